/* The report of a check or a scrub. */
#include "term/verdict.h"

#include "term/term.h"

#include <inttypes.h>

/* Escaped even in a pipe: a name must not be able to forge a line of the report. */
void term_print_fault(const char *snapshot, const char *subject, const char *fault)
{
    if (snapshot) {
        fputs("in snapshot ", stdout);
        term_write_escaped(stdout, snapshot);
        fputs(", ", stdout);
    }
    term_write_escaped(stdout, subject);
    fputs(": ", stdout);
    term_write_escaped(stdout, fault);
    putchar('\n');
}

void term_print_verdict(uint64_t faults, const char *sound)
{
    if (faults == 0)
        puts(sound ? sound : "The store is sound.");
    else
        printf("The store is damaged: %" PRIu64 " fault%s.\n", faults, faults == 1 ? "" : "s");
}
