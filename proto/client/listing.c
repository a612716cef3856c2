/* The listings of shares, users, sessions, volumes, snapshots and events, a page at a time. */
#include "base/list.h"
#include "client/rows.h"

#include <stdlib.h>

enum row_kind {
    ROW_UNKNOWN, /* newer than the library */
    ROW_SHARE,
    ROW_ACCOUNT,
    ROW_LOGIN,
    ROW_HOLD,
    ROW_VOLUME,
    ROW_SNAPSHOT,
    ROW_EVENT,
};

struct row {
    enum row_kind kind;
    const char *json;
    union {
        struct penta_share share;
        struct penta_account account;
        struct penta_login login;
        struct penta_hold hold;
        struct penta_volume volume;
        struct penta_snapshot snapshot;
        struct {
            struct penta_event event;
            struct penta_move move;
        };
    };
};

struct penta_listing {
    struct row_taker taker;
    /* Returns false if the object is malformed. */
    bool (*read)(json_t *object, struct row *row);
    struct rows rows;
    struct row *slots;
    size_t count;
    const char *cursor;
    bool has_rights;
    struct penta_rights rights;
    uint64_t dropped;
};

static bool read_share(json_t *object, struct row *row)
{
    row->kind = ROW_SHARE;
    row->share = (struct penta_share){
        .owner = client_read_name(object, "owner", PENTA_USER_NAME_MAX),
        .path = client_read_name(object, "path", PENTA_PATH_MAX),
        .user = client_read_name(object, "user", PENTA_USER_NAME_MAX),
        .access = client_read_access(object, "access"),
        .is_directory = json_is_true(json_object_get(object, "is_directory")),
    };
    return row->share.owner && row->share.path;
}

static bool read_account(json_t *object, struct row *row)
{
    row->kind = ROW_ACCOUNT;
    row->account = client_read_account(object);
    return row->account.name != NULL;
}

static bool read_login_or_hold(json_t *object, struct row *row)
{
    const char *kind = wire_text(object, "kind");

    if (kind && strcmp(kind, "file") == 0) {
        row->kind = ROW_HOLD;
        row->hold = (struct penta_hold){
            .session = wire_number(object, "session"),
            .path = client_read_name(object, "path", PENTA_PATH_MAX),
            .mode = client_read_access(object, "mode"),
        };
    } else if (kind && strcmp(kind, "session") == 0) {
        row->kind = ROW_LOGIN;
        row->login = (struct penta_login){
            .session = wire_number(object, "session"),
            .user = client_read_name(object, "user", PENTA_USER_NAME_MAX),
            .has_process = json_object_get(object, "uid") != NULL,
            .is_this = json_is_true(json_object_get(object, "this")),
            .uid = (uint32_t)wire_number(object, "uid"),
            .pid = (uint32_t)wire_number(object, "pid"),
            .since = client_read_time(object, "since"),
            .files = wire_number(object, "files"),
        };
        return row->login.user != NULL;
    }
    return kind != NULL;
}

static bool read_volume(json_t *object, struct row *row)
{
    row->kind = ROW_VOLUME;
    row->volume = client_read_volume(object);
    return row->volume.name != NULL;
}

static bool read_snapshot(json_t *object, struct row *row)
{
    row->kind = ROW_SNAPSHOT;
    row->snapshot = (struct penta_snapshot){
        .name = client_read_name(object, "name", PENTA_SNAPSHOT_NAME_MAX),
        .time = client_read_time(object, "time"),
        .is_measured = json_object_get(object, "holds") != NULL,
        .holds = wire_number(object, "holds"),
    };
    return row->snapshot.name != NULL;
}

static bool read_event(json_t *object, struct row *row)
{
    const json_t *move = json_object_get(object, "move");

    row->kind = ROW_EVENT;
    row->event = (struct penta_event){
        .time_us = wire_number(object, "time_us"),
        .layer = wire_text(object, "layer"),
        .text = wire_text(object, "text"),
        .move = move ? &row->move : NULL,
    };
    row->move = (struct penta_move){
        .drive = wire_text(move, "drive"),
        .sector = wire_number(move, "sector"),
        .writes = json_is_true(json_object_get(move, "writes")),
        .from = (uint32_t)wire_number(move, "from"),
        .to = (uint32_t)wire_number(move, "to"),
        .start_ms = wire_number(move, "start_ms"),
        .seek_ms = (uint32_t)wire_number(move, "seek_ms"),
        .turn_ms = (uint32_t)wire_number(move, "turn_ms"),
        .transfer_ms = (uint32_t)wire_number(move, "transfer_ms"),
    };
    return row->event.layer && row->event.text && (!move || row->move.drive);
}

static enum penta_status take_row(struct row_taker *taker, const char *line, json_t *object)
{
    static const char *const names[] = {"name",     "owner", "path", "user",
                                        "location", "layer", "text", "move"};
    struct penta_listing *listing = CONTAINER_OF(taker, struct penta_listing, taker);
    struct row *row = &listing->slots[listing->count++];

    row->json = line;
    if (!listing->read(object, row))
        return PENTA_DISCONNECTED;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (!client_rows_keep(&listing->rows, object, names[i]))
            return PENTA_NO_MEMORY;
    }
    return PENTA_OK;
}

static enum penta_status fill_listing(struct penta_listing *listing, struct reply *reply)
{
    const enum penta_status status = client_rows_receive(&listing->rows, reply);
    const json_t *linkable = json_object_get(reply->members, "linkable");

    if (status != PENTA_OK)
        return status;
    listing->slots = calloc(listing->rows.count + 1, sizeof *listing->slots);
    if (!listing->slots || !client_rows_keep(&listing->rows, reply->members, "cursor"))
        return PENTA_NO_MEMORY;
    listing->cursor = wire_text(reply->members, "cursor");
    listing->dropped = wire_number(reply->members, "dropped");
    listing->has_rights = linkable != NULL;
    listing->rights = (struct penta_rights){
        .is_linkable = json_is_true(linkable),
        .anyone = client_read_access(reply->members, "anyone_access"),
        .owner = client_read_access(reply->members, "owner_access"),
    };
    if (listing->cursor && listing->rows.count == 0)
        return PENTA_DISCONNECTED;
    return client_rows_parse(&listing->rows, &listing->taker);
}

static enum penta_status decode_listing(const struct call *call, struct reply *reply,
                                        bool (*read)(json_t *, struct row *))
{
    struct penta_listing *listing = malloc(sizeof *listing);

    if (!listing)
        return PENTA_NO_MEMORY;
    *listing = (struct penta_listing){.taker.take = take_row, .read = read};

    const enum penta_status status = fill_listing(listing, reply);

    if (status == PENTA_OK)
        *call->out.listing = listing;
    else
        penta_listing_free(listing);
    return status;
}

static enum penta_status decode_shares(const struct call *call, struct reply *reply)
{
    return decode_listing(call, reply, read_share);
}

static enum penta_status decode_accounts(const struct call *call, struct reply *reply)
{
    return decode_listing(call, reply, read_account);
}

static enum penta_status decode_logins(const struct call *call, struct reply *reply)
{
    return decode_listing(call, reply, read_login_or_hold);
}

static enum penta_status decode_volumes(const struct call *call, struct reply *reply)
{
    return decode_listing(call, reply, read_volume);
}

static enum penta_status decode_snapshots(const struct call *call, struct reply *reply)
{
    return decode_listing(call, reply, read_snapshot);
}

static enum penta_status decode_events(const struct call *call, struct reply *reply)
{
    return decode_listing(call, reply, read_event);
}

static struct request begin_listing(struct penta *session, const char *op, const char *cursor)
{
    struct request request = client_begin(session, op);

    if (cursor)
        wire_put_text(&request.line, "cursor", cursor);
    return request;
}

enum penta_status penta_list_rights(struct penta *session, const char *path, const char *cursor,
                                    struct penta_listing **listing)
{
    struct request request = begin_listing(session, "rights", cursor);

    client_put_path(&request, "path", path);
    return client_submit(&request, &(struct call){decode_shares, .out.listing = listing});
}

enum penta_status penta_list_shared(struct penta *session, const char *cursor,
                                    struct penta_listing **listing)
{
    struct request request = begin_listing(session, "shared", cursor);

    return client_submit(&request, &(struct call){decode_shares, .out.listing = listing});
}

enum penta_status penta_list_users(struct penta *session, const char *cursor,
                                   struct penta_listing **listing)
{
    struct request request = begin_listing(session, "user_list", cursor);

    return client_submit(&request, &(struct call){decode_accounts, .out.listing = listing});
}

enum penta_status penta_list_sessions(struct penta *session, const char *cursor,
                                      struct penta_listing **listing)
{
    struct request request = begin_listing(session, "who", cursor);

    return client_submit(&request, &(struct call){decode_logins, .out.listing = listing});
}

enum penta_status penta_list_volumes(struct penta *session, const char *cursor,
                                     struct penta_listing **listing)
{
    struct request request = begin_listing(session, "volume_list", cursor);

    return client_submit(&request, &(struct call){decode_volumes, .out.listing = listing});
}

enum penta_status penta_list_snapshots(struct penta *session, const char *cursor,
                                       struct penta_listing **listing)
{
    struct request request = begin_listing(session, "snapshot_list", cursor);

    return client_submit(&request, &(struct call){decode_snapshots, .out.listing = listing});
}

enum penta_status penta_list_trace(struct penta *session, const char *cursor,
                                   struct penta_listing **listing)
{
    struct request request = begin_listing(session, "trace_list", cursor);

    return client_submit(&request, &(struct call){decode_events, .out.listing = listing});
}

static bool row_is(const struct penta_listing *listing, size_t index, enum row_kind kind)
{
    return index < listing->count && listing->slots[index].kind == kind;
}

size_t penta_listing_count(const struct penta_listing *listing)
{
    return listing->count;
}

const char *penta_listing_json(const struct penta_listing *listing, size_t index)
{
    return index < listing->count ? listing->slots[index].json : NULL;
}

const struct penta_share *penta_listing_share(const struct penta_listing *listing, size_t index)
{
    return row_is(listing, index, ROW_SHARE) ? &listing->slots[index].share : NULL;
}

const struct penta_account *penta_listing_account(const struct penta_listing *listing, size_t index)
{
    return row_is(listing, index, ROW_ACCOUNT) ? &listing->slots[index].account : NULL;
}

const struct penta_login *penta_listing_login(const struct penta_listing *listing, size_t index)
{
    return row_is(listing, index, ROW_LOGIN) ? &listing->slots[index].login : NULL;
}

const struct penta_hold *penta_listing_hold(const struct penta_listing *listing, size_t index)
{
    return row_is(listing, index, ROW_HOLD) ? &listing->slots[index].hold : NULL;
}

const struct penta_volume *penta_listing_volume(const struct penta_listing *listing, size_t index)
{
    return row_is(listing, index, ROW_VOLUME) ? &listing->slots[index].volume : NULL;
}

const struct penta_snapshot *penta_listing_snapshot(const struct penta_listing *listing,
                                                    size_t index)
{
    return row_is(listing, index, ROW_SNAPSHOT) ? &listing->slots[index].snapshot : NULL;
}

const struct penta_event *penta_listing_event(const struct penta_listing *listing, size_t index)
{
    return row_is(listing, index, ROW_EVENT) ? &listing->slots[index].event : NULL;
}

uint64_t penta_listing_dropped(const struct penta_listing *listing)
{
    return listing->dropped;
}

const struct penta_rights *penta_listing_rights(const struct penta_listing *listing)
{
    return listing->has_rights ? &listing->rights : NULL;
}

const char *penta_listing_cursor(const struct penta_listing *listing)
{
    return listing->cursor;
}

void penta_listing_free(struct penta_listing *listing)
{
    if (!listing)
        return;
    client_rows_free(&listing->rows);
    free(listing->slots);
    free(listing);
}
