/* Drives: choosing the driver, and turning a physical record list into sorted runs. */
#include "driver.h"

#include "base/disable.h"

#include <inttypes.h>
#include <stdlib.h>

static void drive_free(struct dsm_drive *drive)
{
    free(drive->location);
    free(drive);
}

static enum status drive_new(struct task *task, const struct driver *driver, const char *location,
                             uint32_t record_size, struct dsm_drive **out)
{
    if (record_size != 0 &&
        (record_size < DSM_RECORD_MIN || record_size > DSM_RECORD_MAX || record_size % 32 != 0))
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a record has %d to %d bytes, in steps of 32", location,
                         DSM_RECORD_MIN, DSM_RECORD_MAX);

    struct dsm_drive *drive = calloc(1, driver->drive_size);
    if (!drive)
        return STATUS_NO_MEMORY;
    drive->location = strdup(location);
    if (!drive->location) {
        drive_free(drive);
        return STATUS_NO_MEMORY;
    }
    drive->driver = driver;
    drive->geometry.record_size = record_size;
    *out = drive;
    return STATUS_OK;
}

static enum status deliver(struct dsm_drive *drive, enum status status, struct dsm_drive **out)
{
    if (status == STATUS_OK)
        *out = drive;
    else
        drive_free(drive);
    return status;
}

enum status dsm_create(struct task *task, const struct format_options *options,
                       struct dsm_drive **out)
{
    struct dsm_drive *drive;

    if (options->size != 0 && (options->size < VOLUME_SIZE_MIN || options->size > VOLUME_SIZE_MAX))
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a volume has %" PRIu64 " MiB to %" PRIu64 " TiB", options->location,
                         VOLUME_SIZE_MIN / MIB, VOLUME_SIZE_MAX / TIB);
    TRY(drive_new(task, &image_driver, options->location, options->record_size, &drive));
    return deliver(drive, drive->driver->create(drive, task, options), out);
}

enum status dsm_open(struct task *task, const char *location, const struct store_options *options,
                     struct dsm_drive **out)
{
    struct dsm_drive *drive;

    TRY(drive_new(task, &image_driver, location, options->record_size, &drive));
    drive->read_only = options->read_only;
    return deliver(drive, drive->driver->open(drive, task, options), out);
}

void dsm_close(struct dsm_drive *drive)
{
    if (!drive)
        return;
    drive->driver->close(drive);
    drive_free(drive);
}

struct dsm_geometry dsm_geometry(const struct dsm_drive *drive)
{
    return drive->geometry;
}

const char *dsm_location(const struct dsm_drive *drive)
{
    return drive->location;
}

static int compare_addresses(const void *left, const void *right)
{
    const uint64_t a = (*(const struct dsm_record *const *)left)->address;
    const uint64_t b = (*(const struct dsm_record *const *)right)->address;

    return (a > b) - (a < b);
}

static void sort_list(struct dsm_record *list, size_t count, struct dsm_record **sorted)
{
    bool ascending = true;

    for (size_t i = 0; i < count; i++) {
        list[i].defective = false;
        sorted[i] = &list[i];
        ascending = ascending && (i == 0 || list[i - 1].address <= list[i].address);
    }
    if (!ascending)
        qsort(sorted, count, sizeof(struct dsm_record *), compare_addresses);
}

static size_t merge_runs(struct dsm_record **sorted, size_t count, struct run *runs)
{
    size_t run_count = 0;

    for (size_t i = 0; i < count; i++) {
        if (i > 0 && sorted[i]->address == sorted[i - 1]->address + 1)
            runs[run_count - 1].count++;
        else
            runs[run_count++] = (struct run){&sorted[i], 1};
    }
    return run_count;
}

static enum status transfer(struct dsm_drive *drive, struct task *task, enum direction direction,
                            struct dsm_record *list, size_t count)
{
    struct dsm_record *sorted[DSM_LIST_MAX];
    struct run runs[DSM_LIST_MAX];

    assert(count <= DSM_LIST_MAX);
    disable_assert_none();
    if (count == 0)
        return STATUS_OK;
    sort_list(list, count, sorted);
    if (sorted[count - 1]->address >= drive->geometry.records)
        return TASK_FAIL(task, STATUS_IO, "%s: record %" PRIu64 " is past the end of the device",
                         drive->location, sorted[count - 1]->address);

    const size_t run_count = merge_runs(sorted, count, runs);
    drive->records[direction] += count;
    drive->transfers += run_count;
    return drive->driver->transfer(drive, task, direction, runs, run_count);
}

static enum status check_writable(const struct dsm_drive *drive, struct task *task)
{
    if (drive->read_only)
        return TASK_FAIL(task, STATUS_READ_ONLY, "%s: opened read-only", drive->location);
    if (drive->flush_failed)
        return TASK_FAIL(task, STATUS_IO, "%s: an earlier flush failed", drive->location);
    return STATUS_OK;
}

enum status dsm_read(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                     size_t count)
{
    return transfer(drive, task, DIRECTION_READ, list, count);
}

enum status dsm_write(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                      size_t count)
{
    TRY(check_writable(drive, task));
    return transfer(drive, task, DIRECTION_WRITE, list, count);
}

enum status dsm_flush(struct dsm_drive *drive, struct task *task)
{
    disable_assert_none();
    TRY(check_writable(drive, task));
    drive->flushes++;

    const enum status status = drive->driver->flush(drive, task);
    if (status != STATUS_OK)
        drive->flush_failed = true;
    return status;
}

void dsm_report(struct dsm_drive *drive, struct volume_report *report)
{
    report->records_read = drive->records[DIRECTION_READ];
    report->records_written = drive->records[DIRECTION_WRITE];
    report->transfers = drive->transfers;
    report->flushes = drive->flushes;
}
