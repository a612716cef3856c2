/* Record files: keyed and list files as users have them. Here a record is a user's row. */
#include "fixture.h"

#include "support/actions.h"

static struct fosm_records records;
static struct record_output output;

static void start_records(struct record_definition definition)
{
    start(20000);
    OK(fosm_records_define(task, files[0], &definition));
    OK(fosm_records_begin(task, files[0], &records));
}

/* Keeps the change, checks the file, and goes on with nothing in core. */
static void reopen_records(void)
{
    OK(fosm_records_end(&records));
    keep();
    assert_sound();
    reopen();
    OK(fosm_records_begin(task, files[0], &records));
    OK(fosm_audit_records(&records));
}

static void stop_records(void)
{
    reopen_records();
    stop();
}

static enum status put(enum record_action code, int64_t key, const char *data)
{
    uint64_t number;

    return fosm_records_put(
        &records,
        &(struct record_entry){(uint8_t)code, .key = integer_key(key), .data = span_of_text(data)},
        0, &number);
}

static enum status remove_key(int64_t key)
{
    struct key_buffer id;

    TRY(fosm_records_find(&records, &(struct record_entry){RECORD_DELETE, .key = integer_key(key)},
                          &id));
    return fosm_records_remove(&records, key_span(&id));
}

static const char *get(int64_t key)
{
    output = results_buffer(MIB);

    const enum status status = fosm_records_get(
        &records, &(struct record_entry){RECORD_GET, .key = integer_key(key)}, &output);

    if (status == STATUS_NOT_FOUND)
        return "missing";
    OK(status);
    return results_text(&output);
}

static const char *scan(struct record_entry action)
{
    output = results_buffer(MIB);
    OK(fosm_records_scan(&records, &action, &output));
    return results_text(&output);
}

#define SCAN(...) scan((struct record_entry){.code = __VA_ARGS__})

TEST(a_definition_is_stored_whole_and_a_flawed_one_is_refused)
{
    const struct record_definition flawed[] = {
        {.organization = ORGANIZATION_DIRECT, .field_count = 1},
        {.organization = ORGANIZATION_KEYED},
        {ORGANIZATION_KEYED, DUPLICATES_FIFO, .field_count = 1},
        {ORGANIZATION_LIST, .fill = 101},
    };
    const struct record_definition full = {ORGANIZATION_LIST,
                                           DUPLICATES_LIFO,
                                           70,
                                           true,
                                           2,
                                           {{FIELD_REAL, true}, {FIELD_BYTES, false}}};
    const uint8_t stored[FOSM_DEFINITION_SIZE] = {2, 2, 70, 1, 2, 0, 0, 0, 128 + 3, 1};
    struct record_definition decoded;
    uint8_t bytes[FOSM_DEFINITION_SIZE];

    fosm_definition_encode(&full, bytes);
    assert_memory_equal(bytes, stored, sizeof stored);
    assert_true(fosm_definition_decode(stored, &decoded));
    fosm_definition_encode(&decoded, bytes);
    assert_memory_equal(bytes, stored, sizeof stored);
    start(2000);
    for (size_t i = 0; i < COUNT_OF(flawed); i++) {
        fosm_definition_encode(&flawed[i], bytes);
        assert_false(fosm_definition_decode(bytes, &decoded));
        EXPECT(STATUS_BAD_REQUEST, fosm_records_define(task, files[0], &flawed[i]));
        fosm_undo(task);
    }
    stop();
}

TEST(a_keyed_file_is_scanned_in_order_from_any_key)
{
    start_records(keyed_by_integer);
    OK(put(RECORD_INSERT, 30, "c"));
    OK(put(RECORD_INSERT, -10, "a"));
    OK(put(RECORD_STORE, 20, "b"));
    EXPECT(STATUS_EXISTS, put(RECORD_INSERT, 20, "x"));
    EXPECT(STATUS_NOT_FOUND, put(RECORD_UPDATE, 21, "x"));
    reopen_records();
    assert_string_equal(SCAN(RECORD_FROM, .count = 9), "a b c end");
    assert_string_equal(SCAN(RECORD_FROM, .key = integer_key(0), .count = 1), "~b");
    assert_string_equal(SCAN(RECORD_AFTER, .key = integer_key(20), .count = 9), "c end");
    assert_string_equal(SCAN(RECORD_DOWN_FROM, .key = integer_key(20), .count = 9), "b a end");
    assert_string_equal(SCAN(RECORD_BEFORE, .key = integer_key(20), .count = 9), "a end");
    assert_string_equal(SCAN(RECORD_FROM, .data = integer_key(20), .count = 9), "a b end");
    assert_int_equal(get_le64(result_at(&output, 0).key.data), -10);
    stop_records();
}

TEST(duplicates_come_in_the_order_that_the_definition_gives)
{
    for (enum duplicates order = DUPLICATES_FIFO; order <= DUPLICATES_LIFO; order++) {
        start_records(list_by_integer(order));
        OK(put(RECORD_INSERT, 5, "a"));
        OK(put(RECORD_INSERT, 1, "b"));
        OK(put(RECORD_INSERT, 5, "c"));
        reopen_records();
        assert_string_equal(SCAN(RECORD_FROM, RECORD_BY_ARRIVAL, .count = 9), "a b c end");
        assert_string_equal(SCAN(RECORD_FROM, .count = 9),
                            order == DUPLICATES_FIFO ? "b a c end" : "b c a end");
        assert_int_equal(result_at(&output, 1).flags, RECORD_MORE);
        assert_int_equal(result_at(&output, 2).flags, 0);
        OK(remove_key(5));
        assert_string_equal(get(5), order == DUPLICATES_FIFO ? "c" : "a");
        stop_records();
        REQUIRE(remove(scratch_path("volume")) == 0);
    }
}

TEST(a_number_is_never_reused_and_a_cluster_is_only_a_hint)
{
    const struct record_entry insert = {RECORD_INSERT, .data = span_of_text("whole")};
    const struct record_entry part = {RECORD_GET, RECORD_PART, .size = 3};
    struct key_buffer id = {0};
    uint64_t number;

    start_records(list_without_key);
    OK(fosm_records_put(&records, &insert, 0, &number));
    key_add_number(&id, number);
    OK(fosm_records_remove(&records, key_span(&id)));
    reopen_records();
    EXPECT(STATUS_NOT_FOUND, fosm_records_read(&records, key_span(&id), 0, &part, NULL));
    records.last_cluster = 2;
    OK(fosm_records_put(&records, &insert, 1, &number));
    assert_int_equal(number, 2);
    reopen_records();
    OK(fosm_records_find(&records, &(struct record_entry){RECORD_GET, .number = 2}, &id));
    output = results_buffer(MIB);
    for (uint64_t hint = 0; hint <= 2; hint++)
        OK(fosm_records_read(&records, key_span(&id), hint, &part, &output));
    assert_string_equal(results_text(&output), "who who who");
    assert_int_equal(result_at(&output, 0).size, 5);
    stop_records();
}

TEST(a_result_that_does_not_fit_marks_the_output_as_full)
{
    start_records(keyed_by_integer);
    OK(put(RECORD_INSERT, 1, "a"));
    output = results_buffer(2 * (size_t)RECORD_ENTRY_SIZE);
    output.action = 7;
    OK(fosm_records_answer(&output, RECORD_DUPLICATE, 42));
    assert_false(output.is_full);
    EXPECT(STATUS_TOO_LARGE,
           fosm_records_get(&records, &(struct record_entry){RECORD_GET, .key = integer_key(1)},
                            &output));
    assert_true(output.is_full);
    assert_string_equal(results_text(&output), "duplicate");
    assert_int_equal(result_at(&output, 0).number, 42);
    assert_int_equal(result_at(&output, 0).count, 7);
    stop_records();
}

TEST(a_description_has_the_counts_and_the_note_and_the_audit_checks_them)
{
    uint8_t note[4];
    struct record_info info = {.note = note, .note_capacity = sizeof note};

    start_records(list_by_integer(DUPLICATES_NONE));
    OK(put(RECORD_INSERT, 1, "one"));
    OK(put(RECORD_INSERT, 2, "two"));
    OK(put(RECORD_UPDATE, 2, "three"));
    OK(put(RECORD_NOTE, 0, "a longer note"));
    reopen_records();
    OK(fosm_records_describe(&records, &info));
    assert_int_equal(info.definition.organization, ORGANIZATION_LIST);
    assert_int_equal(info.records, 2);
    assert_int_equal(info.bytes, 8);
    assert_int_equal(info.last_number, 2);
    assert_int_equal(info.levels, 1);
    assert_int_equal(info.note_size, 13);
    assert_memory_equal(note, "a lo", sizeof note);
    records.count++;
    EXPECT(STATUS_DAMAGED, fosm_audit_records(&records));
    stop();
}

#define MODEL_KEYS 400

/* Version 0 is a record that is absent. A few are longer than a page. */
static const char *data_of(uint64_t version)
{
    static char text[6000];

    if (version == 0)
        return "missing";
    snprintf(text, sizeof text, "%0*u", version % 40 == 0 ? 5000 : (int)(version % 90),
             (unsigned)version);
    return text;
}

static void alter(uint64_t versions[MODEL_KEYS])
{
    const int64_t key = (int64_t)random_below(&test_random, MODEL_KEYS);
    const enum record_action code =
        (enum record_action)(RECORD_INSERT + random_below(&test_random, 4));
    const uint64_t version = code == RECORD_DELETE ? 0 : 1 + random_below(&test_random, 1000000);
    const bool exists = versions[key] != 0;

    if (code == RECORD_INSERT && exists) {
        EXPECT(STATUS_EXISTS, put(code, key, "x"));
        return;
    }

    const bool fails = !exists && (code == RECORD_UPDATE || code == RECORD_DELETE);

    EXPECT(fails ? STATUS_NOT_FOUND : STATUS_OK,
           code == RECORD_DELETE ? remove_key(key) : put(code, key, data_of(version)));
    versions[key] = fails ? 0 : version;
}

static void run_model(struct record_definition definition)
{
    uint64_t versions[MODEL_KEYS] = {0};

    start_records(definition);
    for (size_t round = 0; round < 4; round++) {
        for (size_t step = 0; step < 400; step++)
            alter(versions);
        reopen_records();
        for (int64_t key = 0; key < MODEL_KEYS; key++)
            assert_string_equal(get(key), data_of(versions[key]));
    }
    stop();
}

TEST(random_changes_to_a_keyed_file_match_a_model)
{
    run_model(keyed_by_integer);
}

TEST(random_changes_to_a_list_file_match_a_model)
{
    run_model(list_by_integer(DUPLICATES_NONE));
}

TEST(a_prefetch_takes_a_few_actions_and_alters_nothing)
{
    struct record_entry actions[100];

    start_records(keyed_by_integer);
    for (int64_t key = 0; key < 600; key++)
        OK(put(RECORD_INSERT, key, data_of(40)));
    reopen_records();
    assert_string_equal(get(7), data_of(40));
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        actions[i] = (struct record_entry){RECORD_DELETE, .key = integer_key((int64_t)i)};
    assert_in_range(fosm_records_prefetch(&records, actions_encode(actions, COUNT_OF(actions))), 2,
                    COUNT_OF(actions) - 1);
    assert_string_equal(get(99), data_of(40));
    stop_records();
}

TEST(salvage_gives_each_record_once_but_those_of_a_damaged_page)
{
    struct record_salvage salvage = {.results = results_buffer(KIB)};
    bool is_found[1000] = {0};
    size_t found = 0;

    start_records(keyed_by_integer);
    for (int64_t key = 0; key < 1000; key++)
        OK(put(RECORD_INSERT, key, key == 500 ? "the damaged one" : "one that is sound"));
    reopen_records();
    reopen();
    image_damage_text("the damaged one");
    while (!salvage.is_done) {
        struct record_entry result;

        OK(fosm_records_salvage(task, files[0], &salvage));
        for (struct span left = {salvage.results.bytes, salvage.results.size};
             record_entry_take(&left, &result); found++) {
            assert_false(is_found[get_le64(result.key.data)]);
            is_found[get_le64(result.key.data)] = true;
        }
    }
    assert_true(salvage.is_defined);
    assert_int_equal(salvage.lost, 1);
    assert_false(is_found[500]);
    assert_in_range(found, 1000 - record_size / 30, 999);
    stop();
}
