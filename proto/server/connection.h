/* Serving one client's connection, on a thread of its own. */
#ifndef SERVER_CONNECTION_H
#define SERVER_CONNECTION_H

#include "server/session.h"

/* Serves a connection until it ends. The caller closes the socket. */
void connection_serve(struct service *service, int socket);

/* Tells a caller why there will be no session, without waiting for it. */
void connection_refuse(int socket, enum status status, const char *message);

#endif
