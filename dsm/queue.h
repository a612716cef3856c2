/*
 * A drive's queue of Device Control Blocks, and its attendant: the thread that serves them, as the
 * interrupt routine does in the thesis.
 */
#ifndef DSM_QUEUE_H
#define DSM_QUEUE_H

#include "dsm.h"

#include "base/disable.h"
#include "base/list.h"

/* Records at adjacent addresses, ascending. */
struct run {
    struct dsm_record **records;
    size_t count;
};

struct dsm_block {
    struct dsm_drive *drive;
    struct task *task; /* told of a failure */
    enum dsm_command command;
    size_t count;
    struct dsm_record *records[DSM_LIST_MAX]; /* not yet served; ascending unless served FIFO */
    size_t run_count;
    struct run runs[DSM_LIST_MAX];
    /* While it is queued, the queue's disable guards these. */
    struct list link;
    uint64_t serial;
    bool is_done;
    enum status status;
};

struct queue {
    struct disable disable;
    struct event moved;
    struct list blocks; /* in order of arrival */
    uint64_t serial;    /* of the last to arrive */
    bool is_attended;
    bool is_closing;
    pthread_t attendant;
};

void queue_init(struct queue *queue);

/* No block may be waiting. */
void queue_destroy(struct queue *queue);

enum status queue_add(struct dsm_block *block);
enum status queue_await(struct dsm_block *block);

/* Serves a block whole, on the calling thread. */
enum status block_serve(struct dsm_block *block);

#endif
