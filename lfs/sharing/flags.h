/* The directory flags that lead to shared files. */
#ifndef LFS_SHARING_FLAGS_H
#define LFS_SHARING_FLAGS_H

#include "lfs/state.h"

/* The values are stored. */
enum directory_flag {
    FLAG_SHARES_BENEATH = 1 << 0,  /* all the directories above it have this flag too */
    FLAG_SHARES_ANYWHERE = 1 << 1, /* on a user's own directory: other flags may be missing */
    FLAG_RESTAMPING = 1 << 2,      /* likewise: stamps may be wrong; see restamp.c */
};

#define FLAGS_OF_SEARCH ((uint8_t)(FLAG_SHARES_BENEATH | FLAG_SHARES_ANYWHERE))

/* A counter that moves whenever the tree changes in a way that a search under way could miss. */
atomic_uint *flags_version(const struct lfs_session *session);

/* Replaces the flags of `mask` in a directory that is latched exclusively. */
enum status flags_set(struct lfs_session *session, struct bfs_file *directory, uint8_t mask,
                      uint8_t flags);

/*
 * Flags the way to a file, latched exclusively, that has or is about to get a name in `directory`.
 * It must be of the session's `tree`.
 */
enum status flags_note_name(struct lfs_session *session, const struct bfs_file *file,
                            struct file_id directory);

/* Likewise for a file whose names may be anywhere in the tree. */
enum status flags_note_unknown_names(struct lfs_session *session, const struct bfs_file *file);

#endif
