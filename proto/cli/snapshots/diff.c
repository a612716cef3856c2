/* penta diff. */
#include "cli/snapshots/patch.h"

static void show_difference(struct comparison *comparison,
                            const struct penta_difference *difference)
{
    struct job *job = comparison->job;

    if (difference->status != PENTA_OK) {
        job_fail(job, "%s: cannot be compared: %s", comparison->new.text, difference->message);
        return;
    }
    if (is_worth_showing(difference)) {
        job->code = TERM_FAILED;
        if (!term_flag(job->line, "patch"))
            comparison_print(comparison, difference, false);
        else if (!is_of_directory(difference))
            patch_print(comparison, difference);
    }
    comparison_enter(comparison, difference);
}

/* With --at the job starts in the snapshot, which is where only the old tree is. */
static void run_diff(struct job *job)
{
    const struct term_line *line = job->line;
    struct comparison comparison = {job, job->session, term_value(line, "at"),
                                    .visit = show_difference};

    job->has_printed = true;
    job->session = job->cli->session;
    if (cli_resolve(job, line->operands[0], &comparison.old) &&
        cli_resolve(job, line->operands[line->operand_count - 1], &comparison.new))
        comparison_run(&comparison);
    job->session = comparison.past;
}

static enum term_exit check_diff(const struct term_line *line)
{
    if (line->operand_count == 1 && !term_flag(line, "at"))
        return term_misuse(line, "name a second tree to compare with, or a snapshot with --at");
    if (term_flag(line, "patch") && term_flag(line, "json"))
        return term_misuse(line, "give --patch or --json, not both");
    return TERM_DONE;
}

static const struct cli_command command_diff = {
    .syntax.name = "diff",
    .syntax.operands = "PATH [OTHER]",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "show how two trees differ, or what has changed since a snapshot",
    .syntax.details =
        "PATH is the old tree. Each line has a pathname from the top, and says that it was added,\n"
        "removed or modified, or that only its attributes differ. The exit code is 0 if there is\n"
        "no difference, 1 if there is, and 2 for trouble.\n",
    .syntax.example = "diff /notes --at monday",
    .syntax.options =
        (const struct term_option[]){
            {"at", 0, "SNAPSHOT", "take PATH from this snapshot; OTHER is then PATH by default"},
            {"patch", 0, NULL, "print a unified diff, which 'patch -p1' applies"},
            {0},
        },
    .check = check_diff,
    .run = run_diff,
    .exits_as_diff = true,
};

const struct term_command *const diff_commands[] = {&command_diff.syntax, NULL};
