/* An NBD export for a test: nbdkit, on a Unix socket that the test has made. */
#ifndef TESTS_EXPORT_H
#define TESTS_EXPORT_H

#include <signal.h>
#include <stdbool.h>
#include <sys/types.h>

struct nbd_export {
    pid_t server;
    char uri[160];
};

/* `arguments` are nbdkit's, and end with NULL. Connections are taken as soon as this returns. */
bool export_start(struct nbd_export *served, const char *socket_path, const char *const *arguments);

/* Ends the server with a signal: SIGKILL, or SIGTERM once its clients have gone. */
void export_stop(struct nbd_export *served, int signal_number);

#endif
