/*
 * The local tree that `pentad salvage` fills. Every file is made new, as one name in a directory
 * that the salvage has made itself, so nothing in a store can lead it outside DIR.
 */
#ifndef PENTAD_OUTPUT_TREE_H
#define PENTAD_OUTPUT_TREE_H

#include "pentad/extract.h"

struct refuge {
    struct rescue *rescue;
    int top; /* DIR */
    /*
     * A file is made here, under its identity, and gets its name once it is known whether it is
     * whole. One with several names stays until the end, for the others to be linked to.
     */
    int workshop;
    int directory; /* of the last level; -1 if there is none */
    size_t depth;
    size_t capacity;
    struct level *levels; /* from a user's own directory down */
};

/* Starts in the open directory `top`, which stays the caller's. Returns 0 or an errno. */
int refuge_begin(struct refuge *refuge, struct rescue *rescue, int top);

/* Copies the rescue's file in hand. Files must come as a walk meets them, each directory first. */
void refuge_place(struct refuge *refuge);

void refuge_end(struct refuge *refuge);

#endif
