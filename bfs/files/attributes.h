/* What every change to a file does to its descriptor. */
#ifndef BFS_FILES_ATTRIBUTES_H
#define BFS_FILES_ATTRIBUTES_H

#include "bfs/state.h"

enum alteration {
    ALTER_PROTECTION, /* its rights or its flags */
    ALTER_ATTRIBUTES, /* anything else in its descriptor, or its extended attributes */
    ALTER_CONTENTS,
    ALTER_BY_ADDING,  /* its contents, leaving all that is there as it is */
    ALTER_BY_NESTING, /* a directory's count of links, for a new directory in it */
};

/* STATUS_IMMUTABLE if the file's flags forbid the alteration. */
enum status file_check_flags(struct bfs_task *task, const struct bfs_file *file,
                             enum alteration alteration);

/*
 * Checks that, touches the file and sets its ctime, and its mtime too if its contents change. See
 * bfs_task_act_for() for what another user's change clears.
 */
enum status file_stamp(struct bfs_task *task, struct bfs_file *file, enum alteration alteration);

#endif
