/* Attaching, detaching, growing and trimming volumes. */
#include "fixture.h"

static enum status prepare_attach(const char *name, uint64_t owner_key)
{
    return asm_prepare_attach(store, &test_task,
                              &(struct attachment){scratch_path(name), owner_key});
}

TEST(a_detached_volume_keeps_its_number_and_its_records)
{
    struct volume_identity identity;
    struct tree tree = {0};

    start(2000);
    assert_false(asm_identify(store, 1, &identity));
    volume = attach_second();
    tree_change(&tree, 0, LEAVES);
    EXPECT(STATUS_EXISTS, prepare_attach("second", 0));
    asm_detach(volume, &test_task);
    assert_null(asm_volume(store, 1));
    reopen();
    assert_true(asm_identify(store, 1, &identity));
    assert_string_equal(identity.name, "second");
    assert_int_equal(identity.owner_key, 0);

    OK(prepare_attach("second", 77));
    assert_int_equal(asm_attach(store), 1);
    assert_tree(asm_volume(store, 1), &tree);
    commit();
    reopen();
    assert_true(asm_identify(store, 1, &identity));
    assert_int_equal(identity.owner_key, 77);
    asm_close(store);
}

TEST(a_stale_copy_of_a_volume_is_refused)
{
    struct tree tree = {0};

    start(2000);
    volume = attach_second();
    file_copy(scratch_path("second"), scratch_path("stale"));
    tree_change(&tree, 0, LEAVES);
    asm_detach(volume, &test_task);
    EXPECT(STATUS_BAD_VOLUME, prepare_attach("stale", 0));
    EXPECT(STATUS_NOT_FOUND, prepare_attach("absent", 0));
    assert_tree(attach_second(), &tree);
    asm_close(store);
}

TEST(the_volumes_of_a_store_commit_as_one)
{
    start(2000);
    volume = attach_second();
    set_anchor(1);
    commit();
    set_anchor(2);
    OK(asm_seal(store, &test_task));
    faults_arm(FAULT_FLUSH, 0, true);
    EXPECT(STATUS_IO, asm_commit(store, &test_task));
    faults_disarm();
    reopen();
    volume = attach_second();
    assert_int_equal(get_anchor(), 1);
    asm_close(store);
}

TEST(a_volume_grows_but_does_not_shrink)
{
    struct tree tree = {0};

    start(2000);
    tree_change(&tree, 0, LEAVES);

    const uint64_t room = asm_room(volume);

    EXPECT(STATUS_BAD_REQUEST, asm_grow(volume, &test_task, 1999 * (uint64_t)record_size));
    EXPECT(STATUS_NO_SPACE, asm_grow(volume, &test_task, 0));
    /* Far enough for the bit map to gain a level. */
    OK(asm_grow(volume, &test_task, 50000 * (uint64_t)record_size));
    commit();
    reopen();
    assert_int_equal(space().total, 50000);
    assert_in_range(asm_room(volume), room + 46000, room + 48000);
    assert_tree_sound(&tree);
    asm_close(store);
}

TEST(a_trim_discards_the_free_records_and_no_others)
{
    struct trim_step step = {0};
    struct item items[500] = {0};
    struct tree tree = {0};
    uint64_t discarded = 0;

    start(4000);
    OK(put_items(&test_task, items, COUNT_OF(items)));
    tree_change(&tree, 0, LEAVES);
    for (size_t i = 0; i < COUNT_OF(items); i++)
        release_item(&test_task, items[i]);
    commit();
    do {
        OK(asm_trim(volume, &test_task, &step));
        discarded += step.discarded;
    } while (step.next < step.end);
    assert_int_equal(step.end, 4000);
    assert_in_range(discarded, COUNT_OF(items), 4000 - space().used);
    assert_in_range(image_footprint("volume") / record_size, LEAVES, 100);
    reopen();
    assert_tree_sound(&tree);
    asm_close(store);
}
