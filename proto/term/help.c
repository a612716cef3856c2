/* Help, and the guess at a mistyped command, both from a program's table. */
#include "term/command.h"

#define HELP_COLUMN 24
#define TYPED_MAX   31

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

static void print_program_help(FILE *stream, const struct term_program *program)
{
    fprintf(stream, "Usage: %s COMMAND [OPTION...]\n%s\n\nCommands:\n", program->name,
            program->summary);
    for (const struct term_command *const *at = program->commands; *at; at++)
        print_row(stream, fprintf(stream, "  %s %s", (*at)->name, (*at)->operands), (*at)->summary);
    print_all_options(stream, program, NULL);
    fprintf(stream, "\nExample:\n%s\n'%s COMMAND --help' tells more.\n", program->example,
            program->name);
}

void term_print_help(FILE *stream, const struct term_program *program,
                     const struct term_command *command)
{
    if (!command) {
        print_program_help(stream, program);
        return;
    }
    fprintf(stream, "Usage: %s %s [OPTION...]%s%s\n  %s\n", program->name, command->name,
            command->most > 0 ? " " : "", command->operands, command->summary);
    if (command->details)
        fprintf(stream, "\n%s", command->details);
    print_all_options(stream, program, command->options);
    fprintf(stream, "\nExample:\n  %s %s\n", program->name, command->example);
}

/* How many insertions, deletions, substitutions and swaps of neighbours turn `a` into `b`. */
static size_t edit_distance(const char *a, const char *b)
{
    const size_t rows = strnlen(a, TYPED_MAX);
    const size_t columns = strnlen(b, TYPED_MAX);
    size_t cost[TYPED_MAX + 1][TYPED_MAX + 1] = {{0}};

    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            size_t best = i + j;

            if (i > 0 && j > 0) {
                best = MIN_OF(cost[i - 1][j], cost[i][j - 1]) + 1;
                best = MIN_OF(best, cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            }
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN_OF(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

const struct term_command *term_suggest(const struct term_program *program, const char *typed)
{
    const struct term_command *nearest = NULL;
    size_t least = strlen(typed) <= 3 ? 2 : 3;

    for (const struct term_command *const *at = program->commands; *at; at++) {
        const size_t distance = edit_distance(typed, (*at)->name);

        if (distance < least) {
            least = distance;
            nearest = *at;
        }
    }
    return nearest;
}
