/* Guesses at what was meant by a word that the program does not know. */
#ifndef TERM_GUESS_H
#define TERM_GUESS_H

#include "term/command.h"

/*
 * The likeliest correction of `typed` among the names offered so far. Start with only `typed` set.
 */
struct guess {
    const char *typed;
    const char *name; /* NULL while none is likely */
    size_t distance;
};

void guess_offer(struct guess *guess, const char *name);

/* The program's advice for a word that is no command, or NULL. */
const char *guess_stray(const struct term_program *program, const char *typed);

#endif
