/* The store under strain: real trees, large files, little core, many sessions, damage, no space. */
#include "system/support/rig.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#define SESSIONS    64
#define RECORD_SIZE (4 * KIB)

SYSTEM_TEST(a_real_tree_survives_a_kill_under_the_least_core)
{
    daemon_start(rig, "--core 256K");
    seeded_file("large", 8 * MIB, 1);
    RUN("penta put -r /usr/include/linux /inc; penta put large /large");
    daemon_signal(rig, SIGKILL);
    daemon_start(rig, "--core 256K");
    PRINTS("", "penta get -r /inc out; diff -r --no-dereference /usr/include/linux out");
    RUN("penta cat /large | cmp - large; penta rm -r /inc");
}

SYSTEM_TEST(a_file_far_larger_than_core_leaves_the_daemon_small)
{
    rig->flavour = ".";
    daemon_start(rig, "--core 16M");
    seeded_file("large", 128 * MIB, 2);
    RUN("penta put large /f; penta cat /f | cmp - large");
    RUN("sed -n 's/^VmHWM://p' /proc/%ld/status", (long)rig->daemon);
    assert_in_range(strtoull(rig->output, NULL, 10) * KIB, 1, 64 * MIB);
}

SYSTEM_TEST(a_byte_at_one_tebibyte_takes_a_handful_of_records)
{
    struct penta_extent extents[2];
    struct penta_info info;
    size_t count;

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session, penta_create(session, "/f", PENTA_TYPE_FILE, NULL, 0));
    assert_done(session, penta_write(session, penta_at("/f"), TIB, "x", 1));
    assert_done(session, penta_sync(session));
    assert_done(session, penta_stat(session, penta_at("/f"), &info, sizeof info));
    assert_int_equal(info.size, TIB + 1);
    assert_in_range(info.allocated, RECORD_SIZE, 8 * RECORD_SIZE);
    assert_done(session, penta_extents(session, penta_at("/f"), 0, extents, 2, &count));
    assert_true(count == 1 && extents[0].offset == TIB && extents[0].size == 1);
    assert_int_equal(extents[count].offset, TIB + 1);
    PRINTS("x", "penta get /f out; penta put out /g; penta get /g again; tail -c 1 again");
}

SYSTEM_TEST(a_file_of_many_extents_keeps_every_one)
{
    const int file = open("in", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

    for (off_t i = 0; i < PENTA_EXTENTS_MAX + 10; i++)
        assert_int_equal(pwrite(file, "data", 4, i * 4 * (off_t)RECORD_SIZE), 4);
    close(file);
    daemon_start(rig, "");
    RUN("penta put in /f; penta get /f out; cmp in out");
}

/* ---- A large directory ---- */

static void add_entries(struct penta *session, uint32_t from, uint32_t to)
{
    char path[32];

    for (uint32_t i = from; i < to; i++) {
        snprintf(path, sizeof path, "/entry-%08x", i * 2654435761U);
        assert_done(session, penta_create(penta_pipeline(session), path, PENTA_TYPE_FILE, NULL, 0));
        while (penta_pending(session) > (i + 1 < to ? 500 : 0))
            assert_done(session, penta_collect(session));
    }
    assert_done(session, penta_sync(session));
}

/* The cost of one look-up, in records that a fresh daemon reads for it. */
static uint64_t cost_of_look_up(struct rig *rig)
{
    struct penta_info info;
    uint64_t records[2];

    daemon_crash_and_restart(rig);

    struct penta *session = rig_session(rig);

    for (size_t i = 0; i < COUNT_OF(records); i++) {
        struct penta_report *report;

        assert_done(session, penta_stats(session, &report));
        records[i] = penta_report_drive(report, 0)->records_read;
        penta_report_free(report);
        assert_done(session, penta_stat(session, penta_at("/entry-9e3779b1"), &info, sizeof info));
    }
    return records[1] - records[0];
}

LONG_TEST(a_look_up_costs_nearly_the_same_in_a_directory_ten_times_the_size)
{
    daemon_start(rig, "");
    add_entries(rig_session(rig), 0, 2000);

    const uint64_t small = cost_of_look_up(rig);

    add_entries(rig_session(rig), 2000, 20000);
    assert_in_range(cost_of_look_up(rig), 1, small + 3);
    PRINTS("20000\n", "penta ls > names; sort -cu names; wc -l < names");
}

/* ---- Many sessions ---- */

struct writer {
    struct penta *session;
    pthread_t thread;
    uint64_t seed;
    bool has_verified;
    uint8_t written[100 * KIB];
    uint8_t read[100 * KIB];
};

static bool write_and_verify(struct writer *writer, const char *path, size_t size)
{
    struct penta *session = writer->session;
    const size_t half = size / 2;
    uint32_t file;
    size_t done;

    seeded_fill(writer->written, size, writer->seed * size);
    return penta_put(session, path, writer->written, half, NULL, PENTA_NO_SYNC) == PENTA_OK &&
           penta_open(session, path, PENTA_WRITE, 0, &file) == PENTA_OK &&
           penta_write(session, penta_at_file(file), half, writer->written + half, size - half) ==
               PENTA_OK &&
           penta_close(session, file, 0) == PENTA_OK &&
           penta_read(session, penta_at(path), 0, writer->read, sizeof writer->read, &done) ==
               PENTA_OK &&
           done == size && memcmp(writer->written, writer->read, size) == 0;
}

/* cmocka's assertions are for the main thread only. */
static void *run_writer(void *argument)
{
    struct writer *writer = argument;
    char path[32];

    writer->has_verified = true;
    for (size_t size = 100; size <= sizeof writer->written && writer->has_verified; size *= 10) {
        snprintf(path, sizeof path, "/%u-%zu", (unsigned)writer->seed, size);
        writer->has_verified = write_and_verify(writer, path, size - writer->seed);
    }
    return NULL;
}

SYSTEM_TEST(concurrent_sessions_write_and_verify_their_own_files)
{
    static struct writer writers[SESSIONS];

    daemon_start(rig, "--core 2M");
    for (size_t i = 0; i < SESSIONS; i++) {
        writers[i].session = rig_session(rig);
        writers[i].seed = i + 1;
    }
    for (size_t i = 0; i < SESSIONS; i++)
        assert_int_equal(pthread_create(&writers[i].thread, NULL, run_writer, &writers[i]), 0);
    for (size_t i = 0; i < SESSIONS; i++)
        pthread_join(writers[i].thread, NULL);
    for (size_t i = 0; i < SESSIONS; i++) {
        if (!writers[i].has_verified)
            fail_msg("session %zu did not verify: %s", i, penta_message(writers[i].session));
    }
    daemon_crash_and_restart(rig);
    PRINTS("256\n", "penta ls | wc -l");
}

/* ---- Bad media and full media ---- */

SYSTEM_TEST(a_flipped_bit_fails_one_file_and_check_names_it)
{
    RUN("pentad format " RIG_VOLUME " --size 8M; mkdir in; seq 9000 > in/sound\n"
        "{ seq 100000; echo NEEDLE; seq 9000; } > in/hurt; echo old > copy");
    daemon_start(rig, "");
    RUN("penta put -r in /t");
    daemon_stop(rig);
    RUN("at=$(grep -abo NEEDLE " RIG_VOLUME " | cut -d: -f1)\n"
        "printf O | dd of=" RIG_VOLUME " bs=1 seek=$at conv=notrunc status=none");
    FAILS(1, NULL, "pentad check " RIG_VOLUME);
    assert_contains(rig->output, ":/t/hurt: ");
    assert_null(strstr(rig->output, "/t/sound"));
    FAILS(1, NULL, "pentad check --json " RIG_VOLUME);
    assert_contains(rig->output, ":/t/hurt\",\"fault\":");

    daemon_start(rig, "");
    FAILS(1, "/t/hurt: damaged", "penta cat /t/hurt");
    assert_null(strstr(rig->output, "OEEDLE"));
    FAILS(1, "/t/hurt: damaged", "penta get /t/hurt copy");
    FAILS(1, "/t/hurt: damaged", "penta get -r /t out");
    PRINTS("old\nsound\n", "cat copy; ls -A out; cmp in/sound out/sound; find . -name '.penta*'");
    RUN("penta rm /t/hurt");
}

SYSTEM_TEST(a_full_volume_refuses_the_write_and_deleting_makes_room)
{
    static uint8_t block[64 * KIB];
    enum penta_status status = PENTA_OK;

    RUN("pentad format " RIG_VOLUME " --size 4M; mkdir in");
    seeded_file("in/large", 8 * MIB, 3);
    seeded_file("half", 2 * MIB, 4);
    seeded_fill(block, sizeof block, 5);
    daemon_start(rig, "");
    RUN("echo old | penta put - /f; touch in/untouched");
    FAILS(1, "/f: no space", "penta put in/large /f");
    FAILS(1, "/t/large: no space", "penta put -r in /t");
    PRINTS("old\n", "penta cat /f; penta ls /t");

    struct penta *session = rig_session(rig);

    for (uint64_t offset = 0; status == PENTA_OK; offset += sizeof block)
        status = penta_write(session, penta_at("/f"), offset, block, sizeof block);
    assert_int_equal(status, PENTA_NO_SPACE);
    assert_done(session, penta_sync(session));
    FAILS(1, "no space", "penta put half /half");
    RUN("penta rm /f; penta put half /half; penta cat /half | cmp - half");
}
