/* Growing byte buffers. */
#include "table/internal.h"

#include <stdlib.h>

bool buffer_reserve(struct buffer *buffer, size_t more)
{
    if (more <= buffer->capacity - buffer->size)
        return true;

    const size_t capacity = MAX_OF(buffer->size + more, 2 * buffer->capacity);
    uint8_t *bytes = realloc(buffer->bytes, capacity);

    buffer->has_failed |= !bytes;
    if (!bytes)
        return false;
    buffer->bytes = bytes;
    buffer->capacity = capacity;
    return true;
}

void buffer_add(struct buffer *buffer, struct span bytes)
{
    if (bytes.size == 0 || !buffer_reserve(buffer, bytes.size))
        return;
    memcpy(buffer->bytes + buffer->size, bytes.data, bytes.size);
    buffer->size += bytes.size;
}
