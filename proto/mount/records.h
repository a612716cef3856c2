/* Record files, read as their JSON Lines export. */
#ifndef MOUNT_RECORDS_H
#define MOUNT_RECORDS_H

#include "mount/internal.h"

static inline bool is_record_file(const struct file_info *file)
{
    return file->type == FILE_REGULAR && file->organization != ORGANIZATION_DIRECT;
}

/* Unless the file holds JSON objects, this reads all of it once after each change. */
enum status export_size(struct worker *worker, uint64_t node, uint64_t *size);

/* As lfs_read(), into the worker's room. */
enum status export_read(struct worker *worker, uint64_t node, uint64_t handle, struct extent wanted,
                        size_t *done);

#endif
