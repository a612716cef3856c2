/* penta backup, penta scrub and penta trim. */
#include "cli/cli.h"
#include "term/verdict.h"

#include <inttypes.h>

/* Cancelling the call ends its session, so within the shell it gets a session of its own. */
static bool begin_watch(struct job *job)
{
    job->has_printed = true;
    return !job->cli->shell || job->cli->is_tracing || job_change_session(job, NULL);
}

/* Says which volumes are left out, and returns whether there are any. */
static bool warn_of_detached(struct job *job, const char *consequence)
{
    const struct penta_volume *volume;
    struct penta_report *report;
    bool has_any = false;

    if (!job_check(job, penta_df(job->session, &report)))
        return false;
    for (size_t i = 0; (volume = penta_report_volume(report, i)); i++) {
        if (!volume->is_attached)
            term_say("volume %s is not attached, so %s", volume->name, consequence);
        has_any |= !volume->is_attached;
    }
    penta_report_free(report);
    return has_any;
}

/* ---- backup ---- */

/* Quotes the word, so that the line can be pasted into a shell. */
static void print_word(const char *directory, const char *name)
{
    const char *const plain = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.-/+";
    const char *quote = directory[strspn(directory, plain)] != '\0' ? "'" : "";

    printf(" %s%s", quote, directory[0] == '-' || strstr(directory, "://") ? "./" : "");
    for (const char *rest = directory; *rest != '\0';) {
        char part[PENTA_PATH_MAX + 1];
        const size_t length = strcspn(rest, "'");

        snprintf(part, sizeof part, "%.*s", (int)length, rest);
        term_print_name(part);
        fputs(rest[length] == '\'' ? "'\\''" : "", stdout);
        rest += length + (rest[length] == '\'');
    }
    printf("/%s%s", name, quote);
}

static void print_backup(const char *directory, const struct penta_progress *progress)
{
    printf("Copied %s (%s backup of %s). To verify it, or with 'serve' to use it: pentad check",
           term_format_size(progress->done).text,
           progress->is_incremental ? "an incremental" : "a full",
           term_format_size(progress->total).text);
    for (const char *const *image = progress->images; *image; image++)
        print_word(directory, *image);
    putchar('\n');
}

struct backup_watch {
    struct job *job;
    struct path directory;
};

static bool follow_backup(void *context, const struct penta_progress *progress)
{
    const struct backup_watch *watch = context;
    struct job *job = watch->job;

    if (progress->is_finished) {
        term_progress_clear(&job->progress);
        if (job->json)
            puts(penta_reply_json(job->session));
        else
            print_backup(watch->directory.text, progress);
        return true;
    }
    if (term_progress_is_due(&job->progress))
        term_progress_show(
            &job->progress, "backup: copied %s of %s%s", term_format_size(progress->done).text,
            progress->is_incremental ? "at most " : "", term_format_size(progress->total).text);
    return !job_is_interrupted(job);
}

static void run_backup(struct job *job)
{
    const bool skips = term_flag(job->line, "skip-detached");
    struct backup_watch watch = {.job = job};

    if (!path_set(job, &watch.directory, job->line->operands[0]) || !begin_watch(job))
        return;
    if (skips)
        warn_of_detached(job, "the backup lacks it");

    const enum penta_status status = penta_backup(
        job->session, watch.directory.text, skips ? PENTA_SKIP_DETACHED : 0, follow_backup, &watch);

    /* The usual hints are about the store's files, not the backup's. */
    if (status == PENTA_OFFLINE)
        job_fail(job, "%s; attach it, or add --skip-detached", penta_message(job->session));
    else if (status == PENTA_OK || status == PENTA_DISCONNECTED)
        job_check(job, status);
    else
        job_fail(job, "%s", penta_message(job->session));
}

static const struct cli_command command_backup = {
    .syntax.name = "backup",
    .syntax.operands = "DIR",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "copy the whole store to a local directory, while it is in use",
    .syntax.details =
        "For the operator only. DIR gets a sparse image of each volume, as of one moment,\n"
        "with all users and snapshots. 'pentad serve' opens the images. Run again into the\n"
        "same DIR, it copies only what has changed, and does not read the rest: verify the\n"
        "copy now and then with 'pentad check'. If it is cut short, the earlier backup stays.\n",
    .syntax.example = "backup /mnt/usb/store",
    .syntax.options =
        (const struct term_option[]){
            {"skip-detached", 0, NULL, "leave out the volumes that are not attached"},
            {0},
        },
    .run = run_backup,
};

/* ---- scrub ---- */

struct scrub_watch {
    struct job *job;
    uint64_t listed; /* faults */
    uint64_t faults;
    bool is_finished;
};

/* The JSON report is one object, printed in pieces so that it can list any number of faults. */
static bool follow_scrub(void *context, const struct penta_progress *progress)
{
    struct scrub_watch *watch = context;
    const struct penta_fault *fault = progress->fault;
    struct job *job = watch->job;

    if (fault || progress->is_finished)
        term_progress_clear(&job->progress);
    if (fault && job->json)
        printf("%s%s", watch->listed == 0 ? "{\"faults\":[" : ",", fault->json);
    else if (fault)
        term_print_fault(fault->snapshot, fault->subject, fault->message);
    else if (!progress->is_finished && term_progress_is_due(&job->progress))
        term_progress_show(&job->progress, "scrub: checked %" PRIu64 " of %" PRIu64 " blocks",
                           progress->done, progress->total);
    watch->listed += fault != NULL;
    watch->faults = progress->faults;
    watch->is_finished = progress->is_finished;
    return !job_is_interrupted(job);
}

static void run_scrub(struct job *job)
{
    struct scrub_watch watch = {.job = job};

    if (!begin_watch(job))
        return;

    const bool is_partial = warn_of_detached(job, "it is not checked, nor are link counts");
    const enum penta_status status = penta_scrub(job->session, follow_scrub, &watch);

    if (job->json)
        printf("%s],%s\n", watch.listed == 0 ? "{\"faults\":[" : "",
               watch.is_finished ? penta_reply_json(job->session) + 1 : "\"sound\":false}");
    else if (watch.is_finished)
        term_print_verdict(watch.faults, is_partial ? "The attached volumes are sound." : NULL);
    if (watch.faults > watch.listed)
        term_say("%" PRIu64 " faults are not listed, because the list was read too slowly; send it "
                 "to a file",
                 watch.faults - watch.listed);
    if (watch.is_finished)
        job->failures += watch.faults;
    else
        job_check_admin(job, status);
}

static const struct cli_command command_scrub = {
    .syntax.name = "scrub",
    .syntax.operands = "",
    .syntax.summary = "verify all of the store, while it is in use",
    .syntax.details =
        "For the operator only. Reads every block from its device, checks what\n"
        "'pentad check' does, and lists each damaged path with its user and snapshot.\n"
        "It mends labels, bit maps and blocks that have a second copy, and still lists them.\n"
        "Exits 0 if the store is sound, 1 if it is not.\n",
    .syntax.example = "scrub --json",
    .run = run_scrub,
};

/* ---- trim ---- */

static bool follow_trim(void *context, const struct penta_progress *progress)
{
    struct job *job = context;

    if (progress->is_finished)
        term_progress_clear(&job->progress);
    if (progress->is_finished && job->json)
        puts(penta_reply_json(job->session));
    else if (progress->is_finished && progress->trimmed == 0)
        puts("Nothing was trimmed: no volume has free space on a device that takes it back.");
    else if (progress->is_finished)
        printf("Trimmed %s of free space.\n", term_format_size(progress->trimmed).text);
    else if (term_progress_is_due(&job->progress))
        term_progress_show(&job->progress, "trim: at %s of %s",
                           term_format_size(progress->done).text,
                           term_format_size(progress->total).text);
    return !job_is_interrupted(job);
}

static void run_trim(struct job *job)
{
    if (!begin_watch(job))
        return;
    warn_of_detached(job, "it is not trimmed");
    job_check_admin(job, penta_trim(job->session, follow_trim, job));
}

static const struct cli_command command_trim = {
    .syntax.name = "trim",
    .syntax.operands = "",
    .syntax.summary = "give all free space back to the host",
    .syntax.details =
        "For the operator only. Punches holes in image files, and discards on block devices\n"
        "and NBD exports, while the store is in use. Most space goes back by itself; this adds\n"
        "small gaps and what a crash left. The figure counts what the host had already too.\n",
    .syntax.example = "trim",
    .run = run_trim,
};

const struct term_command *const maintenance_commands[] = {
    &command_backup.syntax,
    &command_scrub.syntax,
    &command_trim.syntax,
    NULL,
};
