/* The ASM: allocation, verification, labels and commits. */
#include "asm.h"
#include "support/faults.h"
#include "support/harness.h"

#include <unistd.h>
#include <xxhash.h>

#define AABM_CORE   (16 * KIB)
#define LABEL_COUNT 4

static struct asm_store *store;
static struct asm_volume *volume;

static enum status try_open(bool read_only)
{
    struct store_options options = scratch_options();

    options.read_only = read_only;
    TRY(asm_open(&test_task, &options, AABM_CORE, &store));
    volume = asm_volume(store, 0);
    return STATUS_OK;
}

static const char *start(uint64_t records)
{
    const struct format_options options = scratch_format(records);

    OK(asm_format(&test_task, &options));
    OK(try_open(false));
    return options.location;
}

static void reopen(void)
{
    asm_close(store);
    OK(try_open(false));
}

static void commit(void)
{
    OK(asm_seal(store, &test_task));
    OK(asm_commit(store, &test_task));
}

static struct volume_report space(void)
{
    static struct store_report report;

    asm_report(store, &report);
    return report.volumes[0];
}

/* A record whose contents follow from a number. */
struct item {
    struct asm_pointer pointer;
    uint64_t number;
};

static enum status put_items(struct task *task, struct item *items, size_t count)
{
    struct asm_record list[ASM_LIST_MAX];

    REQUIRE(count > 0);
    TRY(asm_reserve(volume, task, count, ASM_TO_STORE));

    uint8_t *bytes = malloc(count * record_size);
    REQUIRE(bytes);
    for (size_t i = 0; i < count; i++) {
        random_fill(&(struct random){items[i].number}, bytes + i * record_size, record_size);
        list[i] = (struct asm_record){.from = bytes + i * record_size};
    }

    const enum status status = asm_write(volume, task, list, count);
    for (size_t i = 0; i < count; i++)
        items[i].pointer = list[i].pointer;
    if (status != STATUS_OK)
        asm_unreserve(volume, count);
    free(bytes);
    return status;
}

static struct item put_item(uint64_t number)
{
    struct item item = {.number = number};

    OK(put_items(&test_task, &item, 1));
    return item;
}

static enum status get_item(struct task *task, struct item item)
{
    uint8_t expected[ASM_RECORD_MAX];
    uint8_t bytes[ASM_RECORD_MAX];

    TRY(asm_read(volume, task, &(struct asm_record){item.pointer, .into = bytes}, 1));
    random_fill(&(struct random){item.number}, expected, record_size);
    REQUIRE(memcmp(bytes, expected, record_size) == 0);
    return STATUS_OK;
}

static void release_item(struct task *task, struct item item)
{
    const struct asm_extent extent = {item.pointer.address, 1, item.pointer.generation};

    OK(asm_prepare_release(volume, task, extent, false));
    asm_release(volume, extent);
}

static void audit_items(struct findings *findings, const struct item *items, size_t count)
{
    findings_init(findings);
    OK(asm_audit_begin(store, &test_task, &findings->audit));
    for (size_t i = 0; i < count; i++)
        asm_audit_count(volume, &findings->audit, items[i].pointer);
    OK(asm_audit_end(store, &test_task, &findings->audit));
}

static void assert_sound(const struct item *items, size_t count)
{
    struct findings findings;

    audit_items(&findings, items, count);
    assert_string_equal(findings.text, "");
    assert_int_equal(findings.audit.records, space().used);
    for (size_t i = 0; i < count; i++)
        OK(get_item(&test_task, items[i]));
}

static void set_mark(uint8_t mark)
{
    asm_set_anchor(volume, (uint8_t[ASM_ANCHOR_SIZE]){mark});
}

static uint8_t get_mark(void)
{
    uint8_t anchor[ASM_ANCHOR_SIZE];

    asm_get_anchor(volume, anchor);
    return anchor[0];
}

TEST(a_commit_keeps_all_and_a_crash_nothing)
{
    start(4000);

    const struct item kept = put_item(1);
    set_mark(7);
    commit();
    put_item(2);
    release_item(&test_task, kept);
    set_mark(8);
    OK(asm_seal(store, &test_task));
    reopen();
    assert_int_equal(get_mark(), 7);
    assert_sound(&kept, 1);
    asm_close(store);
}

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

TEST(damage_and_false_pointers_are_errors)
{
    const char *path = start(4000);
    struct item item = put_item(1);

    file_flip_bit(path, (item.pointer.address + 1) * record_size - 1);
    EXPECT(STATUS_DAMAGED, get_item(&test_task, item));
    assert_contains(test_task.cause, "fails its checksum");
    item.pointer.address = UINT64_MAX;
    EXPECT(STATUS_DAMAGED, get_item(&test_task, item));
    EXPECT(STATUS_DAMAGED,
           asm_prepare_release(volume, &test_task, (struct asm_extent){2, 1, 1}, false));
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

TEST(one_damaged_label_is_no_step_back)
{
    struct findings findings;
    const char *path = start(4000);

    for (uint8_t copy = 0; copy < 2 * LABEL_COUNT; copy++) {
        set_mark(copy + 1);
        commit();
        asm_close(store);
        file_flip_bit(path, copy / 2 * record_size + 60);
        OK(try_open(true));
        assert_int_equal(get_mark(), copy + 1);
        audit_items(&findings, NULL, 0);
        assert_contains(findings.text, "the label: damaged");
        file_flip_bit(path, copy / 2 * record_size + 60);
        reopen();
    }
    asm_close(store);
}

static void forge_labels(const char *path, size_t offset, uint32_t value)
{
    uint8_t label[512];

    for (uint64_t copy = 0; copy < LABEL_COUNT; copy++) {
        file_read(path, copy * record_size, label, sizeof label);
        put_le32(label + offset, value);
        put_le64(label + 504, XXH3_64bits(label, 504));
        file_write(path, copy * record_size, label, sizeof label);
    }
}

TEST(an_unknown_feature_keeps_off_writers_and_backups_or_readers_too)
{
    const char *path = start(4000);
    struct asm_store *view;

    asm_close(store);
    for (size_t half = 0; half < 8; half += 4) {
        forge_labels(path, 16 + half, 1);
        EXPECT(STATUS_UNSUPPORTED, try_open(true));
        assert_contains(test_task.cause, "use a newer pentad");
        forge_labels(path, 16 + half, 0);
        forge_labels(path, 24 + half, 1);
        EXPECT(STATUS_UNSUPPORTED, try_open(false));
        assert_contains(test_task.cause, "--read-only");
        OK(try_open(true));
        OK(asm_open_view(store, &test_task, NULL, AABM_CORE, &view));
        EXPECT(STATUS_UNSUPPORTED, asm_backup(view, &test_task, &(struct backup){0}, NULL));
        assert_contains(test_task.cause, "cannot copy");
        asm_close(view);
        asm_close(store);
        forge_labels(path, 24 + half, 0);
    }
}

TEST(unusable_volumes_are_refused_by_name)
{
    const char *path = start(4000);

    asm_close(store);
    forge_labels(path, 8, STORE_FORMAT_VERSION + 1);
    EXPECT(STATUS_UNSUPPORTED, try_open(true));
    assert_contains(test_task.cause, "newer");
    forge_labels(path, 8, STORE_FORMAT_VERSION);
    assert_int_equal(truncate(path, 100000), 0);
    EXPECT(STATUS_BAD_VOLUME, try_open(false));
    assert_contains(test_task.cause, "truncated");
    forge_labels(path, 0, 0);
    EXPECT(STATUS_BAD_VOLUME, try_open(false));
    assert_contains(test_task.cause, "not a Pentad volume");
    assert_contains(test_task.cause, path);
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

TEST(after_a_failed_flush_nothing_is_written)
{
    struct item item = {0};

    start(4000);
    set_mark(1);
    OK(asm_seal(store, &test_task));
    faults_arm(FAULT_FLUSH, 0, false);
    EXPECT(STATUS_IO, asm_commit(store, &test_task));
    EXPECT(STATUS_IO, asm_commit(store, &test_task));
    EXPECT(STATUS_IO, put_items(&test_task, &item, 1));
    reopen();
    assert_int_equal(get_mark(), 0);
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

TEST(the_audit_finds_leaks_and_twins)
{
    struct findings findings;
    struct item items[3];

    start(4000);
    items[0] = items[1] = put_item(1);
    items[2] = put_item(2);
    commit();
    audit_items(&findings, items, 3);
    assert_contains(findings.text, "in use twice");
    audit_items(&findings, items, 1);
    assert_contains(findings.text, "belong to nothing");
    release_item(&test_task, items[2]);
    commit();
    audit_items(&findings, items + 1, 2);
    assert_contains(findings.text, "marked as free");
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

static uint64_t label_bytes_written;

static void count_label_bytes(int fd, uint64_t offset, struct span bytes)
{
    (void)fd;
    label_bytes_written += offset < LABEL_COUNT * (uint64_t)record_size ? bytes.size : 0;
}

static void pretend_flush(int fd)
{
    (void)fd;
}

TEST(a_label_that_only_the_hosts_cache_has_is_written_again)
{
    start(1000);
    label_bytes_written = 0;
    faults_observe(&(struct device_observer){count_label_bytes, .flushed = pretend_flush});
    reopen();
    faults_observe(NULL);
    assert_int_equal(label_bytes_written, LABEL_COUNT * (uint64_t)record_size);
    asm_close(store);
}

TEST(a_pointer_keeps_a_twin_on_either_side_at_its_farthest)
{
    static const int32_t twins[] = {0, 1, -1, ASM_TWIN_REACH - 1, -ASM_TWIN_REACH};
    uint8_t bytes[ASM_POINTER_SIZE];

    for (size_t i = 0; i < COUNT_OF(twins); i++) {
        asm_pointer_encode(bytes, (struct asm_pointer){VOLUME_RECORDS_MAX - 1, 7, 9, twins[i]});

        const struct asm_pointer pointer = asm_pointer_decode(bytes);

        assert_int_equal(asm_pointer_copy(pointer, 0).address, VOLUME_RECORDS_MAX - 1);
        assert_int_equal(asm_pointer_copy(pointer, 1).address,
                         (int64_t)VOLUME_RECORDS_MAX - 1 + twins[i]);
    }
    assert_memory_equal(bytes, "\xff\xff\xff\xff\x3f\0\0\x80", 8);
}

TEST(a_record_is_read_from_its_twin_until_both_are_lost)
{
    const char *path = start(2000);
    uint8_t written[ASM_RECORD_MAX];
    uint8_t bytes[ASM_RECORD_MAX];
    struct asm_record record = {.from = written};

    random_fill(&test_random, written, sizeof written);
    OK(asm_reserve(volume, &test_task, 2, ASM_TO_STORE));
    OK(asm_write_twins(volume, &test_task, &record, 1));
    record.into = bytes;
    file_flip_bit(path, record.pointer.address * record_size);
    OK(asm_read(volume, &test_task, &record, 1));
    assert_memory_equal(bytes, written, record_size);
    file_flip_bit(path, asm_pointer_copy(record.pointer, 1).address * record_size + 1);
    EXPECT(STATUS_DAMAGED, asm_read(volume, &test_task, &record, 1));
    asm_close(store);
}
