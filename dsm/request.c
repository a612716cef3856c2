/* Requests: from a physical record list to a Device Control Block of sorted runs. */
#include "dsm/queue.h"

#include <inttypes.h>
#include <stdlib.h>

/* A block of the asynchronous mode, which must not touch its task's cause meanwhile. */
struct async_request {
    struct dsm_block block;
    struct task child;
    const struct dsm_record *list;
    size_t count;
};

static int compare_addresses(const void *left, const void *right)
{
    const uint64_t a = (*(const struct dsm_record *const *)left)->address;
    const uint64_t b = (*(const struct dsm_record *const *)right)->address;

    return (a > b) - (a < b);
}

static enum status take_list(struct dsm_block *block, struct task *task, struct dsm_record *list)
{
    const struct dsm_drive *drive = block->drive;
    const uint64_t end = drive->records;
    bool ascending = true;

    for (size_t i = 0; i < block->count; i++) {
        if (list[i].address >= end)
            return TASK_FAIL(task, STATUS_IO, "%s: block %" PRIu64 " is past the end of the device",
                             drive->location, list[i].address);
        list[i].defective = false;
        block->records[i] = &list[i];
        ascending = ascending && (i == 0 || list[i - 1].address <= list[i].address);
    }
    if (!ascending && drive->schedule != SCHEDULE_FIFO)
        qsort(block->records, block->count, sizeof(struct dsm_record *), compare_addresses);
    return STATUS_OK;
}

static void merge_runs(struct dsm_block *block)
{
    struct dsm_record **records = block->records;

    block->run_count = 0;
    for (size_t i = 0; i < block->count; i++) {
        if (i > 0 && records[i]->address == records[i - 1]->address + 1)
            block->runs[block->run_count - 1].count++;
        else
            block->runs[block->run_count++] = (struct run){&records[i], 1};
    }
}

static enum status prepare(struct dsm_block *block, struct dsm_drive *drive, struct task *task,
                           enum dsm_command command, struct dsm_record *list, size_t count)
{
    assert(count <= DSM_LIST_MAX);
    disable_assert_none();
    if (command != DSM_READ && drive->read_only)
        return TASK_FAIL(task, STATUS_READ_ONLY, "%s: opened read-only", drive->location);
    block->drive = drive;
    block->task = task;
    block->command = command;
    block->count = count;
    TRY(take_list(block, task, list));
    merge_runs(block);
    if (command == DSM_FLUSH) {
        drive->flushes++;
        TRACE(task, "DSM", "flush %s", drive->location);
    } else if (count > 0) {
        drive->moved[command] += count;
        drive->transfers += block->run_count;
        TRACE(task, "DSM", "%s %s: blocks %zu, runs %zu, the first at %" PRIu64,
              command == DSM_READ ? "read" : "write", drive->location, count, block->run_count,
              block->records[0]->address);
    }
    return STATUS_OK;
}

/* The outcome of a list that has been served without an error. */
static enum status report_defects(const struct dsm_drive *drive, struct task *task,
                                  const struct dsm_record *list, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (list[i].defective)
            return TASK_FAIL(task, STATUS_DAMAGED, "%s: the medium is bad at block %" PRIu64,
                             drive->location, list[i].address);
    }
    return STATUS_OK;
}

/* With no arm to schedule, the host or the server does better without a queue in between. */
static enum status perform(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                           struct dsm_record *list, size_t count)
{
    struct dsm_block block;

    TRY(prepare(&block, drive, task, command, list, count));
    if (drive->arm)
        TRY(queue_add(&block));
    TRY(drive->arm ? queue_await(&block) : block_serve(&block));
    return report_defects(drive, task, list, count);
}

enum status dsm_read(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                     size_t count)
{
    return perform(drive, task, DSM_READ, list, count);
}

enum status dsm_write(struct dsm_drive *drive, struct task *task, struct dsm_record *list,
                      size_t count)
{
    return perform(drive, task, DSM_WRITE, list, count);
}

enum status dsm_flush(struct dsm_drive *drive, struct task *task)
{
    return perform(drive, task, DSM_FLUSH, NULL, 0);
}

enum status dsm_start(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                      struct dsm_record *list, size_t count, struct dsm_block **out)
{
    struct async_request *request = malloc(sizeof *request);

    if (!request)
        return STATUS_NO_MEMORY;
    request->child = task_child(task);
    request->list = list;
    request->count = count;

    enum status status = prepare(&request->block, drive, &request->child, command, list, count);
    if (status == STATUS_OK)
        status = queue_add(&request->block);
    if (status == STATUS_OK) {
        *out = &request->block;
        return STATUS_OK;
    }
    task_take_result(task, &request->child, status);
    free(request);
    return status;
}

enum status dsm_finish(struct dsm_block *block, struct task *task)
{
    struct async_request *request = CONTAINER_OF(block, struct async_request, block);
    enum status status = task_take_result(task, &request->child, queue_await(block));

    if (status == STATUS_OK)
        status = report_defects(block->drive, task, request->list, request->count);
    free(request);
    return status;
}
