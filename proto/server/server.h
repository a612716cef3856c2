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

/* Embed it in the state that `is_ready` needs. */
struct server_options {
    const char *name; /* of the store, for the log */
    struct sockaddr_un address;
    bool is_transient; /* it also stops once the sessions that kept it alive have ended */
    void (*is_ready)(const struct server_options *options); /* it listens now; may be NULL */
};

/* Serves the store until SIGTERM or SIGINT. Then it ends every session and commits. */
enum status server_run(struct task *task, struct lfs *lfs, const struct server_options *options);

#endif
