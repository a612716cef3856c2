/* Parking a lasting mount when the daemon stops, and resuming it in the next. It has no workers. */
#ifndef MOUNT_RESTART_H
#define MOUNT_RESTART_H

#include "mount/internal.h"

/* Maps and locks the ledger. The descriptor is the caller's to close. */
enum status restart_open_ledger(struct mount *mount, int descriptor);

static inline bool restart_is_due(const struct mount *mount)
{
    return mount->ledger && mount->ledger->state != LEDGER_BLANK;
}

/* Reopens all that the ledger has. STATUS_BAD_REQUEST if it is of another tree. */
enum status restart_resume(struct mount *mount, bool is_in_grace);

/* Just before the first request is read. */
void restart_begin_serving(struct mount *mount);

/* Call it once no mount serves requests. If it fails, the next daemon finds a crash. */
enum status restart_park(struct mount *mount);

#endif
