/* A task: the BFS's state for one thread of requests, and its settings. */
#include "state.h"

enum status bfs_task_new(struct bfs *bfs, struct task *task, struct bfs_task **out)
{
    struct bfs_task *made = malloc(sizeof *made);

    if (!made)
        return STATUS_NO_MEMORY;
    *made = (struct bfs_task){.bfs = bfs, .task = task, .leader = made};
    list_init(&made->exclusive);
    list_init(&made->discards);

    const enum status status = fosm_task_new(bfs->fosm, task, &made->fosm);
    if (status == STATUS_OK)
        *out = made;
    else
        free(made);
    return status;
}

void bfs_task_free(struct bfs_task *task)
{
    if (!task)
        return;
    assert(!task->in_transaction);
    fosm_task_free(task->fosm);
    free(task);
}

void bfs_task_join(struct bfs_task *task, const struct bfs_task *leader)
{
    task->leader = leader;
    task->account = leader->account;
}

void bfs_task_act_for(struct bfs_task *task, struct file_id account)
{
    task->account = account.index;
}

void bfs_task_check_rights_by(struct bfs_task *task, struct bfs_task *live)
{
    task->live = live;
}

void bfs_task_closes_late(struct bfs_task *task)
{
    task->closes_late = true;
}

void bfs_task_observe(struct bfs_task *task, struct bfs_observer *observer)
{
    task->observer = observer;
}

void bfs_will_free(struct bfs_task *task)
{
    task->freeing = true;
    fosm_will_free(task->fosm);
}

void bfs_waive_quota(struct bfs_task *task)
{
    task->waives_quota = true;
}

void bfs_use_feature(struct bfs_task *task, enum feature feature)
{
    assert(task->in_transaction && task->purpose == BFS_TO_CHANGE && !task->is_paused);
    fosm_use_feature(task->bfs->fosm, feature);
}
