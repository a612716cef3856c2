/* From a request of the kernel to what serves it. */
#ifndef MOUNT_DISPATCH_H
#define MOUNT_DISPATCH_H

#include "mount/internal.h"

/* Makes the mount's session of libfuse. */
enum status dispatch_begin(struct mount *mount);

/* Has libfuse agree again to what the ledger says that the kernel offered an earlier daemon. */
void dispatch_replay_init(struct mount *mount);

/* Serves any request but FUSE_INTERRUPT. */
void dispatch(struct worker *worker, struct fuse_buf message);

#endif
