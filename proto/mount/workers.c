/*
 * The threads that serve a mount. A request runs on the thread that read it.
 *
 * Waking a thread costs more than most requests do. So while they are quick and come one at a time,
 * one thread serves them all, and polls a moment for the next before it sleeps. Another is called
 * to listen when the request in hand is a slow one or more are queued, and by the lookout: a
 * resting thread that sees to it that no request waits long behind one that has blocked.
 */
#include "mount/workers.h"

#include "base/thread.h"
#include "mount/attributes.h"
#include "mount/request.h"

#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#define WAITERS_MAX   (WORKERS_MAX - 4) /* the release that they wait for needs a thread too */
#define WAKE_SIGNAL   SIGURG
#define WAKE_AGAIN_NS NS_PER_MS

#define LOOK_PERIOD_NS NS_PER_MS
#define POLL_NS        (NS_PER_MS / 8)
#define ABSTAIN_MAX    255 /* requests for which a thread does not poll, after polls in vain */
#define QUEUED_MAX     16  /* requests in a row that were waiting, before help is called */
#define SLOW_SIZE      (64 * KIB) /* of a read or a write */

/* A request is read to where the bytes of a write fall on `room`, which starts a page. */
#define HEADROOM     (4 * KIB)
#define WRITE_HEADER (sizeof(struct fuse_in_header) + sizeof(struct fuse_write_in))

static bool is_abandoned(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, task);
    struct mount *mount = worker->mount;

    if (!worker->is_waiting) {
        worker->is_waiting = true;
        if (atomic_fetch_add(&mount->crew.waiting, 1) >= WAITERS_MAX)
            return true;
    }
    return atomic_load(&mount->is_stopping) || worker_is_interrupted(worker);
}

/* ---- A worker ---- */

static void serve(struct worker *worker, struct fuse_buf message)
{
    struct mount *mount = worker->mount;
    struct crew *crew = &mount->crew;
    const struct fuse_in_header *header = message.mem;

    /* libfuse would keep one that came too late until the next request, and lose it at the end. */
    if (header->opcode == FUSE_INTERRUPT) {
        const unsigned slot = atomic_fetch_add(&crew->interrupt_count, 1) % INTERRUPTS_KEPT;

        atomic_store(&crew->interrupts[slot],
                     ((const struct fuse_interrupt_in *)(header + 1))->unique);
        return;
    }
    worker->request = header;
    if (header->opcode == OPCODE_STATX)
        serve_statx(worker);
    else
        fuse_session_process_buf(mount->fuse, &message);
    if (worker->is_waiting)
        atomic_fetch_sub(&crew->waiting, 1);
    worker->is_waiting = false;
    mount->mounts->notice(mount->mounts);
}

/* Where polling does not pay, as when the processors are busy, it is tried less and less often. */
static void poll_briefly(struct worker *worker)
{
    struct pollfd watch = {.fd = worker->mount->descriptor, .events = POLLIN};

    if (worker->abstains > 0) {
        worker->abstains--;
        return;
    }
    worker->queued = poll(&watch, 1, 0) != 0 ? worker->queued + 1 : 0;
    for (const uint64_t end = monotonic_ns() + POLL_NS; watch.revents == 0;) {
        poll(&watch, 1, 0);
        if (monotonic_ns() > end) {
            worker->abstains = worker->penalty = MIN_OF(2 * worker->penalty + 1, ABSTAIN_MAX);
            return;
        }
    }
    worker->penalty /= 2;
}

/* Returns an empty message if there is none yet, and stops the mount if there never will be. */
static struct fuse_buf receive(struct worker *worker)
{
    struct mount *mount = worker->mount;
    uint8_t *start = worker->room - WRITE_HEADER;

    poll_briefly(worker);

    const ssize_t size = read(mount->descriptor, start, WRITE_HEADER + TRANSFER_MAX);

    if (size >= (ssize_t)sizeof(struct fuse_in_header))
        return (struct fuse_buf){.mem = start, .size = (size_t)size};
    if (size < 0 && errno == EAGAIN)
        poll(&(struct pollfd){.fd = mount->descriptor, .events = POLLIN}, 1, -1);
    else if (size >= 0 || (errno != EINTR && errno != ENOENT))
        atomic_store(&mount->crew.is_cut_off, true);
    if (atomic_load(&mount->crew.is_cut_off))
        mount_request_stop(mount);
    return (struct fuse_buf){0};
}

static enum status hire(struct mount *mount);

/* Within the disable. If there can be no other listener, requests wait for a thread to finish. */
static void summon(struct mount *mount)
{
    struct crew *crew = &mount->crew;

    if (crew->resting > crew->summoned) {
        crew->summoned++;
        crew->listening++;
        event_announce(&crew->wanted);
    } else if (crew->count < WORKERS_MAX) {
        hire(mount);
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
static void find_relief(struct worker *worker, struct fuse_buf message)
{
    struct crew *crew = &worker->mount->crew;

    if (is_slow(message) || worker->queued >= QUEUED_MAX || crew->resting == crew->summoned) {
        worker->queued = 0;
        summon(worker->mount);
    } else if (!crew->has_lookout) {
        event_announce(&crew->wanted);
    }
}

/* Within the disable. Returns whether any request was taken meanwhile. */
static bool look_out(struct mount *mount)
{
    struct crew *crew = &mount->crew;
    const uint64_t taken = crew->taken;

    crew->has_lookout = true;
    disable_wait_until(&crew->disable, &crew->wanted, monotonic_ns() + LOOK_PERIOD_NS);
    crew->has_lookout = false;
    if (crew->taken == taken && crew->listening == 0 && !crew->is_ending)
        summon(mount);
    return crew->taken != taken;
}

/* Within the disable. Returns when the worker has been counted as listening, or is to end. */
static void rest_if_spare(struct mount *mount)
{
    struct crew *crew = &mount->crew;
    bool is_lively = false;

    if (crew->listening == 0 && !atomic_load(&crew->is_cut_off)) {
        crew->listening++;
        return;
    }
    crew->resting++;
    while (crew->summoned == 0 && !crew->is_ending) {
        if (!crew->has_lookout && !atomic_load(&crew->is_cut_off) &&
            (is_lively || crew->listening == 0))
            is_lively = look_out(mount);
        else
            disable_wait(&crew->disable, &crew->wanted);
    }
    crew->summoned -= crew->summoned > 0;
    crew->resting--;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct mount *mount = worker->mount;
    struct crew *crew = &mount->crew;
    sigset_t wake;

    worker_set_self(worker);
    sigemptyset(&wake);
    sigaddset(&wake, WAKE_SIGNAL);
    pthread_sigmask(SIG_UNBLOCK, &wake, NULL);
    disable_enter(&crew->disable);
    while (!crew->is_ending) {
        worker->is_reading = true;
        disable_leave(&crew->disable);

        const struct fuse_buf message = receive(worker);

        disable_enter(&crew->disable);
        worker->is_reading = false;
        crew->listening--;
        if (message.size > 0 && !crew->is_ending) {
            crew->taken++;
            if (crew->listening == 0)
                find_relief(worker, message);
            disable_leave(&crew->disable);
            serve(worker, message);
            disable_enter(&crew->disable);
        }
        rest_if_spare(mount);
    }
    disable_leave(&crew->disable);
    return NULL;
}

/* ---- The crew ---- */

static void dismiss(struct worker *worker)
{
    lfs_logout(worker->session);
    free(worker->memory);
}

/* Within the disable. */
static enum status hire(struct mount *mount)
{
    struct crew *crew = &mount->crew;
    struct worker *worker = &crew->workers[crew->count];

    *worker = (struct worker){
        .mount = mount,
        .task.is_abandoned = is_abandoned,
        .memory = aligned_alloc(HEADROOM, HEADROOM + TRANSFER_MAX),
    };
    if (worker->memory &&
        lfs_clone_session(mount->session, &worker->task, &worker->session) == STATUS_OK) {
        worker->room = worker->memory + HEADROOM;
        if (thread_start(&worker->thread, work, worker) == 0) {
            crew->count++;
            crew->listening++;
            return STATUS_OK;
        }
    }
    dismiss(worker);
    return STATUS_NO_MEMORY;
}

void crew_init(struct crew *crew)
{
    disable_init(&crew->disable, RANK_SERVER);
    event_init(&crew->wanted);
}

void crew_destroy(struct crew *crew)
{
    event_destroy(&crew->wanted);
    disable_destroy(&crew->disable);
}

static void do_nothing(int signal)
{
    (void)signal;
}

enum status crew_start(struct mount *mount)
{
    sigaction(WAKE_SIGNAL, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    disable_enter(&mount->crew.disable);
    const enum status status = hire(mount);
    disable_leave(&mount->crew.disable);
    return status;
}

/* Only a signal ends a read of the device, and one that comes just before the read is lost. */
void crew_stop(struct mount *mount)
{
    struct crew *crew = &mount->crew;

    disable_enter(&crew->disable);
    crew->is_ending = true;
    event_announce(&crew->wanted);
    for (size_t i = 0; i < crew->count; i++) {
        while (crew->workers[i].is_reading) {
            pthread_kill(crew->workers[i].thread, WAKE_SIGNAL);
            disable_wait_until(&crew->disable, &crew->wanted, monotonic_ns() + WAKE_AGAIN_NS);
        }
    }
    disable_leave(&crew->disable);
    for (size_t i = 0; i < crew->count; i++) {
        pthread_join(crew->workers[i].thread, NULL);
        dismiss(&crew->workers[i]);
    }
}
