/* Advisory locks: through the socket, within a mount, and between mounts and sessions. */
#include "system/support/mounted.h"
#include "system/support/talk.h"

#include <signal.h>
#include <sys/file.h>
#include <sys/time.h>
#include <sys/wait.h>

#define WAITERS 40 /* more than a mount has threads */

static int open_file(const char *path, int flags)
{
    return DOES(open(path, flags | O_CLOEXEC, 0644));
}

static int lock_range(int file, int command, short type, off_t start, off_t size)
{
    return fcntl(file, command, &(struct flock){.l_type = type, .l_start = start, .l_len = size});
}

/* The first lock from `start` on of any other owner than this description, as "w 0+10". */
static const char *first_lock(int file, off_t start)
{
    static char text[64];
    struct flock lock = {.l_type = F_WRLCK, .l_start = start};

    DOES(fcntl(file, F_OFD_GETLK, &lock));
    snprintf(text, sizeof text, "%c %ld+%ld", lock.l_type == F_WRLCK ? 'w' : 'r',
             (long)lock.l_start, (long)lock.l_len);
    return lock.l_type == F_UNLCK ? "none" : text;
}

static int exit_code_of(pid_t child)
{
    int status;

    DOES(waitpid(child, &status, 0));
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static bool child_sees_my_pid(int file)
{
    struct flock found = {.l_type = F_RDLCK};
    const pid_t child = DOES(fork());

    if (child == 0)
        _exit(fcntl(file, F_GETLK, &found) != 0 || found.l_pid != getppid());
    return exit_code_of(child) == 0;
}

SYSTEM_TEST(locks_hold_between_sessions_and_end_with_them)
{
    daemon_start(rig, "");
    RUN("echo text | penta put - /f");

    struct penta *session = rig_session(rig);
    const int talk = talk_open();
    struct penta_locked_range found;
    uint32_t files[2];

    ASK(talk, "{'op':'open','path':'/f','mode':'r'}", "'file':1");
    ASK(talk, "{'op':'flock','file':1,'mode':'exclusive'}", "{}");
    ASK(talk, "{'op':'lock_range','file':1,'mode':'shared','offset':3,'size':4}", "{}");
    ASK(talk, "{'op':'lock_range','file':1,'mode':'exclusive'}", "not open for such a lock");
    ASK(talk, "{'op':'lock_range','file':1,'mode':'shared','offset':9223372036854775807,'size':2}",
        "beyond the largest offset");
    ASK(talk, "{'op':'flock','file':2,'mode':'shared'}", "not open in this session");
    ASK(talk, "{'op':'test_range','file':1,'mode':'none'}", "bad_request");

    assert_done(session, penta_open(session, "/f", PENTA_READ, 0, &files[0]));
    penta_set_wait(session, 20);
    assert_int_equal(penta_flock(session, files[0], PENTA_LOCK_SHARED), PENTA_BUSY);
    assert_int_equal(penta_flock(session, files[0], (enum penta_lock_mode)3), PENTA_BAD_REQUEST);
    assert_done(session, penta_test_range(session, files[0], PENTA_LOCK_EXCLUSIVE, 0, 0, &found));
    assert_true(found.mode == PENTA_LOCK_SHARED && found.offset == 3 && found.size == 4);
    talk_close(talk);
    penta_set_wait(session, PENTA_WAIT_MS_MAX);
    assert_done(session, penta_flock(session, files[0], PENTA_LOCK_SHARED));

    assert_done(session, penta_open(session, "/f", PENTA_WRITE, 0, &files[1]));
    assert_done(session, penta_lock_range(session, files[1], PENTA_LOCK_EXCLUSIVE, 0, 0));
    penta_set_wait(session, 0);
    assert_int_equal(penta_lock_range(session, files[0], PENTA_LOCK_SHARED, 9, 1), PENTA_BUSY);
    assert_done(session, penta_close(session, files[1], 0));
    assert_done(session, penta_lock_range(session, files[0], PENTA_LOCK_SHARED, 9, 1));
}

SYSTEM_TEST(locks_are_taken_in_the_shell)
{
    daemon_start(rig, "");
    RUN("echo text | penta put - /f\n"
        "shell() { printf '%%s\\n' 'open f rw' 'open f rw' \"$@\" | penta --wait 0 shell -e; }\n"
        "declare -f shell > functions");
    FAILS(1, "conflicting lock", ". functions; shell 'flock 1 shared' 'flock 2 exclusive'");
    RUN(". functions; shell 'flock 1 shared' 'flock 1 none' 'flock 2 exclusive'");
    RUN(". functions; shell 'lock-range 1 exclusive --size 4' 'lock-range 2 shared -o 4'");
    FAILS(1, "conflicting lock",
          ". functions; shell 'lock-range 1 exclusive --size 4' 'lock-range 2 shared -o 3'");
    FAILS(2, "not a lock's mode", ". functions; shell 'flock 1 w'");
}

SYSTEM_TEST(locks_of_posix_behave_in_a_mount_as_on_the_host)
{
    static const char *const paths[] = {"host", "m/f", "n/g"};

    start_mounted(rig, "");
    RUN("mkdir n; penta mount n -o concurrent");
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        const int file = open_file(paths[i], O_RDWR | O_CREAT);
        const int other = open_file(paths[i], O_RDWR);

        DOES(lock_range(file, F_SETLK, F_RDLCK, 0, 10));
        DOES(lock_range(file, F_SETLK, F_RDLCK, 10, 0));
        assert_string_equal(first_lock(other, 0), "r 0+0");
        DOES(lock_range(other, F_SETLKW, F_WRLCK, 4, 2));
        assert_string_equal(first_lock(other, 0), "r 0+4");
        assert_string_equal(first_lock(other, 4), "w 4+2");
        assert_true(child_sees_my_pid(other));
        REFUSES(EAGAIN, lock_range(other, F_OFD_SETLK, F_RDLCK, 5, 1));
        DOES(flock(other, LOCK_EX | LOCK_NB));

        DOES(close(open_file(paths[i], O_RDONLY)));
        assert_string_equal(first_lock(other, 0), "none");
        DOES(lock_range(file, F_SETLK, F_WRLCK, 0, 1));
        DOES(lock_range(file, F_OFD_SETLK, F_WRLCK, 7, 1));
        DOES(close(dup(file)));
        assert_string_equal(first_lock(other, 0), "w 7+1");
        DOES(close(file));
        assert_string_equal(first_lock(other, 0), "none");

        /* A descriptor that was opened only to write, before any lock, is no different. */
        const int writer = open_file(paths[i], O_WRONLY);

        DOES(lock_range(writer, F_SETLK, F_WRLCK, 0, 1));
        DOES(close(dup(writer)));
        assert_string_equal(first_lock(other, 0), "none");
        DOES(close(writer) | close(other));
    }

    const int directories[] = {open_file("m", O_RDONLY), open_file("m", O_RDONLY)};

    DOES(flock(directories[0], LOCK_EX));
    REFUSES(EAGAIN, flock(directories[1], LOCK_EX | LOCK_NB));
    DOES(close(directories[0]) | close(directories[1]));
}

/* The kernel reports such a close only after it has returned. */
SYSTEM_TEST(locks_end_at_close_before_concurrent_threads_serve_the_next_request)
{
    start_mounted(rig, "-o concurrent");

    const int other = open_file("m/f", O_RDWR | O_CREAT);

    for (int i = 0; i < 1000; i++) {
        const int file = open_file("m/f", O_WRONLY);

        DOES(flock(file, LOCK_EX | LOCK_NB));
        DOES(lock_range(file, F_SETLK, F_WRLCK, 0, 0));
        DOES(close(file));
        DOES(flock(other, LOCK_EX | LOCK_NB));
        assert_string_equal(first_lock(other, 0), "none");
        DOES(flock(other, LOCK_UN));
    }
    DOES(close(other));
}

/* Whichever of the two asks second is refused, and lets the other through. */
SYSTEM_TEST(locks_that_would_deadlock_are_refused)
{
    start_mounted(rig, "-o concurrent");

    const int file = open_file("m/f", O_RDWR | O_CREAT);

    DOES(lock_range(file, F_SETLK, F_WRLCK, 0, 1));

    const pid_t child = DOES(fork());

    if (child == 0) {
        lock_range(file, F_SETLK, F_WRLCK, 1, 1);
        _exit(lock_range(file, F_SETLKW, F_WRLCK, 0, 1) == 0 ? 0 : errno);
    }
    while (strcmp(first_lock(file, 1), "none") == 0)
        rig_pause();

    const int error = lock_range(file, F_SETLKW, F_WRLCK, 1, 1) == 0 ? 0 : errno;

    DOES(close(file));
    assert_int_equal(error + exit_code_of(child), EDEADLK);
}

static void do_nothing(int signal)
{
    (void)signal;
}

/* Starts a process that waits for a shared flock, and exits with the errno. */
static pid_t start_waiter(const char *path, bool is_interrupted)
{
    const int file = open_file(path, O_RDONLY);
    const pid_t child = DOES(fork());

    if (child == 0) {
        sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, NULL);
        if (is_interrupted)
            setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL);
        _exit(flock(file, LOCK_SH) == 0 ? 0 : errno);
    }
    DOES(close(file));
    return child;
}

SYSTEM_TEST(locks_have_concurrent_waiters_that_take_no_thread_and_yield_to_signals)
{
    pid_t waiters[WAITERS];

    start_mounted(rig, "");
    RUN("echo text | penta put - /f; mkdir n; penta mount n");

    const int holder = open_file("n/f", O_RDONLY);

    DOES(flock(holder, LOCK_EX));
    for (size_t i = 0; i < WAITERS; i++)
        waiters[i] = start_waiter("m/f", false);
    assert_int_equal(exit_code_of(start_waiter("m/f", true)), EINTR);
    DOES(kill(waiters[0], SIGKILL));
    assert_int_equal(exit_code_of(waiters[0]), -1);
    PRINTS("served\n", "echo served > m/g; cat m/g");
    for (size_t i = 1; i < WAITERS; i++)
        assert_int_equal(waitpid(waiters[i], NULL, WNOHANG), 0);
    DOES(flock(holder, LOCK_UN));
    for (size_t i = 1; i < WAITERS; i++)
        assert_int_equal(exit_code_of(waiters[i]), 0);

    DOES(flock(holder, LOCK_EX));
    waiters[0] = start_waiter("m/f", false);
    assert_int_equal(exit_code_of(start_waiter("m/f", true)), EINTR);
    daemon_stop(rig);
    assert_int_not_equal(exit_code_of(waiters[0]), -1);
    close(holder);
}

SYSTEM_TEST(locks_hold_between_a_file_and_a_link_until_a_revocation)
{
    start_mounted(rig, "-o concurrent");
    rig_add_users(rig, "bob");
    RUN("echo text > m/f; penta grant /f bob r; penta link /f /l");

    const int file = open_file("m/f", O_RDWR);
    const int link = open_file("m/l", O_RDONLY);

    DOES(lock_range(file, F_SETLK, F_WRLCK, 2, 3));
    assert_string_equal(first_lock(link, 0), "w 2+3");
    DOES(flock(file, LOCK_SH));
    REFUSES(EAGAIN, flock(link, LOCK_EX | LOCK_NB));
    DOES(close(file));

    struct penta *bob = rig_session_as(rig, "bob");
    uint32_t granted;

    RUN("./bob link \"$(./bob shared | grep -o '[^ ]*:/f')\" /l");
    assert_done(bob, penta_open(bob, "/l", PENTA_READ, 0, &granted));
    assert_done(bob, penta_flock(bob, granted, PENTA_LOCK_EXCLUSIVE));
    REFUSES(EAGAIN, flock(link, LOCK_SH | LOCK_NB));

    const pid_t waiter = start_waiter("m/f", false);

    RUN("penta revoke /f bob");
    assert_int_equal(exit_code_of(waiter), 0);
    assert_int_equal(penta_flock(bob, granted, PENTA_LOCK_SHARED), PENTA_DENIED);
    DOES(close(link));
}

/* Makes "./add MOUNT", which commits 50 transactions to the database there, one at a time. */
static void start_database(struct rig *rig, const char *journal)
{
    start_mounted(rig, "-o concurrent");
    RUN("mkdir n; penta mount n -o concurrent\n"
        "sqlite3 m/db 'PRAGMA journal_mode = %s' 'CREATE TABLE t(n INTEGER UNIQUE, b)'\n"
        "cat > add <<'END'\n"
        "for i in $(seq 50); do\n"
        "  echo 'BEGIN IMMEDIATE; INSERT INTO t SELECT count(*), randomblob(3000) FROM t; END;'\n"
        "done | sqlite3 -bail -cmd '.timeout 100000' $1/db\n"
        "END\n"
        "chmod +x add",
        journal);
}

#define CHECK_DATABASE "sqlite3 %s/db 'PRAGMA integrity_check' 'SELECT count(*), max(n) FROM t'"

SYSTEM_TEST(locks_let_sqlite_take_writers_from_two_concurrent_mounts)
{
    start_database(rig, "delete");
    RUN("for at in m n m n; do ./add $at & all+=($!); done; for p in ${all[@]}; do wait $p; done");
    PRINTS("ok\n200|199\n", CHECK_DATABASE, "m");
    PRINTS("ok\n200|199\n", CHECK_DATABASE, "n");
}

/* The log's index is a shared mapping, which only one mount at a time can have. */
SYSTEM_TEST(locks_keep_a_write_ahead_log_sound_between_two_concurrent_mounts)
{
    start_database(rig, "wal");
    RUN("sqlite3 m/db 'SELECT count(*) FROM t' '.system ./add n 2> said; ./add m'");
    PRINTS("1\n", "grep -c 'disk I/O error' said");
    PRINTS("ok\n50|49\n", CHECK_DATABASE, "n");
    RUN("./add n");
    PRINTS("ok\n100|99\n", CHECK_DATABASE, "m");
}
