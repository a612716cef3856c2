/* Cursors. One is a key and a number, and each of its calls is a batch of one or two actions. */
#include "client/call.h"

#include <stdlib.h>

struct penta_cursor {
    struct penta *session;
    uint32_t file;
    uint32_t flags;
    size_t part;
    struct penta_key key;
    uint64_t number;
    /*
     * The verbs for one direction. A cursor past an end is on no record, so going back starts
     * there.
     */
    enum penta_verb onward;
    enum penta_verb back;
    struct penta_batch *batch;
    struct penta_result result;
};

struct penta_cursor *penta_cursor_new(struct penta *session, uint32_t file, uint32_t flags)
{
    struct penta_cursor *cursor = malloc(sizeof *cursor);
    struct penta_batch *batch = cursor ? penta_batch_new() : NULL;

    if (!batch) {
        free(cursor);
        return NULL;
    }
    *cursor =
        (struct penta_cursor){&session->connection->direct, file, flags, SIZE_MAX, .batch = batch,
                              .result.outcome = PENTA_END};
    penta_cursor_reset(cursor);
    return cursor;
}

void penta_cursor_free(struct penta_cursor *cursor)
{
    if (cursor)
        penta_batch_free(cursor->batch);
    free(cursor);
}

const struct penta_result *penta_cursor_result(const struct penta_cursor *cursor)
{
    return &cursor->result;
}

struct penta_which penta_cursor_which(const struct penta_cursor *cursor)
{
    return (struct penta_which){penta_key_bytes(&cursor->key), cursor->number};
}

void penta_cursor_set_part(struct penta_cursor *cursor, size_t size)
{
    cursor->part = size;
}

/* `which` has been through a batch, so its key fits. It may be the cursor's own. */
static void move_to(struct penta_cursor *cursor, struct penta_which which)
{
    if (which.key.size > 0)
        memmove(cursor->key.bytes, which.key.data, which.key.size);
    cursor->key.size = which.key.size;
    cursor->number = which.number;
    cursor->onward = PENTA_AFTER;
    cursor->back = PENTA_BEFORE;
}

void penta_cursor_reset(struct penta_cursor *cursor)
{
    move_to(cursor, penta_by_number(0));
}

/* ---- Running an action ---- */

static enum penta_status fill(struct penta_cursor *cursor, const struct penta_place *place,
                              struct penta_action action)
{
    struct connection *connection = cursor->session->connection;
    enum penta_status status = PENTA_OK;

    if (cursor->flags & ~(uint32_t)PENTA_BY_ARRIVAL ||
        (place && (place->at < PENTA_AT_FIRST || place->at > PENTA_AT_BEFORE)))
        return client_fail(connection, PENTA_BAD_REQUEST, "no such flag of a cursor, or place");
    action.flags |= cursor->flags | PENTA_OPTIONAL;
    if (!(action.flags & PENTA_PART) && cursor->part < PENTA_RECORD_MAX) {
        action.flags |= PENTA_PART;
        action.size = (uint32_t)cursor->part;
    }
    penta_batch_clear(cursor->batch);
    if (place)
        status =
            penta_batch_add(cursor->batch, &(struct penta_action){place->at, .which = place->which,
                                                                  .count = place->group});
    if (status == PENTA_OK)
        status = penta_batch_add(cursor->batch, &action);
    if (status == PENTA_TOO_LARGE)
        return client_fail(connection, status, "a key may have %d bytes, and a record %d",
                           PENTA_KEY_MAX, PENTA_RECORD_MAX);
    return status == PENTA_OK ? status : client_fail(connection, status, "out of memory");
}

/* A large reply costs the daemon pool memory, so it is requested only for a long record. */
static enum penta_status act(struct penta_cursor *cursor, const struct penta_place *place,
                             struct penta_action action)
{
    const struct penta_where where = penta_at_file(cursor->file);
    enum penta_status status = fill(cursor, place, action);

    if (status != PENTA_OK)
        return status;
    status = penta_batch_run(cursor->session, where, cursor->batch, 0);
    if (status == PENTA_TOO_LARGE)
        status = penta_batch_run(cursor->session, where, cursor->batch, PENTA_TRANSFER_MAX);
    if (status != PENTA_OK)
        return status;

    const struct penta_result *result = penta_batch_next(cursor->batch);

    if (!result || result->which.key.size > PENTA_KEY_MAX)
        return client_fail(cursor->session->connection, PENTA_IO, "the result makes no sense");
    cursor->result = *result;
    return PENTA_OK;
}

static enum penta_status retrieve(struct penta_cursor *cursor, const struct penta_place *place,
                                  struct penta_action action)
{
    action.count = 1;

    const enum penta_status status = act(cursor, place, action);

    if (status == PENTA_OK && cursor->result.outcome <= PENTA_NEAREST)
        move_to(cursor, cursor->result.which);
    return status;
}

static enum penta_status insert(struct penta_cursor *cursor, const struct penta_place *place,
                                const struct penta_key *key, struct penta_bytes data)
{
    struct penta_which which = key ? penta_by_key(key) : penta_by_number(0);
    const enum penta_status status =
        act(cursor, place,
            (struct penta_action){PENTA_INSERT, place ? PENTA_IN_CHAIN : 0, which, .data = data});

    which.number = cursor->result.which.number;
    if (status == PENTA_OK && cursor->result.outcome != PENTA_ABSENT)
        move_to(cursor, which);
    return status;
}

/* ---- Reading ---- */

static enum penta_status seek(struct penta_cursor *cursor, struct penta_which which, uint32_t flags)
{
    const bool has_key = which.key.size > 0 && which.key.size <= PENTA_KEY_MAX;
    struct penta_key sought = {.size = has_key ? which.key.size : 0};

    if (which.number != 0 || (has_key && cursor->flags & PENTA_BY_ARRIVAL))
        return retrieve(cursor, NULL, (struct penta_action){PENTA_GET, flags, .which = which});
    /* The key may lie in the last result, which the next one overwrites. */
    span_copy(sought.bytes, (struct span){which.key.data, sought.size});

    const enum penta_status status =
        retrieve(cursor, NULL, (struct penta_action){PENTA_FROM, flags, .which = which});

    if (status == PENTA_OK && cursor->result.outcome == PENTA_END) {
        move_to(cursor, penta_by_key(&sought));
        cursor->onward = PENTA_FROM;
    } else if (status == PENTA_OK && has_key && cursor->key.size == 0) {
        return client_fail(cursor->session->connection, PENTA_BAD_REQUEST,
                           "this list file has no key, so a record goes by its number");
    }
    return status;
}

enum penta_status penta_cursor_read(struct penta_cursor *cursor, struct penta_which which)
{
    return seek(cursor, which, 0);
}

enum penta_status penta_cursor_point(struct penta_cursor *cursor, struct penta_which which)
{
    return seek(cursor, which, PENTA_PART);
}

enum penta_status penta_cursor_next(struct penta_cursor *cursor)
{
    const enum penta_status status = retrieve(
        cursor, NULL, (struct penta_action){cursor->onward, .which = penta_cursor_which(cursor)});

    if (status == PENTA_OK && cursor->result.outcome == PENTA_END)
        cursor->back = PENTA_DOWN_FROM;
    else if (status == PENTA_OK)
        cursor->result.outcome = PENTA_FOUND;
    return status;
}

enum penta_status penta_cursor_previous(struct penta_cursor *cursor)
{
    const enum penta_status status = retrieve(
        cursor, NULL, (struct penta_action){cursor->back, .which = penta_cursor_which(cursor)});

    if (status == PENTA_OK && cursor->result.outcome == PENTA_END)
        cursor->onward = PENTA_FROM;
    else if (status == PENTA_OK)
        cursor->result.outcome = PENTA_FOUND;
    return status;
}

/* ---- Changing ---- */

enum penta_status penta_cursor_insert(struct penta_cursor *cursor, const struct penta_key *key,
                                      const void *data, size_t size)
{
    return insert(cursor, NULL, key, (struct penta_bytes){data, size});
}

enum penta_status penta_cursor_update(struct penta_cursor *cursor, struct penta_which which,
                                      const void *data, size_t size)
{
    return act(cursor, NULL,
               (struct penta_action){PENTA_UPDATE, .which = which, .data = {data, size}});
}

enum penta_status penta_cursor_delete(struct penta_cursor *cursor, struct penta_which which)
{
    return act(cursor, NULL, (struct penta_action){PENTA_DELETE, .which = which});
}

enum penta_status penta_cursor_take(struct penta_cursor *cursor, struct penta_which which)
{
    return act(cursor, NULL, (struct penta_action){PENTA_TAKE, .which = which});
}

/* ---- Chains ---- */

enum penta_status penta_chain_read(struct penta_cursor *cursor, struct penta_place place)
{
    return retrieve(cursor, &place, (struct penta_action){.verb = PENTA_WALK});
}

enum penta_status penta_chain_insert(struct penta_cursor *cursor, struct penta_place place,
                                     const struct penta_key *key, const void *data, size_t size)
{
    return insert(cursor, &place, key, (struct penta_bytes){data, size});
}

enum penta_status penta_chain_connect(struct penta_cursor *cursor, struct penta_place place,
                                      uint64_t daughter)
{
    return act(cursor, &place, (struct penta_action){PENTA_CONNECT, .which.number = daughter});
}

enum penta_status penta_chain_head(struct penta_cursor *cursor, uint32_t group, uint64_t daughter)
{
    return act(cursor, NULL,
               (struct penta_action){PENTA_HEAD, .which.number = daughter, .count = group});
}

enum penta_status penta_chain_disconnect(struct penta_cursor *cursor, uint32_t group,
                                         uint64_t daughter)
{
    return act(cursor, NULL,
               (struct penta_action){PENTA_DISCONNECT, .which.number = daughter, .count = group});
}

enum penta_status penta_chain_delete(struct penta_cursor *cursor, struct penta_place place)
{
    return act(cursor, &place, (struct penta_action){.verb = PENTA_CLEAR});
}
