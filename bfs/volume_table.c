/* The BFS's table of volumes: finding one by number or name, and choosing one for a new file. */
#include "volume_table.h"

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

enum status volume_find_online(struct bfs *bfs, struct task *task, const char *name,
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

static uint16_t most_free_volume(struct bfs *bfs)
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
        TRY(volume_find_online(task->bfs, task->task, placement->name, &chosen));

    const uint64_t owner = chosen->identity.owner_key;

    if (owner == placement->account.key ||
        (owner == 0 && (placement->name || placement->stays_near)))
        *volume = chosen->number;
    else if (!placement->name)
        *volume = most_free_volume(task->bfs);
    else
        return TASK_FAIL(task->task, STATUS_DENIED, "volume %s is another user's personal volume",
                         placement->name);
    return STATUS_OK;
}
