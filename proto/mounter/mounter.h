/*
 * Mounting. A background process, the *keeper*, mounts, passes the descriptor of /dev/fuse to the
 * daemon and lets the command return. When the daemon has gone, it either frees the mount point or,
 * if the mount reconnects, stands in until the next. A mount keeps working if its keeper dies.
 */
#ifndef MOUNTER_MOUNTER_H
#define MOUNTER_MOUNTER_H

#include "mounter/options.h"

struct mounting {
    const char *directory;
    const char *socket;   /* NULL: the default */
    const char *source;   /* what the mount table calls it; NULL: MOUNT_PLAIN_SOURCE and the user */
    bool takes_users_ids; /* unless the options give some, the ids that the user is bound to */
    const struct mounter_options *options;
};

/* Returns once it is mounted. Otherwise it has said why not. */
enum term_exit mounter_mount(const struct mounting *mounting);

/* Changes the flags of the mount that is there. That takes root. */
enum term_exit mounter_remount(const struct mounting *mounting);

/*
 * For a process that stays: leaves its terminal, its working directory and its standard streams, so
 * that no pipe or unmount waits for it. Messages then go to `log`, unless that is -1.
 */
void mounter_detach(int log);

#endif
