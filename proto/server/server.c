/* The event loop: starts a thread for each session, joins those that end, and stops on a signal. */
#include "server/server.h"

#include "server/closer.h"
#include "server/connection.h"
#include "server/listener.h"
#include "server/ready.h"
#include "term/term.h"
#include "wire/address.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

/* Address space; only the pages in use are resident. TSan takes 768 KiB of a stack for itself. */
#ifdef __SANITIZE_THREAD__
#define SESSION_STACK_SIZE (1280 * KIB)
#else
#define SESSION_STACK_SIZE (512 * KIB)
#endif

static const int stop_signals[] = {SIGTERM, SIGINT};

struct server {
    struct service service;
    uv_loop_t loop;
    struct listener listener;
    uv_signal_t signals[COUNT_OF(stop_signals)];
    uv_async_t joiner;
    struct list workers; /* the loop's thread alone uses the list and its count */
    size_t worker_count;
    char socket[PATH_MAX];
};

/* A session and its thread. */
struct worker {
    struct list link;
    struct server *server;
    uv_thread_t thread;
    int socket; /* open until the thread has been joined, so that its number is not reused */
    atomic_bool has_ended;
};

static void work(void *argument)
{
    struct worker *worker = argument;

    connection_serve(&worker->server->service, worker->socket);
    atomic_store(&worker->has_ended, true);
    uv_async_send(&worker->server->joiner);
}

static bool start_worker(struct server *server, int socket)
{
    const uv_thread_options_t options = {UV_THREAD_HAS_STACK_SIZE, SESSION_STACK_SIZE};
    struct worker *worker = malloc(sizeof *worker);

    if (!worker)
        return false;
    *worker = (struct worker){.server = server, .socket = socket};
    if (uv_thread_create_ex(&worker->thread, &options, work, worker) != 0) {
        free(worker);
        return false;
    }
    list_append(&server->workers, &worker->link);
    server->worker_count++;
    return true;
}

static void admit(struct listener *listener, int socket)
{
    struct server *server = CONTAINER_OF(listener, struct server, listener);
    const size_t vacant = SERVER_SESSIONS_MAX - server->worker_count;

    if (vacant == 0 || (vacant <= SERVER_SESSIONS_RESERVED && !session_caller_is_operator(socket)))
        connection_refuse(socket, STATUS_LIMIT, "the daemon has all the sessions that it allows");
    else if (!start_worker(server, socket))
        connection_refuse(socket, STATUS_LIMIT, "the daemon cannot start another thread");
    else
        return;
    closer_close(socket);
}

/* With nothing left to watch, uv_run() returns. The signals stay caught until the last commit. */
static void finish_if_idle(struct server *server)
{
    if (atomic_load(&server->service.is_stopping) && server->worker_count == 0) {
        uv_close((uv_handle_t *)&server->joiner, NULL);
        committer_stop(&server->service.committer);
    }
}

static void stop(struct server *server)
{
    if (atomic_exchange(&server->service.is_stopping, true))
        return;
    listener_stop(&server->listener);
    mounts_stop(&server->service.mounts);
    /* This wakes a thread that is reading from its client, or writing to one that never reads. */
    LIST_EACH (link, &server->workers)
        shutdown(CONTAINER_OF(link, struct worker, link)->socket, SHUT_RDWR);
}

static void on_signal(uv_signal_t *watcher, int number)
{
    struct server *server = CONTAINER_OF(watcher->loop, struct server, loop);

    (void)number;
    if (atomic_load(&server->service.is_stopping))
        return;
    stop(server);
    finish_if_idle(server);
}

static void join_ended(uv_async_t *joiner)
{
    struct server *server = CONTAINER_OF(joiner, struct server, joiner);

    LIST_EACH (link, &server->workers) {
        struct worker *worker = CONTAINER_OF(link, struct worker, link);

        if (atomic_load(&worker->has_ended)) {
            uv_thread_join(&worker->thread);
            closer_close(worker->socket);
            list_remove(link);
            server->worker_count--;
            free(worker);
        }
    }
    if (atomic_load(&server->service.is_unwanted))
        stop(server);
    finish_if_idle(server);
}

/* Returns 0 or an error of libuv. */
static int start_handles(struct server *server)
{
    int error = uv_translate_sys_error(closer_start());

    if (error == 0)
        error = uv_async_init(&server->loop, &server->joiner, join_ended);
    for (size_t i = 0; i < COUNT_OF(stop_signals) && error == 0; i++) {
        error = uv_signal_init(&server->loop, &server->signals[i]);
        if (error == 0) {
            uv_unref((uv_handle_t *)&server->signals[i]);
            error = uv_signal_start(&server->signals[i], on_signal, stop_signals[i]);
        }
    }
    if (error != 0)
        return error;
    return committer_start(&server->service.committer, &server->loop, server->service.lfs);
}

static enum status fail_to_start(struct task *task, int error)
{
    return task_fail_errno(task, -error, "the event loop", "cannot start");
}

static enum status run_loop(struct server *server, struct task *task,
                            const struct server_options *options)
{
    const int error = start_handles(server);

    if (error != 0)
        return fail_to_start(task, error);
    TRY(listener_start(&server->listener, task, &server->loop, &options->address));
    if (options->is_ready)
        options->is_ready(options);
    term_say("serving %s on %s", options->name, options->address.sun_path);
    ready_announce();
    uv_run(&server->loop, UV_RUN_DEFAULT);

    task_reset(task);

    const enum status status = lfs_sync(server->service.lfs, task);

    if (status != STATUS_OK)
        return TASK_FAIL(task, status, "stopped without the latest changes: %s",
                         task_cause(task, status));
    return STATUS_OK;
}

static void close_handle(uv_handle_t *handle, void *unused)
{
    (void)unused;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

static void close_loop(struct server *server)
{
    uv_walk(&server->loop, close_handle, NULL);
    /* Closing a signal's handle brings back its default action, and a second one may be coming. */
    for (size_t i = 0; i < COUNT_OF(stop_signals); i++)
        signal(stop_signals[i], SIG_IGN);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    uv_loop_close(&server->loop);
}

enum status server_run(struct task *task, struct lfs *lfs, const struct server_options *options)
{
    struct server server = {.service.lfs = lfs,
                            .service.is_transient = options->is_transient,
                            .listener.accepted = admit};

    list_init(&server.workers);
    TRY(pool_init(&server.service.pool));
    refusals_init(&server.service.refusals);
    wire_address_absolute(&options->address, server.socket);
    service_init_mounts(&server.service, server.socket);

    const int error = uv_loop_init(&server.loop);
    const enum status status =
        error == 0 ? run_loop(&server, task, options) : fail_to_start(task, error);

    if (error == 0)
        close_loop(&server);
    mounts_destroy(&server.service.mounts);
    refusals_destroy(&server.service.refusals);
    pool_destroy(&server.service.pool);
    return status;
}
