/* Commits the store within a second of any change. While nothing changes, no timer runs. */
#ifndef SERVER_COMMITTER_H
#define SERVER_COMMITTER_H

#include "lfs.h"

#include <stdatomic.h>
#include <uv.h>

struct committer {
    struct lfs *lfs;
    void (*committed)(struct committer *committer); /* after each success; the caller's to set */
    uv_async_t wake;
    uv_timer_t timer;
    uv_work_t work;
    atomic_bool is_armed;   /* from the notice of a change to the end of its commit */
    atomic_bool is_failing; /* the last commit failed, and that has been logged */
};

/* Returns 0 or an error of libuv. On the loop's thread. */
int committer_start(struct committer *committer, uv_loop_t *loop, struct lfs *lfs);

/* On the loop's thread, once no other will call. The loop runs until a commit in progress ends. */
void committer_stop(struct committer *committer);

/* Any thread calls this after anything that may have changed the store. Cheap. */
void committer_notice(struct committer *committer);

/* Commits at once, on the calling thread. The first of a run of failures is logged. */
enum status committer_commit(struct committer *committer, struct task *task);

#endif
