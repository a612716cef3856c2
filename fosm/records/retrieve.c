/* Retrieving one record, by its key or number, and adding it to the results. */
#include "fosm/records/retrieve.h"

#include "fosm/btree/page.h"
#include "fosm/btree/search.h"
#include "fosm/records/fields.h"

/* ---- Records in the tree ---- */

enum status record_from_body(const struct fosm_records *records, struct cell cell,
                             struct stored_record *record)
{
    const size_t size = value_size(cell);
    const uint8_t *head = cell.spilled ? record->head : cell.value.data;

    if (size < BODY_HEAD_SIZE)
        return records_malformed(records);
    if (cell.spilled)
        TRY(value_read(tree_of(records), cell, (struct extent){0, sizeof record->head},
                       record->head));

    const size_t key_size = get_le16(head);

    if (key_size == BODY_FORWARDED && size == BODY_HEAD_SIZE + NUMBER_SIZE &&
        record->cluster == 0) {
        record->cluster = get_le64(head + BODY_HEAD_SIZE);
        return record->cluster != 0 ? STATUS_AGAIN : records_malformed(records);
    }
    if (key_size > MIN_OF(RECORD_KEY_MAX, size - BODY_HEAD_SIZE))
        return records_malformed(records);
    record->key = (struct span){head + BODY_HEAD_SIZE, key_size};
    record->cell = cell;
    record->data_at = BODY_HEAD_SIZE + key_size;
    record->size = size - record->data_at;
    return STATUS_OK;
}

static enum status fetch_from_cluster(const struct fosm_records *records,
                                      struct stored_record *record)
{
    struct key_buffer key;
    struct cell cell;

    key_start(&key, TAG_CLUSTER);
    key_add_number(&key, record->cluster);
    key_add_number(&key, record->number);
    TRY(tree_find(tree_of(records), key_span(&key), &record->leaf, &cell));

    const enum status status = record_from_body(records, cell, record);

    if (status != STATUS_OK)
        record_release(record);
    return status;
}

enum status record_from_cell(const struct fosm_records *records, struct cell cell,
                             struct stored_record *record)
{
    record->leaf = NULL;
    record->number = record->cluster = 0;
    if (!is_list(records)) {
        record->key = span_after(cell.key, 1);
        record->cell = cell;
        record->data_at = 0;
        record->size = value_size(cell);
        return STATUS_OK;
    }
    if (cell.key.size != 1 + NUMBER_SIZE)
        return records_malformed(records);
    record->number = get_be64(cell.key.data + 1);

    const enum status status = record_from_body(records, cell, record);

    return status == STATUS_AGAIN ? records_expect(records, fetch_from_cluster(records, record))
                                  : status;
}

enum status record_fetch(const struct fosm_records *records, struct span id, uint64_t cluster,
                         struct stored_record *record)
{
    enum status status = STATUS_NOT_FOUND;
    struct key_buffer key;
    struct buffer *leaf;
    struct cell cell;

    if (cluster != 0) {
        record->number = get_be64(id.data);
        record->cluster = cluster;
        status = fetch_from_cluster(records, record);
    }
    if (status != STATUS_NOT_FOUND)
        return status;
    key_start(&key, TAG_RECORD);
    key_add(&key, id);
    TRY(tree_find(tree_of(records), key_span(&key), &leaf, &cell));
    status = record_from_cell(records, cell, record);
    if (status == STATUS_OK && !record->leaf)
        record->leaf = leaf;
    else
        buffer_unpin(leaf);
    return status;
}

void record_release(struct stored_record *record)
{
    buffer_unpin(record->leaf);
    record->leaf = NULL;
}

/* Sets `*key` to the first key of a cell that starts with it. */
static enum status complete_key(const struct fosm_records *records, struct key_buffer *key)
{
    struct cursor cursor;
    struct cell cell;
    enum status status = cursor_open(&cursor, tree_of(records), KEYED_FROM, key_span(key));

    if (status == STATUS_OK)
        status = cursor_step(&cursor, &cell);
    if (status == STATUS_OK && !span_starts_with(cell.key, key_span(key)))
        status = STATUS_NOT_FOUND;
    if (status == STATUS_OK)
        key_set(key, cell.key);
    cursor_close(&cursor);
    return status;
}

enum status index_number(const struct fosm_records *records, struct span key, uint64_t *number)
{
    if (key.size <= 1 + NUMBER_SIZE)
        return records_malformed(records);
    *number = index_rank(records, get_be64(key.data + key.size - NUMBER_SIZE));
    return STATUS_OK;
}

enum status index_find(const struct fosm_records *records, struct span key, uint64_t *number)
{
    struct key_buffer found;

    key_start(&found, TAG_INDEX);
    key_add(&found, key);
    TRY(complete_key(records, &found));
    return index_number(records, key_span(&found), number);
}

/* ---- Results ---- */

static enum status make_room(struct record_output *output, size_t size)
{
    output->is_full = size > output->capacity - output->size;
    return output->is_full ? STATUS_TOO_LARGE : STATUS_OK;
}

enum status fosm_records_answer(struct record_output *output, enum record_result result,
                                uint64_t number)
{
    TRY(make_room(output, RECORD_ENTRY_SIZE));
    record_entry_begin(
        output->bytes + output->size,
        &(struct record_entry){(uint8_t)result, .number = number, .count = output->action});
    output->size += RECORD_ENTRY_SIZE;
    return STATUS_OK;
}

enum status record_emit(const struct fosm_records *records, const struct stored_record *record,
                        const struct record_entry *action, enum record_result result,
                        struct record_output *output)
{
    const bool is_part = action->flags & RECORD_PART;
    struct record_entry entry = {
        .code = (uint8_t)result,
        .data.size = is_part ? MIN_OF(record->size, action->size) : record->size,
        .number = record->number,
        .size = (uint32_t)record->size,
        .count = output->action,
    };
    uint8_t *at = output->bytes + output->size;
    uint8_t key[RECORD_ENTRY_KEY_MAX];

    if (!fields_decode(&records->definition, record->key, key, &entry.key.size))
        return records_malformed(records);
    TRY(make_room(output, record_entry_size(&entry)));
    memcpy(at + RECORD_ENTRY_SIZE, key, entry.key.size);
    TRY(value_read(tree_of(records), record->cell,
                   (struct extent){record->data_at, entry.data.size},
                   at + RECORD_ENTRY_SIZE + entry.key.size));
    record_entry_begin(at, &entry);
    output->size += record_entry_size(&entry);
    return STATUS_OK;
}

/* ---- One record ---- */

enum status fosm_records_read(const struct fosm_records *records, struct span id, uint64_t cluster,
                              const struct record_entry *action, struct record_output *output)
{
    struct stored_record record;

    TRY(record_fetch(records, id, cluster, &record));

    const enum status status =
        output ? record_emit(records, &record, action, RECORD_FOUND, output) : STATUS_OK;

    record_release(&record);
    return status;
}

enum status record_resolve_id(const struct fosm_records *records, const struct record_entry *action,
                              struct key_buffer *id)
{
    const bool takes_first = action->code == RECORD_TAKE;
    uint64_t number = action->number;
    struct key_buffer key;

    id->size = key.size = 0;
    if (number != 0 && !is_list(records))
        return RECORDS_REFUSE(records, "the records of a keyed file have no numbers");
    if (number == 0 && takes_first && (goes_by_arrival(records, action) || !is_list(records))) {
        key_start(&key, TAG_RECORD);
        TRY(fields_encode(records, is_list(records) ? (struct span){0} : action->key, KEY_LEADING,
                          &key));
        TRY(complete_key(records, &key));
        key_set(id, span_after(key_span(&key), 1));
        return STATUS_OK;
    }
    if (!is_list(records))
        return fields_encode(records, action->key, KEY_WHOLE, id);
    if (number == 0 && !has_index(records))
        return RECORDS_REFUSE(records, "this list file has no key, so a record goes by its number");
    if (number == 0) {
        TRY(fields_encode(records, action->key, takes_first ? KEY_LEADING : KEY_WHOLE, &key));
        TRY(index_find(records, key_span(&key), &number));
    }
    key_add_number(id, number);
    return STATUS_OK;
}

enum status fosm_records_find(const struct fosm_records *records, const struct record_entry *action,
                              struct key_buffer *id)
{
    TRY(record_resolve_id(records, action, id));
    return fosm_records_read(records, key_span(id), 0, action, NULL);
}
