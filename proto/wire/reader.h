/* Reads the protocol's own kinds of value out of parsed JSON. `value` may always be NULL. */
#ifndef WIRE_READER_H
#define WIRE_READER_H

#include "base/file.h"
#include "base/status.h"

#include <jansson.h>

/* Parses a message's line. Returns a new object, or NULL with `error->text` set. */
json_t *wire_parse(struct span line, json_error_t *error);

/* The same, within WIRE_VALUES_MAX: jansson's tree can take a hundred times the line's bytes. */
json_t *wire_parse_request(struct span line, json_error_t *error);

/*
 * The size of the payload that follows a message: STATUS_BAD_REQUEST or STATUS_TOO_LARGE if none.
 */
enum status wire_payload_size(const json_t *message, size_t *size);

/*
 * If a member is a name in the form {"hex":"..."}, puts a string of its bytes in its place.
 * Afterwards it is a string with no NUL in it, or the status is not STATUS_OK.
 */
enum status wire_decode_name(json_t *object, const char *member);

/* Reads [seconds, nanoseconds]. */
bool wire_read_time(const json_t *value, struct timespec *time);

/* Reads the attributes that `object` has, and marks them as given. */
struct file_attributes wire_read_attributes(const json_t *object);

/* A member that is a whole number; 0 if it is missing or anything else. */
uint64_t wire_number(const json_t *object, const char *member);

/* A member that is a string; NULL if it is missing or anything else. */
const char *wire_text(const json_t *object, const char *member);

#endif
