/* Attaching, detaching, choosing, growing and trimming volumes. */
#include "fixture.h"

TEST(the_files_of_a_detached_volume_are_offline)
{
    start(2000);
    assert_string_equal(bfs_volume_name(bfs, 1), "");
    attach_second(0);

    const struct file_id id = new_file_from((struct bfs_template){FILE_REGULAR, .volume = 1});
    struct bfs_handle *handle =
        open_as(task, id, (struct bfs_requester){.account = account}, ACCESS_READ, STATUS_OK);

    EXPECT(STATUS_BUSY, bfs_detach(bfs, &test_task, "second"));
    bfs_close(task, handle);
    EXPECT(STATUS_BAD_REQUEST, bfs_detach(bfs, &test_task, "system"));
    EXPECT(STATUS_NOT_FOUND, bfs_detach(bfs, &test_task, "third"));
    write_text(id, "committed by the detach");
    OK(bfs_detach(bfs, &test_task, "second"));
    EXPECT(STATUS_OFFLINE, DO(id, DESCRIBE));
    EXPECT(STATUS_OFFLINE, bfs_count_costs(task));
    stop();
    open_store();
    assert_string_equal(bfs_volume_name(bfs, 1), "second");
    attach_second(0);
    assert_string_equal(read_text(task, id), "committed by the detach");
    assert_sound(&id, 1);
    stop();
}

static uint16_t chosen(struct bfs_placement placement, enum status expected)
{
    uint16_t volume = UINT16_MAX;

    CHANGE(expected, bfs_choose_volume(task, &placement, &volume));
    return volume;
}

#define CHOSEN(...) chosen((struct bfs_placement){.account = __VA_ARGS__}, STATUS_OK)

TEST(a_new_file_goes_where_there_is_most_room_but_not_to_anothers_volume)
{
    start(2000);

    const struct file_id guest = new_file(FILE_ACCOUNT);

    attach_second(0);
    assert_int_equal(CHOSEN(account), 1);
    assert_int_equal(CHOSEN(account, .stays_near = true), 0);
    assert_int_equal(CHOSEN(account, .name = "system"), 0);
    chosen((struct bfs_placement){account, .name = "third"}, STATUS_NOT_FOUND);
    OK(bfs_detach(bfs, &test_task, "second"));
    assert_int_equal(CHOSEN(account), 0);
    chosen((struct bfs_placement){account, .name = "second"}, STATUS_OFFLINE);
    attach_second(guest.key);
    assert_int_equal(CHOSEN(guest, .near = 1), 1);
    assert_int_equal(CHOSEN(account, .near = 1, .stays_near = true), 0);
    chosen((struct bfs_placement){account, .name = "second"}, STATUS_DENIED);
    stop();
}

TEST(growth_is_durable_and_makes_room)
{
    const size_t size = 500 * (size_t)record_size;
    enum status status = STATUS_OK;
    uint64_t length = 0;

    start(1700);

    const struct file_id id = new_file(FILE_REGULAR);

    while ((status = DO(id, WRITE, length, .bytes = data, .size = size)) == STATUS_OK)
        length += size;
    EXPECT(STATUS_NO_SPACE, status);
    EXPECT(STATUS_NOT_FOUND, bfs_grow(bfs, &test_task, "third", 0));
    OK(bfs_grow(bfs, &test_task, "system", 3000 * (uint64_t)record_size));
    stop();
    open_store();
    assert_int_equal(space().total, 3000);
    OK(DO(id, WRITE, length, .bytes = data, .size = size));
    assert_sound(&id, 1);
    stop();
}

TEST(a_trim_gives_back_even_what_was_deleted_since_the_last_commit)
{
    struct trim trim = {0};

    start(4000);

    const struct file_id kept = new_file(FILE_REGULAR);
    const struct file_id deleted = new_file(FILE_REGULAR);

    write_text(kept, "kept");
    OK(DO(deleted, WRITE, .bytes = data, .size = MIB));
    reopen();
    OK(DO(deleted, UNLINK));
    OK(bfs_trim(task, &trim));
    assert_int_equal(trim.total, 4000 * (uint64_t)record_size);
    assert_int_equal(trim.done, trim.total);
    assert_in_range(trim.discarded, MIB, trim.total);
    assert_in_range(image_footprint("volume"), 1, MIB / 4);
    reopen();
    assert_string_equal(read_text(task, kept), "kept");
    assert_sound(&kept, 1);
    stop();
}

TEST(a_feature_is_flagged_once_it_is_used)
{
    start(2000);
    reopen();
    assert_int_equal(image_features(), 0);
    CHANGING (task)
        bfs_use_feature(task, FEATURE_DIRECTORY_LINKS);
    new_file(FILE_REGULAR);
    reopen();
    assert_int_equal(image_features(), FEATURE_DIRECTORY_LINKS);
    stop();
}
