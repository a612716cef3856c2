/* Requests on open directories. */
#ifndef MOUNT_LISTINGS_H
#define MOUNT_LISTINGS_H

#include "mount/internal.h"

void listings_destroy(struct listings *listings);

void serve_opendir(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_readdirplus(fuse_req_t request, fuse_ino_t node, size_t size, off_t cookie,
                       struct fuse_file_info *file);
void serve_releasedir(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);

/* To and from the ledger, while there is no worker. */
void listings_save(struct mount *mount);
enum status listings_load(struct mount *mount, bool has_streams);

#endif
