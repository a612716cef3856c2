/*
 * Stamps. Each file beneath a shared directory is stamped with that *share*, so that its rights can
 * be found without knowing its names. The invariant, which a check verifies:
 *
 *     A share is stamped with itself, and any other file with the stamp of every directory in which
 *     it has a name.
 *
 * So no share lies within another, and no hard link crosses a boundary. A new file takes its
 * directory's stamp. To share a directory, or move one across a boundary, takes four steps:
 *
 * 1. Hold the owner's tree. Its other renames, hard links and grants of directories now wait.
 * 2. Survey the subtree for what would break the invariant (survey.c).
 * 3. In the request's own transaction: stamp the top, and flag the home directory.
 * 4. Spread the stamp downwards, a file at a time, and clear the flag.
 *
 * After a crash or a failure the flag is still set. Then the next start, or the next request that
 * relies on stamps, *resumes*: it spreads over the whole tree. What is on a detached volume cannot
 * be reached, so it only keeps the flag set.
 */
#include "restamp.h"

#include "flags.h"
#include "survey.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/path.h"
#include "lfs/users/table.h"
#include "lfs/walk.h"

/* How often a session that waits for a tree asks whether its client is still there. */
#define POLL_NS (100 * NS_PER_MS)

/* ---- Holding a tree ---- */

/* Within the users' disable. */
static bool is_held(struct lfs *lfs, uint32_t owner)
{
    LIST_EACH (link, &lfs->restamps) {
        if (CONTAINER_OF(link, struct restamp, link)->owner == owner)
            return true;
    }
    return false;
}

static enum status hold_tree(struct lfs_session *session, struct restamp *restamp)
{
    struct lfs *lfs = session->lfs;
    enum status status = STATUS_OK;

    disable_enter(&lfs->users_disable);
    while (is_held(lfs, restamp->owner) && status == STATUS_OK) {
        disable_wait_until(&lfs->users_disable, &lfs->users_changed, monotonic_ns() + POLL_NS);
        if (task_check_wanted(session->task) != STATUS_OK)
            status = TASK_FAIL(session->task, STATUS_BUSY, "busy: a directory is being shared");
    }
    if (status == STATUS_OK) {
        list_append(&lfs->restamps, &restamp->link);
        lfs->restamp_count++;
        restamp->holds_tree = true;
    }
    disable_leave(&lfs->users_disable);
    return status;
}

static void release_tree(struct lfs *lfs, struct restamp *restamp)
{
    if (!restamp->holds_tree)
        return;
    disable_enter(&lfs->users_disable);
    list_remove(&restamp->link);
    lfs->restamp_count--;
    restamp->holds_tree = false;
    event_announce(&lfs->users_changed);
    disable_leave(&lfs->users_disable);
}

/* ---- Spreading ---- */

/* `parent` has key 0 for a home directory. Sets `*enter` for a directory that lies in it. */
static enum status inherit(struct lfs_session *session, struct file_id parent, struct entry entry,
                           bool *enter)
{
    struct file_id share = {0};
    struct bfs_file *file;

    *enter = false;
    if (parent.key != 0) {
        TRY(directory_latch_shared(session, parent, &file));
        share = bfs_share(file);
    }
    TRY(entry_latch(session, entry, true, &file));
    if (entry.type == FILE_DIRECTORY) {
        *enter = file_id_equal(bfs_directory(file).parent, parent);
        if (share.key == 0 && bfs_has_grants(file))
            share = entry.id;
    }
    if (bfs_share(file).key != 0) /* a full volume must not keep a file within a grantee's reach */
        bfs_will_free(session->bfs);
    return bfs_set_share(session->bfs, file, share);
}

static enum status stamp_entry(struct lfs_session *session, struct file_id parent,
                               struct entry entry, bool *enter)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, inherit(session, parent, entry, enter));
}

/* What has gone needs no stamp, and what is damaged gets one at a repair. */
static bool is_settled(enum status status)
{
    return status == STATUS_OK || status == STATUS_STALE_LINK || status == STATUS_NOT_FOUND ||
           status == STATUS_DAMAGED;
}

/* Goes on past a volume that is detached, and reports it at the end. */
static enum status stamp_entries(struct tree_walk *walk)
{
    enum status result = STATUS_OK;

    for (;;) {
        struct entry entry;
        bool enter = false;
        enum status status = walk_next(walk, &entry);

        if (status == STATUS_OK && entry.type == FILE_FREE)
            return result;
        if (status == STATUS_OK && entry.link == ACCESS_NONE)
            status = stamp_entry(walk->session, walk_directory(walk), entry, &enter);
        if (status == STATUS_OFFLINE)
            result = status;
        else if (!is_settled(status))
            return status;
        if (status == STATUS_OK && enter)
            TRY(walk_enter(walk, entry));
    }
}

static enum status spread(struct lfs_session *session, struct file_id top)
{
    struct tree_walk walk;
    enum status status = walk_begin(&walk, session, "", top);

    if (status == STATUS_OK)
        status = stamp_entries(&walk);
    walk_end(&walk);
    return status;
}

/* ---- The flag ---- */

static enum status set_flag(struct lfs_session *session, uint8_t flag)
{
    struct bfs_file *home;

    TRY(directory_latch_exclusive(session, session->tree->home, &home));
    if ((bfs_directory(home).flags & FLAG_RESTAMPING) == flag)
        return STATUS_OK;
    if (flag == 0)
        bfs_will_free(session->bfs);
    return flags_set(session, home, FLAG_RESTAMPING, flag);
}

static enum status clear_flag(struct lfs_session *session)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, set_flag(session, 0));
}

enum status restamp_tree(struct lfs_session *session)
{
    bool enter;

    TRY(stamp_entry(session, (struct file_id){0}, own_directory(session->tree->home), &enter));
    TRY(spread(session, session->tree->home));
    return clear_flag(session);
}

static enum status resume_if_flagged(struct lfs_session *session)
{
    enum status status = BFS_NOT_RUN;
    bool is_flagged = false;

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status)) {
        struct bfs_file *home;

        status = directory_latch_shared(session, session->tree->home, &home);
        is_flagged = status == STATUS_OK && bfs_directory(home).flags & FLAG_RESTAMPING;
    }
    if (is_flagged)
        return restamp_tree(session);
    return status == STATUS_DAMAGED ? STATUS_OK : status;
}

/* Call it before the tree is released. */
static enum status note_outcome(struct lfs *lfs, enum status status)
{
    if (status != STATUS_OK && status != STATUS_OFFLINE)
        lfs->has_wrong_stamps = true;
    return status;
}

/* The tree is held. */
static enum status resume(struct lfs_session *session, struct restamp *restamp)
{
    struct user owner;

    if (!user_of_account(session->lfs, (struct file_id){.index = restamp->owner}, &owner))
        return STATUS_OK; /* removed meanwhile */
    session->tree = &owner;

    const enum status status = note_outcome(session->lfs, resume_if_flagged(session));

    session->tree = session->user;
    restamp->keeps_flag = status == STATUS_OFFLINE;
    restamp->has_resumed = status == STATUS_OK || restamp->keeps_flag;
    if (restamp->has_resumed)
        return STATUS_OK;
    return TASK_FAIL(session->task, status,
                     "an earlier grant or move of a directory cannot be finished: %s",
                     task_cause(session->task, status));
}

void restamp_resume_all(struct lfs_session *session)
{
    struct user owner = {0};

    while (user_after(session->lfs, owner.name, &owner)) {
        struct restamp restamp = {.owner = owner.account.index};
        enum status status = hold_tree(session, &restamp);

        if (status == STATUS_OK)
            status = resume(session, &restamp);
        release_tree(session->lfs, &restamp);
        if (note_outcome(session->lfs, status) != STATUS_OK)
            notify(session->lfs->notifier, "%s: %s", owner.name, task_cause(session->task, status));
    }
}

/* ---- A request's steps ---- */

static enum status stop_to_prepare(struct restamp *restamp)
{
    restamp->is_wanted = true;
    return STATUS_BUSY;
}

/*
 * A request that gets past this just before the tree is held has its directories latched, so the
 * holder's walks see its outcome.
 */
enum status restamp_check_tree(struct lfs_session *session, struct restamp *restamp,
                               const struct bfs_file *directory, bool relies_on_stamps)
{
    struct lfs *lfs = session->lfs;
    bool must_wait = false;

    restamp->has_begun = false;
    for (size_t i = 0; i < restamp->count; i++)
        restamp->directories[i].is_begun = false;
    if (restamp->owner != bfs_owner(directory)) { /* the path leads elsewhere than it did */
        release_tree(lfs, restamp);
        *restamp = (struct restamp){.owner = bfs_owner(directory)};
    }
    if (!restamp->holds_tree && lfs->restamp_count > 0) {
        disable_enter(&lfs->users_disable);
        must_wait = is_held(lfs, restamp->owner);
        disable_leave(&lfs->users_disable);
    }
    restamp->must_resume = relies_on_stamps && lfs->has_wrong_stamps && !restamp->has_resumed;
    return must_wait || restamp->must_resume ? stop_to_prepare(restamp) : STATUS_OK;
}

static enum status begin_directory(struct lfs_session *session, struct restamp *restamp,
                                   const struct bfs_file *directory, struct file_id share)
{
    const struct file_id top = bfs_id(directory);

    for (size_t i = 0; i < restamp->count; i++) {
        struct restamped *known = &restamp->directories[i];

        if (file_id_equal(known->top, top) && file_id_equal(known->share, share)) {
            known->is_begun = true;
            return set_flag(session, FLAG_RESTAMPING);
        }
    }
    restamp->count %= COUNT_OF(restamp->directories); /* if both are taken, they are out of date */
    restamp->directories[restamp->count++] =
        (struct restamped){top, share, .needs_survey = share.key != 0 || !is_share(directory)};
    return stop_to_prepare(restamp);
}

enum status restamp_file(struct lfs_session *session, struct restamp *restamp,
                         struct bfs_file *file, struct file_id share)
{
    if (bfs_type(file) == FILE_DIRECTORY)
        TRY(begin_directory(session, restamp, file, share));
    else if (bfs_links(file) > 1)
        return TASK_FAIL(session->task, STATUS_BOUNDARY,
                         "a file with other hard links cannot enter or leave a shared directory; "
                         "copy it");
    restamp->has_begun = true;
    return bfs_set_share(session->bfs, file, share);
}

static enum status prepare(struct lfs_session *session, struct restamp *restamp)
{
    if (!restamp->holds_tree)
        TRY(hold_tree(session, restamp));
    if (restamp->must_resume || (restamp->count > 0 && !restamp->has_resumed))
        TRY(resume(session, restamp));
    for (size_t i = 0; i < restamp->count; i++) {
        struct restamped *directory = &restamp->directories[i];

        if (directory->needs_survey)
            TRY(survey_subtree(session, directory->top, directory->share));
        directory->needs_survey = false;
    }
    return STATUS_OK;
}

bool restamp_prepare(struct lfs_session *session, struct restamp *restamp, const char *path,
                     enum status *status)
{
    if (!restamp->is_wanted)
        return false;
    restamp->is_wanted = false;
    *status = prepare(session, restamp);
    if (path)
        path_blame(session, path, *status);
    return *status == STATUS_OK;
}

static enum status spread_all(struct lfs_session *session, const struct restamp *restamp)
{
    bool is_flagged = false;

    for (size_t i = 0; i < restamp->count; i++) {
        if (restamp->directories[i].is_begun)
            TRY(spread(session, restamp->directories[i].top));
        is_flagged |= restamp->directories[i].is_begun;
    }
    return is_flagged && !restamp->keeps_flag ? clear_flag(session) : STATUS_OK;
}

enum status restamp_finish(struct lfs_session *session, struct restamp *restamp, enum status status)
{
    const bool has_begun = status == STATUS_OK && restamp->has_begun;

    if (has_begun)
        status = note_outcome(session->lfs, spread_all(session, restamp));
    release_tree(session->lfs, restamp);
    if (!has_begun)
        return status;
    lfs_await_watchers(session); /* until grantees' mounts have dropped what has left the share */
    if (status == STATUS_OK)
        return status;
    return TASK_FAIL(session->task, status,
                     "done, but grantees may still have the old access to some files beneath it, "
                     "until the next grant or move of a directory: %s",
                     task_cause(session->task, status));
}
