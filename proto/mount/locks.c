/*
 * flock(2) and fcntl(2) locks on regular files, which the kernel leaves to the daemon.
 *
 * The kernel names an owner for each: a process for a POSIX lock, and otherwise an open file
 * description. Every lock ends at the latest with its handle, at FUSE_RELEASE.
 *
 * A request that must wait is put on a list, and its worker goes on. The session's thread answers.
 */
#include "mount/locks.h"

#include "mount/invalidator.h"
#include "mount/ledger.h"
#include "mount/open_files.h"
#include "mount/request.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>

struct lock_wait {
    struct advisory_wait wait;
    struct list link;
    struct mount *mount;
    fuse_req_t request;
    uint64_t unique;
    uint64_t node;
    uint32_t handle;
    atomic_bool is_over; /* it has an outcome, or was interrupted */
};

/* Before a lock is granted, the kernel drops what it has cached from before. */
static void reply(struct mount *mount, fuse_req_t request, uint64_t node, enum status status)
{
    if (status == STATUS_OK)
        invalidator_after_lock(mount, node);
    fuse_reply_err(request, status == STATUS_BUSY    ? EAGAIN
                            : status == STATUS_LOOP  ? EDEADLK
                            : status == STATUS_LIMIT ? ENOLCK
                                                     : errno_of(status));
}

/* ---- Waiting ---- */

static void wake(struct advisory_wait *advisory)
{
    struct lock_wait *wait = CONTAINER_OF(advisory, struct lock_wait, wait);

    atomic_store(&wait->is_over, true);
    sem_post(&wait->mount->wakeup);
}

/* It may have been woken or interrupted already, when it could not be found on the list. */
static void add_wait(struct worker *worker, struct lock_wait *wait)
{
    struct mount *mount = worker->mount;

    disable_enter(&mount->disable);
    list_append(&mount->lock_waits, &wait->link);
    if (atomic_load(&wait->is_over) || worker_is_interrupted(worker))
        wake(&wait->wait);
    disable_leave(&mount->disable);
}

void locks_interrupt(struct mount *mount, uint64_t unique)
{
    disable_enter(&mount->disable);
    LIST_EACH (link, &mount->lock_waits) {
        struct lock_wait *wait = CONTAINER_OF(link, struct lock_wait, link);

        if (wait->unique == unique)
            wake(&wait->wait);
    }
    disable_leave(&mount->disable);
}

void locks_answer_waits(struct mount *mount, bool all)
{
    struct list over;

    list_init(&over);
    disable_enter(&mount->disable);
    LIST_EACH (link, &mount->lock_waits) {
        if (all || atomic_load(&CONTAINER_OF(link, struct lock_wait, link)->is_over))
            list_move(&over, link);
    }
    disable_leave(&mount->disable);
    LIST_EACH (link, &over) {
        struct lock_wait *wait = CONTAINER_OF(link, struct lock_wait, link);
        const enum status status = lfs_advisory_end_wait(mount->session, &wait->wait);

        ledger_note_locks(mount, mount->session, wait->handle);
        if (!all && status == STATUS_BUSY)
            fuse_reply_err(wait->request, EINTR);
        else if (!all || (status == STATUS_OK && atomic_load(&mount->is_parking)))
            reply(mount, wait->request, wait->node, status);
        else
            fuse_reply_err(wait->request, ENOTCONN);
        free(wait);
    }
}

/* ---- Requests ---- */

static void set_lock(fuse_req_t request, uint64_t node, uint32_t handle,
                     const struct advisory_lock *lock, bool waits)
{
    struct worker *worker = worker_self();
    struct mount *mount = worker->mount;

    if (node_is_in_snapshots(node)) { /* where nothing changes, a lock has nothing to guard */
        reply_status(request, STATUS_OK);
        return;
    }
    if (lock->mode == ADVISORY_NONE) {
        const enum status status = lfs_advisory_set(worker->session, handle, lock, NULL);

        ledger_note_locks(mount, worker->session, handle);
        fuse_reply_err(request, status == STATUS_LIMIT ? ENOLCK : errno_of(status));
        return;
    }

    struct lock_wait *wait = waits ? malloc(sizeof *wait) : NULL;

    if (waits && !wait) {
        reply_status(request, STATUS_NO_MEMORY);
        return;
    }
    if (wait)
        *wait = (struct lock_wait){
            .wait.wake = wake, .mount = mount, request, worker->request->unique, node, handle};
    worker_await_releases(worker);

    const enum status status =
        lfs_advisory_set(worker->session, handle, lock, wait ? &wait->wait : NULL);

    ledger_note_locks(mount, worker->session, handle);
    if (wait && status == STATUS_AGAIN) {
        add_wait(worker, wait);
    } else {
        free(wait);
        reply(mount, request, node, status);
    }
}

static atomic_bool *was_locked(struct mount *mount, uint64_t node)
{
    return &mount->was_locked[hash_of_file(node) % LOCKED_SLOTS];
}

static struct advisory_lock whole_file(enum advisory_kind kind, enum advisory_mode mode,
                                       uint64_t owner)
{
    return (struct advisory_lock){kind, mode, .last = FILE_SIZE_MAX, .owner = owner};
}

/* False for a range that no kernel sends. */
static bool read_range(const struct fuse_file_info *file, const struct flock *range,
                       struct advisory_lock *lock)
{
    *lock = (struct advisory_lock){
        .kind = ADVISORY_RANGE,
        .mode = range->l_type == F_WRLCK   ? ADVISORY_EXCLUSIVE
                : range->l_type == F_RDLCK ? ADVISORY_SHARED
                                           : ADVISORY_NONE,
        .first = (uint64_t)range->l_start,
        .last = advisory_last((uint64_t)range->l_start, (uint64_t)range->l_len),
        .owner = file->lock_owner,
        .pid = (uint32_t)range->l_pid,
    };
    return lock->first <= lock->last && lock->last <= FILE_SIZE_MAX;
}

void serve_getlk(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file,
                 struct flock *range)
{
    static const short types[] = {
        [ADVISORY_NONE] = F_UNLCK, [ADVISORY_SHARED] = F_RDLCK, [ADVISORY_EXCLUSIVE] = F_WRLCK};
    struct worker *worker = worker_self();
    struct advisory_lock lock;

    if (node_is_in_snapshots(node)) {
        fuse_reply_lock(request, &(struct flock){.l_type = F_UNLCK});
        return;
    }
    worker_await_releases(worker);

    const enum status status = read_range(file, range, &lock)
                                   ? lfs_advisory_test(worker->session, (uint32_t)file->fh, &lock)
                                   : STATUS_BAD_REQUEST;

    if (status != STATUS_OK)
        reply_status(request, status);
    else
        fuse_reply_lock(request, &(struct flock){.l_type = types[lock.mode],
                                                 .l_start = (off_t)lock.first,
                                                 .l_len = (off_t)advisory_size(&lock),
                                                 .l_pid = (pid_t)lock.pid});
}

void serve_setlk(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file,
                 struct flock *range, int waits)
{
    struct advisory_lock lock;

    atomic_store(was_locked(worker_self()->mount, node), true);
    if (read_range(file, range, &lock))
        set_lock(request, node, (uint32_t)file->fh, &lock, waits);
    else
        reply_status(request, STATUS_BAD_REQUEST);
}

void serve_flock(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file, int operation)
{
    const enum advisory_mode mode = operation & LOCK_EX   ? ADVISORY_EXCLUSIVE
                                    : operation & LOCK_SH ? ADVISORY_SHARED
                                                          : ADVISORY_NONE;
    const struct advisory_lock lock = whole_file(ADVISORY_FLOCK, mode, file->lock_owner);

    set_lock(request, node, (uint32_t)file->fh, &lock, !(operation & LOCK_NB));
}

/* ---- Closing ---- */

/* Closing any descriptor of a file ends the process's POSIX locks on it. */
void serve_flush(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const struct advisory_lock all = whole_file(ADVISORY_RANGE, ADVISORY_NONE, file->lock_owner);

    (void)node;
    lfs_advisory_set(worker->session, (uint32_t)file->fh, &all, NULL);
    ledger_note_locks(worker->mount, worker->session, (uint32_t)file->fh);
    reply_status(request, STATUS_OK);
}

/*
 * FUSE_FLUSH costs each close a round trip, and must be chosen at the open, before any lock is
 * asked for. So it is left out where a POSIX lock is unlikely. If one comes all the same, it lasts
 * until FUSE_RELEASE: later than POSIX says if the descriptor has been duplicated, but never
 * sooner.
 */
bool locks_need_flush(struct mount *mount, const struct open_file *file)
{
    return file->is_concurrent || file->access == ACCESS_BOTH ||
           atomic_load(was_locked(mount, file->node)) ||
           find_handle(mount, file->node, ACCESS_BOTH, 0) != 0;
}

/* ---- Restarts ---- */

enum status locks_save(struct mount *mount)
{
    struct advisory_lock *locks = malloc(LEDGER_LOCKS * sizeof *locks);
    size_t saved = 0;

    if (!locks)
        return STATUS_NO_MEMORY;
    for (uint16_t handle = 1; handle <= LFS_USER_HANDLES_MAX; handle++) {
        const size_t room = LEDGER_LOCKS - saved;
        const size_t count = lfs_advisory_list(mount->session, handle, locks, room);

        for (const struct advisory_lock *lock = locks; lock < locks + MIN_OF(count, room); lock++)
            mount->ledger->locks[saved++] = (struct ledger_lock){
                lock->first, lock->last,          lock->owner,        lock->pid,
                handle,      (uint8_t)lock->kind, (uint8_t)lock->mode};
    }
    mount->ledger->lock_count = saved;
    free(locks);
    return STATUS_OK;
}

bool locks_reclaim(struct mount *mount, struct ledger_lock saved)
{
    const struct advisory_lock lock = {saved.kind, saved.mode,  saved.first,
                                       saved.last, saved.owner, saved.pid};

    if (lock.kind == ADVISORY_RANGE)
        atomic_store(was_locked(mount, open_files_get(mount, saved.handle).node), true);
    return saved.kind <= ADVISORY_FLOCK && saved.mode <= ADVISORY_EXCLUSIVE &&
           lock.first <= lock.last && lock.last <= FILE_SIZE_MAX &&
           lfs_advisory_set(mount->session, saved.handle, &lock, NULL) == STATUS_OK;
}
