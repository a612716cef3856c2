/*
 * A mount: one session of the LFS, which serves the kernel's requests from a descriptor of
 * /dev/fuse. The client has done the mounting. It may keep a copy of the descriptor, forge replies
 * or withhold them, so nothing that the kernel says is trusted and nothing waits for it for long.
 *
 * The session's thread calls mount_new(), mount_start(), mount_run() and, once it has logged out,
 * mount_free().
 */
#ifndef MOUNT_MOUNT_H
#define MOUNT_MOUNT_H

#include "base/disable.h"
#include "base/list.h"
#include "lfs.h"

#define MOUNTS_MAX      256
#define MOUNTS_USER_MAX 8

struct mount;

/* The daemon's mounts, and what they need of it. Embed it in the state that the callbacks need. */
struct mounts {
    struct lfs *lfs;
    /* Any thread calls these. `notice` follows anything that may have changed the store. */
    void (*notice)(struct mounts *mounts);
    enum status (*commit)(struct mounts *mounts, struct task *task);
    struct disable disable;
    struct list all;
    bool are_stopping;
};

/* The first three members are the caller's to set. */
void mounts_init(struct mounts *mounts);

/* Every mount must have been freed. */
void mounts_destroy(struct mounts *mounts);

/* Calls mount_stop() on each, and on any that come later. */
void mounts_stop(struct mounts *mounts);

/* Counts against the user's limit of mounts. Links are shown as files of `uid` and `gid`. */
enum status mount_new(struct mounts *mounts, struct lfs_session *session, struct task *task,
                      uint32_t uid, uint32_t gid, struct mount **out);

/* Makes all its opens concurrent. Call it before mount_start(). */
void mount_set_concurrent(struct mount *mount);

/* Takes over the descriptor, whatever it is and whatever this returns, and starts to serve. */
enum status mount_start(struct mount *mount, int descriptor);

/* Returns once it has been unmounted or stopped, and has let go of the descriptor. */
void mount_run(struct mount *mount);

/* Any thread may call this, within any disable. */
void mount_stop(struct mount *mount);

/* Accepts NULL. */
void mount_free(struct mount *mount);

#endif
