/* Clones: each side is its own, and all space comes back. */
#include "batch.h"

#include <pthread.h>

#define FILES 6
#define STEPS 900

static uint64_t used(void)
{
    sync_store();
    return report()->volumes[0].used;
}

static enum status clone_file(const char *from, const char *to)
{
    uint64_t size;

    sync_store();
    OK(put(me, to, ""));
    return lfs_clone(me, AT(from), AT(to), 0, &size);
}

static void fill(const char *path, uint64_t first, uint64_t count, uint8_t value)
{
    static uint8_t bytes[64 * 4096];

    memset(bytes, value, sizeof bytes);
    for (uint64_t done = 0; done < count; done += 64)
        OK(lfs_write(me, AT(path), (first + done) * record_size,
                     (struct span){bytes, (size_t)MIN_OF(count - done, 64) * record_size}));
}

static uint8_t byte_at(const char *path, uint64_t record)
{
    uint8_t byte = 0;
    size_t done;

    OK(lfs_read(me, AT(path), record * record_size, &byte, 1, &done));
    return byte;
}

static void check_and_go_on(void)
{
    finish();
    open_store();
}

/* ---- The model: each record of each file is filled with one byte ---- */

#define RECORDS 6000 /* enough for a file to be freed and cut in steps */

struct model {
    bool exists;
    uint64_t length;
    uint8_t records[RECORDS];
};

static void compare(const char *path, const struct model *model)
{
    assert_int_equal(info_of(me, path).size, model->length * record_size);
    for (uint64_t i = 0; i < model->length; i++)
        assert_int_equal(byte_at(path, i), model->records[i]);
}

static void change(const char *path, struct model *model)
{
    const uint64_t first =
        random_below(&test_random, random_below(&test_random, 4) == 0 ? RECORDS : 200);
    const uint64_t count =
        1 + random_below(&test_random,
                         MIN_OF(RECORDS - first, random_below(&test_random, 9) ? 9 : 900));
    const uint64_t how = random_below(&test_random, 8);
    const uint8_t value = how < 6 ? (uint8_t)(1 + random_below(&test_random, 255)) : 0;

    if (how < 6) {
        fill(path, first, count, value);
        model->length = MAX_OF(model->length, first + count);
    } else if (how == 6) {
        OK(lfs_punch(me, AT(path), (struct extent){first * record_size, count * record_size}));
    } else {
        model->length = random_below(&test_random, 6) == 0 ? 0 : first;
        OK(lfs_truncate(me, AT(path), model->length * record_size));
        memset(model->records + model->length, 0, (size_t)(RECORDS - model->length));
    }
    memset(model->records + first, value, (size_t)count);
}

TEST(clones_follow_a_model_and_give_all_space_back)
{
    static const char *const paths[FILES] = {"/a", "/b", "/c", "/d", "/e", "/f"};
    static struct model models[FILES];
    bool has_snapshot = false;

    memset(models, 0, sizeof models);
    start(60000);
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(snapshot(SNAPSHOT_DELETE, "s"));

    const uint64_t empty = used();

    for (int step = 0; step < STEPS; step++) {
        const size_t i = (size_t)random_below(&test_random, FILES);
        const size_t j = (size_t)random_below(&test_random, FILES);
        const uint64_t what = random_below(&test_random, 40);

        if (!models[i].exists) {
            OK(put(me, paths[i], ""));
            models[i] = (struct model){.exists = true};
        } else if (what < 9 && i != j) {
            OK(clone_file(paths[i], paths[j]));
            models[j] = models[i];
        } else if (what < 12) {
            compare(paths[i], &models[i]);
            OK(lfs_delete(me, paths[i]));
            models[i].exists = false;
        } else if (what == 12) {
            OK(snapshot(has_snapshot ? SNAPSHOT_DELETE : SNAPSHOT_CREATE, "s"));
            has_snapshot = !has_snapshot;
        } else if (what == 13) {
            check_and_go_on();
        } else {
            change(paths[i], &models[i]);
        }
    }
    check_and_go_on();
    for (size_t i = 0; i < FILES; i++) {
        if (models[i].exists) {
            compare(paths[i], &models[i]);
            OK(lfs_delete(me, paths[i]));
        }
    }
    if (has_snapshot)
        OK(snapshot(SNAPSHOT_DELETE, "s"));
    assert_in_range(used(), 0, empty + 16);
    finish();
}

TEST(clones_that_are_rewritten_a_thousand_times_take_bounded_space)
{
    start(4000);
    OK(put(me, "/f", ""));
    fill("/f", 0, 400, 1);

    const uint64_t before = used();
    const uint64_t files = report()->volumes[0].files;

    for (int round = 0; round < 1000; round++) {
        OK(clone_file("/f", "/next"));
        fill("/next", random_below(&test_random, 390), 10, 2);
        OK(lfs_rename(me, "/next", "/f", LFS_RENAME_REPLACE));
    }
    assert_in_range(used(), before, before + 16);
    assert_int_equal(report()->volumes[0].files, files);
    finish();
}

TEST(clones_of_a_large_file_give_back_in_steps_what_was_overwritten)
{
    start(60000);
    OK(put(me, "/f", ""));
    fill("/f", 0, 20000, 1);

    const uint64_t before = used();

    OK(clone_file("/f", "/g"));
    assert_in_range(used(), before, before + 16);
    fill("/g", 3, 18000, 2);
    OK(lfs_delete(me, "/f"));
    assert_in_range(used(), before, before + 16);
    assert_true(byte_at("/g", 2) == 1 && byte_at("/g", 3) == 2 && byte_at("/g", 19000) == 1);
    finish();
}

TEST(clones_make_a_long_chain_that_can_be_checked_and_freed_in_any_order)
{
    char path[16];

    start(9000);
    OK(put(me, "/f", ""));
    fill("/f", 0, 50, 1);
    for (int i = 0; i < 200; i++) {
        snprintf(path, sizeof path, "/%d", i);
        OK(clone_file("/f", path));
        fill("/f", 7, 1, (uint8_t)(i + 2));
    }
    check_and_go_on();
    for (int i = 0; i < 200; i++) {
        snprintf(path, sizeof path, "/%d", i * 77 % 200);
        assert_int_equal(byte_at(path, 7), i * 77 % 200 + 1);
        OK(lfs_delete(me, path));
    }
    OK(lfs_delete(me, "/f"));
    assert_in_range(used(), 0, 100);
    finish();
}

TEST(clones_of_record_files_go_their_own_ways)
{
    start(4000);
    OK(make_records(me, "/r", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    ADD(RECORD_INSERT, .data = span_of_text("one"));
    OK(batch_run(me, AT("/r")));
    OK(clone_file("/r", "/s"));
    ADD(RECORD_INSERT, .data = span_of_text("two"));
    OK(batch_run(me, AT("/s")));
    assert_int_equal(records_info("/r")->records, 1);
    check_and_go_on();
    OK(lfs_delete(me, "/r"));
    assert_int_equal(records_info("/s")->records, 2);
    batch_end();
    finish();
}

TEST(clones_are_charged_in_full_and_are_refused_where_a_copy_is_needed)
{
    uint64_t size;

    start(4000);
    OK(put(me, "/f", ""));
    OK(put(me, "/g", ""));
    fill("/f", 0, 9, 1);
    EXPECT(STATUS_UNSUPPORTED, lfs_clone(me, AT("/f"), AT("/g"), 0, &size));
    sync_store();
    EXPECT(STATUS_UNSUPPORTED, lfs_clone(me, AT("/f"), AT("/f"), 0, &size));
    EXPECT(STATUS_UNSUPPORTED, lfs_clone(me, AT("/f"), AT("/g"), 100, &size));
    OK(lfs_clone(me, AT("/f"), AT("/g"), 0, &size));
    EXPECT(STATUS_UNSUPPORTED, lfs_clone(me, AT("/f"), AT("/g"), 0, &size));
    assert_int_equal(info_of(me, "/g").allocated, info_of(me, "/f").allocated);
    OK(lfs_shared_size(me, AT("/g"), &size));
    assert_int_equal(size, info_of(me, "/f").allocated);
    finish();
}

TEST(clones_that_a_crash_leaves_open_are_freed_with_their_base)
{
    uint32_t file;

    start(4000);
    OK(put(me, "/f", ""));
    fill("/f", 0, 1000, 1);

    const uint64_t before = used();

    OK(clone_file("/f", "/g"));
    fill("/g", 0, 900, 2);
    OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    OK(lfs_delete(me, "/f"));
    assert_true(used() > before + 900);
    stop();
    assert_sound();
    open_store();
    assert_in_range(used(), before, before + 16);
    finish();
}

TEST(clones_can_be_deleted_from_a_full_volume)
{
    static const uint8_t bytes[4096];
    uint64_t end = 0;

    start(3000);
    OK(put(me, "/f", ""));
    OK(put(me, "/filler", ""));
    fill("/f", 0, 1000, 1);
    OK(clone_file("/f", "/g"));
    fill("/g", 0, 500, 2);
    while (lfs_write(me, AT("/filler"), end, (struct span){bytes, record_size}) == STATUS_OK)
        end += record_size;
    EXPECT(STATUS_NO_SPACE,
           lfs_write(me, AT("/g"), UINT64_C(700) * record_size, (struct span){bytes, record_size}));
    OK(lfs_delete(me, "/f"));
    fill("/filler", end / record_size, 400, 3);
    assert_int_equal(byte_at("/g", 700), 1);
    finish();
}

/* ---- Threads that share blocks, buffers and bases ---- */

struct forker {
    pthread_t thread;
    char path[8];
    enum status status;
};

static enum status fork_and_write(struct lfs_session *session, const char *path, uint8_t round)
{
    uint8_t bytes[4096];
    size_t done;

    TRY(lfs_copy(session, AT("/f"), path, false));
    for (uint64_t i = 0; i < 80; i++) {
        if (i % 9 == round % 9)
            TRY(lfs_write(session, AT(path), i * record_size + 1, (struct span){&round, 1}));
        TRY(lfs_read(session, AT(path), i * record_size, bytes, record_size, &done));
        if (bytes[0] != 1 || bytes[1] != (i % 9 == round % 9 ? round : 1))
            return STATUS_DAMAGED;
    }
    return lfs_delete(session, path);
}

static void *run_forker(void *argument)
{
    struct forker *forker = argument;
    struct task task = {0};
    struct lfs_session *session = login(&task, NULL);

    for (uint8_t round = 2; round < 150 && forker->status == STATUS_OK; round++)
        forker->status = fork_and_write(session, forker->path, round);
    lfs_logout(session);
    return NULL;
}

TEST(clones_that_are_made_by_concurrent_sessions_stay_apart)
{
    struct forker forkers[4] = {0};

    start(4000);
    OK(put(me, "/f", ""));
    fill("/f", 0, 80, 1);

    const uint64_t before = used();

    for (size_t i = 0; i < COUNT_OF(forkers); i++) {
        snprintf(forkers[i].path, sizeof forkers[i].path, "/%zu", i);
        assert_int_equal(pthread_create(&forkers[i].thread, NULL, run_forker, &forkers[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(forkers); i++)
        pthread_join(forkers[i].thread, NULL);
    for (size_t i = 0; i < COUNT_OF(forkers); i++)
        OK(forkers[i].status);
    assert_in_range(used(), before, before + 16);
    finish();
}
