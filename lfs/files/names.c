/*
 * Making and removing names.
 *
 * Links are counted as POSIX counts them: a directory has one for its name, one for its own "." and
 * one for the ".." of each directory in it.
 */
#include "names.h"

#include "describe.h"

#include "lfs/directory.h"
#include "lfs/handles.h"
#include "lfs/path.h"
#include "lfs/sharing/flags.h"

#include <sys/stat.h>

#define DEFAULT_FILE_MODE      0644
#define DEFAULT_DIRECTORY_MODE 0755
#define DEFAULT_SYMLINK_MODE   0777

enum status file_make(struct lfs_session *session, const struct lfs_template *template,
                      struct file_id directory, struct bfs_file **out)
{
    const enum file_type type = template->type;
    const struct bfs_placement placement = {session->user->account, template->volume,
                                            directory.volume, .stays_near = type != FILE_REGULAR};
    struct bfs_template made = {
        .type = type,
        .organization = type == FILE_DIRECTORY ? ORGANIZATION_KEYED : ORGANIZATION_DIRECT,
        .owner = session->user->account.index,
        .attributes = template->attributes,
        .device = template->device,
    };
    struct file_attributes *attributes = &made.attributes;

    if (!(attributes->given & ATTRIBUTE_MODE))
        attributes->mode = type == FILE_DIRECTORY ? DEFAULT_DIRECTORY_MODE
                           : type == FILE_SYMLINK ? DEFAULT_SYMLINK_MODE
                                                  : DEFAULT_FILE_MODE;
    if (!(attributes->given & ATTRIBUTE_UID))
        attributes->uid = session->caller.uid;
    if (!(attributes->given & ATTRIBUTE_GID))
        attributes->gid = session->caller.gid;
    attributes->given |= ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID;
    TRY(bfs_choose_volume(session->bfs, &placement, &made.volume));
    TRY(bfs_create(session->bfs, &made, out));
    if (type == FILE_SYMLINK)
        TRY(bfs_write(session->bfs, *out, 0, span_of_text(template->target)));
    else if (template->records)
        TRY(bfs_define_records(session->bfs, *out, template->records));
    else
        return STATUS_OK;
    return bfs_set_attributes(session->bfs, *out, attributes);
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
        session->ended_share = bfs_links(file) == 1 && bfs_is_shared(file);
        TRY(entry.type == FILE_DIRECTORY ? release_directory(session, file)
                                         : bfs_add_links(session->bfs, file, -1));
    }
    return entry.type == FILE_DIRECTORY ? bfs_add_links(session->bfs, directory, -1) : STATUS_OK;
}

enum status name_warn_if_share_ended(struct lfs_session *session, const char *name,
                                     enum status status)
{
    if (status == STATUS_OK && session->ended_share)
        notify(session->lfs->notifier,
               "%s's shared file %s was replaced or deleted through a mount, which ends its grants "
               "and links; a program that saves by renaming does this",
               session->user->name, name);
    return status;
}

enum status name_give(struct lfs_session *session, struct bfs_file *directory,
                      const struct resolved_path *resolved, struct bfs_file *file)
{
    const struct entry entry = {bfs_id(file), bfs_type(file), ACCESS_NONE};
    const bool is_directory = entry.type == FILE_DIRECTORY;

    if (resolved->entry.type == FILE_DIRECTORY)
        return STATUS_IS_DIRECTORY;
    if (resolved->wants_directory && !is_directory)
        return STATUS_NOT_DIRECTORY;
    TRY(bfs_add_links(session->bfs, file, is_directory ? 2 : 1));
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
    TRY(file_make(session, template, resolved.directory, &file));
    return name_give(session, directory, &resolved, file);
}

enum status lfs_create(struct lfs_session *session, const char *path,
                       const struct lfs_template *template, bool replace)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, create(session, path, template, replace));
}

/* Opens the file too, unless `handle` is NULL. */
static enum status create_node(struct lfs_session *session, struct lfs_name name,
                               struct lfs_template template, struct lfs_info *info,
                               struct handle *handle)
{
    struct bfs_file *directory;
    struct file_info parent;
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(latch_new_name(session, name, &template, false, &resolved, &directory));
    bfs_describe(directory, &parent);
    if (parent.attributes.mode & S_ISGID) {
        template.attributes.given |= ATTRIBUTE_GID;
        template.attributes.gid = parent.attributes.gid;
        template.attributes.mode |= template.type == FILE_DIRECTORY ? S_ISGID : 0;
    }
    TRY(file_make(session, &template, resolved.directory, &file));
    TRY(name_give(session, directory, &resolved, file));
    describe_own(session, file, info);
    if (!handle)
        return STATUS_OK;
    handle->node = info->node;
    return bfs_open(session->bfs, file, requester_at(session, (struct entry){0}, file),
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
                                 struct lfs_info *info, uint32_t *file)
{
    enum status status = BFS_NOT_RUN;
    struct handle *handle;

    TRY(require_regular(session, template->type));
    TRY(handle_new(session, NODE_PATH, mode, file, &handle));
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
    return bfs_links(*file) > 0 ? STATUS_OK : STATUS_NOT_FOUND;
}

static enum status add_name(struct lfs_session *session, struct resolved_path *resolved,
                            struct bfs_file *file, bool replace)
{
    struct bfs_file *directory;

    TRY(path_latch_parent(session, resolved, &directory));
    if (resolved->entry.type != FILE_FREE && !replace)
        return STATUS_EXISTS;
    TRY(flags_note_name(session, file, resolved->directory));
    return name_give(session, directory, resolved, file);
}

static enum status hardlink(struct lfs_session *session, const struct lfs_where *from,
                            struct lfs_name to, bool replace)
{
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(path_blame(session, to.path, path_resolve(session, to, RESOLVE_PARENT, &resolved)));
    TRY(path_blame(session, from->path ? from->path : to.path,
                   latch_for_hardlink(session, from, &file)));
    return path_blame(session, to.path, add_name(session, &resolved, file, replace));
}

enum status lfs_hardlink(struct lfs_session *session, const char *from, const char *to,
                         bool replace)
{
    RETURN_TRANSACTION(
        session, BFS_TO_CHANGE, 0,
        hardlink(session, &(struct lfs_where){.path = from}, from_home(to), replace));
}

enum status lfs_node_hardlink(struct lfs_session *session, uint64_t node, struct lfs_name to)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0,
                       hardlink(session, &(struct lfs_where){.node = node}, to, false));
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

    session->ended_share = false;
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
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, delete_name(session, name, removal));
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
    return name_warn_if_share_ended(
        session, name.path,
        remove_name(session, name, is_directory ? REMOVE_DIRECTORY : REMOVE_OTHER_THAN_DIRECTORY));
}
