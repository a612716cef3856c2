/* What the benchmark's drivers share. */
#include "driver.h"

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

void die(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    verrx(1, format, arguments);
}

void check_host(bool succeeded, const char *what)
{
    if (!succeeded)
        err(1, "%s", what);
}

void check_penta(const struct penta *session, enum penta_status status)
{
    if (status != PENTA_OK)
        die("%s", penta_message(session));
}

struct penta *connect_to(const char *socket)
{
    struct penta *session = penta_new();

    if (session == NULL)
        die("no memory for a session");
    check_penta(session, penta_connect(session, socket, NULL));
    return session;
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count, size);

    if (memory == NULL)
        die("no memory for %zu times %zu bytes", count, size);
    return memory;
}

uint64_t parse_count(const char *text, uint64_t least, uint64_t most)
{
    char *end;

    errno = 0;
    const uint64_t count = strtoull(text, &end, 10);

    if (errno != 0 || end == text || *end != '\0' || count < least || count > most)
        errx(2, "'%s' is not a number from %" PRIu64 " to %" PRIu64, text, least, most);
    return count;
}

double seconds_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void report(const char *phase, uint64_t operations, double start)
{
    printf("%s %" PRIu64 " %.6f\n", phase, operations, seconds_now() - start);
    check_host(fflush(stdout) == 0, "standard output");
}
