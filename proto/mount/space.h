/* Free space, as statfs(2) and fallocate(2) see it. */
#ifndef MOUNT_SPACE_H
#define MOUNT_SPACE_H

#include "mount/internal.h"

void serve_statfs(fuse_req_t request, fuse_ino_t node);

/* STATUS_NO_SPACE or STATUS_QUOTA unless the holes in that range of the file could be filled now.
 */
enum status space_require(struct worker *worker, uint64_t node, struct extent range);

#endif
