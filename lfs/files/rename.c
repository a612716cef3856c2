/* Renaming, replacing and exchanging names. A file keeps its identifier, and so its links. */
#include "names.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/path.h"
#include "lfs/sharing/flags.h"
#include "lfs/sharing/restamp.h"
#include "lfs/users/table.h"

/* One of the two names. */
struct side {
    struct lfs_name name;
    struct resolved_path resolved;
    struct bfs_file *directory;
    struct restamp *restamp;             /* of the request */
    const struct lfs_template *whiteout; /* of the source: what is to take its place, or NULL */
};

static enum status latch_side(struct lfs_session *session, struct side *side)
{
    if (side->resolved.name[0] == 0)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "'/', '.' and '..' can be neither renamed nor replaced");
    return path_latch_parent(session, &side->resolved, &side->directory);
}

/* Follows the parents up from `id`. A directory counts as lying within itself. */
static enum status climb(struct lfs_session *session, struct file_id id, struct file_id ancestor,
                         bool *is_within)
{
    /* Only a forged volume has a circle of parents. Brent's method finds it in constant space. */
    struct file_id passed = {0};

    *is_within = true;
    if (file_id_equal(ancestor, session->tree->home))
        return STATUS_OK;
    for (uint64_t depth = 1; !file_id_equal(id, session->tree->home); depth++) {
        struct bfs_file *directory;

        if (file_id_equal(id, ancestor))
            return STATUS_OK;
        if (file_id_equal(id, passed))
            return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: directories form a circle");
        if ((depth & (depth - 1)) == 0)
            passed = id;
        TRY(directory_latch_shared(session, id, &directory));
        id = bfs_directory(directory).parent;
    }
    *is_within = false;
    return STATUS_OK;
}

/*
 * Whoever gives a directory another parent latches the owner's account exclusively, so that no
 * other rename closes a circle meanwhile. So the directories on the way up, however many, are only
 * latched shared, one at a time, and need not stay in core.
 */
static enum status lies_within(struct lfs_session *session, struct file_id id,
                               struct file_id ancestor, bool *is_within)
{
    struct bfs_file *account;

    TRY(account_latch(session, session->tree, true, &account));
    bfs_pause(session->bfs);
    const enum status status = climb(session, id, ancestor, is_within);
    bfs_resume(session->bfs);
    return status;
}

static bool changes_parent(const struct side *from, const struct side *to)
{
    return from->resolved.entry.type == FILE_DIRECTORY &&
           from->resolved.entry.link == ACCESS_NONE && from->directory != to->directory;
}

static enum status refuse_circle(struct lfs_session *session, const struct side *from,
                                 const struct side *to)
{
    bool is_within = false;

    if (changes_parent(from, to))
        TRY(lies_within(session, to->resolved.directory.id, from->resolved.entry.id, &is_within));
    if (is_within)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "a directory cannot be moved into itself");
    return STATUS_OK;
}

/*
 * A tree too deep for a pathname is removed by moving its directories up. So no quota stops a
 * directory's move to one of its ancestors. Little can be gained by that: the directory still has
 * one entry, and the page that it leaves is freed once it is empty. The move does not count as
 * freeing, because a series of them could use up the reserve that lets a full volume delete.
 */
static enum status exempt_move_up(struct lfs_session *session, const struct side *from,
                                  const struct side *to)
{
    bool moves_up = false;

    if (!changes_parent(from, to) || from->whiteout)
        return STATUS_OK;

    const enum status status =
        lies_within(session, from->resolved.directory.id, to->resolved.directory.id, &moves_up);

    if (status == STATUS_OK && moves_up)
        bfs_waive_quota(session->bfs);
    /* A directory can be moved out from beneath one that is unreadable. */
    return status_is_loss(status) || status == STATUS_OFFLINE || status == STATUS_NOT_FOUND
               ? STATUS_OK
               : status;
}

static enum status move_directory(struct lfs_session *session, struct bfs_file *file,
                                  const struct side *from, const struct side *to)
{
    struct bfs_directory info = bfs_directory(file);

    info.parent = to->resolved.directory.id;
    TRY(bfs_set_directory(session->bfs, file, info));
    TRY(bfs_add_links(session->bfs, to->directory, 1));
    return bfs_add_links(session->bfs, from->directory, -1);
}

/* Stores the entry of `from` under the name of `to`. */
static enum status move_entry(struct lfs_session *session, const struct side *from,
                              const struct side *to)
{
    const struct entry entry = from->resolved.entry;

    if (entry.link != ACCESS_NONE && entry.via != ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "a link of the directory's owner, which only they can move");
    if (entry.link == ACCESS_NONE) {
        struct bfs_file *file;

        TRY(entry_latch(session, entry, true, &file));
        if (!file_id_equal(bfs_share(from->directory), bfs_share(to->directory)))
            TRY(restamp_file(session, from->restamp, file, bfs_share(to->directory)));
        TRY(bfs_set_attributes(session->bfs, file, &(struct file_attributes){0}));
        if (changes_parent(from, to))
            TRY(move_directory(session, file, from, to));
        TRY(flags_note_name(session, file, to->resolved.directory.id));
    }
    return directory_store(session, to->directory, to->resolved.name, entry);
}

static enum status vacate(struct lfs_session *session, const struct side *from)
{
    struct resolved_path vacant = from->resolved;
    struct bfs_file *whiteout;

    TRY(directory_remove(session, from->directory, vacant.name));
    if (!from->whiteout)
        return STATUS_OK;
    vacant.entry = (struct entry){.type = FILE_FREE};
    vacant.wants_directory = false;
    TRY(file_make_as_linux(session, *from->whiteout, from->directory, &whiteout));
    return name_give(session, from->directory, &vacant, whiteout);
}

static bool is_file_link(struct entry entry)
{
    return entry.link != ACCESS_NONE && entry.type == FILE_REGULAR;
}

static enum status replace(struct lfs_session *session, const struct side *from,
                           const struct side *to, enum lfs_rename_mode mode)
{
    const struct entry old = to->resolved.entry;
    const struct entry moved = from->resolved.entry;
    const bool exists = old.type != FILE_FREE;

    if (exists && mode == LFS_RENAME_NO_REPLACE)
        return STATUS_EXISTS;
    if (!exists && mode == LFS_RENAME_EXCHANGE)
        return STATUS_NOT_FOUND;
    /* As POSIX has it, two names of one file both stay. Nor may a link destroy its own file. */
    if (exists && file_id_equal(old.id, moved.id) && old.link == ACCESS_NONE)
        return moved.link == ACCESS_NONE ? STATUS_OK
                                         : TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                                                     "a link cannot replace the file it leads to");
    if (from->directory == to->directory && strcmp(from->resolved.name, to->resolved.name) == 0)
        return STATUS_OK;
    /* An editor that saves by rename, either way round, would leave the edit in a private file. */
    if (session->parent->is_concurrent && (is_file_link(moved) || is_file_link(old)))
        return TASK_FAIL(session->task, STATUS_BUSY,
                         "a link is not moved or replaced in a concurrent mount");
    if (mode == LFS_RENAME_EXCHANGE) {
        TRY(refuse_circle(session, from, to));
        TRY(refuse_circle(session, to, from));
        TRY(move_entry(session, from, to));
        return move_entry(session, to, from);
    }
    if ((exists || to->resolved.wants_directory) &&
        (moved.type == FILE_DIRECTORY) != (!exists || old.type == FILE_DIRECTORY))
        return old.type == FILE_DIRECTORY ? STATUS_IS_DIRECTORY : STATUS_NOT_DIRECTORY;
    if (old.type == FILE_DIRECTORY && old.link != ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_NOT_EMPTY, "a link to a directory; unlink it first");
    TRY(refuse_circle(session, from, to));
    TRY(exempt_move_up(session, from, to));
    TRY(move_entry(session, from, to));
    TRY(name_release(session, to->directory, old));
    return vacate(session, from);
}

/* Once a grantee is admitted to both directories, the rename is one in the owner's tree. */
static enum status replace_as_owner(struct lfs_session *session, const struct side *from,
                                    const struct side *to, enum lfs_rename_mode mode)
{
    struct user owner;

    TRY(restamp_check_tree(session, from->restamp, from->directory,
                           from->directory != to->directory));
    TRY(name_check_boundary(session, from->directory, to->directory,
                            is_foreign(session, from->directory)));
    TRY(user_owning(session, from->directory, &owner));
    session->tree = &owner;

    const enum status status = replace(session, from, to, mode);

    session->tree = session->user;
    return status;
}

static enum status rename_once(struct lfs_session *session, struct lfs_name from,
                               struct lfs_name to, enum lfs_rename_mode mode,
                               const struct lfs_template *whiteout, struct restamp *restamp)
{
    struct side sides[2] = {{from, .restamp = restamp, whiteout}, {to, .restamp = restamp}};

    name_expect_release(session);
    for (struct side *side = sides; side < sides + 2; side++)
        TRY(path_blame(session, side->name.path,
                       path_resolve(session, side->name, RESOLVE_PARENT, &side->resolved)));
    for (struct side *side = sides; side < sides + 2; side++)
        TRY(path_blame(session, side->name.path, latch_side(session, side)));
    if (sides[0].resolved.entry.type == FILE_FREE)
        return path_blame(session, from.path, STATUS_NOT_FOUND);
    return path_blame(session, to.path, replace_as_owner(session, &sides[0], &sides[1], mode));
}

static enum status rename_names(struct lfs_session *session, struct lfs_name from,
                                struct lfs_name to, enum lfs_rename_mode mode,
                                const struct lfs_template *whiteout)
{
    enum status status = BFS_NOT_RUN;
    struct restamp restamp = {0};

    do {
        while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
            status = rename_once(session, from, to, mode, whiteout, &restamp);
    } while (restamp_prepare(session, &restamp, from.path, &status));
    return name_finish_release(session, restamp_finish(session, &restamp, status));
}

enum status lfs_rename(struct lfs_session *session, const char *from, const char *to,
                       enum lfs_rename_mode mode)
{
    return rename_names(session, from_home(from), from_home(to), mode, NULL);
}

enum status lfs_node_rename(struct lfs_session *session, struct lfs_name from, struct lfs_name to,
                            enum lfs_rename_mode mode, const struct lfs_template *whiteout)
{
    return name_warn_if_grants_ended(session, to.path,
                                     rename_names(session, from, to, mode, whiteout));
}
