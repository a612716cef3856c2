/*
 * A sparse array of counters, by 32-bit index, each 0 at first. Memory is taken a page at a time,
 * for the indexes in use, so that one far index costs little. All zeros is an empty table.
 */
#ifndef BASE_COUNTS_H
#define BASE_COUNTS_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define COUNTS_PER_PAGE 4096

struct counts {
    uint64_t **pages;
    size_t page_count;
};

static inline uint64_t counts_get(const struct counts *counts, uint32_t index)
{
    const size_t page = index / COUNTS_PER_PAGE;

    return page < counts->page_count && counts->pages[page]
               ? counts->pages[page][index % COUNTS_PER_PAGE]
               : 0;
}

/* Where the number is kept, until the table is cleared. NULL if the host has no memory. */
static inline uint64_t *counts_at(struct counts *counts, uint32_t index)
{
    const size_t page = index / COUNTS_PER_PAGE;

    if (page >= counts->page_count) {
        const size_t count = 2 * page + 1;
        uint64_t **pages = realloc(counts->pages, count * sizeof *pages);

        if (!pages)
            return NULL;
        memset(pages + counts->page_count, 0, (count - counts->page_count) * sizeof *pages);
        *counts = (struct counts){pages, count};
    }
    if (!counts->pages[page])
        counts->pages[page] = calloc(COUNTS_PER_PAGE, sizeof **counts->pages);
    return counts->pages[page] ? &counts->pages[page][index % COUNTS_PER_PAGE] : NULL;
}

static inline void counts_clear(struct counts *counts)
{
    for (size_t page = 0; page < counts->page_count; page++)
        free(counts->pages[page]);
    free(counts->pages);
    *counts = (struct counts){0};
}

#endif
