/* Mounts that outlast their daemon. */
#include "system/support/mounted.h"

#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/wait.h>

static int open_new(const char *path, const char *text)
{
    const int file = DOES(open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0644));

    assert_int_equal(write(file, text, strlen(text)), strlen(text));
    return file;
}

static void restart(struct rig *rig)
{
    daemon_restart_with(rig, RIG_VOLUME);
}

/* Runs a script in the background. Its output is in "out". */
static pid_t start_script(const char *script)
{
    const pid_t child = fork();

    if (child == 0) {
        dup2(open("out", O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644), STDOUT_FILENO);
        execlp("bash", "bash", "-e", "-o", "pipefail", "-c", script, NULL);
        _exit(127);
    }
    return child;
}

static int await_script(pid_t child)
{
    int status;

    assert_int_equal(waitpid(child, &status, 0), child);
    return status;
}

/* Returns once the process sleeps in a request to a mount. */
static void await_request(pid_t process)
{
    char path[32];

    snprintf(path, sizeof path, "/proc/%ld/wchan", (long)process);
    for (int seen = 0; seen < 10; rig_pause())
        seen =
            strstr(text_at(path), "request_wait") || strstr(text_at(path), "fuse") ? seen + 1 : 0;
}

SYSTEM_TEST(restarts_keep_concurrent_descriptors_deleted_files_and_mappings)
{
    start_mounted(rig, "-o reconnect,subdir=/");

    const int file = open_new("m/f", "one");
    const int deleted = open_new("m/gone", "deleted");
    const int nameless = DOES(open("m", O_TMPFILE | O_RDWR | O_CLOEXEC, 0644));
    char *map = mmap(NULL, 3, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    DOES(unlink("m/gone"));
    DOES(write(nameless, "nameless", 8));
    RUN("penta snapshot create s");

    const int old = DOES(open("m/.penta-snapshots/s/f", O_RDONLY | O_CLOEXEC));

    assert_int_equal(map[0], 'o');
    restart(rig);
    restart(rig);
    map[0] = 'O';
    DOES(write(file, " two", 4));
    DOES(fsync(file));
    DOES(munmap(map, 3));
    DOES(posix_fadvise(deleted, 0, 0, POSIX_FADV_DONTNEED));
    assert_string_equal(text_of_open(deleted), "deleted");
    assert_string_equal(text_of_open(old), "one");
    RUN("ln -L /proc/%ld/fd/%d m/named", (long)getpid(), nameless);
    FAILS(1, "busy", "penta cat /f --wait 0");
    DOES(close(file) | close(deleted) | close(nameless) | close(old));
    PRINTS("One twonameless", "penta cat /f /named; penta umount m");
    daemon_stop(rig);
    RUN("pentad check " RIG_VOLUME " --json | grep -q '\"sound\":true'");
}

SYSTEM_TEST(restarts_free_the_deleted_files_of_a_mount_that_does_not_come_back)
{
    start_mounted(rig, "-o reconnect");
    RUN("head -c 8M /dev/urandom > m/big");

    const int file = DOES(open("m/big", O_RDONLY | O_CLOEXEC));

    DOES(unlink("m/big"));
    daemon_stop(rig);
    DOES(close(file));
    RUN("fusermount3 -u m");
    daemon_start(rig, "");
    RUN("penta df --json | grep -Eq '\"quota\":0,\"used\":[0-9]{1,5}[,}]'");
}

/* The waiter's mount comes back first. */
SYSTEM_TEST(restarts_keep_locks_against_a_concurrent_waiter)
{
    char setup[128];

    start_mounted(rig, "-o reconnect,concurrent");

    const pid_t keeper = keeper_of(rig);
    const int file = open_new("m/f", "");
    const int other = open_new("m/g", "");

    DOES(flock(file, LOCK_EX));
    DOES(fcntl(file, F_SETLK, &(struct flock){F_WRLCK, .l_start = 5, .l_len = 10}));
    DOES(fcntl(other, F_SETLK, &(struct flock){.l_type = F_WRLCK}));
    RUN("mkdir n; penta mount n -o reconnect,concurrent");

    const pid_t waiter = start_script("exec flock n/f echo got it");

    await_request(waiter);
    daemon_stop(rig);
    DOES(close(dup(other))); /* which ends its lock */
    snprintf(setup, sizeof setup, "kill -STOP %ld; { sleep 0.5; kill -CONT %ld; } &", (long)keeper,
             (long)keeper);
    daemon_start_with(rig, setup, RIG_VOLUME, RIG_SOCKET);
    PRINTS(
        "5 10\n",
        "python3 -c 'import fcntl, os, struct\n"
        "fcntl.lockf(open(\"n/g\", \"w\"), fcntl.LOCK_EX | fcntl.LOCK_NB)\n"
        "asked = struct.pack(\"hhqqi\", fcntl.F_WRLCK, 0, 0, 0, 0)\n"
        "print(*struct.unpack(\"hhqqi\", fcntl.fcntl(open(\"n/f\"), fcntl.F_GETLK, asked))[2:4])'");
    assert_string_equal(text_at("out"), "");
    DOES(flock(file, LOCK_UN));
    assert_int_equal(await_script(waiter), 0);
    assert_string_equal(text_at("out"), "got it\n");
    DOES(close(file) | close(other));
}

SYSTEM_TEST(restarts_skip_no_name_of_a_directory_that_is_being_emptied)
{
    size_t count = 0;

    start_mounted(rig, "-o reconnect");
    RUN("mkdir m/d; cd m/d; seq -f 'a-long-name-for-file-%%g' 3000 | xargs touch");

    DIR *directory = opendir("m/d");

    for (const struct dirent *entry; (entry = readdir(directory));) {
        count += unlinkat(dirfd(directory), entry->d_name, 0) == 0;
        if (count == 1000)
            restart(rig);
    }
    closedir(directory);
    assert_int_equal(count, 3000);
}

SYSTEM_TEST(restarts_go_unnoticed_by_concurrent_sqlite_and_tar)
{
    start_mounted(rig, "-o reconnect,concurrent");
    RUN("tar -cf in.tar -C /usr/include linux; sqlite3 m/db 'create table t(n)'");

    const pid_t tar = start_script("until test -e enough; do\n"
                                   "  tar -xf in.tar -C m; tar -df in.tar -C m; rm -r m/linux\n"
                                   "done");
    const pid_t sqlite = start_script(
        "until test -e enough; do echo 'insert into t values (1);'; sleep 0.002; done |\n"
        "tee inserts | sqlite3 -bail m/db");

    for (int i = 0; i < 5; i++) {
        RUN("sleep 0.3");
        restart(rig);
    }
    write_text("enough", 0, "");
    assert_int_equal(await_script(tar), 0);
    assert_int_equal(await_script(sqlite), 0);
    PRINTS("ok\n", "sqlite3 m/db 'pragma integrity_check'\n"
                   "(($(sqlite3 m/db 'select count(*) from t') == $(wc -l < inserts)))");
}

SYSTEM_TEST(restarts_after_a_crash_fail_the_descriptors_that_may_have_lost_something)
{
    start_mounted(rig, "-o reconnect");
    RUN("mkdir m/d; echo old > m/closed");

    const int synced = open_new("m/synced", "kept");
    const int written = open_new("m/written", "kept");
    const int reader = DOES(open("m/written", O_RDONLY | O_CLOEXEC));
    const int locked = open_new("m/locked", "");
    const int directory = DOES(open("m/d", O_RDONLY | O_CLOEXEC));

    DOES(flock(locked, LOCK_EX));
    DOES(fsync(synced));
    /* The next commit starts half a second after the first of these. */
    DOES(write(written, " lost", 5));
    write_text("m/closed", O_APPEND, "lost");

    const int created = open_new("m/d/new", "lost");
    const ino_t lost_inode = stat_of_open(created).st_ino;

    daemon_crash_and_restart(rig);
    DOES(write(synced, " more", 5));
    DOES(fsync(synced));
    REFUSES(EIO, write(written, "x", 1));
    REFUSES(EIO, fsync(written));
    REFUSES(EIO, fsync(written));
    REFUSES(EIO, fsync(created));
    REFUSES(EIO, flock(locked, LOCK_SH));
    REFUSES(EIO, fsync(reader));
    DOES(fsync(reader));
    REFUSES(EIO, fsync(directory));
    FAILS(1, "Input/output error", "sync m/closed");
    PRINTS("old\nkept more", "sync m/closed; cat m/closed m/synced; flock -n m/locked true");
    assert_string_equal(text_of_open(reader), "kept");
    RUN("touch m/d/another");
    assert_int_not_equal(stat_of("m/d/another").st_ino, lost_inode);
    REFUSES(EIO, close(written));
    close(synced), close(reader), close(locked), close(directory), close(created);
    PRINTS("kept again", "printf ' again' >> m/written; sync m/written; cat m/written");
}

SYSTEM_TEST(restarts_after_a_second_crash_still_report_each_loss)
{
    start_mounted(rig, "-o reconnect");
    RUN("touch m/twice m/mixed; sync m/twice");

    const int locked = open_new("m/mixed", "");

    write_text("m/twice", O_APPEND, "lost");
    write_text("m/mixed", O_APPEND, "lost, and under no lock");
    DOES(flock(locked, LOCK_EX));
    DOES(mkdir("m/d", 0755));

    const int directory = DOES(open("m/d", O_RDONLY | O_CLOEXEC));

    daemon_crash_and_restart(rig);
    REFUSES(EIO, fsync(directory));

    const int again = open_new("m/twice", "lost too");

    daemon_crash_and_restart(rig);
    REFUSES(EIO, write(again, "x", 1));
    FAILS(1, "Input/output error", "sync m/twice");
    FAILS(1, "Input/output error", "sync m/mixed");
    close(locked), close(directory), close(again);
}

/* The crashes come while one commit is being flushed and the next is sealed. */
SYSTEM_TEST(restarts_after_a_crash_in_a_concurrent_commit_know_the_store)
{
    start_mounted(rig, "-o reconnect=5");

    const pid_t writers = start_script(
        "for name in a b c d; do\n"
        "  until test -e enough; do\n"
        "    dd if=/dev/zero of=m/$name bs=5k count=200 oflag=dsync 2> /dev/null || true\n"
        "  done &\n"
        "done; wait");

    for (int i = 0; i < 8; i++) {
        RUN("sleep 0.1");
        daemon_crash_and_restart(rig);
        RUN("stat -f m");
    }
    write_text("enough", 0, "");
    assert_int_equal(await_script(writers), 0);
}

SYSTEM_TEST(restarts_give_no_locks_back_to_a_mount_that_missed_a_daemon)
{
    start_mounted(rig, "-o reconnect");

    const pid_t keeper = keeper_of(rig);
    const pid_t holder = start_script("exec python3 -c 'import fcntl, os, time\n"
                                      "file = os.open(\"m/f\", os.O_RDWR | os.O_CREAT)\n"
                                      "fcntl.flock(file, fcntl.LOCK_EX); os.mkdir(\"held\")\n"
                                      "while not os.path.exists(\"enough\"): time.sleep(0.02)\n"
                                      "try: os.write(file, b\"x\")\n"
                                      "except OSError as error: print(error.strerror)'");

    RUN("until test -e held; do sleep 0.01; done");
    daemon_stop(rig);
    DOES(kill(keeper, SIGSTOP));
    daemon_start(rig, "");

    const int status =
        await_script(start_script("mkdir n; penta mount n -o reconnect; flock -n n/f true"));

    restart(rig);
    DOES(kill(keeper, SIGCONT));
    write_text("enough", 0, "");
    assert_int_equal(status | await_script(holder), 0);
    assert_string_equal(text_at("out"), "Input/output error\n");
}

SYSTEM_TEST(restarts_that_take_too_long_fail_calls_and_leave_the_mount)
{
    start_mounted(rig, "-o reconnect=2,concurrent");
    RUN("echo text > m/f; cp " RIG_VOLUME " old.img; sync m/f");
    daemon_stop(rig);

    /* A signal that a program handles does not interrupt it, but one that asks it to end does. */
    const pid_t patient = start_script("exec python3 -c 'import os, signal\n"
                                       "signal.signal(signal.SIGUSR1, lambda *_: None)\n"
                                       "try: os.stat(\"m/f\")\n"
                                       "except OSError as error: print(error.strerror)'");

    await_request(patient);
    DOES(kill(patient, SIGUSR1));
    FAILS(124, "", "timeout -s INT 0.1 cat m/f");
    assert_int_equal(await_script(patient), 0);
    assert_string_equal(text_at("out"), "Transport endpoint is not connected\n");
    FAILS(1, "not connected", "echo x > m/new");

    /* Neither another store nor an older copy is taken for the one that was mounted. */
    RUN("pentad format other.img --size 8M");
    for (size_t i = 0; i < 2; i++) {
        daemon_start_with(rig, "", i == 0 ? "other.img" : "old.img", RIG_SOCKET);
        FAILS(1, "not connected", "sleep 0.7; cat m/f");
        daemon_stop(rig);
    }
    daemon_start(rig, "");
    PRINTS("text\n", "until cat m/f 2> /dev/null; do sleep 0.05; done");
}

SYSTEM_TEST(restarts_work_on_a_kernel_that_cannot_send_requests_again)
{
    require_root();
    require_fuse();
    daemon_start(rig, "");
    RUN("mkdir m; echo 6.1.0 > release");

    const pid_t script = start_script(
        "exec unshare --mount bash -ec 'mount --bind release /proc/sys/kernel/osrelease\n"
        "penta mount m -o reconnect; trap \"umount -l m\" EXIT; exec 3> m/f; touch mounted\n"
        "until test -e enough; do echo line >&3; echo line >> wanted; done; cmp wanted m/f'");

    RUN("until test -e mounted; do sleep 0.01; done");
    restart(rig);
    RUN("penta sync; sleep 0.1");
    restart(rig);
    write_text("enough", 0, "");
    assert_int_equal(await_script(script), 0);
}
