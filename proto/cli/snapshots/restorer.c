/* Restoring or copying a tree, name by name. */
#include "cli/snapshots/restorer.h"

#include "base/list.h"

static bool check_restored(struct restore *restore, enum penta_status status)
{
    struct job *job = restore->job;

    if (restore->snapshot && (status == PENTA_IS_DIRECTORY || status == PENTA_CHAINED))
        job_fail(job, "%s; or restore it elsewhere with --to", penta_message(job->session));
    else if (restore->snapshot && status == PENTA_NOT_FOUND)
        job_fail(job, "%s; its directory must exist", penta_message(job->session));
    else
        job_check(job, status);
    restore->reading.is_stopped |= job->is_stopped;
    return status == PENTA_OK;
}

/* A directory is copied twice, and so onto itself. */
static bool request_restore(struct restore *restore, bool is_directory)
{
    struct penta *session = restore->job->session;
    const char *from = restore->walk.path.text;

    if (restore->snapshot)
        return check_restored(restore,
                              penta_restore(session, restore->snapshot, from, restore->to.text));
    return check_restored(restore,
                          penta_copy(session, from, restore->to.text,
                                     PENTA_NO_FOLLOW | (is_directory ? PENTA_REPLACE : 0U)));
}

/* ---- Hard links. A file keeps its identity where it can, and with that its grants. ---- */

/* Whether the name still leads to the file that `then` describes. Zeroes `now` if it is missing. */
static bool still_leads_to(struct job *job, const char *path, const struct penta_info *then,
                           struct penta_info *now)
{
    *now = (struct penta_info){0};
    return penta_stat(job->session, penta_at_name(path), now, sizeof *now) == PENTA_OK &&
           now->link == PENTA_NO_ACCESS &&
           memcmp(&now->identity, &then->identity, sizeof now->identity) == 0;
}

struct search {
    struct walk walk;
    struct restore *restore;
};

static void search_entry(struct walk *walk, const struct penta_entry *entry)
{
    struct restore *restore = CONTAINER_OF(walk, struct search, walk)->restore;
    const struct penta_info *then = entry->info;
    struct penta_info now;

    if (entry->status == PENTA_OK && then->type == PENTA_TYPE_DIRECTORY)
        walk_directory(walk);
    else if (has_other_names(then) && still_leads_to(restore->job, walk->path.text, then, &now))
        seen_add(restore->job, &restore->survivors, seen_key_of(then->identity), walk->path.text);
}

/* Finds a name by which the file still exists. That takes a second walk, which few trees need. */
static const char *find_survivor(struct restore *restore, const struct penta_info *then)
{
    struct search search = {{&restore->reading, .visit = search_entry}, restore};

    if (restore->may_search &&
        cli_resolve(restore->job, restore->job->line->operands[0], &search.walk.path))
        walk_directory(&search.walk);
    restore->may_search = false;
    return seen_find(&restore->survivors, seen_key_of(then->identity));
}

/* Makes the name lead to the right file, or at least not to one that has other names. */
static bool prepare_name(struct restore *restore, const struct penta_info *then)
{
    struct penta *session = restore->job->session;
    struct penta_info now;

    if (!restore->snapshot || still_leads_to(restore->job, restore->to.text, then, &now))
        return true;

    const char *survivor = has_other_names(then) ? find_survivor(restore, then) : NULL;

    if (survivor && penta_hardlink(session, survivor, restore->to.text, PENTA_REPLACE) == PENTA_OK)
        return true;
    return now.type != PENTA_TYPE_FILE || !has_other_names(&now) ||
           check_restored(restore, penta_delete(session, restore->to.text));
}

/* ---- The walk ---- */

void restore_leaf(struct restore *restore, const struct penta_info *info)
{
    struct job *job = restore->job;
    const struct seen_key key = seen_key_of(info->identity);
    const char *first = has_other_names(info) ? seen_find(&restore->firsts, key) : NULL;
    const bool is_back =
        first ? check_restored(restore,
                               penta_hardlink(job->session, first, restore->to.text, PENTA_REPLACE))
              : prepare_name(restore, info) && request_restore(restore, false);

    if (is_back && has_other_names(info) && !first)
        seen_add(job, &restore->firsts, key, restore->to.text);
    if (is_back && !first && info->organization != PENTA_DIRECT && info->link == PENTA_NO_ACCESS)
        relink_note(&restore->relink, info, restore->walk.path.text, restore->to.text);
    job_advance(job, is_back, is_back && !first && info->link == PENTA_NO_ACCESS ? info->size : 0);
}

/*
 * The daemon would replace a file with the directory, and it may be the only copy. Through a link
 * the walk would overwrite another user's files.
 */
static bool has_room_for_directory(struct restore *restore)
{
    struct job *job = restore->job;
    struct penta_info now;

    if (penta_stat(job->session, penta_at_name(restore->to.text), &now, sizeof now) != PENTA_OK)
        return true;

    const bool is_file = now.type == PENTA_TYPE_FILE && now.link == PENTA_NO_ACCESS;

    if (!is_file && now.type != PENTA_TYPE_DIRECTORY_LINK)
        return true;
    job_fail(job,
             "%s: is a %s, where the directory is to go; move it, or restore elsewhere with --to",
             restore->to.text, is_file ? "file" : "link");
    return false;
}

bool restore_directory(struct restore *restore)
{
    return has_room_for_directory(restore) && request_restore(restore, true);
}

void restore_name(struct restore *restore, const struct penta_info *info)
{
    if (info->type != PENTA_TYPE_DIRECTORY) {
        restore_leaf(restore, info);
    } else if (memcmp(&info->identity, &restore->copy, sizeof restore->copy) == 0) {
        job_fail(restore->job, "a directory cannot be copied into itself");
        restore->job->is_stopped = true;
    } else if (restore_directory(restore)) {
        walk_directory(&restore->walk);
        /* Restores the directory again, since each new entry has changed its time. */
        restore->job->directories += !restore->job->is_stopped && request_restore(restore, true);
    }
}

static void restore_entry(struct walk *walk, const struct penta_entry *entry)
{
    struct restore *restore = CONTAINER_OF(walk, struct restore, walk);
    const size_t length = restore->to.length;

    if (!walk_check(walk, entry) || !path_push(restore->job, &restore->to, entry->name))
        return;
    restore_name(restore, entry->info);
    path_cut(&restore->to, length);
    walk->job->is_stopped |= restore->job->is_stopped;
}

void restore_begin(struct restore *restore, struct job *job, const char *snapshot)
{
    *restore = (struct restore){
        .walk = {&restore->reading, .visit = restore_entry},
        .reading = {.cli = job->cli, .line = job->line, .session = job->session},
        .job = job,
        .snapshot = snapshot,
        .relink = {job, .reading = &restore->reading},
    };
}

void restore_end(struct restore *restore)
{
    relink_finish(&restore->relink);
    restore->job->failures += restore->reading.failures;
    seen_free(&restore->firsts);
    seen_free(&restore->survivors);
}
