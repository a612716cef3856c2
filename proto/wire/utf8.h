/* Telling well-formed UTF-8 from other bytes, and control characters from printable ones. */
#ifndef WIRE_UTF8_H
#define WIRE_UTF8_H

#include "base/bytes.h"

static inline bool utf8_continues(uint8_t byte)
{
    return (byte & 0xc0) == 0x80;
}

/*
 * Decodes the character at the start of a NUL-terminated text and returns its length. Returns 0 for
 * a stray byte, an overlong form, a surrogate or a value beyond Unicode.
 */
static inline size_t utf8_decode(const char *text, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;

    *character = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;

    const size_t length = 2U + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    uint32_t value = bytes[0] & (0x7fU >> length);

    for (size_t i = 1; i < length; i++) {
        if (!utf8_continues(bytes[i]))
            return 0;
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    if (value < least[length] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *character = value;
    return length;
}

/* As utf8_decode(), for a span that is not empty. */
static inline size_t utf8_decode_span(struct span text, uint32_t *character)
{
    uint8_t first[5] = {0};

    span_copy(first, (struct span){text.data, MIN_OF(text.size, sizeof first - 1)});
    return utf8_decode((const char *)first, character);
}

/* How many bytes at the start of `text` are well-formed. */
static inline size_t utf8_valid_size(struct span text)
{
    uint32_t character;
    size_t size = 0;

    for (size_t length = 1; size < text.size && length > 0; size += length)
        length = text.data[size] < 0x80 ? 1 : utf8_decode_span(span_after(text, size), &character);
    return size;
}

static inline bool utf8_is_valid(const char *text)
{
    uint32_t character;

    for (size_t length; *text != '\0'; text += length) {
        length = utf8_decode(text, &character);
        if (length == 0)
            return false;
    }
    return true;
}

/* Whether a terminal would obey the character: C0, DEL, C1, and those that reorder a line. */
static inline bool utf8_is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character < 0xa0) ||
           (character >= 0x2028 && character <= 0x202e) ||
           (character >= 0x2066 && character <= 0x2069);
}

#endif
