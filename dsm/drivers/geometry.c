/* Measuring a device, and looking for signs that it holds data. */
#include "dsm/drivers/geometry.h"

#include <inttypes.h>

/* Partition tables and file systems keep their signatures this near to the ends of a device. */
#define DEVICE_END_SIZE (4 * MIB)
#define SCAN_RECORDS    16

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

enum status drive_prepare_format(struct dsm_drive *drive, struct task *task, uint64_t size,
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
