/* Counts the refused connections of each uid. */
#include "server/refusals.h"

void refusals_init(struct refusals *refusals)
{
    disable_init(&refusals->disable, RANK_SERVER);
    refusals->count = 0;
}

void refusals_destroy(struct refusals *refusals)
{
    assert(refusals->count == 0);
    disable_destroy(&refusals->disable);
}

bool refusals_enter(struct refusals *refusals, uint32_t uid)
{
    size_t taken = 0;

    disable_enter(&refusals->disable);
    for (size_t i = 0; i < refusals->count; i++)
        taken += refusals->uids[i] == uid;

    const bool has_room = refusals->count < REFUSALS_MAX && taken < REFUSALS_UID_MAX;

    if (has_room)
        refusals->uids[refusals->count++] = uid;
    disable_leave(&refusals->disable);
    return has_room;
}

void refusals_leave(struct refusals *refusals, uint32_t uid)
{
    size_t i = 0;

    disable_enter(&refusals->disable);
    while (refusals->uids[i] != uid)
        i++;
    assert(i < refusals->count);
    refusals->uids[i] = refusals->uids[--refusals->count];
    disable_leave(&refusals->disable);
}
