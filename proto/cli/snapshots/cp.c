/* penta cp. A tree is built under a temporary name, and renamed once it is whole. */
#include "cli/files/remove.h"
#include "cli/snapshots/restorer.h"

#include <inttypes.h>
#include <time.h>
#include <unistd.h>

/* Makes an empty directory beside `new`. */
static bool make_temporary(struct restore *restore, const struct path *new)
{
    struct job *job = restore->job;
    const size_t parent = (size_t)(path_last_name(new->text) - new->text);
    struct penta_info info;
    char name[48];

    snprintf(name, sizeof name, ".penta-cp-%" PRIx32 "-%" PRIx32, (uint32_t)getpid(),
             (uint32_t)time(NULL));
    restore->to = *new;
    path_cut(&restore->to, parent > 1 ? parent - 1 : parent);
    if (!job_check(job, penta_stat(job->session, penta_at(restore->to.text), &info, sizeof info)) ||
        !path_push(job, &restore->to, name) ||
        !job_check(job,
                   penta_create(job->session, restore->to.text, PENTA_TYPE_DIRECTORY, NULL, 0)) ||
        !job_check(job, penta_stat(job->session, penta_at(restore->to.text), &info, sizeof info)))
        return false;
    restore->copy = info.identity;
    return true;
}

static void discard(struct job *job, const char *temporary)
{
    struct deferred deferred = {0};

    job->is_stopped = job->cli->is_disconnected;
    if (!job->is_stopped)
        remove_name(job, &deferred, temporary, true);
    deferred_remove(job, &deferred);
    job_collect_all(job);
    job->files = job->directories = job->bytes = 0;
}

static void copy_tree(struct job *job, const struct path *old, const struct penta_info *info,
                      const struct path *new)
{
    struct restore restore;

    restore_begin(&restore, job, NULL);
    restore.walk.path = *old;
    if (!make_temporary(&restore, new))
        return;
    restore_name(&restore, info);
    restore_end(&restore);
    if (job->failures > 0 ||
        !job_check(job, penta_rename(job->session, restore.to.text, new->text, PENTA_NO_REPLACE)))
        discard(job, restore.to.text);
}

static void run_cp(struct job *job)
{
    char *const *operands = job->line->operands;
    const bool is_recursive = term_flag(job->line, "recursive");
    const uint32_t flags = is_recursive ? PENTA_NO_FOLLOW : 0U;
    struct penta_info info;
    struct path old;
    struct path new;

    if (!cli_resolve(job, operands[0], &old) || !cli_resolve(job, operands[1], &new) ||
        (path_means_directory(operands[1]) && !path_push(job, &new, path_last_name(old.text))))
        return;
    if (penta_stat(job->session, penta_at_name(new.text), &info, sizeof info) == PENTA_OK) {
        job_fail(job, "%s: already exists; %s", new.text,
                 leads_to_directory(&info) ? "to copy into it, end it with /" : "remove it first");
        return;
    }
    if (!job_check(job, penta_stat(job->session, (struct penta_where){old.text, .flags = flags},
                                   &info, sizeof info)))
        return;
    if (info.type == PENTA_TYPE_DIRECTORY && !is_recursive)
        job_fail(job, "%s: is a directory; add -r to copy all that is in it", old.text);
    else if (info.type == PENTA_TYPE_DIRECTORY)
        copy_tree(job, &old, &info, &new);
    else if (job_check(job, penta_copy(job->session, old.text, new.text, flags)))
        job_advance(job, 1, info.size);
}

static const struct cli_command command_cp = {
    .syntax.name = "cp",
    .syntax.operands = "PATH NEW",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "clone a file or a tree, without copying its data",
    .syntax.details =
        "NEW must not exist, and appears whole or not at all. It has the modes, times, extended\n"
        "attributes and hard links of PATH, but no grants. A NEW that ends with / is the\n"
        "directory to copy into. What cannot be cloned is copied. To copy into the store or out\n"
        "of it, use 'penta put' or 'penta get'.\n",
    .syntax.example = "cp -r /app /app.try",
    .syntax.options =
        (const struct term_option[]){
            {"recursive", 'r', NULL, "copy a directory with all that is in it, and follow no link"},
            {0},
        },
    .run = run_cp,
    .changes_store = true,
};

const struct term_command *const cp_commands[] = {&command_cp.syntax, NULL};
