/* Finding one data record in a record file's tree, and adding it to a batch's results. */
#ifndef FOSM_RECORDS_RETRIEVE_H
#define FOSM_RECORDS_RETRIEVE_H

#include "fosm/records/layout.h"

/* A record, where it lies in the tree. */
struct stored_record {
    uint64_t number;
    uint64_t cluster;
    struct span key; /* as stored */
    size_t size;     /* of the data */
    struct cell cell;
    size_t data_at;      /* in the cell's value */
    struct buffer *leaf; /* pinned, unless a cursor has it */
    uint8_t head[BODY_HEAD_SIZE + RECORD_KEY_MAX];
};

/* Call record_release() after either, if it succeeds. `cell` is one with TAG_RECORD. */
enum status record_from_cell(const struct fosm_records *records, struct cell cell,
                             struct stored_record *record);
enum status record_fetch(const struct fosm_records *records, struct span id, uint64_t cluster,
                         struct stored_record *record);
void record_release(struct stored_record *record);

/* For a cell of a list file. STATUS_AGAIN: it only says that the body is in `record->cluster`. */
enum status record_from_body(const struct fosm_records *records, struct cell cell,
                             struct stored_record *record);

/* Adds the record to the output. */
enum status record_emit(const struct fosm_records *records, const struct stored_record *record,
                        const struct record_entry *action, enum record_result result,
                        struct record_output *output);

/* The id that an action names, whether or not that record exists. */
enum status record_resolve_id(const struct fosm_records *records, const struct record_entry *action,
                              struct key_buffer *id);

/* The number in the key of an index's cell. */
enum status index_number(const struct fosm_records *records, struct span key, uint64_t *number);

/* The number of the first record whose stored key starts with `key`. */
enum status index_find(const struct fosm_records *records, struct span key, uint64_t *number);

#endif
