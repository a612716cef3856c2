/*
 * pentad mount: starts a daemon in the background, and mounts as any client would.
 *
 * The daemon's socket is named after the first volume, and its log lies beside the socket. It holds
 * a lock on the log, by which the next `pentad mount` of that volume waits for it to finish.
 */
#include "pentad/mount.h"

#include "base/hash.h"
#include "base/list.h"
#include "mounter/mountpoint.h"
#include "pentad/commands.h"
#include "pentad/serve.h"
#include "wire/address.h"
#include "wire/location.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#define LOCK_TRIES    1000
#define LOCK_PAUSE_US 10000

struct launch {
    struct server_options server;
    struct store_options store;
    const char *source;
    int log;
    int ready; /* a pipe to the command */
    const char *locations[STORE_VOLUMES_MAX];
    char paths[STORE_VOLUMES_MAX][PATH_MAX];
};

/* ---- Before the daemon starts ---- */

/* The daemon leaves the working directory, and must never need its own mount. */
static enum status locate_volumes(struct task *task, struct launch *launch, const char *point)
{
    for (size_t i = 0; i < launch->store.location_count; i++) {
        char *path = launch->paths[i];

        if (!realpath(launch->store.locations[i], path))
            TRY(wire_location_absolute(task, launch->store.locations[i], path));
        if (strncmp(path, point, strlen(point)) == 0 && path[strlen(point)] == '/')
            return TASK_FAIL(task, STATUS_BAD_REQUEST, "%s: the mount would hide its own volume",
                             path);
        launch->locations[i] = path;
    }
    launch->store.locations = launch->locations;
    return STATUS_OK;
}

static enum status choose_address(struct task *task, struct launch *launch, const char *socket)
{
    char path[PATH_MAX];
    uint64_t number = 0;

    if (socket) {
        TRY(wire_address_to_serve(task, socket, &launch->server.address));
        wire_address_absolute(&launch->server.address, path);
        return wire_address_to_serve(task, path, &launch->server.address);
    }
    assert(launch->locations[0]);
    for (const char *at = launch->locations[0]; *at != '\0'; at++)
        number = hash_mix(number + (uint8_t)*at);
    return wire_address_of_store(task, number, &launch->server.address);
}

static enum status refuse_if_mounted(struct task *task, const struct launch *launch)
{
    struct mount_row row;

    return mount_table_find((struct mount_query){.source = launch->source}, &row)
               ? TASK_FAIL(task, STATUS_BUSY, "%s: already mounted at %s", launch->source,
                           row.point)
               : STATUS_OK;
}

static enum status lock_log(struct task *task, struct launch *launch)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s.log", launch->server.address.sun_path);
    launch->log = open(path, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (launch->log < 0)
        return task_fail_errno(task, errno, path, "cannot open");
    for (int tries = 0; flock(launch->log, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
         tries++) {
        TRY(refuse_if_mounted(task, launch));
        if (tries == LOCK_TRIES)
            return TASK_FAIL(task, STATUS_BUSY,
                             "%s: still served for a mount that is not seen here", launch->source);
        usleep(LOCK_PAUSE_US);
    }
    return STATUS_OK;
}

/* ---- The daemon ---- */

static void leave_command(const struct server_options *server)
{
    const struct launch *launch = CONTAINER_OF(server, const struct launch, server);

    mounter_detach(launch->log);
    TEMP_FAILURE_RETRY(write(launch->ready, "", 1));
    close(launch->ready);
}

static enum term_exit run_daemon(struct launch *launch)
{
    struct task task = {0};

    launch->server.is_transient = true;
    launch->server.is_ready = leave_command;

    const enum status status = serve_store(&task, launch->store, &launch->server);

    if (status == STATUS_BUSY)
        refuse_if_mounted(&task, launch); /* for the better cause */
    return status == STATUS_OK ? TERM_DONE : TERM_FAIL("%s", task_cause(&task, status));
}

/* A pipe that a build tool or a test has passed down must not be held open for good. */
static void close_inherited(const struct launch *launch)
{
    const int last = MAX_OF(launch->log, launch->ready);

    for (int descriptor = STDERR_FILENO + 1; descriptor < last; descriptor++) {
        if (descriptor != launch->log && descriptor != launch->ready)
            close(descriptor);
    }
    closefrom(last + 1);
}

/* Returns whether it listens. If not, it has said why. `*daemon` is -1 if it never ran. */
static bool start_daemon(struct launch *launch, pid_t *daemon)
{
    int ready[2];
    char byte;

    fflush(NULL);
    *daemon = pipe2(ready, O_CLOEXEC) == 0 ? fork() : -1;
    if (*daemon < 0) {
        term_say("cannot start the daemon: %s", strerror(errno));
        return false;
    }
    if (*daemon == 0) {
        launch->ready = ready[1];
        close_inherited(launch);
        exit((int)run_daemon(launch));
    }
    close(ready[1]);

    const bool listens = TEMP_FAILURE_RETRY(read(ready[0], &byte, 1)) == 1;

    close(ready[0]);
    return listens;
}

/* ---- The mount ---- */

#define RESUME_TRIES    24
#define RESUME_PAUSE_US 50000

/* One that reconnects may have been waiting for this daemon, and takes a moment to find it. */
static bool has_resumed(const struct mounting *mounting)
{
    struct mount_place point;

    if (mount_table_locate(mounting->directory, &point) != 0 || !mountpoint_is_taken(&point) ||
        strcmp(point.row.source, mounting->source) != 0)
        return false;
    for (int tries = RESUME_TRIES; tries > 0 && mountpoint_probe(&point) == MOUNT_DEAD; tries--)
        usleep(RESUME_PAUSE_US);
    return mountpoint_probe(&point) == MOUNT_ALIVE;
}

/* The daemon stops if it has no mount when this session ends. */
static enum term_exit mount_served(const struct mounting *mounting, pid_t daemon)
{
    struct penta *session = penta_new();
    enum term_exit code = TERM_FAILED;
    uint32_t pid;

    if (session && penta_connect(session, mounting->socket, NULL) == PENTA_OK &&
        penta_keep_alive(session, &pid) == PENTA_OK)
        code = has_resumed(mounting) ? TERM_DONE : mounter_mount(mounting);
    else
        term_say("%s", session ? penta_message(session) : "out of memory");
    penta_free(session);
    if (code != TERM_DONE)
        kill(daemon, SIGTERM);
    return code;
}

static enum status prepare(struct task *task, struct launch *launch, struct mounting *mounting)
{
    struct mount_place point;
    const int error = mount_table_locate(mounting->directory, &point);

    if (error != 0)
        return task_fail_errno(task, error, mounting->directory, "cannot mount there");
    TRY(locate_volumes(task, launch, point.path));
    TRY(choose_address(task, launch, mounting->socket));
    mounting->socket = launch->server.address.sun_path;
    launch->source = mounting->source = mounting->source ? mounting->source : launch->locations[0];
    return lock_log(task, launch);
}

enum term_exit mount_store(struct store_options store, struct mounting mounting,
                           struct mounter_options *options)
{
    struct launch *launch = malloc(sizeof *launch);
    enum term_exit code = TERM_FAILED;
    struct task task = {0};
    pid_t daemon = -1;

    if (!launch)
        return TERM_FAIL("out of memory");
    *launch = (struct launch){.store = store, .log = -1};
    options->daemon.flags |= PENTA_MOUNT_KEEP_ALIVE;
    mounting.options = options;

    const enum status status = prepare(&task, launch, &mounting);

    if (status != STATUS_OK)
        term_say("%s", task_cause(&task, status));
    else if (start_daemon(launch, &daemon))
        code = mount_served(&mounting, daemon);
    if (code != TERM_DONE && daemon > 0)
        TEMP_FAILURE_RETRY(waitpid(daemon, NULL, 0));
    if (launch->log >= 0)
        close(launch->log);
    free(launch);
    return code;
}

static enum term_exit run_mount(const struct term_line *line)
{
    struct mounter_options options = {.daemon.flags = PENTA_MOUNT_CONCURRENT};
    struct store_options store = {
        .locations = (const char *const *)line->operands,
        .location_count = line->operand_count - 1,
        .core = CORE_DEFAULT,
        .read_only = term_flag(line, "read-only"),
    };
    const struct mounting mounting = {line->operands[store.location_count],
                                      .socket = term_value(line, "socket")};

    if (!term_size_value(line, "core", CORE_MIN, CORE_MAX, &store.core))
        return TERM_MISUSED;

    const enum term_exit code = mounter_read_line(line, &options);

    return code == TERM_DONE ? mount_store(store, mounting, &options) : code;
}

const struct daemon_command command_mount = {
    .syntax.name = "mount",
    .syntax.operands = "VOLUME... DIR",
    .syntax.least = 2,
    .syntax.most = STORE_VOLUMES_MAX + 1,
    .syntax.summary = "serve a store and mount it, until 'penta umount DIR'",
    .syntax.details =
        "Returns once it is mounted, and needs no root. The mount is concurrent, and takes the\n"
        "options of 'penta mount'. Run within it, or with --socket DIR, penta finds the daemon.\n",
    .syntax.example = "mount store.img ~/store",
    .syntax.options =
        (const struct term_option[]){
            MOUNTER_OPTION_O,
            {"socket", 0, "PATH", "where to listen (default: a socket for this store alone)"},
            {"core", 0, "SIZE", "memory for caches and tables (default: 256M)"},
            {"read-only", 0, NULL, "refuse every change, and never write to a volume"},
            {0},
        },
    .run = run_mount,
};
