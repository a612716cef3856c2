/* Raw sockets for the system tests. */
#include "system/support/talk.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define TEXT_MAX        (128 * KIB)
#define DESCRIPTORS_MAX 4096

static bool is_open[DESCRIPTORS_MAX];

static struct sockaddr_un address_of(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    return address;
}

static struct span requote(char *text)
{
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    return span_of_text(text);
}

int talk_try_connect(const char *path)
{
    const struct sockaddr_un address = address_of(path);
    const int talk = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (talk < 0 || connect(talk, (const struct sockaddr *)&address, sizeof address) == 0)
        return talk;
    close(talk);
    return -1;
}

int talk_open(void)
{
    return talk_open_as(geteuid());
}

int talk_open_as(uid_t uid)
{
    const uid_t own = geteuid();

    assert_int_equal(seteuid(uid), 0);

    const int talk = talk_try_connect(RIG_SOCKET);

    assert_int_equal(seteuid(own), 0);
    assert_in_range(talk, 0, DESCRIPTORS_MAX - 1);
    is_open[talk] = true;
    return talk;
}

void talk_close(int talk)
{
    is_open[talk] = false;
    close(talk);
}

void talk_close_all(void)
{
    for (int talk = 0; talk < DESCRIPTORS_MAX; talk++) {
        if (is_open[talk])
            talk_close(talk);
    }
}

bool talk_send_bytes(int talk, struct span bytes)
{
    return send(talk, bytes.data, bytes.size, MSG_NOSIGNAL) == (ssize_t)bytes.size;
}

void talk_send(int talk, const char *format, ...)
{
    static char text[TEXT_MAX];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    assert_true(talk_send_bytes(talk, requote(text)));
}

const char *talk_line(int talk)
{
    static char line[TEXT_MAX];
    size_t size = 0;

    while (size < sizeof line - 1 && recv(talk, line + size, 1, 0) == 1 && line[size] != '\n')
        size++;
    line[size] = '\0';
    return line;
}

void talk_receive_bytes(int talk, uint8_t *bytes, size_t size)
{
    assert_int_equal(recv(talk, bytes, size, MSG_WAITALL), size);
}

void talk_hear(int talk, const char *part, const char *file, int line)
{
    char expected[KIB];

    snprintf(expected, sizeof expected, "%s", part);
    requote(expected);
    rig_assert_contains(talk_line(talk), expected, file, line);
}

void talk_ask(int talk, const char *request, const char *part, const char *file, int line)
{
    talk_send(talk, "%s\n", request);
    talk_hear(talk, part, file, line);
}

pid_t talk_impersonate(const char *path, const char *script)
{
    const struct sockaddr_un address = address_of(path);
    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    unlink(path);
    assert_int_equal(bind(listener, (const struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(listen(listener, 1), 0);

    const pid_t child = fork();

    if (child != 0) {
        close(listener);
        return child;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);

    const int talk = accept(listener, NULL, NULL);

    talk_send(talk, "%s", script);
    shutdown(talk, SHUT_WR);
    while (talk_line(talk)[0] != '\0')
        continue;
    _exit(0);
}
