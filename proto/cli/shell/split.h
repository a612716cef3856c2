/*
 * Splits a line of the shell into words. Pure: it touches nothing but its arguments.
 *
 * Spaces and tabs part words, and a # at the start of one begins a comment. '...' is taken as it
 * stands. Elsewhere, also within "...", \n, \t and \xNN stand for those bytes, and a backslash
 * before any other character stands for that character. Nothing is expanded.
 */
#ifndef CLI_SHELL_SPLIT_H
#define CLI_SHELL_SPLIT_H

#include "base/bytes.h"

#define SPLIT_LINE_MAX  (64 * KIB)
#define SPLIT_WORDS_MAX 4096

enum split_result {
    SPLIT_OK,
    SPLIT_OPEN_QUOTE, /* the words are there all the same */
    SPLIT_BAD_ESCAPE,
    SPLIT_NUL,
    SPLIT_INNER_RETURN,
    SPLIT_TOO_LONG,
    SPLIT_TOO_MANY,
};

struct split {
    size_t count;
    char *words[SPLIT_WORDS_MAX]; /* they point into `text` */
    bool ends_in_word;            /* a further character would add to the last word */
    char open_quote;              /* or 0 */
    char text[SPLIT_LINE_MAX + 1];
};

/* A line is any bytes, without its newline. A byte-order mark and a final CR are passed over. */
enum split_result split_line(struct span whole, struct split *split);

/* What is wrong, for a message. */
const char *split_explain(enum split_result result);

#define SPLIT_QUOTED_SIZE(length) (4 * (length) + 1)

/* Spells text so that, outside quotes, it splits into itself and is safe to show on a terminal. */
void split_quote(const char *text, char *quoted);

#endif
