/* Bytes that grow. */
#include "table/internal.h"

#include <stdlib.h>

bool heap_reserve(struct heap *heap, size_t more)
{
    if (more <= heap->capacity - heap->size)
        return true;

    const size_t capacity = MAX_OF(heap->size + more, 2 * heap->capacity);
    uint8_t *bytes = realloc(heap->bytes, capacity);

    heap->has_failed |= !bytes;
    if (!bytes)
        return false;
    heap->bytes = bytes;
    heap->capacity = capacity;
    return true;
}

void heap_add(struct heap *heap, struct span bytes)
{
    if (bytes.size == 0 || !heap_reserve(heap, bytes.size))
        return;
    memcpy(heap->bytes + heap->size, bytes.data, bytes.size);
    heap->size += bytes.size;
}
