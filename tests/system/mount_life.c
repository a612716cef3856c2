/* How a mount begins and ends, and what becomes of it when a process dies or stops. */
#include "system/support/mounted.h"
#include "system/support/talk.h"
#include "wire/passing.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/wait.h>

#define IS_MOUNTED        "grep -q \" $PWD/m fuse.pentad \" /proc/mounts"
#define AWAIT_UNMOUNT     "while " IS_MOUNTED "; do sleep 0.01; done"
#define AWAIT_ONE_SESSION "until (($(penta who --json | grep -c '\"pid\"') == 1)); do :; done"

/* `states` are letters of /proc/PID/stat; a process that is gone counts as Z. */
static void await_state(pid_t process, const char *states)
{
    char path[32];

    snprintf(path, sizeof path, "/proc/%ld/stat", (long)process);
    for (int seen = 0; seen < 3; rig_pause()) {
        const char *name_end = strrchr(text_at(path), ')');

        seen = strchr(states, name_end ? name_end[2] : 'Z') ? seen + 1 : 0;
    }
}

SYSTEM_TEST(mounting_refuses_bad_input_by_name)
{
    start_mounted(rig, "-o ro,,noexec,defaults");
    FAILS(1, "Read-only file system", "touch m/f");
    RUN("grep \" $PWD/m fuse.pentad ro,nosuid,nodev,noexec.*default_permissions\" /proc/mounts");
    FAILS(1, "/m: already mounted", "penta mount m/");
    FAILS(1, "nowhere: cannot mount there: No such file", "penta mount nowhere");
    FAILS(1, "Not a directory", "penta mount " RIG_VOLUME);
    FAILS(2, "unknown mount option 'readonly'", "penta mount . -o noexec,readonly");
    FAILS(2, "unknown mount option 'ro=1'", "penta mount . -o ro=1");
    FAILS(2, "give -o once", "penta mount . -o ro -o noexec");
    FAILS(2, "at most 8192 bytes", "penta mount . -o $(printf ro,%%.0s {1..3000})");
    FAILS(2, "'reconnect=0' has a value", "penta mount . -o reconnect=0");
    FAILS(2, "'subdir=' has a value", "penta mount . -o subdir=");
    FAILS(1, "subdir /none: no such file", "mkdir n; penta mount n -o subdir=/none");
    FAILS(1, "no daemon is listening", "penta --socket none mount .");

    RUN("for i in {2..8}; do mkdir \"m $i\"; echo \"mount 'm $i'\"; done | penta shell -e");
    FAILS(1, "at most 8 mounts", "mkdir m9; penta mount m9");
    RUN("touch m9/local 'm 2/f'; for i in {2..8}; do fusermount3 -u \"m $i\"; done");
    RUN("fusermount3 -u m; " AWAIT_ONE_SESSION "; penta mount m; test -e m/f");
}

static void assert_refused(struct rig *rig, int descriptor, const char *cause)
{
    struct penta *session = rig_session(rig);

    assert_int_equal(penta_mount(session, descriptor), PENTA_BAD_REQUEST);
    assert_contains(penta_message(session), cause);
    close(descriptor);
}

SYSTEM_TEST(mounting_takes_only_a_mounted_fuse_device)
{
    require_fuse();
    daemon_start(rig, "");
    assert_refused(rig, -1, "not open");
    assert_refused(rig, DOES(open("/dev/null", O_RDWR)), "not of /dev/fuse");
    assert_refused(rig, DOES(open(RIG_LOG, O_RDONLY)), "not of /dev/fuse");
    assert_refused(rig, DOES(open("/dev/fuse", O_RDWR)), "not that of a new mount");
    assert_refused(rig, DOES(open("/dev/fuse", O_PATH)), "not that of a new mount");

    int talk = talk_open();

    ASK(talk, "{'op':'mount','reconnect':true}", "ready");
    wire_send_descriptor(talk, STDERR_FILENO);
    assert_contains(talk_line(talk), "F_SEAL_SHRINK");
    talk = talk_open();
    ASK(talk, "{'id':7,'op':'mount'}", "{'id':7,'ready':true}");
    ASK(talk, "", "SCM_RIGHTS");
    assert_hung_up(talk);
    talk = talk_open();
    ASK(talk, "{'op':'mount'}\n{'op':'sync'}", "last request");
    /* This one is still waiting when the daemon stops. */
    ASK(talk_open(), "{'op':'mount'}", "ready");
    daemon_stop(rig);
}

/* Such a client may do as it likes with its copy of the descriptor. */
SYSTEM_TEST(mounted_through_the_library_with_a_descriptor_that_does_not_block)
{
    char options[128];

    require_root();
    require_fuse();
    daemon_start(rig, "");

    const int fuse = DOES(open("/dev/fuse", O_RDWR | O_NONBLOCK | O_CLOEXEC));
    struct penta *session = rig_session(rig);

    snprintf(options, sizeof options, "fd=%d,rootmode=40000,user_id=0,group_id=0", fuse);
    DOES(mkdir("m", 0755));
    DOES(mount("test", "m", "fuse", 0, options));
    assert_done(session, penta_mount(session, fuse));
    assert_int_equal(penta_sync(session), PENTA_DISCONNECTED);
    PRINTS("text\n", "echo text > m/f; penta cat /f");
    daemon_stop(rig);
    penta_await_end(session);
    close(fuse);
    assert_string_equal(text_at("m/g"), "ENOTCONN");
}

SYSTEM_TEST(mounted_concurrent_work_is_committed_when_the_daemon_stops)
{
    start_mounted(rig, "");

    const pid_t background = keeper_of(rig);
    const int file = DOES(open("m/f", O_RDWR | O_CREAT | O_CLOEXEC, 0644));

    DOES(write(file, "kept", 4));
    daemon_stop(rig);
    REFUSES(ENOTCONN, write(file, "lost", 4));
    close(file);
    RUN(AWAIT_UNMOUNT);
    await_state(background, "Z");
    daemon_start(rig, "--read-only");
    PRINTS("kept", "penta mount m -o rw; cat m/f");
    RUN("grep \" $PWD/m fuse.pentad ro,.*noatime\" /proc/mounts");
    REFUSES(EROFS, access("m/f", W_OK));
    FAILS(1, "Read-only file system", "echo more >> m/f");
}

SYSTEM_TEST(mounted_trees_end_with_their_user)
{
    require_fuse();
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    RUN("mkdir m; ./alice mount m; touch m/f; rm m/f; penta user remove alice; " AWAIT_UNMOUNT);
}

SYSTEM_TEST(mounted_trees_do_without_their_background_process)
{
    start_mounted(rig, "");

    /* When it wakes, another mount has the same place and the same numbers. */
    const pid_t sleeper = keeper_of(rig);

    kill(sleeper, SIGSTOP);
    RUN("echo text > m/f; fusermount3 -u m; " AWAIT_ONE_SESSION "; penta mount m");
    kill(sleeper, SIGCONT);
    await_state(sleeper, "Z");

    const pid_t victim = keeper_of(rig);

    kill(victim, SIGKILL);
    await_state(victim, "Z");
    PRINTS("text\nmore\n", "echo more >> m/f; sync m/f; penta cat /f");
    daemon_crash_and_restart(rig);
    assert_string_equal(text_at("m/g"), "ENOTCONN");
    PRINTS("text\nmore\n1\n", "penta mount m/; cat m/f; grep -c \" $PWD/m \" /proc/mounts");
}

/* ---- A mount that cannot be told of changes ---- */

struct jam {
    struct penta *session;
    uint32_t held;
    pid_t truncater;
    pid_t remover;
};

/*
 * One program has a file locked while it waits for the interlock, and another has the directory
 * locked while it waits for the first. So a change in that directory holds up the invalidator.
 */
static struct jam jam_mount(struct rig *rig)
{
    struct jam jam = {.session = rig_session(rig)};

    RUN("mkdir m/jam; touch m/jam/f");
    assert_done(jam.session, penta_open(jam.session, "/jam/f", PENTA_WRITE, 0, &jam.held));
    jam.truncater = fork();
    if (jam.truncater == 0)
        _exit(truncate("m/jam/f", 1) == 0 ? 0 : errno);
    await_state(jam.truncater, "SZ");
    jam.remover = fork();
    if (jam.remover == 0)
        _exit(unlink("m/jam/f") == 0 ? 0 : errno);
    await_state(jam.remover, "DZ");
    assert_done(jam.session, penta_put(jam.session, "/jam/g", "", 0, NULL, 0));
    return jam;
}

/* The errno of the truncation, once both programs have ended. */
static int await_jam(const struct jam *jam)
{
    int status;

    assert_int_equal(waitpid(jam->remover, NULL, 0), jam->remover);
    assert_int_equal(waitpid(jam->truncater, &status, 0), jam->truncater);
    return WEXITSTATUS(status);
}

SYSTEM_TEST(mounted_programs_get_errors_when_the_daemon_is_killed_in_a_jam)
{
    if (geteuid() != 0 && rig_shell(rig, "grep -q fusectl /proc/mounts") != 0)
        rig_skip("without fusectl only root can abort a connection");
    start_mounted(rig, "");

    const pid_t background = keeper_of(rig);
    const struct jam jam = jam_mount(rig);
    const pid_t killed = rig->daemon;

    /* Even before that process has done anything, the volume and the socket are free. */
    kill(background, SIGSTOP);
    kill(killed, SIGKILL);
    rig->daemon = 0;
    penta_await_end(jam.session);
    RUN("until pentad check " RIG_VOLUME "; do sleep 0.01; done");
    daemon_start(rig, "");
    kill(background, SIGCONT);
    assert_int_not_equal(await_jam(&jam), 0);
    assert_int_equal(waitpid(killed, NULL, 0), killed);
    RUN("penta mount m; test -e m/jam/g");
}

SYSTEM_TEST(mounted_concurrent_waits_end_when_the_daemon_stops_in_a_jam)
{
    start_mounted(rig, "");
    kill(keeper_of(rig), SIGKILL);

    const struct jam jam = jam_mount(rig);

    daemon_stop(rig);
    await_jam(&jam);
    assert_string_equal(text_at("m/other"), "ENOTCONN");
    daemon_start(rig, "");
    RUN("penta mount m; test -e m/jam/g");
}

/* Starts the daemon where /proc names another release of the kernel, and mounts. */
static void start_mounted_on(struct rig *rig, const char *release)
{
    char setup[2 * PATH_MAX];

    require_root();
    require_fuse();
    RUN("pentad format " RIG_VOLUME " --size 64M; echo %s > release", release);
    snprintf(setup, sizeof setup,
             "exec unshare --mount sh -ec 'mount --bind release /proc/sys/kernel/osrelease\n"
             "exec \"$0\" serve " RIG_VOLUME "' '%s/%s/bin/pentad'",
             rig->build, rig->flavour);
    daemon_start_with(rig, setup, "", RIG_SOCKET);
    RUN("mkdir m; penta mount m");
}

/* In a jam the kernel is told nothing, which is as much as these kernels can be relied on to hear.
 */
SYSTEM_TEST(mounted_names_are_true_on_a_kernel_that_does_not_drop_them)
{
    start_mounted_on(rig, "6.19.0-rc5");
    RUN("mkdir m/d; touch m/d/old; ls -l m/d; test ! -e m/d/new");

    const struct jam jam = jam_mount(rig);

    assert_done(jam.session, penta_rename(jam.session, "/d/old", "/d/new", 0));
    assert_done(jam.session, penta_put(jam.session, "/d/new", "text", 4, NULL, 0));
    REFUSES(ENOENT, access("m/d/old", F_OK));
    assert_int_equal(stat_of("m/d/new").st_size, 4);
    assert_done(jam.session, penta_close(jam.session, jam.held, 0));
    await_jam(&jam);
}

SYSTEM_TEST(mounted_appends_are_all_kept_on_a_kernel_that_caches_them)
{
    start_mounted_on(rig, "6.1.0-18-amd64");
    RUN("touch m/log; penta link /log /short; exec 3>> m/log 4>> m/short\n"
        "for i in {1..900}; do echo line $i >&$((3 + i %% 2)); done\n"
        "seq -f 'line %%g' 900 | tee wanted | cmp - m/log; cmp wanted m/short");
}

SYSTEM_TEST(mounted_concurrent_changes_outrun_a_jam_and_are_seen_after_it)
{
    char path[PATH_MAX];

    start_mounted(rig, "");
    RUN("mkdir m/d; echo old > m/d/f; cat m/d/f; test ! -e m/d/new");

    const struct jam jam = jam_mount(rig);
    struct penta *session = jam.session;

    /* More names than the invalidator's batch holds; what comes after them is lost. */
    for (int i = 0; i < 1100; i++) {
        snprintf(path, sizeof path, "/jam/%0255d", i);
        assert_done(session, penta_hardlink(session, "/jam/g", path, 0));
    }
    assert_done(session, penta_put(session, "/d/f", "new\n", 4, NULL, 0));
    assert_done(session, penta_put(session, "/d/new", "", 0, NULL, 0));
    assert_done(session, penta_close(session, jam.held, 0));
    await_jam(&jam);
    PRINTS("new\n", "timeout 30 bash -c 'until test -e m/d/new; do sleep 0.01; done'; cat m/d/f");
}
