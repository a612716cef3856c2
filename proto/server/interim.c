/* The queue of interim lines. */
#include "server/interim.h"

#include <stdlib.h>
#include <sys/socket.h>

#define PROGRESS_PERIOD_NS (100 * NS_PER_MS)

const struct member members_interim[] = {
    {"interim", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

enum status interim_begin(struct interim *interim, const struct request *request)
{
    *interim = (struct interim){.request = request};
    wire_flush(&request->session->channel);
    if (!request_flag(request, "interim", false))
        return STATUS_OK;
    interim->queue = malloc(INTERIM_QUEUE_SIZE);
    return interim->queue ? STATUS_OK : STATUS_NO_MEMORY;
}

/* Sends what the socket takes at once. */
static void offer(struct interim *interim)
{
    if (interim->sent == interim->size)
        return;

    const ssize_t sent =
        send(interim->request->session->channel.socket, interim->queue + interim->sent,
             interim->size - interim->sent, MSG_DONTWAIT | MSG_NOSIGNAL);

    interim->sent += sent > 0 ? (size_t)sent : 0;
    /* Compacts the queue once half has been sent, so that each byte is moved about once. */
    if (interim->sent >= interim->size - interim->sent) {
        memmove(interim->queue, interim->queue + interim->sent, interim->size - interim->sent);
        interim->size -= interim->sent;
        interim->sent = 0;
    }
}

struct wire_writer interim_begin_line(struct interim *interim)
{
    const struct span opening = wire_written(&interim->request->reply);

    offer(interim);
    if (!interim->queue || INTERIM_QUEUE_SIZE - interim->size < WIRE_HEADER_MAX)
        return (struct wire_writer){.overflowed = true};

    struct wire_writer line = wire_writer_on(interim->queue + interim->size, WIRE_HEADER_MAX);

    span_copy(line.data, opening);
    line.size = opening.size;
    wire_put_flag(&line, "interim", true);
    return line;
}

bool interim_add_line(struct interim *interim, struct wire_writer line)
{
    wire_end_line(&line);
    if (line.overflowed)
        return false;
    interim->size += line.size;
    offer(interim);
    return true;
}

bool interim_is_due(struct interim *interim)
{
    if (!interim->queue || monotonic_ns() < interim->due_ns)
        return false;
    interim->due_ns = monotonic_ns() + PROGRESS_PERIOD_NS;
    offer(interim);
    return interim->size == 0;
}

void interim_end(struct interim *interim)
{
    if (interim->size > 0)
        wire_send(&interim->request->session->channel,
                  (struct span){interim->queue + interim->sent, interim->size - interim->sent},
                  (struct span){0});
    free(interim->queue);
}
