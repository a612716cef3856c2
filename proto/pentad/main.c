/* pentad: the daemon, and the tools that work on volumes directly. */
#include "base/list.h"
#include "pentad/commands.h"
#include "pentad/mount.h"
#include "wire/location.h"

#include <signal.h>

static const struct term_command *const commands[] = {
    &command_format.syntax,
    &command_serve.syntax,
    &command_mount.syntax,
    &command_check.syntax,
    &command_repair.syntax,
    &command_salvage.syntax,
    NULL,
};

static const struct term_subject all = {.tables = {commands}};
static const struct term_subject *const subjects[] = {&all, NULL};

static const struct term_stray strays[] = {
    {"put get cat ls stat mkdir rm mv df stats umount user volume snapshot restore backup scrub "
     "trim",
     "that is a command of penta"},
    {"start run", "did you mean 'serve'?"},
    {"stop", "SIGTERM or Ctrl-C stops 'pentad serve', which commits first"},
    {"init create mkfs", "did you mean 'format'?"},
    {0},
};

static const struct term_program program = {
    .name = "pentad",
    .summary = "Keeps the files of several users in volumes, and serves them to penta.",
    .example = "  pentad format store.img --size 10G\n"
               "  pentad serve store.img\n"
               "  pentad mount store.img ~/store\n",
    .subjects = subjects,
    .strays = strays,
};

/* Every operand of every command is a volume, or a directory, which passes. */
static enum term_exit run(const struct term_line *line)
{
    struct task task = {0};

    for (size_t i = 0; i < line->operand_count; i++) {
        const enum status status = wire_location_check(&task, line->operands[i]);

        if (status != STATUS_OK)
            return TERM_FAIL("%s", task_cause(&task, status));
    }
    return CONTAINER_OF(line->command, const struct daemon_command, syntax)->run(line);
}

int main(int argc, char **argv)
{
    struct term_line line;
    enum term_exit code;

    term_start();
    /* An image that outgrows the limit on file size is an error to report, not a reason to die. */
    signal(SIGXFSZ, SIG_IGN);
    if (helper_is_called(argc, argv))
        return helper_run(argc, argv);
    if (term_parse(&program, argv + 1, (size_t)MAX_OF(argc - 1, 0), &line, &code))
        code = run(&line);
    return (int)term_finish(code);
}
