/* Pages of a listing, and the cursors between them. */
#include "server/listing.h"

#include <inttypes.h>
#include <stdlib.h>

const struct member members_cursor[] = {
    {"cursor", MEMBER_NAME, OPTIONAL, .most = LISTING_CURSOR_MAX},
    {0},
};

struct listing listing_begin(const struct request *request)
{
    return (struct listing){
        .lines = wire_writer_on(request->session->scratch, sizeof request->session->scratch)};
}

struct wire_writer listing_begin_row(const struct listing *listing)
{
    struct wire_writer row = listing->lines;

    wire_begin_object(&row, NULL);
    return row;
}

bool listing_add_row(struct listing *listing, struct wire_writer row)
{
    wire_end_line(&row);
    listing->is_full |= row.overflowed;
    if (!listing->is_full)
        listing->lines = row;
    return !listing->is_full;
}

size_t listing_add_lines(struct listing *listing, struct span lines)
{
    const uint8_t *last = memrchr(lines.data, '\n', MIN_OF(lines.size, listing->lines.capacity));
    const size_t size = last ? (size_t)(last + 1 - lines.data) : 0;

    span_copy(listing->lines.data, (struct span){lines.data, size});
    listing->lines.size = size;
    listing->is_full = size < lines.size;
    return size;
}

void listing_reply(struct request *request, const struct listing *listing, const char *cursor)
{
    if (listing->is_full)
        wire_put_text(&request->reply, "cursor", cursor);
    request_reply_with(request, wire_written(&listing->lines));
}

static void format_position(struct position position, char cursor[LISTING_CURSOR_MAX + 1])
{
    snprintf(cursor, LISTING_CURSOR_MAX + 1, "%" PRIu64 ".%" PRIu64, position.group, position.row);
}

void listing_reply_at(struct request *request, const struct listing *listing, struct position next)
{
    char cursor[LISTING_CURSOR_MAX + 1];

    format_position(next, cursor);
    listing_reply(request, listing, cursor);
}

enum status listing_read_position(struct request *request, struct position *position)
{
    const char *cursor = request_name(request, "cursor");
    char canonical[LISTING_CURSOR_MAX + 1];
    char *dot;

    *position = (struct position){0};
    if (!cursor)
        return STATUS_OK;
    position->group = strtoull(cursor, &dot, 10);
    position->row = *dot == '.' ? strtoull(dot + 1, NULL, 10) : 0;
    format_position(*position, canonical);
    if (strcmp(cursor, canonical) != 0)
        return REQUEST_REFUSE(request, "\"cursor\" must be one that this op has given");
    return STATUS_OK;
}
