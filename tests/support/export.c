/* nbdkit is handed a socket that is listening already, so there is nothing to wait for. */
#include "export.h"

#include <spawn.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define ARGUMENTS_MAX 24
#define ACTIVATED_FD  3

static bool spawn(struct nbd_export *served, int listener, const char *const *arguments)
{
    const char *argv[ARGUMENTS_MAX + 1] = {
        "sh", "-c",
        "LISTEN_PID=$$ LISTEN_FDS=1 exec nbdkit -f --exit-with-parent --log=null \"$@\"", "nbdkit"};
    posix_spawn_file_actions_t actions;

    for (size_t i = 4; *arguments && i < ARGUMENTS_MAX; i++)
        argv[i] = *arguments++;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, listener, ACTIVATED_FD);

    const int error = posix_spawnp(&served->server, "sh", &actions, NULL, (char **)argv, environ);

    posix_spawn_file_actions_destroy(&actions);
    return error == 0;
}

bool export_start(struct nbd_export *served, const char *socket_path, const char *const *arguments)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    snprintf(address.sun_path, sizeof address.sun_path, "%s", socket_path);
    snprintf(served->uri, sizeof served->uri, "nbd+unix:///?socket=%s", address.sun_path);
    unlink(address.sun_path);

    const bool started = listener >= 0 &&
                         bind(listener, (const struct sockaddr *)&address, sizeof address) == 0 &&
                         listen(listener, 8) == 0 && spawn(served, listener, arguments);

    close(listener);
    return started;
}

void export_stop(struct nbd_export *served, int signal_number)
{
    if (served->server <= 0)
        return;
    kill(served->server, signal_number);
    waitpid(served->server, NULL, 0);
    served->server = 0;
}
