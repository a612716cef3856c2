/* Inserting, updating and removing records, and keeping a list file's index in step. */
#include "fosm/records/fields.h"
#include "fosm/records/retrieve.h"

#include <inttypes.h>

static enum status change_cell(struct fosm_records *records, enum keyed_op op,
                               const struct key_buffer *key, struct span value, size_t *old_size)
{
    struct keyed_request request = {op, key_span(key), value, .fill = records->definition.fill};

    TRY(fosm_keyed(records->task, records->file, &request));
    if (old_size)
        *old_size = request.size;
    return STATUS_OK;
}

static void count_change(struct fosm_records *records, int64_t count, size_t old_size, size_t size)
{
    records->count += (uint64_t)count;
    records->bytes += (uint64_t)size - old_size;
    records->is_changed = true;
}

/* ---- Keyed files ---- */

static enum status put_keyed(struct fosm_records *records, const struct record_entry *action)
{
    const enum keyed_op op = action->code == RECORD_INSERT   ? KEYED_INSERT
                             : action->code == RECORD_UPDATE ? KEYED_UPDATE
                                                             : KEYED_STORE;
    const uint64_t entries = records->file->state.entries;
    struct key_buffer key;
    size_t old_size;

    if (action->number != 0)
        return RECORDS_REFUSE(records, "the records of a keyed file have no numbers");
    key_start(&key, TAG_RECORD);
    TRY(fields_encode(records, action->key, KEY_WHOLE, &key));
    TRY(change_cell(records, op, &key, action->data, &old_size));
    count_change(records, (int64_t)(records->file->state.entries - entries), old_size,
                 action->data.size);
    return STATUS_OK;
}

/* ---- List files ---- */

/* What must be known of a record to replace or remove it. */
struct listed {
    uint64_t number;
    uint64_t cluster;
    size_t size;
    struct key_buffer key;
};

static enum status read_listed(const struct fosm_records *records, struct span id,
                               struct listed *listed)
{
    struct stored_record record;

    TRY(record_fetch(records, id, 0, &record));
    listed->number = record.number;
    listed->cluster = record.cluster;
    listed->size = record.size;
    key_set(&listed->key, record.key);
    record_release(&record);
    return STATUS_OK;
}

static enum status change_index(struct fosm_records *records, enum keyed_op op,
                                const struct listed *listed)
{
    struct key_buffer key;

    if (!has_index(records))
        return STATUS_OK;
    key_start(&key, TAG_INDEX);
    key_add(&key, key_span(&listed->key));
    key_add_number(&key, index_rank(records, listed->number));
    return records_expect(records, change_cell(records, op, &key, (struct span){0}, NULL));
}

/* Changes a record's cell in its cluster or, with `cluster` 0, its cell by number. */
static enum status change_listed(struct fosm_records *records, enum keyed_op op, uint64_t cluster,
                                 uint64_t number, struct span value)
{
    struct key_buffer key;

    key_start(&key, cluster != 0 ? TAG_CLUSTER : TAG_RECORD);
    if (cluster != 0)
        key_add_number(&key, cluster);
    key_add_number(&key, number);
    return records_expect(records, change_cell(records, op, &key, value, NULL));
}

static enum status write_body(struct fosm_records *records, enum keyed_op op,
                              const struct listed *listed, struct span data)
{
    const size_t size = BODY_HEAD_SIZE + listed->key.size + data.size;
    uint8_t small[KIB];
    uint8_t *body = size <= sizeof small ? small : malloc(size);

    if (!body)
        return STATUS_NO_MEMORY;
    put_le16(body, (uint16_t)listed->key.size);
    span_copy(span_copy(body + BODY_HEAD_SIZE, key_span(&listed->key)), data);

    const enum status status =
        change_listed(records, op, listed->cluster, listed->number, (struct span){body, size});

    if (body != small)
        free(body);
    return status;
}

static enum status refuse_duplicate(const struct fosm_records *records, struct span key,
                                    uint64_t *number)
{
    if (!has_index(records) || records->definition.duplicates != DUPLICATES_NONE)
        return STATUS_OK;

    const enum status status = index_find(records, key, number);

    return status == STATUS_OK ? STATUS_EXISTS : status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static enum status insert_listed(struct fosm_records *records, const struct record_entry *action,
                                 uint64_t cluster, uint64_t *number)
{
    uint8_t forward[BODY_HEAD_SIZE + NUMBER_SIZE];
    struct listed listed;

    if (action->number != 0)
        return RECORDS_REFUSE(records, "a new record's number is for the file to choose");
    listed.number = records->last_number + 1;
    listed.cluster = cluster;
    listed.key.size = 0;
    TRY(fields_encode(records, action->key, KEY_WHOLE, &listed.key));
    TRY(refuse_duplicate(records, key_span(&listed.key), number));
    TRY(write_body(records, KEYED_INSERT, &listed, action->data));
    TRY(change_index(records, KEYED_INSERT, &listed));
    *number = ++records->last_number;
    count_change(records, 1, 0, action->data.size);
    if (cluster == 0)
        return STATUS_OK;
    put_le16(forward, BODY_FORWARDED);
    put_le64(forward + BODY_HEAD_SIZE, cluster);
    return change_listed(records, KEYED_INSERT, 0, *number, (struct span){forward, sizeof forward});
}

static enum status update_listed(struct fosm_records *records, const struct record_entry *action,
                                 uint64_t *number)
{
    struct key_buffer key;
    struct listed listed;

    TRY(fosm_records_find(records, action, &key));
    TRY(read_listed(records, key_span(&key), &listed));
    key.size = 0;
    if (action->key.size > 0)
        TRY(fields_encode(records, action->key, KEY_WHOLE, &key));
    if (key.size > 0 && span_compare(key_span(&key), key_span(&listed.key)) != 0) {
        TRY(refuse_duplicate(records, key_span(&key), number));
        TRY(change_index(records, KEYED_REMOVE, &listed));
        key_set(&listed.key, key_span(&key));
        TRY(change_index(records, KEYED_INSERT, &listed));
    }
    *number = listed.number;
    count_change(records, 0, listed.size, action->data.size);
    return write_body(records, KEYED_UPDATE, &listed, action->data);
}

static enum status remove_listed(struct fosm_records *records, struct span id)
{
    struct listed listed;

    TRY(read_listed(records, id, &listed));
    TRY(change_index(records, KEYED_REMOVE, &listed));
    if (listed.cluster != 0)
        TRY(change_listed(records, KEYED_REMOVE, listed.cluster, listed.number, (struct span){0}));
    count_change(records, -1, listed.size, 0);
    return change_listed(records, KEYED_REMOVE, 0, listed.number, (struct span){0});
}

/* ---- Both kinds ---- */

static bool is_one_object(struct span data)
{
    bool has_control = false;

    for (size_t i = 0; i < data.size; i++)
        has_control |= data.data[i] < ' ';
    return data.size >= 2 && data.data[0] == '{' && data.data[data.size - 1] == '}' && !has_control;
}

enum status fosm_records_put(struct fosm_records *records, const struct record_entry *action,
                             uint64_t cluster, uint64_t *number)
{
    const bool is_note = action->code == RECORD_NOTE;
    const uint64_t most = is_note ? RECORD_NOTE_MAX : RECORD_DATA_MAX;
    struct key_buffer key;

    *number = 0;
    if (action->data.size > most)
        return TASK_FAIL(records->task->task, STATUS_TOO_LARGE,
                         "a %s has at most %" PRIu64 " bytes", is_note ? "note" : "record", most);
    if (is_note) {
        key_start(&key, TAG_NOTE);
        return change_cell(records, KEYED_STORE, &key, action->data, NULL);
    }
    if (records->definition.holds_json && !is_one_object(action->data))
        return RECORDS_REFUSE(records, "each record of this file is a JSON object on one line");
    if (!is_list(records))
        return put_keyed(records, action);

    const enum status status =
        action->code == RECORD_INSERT ? STATUS_NOT_FOUND : update_listed(records, action, number);

    if (status != STATUS_NOT_FOUND || action->code == RECORD_UPDATE)
        return status;
    return insert_listed(records, action, cluster, number);
}

enum status fosm_records_remove(struct fosm_records *records, struct span id)
{
    struct key_buffer key;
    size_t old_size;

    if (is_list(records))
        return remove_listed(records, id);
    key_start(&key, TAG_RECORD);
    key_add(&key, id);
    TRY(change_cell(records, KEYED_REMOVE, &key, (struct span){0}, &old_size));
    count_change(records, -1, old_size, 0);
    return STATUS_OK;
}
