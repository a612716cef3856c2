/*
 * A program can hold a file of which the mount hears no open: a FIFO, its working directory, a
 * descriptor made with O_PATH, a name that it has looked up and is about to open. If the mount
 * deletes such a file, a grave keeps its attributes until the kernel forgets the inode. For any
 * other file that is at once, so there are few.
 */
#include "mount/tombstones.h"

#include "mount/attributes.h"
#include "mount/open_files.h"
#include "mount/request.h"

struct grave grave_prepare(struct worker *worker, struct lfs_name name, bool keeps_contents)
{
    struct fuse_entry_param described;
    struct lfs_entry entry;

    if (lfs_node_find(worker->session, name, &entry) != STATUS_OK || entry.status != STATUS_OK ||
        entry.info.link != ACCESS_NONE ||
        (entry.info.file.type != FILE_DIRECTORY && entry.info.file.links > 1))
        return (struct grave){0};
    describe_entry(worker->mount, name.directory, &entry.info, &described);

    struct grave grave = {.node = entry.info.node, .last = described.attr};

    grave.last.st_nlink = 0;
    if (keeps_contents && entry.info.file.type == FILE_REGULAR &&
        lfs_open(worker->session, &(struct lfs_where){.node = grave.node}, ACCESS_READ,
                 &grave.handle) != STATUS_OK)
        grave.handle = 0;
    return grave;
}

/* Within the disable. Returns its handle. */
static uint32_t remove_at(struct graves *graves, size_t index)
{
    const uint32_t handle = graves->all[index].handle;

    graves->count--;
    memmove(&graves->all[index], &graves->all[index + 1],
            (graves->count - index) * sizeof *graves->all);
    return handle;
}

/* Within the disable. The count of graves if there is none. */
static size_t index_of(const struct graves *graves, uint64_t node)
{
    size_t index = 0;

    while (index < graves->count && graves->all[index].node != node)
        index++;
    return index;
}

void grave_settle(struct worker *worker, const struct grave *grave, bool was_deleted)
{
    struct mount *mount = worker->mount;
    struct graves *graves = &mount->graves;
    uint32_t spare = grave->handle;

    if (grave->node != 0 && was_deleted) {
        disable_enter(&mount->disable);
        spare = graves->count == GRAVES_MAX ? remove_at(graves, 0) : 0;
        graves->all[graves->count++] = *grave;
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

bool grave_visit(struct mount *mount, uint64_t node, const struct file_attributes *change,
                 struct stat *attributes)
{
    struct graves *graves = &mount->graves;

    disable_enter(&mount->disable);

    const size_t index = index_of(graves, node);
    const bool exists = index < graves->count;

    if (exists && change)
        apply(&graves->all[index].last, change);
    if (exists)
        *attributes = graves->all[index].last;
    disable_leave(&mount->disable);
    return exists;
}

void serve_forget(fuse_req_t request, fuse_ino_t node, uint64_t lookups)
{
    struct worker *worker = worker_self();
    struct graves *graves = &worker->mount->graves;

    (void)lookups;
    disable_enter(&worker->mount->disable);

    const size_t index = index_of(graves, node);
    const uint32_t handle = index < graves->count ? remove_at(graves, index) : 0;

    disable_leave(&worker->mount->disable);
    handle_close(worker, handle);
    fuse_reply_none(request);
}
