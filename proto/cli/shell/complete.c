/* Finds what could end the word being typed: a command, a stored pathname or a local one. */
#include "cli/shell/shell.h"

#include <dirent.h>
#include <sys/stat.h>

struct search {
    struct completion *completion;
    const char *prefix;              /* of the name, as typed so far */
    char common[PENTA_NAME_MAX + 2]; /* the start that all names which fit have */
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static void offer(struct search *search, const char *name, bool is_directory)
{
    struct completion *completion = search->completion;
    char full[sizeof search->common];
    size_t same = 0;

    snprintf(full, sizeof full, "%.*s%s", PENTA_NAME_MAX, name, is_directory ? "/" : "");
    if (!starts_with(full, search->prefix))
        return;
    if (completion->count == 0)
        memcpy(search->common, full, sizeof full);
    while (full[same] != '\0' && full[same] == search->common[same])
        same++;
    /* Not within a character of UTF-8. */
    while (same > strlen(search->prefix) && (search->common[same] & 0xc0) == 0x80)
        same--;
    search->common[same] = '\0';
    if (completion->count < COMPLETION_SHOWN_MAX)
        memcpy(completion->names[completion->count], full, sizeof full);
    completion->count++;
}

/* Offers the first word of each command or, given that word as `group`, the second. */
static void offer_commands(struct search *search, const struct term_program *program,
                           const char *group)
{
    char previous[PENTA_NAME_MAX + 1] = "";
    const struct term_command *command;

    for (size_t i = 0; (command = term_command_at(program, i)); i++) {
        const char *space = strchr(command->name, ' ');
        char first[sizeof previous];

        snprintf(first, sizeof first, "%.*s", (int)strcspn(command->name, " "), command->name);
        if (group && space && strcmp(first, group) == 0)
            offer(search, space + 1, false);
        if (!group && strcmp(first, previous) != 0)
            offer(search, first, false);
        memcpy(previous, first, sizeof first);
    }
    if (!group)
        offer(search, "help", false);
}

/* Whether commands of two words start with this one. */
static bool is_group(const struct term_program *program, const char *word)
{
    const struct term_command *command;

    for (size_t i = 0; (command = term_command_at(program, i)); i++) {
        if (term_is_in_group(command, word))
            return true;
    }
    return false;
}

static void offer_stored(struct search *search, struct penta *session, const char *directory)
{
    char after[PENTA_NAME_MAX + 1];
    struct penta_page *page;
    bool has_more = true;

    name_just_before(search->prefix, after);
    while (has_more && penta_list(session, penta_at(directory), after, &page) == PENTA_OK) {
        const struct penta_entry *entry;

        has_more = penta_page_has_more(page);
        for (size_t i = 0; (entry = penta_page_entry(page, i)); i++) {
            offer(search, entry->name, leads_to_directory(entry->info));
            has_more &= starts_with(entry->name, search->prefix);
            memcpy(after, entry->name, strlen(entry->name) + 1);
        }
        penta_page_free(page);
    }
}

static void offer_local(struct search *search, const char *directory)
{
    DIR *stream = opendir(directory);
    struct stat info;

    if (!stream)
        return;
    for (const struct dirent *entry; (entry = readdir(stream));) {
        if (!path_means_directory(entry->d_name) && starts_with(entry->d_name, search->prefix))
            offer(search, entry->d_name,
                  fstatat(dirfd(stream), entry->d_name, &info, 0) == 0 && S_ISDIR(info.st_mode));
    }
    closedir(stream);
}

/* Whether the word after these is the LOCAL of put or get. */
static bool local_comes_next(char *const *words, size_t count)
{
    size_t operands = 0;

    for (size_t i = 1; i < count; i++)
        operands += words[i][0] != '-' || words[i][1] == '\0';
    return (strcmp(words[0], "put") == 0 && operands == 0) ||
           (strcmp(words[0], "get") == 0 && operands == 1);
}

static void offer_paths(struct search *search, struct shell *shell, const char *word, bool is_local)
{
    const char *start = is_local ? "." : shell->directory.text;
    char directory[PENTA_PATH_MAX + 1];

    search->prefix = path_last_name(word);
    if (snprintf(directory, sizeof directory, "%s/%.*s", word[0] == '/' ? "" : start,
                 (int)(search->prefix - word), word) > PENTA_PATH_MAX)
        return;
    if (is_local)
        offer_local(search, directory);
    else
        offer_stored(search, shell->cli->session, directory);
}

/* Escapes mean nothing within '...', so a quote that is open is closed first. */
static void make_insertion(const struct search *search, char open_quote)
{
    struct completion *completion = search->completion;
    const char *rest = search->common + strlen(search->prefix);
    const bool is_whole = completion->count == 1 && !strchr(search->common, '/');
    char *end = completion->insertion;

    if (rest[0] == '\0' && !is_whole)
        return;
    if (open_quote)
        *end++ = open_quote;
    split_quote(rest, end);
    if (is_whole)
        memcpy(end + strlen(end), " ", sizeof " ");
}

void shell_complete(struct shell *shell, struct span line, struct completion *completion)
{
    const enum split_result result = split_line(line, &shell->line);
    const struct split *split = &shell->line;
    const struct term_program *program = shell->cli->shell_program;

    completion->count = 0;
    completion->insertion[0] = '\0';
    if (result != SPLIT_OK && result != SPLIT_OPEN_QUOTE)
        return;

    const size_t before = split->count - split->ends_in_word;
    const char *word = split->ends_in_word ? split->words[before] : "";
    struct search search = {.completion = completion, .prefix = word};

    if (before == 0 || strcmp(split->words[0], "help") == 0)
        offer_commands(&search, program, before > 1 ? split->words[1] : NULL);
    else if (is_group(program, split->words[0]))
        offer_commands(&search, program, before == 1 ? split->words[0] : "");
    else
        offer_paths(&search, shell, word, local_comes_next(split->words, before));
    if (completion->count > 0)
        make_insertion(&search, split->open_quote);
}
