/* What an open drive does besides transfers: its size, its space on the host, its counters. */
#include "dsm/arm.h"
#include "dsm/lease.h"

#include <inttypes.h>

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
    TRACE(task, "DSM", "discard on %s: blocks %" PRIu64 ", from %" PRIu64, drive->location, count,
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
