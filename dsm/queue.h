/*
 * A drive's queue of Device Control Blocks, and its worker: the thread that serves them, as the
 * interrupt routine does in the thesis.
 */
#ifndef DSM_QUEUE_H
#define DSM_QUEUE_H

#include "dsm/core.h"

void queue_init(struct queue *queue);

/* No block may be waiting. */
void queue_destroy(struct queue *queue);

/* Queues a block, and starts the worker if this is the first. */
enum status queue_add(struct dsm_block *block);

/* Sleeps until the block has been served, and returns its status. */
enum status queue_await(struct dsm_block *block);

/* Serves a block whole, on the calling thread. */
enum status block_serve(struct dsm_block *block);

#endif
