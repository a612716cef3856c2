/*
 * Open files and their contents. A handle of the LFS holds the interlock and keeps a deleted file
 * alive; reads and writes go by node, so that any thread can serve them.
 */
#include "mount/internal.h"

#include <fcntl.h>

/* ---- The table of open files ---- */

unsigned open_links_to(const struct open_files *files, uint64_t node)
{
    const size_t count = atomic_load(&files->link_count);
    unsigned open = 0;

    for (size_t i = 0; i < count; i++) {
        if ((files->links[i] & ~LFS_NODE_LINK) == node)
            open |= 1U << (files->links[i] & LFS_NODE_LINK) / NODE_LINK_UNIT;
    }
    return open;
}

bool is_open_for_writing(struct mount *mount, uint64_t node)
{
    const struct open_file *files = mount->files.by_handle;
    bool found = false;

    disable_enter(&mount->disable);
    for (size_t handle = 1; handle <= LFS_USER_HANDLES_MAX && !found; handle++)
        found = files[handle].node == node && files[handle].writes;
    disable_leave(&mount->disable);
    return found;
}

/* NULL if the number could be no handle. */
static struct open_file *file_at(struct mount *mount, uint64_t handle)
{
    return handle <= LFS_USER_HANDLES_MAX ? &mount->files.by_handle[handle] : NULL;
}

static bool enter(struct mount *mount, uint32_t handle, struct open_file file)
{
    struct open_files *files = &mount->files;

    disable_enter(&mount->disable);

    const bool has_room = !node_is_link(file.node) || files->link_count < OPEN_LINKS_MAX;

    if (has_room)
        *file_at(mount, handle) = file;
    if (has_room && node_is_link(file.node))
        files->links[files->link_count++] = file.node;
    disable_leave(&mount->disable);
    return has_room;
}

/* Returns whether it was in the table. */
static bool strike(struct mount *mount, uint64_t handle)
{
    struct open_files *files = &mount->files;
    struct open_file *file = file_at(mount, handle);

    if (!file)
        return false;
    disable_enter(&mount->disable);

    const uint64_t node = file->node;

    file->node = 0;
    if (node_is_link(node)) {
        size_t i = 0;

        while (files->links[i] != node)
            i++;
        files->links[i] = files->links[--files->link_count];
    }
    disable_leave(&mount->disable);
    return node != 0;
}

/* ---- Opening and closing ---- */

void handle_close(struct worker *worker, uint32_t handle)
{
    bool changed;

    if (handle != 0)
        lfs_close(worker->session, handle, false, &changed);
}

static enum access access_of(int flags)
{
    return (flags & O_ACCMODE) == O_RDONLY   ? ACCESS_READ
           : (flags & O_ACCMODE) == O_WRONLY ? ACCESS_WRITE
                                             : ACCESS_BOTH;
}

static enum status open_node(struct worker *worker, uint64_t node, struct fuse_file_info *file)
{
    const struct lfs_where where = at_node(node);
    const enum access access = access_of(file->flags);
    uint32_t handle;

    TRY(placeholder_status(node));
    TRY(lfs_open(worker->session, &where, access, &handle));

    const struct freshness freshness = courier_catch_up(worker->mount, node);
    const struct open_file opened = {node, access & ACCESS_WRITE, !freshness.of_size};

    if (!enter(worker->mount, handle, opened)) {
        handle_close(worker, handle);
        return STATUS_LIMIT;
    }
    file->fh = handle;
    file->keep_cache = freshness.of_pages;
    return STATUS_OK;
}

static void close_file(struct worker *worker, uint64_t handle)
{
    if (strike(worker->mount, handle))
        handle_close(worker, (uint32_t)handle);
}

/* Its mode says as much, but root is not bound by that. */
static enum status refuse_record_writer(struct worker *worker, uint64_t node, int flags)
{
    struct lfs_info info;

    if ((access_of(flags) & ACCESS_WRITE || flags & O_TRUNC) &&
        lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info) == STATUS_OK &&
        is_record_file(&info.file))
        return STATUS_DENIED;
    return STATUS_OK;
}

void serve_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    enum status status = refuse_record_writer(worker, node, file->flags);

    if (status == STATUS_OK)
        status = open_node(worker, node, file);
    if (status != STATUS_OK)
        reply_status(request, status);
    else if (fuse_reply_open(request, file) != 0)
        close_file(worker, file->fh);
}

void serve_create(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                  struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    struct fuse_entry_param entry;
    enum status status = make_file(request, (struct lfs_name){directory, name}, mode,
                                   (struct lfs_template){0}, &entry);

    /* Another session has just made it. On ESTALE the kernel looks again, and opens that file. */
    if (status == STATUS_EXISTS && !(file->flags & O_EXCL))
        status = STATUS_STALE_LINK;
    if (status == STATUS_OK)
        status = open_node(worker, entry.ino, file);
    if (status != STATUS_OK)
        reply_status(request, status);
    else if (fuse_reply_create(request, &entry, file) != 0)
        close_file(worker, file->fh);
}

void serve_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)node;
    close_file(worker_self(), file->fh);
    reply_status(request, STATUS_OK);
}

/* ---- Contents ---- */

/* Everything that a program reads of a file comes through here. */
static enum status read_contents(struct worker *worker, uint64_t node, uint64_t handle,
                                 struct extent wanted, size_t *done)
{
    if (wanted.size > TRANSFER_MAX)
        return STATUS_BAD_REQUEST;

    const enum status status = lfs_read(worker->session, &(struct lfs_where){.node = node},
                                        wanted.offset, worker->room, (size_t)wanted.size, done);

    return status == STATUS_WRONG_TYPE ? export_read(worker, node, handle, wanted, done) : status;
}

void serve_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    size_t done = 0;
    const enum status status =
        read_contents(worker, node, file->fh, (struct extent){(uint64_t)offset, size}, &done);

    if (status == STATUS_OK)
        fuse_reply_buf(request, (const char *)worker->room, done);
    else
        reply_status(request, status);
}

/*
 * The kernel appends at the size that it knew before the open, and the session for which the open
 * waited may have changed that. Such writes go to the true end, until the kernel has learnt it.
 */
static enum status find_end(struct worker *worker, uint64_t node, uint64_t handle, uint64_t *offset)
{
    struct mount *mount = worker->mount;
    struct open_file *file = file_at(mount, handle);
    struct lfs_info info;

    disable_enter(&mount->disable);
    const bool doubts = file && file->doubts_end;
    disable_leave(&mount->disable);
    if (!doubts)
        return STATUS_OK;
    TRY(lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info));
    disable_enter(&mount->disable);
    file->doubts_end = info.file.size != *offset;
    disable_leave(&mount->disable);
    *offset = info.file.size;
    return STATUS_OK;
}

void serve_write(fuse_req_t request, fuse_ino_t node, const char *bytes, size_t size, off_t offset,
                 struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    uint64_t start = (uint64_t)offset;
    enum status status = STATUS_OK;

    if (file->flags & O_APPEND && !file->writepage)
        status = find_end(worker, node, file->fh, &start);
    if (status == STATUS_OK)
        status = lfs_write(worker->session, &(struct lfs_where){.node = node}, start,
                           (struct span){(const uint8_t *)bytes, size});
    if (status != STATUS_OK) {
        reply_status(request, status);
        return;
    }
    /* While pages are written back, the courier may be what is waiting for them. */
    courier_tell_aliases(worker->mount, node, !file->writepage);
    fuse_reply_write(request, size);
    if (start != (uint64_t)offset)
        courier_drop_pages(worker->mount, node);
}

/* Every write takes new records, so none can be set aside: to allocate is only to lengthen. */
static enum status allocate(struct lfs_session *session, uint64_t node, int mode,
                            struct extent span)
{
    const struct lfs_where where = {.node = node};
    struct file_attributes now = {.given = ATTRIBUTE_MTIME};
    struct lfs_info info;

    if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        return STATUS_UNSUPPORTED;
    if (mode & FALLOC_FL_PUNCH_HOLE)
        return lfs_punch(session, &where, span);
    if (mode & FALLOC_FL_ZERO_RANGE)
        TRY(lfs_punch(session, &where, span));
    TRY(lfs_stat(session, &where, &info));
    if (!(mode & FALLOC_FL_KEEP_SIZE) && span.offset + span.size > info.file.size)
        return lfs_truncate(session, &where, span.offset + span.size);
    /* As in ext4, even an allocation that changes nothing counts as a change. */
    clock_gettime(CLOCK_REALTIME, &now.mtime);
    return lfs_set_attributes(session, &where, &now);
}

void serve_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t size,
                     struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const enum status status =
        allocate(worker->session, node, mode, (struct extent){(uint64_t)offset, (uint64_t)size});

    (void)file;
    courier_tell_aliases(worker->mount, node, true);
    reply_status(request, status);
}

/* As lfs_find_data(). The export of a record file has no holes. */
static enum status find_data(struct worker *worker, uint64_t node, uint64_t from,
                             struct extent *data)
{
    const enum status status =
        lfs_find_data(worker->session, &(struct lfs_where){.node = node}, from, data);
    uint64_t size;

    if (status != STATUS_WRONG_TYPE)
        return status;
    TRY(export_size(worker, node, &size));
    *data = (struct extent){MIN_OF(from, size), size - MIN_OF(from, size)};
    return STATUS_OK;
}

void serve_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                 struct fuse_file_info *file)
{
    const uint64_t from = MIN_OF((uint64_t)offset, FILE_SIZE_MAX);
    struct extent data;
    const enum status status = find_data(worker_self(), node, from, &data);

    (void)file;
    if (status != STATUS_OK)
        reply_status(request, status);
    else if (data.size == 0 && (whence == SEEK_DATA || from >= data.offset))
        fuse_reply_err(request, ENXIO);
    else if (whence == SEEK_DATA)
        fuse_reply_lseek(request, (off_t)data.offset);
    else
        fuse_reply_lseek(request, (off_t)(data.offset > from ? from : data.offset + data.size));
}

/* ---- Durability: a commit takes in the whole store ---- */

static enum status commit(struct worker *worker)
{
    struct mounts *mounts = worker->mount->mounts;

    task_reset(&worker->task);
    return mounts->commit(mounts, &worker->task);
}

void serve_fsync(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const enum status status = commit(worker);

    (void)node, (void)data_only, (void)file;
    lfs_await_watchers(worker->session);
    reply_status(request, status);
}

/* The directory is locked, so two mounts that waited for each other's couriers here could jam. */
void serve_fsyncdir(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file)
{
    (void)node, (void)data_only, (void)file;
    reply_status(request, commit(worker_self()));
}
