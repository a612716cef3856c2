/* penta link and penta unlink. */
#include "cli/cli.h"

/* The colon that ends an operand's OWNER; NULL if it has none. */
static const char *find_colon(const char *operand)
{
    const char *end = operand + strcspn(operand, ":/");

    return *end == ':' ? end : NULL;
}

static enum term_exit check_link(const struct term_line *line)
{
    const char *operand = line->operands[0];
    const char *colon = find_colon(operand);

    if (colon && (colon == operand || colon - operand > PENTA_USER_NAME_MAX || colon[1] == '\0'))
        return term_misuse(line, "'%s' is not OWNER:PATH; for a file of your own, write ./%s",
                           operand, operand);
    return line->operand_count > 2 ? cli_check_mode(line, line->operands[2]) : TERM_DONE;
}

static void run_link(struct job *job)
{
    char *const *operands = job->line->operands;
    const char *colon = find_colon(operands[0]);
    const enum penta_access access =
        job->line->operand_count > 2 ? cli_parse_mode(operands[2]) : PENTA_NO_ACCESS;
    char owner[PENTA_USER_NAME_MAX + 1];
    struct path target;
    struct path name;

    snprintf(owner, sizeof owner, "%.*s", colon ? (int)(colon - operands[0]) : 0, operands[0]);
    if (!(colon ? path_set(job, &target, colon + 1) : cli_resolve(job, operands[0], &target)) ||
        !cli_resolve(job, operands[1], &name) ||
        (path_means_directory(operands[1]) && !path_push(job, &name, path_last_name(target.text))))
        return;

    const enum penta_status status =
        penta_link(job->session, colon ? owner : NULL, target.text, name.text, access);

    if (status == PENTA_DENIED && colon)
        job_fail(job, "%s; see 'penta shared'", penta_message(job->session));
    else if (status == PENTA_NOT_FOUND && !colon &&
             strncmp(penta_message(job->session), target.text, target.length) == 0)
        job_fail(job, "%s; for another user's file, the first operand is OWNER:PATH",
                 penta_message(job->session));
    else
        job_advance(job, job_check(job, status), 0);
}

static const struct cli_command command_link = {
    .syntax.name = "link",
    .syntax.operands = "[OWNER:]PATH NAME [r|w|rw]",
    .syntax.least = 2,
    .syntax.most = 3,
    .syntax.summary = "give a shared directory or file a name in your tree",
    .syntax.details =
        "The link is for all that you are granted now, unless you ask for less. Without\n"
        "OWNER it is a shortcut to a file of your own. A NAME that ends with / is the\n"
        "directory to make it in.\n",
    .syntax.example = "link alice:/project /project",
    .check = check_link,
    .run = run_link,
    .changes_store = true,
};

static void run_unlink(struct job *job)
{
    struct path path;

    for (size_t i = 0; i < job->line->operand_count && !job->is_stopped; i++) {
        if (cli_resolve(job, job->line->operands[i], &path))
            job_advance(job, job_check(job, penta_unlink(job->session, path.text)), 0);
    }
}

static const struct cli_command command_unlink = {
    .syntax.name = "unlink",
    .syntax.operands = "NAME...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "remove links, and never what they lead to",
    .syntax.example = "unlink /project",
    .run = run_unlink,
    .changes_store = true,
};

const struct term_command *const link_commands[] = {&command_link.syntax, &command_unlink.syntax,
                                                    NULL};
