/* Record keys: converting between the form in a batch's entry and one that sorts as bytes. */
#ifndef FOSM_RECORDS_FIELDS_H
#define FOSM_RECORDS_FIELDS_H

#include "fosm/records/layout.h"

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

#endif
