/* The allocator of buffers. The frame freed last is reused first, while the processor caches it. */
#include "fosm/buffers/frames.h"

#include <assert.h>
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <sys/mman.h>

#define HUGE_PAGE (2 * MIB)

/* With less core than this, a huge page would be too large a part of it. */
#define MAPPED_FROM (8 * MIB)

static_assert(sizeof(struct buffer) + 16 <= FRAME_HEADER_SIZE, "with what malloc() adds");

size_t frames_cost(uint32_t size)
{
    return FRAME_HEADER_SIZE + size;
}

void frames_init(struct frames *frames, uint64_t core)
{
    const size_t count = (size_t)(core / frames_cost(ASM_RECORD_MAX));
    const size_t headers_size = (size_t)divide_up(count * FRAME_HEADER_SIZE, HUGE_PAGE) * HUGE_PAGE;
    const size_t mapped = HUGE_PAGE + headers_size + count * ASM_RECORD_MAX;
    uint8_t *mapping = core < MAPPED_FROM
                           ? MAP_FAILED
                           : mmap(NULL, mapped, PROT_READ | PROT_WRITE,
                                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    *frames = (struct frames){0};
    if (mapping == MAP_FAILED)
        return;
    madvise(mapping, mapped, MADV_HUGEPAGE);

    uint8_t *start = mapping + HUGE_PAGE - (uintptr_t)mapping % HUGE_PAGE;

    *frames = (struct frames){mapping, mapped, start, start + headers_size, .count = count};
}

void frames_destroy(struct frames *frames)
{
    if (!frames->mapping)
        return;
    ASAN_UNPOISON_MEMORY_REGION(frames->bytes, frames->touched * ASM_RECORD_MAX);
    munmap(frames->mapping, frames->mapped);
}

struct buffer *frames_allocate(struct frames *frames, uint32_t size)
{
    struct buffer *buffer = size == ASM_RECORD_MAX ? frames->free : NULL;

    if (buffer) {
        frames->free =
            buffer->hashed.next ? CONTAINER_OF(buffer->hashed.next, struct buffer, hashed) : NULL;
        ASAN_UNPOISON_MEMORY_REGION(buffer->bytes, size);
    } else if (size == ASM_RECORD_MAX && frames->touched < frames->count) {
        buffer = (struct buffer *)(frames->headers + frames->touched * FRAME_HEADER_SIZE);
        buffer->bytes = frames->bytes + frames->touched++ * ASM_RECORD_MAX;
    } else if ((buffer = malloc(sizeof *buffer + size))) {
        buffer->bytes = (uint8_t *)(buffer + 1);
    }
    return buffer;
}

uint32_t frames_number(const struct frames *frames, const struct buffer *buffer)
{
    const uintptr_t index = ((uintptr_t)buffer - (uintptr_t)frames->headers) / FRAME_HEADER_SIZE;

    return index < frames->count ? (uint32_t)index + 1 : 0;
}

void frames_free(struct frames *frames, struct buffer *buffer)
{
    if (frames_number(frames, buffer) == 0) {
        free(buffer);
        return;
    }
    ASAN_POISON_MEMORY_REGION(buffer->bytes, ASM_RECORD_MAX);
    buffer->hashed.next = frames->free ? &frames->free->hashed : NULL;
    frames->free = buffer;
}
