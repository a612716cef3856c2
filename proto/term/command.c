/* Parses a command line against a program's table. */
#include "term/command.h"

#include "term/guess.h"

#include <assert.h>
#include <ctype.h>

#define COMMAND_NAME_MAX 63

static const struct term_option universal_options[] = {
    {"help", 'h', NULL, NULL},
    {"version", 0, NULL, NULL},
    {0},
};

/* All that a line may have. */
#define OPTION_LISTS(line)                                                                         \
    {                                                                                              \
        (line)->command ? (line)->command->options : NULL, (line)->program->options,               \
            universal_options                                                                      \
    }

struct parser {
    struct term_line *line;
    char **words;
    size_t count;
    size_t next;
    char name[COMMAND_NAME_MAX + 1]; /* the words of the command's name, so far */
};

enum term_exit term_misuse(const struct term_line *line, const char *format, ...)
{
    char complaint[512];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(complaint, sizeof complaint, format, arguments);
    va_end(arguments);
    term_say("%s", complaint);
    if (line->command)
        fprintf(stderr, "Example: %s %s\n", line->program->name, line->command->example);
    fprintf(stderr, "Try '%s%s%s --help'.\n", line->program->name, line->command ? " " : "",
            line->command ? line->command->name : "");
    return TERM_MISUSED;
}

static struct term_setting setting_of(const struct term_line *line, const char *name)
{
    for (size_t i = 0; i < line->setting_count; i++) {
        if (strcmp(line->settings[i].option->name, name) == 0)
            return line->settings[i];
    }
    return (struct term_setting){0};
}

const char *term_value(const struct term_line *line, const char *name)
{
    return setting_of(line, name).value;
}

bool term_is_repeated(const struct term_line *line, const char *name)
{
    return setting_of(line, name).is_repeated;
}

bool term_size_value(const struct term_line *line, const char *name, uint64_t least, uint64_t most,
                     uint64_t *size)
{
    const char *text = term_value(line, name);

    if (!text)
        return true;
    if (!term_parse_size(text, size))
        term_misuse(line, "--%s: '%s' is not a size; " TERM_SIZE_HINT, name, text);
    else if (*size < least || *size > most)
        term_misuse(line, "--%s must be from %s to %s", name, term_format_size(least).text,
                    term_format_size(most).text);
    else
        return true;
    return false;
}

/* ---- Options ---- */

static void set_option(struct term_line *line, const struct term_option *option, const char *value)
{
    size_t i = 0;

    while (i < line->setting_count && line->settings[i].option != option)
        i++;
    assert(i < TERM_OPTIONS_MAX);
    line->settings[i] = (struct term_setting){option, value, i < line->setting_count};
    line->setting_count = MAX_OF(line->setting_count, i + 1);
}

/* Finds an option by its letter or, if that is 0, by its name. */
static const struct term_option *find_option(const struct term_line *line, char letter,
                                             struct span name)
{
    const struct term_option *const lists[] = OPTION_LISTS(line);

    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (const struct term_option *option = lists[i]; option && option->name; option++) {
            if (letter ? option->letter == letter
                       : span_compare(span_of_text(option->name), name) == 0)
                return option;
        }
    }
    return NULL;
}

/* `attached` is the value that came in the option's own word, or NULL. */
static enum term_exit take_option(struct parser *parser, const struct term_option *option,
                                  const char *attached)
{
    if (!option->value && attached)
        return term_misuse(parser->line, "--%s takes no value", option->name);
    if (option->value && !attached) {
        if (parser->next == parser->count)
            return term_misuse(parser->line, "--%s needs a %s", option->name, option->value);
        attached = parser->words[parser->next++];
    }
    set_option(parser->line, option, attached ? attached : "");
    return TERM_DONE;
}

/* `typed` has its dashes. `likely` is the name of the option that may have been meant, or NULL. */
static enum term_exit refuse_option(const struct term_line *line, const char *typed,
                                    const char *likely)
{
    if (line->command && strncmp(line->command->operands, "-- ", 3) == 0)
        return term_misuse(line, "unknown option '%s'; write -- before a command that has options",
                           typed);
    if (likely)
        return term_misuse(line, "unknown option '%s'; did you mean '--%s'?", typed, likely);
    return term_misuse(line, "unknown option '%s'%s", typed,
                       line->command ? "" : "; a command's own options go after its name");
}

static enum term_exit refuse_long_option(const struct term_line *line, struct span name)
{
    const struct term_option *const lists[] = OPTION_LISTS(line);
    char typed[COMMAND_NAME_MAX + 1];
    struct guess guess = {.typed = typed + 2};

    snprintf(typed, sizeof typed, "--%.*s", (int)name.size, (const char *)name.data);
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (const struct term_option *option = lists[i]; option && option->name; option++)
            guess_offer(&guess, option->name);
    }
    return refuse_option(line, typed, guess.name);
}

static enum term_exit refuse_letter(const struct term_line *line, char letter)
{
    const uint8_t byte = (uint8_t)letter;
    const char other_case = (char)(islower(byte) ? toupper(byte) : tolower(byte));
    const struct term_option *likely = find_option(line, other_case, (struct span){0});

    return refuse_option(line, (const char[]){'-', letter, '\0'}, likely ? likely->name : NULL);
}

static enum term_exit take_long_option(struct parser *parser, const char *word)
{
    const struct span name = {(const uint8_t *)word, strcspn(word, "=")};
    const struct term_option *option = find_option(parser->line, 0, name);

    if (!option)
        return refuse_long_option(parser->line, name);
    return take_option(parser, option, word[name.size] == '=' ? word + name.size + 1 : NULL);
}

static enum term_exit take_letters(struct parser *parser, const char *word)
{
    for (const char *letters = word; *letters != '\0'; letters++) {
        const struct term_option *option = find_option(parser->line, *letters, (struct span){0});

        if (!option)
            return refuse_letter(parser->line, *letters);
        /* Whoever types `ls -lh` wants a listing, and must not be told that all went well. */
        if (option == &universal_options[0] && word[1] != '\0')
            return term_misuse(parser->line, "-%s: -h only asks for help; leave it out", word);
        if (option->value)
            return take_option(parser, option, letters[1] != '\0' ? letters + 1 : NULL);
        set_option(parser->line, option, "");
    }
    return TERM_DONE;
}

/* ---- Commands and operands ---- */

struct choices {
    char text[4 * COMMAND_NAME_MAX];
};

static struct choices subcommands_of(const struct term_program *program, const char *group)
{
    struct choices choices = {""};
    const struct term_command *command;

    for (size_t i = 0; (command = term_command_at(program, i)); i++) {
        const size_t used = strlen(choices.text);

        if (term_is_in_group(command, group))
            snprintf(choices.text + used, sizeof choices.text - used, "%s%s", used > 0 ? ", " : "",
                     command->name + strlen(group) + 1);
    }
    return choices;
}

static enum term_exit refuse_command(const struct term_line *line, const char *typed)
{
    const char *advice = guess_stray(line->program, typed);
    struct guess guess = {.typed = typed};
    char group[COMMAND_NAME_MAX + 1];
    const struct term_command *command;

    if (advice)
        return term_misuse(line, "unknown command '%s'; %s", typed, advice);
    for (size_t i = 0; (command = term_command_at(line->program, i)); i++)
        guess_offer(&guess, command->name);
    if (guess.name)
        return term_misuse(line, "unknown command '%s'; did you mean '%s'?", typed, guess.name);
    snprintf(group, sizeof group, "%.*s", (int)strcspn(typed, " "), typed);

    const struct choices choices = subcommands_of(line->program, group);

    if (choices.text[0] != '\0')
        return term_misuse(line, "unknown command '%s'; '%s' has %s", typed, group, choices.text);
    return term_misuse(line, "unknown command '%s'", typed);
}

static enum term_exit take_command_word(struct parser *parser, const char *word)
{
    struct term_line *line = parser->line;
    const size_t length = strlen(parser->name);
    const struct term_command *command;
    bool is_group = false;

    if (length == 0 && (strcmp(word, "help") == 0 || strcmp(word, "version") == 0))
        return take_long_option(parser, word);
    snprintf(parser->name + length, sizeof parser->name - length, "%s%s", length ? " " : "", word);
    for (size_t i = 0; (command = term_command_at(line->program, i)); i++) {
        if (strcmp(command->name, parser->name) == 0)
            line->command = command;
        else if (term_is_in_group(command, parser->name))
            is_group = true;
    }
    return line->command || is_group ? TERM_DONE : refuse_command(line, parser->name);
}

static enum term_exit take_words(struct parser *parser)
{
    struct term_line *line = parser->line;
    enum term_exit code = TERM_DONE;
    bool options_ended = false;

    while (code == TERM_DONE && parser->next < parser->count) {
        char *word = parser->words[parser->next++];
        const bool is_option = !options_ended && word[0] == '-' && word[1] != '\0';

        if (is_option && strcmp(word, "--") == 0)
            options_ended = true;
        else if (is_option && word[1] == '-')
            code = take_long_option(parser, word + 2);
        else if (is_option)
            code = take_letters(parser, word + 1);
        else if (!line->command)
            code = take_command_word(parser, word);
        else
            line->operands[line->operand_count++] = word;
    }
    return code;
}

static enum term_exit check_complete(const struct parser *parser)
{
    const struct term_line *line = parser->line;
    const struct term_command *command = line->command;

    if (!command && parser->name[0] != '\0')
        return term_misuse(line, "'%s' needs a subcommand: %s", parser->name,
                           subcommands_of(line->program, parser->name).text);
    if (!command) {
        term_print_commands(stderr, line->program, "");
        return TERM_MISUSED;
    }
    if (line->operand_count < command->least)
        return term_misuse(line, "%s needs %s", command->name, command->operands);
    if (line->operand_count > command->most)
        return term_misuse(line, "%s: unexpected operand '%s'", command->name,
                           line->operands[command->most]);
    return TERM_DONE;
}

bool term_parse(const struct term_program *program, char **words, size_t count,
                struct term_line *line, enum term_exit *code)
{
    struct parser parser = {.line = line, .words = words, .count = count};

    *line = (struct term_line){.program = program, .operands = words};
    *code = take_words(&parser);
    if (*code != TERM_DONE)
        return false;
    if (term_flag(line, "help")) {
        if (line->command)
            term_print_help(stdout, program, line->command);
        else
            term_print_commands(stdout, program, parser.name);
        return false;
    }
    if (term_flag(line, "version")) {
        printf("%s %s\n", program->name, PENTAD_VERSION);
        return false;
    }
    *code = check_complete(&parser);
    return *code == TERM_DONE;
}
