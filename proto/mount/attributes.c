/* What stat(2) and statfs(2) show, and the calls that set attributes. */
#include "mount/internal.h"

#include "base/hash.h"

#define SECTOR_SIZE     512
#define BLOCK_SIZE      (4 * KIB)
#define PREFERRED_SIZE  (64 * KIB) /* of a read or a write: each is a round trip */
#define DESCRIPTOR_COST 256        /* roughly, for the count of files that could still be made */

/*
 * No file has a node below 2^32. A placeholder's has its status in the bits below a link's, and
 * above them enough of its file's identity to make it an inode of its own.
 */
#define PLACEHOLDER_STATUS UINT64_C(0x3f)
#define PLACEHOLDER_HASH   UINT64_C(0xffffff00)
#define PLACEHOLDER_MARK   UINT64_C(0x80000000)
#define PLACEHOLDER_INODE  (UINT64_C(1) << 62)

mode_t mode_of_type(enum file_type type)
{
    static const mode_t modes[FILE_TYPE_COUNT] = {
        [FILE_REGULAR] = S_IFREG, [FILE_DIRECTORY] = S_IFDIR, [FILE_SYMLINK] = S_IFLNK,
        [FILE_FIFO] = S_IFIFO,    [FILE_SOCKET] = S_IFSOCK,   [FILE_CHARACTER] = S_IFCHR,
        [FILE_BLOCK] = S_IFBLK,
    };

    return modes[type];
}

ino_t inode_of(struct file_id id)
{
    return id.key * STORE_VOLUMES_MAX + id.volume;
}

/* ---- Describing ---- */

static void describe_link(const struct mount *mount, const struct lfs_info *info, struct stat *out)
{
    const mode_t runs = out->st_mode & (S_IXUSR | S_IXGRP | S_IXOTH) ? S_IXUSR : 0;

    out->st_mode = S_IFREG | (info->allowed & ACCESS_READ ? S_IRUSR | runs : 0) |
                   (info->allowed & ACCESS_WRITE ? S_IWUSR : 0);
    out->st_nlink = MIN_OF(out->st_nlink, 1);
    out->st_uid = mount->uid;
    out->st_gid = mount->gid;
}

/* If its size cannot be found it keeps that of its pages, so that a read is tried, and fails. */
static void describe_records(uint64_t node, struct stat *out)
{
    uint64_t size;

    if (export_size(worker_self(), node, &size) == STATUS_OK)
        out->st_size = (off_t)size;
    out->st_blocks =
        MAX_OF(out->st_blocks, (blkcnt_t)divide_up((uint64_t)out->st_size, SECTOR_SIZE));
    out->st_mode &= ~(mode_t)(S_IWUSR | S_IWGRP | S_IWOTH);
}

static void describe(const struct mount *mount, const struct lfs_info *info, struct stat *out)
{
    const struct file_info *file = &info->file;

    *out = (struct stat){
        .st_ino = inode_of(file->id),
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
    /* A few bytes lie in the descriptor. Archivers take a file without blocks for one hole. */
    if (file->type == FILE_REGULAR && file->size > 0 && file->size <= SECTOR_SIZE)
        out->st_blocks = MAX_OF(out->st_blocks, 1);
    if (info->link != ACCESS_NONE)
        describe_link(mount, info, out);
    if (is_record_file(file))
        describe_records(info->node, out);
    /* It may have been made before the user was bound, and only root could give it to them. */
    if (info->node == LFS_NODE_HOME && mount->uid != 0)
        out->st_uid = mount->uid;
}

static double seconds_for(uint64_t node)
{
    return node_is_link(node) ? 0 : CACHE_SECONDS;
}

void describe_entry(const struct mount *mount, uint64_t directory, const struct lfs_info *info,
                    struct fuse_entry_param *entry)
{
    const double seconds = seconds_for(info->node);

    entry->ino = info->node;
    entry->generation = info->file.id.key;
    entry->attr_timeout = seconds;
    entry->entry_timeout = MIN_OF(seconds, name_seconds(directory));
    describe(mount, info, &entry->attr);
}

enum status placeholder_status(uint64_t node)
{
    if (node > UINT32_MAX || !(node & PLACEHOLDER_MARK))
        return STATUS_OK;
    return (enum status)MIN_OF(node & PLACEHOLDER_STATUS, STATUS_IO);
}

/* Where the mode lets an open through, it fails with an error that says more. */
static struct stat stat_placeholder(const struct mount *mount, uint64_t node)
{
    return (struct stat){
        .st_ino = PLACEHOLDER_INODE | node,
        .st_mode = S_IFREG | (placeholder_status(node) == STATUS_DENIED ? 0 : S_IRUSR | S_IWUSR),
        .st_nlink = 1,
        .st_uid = mount->uid,
        .st_gid = mount->gid,
    };
}

/* Not the link's own node: a program that has it open must get errors, not an empty file. */
void describe_placeholder(const struct mount *mount, const struct lfs_entry *link,
                          struct fuse_entry_param *entry)
{
    const uint64_t hash = hash_mix(inode_of(link->info.file.id)) + ((uint64_t)link->info.link << 8);
    const uint64_t node = PLACEHOLDER_MARK | (hash & PLACEHOLDER_HASH) | link->status;

    *entry = (struct fuse_entry_param){.ino = node, .attr = stat_placeholder(mount, node)};
}

/* ---- Attributes ---- */

/* Sets `*seconds` to how long they may be cached. `change` is for a file that has only a grave. */
static enum status find_attributes(struct worker *worker, uint64_t node,
                                   const struct file_attributes *change, struct stat *attributes,
                                   double *seconds)
{
    struct lfs_info info;

    *seconds = 0;
    if (placeholder_status(node) != STATUS_OK) {
        *attributes = stat_placeholder(worker->mount, node);
        return STATUS_OK;
    }

    const enum status status = lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info);

    if (status == STATUS_STALE_LINK && grave_visit(worker->mount, node, change, attributes))
        return STATUS_OK;
    TRY(status);
    describe(worker->mount, &info, attributes);
    *seconds = seconds_for(node);
    return STATUS_OK;
}

static void reply_attributes(fuse_req_t request, uint64_t node,
                             const struct file_attributes *change)
{
    struct stat attributes;
    double seconds;
    const enum status status = find_attributes(worker_self(), node, change, &attributes, &seconds);

    if (status == STATUS_OK)
        fuse_reply_attr(request, &attributes, seconds);
    else
        reply_status(request, status);
}

void serve_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)file;
    reply_attributes(request, node, NULL);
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

/*
 * Adds the clearing of set-id bits to a change that calls for it. False if the caller may not. A
 * change of nothing is chown(-1, -1), or comes before a write by somebody without privilege.
 */
static bool clear_set_id(fuse_req_t request, uint64_t node, int given,
                         struct file_attributes *change)
{
    struct worker *worker = worker_self();
    const uid_t caller = fuse_req_ctx(request)->uid;
    struct stat now;
    double seconds;

    if (!atomic_load(&worker->mount->clears_set_id) || given & FUSE_SET_ATTR_MODE ||
        (given != 0 && !(given & FUSE_SET_ATTR_KILL_SUID)) ||
        find_attributes(worker, node, NULL, &now, &seconds) != STATUS_OK || S_ISDIR(now.st_mode))
        return true;

    const mode_t doomed = now.st_mode & (S_ISUID | (now.st_mode & S_IXGRP ? S_ISGID : 0));

    if (doomed == 0)
        return true;
    change->given |= ATTRIBUTE_MODE;
    change->mode = now.st_mode & FILE_MODE_MASK & ~doomed;
    return given != 0 || caller == 0 || caller == now.st_uid ||
           is_open_for_writing(worker->mount, node);
}

void serve_setattr(fuse_req_t request, fuse_ino_t node, struct stat *wanted, int given,
                   struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    struct file_attributes attributes = attributes_wanted(wanted, given);
    const struct lfs_where where = at_node(node);
    const bool truncates = given & FUSE_SET_ATTR_SIZE;
    enum status status = placeholder_status(node);
    const bool is_file = status == STATUS_OK;

    (void)file;
    if ((node_is_link(node) && attributes.given & ~ATTRIBUTE_TIMES) ||
        !clear_set_id(request, node, given, &attributes)) {
        fuse_reply_err(request, EPERM);
        return;
    }
    if (status == STATUS_OK && truncates)
        status = lfs_truncate(worker->session, &where, (uint64_t)wanted->st_size);
    if (status == STATUS_OK && (attributes.given != 0 || !truncates))
        status = lfs_set_attributes(worker->session, &where, &attributes);
    if (status == STATUS_OK)
        courier_tell_aliases(worker->mount, node, true);
    if (status == STATUS_OK || (status == STATUS_STALE_LINK && !truncates && is_file))
        reply_attributes(request, node, &attributes);
    else
        reply_status(request, status);
}

/* ---- Space: that of the volumes on which the user's files can go, or less by their quota ---- */

void serve_statfs(fuse_req_t request, fuse_ino_t node)
{
    struct worker *worker = worker_self();
    struct store_report *report = memset(worker->room, 0, sizeof *report);
    struct lfs_user_info user;
    uint64_t total = 0;
    uint64_t unused = 0;
    uint64_t available = 0;
    uint64_t files = 0;
    const enum status status = lfs_own_user(worker->session, &user);

    static_assert(sizeof *report <= TRANSFER_MAX, "the report fits the room");
    (void)node;
    if (status != STATUS_OK) {
        reply_status(request, status);
        return;
    }
    lfs_report(worker->mount->mounts->lfs, report);
    for (size_t i = 0; i < report->volume_count; i++) {
        const struct volume_report *volume = &report->volumes[i];

        if (volume->owner_key == 0 || strcmp(volume->owner, user.name) == 0) {
            total += volume->total * volume->record_size;
            unused += (volume->total - MIN_OF(volume->used, volume->total)) * volume->record_size;
            available += volume->available * volume->record_size;
            files += volume->files;
        }
    }
    if (user.quota != 0) {
        total = MIN_OF(total, user.quota);
        unused = total - MIN_OF(user.used, total);
        available = MIN_OF(available, unused);
    }
    fuse_reply_statfs(request, &(struct statvfs){
                                   .f_bsize = BLOCK_SIZE,
                                   .f_frsize = BLOCK_SIZE,
                                   .f_blocks = total / BLOCK_SIZE,
                                   .f_bfree = unused / BLOCK_SIZE,
                                   .f_bavail = available / BLOCK_SIZE,
                                   .f_files = files + available / DESCRIPTOR_COST,
                                   .f_ffree = available / DESCRIPTOR_COST,
                                   .f_namemax = LFS_NAME_MAX,
                               });
}
