/* Extended attributes, which a file keeps in an auxiliary file, and their limits. */
#include "attributes.h"

#include "bfs/auxiliary.h"

#include <inttypes.h>

enum status bfs_xattr(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request)
{
    struct fosm_file_info holds;

    if (!keyed_op_changes(request->op))
        return auxiliary_read(task, file, AUXILIARY_XATTRS, request);
    if (request->key.size == 0 || request->key.size > XATTR_NAME_BYTES_MAX ||
        request->value.size > XATTR_VALUE_BYTES_MAX)
        return TASK_FAIL(task->task, STATUS_TOO_LARGE,
                         "an extended attribute has a name of 1 to %d bytes and a value of up to "
                         "%" PRIu64,
                         XATTR_NAME_BYTES_MAX, XATTR_VALUE_BYTES_MAX);
    if (request->op == KEYED_REMOVE)
        bfs_will_free(task);
    TRY(file_stamp(task, file, ALTER_ATTRIBUTES));
    TRY(auxiliary_change(task, file, AUXILIARY_XATTRS, request, &holds));
    if (holds.entries > XATTR_COUNT_MAX || holds.content > XATTR_TOTAL_MAX)
        return TASK_FAIL(task->task, STATUS_LIMIT,
                         "a file has at most %d extended attributes, of %" PRIu64 " bytes in all",
                         XATTR_COUNT_MAX, XATTR_TOTAL_MAX);
    return STATUS_OK;
}
