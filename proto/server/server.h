/*
 * The server. One thread runs libuv's loop: the listener, the signals and the commit timer. Each
 * session has a thread of its own, which runs every request that it reads.
 */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "lfs.h"

#include <sys/un.h>

#define SERVER_SESSIONS_MAX      2048
#define SERVER_SESSIONS_RESERVED 16 /* the last few, which only the operator gets */

/*
 * Serves the store, which the log calls `name`, until SIGTERM or SIGINT. Then it ends every session
 * and commits.
 */
enum status server_run(struct task *task, struct lfs *lfs, const char *name,
                       const struct sockaddr_un *address);

#endif
