/*
 * What the benchmark's drivers share. A driver times its own work, checks every result, and prints
 * a line for each phase: its name, the operations done and the seconds taken. Any failure ends it.
 */
#ifndef BENCH_DRIVER_H
#define BENCH_DRIVER_H

#include "penta.h"

#include <stdint.h>

_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Dies with errno's message unless `succeeded`. */
void check_host(bool succeeded, const char *what);

/* Dies with the session's message unless `status` is PENTA_OK. */
void check_penta(const struct penta *session, enum penta_status status);

struct penta *connect_to(const char *socket);

/* Zeroed. */
void *allocate(size_t count, size_t size);

uint64_t parse_count(const char *text, uint64_t least, uint64_t most);

double seconds_now(void);

/* Prints the line for a phase that began at `start` and has just ended. */
void report(const char *phase, uint64_t operations, double start);

#endif
