/* Record files: batches, locks, copying and salvage. Here a record is a user's row. */
#include "fixture.h"

TEST(a_file_has_records_only_once_they_are_defined)
{
    struct record_info info = {0};

    start(2000);

    const struct file_id bytes = new_file(FILE_REGULAR);
    const struct file_id records = new_record_file(keyed_by_integer);

    write_text(bytes, "bytes");
    CHANGE(STATUS_WRONG_TYPE, bfs_describe_records(task, latch(bytes), &info));
    EXPECT(STATUS_WRONG_TYPE, run_batch(task, bytes, 0, ACTIONS(insert(1, "a"))));
    reopen();
    READING (task) {
        assert_false(bfs_has_records(latch_shared(task, bytes)));
        assert_true(bfs_has_records(latch_shared(task, records)));
    }
    assert_int_equal(describe_records(records).definition.fields[0].type, FIELD_INTEGER);
    stop();
}

static enum access needed(struct span actions, enum status expected)
{
    enum access mode;

    batch = (struct record_batch){.actions = actions};
    EXPECT(expected, bfs_validate_batch(task, &batch, &mode));
    return mode;
}

TEST(validation_finds_the_access_that_a_batch_needs_or_its_bad_action)
{
    start(2000);
    assert_int_equal(needed(ACTIONS({.code = RECORD_GET}), STATUS_OK), ACCESS_READ);
    assert_int_equal(needed(ACTIONS({.code = RECORD_AT_LAST}, insert(1, "a")), STATUS_OK),
                     ACCESS_WRITE);
    assert_int_equal(needed(ACTIONS({.code = RECORD_TAKE}), STATUS_OK), ACCESS_BOTH);
    needed(ACTIONS(insert(1, "a"), {.code = 99}), STATUS_BAD_REQUEST);
    assert_int_equal(batch.results.action, 1);
    needed(ACTIONS({RECORD_GET, .flags = 0x80}), STATUS_BAD_REQUEST);
    needed((struct span){ACTIONS(insert(1, "a")).data, RECORD_ENTRY_SIZE}, STATUS_BAD_REQUEST);
    stop();
}

TEST(a_batch_is_kept_whole_or_not_at_all)
{
    start(2000);

    const struct file_id id = new_record_file(keyed_by_integer);

    assert_string_equal(results_of(id, ACTIONS(insert(2, "b"), insert(1, "a"))), "done done");
    EXPECT(STATUS_EXISTS, run_batch(task, id, 0, ACTIONS(insert(3, "c"), insert(1, "x"))));
    assert_int_equal(batch.results.action, 1);
    assert_string_equal(all_records(id), "a b end");
    assert_string_equal(
        results_of(id, ACTIONS({RECORD_INSERT, RECORD_OPTIONAL, .key = integer_key(1)},
                               {RECORD_DELETE, RECORD_OPTIONAL, .key = integer_key(3)},
                               {.code = RECORD_TAKE})),
        "duplicate missing a");
    reopen();
    assert_string_equal(all_records(id), "b end");
    assert_int_equal(describe_records(id).records, 1);
    assert_sound(&id, 1);
    stop();
}

static struct bfs_handle *open_records(struct bfs_task *who, struct file_id id, enum access mode)
{
    return open_as(who, id, (struct bfs_requester){account, .for_records = true}, mode, STATUS_OK);
}

static enum status unlock(struct bfs_task *who, struct file_id id, uint64_t combination)
{
    RETURN_TRANSACTION(who, BFS_TO_READ, bfs_unlock(who, latch_shared(who, id), combination));
}

TEST(a_locked_file_is_changed_only_by_its_locker_or_with_the_combination)
{
    start(2000);

    const struct file_id id = new_record_file(keyed_by_integer);
    struct bfs_task *other = new_task(bfs);
    struct bfs_handle *locker = open_records(task, id, ACCESS_BOTH);
    struct bfs_handle *rival = open_records(other, id, ACCESS_BOTH);

    OK(bfs_lock(task, locker, 42, 0));
    EXPECT(STATUS_BUSY, bfs_lock(other, rival, 7, 0));
    EXPECT(STATUS_BUSY, run_batch(other, id, 41, ACTIONS(insert(1, "x"))));
    EXPECT(STATUS_BUSY, run(other, id, &(struct step){.op = UNLINK}));
    OK(run_batch(other, id, 42, ACTIONS(insert(1, "a"))));
    OK(run_batch(task, id, 0, ACTIONS(insert(2, "b"))));
    OK(run_batch(other, id, 0, ACTIONS({RECORD_FROM, .count = 9})));
    assert_string_equal(results_text(&batch.results), "a b end");
    assert_true(batch.is_locked);
    EXPECT(STATUS_DENIED, unlock(other, id, 0));
    EXPECT(STATUS_DENIED, unlock(other, id, 41));
    OK(unlock(task, id, 0));
    EXPECT(STATUS_BAD_REQUEST, unlock(task, id, 0));

    OK(bfs_lock(other, rival, 0, 0));
    EXPECT(STATUS_BUSY, run_batch(other, id, 0, ACTIONS(insert(3, "x"))));
    bfs_close(other, rival);
    assert_false(describe_records(id).is_locked);
    bfs_close(task, locker);
    bfs_task_free(other);
    stop();
}

TEST(a_lock_needs_a_name_and_the_right_to_write)
{
    start(2000);

    const struct file_id id = new_record_file(keyed_by_integer);
    struct bfs_handle *handle = open_records(task, id, ACCESS_BOTH);

    OK(bfs_lock(task, handle, 42, 0));
    protect(id, (struct bfs_protection){.rights.owner = ACCESS_READ});
    assert_false(describe_records(id).is_locked);
    EXPECT(STATUS_DENIED, bfs_lock(task, handle, 42, 0));
    bfs_close(task, handle);
    protect(id, (struct bfs_protection){.rights.owner = ACCESS_BOTH});
    handle = open_records(task, id, ACCESS_BOTH);
    OK(DO(id, UNLINK));
    EXPECT(STATUS_NOT_FOUND, bfs_lock(task, handle, 42, 0));
    bfs_close(task, handle);
    stop();
}

#define LOADED 600

/* A list file of over 256 KiB. The record with the key 300 has the text "the middle". */
static struct file_id new_loaded_file(void)
{
    const struct file_id id = new_record_file(list_by_integer(DUPLICATES_NONE));
    char text[512];

    for (int key = 0; key < LOADED; key++) {
        snprintf(text, sizeof text, "%-500s", key == 300 ? "the middle" : "another");
        OK(run_batch(task, id, 0, ACTIONS(insert(key, text))));
    }
    return id;
}

TEST(a_copy_goes_in_parts_and_keeps_keys_and_numbers)
{
    struct bfs_copy copy = {.fill = 80};
    size_t parts = 0;

    start(8000);

    const struct file_id ids[] = {new_loaded_file(), new_file(FILE_REGULAR)};

    OK(run_batch(task, ids[0], 0, ACTIONS({RECORD_DELETE, .number = 1})));
    for (;; parts++) {
        CHANGE(STATUS_OK, bfs_copy_out(task, latch(ids[0]), &copy));
        if (copy.size == 0)
            break;
        CHANGE(STATUS_OK, bfs_copy_in(task, latch(ids[1]), &copy));
    }
    free(copy.cells);
    assert_true(parts > 1);
    reopen();
    assert_int_equal(describe_records(ids[1]).records, LOADED - 1);
    assert_int_equal(describe_records(ids[1]).definition.fill, 80);
    assert_contains(results_of(ids[1], ACTIONS({RECORD_GET, .key = integer_key(300)})),
                    "the middle");
    assert_int_equal(result_at(&batch.results, 0).number, 301);
    assert_sound(ids, COUNT_OF(ids));
    stop();
}

TEST(salvage_gives_the_records_that_damage_has_left)
{
    struct record_salvage salvage = {0};
    struct record_entry record;
    size_t found = 0;

    start(8000);

    const struct file_id id = new_loaded_file();

    reopen();
    image_damage_text("the middle");
    EXPECT(STATUS_DAMAGED, run_batch(task, id, 0, ACTIONS({RECORD_FROM, .count = LOADED})));
    salvage.results = results_buffer(64 * KIB);
    while (!salvage.is_done) {
        READING (task)
            OK(bfs_salvage_records(task, latch_shared(task, id), &salvage));
        for (struct span left = {salvage.results.bytes, salvage.results.size};
             record_entry_take(&left, &record); found++)
            assert_int_equal(get_le64(record.key.data) + 1, record.number);
    }
    assert_true(salvage.lost > 0);
    assert_in_range(found, LOADED - 8, LOADED - 1);
    stop();
}
