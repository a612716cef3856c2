/*
 * The Device Strategy Module (DSM): moves physical records between core and a device.
 *
 * A physical record is the unit of transfer; its address is its number on the device. The DSM takes
 * a list of records in any order, sorts it, merges neighbours into runs and hands the runs to the
 * device's driver. It knows nothing of what the records hold.
 *
 * Any number of tasks may use one drive at once. Causes of failure name the drive's location.
 */
#ifndef DSM_H
#define DSM_H

#include "base/store.h"
#include "base/task.h"

#define DSM_RECORD_MIN 640
#define DSM_RECORD_MAX 4096
#define DSM_LIST_MAX   512

/* A device with a volume on it. */
struct dsm_drive;

struct dsm_geometry {
    uint32_t record_size; /* bytes; not always a power of two */
    uint64_t records;
};

/* One entry of a physical record list. No two entries of a list to be written share an address. */
struct dsm_record {
    uint64_t address;
    union {
        uint8_t *into;
        const uint8_t *from;
    };
    bool defective; /* set by the transfer: the medium is bad here, and the record did not move */
};

/*
 * Prepares a device to take a new volume, creating an image file if need be. A device that is not
 * blank is refused untouched unless `options->force` is set.
 */
enum status dsm_create(struct task *task, const struct format_options *options,
                       struct dsm_drive **out);

/* Opens a device of whatever kind is at `location`, shutting out writers and, to write, readers. */
enum status dsm_open(struct task *task, const char *location, const struct store_options *options,
                     struct dsm_drive **out);

/* Accepts NULL. */
void dsm_close(struct dsm_drive *drive);

struct dsm_geometry dsm_geometry(const struct dsm_drive *drive);
const char *dsm_location(const struct dsm_drive *drive);

/* Transfer up to DSM_LIST_MAX records. A defective record does not fail the list. */
enum status dsm_read(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                     size_t count);
enum status dsm_write(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                      size_t count);

/*
 * Makes every finished write durable. After a failure nobody can tell which writes were lost, so
 * the drive refuses all further writes and flushes.
 */
enum status dsm_flush(struct dsm_drive *drive, struct task *task);

/* Fills in the drive's counters. */
void dsm_report(struct dsm_drive *drive, struct volume_report *report);

#endif
