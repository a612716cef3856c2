/* One mount, from its start to its end. */
#include "mount/dispatch.h"
#include "mount/invalidator.h"
#include "mount/locks.h"
#include "mount/mounts.h"
#include "mount/restart.h"
#include "mount/snapshots.h"
#include "mount/workers.h"

#include "base/thread.h"
#include "wire/writer.h"

#include <fcntl.h>
#include <linux/major.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define FUSE_DEVICE_MINOR 229
#define DESCRIPTION_MAX   (XATTR_VALUE_BYTES_MAX - 1)

/* ---- Making one ---- */

/* What WIRE_MOUNT_XATTR says. NULL if there is no memory. */
static char *describe(const struct mounts *mounts, const char *subdirectory)
{
    uint8_t *line = malloc(DESCRIPTION_MAX);
    struct wire_writer writer = wire_writer_on(line, DESCRIPTION_MAX);

    if (!line)
        return NULL;
    wire_begin_object(&writer, NULL);
    wire_put_name(&writer, "socket", mounts->socket);
    wire_put_name(&writer, "subdir", subdirectory ? subdirectory : "/");
    wire_end_line(&writer);

    char *description = strndup((const char *)line, writer.size);

    free(line);
    return description;
}

/* A lasting mount keeps its top, whatever that is called by now. */
static enum status find_top(struct mount *mount)
{
    const struct lfs_where home = {.node = LFS_NODE_HOME};
    struct lfs_where top = {mount->subdirectory, .follow = true, .node = LFS_NODE_HOME};
    struct lfs_info info;

    TRY(lfs_stat(mount->session, &home, &info));
    mount->home = info.file.id;
    if (restart_is_due(mount)) {
        const uint64_t node = mount->ledger->top;

        top = (struct lfs_where){.node = node != 0 ? node : LFS_NODE_HOME};
    }

    const enum status status = lfs_set_top(mount->session, &top, &mount->top);

    if (status != STATUS_OK)
        return TASK_FAIL(mount->task, status, "subdir %s: %s", top.path ? top.path : "",
                         task_cause(mount->task, status));
    mount->salt = hash_mix(get_le64(mount->mounts->store) ^ mount->top);
    return STATUS_OK;
}

enum status mount_new(struct mounts *mounts, struct lfs_session *session, struct task *task,
                      const struct mount_options *options, struct mount **out)
{
    struct mount *mount = calloc(1, sizeof *mount);

    if (!mount)
        return STATUS_NO_MEMORY;
    mount->mounts = mounts;
    mount->session = session;
    mount->task = task;
    mount->uid = options->uid;
    mount->gid = options->gid;
    mount->subdirectory = options->subdirectory;
    mount->is_concurrent = options->is_concurrent;
    mount->enforces_acls = options->enforces_acls;
    mount->is_snapshot = options->is_snapshot;
    mount->kernel = kernel_describe();
    snprintf(mount->user, sizeof mount->user, "%s", lfs_user_name(session));
    sem_init(&mount->wakeup, 0, 0);
    disable_init(&mount->disable, RANK_WATCHER);
    disable_init(&mount->ledger_disable, RANK_SERVER);
    disable_init(&mount->views.disable, RANK_SERVER);
    workers_init(&mount->pool);
    list_init(&mount->lock_waits);
    mount->files.by_handle = calloc(LFS_USER_HANDLES_MAX + 1, sizeof(struct open_file));
    mount->tags = calloc(1, sizeof *mount->tags);
    mount->description = describe(mounts, options->subdirectory);

    enum status status = invalidator_init(&mount->invalidator);

    if (status == STATUS_OK)
        status = mount->files.by_handle && mount->tags && mount->description ? mounts_add(mount)
                                                                             : STATUS_NO_MEMORY;
    if (status != STATUS_OK) {
        mount_destroy(mount);
        return status;
    }
    if (mount->is_concurrent)
        lfs_set_concurrent(session);
    *out = mount;
    return STATUS_OK;
}

void mount_free(struct mount *mount)
{
    if (!mount)
        return;
    /* Closing it lifts its lock, which tells the keeper that the mount is no longer served. */
    if (mount->ledger) {
        mount->tags = NULL;
        munmap(mount->ledger, sizeof *mount->ledger);
        close(mount->ledger_descriptor);
    }
    mounts_remove(mount);
}

/* ---- The descriptors ---- */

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

enum status mount_adopt_ledger(struct mount *mount, int descriptor)
{
    const enum status status = restart_open_ledger(mount, descriptor);

    if (status == STATUS_OK) {
        mount->ledger_descriptor = descriptor;
    } else {
        mount->descriptor = descriptor;
        discard_descriptor(mount);
    }
    return status;
}

/* A new mount has its first request waiting. One that is resumed must only be mounted still. */
static enum status adopt_descriptor(struct mount *mount)
{
    struct pollfd watch = {.fd = mount->descriptor, .events = POLLIN};

    poll(&watch, 1, 0);
    if (restart_is_due(mount) ? watch.revents & ~POLLIN : watch.revents != POLLIN)
        return TASK_FAIL(mount->task, STATUS_BAD_REQUEST,
                         "the descriptor is not that of a new mount; mount it first");
    TRY(find_top(mount));
    return dispatch_begin(mount);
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
    snapshots_close_views(mount, true);
    locks_answer_waits(mount, true);
    mounts_end_serving(mount);
    if (atomic_load(&mount->is_parking))
        restart_park(mount);
    else if (mount->is_counted)
        lfs_count_mount(mount->session, false);
    lfs_watch(mount->session, NULL);
    release_descriptor(mount);
}

/*
 * If it cannot be counted, a crash may give a lost file's node to a new one. That is no reason to
 * keep anybody from a full or failing store.
 */
static enum status begin_lasting(struct mount *mount, bool is_in_grace)
{
    if (restart_is_due(mount))
        TRY(restart_resume(mount, is_in_grace));
    lfs_count_mount(mount->session, true);
    mount->is_counted = true;
    return STATUS_OK;
}

static enum status begin(struct mount *mount)
{
    lfs_watch(mount->session, &mount->invalidator.watcher);
    TRY(invalidator_start(mount));
    if (mount->ledger) {
        const bool resumes = restart_is_due(mount);
        const enum status status = begin_lasting(mount, mounts_begin_resuming(mount->mounts));

        mounts_end_resuming(mount->mounts, resumes && status == STATUS_OK);
        TRY(status);
    }
    if (!mounts_begin_serving(mount))
        return TASK_FAIL(mount->task, STATUS_BUSY, "the daemon is stopping");
    if (mount->ledger)
        restart_begin_serving(mount);
    return mounts_await_grace(mount->mounts, mount->session) ? workers_start(mount) : STATUS_OK;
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
    status = begin(mount);
    if (status != STATUS_OK)
        finish(mount);
    return status;
}

void mount_run(struct mount *mount)
{
    while (!atomic_load(&mount->is_stopping)) {
        struct timespec soon;

        invalidator_resync(mount);
        locks_answer_waits(mount, false);
        clock_gettime(CLOCK_MONOTONIC, &soon);
        soon.tv_sec++;
        if (snapshots_close_views(mount, false))
            sem_clockwait(&mount->wakeup, CLOCK_MONOTONIC, &soon);
        else
            sem_wait(&mount->wakeup);
    }
    finish(mount);
}

void mount_stop(struct mount *mount)
{
    mount_request_stop(mount);
}
