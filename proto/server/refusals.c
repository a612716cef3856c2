/* Counts the refused connections of each uid. */
#include "server/refusals.h"

void lobby_init(struct lobby *lobby)
{
    disable_init(&lobby->disable, RANK_SERVER);
    lobby->count = 0;
}

void lobby_destroy(struct lobby *lobby)
{
    assert(lobby->count == 0);
    disable_destroy(&lobby->disable);
}

bool lobby_enter(struct lobby *lobby, uint32_t uid)
{
    size_t taken = 0;

    disable_enter(&lobby->disable);
    for (size_t i = 0; i < lobby->count; i++)
        taken += lobby->uids[i] == uid;

    const bool has_place = lobby->count < LOBBY_SIZE && taken < LOBBY_UID_MAX;

    if (has_place)
        lobby->uids[lobby->count++] = uid;
    disable_leave(&lobby->disable);
    return has_place;
}

void lobby_leave(struct lobby *lobby, uint32_t uid)
{
    size_t i = 0;

    disable_enter(&lobby->disable);
    while (lobby->uids[i] != uid)
        i++;
    assert(i < lobby->count);
    lobby->uids[i] = lobby->uids[--lobby->count];
    disable_leave(&lobby->disable);
}
