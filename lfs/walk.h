/*
 * A walk through a tree of directories, parents first and in order of name.
 *
 * It keeps only its pathname and the way back, so no depth of tree can exhaust the stack, and it
 * holds nothing between steps, so the tree may change meanwhile.
 */
#ifndef LFS_WALK_H
#define LFS_WALK_H

#include "directory.h"

struct walk_level {
    struct entry directory;
    size_t path_size; /* of the directory's own pathname */
    bool has_skipped;
};

struct tree_walk {
    struct lfs_session *session;
    char *path; /* of the last entry returned, or of the directory that could not be read */
    size_t path_capacity;
    struct walk_level *levels;
    size_t depth;
    size_t level_capacity;
    struct batch *batch;
    size_t next;   /* in the batch */
    bool is_fresh; /* the batch is of the current directory, and follows the last entry returned */
    /* May be set. Called when walk_directory() has been read in full, just before it is left. */
    void (*finished)(struct tree_walk *walk);
};

/* Pathnames start with `prefix`. Call walk_end() whatever this returns. */
enum status walk_begin(struct tree_walk *walk, struct lfs_session *session, const char *prefix,
                       struct file_id top);

/*
 * The next entry; one of type FILE_FREE at the end. If a directory cannot be read in full this
 * says why, after the entries that can be, and the next call goes on after that directory.
 */
enum status walk_next(struct tree_walk *walk, struct entry *entry);

/* Goes into the directory that walk_next() has just returned, even if that is a link. */
enum status walk_enter(struct tree_walk *walk, struct entry directory);

/* The directory that holds the last entry returned. */
struct file_id walk_directory(const struct tree_walk *walk);

void walk_end(struct tree_walk *walk);

#endif
