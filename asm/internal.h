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
    bool blocked;  /* being read */
    bool dirty;
    bool holds[2];              /* whether held[] has a bit set */
    uint8_t *held[2];           /* segments: released records, by the parity of the generation */
    struct map_node **children; /* indexes */
    uint8_t *bytes;
};

/* Where the records of a ledger are. */
struct ledger {
    struct ledger_link *links;
    size_t count;
};

struct asm_volume {
    /* These never change. */
    struct asm_store *store;
    struct dsm_drive *drive;
    uint32_t record_size;
    bool label_damaged[LABEL_RECORDS];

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

    /* These belong to the task that commits. */
    struct label sealed;
    bool is_sealed;
    size_t slot; /* of the last durable label */
    struct label_transfer transfer;
    struct dsm_block *writing;
    struct dsm_block *flushing;

    uint8_t *reached; /* during a check: one bit per record */
};

/* A line of the roll: one of the store's volumes, and the label that its last commit gave it. */
struct member {
    struct volume_identity identity;
    uint64_t generation;
    uint64_t checksum;
};

struct asm_store {
    struct disable disable;
    struct event unblocked;
    struct store_options options; /* never change; without the locations */

    struct asm_volume *volumes[STORE_VOLUMES_MAX];
    struct member members[STORE_VOLUMES_MAX];
    uint16_t member_count;
    bool roll_changed;

    /* Between the two steps of attaching. These belong to the task that does so. */
    struct asm_volume *arriving;
    uint64_t arriving_owner;

    atomic_bool failed;
    char failure[TASK_CAUSE_SIZE]; /* fixed before `failed` is set */
    uint64_t generation;           /* the open one */
    uint64_t commits;
    uint64_t core;
    struct list idle; /* nodes that can be dropped, the least recently used first */
    atomic_uint_fast64_t waiting_bytes;
    struct table_report table;
};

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

/* volume.c: one volume */
enum status volume_format(struct asm_store *store, struct task *task,
                          const struct format_options *options, struct asm_volume **out);
/* The volume has no label until volume_choose() gives it one from the survey. */
enum status volume_open(struct asm_store *store, struct task *task, const char *location,
                        struct label_survey *survey, struct asm_volume **out);
enum status volume_choose(struct asm_volume *volume, struct task *task,
                          const struct label_survey *survey, size_t copy);
enum status volume_secure(struct asm_volume *volume, struct task *task);
void volume_free(struct asm_volume *volume); /* accepts NULL */

/* roll.c: which volumes belong to the store */
enum status roll_read(struct asm_store *store, struct task *task);
enum status roll_write(struct asm_store *store, struct task *task);
/* Opens a volume that is on the roll, or a blank one, which is given its number and name. */
enum status roll_admit(struct asm_store *store, struct task *task, const char *location,
                       struct asm_volume **out);

/* ledger.c. The caller frees `*bytes`. A ledger is written only by a seal. */
enum status ledger_read(struct asm_volume *volume, struct task *task, enum ledger_id id,
                        size_t size_max, uint8_t **bytes, size_t *size);
enum status ledger_write(struct asm_volume *volume, struct task *task, enum ledger_id id,
                         struct span bytes);
enum status ledger_audit(struct asm_volume *volume, struct task *task, enum ledger_id id,
                         struct audit *audit);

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
void aabm_settle(struct map_node *node);
void aabm_drop(struct asm_volume *volume);
enum status aabm_grow(struct asm_volume *volume, struct task *task, uint64_t records);

/* map.c */
enum status map_write(struct asm_volume *volume, struct task *task);

/* space.c: which records are free */
enum status space_allocate(struct asm_volume *volume, struct task *task, uint64_t wanted,
                           struct asm_extent *out);
enum status space_prepare_release(struct asm_volume *volume, struct task *task,
                                  struct asm_extent extent);
void space_release(struct asm_volume *volume, struct asm_extent extent);
enum status space_release_own(struct asm_volume *volume, struct task *task,
                              struct asm_pointer pointer);
void space_reopen(struct asm_volume *volume, uint64_t generation);
void space_retire(struct asm_volume *volume, uint64_t address);
uint64_t space_available(const struct asm_volume *volume);

#endif
