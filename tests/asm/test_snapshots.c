/* Snapshots, their dead lists, and views. */
#include "fixture.h"

static void assert_snapshot(const char *name, const struct tree *tree)
{
    struct asm_store *view;

    OK(asm_open_view(store, &test_task, name, AABM_CORE, &view));
    EXPECT(STATUS_READ_ONLY, asm_check_writable(view, &test_task));
    assert_tree(asm_volume(view, 0), tree);
    asm_close(view);
}

TEST(a_snapshot_keeps_released_records_until_it_is_reclaimed)
{
    struct snapshot_request next = {.op = SNAPSHOT_NEXT_MEASURED};
    struct tree tree = {0};

    start(2000);
    tree_change(&tree, 0, LEAVES);

    const struct tree old = tree;
    const uint64_t used = space().used;

    assert_false(asm_is_in_snapshot(volume, old.index.generation));
    OK(snapshot(SNAPSHOT_CREATE, "old"));
    tree_change(&tree, 0, 10);
    reopen();
    assert_true(asm_is_sealed(volume, tree.index.generation));
    assert_false(asm_is_sealed(volume, tree.index.generation + 1));
    assert_true(asm_is_in_snapshot(volume, old.index.generation));
    assert_false(asm_is_in_snapshot(volume, tree.index.generation));
    assert_snapshot("old", &old);
    OK(asm_snapshot(store, &test_task, &next));
    assert_string_equal(next.info.name, "old");
    assert_true(asm_is_in_snapshot(volume, next.info.generation));
    assert_false(asm_is_in_snapshot(volume, next.info.generation + 1));
    assert_in_range(next.info.bytes / record_size, 11, 12);
    EXPECT(STATUS_NOT_FOUND, asm_snapshot(store, &test_task, &next));

    OK(snapshot(SNAPSHOT_DELETE, "old"));
    reopen();
    assert_in_range(space().kept, 11, 12);
    reclaim();
    assert_int_equal(space().used, used);
    assert_false(asm_is_in_snapshot(volume, old.index.generation));
    assert_tree_sound(&tree);
    asm_close(store);
}

TEST(a_snapshot_needs_a_new_and_plain_name_and_a_commit)
{
    struct asm_store *view;

    start(2000);
    commit();
    OK(snapshot(SNAPSHOT_CREATE, "old"));
    EXPECT(STATUS_EXISTS, snapshot(SNAPSHOT_CREATE, "old"));
    EXPECT(STATUS_BAD_REQUEST, snapshot(SNAPSHOT_CREATE, "a/b"));
    EXPECT(STATUS_NOT_FOUND, snapshot(SNAPSHOT_DELETE, "new"));
    OK(asm_snapshot(store, &test_task, &(struct snapshot_request){SNAPSHOT_CREATE, .name = "new"}));
    reopen();
    EXPECT(STATUS_NOT_FOUND, asm_open_view(store, &test_task, "new", AABM_CORE, &view));
    asm_close(store);
}

TEST(the_view_of_a_commit_keeps_its_records_from_reuse)
{
    struct asm_store *second;
    struct asm_store *view;
    struct tree tree = {0};
    struct item item = {0};

    start(1700);
    tree_change(&tree, 0, LEAVES);

    const struct tree old = tree;

    OK(asm_open_view(store, &test_task, NULL, AABM_CORE, &view));
    EXPECT(STATUS_BUSY, asm_open_view(store, &test_task, NULL, AABM_CORE, &second));
    EXPECT(STATUS_BUSY, asm_trim(volume, &test_task, &(struct trim_step){0}));
    EXPECT(STATUS_BUSY, asm_rebuild(volume, &test_task, &tree_walker, false));
    tree_change(&tree, 0, LEAVES);
    while (put_items(&test_task, &item, 1) == STATUS_OK)
        continue;
    assert_tree(asm_volume(view, 0), &old);
    asm_close(view);
    asm_close(store);
}

TEST(random_snapshots_match_a_model)
{
    static const char *const names[] = {"a", "b", "c", "d", "e"};
    struct tree shown[COUNT_OF(names)] = {0};
    struct tree tree = {0};

    start(2000);
    tree_change(&tree, 0, LEAVES);
    for (size_t round = 1; round <= 40; round++) {
        const size_t chosen = random_below(&test_random, COUNT_OF(names));
        const bool exists = shown[chosen].index.address != 0;

        OK(snapshot(exists ? SNAPSHOT_DELETE : SNAPSHOT_CREATE, names[chosen]));
        shown[chosen] = exists ? (struct tree){0} : tree;
        if (round % 7 == 0)
            reopen();
        reclaim();
        if (round % 9 == 0)
            OK(asm_rebuild(volume, &test_task, &tree_walker, false));
        tree_change(&tree, random_below(&test_random, LEAVES - 5), random_below(&test_random, 6));
        assert_tree_sound(&tree);
        for (size_t i = 0; i < COUNT_OF(names); i++) {
            if (shown[i].index.address != 0)
                assert_snapshot(names[i], &shown[i]);
        }
    }
    asm_close(store);
}
