/*
 * What a system test stands on. Each test runs in a scratch directory of its own, which is its
 * working directory, its $HOME and the place of $PENTA_SOCKET, with the sanitized programs first
 * on $PATH. Afterwards a daemon that is still running must stop cleanly and leave a sound store,
 * and no program may have written a sanitizer's report.
 *
 *     SYSTEM_TEST(a_file_comes_back)
 *     {
 *         daemon_start(rig, "");
 *         RUN("echo hello | penta put - /f");
 *         PRINTS("hello\n", "penta cat /f");
 *         FAILS(1, "/g: no such file", "penta cat /g");
 *     }
 *
 * A test with "concurrent" in its name is run again, against a daemon built with ThreadSanitizer.
 */
#ifndef SYSTEM_RIG_H
#define SYSTEM_RIG_H

#include "base/bytes.h"
#include "penta.h"
#include "support/export.h"

#include <limits.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/types.h>

#include <cmocka.h>

#define RIG_VOLUME       "store.img"
#define RIG_SOCKET       "socket"
#define RIG_LOG          "daemon.log"
#define RIG_SESSIONS_MAX 600
#define RIG_PATIENCE_S   120 /* for a whole test; only a hang comes near it */

struct rig {
    const char *build;   /* the build directory, as an absolute path */
    const char *flavour; /* of the daemon: "asan", "tsan", or "." for the release */
    char directory[64];
    pid_t daemon;             /* 0 while none is running */
    bool expects_damage;      /* so the store is not checked afterwards */
    struct nbd_export served; /* an NBD server, which the rig stops */
    struct penta *sessions[RIG_SESSIONS_MAX];
    size_t session_count;
    char *output; /* of the last command */
    char *errors;
};

struct system_test {
    const char *name;
    void (*run)(struct rig *rig);
    bool is_long;
    struct system_test *next;
};

void system_test_register(struct system_test *test);

/* These define a test, for `make test` and for `make test-long`. There is no list to add it to. */
#define SYSTEM_TEST(name) DEFINE_TEST(name, false)
#define LONG_TEST(name)   DEFINE_TEST(name, true)

#define DEFINE_TEST(name, is_long)                                                                 \
    static void name(struct rig *rig);                                                             \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        static struct system_test test = {#name, name, is_long, NULL};                             \
        system_test_register(&test);                                                               \
    }                                                                                              \
    static void name(struct rig *rig)

/* For the harness. rig_close() returns whether all was left as it should be. */
void rig_open(struct rig *rig);
bool rig_close(struct rig *rig);

/* ---- Commands: lines for bash, with errexit and pipefail set, formatted as by printf ---- */

struct expectation {
    const char *file;
    int line;
    int code;
    const char *output;    /* all of standard output; NULL for any */
    const char *complaint; /* part of standard error; NULL for any */
};

/* Returns the exit code, and sets the rig's `output` and `errors`. */
int rig_shell(struct rig *rig, const char *command);

__attribute__((format(printf, 3, 4))) void rig_expect(struct rig *rig, struct expectation expected,
                                                      const char *format, ...);

#define EXPECT(code, output, complaint, ...)                                                       \
    rig_expect(rig, (struct expectation){__FILE__, __LINE__, code, output, complaint}, __VA_ARGS__)
#define RUN(...)                    EXPECT(0, NULL, NULL, __VA_ARGS__)
#define PRINTS(output, ...)         EXPECT(0, output, NULL, __VA_ARGS__)
#define FAILS(code, complaint, ...) EXPECT(code, NULL, complaint, __VA_ARGS__)

#define assert_contains(text, part) rig_assert_contains(text, part, __FILE__, __LINE__)
void rig_assert_contains(const char *text, const char *part, const char *file, int line);

/* An empty text fails too: it would lack anything. */
#define assert_lacks(text, part) rig_assert_lacks(text, part, __FILE__, __LINE__)
void rig_assert_lacks(const char *text, const char *part, const char *file, int line);

/* Skips the test for want of something on this machine. With CI=true the test fails instead. */
void rig_skip(const char *reason);

/* ---- The daemon ---- */

/* Serves RIG_VOLUME with further options, formatting it first if there is none. */
void daemon_start(struct rig *rig, const char *options);

/* Runs `setup; exec pentad serve arguments`, and waits until it listens at `socket`. */
void daemon_start_with(struct rig *rig, const char *setup, const char *arguments,
                       const char *socket);

/* Sends a signal and waits for the end. Returns the exit code, or 128 plus the fatal signal. */
int daemon_signal(struct rig *rig, int signal);

/* SIGTERM, which must end it with code 0. */
void daemon_stop(struct rig *rig);

/* SIGKILL, then daemon_start() with no options. */
void daemon_crash_and_restart(struct rig *rig);

/* Stops the daemon, and serves these volumes with these options. */
void daemon_restart_with(struct rig *rig, const char *arguments);

/* The counters of the first drive, without its name. */
struct penta_drive daemon_drive(struct penta *session);

/* A session of libpenta, which the rig frees. */
struct penta *rig_session(struct rig *rig);

/* The same, acting as a user. */
struct penta *rig_session_as(struct rig *rig, const char *user);

/* Adds unbound users, named in one string. Each gets a command: "./alice ls" acts as alice. */
void rig_add_users(struct rig *rig, const char *names);

#define assert_done(session, call) rig_assert_done(session, call, __FILE__, __LINE__)
void rig_assert_done(struct penta *session, enum penta_status status, const char *file, int line);

/* For loops that wait for something to happen. */
void rig_pause(void);

/* ---- Data that a seed repeats ---- */

void seeded_fill(uint8_t *bytes, size_t size, uint64_t seed);
void seeded_file(const char *path, uint64_t size, uint64_t seed);

#endif
