/* Rebuilding a bit map from the trees that a volume holds. */
#include "fixture.h"

TEST(a_lost_bit_map_is_rebuilt)
{
    struct tree tree = {0};

    start(2000);
    tree_change(&tree, 0, LEAVES);
    reopen();
    assert_false(asm_needs_rebuild(volume));
    image_damage_bit_map();
    reopen();
    assert_true(asm_needs_rebuild(volume));
    OK(asm_rebuild(volume, &test_task, &tree_walker, false));
    assert_false(asm_needs_rebuild(volume));
    commit();
    reopen();
    assert_tree_sound(&tree);
    asm_close(store);
}

TEST(abandoned_records_are_no_leak_and_a_rebuild_frees_them)
{
    struct item items[30] = {0};
    struct findings findings;

    start(2000);
    commit();

    const uint64_t used = space().used;

    OK(put_items(&test_task, items, COUNT_OF(items)));
    asm_abandon(volume, COUNT_OF(items) - 1);
    commit();
    audit_items(&findings, NULL, 0);
    assert_int_equal(findings.audit.faults, 1);
    asm_abandon(volume, 1);
    commit();
    reopen();
    audit_items(&findings, NULL, 0);
    assert_string_equal(findings.text, "");
    OK(asm_rebuild(volume, &test_task, &tree_walker, false));
    commit();
    assert_int_equal(space().used, used);
    asm_close(store);
}

TEST(a_rebuild_frees_what_damage_hides_only_if_it_must_and_is_told_to)
{
    const char *path = start(2000);
    struct tree tree = {0};

    tree_change(&tree, 0, LEAVES);

    const uint64_t used = space().used;

    file_flip_bit(path, tree.index.address * record_size);
    OK(asm_rebuild(volume, &test_task, &tree_walker, true));
    commit();
    assert_int_equal(space().used, used);
    image_damage_bit_map();
    reopen();
    EXPECT(STATUS_DAMAGED, asm_rebuild(volume, &test_task, &tree_walker, false));
    OK(asm_rebuild(volume, &test_task, &tree_walker, true));
    commit();
    assert_int_equal(space().used, used - LEAVES);
    asm_close(store);
}
