/* What both ends know of record files: definitions as JSON, and a record as a line of an export. */
#ifndef WIRE_RECORDS_H
#define WIRE_RECORDS_H

#include "base/records.h"
#include "wire/reader.h"
#include "wire/writer.h"

#define WIRE_ROOM_DEFAULT (32 * KIB) /* for the results of a batch */

/* As the lists in protocol.h. The fields are the four types, and then the four descending. */
extern const char *const wire_fields[];
extern const char *const wire_duplicates[];

void wire_put_definition(struct wire_writer *writer, const char *member,
                         const struct record_definition *definition);

/* False if it has a word that is unknown, or too many fields. */
bool wire_read_definition(const json_t *object, struct record_definition *definition);

/* Takes the first field off `*key`, without its size. False if it is not all there. */
bool wire_take_field(struct span *key, enum field_type type, struct span *value);

/* A window on a long text: keeps what fits from `start` on. Without a buffer it only measures. */
struct wire_window {
    uint8_t *bytes;
    size_t capacity;
    uint64_t start;
    uint64_t length; /* of the text so far */
};

/* Adds the record's line of JSON, with its newline. */
void wire_export_record(struct wire_window *window, const struct record_definition *definition,
                        const struct record_entry *record);

#endif
