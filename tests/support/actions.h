/* Encoding the actions of a batch on a record file, and decoding its results. */
#ifndef TESTS_ACTIONS_H
#define TESTS_ACTIONS_H

#include "base/records.h"
#include "support/harness.h"

/* Files whose key is one integer, and a list file without a key. */
extern const struct record_definition keyed_by_integer;
extern const struct record_definition list_without_key;
struct record_definition list_by_integer(enum duplicates duplicates);

/* A key of one integer. The last few results stay valid. */
struct span integer_key(int64_t number);

/* Encodes the actions. The result is valid until the next call. */
struct span actions_encode(const struct record_entry *actions, size_t count);

/* An empty output with `capacity` bytes of room, at most 1 MiB. All share one buffer. */
struct record_output results_buffer(size_t capacity);

/* The result at `index`, which must exist. */
struct record_entry result_at(const struct record_output *output, size_t index);

/*
 * The results as text, with a space between them: a record's data, or else "done", "missing", "end"
 * or "duplicate". The record beyond a missing key is marked "~". Valid until the next call.
 */
const char *results_text(const struct record_output *output);

#endif
