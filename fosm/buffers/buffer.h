/*
 * A buffer: one physical record in core.
 *
 * A buffer is found by the pointer to its record. A pointer includes a checksum and a generation,
 * so it names contents, and a clean buffer is never out of date. A dirty buffer has no record yet.
 * Until it is written it has a provisional pointer:
 *
 *                address   checksum        generation
 *   stored       not 0     of the record   that wrote it
 *   provisional  0         serial number   the number of its frame; 0 if it has none
 *   hole         0         0               0, or a link of the B+tree's free list
 *
 * The BCT's disable guards every field unless it says otherwise.
 */
#ifndef FOSM_BUFFERS_BUFFER_H
#define FOSM_BUFFERS_BUFFER_H

#include "asm.h"

#include "base/hash.h"
#include "base/list.h"

#include <stdatomic.h>

struct fosm_task;

/* Index blocks stay in core longer than data, since many searches pass through them. */
#define CHANCES_OF_DATA  1
#define CHANCES_OF_INDEX 4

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
    bool is_section;     /* in the name, so a forged FIT cannot use one record as both */
    uint8_t chances;     /* times that eviction will still skip it */
    atomic_bool checked; /* its structure has been found sound; not guarded by the disable */
    const struct fosm_task *owner; /* whose unfinished change made it; else NULL */
    struct list link;              /* in `clean` or `dirty` of the BCT, or in a change's list */
};

/* The key by which a buffer is looked up. */
struct buffer_name {
    struct asm_pointer pointer;
    uint16_t volume;
    bool is_section;
};

static inline bool pointer_is_hole(struct asm_pointer pointer)
{
    return pointer.address == 0 && pointer.checksum == 0;
}

static inline bool pointer_is_provisional(struct asm_pointer pointer)
{
    return pointer.address == 0 && pointer.checksum != 0;
}

static inline bool buffer_is_named(const struct buffer *buffer, struct buffer_name name)
{
    return buffer && buffer->pointer.checksum == name.pointer.checksum &&
           buffer->pointer.address == name.pointer.address &&
           buffer->pointer.generation == name.pointer.generation && buffer->volume == name.volume &&
           buffer->is_section == name.is_section;
}

/* Keeps the buffer from eviction. Call it within the disable. */
static inline void buffer_pin(struct buffer *buffer)
{
    atomic_fetch_add_explicit(&buffer->pins, 1, memory_order_relaxed);
}

/* May be called outside the disable. Accepts NULL. */
static inline void buffer_unpin(struct buffer *buffer)
{
    if (buffer)
        atomic_fetch_sub_explicit(&buffer->pins, 1, memory_order_release);
}

#endif
