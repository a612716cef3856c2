/*
 * The Device Strategy Module (DSM): moves physical records between core (main memory) and a device.
 *
 * A physical record is a disk block, the unit of transfer; its address is its number on the device.
 * The DSM takes a list of records in any order, sorts it, merges neighbours into runs and hands the
 * runs to the device's driver. It knows nothing of what the records hold.
 *
 * A request is synchronous, or it is started and later finished, so that one task can keep several
 * drives at work. Requests wait in the drive's queue of Device Control Blocks (DCB). On a drive
 * with an arm all that are waiting are served in one sweep, though never across a flush.
 *
 * Any number of tasks may use one drive at once. A call that uses the device sleeps, so no disable
 * may be held. Causes of failure name the drive's location.
 */
#ifndef DSM_H
#define DSM_H

#include "base/store.h"
#include "base/task.h"

#define DSM_RECORD_MIN 640
#define DSM_RECORD_MAX 4096
#define DSM_LIST_MAX   512

/* The last bytes of the first few records are the DSM's, for an owner token. Write zeros there. */
#define DSM_TOKEN_RECORDS 4
#define DSM_TOKEN_SIZE    64

/* A device with a volume on it. */
struct dsm_drive;

/* A Device Control Block: one request, until it is finished. */
struct dsm_block;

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
 * blank is refused untouched, with STATUS_EXISTS, unless `options->force` is set.
 */
enum status dsm_create(struct task *task, const struct format_options *options,
                       struct dsm_drive **out);

/*
 * Opens a device of whatever kind is at `location`. STATUS_BUSY if another process writes to it or,
 * to write, if one reads a file or a block device. Takes a few seconds if the last writer came over
 * NBD and crashed.
 */
enum status dsm_open(struct task *task, const char *location, const struct store_options *options,
                     struct dsm_drive **out);

/* Does not flush. Every request must have been finished. Accepts NULL. */
void dsm_close(struct dsm_drive *drive);

/* The size as last measured; only dsm_grow() and dsm_shrink() change it. */
struct dsm_geometry dsm_geometry(const struct dsm_drive *drive);

/* The path or URI that it was opened by. Valid until the drive is closed. */
const char *dsm_location(const struct dsm_drive *drive);

/* Whether the device is a locked file. Behind any other there may be a file that is not locked. */
bool dsm_locks_file(const struct dsm_drive *drive);

/*
 * Reads up to DSM_LIST_MAX records. STATUS_DAMAGED: some are marked as defective, and all the
 * others have moved. STATUS_IO: the device as a whole has failed, perhaps only for the moment.
 */
enum status dsm_read(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                     size_t count);

/*
 * Writes them, with the same errors; they are not durable until a flush. Also STATUS_READ_ONLY, and
 * STATUS_NO_SPACE if the host of a sparse image is full.
 */
enum status dsm_write(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                      size_t count);

/* For a caller that goes on to deal with each defective record itself. */
static inline enum status dsm_allow_defects(enum status transferred)
{
    return transferred == STATUS_DAMAGED ? STATUS_OK : transferred;
}

/*
 * Makes every finished write durable. After a failure nobody can tell which writes were lost, so
 * the drive refuses all further writes and flushes.
 */
enum status dsm_flush(struct dsm_drive *drive, struct task *task);

/* Fails, without using the device, if it is known never to take a write again. */
enum status dsm_check_writable(struct dsm_drive *drive, struct task *task);

enum dsm_command {
    DSM_READ,
    DSM_WRITE,
    DSM_FLUSH, /* takes no list; also covers the writes that were started before it */
};

/*
 * Queues a request and returns at once. The list and its buffers are the drive's until
 * dsm_finish(), which must follow if this succeeds.
 */
enum status dsm_start(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                      struct dsm_record *list, size_t count, struct dsm_block **out);

/* Waits for a request, frees it, and returns what the synchronous call would have. */
enum status dsm_finish(struct dsm_block *block, struct task *task);

/*
 * Makes the device at least `size` bytes long, if it is of a kind that can be, and measures
 * it again. With 0 it only measures.
 */
enum status dsm_grow(struct dsm_drive *drive, struct task *task, uint64_t size);

/* Truncates an image file to `records`, if it is longer. For no other kind of device. */
enum status dsm_shrink(struct dsm_drive *drive, struct task *task, uint64_t records);

/* Discards (trims) records that nobody will read. False if the device cannot. Does not flush. */
bool dsm_discard(struct dsm_drive *drive, struct task *task, uint64_t address, uint64_t count);

/* How many records' worth of the host's space an image file takes; 0 for any other device. */
uint64_t dsm_footprint(struct dsm_drive *drive);

/*
 * Keeps room on the host for writing `count` more records of a sparse image, and returns false if
 * the host is too full. Writes draw on that room only once the host has no other. Where room cannot
 * be kept, as on an NBD export, this returns true and a write may still give STATUS_NO_SPACE.
 */
bool dsm_keep_room(struct dsm_drive *drive, uint64_t count);

/* Gives back the room that is kept beyond `count` records. */
void dsm_release_room(struct dsm_drive *drive, uint64_t count);

/* Has the host drop its copies of these records, if it can, so that reads reach the medium. */
void dsm_uncache(struct dsm_drive *drive, uint64_t address, uint64_t count);

/* Fills in the drive's location, kind and counters. */
void dsm_report(struct dsm_drive *drive, struct volume_report *report);

#endif
