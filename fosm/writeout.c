/*
 * Write-behind: allocating records for dirty buffers, and writing them.
 *
 * A section holds the checksums of what is beneath it, so the levels are written from the bottom
 * up. Each level of all the files goes out in file order and in long lists, which the ASM lays in
 * runs. Every dirty buffer has its reservation and its dirty parent, so nothing here reads a device
 * or needs memory.
 */
#include "fosm/writeout.h"

#include "fosm/change.h"

#include "base/thread.h"

/* A change keeps this many buffers in core however short core is. */
#define CHANGE_BUFFERS_MIN 64

#define BACKLOG_SIZE (8 * MIB)

struct batch {
    struct task *task;
    struct fosm_task *change; /* whose own buffers are written; NULL: those of kept changes */
    struct fosm_file *file;   /* with a change: the one file that they are of */
    struct volume *volume;
    bool is_backlog; /* a stream of new data triggered the write-out */
    uint32_t level;
    size_t count;
    struct asm_record records[ASM_LIST_MAX];
    struct buffer *buffers[ASM_LIST_MAX];
    uint8_t *slots[ASM_LIST_MAX];
    bool drop_behind[ASM_LIST_MAX]; /* evict it once written, to make way for what follows */
};

static enum status batch_write(struct batch *batch)
{
    struct bct *bct = &batch->volume->fosm->bct;
    const size_t count = batch->count;

    if (count == 0)
        return STATUS_OK;
    batch->count = 0;
    TRACE(batch->task, "FOSM", "write behind at level %u: buffers %zu", batch->level, count);
    if (batch->change)
        TRY(change_write(batch->change, batch->file, batch->records, count));
    else if (batch->buffers[0]->copies > 1)
        TRY(asm_write_twins(batch->volume->space, batch->task, batch->records, count));
    else
        TRY(asm_write(batch->volume->space, batch->task, batch->records, count));
    disable_enter(&bct->disable);
    for (size_t i = 0; i < count; i++) {
        asm_pointer_encode(batch->slots[i], batch->records[i].pointer);
        bct_make_clean(bct, batch->buffers[i], batch->records[i].pointer);
        if (batch->drop_behind[i] && batch->buffers[i]->pins == 0)
            bct_drop(bct, batch->buffers[i]);
    }
    disable_leave(&bct->disable);
    return STATUS_OK;
}

/* Turns a table's record of zeros into a hole, unless somebody is reading it. */
static bool elide(struct fosm_file *table, uint8_t *slot, struct buffer *buffer)
{
    struct bct *bct = &table->volume->fosm->bct;

    if (!bytes_are_zero(buffer->bytes, buffer->size))
        return false;
    disable_enter(&bct->disable);
    const bool unused = buffer->pins == 0;
    if (unused) {
        memset(slot, 0, ASM_POINTER_SIZE);
        asm_unreserve(table->volume->space, buffer->copies);
        bct_drop(bct, buffer);
        table->state.records--;
    }
    disable_leave(&bct->disable);
    return unused;
}

static bool drops_behind(const struct batch *batch, const struct fosm_file *file)
{
    return batch->is_backlog && batch->level == 0 && file->class == FOSM_ORDINARY &&
           file->state.organization == ORGANIZATION_DIRECT;
}

/* Adds the dirty buffers of the batch's level that lie beneath these slots. */
static enum status gather(struct batch *batch, struct fosm_file *file, uint8_t *slots,
                          uint32_t count, uint32_t level)
{
    struct bct *bct = &file->volume->fosm->bct;

    for (uint32_t i = 0; i < count; i++) {
        uint8_t *slot = slot_at(slots, i);
        const struct asm_pointer pointer = asm_pointer_decode(slot);

        if (!pointer_is_provisional(pointer))
            continue;
        disable_enter(&bct->disable);
        struct buffer *buffer = bct_find(bct, name_in(file, pointer, level));
        disable_leave(&bct->disable);
        if (buffer->owner != batch->change)
            continue;
        if (level > batch->level) {
            TRY(gather(batch, file, buffer->bytes, file->volume->fanout, level - 1));
        } else if (file->class != FOSM_TABLE || !elide(file, slot, buffer)) {
            batch->records[batch->count] = (struct asm_record){.from = buffer->bytes};
            batch->buffers[batch->count] = buffer;
            batch->drop_behind[batch->count] = drops_behind(batch, file);
            batch->slots[batch->count++] = slot;
            atomic_fetch_add_explicit(&file->writes, 1, memory_order_relaxed);
            if (batch->count == ASM_LIST_MAX)
                TRY(batch_write(batch));
        }
    }
    return STATUS_OK;
}

static enum status gather_file(struct batch *batch, struct fosm_file *file)
{
    if (file_is_inline(&file->state) || file->state.height < batch->level)
        return STATUS_OK;
    if (batch->count > 0 && batch->buffers[0]->copies != file->copies)
        TRY(batch_write(batch));
    return gather(batch, file, file->state.root, ROOT_SLOTS, file->state.height);
}

static void batch_init(struct batch *batch, struct task *task, struct fosm_task *change,
                       struct volume *volume)
{
    batch->task = task;
    batch->change = change;
    batch->volume = volume;
    batch->is_backlog = false;
    batch->level = 0;
    batch->count = 0;
}

static enum status write_volume(struct volume *volume, struct task *task, struct list *files,
                                bool is_backlog)
{
    struct batch batch;

    batch_init(&batch, task, NULL, volume);
    batch.is_backlog = is_backlog;
    for (uint32_t height = 0; batch.level <= height; batch.level++) {
        LIST_EACH (link, files) {
            struct fosm_file *file = CONTAINER_OF(link, struct fosm_file, dirty);
            height = MAX_OF(height, file->state.height);
            TRY(gather_file(&batch, file));
        }
        TRY(batch_write(&batch));
    }
    disable_enter(&volume->fosm->bct.disable);
    LIST_EACH (link, files)
        list_remove(link);
    disable_leave(&volume->fosm->bct.disable);
    return STATUS_OK;
}

/* The writing of one volume, which has a thread of its own so that the drives work at once. */
struct job {
    struct volume *volume;
    struct list *files;
    struct task task;
    enum status status;
    bool is_backlog;
    bool has_thread;
    pthread_t thread;
};

static void *run_job(void *argument)
{
    struct job *job = argument;

    job->status = write_volume(job->volume, &job->task, job->files, job->is_backlog);
    return NULL;
}

/*
 * New data is seldom written again, so the device may as well start on it before the commit. Trees
 * and rewritten data gain by waiting, and do not trigger this if they are most of what is dirty.
 */
bool write_out_has_backlog(const struct fosm *fosm)
{
    const uint64_t grown = fosm->grown;

    return grown >= BACKLOG_SIZE && grown >= fosm->bct.dirty_bytes / 2;
}

enum status fosm_write_out(struct fosm *fosm, struct task *task, enum fosm_class class)
{
    const bool is_backlog = write_out_has_backlog(fosm);
    struct job jobs[STORE_VOLUMES_MAX];
    enum status status = STATUS_OK;
    size_t count = 0;

    fosm->grown = 0;
    for (struct volume *volume = fosm->volumes; volume < fosm->volumes + STORE_VOLUMES_MAX;
         volume++) {
        if (!list_is_empty(&volume->dirty[class]))
            jobs[count++] = (struct job){volume, &volume->dirty[class], task_child(task),
                                         .is_backlog = is_backlog};
    }
    for (size_t i = 1; i < count; i++)
        jobs[i].has_thread = thread_start(&jobs[i].thread, run_job, &jobs[i]) == 0;
    for (size_t i = 0; i < count; i++) {
        if (jobs[i].has_thread)
            pthread_join(jobs[i].thread, NULL);
        else
            run_job(&jobs[i]);
        if (status == STATUS_OK)
            status = task_take_result(task, &jobs[i].task, jobs[i].status);
    }
    return status;
}

enum status change_write_early(struct fosm_task *task)
{
    struct batch batch;

    if (task->made_count <= CHANGE_BUFFERS_MIN || !bct_is_under_pressure(&task->fosm->bct))
        return STATUS_OK;
    /* Sections stay, as they may point to earlier changes' dirty buffers; so do twinned files. */
    LIST_EACH (link, &task->files) {
        struct fosm_file *file = CONTAINER_OF(link, struct fosm_file, changed);
        if (file->copies > 1)
            continue;
        batch_init(&batch, task->task, task, file->volume);
        batch.file = file;
        TRY(gather_file(&batch, file));
        TRY(batch_write(&batch));
    }
    task->made_count = 0;
    return STATUS_OK;
}
