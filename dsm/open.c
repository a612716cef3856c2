/* Opening and closing a drive, and choosing the driver for a location. */
#include "dsm/drivers/drivers.h"
#include "dsm/lease.h"
#include "dsm/queue.h"

#include <inttypes.h>
#include <stdlib.h>

#define DEFAULT_RECORD_SIZE 4096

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
        return TASK_FAIL(task, STATUS_BAD_REQUEST, "%s: a block has %d to %d bytes, in steps of 32",
                         location, DSM_RECORD_MIN, DSM_RECORD_MAX);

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

/* Returns the drive if its driver has opened it and no other daemon has it; else frees it. */
static enum status finish_open(struct dsm_drive *drive, struct task *task, enum status opened,
                               struct dsm_drive **out)
{
    const enum status status = opened == STATUS_OK ? lease_await_free(drive, task) : opened;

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
    return finish_open(drive, task, driver->create(drive, task, options), out);
}

enum status dsm_open(struct task *task, const char *location, const struct store_options *options,
                     struct dsm_drive **out)
{
    struct dsm_drive *drive;

    TRY(drive_new(task, driver_at(location, options->descriptor), location, options->record_size,
                  &drive));
    drive->read_only = options->read_only;
    drive->schedule = options->schedule;
    return finish_open(drive, task, drive->driver->open(drive, task, options), out);
}

void dsm_close(struct dsm_drive *drive)
{
    if (drive)
        drive_end(drive, true);
}
