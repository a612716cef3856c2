/* Finding out what is mounted at a directory, and taking it away. The mount may be dead or hung. */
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
    MOUNT_SILENT, /* for some seconds */
};

enum mount_health mountpoint_probe(const struct mountpoint *point);

/* Fails the calls that wait for the mount, as far as the caller may, and unmounts it lazily. */
void mountpoint_clear(const struct mountpoint *point);

/*
 * Keeps another penta from examining and clearing meanwhile, so that neither takes the other's new
 * mount for the old one. Waits a little, and then goes on without. Close what it returns, if not
 * -1.
 */
int mountpoint_lock(const struct mountpoint *point);

#endif
