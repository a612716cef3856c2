/* The request that the calling thread is serving: its worker, and its answer as an errno. */
#include "mount/request.h"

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
    };

    if (status == STATUS_BUSY && worker_is_interrupted(self))
        return EINTR;
    return status == STATUS_OK || errors[status] != 0 ? errors[status] : EIO;
}

void reply_status(fuse_req_t request, enum status status)
{
    fuse_reply_err(request, errno_of(status));
}
