/*
 * The memory of the buffers. Those of full size come from one mapping, in huge pages where the host
 * has them, with their headers apart and close together: finding a record then costs few misses in
 * the processor's caches. Others, and any beyond the table's share of core, come from malloc().
 */
#ifndef FOSM_BUFFERS_FRAMES_H
#define FOSM_BUFFERS_FRAMES_H

#include "fosm/buffers/buffer.h"

#define FRAME_HEADER_SIZE 128

struct frames {
    uint8_t *mapping; /* NULL: there is none */
    size_t mapped;
    uint8_t *headers;
    uint8_t *bytes;
    size_t count;
    size_t touched;      /* the rest have never been used, and take no memory */
    struct buffer *free; /* linked through their `hashed` */
};

/* Never fails: without the mapping, all comes from malloc(). */
void frames_init(struct frames *frames, uint64_t core);
void frames_destroy(struct frames *frames);

/* The bytes of core that a buffer takes, with its header. */
size_t frames_cost(uint32_t size);

/* A buffer of which only `bytes` is set; NULL if the host has no memory. */
struct buffer *frames_allocate(struct frames *frames, uint32_t size);
void frames_free(struct frames *frames, struct buffer *buffer);

/* A buffer's frame number in the mapping, from 1; 0 if it came from malloc(). */
uint32_t frames_number(const struct frames *frames, const struct buffer *buffer);

/* The header of the frame with that number, which may be free by now; NULL for any other number. */
static inline struct buffer *frames_at(const struct frames *frames, uint64_t number)
{
    return number - 1 < frames->touched
               ? (struct buffer *)(frames->headers + (number - 1) * FRAME_HEADER_SIZE)
               : NULL;
}

/* Prefetches the frame's header, and the first of its bytes, into the processor's cache. */
static inline void frames_prefetch(const struct frames *frames, uint32_t number)
{
    if (!frames_at(frames, number))
        return;
    __builtin_prefetch(frames_at(frames, number));
    __builtin_prefetch((const uint8_t *)frames_at(frames, number) + FRAME_HEADER_SIZE / 2);
    __builtin_prefetch(frames->bytes + (size_t)(number - 1) * ASM_RECORD_MAX);
}

#endif
