/* Going through the descriptors for the files that no name has led to. */
#ifndef LFS_STRAYS_H
#define LFS_STRAYS_H

#include "lfs/state.h"

/* Directories come first, from the top down, so that as much as may be keeps its name. */
enum stray_round {
    ROUND_TOPS,
    ROUND_DIRECTORIES,
    ROUND_REST,
};

/* Embed it in the state that `was_seen` needs. The last two fields start as zeros. */
struct stray_search {
    struct lfs_session *session;
    bool (*was_seen)(const struct stray_search *search, struct file_id id);
    enum stray_round round;
    struct file_id at;
};

struct stray {
    struct entry entry;
    uint32_t owner; /* the index of an account */
};

/* STATUS_NOT_FOUND after the last. The caller walks a directory before it asks for the next. */
enum status stray_next(struct stray_search *search, struct stray *stray);

#endif
