/* Requests on open files and their contents. */
#ifndef MOUNT_FILES_H
#define MOUNT_FILES_H

#include "mount/internal.h"

void serve_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_create(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                  struct fuse_file_info *file);
void serve_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                struct fuse_file_info *file);
void serve_write(fuse_req_t request, fuse_ino_t node, const char *bytes, size_t size, off_t offset,
                 struct fuse_file_info *file);
void serve_copy_file_range(fuse_req_t request, fuse_ino_t node, off_t offset,
                           struct fuse_file_info *file, fuse_ino_t to_node, off_t to_offset,
                           struct fuse_file_info *to_file, size_t size, int flags);
void serve_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t size,
                     struct fuse_file_info *file);
void serve_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                 struct fuse_file_info *file);
void serve_fsync(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file);
void serve_fsyncdir(fuse_req_t request, fuse_ino_t node, int data_only,
                    struct fuse_file_info *file);

#endif
