/* Each thread has one batch. */
#include "batch.h"

#include <inttypes.h>

static _Thread_local struct {
    uint8_t *bytes; /* the actions, then room for the results */
    size_t size;
    struct record_batch batch;
    struct span unread;
} own;

struct record_batch *batch_state(void)
{
    if (!own.bytes) {
        own.bytes = malloc(2 * BATCH_ROOM);
        REQUIRE(own.bytes);
        own.batch.results = (struct record_output){own.bytes + BATCH_ROOM, .capacity = BATCH_ROOM};
    }
    return &own.batch;
}

void batch_end(void)
{
    free(own.bytes);
    memset(&own, 0, sizeof own);
}

void batch_add(const struct record_entry *action)
{
    batch_state();
    REQUIRE(own.size + record_entry_size(action) <= BATCH_ROOM);
    record_entry_begin(own.bytes + own.size, action);
    span_copy(span_copy(own.bytes + own.size + RECORD_ENTRY_SIZE, action->key), action->data);
    own.size += record_entry_size(action);
}

enum status batch_run(struct lfs_session *session, const struct lfs_where *where)
{
    batch_state()->actions = (struct span){own.bytes, own.size};
    own.size = 0;

    const enum status status = lfs_records(session, where, &own.batch);

    own.unread =
        (struct span){own.batch.results.bytes, status == STATUS_OK ? own.batch.results.size : 0};
    return status;
}

bool batch_has_result(void)
{
    return own.unread.size > 0;
}

struct record_entry batch_result(void)
{
    struct record_entry result;

    REQUIRE(record_entry_take(&own.unread, &result));
    return result;
}

const char *batch_words(void)
{
    static const char *const words[] = {[RECORD_NOT_FOUND] = "?", "end", "dup"};
    static _Thread_local char text[16 * KIB];
    size_t used = 0;

    for (text[0] = 0; batch_has_result(); used = strlen(text)) {
        const struct record_entry result = batch_result();

        if (result.code > RECORD_NEAREST)
            snprintf(text + used, sizeof text - used, "%s ", words[result.code]);
        else if (result.size == 0)
            snprintf(text + used, sizeof text - used, "#%" PRIu64 " ", result.number);
        else
            snprintf(text + used, sizeof text - used, "%s%.*s%s ",
                     result.code == RECORD_NEAREST ? "~" : "", (int)result.data.size,
                     (const char *)result.data.data, result.flags & RECORD_MORE ? "+" : "");
    }
    return text;
}

static uint8_t *key_room(void)
{
    static _Thread_local uint8_t keys[8][2 * RECORD_KEY_MAX];
    static _Thread_local size_t next;

    return keys[next++ % COUNT_OF(keys)];
}

struct span text_key(const char *text)
{
    uint8_t *key = key_room();

    put_le16(key, (uint16_t)strlen(text));
    return (struct span){key, (size_t)(span_copy(key + 2, span_of_text(text)) - key)};
}

struct span number_key(int64_t value)
{
    uint8_t *key = key_room();

    put_le64(key, (uint64_t)value);
    return (struct span){key, sizeof value};
}

enum status make_records(struct lfs_session *session, const char *path,
                         enum organization organization, size_t text_fields,
                         enum duplicates duplicates)
{
    const struct record_definition definition = {organization, duplicates,
                                                 .field_count = text_fields};

    return lfs_create(session, path, &(struct lfs_template){FILE_REGULAR, .records = &definition},
                      false);
}

struct record_info *records_info(const char *path)
{
    static struct record_info info;

    OK(lfs_describe_records(me, AT(path), &info));
    return &info;
}

void reorganize(const char *path, uint8_t fill)
{
    uint32_t file;

    OK(lfs_open_draft(me, AT(path), &(struct lfs_replacement){.copies = true, .fill = fill},
                      &file));
    OK(close_file(me, file));
}
