/* What one mount needs of the daemon's list of them. */
#ifndef MOUNT_MOUNTS_H
#define MOUNT_MOUNTS_H

#include "mount/internal.h"

/* STATUS_LIMIT if the user or the daemon has too many. */
enum status mounts_add(struct mount *mount);

/* It is destroyed once its last thread has ended. */
void mounts_remove(struct mount *mount);

/* Frees a mount that has not been added. */
void mount_destroy(struct mount *mount);

/* That of the store's last commit. */
uint64_t mounts_generation(const struct mounts *mounts);

/* Returns whether it is the grace period. If so that lasts until mounts_end_resuming(). */
bool mounts_begin_resuming(struct mounts *mounts);
void mounts_end_resuming(struct mounts *mounts, bool has_resumed);

/* From now on the mount is told of commits. False if the daemon is stopping. */
bool mounts_begin_serving(struct mount *mount);

/* One that is parking waits until no mount serves, so that none gets a lock that another saves. */
void mounts_end_serving(struct mount *mount);

#endif
