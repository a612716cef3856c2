/*
 * Any bytes as a table to import. The first two choose the options and how the rest arrives. Each
 * row must be a JSON object that the FOSM takes, and the CSV writer must take it in turn.
 */
#include "table/table.h"
#include "base/list.h"
#include "fuzz.h"

struct input {
    struct table_source source;
    struct span rest;
    size_t step;
};

static int read_some(struct table_source *source, uint8_t *bytes, size_t size, size_t *done)
{
    struct input *input = CONTAINER_OF(source, struct input, source);

    *done = MIN_OF(MIN_OF(size, input->step), input->rest.size);
    memcpy(bytes, input->rest.data, *done);
    input->rest = span_after(input->rest, *done);
    return 0;
}

static void check_record(struct table_writer *writer, struct span record)
{
    json_t *object = json_loadb((const char *)record.data, record.size,
                                JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL);
    struct span line;

    FUZZ_REQUIRE(json_is_object(object));
    FUZZ_REQUIRE(record.data[0] == '{' && record.data[record.size - 1] == '}');
    for (size_t i = 0; i < record.size; i++)
        FUZZ_REQUIRE(record.data[i] >= ' ');
    FUZZ_REQUIRE(!table_add_columns(writer, record) && !table_write_row(writer, record, &line));
    json_decref(object);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;

    const struct table_options options = {
        .key_count = data[0] & 1,
        .keys = {"id"},
        .has_no_header = data[0] & 2,
        .has_no_quotes = data[0] & 4,
        .pads = data[0] & 8,
        .has_skip = data[0] & 16,
        .skip = data[0] >> 4 & 1,
        .delimiter = data[0] & 128 ? ';' : '\0',
    };
    const struct span text = {data + 2, size - 2};
    struct input input = {{.read = read_some}, text, data[1] + 1U};
    struct table_reader *reader = table_open(&input.source, &options);
    struct table_writer *writer = table_writer_new(',', false, NULL);
    struct span line;

    for (const struct table_row *row; (row = table_read(reader));)
        check_record(writer, row->record);
    FUZZ_REQUIRE(table_fault(reader) || input.rest.size == 0);

    /* A program may store a record that only looks like JSON. */
    table_add_columns(writer, text);
    table_write_row(writer, text, &line);
    table_writer_free(writer);
    table_close(reader);
    return 0;
}
