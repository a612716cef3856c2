/* penta mkdir, mv and truncate. */
#include "cli/cli.h"

/* ---- mkdir ---- */

static bool make_directory(struct job *job, const char *path, bool may_exist)
{
    const struct penta_attributes on_volume = cli_add_volume(job, (struct penta_attributes){0});
    enum penta_status status =
        penta_create(job->session, path, PENTA_TYPE_DIRECTORY, &on_volume, 0);
    struct penta_info info;

    job->directories += status == PENTA_OK;
    if (status == PENTA_NOT_FOUND && !may_exist) {
        job_fail(job, "%s: its parent does not exist; add -p to make that too", path);
        return false;
    }
    if (status == PENTA_OK || !may_exist)
        return job_check(job, status);
    /* A call that succeeds leaves the previous error message in place. */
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

static const struct cli_command command_mkdir = {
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

/* ---- mv ---- */

static void run_mv(struct job *job)
{
    char *const *operands = job->line->operands;
    struct path from;
    struct path to;
    const bool exchanges = term_flag(job->line, "exchange");

    if (!cli_resolve(job, operands[0], &from) || !cli_resolve(job, operands[1], &to) ||
        (!exchanges && path_means_directory(operands[1]) &&
         !path_push(job, &to, path_last_name(from.text))))
        return;

    const enum penta_status status =
        penta_rename(job->session, from.text, to.text, exchanges ? PENTA_EXCHANGE : 0U);

    if (status == PENTA_IS_DIRECTORY || status == PENTA_NOT_EMPTY)
        job_fail(job, "%s; to move into it, write %s/", penta_message(job->session), to.text);
    else
        job_advance(job, job_check(job, status), 0);
}

static const struct cli_command command_mv = {
    .syntax.name = "mv",
    .syntax.operands = "OLD NEW",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "rename a file or a directory",
    .syntax.details = "A file at NEW is replaced. A NEW that ends with / is the directory to move\n"
                      "OLD into.\n",
    .syntax.example = "mv /notes/todo.txt /archive/",
    .syntax.options =
        (const struct term_option[]){
            {"exchange", 0, NULL, "swap the two names in one step; both must exist"},
            {0},
        },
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

static const struct cli_command command_truncate = {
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

const struct term_command *const change_commands[] = {
    &command_mkdir.syntax,
    &command_mv.syntax,
    &command_truncate.syntax,
    NULL,
};
