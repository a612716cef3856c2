/* Terminal output that both programs share: messages, names, sizes, progress and the exit code. */
#ifndef TERM_TERM_H
#define TERM_TERM_H

#include "base/bytes.h"

#include <stdarg.h>
#include <stdio.h>

enum term_exit {
    TERM_DONE = 0,
    TERM_FAILED = 1,
    TERM_MISUSED = 2,
};

/* Call first. Fills closed standard descriptors, so that no file opened later is taken for one. */
void term_start(void);

/* Call last. Returns `code`, or TERM_FAILED with a message if standard output lost anything. */
enum term_exit term_finish(enum term_exit code);

/* Writes "PROGRAM: message" to standard error as one escaped line. Any thread may call. */
__attribute__((format(printf, 1, 2))) void term_say(const char *format, ...);

/* Says it and yields TERM_FAILED. */
#define TERM_FAIL(...) (term_say(__VA_ARGS__), (enum term_exit)TERM_FAILED)

/* The bytes in the first character of `text`; 0 if it is a control character or not UTF-8. */
size_t term_printable_length(const char *text);

/* Writes text with its control characters, and its bytes that are not UTF-8, spelled \xNN. */
void term_write_escaped(FILE *stream, const char *text);

/*
 * Writes a name to standard output in the same way, except that a pipe or a file gets its tabs and
 * its bytes that are not UTF-8 as they are. Another user's name needs term_write_escaped().
 */
void term_print_name(const char *name);

/* ---- Sizes ---- */

#define TERM_SIZE_HINT "write a number of bytes, or one with K, M, G or T, such as 512M"

/* Reads digits and nothing else. */
bool term_parse_number(const char *text, uint64_t *number);

/* Reads "4096", "16M", "1.5GiB" and the like. False if it is no size, or above INT64_MAX. */
bool term_parse_size(const char *text, uint64_t *size);

struct term_size {
    char text[16];
};

/* "512 B", "1.5 GiB". */
struct term_size term_format_size(uint64_t bytes);

/* ---- Progress: one line on standard error, if that is a terminal and the work is long ---- */

struct term_progress {
    uint64_t due_ms; /* when to draw next */
    bool is_wanted;
    bool is_shown;
};

void term_progress_begin(struct term_progress *progress);

/* Whether it is time to draw again. Cheap. */
bool term_progress_is_due(struct term_progress *progress);

/* Draws the line. It is the program's own text: it is not escaped. */
__attribute__((format(printf, 2, 3))) void term_progress_show(struct term_progress *progress,
                                                              const char *format, ...);

/* Wipes the line. Progress may be shown again afterwards. */
void term_progress_clear(struct term_progress *progress);

#endif
