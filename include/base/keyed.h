/*
 * A request on a keyed file. It travels unchanged from the layer that makes it to the FOSM.
 *
 * A keyed file holds data records, each a record key and a value, in the byte order of their keys.
 */
#ifndef BASE_KEYED_H
#define BASE_KEYED_H

#include "base/bytes.h"

#include <assert.h>

#define KEYED_KEY_MAX   300
#define KEYED_VALUE_MAX (2 * MIB)

/* A record key that is being put together. */
struct key_buffer {
    size_t size;
    uint8_t bytes[KEYED_KEY_MAX];
};

static inline struct span key_span(const struct key_buffer *key)
{
    return (struct span){key->bytes, key->size};
}

static inline void key_add(struct key_buffer *key, struct span bytes)
{
    assert(bytes.size <= KEYED_KEY_MAX - key->size);
    span_copy(key->bytes + key->size, bytes);
    key->size += bytes.size;
}

static inline void key_set(struct key_buffer *key, struct span bytes)
{
    key->size = 0;
    key_add(key, bytes);
}

static inline void key_start(struct key_buffer *key, uint8_t first)
{
    key->bytes[0] = first;
    key->size = 1;
}

static inline void key_add_number(struct key_buffer *key, uint64_t number)
{
    uint8_t bytes[sizeof number];

    put_be64(bytes, number);
    key_add(key, (struct span){bytes, sizeof bytes});
}

enum keyed_op {
    KEYED_GET,  /* STATUS_NOT_FOUND without the key */
    KEYED_SCAN, /* visits records in order, from where `start` says */
    /* The rest change the file. */
    KEYED_INSERT, /* STATUS_EXISTS with the key */
    KEYED_UPDATE, /* STATUS_NOT_FOUND without it */
    KEYED_STORE,  /* inserts or updates */
    KEYED_REMOVE, /* STATUS_NOT_FOUND without the key */
};

enum keyed_start {
    /* Ascending. With an empty key, KEYED_FROM starts at the first record. */
    KEYED_FROM,
    KEYED_AFTER,
    /* Descending. */
    KEYED_DOWN_FROM,
    KEYED_BEFORE,
    KEYED_LAST,
};

/* Takes the records of a scan. Embed it in the state that `visit` needs. */
struct keyed_visitor {
    /* Returns false to end the scan. The spans last for the call, which must not use the store. */
    bool (*visit)(struct keyed_visitor *visitor, struct span key, struct span value);
};

struct keyed_request {
    enum keyed_op op;
    struct span key;
    struct span value; /* to be stored */
    uint8_t fill;      /* how full, in percent, ascending inserts leave a leaf; 0: entirely */

    uint8_t *into; /* KEYED_GET: takes the first `capacity` bytes of the value */
    size_t capacity;
    size_t size; /* set to the size of the whole value that was got, replaced or removed */

    enum keyed_start start; /* KEYED_SCAN */
    struct keyed_visitor *visitor;
    bool skips_damage; /* goes on past pages that are damaged ... */
    bool has_skipped;  /* ... and sets this */
};

static inline bool keyed_op_changes(enum keyed_op op)
{
    return op >= KEYED_INSERT;
}

#endif
