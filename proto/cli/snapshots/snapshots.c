/* penta snapshot create, delete and list. The daemon commits a change before it answers. */
#include "cli/listing.h"

#define NAME_WIDTH 24

static void run_create(struct job *job)
{
    job_check_admin(job, penta_snapshot_create(job->session, job->line->operands[0]));
    job->has_printed = true;
    if (job->json && job->failures == 0)
        puts(penta_reply_json(job->session));
}

static const struct cli_command command_snapshot_create = {
    .syntax.name = "snapshot create",
    .syntax.operands = "NAME",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "freeze the whole store as it is now",
    .syntax.details =
        "For the operator only. It takes no space until files change. Each user reads\n"
        "their own tree in it with --at NAME, and brings files back with 'penta restore'.\n",
    .syntax.example = "snapshot create monday",
    .run = run_create,
};

static void run_delete(struct job *job)
{
    for (size_t i = 0; i < job->line->operand_count && !job->is_stopped; i++)
        job_check_admin(job, penta_snapshot_delete(job->session, job->line->operands[i]));
}

static const struct cli_command command_snapshot_delete = {
    .syntax.name = "snapshot delete",
    .syntax.operands = "NAME...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "delete snapshots, and free what only they hold",
    .syntax.details = "For the operator only. Those who are reading one lose it at once.\n",
    .syntax.example = "snapshot delete monday",
    .run = run_delete,
};

static enum penta_status ask_snapshots(struct listing *listing, const char *cursor,
                                       struct penta_listing **page)
{
    return penta_list_snapshots(listing->job->session, cursor, page);
}

static void print_snapshot(struct listing *listing, const struct penta_listing *page, size_t index)
{
    const struct penta_snapshot *snapshot = penta_listing_snapshot(page, index);

    if (listing->rows == 0)
        printf("%-*s %s\n", NAME_WIDTH, "SNAPSHOT",
               snapshot->is_measured ? "CREATED          HOLDS ALONE" : "CREATED");
    term_print_name(snapshot->name);
    printf("%*s %s", NAME_WIDTH - (int)strnlen(snapshot->name, NAME_WIDTH), "",
           format_time(snapshot->time, false).text);
    if (snapshot->is_measured)
        printf(" %11s", term_format_size(snapshot->holds).text);
    putchar('\n');
}

static void run_list(struct job *job)
{
    job->has_printed = true;
    listing_run(&(struct listing){job, ask_snapshots, .take = print_snapshot});
}

static const struct cli_command command_snapshot_list = {
    .syntax.name = "snapshot list",
    .syntax.operands = "",
    .syntax.summary = "list the snapshots, oldest first",
    .syntax.details =
        "The operator also sees what each holds alone, which deleting it would free.\n"
        "'penta df' shows what all of them hold together.\n",
    .syntax.example = "snapshot list",
    .run = run_list,
};

const struct term_command *const snapshot_commands[] = {
    &command_snapshot_create.syntax,
    &command_snapshot_delete.syntax,
    &command_snapshot_list.syntax,
    NULL,
};
