/*
 * Auxiliary files: the hidden keyed files in which a file keeps its grants (the thesis's Access
 * Rights File) and its extended attributes. Each has one link, and its file's owner and volume.
 */
#include "auxiliary.h"

#include "avdf.h"
#include "create.h"
#include "file_latch.h"

static enum file_type auxiliary_type(enum auxiliary which)
{
    static const enum file_type types[AUXILIARY_COUNT] = {
        [AUXILIARY_RIGHTS] = FILE_RIGHTS, [AUXILIARY_XATTRS] = FILE_XATTRS};

    return types[which];
}

static enum status check_auxiliary(struct bfs_task *task, const struct bfs_file *file,
                                   enum auxiliary which, const struct bfs_file *auxiliary)
{
    if (auxiliary != file && auxiliary->descriptor.type == auxiliary_type(which) &&
        auxiliary->descriptor.owner == file->descriptor.owner && auxiliary->descriptor.links == 1)
        return STATUS_OK;
    return TASK_FAIL(task->task, STATUS_DAMAGED,
                     "damaged: the descriptor names a wrong auxiliary file");
}

enum status auxiliary_pin(struct bfs_task *task, const struct bfs_file *file, enum auxiliary which,
                          struct bfs_file **out)
{
    *out = NULL;
    if (file->descriptor.auxiliaries[which] == 0)
        return STATUS_OK;
    TRY(avdf_pin(task, file->volume->number, file->descriptor.auxiliaries[which], out));

    const enum status status = check_auxiliary(task, file, which, *out);
    if (status != STATUS_OK)
        avdf_unpin(task->bfs, *out);
    return status;
}

/* Latches it exclusively, as the file is, making it if need be. */
static enum status auxiliary_latch(struct bfs_task *task, struct bfs_file *file,
                                   enum auxiliary which, struct bfs_file **out)
{
    uint32_t *index = &file->descriptor.auxiliaries[which];

    TRY(file_touch(task, file));
    if (*index != 0) {
        TRY(file_latch_index(task, file->volume->number, *index, out));
        TRY(check_auxiliary(task, file, which, *out));
        /* Last in the list, so that finish_changes() comes to it after the file. */
        list_move(&task->exclusive, &(*out)->latched);
        return file_touch(task, *out);
    }
    TRY(file_create_beside(task, file, auxiliary_type(which), ORGANIZATION_KEYED, out));
    (*out)->descriptor.links = 1;
    *index = (*out)->index;
    return STATUS_OK;
}

enum status auxiliary_drop(struct bfs_task *task, struct bfs_file *file, enum auxiliary which)
{
    struct bfs_file *auxiliary;

    if (file->descriptor.auxiliaries[which] == 0)
        return STATUS_OK;

    const enum status status = auxiliary_latch(task, file, which, &auxiliary);
    if (status == STATUS_OK)
        auxiliary->descriptor.links = 0;
    else if (status != STATUS_DAMAGED || !file->touched)
        return status;
    file->descriptor.auxiliaries[which] = 0;
    return STATUS_OK;
}

enum status auxiliary_read(struct bfs_task *task, const struct bfs_file *file, enum auxiliary which,
                           struct keyed_request *request)
{
    enum status status = request->op == KEYED_SCAN ? STATUS_OK : STATUS_NOT_FOUND;
    struct bfs_file *auxiliary;

    TRY(auxiliary_pin(task, file, which, &auxiliary));
    if (auxiliary)
        status = fosm_keyed(task->fosm, auxiliary->contents, request);
    avdf_unpin(task->bfs, auxiliary);
    return status;
}

enum status auxiliary_change(struct bfs_task *task, struct bfs_file *file, enum auxiliary which,
                             struct keyed_request *request, struct fosm_file_info *holds)
{
    struct bfs_file *auxiliary;

    *holds = (struct fosm_file_info){0};
    if (file->descriptor.auxiliaries[which] == 0 &&
        (request->op == KEYED_UPDATE || request->op == KEYED_REMOVE))
        return STATUS_NOT_FOUND;
    TRY(auxiliary_latch(task, file, which, &auxiliary));
    TRY(fosm_keyed(task->fosm, auxiliary->contents, request));
    *holds = fosm_file_info(auxiliary->contents);
    return holds->entries == 0 ? auxiliary_drop(task, file, which) : STATUS_OK;
}
