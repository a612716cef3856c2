/* Going through the descriptors for the files that no name has led to. */
#ifndef LFS_CHECK_UNNAMED_H
#define LFS_CHECK_UNNAMED_H

#include "lfs/state.h"

/* Directories come first, from the top down, so that as many files as possible keep their names. */
enum unnamed_round {
    ROUND_TOPS,
    ROUND_DIRECTORIES,
    ROUND_REST,
};

/* Embed it in the state that `was_seen` needs. The last two fields start as zeros. */
struct unnamed_search {
    struct lfs_session *session;
    bool (*was_seen)(const struct unnamed_search *search, struct file_id id);
    enum unnamed_round round;
    struct file_id at;
};

struct unnamed {
    struct entry entry;
    uint32_t owner; /* the index of an account */
};

/* STATUS_NOT_FOUND after the last. The caller walks a directory before it asks for the next. */
enum status unnamed_next(struct unnamed_search *search, struct unnamed *unnamed);

#endif
