/* What holds for every request, on its way in and on its way out; and FUSE_INIT. */
#include "mount/dispatch.h"

#include "mount/attributes.h"
#include "mount/files.h"
#include "mount/flags.h"
#include "mount/ledger.h"
#include "mount/listings.h"
#include "mount/locks.h"
#include "mount/names.h"
#include "mount/request.h"
#include "mount/snapshots.h"
#include "mount/space.h"
#include "mount/tombstones.h"
#include "mount/xattrs.h"

#include <unistd.h>

#define BACKGROUND_MAX 64 /* read-ahead, write-back and releases that may be under way */

/* ---- FUSE_INIT ---- */

/*
 * Left out on purpose: ATOMIC_O_TRUNC, with which a truncation would not say whether it clears
 * set-id bits; AUTO_INVAL_DATA, which drops a file's pages after the mount's own writes; and
 * READDIRPLUS_AUTO, since an entry's attributes cost far less than a request for them. POSIX_ACL
 * costs a request for each file that another uid looks at, so it is asked for only if wanted.
 */
static void serve_init(void *argument, struct fuse_conn_info *terms)
{
    const struct mount *mount = argument;
    const unsigned always = FUSE_CAP_ASYNC_READ | FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_READDIRPLUS |
                            FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_POSIX_LOCKS | FUSE_CAP_FLOCK_LOCKS |
                            FUSE_CAP_DONT_MASK | FUSE_CAP_EXPORT_SUPPORT | FUSE_CAP_IOCTL_DIR;

    terms->want = terms->capable & (always | (mount->enforces_acls ? FUSE_CAP_POSIX_ACL : 0U));
    terms->max_write = MIN_OF(terms->max_write, TRANSFER_MAX);
    terms->max_background = BACKGROUND_MAX;
}

/*
 * Edits the reply, to add a flag that libfuse 3.14 does not know. With it the mount clears set-id
 * bits itself; otherwise the kernel asks for a file's capabilities before every write, which
 * doubles the round trips.
 */
static void amend_init_reply(struct mount *mount, const struct fuse_in_header *request,
                             struct fuse_init_out *terms)
{
    const struct fuse_init_in *offer = (const struct fuse_init_in *)(request + 1);

    terms->flags |= offer->flags & FUSE_HANDLE_KILLPRIV_V2;
    atomic_store(&mount->clears_set_id, offer->flags & FUSE_HANDLE_KILLPRIV_V2);
    if (mount->ledger)
        memcpy(mount->ledger->offer, offer,
               MIN_OF(request->len - sizeof *request, sizeof mount->ledger->offer));
}

/* The kernel refuses the reply, whose number is that of no request. */
void dispatch_replay_init(struct mount *mount)
{
    struct {
        struct fuse_in_header header;
        union {
            struct fuse_init_in offer;
            uint32_t saved[COUNT_OF(mount->ledger->offer)];
        };
    } request = {.header = {sizeof request, FUSE_INIT, .unique = UINT64_MAX - 1}};

    memcpy(request.saved, mount->ledger->offer, sizeof request.saved);
    if (request.offer.major == 0)
        return;
    atomic_store(&mount->clears_set_id, request.offer.flags & FUSE_HANDLE_KILLPRIV_V2);
    fuse_session_process_buf(mount->fuse, &(struct fuse_buf){sizeof request, .mem = &request});
}

/* ---- The way out ---- */

static void note_changes(struct worker *worker)
{
    for (size_t i = 0; i < COUNT_OF(worker->changed); i++) {
        const uint64_t node = worker->changed[i];

        if (node != 0 && !ledger_note_change(worker->mount, node, worker->handle))
            worker_commit(worker);
    }
}

static ssize_t send_message(int descriptor, struct iovec *parts, int count, void *argument)
{
    struct mount *mount = argument;
    struct worker *worker = worker_self();
    const struct fuse_out_header *reply = parts[0].iov_base;

    /* A wait that the daemon's stop has cut short is left for the next daemon. */
    if (atomic_load(&mount->is_parking) && (reply->error == -EBUSY || reply->error == -ENOTCONN))
        return reply->len;
    if (worker && worker->request->opcode == FUSE_INIT && count == 2)
        amend_init_reply(mount, worker->request, parts[1].iov_base);
    if (worker && reply->error == 0)
        note_changes(worker);
    return writev(descriptor, parts, count);
}

/* ---- The way in ---- */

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
    .copy_file_range = serve_copy_file_range,
    .ioctl = serve_ioctl,
};

enum status dispatch_begin(struct mount *mount)
{
    char program[] = "pentad";
    char *words[] = {program, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(1, words);
    const struct fuse_custom_io channel = {.writev = send_message, .read = receive_message};

    mount->fuse = fuse_session_new(&arguments, &operations, sizeof operations, mount);
    fuse_opt_free_args(&arguments);
    return mount->fuse && fuse_session_custom_io(mount->fuse, &channel, mount->descriptor) == 0
               ? STATUS_OK
               : STATUS_NO_MEMORY;
}

/* Most requests that have a handle or a second node start with it. */
static uint64_t first_argument(const struct fuse_in_header *request)
{
    return *(const uint64_t *)(request + 1);
}

/* 0 if it has none. */
static uint64_t second_node(const struct fuse_in_header *request)
{
    if (request->opcode == FUSE_COPY_FILE_RANGE)
        return ((const struct fuse_copy_file_range_in *)(request + 1))->nodeid_out;
    return request->opcode == FUSE_RENAME || request->opcode == FUSE_RENAME2 ||
                   request->opcode == FUSE_LINK
               ? first_argument(request)
               : 0;
}

/*
 * The open file that a request must fail on if a crash has made it useless; else 0. An fsync has
 * its own rule, and a write-back finds another handle.
 */
static uint64_t handle_needed(const struct fuse_in_header *request)
{
    const struct fuse_setattr_in *setattr = (const struct fuse_setattr_in *)(request + 1);
    const struct fuse_write_in *write = (const struct fuse_write_in *)(request + 1);

    switch (request->opcode) {
    case FUSE_SETATTR:
        return setattr->valid & FATTR_FH ? setattr->fh : 0;
    case FUSE_WRITE:
        return write->write_flags & FUSE_WRITE_CACHE ? 0 : write->fh;
    case FUSE_READ:
    case FUSE_FLUSH:
    case FUSE_FALLOCATE:
    case FUSE_LSEEK:
    case FUSE_COPY_FILE_RANGE:
    case FUSE_GETLK:
    case FUSE_SETLK:
    case FUSE_SETLKW:
        return first_argument(request);
    default:
        return 0;
    }
}

/* Returns 0, or the errno with which to refuse the request. */
static int admit(struct worker *worker, const struct fuse_in_header *request)
{
    const bool changes = opcode_changes(request->opcode);
    const uint64_t other = second_node(request);
    const uint64_t handle = handle_needed(request);

    worker->changed[0] = changes && request->opcode != FUSE_COPY_FILE_RANGE ? request->nodeid : 0;
    worker->changed[1] = other;
    worker->handle = handle;
    if (other != 0 && node_is_in_snapshots(other) != node_is_in_snapshots(request->nodeid))
        return EXDEV;
    if (changes && node_is_in_snapshots(request->nodeid))
        return EROFS;
    return handle != 0 && ledger_is_lost(worker->mount, handle) ? EIO : 0;
}

/* These need no session, and must not fail because a snapshot has been deleted. */
static bool only_lets_go(uint32_t opcode)
{
    return opcode == FUSE_FORGET || opcode == FUSE_RELEASE || opcode == FUSE_RELEASEDIR;
}

static void serve(struct worker *worker, struct fuse_buf message)
{
    struct fuse_in_header *request = message.mem;

    /* libfuse 3.14 knows neither, but the second has the form of FUSE_CREATE. */
    if (request->opcode == OPCODE_STATX) {
        serve_statx(worker);
        return;
    }
    if (request->opcode == OPCODE_TMPFILE)
        request->opcode = FUSE_CREATE;
    fuse_session_process_buf(worker->mount->fuse, &message);
}

void dispatch(struct worker *worker, struct fuse_buf message)
{
    const struct fuse_in_header *request = worker->request = message.mem;
    const uint32_t tag = only_lets_go(request->opcode) ? 0 : lfs_node_tag(request->nodeid);
    int error = admit(worker, request);
    struct visit visit;

    if (error == 0 && tag != 0)
        error = errno_of(snapshots_enter(worker, tag, &visit));
    if (error != 0) {
        reply_by_hand(worker, error, (struct span){0});
        return;
    }
    serve(worker, message);
    if (tag != 0)
        snapshots_leave(worker, &visit);
}
