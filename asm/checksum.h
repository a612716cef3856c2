/* The checksum of everything that is stored. */
#ifndef ASM_CHECKSUM_H
#define ASM_CHECKSUM_H

#include <stdint.h>
#include <xxhash.h>

/* Redirects XXH3_64bits to the widest vector unit that the processor has. */
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif

static inline uint64_t checksum_of(const uint8_t *bytes, size_t size)
{
    return XXH3_64bits(bytes, size);
}

#endif
