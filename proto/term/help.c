/* Prints help from a program's tables of commands. */
#include "term/command.h"

#define HELP_COLUMN 24

static void print_row(FILE *stream, int written, const char *help)
{
    if (written + 2 > HELP_COLUMN) {
        fputc('\n', stream);
        written = 0;
    }
    fprintf(stream, "%*s%s\n", HELP_COLUMN - written, "", help);
}

static void print_options(FILE *stream, const struct term_option *options)
{
    for (const struct term_option *option = options; option && option->name; option++) {
        int written =
            option->letter ? fprintf(stream, "  -%c, ", option->letter) : fprintf(stream, "      ");

        written += fprintf(stream, "--%s", option->name);
        if (option->value)
            written += fprintf(stream, " %s", option->value);
        print_row(stream, written, option->help);
    }
}

static void print_all_options(FILE *stream, const struct term_program *program,
                              const struct term_option *own)
{
    fputs("\nOptions:\n", stream);
    print_options(stream, own);
    print_options(stream, program->options);
    print_row(stream, fprintf(stream, "  -h, --help"), "show this help");
    print_row(stream, fprintf(stream, "      --version"), "show the version");
}

bool term_is_in_group(const struct term_command *command, const char *group)
{
    const size_t length = strlen(group);

    return strncmp(command->name, group, length) == 0 && command->name[length] == ' ';
}

/* Counts `*index` down through the subject's commands. NULL if they run out first. */
static const struct term_command *find_in_subject(const struct term_subject *subject, size_t *index)
{
    for (size_t i = 0; i < TERM_SUBJECT_TABLES_MAX && subject->tables[i]; i++) {
        for (const struct term_command *const *at = subject->tables[i]; *at; at++) {
            if ((*index)-- == 0)
                return *at;
        }
    }
    return NULL;
}

const struct term_command *term_command_at(const struct term_program *program, size_t index)
{
    const struct term_command *command = NULL;

    for (const struct term_subject *const *at = program->subjects; *at && !command; at++)
        command = find_in_subject(*at, &index);
    return command;
}

/*
 * Completion and the manual read the commands from the help: the rows that are indented by two,
 * from "Commands:" to the next empty line. So a heading is indented by one, with no line above it.
 */
static void print_subject(FILE *stream, const struct term_subject *subject, const char *group)
{
    const bool is_whole = group[0] == '\0';
    const struct term_command *command;

    if (is_whole && subject->heading)
        fprintf(stream, " %s:\n", subject->heading);
    for (size_t i = 0; (command = find_in_subject(subject, &(size_t){i})); i++) {
        if (is_whole || term_is_in_group(command, group))
            print_row(stream, fprintf(stream, "  %s %s", command->name, command->operands),
                      command->summary);
    }
}

void term_print_commands(FILE *stream, const struct term_program *program, const char *group)
{
    const bool is_whole = group[0] == '\0';
    const char *space = is_whole ? "" : " ";

    fprintf(stream, "Usage: %s%s%s COMMAND [OPTION...]\n", program->name, space, group);
    if (is_whole)
        fprintf(stream, "%s\n", program->summary);
    fputs("\nCommands:\n", stream);
    for (const struct term_subject *const *subject = program->subjects; *subject; subject++)
        print_subject(stream, *subject, group);
    print_all_options(stream, program, NULL);
    if (is_whole)
        fprintf(stream, "\nExample:\n%s", program->example);
    fprintf(stream, "\n'%s%s%s COMMAND --help' tells more.\n", program->name, space, group);
}

void term_print_help(FILE *stream, const struct term_program *program,
                     const struct term_command *command)
{
    fprintf(stream, "Usage: %s %s [OPTION...]%s%s\n  %s\n", program->name, command->name,
            command->most > 0 ? " " : "", command->operands, command->summary);
    if (command->details)
        fprintf(stream, "\n%s", command->details);
    print_all_options(stream, program, command->options);
    fprintf(stream, "\nExample:\n  %s %s\n", program->name, command->example);
}
