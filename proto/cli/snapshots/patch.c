/*
 * A difference as part of a patch: a unified diff under git's headers, from which GNU patch takes
 * modes, empty files and symbolic links too. The lines are compared by the system's diff(1).
 */
#include "cli/snapshots/patch.h"

#include <errno.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define TEXT_MAX (256 * MIB)

/* The old file or the new one. If there is none, its mode is 0 and its text is empty. */
struct version {
    struct penta *session;
    struct penta_where where;
    uint32_t mode; /* with the type */
    uint64_t size;
    int text;              /* a file in memory */
    const char *objection; /* why no patch can hold it; or NULL */
};

/* ---- Fetching ---- */

static bool succeeded(struct job *job, const struct version *version, enum penta_status status)
{
    if (status != PENTA_OK)
        job_fail(job, "%s", penta_message(version->session));
    job->is_stopped |= status == PENTA_DISCONNECTED;
    return status == PENTA_OK;
}

static bool describe(struct job *job, struct version *version)
{
    struct penta_info info;

    if (!succeeded(job, version, penta_stat(version->session, version->where, &info, sizeof info)))
        return false;
    version->mode = info.type == PENTA_TYPE_SYMLINK ? S_IFLNK : S_IFREG | info.mode;
    version->size = info.size;
    if (info.link != PENTA_NO_ACCESS && version->where.flags & PENTA_NO_FOLLOW)
        version->objection = "a link to another user's file";
    else if (info.type != PENTA_TYPE_FILE && info.type != PENTA_TYPE_SYMLINK)
        version->objection = "a special file";
    else if (info.organization != PENTA_DIRECT)
        version->objection = "a record file";
    return true;
}

static bool add_text(struct job *job, struct version *version, const char *bytes, size_t size)
{
    if (memchr(bytes, '\0', size))
        version->objection = "a binary file";
    return write(version->text, bytes, size) == (ssize_t)size ||
           job_fail_local(job, version->where.path, "cannot hold a copy");
}

static bool fetch(struct job *job, struct version *version)
{
    static char bytes[TRANSFER_CHUNK];
    const struct penta_where now = {version->where.path, .flags = PENTA_NOW};
    size_t done = sizeof bytes;

    if (S_ISLNK(version->mode))
        return succeeded(job, version, penta_readlink(version->session, now.path, bytes)) &&
               add_text(job, version, bytes, strlen(bytes));
    if (version->size > TEXT_MAX)
        version->objection = "a file of more than 256 MiB";
    for (uint64_t offset = 0; offset < version->size && done > 0 && !version->objection;
         offset += done) {
        if (!succeeded(job, version,
                       penta_read(version->session, now, offset, bytes, sizeof bytes, &done)) ||
            !add_text(job, version, bytes, done))
            return false;
    }
    return true;
}

/* ---- Printing ---- */

/* Quoted as in C, if it has anything that patch would misread or a terminal obey. */
static void print_path(const char *prefix, const char *path)
{
    bool is_plain = true;

    for (const uint8_t *at = (const uint8_t *)path; *at != '\0'; at++)
        is_plain &= *at > ' ' && *at < 0x7f && *at != '"' && *at != '\\';
    printf("%s%s", is_plain ? "" : "\"", prefix);
    for (const uint8_t *at = (const uint8_t *)path; *at != '\0'; at++)
        printf(*at < ' ' || *at >= 0x7f || *at == '"' || *at == '\\' ? "\\%03o" : "%c", *at);
    fputs(is_plain ? "" : "\"", stdout);
}

static void print_header(const char *path, const struct version *old, const struct version *new)
{
    fputs("diff --git ", stdout);
    print_path("a/", path);
    putchar(' ');
    print_path("b/", path);
    putchar('\n');
    if (old->mode == 0)
        printf("new file mode %" PRIo32 "\n", new->mode);
    else if (new->mode == 0)
        printf("deleted file mode %" PRIo32 "\n", old->mode);
    else if (old->mode != new->mode)
        printf("old mode %" PRIo32 "\nnew mode %" PRIo32 "\n", old->mode, new->mode);
    /* Without these, patch does not delete an empty file, nor change a symbolic link. */
    if (new->mode == 0 && old->size == 0)
        puts("index e69de29..0000000");
    if (S_ISLNK(old->mode) && S_ISLNK(new->mode))
        puts("index 1111111..2222222 120000");
}

static void print_label(const char *sign, const char *prefix, const char *path,
                        const struct version *version)
{
    fputs(sign, stdout);
    print_path(version->mode ? prefix : "", version->mode ? path : "/dev/null");
    putchar('\n');
}

/* A terminal gets no control characters but tabs. */
static void print_line(char *line)
{
    if (!isatty(STDOUT_FILENO)) {
        fputs(line, stdout);
        return;
    }
    line[strcspn(line, "\n")] = '\0';
    while (line) {
        term_write_escaped(stdout, strsep(&line, "\t"));
        putchar(line ? '\t' : '\n');
    }
}

/* Returns 0 or an errno. The output is written to `hunks`. */
static int run_diff(const struct version *old, const struct version *new, int hunks)
{
    char old_path[32];
    char *const arguments[] = {(char[]){"diff"}, (char[]){"-au"}, old_path, (char[]){"-"}, NULL};
    char *const environment[] = {(char[]){"LC_ALL=C"}, NULL};
    posix_spawn_file_actions_t actions;
    int status = 0;
    pid_t child;

    snprintf(old_path, sizeof old_path, "/dev/fd/%d", old->text);
    lseek(new->text, 0, SEEK_SET);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, old->text, old->text);
    posix_spawn_file_actions_adddup2(&actions, new->text, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, hunks, STDOUT_FILENO);

    const int error = posix_spawnp(&child, "diff", &actions, NULL, arguments, environment);

    posix_spawn_file_actions_destroy(&actions);
    if (error != 0)
        return error;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) != child)
        return errno;
    return WIFEXITED(status) && WEXITSTATUS(status) <= 1 ? 0 : EIO;
}

/* The first two lines from diff name the copies, and are replaced. */
static void print_hunks(struct job *job, const char *path, const struct version *old,
                        const struct version *new)
{
    const int descriptor = memfd_create("hunks", MFD_CLOEXEC);
    FILE *hunks = descriptor < 0 ? NULL : fdopen(descriptor, "r");
    const int error = hunks ? run_diff(old, new, descriptor) : errno;
    char *line = NULL;
    size_t room = 0;

    if (!hunks || error != 0 || fseek(hunks, 0, SEEK_SET) != 0) {
        job_fail(job, "%s: cannot run the program 'diff': %s", path, strerror(error));
        job->is_stopped = true;
    } else {
        print_header(path, old, new);
        for (int number = 1; getline(&line, &room, hunks) > 0; number += number <= 2) {
            if (number == 1)
                print_label("--- ", "a/", path, old);
            else if (number == 2)
                print_label("+++ ", "b/", path, new);
            else
                print_line(line);
        }
    }
    free(line);
    if (hunks)
        fclose(hunks);
    else if (descriptor >= 0)
        close(descriptor);
}

static void print_versions(struct job *job, const char *path,
                           const struct penta_difference *difference, struct version *old,
                           struct version *new)
{
    const bool has_text = difference->differs & PENTA_DIFFERS_IN_CONTENTS ||
                          difference->has_old != difference->has_new;

    if ((difference->has_old && !describe(job, old)) ||
        (difference->has_new && !describe(job, new)))
        return;
    if (has_text && !old->objection && !new->objection && !(fetch(job, old) && fetch(job, new)))
        return;
    term_progress_clear(&job->progress);
    if (old->objection || new->objection)
        term_say("%s: left out of the patch: %s", path,
                 old->objection ? old->objection : new->objection);
    else if (has_text)
        print_hunks(job, path, old, new);
    else if (old->mode != new->mode)
        print_header(path, old, new);
}

void patch_print(const struct comparison *comparison, const struct penta_difference *difference)
{
    struct job *job = comparison->job;
    const char *path = comparison_path(comparison, difference);
    const uint32_t flags =
        comparison->new.length == comparison->top_length ? comparison->flags : PENTA_NO_FOLLOW;
    struct version old = {comparison->past,
                          {comparison->old.text, .flags = flags},
                          .text = memfd_create("old", MFD_CLOEXEC)};
    struct version new = {job->session,
                          {comparison->new.text, .flags = flags},
                          .text = memfd_create("new", MFD_CLOEXEC)};

    if (old.text < 0 || new.text < 0)
        job_fail_local(job, path, "cannot hold a copy");
    else
        print_versions(job, path, difference, &old, &new);
    if (old.text >= 0)
        close(old.text);
    if (new.text >= 0)
        close(new.text);
}
