/* penta shell: reads lines from a terminal or a script and runs them. Also cd, pwd and exit. */
#include "cli/shell/shell.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

/* ---- The loop ---- */

static enum term_exit run_line(struct shell *shell, struct span text)
{
    struct split *line = &shell->line;
    const enum split_result result = split_line(text, line);

    if (result != SPLIT_OK) {
        term_say("%s", split_explain(result));
        /* The lines after it may be the rest of a quotation, and no commands at all. */
        shell->is_ending = !shell->is_interactive;
        return TERM_MISUSED;
    }
    if (line->count == 0)
        return TERM_DONE;

    /* So that the examples in the help can be typed as they stand. */
    const size_t skipped = strcmp(line->words[0], "penta") == 0;
    const bool is_cd = skipped < line->count && strcmp(line->words[skipped], "cd") == 0;
    const enum term_exit code =
        term_finish(cli_run(shell->cli, line->words + skipped, line->count - skipped));

    clearerr(stdout);
    /* A script's relative pathnames would now mean other files than its author thought. */
    shell->is_ending |= code != TERM_DONE && is_cd && !shell->is_interactive;
    shell->is_ending |= shell->cli->is_disconnected;
    return code;
}

/* At a terminal the user has seen each failure, so only a lost session sets the exit code. */
static enum term_exit run_interactive(struct shell *shell)
{
    struct editor *editor = editor_open(shell);
    struct span line;

    if (!editor)
        return TERM_FAIL("out of memory");
    while (!shell->is_ending) {
        job_catch_interrupt(shell->cli->session);
        if (!editor_read(editor, &line))
            break;
        job_catch_interrupt(shell->cli->session);
        run_line(shell, line);
    }
    editor_close(editor);
    return shell->cli->is_disconnected ? TERM_FAILED : TERM_DONE;
}

/* Of a line that is too long, one byte more than the limit is read. False at the end. */
static bool read_script_line(uint8_t bytes[SPLIT_LINE_MAX + 1], struct span *line)
{
    int byte = 0;

    *line = (struct span){bytes, 0};
    while (line->size <= SPLIT_LINE_MAX && (byte = getchar()) != EOF && byte != '\n')
        bytes[line->size++] = (uint8_t)byte;
    return !ferror(stdin) && (byte != EOF || line->size > 0);
}

static enum term_exit run_script(struct shell *shell, bool stops_on_error)
{
    uint8_t bytes[SPLIT_LINE_MAX + 1];
    enum term_exit worst = TERM_DONE;
    struct span line;

    for (uint64_t number = 1; !shell->is_ending && read_script_line(bytes, &line); number++) {
        const enum term_exit code = run_line(shell, line);

        worst = MAX_OF(worst, code);
        shell->is_ending |= code != TERM_DONE && stops_on_error;
        if (code != TERM_DONE && shell->is_ending)
            term_say("the script stops at line %" PRIu64, number);
    }
    if (ferror(stdin))
        return TERM_FAIL("standard input: %s", strerror(errno));
    return worst;
}

static void run_shell(struct job *job)
{
    struct cli *cli = job->cli;
    const char *outer_directory = cli->directory;

    job->has_printed = true;
    if (!outer_directory) {
        job_fail(job, "this place in the mount is not in your own tree; start the shell elsewhere");
        return;
    }

    struct shell *shell = calloc(1, sizeof *shell);

    if (!shell) {
        job_fail(job, "out of memory");
        return;
    }
    shell->cli = cli;
    shell->is_interactive = isatty(STDIN_FILENO);
    path_set(job, &shell->directory, outer_directory);
    cli->shell = shell;
    cli->directory = shell->directory.text;
    cli->input_is_script = !shell->is_interactive;
    job->code = shell->is_interactive ? run_interactive(shell)
                                      : run_script(shell, term_flag(job->line, "stop-on-error"));
    cli->shell = NULL;
    cli->directory = outer_directory;
    free(shell);
}

static const struct cli_command command_shell = {
    .syntax.name = "shell",
    .syntax.operands = "",
    .syntax.summary = "run many commands in one session, and hold files open",
    .syntax.details =
        "It has every command of penta, and cd, pwd, open, read, write, close, lock, unlock\n"
        "and exit; 'help' lists them. Tab completes. If standard input is no terminal it is\n"
        "run as a script, and the exit code is the worst of its commands'. A script goes on\n"
        "after a failure, unless that is of a cd.\n",
    .syntax.example = "shell --as alice",
    .syntax.options =
        (const struct term_option[]){
            {"stop-on-error", 'e', NULL, "end a script at its first failure"},
            {0},
        },
    .run = run_shell,
};

/* ---- cd, pwd, exit ---- */

/* Takes "." and ".." out of an absolute pathname by its text alone, as sh(1) does for cd. */
static void simplify(struct job *job, struct path *from, struct path *to)
{
    char *rest = from->text;

    path_set(job, to, "/");
    for (const char *name; (name = strsep(&rest, "/"));) {
        if (strcmp(name, "..") == 0)
            path_cut(to, (size_t)MAX_OF(strrchr(to->text, '/') - to->text, 1));
        else if (!path_means_directory(name))
            path_push(job, to, name);
    }
}

static void run_cd(struct job *job)
{
    struct penta_info info;
    struct path given;
    struct path path;

    job->has_printed = true;
    if (!cli_resolve(job, job->line->operand_count > 0 ? job->line->operands[0] : "/", &given))
        return;
    simplify(job, &given, &path);
    if (!job_check(job, penta_stat(job->session, penta_at(path.text), &info, sizeof info)))
        return;
    if (info.type == PENTA_TYPE_DIRECTORY)
        job->cli->shell->directory = path;
    else
        job_fail(job, "%s: not a directory", path.text);
}

static const struct cli_command command_cd = {
    .syntax.name = "cd",
    .syntax.operands = "[PATH]",
    .syntax.most = 1,
    .syntax.summary = "change the directory at which relative pathnames start",
    .syntax.example = "cd /notes",
    .run = run_cd,
};

static void run_pwd(struct job *job)
{
    char name[PENTA_JSON_NAME_SIZE];

    job->has_printed = true;
    if (job->json && penta_json_name(job->cli->directory, name, sizeof name)) {
        printf("{\"path\":%s}\n", name);
        return;
    }
    term_print_name(job->cli->directory);
    putchar('\n');
}

static const struct cli_command command_pwd = {
    .syntax.name = "pwd",
    .syntax.operands = "",
    .syntax.summary = "show that directory",
    .syntax.example = "pwd",
    .run = run_pwd,
};

static void run_exit(struct job *job)
{
    job->has_printed = true;
    job->cli->shell->is_ending = true;
}

static const struct cli_command command_exit = {
    .syntax.name = "exit",
    .syntax.operands = "",
    .syntax.summary = "end the session, closing its files",
    .syntax.example = "exit",
    .run = run_exit,
};

static const struct cli_command command_quit = {
    .syntax.name = "quit",
    .syntax.operands = "",
    .syntax.summary = "the same",
    .syntax.example = "quit",
    .run = run_exit,
};

const struct term_command *const shell_commands[] = {&command_shell.syntax, NULL};

/* These exist only within the shell. */
const struct term_command *const builtin_commands[] = {
    &command_cd.syntax, &command_pwd.syntax, &command_exit.syntax, &command_quit.syntax, NULL,
};
