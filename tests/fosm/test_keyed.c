/* The keyed organization. */
#include "fixture.h"

#define KEYS 3000

static void start_keyed(uint64_t records)
{
    start(records);
    fosm_organize(task, files[0], ORGANIZATION_KEYED);
    keep();
}

static enum status change(enum keyed_op op, struct span key, struct span value, uint8_t fill)
{
    return fosm_keyed(task, files[0], &(struct keyed_request){op, key, value, .fill = fill});
}

/* The key of each number, in the numbers' order. Many are long and share a long prefix. */
static struct span key_of(size_t number, uint8_t key[KEYED_KEY_MAX])
{
    const size_t group = number / 100;
    const size_t shared = group % 3 == 0 ? 1 + group * 37 % (KEYED_KEY_MAX - 8) : 1;

    memset(key, (int)group, KEYED_KEY_MAX);
    key[shared] = (uint8_t)(number % 100);
    return (struct span){key, number % 7 == 0 ? KEYED_KEY_MAX : shared + 1 + number % 5};
}

/* A value follows from its version, which is 0 for a key that is absent. */
static struct span value_of(uint64_t version, uint8_t bytes[20000])
{
    const size_t size =
        (size_t)(version % 50 == 0 ? version % 20000 : version % 400 >> version % 7);

    random_fill(&(struct random){version}, bytes, size);
    return (struct span){bytes, size};
}

struct model {
    uint64_t versions[KEYS];
};

struct comparison {
    struct keyed_visitor visitor;
    const struct model *model;
    int64_t next;
    int64_t step;
    size_t left;
};

static void skip_absent(struct comparison *scan)
{
    while (scan->next >= 0 && scan->next < KEYS && scan->model->versions[scan->next] == 0)
        scan->next += scan->step;
}

static bool compare_record(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct comparison *scan = CONTAINER_OF(visitor, struct comparison, visitor);
    uint8_t key_bytes[KEYED_KEY_MAX];
    uint8_t value_bytes[20000];

    skip_absent(scan);
    REQUIRE(scan->next >= 0 && scan->next < KEYS);
    REQUIRE(span_compare(key, key_of((size_t)scan->next, key_bytes)) == 0);
    REQUIRE(span_compare(value, value_of(scan->model->versions[scan->next], value_bytes)) == 0);
    scan->next += scan->step;
    return --scan->left > 0;
}

static void compare_scan(const struct model *model, enum keyed_start start, size_t number,
                         size_t limit)
{
    struct comparison scan = {
        {compare_record}, model, (int64_t)number, start <= KEYED_AFTER ? 1 : -1, limit};
    uint8_t key[KEYED_KEY_MAX];
    struct keyed_request request = {KEYED_SCAN, key_of(number, key), .start = start,
                                    .visitor = &scan.visitor};

    if (start == KEYED_AFTER || start == KEYED_BEFORE)
        scan.next += scan.step;
    if (start == KEYED_LAST)
        scan.next = KEYS - 1;
    OK(fosm_keyed(task, files[0], &request));
    skip_absent(&scan);
    assert_true(scan.left == 0 || scan.next < 0 || scan.next >= KEYS);
}

static void compare_get(const struct model *model, size_t number)
{
    uint8_t key[KEYED_KEY_MAX];
    uint8_t expected[20000];
    uint8_t bytes[20000];
    const struct span value = value_of(model->versions[number], expected);
    struct keyed_request request = {KEYED_GET, key_of(number, key), .into = bytes,
                                    .capacity = random_below(&test_random, sizeof bytes)};

    EXPECT(model->versions[number] ? STATUS_OK : STATUS_NOT_FOUND,
           fosm_keyed(task, files[0], &request));
    assert_int_equal(request.size, value.size);
    assert_memory_equal(bytes, value.data, MIN_OF(value.size, request.capacity));
}

static void alter(struct model *model, bool shrinking)
{
    const size_t number = random_below(&test_random, KEYS);
    const uint64_t version = 1 + random_below(&test_random, UINT32_MAX);
    const enum keyed_op op =
        shrinking ? KEYED_REMOVE : (enum keyed_op)(KEYED_INSERT + random_below(&test_random, 4));
    const bool present = model->versions[number] != 0;
    const enum status expected = op == KEYED_STORE                 ? STATUS_OK
                                 : present == (op != KEYED_INSERT) ? STATUS_OK
                                 : present                         ? STATUS_EXISTS
                                                                   : STATUS_NOT_FOUND;
    uint8_t key[KEYED_KEY_MAX];
    uint8_t value[20000];

    EXPECT(expected, change(op, key_of(number, key), value_of(version, value), 0));
    if (expected == STATUS_OK)
        model->versions[number] = op == KEYED_REMOVE ? 0 : version;
}

TEST(random_changes_to_records_match_a_model)
{
    static struct model kept;
    static struct model now;

    now = kept = (struct model){0};
    start_keyed(100000);
    for (size_t round = 0; round < 900; round++) {
        for (uint64_t steps = 1 + random_below(&test_random, round % 10 ? 20 : 600); steps; steps--)
            alter(&now, round / 225 % 2);
        if (random_below(&test_random, 5) == 0) {
            fosm_undo(task);
            now = kept;
        } else {
            keep();
            kept = now;
        }
        compare_get(&now, random_below(&test_random, KEYS));
        compare_scan(&now, (enum keyed_start)random_below(&test_random, KEYED_LAST + 1),
                     random_below(&test_random, KEYS), 1 + random_below(&test_random, 60));
        if (random_below(&test_random, 40) == 0) {
            reopen();
            assert_sound();
            compare_scan(&now, KEYED_FROM, 0, SIZE_MAX);
            compare_scan(&now, KEYED_LAST, 0, SIZE_MAX);
        }
    }
    stop();
}

static struct span counted_key(uint64_t number, uint8_t key[16])
{
    put_le64(key, __builtin_bswap64(number));
    memset(key + 8, 'k', 8);
    return (struct span){key, 16};
}

static void load(enum keyed_op op, uint64_t from, uint64_t to, uint8_t fill)
{
    static const uint8_t value[18];
    uint8_t key[16];

    for (uint64_t number = from; number < to; number++)
        OK(change(op, counted_key(number, key), (struct span){value, sizeof value}, fill));
    keep();
}

TEST(an_ascending_load_fills_leaves_as_asked)
{
    const uint64_t per_leaf = (record_size - 8) / 40;

    start_keyed(100000);
    load(KEYED_INSERT, 0, 100 * per_leaf, 0);
    assert_in_range(fosm_file_info(files[0]).length / record_size, 101, 105);
    load(KEYED_REMOVE, 0, 100 * per_leaf, 0);
    assert_int_equal(records_of(files[0]), 0);
    load(KEYED_INSERT, 0, 100 * per_leaf, 50);
    assert_in_range(fosm_file_info(files[0]).length / record_size, 200, 225);
    assert_sound();
    stop();
}

TEST(a_queue_reuses_its_pages)
{
    start_keyed(100000);
    load(KEYED_INSERT, 0, 2000, 0);

    const uint64_t length = fosm_file_info(files[0]).length;
    for (uint64_t at = 0; at < 20000; at += 500) {
        load(KEYED_REMOVE, at, at + 500, 0);
        load(KEYED_INSERT, at + 2000, at + 2500, 0);
    }
    assert_in_range(fosm_file_info(files[0]).length, length, length + length / 4);
    assert_int_equal(fosm_file_info(files[0]).entries, 2000);
    assert_sound();
    stop();
}

TEST(the_longest_record_fits_and_a_longer_is_refused)
{
    static uint8_t value[KEYED_VALUE_MAX + 1];
    static uint8_t copy[KEYED_VALUE_MAX];
    const struct span key = {value, KEYED_KEY_MAX};
    struct keyed_request get = {KEYED_GET, key, .into = copy, .capacity = sizeof copy};

    start_keyed(100000);
    random_fill(&test_random, value, sizeof value);
    EXPECT(STATUS_TOO_LARGE, change(KEYED_STORE, key, (struct span){value, sizeof value}, 0));
    EXPECT(STATUS_TOO_LARGE, change(KEYED_STORE, (struct span){value, key.size + 1}, key, 0));
    OK(change(KEYED_STORE, key, (struct span){value, sizeof copy}, 0));
    keep();
    reopen();
    OK(fosm_keyed(task, files[0], &get));
    assert_memory_equal(copy, value, sizeof copy);
    assert_sound();
    stop();
}

TEST(a_large_change_stays_near_its_share_of_core)
{
    uint8_t key[16];

    start_keyed(200000);
    for (uint64_t i = 0; i < 30000; i++)
        OK(change(KEYED_STORE, counted_key(random_next(&test_random), key), (struct span){key, 16},
                  0));
    assert_in_range(report()->tables[TABLE_BCT].bytes, 1, 3 * CORE_MIN);
    fosm_undo(task);
    assert_int_equal(records_of(files[0]), 0);
    assert_sound();
    stop();
}
