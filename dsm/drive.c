/* Drives: choosing the driver for a location, opening and closing. */
#include "arm.h"
#include "driver.h"

#include <inttypes.h>
#include <stdlib.h>

#define DEFAULT_RECORD_SIZE 4096

/* Partition tables and file systems keep their signatures this near to the ends of a device. */
#define DEVICE_END_SIZE (4 * MIB)
#define SCAN_RECORDS    16

static const struct driver *driver_at(const char *location, const int *descriptor)
{
    if (descriptor)
        return &image_driver;
    return remote_is_at(location)      ? &remote_driver
           : cartridge_is_at(location) ? &cartridge_driver
                                       : &image_driver;
}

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
    drive->record_size = record_size != 0 ? record_size : DEFAULT_RECORD_SIZE;
    queue_init(&drive->queue);
    disable_init(&drive->defects.disable, RANK_DRIVE);
    lease_init(&drive->lease);
    *out = drive;
    return STATUS_OK;
}

static void drive_end(struct dsm_drive *drive, bool is_open)
{
    queue_destroy(&drive->queue);
    lease_end(drive);
    if (is_open)
        drive->driver->close(drive);
    disable_destroy(&drive->defects.disable);
    drive_free(drive);
}

/* Hands over a drive that its driver has opened with this outcome, unless it is in use. */
static enum status deliver(struct dsm_drive *drive, struct task *task, enum status opened,
                           struct dsm_drive **out)
{
    const enum status status = opened == STATUS_OK ? lease_await_vacancy(drive, task) : opened;

    if (status == STATUS_OK)
        *out = drive;
    else
        drive_end(drive, opened == STATUS_OK);
    return status;
}

enum status dsm_create(struct task *task, const struct format_options *options,
                       struct dsm_drive **out)
{
    const struct driver *driver = driver_at(options->location, options->descriptor);
    struct dsm_drive *drive;

    if (options->device == DEVICE_IBM1130 && driver == &remote_driver)
        return TASK_FAIL(task, STATUS_BAD_REQUEST, "%s: a cartridge is kept in a local file",
                         options->location);
    if (options->device == DEVICE_IBM1130)
        driver = &cartridge_driver;
    else if (options->device == DEVICE_FILE && driver == &cartridge_driver)
        driver = &image_driver;
    if (driver != &cartridge_driver && options->size != 0 &&
        (options->size < VOLUME_SIZE_MIN || options->size > VOLUME_SIZE_MAX))
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a volume has %" PRIu64 " MiB to %" PRIu64 " TiB", options->location,
                         VOLUME_SIZE_MIN / MIB, VOLUME_SIZE_MAX / TIB);
    TRY(drive_new(task, driver, options->location, options->record_size, &drive));
    return deliver(drive, task, driver->create(drive, task, options), out);
}

enum status dsm_open(struct task *task, const char *location, const struct store_options *options,
                     struct dsm_drive **out)
{
    struct dsm_drive *drive;

    TRY(drive_new(task, driver_at(location, options->descriptor), location, options->record_size,
                  &drive));
    drive->read_only = options->read_only;
    drive->schedule = options->schedule;
    return deliver(drive, task, drive->driver->open(drive, task, options), out);
}

void dsm_close(struct dsm_drive *drive)
{
    if (drive)
        drive_end(drive, true);
}

void drive_measure(struct dsm_drive *drive, uint64_t size)
{
    drive->records = MIN_OF(size / drive->record_size, VOLUME_RECORDS_MAX);
}

static enum status require_zeros(struct dsm_drive *drive, struct task *task, uint64_t from,
                                 uint64_t to)
{
    uint8_t bytes[SCAN_RECORDS * DSM_RECORD_MAX] = {0};
    struct dsm_record list[SCAN_RECORDS];

    while (from < to) {
        size_t count = 0;

        for (; count < SCAN_RECORDS && from < to; count++)
            list[count] = (struct dsm_record){from++, .into = bytes + count * drive->record_size};
        TRY(dsm_read(drive, task, list, count));
        if (!bytes_are_zero(bytes, count * drive->record_size))
            return drive_not_blank(drive, task);
    }
    return STATUS_OK;
}

enum status drive_take_over(struct dsm_drive *drive, struct task *task, uint64_t size,
                            const struct format_options *options)
{
    drive_measure(drive, size);

    const uint64_t records = drive->records;
    const uint64_t end = MIN_OF(DEVICE_END_SIZE / drive->record_size, records);
    if (size < MAX_OF(options->size, VOLUME_SIZE_MIN))
        return TASK_FAIL(task, STATUS_NO_SPACE, "%s: the device has only %" PRIu64 " bytes",
                         drive->location, size);
    if (!options->force) {
        TRY(require_zeros(drive, task, 0, end));
        TRY(require_zeros(drive, task, records - end, records));
    }
    if (options->size != 0)
        drive_measure(drive, options->size);
    return STATUS_OK;
}

enum status dsm_grow(struct dsm_drive *drive, struct task *task, uint64_t size)
{
    if (size > VOLUME_SIZE_MAX)
        return TASK_FAIL(task, STATUS_TOO_LARGE, "a volume has at most %" PRIu64 " TiB",
                         VOLUME_SIZE_MAX / TIB);
    if (drive->driver->grow)
        TRY(drive->driver->grow(drive, task, size));
    if (size / drive->record_size > drive->records)
        return TASK_FAIL(task, STATUS_NO_SPACE, "%s: the device has only %" PRIu64 " bytes",
                         drive->location, (uint64_t)drive->records * drive->record_size);
    return STATUS_OK;
}

enum status dsm_shrink(struct dsm_drive *drive, struct task *task, uint64_t records)
{
    assert(drive->driver->shrink);
    return records < drive->records
               ? drive->driver->shrink(drive, task, records * drive->record_size)
               : STATUS_OK;
}

enum status dsm_check_writable(struct dsm_drive *drive, struct task *task)
{
    if (drive->flush_failed)
        return TASK_FAIL(task, STATUS_IO, "%s: an earlier flush failed", drive->location);
    TRY(lease_check(drive, task));
    return drive->driver->check_writable ? drive->driver->check_writable(drive, task) : STATUS_OK;
}

bool dsm_discard(struct dsm_drive *drive, struct task *task, uint64_t address, uint64_t count)
{
    disable_assert_none();
    assert(!drive->read_only && address + count <= drive->records);
    if (!drive->driver->discard || lease_hold(drive, &(struct task){0}) != STATUS_OK)
        return false;
    TRACE(task, "DSM", "discard on %s: records %" PRIu64 ", from %" PRIu64, drive->location, count,
          address);
    return drive->driver->discard(drive, address * drive->record_size, count * drive->record_size);
}

uint64_t dsm_footprint(struct dsm_drive *drive)
{
    return drive->driver->footprint ? drive->driver->footprint(drive) / drive->record_size : 0;
}

bool dsm_keep_room(struct dsm_drive *drive, uint64_t count)
{
    disable_assert_none();
    return !drive->driver->keep_room || drive->driver->keep_room(drive, count * drive->record_size);
}

void dsm_release_room(struct dsm_drive *drive, uint64_t count)
{
    if (drive->driver->release_room)
        drive->driver->release_room(drive, count * drive->record_size);
}

void dsm_uncache(struct dsm_drive *drive, uint64_t address, uint64_t count)
{
    if (drive->driver->uncache)
        drive->driver->uncache(drive, address * drive->record_size, count * drive->record_size);
}

struct dsm_geometry dsm_geometry(const struct dsm_drive *drive)
{
    return (struct dsm_geometry){drive->record_size, drive->records};
}

const char *dsm_location(const struct dsm_drive *drive)
{
    return drive->location;
}

bool dsm_locks_file(const struct dsm_drive *drive)
{
    return drive->locks_file;
}

void dsm_report(struct dsm_drive *drive, struct volume_report *report)
{
    const struct arm *arm = drive->arm;

    snprintf(report->location, sizeof report->location, "%s", drive->location);
    report->device = drive->driver->kind;
    report->records_read = drive->moved[DSM_READ];
    report->records_written = drive->moved[DSM_WRITE];
    report->transfers = drive->transfers;
    report->flushes = drive->flushes;
    report->seeks = arm ? arm->seeks : 0;
    report->cylinders = arm ? arm->cylinders : 0;
    report->simulated_ms = arm ? arm->busy_ms : 0;
}
