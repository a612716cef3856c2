/* Mount points. Except in a probe, nothing here sends a request to what is mounted. */
#include "cli/mount/mountpoint.h"

#include "base/bytes.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#define PROBE_SECONDS 3
#define LOCK_TRIES    200
#define LOCK_PAUSE_US 10000
#define TYPE_FIELD    " - fuse." MOUNT_SUBTYPE " "

/* A line starts with the mount's id, and has its source after its type. Spaces are escaped. */
static void find_source(uint64_t id, char source[MOUNT_SOURCE_MAX + 1])
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    char *line = NULL;
    size_t size = 0;

    while (table && getline(&line, &size, table) > 0) {
        const char *type = strstr(line, TYPE_FIELD);

        if (type && strtoull(line, NULL, 10) == id) {
            const char *start = type + strlen(TYPE_FIELD);

            snprintf(source, MOUNT_SOURCE_MAX + 1, "%.*s", (int)strcspn(start, " "), start);
        }
    }
    free(line);
    if (table)
        fclose(table);
}

static int examine_open(int place, struct mountpoint *point)
{
    char name[sizeof "/proc/self/fd/2147483647"];
    struct statx info;

    snprintf(name, sizeof name, "/proc/self/fd/%d", place);

    const ssize_t length = readlink(name, point->path, sizeof point->path - 1);

    /* With an empty mask, FUSE gives the mount's id even to those who may not use the mount. */
    if (length < 0 || statx(place, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, 0, &info) != 0)
        return errno;
    point->path[length] = '\0';
    point->connection = info.stx_dev_minor;
    if (info.stx_attributes & STATX_ATTR_MOUNT_ROOT)
        find_source(info.stx_mnt_id, point->source);
    return 0;
}

int mountpoint_examine(const char *path, struct mountpoint *point)
{
    const int place = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);

    point->source[0] = '\0';
    if (place < 0)
        return errno;

    const int error = examine_open(place, point);

    close(place);
    return error;
}

enum mount_health mountpoint_probe(const struct mountpoint *point)
{
    const pid_t child = fork();
    struct statfs space;
    int status = 0;

    /* Only a fatal signal ends the wait for an answer. */
    if (child == 0) {
        signal(SIGALRM, SIG_DFL);
        alarm(PROBE_SECONDS);
        _exit(statfs(point->path, &space) != 0 && (errno == ENOTCONN || errno == ECONNABORTED)
                  ? MOUNT_DEAD
                  : MOUNT_ALIVE);
    }
    if (child < 0 || TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) != child || !WIFEXITED(status))
        return MOUNT_SILENT;
    return (enum mount_health)WEXITSTATUS(status);
}

static void abort_connection(uint32_t connection)
{
    char path[sizeof "/sys/fs/fuse/connections/4294967295/abort"];

    snprintf(path, sizeof path, "/sys/fs/fuse/connections/%" PRIu32 "/abort", connection);

    FILE *control = fopen(path, "r+e");

    if (control) {
        fputs("1", control);
        fclose(control);
    }
}

void mountpoint_clear(const struct mountpoint *point)
{
    const char *const words[] = {"fusermount3", "-u", "-q", "-z", "--", point->path, NULL};
    pid_t child;

    if (umount2(point->path, MNT_FORCE | MNT_DETACH | UMOUNT_NOFOLLOW) == 0)
        return;
    abort_connection(point->connection);
    if (posix_spawnp(&child, words[0], NULL, NULL, (char *const *)words, environ) == 0)
        TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
}

int mountpoint_lock(const struct mountpoint *point)
{
    const char *slash = strrchr(point->path, '/');
    char above[PATH_MAX];

    snprintf(above, sizeof above, "%.*s/", slash ? (int)(slash - point->path) : 0, point->path);

    const int lock = open(above, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    for (int tries = 0; tries < LOCK_TRIES && flock(lock, LOCK_EX | LOCK_NB) != 0; tries++) {
        if (errno != EWOULDBLOCK)
            break;
        usleep(LOCK_PAUSE_US);
    }
    return lock;
}
