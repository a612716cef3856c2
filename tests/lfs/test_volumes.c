/* Stores of several volumes, and stores on cartridges. */
#include "fixture.h"

#include <semaphore.h>
#include <stdatomic.h>

static uint8_t data[600 * KIB];
static uint8_t back[sizeof data];

static enum status put_on(struct lfs_session *session, const char *volume, const char *path,
                          const char *text)
{
    return lfs_put(session, AT(path), &(struct lfs_replacement){.volume = volume},
                   span_of_text(text));
}

static enum status put_data(const char *volume, const char *path, size_t size)
{
    return lfs_put(me, AT(path), &(struct lfs_replacement){.volume = volume},
                   (struct span){data, size});
}

static void assert_data(const char *path, size_t size, size_t step)
{
    size_t done;

    for (size_t at = 0; at < size; at += done)
        OK(lfs_read(me, AT(path), at, back + at, MIN_OF(step, size - at), &done));
    assert_memory_equal(back, data, size);
}

static void assert_on(struct lfs_session *session, const char *path, const char *volume)
{
    struct lfs_info info;

    OK(lfs_stat(session, AT(path), &info));
    assert_string_equal(info.volume, volume);
}

/* The system volume is in "a", and the smaller volume b in "b". */
static void start_two(void)
{
    format_volume("a", 4000);
    format_volume("b", 2000);
    use_volumes("ab");
    open_store();
    random_fill(&test_random, data, sizeof data);
}

TEST(files_go_where_they_are_told_or_where_there_is_most_room)
{
    start_two();
    OK(put(me, "/roomy", "1"));
    OK(put_on(me, "b", "/told", "2"));
    OK(lfs_create(me, "/d", &(struct lfs_template){FILE_DIRECTORY, .volume = "b"}, false));
    OK(make(me, "/d/sub", FILE_DIRECTORY));
    OK(put(me, "/d/sub/f", "3"));
    EXPECT(STATUS_NOT_FOUND, put_on(me, "nope", "/x", ""));
    EXPECT(STATUS_EXISTS, put_on(me, "b", "/roomy", ""));
    OK(lfs_grow(me, "b", UINT64_C(9000) * record_size));
    OK(put(me, "/later", "4"));
    OK(lfs_rename(me, "/told", "/d/sub/moved", LFS_RENAME_REPLACE));
    OK(lfs_hardlink(me, "/roomy", "/d/twin", false));
    reopen();
    assert_on(me, "/d/twin", "system");
    assert_on(me, "/d/sub/moved", "b");
    assert_on(me, "/d/sub", "b");
    assert_on(me, "/d/sub/f", "system");
    assert_on(me, "/later", "b");
    assert_string_equal(text_of(me, AT("/d/sub/moved")), "2");
    finish();
}

TEST(a_personal_volume_takes_only_its_owners_files)
{
    start_two();
    struct lfs_session *two = new_user("two");

    format_volume("p", 8000);
    EXPECT(STATUS_DENIED, lfs_attach(two, scratch_path("p"), NULL));
    EXPECT(STATUS_DENIED, lfs_detach(two, "b"));
    EXPECT(STATUS_DENIED, lfs_grow(two, "b", GIB));
    OK(lfs_attach(me, scratch_path("p"), "two"));
    OK(lfs_create(two, "/d", &(struct lfs_template){FILE_DIRECTORY, .volume = "p"}, false));
    OK(put(two, "/d/f", "theirs"));
    assert_on(two, "/d/f", "p");
    OK(grant(two, "/d/f", "op", ACCESS_BOTH));
    OK(lfs_link(me, "two", "/d/f", "/link", ACCESS_NONE));
    lfs_logout(two);

    use_volumes("apb");
    reopen();
    assert_string_equal(report()->volumes[2].owner, "two");
    EXPECT(STATUS_DENIED, put_on(me, "p", "/mine", ""));
    OK(put(me, "/mine", ""));
    assert_on(me, "/mine", "system");
    OK(put(me, "/link", "ours"));
    assert_on(me, "/link", "p");
    finish();
}

TEST(a_detached_volume_is_named_and_comes_back)
{
    struct findings findings;
    uint32_t file;

    start_two();
    OK(lfs_create(me, "/d", &(struct lfs_template){FILE_DIRECTORY, .volume = "b"}, false));
    OK(put_data("system", "/d/beneath", 20000));
    OK(put_on(me, "b", "/f", "on b"));
    assert_on(me, "/d/beneath", "system");
    OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    EXPECT(STATUS_BUSY, lfs_detach(me, "b"));
    assert_string_equal(text_of(me, AT("/f")), "on b");
    OK(close_file(me, file));
    EXPECT(STATUS_BAD_REQUEST, lfs_detach(me, "system"));
    OK(lfs_detach(me, "b"));

    EXPECT(STATUS_OFFLINE, lfs_delete(me, "/f"));
    assert_contains(test_task.cause, "volume b");
    EXPECT(STATUS_OFFLINE, stat_status(me, "/d/beneath"));
    EXPECT(STATUS_OFFLINE, put_on(me, "b", "/g", ""));
    assert_string_equal(names_in(me, "/"), "d f ");
    OK(put(me, "/meanwhile", "x"));
    use_volumes("a");
    finish(); /* every record of the system volume is reached, those beneath /d too */
    check(&findings);
    assert_int_equal(findings.audit.volumes_missing, 1);

    open_store();
    assert_false(report()->volumes[1].is_attached);
    OK(lfs_attach(me, scratch_path("b"), NULL));
    EXPECT(STATUS_EXISTS, lfs_attach(me, scratch_path("b"), NULL));
    assert_string_equal(text_of(me, AT("/f")), "on b");
    assert_data("/d/beneath", 20000, 20000);
    use_volumes("ab");
    finish();
}

static void assert_refused(const char *letters, const char *why)
{
    use_volumes(letters);
    REQUIRE(try_open() != STATUS_OK);
    assert_contains(test_task.cause, why);
}

TEST(stale_and_foreign_volumes_are_refused_by_name)
{
    format_volume("x", 2000);
    format_volume("y", 2000);
    use_volumes("xy");
    open_store();
    stop();

    start_two();
    stop();
    file_copy(scratch_path("a"), scratch_path("A"));
    file_copy(scratch_path("b"), scratch_path("B"));
    open_store();
    OK(put_on(me, "b", "/f", "one commit later"));
    finish();
    file_copy(scratch_path("b"), scratch_path("c"));

    assert_refused("aB", "a stale copy of volume b");
    assert_refused("Ab", "volume b has changes that");
    assert_refused("ay", "volume y belongs to another store");
    assert_refused("ax", "belongs to another store");
    assert_refused("ba", "volume b is not the system volume");
    assert_refused("abb", "attached already");
    assert_refused("abc", "attached already");
    use_volumes("AB");
    open_store();
    assert_string_equal(names_in(me, "/"), "");
    finish();
    use_volumes("ab");
    assert_sound();
}

TEST(volumes_commit_as_one_whichever_step_fails)
{
    for (enum fault fault = FAULT_WRITE; fault <= FAULT_FLUSH; fault += FAULT_FLUSH - FAULT_WRITE) {
        for (uint64_t skip = 0, failed = true; failed; skip++) {
            start_two();
            OK(put_on(me, "system", "/a", "old"));
            OK(put_on(me, "b", "/b", "old"));
            sync_store();
            OK(put(me, "/a", "new"));
            OK(put(me, "/b", "new"));
            format_volume("c", 2000);
            faults_arm(fault, skip, true);

            const enum status status = lfs_attach(me, scratch_path("c"), NULL);

            failed = faults_disarm();
            stop();
            use_volumes("abc");
            open_store();

            const char first = text_of(me, AT("/a"))[0];

            assert_int_equal(text_of(me, AT("/b"))[0], first);
            REQUIRE(first == 'n' || (first == 'o' && status != STATUS_OK));
            finish();
        }
    }
}

TEST(the_volume_table_holds_64_volumes_and_survives_a_damaged_copy)
{
    struct findings findings;
    char name[32];

    start_two();
    for (int i = 2; i <= STORE_VOLUMES_MAX; i++) {
        snprintf(name, sizeof name, "extra%d.img", i);
        format_volume(name, 100);
        EXPECT(i < STORE_VOLUMES_MAX ? STATUS_OK : STATUS_LIMIT,
               lfs_attach(me, scratch_path(name), NULL));
    }
    finish();

    uint8_t head[8];

    open_store(); /* after which both slots have the newest label */
    stop();
    file_read(scratch_path("a"), 152, head, sizeof head);
    file_flip_bit(scratch_path("a"), get_le64(head) * record_size + 99);
    check(&findings);
    assert_contains(findings.text, "the volume table: damaged");
    open_store();
    assert_string_equal(report()->volumes[63].name, "extra63");
    OK(put_on(me, "b", "/f", "rewrites the table"));
    finish();
}

TEST(a_full_volume_grows_by_any_number_of_levels)
{
    char path[16];
    int count = 0;

    start(2000);
    random_fill(&test_random, data, sizeof data);
    do
        snprintf(path, sizeof path, "/%d", count++);
    while (put_data(NULL, path, 50000) == STATUS_OK);
    EXPECT(STATUS_BAD_REQUEST, lfs_grow(me, "system", MIB));
    EXPECT(STATUS_NO_SPACE, lfs_grow(me, "system", 0));
    OK(lfs_grow(me, "system", 16 * MIB));
    OK(put_data(NULL, path, sizeof data));
    OK(lfs_grow(me, "system", 20 * GIB));
    stop();
    open_store();
    assert_int_equal(report()->volumes[0].total, 20 * GIB / record_size);
    OK(put_data(NULL, "/more", sizeof data));
    assert_data(path, sizeof data, sizeof data);
    finish();
}

static atomic_bool is_over;

static void use_or_detach(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    const char path[] = {'/', (char)('0' + worker->number), 0};

    for (uint64_t round = 1; worker->number == 0 && round <= 15; round++) {
        OK(lfs_detach(session, "b"));
        OK(lfs_attach(session, serving.locations[1], NULL));
        OK(lfs_grow(session, "b", (2000 + round * 3000) * record_size));
    }
    while (worker->number > 0 && !is_over) {
        const enum status status = put_on(session, "b", path, path);
        const char *text = text_of(session, AT("/f"));

        REQUIRE(status == STATUS_OK || status == STATUS_OFFLINE);
        REQUIRE(strcmp(text, "on b") == 0 || strcmp(text, "<offline>") == 0);
        if (worker->number == 1)
            OK(lfs_sync(lfs, &worker->task));
    }
    is_over = true;
    lfs_logout(session);
}

TEST(a_volume_comes_and_goes_under_concurrent_sessions)
{
    start_two();
    OK(put_on(me, "b", "/f", "on b"));
    is_over = false;
    run_workers(4, use_or_detach);
    finish();
}

/* ---- Cartridges ---- */

static void start_cartridge(void)
{
    format_volume("a", CARTRIDGE);
    use_volumes("a");
    serving.core = 4 * MIB;
    open_store();
    random_fill(&test_random, data, sizeof data);
}

TEST(a_large_file_streams_from_a_cartridge)
{
    static const size_t steps[] = {4 * KIB, 64 * KIB, sizeof data};
    const uint64_t streaming_ms = sizeof data / 640 / 8 * 120;

    start_cartridge();
    OK(put_data(NULL, "/large", sizeof data));
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        reopen();

        const uint64_t before_ms = report()->volumes[0].simulated_ms;

        assert_data("/large", sizeof data, steps[i]);
        assert_in_range(report()->volumes[0].simulated_ms - before_ms, streaming_ms,
                        streaming_ms * 100 / 70);
    }
    finish();
}

TEST(a_defective_sector_is_retired_for_good)
{
    struct findings findings;

    start_cartridge();
    stop();
    for (uint64_t sector = 100; sector < 400; sector += 30)
        file_flip_bit(scratch_path("a"), sector * 642);
    for (int round = 0; round < 2; round++) {
        open_store();
        OK(put_data(NULL, "/f", 300 * KIB));
        reopen();
        assert_data("/f", 300 * KIB, MIB);
        assert_int_equal(report()->volumes[0].retired, 10);
        OK(lfs_delete(me, "/f"));
        sync_store();
        stop();
    }
    check(&findings);
    assert_string_equal(findings.text, "");
}

static sem_t seeking;
static sem_t answered;

static void stall(struct tracer *tracer, const struct trace_event *event)
{
    (void)tracer;
    if (event->move) {
        sem_post(&seeking);
        sem_wait(&answered);
    }
}

static void seek_or_read(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    struct tracer tracer = {stall};
    size_t done;

    if (worker->number == 0) {
        worker->task.tracer = &tracer;
        OK(lfs_read(session, AT("/large"), 500 * KIB, back, 1, &done));
        worker->task.tracer = NULL;
        is_over = true;
        sem_post(&seeking);
    }
    for (; worker->number == 1 && sem_wait(&seeking) == 0 && !is_over; sem_post(&answered)) {
        uint8_t byte;

        OK(lfs_read(session, AT("/large"), 0, &byte, 1, &done));
        REQUIRE(byte == data[0]);
    }
    lfs_logout(session);
}

TEST(a_cached_read_is_answered_during_a_concurrent_seek)
{
    start_cartridge();
    OK(put_data(NULL, "/large", sizeof data));
    reopen();
    assert_data("/large", 1, 1);

    const uint64_t seeks = report()->volumes[0].seeks;

    is_over = false;
    sem_init(&seeking, 0, 0);
    sem_init(&answered, 0, 0);
    run_workers(2, seek_or_read);
    REQUIRE(report()->volumes[0].seeks > seeks);
    finish();
}
