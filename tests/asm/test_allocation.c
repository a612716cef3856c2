/* Reserving, allocating and releasing physical records. */
#include "fixture.h"

TEST(a_list_is_written_as_one_run)
{
    struct item items[300] = {0};

    start(4000);
    put_item(1); /* reads the bit map */

    const uint64_t transfers = space().transfers;
    OK(put_items(&test_task, items, COUNT_OF(items)));
    assert_int_equal(items[299].pointer.address, items[0].pointer.address + 299);
    assert_int_equal(space().transfers, transfers + 1);
    asm_close(store);
}

TEST(a_released_record_waits_for_its_commit)
{
    static struct item items[2000];
    size_t count = 0;

    start(COUNT_OF(items));
    for (; put_items(&test_task, &items[count], 1) == STATUS_OK; count++)
        items[count + 1].number = count + 1;
    assert_int_equal(space().available, 0);
    EXPECT(STATUS_NO_SPACE, asm_confirm_growth(volume, &test_task, 0));
    OK(asm_reserve(volume, &test_task, 16, ASM_TO_FREE));
    asm_unreserve(volume, 16);
    commit();
    for (size_t i = 0; i < 200; i++)
        release_item(&test_task, items[i]);
    EXPECT(STATUS_AGAIN, asm_reserve(volume, &test_task, 100, ASM_TO_STORE));
    OK(asm_seal(store, &test_task));
    EXPECT(STATUS_AGAIN, asm_reserve(volume, &test_task, 100, ASM_TO_STORE));
    OK(asm_commit(store, &test_task));
    OK(put_items(&test_task, items + 100, 100));
    commit();
    assert_sound(items + 100, count - 100);
    asm_close(store);
}

TEST(a_failed_write_changes_nothing)
{
    struct item items[10] = {0};

    start(4000);

    const uint64_t used = space().used;
    faults_arm(FAULT_HOST_FULL, 0, true);
    EXPECT(STATUS_NO_SPACE, put_items(&test_task, items, COUNT_OF(items)));
    faults_disarm();
    assert_int_equal(space().used, used);
    OK(put_items(&test_task, items, COUNT_OF(items)));
    commit();
    assert_sound(items, COUNT_OF(items));
    asm_close(store);
}

#define MODEL_ITEMS 45000

struct model {
    struct item items[MODEL_ITEMS];
    size_t count;
};

static void alter_model(struct model *model)
{
    const size_t count = 1 + random_below(&test_random, ASM_LIST_MAX);

    if (random_below(&test_random, 5) == 0 || model->count + count > MODEL_ITEMS) {
        for (size_t i = 0; i < count && model->count > 0; i++) {
            struct item *item = &model->items[random_below(&test_random, model->count)];
            release_item(&test_task, *item);
            *item = model->items[--model->count];
        }
        return;
    }
    for (size_t i = 0; i < count; i++)
        model->items[model->count + i].number = random_next(&test_random);

    const enum status status = put_items(&test_task, model->items + model->count, count);
    REQUIRE(status == STATUS_OK || status == STATUS_AGAIN || status == STATUS_NO_SPACE);
    model->count += status == STATUS_OK ? count : 0;
}

TEST(a_random_run_matches_a_model)
{
    static struct model now;
    static struct model sealed;
    static struct model durable;

    now.count = durable.count = 0;
    start(40000);
    for (size_t round = 0; round < 100; round++) {
        for (size_t i = 0; i < 3; i++)
            alter_model(&now);
        OK(asm_seal(store, &test_task));
        sealed = now;
        alter_model(&now); /* while the commit is in flight */
        if (random_below(&test_random, 10) > 0) {
            OK(asm_commit(store, &test_task));
            durable = sealed;
            continue;
        }
        reopen();
        now = durable;
        assert_sound(now.items, now.count);
    }
    while (now.count > 0)
        release_item(&test_task, now.items[--now.count]);
    commit();
    assert_sound(NULL, 0);
    assert_in_range(space().used, LABEL_COUNT, LABEL_COUNT + 4);
    asm_close(store);
}

static void write_and_release(struct worker *worker)
{
    struct item items[40];

    for (size_t round = 0; round < 20; round++) {
        for (size_t i = 0; i < COUNT_OF(items); i++)
            items[i].number = random_next(&worker->random);
        OK(put_items(&worker->task, items, COUNT_OF(items)));
        for (size_t i = 0; i < COUNT_OF(items); i++) {
            OK(get_item(&worker->task, items[i]));
            release_item(&worker->task, items[i]);
        }
    }
}

TEST(concurrent_tasks_never_share_a_record)
{
    start(100000);
    run_workers(8, write_and_release);
    commit();
    assert_sound(NULL, 0);
    asm_close(store);
}

TEST(a_reservation_takes_room_until_it_is_given_back)
{
    start(4000);

    const uint64_t room = asm_room(volume);

    assert_int_equal(asm_record_size(volume), record_size);
    OK(asm_reserve(volume, &test_task, 100, ASM_TO_STORE));
    assert_int_equal(asm_room(volume), room - 100);
    asm_unreserve(volume, 100);
    assert_int_equal(asm_room(volume), room);
    EXPECT(STATUS_NO_SPACE, asm_reserve(volume, &test_task, 4000, ASM_TO_FREE));
    asm_close(store);
}

TEST(streams_that_are_written_in_turn_each_lie_in_long_runs)
{
    static const uint8_t bytes[ASM_RECORD_MAX];
    struct asm_stream streams[2] = {0};
    struct asm_record list[32];
    uint64_t next[2] = {0};
    size_t runs = 0;

    start(8000);
    for (size_t turn = 0; turn < 32; turn++) {
        for (size_t i = 0; i < COUNT_OF(list); i++)
            list[i] = (struct asm_record){.from = bytes};
        OK(asm_reserve(volume, &test_task, COUNT_OF(list), ASM_TO_STORE));
        OK(asm_write_stream(volume, &test_task, &streams[turn % 2], list, COUNT_OF(list)));
        runs += list[0].pointer.address != next[turn % 2];
        next[turn % 2] = list[COUNT_OF(list) - 1].pointer.address + 1;
    }
    assert_in_range(runs, 2, 16);
    /* The room ahead of a stream is not allocated. */
    commit();
    assert_in_range(space().used, 32 * COUNT_OF(list), 32 * COUNT_OF(list) + 10);
    asm_close(store);
}
