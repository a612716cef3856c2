/*
 * The flags of lsattr(1) and chattr(1), in both of Linux's spellings. The kernel has checked the
 * caller's privilege, but it enforces none of them: the BFS does.
 */
#include "mount/flags.h"

#include "mount/attributes.h"
#include "mount/request.h"

#include <linux/fs.h>

enum spelling {
    OF_STORE,
    OF_FLAGS,  /* FS_IOC_GETFLAGS */
    OF_XFLAGS, /* FS_IOC_FSGETXATTR */
};

/* Sets `*result`. False if some flag has no other spelling. */
static bool respell(uint32_t flags, enum spelling from, enum spelling to, uint32_t *result)
{
    static const uint32_t table[][3] = {
        {FILE_IMMUTABLE, FS_IMMUTABLE_FL, FS_XFLAG_IMMUTABLE},
        {FILE_APPEND_ONLY, FS_APPEND_FL, FS_XFLAG_APPEND},
        {FILE_NO_DUMP, FS_NODUMP_FL, FS_XFLAG_NODUMP},
    };

    *result = 0;
    for (size_t i = 0; i < COUNT_OF(table); i++) {
        *result |= flags & table[i][from] ? table[i][to] : 0;
        flags &= ~table[i][from];
    }
    return flags == 0;
}

/* Both spellings start with 32 bits of flags. */
static void get_flags(fuse_req_t request, uint64_t node, enum spelling spelling, size_t size)
{
    struct lfs_info info = {0};
    struct fsxattr answer = {0};
    const enum status status =
        node == NODE_SNAPSHOTS
            ? STATUS_OK
            : lfs_stat(worker_self()->session, &(struct lfs_where){.node = node}, &info);

    respell(info.file.flags, OF_STORE, spelling, &answer.fsx_xflags);
    if (status == STATUS_OK)
        fuse_reply_ioctl(request, 0, &answer, MIN_OF(size, sizeof answer));
    else
        reply_status(request, status);
}

static int set_flags(uint64_t node, enum spelling spelling, struct span input)
{
    struct worker *worker = worker_self();
    struct fsxattr wanted = {0};
    uint32_t flags;

    memcpy(&wanted, input.data,
           MIN_OF(input.size, spelling == OF_FLAGS ? sizeof flags : sizeof wanted));
    if (!respell(wanted.fsx_xflags, spelling, OF_STORE, &flags) || wanted.fsx_projid != 0 ||
        wanted.fsx_extsize != 0 || wanted.fsx_cowextsize != 0)
        return EOPNOTSUPP;
    if (node_is_in_snapshots(node))
        return EROFS;
    if (node_is_link(node))
        return EPERM;
    worker->changed[0] = node;

    const enum status status =
        lfs_set_flags(worker->session, &(struct lfs_where){.node = node}, FILE_FLAGS_ALL, flags);

    fuse_lowlevel_notify_inval_inode(worker->mount->fuse, node, -1, 0); /* its ctime */
    return errno_of(status);
}

void serve_ioctl(fuse_req_t request, fuse_ino_t node, unsigned command, void *argument,
                 struct fuse_file_info *file, unsigned how, const void *input, size_t input_size,
                 size_t output_size)
{
    const enum spelling spelling =
        command == FS_IOC_GETFLAGS || command == FS_IOC_SETFLAGS ? OF_FLAGS : OF_XFLAGS;
    int error = ENOTTY;

    (void)argument, (void)file, (void)how;
    if (command == FS_IOC_GETFLAGS || command == FS_IOC_FSGETXATTR) {
        get_flags(request, node, spelling, output_size);
        return;
    }
    if ((command == FS_IOC_SETFLAGS || command == FS_IOC_FSSETXATTR) && input)
        error = set_flags(node, spelling, (struct span){input, input_size});
    if (error == 0)
        fuse_reply_ioctl(request, 0, NULL, 0);
    else
        fuse_reply_err(request, error);
}
