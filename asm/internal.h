/* The ASM's structures. Unless a field says otherwise, the store's disable guards it. */
#ifndef ASM_INTERNAL_H
#define ASM_INTERNAL_H

#include "label.h"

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
    bool holds[2];    /* whether that generation has released a record */
    uint8_t *held[2]; /* segments: released records, by the parity of the generation */
    uint8_t *pinned;  /* segments: the records of the commit that a view shows */
    uint8_t *loose;   /* segments: a bit for each byte in which a record was freed */
    uint32_t loose_count;
    struct map_node **children; /* indexes */
    uint8_t *bytes;
};

/* Where the records of a ledger are. */
struct ledger {
    struct ledger_link *links;
    size_t count;
};

/* A volume as it was for the snapshots up to `generation` and after that of the mark before. */
struct mark {
    uint64_t generation;
    struct dead_list dead; /* released between the mark before and this one */
    uint8_t anchor[ASM_ANCHOR_SIZE];
};

/*
 * What has died since the last seal. There is room, in core and promised, for all that is prepared.
 */
struct dying {
    struct asm_extent *extents;
    size_t count;
    size_t prepared;
    size_t capacity;
    uint64_t promised;
};

/* The commit that a view shows. */
struct pin {
    uint64_t generation; /* 0: there is none */
    struct asm_pointer map;
    uint32_t root_level;
    uint64_t records;
    uint64_t freed; /* of its records, since */
};

/* Records that lie past the end of a volume, in place of those at `address`. */
struct detour {
    uint64_t address;
    uint64_t count;
    uint64_t at;
};

struct tail {
    uint64_t start;         /* of its groups */
    uint64_t end;           /* 0: the volume has no tail */
    uint64_t unlisted;      /* the groups from here on did not fit among the detours */
    struct detour *detours; /* by address */
    size_t count;
};

/* What a check is to say of one copy of the label. */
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
    struct asm_volume *origin; /* in a view: the volume whose drive and tail it uses */
    struct tail tail;

    /* These follow from its size. */
    uint32_t fanout;
    uint64_t spans[MAP_LEVELS_MAX]; /* records that a node of each level covers */
    uint32_t root_level;
    uint64_t margin; /* kept for rewriting the bit map */
    uint64_t reserve;

    struct ledger ledgers[LEDGER_COUNT];
    struct label label; /* of the open generation; `generation` and `map` are the last seal's */
    bool changed;       /* since the last seal */
    uint64_t promised;
    uint64_t held[2];
    struct map_node *root;
    struct list waiting; /* nodes that are dirty or hold records */
    uint64_t cursor;     /* where the search for free records goes on */
    bool scavenging;     /* no long runs are left, so take any */
    uint64_t freed;      /* records since the cursor last went back */
    uint64_t lowest_freed;
    uint64_t frugal; /* records to be written before the host is no longer taken to be full */
    atomic_bool needs_rebuild;
    bool is_rebuilding;
    bool is_low;               /* and a warning has said so */
    atomic_bool has_read_twin; /* likewise */
    struct pin pin;
    struct dying dying;

    /* These change only while the store is managed. There is room for one more mark. */
    struct mark *marks; /* oldest first */
    size_t mark_count;
    bool marks_changed;
    uint64_t floor; /* the generation of the last mark that a snapshot needs */

    /* These belong to the task that commits. */
    struct label sealed;
    bool is_sealed;
    size_t slot; /* of the last durable label */
    struct label_transfer transfer;
    struct dsm_block *writing;
    struct dsm_block *flushing;

    uint8_t *reached;      /* during a check: one bit per record */
    uint8_t *passed;       /* ... and, if it has marks, one byte of each sound record's checksum */
    struct target *target; /* during a backup */
};

/* A line of the roll: one of the store's volumes, and the label that its last commit gave it. */
struct member {
    struct volume_identity identity;
    uint64_t generation;
    uint64_t checksum;
};

#define BACKUP_POINTS_MAX 32

/* A commit that was backed up. A backup with this label is of this store's own past. */
struct backup_point {
    uint64_t generation;
    uint64_t checksum;
};

struct copying;

struct asm_store {
    struct disable disable;
    struct event unblocked;
    struct store_options options; /* never change; without the locations */

    struct asm_volume *volumes[STORE_VOLUMES_MAX];
    struct member members[STORE_VOLUMES_MAX];
    uint16_t member_count;
    bool roll_changed;

    struct snapshot_info *snapshots; /* oldest first; these change only while it is managed */
    size_t snapshot_count;
    struct backup_point points[BACKUP_POINTS_MAX]; /* oldest first */
    size_t point_count;
    bool catalog_changed;
    bool catalog_lags; /* it has a change that is worth no commit of its own */
    bool is_pinned;

    /* Of a view. These belong to the task that opened it. */
    struct asm_store *origin;
    bool shows_commit;
    struct copying *copying;

    /* Between the two steps of attaching. These belong to the task that does so. */
    struct asm_volume *arriving;
    uint64_t arriving_owner;

    bool is_sealed;           /* and not yet committed; belongs to the task that commits */
    atomic_bool wants_commit; /* a host is full, and a commit may give it room */
    atomic_bool failed;
    char failure[TASK_CAUSE_SIZE]; /* fixed before `failed` is set */
    uint64_t generation;           /* the open one */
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

/* For damage to the bit map or to a list of dead records, which may have been met in a view. */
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

/* The functions in this part are called outside the disable. */

/* store.c */
enum status store_new(const struct store_options *options, uint64_t core, struct asm_store **out);
/* The roll and the catalog. */
enum status store_read_ledgers(struct asm_store *store, struct task *task);

/* volume.c: one volume */
enum status volume_new(struct asm_store *store, struct asm_volume **out);
enum status volume_format(struct asm_store *store, struct task *task,
                          const struct format_options *options, struct asm_volume **out);
/* The volume has no label until volume_choose() gives it one from the survey. */
enum status volume_open(struct asm_store *store, struct task *task, const char *location,
                        struct label_survey *survey, struct asm_volume **out);
enum status volume_choose(struct asm_volume *volume, struct task *task,
                          const struct label_survey *survey, size_t copy);
/* Writes the last commit's label to all four places. No commit may be under way. */
enum status volume_write_labels(struct asm_volume *volume, struct task *task);
enum status volume_secure(struct asm_volume *volume, struct task *task);
/* Brings the root of the bit map into core, where it stays. */
enum status volume_read_map(struct asm_volume *volume, struct task *task);
/* Secures a volume of the store, and makes it ready to take changes. */
enum status volume_start(struct asm_volume *volume, struct task *task);
void volume_free(struct asm_volume *volume); /* accepts NULL */

/* commit.c: after a failure that leaves core and the device apart, the store takes no changes. */
enum status commit_stop_if_failed(struct asm_store *store, struct task *task, enum status status);

/* roll.c: which volumes belong to the store */
enum status roll_read(struct asm_store *store, struct task *task);
enum status roll_write(struct asm_store *store, struct task *task);
/* Opens a volume that is on the roll, or a blank one, which is given its number and name. */
enum status roll_admit(struct asm_store *store, struct task *task, const char *location,
                       struct asm_volume **out);

/* Finds the label that the roll names. False if the survey has none. */
bool roll_find_label(struct asm_store *store, const struct label_survey *survey, size_t *copy);

/* catalog.c: the snapshots by name, and the commits that were backed up */
enum status catalog_read(struct asm_store *store, struct task *task);
enum status catalog_write(struct asm_store *store, struct task *task);
enum status catalog_find(const struct asm_store *store, struct task *task, const char *name,
                         size_t *position);
/* Snapshots whose generation is after `after`, and at most `upto`. */
size_t catalog_count(const struct asm_store *store, uint64_t after, uint64_t upto);
void catalog_add_point(struct asm_store *store, struct backup_point point);
/* Returns whether it is there. */
bool catalog_find_point(struct asm_store *store, struct backup_point point, bool remove);

/* marks.c: what a volume keeps for snapshots */
enum status marks_read(struct asm_volume *volume, struct task *task);
enum status marks_write(struct asm_volume *volume, struct task *task);
enum status marks_make_room(struct asm_volume *volume);
/* Brings the marks and the floor in line with the catalog. */
void marks_follow(struct asm_volume *volume);
/* The first mark from `generation` on; `mark_count` if the volume is still as it was then. */
size_t marks_find(const struct asm_volume *volume, uint64_t generation);
size_t marks_snapshots(const struct asm_volume *volume, size_t position);
/* The list of a mark or, after the last, of the label. */
struct dead_list *marks_dead(struct asm_volume *volume, size_t position);
/* Empties every list, and drops the spent marks. The records that were listed stay in use. */
enum status marks_clear_dead(struct asm_volume *volume, struct task *task);

/* dead.c: lists of dead records */
/* Adds at most a page of extents, or nothing if it fails. */
enum status dead_append(struct asm_volume *volume, struct task *task, struct dead_list *list,
                        const struct asm_extent *extents, size_t count);
/* Empties a list, and releases those of its pages that can be found. */
enum status dead_clear(struct asm_volume *volume, struct task *task, struct dead_list *list);
enum status dead_write(struct asm_volume *volume, struct task *task);
/* Records in the list at `position` that generations after `after` wrote. */
enum status dead_count(struct asm_volume *volume, struct task *task, size_t position,
                       uint64_t after, uint64_t *count);
/*
 * Deals with the first record of `from`: frees what was written after `after`, and lists the rest.
 */
enum status dead_sift(struct asm_volume *volume, struct task *task, struct dead_list *from,
                      uint64_t after, struct dead_list *to);
enum status dead_audit(struct asm_volume *volume, struct task *task, struct dead_list list,
                       struct audit *audit);
enum status dead_walk(struct dead_list list, struct asm_visitor *visitor);

/* tail.c: the last part of a backup, until it has been put in its place */
struct tail_writer {
    struct dsm_drive *drive;
    uint64_t start;
    uint64_t end;
    size_t count;                 /* of the records in the last group */
    uint8_t head[ASM_RECORD_MAX]; /* their list, which is not yet written */
};
enum status tail_add(struct tail_writer *writer, struct task *task, struct dsm_record *list,
                     size_t count);
enum status tail_close(struct tail_writer *writer, struct task *task, const struct label *label);
enum status tail_read(struct asm_volume *volume, struct task *task);
/* Redirects those of the records that are in the tail. */
enum status tail_locate(const struct asm_volume *volume, struct task *task, struct dsm_record *list,
                        size_t count);
enum status tail_apply(struct asm_volume *volume, struct task *task);

/* audit.c */
enum status audit_copies(struct asm_volume *volume, struct task *task, struct audit *audit,
                         struct asm_pointer first, struct asm_pointer second);

/* discard.c: giving space back to the host */
void discard_released(struct asm_volume *volume, struct task *task);       /* after a commit */
void discard_for_host(struct asm_volume *volume, const struct task *task); /* which is full */
void discard_if_bloated(struct asm_volume *volume, const struct task *task);
/* On `drive`, what is free in the parts of the volume's bit map that are newer than `since`. */
enum status discard_free(struct asm_volume *volume, struct task *task, struct dsm_drive *drive,
                         uint64_t since);

/* promise.c: how many records' worth of the host's space the next commit may need. */
uint64_t space_host_need(struct asm_volume *volume);

static inline enum status view_is_busy(struct task *task)
{
    return TASK_FAIL(task, STATUS_BUSY, "a backup or a scrub is under way; try again after it");
}

/* view.c, backup.c. Each accepts a store that is not what it deals with. */
void view_end(struct asm_store *view);
void backup_end(struct asm_store *view);
/* If the store was opened from a backup, lets its next backup build on that one. */
void backup_note_opening(struct asm_store *store);

/* ledger.c. The caller frees `*bytes`. A ledger is written only by a seal. */
enum status ledger_read(struct asm_volume *volume, struct task *task, enum ledger_id id,
                        size_t size_max, uint8_t **bytes, size_t *size);
enum status ledger_write(struct asm_volume *volume, struct task *task, enum ledger_id id,
                         struct span bytes);
enum status ledger_audit(struct asm_volume *volume, struct task *task, enum ledger_id id,
                         struct audit *audit);

/* Reads either copy of one of its records. */
enum status ledger_read_record(struct asm_volume *volume, struct task *task,
                               struct ledger_link link, uint8_t record[ASM_RECORD_MAX]);

/* transfer.c: as asm_write(), but out of the margin, with no reservation. */
enum status transfer_write_own(struct asm_volume *volume, struct task *task,
                               struct asm_record *list, size_t count);

/*
 * The functions below are called within the disable. Those that take a task may leave it for a
 * while, to use the device.
 */

/* aabm.c: which nodes are in core */
void aabm_measure(struct asm_volume *volume);
uint64_t aabm_span(const struct asm_volume *volume, uint32_t level, uint64_t first);
uint64_t aabm_child_used(const struct map_node *node, size_t slot);
enum status aabm_root(struct asm_volume *volume, struct task *task, struct map_node **out);
enum status aabm_child(struct map_node *node, struct task *task, size_t slot,
                       struct map_node **out);
enum status aabm_segment(struct asm_volume *volume, struct task *task, uint64_t address,
                         struct map_node **out);
void aabm_unpin(struct map_node *node);
void aabm_mark_dirty(struct map_node *node);
void aabm_add_used(struct map_node *node, int64_t count);
void aabm_note_loose(struct map_node *segment, uint64_t grain);
void aabm_settle(struct map_node *node);
void aabm_drop(struct asm_volume *volume);
enum status aabm_grow(struct asm_volume *volume, struct task *task, uint64_t records);

/* map.c */
enum status map_write(struct asm_volume *volume, struct task *task);

/* view.c: sets a segment's `pinned`. Damage pins all of it. */
enum status pin_load(struct map_node *segment, struct task *task);

/* dead.c */
enum status dead_prepare(struct asm_volume *volume, struct task *task);
void dead_add(struct asm_volume *volume, struct asm_extent extent);

/* space.c: which records are free */
enum status space_allocate(struct asm_volume *volume, struct task *task, uint64_t wanted,
                           struct asm_extent *out);
enum status space_allocate_stream(struct asm_volume *volume, struct task *task,
                                  struct asm_stream *stream, uint64_t wanted,
                                  struct asm_extent *out);
enum status space_prepare_release(struct asm_volume *volume, struct task *task,
                                  struct asm_extent extent);
void space_release(struct asm_volume *volume, struct asm_extent extent);
enum status space_release_own(struct asm_volume *volume, struct task *task,
                              struct asm_pointer pointer);
void space_reopen(struct asm_volume *volume, uint64_t generation);
void space_retire(struct asm_volume *volume, uint64_t address);

/* promise.c: how many are */
uint64_t space_available(const struct asm_volume *volume);
enum status space_is_full(const struct asm_volume *volume, struct task *task);
enum status space_reserve(struct asm_volume *volume, struct task *task, uint64_t count,
                          uint64_t leaving);
/* Records that nothing has a claim on, not even a commit that is yet to be durable. */
uint64_t space_spare(const struct asm_volume *volume);
/* Whether a step of asm_reclaim() has room now. */
bool space_lets_reap(const struct asm_volume *volume);
void space_warn_if_low(struct asm_volume *volume);

#endif
