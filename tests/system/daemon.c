/* The daemon's life: what it refuses to start on, when it commits, its limits and how it stops. */
#include "system/support/talk.h"
#include "wire/passing.h"

#include <netinet/in.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define SESSIONS_MAX      2048
#define USER_SESSIONS_MAX 1024

static uint64_t count_commits(struct penta *session)
{
    struct penta_report *report;

    assert_done(session, penta_stats(session, &report));

    const uint64_t commits = penta_report_totals(report)->commits;

    penta_report_free(report);
    return commits;
}

/* Both commands must refuse the volume by name, and leave it as it was. */
static void expect_refusal(struct rig *rig, const char *volume, const char *cause)
{
    static const char *const commands[] = {"serve", "check"};

    RUN("cp %s before", volume);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        FAILS(1, volume, "pentad %s %s", commands[i], volume);
        assert_contains(rig->errors, cause);
    }
    RUN("cmp %s before; test ! -e " RIG_SOCKET, volume);
}

SYSTEM_TEST(what_is_no_usable_volume_is_refused_by_name)
{
    seeded_file("photo.jpg", 2 * MIB, 1);
    expect_refusal(rig, "photo.jpg", "not a Pentad volume");
    RUN("touch empty; pentad format short.img --size 4M; truncate -s 2M short.img");
    expect_refusal(rig, "empty", "not a Pentad volume");
    expect_refusal(rig, "short.img", "truncated");
    RUN("pentad format newer.img --size 4M\n"
        "for label in $(grep -abo PENTADFS newer.img | cut -d: -f1); do\n"
        "  printf '\\x63' | dd of=newer.img bs=1 seek=$((label + 8)) conv=notrunc status=none\n"
        "done");
    expect_refusal(rig, "newer.img", "format version 99 is newer");
    FAILS(1, "missing.img", "pentad serve missing.img");
    FAILS(1, "folder", "mkdir folder; pentad serve folder");
    FAILS(1, "photo.jpg", "pentad check --json photo.jpg");
    assert_contains(rig->output, "\"sound\":false");
}

SYSTEM_TEST(format_overwrites_only_when_forced)
{
    RUN("echo precious > notes; pentad format " RIG_VOLUME " --size 4m; cp " RIG_VOLUME " before");
    FAILS(1, "--force", "pentad format notes");
    FAILS(1, "--force", "pentad format " RIG_VOLUME);
    PRINTS("precious\n", "cmp " RIG_VOLUME " before; cat notes");
    PRINTS("8388608\n", "pentad format --force notes --size=8MiB >&2; stat -c %%s notes");
    RUN("pentad check notes --json | grep -F '{\"faults\":[],\"sound\":true,'");
}

SYSTEM_TEST(a_volume_or_a_socket_in_use_is_refused_by_name)
{
    daemon_start(rig, "");
    RUN("echo kept | penta put - /f; pentad format other.img --size 4M; cp other.img before");
    FAILS(1, RIG_VOLUME, "pentad serve " RIG_VOLUME " --socket second");
    FAILS(1, RIG_VOLUME, "pentad format --force " RIG_VOLUME);
    FAILS(1, RIG_VOLUME, "pentad check " RIG_VOLUME);
    FAILS(1, RIG_SOCKET ": the socket is in use", "pentad serve other.img");
    FAILS(1, "before: exists and is not a socket", "pentad serve other.img --socket before");
    FAILS(1, "nowhere/socket", "cp other.img third; pentad serve third --socket nowhere/socket");
    FAILS(1, "shorter", "pentad serve other.img --socket %0108d", 0);
    PRINTS("kept\n", "cmp other.img before; test ! -e second; penta cat /f");
}

SYSTEM_TEST(the_socket_is_open_to_all_replaced_when_stale_and_removed_at_the_end)
{
    daemon_start(rig, "");
    PRINTS("666\n", "stat -c %%a " RIG_SOCKET);
    daemon_signal(rig, SIGKILL);
    FAILS(1, "no daemon is listening", "test -S " RIG_SOCKET "; penta ls");
    daemon_start(rig, "");
    RUN("penta ls");
    daemon_stop(rig);
    PRINTS("", "find . -type s");
}

SYSTEM_TEST(with_no_arguments_both_programs_find_the_defaults)
{
    daemon_start_with(rig, "unset PENTA_SOCKET", "", "pentad/socket");
    RUN("unset PENTA_SOCKET; echo hello | penta put - /f");
    PRINTS("700\n700\n", "stat -c %%a pentad data/pentad; test -f data/pentad/system.img");
    FAILS(1, "only you can write", "unset PENTA_SOCKET; chmod 777 pentad; penta ls");
    daemon_stop(rig);
    FAILS(1, "only you can write", "unset PENTA_SOCKET; pentad serve");
    daemon_start_with(rig, "unset PENTA_SOCKET; chmod 700 pentad", "", "pentad/socket");
    PRINTS("hello\n", "penta --socket pentad/socket cat /f");
}

SYSTEM_TEST(a_close_commits_unless_that_is_waived_and_so_does_a_signal)
{
    daemon_start(rig, "");

    int talk = talk_open();

    ASK(talk, "{'op':'open','path':'/closed','mode':'w','draft':true}", "'file':1");
    ASK(talk, "{'op':'write','file':1,'offset':0,'bytes':1}\na", "{}");
    ASK(talk, "{'op':'close','file':1}", "{}");
    daemon_crash_and_restart(rig);
    talk = talk_open();
    ASK(talk, "{'op':'put','path':'/waived','sync':false,'bytes':1}\nb", "{}");
    ASK(talk, "{'op':'open','path':'/unfinished','mode':'w','draft':true}", "'file':1");
    daemon_stop(rig);
    daemon_start(rig, "");
    PRINTS("closed\nwaived\nab", "penta ls; penta cat /closed /waived");
}

SYSTEM_TEST(the_timer_commits_concurrently_with_requests)
{
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session, penta_sync(session));
    for (int round = 0; round < 2; round++) {
        const uint64_t before = count_commits(session);

        assert_done(session, penta_put(session, round ? "/b" : "/a", "x", 1, NULL, PENTA_NO_SYNC));
        while (count_commits(session) == before)
            rig_pause();
    }
    daemon_crash_and_restart(rig);
    PRINTS("xx", "penta cat /a /b");
}

SYSTEM_TEST(a_read_only_daemon_never_writes)
{
    RUN("pentad format " RIG_VOLUME " --size 4M");
    daemon_start(rig, "");
    RUN("echo hello | penta put - /f");
    daemon_stop(rig);
    RUN("cp " RIG_VOLUME " before");
    daemon_start(rig, "--read-only");
    PRINTS("hello\n", "penta cat /f");
    FAILS(1, "read-only", "penta rm /f");
    daemon_stop(rig);
    RUN("cmp " RIG_VOLUME " before");
}

SYSTEM_TEST(a_commit_that_fails_is_reported_and_logged_once)
{
    const struct rlimit tiny = {KIB, KIB};

    daemon_start(rig, "");
    RUN("echo kept | penta put - /kept");
    /* From here on the host refuses the daemon's writes to the image, but not to its short log. */
    assert_int_equal(prlimit(rig->daemon, RLIMIT_FSIZE, &tiny, NULL), 0);
    FAILS(1, "may not be durable", "penta mkdir /lost");
    FAILS(1, NULL, "penta sync");
    PRINTS("1\n", "grep -c 'cannot commit' " RIG_LOG);
    assert_int_equal(daemon_signal(rig, SIGTERM), 1);
    daemon_start(rig, "");
    PRINTS("kept\n", "penta ls");
}

SYSTEM_TEST(callers_wait_while_the_daemon_has_no_descriptors)
{
    int talks[64];

    RUN("pentad format " RIG_VOLUME " --size 4M");
    daemon_start_with(rig, "ulimit -n 40", RIG_VOLUME, RIG_SOCKET);
    for (size_t i = 0; i < COUNT_OF(talks); i++)
        talks[i] = talk_open();
    RUN("until grep -q 'cannot accept' " RIG_LOG "; do sleep 0.01; done");
    for (size_t i = 0; i < COUNT_OF(talks); i++) {
        ASK(talks[i], "{'op':'df'}", "volumes");
        talk_close(talks[i]);
    }
    PRINTS("1\n", "grep -c 'cannot accept' " RIG_LOG);
}

SYSTEM_TEST(the_session_after_the_last_is_told_of_the_limit)
{
    struct rlimit files;
    int talk = -1;

    assert_int_equal(getrlimit(RLIMIT_NOFILE, &files), 0);
    if (files.rlim_max < SESSIONS_MAX + 64)
        rig_skip("this machine allows too few descriptors");
    files.rlim_cur = files.rlim_max;
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &files), 0);
    RUN("pentad format " RIG_VOLUME " --size 4M");
    rig->flavour = ".";
    daemon_start_with(rig, "ulimit -S -n 256", RIG_VOLUME, RIG_SOCKET);

    const int first = talk_open();

    ASK(first, "{'op':'user_add','name':'alice'}\n{'op':'user_add','name':'bob'}", "{}");
    HEAR(first, "{}");
    for (int i = 0; i < USER_SESSIONS_MAX; i++)
        ASK(talk_open(), "{'op':'hello','as':'alice'}", "'version':1");
    FAILS(1, "a user has at most 1024 sessions", "penta --as alice ls");
    for (int count = 1 + USER_SESSIONS_MAX; count < SESSIONS_MAX; count++) {
        talk = talk_open();
        ASK(talk, "{'op':'hello','as':'bob'}", "'version':1");
    }
    FAILS(1, "all the sessions that it allows", "penta ls");
    talk_close(talk);
    RUN("until penta ls; do sleep 0.01; done");
    daemon_stop(rig);
}

/* A connection to `*listener` whose last close sleeps until that is closed, as nobody reads it. */
static int open_lingering_socket(int *listener)
{
    static const uint8_t filler[64 * KIB];
    const struct linger linger = {.l_onoff = 1, .l_linger = 2 * RIG_PATIENCE_S};
    struct sockaddr_in address = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    const int lingering = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

    *listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(*listener, (struct sockaddr *)&address, size), 0);
    assert_int_equal(listen(*listener, 1), 0);
    assert_int_equal(getsockname(*listener, (struct sockaddr *)&address, &size), 0);
    assert_int_equal(connect(lingering, (struct sockaddr *)&address, size), 0);
    while (send(lingering, filler, sizeof filler, MSG_DONTWAIT) > 0)
        continue;
    assert_int_equal(setsockopt(lingering, SOL_SOCKET, SO_LINGER, &linger, sizeof linger), 0);
    return lingering;
}

SYSTEM_TEST(concurrent_sessions_that_leave_a_descriptor_unread_hold_up_nobody)
{
    static char blanks[70 * KIB]; /* more than the daemon reads at once */
    int listeners[3];

    memset(blanks, ' ', sizeof blanks);
    daemon_start(rig, "");
    for (size_t i = 0; i < COUNT_OF(listeners); i++) {
        const int lingering = open_lingering_socket(&listeners[i]);
        int status;

        /* The session ends at its first line, with the descriptor's only copy still unread. */
        kill(rig->daemon, SIGSTOP);
        assert_int_equal(waitpid(rig->daemon, &status, WUNTRACED), rig->daemon);

        const int talk = talk_open();

        talk_send(talk, "{'op':'sync','bytes':-1}\n");
        assert_true(talk_send_bytes(talk, (struct span){(uint8_t *)blanks, sizeof blanks}));
        wire_send_descriptor(talk, lingering);
        close(lingering);
        kill(rig->daemon, SIGCONT);
        HEAR(talk, "error");
        assert_hung_up(talk);
        RUN("timeout 20 penta sync");
    }
    daemon_stop(rig);
    for (size_t i = 0; i < COUNT_OF(listeners); i++)
        close(listeners[i]);
}
