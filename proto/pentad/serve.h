/* Serving a store, for the commands that do. */
#ifndef PENTAD_SERVE_H
#define PENTAD_SERVE_H

#include "server/server.h"

/* Returns when the daemon has stopped. Without locations it serves the default volume. */
enum status serve_store(struct task *task, struct store_options options,
                        struct server_options *server);

#endif
