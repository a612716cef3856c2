/*
 * The File Index Table (FIT): the radix tree that maps a file's logical records to physical ones,
 * as an inode's indirect blocks do.
 *
 *   descriptor   | 0 | 1 | 2 | 3 |                 the root: ROOT_SLOTS slots at level `height`
 *                  |   `-------------.
 *                  v                 v
 *   sections     | | | ... | |     | | | ... | |   `fanout` slots each; here at level 0
 *                 | |       |         |
 *                 v v       v         v
 *   records       0 1      169       171           by index; a slot with no pointer is a hole
 *
 * A slot is an encoded pointer. One at level 0 points to a logical record of the file, and one at
 * level n to a section of slots at level n - 1. An index is the number of a logical record. The
 * picture has height 1 and records of 4 KiB, so a fanout of 170.
 *
 * This header only reads a FIT; fit_update.h and fit_cut.h alter it.
 */
#ifndef FOSM_FIT_H
#define FOSM_FIT_H

#include "fosm/core.h"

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

/* Pins the record that a pointer at `level` points to. Only for a task that changes the file. */
enum status fit_fetch(struct fosm_task *task, struct fosm_file *file, struct asm_pointer pointer,
                      uint32_t level, struct buffer **out);

/* A slot, and the part of the file beneath it. */
struct subtree {
    struct asm_pointer pointer;
    uint32_t level;
    uint64_t end; /* in bytes, and perhaps past the file's */
};

/*
 * Descends towards `index`, as far as a hole or the given level. After a failure `out` has the end
 * of the section that could not be read.
 */
enum status fit_find_subtree(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                             uint32_t level, struct subtree *out);

/* Moves `*index` up to the first that holds data, or is a hole, as asked; at most to `end`. */
enum status fit_seek(struct fosm_task *task, struct fosm_file *file, bool data, uint64_t end,
                     uint64_t *index);

/* Counts the physical records in a range, and the sections that cover nothing outside it. */
enum status fit_count(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                      uint64_t *records);

/* False if a slot holds a provisional pointer, which must never be stored. */
bool fit_slots_are_sound(const uint8_t *slots, size_t count);

#endif
