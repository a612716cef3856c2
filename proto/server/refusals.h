/*
 * The connections that have been refused a session and are given a moment to send their first
 * request. Each takes a thread, so there are few places, and no one uid gets many of them.
 */
#ifndef SERVER_REFUSALS_H
#define SERVER_REFUSALS_H

#include "base/disable.h"

#include <stddef.h>

#define LOBBY_SIZE    128
#define LOBBY_UID_MAX 8

struct lobby {
    struct disable disable; /* guards the rest */
    uint32_t uids[LOBBY_SIZE];
    size_t count;
};

void lobby_init(struct lobby *lobby);
void lobby_destroy(struct lobby *lobby);

/* False if there is no place for this uid. */
bool lobby_enter(struct lobby *lobby, uint32_t uid);
void lobby_leave(struct lobby *lobby, uint32_t uid);

#endif
