/*
 * From a pathname to a directory entry.
 *
 * Every walk starts in a directory that the user may reach, returns to their top one for a symbolic
 * link that begins with a slash, and stays there on "..". Past a link to a shared directory, that
 * share is the top. This keeps a user out of the rest of other trees.
 *
 * To make a link a session walks the owner's tree. There it follows none of those, since a path
 * through a private name to a shared file would tell that the private name exists.
 */
#include "path.h"

#include "directory.h"
#include "grantee.h"
#include "nodes.h"
#include "session.h"

/* A walk pauses its transaction after this many names. Symbolic links can make it very long. */
#define SHORT_WALK 32

struct walk {
    struct lfs_session *session;
    const char *rest;
    uint32_t symlinks;
    char expanded[2 * (LFS_PATH_MAX + 1)]; /* holds `rest` once a symbolic link has been followed */
};

enum status symlink_read(struct lfs_session *session, struct bfs_file *file,
                         char target[LFS_PATH_MAX + 1])
{
    size_t size;

    TRY(bfs_read(session->bfs, file, 0, (uint8_t *)target, LFS_PATH_MAX, &size));
    target[size] = 0;
    return STATUS_OK;
}

static enum status path_too_long(struct lfs_session *session)
{
    return TASK_FAIL(session->task, STATUS_NAME_TOO_LONG, "a pathname has at most %d bytes",
                     LFS_PATH_MAX);
}

/* Takes the next name off the rest of the pathname. At the end it takes an empty one. */
static enum status take_name(struct walk *walk, struct resolved_path *resolved)
{
    walk->rest += strspn(walk->rest, "/");

    const size_t size = strcspn(walk->rest, "/");
    if (size > LFS_NAME_MAX)
        return TASK_FAIL(walk->session->task, STATUS_NAME_TOO_LONG, "a name has at most %d bytes",
                         LFS_NAME_MAX);
    memcpy(resolved->name, walk->rest, size);
    resolved->name[size] = 0;
    walk->rest += size;
    resolved->wants_directory = *walk->rest == '/';
    return STATUS_OK;
}

/* Puts the target of the symbolic link just found in front of the rest of the pathname. */
static enum status follow(struct walk *walk, struct resolved_path *resolved)
{
    char target[LFS_PATH_MAX + 1];
    struct bfs_file *file;

    if (walk->session->tree != walk->session->user)
        return STATUS_DENIED;
    if (++walk->symlinks > LFS_SYMLINKS_MAX)
        return STATUS_LOOP;

    const enum status status = entry_latch(walk->session, resolved->entry, false, &file);

    if (status == STATUS_STALE_LINK) { /* replaced meanwhile: look the name up again */
        memcpy(target, resolved->name, sizeof resolved->name);
    } else {
        TRY(status);
        TRY(grantee_require(walk->session, file, resolved->entry, ACCESS_READ));
        TRY(symlink_read(walk->session, file, target));
        if (target[0] == '/') {
            const enum access via = resolved->entry.via;

            resolved->directory =
                own_directory(via != ACCESS_NONE ? bfs_share(file) : walk->session->tree->home);
            resolved->directory.via = via;
        }
    }

    const size_t size = strlen(target);
    const size_t rest_size = strlen(walk->rest) + 1;
    if (size + rest_size > sizeof walk->expanded)
        return path_too_long(walk->session);
    memmove(walk->expanded + size, walk->rest, rest_size);
    memcpy(walk->expanded, target, size);
    walk->rest = walk->expanded;
    return STATUS_OK;
}

/* Deals with "", "." and "..", which name a directory without being entries of one. */
static enum status take_dots(struct lfs_session *session, struct resolved_path *resolved)
{
    const bool is_dots = strcmp(resolved->name, "..") == 0;
    const enum access via = entry_access(resolved->directory);
    struct file_id id = resolved->directory.id;
    const bool goes_up = is_dots && !file_id_equal(id, node_top(session).id);
    struct bfs_file *directory;

    if (is_dots && session->tree != session->user)
        return STATUS_DENIED;
    if (via != ACCESS_NONE || (goes_up && !file_id_equal(id, session->tree->home))) {
        TRY(directory_latch(session, resolved->directory, ACCESS_READ, &directory));
        if (goes_up && !(via != ACCESS_NONE && is_share(directory)))
            id = bfs_directory(directory).parent;
    }
    resolved->name[0] = 0;
    resolved->entry = resolved->directory = (struct entry){id, FILE_DIRECTORY, .via = via};
    return STATUS_OK;
}

static enum status find_start(struct lfs_session *session, uint64_t node, struct entry *start)
{
    struct bfs_file *directory;

    *start =
        session->tree == session->user ? node_top(session) : own_directory(session->tree->home);
    if (node == LFS_NODE_HOME)
        return session_check(session);
    TRY(node_latch(session, node, false, start, &directory));
    return start->type == FILE_DIRECTORY ? STATUS_OK : STATUS_NOT_DIRECTORY;
}

static enum status resolve(struct lfs_session *session, struct lfs_name name, enum resolve how,
                           struct resolved_path *resolved)
{
    struct walk walk;

    TRACE(session->task, "LFS", "resolve %s", name.path);
    TRY(find_start(session, name.directory, &resolved->directory));
    if (strlen(name.path) > LFS_PATH_MAX)
        return path_too_long(session);
    walk.session = session;
    walk.rest = name.path;
    walk.symlinks = 0;
    for (uint32_t names = 0;; names++) {
        if (names == SHORT_WALK)
            bfs_pause(session->bfs);
        TRY(take_name(&walk, resolved));

        const bool last = walk.rest[strspn(walk.rest, "/")] == 0;
        resolved->entry = (struct entry){.type = FILE_FREE};
        if (strlen(resolved->name) <= 2 && resolved->name[strspn(resolved->name, ".")] == 0)
            TRY(take_dots(session, resolved));
        else if (!last || how != RESOLVE_PARENT)
            TRY(directory_lookup(session, resolved->directory, resolved->name, &resolved->entry));

        if (resolved->entry.type == FILE_SYMLINK &&
            (!last || how == RESOLVE_FOLLOW || resolved->wants_directory))
            TRY(follow(&walk, resolved));
        else if (last)
            return STATUS_OK;
        else if (resolved->entry.link != ACCESS_NONE && session->tree != session->user)
            return STATUS_DENIED;
        else if (resolved->entry.type == FILE_DIRECTORY)
            resolved->directory = resolved->entry;
        else if (resolved->entry.type == FILE_FREE)
            return TASK_FAIL(session->task, STATUS_NOT_FOUND, "no such directory: %s",
                             resolved->name);
        else
            return TASK_FAIL(session->task, STATUS_NOT_DIRECTORY, "not a directory: %s",
                             resolved->name);
    }
}

enum status path_resolve(struct lfs_session *session, struct lfs_name name, enum resolve how,
                         struct resolved_path *resolved)
{
    const enum status status = resolve(session, name, how, resolved);

    bfs_resume(session->bfs);
    return status;
}

static enum status check_slash(const struct resolved_path *resolved)
{
    const enum file_type type = resolved->entry.type;

    return resolved->wants_directory && type != FILE_DIRECTORY && type != FILE_FREE
               ? STATUS_NOT_DIRECTORY
               : STATUS_OK;
}

enum status path_find(struct lfs_session *session, const struct lfs_where *where, bool exclusive,
                      struct resolved_path *resolved, struct bfs_file **out)
{
    if (!where->path)
        return node_latch(session, where->node, exclusive, &resolved->entry, out);

    /* The name may be given to another file between the look-up and the latch. */
    for (struct file_id gone = {0};; gone = resolved->entry.id) {
        TRY(path_resolve(session, from_home(where->path),
                         where->follow ? RESOLVE_FOLLOW : RESOLVE_NAME, resolved));
        TRY(check_slash(resolved));
        if (resolved->entry.type == FILE_FREE)
            return STATUS_NOT_FOUND;

        const enum status status = entry_latch(session, resolved->entry, exclusive, out);
        if (status != STATUS_STALE_LINK || resolved->entry.link != ACCESS_NONE)
            return status;
        if (file_id_equal(gone, resolved->entry.id))
            return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: the name leads to no file");
    }
}

enum status path_latch_parent(struct lfs_session *session, struct resolved_path *resolved,
                              struct bfs_file **directory)
{
    TRY(directory_latch(session, resolved->directory, ACCESS_WRITE, directory));
    if (resolved->name[0] != 0)
        TRY(directory_find(session, *directory, entry_access(resolved->directory), resolved->name,
                           &resolved->entry));
    return check_slash(resolved);
}

enum status path_resolve_to_change(struct lfs_session *session, struct lfs_name name,
                                   enum resolve how, struct resolved_path *resolved,
                                   struct bfs_file **directory)
{
    TRY(path_resolve(session, name, how, resolved));
    return path_latch_parent(session, resolved, directory);
}

enum status path_blame(struct lfs_session *session, const char *path, enum status status)
{
    const size_t size = strlen(path);
    const size_t shown = MIN_OF(size, TASK_CAUSE_SIZE / 2);

    if (status != STATUS_OK && status != STATUS_AGAIN)
        task_explain(session->task, status, "%s%s: %s", shown < size ? "..." : "",
                     path + size - shown, task_cause(session->task, status));
    return status;
}
