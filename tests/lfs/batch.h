/* Building a batch of actions, running it, and going through its results. */
#ifndef TESTS_LFS_BATCH_H
#define TESTS_LFS_BATCH_H

#include "fixture.h"

#define BATCH_ROOM (2 * MIB)

/* Adds an action, given as designators of struct record_entry, to this thread's batch. */
#define ADD(action, ...) batch_add(&(struct record_entry){.code = action, __VA_ARGS__})
void batch_add(const struct record_entry *action);

/* Runs the batch and starts a new one. */
enum status batch_run(struct lfs_session *session, const struct lfs_where *where);

/* The last batch that was run. Its combination and its room may be set for the next. */
struct record_batch *batch_state(void);

/* The next result, which must be there. */
struct record_entry batch_result(void);
bool batch_has_result(void);

/*
 * The remaining results in words, each followed by a space: a record as its data, after '~' if it
 * is only the nearest and before '+' if more have its key; else "#number", "?", "end" or "dup".
 */
const char *batch_words(void);

/* Keys of one field. They last for the next few calls. */
struct span text_key(const char *text);
struct span number_key(int64_t value);

enum status make_records(struct lfs_session *session, const char *path,
                         enum organization organization, size_t text_fields,
                         enum duplicates duplicates);
struct record_info *records_info(const char *path);

/* Copies the file onto itself. */
void reorganize(const char *path, uint8_t fill);

/* Frees this thread's batch. */
void batch_end(void);

#endif
