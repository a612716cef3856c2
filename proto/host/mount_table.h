/* Pentad's mounts, as /proc/self/mountinfo lists them. Nothing here sends one a request. */
#ifndef HOST_MOUNT_TABLE_H
#define HOST_MOUNT_TABLE_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#define MOUNT_SUBTYPE "pentad"

/* The source of a mount by `penta mount` is this and the user's name. */
#define MOUNT_PLAIN_SOURCE "pentad:"

struct mount_row {
    uint64_t id;
    uint32_t connection; /* the minor number of its device, which bind mounts share */
    uint32_t uid;        /* of whoever mounted it */
    char root[PATH_MAX]; /* of a bind mount: the part that it shows; else "/" */
    char point[PATH_MAX];
    char source[PATH_MAX];
};

/* Finds the last row that has each of the members of `wanted` that is not 0 or NULL. */
struct mount_query {
    uint64_t id;
    uint32_t connection;
    const char *source;
};

bool mount_table_find(struct mount_query wanted, struct mount_row *row);

/* A path, and the mount of Pentad's that it lies in, if any. */
struct mount_place {
    char path[PATH_MAX]; /* absolute, without symbolic links */
    bool is_directory;
    bool is_in_mount; /* if not, the rest is unset */
    bool is_top;
    struct mount_row row;
};

/* Returns 0 or an errno. `path` may be the place's own. It does not trigger an automount. */
int mount_table_locate(const char *path, struct mount_place *place);

#endif
