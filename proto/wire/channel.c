/* Buffered messages over a stream socket. */
#include "wire/channel.h"

#include <assert.h>
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#define WIDE_BUFFER (256 * KIB) /* which the kernel doubles */

void wire_init(struct wire_channel *channel, int socket)
{
    channel->socket = socket;
    channel->drain = NULL;
    channel->before_sending = NULL;
    channel->output_failed = false;
    channel->is_wide = false;
    channel->input_start = 0;
    channel->input_end = 0;
    channel->output_size = 0;
}

/* ---- Output ---- */

/* Waits until the socket is writable, or a message has been received from it. */
static bool await_room(struct wire_channel *channel)
{
    struct pollfd watch = {.fd = channel->socket, .events = POLLIN | POLLOUT};

    if (poll(&watch, 1, -1) < 0)
        return errno == EINTR;
    return watch.revents != POLLIN || channel->drain(channel);
}

static void skip_sent(struct msghdr *message, size_t sent)
{
    while (message->msg_iovlen > 0 && sent >= message->msg_iov->iov_len) {
        sent -= message->msg_iov->iov_len;
        message->msg_iov++;
        message->msg_iovlen--;
    }
    if (message->msg_iovlen > 0) {
        message->msg_iov->iov_base = (uint8_t *)message->msg_iov->iov_base + sent;
        message->msg_iov->iov_len -= sent;
    }
}

/* Lets the socket hold a large payload whole, so that the two ends can work at the same time. */
static void widen(struct wire_channel *channel)
{
    if (!channel->is_wide)
        setsockopt(channel->socket, SOL_SOCKET, SO_SNDBUF, &(int){WIDE_BUFFER}, sizeof(int));
    channel->is_wide = true;
}

/* Writes the output buffer and then the two spans. */
static bool transmit(struct wire_channel *channel, struct span line, struct span payload)
{
    struct iovec parts[] = {
        {channel->output, channel->output_size},
        {(uint8_t *)line.data, line.size},
        {(uint8_t *)payload.data, payload.size},
    };
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    const int flags = MSG_NOSIGNAL | (channel->drain ? MSG_DONTWAIT : 0);

    if (payload.size >= WIDE_BUFFER / 2)
        widen(channel);
    skip_sent(&message, 0);
    if (message.msg_iovlen > 0 && channel->before_sending)
        channel->before_sending(channel);
    while (message.msg_iovlen > 0 && !channel->output_failed) {
        const ssize_t sent = sendmsg(channel->socket, &message, flags);

        if (sent >= 0) {
            skip_sent(&message, (size_t)sent);
        } else if (errno != EINTR && !(errno == EAGAIN && channel->drain && await_room(channel))) {
            /* The peer must not go on waiting for the rest, whatever the cause was. */
            shutdown(channel->socket, SHUT_WR);
            channel->output_failed = true;
        }
    }
    channel->output_size = 0;
    return !channel->output_failed;
}

bool wire_send(struct wire_channel *channel, struct span line, struct span payload)
{
    const size_t size = line.size + payload.size;

    if (size > sizeof channel->output - channel->output_size)
        return transmit(channel, line, payload);
    span_copy(span_copy(channel->output + channel->output_size, line), payload);
    channel->output_size += size;
    return !channel->output_failed;
}

bool wire_flush(struct wire_channel *channel)
{
    return transmit(channel, (struct span){0}, (struct span){0});
}

/* ---- Input ---- */

static struct span unread(const struct wire_channel *channel)
{
    return (struct span){channel->input + channel->input_start,
                         channel->input_end - channel->input_start};
}

/*
 * Every read of the socket. Returns 0 once the peer is gone. No room is offered for ancillary data,
 * so the kernel closes any descriptor that a peer sends along.
 */
static size_t receive(struct wire_channel *channel, struct iovec room, int flags)
{
    struct msghdr message = {.msg_iov = &room, .msg_iovlen = 1};
    ssize_t received;

    if (!channel->drain)
        wire_flush(channel);
    do
        received = recvmsg(channel->socket, &message, flags | MSG_CMSG_CLOEXEC);
    while (received < 0 && errno == EINTR);
    return received < 0 ? 0 : (size_t)received;
}

/* Moves the unread input, which must not fill the buffer, to the front and adds to it. */
static bool fill(struct wire_channel *channel)
{
    const struct span kept = unread(channel);
    const struct iovec room = {channel->input + kept.size, sizeof channel->input - kept.size};

    if (channel->input_start > 0)
        memmove(channel->input, kept.data, kept.size);
    channel->input_start = 0;
    channel->input_end = kept.size + receive(channel, room, 0);
    return channel->input_end > kept.size;
}

/* Drops blank space, then finds the end of the line, of which `searched` bytes hold no newline. */
static const uint8_t *find_newline(struct wire_channel *channel, size_t searched)
{
    for (; channel->input_start < channel->input_end; channel->input_start++) {
        const uint8_t byte = channel->input[channel->input_start];

        if (byte != '\n' && byte != '\r' && byte != ' ' && byte != '\t')
            break;
    }

    const struct span input = unread(channel);

    return memchr(input.data + searched, '\n', input.size - searched);
}

bool wire_has_line(struct wire_channel *channel)
{
    return find_newline(channel, 0) != NULL;
}

enum wire_result wire_receive_line(struct wire_channel *channel, struct span *line)
{
    const uint8_t *newline;
    size_t searched = 0;

    while (!(newline = find_newline(channel, searched))) {
        searched = unread(channel).size;
        if (searched > WIRE_HEADER_MAX)
            return WIRE_TOO_LONG;
        if (!fill(channel))
            return searched == 0 ? WIRE_CLOSED : WIRE_CUT;
    }
    line->data = unread(channel).data;
    line->size = (size_t)(newline - line->data);
    channel->input_start += line->size + 1;
    return WIRE_OK;
}

enum wire_result wire_receive_in_place(struct wire_channel *channel, size_t size,
                                       struct span *payload)
{
    assert(size <= WIRE_IN_PLACE_MAX);
    while (unread(channel).size < size) {
        if (!fill(channel))
            return WIRE_CUT;
    }
    *payload = (struct span){unread(channel).data, size};
    channel->input_start += size;
    return WIRE_OK;
}

enum wire_result wire_receive_into(struct wire_channel *channel, uint8_t *bytes, size_t size)
{
    struct span head = unread(channel);

    head.size = MIN_OF(head.size, size);
    span_copy(bytes, head);
    channel->input_start += head.size;
    for (size_t done = head.size, received; done < size; done += received) {
        received = receive(channel, (struct iovec){bytes + done, size - done}, MSG_WAITALL);
        if (received == 0)
            return WIRE_CUT;
    }
    return WIRE_OK;
}
