/*
 * penta restore. A second session walks the tree in the snapshot and asks the daemon to restore
 * each name, so no contents pass through the client. With --exact the two trees are compared
 * instead, twice: to remove what is newer, which makes room, and to restore what differs.
 */
#include "base/list.h"
#include "cli/files/remove.h"
#include "cli/snapshots/comparison.h"
#include "cli/snapshots/relink.h"

#define ALL_FLAGS (PENTA_FILE_IMMUTABLE | PENTA_FILE_APPEND_ONLY | PENTA_FILE_NO_DUMP)

struct restore {
    struct walk walk; /* with `reading` for its job */
    struct job reading;
    struct job *job;
    const char *snapshot;
    struct path to;
    struct relink relink;
    /* Files that had several names: */
    struct seen firsts;    /* by where the first went */
    struct seen survivors; /* by a name that still leads to the same file */
    bool may_search; /* for survivors; a copy that is made with --to has no identity to keep */
};

static bool check_restored(struct restore *restore, enum penta_status status)
{
    struct job *job = restore->job;

    if (status == PENTA_IS_DIRECTORY || status == PENTA_CHAINED)
        job_fail(job, "%s; or restore it elsewhere with --to", penta_message(job->session));
    else if (status == PENTA_NOT_FOUND)
        job_fail(job, "%s; its directory must exist", penta_message(job->session));
    else
        job_check(job, status);
    restore->reading.is_stopped |= job->is_stopped;
    return status == PENTA_OK;
}

static bool request_restore(struct restore *restore)
{
    return check_restored(restore, penta_restore(restore->job->session, restore->snapshot,
                                                 restore->walk.path.text, restore->to.text));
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

    if (still_leads_to(restore->job, restore->to.text, then, &now))
        return true;

    const char *survivor = has_other_names(then) ? find_survivor(restore, then) : NULL;

    if (survivor && penta_hardlink(session, survivor, restore->to.text, PENTA_REPLACE) == PENTA_OK)
        return true;
    return now.type != PENTA_TYPE_FILE || !has_other_names(&now) ||
           check_restored(restore, penta_delete(session, restore->to.text));
}

/* ---- The walk ---- */

static void restore_leaf(struct restore *restore, const struct penta_info *info)
{
    struct job *job = restore->job;
    const struct seen_key key = seen_key_of(info->identity);
    const char *first = has_other_names(info) ? seen_find(&restore->firsts, key) : NULL;
    const bool is_back =
        first ? check_restored(restore,
                               penta_hardlink(job->session, first, restore->to.text, PENTA_REPLACE))
              : prepare_name(restore, info) && request_restore(restore);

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

static void restore_name(struct restore *restore, const struct penta_info *info)
{
    if (info->type != PENTA_TYPE_DIRECTORY) {
        restore_leaf(restore, info);
    } else if (has_room_for_directory(restore) && request_restore(restore)) {
        walk_directory(&restore->walk);
        /* Restores the directory again, since each new entry has changed its time. */
        restore->job->directories += !restore->job->is_stopped && request_restore(restore);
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

/* ---- Exactly ---- */

struct rollback {
    struct comparison comparison;
    struct restore *restore;
    struct deferred deferred;
    bool is_directory_due; /* restoring a name in the one being visited may have changed its time */
};

static struct rollback *rollback_of(struct comparison *comparison)
{
    return CONTAINER_OF(comparison, struct rollback, comparison);
}

static void list_change(struct comparison *comparison, const struct penta_difference *difference)
{
    struct penta_difference shown = *difference;

    if (shown.status != PENTA_OK)
        shown.differs = PENTA_DIFFERS_IN_CONTENTS;
    if (is_worth_showing(&shown))
        comparison_print(comparison, &shown, true);
    comparison_enter(comparison, difference);
}

static void remove_newer(struct comparison *comparison, const struct penta_difference *difference)
{
    if (!difference->has_old) {
        remove_name(comparison->job, &rollback_of(comparison)->deferred, comparison->new.text,
                    true);
        job_collect_all(comparison->job);
    } else if (difference->has_new) {
        comparison_enter(comparison, difference);
    }
}

/* Points the restore at the name that is being visited. */
static struct restore *aim(struct comparison *comparison)
{
    struct restore *restore = rollback_of(comparison)->restore;

    restore->walk.path = comparison->old;
    restore->to = comparison->new;
    return restore;
}

/* The name alone, and its flags. */
static void roll_back(struct restore *restore, const struct penta_difference *difference)
{
    struct job *job = restore->job;
    const uint64_t failures = job->failures;
    struct penta_info then;

    if (job->is_stopped ||
        !job_check(&restore->reading,
                   penta_stat(restore->reading.session, penta_at_name(restore->walk.path.text),
                              &then, sizeof then)))
        return;
    if (then.type == PENTA_TYPE_DIRECTORY)
        job->directories += request_restore(restore);
    else
        restore_leaf(restore, &then);
    if (job->failures == failures && then.link == PENTA_NO_ACCESS &&
        (then.flags != 0 || difference->differs & PENTA_DIFFERS_IN_FLAGS))
        job_check(job, penta_setflags(job->session, penta_at_name(restore->to.text), ALL_FLAGS,
                                      then.flags));
}

/* A newer name that is still there has been reported. What cannot be compared is restored. */
static void restore_older(struct comparison *comparison, const struct penta_difference *difference)
{
    struct rollback *rollback = rollback_of(comparison);
    const bool is_missing = !difference->has_new;
    const bool is_directory = is_of_directory(difference);

    if (!difference->has_old)
        return;
    if (is_directory && is_missing &&
        !(has_room_for_directory(aim(comparison)) && request_restore(rollback->restore)))
        return;

    const bool is_parent_due = rollback->is_directory_due || is_missing || !is_directory;

    rollback->is_directory_due = false;
    comparison_enter(comparison, difference);
    if (rollback->is_directory_due || is_missing || difference->differs != 0 ||
        difference->status != PENTA_OK)
        roll_back(aim(comparison), difference);
    rollback->is_directory_due = is_parent_due;
}

static void compare_with(struct rollback *rollback,
                         void (*visit)(struct comparison *, const struct penta_difference *))
{
    rollback->comparison.visit = visit;
    if (!rollback->restore->job->is_stopped)
        comparison_run(&rollback->comparison);
}

static void restore_exactly(struct restore *restore)
{
    struct job *job = restore->job;
    struct rollback rollback = {
        {job, restore->reading.session, restore->snapshot, PENTA_NO_FOLLOW, restore->walk.path,
         .new = restore->to},
        .restore = restore,
    };

    if (term_flag(job->line, "dry-run")) {
        job->changes_store = false;
        job->has_printed = true;
        compare_with(&rollback, list_change);
        return;
    }
    compare_with(&rollback, remove_newer);
    deferred_remove(job, &rollback.deferred);
    job_collect_all(job);
    compare_with(&rollback, restore_older);
}

/* ---- The command ---- */

static void restore_operand(struct restore *restore)
{
    struct penta *past = restore->reading.session;
    const char *path = restore->walk.path.text;
    struct penta_info info;
    const enum penta_status status = penta_stat(past, penta_at_name(path), &info, sizeof info);

    restore->may_search = status == PENTA_OK && info.type == PENTA_TYPE_DIRECTORY &&
                          !term_flag(restore->job->line, "to");
    if (status == PENTA_NOT_FOUND)
        job_fail(restore->job, "%s: not in snapshot %s; 'penta ls --at %s' shows what is", path,
                 restore->snapshot, restore->snapshot);
    else if (status != PENTA_OK)
        job_check(&restore->reading, status);
    else if (term_flag(restore->job->line, "exact"))
        restore_exactly(restore);
    else
        restore_name(restore, &info);
    if (status == PENTA_OK && info.type == PENTA_TYPE_DIRECTORY_LINK)
        term_say("%s: this restores only the link; for all that is in the directory, write %s/.",
                 path, path);
}

static void run_restore(struct job *job)
{
    const char *operand = job->line->operands[0];
    const char *to = term_value(job->line, "to");
    struct restore restore = {
        .walk.visit = restore_entry,
        .reading = {.cli = job->cli, .line = job->line, .session = job->session},
        .job = job,
        .snapshot = term_value(job->line, "at"),
    };

    restore.walk.job = &restore.reading;
    restore.relink = (struct relink){job, .reading = &restore.reading};
    if (!cli_resolve(job, operand, &restore.walk.path) ||
        !cli_resolve(job, to ? to : operand, &restore.to) ||
        (to && path_means_directory(to) &&
         !path_push(job, &restore.to, path_last_name(restore.walk.path.text))))
        return;
    if (job_change_session(&restore.reading, restore.snapshot)) {
        restore_operand(&restore);
        relink_finish(&restore.relink);
        penta_free(restore.reading.session);
    }
    job->failures += restore.reading.failures;
    seen_free(&restore.firsts);
    seen_free(&restore.survivors);
}

static enum term_exit check_restore(const struct term_line *line)
{
    if (!term_flag(line, "at"))
        return term_misuse(line, "name the snapshot with --at; 'penta snapshot list' shows them");
    if (term_flag(line, "to") && term_value(line, "to")[0] == '\0')
        return term_misuse(line, "--to: the pathname is empty");
    if (term_flag(line, "dry-run") && !term_flag(line, "exact"))
        return term_misuse(line, "--dry-run goes with --exact");
    return TERM_DONE;
}

static const struct cli_command command_restore = {
    .syntax.name = "restore",
    .syntax.operands = "PATH --at SNAPSHOT",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "bring a file or a tree back from a snapshot",
    .syntax.details =
        "Each file gets back its contents, mode, times and extended attributes, and keeps\n"
        "today's grants. Names that were made since the snapshot are left alone, unless --exact\n"
        "is given. Chains come back if both of their files are in the tree. A --to that ends\n"
        "with / is the directory to restore into.\n",
    .syntax.example = "restore /notes --at monday --to /notes.monday",
    .syntax.options =
        (const struct term_option[]){
            {"at", 0, "SNAPSHOT", "the snapshot to restore from"},
            {"to", 0, "PATH", "restore to this pathname, and leave today's PATH as it is"},
            {"exact", 0, NULL, "remove newer names too, and touch only what differs"},
            {"dry-run", 0, NULL, "list what --exact would do, and change nothing"},
            {0},
        },
    .check = check_restore,
    .run = run_restore,
    .changes_store = true,
};

const struct term_command *const restore_commands[] = {&command_restore.syntax, NULL};
