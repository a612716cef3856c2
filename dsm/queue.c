/* The worker takes a whole block at a time or, where there is an arm, a record at a time. */
#include "dsm/queue.h"

#include "dsm/elevator.h"
#include "dsm/lease.h"

#include "base/thread.h"

#include <inttypes.h>

void queue_init(struct queue *queue)
{
    disable_init(&queue->disable, RANK_DRIVE);
    event_init(&queue->moved);
    list_init(&queue->blocks);
}

void queue_destroy(struct queue *queue)
{
    disable_enter(&queue->disable);
    assert(list_is_empty(&queue->blocks));
    queue->is_closing = true;
    event_announce(&queue->moved);
    disable_leave(&queue->disable);
    if (queue->has_worker)
        pthread_join(queue->worker, NULL);
    event_destroy(&queue->moved);
    disable_destroy(&queue->disable);
}

static enum status flush(struct dsm_drive *drive, struct task *task)
{
    const enum status status = drive->driver->flush(drive, task);

    if (status != STATUS_OK)
        drive->flush_failed = true;
    /* What has been flushed is about to be acknowledged, so the device must still be ours. */
    return status == STATUS_OK && drive->lease.expiry_ns != 0 ? lease_hold(drive, task) : status;
}

enum status block_serve(struct dsm_block *block)
{
    struct dsm_drive *drive = block->drive;

    /* Asked here, since a flush may have failed while the block was waiting. */
    if (block->command != DSM_READ)
        TRY(dsm_check_writable(drive, block->task));
    if (block->command == DSM_FLUSH)
        return flush(drive, block->task);
    return lease_transfer(drive, block->task, block->command, block->runs, block->run_count);
}

/* Moves the arm to one record of a block, and transfers it. */
static enum status serve_record(struct dsm_block *block, struct dsm_record *record)
{
    struct arm_move move = arm_reach(block->drive->arm, record->address);
    struct tracer *tracer = block->task->tracer;

    move.location = block->drive->location;
    move.writes = block->command == DSM_WRITE;
    if (tracer)
        trace_note(tracer, "DSM", &move,
                   "%s sector %" PRIu64 ": cylinder %" PRIu32 " to %" PRIu32 ", seek %" PRIu32
                   " ms, turn %" PRIu32 " ms",
                   move.writes ? "write" : "read", move.address, move.from, move.to, move.seek_ms,
                   move.turn_ms);
    arm_keep_time(block->drive->arm);
    block->runs[0] = (struct run){&record, 1};
    block->run_count = 1;

    const enum status status = block_serve(block);
    block->run_count = 0;
    return status;
}

/* Within the disable, which it leaves while the device works. */
static void serve_next(struct dsm_drive *drive, struct sweep *sweep)
{
    struct queue *queue = &drive->queue;
    struct dsm_block *block = CONTAINER_OF(queue->blocks.next, struct dsm_block, link);
    struct dsm_record *record = NULL;

    if (drive->arm && block->count > 0)
        record = elevator_take(sweep, drive, &block);
    disable_leave(&queue->disable);
    const enum status status = record ? serve_record(block, record) : block_serve(block);
    disable_enter(&queue->disable);
    if (record && block->count > 0 && status == STATUS_OK)
        return;
    list_remove(&block->link);
    block->status = status;
    block->is_done = true;
    event_announce(&queue->moved);
}

static void *run_worker(void *argument)
{
    struct dsm_drive *drive = argument;
    struct queue *queue = &drive->queue;

    disable_enter(&queue->disable);
    while (!queue->is_closing) {
        struct sweep sweep = {0};

        if (drive->arm)
            arm_wake(drive->arm);
        while (!list_is_empty(&queue->blocks))
            serve_next(drive, &sweep);
        if (!queue->is_closing)
            disable_wait(&queue->disable, &queue->moved);
    }
    disable_leave(&queue->disable);
    return NULL;
}

enum status queue_add(struct dsm_block *block)
{
    struct queue *queue = &block->drive->queue;

    disable_enter(&queue->disable);
    const int error =
        queue->has_worker ? 0 : thread_start(&queue->worker, run_worker, block->drive);
    if (error == 0) {
        queue->has_worker = true;
        block->serial = ++queue->serial;
        block->is_done = false;
        list_append(&queue->blocks, &block->link);
        event_announce(&queue->moved);
    }
    disable_leave(&queue->disable);
    return error == 0 ? STATUS_OK
                      : task_fail_errno(block->task, error, block->drive->location,
                                        "cannot start a thread");
}

enum status queue_await(struct dsm_block *block)
{
    struct queue *queue = &block->drive->queue;

    disable_enter(&queue->disable);
    while (!block->is_done)
        disable_wait(&queue->disable, &queue->moved);
    disable_leave(&queue->disable);
    return block->status;
}
