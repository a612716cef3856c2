/* Cloning a file. finish.c counts the users of its base, and orphans.c frees that. */
#include "attributes.h"

#include "bfs/create.h"
#include "bfs/file_latch.h"

static enum status make_base(struct bfs_task *task, struct bfs_file *file)
{
    struct bfs_file *base;

    bfs_use_feature(task, FEATURE_CLONES);
    TRY(file_touch(task, file));
    TRY(bfs_create(task, &(struct bfs_template){FILE_BASE, .volume = file->volume->number}, &base));
    fosm_make_base(task->fosm, file->contents, base->contents,
                   (struct fosm_base){.index = base->index, .key = (uint16_t)base->descriptor.key});
    return STATUS_OK;
}

enum status bfs_clone(struct bfs_task *task, struct bfs_file *file, struct bfs_file *clone,
                      bool *needs_commit)
{
    *needs_commit = false;
    if (file == clone || file->volume != clone->volume || bfs_owner(file) != bfs_owner(clone) ||
        bfs_type(file) != FILE_REGULAR || bfs_type(clone) != FILE_REGULAR ||
        bfs_has_records(clone) || fosm_file_info(clone->contents).length > 0)
        return STATUS_UNSUPPORTED;

    const enum status status = bfs_require_unchained(task, file);
    const enum fosm_cloning cloning = fosm_cloning(file->contents);

    TRY(status == STATUS_CHAINED ? STATUS_UNSUPPORTED : status);
    *needs_commit = cloning == FOSM_CLONE_AFTER_COMMIT;
    if (*needs_commit)
        return STATUS_UNSUPPORTED;
    TRY(file_stamp(task, clone, ALTER_BY_ADDING));
    if (cloning == FOSM_CLONE_WITH_BASE)
        TRY(make_base(task, file));
    fosm_clone(task->fosm, file->contents, clone->contents);
    return STATUS_OK;
}

enum status bfs_shared_size(struct bfs_task *task, struct bfs_file *file, uint64_t *bytes)
{
    return fosm_count_borrowed(task->fosm, file->contents, bytes);
}
