/* Directories and their entries. */
#ifndef LFS_DIRECTORY_H
#define LFS_DIRECTORY_H

#include "state.h"

#define ENTRY_SIZE 16

void entry_encode(struct entry entry, uint8_t bytes[ENTRY_SIZE]);

/* False if the name or the entry is malformed. */
bool entry_decode(struct span name, struct span value, struct entry *entry);

/*
 * Latches an entry's file. STATUS_STALE_LINK if it has gone; STATUS_DAMAGED if the two disagree.
 * The caller checks what a link, or a share, allows.
 */
enum status entry_latch(struct lfs_session *session, struct entry entry, bool exclusive,
                        struct bfs_file **out);

/*
 * Latches a directory, exclusively if `mode` has ACCESS_WRITE. STATUS_NOT_FOUND if it has been
 * removed; STATUS_DENIED if it is another user's, and its share does not allow `mode`.
 */
enum status directory_latch(struct lfs_session *session, struct entry directory, enum access mode,
                            struct bfs_file **out);

/* The same for a directory in the owner's tree. */
enum status directory_latch_shared(struct lfs_session *session, struct file_id id,
                                   struct bfs_file **out);
enum status directory_latch_exclusive(struct lfs_session *session, struct file_id id,
                                      struct bfs_file **out);

/* In a latched directory, reached `via` that link. `entry->type` is FILE_FREE if there is none. */
enum status directory_find(struct lfs_session *session, struct bfs_file *directory, enum access via,
                           const char *name, struct entry *entry);

/* Likewise, through the AFD. The transaction must not yet have latched a directory exclusively. */
enum status directory_lookup(struct lfs_session *session, struct entry directory, const char *name,
                             struct entry *entry);

/* In a directory that is latched exclusively. They keep the AFD and the watchers up to date. */
enum status directory_store(struct lfs_session *session, struct bfs_file *directory,
                            const char *name, struct entry entry);
enum status directory_remove(struct lfs_session *session, struct bfs_file *directory,
                             const char *name);

/* Whether damage hides all the entries of a latched directory. */
enum status directory_is_lost(struct lfs_session *session, struct bfs_file *directory, bool *lost);

#define BATCH_ENTRIES 32

/* A directory, read a few entries at a time so that it is not held while they are dealt with. */
struct batch {
    struct keyed_visitor visitor;
    enum access via;
    bool malformed;
    bool skips_damage; /* the caller's to set */
    bool has_skipped;
    size_t count;
    struct entry entries[BATCH_ENTRIES];
    char names[BATCH_ENTRIES][LFS_NAME_MAX + 1];
};

/* A transaction of its own. A batch that is not full is the last. `after` may lie in the batch. */
enum status directory_read(struct lfs_session *session, struct entry directory, const char *after,
                           struct batch *batch);

#endif
