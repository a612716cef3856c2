/*
 * The Buffer Control Table and the Active File Index Table: the records in core. They share one
 * pool of core and one order of age, and differ only in what their records hold.
 *
 * A buffer is known by the pointer to its record. Since a pointer names contents, not a place, a
 * clean buffer is never out of date. A dirty buffer has no record yet; until it is written it goes
 * by a provisional pointer, with address 0 and a serial number for a checksum.
 *
 * All functions but bct_init() and bct_destroy() are called within the table's disable.
 */
#ifndef FOSM_BCT_H
#define FOSM_BCT_H

#include "asm.h"

#include "base/disable.h"
#include "base/hash.h"
#include "base/list.h"

#include <stdatomic.h>

struct fosm_task;

enum buffer_state {
    BUFFER_BLOCKED, /* being read */
    BUFFER_CLEAN,
    BUFFER_DIRTY,
};

struct buffer {
    struct hash_link hashed;
    struct asm_pointer pointer;
    struct list link; /* clean and unpinned: in `aged`; dirty: in `dirty` or a change's list */
    const struct fosm_task *maker; /* whose change, still under way, made it; else NULL */
    uint32_t pins;
    uint16_t volume;
    uint16_t size;
    enum buffer_state state;
    bool is_section;     /* part of a key, so that a forged FIT cannot make one record both */
    atomic_bool checked; /* its structure has been found sound; not guarded by the disable */
    _Alignas(16) uint8_t bytes[];
};

/* Which buffer is meant. */
struct buffer_name {
    struct asm_pointer pointer;
    uint16_t volume;
    bool is_section;
};

struct bct {
    struct disable disable; /* also guards the slots of FITs against a write-out */
    struct event unblocked;
    struct hash_table table;
    struct list aged; /* the least recently used first */
    struct list dirty;
    uint64_t core;
    uint64_t serial;
    atomic_uint_fast64_t dirty_bytes;
    atomic_uint_fast64_t straight_writes; /* records that went from a caller to the device */
    struct table_report reports[2];       /* by `is_section` */
};

static inline bool pointer_is_hole(struct asm_pointer pointer)
{
    return pointer.address == 0 && pointer.checksum == 0;
}

static inline bool pointer_is_provisional(struct asm_pointer pointer)
{
    return pointer.address == 0 && pointer.checksum != 0;
}

enum status bct_init(struct bct *bct, uint64_t core);
void bct_destroy(struct bct *bct);

/* NULL if it is not in core. */
struct buffer *bct_find(const struct bct *bct, struct buffer_name name);

/* Adds a blocked, pinned buffer of undefined contents. NULL if the host has no memory. */
struct buffer *bct_add(struct bct *bct, struct buffer_name name, uint32_t size);

/* Gives a buffer that only the caller pins a provisional pointer, and takes the pin. */
void bct_make_dirty(struct bct *bct, struct buffer *buffer);

/* Notes that a dirty buffer has been written. */
void bct_make_clean(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer);

void bct_pin(struct buffer *buffer);
void bct_unpin(struct bct *bct, struct buffer *buffer);
void bct_drop(struct bct *bct, struct buffer *buffer);

/* Whether dirty buffers crowd the table. May be called outside the disable. */
bool bct_is_pressed(const struct bct *bct);

#endif
