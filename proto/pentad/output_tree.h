/*
 * The local tree that `pentad salvage` fills. Every file is made new, as one name in a directory
 * that the salvage has made itself, so nothing in a store can lead it outside DIR.
 */
#ifndef PENTAD_OUTPUT_TREE_H
#define PENTAD_OUTPUT_TREE_H

#include "pentad/extract.h"

struct output_tree {
    struct extraction *extraction;
    int top; /* DIR */
    /*
     * A file is made here, under its identity, and gets its name once it is known whether it is
     * complete. One with hard links stays until the end, for its other names to be linked to.
     */
    int staging;
    int directory; /* of the last level; -1 if there is none */
    size_t depth;
    size_t capacity;
    struct level *levels; /* from a user's own directory down */
};

/* Starts in the open directory `top`, which stays the caller's. Returns 0 or an errno. */
int output_tree_begin(struct output_tree *tree, struct extraction *extraction, int top);

/* Copies the extraction's current file. Files must come in walk order, each directory first. */
void output_tree_add(struct output_tree *tree);

void output_tree_end(struct output_tree *tree);

#endif
