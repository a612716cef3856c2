/*
 * Making and removing names.
 *
 * Links are counted as POSIX counts them: a directory has one for its name, one for its own "." and
 * one for the ".." of each directory in it.
 */
#include "names.h"

#include "acl.h"
#include "describe.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/handles.h"
#include "lfs/path.h"
#include "lfs/sharing/flags.h"
#include "lfs/sharing/restamp.h"
#include "lfs/users/table.h"

#include <sys/stat.h>

#define DEFAULT_UMASK 022

static struct file_attributes first_attributes(const struct lfs_session *session,
                                               const struct lfs_template *template,
                                               const struct bfs_file *directory)
{
    const enum file_type type = template->type;
    struct file_attributes attributes = template->attributes;
    struct file_info parent = {.attributes = {.uid = session->caller.uid, session->caller.gid}};

    if (is_foreign(session, directory)) {
        grantee_limit_attributes(type, &attributes);
        bfs_describe(directory, &parent);
    }
    if (!(attributes.given & ATTRIBUTE_MODE))
        attributes.mode =
            type == FILE_DIRECTORY || type == FILE_SYMLINK ? ACCESSPERMS : DEFFILEMODE;
    if (!(attributes.given & ATTRIBUTE_UID))
        attributes.uid = parent.attributes.uid;
    if (!(attributes.given & ATTRIBUTE_GID))
        attributes.gid = parent.attributes.gid;
    attributes.given |= ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID;
    return attributes;
}

/* The character device 0, 0 opens nothing: it is overlayfs's whiteout. */
static bool is_device(const struct lfs_template *template)
{
    return template->type == FILE_BLOCK ||
           (template->type == FILE_CHARACTER && template->device != 0);
}

enum status file_make(struct lfs_session *session, const struct lfs_template *template,
                      struct bfs_file *directory, struct bfs_file **out)
{
    const enum file_type type = template->type;
    struct bfs_template made = {
        .type = type,
        .organization = type == FILE_DIRECTORY ? ORGANIZATION_KEYED : ORGANIZATION_DIRECT,
        .owner = bfs_owner(directory),
        .attributes = first_attributes(session, template, directory),
        .device = template->device,
    };
    struct user owner;

    if (is_device(template) && is_foreign(session, directory))
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "only the owner of a shared directory makes a device in it");
    TRY(user_owning(session, directory, &owner));

    const struct bfs_placement placement = {owner.account, template->volume,
                                            bfs_id(directory).volume,
                                            .stays_near = type != FILE_REGULAR};

    TRY(bfs_choose_volume(session->bfs, &placement, &made.volume));
    TRY(bfs_create(session->bfs, &made, out));
    TRY(bfs_set_share(session->bfs, *out, bfs_share(directory)));
    if (type != FILE_SYMLINK &&
        (template->has_umask || !(template->attributes.given & ATTRIBUTE_MODE)))
        TRY(acl_inherit(session, directory, *out,
                        template->has_umask ? template->umask : DEFAULT_UMASK));
    made.attributes.given &= ATTRIBUTE_TIMES;
    if (type == FILE_SYMLINK)
        TRY(bfs_write(session->bfs, *out, 0, span_of_text(template->target)));
    else if (template->records)
        TRY(bfs_define_records(session->bfs, *out, template->records));
    else
        return STATUS_OK;
    return bfs_set_attributes(session->bfs, *out, &made.attributes);
}

enum status file_make_as_linux(struct lfs_session *session, struct lfs_template template,
                               struct bfs_file *directory, struct bfs_file **out)
{
    struct file_info parent;

    bfs_describe(directory, &parent);
    if (parent.attributes.mode & S_ISGID) {
        template.attributes.given |= ATTRIBUTE_GID;
        template.attributes.gid = parent.attributes.gid;
        template.attributes.mode |= template.type == FILE_DIRECTORY ? S_ISGID : 0;
    }
    return file_make(session, &template, directory, out);
}

static enum status release_directory(struct lfs_session *session, struct bfs_file *file)
{
    struct file_info info;
    bool is_lost = false;

    bfs_describe(file, &info);
    if (info.entries > 0)
        TRY(directory_is_lost(session, file, &is_lost));
    if (info.entries > 0 && !is_lost)
        return STATUS_NOT_EMPTY;
    return bfs_add_links(session->bfs, file, -(int32_t)MIN_OF(info.links, INT32_MAX));
}

enum status name_release(struct lfs_session *session, struct bfs_file *directory,
                         struct entry entry)
{
    struct bfs_file *file;

    if (entry.type == FILE_FREE || entry.link != ACCESS_NONE)
        return STATUS_OK;

    const enum status status = entry_latch(session, entry, true, &file);

    /* What such a name led to can be neither used nor freed, but the name can go. */
    if (status != STATUS_DAMAGED && status != STATUS_STALE_LINK) {
        TRY(status);
        session->ended_grants = bfs_links(file) == 1 && bfs_is_shared(file);
        session->ended_share = is_share(file);
        TRY(entry.type == FILE_DIRECTORY ? release_directory(session, file)
                                         : bfs_add_links(session->bfs, file, -1));
    }
    return entry.type == FILE_DIRECTORY ? bfs_add_links(session->bfs, directory, -1) : STATUS_OK;
}

enum status name_finish_release(struct lfs_session *session, enum status status)
{
    /* It was empty, but grantees may still hold deleted files of it. */
    return status == STATUS_OK && session->ended_share
               ? bfs_review_handles(session->bfs, session->user->account)
               : status;
}

enum status name_warn_if_grants_ended(struct lfs_session *session, const char *name,
                                      enum status status)
{
    if (status == STATUS_OK && session->ended_grants)
        notify(session->lfs->notifier,
               "%s's shared file %s was replaced or deleted through a mount, which ends its grants "
               "and links; a program that saves by renaming does this, so share its directory",
               session->user->name, name);
    return status;
}

enum status name_check_boundary(struct lfs_session *session, const struct bfs_file *from,
                                const struct bfs_file *to, bool same_stamp)
{
    if (bfs_owner(from) != bfs_owner(to))
        return TASK_FAIL(session->task, STATUS_BOUNDARY,
                         "a file cannot pass from one owner to another; copy it");
    if (same_stamp && !file_id_equal(bfs_share(from), bfs_share(to)))
        return TASK_FAIL(session->task, STATUS_BOUNDARY,
                         "that would cross the boundary of a shared directory; copy it");
    return STATUS_OK;
}

enum status name_give(struct lfs_session *session, struct bfs_file *directory,
                      const struct resolved_path *resolved, struct bfs_file *file)
{
    const struct entry entry = {bfs_id(file), .type = bfs_type(file)};
    const bool is_directory = entry.type == FILE_DIRECTORY;

    if (resolved->entry.type == FILE_DIRECTORY)
        return STATUS_IS_DIRECTORY;
    if (resolved->wants_directory && !is_directory)
        return STATUS_NOT_DIRECTORY;
    TRY(bfs_add_links(session->bfs, file, is_directory ? 2 : 1));
    TRY(bfs_set_share(session->bfs, file, bfs_share(directory))); /* a draft's may be old */
    TRY(name_release(session, directory, resolved->entry));
    if (is_directory) {
        TRY(bfs_set_directory(session->bfs, file,
                              (struct bfs_directory){.parent = bfs_id(directory)}));
        TRY(bfs_add_links(session->bfs, directory, 1));
    }
    return directory_store(session, directory, resolved->name, entry);
}

static enum status check_template(struct lfs_session *session, const struct lfs_template *template)
{
    if (template->type < FILE_REGULAR || template->type > FILE_BLOCK)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST, "no such type of file");
    if (template->records && template->type != FILE_REGULAR)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST, "only a regular file holds records");
    if (template->type != FILE_SYMLINK)
        return STATUS_OK;
    if (!template->target || template->target[0] == 0)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST, "a symbolic link needs a target");
    if (strlen(template->target) > LFS_PATH_MAX)
        return TASK_FAIL(session->task, STATUS_NAME_TOO_LONG,
                         "a symbolic link's target has at most %d bytes", LFS_PATH_MAX);
    return STATUS_OK;
}

static enum status latch_new_name(struct lfs_session *session, struct lfs_name name,
                                  const struct lfs_template *template, bool replace,
                                  struct resolved_path *resolved, struct bfs_file **directory)
{
    TRY(check_template(session, template));
    TRY(path_resolve_to_change(session, name, RESOLVE_PARENT, resolved, directory));
    if (resolved->entry.type != FILE_FREE &&
        (!replace || (resolved->entry.type == FILE_DIRECTORY && template->type == FILE_DIRECTORY)))
        return STATUS_EXISTS;
    return STATUS_OK;
}

static enum status create(struct lfs_session *session, const char *path,
                          const struct lfs_template *template, bool replace)
{
    struct bfs_file *directory;
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(latch_new_name(session, from_home(path), template, replace, &resolved, &directory));
    TRY(file_make(session, template, directory, &file));
    return name_give(session, directory, &resolved, file);
}

enum status lfs_create(struct lfs_session *session, const char *path,
                       const struct lfs_template *template, bool replace)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, create(session, path, template, replace));
}

/* Latches the directory that a file without a name is to belong to. */
static enum status latch_for_nameless(struct lfs_session *session, uint64_t node,
                                      struct resolved_path *resolved, struct bfs_file **directory)
{
    struct file_info info;

    TRY(path_resolve_to_change(session, (struct lfs_name){node, "."}, RESOLVE_PARENT, resolved,
                               directory));
    bfs_describe(*directory, &info);
    return info.flags & FILE_IMMUTABLE ? STATUS_IMMUTABLE : STATUS_OK;
}

/* Opens the file too, unless `handle` is NULL. */
static enum status create_node(struct lfs_session *session, struct lfs_name name,
                               struct lfs_template template, struct lfs_info *info,
                               struct handle *handle)
{
    struct bfs_file *directory;
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(name.path ? latch_new_name(session, name, &template, false, &resolved, &directory)
                  : latch_for_nameless(session, name.directory, &resolved, &directory));
    TRY(file_make_as_linux(session, template, directory, &file));
    if (name.path)
        TRY(name_give(session, directory, &resolved, file));

    const struct entry entry = {.via = entry_access(resolved.directory)};

    describe_new(session, file, entry.via, info);
    if (!handle)
        return STATUS_OK;
    handle->node = info->node;
    handle->entry = entry;
    return bfs_open(
        session->bfs, file,
        requester_as(session, &(struct lfs_where){.opening = handle->opening}, entry, file),
        handle->mode, &handle->open);
}

enum status lfs_node_create(struct lfs_session *session, struct lfs_name name,
                            const struct lfs_template *template, struct lfs_info *info)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0,
                       create_node(session, name, *template, info, NULL));
}

enum status lfs_node_create_open(struct lfs_session *session, struct lfs_name name,
                                 const struct lfs_template *template, enum access mode,
                                 enum lfs_opening opening, struct lfs_info *info, uint32_t *file)
{
    enum status status = BFS_NOT_RUN;
    struct handle *handle;

    TRY(require_regular(session, template->type));
    TRY(handle_new(session, NODE_PATH, mode, file, &handle));
    handle->opening = opening;
    handle->is_nameless = !name.path;
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = create_node(session, name, *template, info, handle);
    if (status != STATUS_OK)
        handle->open = NULL; /* undone with the transaction */
    return handle_finish_open(session, *file, handle, status);
}

static enum status latch_for_hardlink(struct lfs_session *session, const struct lfs_where *where,
                                      struct bfs_file **file)
{
    struct resolved_path resolved;

    TRY(path_find(session, where, true, &resolved, file));
    if (resolved.entry.type == FILE_DIRECTORY)
        return STATUS_IS_DIRECTORY;
    if (resolved.entry.link != ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, "a link can have no hard link");
    TRY(grantee_require(session, *file, resolved.entry, ACCESS_WRITE));
    /* A deleted file stays deleted, and links to it stay stale. */
    return bfs_links(*file) > 0 ||
                   (!bfs_has_grants(*file) && handle_is_nameless(session, where->node))
               ? STATUS_OK
               : STATUS_NOT_FOUND;
}

static enum status add_name(struct lfs_session *session, struct resolved_path *resolved,
                            struct bfs_file *file, bool replace, struct restamp *restamp)
{
    struct bfs_file *directory;
    struct user owner;

    TRY(path_latch_parent(session, resolved, &directory));
    TRY(restamp_check_tree(session, restamp, directory, true));
    if (resolved->entry.type != FILE_FREE && !replace)
        return STATUS_EXISTS;
    TRY(name_check_boundary(session, file, directory, bfs_links(file) > 0));
    TRY(user_owning(session, directory, &owner));
    session->tree = &owner;

    const enum status status = flags_note_name(session, file, bfs_id(directory));

    session->tree = session->user;
    TRY(status);
    return name_give(session, directory, resolved, file);
}

static enum status hardlink_once(struct lfs_session *session, const struct lfs_where *from,
                                 struct lfs_name to, bool replace, struct restamp *restamp)
{
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(path_blame(session, to.path, path_resolve(session, to, RESOLVE_PARENT, &resolved)));
    TRY(path_blame(session, from->path ? from->path : to.path,
                   latch_for_hardlink(session, from, &file)));
    return path_blame(session, to.path, add_name(session, &resolved, file, replace, restamp));
}

static enum status hardlink(struct lfs_session *session, const struct lfs_where *from,
                            struct lfs_name to, bool replace)
{
    enum status status = BFS_NOT_RUN;
    struct restamp restamp = {0};

    do {
        while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
            status = hardlink_once(session, from, to, replace, &restamp);
    } while (restamp_prepare(session, &restamp, to.path, &status));
    return restamp_finish(session, &restamp, status);
}

enum status lfs_hardlink(struct lfs_session *session, const char *from, const char *to,
                         bool replace)
{
    return hardlink(session, &(struct lfs_where){.path = from}, from_home(to), replace);
}

enum status lfs_node_hardlink(struct lfs_session *session, uint64_t node, struct lfs_name to)
{
    return hardlink(session, &(struct lfs_where){.node = node}, to, false);
}

/* What a name must be, to be removed. */
enum removal {
    REMOVE_ANY,
    REMOVE_LINK,
    REMOVE_DIRECTORY,
    REMOVE_OTHER_THAN_DIRECTORY,
};

static enum status delete_name(struct lfs_session *session, struct lfs_name name,
                               enum removal removal)
{
    struct bfs_file *directory;
    struct resolved_path resolved;

    name_expect_release(session);
    bfs_will_free(session->bfs);
    TRY(path_resolve_to_change(session, name, RESOLVE_PARENT, &resolved, &directory));
    if (resolved.name[0] == 0)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST, "'/', '.' and '..' cannot be deleted");
    if (resolved.entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    if (removal == REMOVE_LINK && resolved.entry.link == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE,
                         "not a link; a file is deleted, not unlinked");
    if (removal == REMOVE_DIRECTORY && resolved.entry.type != FILE_DIRECTORY)
        return STATUS_NOT_DIRECTORY;
    if (removal == REMOVE_OTHER_THAN_DIRECTORY && resolved.entry.type == FILE_DIRECTORY)
        return STATUS_IS_DIRECTORY;
    TRY(name_release(session, directory, resolved.entry));
    return directory_remove(session, directory, resolved.name);
}

static enum status remove_name(struct lfs_session *session, struct lfs_name name,
                               enum removal removal)
{
    enum status status = BFS_NOT_RUN;

    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = delete_name(session, name, removal);
    return name_finish_release(session, status);
}

enum status lfs_delete(struct lfs_session *session, const char *path)
{
    return remove_name(session, from_home(path), REMOVE_ANY);
}

enum status lfs_unlink(struct lfs_session *session, const char *path)
{
    return remove_name(session, from_home(path), REMOVE_LINK);
}

enum status lfs_node_delete(struct lfs_session *session, struct lfs_name name, bool is_directory)
{
    return name_warn_if_grants_ended(
        session, name.path,
        remove_name(session, name, is_directory ? REMOVE_DIRECTORY : REMOVE_OTHER_THAN_DIRECTORY));
}
