/*
 * Requests on open files and their contents.
 *
 * A handle of the LFS holds the interlock and keeps a deleted file alive. Reads and writes go by
 * node, so that any thread can serve them. They name the handle too, so that a descriptor whose
 * access was revoked does not regain it with a new grant.
 */
#include "mount/files.h"

#include "mount/attributes.h"
#include "mount/invalidator.h"
#include "mount/ledger.h"
#include "mount/locks.h"
#include "mount/names.h"
#include "mount/open_files.h"
#include "mount/records.h"
#include "mount/request.h"
#include "mount/space.h"

#include <fcntl.h>

/* ---- Opening and closing ---- */

static enum access access_of(int flags)
{
    return (flags & O_ACCMODE) == O_RDONLY   ? ACCESS_READ
           : (flags & O_ACCMODE) == O_WRONLY ? ACCESS_WRITE
                                             : ACCESS_BOTH;
}

/*
 * Adds a new handle to the table. Two kinds of descriptor bypass the page cache, and so cannot have
 * a shared mapping.
 *
 * One has O_APPEND. The cache splits writes at page boundaries, and an append through another name
 * could come between the parts. Unless the file is concurrent, one that could be mapped is cached.
 *
 * The other is opened while the file has a writer and is open in another session (Sprite's rule).
 * So at most one mount caches a file that it writes, and that mount goes on doing so.
 */
static void adopt_handle(struct worker *worker, const struct lfs_info *info, bool concurrent,
                         uint32_t handle, struct fuse_file_info *file)
{
    struct mount *mount = worker->mount;
    const uint64_t node = info->node;
    const enum access access = access_of(file->flags);
    const bool appends = file->flags & O_APPEND && access & ACCESS_WRITE;
    const bool is_write_shared = concurrent && lfs_is_write_shared(worker->session, node);
    struct open_file opened = {
        node, access, .is_concurrent = concurrent, .is_foreign = info->is_foreign,
        .is_nameless = worker->request->opcode == FUSE_CREATE && info->file.links == 0};

    disable_enter(&mount->disable);
    opened.is_direct =
        (appends && (concurrent || (access == ACCESS_WRITE && mount->kernel.writes_past_cache))) ||
        (is_write_shared && !(openings_of(&mount->files, node).mappable & bit_of_node(node)));
    opened.kernel_knows_size =
        !concurrent && invalidator_kernel_knows_size(&mount->invalidator, node);
    opened.losses = mount->invalidator.losses;
    open_files_add(&mount->files, handle, opened);
    disable_leave(&mount->disable);
    ledger_note_file(mount, handle, &opened);
    file->fh = handle;
    file->noflush = !locks_need_flush(mount, &opened);
    file->direct_io = opened.is_direct;
}

/* It needs no handle. Another user's file is not cached, so that a revocation holds at once. */
static enum status open_in_snapshot(const struct lfs_info *info, struct fuse_file_info *file)
{
    if (access_of(file->flags) & ACCESS_WRITE || file->flags & O_TRUNC)
        return STATUS_READ_ONLY;
    file->fh = 0;
    file->noflush = true;
    file->direct_io = info->is_foreign;
    file->keep_cache = true;
    return info->allowed & ACCESS_READ ? STATUS_OK : STATUS_DENIED;
}

static enum status open_node(struct worker *worker, uint64_t node, struct fuse_file_info *file)
{
    struct lfs_where where = {.node = node, .wait_ms = INTERLOCK_MS};
    const enum access access = access_of(file->flags);
    struct lfs_info info;
    uint32_t handle;

    TRY(placeholder_status(node));
    TRY(lfs_stat(worker->session, &where, &info));
    if (node_is_in_snapshots(node))
        return open_in_snapshot(&info, file);
    if (info.file.flags & FILE_APPEND_ONLY && access & ACCESS_WRITE && !(file->flags & O_APPEND))
        return STATUS_IMMUTABLE;
    /* A record file is read-only here. Its mode says so, but root is not bound by the mode. */
    if ((access & ACCESS_WRITE || file->flags & O_TRUNC) && is_record_file(&info.file))
        return STATUS_DENIED;
    where.opening = opening_for(is_concurrent(worker->mount, &info));
    TRY(lfs_open(worker->session, &where, access, &handle));
    file->keep_cache = invalidator_catch_up(worker->mount, node);
    adopt_handle(worker, &info, is_concurrent(worker->mount, &info), handle, file);
    return STATUS_OK;
}

static void close_file(struct worker *worker, uint64_t handle)
{
    const struct open_file file = open_files_get(worker->mount, handle);

    if (!open_files_remove(worker->mount, handle))
        return;
    invalidator_note_close(worker->mount, &file);
    ledger_note_file(worker->mount, (uint32_t)handle, &(struct open_file){0});
    handle_close(worker, (uint32_t)handle);
}

void serve_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const enum status status = open_node(worker, node, file);

    if (status != STATUS_OK)
        reply_status(request, status);
    else if (fuse_reply_open(request, file) != 0)
        close_file(worker, file->fh);
}

/* Also for O_TMPFILE, for which the name is a slash. */
void serve_create(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                  struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const struct lfs_template template = template_for(request, mode);
    const struct parent parent = invalidator_note_lookup(worker, request, directory);
    struct fuse_entry_param entry;
    struct lfs_info info;
    uint32_t handle;
    const struct lfs_name place = {directory, strchr(name, '/') ? NULL : name};
    enum status status =
        lfs_node_create_open(worker->session, place, &template, access_of(file->flags),
                             opening_for(parent.is_concurrent), &info, &handle);

    /* Another session has just made it. On ESTALE the kernel looks again, and opens that file. */
    if (status == STATUS_EXISTS && !(file->flags & O_EXCL))
        status = STATUS_STALE_LINK;
    if (status != STATUS_OK) {
        reply_status(request, status);
        return;
    }
    describe_entry(worker->mount, parent, &info, &entry);
    adopt_handle(worker, &info, parent.is_concurrent, handle, file);
    if (fuse_reply_create(request, &entry, file) != 0)
        close_file(worker, file->fh);
}

void serve_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)node;
    close_file(worker_self(), file->fh);
    reply_status(request, STATUS_OK);
}

/* ---- Contents ---- */

static struct lfs_where at_handle(struct mount *mount, uint64_t node, uint64_t handle)
{
    return (struct lfs_where){.node = node,
                              .file = (uint32_t)handle,
                              .opening = opening_for(open_files_get(mount, handle).is_concurrent)};
}

/* Everything that a program reads of a file comes through here. */
static enum status read_contents(struct worker *worker, uint64_t node, uint64_t handle,
                                 struct extent wanted, size_t *done)
{
    if (wanted.size > TRANSFER_MAX)
        return STATUS_BAD_REQUEST;

    const struct lfs_where where = at_handle(worker->mount, node, handle);
    const enum status status =
        lfs_read(worker->session, &where, wanted.offset, worker->buffer, (size_t)wanted.size, done);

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
        fuse_reply_buf(request, (const char *)worker->buffer, done);
    else
        reply_status(request, status);
}

/*
 * A write-back never lengthens a file: it may have been truncated through another name.
 * The kernel names any handle that writes, perhaps a revoked one, so the others are tried too.
 */
static enum status write_back_pages(struct worker *worker, struct lfs_where where, uint64_t offset,
                                    struct span bytes)
{
    struct lfs_info info;

    TRY(lfs_stat(worker->session, &(struct lfs_where){.node = where.node}, &info));
    if (offset >= info.file.size)
        return STATUS_OK;
    bytes.size = (size_t)MIN_OF(bytes.size, info.file.size - offset);

    enum status status = lfs_write(worker->session, &where, offset, bytes);

    where.file = 0;
    while (status == STATUS_DENIED &&
           (where.file = find_handle(worker->mount, where.node, ACCESS_BOTH, where.file)) != 0)
        status = lfs_write(worker->session, &where, offset, bytes);
    TRY(status);
    /* No waiting: the invalidator may itself be waiting for these pages. */
    invalidate_aliases(worker->mount, where.node, false);
    return STATUS_OK;
}

/*
 * For a write on an O_APPEND descriptor. The kernel does not pass RWF_NOAPPEND on, so an offset
 * that is not the end is either meant, or a stale size. Where it could be stale, the write appends.
 * The size is read first: a link clears `kernel_knows_size` before it changes the file.
 */
static bool is_append(struct worker *worker, struct lfs_where where, uint64_t offset)
{
    struct lfs_info info;

    return lfs_stat(worker->session, &where, &info) != STATUS_OK || offset == info.file.size ||
           !open_files_get(worker->mount, where.file).kernel_knows_size;
}

/*
 * After a direct write the kernel drops the old pages itself, but just before it takes the new
 * size. A reader who has found the last page by then copies zeros from past its end.
 */
static bool has_cached_reader(struct mount *mount, uint64_t node)
{
    disable_enter(&mount->disable);
    const bool found = openings_of(&mount->files, node).cached & bit_of_node(node);
    disable_leave(&mount->disable);
    return found;
}

/*
 * For an append, `offset` is only where the kernel believes that the file ends. Another name or
 * another session may have moved the end, and then the kernel's pages and size are wrong.
 */
static enum status write_contents(fuse_req_t request, struct lfs_where where, int flags,
                                  uint64_t offset, struct span bytes)
{
    struct worker *worker = worker_self();
    struct mount *mount = worker->mount;
    const bool is_direct = open_files_get(mount, where.file).is_direct;
    uint64_t start = offset;

    invalidator_before_change(mount, where.node);
    if (is_direct)
        TRY(clear_privileges(request, where.node));
    TRY(flags & O_APPEND && is_append(worker, where, offset)
            ? lfs_append(worker->session, &where, bytes, &start)
            : lfs_write(worker->session, &where, offset, bytes));
    if (start != offset ||
        (is_direct && (!mount->kernel.writes_past_cache || has_cached_reader(mount, where.node))))
        invalidate_pages(mount, where.node, is_direct);
    invalidate_aliases(mount, where.node, true);
    await_other_mounts(worker, where);
    /* The kernel follows only a cached write with an fsync. O_SYNC has this bit too. */
    return is_direct && flags & O_DSYNC ? worker_commit(worker) : STATUS_OK;
}

void serve_write(fuse_req_t request, fuse_ino_t node, const char *bytes, size_t size, off_t offset,
                 struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const struct lfs_where where = at_handle(worker->mount, node, file->fh);
    const struct span span = {(const uint8_t *)bytes, size};
    const enum status status =
        file->writepage ? write_back_pages(worker, where, (uint64_t)offset, span)
                        : write_contents(request, where, file->flags, (uint64_t)offset, span);

    if (status == STATUS_OK)
        fuse_reply_write(request, size);
    else
        reply_status(request, status);
}

/*
 * Under copy-on-write every write takes new blocks, so none can be set aside. An allocation only
 * checks that there is room now, and lengthens the file.
 */
static enum status allocate(struct worker *worker, struct lfs_where where, int mode,
                            struct extent span)
{
    struct lfs_session *session = worker->session;

    if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        return STATUS_UNSUPPORTED;
    if (mode & FALLOC_FL_PUNCH_HOLE)
        return lfs_punch(session, &where, span);
    TRY(space_require(worker, where.node, span));
    if (mode & FALLOC_FL_ZERO_RANGE)
        TRY(lfs_punch(session, &where, span));
    /* As in ext4, even an allocation that changes nothing counts as a change. */
    return lfs_extend(session, &where, mode & FALLOC_FL_KEEP_SIZE ? 0 : span.offset + span.size);
}

void serve_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t size,
                     struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const struct lfs_where where = at_open_file(worker->mount, node, file->fh, ACCESS_WRITE);

    invalidator_before_change(worker->mount, node);

    const enum status status =
        allocate(worker, where, mode, (struct extent){(uint64_t)offset, (uint64_t)size});

    invalidate_aliases(worker->mount, node, true);
    await_other_mounts(worker, where);
    reply_status(request, status);
}

/* A whole file is cloned into an empty one. Refused anything else, the kernel reads and writes. */
void serve_copy_file_range(fuse_req_t request, fuse_ino_t node, off_t offset,
                           struct fuse_file_info *file, fuse_ino_t to_node, off_t to_offset,
                           struct fuse_file_info *to_file, size_t size, int flags)
{
    struct worker *worker = worker_self();
    struct mount *mount = worker->mount;
    const struct lfs_where from = at_handle(mount, node, file->fh);
    const struct lfs_where to = at_handle(mount, to_node, to_file->fh);
    enum status status = ledger_is_lost(mount, to_file->fh) ? STATUS_IO : STATUS_UNSUPPORTED;
    uint64_t cloned = 0;

    worker->handle = to_file->fh;
    if (status == STATUS_UNSUPPORTED && offset == 0 && to_offset == 0 && size > 0 && flags == 0) {
        invalidator_before_change(mount, to_node);
        status = lfs_clone(worker->session, &from, &to, MIN_OF(size, UINT32_MAX), &cloned);
        invalidate_aliases(mount, to_node, true);
        await_other_mounts(worker, to);
    }
    if (status == STATUS_OK)
        fuse_reply_write(request, (size_t)cloned);
    else
        reply_status(request, status);
}

/*
 * As lfs_find_data(), but it never reports a hole where there may be data: the kernel may hold
 * dirty mapped pages. The export of a record file has no holes.
 */
static enum status find_data(struct worker *worker, struct lfs_where where, uint64_t from,
                             struct extent *data)
{
    const enum status status = lfs_find_data(worker->session, &where, from, data);
    struct lfs_info info;

    if (status == STATUS_WRONG_TYPE) {
        TRY(export_size(worker, where.node, &info.file.size));
    } else {
        TRY(status);
        TRY(lfs_stat(worker->session, &where, &info));
        if (data->offset <= from && data->offset + data->size == info.file.size)
            return STATUS_OK;
        if (invalidator_write_back(worker->mount, where.node, 0) != WRITE_BACK_LATE)
            return lfs_find_data(worker->session, &where, from, data);
    }
    data->offset = MIN_OF(from, info.file.size);
    data->size = info.file.size - data->offset;
    return STATUS_OK;
}

void serve_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                 struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    const uint64_t from = MIN_OF((uint64_t)offset, FILE_SIZE_MAX);
    struct extent data;
    const enum status status =
        find_data(worker, at_open_file(worker->mount, node, file->fh, ACCESS_READ), from, &data);

    if (status != STATUS_OK)
        reply_status(request, status);
    else if (data.size == 0 && (whence == SEEK_DATA || from >= data.offset))
        fuse_reply_err(request, ENXIO);
    else if (whence == SEEK_DATA)
        fuse_reply_lseek(request, (off_t)data.offset);
    else
        fuse_reply_lseek(request, (off_t)(data.offset > from ? from : data.offset + data.size));
}

/* ---- Durability: a commit covers the whole store ---- */

static enum status sync_handle(uint64_t node, uint64_t handle, bool is_directory)
{
    struct worker *worker = worker_self();

    TRY(worker_commit(worker));
    return ledger_take_loss(worker->mount, node, handle, is_directory) ? STATUS_IO : STATUS_OK;
}

void serve_fsync(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file)
{
    const enum status status = sync_handle(node, file->fh, false);

    (void)data_only;
    lfs_await_watchers(worker_self()->session);
    reply_status(request, status);
}

/* The directory is locked, so waiting here for other mounts could deadlock with them. */
void serve_fsyncdir(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file)
{
    (void)data_only;
    reply_status(request, sync_handle(node, file->fh, true));
}
