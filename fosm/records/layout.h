/*
 * The layout of a record file in its B+tree. In this folder a record is a user's row.
 *
 * The first byte of a cell's key says what the cell is:
 *
 *   header                    -> the definition and the counts
 *   note                      -> the note
 *   caller   ...              -> whatever the layer above stores
 *   cluster  cluster, number  -> a body
 *   index    key, number      -> nothing; for LIFO the number is inverted
 *   record   key              -> data, in a keyed file
 *   record   number           -> a body, or the number of the cluster that has it
 *
 * A body is the size of the record's key, that key and the data. Records come last, so that a load
 * in ascending order appends to the tree.
 */
#ifndef FOSM_RECORDS_LAYOUT_H
#define FOSM_RECORDS_LAYOUT_H

#include "fosm/btree/tree.h"

enum tag {
    TAG_HEADER,
    TAG_NOTE,
    TAG_CALLER,
    TAG_CLUSTER,
    TAG_INDEX,
    TAG_RECORD,
};

static_assert(TAG_CALLER == FOSM_CALLER_PREFIX, "the contract names the caller's tag");
static_assert(1 + RECORD_KEY_MAX + 8 <= KEYED_KEY_MAX, "an index cell's key is the longest");

#define NUMBER_SIZE    8
#define BODY_HEAD_SIZE 2
#define BODY_FORWARDED 0xffff /* in place of the key's size; the cluster's number follows */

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

/* For a cell whose presence or absence another cell implies: a surprise is damage. */
static inline enum status records_expect(const struct fosm_records *records, enum status status)
{
    return status == STATUS_NOT_FOUND || status == STATUS_EXISTS ? records_malformed(records)
                                                                 : status;
}

#endif
