/* The listening socket. Everything here runs on the loop's thread. */
#ifndef SERVER_LISTENER_H
#define SERVER_LISTENER_H

#include "base/task.h"

#include <sys/stat.h>
#include <sys/un.h>
#include <uv.h>

struct listener {
    /* Takes over a new connection, which is blocking. */
    void (*accepted)(struct listener *listener, int socket);
    int socket;
    struct sockaddr_un address;
    struct stat node; /* of the socket's name, to recognise it at the end */
    uv_poll_t poll;
    uv_timer_t pause;
    bool is_starved; /* out of descriptors, and that has been logged */
};

/* Refuses an address at which there is anything but the socket of a daemon that has died. */
enum status listener_check_vacant(struct task *task, const struct sockaddr_un *address);

/* Starts to listen. `accepted` must be set. The name appears only when connecting will succeed. */
enum status listener_start(struct listener *listener, struct task *task, uv_loop_t *loop,
                           const struct sockaddr_un *address);

/* Removes the name and closes the socket. */
void listener_stop(struct listener *listener);

#endif
