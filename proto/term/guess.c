/* Guesses at a mistyped word. */
#include "term/guess.h"

#define TYPED_MAX 31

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

void guess_offer(struct guess *guess, const char *name)
{
    const size_t most = strlen(guess->typed) <= 3 ? 1 : 2;
    const size_t distance = edit_distance(guess->typed, name);

    if (distance <= most && (!guess->name || distance < guess->distance)) {
        guess->name = name;
        guess->distance = distance;
    }
}

static bool has_word(const char *words, const char *word)
{
    while (*words != '\0') {
        const size_t length = strcspn(words, " ");

        if (length == strlen(word) && memcmp(words, word, length) == 0)
            return true;
        words += length + (words[length] == ' ');
    }
    return false;
}

const char *guess_stray(const struct term_program *program, const char *typed)
{
    for (const struct term_stray *stray = program->strays; stray && stray->words; stray++) {
        if (has_word(stray->words, typed))
            return stray->advice;
    }
    return NULL;
}
