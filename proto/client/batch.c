/*
 * Keys and batches. Actions are encoded once, in their wire format, and results are read in the
 * receive buffer. Nothing is allocated once a batch has grown to its size.
 */
#include "client/call.h"
#include "wire/records.h"

#include <stdlib.h>

#define SAME(ours, theirs)                                                                         \
    _Static_assert((int)PENTA_##ours == (int)RECORD_##theirs, "penta.h must mirror " #theirs)
#define MIRROR(name) SAME(name, name)

MIRROR(GET);
MIRROR(BEFORE);
MIRROR(AT_FIRST);
MIRROR(HEAD);
MIRROR(INSERT);
MIRROR(NOTE);
MIRROR(IN_CHAIN);
MIRROR(DUPLICATE);
MIRROR(NOTE_MAX);
SAME(KEY_MAX, ENTRY_KEY_MAX);
SAME(RECORD_MAX, DATA_MAX);

/* ---- Keys ---- */

/* Where `size` more bytes go. NULL if the key is too long, which it then remains. */
static uint8_t *extend(struct penta_key *key, size_t size)
{
    const size_t start = key->size;
    const bool fits = start <= PENTA_KEY_MAX && size <= PENTA_KEY_MAX - start;

    key->size = fits ? start + size : PENTA_KEY_MAX + 1;
    return fits ? key->bytes + start : NULL;
}

void penta_key_add_bytes(struct penta_key *key, const void *bytes, size_t size)
{
    uint8_t *at = extend(key, sizeof(uint16_t) + MIN_OF(size, PENTA_KEY_MAX));

    if (!at)
        return;
    put_le16(at, (uint16_t)size);
    span_copy(at + sizeof(uint16_t), (struct span){bytes, size});
}

void penta_key_add_text(struct penta_key *key, const char *text)
{
    penta_key_add_bytes(key, text, strlen(text));
}

void penta_key_add_integer(struct penta_key *key, int64_t value)
{
    uint8_t *at = extend(key, sizeof value);

    if (at)
        put_le64(at, (uint64_t)value);
}

void penta_key_add_real(struct penta_key *key, double value)
{
    int64_t bits;

    memcpy(&bits, &value, sizeof bits);
    penta_key_add_integer(key, bits);
}

static bool take_field(struct penta_bytes *key, enum field_type type, struct span *value)
{
    struct span rest = {key->data, key->size};

    if (!wire_take_field(&rest, type, value))
        return false;
    *key = (struct penta_bytes){rest.data, rest.size};
    return true;
}

bool penta_key_take_bytes(struct penta_bytes *key, struct penta_bytes *value)
{
    struct span field;

    if (!take_field(key, FIELD_BYTES, &field))
        return false;
    *value = (struct penta_bytes){field.data, field.size};
    return true;
}

bool penta_key_take_integer(struct penta_bytes *key, int64_t *value)
{
    struct span field;

    if (!take_field(key, FIELD_INTEGER, &field))
        return false;
    *value = (int64_t)get_le64(field.data);
    return true;
}

bool penta_key_take_real(struct penta_bytes *key, double *value)
{
    int64_t bits;

    if (!penta_key_take_integer(key, &bits))
        return false;
    memcpy(value, &bits, sizeof bits);
    return true;
}

/* ---- Batches ---- */

struct entries {
    uint8_t *bytes;
    size_t size;
    size_t capacity;
};

/* How far the results have been read, and the actions beside them. */
struct reading {
    size_t results;
    size_t actions;
    size_t actions_passed;
};

struct penta_batch {
    struct entries actions;
    struct entries results;
    size_t finished;
    struct reading reading;
    struct penta_result result;
};

static bool reserve(struct entries *entries, size_t size)
{
    if (size <= entries->capacity)
        return true;

    const size_t capacity = MAX_OF(size, MIN_OF(2 * entries->capacity, WIRE_PAYLOAD_MAX));
    uint8_t *bytes = realloc(entries->bytes, capacity);

    if (!bytes)
        return false;
    entries->bytes = bytes;
    entries->capacity = capacity;
    return true;
}

/* Reads the entry at `*offset`, and moves that on. */
static bool take_entry(const struct entries *entries, size_t *offset, struct record_entry *entry)
{
    if (*offset >= entries->size)
        return false;

    struct span rest = {entries->bytes + *offset, entries->size - *offset};
    const bool is_whole = record_entry_take(&rest, entry);

    *offset = entries->size - rest.size;
    return is_whole;
}

struct penta_batch *penta_batch_new(void)
{
    return calloc(1, sizeof(struct penta_batch));
}

void penta_batch_free(struct penta_batch *batch)
{
    if (!batch)
        return;
    free(batch->actions.bytes);
    free(batch->results.bytes);
    free(batch);
}

static void forget_results(struct penta_batch *batch)
{
    batch->results.size = 0;
    batch->finished = 0;
    batch->reading = (struct reading){0};
}

void penta_batch_clear(struct penta_batch *batch)
{
    batch->actions.size = 0;
    forget_results(batch);
}

enum penta_status penta_batch_add(struct penta_batch *batch, const struct penta_action *action)
{
    struct entries *actions = &batch->actions;
    const struct record_entry entry = {
        .code = (uint8_t)action->verb,
        .flags = (uint8_t)action->flags,
        .key = {action->which.key.data, action->which.key.size},
        .data = {action->data.data, action->data.size},
        .number = action->which.number,
        .size = action->size,
        .count = action->count,
    };

    if (entry.code != action->verb || entry.flags != action->flags)
        return PENTA_BAD_REQUEST;
    if (entry.key.size > PENTA_KEY_MAX || entry.data.size > PENTA_RECORD_MAX)
        return PENTA_TOO_LARGE;

    const size_t size = actions->size + record_entry_size(&entry);

    if (size > WIRE_PAYLOAD_MAX)
        return PENTA_LIMIT;
    if (!reserve(actions, size))
        return PENTA_NO_MEMORY;

    uint8_t *at = actions->bytes + actions->size;

    record_entry_begin(at, &entry);
    span_copy(span_copy(at + RECORD_ENTRY_SIZE, entry.key), entry.data);
    actions->size = size;
    return PENTA_OK;
}

const struct penta_result *penta_batch_next(struct penta_batch *batch)
{
    struct reading *reading = &batch->reading;
    struct penta_result *result = &batch->result;
    struct record_entry action;
    struct record_entry entry;

    if (!take_entry(&batch->results, &reading->results, &entry))
        return NULL;
    for (; reading->actions_passed <= entry.count &&
           take_entry(&batch->actions, &reading->actions, &action);
         reading->actions_passed++)
        result->verb = action.code;
    result->outcome = entry.code;
    result->action = entry.count;
    result->which = (struct penta_which){{entry.key.data, entry.key.size}, entry.number};
    result->data = (struct penta_bytes){entry.data.data, entry.data.size};
    result->size = entry.size;
    result->has_more = entry.flags & RECORD_MORE;
    return result;
}

size_t penta_batch_finished(const struct penta_batch *batch)
{
    return batch->finished;
}

void penta_set_hook(struct penta *session, penta_hook *hook, void *context)
{
    session->connection->hook = hook;
    session->connection->hook_context = context;
}

static enum penta_status decode_results(const struct call *call, struct reply *reply)
{
    const struct connection *connection = reply->connection;
    struct penta_batch *batch = call->out.batch;
    const size_t size = reply->payload_size;

    if (size > call->capacity)
        return PENTA_DISCONNECTED;
    if (!reserve(&batch->results, MAX_OF(size, 1)))
        return PENTA_NO_MEMORY;
    if (client_receive_payload(reply, batch->results.bytes) != PENTA_OK)
        return PENTA_DISCONNECTED;
    batch->results.size = size;
    batch->finished = wire_number(reply->members, "finished");
    batch->result.is_locked = json_is_true(json_object_get(reply->members, "locked"));
    for (const struct penta_result *result; connection->hook && (result = penta_batch_next(batch));)
        connection->hook(connection->hook_context, result);
    batch->reading = (struct reading){0};
    return PENTA_OK;
}

enum penta_status penta_batch_run(struct penta *session, struct penta_where where,
                                  struct penta_batch *batch, size_t room)
{
    struct request request = client_begin(session, "records");

    forget_results(batch);
    client_put_where(&request, where);
    if (!where.path)
        client_put_wait(&request);
    client_put_combination(&request, session->connection->combination);
    if (room > PENTA_TRANSFER_MAX)
        client_refuse(&request, PENTA_TOO_LARGE, "the results of a batch may take 2 MiB");
    if (room != 0)
        wire_put_number(&request.line, "room", room);
    wire_put_number(&request.line, "bytes", batch->actions.size);
    request.payload = (struct span){batch->actions.bytes, batch->actions.size};
    return client_submit(&request, &(struct call){decode_results, .out.batch = batch,
                                                  .capacity = room != 0 ? room : WIRE_ROOM_DEFAULT,
                                                  .failed_action = &batch->finished});
}
