/* The threads that serve a mount. */
#ifndef MOUNT_WORKERS_H
#define MOUNT_WORKERS_H

#include "mount/internal.h"

void crew_init(struct crew *crew);
void crew_destroy(struct crew *crew);
enum status crew_start(struct mount *mount);

/* Waits for the requests in hand, and takes no more. */
void crew_stop(struct mount *mount);

#endif
