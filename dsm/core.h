/* The structures that all of the DSM shares: a request, a driver and a drive. ORDER is the map. */
#ifndef DSM_CORE_H
#define DSM_CORE_H

#include "dsm.h"

#include "base/disable.h"
#include "base/list.h"

#include <stdatomic.h>

/* Records at adjacent addresses, ascending. */
struct run {
    struct dsm_record **records;
    size_t count;
};

/* A Device Control Block (DCB): one request. In this layer's code, `block` means a DCB. */
struct dsm_block {
    struct dsm_drive *drive;
    struct task *task; /* told of a failure */
    enum dsm_command command;
    size_t count;
    struct dsm_record *records[DSM_LIST_MAX]; /* not yet served; ascending unless served FIFO */
    size_t run_count;
    struct run runs[DSM_LIST_MAX];
    /* While it is queued, the queue's disable guards these. */
    struct list link;
    uint64_t serial;
    bool is_done;
    enum status status;
};

/* See queue.h. */
struct queue {
    struct disable disable;
    struct event moved;
    struct list blocks; /* in order of arrival */
    uint64_t serial;    /* of the last to arrive */
    bool has_worker;
    bool is_closing;
    pthread_t worker;
};

#define SUSPECTS_MAX 256

/* See defects.h. */
struct defects {
    /* Records that could not be read. The oldest is forgotten when the list is full. */
    struct disable disable;
    uint64_t suspects[SUSPECTS_MAX];
    atomic_size_t suspect_count;

    atomic_uint failed_writes; /* records in a row */
};

/* One of the records that have a place for the token. */
struct lease_copy {
    bool is_known;                 /* it has been read or written */
    bool is_stamped;               /* this drive has written its token to it */
    uint8_t bytes[DSM_RECORD_MAX]; /* as it was last read or written */
};

/* See lease.h. */
struct lease {
    atomic_uint_fast64_t expiry_ns; /* 0: the lease has never been taken */
    atomic_bool is_lost;

    /* Guards the rest. Unlike a disable it is held while a record with a token is transferred. */
    pthread_mutex_t mutex;
    struct event closing;
    bool is_closing;
    pthread_t renewer; /* runs once the lease has been taken */
    uint8_t token[DSM_TOKEN_SIZE];
    struct lease_copy copies[DSM_TOKEN_RECORDS];
};

/* A driver is a table of methods. Its own drive structure begins with `struct dsm_drive`. */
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

/* Goes straight to the driver: past the queue, the lease and the counters. */
static inline enum status drive_transfer_one(struct dsm_drive *drive, struct task *task,
                                             enum dsm_command command, struct dsm_record *record)
{
    return drive->driver->transfer(drive, task, command, &(struct run){&record, 1}, 1);
}

#endif
