/*
 * Salvaging a record file. A freed page is a hole, so every leaf that can be read is current, and
 * the leaves are simply taken in order of page, with no need of the branches above them.
 */
#include "fosm/btree/page.h"
#include "fosm/fit.h"
#include "fosm/records/retrieve.h"

/* STATUS_NOT_FOUND if the cell has no record. */
static enum status find_record(const struct fosm_records *records, struct cell cell,
                               struct stored_record *record)
{
    const uint8_t tag = cell.key.size > 0 ? cell.key.data[0] : TAG_HEADER;

    if (tag == TAG_RECORD && !is_list(records))
        return record_from_cell(records, cell, record);
    if ((tag != TAG_RECORD && tag != TAG_CLUSTER) || cell.key.size <= NUMBER_SIZE)
        return STATUS_NOT_FOUND;
    record->number = get_be64(cell.key.data + cell.key.size - NUMBER_SIZE);
    record->cluster = 0;

    const enum status status = record_from_body(records, cell, record);

    return status == STATUS_AGAIN ? STATUS_NOT_FOUND : status;
}

static enum status salvage_leaf(const struct fosm_records *records, struct node leaf,
                                struct record_salvage *salvage)
{
    for (; salvage->cell < node_count(leaf); salvage->cell++) {
        struct stored_record record;
        enum status status = find_record(records, node_cell(leaf, salvage->cell), &record);

        if (status == STATUS_OK && !salvage->is_defined)
            record.key.size = 0;
        if (status == STATUS_OK)
            status = record_emit(records, &record, &(struct record_entry){0}, RECORD_FOUND,
                                 &salvage->results);
        salvage->lost += status_is_loss(status);
        if (status != STATUS_NOT_FOUND && !status_is_loss(status))
            TRY(status);
    }
    return STATUS_OK;
}

static enum status salvage_page(const struct fosm_records *records, struct record_salvage *salvage)
{
    struct buffer *buffer;
    struct found found;

    TRY(fit_find(records->task, records->file, salvage->page, 1, FETCH_AHEAD, &found));

    const bool is_leaf = found.buffer && found.buffer->bytes[0] == PAGE_NODE &&
                         node_level(node_in(found.buffer)) == 0;

    buffer_unpin(found.buffer);
    if (!is_leaf)
        return STATUS_OK;
    TRY(page_read_node(tree_of(records), salvage->page, 0, &buffer));

    const enum status status = salvage_leaf(records, node_in(buffer), salvage);

    buffer_unpin(buffer);
    return status;
}

enum status fosm_records_salvage(struct fosm_task *task, struct fosm_file *file,
                                 struct record_salvage *salvage)
{
    struct fosm_records records;

    salvage->is_defined = fosm_records_begin(task, file, &records) == STATUS_OK;
    if (!salvage->is_defined)
        records.definition = (struct record_definition){.organization = file->state.organization};
    salvage->definition = records.definition;
    salvage->results =
        (struct record_output){salvage->results.bytes, .capacity = salvage->results.capacity};
    for (; salvage->page < tree_pages(tree_of(&records)); salvage->page++, salvage->cell = 0) {
        const enum status status = salvage_page(&records, salvage);

        if (salvage->results.is_full)
            return salvage->results.size > 0 ? STATUS_OK : status;
        salvage->lost += status_is_loss(status);
        if (!status_is_loss(status))
            TRY(status);
    }
    salvage->is_done = true;
    return STATUS_OK;
}
