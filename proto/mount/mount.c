/* Starting and stopping a mount: the daemon's list of them, the descriptor, and FUSE_INIT. */
#include "mount/attributes.h"
#include "mount/files.h"
#include "mount/internal.h"
#include "mount/invalidator.h"
#include "mount/kernel.h"
#include "mount/listings.h"
#include "mount/locks.h"
#include "mount/names.h"
#include "mount/request.h"
#include "mount/tombstones.h"
#include "mount/workers.h"
#include "mount/xattrs.h"

#include "base/thread.h"

#include <fcntl.h>
#include <linux/major.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#define FUSE_DEVICE_MINOR 229
#define BACKGROUND_MAX    64 /* read-ahead, write-back and releases that may be under way */

/*
 * Left out on purpose: ATOMIC_O_TRUNC, with which a truncation would not say whether it clears
 * set-id bits; AUTO_INVAL_DATA, which drops a file's pages after the mount's own writes; and
 * READDIRPLUS_AUTO, since an entry's attributes cost far less than a request for them.
 */
static void serve_init(void *unused, struct fuse_conn_info *terms)
{
    (void)unused;
    terms->want =
        terms->capable & (FUSE_CAP_ASYNC_READ | FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_READDIRPLUS |
                          FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_POSIX_LOCKS | FUSE_CAP_FLOCK_LOCKS);
    terms->max_write = MIN_OF(terms->max_write, TRANSFER_MAX);
    terms->max_background = BACKGROUND_MAX;
}

/*
 * Edits the reply to FUSE_INIT, to add a flag that libfuse 3.14 does not know. With it the mount
 * clears set-id bits itself; otherwise the kernel asks for a file's capabilities before every
 * write, which doubles the round trips.
 */
static void amend_init_reply(struct mount *mount, const struct fuse_in_header *request,
                             struct fuse_init_out *terms)
{
    const struct fuse_init_in *offer = (const struct fuse_init_in *)(request + 1);

    terms->flags |= offer->flags & FUSE_HANDLE_KILLPRIV_V2;
    atomic_store(&mount->clears_set_id, offer->flags & FUSE_HANDLE_KILLPRIV_V2);
}

static ssize_t send_message(int descriptor, struct iovec *parts, int count, void *mount)
{
    const struct worker *worker = worker_self();

    if (worker && worker->request->opcode == FUSE_INIT && count == 2)
        amend_init_reply(mount, worker->request, parts[1].iov_base);
    return writev(descriptor, parts, count);
}

/* libfuse requires this callback, though the workers read for themselves. */
static ssize_t receive_message(int descriptor, void *bytes, size_t size, void *unused)
{
    (void)unused;
    return read(descriptor, bytes, size);
}

static const struct fuse_lowlevel_ops operations = {
    .init = serve_init,
    .lookup = serve_lookup,
    .forget = serve_forget,
    .getattr = serve_getattr,
    .setattr = serve_setattr,
    .readlink = serve_readlink,
    .mknod = serve_mknod,
    .mkdir = serve_mkdir,
    .unlink = serve_unlink,
    .rmdir = serve_rmdir,
    .symlink = serve_symlink,
    .rename = serve_rename,
    .link = serve_link,
    .open = serve_open,
    .read = serve_read,
    .write = serve_write,
    .flush = serve_flush,
    .release = serve_release,
    .fsync = serve_fsync,
    .opendir = serve_opendir,
    .readdirplus = serve_readdirplus,
    .releasedir = serve_releasedir,
    .fsyncdir = serve_fsyncdir,
    .statfs = serve_statfs,
    .setxattr = serve_setxattr,
    .getxattr = serve_getxattr,
    .listxattr = serve_listxattr,
    .removexattr = serve_removexattr,
    .create = serve_create,
    .getlk = serve_getlk,
    .setlk = serve_setlk,
    .flock = serve_flock,
    .fallocate = serve_fallocate,
    .lseek = serve_lseek,
};

/* ---- The daemon's mounts ---- */

static void destroy(struct mount *mount)
{
    if (mount->fuse)
        fuse_session_destroy(mount->fuse);
    listings_destroy(&mount->listings);
    free(mount->files.by_handle);
    free(mount->bookmarks);
    invalidator_destroy(&mount->invalidator);
    workers_destroy(&mount->pool);
    disable_destroy(&mount->disable);
    sem_destroy(&mount->wakeup);
    free(mount);
}

/* Frees the mounts whose last thread has ended. Within the disable. */
static void reclaim(struct mounts *mounts)
{
    LIST_EACH (link, &mounts->all) {
        struct mount *mount = CONTAINER_OF(link, struct mount, link);

        if (mount->is_freed &&
            (!mount->has_background || pthread_tryjoin_np(mount->background, NULL) == 0)) {
            list_remove(link);
            destroy(mount);
        }
    }
}

void mounts_init(struct mounts *mounts)
{
    disable_init(&mounts->disable, RANK_SERVER);
    list_init(&mounts->all);
}

void mounts_destroy(struct mounts *mounts)
{
    reclaim(mounts);
    LIST_EACH (link, &mounts->all)
        pthread_detach(CONTAINER_OF(link, struct mount, link)->background);
    disable_destroy(&mounts->disable);
}

void mounts_stop(struct mounts *mounts)
{
    disable_enter(&mounts->disable);
    mounts->are_stopping = true;
    LIST_EACH (link, &mounts->all)
        mount_stop(CONTAINER_OF(link, struct mount, link));
    disable_leave(&mounts->disable);
}

static enum status take_slot(struct mount *mount)
{
    struct mounts *mounts = mount->mounts;
    size_t count = 0;
    size_t own = 0;

    disable_enter(&mounts->disable);
    reclaim(mounts);
    mount->is_stopping = mounts->are_stopping;
    LIST_EACH (link, &mounts->all) {
        count++;
        own += strcmp(CONTAINER_OF(link, struct mount, link)->user, mount->user) == 0;
    }
    if (count < MOUNTS_MAX && own < MOUNTS_USER_MAX)
        list_append(&mounts->all, &mount->link);
    disable_leave(&mounts->disable);
    if (count < MOUNTS_MAX && own < MOUNTS_USER_MAX)
        return STATUS_OK;
    return TASK_FAIL(mount->task, STATUS_LIMIT,
                     "a user has at most %d mounts, and a daemon %d; unmount one first",
                     MOUNTS_USER_MAX, MOUNTS_MAX);
}

enum status mount_new(struct mounts *mounts, struct lfs_session *session, struct task *task,
                      uint32_t uid, uint32_t gid, struct mount **out)
{
    struct mount *mount = calloc(1, sizeof *mount);

    if (!mount)
        return STATUS_NO_MEMORY;
    mount->mounts = mounts;
    mount->session = session;
    mount->task = task;
    mount->uid = uid;
    mount->gid = gid;
    mount->kernel = kernel_describe();
    snprintf(mount->user, sizeof mount->user, "%s", lfs_user_name(session));
    sem_init(&mount->wakeup, 0, 0);
    disable_init(&mount->disable, RANK_WATCHER);
    workers_init(&mount->pool);
    list_init(&mount->lock_waits);
    mount->files.by_handle = calloc(LFS_USER_HANDLES_MAX + 1, sizeof(struct open_file));

    enum status status = invalidator_init(&mount->invalidator);

    if (status == STATUS_OK)
        status = mount->files.by_handle ? take_slot(mount) : STATUS_NO_MEMORY;
    if (status == STATUS_OK)
        *out = mount;
    else
        destroy(mount);
    return status;
}

void mount_set_concurrent(struct mount *mount)
{
    mount->is_concurrent = true;
    lfs_set_concurrent(mount->session);
}

void mount_free(struct mount *mount)
{
    if (!mount)
        return;

    struct mounts *mounts = mount->mounts;

    disable_enter(&mounts->disable);
    mount->is_freed = true;
    reclaim(mounts);
    disable_leave(&mounts->disable);
}

/* ---- The descriptor ---- */

/* It may be a file of a FUSE server that never answers, so do not fetch its attributes. */
static bool is_fuse_device(int descriptor)
{
    struct statx info;

    return statx(descriptor, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, &info) == 0 &&
           S_ISCHR(info.stx_mode) && info.stx_rdev_major == MISC_MAJOR &&
           info.stx_rdev_minor == FUSE_DEVICE_MINOR;
}

static void *close_descriptor(void *mount)
{
    close(((struct mount *)mount)->descriptor);
    return NULL;
}

/* Closing such a file waits for its server too. */
static void discard_descriptor(struct mount *mount)
{
    mount->has_background = thread_start(&mount->background, close_descriptor, mount) == 0;
    if (!mount->has_background)
        close(mount->descriptor);
}

static enum status adopt_descriptor(struct mount *mount)
{
    char program[] = "pentad";
    char *words[] = {program, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(1, words);
    struct pollfd watch = {.fd = mount->descriptor, .events = POLLIN};
    const struct fuse_custom_io channel = {.writev = send_message, .read = receive_message};

    /* A new mount has its first request waiting. */
    if (poll(&watch, 1, 0) != 1 || watch.revents != POLLIN)
        return TASK_FAIL(mount->task, STATUS_BAD_REQUEST,
                         "the descriptor is not that of a new mount; mount it first");
    mount->fuse = fuse_session_new(&arguments, &operations, sizeof operations, mount);
    fuse_opt_free_args(&arguments);
    if (!mount->fuse || fuse_session_custom_io(mount->fuse, &channel, mount->descriptor) != 0)
        return STATUS_NO_MEMORY;
    return STATUS_OK;
}

/* Closes it, but keeps its number in use, for libfuse to close once the invalidator has ended. */
static void release_descriptor(struct mount *mount)
{
    dup3(STDERR_FILENO, mount->descriptor, O_CLOEXEC);
}

/* ---- Serving ---- */

static void finish(struct mount *mount)
{
    mount_stop(mount);
    if (mount->has_background && invalidator_stop(mount)) {
        pthread_join(mount->background, NULL);
        mount->has_background = false;
    }
    workers_stop(mount);
    locks_answer_waits(mount, true);
    lfs_watch(mount->session, NULL);
    release_descriptor(mount);
}

enum status mount_start(struct mount *mount, int descriptor)
{
    mount->descriptor = descriptor;
    if (!is_fuse_device(descriptor)) {
        discard_descriptor(mount);
        return TASK_FAIL(mount->task, STATUS_BAD_REQUEST, "the descriptor is not of /dev/fuse");
    }

    enum status status = adopt_descriptor(mount);

    if (status != STATUS_OK) {
        close(descriptor);
        return status;
    }
    lfs_watch(mount->session, &mount->invalidator.watcher);
    status = invalidator_start(mount);
    if (status == STATUS_OK)
        status = workers_start(mount);
    if (status != STATUS_OK)
        finish(mount);
    return status;
}

void mount_run(struct mount *mount)
{
    while (!atomic_load(&mount->is_stopping)) {
        invalidator_resync(mount);
        locks_answer_waits(mount, false);
        sem_wait(&mount->wakeup);
    }
    finish(mount);
}

void mount_stop(struct mount *mount)
{
    mount_request_stop(mount);
}
