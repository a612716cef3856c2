/* penta rm, and the removal of a whole tree. */
#include "base/list.h"
#include "cli/spared.h"

struct removal {
    struct walk walk;
    uint64_t kept; /* files on volumes that are not attached, which keep their directories too */
    struct spared *spared;
};

static void remove_record_file(struct removal *removal, const struct penta_info *info)
{
    struct job *job = removal->walk.job;
    const char *path = removal->walk.path.text;
    const enum penta_status status = penta_delete(job->session, path);

    if (status == PENTA_CHAINED)
        spared_add(job, removal->spared, path, info);
    else
        job_advance(job, job_check(job, status), 0);
}

static void remove_entry(struct walk *walk, const struct penta_entry *entry)
{
    struct removal *removal = CONTAINER_OF(walk, struct removal, walk);
    struct job *job = walk->job;
    const bool is_directory = entry->info->type == PENTA_TYPE_DIRECTORY;
    const uint64_t kept = removal->kept;
    const uint64_t spared = removal->spared->count;

    if (entry->status == PENTA_OFFLINE && entry->info->link == PENTA_NO_ACCESS)
        removal->kept += !walk_check(walk, entry);
    /* A directory that cannot be listed is still tried: the daemon decides whether it may go. */
    else if (is_directory)
        walk_directory(walk);
    if (job->is_stopped || removal->kept > kept)
        return;
    if (removal->spared->count > spared) {
        spared_add(job, removal->spared, walk->path.text, entry->info);
    } else if (entry->info->organization != PENTA_DIRECT) {
        remove_record_file(removal, entry->info);
    } else {
        job_queue(job, penta_delete(job->pipeline, walk->path.text));
        job->directories += is_directory;
        job_advance(job, !is_directory, 0);
    }
}

void remove_everything(struct job *job)
{
    struct spared spared = {0};
    struct removal removal = {.walk = {.job = job, .visit = remove_entry}, .spared = &spared};

    path_set(job, &removal.walk.path, "/");
    walk_directory(&removal.walk);
    spared_remove(job, &spared);
}

static void remove_operand(struct job *job, struct spared *spared, const char *operand)
{
    struct removal removal = {.walk = {.job = job, .visit = remove_entry}, .spared = spared};
    const char *path = removal.walk.path.text;
    struct penta_info info;

    if (!cli_resolve(job, operand, &removal.walk.path))
        return;
    if (path_means_directory(path)) {
        job_fail(job, "%s: refusing to remove /, . or ..; name what is to go", operand);
        return;
    }

    const enum penta_status status =
        penta_stat(job->session, penta_at_name(path), &info, sizeof info);

    /* What cannot be described can still be deleted: a damaged file, a link that leads nowhere. */
    if (status == PENTA_DAMAGED || status == PENTA_STALE_LINK || status == PENTA_DENIED ||
        status == PENTA_OFFLINE)
        info = (struct penta_info){0};
    else if (!job_check(job, status))
        return;
    if (info.type == PENTA_TYPE_DIRECTORY && info.entries > 0 && !term_flag(job->line, "recursive"))
        job_fail(job, "%s: the directory is not empty; add -r to remove all that is in it", path);
    else
        remove_entry(&removal.walk, &(struct penta_entry){.info = &info});
}

static void run_rm(struct job *job)
{
    struct spared spared = {0};

    for (size_t i = 0; i < job->line->operand_count && !job->is_stopped; i++)
        remove_operand(job, &spared, job->line->operands[i]);
    spared_remove(job, &spared);
}

const struct cli_command command_rm = {
    .syntax.name = "rm",
    .syntax.operands = "PATH...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "remove files, empty directories or whole trees",
    .syntax.details =
        "Of a link, only the link is removed. Files that chain groups join go all or none.\n",
    .syntax.example = "rm -r /notes/old",
    .syntax.options =
        (const struct term_option[]){
            {"recursive", 'r', NULL, "remove a directory with all that is in it"},
            {0},
        },
    .run = run_rm,
    .changes_store = true,
};
