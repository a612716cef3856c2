/* Commits, and what a crash or a failed flush leaves. */
#include "fixture.h"

TEST(a_commit_keeps_all_and_a_crash_nothing)
{
    start(4000);

    const struct item kept = put_item(1);
    set_anchor(7);
    commit();
    put_item(2);
    release_item(&test_task, kept);
    set_anchor(8);
    OK(asm_seal(store, &test_task));
    reopen();
    assert_int_equal(get_anchor(), 7);
    assert_sound(&kept, 1);
    asm_close(store);
}

TEST(after_a_failed_flush_nothing_is_written)
{
    struct item item = {0};

    start(4000);
    set_anchor(1);
    OK(asm_seal(store, &test_task));
    faults_arm(FAULT_FLUSH, 0, false);
    EXPECT(STATUS_IO, asm_commit(store, &test_task));
    EXPECT(STATUS_IO, asm_commit(store, &test_task));
    EXPECT(STATUS_IO, put_items(&test_task, &item, 1));
    reopen();
    assert_int_equal(get_anchor(), 0);
    asm_close(store);
}

TEST(a_commit_costs_what_changed)
{
    start(TIB / 4096);

    const struct volume_report before = space();
    put_item(1);
    commit();
    /* The record, one node of each level of the bit map, and two labels. */
    assert_in_range(space().records_written - before.records_written, 4, 8);
    assert_int_equal(space().flushes - before.flushes, 2);
    asm_close(store);
}

TEST(a_store_is_not_writable_if_read_only_or_after_a_failed_flush)
{
    start(4000);
    OK(asm_check_writable(store, &test_task));
    OK(asm_check_volume(volume, &test_task));
    set_anchor(1);
    OK(asm_seal(store, &test_task));
    faults_arm(FAULT_FLUSH, 0, false);
    EXPECT(STATUS_IO, asm_commit(store, &test_task));
    EXPECT(STATUS_IO, asm_check_writable(store, &test_task));
    EXPECT(STATUS_IO, asm_check_volume(volume, &test_task));
    assert_int_equal(asm_room(volume), 0);
    asm_close(store);
    OK(try_open(true));
    EXPECT(STATUS_READ_ONLY, asm_check_writable(store, &test_task));
    EXPECT(STATUS_READ_ONLY, asm_check_volume(volume, &test_task));
    asm_close(store);
}

TEST(a_commit_is_due_when_too_much_waits_for_it_in_core)
{
    static struct item items[5000];

    start(8000);
    for (size_t i = 0; i < COUNT_OF(items); i += 500)
        OK(put_items(&test_task, items + i, 500));
    commit();
    OK(snapshot(SNAPSHOT_CREATE, "old"));
    assert_false(asm_needs_commit(store));
    /* Each becomes an entry of the dead list. */
    for (size_t i = 0; i < COUNT_OF(items); i++)
        release_item(&test_task, items[i * 7 % COUNT_OF(items)]);
    assert_true(asm_needs_commit(store));
    commit();
    assert_false(asm_needs_commit(store));
    asm_close(store);
}
