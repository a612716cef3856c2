/*
 * A file's count of links. Removing the last deletes the file, unless a lock or a chain forbids it.
 */
#include "access.h"
#include "attributes.h"

#include "bfs/records/lock.h"

enum status bfs_add_links(struct bfs_task *task, struct bfs_file *file, int32_t count)
{
    const int64_t links = (int64_t)file->descriptor.links + count;
    const bool gains_subdirectory =
        file->descriptor.type == FILE_DIRECTORY && file->descriptor.links > 0 && count > 0;

    if (count > 0 && links > (file->descriptor.type == FILE_DIRECTORY ? INT32_MAX : FILE_LINKS_MAX))
        return TASK_FAIL(task->task, STATUS_LIMIT, "too many hard links");
    if (links <= 0) {
        TRY(lock_check_deletion(task, file));
        TRY(bfs_require_unchained(task, file));
    }
    TRY(file_stamp(task, file, gains_subdirectory ? ALTER_BY_NESTING : ALTER_ATTRIBUTES));
    file->descriptor.links = (uint32_t)MAX_OF(links, 0);
    if (links > 0)
        return STATUS_OK;
    file->is_drastic = true;
    file->narrows_share = file_is_share(file);
    return access_narrow_handles(task, file);
}
