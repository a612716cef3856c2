/*
 * The options and reports that pass through all five layers when a store is made, opened, measured
 * or checked. A store is a set of volumes that commit together. Here a record is a physical record
 * (a disk block), and core is main memory.
 */
#ifndef BASE_STORE_H
#define BASE_STORE_H

#include "base/bytes.h"
#include "base/task.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#define STORE_FORMAT_VERSION  1
#define STORE_VOLUMES_MAX     64
#define VOLUME_NAME_MAX       31
#define VOLUME_LOCATION_SHOWN 511 /* bytes of a location that a report keeps */
#define USER_NAME_MAX         32
#define SNAPSHOT_NAME_MAX     63
#define SNAPSHOTS_MAX         1024
#define VOLUME_SIZE_MIN       MIB
#define VOLUME_SIZE_MAX       (1024 * TIB)
#define VOLUME_RECORDS_MAX    (VOLUME_SIZE_MAX / (4 * KIB))
#define VOLUME_SIZE_DEFAULT   (64 * GIB)
#define CORE_MIN              (256 * KIB)
#define CORE_MAX              TIB
#define CORE_DEFAULT          (256 * MIB)

#define STORE_ID_SIZE 16

/*
 * Additions to the format. Each is a bit in the system volume's label, set at its first use, so a
 * store that uses none is one that release 1 can serve. The values are stored.
 */
enum feature {
    FEATURE_SHARES = 1 << 1,
    FEATURE_DIRECTORY_LINKS = 1 << 2,
    FEATURE_FILE_FLAGS = 1 << 3,
    FEATURE_ACLS = 1 << 4,
    FEATURE_CLONES = 1 << 5,
};

/* Those that a reader must know, and those that only a writer must. */
#define FEATURES_TO_READ  ((uint64_t)(FEATURE_DIRECTORY_LINKS | FEATURE_CLONES))
#define FEATURES_TO_WRITE ((uint64_t)(FEATURE_SHARES | FEATURE_FILE_FLAGS | FEATURE_ACLS))

enum device_kind {
    DEVICE_RECOGNISED, /* whatever is at the location; where nothing is, an image file */
    DEVICE_FILE,       /* an image file or a block device */
    DEVICE_IBM1130,
    DEVICE_NBD,
};

/* The order in which a drive serves the records that are waiting. */
enum schedule {
    SCHEDULE_ELEVATOR,
    SCHEDULE_FIFO,
};

struct format_options {
    const char *location; /* a path or an NBD URI */
    enum device_kind device;
    const char *name;      /* NULL: "system" */
    uint64_t size;         /* bytes; 0: all of a device, VOLUME_SIZE_DEFAULT for an image file */
    uint32_t record_size;  /* 0: the device's own */
    bool force;            /* overwrite what is there */
    const int *descriptor; /* of an image file, which is then not opened by its path; or NULL */
};

/* Where warnings go that belong to no request. Any thread may call it, perhaps within a disable. */
struct notifier {
    void (*warn)(struct notifier *notifier, const char *text);
};

__attribute__((format(printf, 2, 3))) static inline void notify(struct notifier *notifier,
                                                                const char *format, ...)
{
    char text[640];
    va_list arguments;

    if (!notifier)
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    notifier->warn(notifier, text);
}

struct store_options {
    const char *const *locations; /* the system volume first */
    size_t location_count;
    uint64_t core;        /* bytes that the layers' tables may take together */
    uint32_t record_size; /* 0: each device's own */
    bool read_only;
    bool realtime; /* a simulated drive takes as long as the real one */
    enum schedule schedule;
    struct notifier *notifier; /* may be NULL */
    bool salvages;             /* read-only: accept damaged, stale or truncated volumes */
    bool takes_previous;       /* with that: the commit before the last, or what is left of it */
    bool repairs;              /* rebuild a lost bit map even if files are damaged too */
    bool keeps_orphans;    /* files without links are not freed yet: a mount may have them open */
    const int *descriptor; /* as for a format, with one location */
};

/* What a store knows of one of its volumes, attached or not. */
struct volume_identity {
    char name[VOLUME_NAME_MAX + 1];
    uint64_t owner_key; /* of the account whose personal volume it is; 0: a system volume */
};

/* A volume to be attached: one of the store's, or a blank one, which becomes one. */
struct attachment {
    const char *location;
    uint64_t owner_key; /* makes it that account's personal volume; 0: it stays what it is */
};

/* A volume, as `df` and `stats` show it. Space is counted in records. */
struct volume_report {
    char name[VOLUME_NAME_MAX + 1];
    uint16_t number;
    uint64_t generation; /* of its last commit */
    uint64_t owner_key;  /* of the account whose personal volume it is; 0: a system volume */
    char owner[USER_NAME_MAX + 1]; /* empty if there is none, or the user has been removed */
    bool is_attached;              /* if not, the rest is zero */
    char location[VOLUME_LOCATION_SHOWN + 1];
    enum device_kind device;
    uint32_t record_size;
    uint64_t total;
    uint64_t used;      /* including what is reserved for data still in core */
    uint64_t available; /* to new data: total - used, less the reserve */
    uint64_t retired;   /* of those used: defective */
    uint64_t kept;      /* of those used: only for snapshots */
    uint64_t files;
    /* Its drive, since the volume was attached: */
    uint64_t records_read;
    uint64_t records_written;
    uint64_t transfers; /* runs of adjacent records, each one operation of the device */
    uint64_t flushes;
    uint64_t seeks; /* these three, of a simulated drive */
    uint64_t cylinders;
    uint64_t simulated_ms;
};

enum table_id {
    TABLE_AFD,
    TABLE_AVDF,
    TABLE_AFIT,
    TABLE_BCT,
    TABLE_AABM,
    TABLE_COUNT,
};

/* One of the layers' tables. */
struct table_report {
    const char *layer;
    const char *name;
    uint64_t entries;
    uint64_t bytes;
    uint64_t hits;
    uint64_t misses;
    uint64_t reads;  /* entries brought in from the layer beneath */
    uint64_t writes; /* entries handed down to it */
};

/* Each layer fills in its own part. */
/* Counts of the changes since the store was opened. */
struct store_progress {
    uint64_t finished;
    uint64_t durable; /* the first so many of those */
};

struct store_report {
    uint8_t id[STORE_ID_SIZE]; /* drawn at random when it was formatted */
    uint64_t core;
    uint64_t durable_generation; /* no crash takes the store back beyond it */
    uint64_t commits;
    struct table_report tables[TABLE_COUNT];
    size_t volume_count;
    struct volume_report volumes[STORE_VOLUMES_MAX];
};

struct snapshot_info {
    char name[SNAPSHOT_NAME_MAX + 1];
    uint64_t generation;
    struct timespec time;
    uint64_t bytes; /* that it alone holds, and that deleting it would free */
};

enum snapshot_op {
    SNAPSHOT_CREATE,
    SNAPSHOT_DELETE,
    SNAPSHOT_NEXT,          /* the first after `info.generation`; STATUS_NOT_FOUND past the last */
    SNAPSHOT_NEXT_MEASURED, /* the same, with its bytes */
};

struct snapshot_request {
    enum snapshot_op op;
    const char *name; /* to create or delete */
    struct snapshot_info info;
};

/* The image file that is to have the copy of a volume: empty, or from an earlier backup. */
struct backup_target {
    const char *volume;
    const char *location; /* for messages */
    int descriptor;       /* open for reading and writing */
};

/* A backup in progress. Embed it in the state that `advanced` needs. */
struct backup {
    const struct backup_target *targets; /* one for each attached volume */
    size_t target_count;
    bool skips_detached;                     /* else a volume that is not attached is an error */
    void (*advanced)(struct backup *backup); /* may be NULL */

    uint64_t generation; /* that is copied */
    uint64_t since;      /* the generation of the earlier backup; 0: all is copied */
    uint64_t used;       /* bytes in the store */
    uint64_t copied;     /* bytes so far */
};

/* The progress of the trim of one volume, in records. It starts as zeros. */
struct trim_step {
    uint64_t next;
    uint64_t end;       /* it is finished when `next` is here */
    uint64_t discarded; /* by the last step */
};

/* A trim in progress, in bytes. Embed it in the state that `advanced` needs. */
struct trim {
    void (*advanced)(struct trim *trim); /* may be NULL */
    uint64_t done;
    uint64_t total;     /* of the attached volumes */
    uint64_t discarded; /* free space that was discarded, perhaps not for the first time */
};

/* A check (fsck) or a scrub in progress. Embed it in the state that the callbacks need. */
struct audit {
    /* Called for each fault. `subject` is "USER:/path" or a structure, and may hold any bytes. */
    void (*found)(struct audit *audit, const char *subject, const char *fault);
    /* Called now and then, as `records` grows towards `records_used`. May be NULL. */
    void (*advanced)(struct audit *audit);
    /* Called for each volume that is not attached, once it has been counted. May be NULL. */
    void (*missed)(struct audit *audit, const char *volume);
    const char *subject;  /* what is being checked; set by the layers */
    const char *part;     /* of that, to put before a fault; or NULL */
    const char *snapshot; /* in which it is; NULL: the store as it is now */
    uint64_t faults;
    uint64_t mended;          /* of those: copies that have been written again */
    uint32_t volumes_missing; /* not attached, and so not checked */
    uint64_t files;
    uint64_t directories;
    uint64_t records; /* read and verified so far */
    uint64_t records_used;
    uint64_t records_free;
    uint64_t records_total;
};

__attribute__((format(printf, 2, 3))) static inline void audit_fault(struct audit *audit,
                                                                     const char *format, ...)
{
    char fault[640];
    va_list arguments;

    const size_t start =
        (size_t)snprintf(fault, sizeof fault, "%.99s", audit->part ? audit->part : "");

    va_start(arguments, format);
    vsnprintf(fault + start, sizeof fault - start, format, arguments);
    va_end(arguments);
    audit->faults++;
    audit->found(audit, audit->subject, fault);
}

/* Turns damage into a fault of the audit, and lets every other outcome through. */
static inline enum status audit_damage(struct audit *audit, struct task *task, enum status status)
{
    if (!status_is_loss(status))
        return status;
    audit_fault(audit, "%s", task_cause(task, status));
    return STATUS_OK;
}

#endif
