/*
 * The buffer cache. The thesis has two: the Active File Index Table (AFIT) for sections, and the
 * Buffer Control Table (BCT) for all other records. Here they share one pool of core and one
 * eviction order, and are only counted apart.
 *
 * Call everything but bct_init() and bct_destroy() within the disable, unless it says otherwise.
 */
#ifndef FOSM_BUFFERS_BCT_H
#define FOSM_BUFFERS_BCT_H

#include "fosm/buffers/buffer.h"
#include "fosm/buffers/frames.h"

#include "base/disable.h"

struct fosm_file;

struct bct {
    struct disable disable; /* also guards the slots of FITs against a write-out */
    struct event unblocked;
    struct hash_table table;
    struct frames frames;
    uint32_t *hints;   /* frame numbers, as many as buckets; see bct_hint() */
    struct list clean; /* the next to be considered for eviction first */
    size_t clean_count;
    struct list dirty;
    uint64_t core;
    uint64_t serial;
    atomic_uint_fast64_t dirty_bytes;
    atomic_uint_fast64_t unbuffered_writes; /* records that bypassed the cache */
    struct table_report reports[2];         /* by `is_section` */
};

enum status bct_init(struct bct *bct, uint64_t core);
void bct_destroy(struct bct *bct);

/* NULL if it is not in core. */
struct buffer *bct_find(const struct bct *bct, struct buffer_name name);

/* The memory that bct_find() reads, in the order in which it can be prefetched. */
enum bct_part {
    BCT_BUCKET,
    BCT_HEADER,
};

/* Prefetches that part into the processor's cache. */
void bct_prefetch(const struct bct *bct, struct asm_pointer pointer, enum bct_part part);

/* The frame in which a logical record was last found. It is only a guess: verify it. */
static inline uint32_t *bct_hint(const struct bct *bct, const struct fosm_file *file,
                                 uint64_t index)
{
    return &bct->hints[(hash_mix((uintptr_t)file) + index) & bct->table.mask];
}

/* Adds a blocked, pinned buffer of undefined contents. NULL if the host has no memory. */
struct buffer *bct_add(struct bct *bct, struct buffer_name name, uint32_t size);

/* Gives a buffer that only the caller pins a provisional pointer, and unpins it. */
void bct_make_dirty(struct bct *bct, struct buffer *buffer);

/* Notes that a dirty buffer has been written. */
void bct_make_clean(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer);

/* Notes that a blocked buffer has been read, and unpins it. */
void bct_unblock(struct bct *bct, struct buffer *buffer);

/* Frees a buffer in any state. The contents of a dirty one are lost. */
void bct_drop(struct bct *bct, struct buffer *buffer);

/* Whether dirty buffers fill so much that they must be written. Needs no disable. */
bool bct_is_under_pressure(const struct bct *bct);

#endif
