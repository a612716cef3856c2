/*
 * A store of records, as bench-records drives it, and the records themselves.
 *
 * Record number N has a key that scatters it and data that follows from N. Making or checking one
 * takes a few nanoseconds, so every engine checks every byte while it is timed.
 */
#ifndef BENCH_ENGINE_H
#define BENCH_ENGINE_H

#include "driver.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <endian.h>
#include <inttypes.h>
#include <string.h>

#define KEY_SIZE  16
#define DATA_SIZE 100

/* An engine that is reached by a socket keeps this many batches of this many records under way. */
#define BATCHES_AHEAD 2
#define BATCH_RECORDS 4096

/* How far a scan has come. */
struct scan {
    uint64_t records;
    uint64_t last; /* the first half of the latest key */
};

struct store; /* each engine's own */

struct engine {
    const char *name;
    struct store *(*open)(const char *place, bool is_new);
    /* Adds the records from `first` on, and then makes them durable. */
    void (*insert)(struct store *store, uint64_t first, uint64_t count);
    /* Fetches and checks record chosen(i, held) for each i below `count`. */
    void (*get)(struct store *store, uint64_t held, uint64_t count);
    /* Gives every record to check_next(). NULL if the engine keeps no order. */
    void (*scan)(struct store *store, struct scan *scan);
    void (*close)(struct store *store);
};

extern const struct engine pentad_engine, files_engine, sqlite_engine, lmdb_engine, redis_engine;

static inline uint64_t chosen(uint64_t turn, uint64_t held)
{
    return hash_mix(~turn) % held;
}

static inline void make_key(uint64_t number, uint8_t key[KEY_SIZE])
{
    const uint64_t halves[] = {htobe64(hash_mix(number + 1)), htobe64(number)};

    memcpy(key, halves, KEY_SIZE);
}

static inline uint64_t data_word(uint64_t number, size_t offset)
{
    return (number * DATA_SIZE + offset + 1) * UINT64_C(0x9e3779b97f4a7c15);
}

static inline void make_data(uint64_t number, uint8_t data[DATA_SIZE])
{
    const size_t whole = DATA_SIZE - DATA_SIZE % sizeof(uint64_t);

    for (size_t offset = 0; offset < whole; offset += sizeof(uint64_t))
        put_le64(data + offset, data_word(number, offset));
    put_le32(data + whole, (uint32_t)data_word(number, whole));
}

static inline void check_data(uint64_t number, struct span data)
{
    uint8_t expected[DATA_SIZE];

    make_data(number, expected);
    if (data.size != DATA_SIZE || memcmp(data.data, expected, DATA_SIZE) != 0)
        die("record %" PRIu64 " has the wrong data", number);
}

static inline void check_next(struct scan *scan, struct span key, struct span data)
{
    uint64_t halves[2];

    if (key.size != KEY_SIZE)
        die("the scan gave a key of %zu bytes", key.size);
    memcpy(halves, key.data, KEY_SIZE);

    const uint64_t order = be64toh(halves[0]);
    const uint64_t number = be64toh(halves[1]);

    if (order != hash_mix(number + 1) || (scan->records > 0 && order <= scan->last))
        die("the scan's key %" PRIu64 " is wrong or out of order", scan->records);
    check_data(number, data);
    scan->last = order;
    scan->records++;
}

#endif
