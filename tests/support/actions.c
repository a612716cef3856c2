/* The actions of a batch on a record file, and its results. */
#include "actions.h"

const struct record_definition keyed_by_integer = {ORGANIZATION_KEYED, .field_count = 1,
                                                   .fields = {{.type = FIELD_INTEGER}}};
const struct record_definition list_without_key = {.organization = ORGANIZATION_LIST};

struct record_definition list_by_integer(enum duplicates duplicates)
{
    return (struct record_definition){ORGANIZATION_LIST, duplicates, .field_count = 1,
                                      .fields = {{.type = FIELD_INTEGER}}};
}

struct span integer_key(int64_t number)
{
    static uint8_t keys[16][sizeof number];
    static size_t next;
    uint8_t *key = keys[next++ % COUNT_OF(keys)];

    put_le64(key, (uint64_t)number);
    return (struct span){key, sizeof number};
}

struct span actions_encode(const struct record_entry *actions, size_t count)
{
    static uint8_t bytes[64 * KIB];
    size_t size = 0;

    for (const struct record_entry *action = actions; action < actions + count; action++) {
        REQUIRE(record_entry_size(action) <= sizeof bytes - size);
        record_entry_begin(bytes + size, action);
        span_copy(span_copy(bytes + size + RECORD_ENTRY_SIZE, action->key), action->data);
        size += record_entry_size(action);
    }
    return (struct span){bytes, size};
}

struct record_output results_buffer(size_t capacity)
{
    static uint8_t bytes[MIB];

    REQUIRE(capacity <= sizeof bytes);
    return (struct record_output){bytes, .capacity = capacity};
}

struct record_entry result_at(const struct record_output *output, size_t index)
{
    struct span left = {output->bytes, output->size};
    struct record_entry result;

    for (size_t i = 0; i <= index; i++)
        REQUIRE(record_entry_take(&left, &result));
    return result;
}

const char *results_text(const struct record_output *output)
{
    static const char *const words[] = {
        [RECORD_FOUND] = "done", [RECORD_NEAREST] = "~",           [RECORD_NOT_FOUND] = "missing",
        [RECORD_END] = "end",    [RECORD_DUPLICATE] = "duplicate",
    };
    static char text[64 * KIB];
    struct span left = {output->bytes, output->size};
    struct record_entry result;
    size_t size = 0;

    text[0] = '\0';
    while (record_entry_take(&left, &result)) {
        const bool is_record = result.code == RECORD_FOUND && result.data.size > 0;

        REQUIRE(result.code < COUNT_OF(words));
        size += (size_t)snprintf(text + size, sizeof text - size, "%s%s%.*s", size > 0 ? " " : "",
                                 is_record ? "" : words[result.code], (int)result.data.size,
                                 (const char *)result.data.data);
        REQUIRE(size < sizeof text);
    }
    REQUIRE(left.size == 0);
    return text;
}
