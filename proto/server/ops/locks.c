/* Ops on advisory locks: flock, lock_range, test_range. Each handle is an owner of its own. */
#include "server/op.h"

#include <semaphore.h>

/* How often a session that waits asks whether its client is still there. */
#define POLL_NS (100 * NS_PER_MS)

struct lock_wait {
    struct advisory_wait wait;
    sem_t woken;
};

static void wake(struct advisory_wait *wait)
{
    sem_post(&CONTAINER_OF(wait, struct lock_wait, wait)->woken);
}

static void await_outcome(struct request *request, struct lock_wait *wait)
{
    const uint64_t end_ns = monotonic_ns() + request->wait_ms * NS_PER_MS;

    while (monotonic_ns() < end_ns && task_check_wanted(&request->session->task) == STATUS_OK) {
        const struct timespec until = deadline_of(MIN_OF(end_ns, monotonic_ns() + POLL_NS));

        if (sem_clockwait(&wait->woken, CLOCK_MONOTONIC, &until) == 0)
            return;
    }
}

static uint32_t file_of(const struct request *request)
{
    return (uint32_t)request_number(request, "file", 0);
}

static enum status read_lock(struct request *request, enum advisory_kind kind,
                             struct advisory_lock *lock)
{
    const uint64_t offset = request_number(request, "offset", 0);

    *lock = (struct advisory_lock){
        .kind = kind,
        .mode = (enum advisory_mode)request_word(request, "mode", wire_lock_modes, ADVISORY_NONE),
        .first = offset,
        .last = advisory_last(offset, request_number(request, "size", 0)),
        .owner = file_of(request),
    };
    if (lock->last > FILE_SIZE_MAX)
        return REQUEST_REFUSE(request, "the range ends beyond the largest offset, 2^63 - 1");
    return STATUS_OK;
}

static enum status set_lock(struct request *request, enum advisory_kind kind)
{
    struct lfs_session *user = request->session->user;
    struct lock_wait wait = {.wait.wake = wake};
    struct advisory_lock lock;

    TRY(read_lock(request, kind, &lock));
    sem_init(&wait.woken, 0, 0);

    enum status status =
        lfs_advisory_set(user, file_of(request), &lock, request->wait_ms > 0 ? &wait.wait : NULL);

    if (status == STATUS_AGAIN) {
        await_outcome(request, &wait);
        status = lfs_advisory_end_wait(user, &wait.wait);
    }
    sem_destroy(&wait.woken);
    if (status == STATUS_LOOP)
        return TASK_FAIL(&request->session->task, STATUS_BUSY,
                         "busy: waiting for this lock would deadlock");
    return status;
}

static enum status op_flock(struct request *request)
{
    return set_lock(request, ADVISORY_FLOCK);
}

static enum status op_lock_range(struct request *request)
{
    return set_lock(request, ADVISORY_RANGE);
}

static enum status op_test_range(struct request *request)
{
    struct advisory_lock lock;

    TRY(read_lock(request, ADVISORY_RANGE, &lock));
    if (lock.mode == ADVISORY_NONE)
        return REQUEST_REFUSE(request, "the \"mode\" to test is \"shared\" or \"exclusive\"");
    TRY(lfs_advisory_test(request->session->user, file_of(request), &lock));
    wire_put_text(&request->reply, "mode", wire_lock_modes[lock.mode]);
    if (lock.mode != ADVISORY_NONE) {
        wire_put_number(&request->reply, "offset", lock.first);
        wire_put_number(&request->reply, "size", advisory_size(&lock));
        wire_put_number(&request->reply, "pid", lock.pid);
    }
    return STATUS_OK;
}

static const struct member lock_members[] = {
    {"file", MEMBER_NUMBER, REQUIRED, .most = UINT32_MAX},
    {"mode", MEMBER_WORD, REQUIRED, .words = wire_lock_modes},
    {0},
};

static const struct member range_members[] = {
    {"offset", MEMBER_NUMBER, OPTIONAL, .most = FILE_SIZE_MAX},
    {"size", MEMBER_NUMBER, OPTIONAL, .most = FILE_SIZE_MAX},
    {0},
};

static const struct member wait_members[] = {
    {"wait", MEMBER_NUMBER, OPTIONAL, .most = LFS_WAIT_MS_MAX},
    {0},
};

const struct op ops_locks[] = {
    {"flock", op_flock, .members = {lock_members, wait_members}},
    {"lock_range", op_lock_range, .members = {lock_members, range_members, wait_members}},
    {"test_range", op_test_range, .members = {lock_members, range_members}},
    {0},
};
