/*
 * A record file within its tree. The first byte of a cell's key says what the cell is:
 *
 *   header                    -> the definition and the counts
 *   note                      -> the note
 *   annex    ...              -> the layer above's
 *   cluster  cluster, number  -> a body
 *   index    key, number      -> nothing; for LIFO the number is inverted
 *   record   key              -> data, in a keyed file
 *   record   number           -> a body, or the number of the cluster that has it
 *
 * A body is the size of the record's key, that key and the data. Records come last, so that a load
 * in ascending order appends to the tree.
 */
#ifndef FOSM_RECORDS_H
#define FOSM_RECORDS_H

#include "tree.h"

enum tag {
    TAG_HEADER,
    TAG_NOTE,
    TAG_ANNEX,
    TAG_CLUSTER,
    TAG_INDEX,
    TAG_RECORD,
};

static_assert(TAG_ANNEX == FOSM_CALLER_PREFIX, "the contract names the annex's tag");
static_assert(1 + RECORD_KEY_MAX + 8 <= KEYED_KEY_MAX, "an index cell's key is the longest");

#define NUMBER_SIZE    8
#define BODY_HEAD_SIZE 2
#define BODY_ELSEWHERE 0xffff /* in place of the key's size; the cluster's number follows */

static inline struct tree tree_of(const struct fosm_records *records)
{
    return (struct tree){records->task, records->file};
}

static inline bool is_list(const struct fosm_records *records)
{
    return records->definition.organization == ORGANIZATION_LIST;
}

static inline bool has_index(const struct fosm_records *records)
{
    return is_list(records) && records->definition.field_count > 0;
}

static inline bool goes_by_arrival(const struct fosm_records *records,
                                   const struct record_entry *action)
{
    return is_list(records) && (!has_index(records) || action->flags & RECORD_BY_ARRIVAL);
}

/* A record's number as the index has it, or the reverse. */
static inline uint64_t index_rank(const struct fosm_records *records, uint64_t number)
{
    return records->definition.duplicates == DUPLICATES_LIFO ? ~number : number;
}

#define RECORDS_REFUSE(records, ...)                                                               \
    TASK_FAIL((records)->task->task, STATUS_BAD_REQUEST, __VA_ARGS__)

static inline enum status records_malformed(const struct fosm_records *records)
{
    return FILE_DAMAGED(records->task, "the records and their index disagree, or one is malformed");
}

/* For a cell that another cell says is there. */
static inline enum status records_expect(const struct fosm_records *records, enum status status)
{
    return status == STATUS_NOT_FOUND || status == STATUS_EXISTS ? records_malformed(records)
                                                                 : status;
}

/* ---- fields.c: record keys, between an entry's form and one that sorts as bytes ---- */

enum key_extent {
    KEY_WHOLE,
    KEY_LEADING, /* later fields may be left out */
};

/* Adds the stored form of `key`. */
enum status fields_encode(const struct fosm_records *records, struct span key,
                          enum key_extent extent, struct key_buffer *stored);

/* False if the stored key is malformed. */
bool fields_decode(const struct record_definition *definition, struct span stored,
                   uint8_t key[RECORD_ENTRY_KEY_MAX], size_t *size);

/* ---- retrieve.c ---- */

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
enum status record_give(const struct fosm_records *records, const struct stored_record *record,
                        const struct record_entry *action, enum record_result result,
                        struct record_output *output);

/* The id that an action names, which may be of no record. */
enum status record_name(const struct fosm_records *records, const struct record_entry *action,
                        struct key_buffer *id);

/* The number in the key of an index's cell. */
enum status index_number(const struct fosm_records *records, struct span key, uint64_t *number);

/* The number of the first record whose stored key starts with `key`. */
enum status index_find(const struct fosm_records *records, struct span key, uint64_t *number);

#endif
