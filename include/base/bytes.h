/* Runs of bytes, little-endian integers within them, and the arithmetic that goes with sizes. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KIB UINT64_C(1024)
#define MIB (KIB * KIB)
#define GIB (KIB * MIB)
#define TIB (KIB * GIB)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN_OF(a, b)    ((a) < (b) ? (a) : (b))
#define MAX_OF(a, b)    ((a) > (b) ? (a) : (b))

static inline uint64_t divide_up(uint64_t dividend, uint64_t divisor)
{
    return dividend / divisor + (dividend % divisor != 0);
}

static inline uint64_t less_or_zero(uint64_t from, uint64_t taken)
{
    return from > taken ? from - taken : 0;
}

/* Bytes that someone else owns. `data` may be NULL when `size` is 0. */
struct span {
    const uint8_t *data;
    size_t size;
};

static inline struct span span_of_text(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

/* Orders as memcmp does; a prefix comes first. */
static inline int span_compare(struct span a, struct span b)
{
    const size_t shared = MIN_OF(a.size, b.size);
    const int order = shared == 0 ? 0 : memcmp(a.data, b.data, shared);

    return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool span_starts_with(struct span span, struct span start)
{
    return span.size >= start.size &&
           span_compare((struct span){span.data, start.size}, start) == 0;
}

/* What is left of the span after its first `size` bytes, which it must have. */
static inline struct span span_after(struct span span, size_t size)
{
    return (struct span){span.data + size, span.size - size};
}

/* Copies the span to `to` and returns the end of the copy. */
static inline uint8_t *span_copy(uint8_t *to, struct span span)
{
    if (span.size > 0)
        memcpy(to, span.data, span.size);
    return to + span.size;
}

static inline bool bytes_are_zero(const uint8_t *bytes, size_t size)
{
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static inline uint16_t get_le16(const uint8_t *at)
{
    return (uint16_t)(at[0] | at[1] << 8);
}

static inline uint32_t get_le32(const uint8_t *at)
{
    return (uint32_t)at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

static inline uint64_t get_le64(const uint8_t *at)
{
    return get_le32(at) | (uint64_t)get_le32(at + 4) << 32;
}

static inline void put_le16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void put_le32(uint8_t *at, uint32_t value)
{
    put_le16(at, (uint16_t)value);
    put_le16(at + 2, (uint16_t)(value >> 16));
}

static inline void put_le64(uint8_t *at, uint64_t value)
{
    put_le32(at, (uint32_t)value);
    put_le32(at + 4, (uint32_t)(value >> 32));
}

/* Big-endian, for the numbers in record keys, which are compared as bytes. */
static inline uint64_t get_be64(const uint8_t *at)
{
    return __builtin_bswap64(get_le64(at));
}

static inline void put_be64(uint8_t *at, uint64_t value)
{
    put_le64(at, __builtin_bswap64(value));
}

#endif
