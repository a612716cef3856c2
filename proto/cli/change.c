/* penta mkdir, rm, mv and truncate: the small changes. */
#include "base/list.h"
#include "cli/spared.h"

/* ---- mkdir ---- */

static bool make_directory(struct job *job, const char *path, bool may_exist)
{
    const struct penta_attributes place = cli_place(job, (struct penta_attributes){0});
    enum penta_status status = penta_create(job->session, path, PENTA_TYPE_DIRECTORY, &place, 0);
    struct penta_info info;

    job->directories += status == PENTA_OK;
    if (status == PENTA_NOT_FOUND && !may_exist) {
        job_fail(job, "%s: its parent does not exist; add -p to make that too", path);
        return false;
    }
    if (status == PENTA_OK || !may_exist)
        return job_check(job, status);
    /* Only a call that succeeds leaves the message of the one before. */
    if (penta_stat(job->session, penta_at(path), &info, sizeof info) == PENTA_OK &&
        info.type == PENTA_TYPE_DIRECTORY)
        return true;
    return job_check(job, status);
}

static void make_with_parents(struct job *job, char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (!make_directory(job, path, true))
            return;
        *slash = '/';
    }
    make_directory(job, path, true);
}

static void run_mkdir(struct job *job)
{
    struct path path;

    if (!cli_check_volume(job))
        return;
    for (size_t i = 0; i < job->line->operand_count && !job->is_stopped; i++) {
        if (!cli_resolve(job, job->line->operands[i], &path))
            continue;
        if (term_flag(job->line, "parents"))
            make_with_parents(job, path.text);
        else
            make_directory(job, path.text, false);
    }
}

const struct cli_command command_mkdir = {
    .syntax.name = "mkdir",
    .syntax.operands = "PATH...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "make directories",
    .syntax.example = "mkdir -p /projects/2026/plans",
    .syntax.options =
        (const struct term_option[]){
            {"parents", 'p', NULL, "make missing parents too, and accept one that exists"},
            {"volume", 0, "NAME", "make them on this volume, not on their parent's"},
            {0},
        },
    .run = run_mkdir,
    .changes_store = true,
};

/* ---- rm ---- */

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

/* ---- mv ---- */

static void run_mv(struct job *job)
{
    char *const *operands = job->line->operands;
    struct path from;
    struct path to;

    if (!cli_resolve(job, operands[0], &from) || !cli_resolve(job, operands[1], &to) ||
        (path_means_directory(operands[1]) && !path_push(job, &to, path_last_name(from.text))))
        return;

    const enum penta_status status = penta_rename(job->session, from.text, to.text, 0);

    if (status == PENTA_IS_DIRECTORY || status == PENTA_NOT_EMPTY)
        job_fail(job, "%s; to move into it, write %s/", penta_message(job->session), to.text);
    else
        job_advance(job, job_check(job, status), 0);
}

const struct cli_command command_mv = {
    .syntax.name = "mv",
    .syntax.operands = "OLD NEW",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "rename a file or a directory",
    .syntax.details = "A file at NEW is replaced. A NEW that ends with / is the directory to move\n"
                      "OLD into.\n",
    .syntax.example = "mv /notes/todo.txt /archive/",
    .run = run_mv,
    .changes_store = true,
};

/* ---- truncate ---- */

static enum term_exit check_truncate(const struct term_line *line)
{
    uint64_t size;

    if (!term_parse_size(line->operands[1], &size))
        return term_misuse(line, "'%s' is not a size; " TERM_SIZE_HINT, line->operands[1]);
    return TERM_DONE;
}

static void run_truncate(struct job *job)
{
    struct path path;
    uint64_t size;

    if (term_parse_size(job->line->operands[1], &size) &&
        cli_resolve(job, job->line->operands[0], &path))
        job_advance(job, job_check(job, penta_truncate(job->session, penta_at(path.text), size)),
                    0);
}

const struct cli_command command_truncate = {
    .syntax.name = "truncate",
    .syntax.operands = "PATH SIZE",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "shorten a file, or lengthen it with a hole",
    .syntax.example = "truncate /images/disk 10G",
    .check = check_truncate,
    .run = run_truncate,
    .changes_store = true,
};
