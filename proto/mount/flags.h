/* The flags of lsattr(1) and chattr(1). */
#ifndef MOUNT_FLAGS_H
#define MOUNT_FLAGS_H

#include "mount/internal.h"

void serve_ioctl(fuse_req_t request, fuse_ino_t node, unsigned command, void *argument,
                 struct fuse_file_info *file, unsigned how, const void *input, size_t input_size,
                 size_t output_size);

#endif
