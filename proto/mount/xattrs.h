/* Requests on extended attributes. */
#ifndef MOUNT_XATTRS_H
#define MOUNT_XATTRS_H

#include "mount/internal.h"

void serve_getxattr(fuse_req_t request, fuse_ino_t node, const char *name, size_t size);
void serve_setxattr(fuse_req_t request, fuse_ino_t node, const char *name, const char *value,
                    size_t size, int flags);
void serve_listxattr(fuse_req_t request, fuse_ino_t node, size_t size);
void serve_removexattr(fuse_req_t request, fuse_ino_t node, const char *name);

#endif
