/* The DSM on image files. */
#include "model.h"
#include "support/faults.h"
#include "support/harness.h"

#include <sys/stat.h>
#include <unistd.h>

#define RECORDS 2048

static struct dsm_drive *drive;

static void create_drive(void)
{
    const struct format_options options = scratch_format(RECORDS);

    OK(dsm_create(&test_task, &options, &drive));
}

static struct volume_report counters(void)
{
    struct volume_report report;

    dsm_report(drive, &report);
    return report;
}

TEST(a_list_is_sorted_and_merged_into_runs)
{
    static const uint64_t addresses[] = {600, 200, 601, 199, 7, 602};
    static uint8_t bytes[COUNT_OF(addresses)][DSM_RECORD_MAX];
    struct dsm_record list[COUNT_OF(addresses)];
    uint8_t stored[DSM_RECORD_MAX];

    create_drive();
    random_fill(&test_random, bytes[0], sizeof bytes);
    for (size_t i = 0; i < COUNT_OF(list); i++)
        list[i] = (struct dsm_record){addresses[i], .from = bytes[i]};
    OK(dsm_write(drive, &test_task, list, COUNT_OF(list)));
    assert_int_equal(counters().transfers, 3);
    assert_int_equal(counters().records_written, COUNT_OF(list));
    for (size_t i = 0; i < COUNT_OF(list); i++) {
        assert_int_equal(list[i].address, addresses[i]);
        file_read(dsm_location(drive), addresses[i] * record_size, stored, record_size);
        assert_memory_equal(stored, bytes[i], record_size);
    }
    dsm_close(drive);
}

TEST(random_lists_match_a_model)
{
    create_drive();
    run_model(drive, &test_task, &test_random, 0, RECORDS, 100);
    dsm_close(drive);
}

TEST(short_and_interrupted_calls_are_completed)
{
    create_drive();
    faults_stutter(true);
    run_model(drive, &test_task, &test_random, 0, 40, 30);
    dsm_close(drive);
}

static void use_own_stripe(struct worker *worker)
{
    run_model(drive, &worker->task, &worker->random, worker->number * 64, 64, 40);
    OK(dsm_flush(drive, &worker->task));
}

TEST(concurrent_tasks_share_a_drive)
{
    create_drive();
    run_workers(8, use_own_stripe);
    assert_int_equal(counters().flushes, 8);
    dsm_close(drive);
}

TEST(an_address_past_the_end_is_refused)
{
    uint8_t bytes[DSM_RECORD_MAX] = {0};

    create_drive();
    assert_int_equal(dsm_geometry(drive).records, RECORDS);
    EXPECT(STATUS_IO,
           dsm_write(drive, &test_task, &(struct dsm_record){RECORDS, .from = bytes}, 1));
    OK(dsm_write(drive, &test_task, &(struct dsm_record){RECORDS - 1, .from = bytes}, 1));
    dsm_close(drive);
}

TEST(a_failed_flush_is_never_forgotten)
{
    uint8_t bytes[DSM_RECORD_MAX] = {0};
    struct dsm_record record = {5, .into = bytes};

    create_drive();
    faults_arm(FAULT_FLUSH, 0, false);
    EXPECT(STATUS_IO, dsm_flush(drive, &test_task));
    EXPECT(STATUS_IO, dsm_flush(drive, &test_task));
    EXPECT(STATUS_IO, dsm_write(drive, &test_task, &record, 1));
    OK(dsm_read(drive, &test_task, &record, 1));
    dsm_close(drive);
}

TEST(only_force_formats_over_data)
{
    struct format_options options = scratch_format(RECORDS);
    uint8_t byte = 1;

    file_write(options.location, 9 * MIB, &byte, 1);
    EXPECT(STATUS_EXISTS, dsm_create(&test_task, &options, &drive));
    assert_contains(test_task.cause, options.location);
    assert_int_equal(file_find(options.location, (struct span){&byte, 1}), 9 * MIB);
    options.force = true;
    OK(dsm_create(&test_task, &options, &drive));
    dsm_close(drive);
    /* A file of zeros is blank, and keeps its size. */
    options = (struct format_options){.location = options.location, .record_size = record_size};
    OK(dsm_create(&test_task, &options, &drive));
    assert_int_equal(dsm_geometry(drive).records, RECORDS);
    dsm_close(drive);
}

TEST(a_refused_format_leaves_no_file)
{
    struct format_options options = scratch_format(RECORDS);

    options.size = VOLUME_SIZE_MIN - 1;
    EXPECT(STATUS_BAD_REQUEST, dsm_create(&test_task, &options, &drive));
    options.size = VOLUME_SIZE_MAX + 1;
    EXPECT(STATUS_BAD_REQUEST, dsm_create(&test_task, &options, &drive));
    assert_int_not_equal(access(options.location, F_OK), 0);
}

TEST(a_writer_has_the_device_to_itself)
{
    struct store_options options = scratch_options();
    struct dsm_drive *other;

    create_drive();
    options.read_only = true;
    EXPECT(STATUS_BUSY, dsm_open(&test_task, options.locations[0], &options, &other));
    dsm_close(drive);
    OK(dsm_open(&test_task, options.locations[0], &options, &drive));
    OK(dsm_open(&test_task, options.locations[0], &options, &other));
    EXPECT(STATUS_READ_ONLY, dsm_flush(other, &test_task));
    dsm_close(other);
    dsm_close(drive);
}

TEST(what_is_no_device_is_refused)
{
    const struct store_options options = scratch_options();

    assert_int_equal(mkfifo(scratch_path("fifo"), 0600), 0);
    EXPECT(STATUS_BAD_VOLUME, dsm_open(&test_task, scratch_path("fifo"), &options, &drive));
    EXPECT(STATUS_BAD_VOLUME, dsm_open(&test_task, scratch_path("."), &options, &drive));
    EXPECT(STATUS_NOT_FOUND, dsm_open(&test_task, scratch_path("none"), &options, &drive));
}
