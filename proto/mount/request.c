/* The request that the calling thread is serving: its worker, and its answer as an errno. */
#include "mount/request.h"

#include <signal.h>
#include <sys/uio.h>
#include <unistd.h>

#define RELEASE_WAIT_NS (250 * NS_PER_MS)
#define RELEASE_POLL_NS (NS_PER_MS / 20)

static _Thread_local struct worker *self;

struct worker *worker_self(void)
{
    return self;
}

void worker_set_self(struct worker *worker)
{
    self = worker;
}

bool worker_is_interrupted(const struct worker *worker)
{
    const struct worker_pool *pool = &worker->mount->pool;

    for (size_t i = 0; i < COUNT_OF(pool->interrupts); i++) {
        if (atomic_load(&pool->interrupts[i]) == worker->request->unique)
            return true;
    }
    return false;
}

/* A worker that is reading may have such a request in hand. The signal makes it come and say. */
void worker_await_releases(struct worker *worker)
{
    struct worker_pool *pool = &worker->mount->pool;
    const uint64_t deadline_ns = monotonic_ns() + RELEASE_WAIT_NS;

    disable_enter(&pool->disable);

    const uint64_t taken = pool->taken;

    for (const struct worker *other = pool->workers; other < pool->workers + pool->count; other++) {
        while (other->may_release && other->taken_before < taken && monotonic_ns() < deadline_ns) {
            if (other->is_reading)
                pthread_kill(other->thread, WAKE_SIGNAL);
            disable_wait_until(&pool->disable, &pool->wanted, monotonic_ns() + RELEASE_POLL_NS);
        }
    }
    disable_leave(&pool->disable);
}

bool node_is_concurrent(struct worker *worker, uint64_t node)
{
    struct lfs_info info;

    return worker->mount->is_concurrent || node == NODE_SNAPSHOTS ||
           (lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info) == STATUS_OK &&
            info.in_share);
}

int errno_of(enum status status)
{
    static const int errors[STATUS_AGAIN + 1] = {
        [STATUS_NOT_FOUND] = ENOENT,
        [STATUS_EXISTS] = EEXIST,
        [STATUS_DENIED] = EACCES,
        [STATUS_BUSY] = EBUSY,
        [STATUS_STALE_LINK] = ESTALE,
        [STATUS_NO_SPACE] = ENOSPC,
        [STATUS_QUOTA] = EDQUOT,
        [STATUS_TOO_LARGE] = EFBIG,
        [STATUS_BAD_REQUEST] = EINVAL,
        [STATUS_NOT_DIRECTORY] = ENOTDIR,
        [STATUS_IS_DIRECTORY] = EISDIR,
        [STATUS_NOT_EMPTY] = ENOTEMPTY,
        [STATUS_WRONG_TYPE] = EINVAL,
        [STATUS_LOOP] = ELOOP,
        [STATUS_NAME_TOO_LONG] = ENAMETOOLONG,
        [STATUS_LIMIT] = ENFILE,
        [STATUS_READ_ONLY] = EROFS,
        [STATUS_OFFLINE] = ENOMEDIUM,
        [STATUS_UNSUPPORTED] = EOPNOTSUPP,
        [STATUS_NO_MEMORY] = ENOMEM,
        [STATUS_CHAINED] = EBUSY,
        [STATUS_BOUNDARY] = EXDEV,
        [STATUS_IMMUTABLE] = EPERM,
    };

    if (status == STATUS_BUSY && worker_is_interrupted(self))
        return EINTR;
    return status == STATUS_OK || errors[status] != 0 ? errors[status] : EIO;
}

void reply_status(fuse_req_t request, enum status status)
{
    fuse_reply_err(request, errno_of(status));
}

void reply_by_hand(const struct worker *worker, int error, struct span body)
{
    const size_t size = error == 0 ? body.size : 0;
    struct fuse_out_header header = {(uint32_t)(sizeof header + size), -error,
                                     worker->request->unique};
    const struct iovec parts[] = {{&header, sizeof header}, {(uint8_t *)body.data, size}};

    /* This fails only if the kernel no longer waits for it. */
    TEMP_FAILURE_RETRY(writev(worker->mount->descriptor, parts, COUNT_OF(parts)));
}

enum status worker_commit(struct worker *worker)
{
    struct mounts *mounts = worker->mount->mounts;

    task_reset(&worker->task);
    return mounts->commit(mounts, &worker->task);
}
