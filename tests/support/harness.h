/* What the layers' harnesses share: a scratch directory, seeded randomness and a few assertions. */
#ifndef TESTS_HARNESS_H
#define TESTS_HARNESS_H

#include "base/list.h"
#include "base/store.h"
#include "base/task.h"
#include "support/random.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

/* Every test runs once at each of the two sizes. */
extern uint32_t record_size;

/* The main thread's task. */
extern struct task test_task;

/*
 * Defines a test, which starts with an empty scratch directory and the same random numbers. The
 * program runs those whose names match its argument, if it has one. $SEED overrides the seed.
 */
#define TEST(name)                                                                                 \
    static void name(void **state);                                                                \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        harness_register(#name, name);                                                             \
    }                                                                                              \
    static void name(__attribute__((unused)) void **state)

void harness_register(const char *name, CMUnitTestFunction function);

/* A path in the scratch directory. The last few results stay valid. */
const char *scratch_path(const char *name);

/* Formats and options for the scratch volume, which holds about `records` records. */
struct format_options scratch_format(uint64_t records);
struct store_options scratch_options(void);

void file_read(const char *path, uint64_t offset, uint8_t *bytes, size_t size);
void file_write(const char *path, uint64_t offset, const uint8_t *bytes, size_t size);
void file_flip_bit(const char *path, uint64_t offset);
void file_copy(const char *from, const char *to);

/* Where `wanted` first stands in a file. It must. */
uint64_t file_find(const char *path, struct span wanted);

extern struct random test_random;

/* An audit that keeps its findings as lines of "subject: fault". */
struct findings {
    struct audit audit;
    char text[4096];
};

void findings_init(struct findings *findings);

/* Ends the test. Unlike cmocka's own assertions this is known not to return. */
_Noreturn void harness_fail(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define EXPECT(wanted, call)                                                                       \
    do {                                                                                           \
        const enum status outcome = (call);                                                        \
        if (outcome != (wanted))                                                                   \
            harness_fail(__FILE__, __LINE__, "%s: %s (%s), not %s", #call, status_code(outcome),   \
                         task_cause(&test_task, outcome), status_code(wanted));                    \
    } while (0)
#define OK(call) EXPECT(STATUS_OK, call)

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0 : harness_fail(__FILE__, __LINE__, "not true: %s", #condition))

#define assert_contains(text, part)                                                                \
    (strstr(text, part) ? (void)0                                                                  \
                        : harness_fail(__FILE__, __LINE__, "\"%s\" lacks \"%s\"", text, part))

/* One of several threads. A failed check in it aborts the program. */
struct worker {
    void (*work)(struct worker *worker);
    size_t number;
    struct random random;
    struct task task;
};

void run_workers(size_t count, void (*work)(struct worker *worker));

#endif
