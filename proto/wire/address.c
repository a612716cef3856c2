/* The choice of a socket, made the same way by the daemon and its clients. */
#include "wire/address.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYSTEM_DIRECTORY "/run/pentad"
#define SOCKET_NAME      "/socket"

static enum status set_address(struct task *task, const char *start, const char *end,
                               struct sockaddr_un *address)
{
    const size_t room = sizeof address->sun_path;

    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (start[0] == '\0')
        return TASK_FAIL(task, STATUS_BAD_REQUEST, "the socket's path is empty");
    if ((size_t)snprintf(address->sun_path, room, "%s%s", start, end) >= room)
        return TASK_FAIL(task, STATUS_NAME_TOO_LONG,
                         "%.300s%s: a socket's path may have %zu bytes; choose a shorter one",
                         start, end, room - 1);
    return STATUS_OK;
}

static const char *chosen_path(const char *path)
{
    const char *variable = secure_getenv("PENTA_SOCKET");

    return path || !variable || variable[0] == '\0' ? path : variable;
}

/* su(1) may leave another user's $XDG_RUNTIME_DIR behind, hence the look at its owner. */
static bool find_default_directory(char directory[PATH_MAX])
{
    const char *runtime = secure_getenv("XDG_RUNTIME_DIR");
    const char *home = secure_getenv("HOME");
    struct stat info;

    if (runtime && runtime[0] == '/' && stat(runtime, &info) == 0 && info.st_uid == geteuid())
        snprintf(directory, PATH_MAX, "%s/pentad", runtime);
    else if (geteuid() == 0)
        snprintf(directory, PATH_MAX, SYSTEM_DIRECTORY);
    else if (home && home[0] == '/')
        snprintf(directory, PATH_MAX, "%s/.pentad", home);
    else
        return false;
    return true;
}

static bool is_system_directory(const char *directory)
{
    return strcmp(directory, SYSTEM_DIRECTORY) == 0;
}

/* Only root can make the system's directory, so its owner is whoever root chose to run a daemon. */
static enum status check_directory(struct task *task, const char *directory)
{
    struct stat info;

    if (lstat(directory, &info) != 0)
        return task_fail_errno(task, errno, directory, "cannot examine");
    if (!S_ISDIR(info.st_mode) || (info.st_mode & (S_IWGRP | S_IWOTH)) != 0 ||
        (info.st_uid != geteuid() && !is_system_directory(directory)))
        return TASK_FAIL(task, STATUS_DENIED,
                         "%.300s: not a directory that only you can write to; "
                         "remove it, or name a socket with --socket",
                         directory);
    return STATUS_OK;
}

static enum status prepare_directory(struct task *task, const char *directory)
{
    const mode_t mode = is_system_directory(directory) ? 0755 : 0700;

    if (mkdir(directory, mode) == 0 ? chmod(directory, mode) != 0 : errno != EEXIST)
        return task_fail_errno(task, errno, directory, "cannot make the socket's directory");
    return check_directory(task, directory);
}

enum status wire_address_to_serve(struct task *task, const char *path, struct sockaddr_un *address)
{
    char directory[PATH_MAX];

    path = chosen_path(path);
    if (path)
        return set_address(task, path, "", address);
    if (!find_default_directory(directory))
        return TASK_FAIL(task, STATUS_NOT_FOUND,
                         "neither $XDG_RUNTIME_DIR nor $HOME is set; name a socket with --socket");
    TRY(set_address(task, directory, SOCKET_NAME, address));
    return prepare_directory(task, directory);
}

enum status wire_address_of_store(struct task *task, uint64_t number, struct sockaddr_un *address)
{
    char name[sizeof "/mount-ffffffffffffffff"];
    char directory[PATH_MAX];

    snprintf(name, sizeof name, "/mount-%016" PRIx64, number);
    if (find_default_directory(directory) &&
        set_address(task, directory, name, address) == STATUS_OK &&
        prepare_directory(task, directory) == STATUS_OK && access(directory, W_OK) == 0)
        return STATUS_OK;
    task_reset(task);
    snprintf(directory, sizeof directory, "/tmp/pentad-%lu", (unsigned long)geteuid());
    TRY(set_address(task, directory, name, address));
    return prepare_directory(task, directory);
}

void wire_address_absolute(const struct sockaddr_un *address, char path[PATH_MAX])
{
    const char *name = address->sun_path;

    if (name[0] != '/' && getcwd(path, PATH_MAX - sizeof address->sun_path - 1))
        stpcpy(stpcpy(path + strlen(path), "/"), name);
    else
        stpcpy(path, name);
}

enum status wire_address_to_call(struct task *task, const char *path, struct sockaddr_un *address)
{
    char directory[PATH_MAX];

    path = chosen_path(path);
    if (path)
        return set_address(task, path, "", address);
    if (!find_default_directory(directory))
        return set_address(task, SYSTEM_DIRECTORY, SOCKET_NAME, address);
    if (set_address(task, directory, SOCKET_NAME, address) == STATUS_OK &&
        access(address->sun_path, F_OK) == 0)
        return check_directory(task, directory);
    if (access(SYSTEM_DIRECTORY SOCKET_NAME, F_OK) == 0)
        return set_address(task, SYSTEM_DIRECTORY, SOCKET_NAME, address);
    return TASK_FAIL(task, STATUS_DISCONNECTED,
                     "%.300s" SOCKET_NAME ": no daemon is listening; start one with 'pentad serve'",
                     directory);
}
