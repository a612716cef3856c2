/* Mount points. Except in a probe, nothing here sends a request to what is mounted. */
#include "mounter/mountpoint.h"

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

bool mountpoint_leads_to_daemon(const char *directory, bool is_named)
{
    struct mount_place place;

    if (mount_table_locate(directory, &place) != 0 || !place.is_directory || !place.is_in_mount)
        return false;
    return is_named ||
           (strncmp(place.row.source, MOUNT_PLAIN_SOURCE, strlen(MOUNT_PLAIN_SOURCE)) != 0 &&
            (place.row.uid == 0 || place.row.uid == geteuid()));
}

enum mount_health mountpoint_probe(const struct mount_place *point)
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

/* Returns as mountpoint_unmount(). */
static int run_fusermount(const char *options, const char *path)
{
    const char *const words[] = {"fusermount3", options, "--", path, NULL};
    pid_t child;
    int status = 0;
    const int error = posix_spawnp(&child, words[0], NULL, NULL, (char *const *)words, environ);

    if (error != 0)
        return error;
    return TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && status == 0 ? 0 : -1;
}

int mountpoint_unmount(const struct mount_place *point)
{
    if (umount2(point->path, UMOUNT_NOFOLLOW) == 0)
        return 0;
    return errno == EPERM ? run_fusermount("-u", point->path) : errno;
}

void mountpoint_clear(const struct mount_place *point)
{
    if (umount2(point->path, MNT_FORCE | MNT_DETACH | UMOUNT_NOFOLLOW) == 0)
        return;
    abort_connection(point->row.connection);
    run_fusermount("-uqz", point->path);
}

int mountpoint_lock(const struct mount_place *point)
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
