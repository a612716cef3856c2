/*
 * Where the socket is: the path given, else $PENTA_SOCKET, else the user's default. That is
 * $XDG_RUNTIME_DIR/pentad/socket; without one, /run/pentad/socket for root and ~/.pentad/socket for
 * anyone else. A default is used only in a directory that no other user can write to.
 */
#ifndef WIRE_ADDRESS_H
#define WIRE_ADDRESS_H

#include "base/task.h"

#include <limits.h>
#include <sys/un.h>

/* Where a daemon should listen. `path` may be NULL. Makes the default's directory if need be. */
enum status wire_address_to_serve(struct task *task, const char *path, struct sockaddr_un *address);

/*
 * Where a client should call. A user with no socket of their own gets the machine's, if it has one.
 */
enum status wire_address_to_call(struct task *task, const char *path, struct sockaddr_un *address);

/* Where the daemon of a `pentad mount` should listen, given a number that stands for its store. */
enum status wire_address_of_store(struct task *task, uint64_t number, struct sockaddr_un *address);

/* The socket's path, from the root if the working directory is known. */
void wire_address_absolute(const struct sockaddr_un *address, char path[PATH_MAX]);

#endif
