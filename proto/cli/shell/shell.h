/* penta shell: many commands in one session. */
#ifndef CLI_SHELL_SHELL_H
#define CLI_SHELL_SHELL_H

#include "cli/cli.h"
#include "cli/shell/split.h"

#define SHELL_HANDLES_MAX 4096

struct shell {
    struct cli *cli;
    bool is_interactive;
    bool is_ending;
    struct path directory;
    uint64_t offsets[SHELL_HANDLES_MAX + 1]; /* where each handle's next read or write starts */
    struct split line;
};

/* ---- The terminal (editor.c) ---- */

struct editor;

/* NULL if there is no memory. */
struct editor *editor_open(struct shell *shell);

/* Saves the history. */
void editor_close(struct editor *editor);

/* Prompts for a line, which lasts until the next call. False at the end of the input. */
bool editor_read(struct editor *editor, struct span *line);

/* ---- Completion (complete.c) ---- */

#define COMPLETION_SHOWN_MAX 100

struct completion {
    char insertion[SPLIT_QUOTED_SIZE(PENTA_NAME_MAX + 2)]; /* what to add to the line */
    size_t count;                                          /* of the names that fit */
    char names[COMPLETION_SHOWN_MAX][PENTA_NAME_MAX + 2]; /* the first; a directory's has a slash */
};

/* Finds the commands or pathnames that could end `line`. It prints nothing. */
void shell_complete(struct shell *shell, struct span line, struct completion *completion);

#endif
