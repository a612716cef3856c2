/*
 * The structures that all of the FOSM shares: the store, its volumes, an open file, and a task with
 * its change. ORDER is the map of the layer; fit.h draws the File Index Table (FIT).
 */
#ifndef FOSM_CORE_H
#define FOSM_CORE_H

#include "fosm.h"
#include "fosm/buffers/bct.h"

#define ROOT_SLOTS     4
#define ROOT_SIZE      ((size_t)ROOT_SLOTS * ASM_POINTER_SIZE)
#define FIT_LEVELS_MAX 13

/* An entry of the symbolic volume map. In use, only `dirty` changes, within the BCT's disable. */
struct volume {
    struct fosm *fosm;
    struct asm_volume *space; /* NULL: not attached */
    uint16_t number;
    uint32_t record_size;
    uint32_t fanout; /* slots in a section */
    uint32_t height_max;
    uint64_t spans[FIT_LEVELS_MAX]; /* logical records beneath a slot of each level */
    struct list dirty[2];           /* files to be written out, by class */
};

struct fosm {
    struct asm_store *store;
    struct bct bct;
    atomic_uint_fast64_t grown; /* bytes of buffers that direct files gained since a write-out */
    struct volume volumes[STORE_VOLUMES_MAX];
};

/* The FOSM's part of a descriptor, decoded. */
struct file_state {
    enum organization organization;
    uint32_t height; /* the level of the root's slots */
    uint64_t length;
    uint64_t records;        /* physical, counting those that are only reserved */
    uint64_t entries;        /* keyed */
    uint64_t content;        /* keyed */
    uint32_t free_page;      /* keyed: the first of the freed pages; 0: none */
    uint8_t root[ROOT_SIZE]; /* or the bytes of a direct file that fits here */
    struct fosm_base base;
};

struct fosm_file {
    struct volume *volume;
    enum fosm_class class;
    uint8_t copies; /* that are written of each record: 1, or 2 with a twin */
    struct file_state state;
    struct list dirty;        /* in the volume's list; within the BCT's disable */
    struct list changed;      /* in the list of the change under way, if any */
    struct file_state before; /* that change began: what an undo restores */
    uint64_t abandoned;       /* records that this change found to be cut off by damage */
    struct asm_stream stream; /* of the records that changes write themselves */
    /* Read-ahead; within the BCT's disable. */
    uint64_t expected; /* the index that a sequential reader asks for next */
    uint32_t window;   /* records to read on the next miss */

    /* Counts of physical records, for statistics. */
    uint64_t reads; /* within the BCT's disable */
    atomic_uint_fast64_t writes;
};

struct volume_extent {
    struct volume *volume;
    struct asm_extent extent;
};

struct extent_list {
    struct volume_extent *items;
    size_t count;
    size_t capacity;
};

/* A cell that a change has inserted in place in a dirty leaf of an earlier one, to save a copy. */
struct insertion {
    struct buffer *leaf;
    size_t position;
    void (*undo)(struct buffer *leaf, size_t position); /* only the B+tree knows the layout */
};

struct insertion_list {
    struct insertion *items;
    size_t count;
    size_t capacity;
};

/* A task, and the change that it is making. */
struct fosm_task {
    struct fosm *fosm;
    struct task *task;
    enum asm_purpose purpose;
    struct list files;
    struct list made;                 /* dirty buffers: dropped if the change is undone */
    struct list replaced;             /* dirty buffers of earlier changes: dropped if it is kept */
    size_t made_count;                /* since the change began or last wrote early */
    struct extent_list written;       /* records: freed if it is undone */
    struct extent_list released;      /* records: freed if it is kept */
    struct insertion_list insertions; /* removed again if it is undone */
    /* Records and reservations that the change has taken, and will give back if kept; by volume. */
    uint64_t taken[STORE_VOLUMES_MAX];
    uint64_t returning[STORE_VOLUMES_MAX];
};

/* Whether the bytes of the file lie in its descriptor, in place of the root of a FIT. */
static inline bool file_is_inline(const struct file_state *state)
{
    return state->organization == ORGANIZATION_DIRECT && state->length <= ROOT_SIZE;
}

/* Whether the record, and so all beneath it, belongs to the file's base. */
static inline bool is_borrowed(const struct fosm_file *file, struct asm_pointer pointer)
{
    return file->state.base.index != 0 && pointer.address != 0 &&
           pointer.generation <= file->state.base.generation;
}

static inline struct buffer_name name_in(const struct fosm_file *file, struct asm_pointer pointer,
                                         uint32_t level)
{
    return (struct buffer_name){pointer, file->volume->number, level > 0};
}

static inline uint8_t *slot_at(uint8_t *slots, uint64_t position)
{
    return slots + position * ASM_POINTER_SIZE;
}

#define FILE_DAMAGED(who, what) TASK_FAIL((who)->task, STATUS_DAMAGED, "damaged: %s", what)

#endif
