/*
 * Where the socket is: the path given, else $PENTA_SOCKET, else the user's default. That is
 * $XDG_RUNTIME_DIR/pentad/socket; without one, /run/pentad/socket for root and ~/.pentad/socket for
 * anyone else. A default is used only in a directory that no other user can write to.
 */
#ifndef WIRE_ADDRESS_H
#define WIRE_ADDRESS_H

#include "base/task.h"

#include <sys/un.h>

/* Where a daemon should listen. `path` may be NULL. Makes the default's directory if need be. */
enum status wire_address_to_serve(struct task *task, const char *path, struct sockaddr_un *address);

/*
 * Where a client should call. A user with no socket of their own gets the machine's, if it has one.
 */
enum status wire_address_to_call(struct task *task, const char *path, struct sockaddr_un *address);

#endif
