/*
 * The pool of threads that serve a mount. A request runs on the thread that read it.
 *
 * Waking a thread costs more than most requests do. So while they are quick and come one at a time,
 * one thread serves them all, and polls briefly for the next before it sleeps. Another is woken to
 * listen when a request is slow or more are queued. One idle thread is the watchdog: it wakes a
 * listener if a request has blocked, so that none waits long behind it.
 */
#include "mount/workers.h"

#include "base/thread.h"
#include "mount/dispatch.h"
#include "mount/locks.h"
#include "mount/request.h"

#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#define WAITERS_MAX   (WORKERS_MAX - 4) /* the release that they wait for needs a thread too */
#define WAKE_AGAIN_NS NS_PER_MS

#define WATCHDOG_NS NS_PER_MS
#define POLL_NS     (NS_PER_MS / 8)
#define BACKOFF_MAX 255        /* most requests for which a thread skips polling */
#define QUEUED_MAX  16         /* requests in a row found waiting, before a thread is woken */
#define SLOW_SIZE   (64 * KIB) /* of a read or a write */

/* A request is read at an offset that puts a write's data at `buffer`, which is page-aligned. */
#define HEADROOM     (4 * KIB)
#define WRITE_HEADER (sizeof(struct fuse_in_header) + sizeof(struct fuse_write_in))

static bool is_abandoned(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, task);
    struct mount *mount = worker->mount;

    if (!worker->is_waiting) {
        worker->is_waiting = true;
        if (atomic_fetch_add(&mount->pool.waiting, 1) >= WAITERS_MAX)
            return true;
    }
    return atomic_load(&mount->is_stopping) || worker_is_interrupted(worker);
}

/* ---- A worker ---- */

static void serve(struct worker *worker, struct fuse_buf message)
{
    struct mount *mount = worker->mount;
    struct worker_pool *pool = &mount->pool;
    const struct fuse_in_header *header = message.mem;

    /* libfuse would hold a late interrupt until the next request, and leak it at the end. */
    if (header->opcode == FUSE_INTERRUPT) {
        const unsigned slot = atomic_fetch_add(&pool->interrupt_count, 1) % INTERRUPTS_KEPT;
        const uint64_t unique = ((const struct fuse_interrupt_in *)(header + 1))->unique;

        atomic_store(&pool->interrupts[slot], unique);
        locks_interrupt(mount, unique);
        return;
    }
    dispatch(worker, message);
    if (worker->is_waiting)
        atomic_fetch_sub(&pool->waiting, 1);
    worker->is_waiting = false;
    mount->mounts->notice(mount->mounts);
}

/* Backs off exponentially where polling does not pay, as when the processors are busy. */
static void poll_briefly(struct worker *worker)
{
    struct pollfd watch = {.fd = worker->mount->descriptor, .events = POLLIN};

    if (worker->polls_to_skip > 0) {
        worker->polls_to_skip--;
        return;
    }
    worker->queued = poll(&watch, 1, 0) != 0 ? worker->queued + 1 : 0;
    for (const uint64_t end = monotonic_ns() + POLL_NS; watch.revents == 0;) {
        poll(&watch, 1, 0);
        if (monotonic_ns() > end) {
            worker->polls_to_skip = worker->backoff = MIN_OF(2 * worker->backoff + 1, BACKOFF_MAX);
            return;
        }
    }
    worker->backoff /= 2;
}

/* Returns an empty message if there is none yet, and stops the mount if there never will be. */
static struct fuse_buf receive(struct worker *worker)
{
    struct mount *mount = worker->mount;
    uint8_t *start = worker->buffer - WRITE_HEADER;

    poll_briefly(worker);

    const ssize_t size = read(mount->descriptor, start, WRITE_HEADER + TRANSFER_MAX);

    if (size >= (ssize_t)sizeof(struct fuse_in_header))
        return (struct fuse_buf){.mem = start, .size = (size_t)size};
    if (size < 0 && errno == EAGAIN)
        poll(&(struct pollfd){.fd = mount->descriptor, .events = POLLIN}, 1, -1);
    else if (size >= 0 || (errno != EINTR && errno != ENOENT))
        atomic_store(&mount->pool.is_cut_off, true);
    if (atomic_load(&mount->pool.is_cut_off))
        mount_request_stop(mount);
    return (struct fuse_buf){0};
}

static enum status add_worker(struct mount *mount);

/* Wakes or starts a listener, within the disable. At the limit, requests wait for a free thread. */
static void wake_listener(struct mount *mount)
{
    struct worker_pool *pool = &mount->pool;

    if (pool->idle > pool->woken) {
        pool->woken++;
        pool->listening++;
        event_announce(&pool->wanted);
    } else if (pool->count < WORKERS_MAX) {
        add_worker(mount);
    }
}

static bool is_slow(struct fuse_buf message)
{
    const struct fuse_in_header *header = message.mem;

    return message.size >= SLOW_SIZE || header->opcode == FUSE_FSYNC ||
           header->opcode == FUSE_FSYNCDIR ||
           (header->opcode == FUSE_READ &&
            ((const struct fuse_read_in *)(header + 1))->size >= SLOW_SIZE);
}

/* Within the disable, for a worker that is about to serve a request and leaves nobody listening. */
static void ensure_listener(struct worker *worker, struct fuse_buf message)
{
    struct worker_pool *pool = &worker->mount->pool;

    if (is_slow(message) || worker->queued >= QUEUED_MAX || pool->idle == pool->woken) {
        worker->queued = 0;
        wake_listener(worker->mount);
    } else if (!pool->has_watchdog) {
        event_announce(&pool->wanted);
    }
}

/* Waits one period, within the disable. Returns whether any request was taken meanwhile. */
static bool run_watchdog(struct mount *mount)
{
    struct worker_pool *pool = &mount->pool;
    const uint64_t taken = pool->taken;

    pool->has_watchdog = true;
    disable_wait_until(&pool->disable, &pool->wanted, monotonic_ns() + WATCHDOG_NS);
    pool->has_watchdog = false;
    if (pool->taken == taken && pool->listening == 0 && !pool->is_ending)
        wake_listener(mount);
    return pool->taken != taken;
}

/* Within the disable. Returns when the worker has been counted as listening, or is to end. */
static void idle_if_spare(struct mount *mount)
{
    struct worker_pool *pool = &mount->pool;
    bool is_active = false;

    if (pool->listening == 0 && !atomic_load(&pool->is_cut_off)) {
        pool->listening++;
        return;
    }
    pool->idle++;
    while (pool->woken == 0 && !pool->is_ending) {
        if (!pool->has_watchdog && !atomic_load(&pool->is_cut_off) &&
            (is_active || pool->listening == 0))
            is_active = run_watchdog(mount);
        else
            disable_wait(&pool->disable, &pool->wanted);
    }
    pool->woken -= pool->woken > 0;
    pool->idle--;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct mount *mount = worker->mount;
    struct worker_pool *pool = &mount->pool;
    sigset_t wake;

    worker_set_self(worker);
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, NULL);
    disable_enter(&pool->disable);
    while (!pool->is_ending) {
        worker->is_reading = worker->may_release = true;
        worker->taken_before = pool->taken;
        disable_leave(&pool->disable);

        const struct fuse_buf message = receive(worker);

        disable_enter(&pool->disable);
        worker->is_reading = false;
        pool->listening--;
        if (message.size > 0) {
            pool->taken++;
            worker->may_release = ((struct fuse_in_header *)message.mem)->opcode == FUSE_RELEASE;
            if (pool->listening == 0 && !pool->is_ending)
                ensure_listener(worker, message);
            disable_leave(&pool->disable);
            serve(worker, message);
            disable_enter(&pool->disable);
        }
        worker->may_release = false;
        idle_if_spare(mount);
    }
    disable_leave(&pool->disable);
    return NULL;
}

/* ---- The pool ---- */

static void free_worker(struct worker *worker)
{
    lfs_logout(worker->session);
    free(worker->memory);
}

/* Within the disable. */
static enum status add_worker(struct mount *mount)
{
    struct worker_pool *pool = &mount->pool;
    struct worker *worker = &pool->workers[pool->count];

    *worker = (struct worker){
        .mount = mount,
        .task.is_abandoned = is_abandoned,
        .memory = aligned_alloc(HEADROOM, HEADROOM + TRANSFER_MAX),
    };
    if (worker->memory &&
        lfs_clone_session(mount->session, &worker->task, &worker->session) == STATUS_OK) {
        worker->buffer = worker->memory + HEADROOM;
        if (thread_start(&worker->thread, work, worker) == 0) {
            pool->count++;
            pool->listening++;
            return STATUS_OK;
        }
    }
    free_worker(worker);
    return STATUS_NO_MEMORY;
}

void workers_init(struct worker_pool *pool)
{
    disable_init(&pool->disable, RANK_SERVER);
    event_init(&pool->wanted);
}

void workers_destroy(struct worker_pool *pool)
{
    event_destroy(&pool->wanted);
    disable_destroy(&pool->disable);
}

static void do_nothing(int signal)
{
    (void)signal;
}

enum status workers_start(struct mount *mount)
{
    sigaction(WAKE_SIGNAL, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    disable_enter(&mount->pool.disable);
    const enum status status = add_worker(mount);
    disable_leave(&mount->pool.disable);
    return status;
}

/* Only a signal interrupts a read of the device, and one sent just before the read is lost. */
void workers_stop(struct mount *mount)
{
    struct worker_pool *pool = &mount->pool;

    disable_enter(&pool->disable);
    pool->is_ending = true;
    event_announce(&pool->wanted);
    for (size_t i = 0; i < pool->count; i++) {
        while (pool->workers[i].is_reading) {
            pthread_kill(pool->workers[i].thread, WAKE_SIGNAL);
            disable_wait_until(&pool->disable, &pool->wanted, monotonic_ns() + WAKE_AGAIN_NS);
        }
    }
    disable_leave(&pool->disable);
    for (size_t i = 0; i < pool->count; i++) {
        pthread_join(pool->workers[i].thread, NULL);
        free_worker(&pool->workers[i]);
    }
}
