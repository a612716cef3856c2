/* Finding out what is mounted at a directory, and unmounting it. The mount may be dead or hung. */
#ifndef MOUNTER_MOUNTPOINT_H
#define MOUNTER_MOUNTPOINT_H

#include "host/mount_table.h"

/*
 * Whether the directory is in a mount that is to name the daemon. Unless the user has named the
 * directory, that must be their own mount or root's, and not one by `penta mount`.
 */
bool mountpoint_leads_to_daemon(const char *directory, bool is_named);

/* Whether the topmost mount there is Pentad's. */
static inline bool mountpoint_is_taken(const struct mount_place *point)
{
    return point->is_in_mount && point->is_top;
}

enum mount_health {
    MOUNT_ALIVE,
    MOUNT_DEAD,
    MOUNT_SILENT, /* no answer for some seconds */
};

enum mount_health mountpoint_probe(const struct mount_place *point);

/* Unmounts it unless it is in use. Returns 0 or an errno; -1 if fusermount3 has said why not. */
int mountpoint_unmount(const struct mount_place *point);

/* Aborts the calls that wait for the mount, if the caller may, and unmounts it lazily. */
void mountpoint_clear(const struct mount_place *point);

/*
 * Locks out another mounter, so that neither takes the other's new mount for the dead one. After a
 * short wait it goes on without the lock. Close the descriptor that it returns, unless that is -1.
 */
int mountpoint_lock(const struct mount_place *point);

#endif
