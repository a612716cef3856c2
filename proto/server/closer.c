/* A queue of sockets to close, and a thread for each close(2) that is blocked. */
#include "server/closer.h"

#include "base/disable.h"
#include "base/list.h"
#include "base/thread.h"

#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

struct queued_socket {
    struct list link;
    int socket;
};

/* Static, because the threads outlive the server. */
static struct {
    struct disable disable; /* guards the rest */
    struct event queued;
    struct list queue;
    size_t unclosed; /* in the queue, or being closed */
    size_t threads;
} closer;

/* The last thread stays, and the others end when the queue is empty. */
static void *close_queued(void *unused)
{
    disable_enter(&closer.disable);
    while (!list_is_empty(&closer.queue) || closer.threads == 1) {
        if (list_is_empty(&closer.queue)) {
            disable_wait(&closer.disable, &closer.queued);
            continue;
        }

        struct queued_socket *first = CONTAINER_OF(closer.queue.next, struct queued_socket, link);
        const int socket = first->socket;

        list_remove(&first->link);
        free(first);
        disable_leave(&closer.disable);
        close(socket);
        disable_enter(&closer.disable);
        closer.unclosed--;
    }
    closer.threads--;
    disable_leave(&closer.disable);
    return unused;
}

/* Within the disable. Returns 0 or an errno. */
static int add_thread(void)
{
    pthread_t thread;
    const int error = thread_start(&thread, close_queued, NULL);

    if (error == 0) {
        pthread_detach(thread);
        closer.threads++;
    }
    return error;
}

int closer_start(void)
{
    disable_init(&closer.disable, RANK_SERVER);
    event_init(&closer.queued);
    list_init(&closer.queue);
    disable_enter(&closer.disable);
    const int error = add_thread();
    disable_leave(&closer.disable);
    return error;
}

/* A listening socket cannot tell, and connections in its backlog may have sent something. */
static bool may_have_input(int socket)
{
    int unread;

    return ioctl(socket, FIONREAD, &unread) != 0 || unread > 0;
}

void closer_close(int socket)
{
    shutdown(socket, SHUT_RDWR); /* nothing more can arrive */

    struct queued_socket *queued = may_have_input(socket) ? malloc(sizeof *queued) : NULL;

    if (!queued) {
        close(socket);
        return;
    }
    queued->socket = socket;
    disable_enter(&closer.disable);
    list_append(&closer.queue, &queued->link);
    if (++closer.unclosed > closer.threads && closer.threads < CLOSER_THREADS_MAX)
        add_thread();
    event_announce(&closer.queued);
    disable_leave(&closer.disable);
}
