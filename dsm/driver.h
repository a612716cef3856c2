/* What a driver is: one table of methods, and a drive structure that begins with the common one. */
#ifndef DSM_DRIVER_H
#define DSM_DRIVER_H

#include "dsm.h"

#include <stdatomic.h>

enum direction {
    DIRECTION_READ,
    DIRECTION_WRITE,
};

/* Records at adjacent addresses, ascending. */
struct run {
    struct dsm_record **records;
    size_t count;
};

struct driver {
    size_t drive_size; /* of the driver's own structure, which arrives zeroed */
    /* These two set the geometry. A record size that is already set was asked for. */
    enum status (*create)(struct dsm_drive *drive, struct task *task,
                          const struct format_options *options);
    enum status (*open)(struct dsm_drive *drive, struct task *task,
                        const struct store_options *options);
    /* Called only after `create` or `open` has succeeded. */
    void (*close)(struct dsm_drive *drive);
    /* Serves runs that come in ascending order, in whatever order suits the device. */
    enum status (*transfer)(struct dsm_drive *drive, struct task *task, enum direction direction,
                            const struct run *runs, size_t count);
    enum status (*flush)(struct dsm_drive *drive, struct task *task);
};

struct dsm_drive {
    const struct driver *driver;
    char *location;
    struct dsm_geometry geometry;
    bool read_only;
    atomic_bool flush_failed;
    atomic_uint_fast64_t records[2]; /* by direction */
    atomic_uint_fast64_t transfers;
    atomic_uint_fast64_t flushes;
};

/* An image file or a block device: record n lies at byte n × record size. */
extern const struct driver image_driver;

#endif
