/*
 * Closes sockets for the event loop, which must never sleep.
 *
 * Input that nobody has read may hold descriptors that the client passed. Closing the socket closes
 * those too, and that can take as long as the client likes: a TCP socket may linger, for example.
 * So a socket with unread input is closed on a background thread.
 *
 * There is one closer in a process. Nothing waits for its threads, which end with the process.
 */
#ifndef SERVER_CLOSER_H
#define SERVER_CLOSER_H

#define CLOSER_THREADS_MAX 64 /* while all are blocked, further sockets queue */

/* Starts the first thread, so that there is one even at the host's limit. Returns 0 or an errno. */
int closer_start(void);

/* Ends a connection, or a listening socket, at once, and closes its descriptor now or later. */
void closer_close(int socket);

#endif
