/* Tells a service manager that the daemon is ready. */
#ifndef SERVER_READY_H
#define SERVER_READY_H

/* Does nothing unless $NOTIFY_SOCKET is set. A failure is logged. */
void ready_announce(void);

#endif
