/* Record files through libpenta and through the bare protocol. */
#include "system/support/talk.h"

#include <math.h>

static const struct penta_definition by_integer = {
    .organization = PENTA_KEYED, .field_count = 1, .fields[0].type = PENTA_FIELD_INTEGER};
static const struct penta_definition queue = {.organization = PENTA_LIST};

static uint8_t long_data[PENTA_RECORD_MAX + 1];

/* The last few stay valid. */
static const struct penta_key *key_of(int64_t value)
{
    static struct penta_key keys[4];
    static size_t count;
    struct penta_key *key = &keys[count++ % COUNT_OF(keys)];

    key->size = 0;
    penta_key_add_integer(key, value);
    return key;
}

#define BY(value) penta_by_key(key_of(value))

static uint32_t open_file(struct penta *session, const char *path)
{
    uint32_t file;

    assert_done(session, penta_open(session, path, PENTA_READ_WRITE, 0, &file));
    return file;
}

static uint32_t make_file(struct penta *session, const char *path,
                          const struct penta_definition *definition)
{
    assert_done(session, penta_records_create(session, path, definition, NULL, 0));
    return open_file(session, path);
}

/* What a cursor's call came to: "found #3 7 data more", or the message of its failure. */
static const char *outcome_of(struct penta *session, const struct penta_cursor *cursor,
                              enum penta_status status)
{
    static const char *const outcomes[] = {"found", "nearest", "absent", "end", "duplicate"};
    static char text[256];
    const struct penta_result *result = penta_cursor_result(cursor);
    struct penta_bytes key = result->which.key;
    int64_t value;

    if (status != PENTA_OK)
        return penta_message(session);

    FILE *stream = fmemopen(text, sizeof text, "w");

    fputs(outcomes[result->outcome], stream);
    if (result->which.number != 0)
        fprintf(stream, " #%ju", (uintmax_t)result->which.number);
    if (penta_key_take_integer(&key, &value))
        fprintf(stream, " %jd", (intmax_t)value);
    if (result->data.size > 0)
        fprintf(stream, " %.*s", (int)result->data.size, (const char *)result->data.data);
    fprintf(stream, "%s%s", result->has_more ? " more" : "", result->is_locked ? " locked" : "");
    fclose(stream);
    return text;
}

#define GIVES(text, call) assert_string_equal(outcome_of(session, cursor, call), text)

SYSTEM_TEST(a_record_cursor_tells_each_outcome_and_keeps_its_place)
{
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    const uint32_t file = make_file(session, "/k", &by_integer);
    struct penta_cursor *cursor = penta_cursor_new(session, file, 0);
    struct penta_cursor *other = penta_cursor_new(session, file, 0);

    GIVES("end", penta_cursor_next(cursor));
    GIVES("found", penta_cursor_insert(cursor, key_of(5000), "c", 1));
    GIVES("found", penta_cursor_insert(cursor, key_of(-10), "a", 1));
    GIVES("found", penta_cursor_insert(cursor, key_of(20), "b", 1));
    GIVES("duplicate", penta_cursor_insert(cursor, key_of(-10), "x", 1));
    GIVES("found 20 b", penta_cursor_next(cursor));
    GIVES("found", penta_cursor_update(cursor, penta_cursor_which(cursor), "longer", 6));
    GIVES("found 20 longer", penta_cursor_read(cursor, penta_cursor_which(cursor)));
    GIVES("absent", penta_cursor_update(cursor, BY(21), "x", 1));
    GIVES("nearest 5000 c", penta_cursor_read(cursor, BY(21)));
    GIVES("end", penta_cursor_next(cursor));
    GIVES("found 5000 c", penta_cursor_previous(cursor));
    GIVES("end", penta_cursor_read(cursor, BY(5001)));
    GIVES("found 5000 c", penta_cursor_previous(cursor));
    penta_cursor_reset(cursor);
    GIVES("found -10 a", penta_cursor_next(cursor));
    GIVES("end", penta_cursor_previous(cursor));
    GIVES("found -10 a", penta_cursor_next(cursor));

    GIVES("found 20", penta_cursor_point(cursor, BY(20)));
    memset(long_data, 'x', KIB);
    for (int64_t i = 100; i < 200; i++)
        assert_done(session, penta_cursor_insert(other, key_of(i), long_data, KIB));
    assert_done(session, penta_cursor_delete(other, BY(20)));
    penta_cursor_set_part(cursor, 3);
    GIVES("found 100 xxx", penta_cursor_next(cursor));
    assert_int_equal(penta_cursor_result(cursor)->size, KIB);
    GIVES("absent", penta_cursor_delete(cursor, BY(20)));
    GIVES("/k: a key of this file has 1 field", penta_cursor_insert(cursor, NULL, "x", 1));
    penta_cursor_free(cursor);
    penta_cursor_free(other);
}

SYSTEM_TEST(a_record_list_has_numbers_duplicates_and_outlives_a_crash)
{
    struct penta_definition indexed = by_integer;

    indexed.organization = PENTA_LIST;
    indexed.duplicates = PENTA_DUPLICATES_LIFO;
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    struct penta_cursor *cursor = penta_cursor_new(session, make_file(session, "/l", &indexed), 0);

    GIVES("found #1", penta_cursor_insert(cursor, key_of(7), "old", 3));
    GIVES("found #2", penta_cursor_insert(cursor, key_of(3), "low", 3));
    GIVES("found #3", penta_cursor_insert(cursor, key_of(7), "new", 3));
    GIVES("found #3 7 new more", penta_cursor_read(cursor, BY(7)));
    GIVES("found #1 7 old", penta_cursor_next(cursor));
    GIVES("found #2", penta_cursor_update(cursor, penta_by_number(2), "LOW", 3));
    GIVES("found #2 3 LOW", penta_cursor_take(cursor, penta_by_number(0)));
    GIVES("absent", penta_cursor_read(cursor, penta_by_number(2)));
    assert_done(session, penta_sync(session));
    penta_cursor_free(cursor);

    daemon_crash_and_restart(rig);
    session = rig_session(rig);
    cursor = penta_cursor_new(session, open_file(session, "/l"), PENTA_BY_ARRIVAL);
    GIVES("found #1 7 old", penta_cursor_next(cursor));
    GIVES("found #1 7 old", penta_cursor_take(cursor, penta_by_number(0)));
    GIVES("found #3 7 new", penta_cursor_take(cursor, penta_by_number(0)));
    GIVES("end", penta_cursor_take(cursor, penta_by_number(0)));
    GIVES("found #4", penta_cursor_insert(cursor, key_of(1), "", 0));
    penta_cursor_free(cursor);
}

SYSTEM_TEST(the_longest_record_comes_back_and_longer_things_are_refused)
{
    struct penta_batch *batch = penta_batch_new();
    struct penta_key long_key = {0};
    struct penta_records *records;

    daemon_start(rig, "");
    seeded_fill(long_data, sizeof long_data, 6);

    struct penta *session = rig_session(rig);
    struct penta_cursor *cursor = penta_cursor_new(session, make_file(session, "/q", &queue), 0);
    const struct penta_action actions[] = {
        {PENTA_NOTE, PENTA_QUIET, .data = {long_data, PENTA_NOTE_MAX}},
        {PENTA_GET, .which.number = 1},
    };

    GIVES("found #1", penta_cursor_insert(cursor, NULL, long_data, PENTA_RECORD_MAX));
    assert_int_equal(penta_cursor_insert(cursor, NULL, long_data, sizeof long_data),
                     PENTA_TOO_LARGE);
    penta_key_add_bytes(&long_key, long_data, SIZE_MAX);
    penta_key_add_integer(&long_key, 1);
    assert_int_equal(penta_cursor_read(cursor, penta_by_key(&long_key)), PENTA_TOO_LARGE);
    assert_int_equal(penta_cursor_read(cursor, BY(1)), PENTA_BAD_REQUEST);

    /* A long request with a long reply. */
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        assert_int_equal(penta_batch_add(batch, &actions[i]), PENTA_OK);
    assert_int_equal(
        penta_batch_add(batch, &(struct penta_action){PENTA_INSERT, .data = {long_data, 1900000}}),
        PENTA_LIMIT);
    assert_done(session, penta_batch_run(session, penta_at("/q"), batch, PENTA_TRANSFER_MAX));
    assert_memory_equal(penta_batch_next(batch)->data.data, long_data, PENTA_RECORD_MAX);
    assert_done(session, penta_records_info(session, penta_at("/q"), &records));
    assert_true(records->note.size == PENTA_NOTE_MAX && records->bytes == PENTA_RECORD_MAX);
    assert_memory_equal(records->note.data, long_data, PENTA_NOTE_MAX);

    assert_done(session, penta_cursor_take(cursor, penta_by_number(0)));
    assert_memory_equal(penta_cursor_result(cursor)->data.data, long_data, PENTA_RECORD_MAX);
    penta_records_free(records);
    penta_cursor_free(cursor);
    penta_batch_free(batch);
}

static void add_each(struct penta_batch *batch, enum penta_verb verb, int64_t from, int64_t to)
{
    for (int64_t i = from; i < to; i++)
        assert_int_equal(penta_batch_add(batch, &(struct penta_action){verb, .which = BY(i)}),
                         PENTA_OK);
}

static void count_result(void *context, const struct penta_result *result)
{
    size_t *counts = context;

    counts[result->verb]++;
}

SYSTEM_TEST(record_batches_are_queued_whole_or_undone_and_hooked)
{
    struct penta_batch *batches[] = {penta_batch_new(), penta_batch_new(), penta_batch_new()};
    size_t counts[PENTA_NOTE + 1] = {0};

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    const struct penta_where where = penta_at_file(make_file(session, "/k", &by_integer));

    penta_set_hook(session, count_result, counts);
    add_each(batches[0], PENTA_INSERT, 10, 20);
    add_each(batches[0], PENTA_DELETE, 18, 20);
    add_each(batches[1], PENTA_INSERT, 3, 12);
    add_each(batches[2], PENTA_GET, 9, 2000);
    for (size_t i = 0; i < COUNT_OF(batches); i++)
        assert_done(session, penta_batch_run(penta_pipeline(session), where, batches[i], KIB));
    assert_done(session, penta_collect(session));
    assert_int_equal(penta_collect(session), PENTA_EXISTS);
    assert_int_equal(penta_batch_finished(batches[1]), 7);
    assert_null(penta_batch_next(batches[1]));

    /* 8 results of 32 bytes and 32 of 24 fill the room. */
    assert_done(session, penta_collect(session));
    assert_int_equal(penta_batch_finished(batches[2]), 40);
    assert_int_equal(penta_batch_next(batches[2])->outcome, PENTA_ABSENT);
    assert_int_equal(penta_batch_next(batches[2])->outcome, PENTA_FOUND);
    assert_true(counts[PENTA_INSERT] == 10 && counts[PENTA_DELETE] == 2 && counts[PENTA_GET] == 40);
    for (size_t i = 0; i < COUNT_OF(batches); i++)
        penta_batch_free(batches[i]);
}

SYSTEM_TEST(concurrent_record_writers_wait_for_a_lock_that_ends_with_its_session)
{
    daemon_start(rig, "");

    struct penta *holder = penta_new();
    struct penta *session = rig_session(rig);
    const uint32_t file = make_file(session, "/q", &queue);
    struct penta_cursor *cursor = penta_cursor_new(session, file, 0);

    assert_done(holder, penta_connect(holder, NULL, NULL));
    assert_done(holder, penta_lock(holder, open_file(holder, "/q"), 42));
    GIVES("end locked", penta_cursor_next(cursor));
    GIVES("/q: busy: the file is locked", penta_cursor_insert(cursor, NULL, "a", 1));
    assert_int_equal(penta_unlock(session, penta_at("/q")), PENTA_DENIED);
    penta_set_combination(session, 42);
    GIVES("found #1 locked", penta_cursor_insert(cursor, NULL, "a", 1));
    penta_set_combination(session, 0);

    penta_set_wait(session, 60000);
    assert_done(session, penta_lock(penta_pipeline(session), file, 43));
    penta_flush(session);
    penta_free(holder);
    assert_done(session, penta_collect(session));
    assert_done(session, penta_unlock(session, penta_at_file(file)));
    GIVES("found #2", penta_cursor_insert(cursor, NULL, "b", 1));
    penta_cursor_free(cursor);
}

SYSTEM_TEST(record_chains_are_built_and_cut_through_a_cursor)
{
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    struct penta_cursor *mothers =
        penta_cursor_new(session, make_file(session, "/m", &by_integer), 0);
    struct penta_cursor *cursor = penta_cursor_new(session, make_file(session, "/d", &queue), 0);
    const struct penta_key mother = *key_of(5);
    const struct penta_place last = {1, PENTA_AT_LAST, penta_by_key(&mother)};
    const struct penta_place before_1 = {1, PENTA_AT_BEFORE, penta_by_number(1)};

    assert_done(session, penta_chain_define(session, "g", "/m", "/d"));
    GIVES("absent", penta_chain_insert(cursor, last, NULL, "a", 1));
    assert_done(session, penta_cursor_insert(mothers, &mother, "M", 1));
    GIVES("found #1", penta_chain_insert(cursor, last, NULL, "a", 1));
    GIVES("found #2", penta_chain_insert(cursor, before_1, NULL, "b", 1));
    assert_done(session, penta_records_reorganize(session, "/d", 50));
    GIVES("found #2 b", penta_chain_read(cursor, before_1));
    GIVES("found 5 M", penta_chain_head(cursor, 1, 2));
    GIVES("duplicate #2", penta_chain_connect(cursor, last, 2));
    GIVES("found #2", penta_chain_disconnect(cursor, 1, 2));
    GIVES("end", penta_chain_read(cursor, before_1));
    GIVES("found #2", penta_chain_connect(cursor, last, 2));
    GIVES("found #2 b", penta_chain_read(cursor, last));
    GIVES("found #2", penta_chain_delete(cursor, last));
    GIVES("absent", penta_cursor_read(cursor, penta_by_number(1)));
    assert_int_equal(penta_delete(session, "/m"), PENTA_CHAINED);
    assert_done(session, penta_chain_drop(session, "g", "/d"));
    assert_done(session, penta_delete(session, "/m"));
    penta_cursor_free(mothers);
    penta_cursor_free(cursor);
}

SYSTEM_TEST(a_record_draft_for_a_new_name_does_not_replace_what_came_meanwhile)
{
    uint32_t draft;

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session,
                penta_records_draft(session, "/f", &queue, NULL, PENTA_NO_REPLACE, &draft));
    RUN("echo first | penta put - /f");
    assert_int_equal(penta_close(session, draft, 0), PENTA_EXISTS);
    assert_int_equal(penta_put(session, "/f", "x", 1, NULL, PENTA_NO_REPLACE), PENTA_EXISTS);
    PRINTS("first\n", "penta cat /f");
}

SYSTEM_TEST(a_record_of_any_bytes_has_one_line_of_json)
{
    const struct penta_definition definition = {
        .organization = PENTA_LIST,
        .field_count = 5,
        .fields = {{PENTA_FIELD_TEXT, true},
                   {PENTA_FIELD_BYTES, false},
                   {PENTA_FIELD_INTEGER, false},
                   {PENTA_FIELD_REAL, false},
                   {PENTA_FIELD_REAL, false}},
    };
    struct penta_key key = {0};
    char line[256] = "";

    (void)rig;
    penta_key_add_text(&key, "\"é\n");
    penta_key_add_bytes(&key, "a", 1);
    penta_key_add_integer(&key, INT64_MIN);
    penta_key_add_real(&key, 0.1);
    penta_key_add_real(&key, -INFINITY);

    const struct penta_result record = {.which = {penta_key_bytes(&key), 9}, .data = {"\xff", 2}};
    const size_t length = penta_result_json(&definition, &record, line, 5);

    assert_string_equal(line, "{\"num");
    assert_int_equal(penta_result_json(&definition, &record, line, sizeof line), length);
    assert_string_equal(line, "{\"number\":9,\"key\":[\"\\\"é\\u000a\",{\"hex\":\"61\"},"
                              "-9223372036854775808,0.1,-1e999],\"data\":{\"hex\":\"ff00\"}}\n");
}

SYSTEM_TEST(record_ops_can_be_spoken_by_hand)
{
    static const uint8_t insert[] = {32, 0, 0, 0, 2, [24] = 'h', 'i'};
    static const uint8_t numbered[24] = {[8] = 1};
    uint8_t result[sizeof numbered];

    daemon_start(rig, "");

    const int talk = talk_open();

    ASK(talk, "{'op':'create','path':'/q','records':{'organization':'keyed'}}", "needs a key");
    ASK(talk, "{'op':'create','path':'/q','records':{'organization':'list','fields':[1]}}",
        "must be one of");
    ASK(talk, "{'op':'create','path':'/q','type':'fifo','records':{'organization':'list'}}",
        "only a regular file");
    ASK(talk, "{'op':'create','path':'/q','records':{'organization':'list'}}", "{}");
    talk_send(talk, "{'op':'records','path':'/q','bytes':26}\n");
    talk_send_bytes(talk, (struct span){insert, sizeof insert});
    HEAR(talk, "{'finished':1,'bytes':24}");
    talk_receive_bytes(talk, result, sizeof result);
    assert_memory_equal(result, numbered, sizeof result);

    /* A batch that is cut short spoils the draft that it was meant for. */
    ASK(talk, "{'op':'open','path':'/q','mode':'w','draft':true,'copy':true}", "'file':1");
    talk_send(talk, "{'op':'records','file':1,'bytes':27}\n");
    talk_send_bytes(talk, (struct span){insert, sizeof insert});
    talk_send(talk, "x");
    HEAR(talk, "ends within an action'},'action':1}");
    ASK(talk, "{'op':'close','file':1}", "a write to the draft failed");
    ASK(talk, "{'op':'records_info','path':'/q'}", "'records':1,'data_bytes':2,");
}

SYSTEM_TEST(the_record_example_explodes_a_bill_of_materials)
{
    daemon_start(rig, "");
    PRINTS("bicycle is made of:\n"
           "  1 frame: steel frame\n"
           "    4 bearing: ball bearing\n"
           "  2 wheel: 28-inch wheel\n"
           "    2 hub: wheel hub\n"
           "      4 bearing: ball bearing\n"
           "    72 spoke: 2 mm spoke\n"
           "bearing is used in:\n"
           "  4 frame: steel frame\n"
           "    4 bicycle: touring bicycle\n"
           "  2 hub: wheel hub\n"
           "    2 wheel: 28-inch wheel\n"
           "      4 bicycle: touring bicycle\n"
           "hub is withdrawn.\n"
           "bearing is used in:\n"
           "  4 frame: steel frame\n"
           "    4 bicycle: touring bicycle\n",
           "example-parts");
    FAILS(1, "/parts: ", "example-parts");
}
