/* penta who. */
#include "cli/listing.h"

#include <inttypes.h>

static enum penta_status ask_sessions(struct listing *listing, const char *cursor,
                                      struct penta_listing **page)
{
    return penta_list_sessions(listing->job->session, cursor, page);
}

static void print_login(const struct penta_login *login)
{
    printf("%7" PRIu64 "%c ", login->session, login->is_this ? '*' : ' ');
    print_column(login->user);
    if (login->has_process)
        printf(" %10" PRIu32 " %8" PRIu32, login->uid, login->pid);
    else
        printf(" %10s %8s", "-", "-");
    printf("  %s %6" PRIu64 "\n", format_time(login->since, false).text, login->files);
}

static void print_presence(struct listing *listing, const struct penta_listing *page, size_t index)
{
    const struct penta_login *login = penta_listing_login(page, index);
    const struct penta_hold *hold = penta_listing_hold(page, index);

    if (listing->rows == 0)
        printf("SESSION  %-*s %10s %8s  %-16s %6s\n", COLUMN_WIDTH, "USER", "UID", "PID", "SINCE",
               "FILES");
    if (login)
        print_login(login);
    if (hold) {
        printf("%9s%-4s ", "", penta_access_name(hold->mode));
        term_write_escaped(stdout, hold->path ? hold->path : "(not shown)");
        putchar('\n');
    }
}

static void run_who(struct job *job)
{
    job->has_printed = true;
    listing_run(&(struct listing){job, ask_sessions, .take = print_presence});
}

static const struct cli_command command_who = {
    .syntax.name = "who",
    .syntax.operands = "",
    .syntax.summary = "list the sessions, and the files that each holds",
    .syntax.details =
        "A * marks this session. Only the operator sees other users' pathnames, uids and\n"
        "processes.\n",
    .syntax.example = "who",
    .run = run_who,
};

const struct term_command *const who_commands[] = {&command_who.syntax, NULL};
