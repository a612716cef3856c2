/* What happens only when core is ample: looking ahead in a batch, and writing behind. */
#include "batch.h"

#include <stdio.h>

#define RECORDS 6000

static void start_ample(void)
{
    start(40 * MIB / record_size);
    sync_store();
    stop();
    serving.core = 64 * MIB;
    open_store();
}

/* Distinct for each number, and in no order. */
static struct span key_of(uint32_t number)
{
    char text[16];

    snprintf(text, sizeof text, "%08x", number * 2654435761U);
    return text_key(text);
}

static void assert_records(uint32_t first, uint32_t end)
{
    for (uint32_t i = first; i < end; i++)
        ADD(RECORD_GET, .key = key_of(i), .flags = RECORD_PART, .size = 4);
    OK(batch_run(me, AT("/k")));
    for (uint32_t i = first; i < end; i++) {
        const struct record_entry result = batch_result();

        assert_int_equal(result.code, i < RECORDS ? RECORD_FOUND : RECORD_NOT_FOUND);
        REQUIRE(i >= RECORDS || get_le32(result.data.data) == i);
    }
}

TEST(batches_on_a_large_tree_give_their_results_and_errors_in_order)
{
    uint8_t data[KIB] = {0};

    start_ample();
    OK(make_records(me, "/k", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    for (uint32_t i = 0; i < RECORDS; i++) {
        put_le32(data, i);
        ADD(RECORD_INSERT, .key = key_of(i), .data = {data, record_size / 4});
        if (i % 500 == 499)
            OK(batch_run(me, AT("/k")));
    }
    REQUIRE(report()->tables[TABLE_BCT].entries > 2000);
    assert_records(0, RECORDS + 100);

    /* An unsound key further on does not speak before an earlier action has. */
    for (uint32_t i = 0; i < 4; i++)
        ADD(RECORD_INSERT, .key = key_of(i < 3 ? RECORDS + i : 7));
    ADD(RECORD_GET, .key = {data, 1});
    EXPECT(STATUS_EXISTS, batch_run(me, AT("/k")));
    assert_int_equal(batch_state()->results.action, 3);
    assert_string_equal(task_cause(&test_task, STATUS_EXISTS), "a record has this key already");

    reopen();
    assert_records(RECORDS / 2, RECORDS + 100);
    assert_records(0, RECORDS);
    finish();
}

static void put_files(uint64_t seed, size_t count, size_t size)
{
    for (size_t i = 0; i < count; i++) {
        char path[32];

        snprintf(path, sizeof path, "/f%zu", i);
        OK(put_seeded(me, NULL, path, seed + i, size));
    }
}

TEST(new_data_is_written_behind_but_not_committed)
{
    const size_t size = 16 * (size_t)record_size;

    start_ample();

    const uint64_t before = report()->tables[TABLE_BCT].writes;

    put_files(1, 4 * MIB / size, size);
    assert_int_equal(report()->tables[TABLE_BCT].writes, before);
    put_files(2, 6 * MIB / size, size);
    REQUIRE(report()->tables[TABLE_BCT].writes - before >= 4 * MIB / record_size);
    REQUIRE(holds_seeded(me, "/f3", 2 + 3, size));
    stop();
    open_store();
    assert_string_equal(names_in(me, "/"), "");
    finish();
}
