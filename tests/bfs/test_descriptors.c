/* Descriptors and their keys. */
#include "fixture.h"

TEST(an_index_is_reused_but_never_a_key)
{
    start(4000);
    assert_true(file_id_equal(account, BFS_ROOT));

    const struct file_id first = new_file(FILE_REGULAR);
    OK(DO(first, UNLINK));
    reopen();

    const struct file_id second = new_file(FILE_REGULAR);
    assert_int_equal(second.index, first.index);
    assert_true(second.key > first.key);
    EXPECT(STATUS_STALE_LINK, DO(first, DESCRIBE));
    assert_sound(&second, 1);
    stop();
}

TEST(a_store_is_blank_until_a_file_is_made_and_dirty_until_a_sync)
{
    const struct format_options options = scratch_format(2000);

    OK(bfs_format(&test_task, &options));
    open_store();
    assert_true(bfs_is_blank(bfs));
    assert_false(is_dirty());
    account = new_file(FILE_ACCOUNT);
    assert_false(bfs_is_blank(bfs));
    assert_true(is_dirty());
    OK(bfs_sync(bfs, &test_task));
    assert_false(is_dirty());

    const struct file_id lost = new_file(FILE_REGULAR);

    stop();
    open_store();
    assert_false(bfs_is_blank(bfs));
    EXPECT(STATUS_STALE_LINK, DO(lost, DESCRIBE));
    stop();
}

TEST(a_descriptor_keeps_what_was_set_and_only_that)
{
    const struct file_attributes later = {ATTRIBUTE_GID | ATTRIBUTE_MTIME, .uid = 1, .gid = 8,
                                          .mtime = {-5, 6}};

    start(2000);

    const struct file_id id = new_file_from((struct bfs_template){
        FILE_DIRECTORY, ORGANIZATION_KEYED,
        .attributes = {ATTRIBUTE_MODE | ATTRIBUTE_UID, .mode = 0750, .uid = 7}});

    CHANGING (task) {
        OK(bfs_set_attributes(task, latch(id), &later));
        OK(bfs_set_directory(task, latch(id), (struct bfs_directory){id, .flags = 3}));
        OK(bfs_add_links(task, latch(id), 2));
    }
    reopen();
    READING (task) {
        const struct bfs_file *file = latch_shared(task, id);
        const struct bfs_directory directory = bfs_directory(file);

        assert_int_equal(bfs_type(file), FILE_DIRECTORY);
        assert_int_equal(bfs_links(file), 3);
        assert_int_equal(bfs_owner(file), account.index);
        assert_true(file_id_equal(directory.parent, id));
        assert_int_equal(directory.flags, 3);
    }

    const struct file_attributes kept = describe(id).info.attributes;

    assert_int_equal(kept.mode, 0750);
    assert_int_equal(kept.uid, 7);
    assert_int_equal(kept.gid, 8);
    assert_int_equal(kept.mtime.tv_sec, -5);
    stop();
}

TEST(the_files_that_have_links_are_listed_and_any_index_can_be_latched)
{
    struct file_id ids[3];
    struct file_id at = {0};
    struct bfs_file *file;

    start(2000);
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        ids[i] = new_file(FILE_REGULAR);
    OK(DO(ids[1], UNLINK));
    READING (task) {
        const struct file_id expected[] = {account, ids[0], ids[2]};

        for (size_t i = 0; i < COUNT_OF(expected); i++) {
            OK(bfs_latch_next(task, &at, &file));
            assert_true(file_id_equal(bfs_id(file), expected[i]));
        }
        EXPECT(STATUS_NOT_FOUND, bfs_latch_next(task, &at, &file));
        OK(bfs_latch_index(task, ids[1], false, &file));
        assert_int_equal(bfs_type(file), FILE_FREE);
        OK(bfs_latch_index(task, (struct file_id){.index = ids[2].index}, false, &file));
        assert_int_equal(bfs_id(file).key, ids[2].key);
    }
    stop();
}

TEST(flags_forbid_what_they_should_and_are_stored)
{
    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);

    CHANGE(STATUS_OK, bfs_set_flags(task, latch(id), FILE_APPEND_ONLY));
    reopen();
    assert_int_equal(image_features(), FEATURE_FILE_FLAGS);
    OK(DO(id, WRITE, .size = 10, .bytes = data));
    EXPECT(STATUS_IMMUTABLE, DO(id, WRITE, 9, .size = 10, .bytes = data));
    EXPECT(STATUS_IMMUTABLE, DO(id, TRUNCATE));
    EXPECT(STATUS_IMMUTABLE, DO(id, UNLINK));
    CHANGE(STATUS_OK, bfs_set_flags(task, latch(id), FILE_IMMUTABLE));
    EXPECT(STATUS_IMMUTABLE, DO(id, WRITE, 10, .size = 10, .bytes = data));
    EXPECT(STATUS_IMMUTABLE, xattr(id, KEYED_STORE, "a", "b"));
    CHANGE(STATUS_OK, bfs_set_flags(task, latch(id), FILE_NO_DUMP));
    OK(DO(id, UNLINK));
    stop();
}

TEST(orphans_and_keys_can_be_kept_for_a_later_run)
{
    const struct advisory_lock lock = {ADVISORY_FLOCK, ADVISORY_SHARED, .last = FILE_SIZE_MAX};
    struct advisory_lock listed;
    atomic_uint locks = 0;

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    struct bfs_handle *handle =
        open_as(task, id, (struct bfs_requester){.account = account}, ACCESS_READ, STATUS_OK);

    OK(bfs_advisory_set(task, handle, &lock, &locks, NULL));
    assert_int_equal(bfs_advisory_list(task, handle, &listed, 1), 1);
    assert_int_equal(listed.mode, ADVISORY_SHARED);
    OK(DO(id, UNLINK));
    bfs_keep_orphans(bfs);
    bfs_close(task, handle);

    const uint64_t files = space().files;

    OK(bfs_free_orphans(bfs, &test_task));
    assert_int_equal(space().files, files - 1);
    bfs_reserve_keys(bfs, true);
    reopen();
    assert_int_equal(new_file(FILE_REGULAR).key, id.key + BFS_KEYS_RESERVED + 1);
    stop();
}
