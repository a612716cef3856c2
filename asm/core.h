/*
 * The structures that all of the ASM shares: the store, its volumes, and their bit maps in core.
 * ORDER is the map of the layer. Unless a field says otherwise, the store's disable guards it.
 */
#ifndef ASM_CORE_H
#define ASM_CORE_H

#include "asm/label.h"

#include "base/disable.h"
#include "base/list.h"

#include <stdatomic.h>

#define MAP_ENTRY_SIZE 32 /* a pointer, and the number of records in use beneath it */
#define MAP_LEVELS_MAX 12

#define FIRST_GENERATION    1 /* of a volume that has only been formatted */
#define VOLUME_NAME_DEFAULT "system"

/*
 * A record of the bit map, in the AABM: at level 0 a segment, one bit per record; above that an
 * index of entries. A node in core has its parent in core, and a dirty node has a dirty parent.
 * alloc/aabm.h draws the tree.
 */
struct map_node {
    struct list link; /* in the volume's `waiting`, the store's `idle`, or neither */
    struct asm_volume *volume;
    struct map_node *parent;
    struct asm_pointer pointer; /* address 0: not on the volume */
    uint64_t first;             /* the first record that it covers */
    uint64_t used;
    uint32_t level;
    uint32_t pins; /* children in core, and tasks at work on it */
    bool blocked;  /* being read, or having its free records discarded */
    bool dirty;
    bool holds[2];        /* whether that generation has released a record */
    uint8_t *held[2];     /* segments: released records, by the parity of the generation */
    uint8_t *pinned;      /* segments: the records of the commit that a view shows */
    uint8_t *undiscarded; /* segments: a bit for each byte in which a record was freed */
    uint32_t undiscarded_count;
    struct map_node **children; /* indexes */
    uint8_t *bytes;
};

/* Where the records of a system table are. */
struct system_table {
    struct table_link *links;
    size_t count;
};

/* The volume as it was for the snapshots after the previous root, up to `generation`. */
struct snapshot_root {
    uint64_t generation;
    struct dead_list dead; /* released between the root before and this one */
    uint8_t anchor[ASM_ANCHOR_SIZE];
};

/*
 * Releases since the last seal that a snapshot reaches. Memory and disk space for the prepared ones
 * are already reserved.
 */
struct pending_dead {
    struct asm_extent *extents;
    size_t count;
    size_t prepared;
    size_t capacity;
    uint64_t reserved;
};

/* The commit that a view shows, whose records are kept from reuse. */
struct pin {
    uint64_t generation; /* 0: there is none */
    struct asm_pointer map;
    uint32_t root_level;
    uint64_t records;
    uint64_t freed; /* of its records, those released since */
};

/* Records whose contents are at `at`, in the staging log, instead of at `address`. */
struct remapping {
    uint64_t address;
    uint64_t count;
    uint64_t at;
};

/* The unfinished end of a backup; see staging_log.h. */
struct staging_log {
    uint64_t start;               /* of its groups */
    uint64_t end;                 /* 0: the volume has no log */
    uint64_t unlisted;            /* the groups from here on did not fit among the remappings */
    struct remapping *remappings; /* by address */
    size_t count;
};

/* What a check reports about one copy of the label. */
enum label_state {
    LABEL_SOUND,
    LABEL_DAMAGED,
    LABEL_MENDED,
};

struct target;

struct asm_volume {
    /* These never change. */
    struct asm_store *store;
    struct dsm_drive *drive;
    uint32_t record_size;
    enum label_state label_states[LABEL_RECORDS];
    struct asm_volume *origin; /* in a view: the volume whose drive and staging log it uses */
    struct staging_log staging;

    /* These are derived from its size. */
    uint32_t fanout;
    uint32_t root_level;
    uint64_t spans[MAP_LEVELS_MAX]; /* records that a node of each level covers */
    uint64_t margin;                /* kept for rewriting the bit map */
    uint64_t reserve;               /* kept so that a full volume can still delete */

    struct system_table tables[SYSTEM_TABLE_COUNT];
    struct label label; /* of the open generation; `generation` and `map` are the last seal's */
    uint64_t reserved;  /* for writes that are yet to be made */
    uint64_t held[2];   /* released but not yet reusable, by the parity of the generation */
    struct map_node *map_root;
    struct list waiting; /* nodes that are dirty or hold records */
    uint64_t cursor;     /* where the search for free records goes on */
    uint64_t freed;      /* records since the cursor last went back */
    uint64_t lowest_freed;
    uint64_t host_full_for; /* records to write before the host no longer counts as full */
    bool changed;           /* since the last seal */
    bool is_fragmented;     /* no long runs are left, so take any */
    atomic_bool needs_rebuild;
    bool is_rebuilding;
    bool is_low;               /* and a warning has said so */
    atomic_bool has_read_twin; /* likewise */
    struct pin pin;
    struct pending_dead pending_dead;

    /* These change only while the store is managed. There is room for one more root. */
    struct snapshot_root *roots; /* oldest first */
    size_t root_count;
    bool roots_changed;
    uint64_t snapshot_generation; /* of the last root that a snapshot needs; 0: there is none */

    /* These belong to the task that commits. */
    struct label sealed;
    bool is_sealed;
    size_t slot; /* of the last durable label */
    struct label_transfer transfer;
    struct dsm_block *writing;
    struct dsm_block *flushing;

    uint8_t *reached;      /* during a check: one bit per record */
    uint8_t *passed;       /* ... and, with snapshots, one byte of each sound record's checksum */
    struct target *target; /* during a backup */
};

/* An entry of the volume table: one of the store's volumes, and its label at its last commit. */
struct volume_entry {
    struct volume_identity identity;
    uint64_t generation;
    uint64_t checksum;
};

#define BACKUP_POINTS_MAX 32

/* A commit that was backed up. A backup with this label is an earlier state of this store. */
struct backup_point {
    uint64_t generation;
    uint64_t checksum;
};

struct backup_job;

struct asm_store {
    struct disable disable;
    struct event unblocked;
    struct store_options options; /* never change; without the locations */

    struct asm_volume *volumes[STORE_VOLUMES_MAX];
    struct volume_entry entries[STORE_VOLUMES_MAX]; /* the volume table */
    uint16_t volume_count;                          /* attached or not */
    bool volume_table_changed;

    struct snapshot_info *snapshots; /* oldest first; these change only while it is managed */
    size_t snapshot_count;
    struct backup_point points[BACKUP_POINTS_MAX]; /* oldest first */
    size_t point_count;
    bool catalog_changed;
    bool catalog_is_deferred; /* it has a change that can wait for another commit */
    bool is_pinned;           /* a view shows one of its commits */

    /* Of a view. These belong to the task that opened it. */
    struct asm_store *origin;
    bool shows_commit;
    struct backup_job *job;

    /* Between the two steps of attaching. These belong to the task that does so. */
    struct asm_volume *attaching;
    uint64_t attaching_owner;

    bool is_sealed;           /* and not yet committed; belongs to the task that commits */
    atomic_bool wants_commit; /* a host is full, and a commit may give it room */
    atomic_bool failed;
    char failure[TASK_CAUSE_SIZE]; /* fixed before `failed` is set */
    uint64_t generation;           /* the open one */
    uint64_t durable_generation;
    uint64_t commits;
    uint64_t core;
    struct list idle; /* nodes that can be dropped, the least recently used first */
    atomic_uint_fast64_t waiting_bytes;
    struct table_report table;
};

/* The volume that has the drive: this one, unless it is in a view. */
static inline const struct asm_volume *volume_origin(const struct asm_volume *volume)
{
    while (volume->origin)
        volume = volume->origin;
    return volume;
}

/* For damage to the bit map or to a dead list, which may have been met in a view. */
static inline void volume_request_rebuild(struct asm_volume *volume)
{
    for (; volume; volume = volume->origin)
        volume->needs_rebuild = true;
}

static inline bool bit_is_set(const uint8_t *bits, uint64_t bit)
{
    return bits[bit / 8] >> bit % 8 & 1;
}

static inline void bit_set(uint8_t *bits, uint64_t bit)
{
    bits[bit / 8] |= (uint8_t)(1U << bit % 8);
}

static inline void bit_clear(uint8_t *bits, uint64_t bit)
{
    bits[bit / 8] &= (uint8_t) ~(1U << bit % 8);
}

static inline enum status refuse_while_pinned(struct task *task)
{
    return TASK_FAIL(task, STATUS_BUSY, "a backup or a scrub is under way; try again after it");
}

#endif
