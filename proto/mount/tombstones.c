/*
 * Tombstones: the attributes of deleted files that the kernel still refers to.
 *
 * A program can hold a file without the mount seeing an open: a FIFO, its working directory, an
 * O_PATH descriptor, a name that it has looked up and is about to open. If the mount deletes such a
 * file, a tombstone keeps its attributes until the kernel forgets the inode. The kernel forgets any
 * other deleted file at once, so there are few.
 */
#include "mount/tombstones.h"

#include "mount/attributes.h"
#include "mount/open_files.h"
#include "mount/request.h"

struct tombstone tombstone_prepare(struct worker *worker, struct lfs_name name, bool keeps_contents)
{
    struct fuse_entry_param described;
    struct lfs_entry entry;

    if (lfs_node_find(worker->session, name, &entry) != STATUS_OK || entry.status != STATUS_OK ||
        entry.info.link != ACCESS_NONE ||
        (entry.info.file.type != FILE_DIRECTORY && entry.info.file.links > 1))
        return (struct tombstone){0};
    describe_entry(worker->mount, (struct parent){0}, &entry.info, &described);

    struct tombstone tombstone = {.node = entry.info.node, .last = described.attr};
    const struct lfs_where where = {.node = tombstone.node,
                                    .opening = opening_for(entry.info.in_share)};

    tombstone.last.st_nlink = 0;
    if (keeps_contents && entry.info.file.type == FILE_REGULAR &&
        lfs_open(worker->session, &where, ACCESS_READ, &tombstone.handle) != STATUS_OK)
        tombstone.handle = 0;
    return tombstone;
}

/* Within the disable. Returns its handle. */
static uint32_t remove_at(struct tombstones *tombstones, size_t index)
{
    const uint32_t handle = tombstones->all[index].handle;

    tombstones->count--;
    memmove(&tombstones->all[index], &tombstones->all[index + 1],
            (tombstones->count - index) * sizeof *tombstones->all);
    return handle;
}

/* Within the disable. Returns the count of tombstones if the node has none. */
static size_t index_of(const struct tombstones *tombstones, uint64_t node)
{
    size_t index = 0;

    while (index < tombstones->count && tombstones->all[index].node != node)
        index++;
    return index;
}

void tombstone_finish(struct worker *worker, const struct tombstone *tombstone, bool was_deleted)
{
    struct mount *mount = worker->mount;
    struct tombstones *tombstones = &mount->tombstones;
    uint32_t spare = tombstone->handle;

    if (tombstone->node != 0 && was_deleted) {
        disable_enter(&mount->disable);
        spare = tombstones->count == TOMBSTONES_MAX ? remove_at(tombstones, 0) : 0;
        tombstones->all[tombstones->count++] = *tombstone;
        disable_leave(&mount->disable);
    }
    handle_close(worker, spare);
}

static void apply(struct stat *last, const struct file_attributes *change)
{
    if (change->given & ATTRIBUTE_MODE)
        last->st_mode = (last->st_mode & S_IFMT) | change->mode;
    if (change->given & ATTRIBUTE_UID)
        last->st_uid = change->uid;
    if (change->given & ATTRIBUTE_GID)
        last->st_gid = change->gid;
    if (change->given & ATTRIBUTE_ATIME)
        last->st_atim = change->atime;
    if (change->given & ATTRIBUTE_MTIME)
        last->st_mtim = change->mtime;
    clock_gettime(CLOCK_REALTIME, &last->st_ctim);
}

bool tombstone_stat(struct mount *mount, uint64_t node, const struct file_attributes *change,
                    struct stat *attributes)
{
    struct tombstones *tombstones = &mount->tombstones;

    disable_enter(&mount->disable);

    const size_t index = index_of(tombstones, node);
    const bool exists = index < tombstones->count;

    if (exists && change)
        apply(&tombstones->all[index].last, change);
    if (exists)
        *attributes = tombstones->all[index].last;
    disable_leave(&mount->disable);
    return exists;
}

void serve_forget(fuse_req_t request, fuse_ino_t node, uint64_t lookups)
{
    struct worker *worker = worker_self();
    struct tombstones *tombstones = &worker->mount->tombstones;

    (void)lookups;
    disable_enter(&worker->mount->disable);

    const size_t index = index_of(tombstones, node);
    const uint32_t handle = index < tombstones->count ? remove_at(tombstones, index) : 0;

    disable_leave(&worker->mount->disable);
    handle_close(worker, handle);
    fuse_reply_none(request);
}
