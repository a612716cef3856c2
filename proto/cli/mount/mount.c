/*
 * penta mount. A background process mounts, passes the /dev/fuse descriptor to the daemon and lets
 * the command return. Then it only waits for the session to end, to free the mount point. The mount
 * keeps working if that process dies.
 */
#define FUSE_USE_VERSION 35

#include "cli/cli.h"
#include "cli/mount/mountpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <fuse3/fuse.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#define OPTIONS_MAX 1024
#define REPORT      3 /* in the background process: the pipe to the command */

/* ---- Options ---- */

enum treatment {
    PASSED,
    PASSED_FOR_ROOT, /* fusermount3 would silently drop it */
    IMPLIED,
    CONCURRENT, /* for the daemon */
};

static const struct mount_option {
    const char *name; /* ends with = if it takes a value */
    enum treatment treatment;
} mount_options[] = {
    {"ro", PASSED},
    {"rw", PASSED},
    {"allow_other", PASSED},
    {"dev", PASSED_FOR_ROOT},
    {"nodev", PASSED},
    {"suid", PASSED_FOR_ROOT},
    {"nosuid", PASSED},
    {"exec", PASSED},
    {"noexec", PASSED},
    {"sync", PASSED},
    {"async", PASSED},
    {"noatime", IMPLIED},
    {"context=", PASSED},
    {"fscontext=", PASSED},
    {"defcontext=", PASSED},
    {"rootcontext=", PASSED},
    {"defaults", IMPLIED},
    {"default_permissions", IMPLIED},
    {"nodiratime", IMPLIED},
    {"auto_unmount", IMPLIED},
    {"concurrent", CONCURRENT},
};

static const struct mount_option *find_option(const char *word, size_t length)
{
    const size_t named = MIN_OF(strcspn(word, "=") + 1, length);

    for (size_t i = 0; i < COUNT_OF(mount_options); i++) {
        if (strlen(mount_options[i].name) == named &&
            memcmp(mount_options[i].name, word, named) == 0)
            return &mount_options[i];
    }
    return NULL;
}

/* Sets `passed` to those that libfuse is to see, each with a comma after it; `flags` to the
 * daemon's. */
static enum term_exit read_options(const struct term_line *line, char passed[OPTIONS_MAX + 2],
                                   uint32_t *flags)
{
    const char *rest = term_flag(line, "options") ? term_value(line, "options") : "";
    char *end = passed;

    *end = '\0';
    *flags = 0;
    if (term_is_repeated(line, "options"))
        return term_misuse(line, "give -o once, with commas between the options");
    if (strlen(rest) > OPTIONS_MAX || strchr(rest, '\\'))
        return term_misuse(line, "-o takes at most %d bytes, and no backslash", OPTIONS_MAX);
    for (size_t length; *(rest += strspn(rest, ",")) != '\0'; rest += length) {
        length = strcspn(rest, ",");

        const struct mount_option *option = find_option(rest, length);

        if (!option)
            return term_misuse(line, "unknown mount option '%.*s'", (int)length, rest);
        if (option->treatment == PASSED_FOR_ROOT && geteuid() != 0)
            return TERM_FAIL("only root can mount with '%s'", option->name);
        if (option->treatment == CONCURRENT)
            *flags |= PENTA_CONCURRENT;
        else if (option->treatment != IMPLIED)
            end += sprintf(end, "%.*s,", (int)length, rest);
    }
    return TERM_DONE;
}

static enum term_exit check_mount(const struct term_line *line)
{
    char passed[OPTIONS_MAX + 2];
    uint32_t flags;

    return read_options(line, passed, &flags);
}

/* ---- The background process ---- */

static enum term_exit vacate(struct mountpoint *point)
{
    for (bool has_cleared = false;; has_cleared = true) {
        const int error = mountpoint_examine(point->path, point);

        if (error != 0)
            return TERM_FAIL("%s: cannot mount there: %s", point->path, strerror(error));
        if (point->source[0] == '\0')
            return TERM_DONE;

        const enum mount_health health = mountpoint_probe(point);

        if (health == MOUNT_ALIVE)
            return TERM_FAIL("%s: already mounted; 'fusermount3 -u' ends that mount", point->path);
        if (health == MOUNT_SILENT)
            return TERM_FAIL("%s: the mount there does not answer; is its daemon stopped? "
                             "'fusermount3 -uz' takes it away",
                             point->path);
        if (has_cleared)
            return TERM_FAIL("%s: cannot remove the dead mount; try 'fusermount3 -uz'",
                             point->path);
        mountpoint_clear(point);
    }
}

/* Mount ids and device numbers are reused at once, so a mount is identified by its source. */
static void clear_if_ours(struct mountpoint *point, const char *source)
{
    if (mountpoint_examine(point->path, point) == 0 && strcmp(point->source, source) == 0)
        mountpoint_clear(point);
}

/* True in a snapshot, or with --read-only. The root exists, so the probe changes nothing. */
static bool is_read_only(struct penta *session)
{
    return penta_create(session, "/", PENTA_TYPE_DIRECTORY, NULL, 0) == PENTA_READ_ONLY;
}

static enum term_exit mount_at(struct mountpoint *point, const struct term_line *line,
                               struct penta *session, const char *source)
{
    char options[OPTIONS_MAX + MOUNT_SOURCE_MAX + 128];
    uint32_t flags;

    read_options(line, options, &flags);
    sprintf(options + strlen(options),
            "%snoatime,default_permissions,subtype=" MOUNT_SUBTYPE ",fsname=%s",
            is_read_only(session) ? "ro," : "", source);

    const int fuse = fuse_open_channel(point->path, options);

    if (fuse < 0)
        return TERM_FAIL("%s: cannot mount; that takes access to /dev/fuse, fusermount3 and a "
                         "directory that you can write to",
                         point->path);

    const enum penta_status status = penta_mount_with(session, fuse, flags);

    close(fuse);
    if (status == PENTA_OK)
        return TERM_DONE;
    clear_if_ours(point, source);
    return TERM_FAIL("%s: %s", point->path, penta_message(session));
}

/* Drops the standard streams and the working directory, so that no pipe or unmount waits for us. */
static void detach(void)
{
    const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

    setsid();
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        dup2(nothing, stream);
    close(nothing);
    if (chdir("/") != 0)
        _exit(TERM_FAILED);
}

/* Reports an exit code through the pipe, and goes on only if that is TERM_DONE. */
static void run_background(const struct job *job)
{
    const struct cli *cli = job->cli;
    const char *operand = job->line->operands[0];
    char source[MOUNT_SOURCE_MAX + 1];
    struct mountpoint point;
    const int error = mountpoint_examine(operand, &point);
    struct penta *session =
        error == 0 ? cli_connect(cli, cli->is_impersonating ? penta_user(job->session) : NULL,
                                 term_value(job->line, "at"))
                   : NULL;
    uint8_t code = TERM_FAILED;

    if (error != 0)
        term_say("%s: cannot mount there: %s", operand, strerror(error));
    if (session) {
        const int lock = mountpoint_lock(&point);

        snprintf(source, sizeof source, "pentad:%s:%ld", penta_user(session), (long)getpid());
        if (vacate(&point) == TERM_DONE)
            code = (uint8_t)mount_at(&point, job->line, session, source);
        close(lock);
    }
    detach();
    /* Even if the command has been killed meanwhile, the mount exists and must be looked after. */
    signal(SIGPIPE, SIG_IGN);
    TEMP_FAILURE_RETRY(write(REPORT, &code, 1));
    close(REPORT);
    if (code != TERM_DONE)
        return;
    penta_await_end(session);
    mountpoint_lock(&point);
    clear_if_ours(&point, source);
}

/* Forks twice, so that the shell is left with no child to wait for. */
static pid_t start_background(const struct job *job, int report)
{
    fflush(NULL);

    const pid_t child = fork();

    if (child != 0)
        return child;
    if (fork() == 0) {
        dup2(report, REPORT);
        fcntl(REPORT, F_SETFD, FD_CLOEXEC);
        closefrom(REPORT + 1);
        signal(SIGCHLD, SIG_DFL);
        run_background(job);
    }
    _exit(0);
}

static void run_mount(struct job *job)
{
    uint8_t code = TERM_FAILED;
    int report[2];

    if (pipe2(report, O_CLOEXEC) != 0) {
        job_fail_local(job, job->line->operands[0], "cannot mount");
        return;
    }

    const pid_t child = start_background(job, report[1]);

    close(report[1]);
    if (child > 0)
        TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
    if (TEMP_FAILURE_RETRY(read(report[0], &code, 1)) != 1)
        job_fail(job, "%s: cannot mount: the process for that could not start, or was killed",
                 job->line->operands[0]);
    else
        job->failures += code != TERM_DONE;
    close(report[0]);
}

static const struct cli_command command_mount = {
    .syntax.name = "mount",
    .syntax.operands = "DIR",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "show your tree at a local directory, for every program to use",
    .syntax.details =
        "Returns once it is mounted; 'fusermount3 -u DIR' ends it. The options are ro,\n"
        "rw, allow_other, [no]exec, [no]dev, [no]suid, sync, async, noatime and SELinux's\n"
        "contexts. Only root can have dev and suid. With --at it is read-only.\n"
        "With concurrent, programs in several such mounts can read and write one file at once.\n",
    .syntax.example = "mount ~/store -o noexec",
    .syntax.options =
        (const struct term_option[]){
            {"options", 'o', "OPTIONS", "mount options, with commas between them"},
            CLI_OPTION_AT,
            {0},
        },
    .check = check_mount,
    .run = run_mount,
};

const struct term_command *const mount_commands[] = {&command_mount.syntax, NULL};
