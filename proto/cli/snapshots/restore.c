/*
 * penta restore. With --exact the two trees are compared twice: to remove what is newer, which
 * makes room, and then to restore what differs.
 */
#include "base/list.h"
#include "cli/files/remove.h"
#include "cli/snapshots/comparison.h"
#include "cli/snapshots/restorer.h"

#define ALL_FLAGS (PENTA_FILE_IMMUTABLE | PENTA_FILE_APPEND_ONLY | PENTA_FILE_NO_DUMP)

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
        job->directories += restore_directory(restore);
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
    if (is_directory && is_missing && !restore_directory(aim(comparison)))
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

/* Whether the name is now a link that it was not then, and so leads to some other tree. */
static bool leads_elsewhere(struct restore *restore, const char *path)
{
    struct penta_differences *page;

    if (!job_check(restore->job,
                   penta_compare(
                       restore->job->session,
                       (struct penta_pair){restore->snapshot, path, path, PENTA_NO_FOLLOW}, &page)))
        return true;

    const bool has_changed = penta_differences_row(page, 0)->differs & PENTA_DIFFERS_IN_CONTENTS;

    penta_differences_free(page);
    if (has_changed)
        job_fail(restore->job, "%s: no longer leads where it did; restore that name itself", path);
    return has_changed;
}

/* Refuses to remove what the user is unlikely to have meant. */
static bool is_right_place(struct restore *restore, const struct penta_info *then)
{
    struct path above = restore->to;
    struct penta_info now;

    if (term_flag(restore->job->line, "to")) {
        if (then->type == PENTA_TYPE_DIRECTORY ||
            penta_stat(restore->job->session, penta_at_name(above.text), &now, sizeof now) !=
                PENTA_OK ||
            now.type != PENTA_TYPE_DIRECTORY)
            return true;
        job_fail(restore->job, "%s: is a directory; to restore into it, end it with /", above.text);
        return false;
    }
    for (char *slash; (slash = strrchr(above.text, '/')) && slash > above.text;) {
        *slash = '\0';
        if (leads_elsewhere(restore, above.text))
            return false;
    }
    return true;
}

static void restore_exactly(struct restore *restore, const struct penta_info *then)
{
    struct job *job = restore->job;
    struct rollback rollback = {
        {job, restore->reading.session, restore->snapshot, PENTA_NO_FOLLOW, restore->walk.path,
         .new = restore->to},
        .restore = restore,
    };

    if (!is_right_place(restore, then))
        return;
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
        restore_exactly(restore, &info);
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
    struct restore restore;

    restore_begin(&restore, job, term_value(job->line, "at"));
    if (!cli_resolve(job, operand, &restore.walk.path) ||
        !cli_resolve(job, to ? to : operand, &restore.to) ||
        (to && path_means_directory(to) &&
         !path_push(job, &restore.to, path_last_name(restore.walk.path.text))))
        return;
    if (job_change_session(&restore.reading, restore.snapshot))
        restore_operand(&restore);
    restore_end(&restore);
    if (restore.reading.session != job->session)
        penta_free(restore.reading.session);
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
