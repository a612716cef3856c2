/* The table of commands, and what is done before and after each. */
#include "cli/cli.h"

#include "base/list.h"

#include <inttypes.h>

#define INTERLOCK_WAIT_MS 5000

static const struct term_command *const commands[] = {
    &command_put.syntax,
    &command_get.syntax,
    &command_cat.syntax,
    &command_ls.syntax,
    &command_stat.syntax,
    &command_mkdir.syntax,
    &command_rm.syntax,
    &command_mv.syntax,
    &command_truncate.syntax,
    &command_sync.syntax,
    &command_df.syntax,
    &command_stats.syntax,
    NULL,
};

static const struct term_option common_options[] = {
    {"socket", 0, "PATH", "the daemon's socket (default: $PENTA_SOCKET, or pentad's own)"},
    {"as", 0, "USER", "act as another user; for the operator only"},
    {"json", 0, NULL, "print JSON: one value, or one object per line of a listing"},
    {0},
};

static const struct term_program program = {
    .name = "penta",
    .summary = "Stores and fetches your files in a Pentad store, which 'pentad serve' serves.",
    .example = "  penta put -r ~/notes /notes\n"
               "  penta ls -l /notes\n"
               "  penta get -r /notes copy\n",
    .options = common_options,
    .commands = commands,
};

static enum term_exit connect_once(struct cli *cli, const struct term_line *line)
{
    if (cli->session)
        return TERM_DONE;
    cli->is_borrowed = term_flag(line, "as");

    struct penta *session = penta_new();

    if (!session)
        return TERM_FAIL("out of memory");
    if (penta_connect(session, term_value(line, "socket"), term_value(line, "as")) != PENTA_OK) {
        term_say("%s", penta_message(session));
        penta_free(session);
        return TERM_FAILED;
    }
    penta_set_wait(session, INTERLOCK_WAIT_MS);
    cli->session = session;
    return TERM_DONE;
}

/* Even a job that failed in part makes durable the part that it did. */
static void make_durable(struct job *job)
{
    const enum penta_status status = penta_sync(job->session);

    if (status != PENTA_OK && !(status == PENTA_DISCONNECTED && job->is_stopped))
        job_fail(job, "the change may not be durable: %s", penta_message(job->session));
}

static enum term_exit run_job(struct cli *cli, const struct cli_command *command,
                              const struct term_line *line)
{
    struct job job = {
        .cli = cli,
        .line = line,
        .session = cli->session,
        .pipeline = penta_pipeline(cli->session),
        .json = term_flag(line, "json"),
    };

    term_progress_begin(&job.progress);
    command->run(&job);
    job_settle(&job);
    if (command->changes_store)
        make_durable(&job);
    term_progress_clear(&job.progress);
    if (job.json && !job.has_printed)
        printf("{\"files\":%" PRIu64 ",\"directories\":%" PRIu64 ",\"bytes\":%" PRIu64
               ",\"failures\":%" PRIu64 "}\n",
               job.files, job.directories, job.bytes, job.failures);
    return job.failures == 0 ? TERM_DONE : TERM_FAILED;
}

enum term_exit cli_run(struct cli *cli, char **words, size_t count)
{
    struct term_line line;
    enum term_exit code;

    if (!term_parse(&program, words, count, &line, &code))
        return code;

    const struct cli_command *command =
        CONTAINER_OF(line.command, const struct cli_command, syntax);

    /* An unset shell variable must not come to mean the whole tree. */
    for (size_t i = 0; i < line.operand_count; i++) {
        if (line.operands[i][0] == '\0')
            return term_misuse(&line, "%s: an operand is empty", line.command->name);
    }
    code = command->check ? command->check(&line) : TERM_DONE;
    if (code == TERM_DONE)
        code = connect_once(cli, &line);
    return code == TERM_DONE ? run_job(cli, command, &line) : code;
}
