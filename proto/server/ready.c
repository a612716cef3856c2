/* The one datagram of systemd's notification protocol that the daemon needs; see sd_notify(3). */
#include "server/ready.h"

#include "term/term.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define MESSAGE "READY=1"

void ready_announce(void)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (!path || (path[0] != '/' && path[0] != '@') || strlen(path) >= sizeof address.sun_path)
        return;
    memcpy(address.sun_path, path, strlen(path));
    if (path[0] == '@') /* the abstract name space */
        address.sun_path[0] = '\0';

    const socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
    const int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (manager < 0 || TEMP_FAILURE_RETRY(sendto(manager, MESSAGE, strlen(MESSAGE), MSG_NOSIGNAL,
                                                 (const struct sockaddr *)&address, size)) < 0)
        term_say("cannot tell the service manager that it is ready: %s", strerror(errno));
    if (manager >= 0)
        close(manager);
}
