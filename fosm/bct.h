/*
 * The Buffer Control Table and the Active File Index Table: the records in core. They share one
 * pool of core and one order of age, and differ only in what their records hold.
 *
 * A buffer is known by the pointer to its record. Since a pointer names contents, not a place, a
 * clean buffer is never out of date. A dirty buffer has no record yet; until it is written it goes
 * by a provisional pointer, with address 0, a serial number for a checksum, and for a generation
 * the number of its frame, by which it is found if it has one.
 *
 * Unless they say otherwise, all but bct_init() and bct_destroy() are called within the disable.
 */
#ifndef FOSM_BCT_H
#define FOSM_BCT_H

#include "asm.h"
#include "frames.h"

#include "base/disable.h"
#include "base/hash.h"
#include "base/list.h"

#include <stdatomic.h>

struct fosm_file;
struct fosm_task;

/* An index is worth more than what it leads to, since many searches pass through it. */
#define REPRIEVES_OF_DATA  1
#define REPRIEVES_OF_INDEX 4

enum buffer_state {
    BUFFER_BLOCKED, /* being read */
    BUFFER_CLEAN,
    BUFFER_DIRTY,
};

struct buffer {
    struct hash_link hashed;
    struct asm_pointer pointer;
    uint8_t *bytes;
    atomic_uint pins; /* taken only within the disable */
    enum buffer_state state;
    uint16_t volume;
    uint16_t size;
    uint8_t copies;      /* dirty: the reservations that it holds */
    bool is_section;     /* part of a key, so that a forged FIT cannot make one record both */
    uint8_t reprieves;   /* how often it may yet be passed over for eviction */
    atomic_bool checked; /* its structure has been found sound; not guarded by the disable */
    const struct fosm_task *maker; /* whose change, still under way, made it; else NULL */
    struct list link;              /* clean: in `aged`; dirty: in `dirty` or a change's list */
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
    struct frames frames;
    uint32_t *hints;  /* as many as buckets */
    struct list aged; /* the next to be considered for eviction first */
    size_t aged_count;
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

/* What bct_find() must read, in the order in which it can be fetched. */
enum bct_part {
    BCT_BUCKET,
    BCT_HEADER,
};

/* Starts to bring that into the processor's cache. */
void bct_prefetch(const struct bct *bct, struct asm_pointer pointer, enum bct_part part);

/* The frame in which a logical record was last found, or any other. */
static inline uint32_t *bct_hint(const struct bct *bct, const struct fosm_file *file,
                                 uint64_t index)
{
    return &bct->hints[(hash_mix((uintptr_t)file) + index) & bct->table.mask];
}

static inline bool buffer_is_named(const struct buffer *buffer, struct buffer_name name)
{
    return buffer && buffer->pointer.checksum == name.pointer.checksum &&
           buffer->pointer.address == name.pointer.address &&
           buffer->pointer.generation == name.pointer.generation && buffer->volume == name.volume &&
           buffer->is_section == name.is_section;
}

/* Adds a blocked, pinned buffer of undefined contents. NULL if the host has no memory. */
struct buffer *bct_add(struct bct *bct, struct buffer_name name, uint32_t size);

/* Gives a buffer that only the caller pins a provisional pointer, and takes the pin. */
void bct_make_dirty(struct bct *bct, struct buffer *buffer);

/* Notes that a dirty buffer has been written. */
void bct_make_clean(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer);

/* Notes that a blocked buffer has been read, and takes its pin. */
void bct_unblock(struct bct *bct, struct buffer *buffer);

static inline void bct_pin(struct buffer *buffer)
{
    atomic_fetch_add_explicit(&buffer->pins, 1, memory_order_relaxed);
}

/* May be called outside the disable. */
static inline void bct_unpin(struct buffer *buffer)
{
    atomic_fetch_sub_explicit(&buffer->pins, 1, memory_order_release);
}

void bct_drop(struct bct *bct, struct buffer *buffer);

/* Whether dirty buffers crowd the table. May be called outside the disable. */
bool bct_is_pressed(const struct bct *bct);

#endif
