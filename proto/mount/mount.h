/*
 * A mount: one session of the LFS, which serves the kernel's requests from a descriptor of
 * /dev/fuse. The client has done the mounting. It may keep a copy of the descriptor, forge replies
 * or withhold them, so nothing that the kernel says is trusted and nothing waits for it for long.
 *
 * The session's thread calls mount_new(), perhaps mount_adopt_ledger(), mount_start(), mount_run()
 * and, once it has logged out, mount_free().
 */
#ifndef MOUNT_MOUNT_H
#define MOUNT_MOUNT_H

#include "base/disable.h"
#include "base/list.h"
#include "lfs.h"

#include <stdatomic.h>

#define MOUNTS_MAX      256
#define MOUNTS_USER_MAX 8
#define MOUNTS_GRACE_MS 3000

struct mount;

/* The daemon's mounts, and what they need of it. Embed it in the state that the callbacks need. */
struct mounts {
    struct lfs *lfs;
    /* Any thread calls these. `notice` follows anything that may have changed the store. */
    void (*notice)(struct mounts *mounts);
    enum status (*commit)(struct mounts *mounts, struct task *task);
    const char *socket; /* as an absolute path */

    uint8_t store[STORE_ID_SIZE];
    uint64_t first_generation; /* and the count of changes, when the daemon started */
    uint64_t first_changes;
    atomic_bool is_in_grace;
    uint64_t grace_ends_ns;
    struct disable disable; /* RANK_MOUNTS; guards the rest */
    struct event moved;
    struct list all;
    size_t awaited;  /* lasting mounts that have yet to come back */
    size_t resuming; /* ... and that are doing so */
    size_t serving;
    bool are_stopping;
};

/* The first four members are the caller's to set. Call it just before the daemon listens. */
void mounts_init(struct mounts *mounts);

/* Every mount must have been freed. */
void mounts_destroy(struct mounts *mounts);

/* Stops each, and any that come later. Those with a ledger are parked for the next daemon. */
void mounts_stop(struct mounts *mounts);

/*
 * Call it before serving a request. It waits until the mounts that the last daemon left have come
 * back and taken their locks, for MOUNTS_GRACE_MS at most. False if the daemon stops meanwhile.
 */
bool mounts_await_grace(struct mounts *mounts, struct lfs_session *session);

/* Call it after each commit, before anybody is told that it is done. */
void mounts_note_commit(struct mounts *mounts);

struct mount_options {
    uint32_t uid; /* links are shown as files of these */
    uint32_t gid;
    const char *subdirectory; /* its top, or NULL; this must last until mount_start() returns */
    bool is_concurrent;       /* all its opens are */
    bool enforces_acls;
    bool is_snapshot; /* the session is in one */
};

/* Counts against the user's limit of mounts. */
enum status mount_new(struct mounts *mounts, struct lfs_session *session, struct task *task,
                      const struct mount_options *options, struct mount **out);

/* Makes it lasting. Takes over the descriptor, whatever it is and whatever this returns. */
enum status mount_adopt_ledger(struct mount *mount, int descriptor);

/* Likewise takes over that of /dev/fuse. If the ledger is an earlier daemon's, it resumes. */
enum status mount_start(struct mount *mount, int descriptor);

/* Serves. Returns once it has been unmounted or stopped, and has let go of the descriptor. */
void mount_run(struct mount *mount);

/* Any thread may call this, within any disable. */
void mount_stop(struct mount *mount);

/* Accepts NULL. */
void mount_free(struct mount *mount);

#endif
