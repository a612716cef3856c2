/*
 * Files in chain groups that a removal has come to, and the directories that hold them. They wait
 * until its end, when it is known whether the files that they are joined to are to go as well.
 */
#ifndef CLI_FILES_DEFERRED_H
#define CLI_FILES_DEFERRED_H

#include "cli/seen.h"

/* Zero is an empty one. */
struct spared {
    struct seen files;
    struct seen staying;       /* those of them that groups join to a file outside, at any remove */
    struct spared_name *first; /* in the order in which they can go */
    struct spared_name *last;
    uint64_t count;
};

void spared_add(struct job *job, struct spared *spared, const char *path,
                const struct penta_info *info);

/* Removes each file whose groups join it only to others here, reports the rest, and frees all. */
void spared_remove(struct job *job, struct spared *spared);

#endif
