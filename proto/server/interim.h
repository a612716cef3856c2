/*
 * Interim lines: the progress that a long op reports before its reply, if the request asks for it.
 *
 * The op holds resources that others need, so it never waits for the client. Lines that the socket
 * does not take are queued, up to INTERIM_QUEUE_SIZE, and beyond that they are dropped.
 */
#ifndef SERVER_INTERIM_H
#define SERVER_INTERIM_H

#include "server/op.h"

#define INTERIM_QUEUE_SIZE (8 * MIB)

struct interim {
    const struct request *request;
    uint8_t *queue; /* NULL if no lines are wanted */
    size_t sent;    /* the client has yet to get [sent, size) */
    size_t size;
    uint64_t due_ns; /* of the next line of progress */
};

extern const struct member members_interim[]; /* "interim" */

/* Flushes earlier replies. Until interim_end() the op must add nothing to its own reply. */
enum status interim_begin(struct interim *interim, const struct request *request);

/* An open object for the next line's members. Pass it to interim_add_line(). */
struct wire_writer interim_begin_line(struct interim *interim);

/* False if the line is dropped. */
bool interim_add_line(struct interim *interim, struct wire_writer line);

/* Whether a line of progress is due, and the client has read all earlier ones. */
bool interim_is_due(struct interim *interim);

/* Call it once the work holds nothing: it waits until the client has taken what is queued. */
void interim_end(struct interim *interim);

#endif
