/* Full and incremental backups. */
#include "fixture.h"

/* Backs up the first `count` volumes, in the steps that the contract lays down. */
static enum status back_up(size_t count, struct backup *backup)
{
    struct asm_store *view;

    *backup = image_backup_open(count);
    asm_backup_prepare(store);
    commit();
    OK(asm_open_view(store, &test_task, NULL, AABM_CORE, &view));
    asm_backup_announce(view);
    commit();

    const enum status status = asm_backup(view, &test_task, backup, &tree_walker);

    asm_close(view);
    image_backup_close(backup);
    return status;
}

static struct asm_store *open_backup(const char *second)
{
    struct store_options options = image_options("volume.backup", second);
    struct asm_store *copy;

    options.read_only = true;
    OK(asm_open(&test_task, &options, AABM_CORE, &copy));
    return copy;
}

static void assert_backup(const struct tree *tree)
{
    struct asm_store *copy = open_backup(NULL);

    assert_tree(asm_volume(copy, 0), tree);
    asm_close(copy);
}

TEST(a_later_backup_copies_only_what_is_new)
{
    struct tree tree = {0};
    struct backup backup;

    start(2000);
    tree_change(&tree, 0, LEAVES);
    OK(back_up(1, &backup));
    assert_int_equal(backup.since, 0);
    assert_true(backup.copied / record_size > LEAVES);
    for (size_t round = 0; round < 4; round++) {
        const uint64_t earlier = backup.generation;

        assert_backup(&tree);
        reopen();
        tree_change(&tree, round, 2);
        OK(back_up(1, &backup));
        assert_int_equal(backup.since, earlier);
        assert_in_range(backup.copied / record_size, 3, 10);
    }
    asm_close(store);
    file_copy(scratch_path("volume.backup"), scratch_path("volume"));
    OK(try_open(false));
    assert_tree_sound(&tree);
    asm_close(store);
}

TEST(a_backup_has_every_volume_and_snapshot)
{
    struct tree trees[2] = {0};
    struct asm_store *view;
    struct backup backup;

    start(2000);
    tree_change(&trees[0], 0, LEAVES);
    volume = attach_second();
    tree_change(&trees[1], 0, LEAVES);
    OK(snapshot(SNAPSHOT_CREATE, "old"));

    const struct tree old = trees[1];

    tree_change(&trees[1], 0, 5);
    EXPECT(STATUS_BAD_REQUEST, back_up(1, &backup));
    OK(back_up(2, &backup));
    asm_detach(volume, &test_task);
    EXPECT(STATUS_OFFLINE, back_up(1, &backup));
    asm_close(store);

    store = open_backup("second.backup");
    assert_tree(asm_volume(store, 0), &trees[0]);
    assert_tree(asm_volume(store, 1), &trees[1]);
    OK(asm_open_view(store, &test_task, "old", AABM_CORE, &view));
    assert_tree(asm_volume(view, 1), &old);
    asm_close(view);
    asm_close(store);
}

TEST(a_backup_that_meets_damage_leaves_the_earlier_one)
{
    const char *path = start(2000);
    struct tree tree = {0};
    struct backup backup;

    tree_change(&tree, 0, LEAVES);
    OK(back_up(1, &backup));

    const struct tree old = tree;

    tree_change(&tree, 0, LEAVES);
    file_flip_bit(path, tree.leaves[LEAVES - 1].pointer.address * record_size);
    EXPECT(STATUS_DAMAGED, back_up(1, &backup));
    assert_backup(&old);
    asm_close(store);
}

TEST(a_backup_does_not_overwrite_another_store)
{
    struct format_options other = image_format("volume.backup", 2000);
    struct backup backup;

    other.name = "other";
    OK(asm_format(&test_task, &other));
    start(2000);
    EXPECT(STATUS_EXISTS, back_up(1, &backup));
    asm_close(store);
}
