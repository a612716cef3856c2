/*
 * Framing: a message is one line, then as many raw bytes as the line announces.
 *
 * Both directions are buffered, so that one read brings many messages and one write takes many.
 * The output buffer holds only whole messages: a peer that has seen the start of one can wait for
 * the rest. A payload too large for a buffer moves straight between the socket and its owner.
 */
#ifndef WIRE_CHANNEL_H
#define WIRE_CHANNEL_H

#include "wire/protocol.h"

#define WIRE_IN_PLACE_MAX WIRE_HEADER_MAX
#define WIRE_OUTPUT_SIZE  (32 * KIB)

enum wire_result {
    WIRE_OK,
    WIRE_CLOSED,   /* the peer left between two messages */
    WIRE_CUT,      /* the peer left within a message */
    WIRE_TOO_LONG, /* no newline within WIRE_HEADER_MAX bytes */
};

struct wire_channel {
    int socket; /* blocking */
    /*
     * If both ends wrote without reading they would deadlock, so one of them sets this. It is
     * called when output is stuck and input is waiting, and must receive a message or return false.
     * That end flushes for itself; the other's output is flushed whenever it has to wait for input.
     */
    bool (*drain)(struct wire_channel *channel);
    void (*before_sending)(struct wire_channel *channel); /* may be NULL */
    bool output_failed;
    bool is_wide;
    size_t input_start; /* the unread input is [input_start, input_end) */
    size_t input_end;
    size_t output_size;
    uint8_t output[WIRE_OUTPUT_SIZE];
    uint8_t input[WIRE_HEADER_MAX + 1];
};

/* Leaves the buffers untouched, so that they take no memory until they are used. */
void wire_init(struct wire_channel *channel, int socket);

/* Whether a line that is not blank can be received without waiting. */
bool wire_has_line(struct wire_channel *channel);

/* Receives the next line that is not blank, less its newline. It lasts until the next receive. */
enum wire_result wire_receive_line(struct wire_channel *channel, struct span *line);

/* Receives a payload of at most WIRE_IN_PLACE_MAX bytes. It lasts until the next receive. */
enum wire_result wire_receive_in_place(struct wire_channel *channel, size_t size,
                                       struct span *payload);

/* Receives a payload of any size into the caller's memory. */
enum wire_result wire_receive_into(struct wire_channel *channel, uint8_t *bytes, size_t size);

/*
 * Sends or buffers a message; `line` includes its newline. The caller's memory is free on return.
 * After a failure nothing more is sent, but what the peer said before it left can still be
 * received.
 */
bool wire_send(struct wire_channel *channel, struct span line, struct span payload);

bool wire_flush(struct wire_channel *channel);

#endif
