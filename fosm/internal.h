/*
 * The FOSM's structures.
 *
 * A FIT is a tree of slots, each an encoded pointer. The descriptor holds the top ROOT_SLOTS; the
 * others fill sections. A slot at level 0 points to a logical record of the file, and one at level
 * n to a section of slots at level n - 1. An index is the number of a logical record.
 */
#ifndef FOSM_INTERNAL_H
#define FOSM_INTERNAL_H

#include "bct.h"
#include "fosm.h"

#define ROOT_SLOTS     4
#define ROOT_SIZE      ((size_t)ROOT_SLOTS * ASM_POINTER_SIZE)
#define FIT_LEVELS_MAX 13

/* An entry of the symbolic volume map. In use, only `dirty` changes, within the BCT's disable. */
struct volume {
    struct fosm *fosm;
    struct asm_volume *space; /* NULL: not attached */
    uint16_t number;
    uint32_t record_size;
    uint32_t fanout;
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

struct file_state {
    enum organization organization;
    uint32_t height; /* the level of the root's slots */
    uint64_t length;
    uint64_t records;        /* physical, counting those that are only promised */
    uint64_t entries;        /* keyed */
    uint64_t content;        /* keyed */
    uint32_t free_page;      /* keyed: the first of the freed pages; 0: none */
    uint8_t root[ROOT_SIZE]; /* or the bytes of a direct file that fits here */
};

struct fosm_file {
    struct volume *volume;
    enum fosm_class class;
    uint8_t copies; /* that are written of each record: 1, or 2 with a twin */
    struct file_state state;
    struct list dirty;   /* in the volume's list; within the BCT's disable */
    struct list changed; /* in the list of the change under way, if any */
    struct file_state before;
    uint64_t abandoned;       /* records that this change found to be cut off by damage */
    struct asm_stream stream; /* of the records that changes write themselves */
    /* Read-ahead; within the BCT's disable. */
    uint64_t expected;
    uint32_t window;

    /* Physical records. */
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

/* A cell that a change has put straight into a dirty leaf of an earlier one, to spare a copy. */
struct insertion {
    struct buffer *leaf;
    size_t position;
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
    size_t made_count;                /* since the change began or was last relieved */
    struct extent_list written;       /* records: freed if it is undone */
    struct extent_list released;      /* records: freed if it is kept */
    struct insertion_list insertions; /* taken out again if it is undone */
    /* Records and reservations, by volume. */
    uint64_t taken[STORE_VOLUMES_MAX];
    uint64_t returning[STORE_VOLUMES_MAX];
};

static inline bool file_is_inline(const struct file_state *state)
{
    return state->organization == ORGANIZATION_DIRECT && state->length <= ROOT_SIZE;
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

/* ---- change.c: what a change has done, so that it can be kept or undone ---- */

void change_init(struct fosm_task *task, struct fosm *fosm, struct task *base);
void change_destroy(struct fosm_task *task);

/* Call before altering a file's state. */
void change_join(struct fosm_task *task, struct fosm_file *file);

/* Call before making such an insertion. False if it is not to be made so. */
bool change_note_insertion(struct fosm_task *task, struct fosm_file *file,
                           struct insertion insertion);

/*
 * Makes the record that `slot` points to this change's own to alter, in a buffer that needs no pin
 * and lasts until change_relieve(). `old` is the record's pinned buffer, whose pin is taken, or
 * NULL to start from zeros.
 */
enum status change_own(struct fosm_task *task, struct fosm_file *file, uint8_t *slot,
                       uint32_t level, struct buffer *old, struct buffer **out);

/* Gives up the one record that `pointer` points to, which the caller does not pin. */
enum status change_discard(struct fosm_task *task, struct fosm_file *file,
                           struct asm_pointer pointer, uint32_t level);

/* Writes records, for which reservations are held, as part of the change. */
enum status change_write(struct fosm_task *task, struct fosm_file *file, struct asm_record *list,
                         size_t count);

enum status change_reserve(struct fosm_task *task, struct volume *volume, uint64_t count);
void change_unreserve(struct fosm_task *task, struct volume *volume, uint64_t count);

/* ---- writeout.c ---- */

/* Whether so much new data has gathered that it should be written before the commit. */
bool write_out_has_backlog(const struct fosm *fosm);

/* Writes the change's logical records early if it has grown large and core is short. */
enum status change_relieve(struct fosm_task *task);

/* ---- fit.c: reading through a FIT ---- */

/* The logical records from one index up to, but not including, another. */
struct record_range {
    uint64_t from;
    uint64_t to;
};

/* What a slot leads to. A hole has neither a buffer nor an address. */
struct found {
    struct asm_pointer pointer;
    struct buffer *buffer; /* pinned */
};

enum fetch {
    FETCH_IF_IN_CORE, /* a logical record that is not in core is left on the device */
    FETCH_EXACTLY,
    FETCH_BRANCH, /* likewise, for a page that leads to others and so is worth keeping */
    FETCH_AHEAD,  /* read further while the file is being read in order */
};

/* Finds a logical record. On a miss, the `wanted` records from there on are read together. */
enum status fit_find(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                     uint64_t wanted, enum fetch fetch, struct found *out);

/*
 * Pins the record that a pointer at `level` points to. Only for a task that is changing the file.
 */
enum status fit_fetch(struct fosm_task *task, struct fosm_file *file, struct asm_pointer pointer,
                      uint32_t level, struct buffer **out);

/* Accepts NULL. */
static inline void fit_unpin(struct buffer *buffer)
{
    if (buffer)
        bct_unpin(buffer);
}

/* The first index past the record, the hole or the unreadable section in which `index` lies. */
uint64_t fit_reach(struct fosm_task *task, struct fosm_file *file, uint64_t index, bool *is_hole);

/* Moves `*index` up to the first that holds data, or is a hole, as asked; at most to `end`. */
enum status fit_seek(struct fosm_task *task, struct fosm_file *file, bool data, uint64_t end,
                     uint64_t *index);

/* Counts the physical records in a range, and the sections that cover nothing outside it. */
enum status fit_count(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                      uint64_t *records);

bool fit_slots_are_sound(const uint8_t *slots, size_t count);

/* ---- graft.c: altering a FIT ---- */

/* The slot at `level` above `index`, in a section of the change's own. */
enum status fit_own_slot(struct fosm_task *task, struct fosm_file *file, uint32_t level,
                         uint64_t index, uint8_t **slot);

/* A logical record for the change to alter, with its contents if `keep` is set, else zeroed. */
enum status fit_own_record(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                           bool keep, struct buffer **out);

/* Turns logical records into holes. `scrap` may be NULL. */
enum status fit_cut(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                    const struct fosm_orphan *scrap);

#endif
