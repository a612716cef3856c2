/* The ASM's structures. Unless a field says otherwise, the store's disable guards it. */
#ifndef ASM_INTERNAL_H
#define ASM_INTERNAL_H

#include "label.h"

#include "base/disable.h"
#include "base/list.h"

#include <stdatomic.h>

#define MAP_ENTRY_SIZE 32 /* a pointer, and the number of records in use beneath it */
#define MAP_LEVELS_MAX 12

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

struct asm_volume {
    /* These never change. */
    struct asm_store *store;
    struct dsm_drive *drive;
    uint32_t record_size;
    uint32_t fanout;
    uint64_t spans[MAP_LEVELS_MAX]; /* records that a node of each level covers */
    uint32_t root_level;
    uint64_t margin; /* kept for rewriting the bit map */
    uint64_t reserve;
    bool label_damaged[LABEL_RECORDS];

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

    uint8_t *reached; /* during a check: one bit per record */
};

struct asm_store {
    struct disable disable;
    struct event unblocked;
    struct asm_volume *volumes[STORE_VOLUMES_MAX];
    struct notifier *notifier;
    bool read_only;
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

/* space.c: which records are free */
enum status space_allocate(struct asm_volume *volume, struct task *task, uint64_t wanted,
                           struct asm_extent *out);
enum status space_prepare_release(struct asm_volume *volume, struct task *task,
                                  struct asm_extent extent);
void space_release(struct asm_volume *volume, struct asm_extent extent);
void space_reopen(struct asm_volume *volume, uint64_t generation);
void space_retire(struct asm_volume *volume, uint64_t address);
uint64_t space_available(const struct asm_volume *volume);

#endif
