/* Handing a mount to the daemon, and to the next one; and finding the daemon of a mount. */
#include "client/rows.h"
#include "client/stand_in.h"

#include "host/mount_table.h"
#include "wire/kernel.h"
#include "wire/ledger.h"
#include "wire/passing.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/xattr.h>
#include <unistd.h>

/* ---- Handing it over ---- */

static void put_options(struct request *request, const struct penta_mount_options *options)
{
    if (options->flags >= PENTA_MOUNT_KEEP_ALIVE << 1)
        client_refuse(request, PENTA_BAD_REQUEST, "a flag is unknown to this library");
    if (options->flags & PENTA_MOUNT_CONCURRENT)
        wire_put_flag(&request->line, "concurrent", true);
    if (options->flags & PENTA_MOUNT_ACL)
        wire_put_flag(&request->line, "acl", true);
    if (options->flags & PENTA_MOUNT_KEEP_ALIVE)
        wire_put_flag(&request->line, "keep_alive", true);
    if (options->flags & PENTA_MOUNT_IDS) {
        wire_put_number(&request->line, "uid", options->uid);
        wire_put_number(&request->line, "gid", options->gid);
    }
    if (options->reconnect_ms != 0)
        wire_put_flag(&request->line, "reconnect", true);
    if (options->subdir)
        client_put_path(request, "subdir", options->subdir);
}

/* `ledger` is -1 unless it reconnects. */
static enum penta_status hand_over(struct connection *connection,
                                   const struct penta_mount_options *options, int fuse, int ledger)
{
    struct request request = client_begin(&connection->direct, "mount");

    put_options(&request, options);

    enum penta_status status = client_submit(&request, NULL);

    if (status != PENTA_OK)
        return status;
    if (ledger >= 0)
        wire_send_descriptor(connection->channel.socket, ledger);
    wire_send_descriptor(connection->channel.socket, fuse);
    status = client_await_further_reply(connection, NULL);
    if (status == PENTA_OK)
        connection->fault = "the session is a mount, and takes no more calls";
    return status;
}

/*
 * A kernel that cannot send requests again would leave a dead daemon's unanswered for ever. There
 * each daemon gets a clone of the descriptor, whose requests fail when it is closed.
 */
static enum penta_status hand_over_lasting(struct connection *connection)
{
    const struct lasting *lasting = connection->lasting;

    if (kernel_describe().resends)
        return hand_over(connection, &lasting->options, lasting->fuse, lasting->ledger);

    const int clone = open("/dev/fuse", O_RDWR | O_CLOEXEC);
    uint32_t original = (uint32_t)lasting->fuse;
    const enum penta_status status =
        clone >= 0 && ioctl(clone, FUSE_DEV_IOC_CLONE, &original) == 0
            ? hand_over(connection, &lasting->options, clone, lasting->ledger)
            : client_fail(connection, PENTA_IO, "cannot clone the descriptor of /dev/fuse");

    if (clone >= 0)
        close(clone);
    return status;
}

static enum penta_status make_lasting(struct connection *connection, int fuse,
                                      const struct penta_mount_options *options)
{
    if (strlen(connection->greeting.socket) >= sizeof(struct sockaddr_un){0}.sun_path)
        return client_fail(connection, PENTA_NAME_TOO_LONG,
                           "%s: too long a path for a socket that is to be called again",
                           connection->greeting.socket);

    struct lasting *lasting = connection->lasting = malloc(sizeof *lasting);

    if (!lasting)
        return client_fail(connection, PENTA_NO_MEMORY, "out of memory");
    *lasting = (struct lasting){fcntl(fuse, F_DUPFD_CLOEXEC, 0),
                                memfd_create("pentad-ledger", MFD_CLOEXEC | MFD_ALLOW_SEALING),
                                .options = *options};
    if (options->subdir) {
        snprintf(lasting->subdir, sizeof lasting->subdir, "%s", options->subdir);
        lasting->options.subdir = lasting->subdir;
    }
    if (lasting->fuse < 0 || lasting->ledger < 0 ||
        ftruncate(lasting->ledger, sizeof(struct ledger)) != 0 ||
        fcntl(lasting->ledger, F_ADD_SEALS, F_SEAL_SHRINK) != 0)
        return client_fail(connection, (enum penta_status)status_from_errno(errno),
                           "cannot make the mount's ledger");
    return PENTA_OK;
}

enum penta_status penta_mount_with(struct penta *session, int fuse,
                                   const struct penta_mount_options *options, size_t options_size)
{
    struct connection *connection = session->connection;
    struct penta_mount_options known = {0};

    memcpy(&known, options, MIN_OF(options_size, sizeof known));
    if (session->is_pipelined || penta_pending(session) > 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "a mount cannot be pipelined");
    if (fcntl(fuse, F_GETFD) < 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "the descriptor is not open");
    if (known.subdir && strlen(known.subdir) > PENTA_PATH_MAX)
        return client_fail(connection, PENTA_NAME_TOO_LONG, "the subdir's path is too long");
    if (known.reconnect_ms == 0 || connection->fault)
        return hand_over(connection, &known, fuse, -1);

    enum penta_status status = make_lasting(connection, fuse, &known);

    if (status == PENTA_OK)
        status = hand_over_lasting(connection);
    if (status != PENTA_OK) {
        client_free_lasting(connection->lasting);
        connection->lasting = NULL;
    }
    return status;
}

enum penta_status penta_mount(struct penta *session, int fuse)
{
    const struct penta_mount_options options = {0};

    return penta_mount_with(session, fuse, &options, sizeof options);
}

/* ---- Keeping it ---- */

static void await_hangup(const struct connection *connection)
{
    struct pollfd watch = {.fd = connection->channel.socket, .events = POLLRDHUP};

    if (watch.fd >= 0)
        TEMP_FAILURE_RETRY(poll(&watch, 1, -1));
}

/* Returns once a daemon has the mount again; false if it was unmounted first. */
static bool await_daemon(struct connection *connection, struct stand_in *stand_in)
{
    stand_in_begin(stand_in);
    while (stand_in_serve(stand_in)) {
        if (client_reconnect(connection) != PENTA_OK)
            continue;
        stand_in_yield(stand_in);
        if (hand_over_lasting(connection) == PENTA_OK)
            return true;
    }
    return false;
}

void penta_await_end(struct penta *session)
{
    struct connection *connection = session->connection;
    struct stand_in stand_in;

    await_hangup(connection);
    if (!connection->lasting)
        return;
    if (stand_in_init(&stand_in, connection->lasting)) {
        while (await_daemon(connection, &stand_in))
            await_hangup(connection);
    }
    stand_in_destroy(&stand_in);
    client_free_lasting(connection->lasting);
    connection->lasting = NULL;
}

static enum penta_status decode_pid(const struct call *call, struct reply *reply)
{
    *call->out.pid = (uint32_t)wire_number(reply->members, "pid");
    return PENTA_OK;
}

enum penta_status penta_keep_alive(struct penta *session, uint32_t *pid)
{
    struct request request = client_begin(session, "keep_alive");

    return client_submit(&request, &(struct call){decode_pid, .out.pid = pid});
}

/* ---- Finding its daemon ---- */

static enum penta_status read_description(struct connection *connection, struct span text,
                                          const struct mount_place *local,
                                          struct penta_mount_place *place)
{
    json_t *object = json_loadb((const char *)text.data, text.size, 0, NULL);
    const char *socket = client_read_name(object, "socket", PENTA_PATH_MAX);
    const char *subdir = client_read_name(object, "subdir", PENTA_PATH_MAX);
    const char *point = local->row.point;
    const char *const parts[] = {subdir, local->row.root,
                                 local->path + MIN_OF(strlen(point), strlen(local->path))};
    size_t size = 0;

    if (socket)
        memcpy(place->socket, socket, strlen(socket) + 1);
    for (size_t i = 0; subdir && i < COUNT_OF(parts) && size <= PENTA_PATH_MAX; i++) {
        const char *part = parts[i] + strspn(parts[i], "/");

        if (part[0] != '\0')
            size += (size_t)snprintf(place->path + size, sizeof place->path - size, "/%s", part);
    }
    if (size == 0 || size > PENTA_PATH_MAX)
        memcpy(place->path, "/", sizeof "/");
    json_decref(object);
    return socket
               ? PENTA_OK
               : client_fail(connection, PENTA_IO, "%s: the mount does not name its daemon", point);
}

enum penta_status penta_find_mount(struct penta *session, const char *local,
                                   struct penta_mount_place *place)
{
    struct connection *connection = session->connection;
    uint8_t *text = connection->request_line;
    struct mount_place found;
    struct stat info;
    char reason[128];

    if (mount_table_locate(local, &found) != 0 || !found.is_in_mount)
        return client_fail(connection, PENTA_NOT_FOUND, "%s: not in a mount of Pentad's", local);
    /* Anybody can mount something that calls itself Pentad, and names a socket of their own. */
    if (found.row.uid != 0 && found.row.uid != geteuid())
        return client_fail(connection, PENTA_NOT_FOUND, "%s: another user's mount",
                           found.row.point);

    const ssize_t size = getxattr(local, WIRE_MOUNT_XATTR, text, sizeof connection->request_line);

    if (size < 0 || stat(local, &info) != 0)
        return client_fail(connection, PENTA_DISCONNECTED,
                           "%s: cannot ask the mount for its daemon: %s", found.row.point,
                           strerror_r(errno, reason, sizeof reason));
    place->key = info.st_ino / STORE_VOLUMES_MAX;
    place->volume = info.st_ino % STORE_VOLUMES_MAX;
    return read_description(connection, (struct span){text, (size_t)size}, &found, place);
}
