/*
 * One reply's worth of a listing: a line of JSON for each row, as the payload. If rows are left
 * over, the reply has a "cursor", which the client sends back to go on. To the client it is opaque.
 */
#ifndef SERVER_LISTING_H
#define SERVER_LISTING_H

#include "server/op.h"

#define LISTING_CURSOR_MAX 64

/* JSON takes at most six bytes for each byte of a name. */
_Static_assert((LFS_NAME_MAX + LFS_PATH_MAX) * UINT64_C(6) + KIB <= SESSION_SCRATCH_SIZE,
               "any row fits on a page");

struct listing {
    struct wire_writer lines;
    bool is_full; /* a row did not fit */
};

/* A row's position, in a listing that has no names to resume from. Rows come in rising order. */
struct position {
    uint64_t group;
    uint64_t row;
};

extern const struct member members_cursor[]; /* "cursor" */

/* A listing in the session's own buffer. */
struct listing listing_begin(const struct request *request);

/* An open object for the next row's members. Pass it to listing_add_row(). */
struct wire_writer listing_begin_row(const struct listing *listing);

/* False if the row does not fit, or an earlier one did not. */
bool listing_add_row(struct listing *listing, struct wire_writer row);

/* Fills an empty listing with as many of these whole lines as fit. Returns their size. */
size_t listing_add_lines(struct listing *listing, struct span lines);

/* Makes the rows the reply's payload. `cursor` goes with them if the listing is full. */
void listing_reply(struct request *request, const struct listing *listing, const char *cursor);

/* The same, with the position of the row that did not fit for a cursor. */
void listing_reply_at(struct request *request, const struct listing *listing, struct position next);

/* The position in the request's cursor; the very first if it has none. */
enum status listing_read_position(struct request *request, struct position *position);

#endif
