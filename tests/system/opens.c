/* Concurrent opens, and reads that ignore the interlock: through the socket and in two mounts. */
#include "system/support/mounted.h"
#include "system/support/talk.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

static uint32_t open_with(struct penta *session, const char *path, enum penta_access mode,
                          uint32_t flags)
{
    uint32_t file;

    assert_done(session, penta_open(session, path, mode, flags, &file));
    return file;
}

static void start_mounted_twice(struct rig *rig)
{
    start_mounted(rig, "-o concurrent");
    RUN("mkdir n; penta mount n -o concurrent");
}

SYSTEM_TEST(opens_that_are_concurrent_conflict_only_with_interlocked_ones)
{
    daemon_start(rig, "");
    RUN("echo one | penta put - /f");

    struct penta *one = rig_session(rig);
    struct penta *two = rig_session(rig);
    const uint32_t first = open_with(one, "/f", PENTA_WRITE, PENTA_CONCURRENT);
    const uint32_t second = open_with(two, "/f", PENTA_READ_WRITE, PENTA_CONCURRENT);
    const struct penta_where by_path = {"/f", .flags = PENTA_CONCURRENT};
    uint64_t offset;
    uint32_t file;

    assert_done(one, penta_append(one, penta_at_file(first), "two\n", 4, NULL));
    assert_done(two, penta_append(two, penta_at_file(second), "three\n", 6, &offset));
    assert_int_equal(offset, 8);
    assert_done(two, penta_append(two, by_path, "four\n", 5, NULL));
    assert_int_equal(penta_append(two, penta_at("/f"), "x", 1, NULL), PENTA_BUSY);
    assert_int_equal(penta_open(two, "/f", PENTA_READ, 0, &file), PENTA_BUSY);
    RUN("printf 'open --concurrent f w\\nwrite 1 --append five\\n' | penta --wait 0 shell -e");
    PRINTS("one\ntwo\nthree\nfour\nfive\n", "penta cat /f --wait 0");
    PRINTS("24\n", "penta get -r / copy --wait 0; wc -c < copy/f");
    FAILS(1, "busy", "echo x | penta put - /f --wait 0");
    assert_done(one, penta_close(one, first, 0));
    assert_done(two, penta_close(two, second, 0));
    open_with(one, "/f", PENTA_READ, 0);
    assert_int_equal(penta_open(two, "/f", PENTA_WRITE, PENTA_CONCURRENT, &file), PENTA_BUSY);

    const int talk = talk_open_as(geteuid());

    ASK(talk, "{'op':'open','path':'/f','mode':'w','draft':true,'concurrent':true}",
        "a draft cannot");
    ASK(talk, "{'op':'open','path':'/f','mode':'rw','now':true}", "'code':'bad_request'");
    talk_close(talk);
}

SYSTEM_TEST(opens_for_now_pass_the_interlock_and_give_one_instant)
{
    daemon_start(rig, "");
    rig_add_users(rig, "bob");
    seeded_file("big", 5 * MIB, 1);
    RUN("penta put big /big; echo small | penta put - /small; penta grant /small bob w\n"
        "./bob link $(penta stat /small --json | grep -o '\"owner\":\"[^\"]*' | cut -c10-):/small "
        "l");

    struct penta *writer = rig_session(rig);
    struct penta *reader = rig_session(rig);
    const struct penta_where now = penta_at_file(open_with(reader, "/big", PENTA_READ, PENTA_NOW));
    const struct penta_where held = penta_at_file(open_with(writer, "/big", PENTA_WRITE, 0));
    uint8_t byte;
    size_t done;

    open_with(writer, "/small", PENTA_WRITE, 0);
    FAILS(1, "read it as it is with --now", "penta cat /small --wait 0");
    PRINTS("small\n", "penta cat --now /small --wait 0");
    FAILS(1, "reading", "./bob cat --now l");
    RUN("penta cat --now /big | cmp - big; penta get -r --now / copy; cmp big copy/big");
    assert_done(writer, penta_append(writer, held, "x", 1, NULL));
    assert_done(reader, penta_read(reader, now, 0, &byte, 1, &done));
    assert_done(writer, penta_write(writer, held, 4 * MIB, "x", 1));
    assert_int_equal(penta_read(reader, now, 0, &byte, 1, &done), PENTA_BUSY);
    assert_contains(penta_message(reader), "overwritten");

    const struct penta_where again =
        penta_at_file(open_with(reader, "/big", PENTA_READ, PENTA_NOW));

    assert_done(writer, penta_truncate(writer, held, MIB));
    assert_int_equal(penta_read(reader, again, 0, &byte, 1, &done), PENTA_BUSY);
}

/* The file is cut to nothing and written again, over and over. It never holds a zero. */
SYSTEM_TEST(opens_by_get_never_take_what_was_cut_off_for_a_hole)
{
    daemon_start(rig, "");
    RUN(": | penta put - /f; mkdir got");

    struct penta *session = rig_session(rig);
    const struct penta_where file =
        penta_at_file(open_with(session, "/f", PENTA_WRITE, PENTA_CONCURRENT));
    const pid_t cutter = DOES(fork());

    while (cutter == 0) {
        if (penta_write(session, file, 0, "text", 4) != PENTA_OK ||
            penta_truncate(session, file, 0) != PENTA_OK)
            _exit(1);
    }
    rig_shell(rig, "seq -f 'get f got/%g' 500 | penta shell");
    DOES(kill(cutter, SIGKILL));
    DOES(waitpid(cutter, NULL, 0));
    PRINTS("0\n", "cat got/* | tr -d tex | wc -c");
}

static bool cancel_at_third(void *asked)
{
    return ++*(int *)asked == 3;
}

SYSTEM_TEST(opens_that_wait_can_be_cancelled)
{
    daemon_start(rig, "");
    RUN("echo text | penta put - /f");

    struct penta *waiter = rig_session(rig);
    int asked = 0;

    open_with(rig_session(rig), "/f", PENTA_WRITE, 0);
    penta_set_wait(waiter, PENTA_WAIT_MS_MAX);
    penta_set_cancel(waiter, cancel_at_third, &asked);
    assert_done(waiter, penta_put(penta_pipeline(waiter), "/f", "x", 1, NULL, 0));
    assert_int_equal(penta_collect(waiter), PENTA_BUSY);
    assert_int_equal(asked, 3);
    assert_done(waiter, penta_put(waiter, "/g", "x", 1, NULL, 0));

    /* The first file's contents show that the command has begun. */
    RUN("echo begun | penta put - /g; mkfifo keys; : > screen\n"
        "TERM=vt100 script -qefc 'exec env --default-signal=INT penta --wait 3600 shell' screen "
        "< keys & exec 3> keys\n"
        "await() { until [ $(grep -c -- \"$1\" screen) -ge $2 ]; do sleep 0.01; done; }\n"
        "await '/> ' 1; echo 'cat g f' >&3; await begun 1; printf '\\003' >&3\n"
        "await interrupted 1; await '/> ' 2; echo exit >&3; wait $!");
}

SYSTEM_TEST(opens_in_concurrent_mounts_see_each_write_at_the_next_read)
{
    char text[32];

    start_mounted_twice(rig);

    /* Only the first goes through the page cache. */
    const int files[2] = {DOES(open("m/f", O_RDWR | O_CREAT | O_CLOEXEC, 0644)),
                          DOES(open("n/f", O_RDWR | O_CLOEXEC))};

    for (int turn = 0; turn < 600; turn++) {
        const int writer = turn / 3 % 2;
        const int size = snprintf(text, sizeof text, "turn %d", turn * (turn % 5 ? 1 : 1000));

        DOES(pwrite(files[writer], text, (size_t)size, 0));
        if (stat_of_open(files[writer]).st_size > size)
            DOES(ftruncate(files[writer], size));
        assert_string_equal(text_of_open(files[!writer]), text);
        assert_int_equal(stat_of_open(files[!writer]).st_size, size);
    }
    PRINTS(text, "penta cat /f --wait 0");
    PRINTS("2\n", "mkdir n/d; mv n/f n/d/g; penta who | grep -c /d/g");
    DOES(close(files[0]));
    DOES(close(files[1]));
}

SYSTEM_TEST(opens_in_concurrent_mounts_map_a_file_in_one_and_refuse_in_the_other)
{
    start_mounted_twice(rig);

    const int first = DOES(open("m/f", O_RDWR | O_CREAT | O_CLOEXEC, 0644));

    DOES(write(first, "----", 4));

    char *map = mmap(NULL, 4, PROT_READ | PROT_WRITE, MAP_SHARED, first, 0);
    const int second = DOES(open("n/f", O_RDWR | O_CLOEXEC));
    const int third = DOES(open("m/f", O_RDWR | O_CLOEXEC));
    char *again = mmap(NULL, 4, PROT_READ, MAP_SHARED, third, 0);

    assert_true(map != MAP_FAILED && again != MAP_FAILED);
    assert_ptr_equal(mmap(NULL, 4, PROT_READ, MAP_SHARED, second, 0), MAP_FAILED);
    assert_int_equal(errno, ENODEV);
    map[0] = 'a';
    assert_string_equal(text_of_open(second), "a---");
    map[1] = 'b';
    DOES(pwrite(second, "c", 1, 2));
    assert_memory_equal(again, "abc-", 4);
    map[3] = 'd';
    PRINTS("abcd", "penta cat /f");
    DOES(munmap(map, 4));
    DOES(munmap(again, 4));
    DOES(close(first));
    DOES(close(second));
    DOES(close(third));
}

/* Each read in the second mount recalls the first one's pages, and so overtakes its stats. */
SYSTEM_TEST(opens_in_concurrent_mounts_see_a_new_end_while_others_read)
{
    char byte;

    start_mounted_twice(rig);

    const int cached = DOES(open("m/f", O_RDWR | O_CREAT | O_CLOEXEC, 0644));
    const int writer = DOES(open("n/f", O_RDWR | O_CLOEXEC));
    const pid_t reader = fork();
    int missed = 0;

    if (reader == 0) {
        while (pread(writer, &byte, 1, 0) >= 0)
            continue;
        _exit(1);
    }
    for (off_t end = 0; end < 1000; end++)
        missed +=
            pwrite(writer, "x", 1, end) != 1 || pread(cached, &byte, 1, end) != 1 || byte != 'x';
    DOES(kill(reader, SIGKILL));
    DOES(waitpid(reader, NULL, 0));
    assert_int_equal(missed, 0);
    DOES(close(cached));
    DOES(close(writer));
}

static pid_t start_logger(const char *path, char letter, int lines)
{
    const pid_t child = fork();

    for (int i = 0; child == 0; i++) {
        const int file = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);

        if (i == lines || write(file, (char[]){letter, letter, '\n'}, 3) != 3)
            _exit(i != lines);
        close(file);
    }
    return child;
}

/* The reader has the page cache, and must never get the zeros that follow the end in a page. */
SYSTEM_TEST(opens_in_concurrent_mounts_append_while_a_cached_reader_follows)
{
    enum {
        LINES = 500
    };
    char log[2 * LINES * 3 + 1] = "";
    int status;

    start_mounted_twice(rig);

    const int reader = DOES(open("m/log", O_RDONLY | O_CREAT | O_CLOEXEC, 0644));
    const pid_t loggers[2] = {start_logger("m/log", 'm', LINES), start_logger("n/log", 'n', LINES)};

    for (size_t size = 0; size < sizeof log - 1;)
        size += (size_t)DOES(read(reader, log + size, sizeof log - 1 - size));
    for (size_t i = 0; i < COUNT_OF(loggers); i++)
        assert_true(waitpid(loggers[i], &status, 0) > 0 && status == 0);
    PRINTS(log, "penta cat /log");
    PRINTS("500 mm\n500 nn\n", "sort n/log | uniq -c | tr -s ' ' | cut -c2-");
    DOES(close(reader));
}

SYSTEM_TEST(opens_through_a_link_are_never_saved_into_a_private_copy)
{
    require_fuse();
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    RUN("echo old | ./alice put - f; ./alice grant f bob rw; ./bob link alice:f l\n"
        "mkdir m; ./bob mount m -o concurrent; echo new > m/new");
    REFUSES(EBUSY, rename("m/new", "m/l"));
    REFUSES(EBUSY, rename("m/l", "m/l~"));
    FAILS(4, "busy", "sed -i s/old/edited/ m/l");
    assert_int_equal(stat_of("m/l").st_nlink, 2);
    PRINTS("old\nnew\n", "./alice cat f; cp m/new m/l; rm m/l; ./alice cat f");
}
