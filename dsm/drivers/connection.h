/*
 * A connection to an NBD server, on which any number of tasks have commands in flight at once.
 *
 * A connection that is lost stays lost. To make a new one would hide that the server may have
 * dropped writes which it had answered but not yet flushed.
 */
#ifndef DSM_DRIVERS_CONNECTION_H
#define DSM_DRIVERS_CONNECTION_H

#include "base/disable.h"
#include "base/task.h"

#include <libnbd.h>

struct connection {
    const char *uri;
    struct nbd_handle *nbd;
    int wake; /* an eventfd that interrupts the listener */
    pthread_t listener;
    struct disable disable; /* guards the rest, and the command groups */
    struct event answered;
    uint64_t in_flight;
    bool is_closing;
};

/* Commands that a task waits for together. */
struct command_group {
    struct connection *connection;
    uint32_t pending;
    int error; /* the first */
};

/* `uri` must outlive the connection. */
enum status connection_open(struct connection *connection, struct task *task, const char *uri);
void connection_close(struct connection *connection);

/* Fails if the connection is lost. */
enum status connection_check(const struct connection *connection, struct task *task);

/* Each command is issued as group_issued(group, nbd_aio_COMMAND(..., group_add(group), 0)). */
nbd_completion_callback group_add(struct command_group *group);
void group_issued(struct command_group *group, int64_t cookie);

/* Waits for every command of the group. */
enum status group_await(struct command_group *group, struct task *task, const char *doing);

#endif
