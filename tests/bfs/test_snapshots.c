/* Snapshots, views and backups. */
#include "fixture.h"

static enum status snapshot(enum snapshot_op op)
{
    return bfs_snapshot(bfs, &test_task, &(struct snapshot_request){op, .name = "old"});
}

static void assert_shows(struct bfs *view, struct file_id id, const char *text)
{
    struct bfs_task *reader = new_task(view);

    assert_string_equal(read_text(reader, id), text);
    EXPECT(STATUS_READ_ONLY, run(reader, id, &(struct step){.op = TRUNCATE}));
    bfs_task_free(reader);
}

TEST(a_snapshot_is_durable_and_keeps_a_deleted_file_until_it_is_deleted)
{
    struct bfs *view;

    start(4000);

    const uint64_t used = space().used;
    const struct file_id id = new_file(FILE_REGULAR);

    write_text(id, "as it was");
    OK(snapshot(SNAPSHOT_CREATE));
    stop();
    open_store();
    EXPECT(STATUS_EXISTS, snapshot(SNAPSHOT_CREATE));
    OK(DO(id, UNLINK));
    assert_true(space().kept > 0);
    OK(bfs_open_view(bfs, &test_task, "old", CORE_MIN, &view));
    assert_shows(view, id, "as it was");
    bfs_stop(view);
    OK(snapshot(SNAPSHOT_DELETE));
    assert_false(is_dirty());
    assert_int_equal(space().used, used);
    EXPECT(STATUS_NOT_FOUND, bfs_open_view(bfs, &test_task, "old", CORE_MIN, &view));
    assert_sound(NULL, 0);
    stop();
}

TEST(there_is_one_view_of_a_commit_and_it_keeps_the_volumes_attached)
{
    struct bfs *second;
    struct bfs *view;

    start(4000);
    attach_second(0);

    const struct file_id id = new_file(FILE_REGULAR);

    write_text(id, "before");
    OK(bfs_open_view(bfs, &test_task, NULL, CORE_MIN, &view));
    write_text(id, "after");
    EXPECT(STATUS_BUSY, bfs_open_view(bfs, &test_task, NULL, CORE_MIN, &second));
    EXPECT(STATUS_BUSY, bfs_detach(bfs, &test_task, "second"));
    assert_shows(view, id, "before");
    bfs_stop(view);
    OK(bfs_detach(bfs, &test_task, "second"));
    stop();
}

static struct backup back_up(void)
{
    struct backup backup = image_backup_open(1);

    OK(bfs_backup(bfs, &test_task, CORE_MIN, &backup));
    image_backup_close(&backup);
    return backup;
}

static void restore(void)
{
    stop();
    file_copy(scratch_path("volume.backup"), scratch_path("volume"));
    open_store();
}

TEST(incremental_backups_of_random_changes_match_a_model)
{
    struct file_id ids[60];
    char texts[COUNT_OF(ids)][32] = {0};

    start(4000);
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        ids[i] = new_file(FILE_REGULAR);
        write_text(ids[i], strcpy(texts[i], "first"));
    }

    struct backup earlier = back_up();

    for (size_t round = 0; round < 6; round++) {
        const size_t i = random_below(&test_random, COUNT_OF(ids));

        snprintf(texts[i], sizeof texts[i], "round %zu", round);
        write_text(ids[i], texts[i]);

        const struct backup later = back_up();

        assert_int_equal(later.since, earlier.generation);
        assert_in_range(later.copied, record_size, later.used / 2);
        earlier = later;
    }
    write_text(ids[0], "too late");
    restore();
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        assert_string_equal(read_text(task, ids[i]), texts[i]);
    assert_sound(ids, COUNT_OF(ids));
    stop();
}
