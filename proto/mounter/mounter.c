/* Mounting, and the keeper. */
#define FUSE_USE_VERSION 35

#include "mounter/mounter.h"

#include "mounter/mountpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <fuse3/fuse.h>
#include <poll.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

#define REPORT 3 /* in the keeper: the pipe to the command */

struct keeper {
    const struct mounting *mounting;
    struct penta *session;
    struct mount_place point;
    int fuse; /* held, so that the number of the connection is not used again */
};

/* ---- The mount point ---- */

static enum term_exit examine(const char *directory, struct mount_place *point)
{
    const int error = mount_table_locate(directory, point);

    if (error != 0 || !point->is_directory)
        return TERM_FAIL("%s: cannot mount there: %s", directory,
                         strerror(error != 0 ? error : ENOTDIR));
    return TERM_DONE;
}

static enum term_exit vacate(struct mount_place *point)
{
    for (bool has_cleared = false;; has_cleared = true) {
        if (examine(point->path, point) != TERM_DONE)
            return TERM_FAILED;
        if (!mountpoint_is_taken(point))
            return TERM_DONE;

        const enum mount_health health = mountpoint_probe(point);

        if (health == MOUNT_ALIVE)
            return TERM_FAIL("%s: already mounted; 'penta umount' ends that mount", point->path);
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

/* Once the connection has ended its number may be a new mount's, which is left alone if it lives.
 */
static void clear_if_ours(struct keeper *keeper)
{
    const uint32_t connection = keeper->point.row.connection;
    struct pollfd watch = {.fd = keeper->fuse};
    const bool has_ended = poll(&watch, 1, 0) != 0;
    struct mount_place now;

    if (mount_table_locate(keeper->point.path, &now) != 0 || !mountpoint_is_taken(&now) ||
        now.row.connection != connection || (has_ended && mountpoint_probe(&now) != MOUNT_DEAD))
        return;
    close(keeper->fuse);
    mountpoint_clear(&now);
}

/* ---- Mounting ---- */

/* True in a snapshot, or with --read-only. The root exists, so the probe changes nothing. */
static bool is_read_only(struct penta *session)
{
    return penta_create(session, "/", PENTA_TYPE_DIRECTORY, NULL, 0) == PENTA_READ_ONLY;
}

/* There the kernel passes ACLs on only if it is to enforce them. */
static bool is_in_user_namespace(void)
{
    FILE *map = fopen("/proc/self/uid_map", "re");
    char line[64] = "";
    const bool is_mapped = map && fgets(line, sizeof line, map) && !strstr(line, " 4294967295");

    if (map)
        fclose(map);
    return is_mapped;
}

static void take_users_ids(struct penta *session, struct penta_mount_options *options)
{
    struct penta_report *report;

    if (penta_df(session, &report) != PENTA_OK)
        return;

    const struct penta_account *user = penta_report_account(report);
    const struct passwd *account =
        user && user->binding == PENTA_BY_UID ? getpwuid(user->bound_to) : NULL;

    if (user && user->binding == PENTA_BY_UID)
        options->uid = user->bound_to;
    if (account || (user && user->binding == PENTA_BY_GID))
        options->gid = account ? account->pw_gid : user->bound_to;
    penta_report_free(report);
}

static struct penta_mount_options options_for_daemon(const struct keeper *keeper)
{
    const struct mounter_options *given = keeper->mounting->options;
    struct penta_mount_options options = given->daemon;

    options.uid = geteuid();
    options.gid = getegid();
    if (keeper->mounting->takes_users_ids)
        take_users_ids(keeper->session, &options);
    options.uid = given->has_uid ? given->daemon.uid : options.uid;
    options.gid = given->has_gid ? given->daemon.gid : options.gid;
    if (options.uid != geteuid() || options.gid != getegid())
        options.flags |= PENTA_MOUNT_IDS;
    if (is_in_user_namespace())
        options.flags |= PENTA_MOUNT_ACL;
    return options;
}

static int open_channel(const struct keeper *keeper)
{
    const char *source = keeper->mounting->source;
    char options[MOUNTER_OPTIONS_MAX + 2 * PATH_MAX + 128];
    char *end =
        options +
        sprintf(options, "%s%snoatime,default_permissions,subtype=" MOUNT_SUBTYPE ",fsname=%s",
                keeper->mounting->options->for_kernel, is_read_only(keeper->session) ? "ro," : "",
                source ? "" : MOUNT_PLAIN_SOURCE);

    source = source ? source : penta_user(keeper->session);
    for (size_t i = 0; source[i] != '\0' && i < PATH_MAX; i++) {
        if (source[i] == ',' || source[i] == '\\')
            *end++ = '\\';
        *end++ = source[i];
    }
    *end = '\0';
    return fuse_open_channel(keeper->point.path, options);
}

static enum term_exit mount_at_point(struct keeper *keeper)
{
    const struct penta_mount_options options = options_for_daemon(keeper);
    const char *path = keeper->point.path;

    keeper->fuse = open_channel(keeper);
    if (keeper->fuse < 0)
        return TERM_FAIL("%s: cannot mount; that takes access to /dev/fuse, fusermount3 and a "
                         "directory that you can write to",
                         path);
    mount_table_locate(path, &keeper->point);
    if (penta_mount_with(keeper->session, keeper->fuse, &options, sizeof options) == PENTA_OK)
        return TERM_DONE;
    clear_if_ours(keeper);
    return TERM_FAIL("%s: %s", path, penta_message(keeper->session));
}

static enum term_exit connect_and_mount(struct keeper *keeper)
{
    const struct mounting *mounting = keeper->mounting;

    if (examine(mounting->directory, &keeper->point) != TERM_DONE)
        return TERM_FAILED;
    keeper->session = penta_new();
    if (!keeper->session)
        return TERM_FAIL("out of memory");
    if (penta_connect_at(keeper->session, mounting->socket, mounting->options->as,
                         mounting->options->snapshot) != PENTA_OK)
        return TERM_FAIL("%s", penta_message(keeper->session));

    const int lock = mountpoint_lock(&keeper->point);
    const enum term_exit code =
        vacate(&keeper->point) == TERM_DONE ? mount_at_point(keeper) : TERM_FAILED;

    close(lock);
    return code;
}

/* ---- The keeper ---- */

/* Not before it has mounted: only within systemd's process group is an automount not triggered. */
void mounter_detach(int log)
{
    const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);

    setsid();
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        dup2(stream == STDERR_FILENO && log >= 0 ? log : nothing, stream);
    close(nothing);
    if (chdir("/") != 0)
        _exit(TERM_FAILED);
}

/* Reports an exit code through the pipe, and goes on only if that is TERM_DONE. */
static void run_keeper(const struct mounting *mounting)
{
    struct keeper keeper = {.mounting = mounting};
    const uint8_t code = (uint8_t)connect_and_mount(&keeper);

    mounter_detach(-1);
    /* Even if the command has been killed meanwhile, the mount exists and must be looked after. */
    signal(SIGPIPE, SIG_IGN);
    TEMP_FAILURE_RETRY(write(REPORT, &code, 1));
    close(REPORT);
    if (code != TERM_DONE)
        return;
    penta_await_end(keeper.session);
    mountpoint_lock(&keeper.point);
    clear_if_ours(&keeper);
}

/* Forks twice, so that the shell is left with no child to wait for. */
static pid_t start_keeper(const struct mounting *mounting, int report)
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
        run_keeper(mounting);
    }
    _exit(0);
}

enum term_exit mounter_mount(const struct mounting *mounting)
{
    uint8_t code = TERM_FAILED;
    int report[2];

    if (pipe2(report, O_CLOEXEC) != 0)
        return TERM_FAIL("%s: cannot mount: %s", mounting->directory, strerror(errno));

    const pid_t child = start_keeper(mounting, report[1]);

    close(report[1]);
    if (child > 0)
        TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
    if (TEMP_FAILURE_RETRY(read(report[0], &code, 1)) != 1)
        term_say("%s: cannot mount: the process for that could not start, or was killed",
                 mounting->directory);
    close(report[0]);
    return code == TERM_DONE ? TERM_DONE : TERM_FAILED;
}

/* ---- Remounting ---- */

enum term_exit mounter_remount(const struct mounting *mounting)
{
    const struct mounter_options *options = mounting->options;
    const unsigned long flags =
        MS_REMOUNT | MS_NOATIME | options->flags | ((MS_NOSUID | MS_NODEV) & ~options->lifted);
    struct mount_place point;

    if (mount_table_locate(mounting->directory, &point) != 0 || !mountpoint_is_taken(&point))
        return TERM_FAIL("%s: no mount of Pentad's is there", mounting->directory);
    if (mount(NULL, point.path, NULL, flags, NULL) != 0)
        return TERM_FAIL("%s: cannot remount: %s", point.path,
                         errno == EBUSY ? "a file in it is open for writing" : strerror(errno));

    /* A mount that has been made read-only is expected to be durable. Root may have no access. */
    const int top = flags & MS_RDONLY ? open(point.path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    const int error = top >= 0 && fsync(top) != 0 ? errno : 0;

    if (top >= 0)
        close(top);
    return error == 0
               ? TERM_DONE
               : TERM_FAIL("%s: remounted, but not durable: %s", point.path, strerror(error));
}
