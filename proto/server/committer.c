/* The commit timer: a change wakes the loop, which sets a timer, which queues a commit. */
#include "server/committer.h"

#include "base/list.h"
#include "term/term.h"

/* Half of the guaranteed second; the other half is for the commit itself. */
#define COMMIT_DELAY_MS 500

enum status committer_commit(struct committer *committer, struct task *task)
{
    const enum status status = lfs_sync(committer->lfs, task);
    const bool was_failing = atomic_exchange(&committer->is_failing, status != STATUS_OK);

    if (status != STATUS_OK && !was_failing)
        term_say("cannot commit, so recent changes are not durable: %s", task_cause(task, status));
    if (status == STATUS_OK)
        committer->committed(committer);
    return status;
}

void committer_notice(struct committer *committer)
{
    if (!atomic_load(&committer->is_armed) && lfs_is_dirty(committer->lfs) &&
        !atomic_exchange(&committer->is_armed, true))
        uv_async_send(&committer->wake);
}

static void commit_in_background(uv_work_t *work)
{
    struct task task = {0};

    committer_commit(CONTAINER_OF(work, struct committer, work), &task);
}

static void after_commit(uv_work_t *work, int status)
{
    struct committer *committer = CONTAINER_OF(work, struct committer, work);

    (void)status;
    atomic_store(&committer->is_armed, false);
    /* A failed commit is tried again after the next request, not for ever by an idle daemon. */
    if (!uv_is_closing((uv_handle_t *)&committer->wake) && !atomic_load(&committer->is_failing))
        committer_notice(committer);
}

static void queue_commit(uv_timer_t *timer)
{
    struct committer *committer = CONTAINER_OF(timer, struct committer, timer);

    uv_queue_work(timer->loop, &committer->work, commit_in_background, after_commit);
}

static void set_timer(uv_async_t *wake)
{
    struct committer *committer = CONTAINER_OF(wake, struct committer, wake);

    uv_timer_start(&committer->timer, queue_commit, COMMIT_DELAY_MS, 0);
}

static void do_nothing(uv_work_t *work)
{
    (void)work;
}

int committer_start(struct committer *committer, uv_loop_t *loop, struct lfs *lfs)
{
    committer->lfs = lfs;
    atomic_init(&committer->is_armed, true);
    atomic_init(&committer->is_failing, false);

    const int error = uv_async_init(loop, &committer->wake, set_timer);

    if (error != 0)
        return error;
    uv_timer_init(loop, &committer->timer);
    /* libuv starts its threads on first use, and aborts if sessions have left it none. */
    return uv_queue_work(loop, &committer->work, do_nothing, after_commit);
}

void committer_stop(struct committer *committer)
{
    uv_close((uv_handle_t *)&committer->wake, NULL);
    uv_close((uv_handle_t *)&committer->timer, NULL);
}
