/* Creates the listening socket, accepts connections on it and removes it. */
#include "server/listener.h"

#include "base/list.h"
#include "server/closer.h"
#include "term/term.h"

#include <sys/socket.h>
#include <unistd.h>

#define ACCEPTS_PER_TURN 64 /* so that a flood of callers leaves time for signals and commits */
#define STARVED_PAUSE_MS 100

static int open_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

enum status listener_check_vacant(struct task *task, const struct sockaddr_un *address)
{
    const char *path = address->sun_path;
    struct stat info;

    if (lstat(path, &info) != 0)
        return errno == ENOENT ? STATUS_OK : task_fail_errno(task, errno, path, "cannot examine");
    if (!S_ISSOCK(info.st_mode))
        return TASK_FAIL(task, STATUS_EXISTS,
                         "%s: exists and is not a socket; choose another path with --socket", path);

    const int probe = open_socket();

    if (probe < 0)
        return task_fail_errno(task, errno, path, "cannot make a socket");

    const int error =
        connect(probe, (const struct sockaddr *)address, sizeof *address) == 0 ? 0 : errno;

    close(probe);
    if (error == 0 || error == EAGAIN)
        return TASK_FAIL(
            task, STATUS_BUSY,
            "%s: the socket is in use; stop its daemon, or choose another with --socket", path);
    if (error != ECONNREFUSED && error != ENOENT)
        return task_fail_errno(task, error, path, "cannot tell whether the socket is in use");
    return STATUS_OK;
}

/* A temporary name beside `address`, unique to this process. False if it would be too long. */
static bool make_temporary_address(const struct sockaddr_un *address, struct sockaddr_un *temporary)
{
    const size_t room = sizeof temporary->sun_path;

    *temporary = (struct sockaddr_un){.sun_family = AF_UNIX};
    return (size_t)snprintf(temporary->sun_path, room, "%s.%ld", address->sun_path,
                            (long)getpid()) < room;
}

/* Returns 0 or an errno. On failure no name is left behind. */
static int listen_at(int socket, const struct sockaddr_un *address)
{
    if (bind(socket, (const struct sockaddr *)address, sizeof *address) != 0)
        return errno;
    if (listen(socket, SOMAXCONN) == 0 && chmod(address->sun_path, 0666) == 0)
        return 0;

    const int error = errno;

    unlink(address->sun_path);
    return error;
}

/*
 * bind(2) creates the name before listen(2) makes it work, so both are done under a temporary name.
 * link(2) then gives the real one, and fails if another daemon has just taken it.
 */
static enum status publish(struct listener *listener, struct task *task)
{
    const char *path = listener->address.sun_path;
    struct sockaddr_un temporary;
    const bool has_interim = make_temporary_address(&listener->address, &temporary);

    TRY(listener_check_vacant(task, &listener->address));
    if (unlink(path) != 0 && errno != ENOENT)
        return task_fail_errno(task, errno, path, "cannot remove the stale socket");

    int error = listen_at(listener->socket, has_interim ? &temporary : &listener->address);

    if (error == 0 && has_interim) {
        error = link(temporary.sun_path, path) == 0 ? 0 : errno;
        unlink(temporary.sun_path);
    }
    if (error == 0 && lstat(path, &listener->node) != 0)
        error = errno;
    return error == 0 ? STATUS_OK : task_fail_errno(task, error, path, "cannot listen");
}

static void accept_callers(uv_poll_t *poll, int status, int events);

static void resume(uv_timer_t *pause)
{
    struct listener *listener = CONTAINER_OF(pause, struct listener, pause);

    uv_poll_start(&listener->poll, UV_READABLE, accept_callers);
}

/* The caller stays queued, so the socket stays readable: without a pause the loop would spin. */
static void pause_accepting(struct listener *listener, int error)
{
    if (!listener->is_starved)
        term_say("cannot accept a connection: %s; callers wait until sessions end",
                 strerror(error));
    listener->is_starved = true;
    uv_poll_stop(&listener->poll);
    uv_timer_start(&listener->pause, resume, STARVED_PAUSE_MS, 0);
}

static void accept_callers(uv_poll_t *poll, int status, int events)
{
    struct listener *listener = CONTAINER_OF(poll, struct listener, poll);

    (void)events;
    if (status < 0) {
        pause_accepting(listener, -status);
        return;
    }
    for (int turn = 0; turn < ACCEPTS_PER_TURN; turn++) {
        const int socket = accept4(listener->socket, NULL, NULL, SOCK_CLOEXEC);

        if (socket >= 0) {
            listener->accepted(listener, socket);
        } else if (errno == EAGAIN) {
            listener->is_starved = false;
            return;
        } else if (errno != EINTR && errno != ECONNABORTED) {
            pause_accepting(listener, errno);
            return;
        }
    }
}

enum status listener_start(struct listener *listener, struct task *task, uv_loop_t *loop,
                           const struct sockaddr_un *address)
{
    listener->address = *address;
    listener->socket = open_socket();
    if (listener->socket < 0)
        return task_fail_errno(task, errno, address->sun_path, "cannot make a socket");

    const int error = uv_poll_init(loop, &listener->poll, listener->socket);

    if (error != 0) {
        close(listener->socket);
        return task_fail_errno(task, -error, address->sun_path, "cannot watch the socket");
    }
    uv_timer_init(loop, &listener->pause);

    const enum status status = publish(listener, task);

    if (status == STATUS_OK)
        resume(&listener->pause);
    else
        listener_stop(listener);
    return status;
}

void listener_stop(struct listener *listener)
{
    struct stat node;

    /* Someone may have removed the name, and another daemon taken it since. */
    if (lstat(listener->address.sun_path, &node) == 0 && node.st_dev == listener->node.st_dev &&
        node.st_ino == listener->node.st_ino)
        unlink(listener->address.sun_path);
    uv_close((uv_handle_t *)&listener->poll, NULL);
    uv_close((uv_handle_t *)&listener->pause, NULL);
    closer_close(listener->socket);
}
