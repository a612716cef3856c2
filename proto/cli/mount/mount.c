/* penta mount and penta umount. */
#include "cli/cli.h"
#include "mounter/mounter.h"
#include "mounter/mountpoint.h"

#include <errno.h>
#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#define EXIT_WAIT_MS 30000

/* ---- mount ---- */

static enum term_exit check_mount(const struct term_line *line)
{
    return mounter_read_line(line, &(struct mounter_options){0});
}

static void run_mount(struct job *job)
{
    struct mounter_options options = {
        .as = job->cli->is_impersonating ? penta_user(job->session) : NULL,
        .snapshot = term_value(job->line, "at"),
    };
    const struct mounting mounting = {job->line->operands[0], job->cli->socket,
                                      .options = &options};

    mounter_read_line(job->line, &options);
    job->failures += mounter_mount(&mounting) != TERM_DONE;
}

static const struct cli_command command_mount = {
    .syntax.name = "mount",
    .syntax.operands = "DIR",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "show your tree at a local directory, for every program to use",
    .syntax.details =
        "Returns once it is mounted; 'penta umount DIR' ends it. With --at it is read-only.\n"
        "The options are mount(8)'s usual ones, allow_other, and these:\n"
        "  concurrent           programs in several such mounts use one file at once\n"
        "  reconnect[=SECONDS]  outlast the daemon; calls wait for the next (default: 30)\n"
        "  acl                  enforce POSIX ACLs; allow_other implies it\n"
        "  subdir=PATH          mount only that part of your tree\n",
    .syntax.example = "mount ~/store -o reconnect,subdir=/notes",
    .syntax.options = (const struct term_option[]){MOUNTER_OPTION_O, CLI_OPTION_AT, {0}},
    .check = check_mount,
    .run = run_mount,
};

/* ---- umount ---- */

static bool unmount(struct job *job, const struct mount_place *point)
{
    const int error = mountpoint_unmount(point);

    if (error == EBUSY)
        job_fail(job, "%s: busy: a program has a file or its working directory there", point->path);
    else if (error != 0)
        job_fail(job, "%s: cannot unmount%s%s", point->path, error > 0 ? ": " : "",
                 error > 0 ? strerror(error) : "");
    return error == 0;
}

/* `process` is a descriptor of a daemon that stops with its mount. */
static void await_exit(struct job *job, const struct mount_place *point, int process)
{
    struct pollfd watch = {process, .events = POLLIN};
    struct mount_row other;

    if (mount_table_find((struct mount_query){.source = point->row.source}, &other))
        job_fail(job, "%s: unmounted and durable, but %s is still mounted at %s", point->path,
                 other.source, other.point);
    else if (TEMP_FAILURE_RETRY(poll(&watch, 1, EXIT_WAIT_MS)) != 1)
        job_fail(job,
                 "%s: unmounted and durable, but %s is still served; is it mounted in another "
                 "namespace?",
                 point->path, point->row.source);
}

/* The session is begun first, so that the daemon is still there to say that all is durable. */
static void unmount_and_sync(struct job *job, const struct mount_place *point,
                             struct penta *session)
{
    struct penta_mount_place place;
    const bool is_connected = penta_find_mount(session, point->path, &place) == PENTA_OK &&
                              penta_connect(session, place.socket, NULL) == PENTA_OK;
    uint32_t pid = 0;
    const int process = is_connected && penta_keep_alive(session, &pid) == PENTA_OK && pid != 0
                            ? (int)syscall(SYS_pidfd_open, pid, 0)
                            : -1;

    if (unmount(job, point) && (!is_connected || penta_sync(session) != PENTA_OK))
        job_fail(job, "%s: unmounted, but perhaps not durable: %s", point->path,
                 penta_message(session));
    penta_free(session);
    if (process >= 0 && job->failures == 0)
        await_exit(job, point, process);
    if (process >= 0)
        close(process);
}

static void run_umount(struct job *job)
{
    const char *operand = job->line->operands[0];
    struct mount_place point;

    errno = mount_table_locate(operand, &point);
    if (errno != 0) {
        job_fail(job, "%s: cannot unmount: %s", operand, strerror(errno));
        return;
    }
    if (!mountpoint_is_taken(&point)) {
        job_fail(job, "%s: no mount of Pentad's is there", operand);
        return;
    }

    const enum mount_health health = mountpoint_probe(&point);
    struct penta *session = health == MOUNT_ALIVE ? penta_new() : NULL;

    if (session)
        unmount_and_sync(job, &point, session);
    else if (unmount(job, &point) && health != MOUNT_DEAD)
        job_fail(job, "%s: unmounted, but no daemon has answered that all is durable", point.path);
}

static const struct cli_command command_umount = {
    .syntax.name = "umount",
    .syntax.operands = "DIR",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "end a mount, and wait until all is durable",
    .syntax.details = "After 'pentad mount' it also waits until the volumes are free.\n",
    .syntax.example = "umount ~/store",
    .run = run_umount,
    .needs_no_session = true,
};

const struct term_command *const mount_commands[] = {&command_mount.syntax, &command_umount.syntax,
                                                     NULL};
