/* The lines on standard output that `pentad check`, `pentad salvage` and `penta scrub` share. */
#ifndef TERM_VERDICT_H
#define TERM_VERDICT_H

#include <stdint.h>

/* `snapshot` is NULL for the store as it is now. */
void term_print_fault(const char *snapshot, const char *subject, const char *fault);

/* `sound` (may be NULL) is printed if there are no faults but not all was checked. */
void term_print_verdict(uint64_t faults, const char *sound);

#endif
