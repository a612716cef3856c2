/* Looking names up, making, moving and removing them. The kernel has checked the permissions. */
#include "mount/names.h"

#include "mount/attributes.h"
#include "mount/invalidator.h"
#include "mount/request.h"
#include "mount/snapshots.h"
#include "mount/tombstones.h"

#include <stdio.h>

static void reply_entry(fuse_req_t request, enum status status,
                        const struct fuse_entry_param *entry)
{
    if (status == STATUS_OK)
        fuse_reply_entry(request, entry);
    else
        fuse_reply_err(request, status == STATUS_LIMIT ? EMLINK : errno_of(status));
}

/* The kernel asks for "." and ".." to open a file handle, perhaps of a file that is no directory.
 */
static enum status find_dots(struct worker *worker, struct lfs_name name, struct lfs_entry *found)
{
    const bool goes_up = name.path[1] == '.';
    const uint64_t node =
        name.directory == NODE_SNAPSHOTS && goes_up ? LFS_NODE_HOME : name.directory;

    *found = (struct lfs_entry){.info = snapshots_info(worker->mount)};
    if (node == NODE_SNAPSHOTS)
        return STATUS_OK;
    if (!goes_up || node != name.directory)
        return lfs_stat(worker->session, &(struct lfs_where){.node = node}, &found->info);
    TRY(lfs_node_find(worker->session, name, found));
    if (found->info.node == node && lfs_node_tag(node) != 0 && !node_is_link(node))
        found->info = snapshots_info(worker->mount);
    return STATUS_OK;
}

enum status find_name(struct worker *worker, struct lfs_name name, struct lfs_entry *found)
{
    TRY(placeholder_status(name.directory));
    if (strcmp(name.path, ".") == 0 || strcmp(name.path, "..") == 0)
        return find_dots(worker, name, found);
    if (name.directory == NODE_SNAPSHOTS)
        return snapshots_find(worker, name.path, found);

    const enum status status = lfs_node_find(worker->session, name, found);

    if (status != STATUS_NOT_FOUND || name.directory != LFS_NODE_HOME ||
        worker->mount->is_snapshot || strcmp(name.path, SNAPSHOTS_NAME) != 0)
        return status;
    *found = (struct lfs_entry){.info = snapshots_info(worker->mount)};
    return STATUS_OK;
}

void serve_lookup(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    struct worker *worker = worker_self();
    const struct parent parent = invalidator_note_lookup(worker, request, directory);
    struct fuse_entry_param entry = {.entry_timeout = name_seconds(worker->mount, parent)};
    struct lfs_entry found;
    enum status status = find_name(worker, (struct lfs_name){directory, name}, &found);

    /* A directory that leads up to itself is a share, whose link cannot be found from within. */
    if (status == STATUS_OK && found.info.node == directory && strcmp(name, "..") == 0)
        status = STATUS_STALE_LINK;
    if (status == STATUS_NOT_FOUND)
        status = STATUS_OK; /* a negative entry, which the kernel caches too */
    else if (status == STATUS_OK && found.status == STATUS_OK)
        describe_entry(worker->mount, parent, &found.info, &entry);
    else if (status == STATUS_OK && found.info.link != ACCESS_NONE)
        describe_placeholder(worker->mount, &found, &entry);
    else if (status == STATUS_OK)
        status = found.status;
    if (S_ISREG(entry.attr.st_mode) && parent.is_concurrent)
        invalidator_before_attributes(worker->mount, directory);
    reply_entry(request, status, &entry);
}

/* ---- Making ---- */

struct lfs_template template_for(fuse_req_t request, mode_t mode)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    struct lfs_template template = {
        .type = FILE_BLOCK,
        .attributes = {.given = ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID,
                       .mode = mode & FILE_MODE_MASK,
                       .uid = caller->uid,
                       .gid = caller->gid},
        .has_umask = true,
        .umask = caller->umask,
    };

    while (template.type != FILE_FREE && mode_of_type(template.type) != (mode & S_IFMT))
        template.type--;
    return template;
}

static void make(fuse_req_t request, struct lfs_name name, struct lfs_template template)
{
    struct worker *worker = worker_self();
    struct fuse_entry_param entry;
    struct lfs_info info;
    const struct parent parent = invalidator_note_lookup(worker, request, name.directory);
    const enum status status = lfs_node_create(worker->session, name, &template, &info);

    if (status == STATUS_OK)
        describe_entry(worker->mount, parent, &info, &entry);
    reply_entry(request, status, &entry);
}

void serve_mknod(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                 dev_t device)
{
    struct lfs_template template = template_for(request, mode);

    template.device = device;
    make(request, (struct lfs_name){directory, name}, template);
}

void serve_mkdir(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode)
{
    make(request, (struct lfs_name){directory, name},
         template_for(request, S_IFDIR | (mode & FILE_MODE_MASK)));
}

void serve_symlink(fuse_req_t request, const char *target, fuse_ino_t directory, const char *name)
{
    struct lfs_template template = template_for(request, S_IFLNK | ACCESSPERMS);

    template.target = target;
    make(request, (struct lfs_name){directory, name}, template);
}

void serve_readlink(fuse_req_t request, fuse_ino_t node)
{
    char target[LFS_PATH_MAX + 1];
    const enum status status =
        lfs_read_symlink(worker_self()->session, &(struct lfs_where){.node = node}, target);

    if (status == STATUS_OK)
        fuse_reply_readlink(request, target);
    else
        reply_status(request, status);
}

static enum status add_name(struct worker *worker, uint64_t node, struct parent parent,
                            const char *name, struct fuse_entry_param *entry)
{
    struct lfs_info info;

    TRY(lfs_node_hardlink(worker->session, node, (struct lfs_name){parent.node, name}));
    TRY(lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info));
    describe_entry(worker->mount, parent, &info, entry);
    return STATUS_OK;
}

void serve_link(fuse_req_t request, fuse_ino_t node, fuse_ino_t directory, const char *name)
{
    struct worker *worker = worker_self();
    const struct parent parent = invalidator_note_lookup(worker, request, directory);
    struct fuse_entry_param entry;
    const enum status status = placeholder_status(node) != STATUS_OK
                                   ? STATUS_DENIED
                                   : add_name(worker, node, parent, name, &entry);

    if (status == STATUS_DENIED && !node_is_link(directory)) /* a link can have no hard link */
        fuse_reply_err(request, EPERM);
    else
        reply_entry(request, status, &entry);
}

/* ---- Removing and moving ---- */

static void delete_name(fuse_req_t request, struct lfs_name name, bool is_directory)
{
    struct worker *worker = worker_self();
    const struct tombstone tombstone = tombstone_prepare(worker, name, false);
    const enum status status = lfs_node_delete(worker->session, name, is_directory);

    tombstone_finish(worker, &tombstone, status == STATUS_OK);
    reply_status(request, status);
}

void serve_unlink(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    delete_name(request, (struct lfs_name){directory, name}, false);
}

void serve_rmdir(fuse_req_t request, fuse_ino_t directory, const char *name)
{
    delete_name(request, (struct lfs_name){directory, name}, true);
}

/* Whoever opens a name while it is being replaced must get the old file or the new one. */
static enum status replace(struct worker *worker, struct lfs_name from, struct lfs_name to,
                           const struct lfs_template *whiteout)
{
    const struct tombstone tombstone = tombstone_prepare(worker, to, true);
    const enum status status =
        lfs_node_rename(worker->session, from, to, LFS_RENAME_REPLACE, whiteout);

    tombstone_finish(worker, &tombstone, status == STATUS_OK);
    return status;
}

void serve_rename(fuse_req_t request, fuse_ino_t from, const char *old_name, fuse_ino_t to,
                  const char *new_name, unsigned flags)
{
    struct worker *worker = worker_self();
    const struct lfs_name source = {from, old_name};
    const struct lfs_name target = {to, new_name};
    const struct lfs_template device = template_for(request, S_IFCHR);
    const struct lfs_template *whiteout = flags & RENAME_WHITEOUT ? &device : NULL;
    const unsigned others = flags & ~(unsigned)RENAME_WHITEOUT;
    enum status status = STATUS_BAD_REQUEST;

    if (others == 0)
        status = replace(worker, source, target, whiteout);
    else if (others == RENAME_NOREPLACE)
        status = lfs_node_rename(worker->session, source, target, LFS_RENAME_NO_REPLACE, whiteout);
    else if (flags == RENAME_EXCHANGE)
        status = lfs_node_rename(worker->session, source, target, LFS_RENAME_EXCHANGE, NULL);
    reply_status(request, status);
}
