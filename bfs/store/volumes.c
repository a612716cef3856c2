/* A store's volumes: choosing one for a new file; attaching, detaching and growing them in use. */
#include "bfs/state.h"

static enum status offline(const struct volume *volume, struct task *task)
{
    return TASK_FAIL(task, STATUS_OFFLINE, "volume %s is not attached", volume->identity.name);
}

enum status volume_check(struct bfs *bfs, struct task *task, uint16_t number)
{
    if (number >= bfs->volume_count)
        return TASK_FAIL(task, STATUS_DAMAGED, "damaged: the identifier is of no volume");
    return bfs->volumes[number].is_online ? STATUS_OK : offline(&bfs->volumes[number], task);
}

const char *bfs_volume_name(struct bfs *bfs, uint16_t volume)
{
    return volume < STORE_VOLUMES_MAX ? bfs->volumes[volume].identity.name : "";
}

/* For a task that is in the gate, or is managing the store. */
static enum status find_online(struct bfs *bfs, struct task *task, const char *name,
                               struct volume **out)
{
    for (uint16_t number = 0; number < bfs->volume_count; number++) {
        *out = &bfs->volumes[number];
        if (strcmp((*out)->identity.name, name) == 0)
            return (*out)->is_online ? STATUS_OK : offline(*out, task);
    }
    return TASK_FAIL(task, STATUS_NOT_FOUND,
                     "the store has no volume %.64s; 'penta volume list' shows those it has", name);
}

/* ---- Choosing ---- */

static uint16_t roomiest(struct bfs *bfs)
{
    uint64_t most = 0;
    uint16_t best = 0;

    for (uint16_t number = 0; number < bfs->volume_count && bfs->volume_count > 1; number++) {
        const struct volume *volume = &bfs->volumes[number];
        const bool open_to_all = volume->is_online && volume->identity.owner_key == 0;
        const uint64_t room = open_to_all ? fosm_room(bfs->fosm, number) : 0;

        if (room > most) {
            most = room;
            best = number;
        }
    }
    return best;
}

enum status bfs_choose_volume(struct bfs_task *task, const struct bfs_placement *placement,
                              uint16_t *volume)
{
    struct volume *chosen = &task->bfs->volumes[placement->near];

    if (placement->name)
        TRY(find_online(task->bfs, task->task, placement->name, &chosen));

    const uint64_t owner = chosen->identity.owner_key;

    if (owner == placement->account.key ||
        (owner == 0 && (placement->name || placement->stays_near)))
        *volume = chosen->number;
    else if (!placement->name)
        *volume = roomiest(task->bfs);
    else
        return TASK_FAIL(task->task, STATUS_DENIED, "volume %s is another user's personal volume",
                         placement->name);
    return STATUS_OK;
}

/* ---- Attaching ---- */

/* Enters a volume as the FOSM has it. The gate is held. */
static enum status take_up(struct bfs *bfs, struct task *task, uint16_t number,
                           const struct fosm_volume_info *info)
{
    struct volume *volume = &bfs->volumes[number];

    disable_enter(&bfs->disable);
    if (number == bfs->volume_count) {
        volume->number = bfs->volume_count++;
        volume->identity = info->identity;
    }
    volume->identity.owner_key = info->identity.owner_key;
    volume->record_size = info->record_size;

    const enum status status = info->record_size != 0 ? vdf_open(bfs, task, volume) : STATUS_OK;

    volume->is_online = volume->vdf != NULL;
    disable_leave(&bfs->disable);
    return status;
}

enum status volumes_start(struct bfs *bfs, struct task *task)
{
    struct fosm_volume_info info;

    for (uint16_t number = 0; fosm_volume_info(bfs->fosm, number, &info); number++) {
        if (info.record_size != 0 && fosm_needs_rebuild(bfs->fosm, number))
            TRY(upkeep_rebuild(bfs, task, number));
        TRY(take_up(bfs, task, number, &info));
    }
    /* Blank volumes have joined the store, which the next commit must record. */
    bfs->changes += bfs->volume_count > 1 && !bfs->read_only;
    for (uint16_t number = 0; number < bfs->volume_count; number++) {
        if (bfs->volumes[number].is_online)
            TRY(settle_volume(bfs, task, &bfs->volumes[number]));
    }
    return snapshots_reap(bfs, task);
}

/* For what has been done to the volumes, which cannot be undone. */
static enum status commit_done(struct bfs *bfs, struct task *task)
{
    const enum status status = gate_commit_held(bfs, task);

    return status == STATUS_OK
               ? status
               : TASK_FAIL(task, status, "done, but not yet durable: %s", task_cause(task, status));
}

static enum status attach_held(struct bfs *bfs, struct task *task, uint16_t *number)
{
    struct fosm_volume_info info;

    *number = fosm_attach(bfs->fosm);
    fosm_volume_info(bfs->fosm, *number, &info);

    struct task committer = task_child(task);
    enum status status =
        fosm_needs_rebuild(bfs->fosm, *number) ? upkeep_rebuild(bfs, task, *number) : STATUS_OK;

    if (status != STATUS_OK) { /* without a bit map it can take part in no commit */
        fosm_detach(bfs->fosm, &committer, *number);
        return status;
    }
    status = take_up(bfs, task, *number, &info);
    /* Even a volume that cannot be taken up must be on the roll before it is let go. */
    TRY(task_take_result(task, &committer, commit_done(bfs, &committer)));
    if (status != STATUS_OK)
        fosm_detach(bfs->fosm, &committer, *number);
    return status;
}

static enum status attach(struct bfs *bfs, struct task *task, const struct attachment *attachment)
{
    uint16_t number;

    TRY(fosm_prepare_attach(bfs->fosm, task, attachment));
    gate_hold(bfs);

    const enum status status = attach_held(bfs, task, &number);

    gate_release(bfs);
    TRY(status);
    TRY(settle_volume(bfs, task, &bfs->volumes[number]));
    return snapshots_reap(bfs, task);
}

enum status bfs_attach(struct bfs *bfs, struct task *task, const struct attachment *attachment)
{
    gate_begin_managing(bfs);
    return gate_end_managing(bfs, attach(bfs, task, attachment));
}

/* ---- Detaching and growing ---- */

static enum status detach_held(struct bfs *bfs, struct task *task, const char *name)
{
    struct volume *volume;

    TRY(find_online(bfs, task, name, &volume));
    if (volume->number == 0)
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "volume %s holds the store's root, and stays attached", name);
    if (bfs->views > 0)
        return TASK_FAIL(task, STATUS_BUSY,
                         "a backup, a scrub or a session that reads a snapshot is using volume %s",
                         name);
    TRY(gate_commit_held(bfs, task));

    disable_enter(&bfs->disable);
    volume->is_online = false;
    volume->is_online = !avdf_vacate(bfs, volume);
    if (!volume->is_online)
        vdf_close(volume);
    disable_leave(&bfs->disable);
    if (volume->is_online)
        return TASK_FAIL(task, STATUS_BUSY,
                         "a file on volume %s is open; 'penta who' shows who has it", name);
    fosm_detach(bfs->fosm, task, volume->number);
    return STATUS_OK;
}

enum status bfs_detach(struct bfs *bfs, struct task *task, const char *name)
{
    gate_begin_managing(bfs);
    gate_hold(bfs);

    const enum status status = detach_held(bfs, task, name);

    gate_release(bfs);
    return gate_end_managing(bfs, status);
}

static enum status grow_held(struct bfs *bfs, struct task *task, const char *name, uint64_t size)
{
    struct volume *volume;

    TRY(find_online(bfs, task, name, &volume));
    TRY(fosm_grow(bfs->fosm, task, volume->number, size));
    return commit_done(bfs, task);
}

enum status bfs_grow(struct bfs *bfs, struct task *task, const char *name, uint64_t size)
{
    gate_begin_managing(bfs);
    gate_hold(bfs);

    const enum status status = grow_held(bfs, task, name, size);

    gate_release(bfs);
    return gate_end_managing(bfs, status);
}
