/* The threads that serve a mount. */
#ifndef MOUNT_WORKERS_H
#define MOUNT_WORKERS_H

#include "mount/internal.h"

void workers_init(struct worker_pool *pool);
void workers_destroy(struct worker_pool *pool);
enum status workers_start(struct mount *mount);

/* Waits for the requests being served, and takes no more. */
void workers_stop(struct mount *mount);

#endif
