/*
 * Deferred removals: files in chain groups, and the directories that hold them. They wait until rm
 * has seen everything, when it is known whether their partners are being removed as well.
 */
#ifndef CLI_FILES_DEFERRED_H
#define CLI_FILES_DEFERRED_H

#include "cli/seen.h"

/* All zero is an empty list. */
struct deferred {
    struct seen files;
    struct seen staying;         /* those joined, directly or not, to a file that is not removed */
    struct deferred_name *first; /* in an order in which they can be removed */
    struct deferred_name *last;
    uint64_t count;
};

void deferred_add(struct job *job, struct deferred *deferred, const char *path,
                  const struct penta_info *info);

/* Removes each file whose groups join it only to others here, reports the rest, and frees all. */
void deferred_remove(struct job *job, struct deferred *deferred);

#endif
