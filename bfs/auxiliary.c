/* Companions: the keyed files in which a file keeps its grants and its extended attributes. */
#include "state.h"

#include <inttypes.h>

static enum file_type companion_type(enum companion which)
{
    static const enum file_type types[COMPANION_COUNT] = {
        [COMPANION_RIGHTS] = FILE_RIGHTS, [COMPANION_XATTRS] = FILE_XATTRS};

    return types[which];
}

static enum status check_companion(struct bfs_task *task, const struct bfs_file *file,
                                   enum companion which, const struct bfs_file *companion)
{
    if (companion != file && companion->descriptor.type == companion_type(which) &&
        companion->descriptor.owner == file->descriptor.owner && companion->descriptor.links == 1)
        return STATUS_OK;
    return TASK_FAIL(task->task, STATUS_DAMAGED, "damaged: the descriptor names a wrong companion");
}

enum status companion_pin(struct bfs_task *task, const struct bfs_file *file, enum companion which,
                          struct bfs_file **out)
{
    *out = NULL;
    if (file->descriptor.companions[which] == 0)
        return STATUS_OK;
    TRY(avdf_pin(task, file->volume->number, file->descriptor.companions[which], out));

    const enum status status = check_companion(task, file, which, *out);
    if (status != STATUS_OK)
        avdf_unpin(task->bfs, *out);
    return status;
}

/* Claims a claimed file's companion, making it if need be. */
static enum status companion_claim(struct bfs_task *task, struct bfs_file *file,
                                   enum companion which, struct bfs_file **out)
{
    uint32_t *index = &file->descriptor.companions[which];

    TRY(claim_touch(task, file));
    if (*index != 0) {
        TRY(claim_index(task, file->volume->number, *index, out));
        TRY(check_companion(task, file, which, *out));
        /* Last among the claims, so that settle() comes to it after the file. */
        list_move(&task->claims, &(*out)->claimed);
        return claim_touch(task, *out);
    }
    TRY(file_create_beside(task, file, companion_type(which), ORGANIZATION_KEYED, out));
    (*out)->descriptor.links = 1;
    *index = (*out)->index;
    return STATUS_OK;
}

enum status companion_drop(struct bfs_task *task, struct bfs_file *file, enum companion which)
{
    struct bfs_file *companion;

    if (file->descriptor.companions[which] == 0)
        return STATUS_OK;

    const enum status status = companion_claim(task, file, which, &companion);
    if (status == STATUS_OK)
        companion->descriptor.links = 0;
    else if (status != STATUS_DAMAGED || !file->touched)
        return status;
    file->descriptor.companions[which] = 0;
    return STATUS_OK;
}

enum status companion_read(struct bfs_task *task, const struct bfs_file *file, enum companion which,
                           struct keyed_request *request)
{
    enum status status = request->op == KEYED_SCAN ? STATUS_OK : STATUS_NOT_FOUND;
    struct bfs_file *companion;

    TRY(companion_pin(task, file, which, &companion));
    if (companion)
        status = fosm_keyed(task->fosm, companion->contents, request);
    avdf_unpin(task->bfs, companion);
    return status;
}

enum status companion_change(struct bfs_task *task, struct bfs_file *file, enum companion which,
                             struct keyed_request *request, struct fosm_file_info *holds)
{
    struct bfs_file *companion;

    *holds = (struct fosm_file_info){0};
    if (file->descriptor.companions[which] == 0 &&
        (request->op == KEYED_UPDATE || request->op == KEYED_REMOVE))
        return STATUS_NOT_FOUND;
    TRY(companion_claim(task, file, which, &companion));
    TRY(fosm_keyed(task->fosm, companion->contents, request));
    *holds = fosm_file_info(companion->contents);
    return holds->entries == 0 ? companion_drop(task, file, which) : STATUS_OK;
}

enum status bfs_xattr(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request)
{
    struct fosm_file_info holds;

    if (!keyed_op_changes(request->op))
        return companion_read(task, file, COMPANION_XATTRS, request);
    if (request->key.size == 0 || request->key.size > XATTR_NAME_BYTES_MAX ||
        request->value.size > XATTR_VALUE_BYTES_MAX)
        return TASK_FAIL(task->task, STATUS_TOO_LARGE,
                         "an extended attribute has a name of 1 to %d bytes and a value of up to "
                         "%" PRIu64,
                         XATTR_NAME_BYTES_MAX, XATTR_VALUE_BYTES_MAX);
    if (request->op == KEYED_REMOVE)
        bfs_will_free(task);
    TRY(file_stamp(task, file, false));
    TRY(companion_change(task, file, COMPANION_XATTRS, request, &holds));
    if (holds.entries > XATTR_COUNT_MAX || holds.content > XATTR_TOTAL_MAX)
        return TASK_FAIL(task->task, STATUS_LIMIT,
                         "a file has at most %d extended attributes, of %" PRIu64 " bytes in all",
                         XATTR_COUNT_MAX, XATTR_TOTAL_MAX);
    return STATUS_OK;
}
