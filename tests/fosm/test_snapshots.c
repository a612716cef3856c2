/* Snapshots, and the walks that serve backups and rebuilds. */
#include "fixture.h"

static void snapshot(enum snapshot_op op)
{
    commit();
    OK(fosm_snapshot(fosm, &test_task, &(struct snapshot_request){op, .name = "old"}));
    commit();
}

TEST(a_snapshot_shows_a_file_as_it_was_until_it_is_reclaimed)
{
    struct fosm *view;

    start(4000);
    write_version(files[0], 1);
    commit();

    const uint64_t used = report()->volumes[0].used;

    snapshot(SNAPSHOT_CREATE);
    write_version(files[0], 2);
    reopen();
    OK(fosm_open_view(fosm, &test_task, "old", CORE_MIN, &view));
    OK(fosm_check_writable(fosm, &test_task));
    EXPECT(STATUS_READ_ONLY, fosm_check_writable(view, &test_task));
    assert_version(view, 0, 1);
    assert_version(fosm, 0, 2);
    fosm_close(view);
    assert_true(report()->volumes[0].kept >= VERSION_RECORDS);

    snapshot(SNAPSHOT_DELETE);
    for (bool more = true; more;)
        OK(fosm_reclaim(fosm, &test_task, &more));
    EXPECT(STATUS_NOT_FOUND, fosm_open_view(fosm, &test_task, "old", CORE_MIN, &view));
    assert_sound();
    assert_int_equal(report()->volumes[0].used, used);
    stop();
}

/* Walks the file in the anchor, and notes the logical records that it is shown. */
struct file_walker {
    struct fosm_walker walker;
    struct fosm_record_reader reader;
    uint64_t shown;
    uint64_t last_index;
    uint8_t last_byte; /* the first of the last record */
};

static enum status note_record(struct fosm_record_reader *reader, uint64_t index,
                               const uint8_t *bytes)
{
    struct file_walker *walker = CONTAINER_OF(reader, struct file_walker, reader);

    walker->shown++;
    walker->last_index = index;
    walker->last_byte = bytes[0];
    return STATUS_OK;
}

static enum status walk_anchor(struct fosm_walker *walker, uint16_t volume,
                               const uint8_t anchor[FOSM_ANCHOR_SIZE], const struct fosm_walk *walk)
{
    assert_int_equal(volume, 0);
    return fosm_walk_file(walk, anchor, (struct fosm_base){0},
                          &CONTAINER_OF(walker, struct file_walker, walker)->reader);
}

static struct file_walker new_walker(void)
{
    return (struct file_walker){.walker = {walk_anchor}, .reader = {note_record}};
}

static struct file_walker back_up(void)
{
    struct backup backup = image_backup_open(1);
    struct file_walker walker = new_walker();
    struct fosm *view;

    fosm_backup_prepare(fosm);
    commit();
    OK(fosm_open_view(fosm, &test_task, NULL, CORE_MIN, &view));
    fosm_backup_announce(view);
    commit();
    OK(fosm_backup(view, &test_task, &backup, &walker.walker));
    fosm_close(view);
    image_backup_close(&backup);
    return walker;
}

TEST(a_later_backup_walks_only_what_has_changed)
{
    uint8_t byte;
    size_t done;

    start(4000);
    write_version(files[0], 1);
    assert_int_equal(back_up().shown, VERSION_RECORDS);
    OK(fosm_write(task, files[0], 70 * (uint64_t)record_size, span_of_text("x")));
    keep();

    const struct file_walker walker = back_up();

    assert_int_equal(walker.shown, 1);
    assert_int_equal(walker.last_index, 70);
    assert_int_equal(walker.last_byte, 'x');
    stop();
    file_copy(scratch_path("volume.backup"), scratch_path("volume"));
    open_store();
    OK(fosm_read(task, files[0], 70 * (uint64_t)record_size, &byte, 1, &done));
    assert_int_equal(byte, 'x');
    assert_sound();
    stop();
}

TEST(a_lost_bit_map_is_rebuilt_from_a_file_and_its_snapshot)
{
    struct file_walker walker = new_walker();

    start(4000);
    write_version(files[0], 1);
    snapshot(SNAPSHOT_CREATE);
    write_version(files[0], 2);
    commit();
    assert_false(fosm_needs_rebuild(fosm, 0));
    stop();
    image_damage_bit_map();
    open_store();
    assert_true(fosm_needs_rebuild(fosm, 0));
    OK(fosm_rebuild(fosm, &test_task, 0, &walker.walker, false));
    reopen();
    assert_false(fosm_needs_rebuild(fosm, 0));
    assert_true(report()->volumes[0].kept >= VERSION_RECORDS);
    assert_sound();
    stop();
}
