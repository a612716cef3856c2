/* The shell's terminal: the prompt, line editing, history and the Tab key, all through libedit. */
#include "cli/shell/shell.h"

#include <errno.h>
#include <histedit.h>
#include <langinfo.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>
#include <unistd.h>

#define HISTORY_NAME  ".penta_history"
#define HISTORY_LINES 1000
#define PROMPT_TAIL   48 /* bytes of the directory's pathname */
#define SCREEN_WIDTH  80

struct editor {
    struct shell *shell;
    EditLine *line;
    History *history;
    FILE *screen;
    char history_path[PATH_MAX]; /* "" if there is no home */
    char prompt[SPLIT_QUOTED_SIZE(PENTA_NAME_MAX + PROMPT_TAIL + 8)];
    struct completion completion;
};

static struct editor *editor_of(EditLine *line)
{
    void *editor = NULL;

    el_get(line, EL_CLIENTDATA, &editor);
    return editor;
}

static char *give_prompt(EditLine *line)
{
    return editor_of(line)->prompt;
}

static void make_prompt(struct editor *editor)
{
    const struct path *directory = &editor->shell->directory;
    const size_t cut = directory->length > PROMPT_TAIL ? directory->length - PROMPT_TAIL : 0;
    FILE *prompt = fmemopen(editor->prompt, sizeof editor->prompt, "w");

    if (!prompt)
        return;
    term_write_escaped(prompt, penta_user(editor->shell->cli->session));
    fputs(cut > 0 ? ":..." : ":", prompt);
    term_write_escaped(prompt, directory->text + cut);
    fputs("> ", prompt);
    fclose(prompt);
}

static void show_choices(const struct completion *completion, FILE *screen)
{
    const size_t shown = MIN_OF(completion->count, COMPLETION_SHOWN_MAX);
    size_t column = SCREEN_WIDTH;

    for (size_t i = 0; i < shown; i++) {
        const size_t width = strlen(completion->names[i]) + 2;

        if (column + width > SCREEN_WIDTH) {
            fputc('\n', screen);
            column = 0;
        }
        term_write_escaped(screen, completion->names[i]);
        fputs("  ", screen);
        column += width;
    }
    if (completion->count > shown)
        fprintf(screen, "\n(and %zu more)", completion->count - shown);
    fputc('\n', screen);
}

static unsigned char complete(EditLine *line, int key)
{
    struct editor *editor = editor_of(line);
    struct completion *completion = &editor->completion;
    const LineInfo *typed = el_line(line);

    (void)key;
    shell_complete(
        editor->shell,
        (struct span){(const uint8_t *)typed->buffer, (size_t)(typed->cursor - typed->buffer)},
        completion);
    if (completion->insertion[0] != '\0')
        return el_insertstr(line, completion->insertion) == 0 ? CC_REFRESH : CC_ERROR;
    if (completion->count == 0)
        return CC_ERROR;
    show_choices(completion, editor->screen);
    return CC_REDISPLAY;
}

static void load_history(struct editor *editor)
{
    const char *home = getenv("HOME");
    HistEvent event;

    history(editor->history, &event, H_SETSIZE, HISTORY_LINES);
    history(editor->history, &event, H_SETUNIQUE, 1);
    if (home && home[0] == '/' &&
        snprintf(editor->history_path, PATH_MAX, "%s/" HISTORY_NAME, home) < PATH_MAX)
        history(editor->history, &event, H_LOAD, editor->history_path);
    else
        editor->history_path[0] = '\0';
}

static void set_up(struct editor *editor)
{
    EditLine *line = editor->line;

    el_set(line, EL_CLIENTDATA, editor);
    el_set(line, EL_PROMPT, give_prompt);
    el_set(line, EL_EDITOR, "emacs");
    el_set(line, EL_SIGNAL, 1);
    el_set(line, EL_HIST, history, editor->history);
    /* The narrow call would make wide copies of the two strings, and never free them. */
    el_wset(line, EL_ADDFN, L"penta-complete", L"Complete a command or a pathname", complete);
    el_set(line, EL_BIND, "^R", "em-inc-search-prev", NULL);
    el_set(line, EL_BIND, "^W", "ed-delete-prev-word", NULL);
    el_source(line, NULL);
    el_set(line, EL_BIND, "^I", "penta-complete", NULL);
}

struct editor *editor_open(struct shell *shell)
{
    struct editor *editor = calloc(1, sizeof *editor);

    if (!editor)
        return NULL;
    /* In an ASCII locale libedit drops every other character, and a name would change unseen. */
    if (!setlocale(LC_CTYPE, "") || strcmp(nl_langinfo(CODESET), "ANSI_X3.4-1968") == 0)
        setlocale(LC_CTYPE, "C.UTF-8");
    editor->shell = shell;
    editor->screen = isatty(STDOUT_FILENO) ? stdout : stderr;
    editor->history = history_init();
    editor->line = el_init("penta", stdin, editor->screen, stderr);
    if (!editor->history || !editor->line) {
        editor_close(editor);
        return NULL;
    }
    load_history(editor);
    set_up(editor);
    return editor;
}

void editor_close(struct editor *editor)
{
    HistEvent event;

    if (editor->history_path[0] != '\0')
        history(editor->history, &event, H_SAVE, editor->history_path);
    if (editor->line)
        el_end(editor->line);
    if (editor->history)
        history_end(editor->history);
    free(editor);
}

bool editor_read(struct editor *editor, struct span *line)
{
    HistEvent event;
    int count;

    make_prompt(editor);
    errno = 0;

    const char *text = el_gets(editor->line, &count);

    *line = (struct span){0};
    if (!text) {
        /* An interrupt discards the line, and does not end the shell. */
        const bool is_interrupted = count < 0 && errno == EINTR;

        fputc('\n', editor->screen);
        return is_interrupted;
    }
    *line = span_of_text(text);
    if (line->size > 0 && text[line->size - 1] == '\n')
        line->size--;
    if (line->size > 0)
        history(editor->history, &event, H_ENTER, text);
    return true;
}
