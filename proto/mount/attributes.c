/* What stat(2) shows, and the calls that set attributes. */
#include "mount/attributes.h"

#include "mount/invalidator.h"
#include "mount/ledger.h"
#include "mount/open_files.h"
#include "mount/records.h"
#include "mount/request.h"
#include "mount/tombstones.h"

#include <limits.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define SECTOR_SIZE    512
#define PREFERRED_SIZE (64 * KIB) /* of a read or a write: each is a round trip */

/* In a snapshot an inode number is this, and then the tag, the index and the volume. */
#define SNAPSHOT_INODE (UINT64_C(1) << 61)

/*
 * A placeholder stands for a broken link. No file has a node below 2^32, so placeholders use that
 * range: the status in the lowest bits, and a hash of the file's identity above the link bits.
 */
#define PLACEHOLDER_STATUS    UINT64_C(0x3f)
#define PLACEHOLDER_HASH      UINT64_C(0x3fffff00)
#define PLACEHOLDER_DIRECTORY UINT64_C(0x40000000)
#define PLACEHOLDER_FLAG      UINT64_C(0x80000000)
#define PLACEHOLDER_INODE     (UINT64_C(1) << 62)

#define WRITE_BITS (S_IWUSR | S_IWGRP | S_IWOTH)

mode_t mode_of_type(enum file_type type)
{
    static const mode_t modes[FILE_TYPE_COUNT] = {
        [FILE_REGULAR] = S_IFREG, [FILE_DIRECTORY] = S_IFDIR, [FILE_SYMLINK] = S_IFLNK,
        [FILE_FIFO] = S_IFIFO,    [FILE_SOCKET] = S_IFSOCK,   [FILE_CHARACTER] = S_IFCHR,
        [FILE_BLOCK] = S_IFBLK,
    };

    return modes[type];
}

ino_t inode_of(const struct lfs_info *info)
{
    const struct file_id id = info->file.id;
    const uint64_t tag = lfs_node_tag(info->node);

    return node_is_in_snapshots(info->node)
               ? SNAPSHOT_INODE | ((tag << 32 | id.index) * STORE_VOLUMES_MAX + id.volume)
               : id.key * STORE_VOLUMES_MAX + id.volume;
}

/*
 * With the node, this makes a file handle. It is salted, so that no program can make up the handle
 * of a file above the mount's top.
 */
static uint32_t generation_of(struct mount *mount, const struct lfs_info *info)
{
    const uint32_t tag = lfs_node_tag(info->node);
    const uint64_t salt = mount->salt + (tag != 0 ? generation_of_tag(mount, tag) : 0);

    return info->node == LFS_NODE_HOME ? 0 : (uint32_t)hash_mix(hash_mix(info->file.id.key) ^ salt);
}

struct lfs_info snapshots_info(const struct mount *mount)
{
    return (struct lfs_info){
        .file = {.type = FILE_DIRECTORY,
                 .attributes = {.mode = ACCESSPERMS & ~WRITE_BITS, mount->uid, mount->gid},
                 .links = 1},
        .node = NODE_SNAPSHOTS,
    };
}

/* ---- Describing ---- */

static void describe_link(const struct mount *mount, const struct lfs_info *info, struct stat *out)
{
    const mode_t runs = out->st_mode & (S_IXUSR | S_IXGRP | S_IXOTH) ? S_IXUSR : 0;

    out->st_mode = S_IFREG | (info->allowed & ACCESS_READ ? S_IRUSR | runs : 0) |
                   (info->allowed & ACCESS_WRITE ? S_IWUSR : 0);
    /* Editors write a file that has two names in place; see lfs_set_concurrent(). */
    out->st_nlink = out->st_nlink == 0 ? 0 : mount->is_concurrent ? 2 : 1;
    out->st_uid = mount->uid;
    out->st_gid = mount->gid;
}

/* To a grantee the files are their own, but another user's set-id bits and devices give nothing. */
static void describe_granted(const struct mount *mount, const struct lfs_info *info,
                             struct stat *out)
{
    if (!(info->allowed & ACCESS_WRITE))
        out->st_mode &= S_ISLNK(out->st_mode) ? ~(mode_t)0 : ~(mode_t)WRITE_BITS;
    if (!S_ISDIR(out->st_mode))
        out->st_mode &= ~(mode_t)(S_ISUID | S_ISGID);
    if ((S_ISCHR(out->st_mode) && out->st_rdev != 0) || S_ISBLK(out->st_mode))
        out->st_mode &= S_IFMT;
    out->st_uid = mount->uid;
    out->st_gid = mount->gid;
}

/* If the export cannot be measured, the stored size is kept, so that a read is tried and fails. */
static void describe_records(uint64_t node, struct stat *out)
{
    uint64_t size;

    if (export_size(worker_self(), node, &size) == STATUS_OK)
        out->st_size = (off_t)size;
    out->st_blocks =
        MAX_OF(out->st_blocks, (blkcnt_t)divide_up((uint64_t)out->st_size, SECTOR_SIZE));
    out->st_mode &= ~(mode_t)WRITE_BITS;
}

static void describe(const struct mount *mount, const struct lfs_info *info, struct stat *out)
{
    const struct file_info *file = &info->file;

    *out = (struct stat){
        .st_ino = inode_of(info),
        .st_mode = mode_of_type(file->type) | file->attributes.mode,
        .st_nlink = file->links,
        .st_uid = file->attributes.uid,
        .st_gid = file->attributes.gid,
        .st_rdev = file->device,
        .st_size = (off_t)file->size,
        .st_blksize = PREFERRED_SIZE,
        .st_blocks = (blkcnt_t)divide_up(file->allocated, SECTOR_SIZE),
        .st_atim = file->attributes.atime,
        .st_mtim = file->attributes.mtime,
        .st_ctim = file->ctime,
    };
    /* A tiny file is in its descriptor. Archivers take a file without blocks for one hole. */
    if (file->type == FILE_REGULAR && file->size > 0 && file->size <= SECTOR_SIZE)
        out->st_blocks = MAX_OF(out->st_blocks, 1);
    if (is_granted(info))
        describe_granted(mount, info, out);
    else if (node_is_link(info->node))
        describe_link(mount, info, out);
    if (is_record_file(file))
        describe_records(info->node, out);
    /*
     * The home directory may predate the user's binding to a uid, and only root could chown it. In
     * a shared directory the owner too has every file, whoever made it.
     */
    if ((file_id_equal(file->id, mount->home) || info->in_share) && mount->uid != 0)
        out->st_uid = mount->uid;
}

/* Archivers do not read such a file, though the kernel may hold dirty mapped pages of it. */
static bool looks_like_one_hole(const struct stat *attributes)
{
    return S_ISREG(attributes->st_mode) && attributes->st_size > 0 && attributes->st_blocks == 0;
}

static double seconds_for(const struct mount *mount, const struct lfs_info *info,
                          const struct stat *attributes)
{
    return is_concurrent(mount, info) || node_is_link(info->node) || looks_like_one_hole(attributes)
               ? 0
               : CACHE_SECONDS;
}

void describe_entry(struct mount *mount, struct parent directory, const struct lfs_info *info,
                    struct fuse_entry_param *entry)
{
    describe(mount, info, &entry->attr);
    entry->ino = info->node;
    entry->generation = generation_of(mount, info);
    entry->attr_timeout =
        name_seconds(mount, directory) > 0 ? seconds_for(mount, info, &entry->attr) : 0;
    entry->entry_timeout = node_is_link(info->node) ? 0 : name_seconds(mount, directory);
}

enum status placeholder_status(uint64_t node)
{
    if (node > UINT32_MAX || !(node & PLACEHOLDER_FLAG))
        return STATUS_OK;
    return (enum status)MIN_OF(node & PLACEHOLDER_STATUS, STATUS_IO);
}

/* The mode lets an open through, so that it can fail with a more exact error than EACCES. */
static struct stat stat_placeholder(const struct mount *mount, uint64_t node)
{
    const mode_t mode =
        node & PLACEHOLDER_DIRECTORY ? S_IFDIR | S_IRWXU : S_IFREG | S_IRUSR | S_IWUSR;

    return (struct stat){
        .st_ino = PLACEHOLDER_INODE | node,
        .st_mode = placeholder_status(node) == STATUS_DENIED ? mode & S_IFMT : mode,
        .st_nlink = 1,
        .st_uid = mount->uid,
        .st_gid = mount->gid,
    };
}

/* Not the link's own node: a program that has it open must get errors, not an empty file. */
void describe_placeholder(const struct mount *mount, const struct lfs_entry *link,
                          struct fuse_entry_param *entry)
{
    const uint64_t hash = hash_mix(inode_of(&link->info)) + ((uint64_t)link->info.link << 8);
    const uint64_t node = PLACEHOLDER_FLAG | (hash & PLACEHOLDER_HASH) | link->status |
                          (link->info.file.type == FILE_DIRECTORY ? PLACEHOLDER_DIRECTORY : 0);

    *entry = (struct fuse_entry_param){.ino = node, .attr = stat_placeholder(mount, node)};
}

/* ---- Attributes ---- */

struct description {
    struct stat attributes;
    double seconds; /* for which they may be cached */
    bool is_concurrent;
    bool is_granted;
    bool has_btime;
    struct timespec btime;
    uint32_t flags;
};

/* `change` is applied if the file is deleted and has only a tombstone. */
static enum status find_attributes(struct worker *worker, uint64_t node,
                                   const struct file_attributes *change, struct description *out)
{
    struct lfs_info info = snapshots_info(worker->mount);

    *out = (struct description){0};
    if (placeholder_status(node) != STATUS_OK) {
        out->attributes = stat_placeholder(worker->mount, node);
        return STATUS_OK;
    }

    const enum status status =
        node == NODE_SNAPSHOTS
            ? STATUS_OK
            : lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info);

    if (status == STATUS_STALE_LINK &&
        tombstone_stat(worker->mount, node, change, &out->attributes))
        return STATUS_OK;
    TRY(status);
    describe(worker->mount, &info, &out->attributes);
    out->seconds = seconds_for(worker->mount, &info, &out->attributes);
    out->is_concurrent = is_concurrent(worker->mount, &info);
    out->is_granted = is_granted(&info);
    out->has_btime = true;
    out->btime = info.file.btime;
    out->flags = info.file.flags;
    return STATUS_OK;
}

/* For stat(2), which must not show a file as one hole if a mapping has data in it. */
static enum status find_current_attributes(struct worker *worker, uint64_t node,
                                           struct description *out)
{
    TRY(find_attributes(worker, node, NULL, out));
    if (S_ISREG(out->attributes.st_mode) && out->is_concurrent)
        invalidator_before_attributes(worker->mount, 0);
    if (!looks_like_one_hole(&out->attributes))
        return STATUS_OK;
    if (invalidator_write_back(worker->mount, node, 0) != WRITE_BACK_LATE)
        return find_attributes(worker, node, NULL, out);
    out->attributes.st_blocks = (blkcnt_t)divide_up((uint64_t)out->attributes.st_size, SECTOR_SIZE);
    return STATUS_OK;
}

static void reply_attributes(fuse_req_t request, enum status status,
                             const struct description *found)
{
    if (status == STATUS_OK)
        fuse_reply_attr(request, &found->attributes, found->seconds);
    else
        reply_status(request, status);
}

void serve_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    struct description found;

    (void)file;
    reply_attributes(request, find_current_attributes(worker_self(), node, &found), &found);
}

static struct statx_timestamp timestamp_of(struct timespec time)
{
    return (struct statx_timestamp){.tv_sec = time.tv_sec, .tv_nsec = (uint32_t)time.tv_nsec};
}

static struct statx statx_of(const struct description *found)
{
    const struct stat *from = &found->attributes;

    return (struct statx){
        .stx_mask = STATX_BASIC_STATS | (found->has_btime ? STATX_BTIME : 0),
        .stx_blksize = (uint32_t)from->st_blksize,
        .stx_attributes = (found->flags & FILE_IMMUTABLE ? STATX_ATTR_IMMUTABLE : 0U) |
                          (found->flags & FILE_APPEND_ONLY ? STATX_ATTR_APPEND : 0U) |
                          (found->flags & FILE_NO_DUMP ? STATX_ATTR_NODUMP : 0U),
        .stx_attributes_mask = STATX_ATTR_IMMUTABLE | STATX_ATTR_APPEND | STATX_ATTR_NODUMP,
        .stx_nlink = (uint32_t)from->st_nlink,
        .stx_uid = from->st_uid,
        .stx_gid = from->st_gid,
        .stx_mode = (uint16_t)from->st_mode,
        .stx_ino = from->st_ino,
        .stx_size = (uint64_t)from->st_size,
        .stx_blocks = (uint64_t)from->st_blocks,
        .stx_atime = timestamp_of(from->st_atim),
        .stx_btime = timestamp_of(found->btime),
        .stx_ctime = timestamp_of(from->st_ctim),
        .stx_mtime = timestamp_of(from->st_mtim),
        .stx_rdev_major = major(from->st_rdev),
        .stx_rdev_minor = minor(from->st_rdev),
    };
}

/* The kernel asks this way only when a program wants the time of birth. */
void serve_statx(struct worker *worker)
{
    /* The kernel's struct fuse_statx_out. */
    struct {
        uint64_t valid_seconds;
        uint64_t unused[3];
        struct statx attributes;
    } reply = {0};
    struct description found;
    const enum status status = find_current_attributes(worker, worker->request->nodeid, &found);

    reply.valid_seconds = (uint64_t)found.seconds;
    reply.attributes = statx_of(&found);
    reply_by_hand(worker, errno_of(status), (struct span){(const uint8_t *)&reply, sizeof reply});
}

static struct file_attributes attributes_wanted(const struct stat *wanted, int given)
{
    struct file_attributes attributes = {
        .given = (given & FUSE_SET_ATTR_MODE ? ATTRIBUTE_MODE : 0U) |
                 (given & FUSE_SET_ATTR_UID ? ATTRIBUTE_UID : 0U) |
                 (given & FUSE_SET_ATTR_GID ? ATTRIBUTE_GID : 0U) |
                 (given & FUSE_SET_ATTR_ATIME ? ATTRIBUTE_ATIME : 0U) |
                 (given & FUSE_SET_ATTR_MTIME ? ATTRIBUTE_MTIME : 0U),
        .mode = wanted->st_mode & FILE_MODE_MASK,
        .uid = wanted->st_uid,
        .gid = wanted->st_gid,
        .atime = wanted->st_atim,
        .mtime = wanted->st_mtim,
    };
    struct timespec now;

    /* The kernel's "now" is coarse, and could be earlier than the time of the last write. */
    clock_gettime(CLOCK_REALTIME, &now);
    if (given & FUSE_SET_ATTR_ATIME_NOW)
        attributes.atime = now;
    if (given & FUSE_SET_ATTR_MTIME_NOW)
        attributes.mtime = now;
    if (given & FUSE_SET_ATTR_SIZE && given & FUSE_SET_ATTR_MTIME_NOW)
        attributes.given &= ~(uint32_t)ATTRIBUTE_MTIME; /* truncation sets it */
    return attributes;
}

/* A caller whose groups cannot be read is taken to have no others. */
bool may_keep_set_gid(fuse_req_t request, gid_t group)
{
    if (fuse_req_ctx(request)->uid == 0 || fuse_req_ctx(request)->gid == group)
        return true;

    gid_t *groups = malloc(NGROUPS_MAX * sizeof *groups);
    const int count = groups ? fuse_req_getgroups(request, NGROUPS_MAX, groups) : 0;
    bool found = false;

    for (int i = 0; i < MIN_OF(count, NGROUPS_MAX) && !found; i++)
        found = groups[i] == group;
    free(groups);
    return found;
}

/* The set-id bits that a change by this caller clears. The rule is ext4's. */
static mode_t bits_to_clear(fuse_req_t request, mode_t mode, gid_t group)
{
    const bool loses_gid = mode & S_ISGID && (mode & S_IXGRP || !may_keep_set_gid(request, group));

    return (mode & S_ISUID) | (loses_gid ? S_ISGID : 0);
}

enum status clear_privileges(fuse_req_t request, uint64_t node)
{
    struct worker *worker = worker_self();
    const struct fuse_write_in *write = (const struct fuse_write_in *)(worker->request + 1);
    const struct lfs_where where = {.node = node};
    struct keyed_request capabilities = {KEYED_GET, .key = span_of_text("security.capability")};
    struct lfs_info info;

    TRY(lfs_stat(worker->session, &where, &info));
    if (info.is_foreign)
        return STATUS_OK; /* only the owner can set them, and the write itself clears them */
    if (lfs_xattr(worker->session, &where, &capabilities) != STATUS_NOT_FOUND) {
        capabilities.op = KEYED_REMOVE;
        TRY(lfs_xattr(worker->session, &where, &capabilities));
    }

    const mode_t mode = info.file.attributes.mode;
    const mode_t cleared = bits_to_clear(request, mode, info.file.attributes.gid);
    const struct file_attributes change = {ATTRIBUTE_MODE, .mode = mode & ~cleared};

    if (change.mode != mode && write->write_flags & FUSE_WRITE_KILL_SUIDGID) {
        TRY(lfs_set_attributes(worker->session, &where, &change));
        invalidate_pages(worker->mount, node, true); /* and with them the cached mode */
    }
    return STATUS_OK;
}

/*
 * Adds the clearing of set-id bits to a change that calls for it. False if the caller may not. An
 * empty change is chown(-1, -1), or precedes a write by an unprivileged caller.
 */
static bool clear_set_id(fuse_req_t request, uint64_t node, int given,
                         struct file_attributes *change)
{
    struct worker *worker = worker_self();
    const uid_t caller = fuse_req_ctx(request)->uid;
    struct description found;
    const struct stat *now = &found.attributes;

    if (!atomic_load(&worker->mount->clears_set_id) || given & FUSE_SET_ATTR_MODE ||
        (given != 0 && !(given & FUSE_SET_ATTR_KILL_SUID)) ||
        find_attributes(worker, node, NULL, &found) != STATUS_OK || S_ISDIR(now->st_mode))
        return true;

    const mode_t cleared = bits_to_clear(request, now->st_mode, now->st_gid);

    if (cleared == 0)
        return true;
    change->given |= ATTRIBUTE_MODE;
    change->mode = now->st_mode & FILE_MODE_MASK & ~cleared;
    return given != 0 || caller == 0 || caller == now->st_uid ||
           find_handle(worker->mount, node, ACCESS_WRITE, 0) != 0;
}

/* Whether a link's node may take these. To a grantee, chown(2) to themselves changes nothing. */
static bool link_takes(struct worker *worker, uint64_t node, struct file_attributes *change)
{
    const struct mount *mount = worker->mount;
    struct description found;

    if (!(change->given & ~ATTRIBUTE_TIMES))
        return true;
    if (find_attributes(worker, node, NULL, &found) != STATUS_OK || !found.is_granted ||
        (change->given & ATTRIBUTE_UID && change->uid != mount->uid) ||
        (change->given & ATTRIBUTE_GID && change->gid != mount->gid))
        return false;
    change->given &= ~(uint32_t)(ATTRIBUTE_UID | ATTRIBUTE_GID);
    return true;
}

void serve_setattr(fuse_req_t request, fuse_ino_t node, struct stat *wanted, int given,
                   struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    struct file_attributes attributes = attributes_wanted(wanted, given);
    struct lfs_where where = at_open_file(worker->mount, node, file ? file->fh : 0, ACCESS_WRITE);
    const bool truncates = given & FUSE_SET_ATTR_SIZE;
    enum status status = placeholder_status(node);
    const bool is_file = status == STATUS_OK;
    struct description found;

    where.wait_ms = INTERLOCK_MS;
    if (truncates && where.file == 0)
        where.opening = opening_for(node_is_concurrent(worker, node));
    if ((node_is_link(node) && !link_takes(worker, node, &attributes)) ||
        !clear_set_id(request, node, given, &attributes)) {
        fuse_reply_err(request, EPERM);
        return;
    }
    if (status == STATUS_OK && truncates) {
        invalidator_before_change(worker->mount, node);
        status = lfs_truncate(worker->session, &where, (uint64_t)wanted->st_size);
    }
    if (status == STATUS_WRONG_TYPE)
        status = STATUS_DENIED; /* a record file, whose mode says so */
    if (status == STATUS_OK && (attributes.given != 0 || !truncates))
        status = lfs_set_attributes(worker->session, &where, &attributes);
    if (status == STATUS_OK)
        invalidate_aliases(worker->mount, node, true);
    if (status == STATUS_OK && truncates)
        await_other_mounts(worker, where);
    if (status == STATUS_OK || (status == STATUS_STALE_LINK && !truncates && is_file))
        status = find_attributes(worker, node, &attributes, &found);
    reply_attributes(request, status, &found);
}
