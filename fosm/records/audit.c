/* The check of a record file: every record is well formed, counted, and in the index once. */
#include "fosm/btree/search.h"
#include "fosm/records/fields.h"
#include "fosm/records/retrieve.h"

struct totals {
    const struct fosm_records *records;
    uint64_t cells[TAG_RECORD + 1];
    uint64_t clustered;
    uint64_t bytes;
};

static enum status check_indexed(const struct fosm_records *records,
                                 const struct stored_record *record)
{
    struct key_buffer key;
    uint64_t first;

    key_start(&key, TAG_INDEX);
    key_add(&key, record->key);
    key_add_number(&key, index_rank(records, record->number));
    TRY(tree_get(tree_of(records),
                 &(struct keyed_request){.op = KEYED_GET, .key = key_span(&key)}));
    if (records->definition.duplicates != DUPLICATES_NONE)
        return STATUS_OK;
    TRY(index_find(records, record->key, &first));
    return first == record->number ? STATUS_OK : STATUS_EXISTS;
}

static enum status count_record(struct totals *totals, struct cell cell)
{
    const struct fosm_records *records = totals->records;
    uint8_t key[RECORD_ENTRY_KEY_MAX];
    enum status status = STATUS_OK;
    struct stored_record record;
    size_t size;

    TRY(record_from_cell(records, cell, &record));
    totals->bytes += record.size;
    totals->clustered += record.cluster != 0;
    if (!fields_decode(&records->definition, record.key, key, &size) ||
        record.number > records->last_number || (is_list(records) && record.number == 0) ||
        record.cluster > records->last_cluster)
        status = records_malformed(records);
    else if (has_index(records))
        status = records_expect(records, check_indexed(records, &record));
    record_release(&record);
    return status;
}

static enum status count_cells(struct totals *totals, struct cursor *cursor)
{
    for (;;) {
        struct cell cell;

        TRY(cursor_step(cursor, &cell));
        if (cell.key.size == 0 || cell.key.data[0] > TAG_RECORD)
            return records_malformed(totals->records);
        totals->cells[cell.key.data[0]]++;
        if (cell.key.data[0] == TAG_RECORD)
            TRY(count_record(totals, cell));
    }
}

enum status fosm_audit_records(const struct fosm_records *records)
{
    struct totals totals = {.records = records};
    struct cursor cursor;
    enum status status = cursor_open(&cursor, tree_of(records), KEYED_FROM, (struct span){0});

    if (status == STATUS_OK)
        status = count_cells(&totals, &cursor);
    cursor_close(&cursor);
    if (status != STATUS_NOT_FOUND)
        return status;
    if (totals.cells[TAG_RECORD] != records->count || totals.bytes != records->bytes ||
        totals.cells[TAG_CLUSTER] != totals.clustered ||
        totals.cells[TAG_INDEX] != (has_index(records) ? records->count : 0))
        return FILE_DAMAGED(records->task, "the records are not as many as the header says");
    return STATUS_OK;
}
