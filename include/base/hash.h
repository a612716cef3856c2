/*
 * An intrusive hash table with chaining. It is sized once, for the most that its owner's share of
 * core can hold, so that adding a member cannot fail.
 */
#ifndef BASE_HASH_H
#define BASE_HASH_H

#include "base/status.h"

#include <stdint.h>
#include <stdlib.h>

struct hash_link {
    struct hash_link *next;
    uint64_t hash;
};

struct hash_bucket {
    struct hash_link *first;
};

struct hash_table {
    struct hash_bucket *buckets;
    size_t mask;
    size_t count;
};

/* Spreads the bits of a number (the finalizer of SplitMix64). */
static inline uint64_t hash_mix(uint64_t value)
{
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

static inline enum status hash_init(struct hash_table *table, size_t expected)
{
    size_t buckets = 256;

    while (buckets < expected)
        buckets *= 2;
    *table = (struct hash_table){calloc(buckets, sizeof *table->buckets), buckets - 1, 0};
    return table->buckets ? STATUS_OK : STATUS_NO_MEMORY;
}

static inline void hash_destroy(struct hash_table *table)
{
    free(table->buckets);
}

/* The chain that holds every member with this hash, among others. Follow it by `next`. */
static inline struct hash_link *hash_chain(const struct hash_table *table, uint64_t hash)
{
    return table->buckets[hash & table->mask].first;
}

static inline void hash_add(struct hash_table *table, struct hash_link *link, uint64_t hash)
{
    *link = (struct hash_link){hash_chain(table, hash), hash};
    table->buckets[hash & table->mask].first = link;
    table->count++;
}

static inline void hash_remove(struct hash_table *table, struct hash_link *link)
{
    struct hash_link **at = &table->buckets[link->hash & table->mask].first;

    while (*at != link)
        at = &(*at)->next;
    *at = link->next;
    table->count--;
}

#endif
