/*
 * Command lines. A program describes its commands in a table, which drives parsing, the checks on
 * operands and the help. Options may stand before or after operands, as `--name value`,
 * `--name=value` or `-x`; `--` ends them. Every command takes --help and --version.
 */
#ifndef TERM_COMMAND_H
#define TERM_COMMAND_H

#include "term/term.h"

#define TERM_OPTIONS_MAX 32 /* different ones on a line */
#define TERM_ANY_NUMBER  SIZE_MAX

/* A list of options ends with an entry that has no name. */
struct term_option {
    const char *name;  /* without its dashes */
    char letter;       /* or 0 */
    const char *value; /* what the help calls its value; NULL if it takes none */
    const char *help;
};

/* Embed it in a struct that says how to run the command. */
struct term_command {
    const char *name;     /* one word, or two: "user add" */
    const char *operands; /* as the help shows them */
    size_t least;         /* operands */
    size_t most;
    const char *summary;
    const char *details;               /* whole lines; may be NULL */
    const char *example;               /* after the program's name */
    const struct term_option *options; /* may be NULL */
};

/* Advice for a word that people try but that is no command. A list ends with an empty entry. */
struct term_stray {
    const char *words; /* alternatives, with a space between them */
    const char *advice;
};

#define TERM_SUBJECT_TABLES_MAX 8

/* Commands that the help lists together. Each table is one source file's, and ends with NULL. */
struct term_subject {
    const char *heading; /* may be NULL */
    const struct term_command *const *tables[TERM_SUBJECT_TABLES_MAX];
};

struct term_program {
    const char *name;
    const char *summary;
    const char *example;                        /* whole lines */
    const struct term_option *options;          /* that every command takes; may be NULL */
    const struct term_subject *const *subjects; /* ends with NULL */
    const struct term_stray *strays;            /* may be NULL */
};

struct term_setting {
    const struct term_option *option;
    const char *value;
    bool is_repeated;
};

/* A parsed line. It points into the words that it was parsed from. */
struct term_line {
    const struct term_program *program;
    const struct term_command *command;
    char **operands;
    size_t operand_count;
    struct term_setting settings[TERM_OPTIONS_MAX];
    size_t setting_count;
};

/*
 * Parses the words after the program's name, rearranging them. Returns true if there is a command
 * to run. Otherwise it has printed the help, the version or a complaint, and set `*code`.
 */
bool term_parse(const struct term_program *program, char **words, size_t count,
                struct term_line *line, enum term_exit *code);

/* The last value given to an option: NULL if it was not given, "" if it takes none. */
const char *term_value(const struct term_line *line, const char *name);

static inline bool term_flag(const struct term_line *line, const char *name)
{
    return term_value(line, name) != NULL;
}

/* Whether an option was given more than once. */
bool term_is_repeated(const struct term_line *line, const char *name);

/* Reads an option's size, if it was given. Complains and returns false if it is out of range. */
bool term_size_value(const struct term_line *line, const char *name, uint64_t least, uint64_t most,
                     uint64_t *size);

/* Says what is wrong with the line, and shows a right one. Returns TERM_MISUSED. */
__attribute__((format(printf, 2, 3))) enum term_exit term_misuse(const struct term_line *line,
                                                                 const char *format, ...);

/* The program's commands, from 0, in the order of the help. NULL after the last. */
const struct term_command *term_command_at(const struct term_program *program, size_t index);

/* Whether a command's name is the word `group` and one more. */
bool term_is_in_group(const struct term_command *command, const char *group);

void term_print_help(FILE *stream, const struct term_program *program,
                     const struct term_command *command);

/* Lists the commands of a group or, if that is "", of the program. */
void term_print_commands(FILE *stream, const struct term_program *program, const char *group);

#endif
