/* Keyed and list files: results, limits, rights, locks and drafts. */
#include "batch.h"

#include <math.h>

#define TEXT(text) span_of_text(text)

static void assert_run(struct lfs_session *session, const char *path, const char *words)
{
    OK(batch_run(session, AT(path)));
    assert_string_equal(batch_words(), words);
}

/* Each letter is a record's key, and its data is that letter with its place in `letters`. */
static void load(const char *path, const char *letters)
{
    for (size_t i = 0; letters[i]; i++)
        ADD(RECORD_INSERT, .flags = RECORD_QUIET, .key = text_key((char[]){letters[i], 0}),
            .data = TEXT(((char[]){letters[i], (char)('1' + i), 0})));
    assert_run(me, path, "");
}

static void define(const char *path, const struct record_definition *definition)
{
    OK(lfs_create(me, path, &(struct lfs_template){FILE_REGULAR, .records = definition}, true));
}

TEST(results_tell_found_from_nearest_end_and_duplicate)
{
    start(4000);
    OK(make_records(me, "/k", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    load("/k", "dbf");
    ADD(RECORD_GET, .key = text_key("d"));
    ADD(RECORD_GET, .key = text_key("c"));
    ADD(RECORD_FROM, .key = text_key("c"), .count = 1);
    ADD(RECORD_FROM, .key = text_key("g"), .count = 1);
    ADD(RECORD_AFTER, .key = text_key("b"), .count = 9);
    ADD(RECORD_BEFORE, .count = 9, .data = text_key("d"));
    ADD(RECORD_DOWN_FROM, .key = text_key("e"), .count = 2, .flags = RECORD_PART, .size = 1);
    assert_run(me, "/k", "d1 ? ~d1 end d1 f3 end f3 d1 end ~d b ");

    ADD(RECORD_INSERT, .flags = RECORD_OPTIONAL, .key = text_key("b"));
    ADD(RECORD_UPDATE, .key = text_key("b"), .data = TEXT("longer"));
    ADD(RECORD_TAKE, .count = 0);
    assert_run(me, "/k", "dup #0 longer ");

    ADD(RECORD_DELETE, .key = text_key("d"));
    ADD(RECORD_INSERT, .key = text_key("f"));
    EXPECT(STATUS_EXISTS, batch_run(me, AT("/k")));
    assert_int_equal(batch_state()->results.action, 1);
    ADD(RECORD_FROM, .count = 9);
    assert_run(me, "/k", "d1 f3 end ");
    assert_int_equal(records_info("/k")->records, 2);
    assert_int_equal(records_info("/k")->bytes, 4);
    assert_string_equal(text_of(me, AT("/k")), "<wrong_type>");
    finish();
}

TEST(duplicates_come_first_in_or_last_in_first_out)
{
    start(4000);
    OK(make_records(me, "/fifo", ORGANIZATION_LIST, 1, DUPLICATES_FIFO));
    OK(make_records(me, "/lifo", ORGANIZATION_LIST, 1, DUPLICATES_LIFO));
    load("/fifo", "babcb");
    load("/lifo", "babcb");
    ADD(RECORD_FROM, .count = 9);
    ADD(RECORD_GET, .key = text_key("b"));
    ADD(RECORD_AFTER, .key = text_key("b"), .number = 3, .count = 1);
    ADD(RECORD_FROM, .flags = RECORD_BY_ARRIVAL, .number = 4, .count = 9);
    assert_run(me, "/fifo", "a2 b1+ b3+ b5 c4 end b1+ b5 c4 b5 end ");
    ADD(RECORD_TAKE, .key = text_key("b"));
    ADD(RECORD_TAKE, .flags = RECORD_BY_ARRIVAL);
    ADD(RECORD_INSERT, .key = text_key("b"), .data = TEXT("new"));
    ADD(RECORD_FROM, .count = 9);
    assert_run(me, "/lifo", "b5 b1 #6 a2 new+ b3 c4 end ");
    finish();
}

TEST(each_type_of_field_sorts_by_value_in_both_directions)
{
    static const double reals[] = {-INFINITY, -2.5, -1e-300, 0, 1e-300, 3, INFINITY};
    static const int64_t integers[] = {INT64_MIN, -256, -1, 0, 1, 256, INT64_MAX};
    static const struct span strings[] = {{NULL, 0},
                                          {(const uint8_t *)"\0", 1},
                                          {(const uint8_t *)"\0\0", 2},
                                          {(const uint8_t *)"12345678", 8},
                                          {(const uint8_t *)"12345678\0", 9},
                                          {(const uint8_t *)"2", 1},
                                          {(const uint8_t *)"\xff\xff", 2}};
    static const char *const texts[] = {"", "\x01", "a", "a\x01", "ab", "b", "\xff"};

    start(4000);
    for (int variant = 0; variant < 8; variant++) {
        const struct record_field field = {(enum field_type)(variant / 2), variant % 2};
        uint8_t keys[7][32];
        struct span spans[7];

        define("/k", &(struct record_definition){ORGANIZATION_KEYED, .field_count = 2,
                                                 .fields = {field, {.type = FIELD_INTEGER}}});
        for (size_t i = 0; i < COUNT_OF(keys); i++) {
            const struct span string = field.type == FIELD_TEXT ? TEXT(texts[i]) : strings[i];
            uint8_t *end = keys[i] + 8;

            memcpy(keys[i], field.type == FIELD_REAL ? (const void *)&reals[i] : &integers[i], 8);
            if (field.type <= FIELD_BYTES) {
                put_le16(keys[i], (uint16_t)string.size);
                end = span_copy(keys[i] + 2, string);
            }
            put_le64(end, integers[6 - i] < 0 ? 5 : UINT64_MAX); /* must not decide */
            spans[i] = (struct span){keys[i], (size_t)(end + 8 - keys[i])};
            ADD(RECORD_INSERT, .flags = RECORD_QUIET, .key = spans[i]);
        }
        ADD(RECORD_FROM, .count = 7);
        ADD(RECORD_DOWN_FROM, .key = {spans[3].data, spans[3].size - 8}, .count = 1);
        OK(batch_run(me, AT("/k")));
        for (size_t i = 0; i < COUNT_OF(keys); i++)
            assert_int_equal(
                span_compare(batch_result().key, spans[field.is_descending ? 6 - i : i]), 0);
        assert_int_equal(span_compare(batch_result().key, spans[3]), 0);
    }
    finish();
}

TEST(the_longest_keys_and_data_fit_and_longer_ones_are_refused)
{
    static uint8_t data[RECORD_DATA_MAX + 1];
    uint8_t key[2 + 257] = {0};

    start(16000);
    random_fill(&test_random, data, sizeof data);
    for (enum organization kind = ORGANIZATION_KEYED; kind <= ORGANIZATION_LIST; kind++) {
        define("/f", &(struct record_definition){kind, .field_count = 1,
                                                 .fields = {{.type = FIELD_BYTES}}});
        put_le16(key, 256);
        for (key[257] = 1; key[257] < 30; key[257]++)
            ADD(RECORD_INSERT, .key = {key, 258});
        OK(batch_run(me, AT("/f")));
        ADD(RECORD_INSERT, .key = {key, 258}, .data = {data, sizeof data});
        EXPECT(STATUS_TOO_LARGE, batch_run(me, AT("/f")));
        ADD(RECORD_INSERT, .key = {key, 258}, .data = {data, RECORD_DATA_MAX});
        OK(batch_run(me, AT("/f")));
        reopen();

        /* The second does not fit, so a batch that only reads stops before it. */
        ADD(RECORD_GET, .key = {key, 258});
        ADD(RECORD_GET, .key = {key, 258});
        OK(batch_run(me, AT("/f")));
        assert_int_equal(batch_state()->results.action, 1);
        assert_int_equal(span_compare(batch_result().data, (struct span){data, RECORD_DATA_MAX}),
                         0);
        ADD(RECORD_GET, .key = {key, 258});
        ADD(RECORD_TAKE, .key = {key, 258});
        EXPECT(STATUS_TOO_LARGE, batch_run(me, AT("/f")));
        assert_int_equal(records_info("/f")->records, 30);

        put_le16(key, 257);
        ADD(RECORD_INSERT, .key = {key, 259});
        EXPECT(STATUS_TOO_LARGE, batch_run(me, AT("/f")));
    }
    finish();
}

TEST(malformed_definitions_keys_and_batches_are_refused)
{
    const double nan = NAN;

    start(4000);
    EXPECT(STATUS_BAD_REQUEST, make_records(me, "/k", ORGANIZATION_KEYED, 0, DUPLICATES_NONE));
    EXPECT(STATUS_BAD_REQUEST, make_records(me, "/k", ORGANIZATION_KEYED, 1, DUPLICATES_FIFO));
    EXPECT(STATUS_BAD_REQUEST, make_records(me, "/k", ORGANIZATION_LIST, 17, DUPLICATES_NONE));
    define("/k", &(struct record_definition){ORGANIZATION_KEYED, .holds_json = true,
                                             .field_count = 1, .fields = {{.type = FIELD_REAL}}});

    const struct record_entry bad[] = {
        {RECORD_INSERT, .key = {(const uint8_t *)&nan, 8}, .data = TEXT("{}")},
        {RECORD_INSERT, .key = TEXT("short"), .data = TEXT("{}")},
        {RECORD_INSERT, .key = number_key(0), .data = TEXT("{\n}")},
        {RECORD_INSERT, .data = TEXT("{}")},
        {RECORD_GET, .number = 1},
        {RECORD_WALK, .count = 1},
        {RECORD_HEAD, .count = 1},
        {RECORD_FROM, .flags = 0x80},
        {.code = 99},
    };

    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        batch_add(&bad[i]);
        EXPECT(STATUS_BAD_REQUEST, batch_run(me, AT("/k")));
    }
    EXPECT(STATUS_BAD_REQUEST,
           lfs_records(me, AT("/k"), &(struct record_batch){.actions = TEXT("cut")}));
    finish();
}

static uint64_t load_ascending(uint8_t fill)
{
    define("/k", &(struct record_definition){ORGANIZATION_KEYED, .fill = fill, .field_count = 1,
                                             .fields = {{.type = FIELD_INTEGER}}});
    for (int64_t i = 0; i < 5000; i++)
        ADD(RECORD_INSERT, .key = number_key(i), .data = TEXT("twenty-five bytes of data"));
    OK(batch_run(me, AT("/k")));
    return info_of(me, "/k").allocated;
}

TEST(an_ascending_load_fills_pages_as_asked_and_reorganizing_compacts)
{
    const uint64_t cells = UINT64_C(5000) * (6 + 9 + 25);

    start(8000);
    assert_in_range(load_ascending(50), cells * 2, cells * 26 / 10);
    assert_in_range(load_ascending(0), cells, cells * 12 / 10);
    for (int64_t i = 0; i < 5000; i += 2)
        ADD(RECORD_DELETE, .key = number_key(i));
    OK(batch_run(me, AT("/k")));
    assert_true(info_of(me, "/k").allocated > cells);
    reorganize("/k", 0);
    assert_in_range(info_of(me, "/k").allocated, cells / 2, cells * 6 / 10);
    reopen();
    ADD(RECORD_GET, .key = number_key(4001));
    assert_run(me, "/k", "twenty-five bytes of data ");
    assert_in_range(records_info("/k")->reads, records_info("/k")->levels, 12);
    finish();
}

TEST(a_lock_stops_writers_and_tells_readers)
{
    uint32_t theirs;
    uint32_t mine;

    start(4000);
    struct lfs_session *two = new_user("two");

    OK(make_records(me, "/q", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(grant(me, "/q", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/q", "/q", ACCESS_NONE));
    OK(lfs_link(two, "op", "/q", "/drop", ACCESS_WRITE));
    OK(lfs_open(me, AT("/q"), ACCESS_BOTH, &mine));
    OK(lfs_open(two, AT("/q"), ACCESS_BOTH, &theirs));
    EXPECT(STATUS_BUSY, put(me, "/q", "bytes"));
    ADD(RECORD_TAKE, .count = 0);
    EXPECT(STATUS_DENIED, batch_run(two, AT("/drop")));

    OK(lfs_lock(two, theirs, 42, 0));
    ADD(RECORD_INSERT, .data = TEXT("a"));
    assert_run(two, "/drop", "#1 ");
    ADD(RECORD_GET, .number = 1);
    assert_run(me, "/q", "a ");
    assert_true(batch_state()->is_locked);
    ADD(RECORD_DELETE, .number = 1);
    EXPECT(STATUS_BUSY, batch_run(me, ON(mine)));
    EXPECT(STATUS_BUSY, lfs_lock(me, mine, 7, 20));
    EXPECT(STATUS_DENIED, lfs_unlock(me, ON(mine), 0));
    batch_state()->combination = 42;
    ADD(RECORD_UPDATE, .number = 1, .data = TEXT("b"));
    assert_run(me, "/q", "#1 ");
    batch_state()->combination = 0;

    OK(grant(me, "/q", "two", ACCESS_READ));
    assert_false(records_info("/q")->is_locked);
    EXPECT(STATUS_DENIED, lfs_lock(two, theirs, 42, 0));
    lfs_logout(two);

    struct lfs_session *doomed = login(&test_task, NULL);

    OK(lfs_open(doomed, AT("/q"), ACCESS_WRITE, &theirs));
    OK(lfs_lock(doomed, theirs, 1, 0));
    lfs_logout(doomed);
    OK(lfs_lock(me, mine, 7, 0));
    OK(lfs_unlock(me, AT("/q"), 7));
    finish();
}

#define WORKERS 6
#define ROUNDS  40

/* Half of the workers count under the lock; the others append without it. */
static void count_or_append(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    struct lfs_where where = {.wait_ms = LFS_WAIT_MS_MAX};

    OK(lfs_open(session, AT("/n"), ACCESS_BOTH, &where.file));
    for (int round = 0; round < ROUNDS && worker->number % 2 == 0; round++) {
        OK(lfs_lock(session, where.file, 1 + worker->number, LFS_WAIT_MS_MAX));
        ADD(RECORD_GET, .number = 1);
        OK(batch_run(session, &where));
        ADD(RECORD_UPDATE, .number = 1,
            .data = number_key((int64_t)get_le64(batch_result().data.data) + 1));
        OK(batch_run(session, &where));
        OK(lfs_unlock(session, &where, 0));
    }
    for (int round = 0; round < ROUNDS && worker->number % 2 == 1; round++) {
        ADD(RECORD_INSERT, .data = TEXT("x"));
        OK(batch_run(session, &where));
        if (worker->number == 1 && round % 10 == 0) {
            uint32_t draft;

            OK(lfs_open_draft(session, &(struct lfs_where){"/n", .wait_ms = LFS_WAIT_MS_MAX},
                              &(struct lfs_replacement){.copies = true}, &draft));
            OK(close_file(session, draft));
        }
    }
    batch_end();
    lfs_logout(session);
}

TEST(concurrent_lockers_writers_and_reorganizing_lose_no_update)
{
    start(4000);
    OK(make_records(me, "/n", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    ADD(RECORD_INSERT, .data = number_key(0));
    OK(batch_run(me, AT("/n")));
    run_workers(WORKERS, count_or_append);
    ADD(RECORD_GET, .number = 1);
    OK(batch_run(me, AT("/n")));
    assert_int_equal(get_le64(batch_result().data.data), WORKERS / 2 * ROUNDS);
    assert_int_equal(records_info("/n")->records, 1 + WORKERS / 2 * ROUNDS);
    finish();
}

TEST(a_draft_of_records_takes_effect_whole_or_not_at_all)
{
    uint32_t draft;

    start(4000);
    OK(make_records(me, "/k", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    load("/k", "a");
    for (const char *key = "ab"; *key; key++) {
        OK(lfs_open_draft(me, AT("/k"), &(struct lfs_replacement){.copies = true}, &draft));
        ADD(RECORD_INSERT, .key = text_key("z"), .data = TEXT("z"));
        OK(batch_run(me, ON(draft)));
        ADD(RECORD_INSERT, .key = text_key((char[]){*key, 0}), .data = TEXT("b"));
        EXPECT(*key == 'a' ? STATUS_EXISTS : STATUS_OK, batch_run(me, ON(draft)));
        ADD(RECORD_FROM, .count = 9);
        assert_run(me, "/k", "a1 end ");
        EXPECT(*key == 'a' ? STATUS_BAD_REQUEST : STATUS_OK, close_file(me, draft));
    }
    ADD(RECORD_FROM, .count = 9);
    assert_run(me, "/k", "a1 b z end ");
    finish();
}

/* ---- Chain groups ---- */

TEST(groups_form_no_loop_and_hold_their_files)
{
    start(4000);
    OK(make_records(me, "/k", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    OK(make_records(me, "/a", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(make_records(me, "/b", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(lfs_define_group(me, "ka", "/k", "/a", 0));
    OK(lfs_define_group(me, "ab", "/a", "/b", 0));
    EXPECT(STATUS_LOOP, lfs_define_group(me, "ba", "/b", "/a", 0));
    EXPECT(STATUS_LOOP, lfs_define_group(me, "aa", "/a", "/a", 0));
    EXPECT(STATUS_WRONG_TYPE, lfs_define_group(me, "bk", "/b", "/k", 0));
    EXPECT(STATUS_EXISTS, lfs_define_group(me, "ka", "/k", "/b", 0));
    EXPECT(STATUS_CHAINED, lfs_delete(me, "/k"));
    EXPECT(STATUS_CHAINED, put(me, "/a", "bytes"));
    EXPECT(STATUS_CHAINED, lfs_rename(me, "/a", "/b", LFS_RENAME_REPLACE));

    load("/k", "m");
    ADD(RECORD_AT_LAST, .key = text_key("m"), .count = 1);
    for (int i = 0; i < 3000; i++)
        ADD(RECORD_INSERT, .flags = RECORD_IN_CHAIN | RECORD_QUIET);
    assert_run(me, "/a", "");

    const uint64_t chained = info_of(me, "/a").allocated;

    OK(lfs_drop_group(me, "ka", "/k", 0));
    OK(lfs_delete(me, "/k"));
    assert_int_equal(records_info("/a")->records, 3000);
    assert_true(info_of(me, "/a").allocated < chained * 6 / 10);
    finish();
}

TEST(a_chain_gives_no_access_that_the_caller_lacks)
{
    start(4000);
    struct lfs_session *two = new_user("two");

    OK(make_records(me, "/m", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    OK(make_records(me, "/d", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(make_records(two, "/own", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(lfs_define_group(me, "g", "/m", "/d", 0));
    load("/m", "ab");
    ADD(RECORD_AT_FIRST, .key = text_key("a"), .count = 1);
    ADD(RECORD_INSERT, .flags = RECORD_IN_CHAIN, .data = TEXT("d"));
    assert_run(me, "/d", "#1 ");

    OK(grant(me, "/d", "two", ACCESS_READ));
    OK(lfs_link(two, "op", "/d", "/d", ACCESS_NONE));
    ADD(RECORD_HEAD, .number = 1, .count = 1);
    EXPECT(STATUS_DENIED, batch_run(two, AT("/d")));
    ADD(RECORD_AT_FIRST, .key = text_key("no such"), .count = 1);
    EXPECT(STATUS_DENIED, batch_run(two, AT("/d")));

    OK(grant(me, "/m", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/m", "/m", ACCESS_NONE));
    ADD(RECORD_HEAD, .number = 1, .count = 1);
    assert_run(two, "/d", "a1 ");
    EXPECT(STATUS_DENIED, lfs_define_group(two, "h", "/m", "/own", 0));
    EXPECT(STATUS_DENIED, lfs_drop_group(two, "g", "/m", 0));
    ADD(RECORD_DELETE, .key = text_key("b"));
    ADD(RECORD_DELETE, .key = text_key("a"));
    EXPECT(STATUS_DENIED, batch_run(two, AT("/m")));
    assert_int_equal(records_info("/m")->records, 2);
    OK(grant(me, "/d", "two", ACCESS_WRITE));
    ADD(RECORD_DELETE, .key = text_key("a"));
    assert_run(two, "/m", "#0 ");
    assert_int_equal(records_info("/d")->records, 0);
    lfs_logout(two);
    finish();
}

TEST(daughters_that_arrive_apart_are_stored_together)
{
    static const uint8_t data[100];

    start(16000);
    OK(make_records(me, "/m", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(make_records(me, "/d", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(lfs_define_group(me, "g", "/m", "/d", 0));
    for (int i = 0; i < 60; i++)
        ADD(RECORD_INSERT, .flags = RECORD_QUIET);
    assert_run(me, "/m", "");
    for (uint64_t i = 0; i < UINT64_C(60) * 40; i++) {
        ADD(RECORD_AT_LAST, .number = 1 + i % 60, .count = 1);
        ADD(RECORD_INSERT, .flags = RECORD_IN_CHAIN, .data = {data, sizeof data});
    }
    OK(batch_run(me, AT("/d")));
    reorganize("/d", 0);
    reopen();
    ADD(RECORD_AT_FIRST, .number = 30, .count = 1);
    ADD(RECORD_WALK, .count = 40);
    OK(batch_run(me, AT("/d")));
    for (uint64_t i = 0; i < 40; i++)
        assert_int_equal(batch_result().number, 30 + 60 * i);
    /* In order of arrival each would have a page of its own, besides those of the links. */
    assert_in_range(records_info("/d")->reads, 1, record_size == 640 ? 39 : 14);
    finish();
}

TEST(a_draft_is_no_way_round_a_chain_or_a_revocation)
{
    uint32_t draft;

    start(4000);
    struct lfs_session *two = new_user("two");

    OK(make_records(me, "/m", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    OK(make_records(me, "/d", ORGANIZATION_LIST, 1, DUPLICATES_NONE));
    OK(lfs_define_group(me, "g", "/m", "/d", 0));
    load("/m", "a");
    ADD(RECORD_INSERT, .key = text_key("x"), .data = TEXT("inserted"));
    ADD(RECORD_STORE, .key = text_key("y"), .data = TEXT("stored"));
    ADD(RECORD_AT_FIRST, .key = text_key("a"), .count = 1);
    ADD(RECORD_CONNECT, .number = 0);
    ADD(RECORD_WALK, .count = 2);
    assert_run(me, "/d", "#1 #2 #2 stored end ");

    OK(grant(me, "/m", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/m", "/m", ACCESS_NONE));
    OK(lfs_open_draft(two, AT("/m"), &(struct lfs_replacement){.copies = true}, &draft));
    ADD(RECORD_DELETE, .key = text_key("a"));
    EXPECT(STATUS_CHAINED, batch_run(two, ON(draft)));
    OK(grant(me, "/m", "two", ACCESS_WRITE));
    ADD(RECORD_FROM, .count = 1);
    EXPECT(STATUS_DENIED, batch_run(two, ON(draft)));
    lfs_logout(two);
    finish();
}

static void lock_change_or_detach(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    const struct lfs_where where = {"/q", .wait_ms = LFS_WAIT_MS_MAX};
    uint32_t file;

    for (int round = 0; round < 150; round++) {
        if (worker->number == 0 && lfs_detach(session, "b") == STATUS_OK)
            OK(lfs_attach(session, serving.locations[1], NULL));
        if (worker->number == 1 && lfs_open(session, &where, ACCESS_BOTH, &file) == STATUS_OK) {
            OK(lfs_lock(session, file, 1, LFS_WAIT_MS_MAX));
            OK(lfs_sync(lfs, &worker->task));
            OK(close_file(session, file));
        }
        if (worker->number > 1) {
            ADD(RECORD_INSERT, .count = 0);

            const enum status status = batch_run(session, &where);

            REQUIRE(status == STATUS_OK || status == STATUS_OFFLINE);
        }
    }
    batch_end();
    lfs_logout(session);
}

TEST(detaching_never_waits_for_a_concurrent_writer_in_the_queue)
{
    format_volume("a", 2000);
    format_volume("b", 4000);
    use_volumes("ab");
    open_store();
    OK(make_records(me, "/q", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    run_workers(4, lock_change_or_detach);
    finish();
}
