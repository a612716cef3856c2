/* What a driver is: one table of methods, and a drive structure that begins with the common one. */
#ifndef DSM_DRIVER_H
#define DSM_DRIVER_H

#include "defects.h"
#include "dsm.h"
#include "lease.h"
#include "queue.h"

#include <stdatomic.h>

struct driver {
    enum device_kind kind;
    size_t drive_size; /* of the driver's own structure, which arrives zeroed */
    bool needs_lease;  /* no lock can keep a second daemon off such a device */
    /* These two set the number of records, and the record size if the device has its own. */
    enum status (*create)(struct dsm_drive *drive, struct task *task,
                          const struct format_options *options);
    enum status (*open)(struct dsm_drive *drive, struct task *task,
                        const struct store_options *options);
    /* Called only after `create` or `open` has succeeded. */
    void (*close)(struct dsm_drive *drive);
    /* Reads or writes runs, in whatever order suits the device. */
    enum status (*transfer)(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                            const struct run *runs, size_t count);
    enum status (*flush)(struct dsm_drive *drive, struct task *task);
    /* As dsm_grow(). NULL: the device has one size for as long as it is open. */
    enum status (*grow)(struct dsm_drive *drive, struct task *task, uint64_t size);

    /* As the functions of these names, but in bytes. Each may be NULL. */
    enum status (*shrink)(struct dsm_drive *drive, struct task *task, uint64_t size);
    enum status (*check_writable)(struct dsm_drive *drive, struct task *task);
    bool (*discard)(struct dsm_drive *drive, uint64_t offset, uint64_t size);
    uint64_t (*footprint)(struct dsm_drive *drive);
    bool (*keep_room)(struct dsm_drive *drive, uint64_t size);
    void (*release_room)(struct dsm_drive *drive, uint64_t size);
    void (*uncache)(struct dsm_drive *drive, uint64_t offset, uint64_t size);
};

struct dsm_drive {
    const struct driver *driver;
    char *location;
    uint32_t record_size;
    atomic_uint_fast64_t records;
    bool read_only;
    bool locks_file; /* set by the driver */
    enum schedule schedule;
    struct arm *arm; /* set by a driver that simulates one */
    struct queue queue;
    struct defects defects;
    struct lease lease;
    atomic_bool flush_failed;
    atomic_uint_fast64_t moved[2]; /* records, by command */
    atomic_uint_fast64_t transfers;
    atomic_uint_fast64_t flushes;
};

extern const struct driver image_driver;
extern const struct driver cartridge_driver;
extern const struct driver remote_driver;

bool cartridge_is_at(const char *location);
bool remote_is_at(const char *location);

/* Sets the geometry of a device of `size` bytes on which record n lies at byte n × record size. */
void drive_measure(struct dsm_drive *drive, uint64_t size);

/* For a new volume on such a device, which cannot be made longer or be cheaply read whole. */
enum status drive_take_over(struct dsm_drive *drive, struct task *task, uint64_t size,
                            const struct format_options *options);

/* Goes straight to the driver: past the queue, the lease and the counters. */
static inline enum status drive_transfer_one(struct dsm_drive *drive, struct task *task,
                                             enum dsm_command command, struct dsm_record *record)
{
    return drive->driver->transfer(drive, task, command, &(struct run){&record, 1}, 1);
}

static inline enum status drive_not_blank(const struct dsm_drive *drive, struct task *task)
{
    return TASK_FAIL(task, STATUS_EXISTS, "%s: already holds data; --force overwrites it",
                     drive->location);
}

#endif
