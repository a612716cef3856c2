/* A mount with a daemon of its own; and mount(8)'s way in. */
#ifndef PENTAD_MOUNT_H
#define PENTAD_MOUNT_H

#include "base/store.h"
#include "mounter/mounter.h"

/* Starts a daemon for the store, and mounts. A NULL socket is chosen; a NULL source is the volume.
 */
enum term_exit mount_store(struct store_options store, struct mounting mounting,
                           struct mounter_options *options);

/* Whether mount(8) or mount.fuse3(8) has run this program. */
bool helper_is_called(int argc, char **argv);

/* Returns the exit code that mount(8) expects. */
int helper_run(int argc, char **argv);

#endif
