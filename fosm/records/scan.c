/* Scans of a record file: many records in either order, or those that share a key. */
#include "fosm/btree/search.h"
#include "fosm/records/fields.h"
#include "fosm/records/retrieve.h"

struct scan {
    const struct fosm_records *records;
    const struct record_entry *action;
    struct record_output *output;
    bool ascending;
    bool is_indexed;        /* it goes through the index */
    struct key_buffer from; /* where the action says to start */
    struct key_buffer low;  /* the cells are those in [low, high) */
    struct key_buffer high;
    struct key_buffer last; /* of an indexed scan: the key just given, and where its result is */
    size_t last_at;
    uint32_t given;
};

/* Makes a key the least that is greater than all which start with it. */
static void skip_prefix(struct key_buffer *key)
{
    while (key->bytes[key->size - 1] == UINT8_MAX)
        key->size--;
    key->bytes[key->size - 1]++;
}

static enum status read_bounds(struct scan *scan, struct key_buffer *end)
{
    const struct fosm_records *records = scan->records;
    const struct record_entry *action = scan->action;
    const bool by_arrival = goes_by_arrival(records, action);

    scan->is_indexed = is_list(records) && !by_arrival;
    key_start(&scan->from, scan->is_indexed ? TAG_INDEX : TAG_RECORD);
    key_start(end, scan->from.bytes[0]);
    if (by_arrival && action->data.size != 0 && action->data.size != NUMBER_SIZE)
        return RECORDS_REFUSE(records, "a scan in order of arrival ends at a number of 8 bytes");
    if (by_arrival && action->data.size != 0)
        key_add_number(end, get_le64(action->data.data));
    if (!by_arrival) {
        TRY(fields_encode(records, action->key, action->number != 0 ? KEY_WHOLE : KEY_LEADING,
                          &scan->from));
        TRY(fields_encode(records, action->data, KEY_LEADING, end));
    }
    if (action->number != 0 && is_list(records))
        key_add_number(&scan->from,
                       by_arrival ? action->number : index_rank(records, action->number));
    return STATUS_OK;
}

static enum status set_range(struct scan *scan)
{
    const enum record_action code = scan->action->code;

    scan->ascending = code != RECORD_DOWN_FROM && code != RECORD_BEFORE;

    struct key_buffer *start = scan->ascending ? &scan->low : &scan->high;

    TRY(read_bounds(scan, scan->ascending ? &scan->high : &scan->low));
    key_set(start, key_span(&scan->from));
    if (code == RECORD_AFTER && start->size > 1)
        skip_prefix(&scan->low);
    if (code != RECORD_BEFORE || start->size == 1)
        skip_prefix(&scan->high);
    return STATUS_OK;
}

static enum status fetch_indexed(struct scan *scan, struct cell cell, struct stored_record *record)
{
    uint8_t id[NUMBER_SIZE];
    uint64_t number;

    TRY(index_number(scan->records, cell.key, &number));
    key_set(&scan->last, (struct span){cell.key.data, cell.key.size - NUMBER_SIZE});
    scan->last_at = scan->output->size;
    put_be64(id, number);
    return records_expect(scan->records,
                          record_fetch(scan->records, (struct span){id, sizeof id}, 0, record));
}

static enum status emit_cell(struct scan *scan, struct cell cell)
{
    const enum record_action code = scan->action->code;
    const bool missed = scan->given++ == 0 && (code == RECORD_FROM || code == RECORD_DOWN_FROM) &&
                        !span_starts_with(cell.key, key_span(&scan->from));
    struct stored_record record;

    TRY(scan->is_indexed ? fetch_indexed(scan, cell, &record)
                         : record_from_cell(scan->records, cell, &record));

    const enum status status = record_emit(scan->records, &record, scan->action,
                                           missed ? RECORD_NEAREST : RECORD_FOUND, scan->output);

    record_release(&record);
    return status;
}

/* STATUS_NOT_FOUND if it runs out. An indexed scan looks one cell further than it gives. */
static enum status run_scan(struct scan *scan, struct cursor *cursor, uint32_t count)
{
    while (scan->given < count || scan->is_indexed) {
        struct cell cell;
        const enum status status = cursor_step(cursor, &cell);

        if (status != STATUS_OK)
            return status == STATUS_NOT_FOUND && scan->given == count ? STATUS_OK : status;
        if (scan->is_indexed && scan->given > 0 &&
            span_starts_with(cell.key, key_span(&scan->last)))
            scan->output->bytes[scan->last_at + 1] |= RECORD_MORE;
        if (scan->given == count)
            break;
        if (scan->ascending ? span_compare(cell.key, key_span(&scan->high)) >= 0
                            : span_compare(cell.key, key_span(&scan->low)) < 0)
            return STATUS_NOT_FOUND;
        TRY(emit_cell(scan, cell));
    }
    return STATUS_OK;
}

static enum status scan_records(const struct fosm_records *records,
                                const struct record_entry *action, struct record_output *output)
{
    struct cursor cursor;
    struct scan scan;

    scan.records = records;
    scan.action = action;
    scan.output = output;
    scan.given = 0;
    TRY(set_range(&scan));

    enum status status =
        cursor_open(&cursor, tree_of(records), scan.ascending ? KEYED_FROM : KEYED_BEFORE,
                    key_span(scan.ascending ? &scan.low : &scan.high));

    if (status == STATUS_OK)
        status = run_scan(&scan, &cursor, action->count);
    cursor_close(&cursor);
    return status;
}

enum status fosm_records_scan(const struct fosm_records *records, const struct record_entry *action,
                              struct record_output *output)
{
    const enum status status = scan_records(records, action, output);

    return status == STATUS_NOT_FOUND ? fosm_records_answer(output, RECORD_END, 0) : status;
}

enum status fosm_records_get(const struct fosm_records *records, const struct record_entry *action,
                             struct record_output *output)
{
    struct record_entry first = *action;
    struct key_buffer id;

    if (!has_index(records) || action->number != 0) {
        TRY(record_resolve_id(records, action, &id));
        return fosm_records_read(records, key_span(&id), 0, action, output);
    }

    /* As a scan of that one key, which tells whether more records have it. */
    id.size = 0;
    TRY(fields_encode(records, action->key, KEY_WHOLE, &id));
    first.flags &= RECORD_PART;
    first.data = action->key;
    first.count = 1;
    return scan_records(records, &first, output);
}
