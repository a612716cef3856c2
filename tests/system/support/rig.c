/* The scratch directory, the commands run in it and the daemon that serves it. */
#include "system/support/rig.h"

#include "base/hash.h"
#include "system/support/talk.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define COMMAND_MAX (16 * KIB)
#define PAUSE_US    5000
#define REPORTS     "sanitizer"

/* ---- Commands ---- */

static pid_t spawn(const char *command, const char *output, const char *errors)
{
    fflush(NULL);

    const pid_t child = fork();

    assert_true(child >= 0);
    if (child > 0)
        return child;
    /* Nothing outlives the harness, however that ends. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (freopen("/dev/null", "r", stdin) && freopen(output, "w", stdout) &&
        freopen(errors, "w", stderr))
        execlp("bash", "bash", "--norc", "-e", "-o", "pipefail", "-c", command, (char *)NULL);
    _exit(127);
}

static int await_exit(pid_t child)
{
    int status;

    assert_int_equal(waitpid(child, &status, 0), child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* Replaces `*text` with a file's contents, up to its first NUL. */
static void load(const char *path, char **text)
{
    FILE *file = fopen(path, "re");
    size_t size = 0;

    free(*text);
    *text = NULL;
    if (!file || getdelim(text, &size, '\0', file) < 0) {
        free(*text);
        *text = strdup("");
    }
    if (file)
        fclose(file);
}

int rig_shell(struct rig *rig, const char *command)
{
    const int code = await_exit(spawn(command, ".output", ".errors"));

    load(".output", &rig->output);
    load(".errors", &rig->errors);
    return code;
}

void rig_expect(struct rig *rig, struct expectation expected, const char *format, ...)
{
    char command[COMMAND_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);

    const int code = rig_shell(rig, command);

    if (code == expected.code && (!expected.output || strcmp(rig->output, expected.output) == 0) &&
        (!expected.complaint || strstr(rig->errors, expected.complaint)))
        return;
    fprintf(stderr, "$ %s\nexit code %d, expected %d\n", command, code, expected.code);
    fprintf(stderr, "output:\n%.4000s\nerrors:\n%.4000s\n", rig->output, rig->errors);
    if (expected.output || expected.complaint)
        fprintf(stderr, "expected:\n%s\n", expected.output ? expected.output : expected.complaint);
    _fail(expected.file, expected.line);
}

void rig_assert_contains(const char *text, const char *part, const char *file, int line)
{
    if (!strstr(text, part)) {
        fprintf(stderr, "'%s' is not in:\n%.4000s\n", part, text);
        _fail(file, line);
    }
}

void rig_assert_lacks(const char *text, const char *part, const char *file, int line)
{
    if (text[0] == '\0' || strstr(text, part)) {
        fprintf(stderr, "this should be a text without '%s':\n%.4000s\n", part, text);
        _fail(file, line);
    }
}

void rig_skip(const char *reason)
{
    const char *ci = getenv("CI");

    if (ci && strcmp(ci, "true") == 0)
        fail_msg("%s, and with CI=true no test is skipped", reason);
    print_message("%s\n", reason);
    skip();
}

void rig_pause(void)
{
    usleep(PAUSE_US);
}

/* ---- The daemon ---- */

void daemon_start_with(struct rig *rig, const char *setup, const char *arguments,
                       const char *socket)
{
    char command[COMMAND_MAX];
    int connection;

    assert_int_equal(rig->daemon, 0);
    snprintf(command, sizeof command, "%s\nexec '%s/%s/bin/pentad' serve %s", setup, rig->build,
             rig->flavour, arguments);
    rig->daemon = spawn(command, "/dev/null", RIG_LOG);
    while ((connection = talk_try_connect(socket)) < 0) {
        if (waitpid(rig->daemon, NULL, WNOHANG) != 0) {
            rig->daemon = 0;
            load(RIG_LOG, &rig->errors);
            fail_msg("the daemon did not start: %s", rig->errors);
        }
        rig_pause();
    }
    close(connection);
}

void daemon_start(struct rig *rig, const char *options)
{
    char arguments[KIB];

    if (access(RIG_VOLUME, F_OK) != 0)
        RUN("'%s/bin/pentad' format " RIG_VOLUME " --size 1G", rig->build);
    snprintf(arguments, sizeof arguments, RIG_VOLUME " %s", options);
    daemon_start_with(rig, "", arguments, RIG_SOCKET);
}

int daemon_signal(struct rig *rig, int signal)
{
    const pid_t daemon = rig->daemon;

    assert_true(daemon > 0);
    rig->daemon = 0;
    kill(daemon, signal);
    return await_exit(daemon);
}

void daemon_stop(struct rig *rig)
{
    const int code = daemon_signal(rig, SIGTERM);

    if (code != 0) {
        load(RIG_LOG, &rig->errors);
        fail_msg("the daemon ended with code %d: %s", code, rig->errors);
    }
}

void daemon_crash_and_restart(struct rig *rig)
{
    assert_int_equal(daemon_signal(rig, SIGKILL), 128 + SIGKILL);
    daemon_start(rig, "");
}

void daemon_restart_with(struct rig *rig, const char *arguments)
{
    daemon_stop(rig);
    daemon_start_with(rig, "", arguments, RIG_SOCKET);
}

struct penta_drive daemon_drive(struct penta *session)
{
    struct penta_report *report;

    assert_done(session, penta_stats(session, &report));

    struct penta_drive drive = *penta_report_drive(report, 0);

    penta_report_free(report);
    drive.name = NULL;
    return drive;
}

void rig_add_users(struct rig *rig, const char *names)
{
    RUN("for name in %s; do\n"
        "  echo user add $name --unbound\n"
        "  echo \"exec penta --as $name\" '\"$@\"' > $name; chmod +x $name\n"
        "done | penta shell",
        names);
}

struct penta *rig_session(struct rig *rig)
{
    return rig_session_as(rig, NULL);
}

struct penta *rig_session_as(struct rig *rig, const char *user)
{
    struct penta *session = penta_new();

    assert_true(session && rig->session_count < RIG_SESSIONS_MAX);
    rig->sessions[rig->session_count++] = session;
    assert_done(session, penta_connect(session, RIG_SOCKET, user));
    return session;
}

void rig_assert_done(struct penta *session, enum penta_status status, const char *file, int line)
{
    if (status != PENTA_OK) {
        fprintf(stderr, "%s: %s\n", penta_status_code(status), penta_message(session));
        _fail(file, line);
    }
}

/* ---- The scratch directory ---- */

static void set_variable(const char *name, const char *start, const char *middle, const char *end)
{
    char value[PATH_MAX];

    snprintf(value, sizeof value, "%s%s%s", start, middle, end);
    assert_int_equal(setenv(name, value, 1), 0);
}

void rig_open(struct rig *rig)
{
    static const char *const sanitizers[] = {"ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"};

    /* Not $TMPDIR, which may be too long for a socket's path. */
    snprintf(rig->directory, sizeof rig->directory, "/tmp/pentad-test-XXXXXX");
    assert_non_null(mkdtemp(rig->directory));
    assert_int_equal(chdir(rig->directory), 0);
    umask(022);
    set_variable("HOME", rig->directory, "", "");
    set_variable("XDG_RUNTIME_DIR", rig->directory, "", "");
    set_variable("XDG_DATA_HOME", rig->directory, "/data", "");
    set_variable("PENTA_SOCKET", rig->directory, "/" RIG_SOCKET, "");
    for (size_t i = 0; i < COUNT_OF(sanitizers); i++)
        set_variable(sanitizers[i], "exitcode=99:atexit_sleep_ms=0:log_path=", rig->directory,
                     "/" REPORTS);
    alarm(RIG_PATIENCE_S);
}

static bool passes(struct rig *rig, const char *command)
{
    if (rig_shell(rig, command) == 0)
        return true;
    fprintf(stderr, "after the test, this failed: %s\n%s%s", command, rig->output, rig->errors);
    return false;
}

bool rig_close(struct rig *rig)
{
    char removal[512];
    bool is_clean = true;

    for (size_t i = 0; i < rig->session_count; i++)
        penta_free(rig->sessions[i]);
    talk_close_all();
    if (rig->daemon != 0) {
        is_clean = daemon_signal(rig, SIGTERM) == 0 || passes(rig, "cat " RIG_LOG "; false");
        if (is_clean && !rig->expects_damage && access(RIG_VOLUME, F_OK) == 0)
            is_clean = passes(rig, "pentad check " RIG_VOLUME);
    }
    export_stop(&rig->served, SIGKILL);
    is_clean &= passes(rig, "! cat " REPORTS ".* 2>/dev/null");
    snprintf(removal, sizeof removal,
             "for m in $(grep -o ' %s/[^ ]*' /proc/mounts); do\n"
             "  fusermount3 -uzq \"$(printf %%b $m)\" || :\n"
             "done; chmod -R u+rwX %s; rm -rf %s",
             rig->directory, rig->directory, rig->directory);
    is_clean &= passes(rig, removal) && chdir("/") == 0;
    free(rig->output);
    free(rig->errors);
    alarm(0);
    return is_clean;
}

/* ---- Data ---- */

void seeded_fill(uint8_t *bytes, size_t size, uint64_t seed)
{
    const uint64_t start = hash_mix(seed + 1);

    for (size_t at = 0; at < size; at += sizeof start) {
        const uint64_t word = hash_mix(start + at);

        memcpy(bytes + at, &word, MIN_OF(sizeof word, size - at));
    }
}

void seeded_file(const char *path, uint64_t size, uint64_t seed)
{
    uint8_t block[64 * KIB];
    FILE *file = fopen(path, "we");

    assert_non_null(file);
    for (uint64_t at = 0; at < size; at += sizeof block) {
        const size_t part = MIN_OF(sizeof block, size - at);

        seeded_fill(block, part, hash_mix(seed) + at);
        assert_int_equal(fwrite(block, 1, part, file), part);
    }
    assert_int_equal(fclose(file), 0);
}
