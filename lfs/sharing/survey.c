/*
 * The survey of a subtree. It counts off the names of each file that has several. If any are left
 * over at the end they lie outside, and a second walk finds a name to blame.
 */
#include "survey.h"

#include "base/counts.h"
#include "lfs/directory.h"
#include "lfs/path.h"
#include "lfs/walk.h"

struct survey {
    struct tree_walk walk;
    struct file_id share;
    bool is_blaming;
    uint64_t unmatched;                      /* files with names that have not been seen */
    struct counts unseen[STORE_VOLUMES_MAX]; /* those names, by the file's index */
};

/*
 * The name may have gone since it was listed, and would then stand in for one outside. So it is
 * looked up again after `links` was read. No name is added meanwhile, because the tree is held.
 */
static enum status count_name(struct survey *survey, struct file_id file, uint32_t links)
{
    uint64_t *unseen = counts_at(&survey->unseen[file.volume], file.index);
    struct tree_walk *walk = &survey->walk;
    struct entry now;

    TRY(directory_lookup(walk->session, own_directory(walk_directory(walk)),
                         strrchr(walk->path, '/') + 1, &now));
    if (!file_id_equal(now.id, file) || now.link != ACCESS_NONE)
        return STATUS_NOT_FOUND;
    if (!unseen)
        return STATUS_NO_MEMORY;
    if (survey->is_blaming && *unseen > 0)
        return TASK_FAIL(survey->walk.session->task, STATUS_BOUNDARY,
                         "has a hard link outside this directory, and none may cross the boundary "
                         "of a shared one; replace it with a copy");
    if (survey->is_blaming)
        return STATUS_OK;
    survey->unmatched -= *unseen > 0;
    *unseen = (*unseen > 0 ? *unseen : links) - 1;
    survey->unmatched += *unseen > 0;
    return STATUS_OK;
}

static enum status look_at(struct survey *survey, struct entry entry)
{
    struct lfs_session *session = survey->walk.session;
    struct bfs_file *file;

    TRY(entry_latch(session, entry, false, &file));
    if (entry.type != FILE_DIRECTORY)
        return bfs_links(file) > 1 ? count_name(survey, entry.id, bfs_links(file)) : STATUS_OK;
    if (survey->share.key != 0 && !file_id_equal(entry.id, survey->share) && bfs_has_grants(file))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "is shared, and one shared directory cannot lie within another; "
                         "'penta revoke --all' ends its sharing");
    return STATUS_OK;
}

static enum status consider(struct survey *survey, struct entry entry)
{
    RETURN_TRANSACTION(survey->walk.session, BFS_TO_READ, 0, look_at(survey, entry));
}

static enum status consider_entries(struct survey *survey)
{
    struct lfs_session *session = survey->walk.session;

    for (;;) {
        struct entry entry;
        enum status status = walk_next(&survey->walk, &entry);

        TRY(task_check_wanted(session->task));
        if (status == STATUS_OK && entry.type == FILE_FREE)
            return STATUS_OK;
        if (status == STATUS_OK && entry.link == ACCESS_NONE)
            status = consider(survey, entry);
        if (status == STATUS_STALE_LINK || status == STATUS_NOT_FOUND) /* deleted meanwhile */
            continue;
        TRY(path_blame(session, survey->walk.path, status));
        if (entry.type == FILE_DIRECTORY && entry.link == ACCESS_NONE)
            TRY(walk_enter(&survey->walk, entry));
    }
}

static enum status walk_subtree(struct survey *survey, struct lfs_session *session,
                                struct file_id top)
{
    enum status status = walk_begin(&survey->walk, session, ".", top);

    if (status == STATUS_OK)
        status = consider(survey, own_directory(top));
    if (status == STATUS_OK)
        status = consider_entries(survey);
    walk_end(&survey->walk);
    return status == STATUS_STALE_LINK ? STATUS_NOT_FOUND : status;
}

enum status survey_subtree(struct lfs_session *session, struct file_id top, struct file_id share)
{
    struct survey survey = {.share = share};
    enum status status = walk_subtree(&survey, session, top);

    survey.is_blaming = true;
    if (status == STATUS_OK && survey.unmatched > 0)
        status = walk_subtree(&survey, session, top);
    if (status == STATUS_OK && survey.unmatched > 0)
        status = TASK_FAIL(session->task, STATUS_BUSY,
                           "busy: hard links beneath it were being removed; try again");
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++)
        counts_clear(&survey.unseen[i]);
    return status;
}
