/* Finding a clone's base and a base's last user, and counting users. */
#include "bases.h"

#include "avdf.h"
#include "file_latch.h"

/* Generations fall along a chain of bases, so not even a forged one goes round. */
static enum status check_base(struct bfs_task *task, struct fosm_base name,
                              const struct bfs_file *base)
{
    if (base->descriptor.type == FILE_BASE && (uint16_t)base->descriptor.key == name.key &&
        fosm_file_info(base->contents).base.generation < name.generation)
        return STATUS_OK;
    return TASK_FAIL(task->task, STATUS_DAMAGED, "damaged: the descriptor names a wrong base");
}

enum status base_pin(struct bfs_task *task, const struct bfs_file *user, struct bfs_file **out)
{
    const struct fosm_base name = fosm_file_info(user->contents).base;

    *out = NULL;
    if (name.index == 0)
        return STATUS_OK;
    TRY(avdf_pin(task, user->volume->number, name.index, out));

    const enum status status = check_base(task, name, *out);

    if (status != STATUS_OK)
        avdf_unpin(task->bfs, *out);
    return status;
}

/* A base that is lost counts nobody. Its blocks stay in use, so its users can still be read. */
static enum status count_user(struct bfs_task *task, const struct bfs_file *user,
                              struct fosm_base name, bool is_added)
{
    struct bfs_file *base;

    if (name.index == 0)
        return STATUS_OK;

    enum status status = file_latch_index(task, user->volume->number, name.index, &base);

    if (status == STATUS_OK)
        status = check_base(task, name, base);
    if (status == STATUS_DAMAGED ||
        (status == STATUS_OK && !is_added && base->descriptor.links == 0))
        return STATUS_OK;
    TRY(status);
    TRY(file_touch(task, base));
    list_move(&task->exclusive, &base->latched);
    disable_enter(&task->bfs->disable);
    base->descriptor.links += is_added ? 1 : UINT32_MAX;
    base->descriptor.users ^= user->index;
    disable_leave(&task->bfs->disable);
    return STATUS_OK;
}

enum status base_recount(struct bfs_task *task, struct bfs_file *user)
{
    const struct fosm_base had = user->counted;

    user->counted = fosm_file_info(user->contents).base;
    if (user->counted.index == had.index)
        return STATUS_OK;
    TRY(count_user(task, user, user->counted, true));
    return count_user(task, user, had, false);
}

enum status base_latch_user(struct bfs_task *task, struct bfs_file *base, struct bfs_file **out)
{
    TRY(file_latch_index(task, base->volume->number, base->descriptor.users, out));

    const struct fosm_base name = fosm_file_info((*out)->contents).base;

    if (name.index != base->index)
        return TASK_FAIL(task->task, STATUS_DAMAGED, "damaged: a base names a wrong user");
    TRY(check_base(task, name, base));
    TRY(file_touch(task, base));
    return file_touch(task, *out);
}
