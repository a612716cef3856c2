/* Finding out what is mounted at a directory, and unmounting it. The mount may be dead or hung. */
#ifndef CLI_MOUNT_MOUNTPOINT_H
#define CLI_MOUNT_MOUNTPOINT_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#define MOUNT_SUBTYPE    "pentad"
#define MOUNT_SOURCE_MAX 63

struct mountpoint {
    char path[PATH_MAX]; /* absolute, without symbolic links */
    /* Of the topmost mount there, if it is Pentad's; else the source is empty. */
    char source[MOUNT_SOURCE_MAX + 1];
    uint32_t connection;
};

/* Returns 0 or an errno. `path` may be the mountpoint's own. */
int mountpoint_examine(const char *path, struct mountpoint *point);

enum mount_health {
    MOUNT_ALIVE,
    MOUNT_DEAD,
    MOUNT_SILENT, /* no answer for some seconds */
};

enum mount_health mountpoint_probe(const struct mountpoint *point);

/* Aborts the calls that wait for the mount, if the caller may, and unmounts it lazily. */
void mountpoint_clear(const struct mountpoint *point);

/*
 * Locks out another penta, so that neither takes the other's new mount for the dead one. After a
 * short wait it goes on without the lock. Close the descriptor that it returns, unless that is -1.
 */
int mountpoint_lock(const struct mountpoint *point);

#endif
