/*
 * Limits the refused connections that are waiting briefly for their first request, to answer it
 * with the refusal. Each takes a thread, so there is a limit in all, and a lower one for each uid.
 */
#ifndef SERVER_REFUSALS_H
#define SERVER_REFUSALS_H

#include "base/disable.h"

#include <stddef.h>

#define REFUSALS_MAX     128
#define REFUSALS_UID_MAX 8

struct refusals {
    struct disable disable; /* guards the rest */
    uint32_t uids[REFUSALS_MAX];
    size_t count;
};

void refusals_init(struct refusals *refusals);
void refusals_destroy(struct refusals *refusals);

/* False if either limit has been reached. */
bool refusals_enter(struct refusals *refusals, uint32_t uid);
void refusals_leave(struct refusals *refusals, uint32_t uid);

#endif
