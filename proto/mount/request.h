/* The request that the calling thread is serving. */
#ifndef MOUNT_REQUEST_H
#define MOUNT_REQUEST_H

#include "mount/internal.h"

/* The calling thread; NULL if it is not a worker. */
struct worker *worker_self(void);
void worker_set_self(struct worker *worker);

/* Whether the kernel has sent FUSE_INTERRUPT for the request that the worker is serving. */
bool worker_is_interrupted(const struct worker *worker);

/*
 * close(2) returns before its FUSE_RELEASE is served. This waits, briefly, for those that the
 * kernel sent before the worker's own request, so that the locks of closed files have ended.
 */
void worker_await_releases(struct worker *worker);

/* The error that a program is to see; 0 for STATUS_OK. */
int errno_of(enum status status);
void reply_status(fuse_req_t request, enum status status);

/* Answers the worker's request without libfuse: with an errno or, if that is 0, with `body`. */
void reply_by_hand(const struct worker *worker, int error, struct span body);

/* Commits the whole store. */
enum status worker_commit(struct worker *worker);

/* As is_concurrent(), for a file that has not been described. */
bool node_is_concurrent(struct worker *worker, uint64_t node);

#endif
