/* Runs one command: parses and checks its line, connects, calls it and syncs after it. */
#include "base/list.h"
#include "cli/cli.h"
#include "mounter/mountpoint.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define INTERLOCK_WAIT_MS 5000

/* Leaves `*wait_ms` as it is if the option was not given. */
static enum term_exit read_wait(const struct term_line *line, uint32_t *wait_ms)
{
    const char *text = term_value(line, "wait");
    char *end;

    if (!text)
        return TERM_DONE;

    const double milliseconds = 1000 * strtod(text, &end);

    if (end == text || (*end != '\0' && strcmp(end, "s") != 0) ||
        !(milliseconds >= 0 && milliseconds <= PENTA_WAIT_MS_MAX))
        return term_misuse(line, "--wait: '%s' is not a number of seconds from 0 to %d", text,
                           PENTA_WAIT_MS_MAX / 1000);
    *wait_ms = (uint32_t)milliseconds;
    return TERM_DONE;
}

struct penta *cli_connect(const struct cli *cli, const char *as, const char *snapshot)
{
    struct penta *session = penta_new();

    if (session && penta_connect_at(session, cli->socket, as, snapshot) == PENTA_OK)
        return session;
    term_say("%s", session ? penta_message(session) : "out of memory");
    penta_free(session);
    return NULL;
}

bool job_change_session(struct job *job, const char *snapshot)
{
    const struct cli *cli = job->cli;
    struct penta *session =
        cli_connect(cli, cli->is_impersonating ? penta_user(cli->session) : NULL, snapshot);

    if (!session) {
        job->failures++;
        return false;
    }
    job->session = session;
    job->pipeline = penta_pipeline(session);
    return true;
}

/* ---- Finding the daemon through a mount ---- */

/* The directory whose mount is to name the daemon, or NULL. */
static const char *guiding_directory(const char *socket)
{
    const char *variable = getenv("PENTA_SOCKET");
    const char *named = socket || !variable || variable[0] == '\0' ? socket : variable;
    const char *directory = named ? named : ".";

    return mountpoint_leads_to_daemon(directory, named != NULL) ? directory : NULL;
}

static bool ask_mount(struct cli *cli, const char *directory)
{
    struct penta *unconnected = penta_new();
    const bool has_answered =
        unconnected && penta_find_mount(unconnected, directory, &cli->mount) == PENTA_OK;

    if (!has_answered)
        term_say("%s", unconnected ? penta_message(unconnected) : "out of memory");
    penta_free(unconnected);
    cli->socket = cli->mount.socket;
    return has_answered;
}

/* The mount may be of another user's tree, or of a snapshot. */
static void start_where_the_mount_is(struct cli *cli)
{
    struct penta_info info;
    const bool is_same =
        penta_stat(cli->session, penta_at(cli->mount.path), &info, sizeof info) == PENTA_OK &&
        info.identity.key == cli->mount.key && info.identity.volume == cli->mount.volume;

    cli->directory = is_same ? cli->mount.path : NULL;
}

static void begin_session(struct cli *cli, const struct term_line *line)
{
    const char *directory = guiding_directory(cli->socket);

    if (directory && !ask_mount(cli, directory))
        return;
    cli->session = cli_connect(cli, term_value(line, "as"), NULL);
    if (directory && cli->session)
        start_where_the_mount_is(cli);
}

/* ---- Running ---- */

static enum term_exit prepare_session(struct cli *cli, const struct term_line *line)
{
    uint32_t wait_ms = cli->session ? cli->wait_ms : INTERLOCK_WAIT_MS;

    if (read_wait(line, &wait_ms) != TERM_DONE)
        return TERM_MISUSED;
    if (!cli->session) {
        cli->is_impersonating = term_flag(line, "as");
        cli->socket = term_value(line, "socket");
        cli->json = term_flag(line, "json");
        cli->wait_ms = wait_ms;
        begin_session(cli, line);
    }
    if (!cli->session)
        return TERM_FAILED;
    penta_set_wait(cli->session, wait_ms);
    return TERM_DONE;
}

/* Syncs even after a failure, so that what the job did do is durable. */
static void make_durable(struct job *job)
{
    const enum penta_status status = penta_sync(job->session);

    job->cli->is_disconnected |= status == PENTA_DISCONNECTED;
    if (status != PENTA_OK && !(status == PENTA_DISCONNECTED && job->is_stopped))
        job_fail(job, "the change may not be durable: %s", penta_message(job->session));
}

static enum term_exit failure_of(const struct cli_command *command)
{
    return command->exits_as_diff ? TERM_MISUSED : TERM_FAILED;
}

static enum term_exit run_job(struct cli *cli, const struct cli_command *command,
                              const struct term_line *line)
{
    const char *snapshot = command->changes_store ? NULL : term_value(line, "at");
    struct job job = {
        .cli = cli,
        .line = line,
        .session = cli->session,
        .pipeline = penta_pipeline(cli->session),
        .json = cli->json || term_flag(line, "json"),
        .changes_store = command->changes_store,
    };

    if (snapshot && cli->is_tracing)
        term_say("the trace will be empty: with --at a command runs in a session of its own");
    tzset();
    term_progress_begin(&job.progress);
    if (!snapshot || job_change_session(&job, snapshot))
        command->run(&job);
    job_collect_all(&job);
    if (job.changes_store)
        make_durable(&job);
    if (job.session != cli->session)
        penta_free(job.session);
    term_progress_clear(&job.progress);
    if (job.json && !job.has_printed)
        printf("{\"files\":%" PRIu64 ",\"directories\":%" PRIu64 ",\"bytes\":%" PRIu64
               ",\"failures\":%" PRIu64 "}\n",
               job.files, job.directories, job.bytes, job.failures);
    return job.failures == 0 ? job.code : failure_of(command);
}

static const struct cli_command *command_of(const struct term_line *line)
{
    return CONTAINER_OF(line->command, const struct cli_command, syntax);
}

static enum term_exit check_line(const struct term_line *line)
{
    const struct cli_command *command = command_of(line);

    /* An unset shell variable must not come to mean the whole tree. */
    for (size_t i = 0; i < line->operand_count && !command->takes_text; i++) {
        if (line->operands[i][0] == '\0')
            return term_misuse(line, "%s: an operand is empty", line->command->name);
    }
    return command->check ? command->check(line) : TERM_DONE;
}

bool cli_parse(const struct cli *cli, char **words, size_t count, struct term_line *line,
               enum term_exit *code)
{
    if (!term_parse(cli->shell ? cli->shell_program : cli->program, words, count, line, code))
        return false;
    *code = check_line(line);
    return *code == TERM_DONE;
}

enum term_exit cli_perform(struct cli *cli, const struct term_line *line)
{
    if (command_of(line)->needs_no_session && !cli->session) {
        cli->session = penta_new();
        return cli->session ? run_job(cli, command_of(line), line) : TERM_FAIL("out of memory");
    }

    const enum term_exit code = prepare_session(cli, line);

    if (code != TERM_DONE)
        return code == TERM_FAILED ? failure_of(command_of(line)) : code;
    return run_job(cli, command_of(line), line);
}

enum term_exit cli_run(struct cli *cli, char **words, size_t count)
{
    struct term_line line;
    enum term_exit code;

    return cli_parse(cli, words, count, &line, &code) ? cli_perform(cli, &line) : code;
}
