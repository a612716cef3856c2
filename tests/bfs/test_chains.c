/* Chain groups, and the chains that join a mother record to her daughters. */
#include "fixture.h"

#define GROUP 1 /* the number of a file's first group */

enum {
    MOTHERS,
    DAUGHTERS,
    FILE_COUNT
};

static struct file_id ids[FILE_COUNT];

static enum status define_group(struct file_id mother, struct file_id daughter, const char *name)
{
    RETURN_TRANSACTION(task, BFS_TO_CHANGE,
                       bfs_define_group(task, latch(mother), latch(daughter), name));
}

/* With the mothers 1 and 2, and no daughters. */
static void start_group(void)
{
    start(8000);
    ids[MOTHERS] = new_record_file(keyed_by_integer);
    ids[DAUGHTERS] = new_record_file(list_without_key);
    OK(run_batch(task, ids[MOTHERS], 0, ACTIONS(insert(1, "Ann"), insert(2, "Bea"))));
    OK(define_group(ids[MOTHERS], ids[DAUGHTERS], "family"));
}

static struct record_entry at(enum record_action end, int64_t mother)
{
    return (struct record_entry){(uint8_t)end, .key = integer_key(mother), .count = GROUP};
}

static struct record_entry daughter(const char *text)
{
    return (struct record_entry){RECORD_INSERT, RECORD_IN_CHAIN, .data = span_of_text(text)};
}

#define ON_DAUGHTERS(...) run_batch(task, ids[DAUGHTERS], 0, ACTIONS(__VA_ARGS__))

static const char *walk(enum record_action end, int64_t mother)
{
    return results_of(ids[DAUGHTERS], ACTIONS(at(end, mother), {RECORD_WALK, .count = 1000}));
}

TEST(a_group_needs_a_list_for_a_daughter_a_new_name_and_no_loop)
{
    start_group();

    const struct file_id third = new_record_file(list_without_key);

    EXPECT(STATUS_WRONG_TYPE, define_group(third, ids[MOTHERS], "keyed"));
    EXPECT(STATUS_EXISTS, define_group(ids[MOTHERS], third, "family"));
    EXPECT(STATUS_BAD_REQUEST, define_group(ids[MOTHERS], third, "a/b"));
    OK(define_group(ids[DAUGHTERS], third, "down"));
    EXPECT(STATUS_LOOP, define_group(third, ids[DAUGHTERS], "up"));
    reopen();

    const struct record_info info = describe_records(ids[DAUGHTERS]);

    assert_int_equal(info.group_count, 2);
    assert_string_equal(info.groups[0].name, "family");
    assert_true(!info.groups[0].is_mother && info.groups[1].is_mother);
    assert_true(file_id_equal(info.groups[1].partner, third));
    stop();
}

TEST(a_daughter_moves_between_chains_and_goes_with_her_mother)
{
    start_group();
    OK(ON_DAUGHTERS(at(RECORD_AT_LAST, 1), daughter("a"), daughter("b"), daughter("c")));
    EXPECT(STATUS_NOT_FOUND, ON_DAUGHTERS(at(RECORD_AT_LAST, 3), daughter("x")));
    EXPECT(STATUS_EXISTS, ON_DAUGHTERS(at(RECORD_AT_LAST, 2), {RECORD_CONNECT, .number = 2}));
    OK(ON_DAUGHTERS({RECORD_DISCONNECT, .number = 2, .count = GROUP}, at(RECORD_AT_LAST, 2),
                    {RECORD_CONNECT, .number = 2}));
    reopen();
    assert_string_equal(walk(RECORD_AT_FIRST, 1), "a c end");
    assert_string_equal(walk(RECORD_AT_LAST, 1), "c a end");
    OK(ON_DAUGHTERS({RECORD_HEAD, .number = 2, .count = GROUP}));
    assert_string_equal(results_text(&batch.results), "Bea");
    OK(run_batch(task, ids[MOTHERS], 0, ACTIONS({RECORD_DELETE, .key = integer_key(1)})));
    assert_string_equal(all_records(ids[DAUGHTERS]), "b end");
    assert_sound(ids, FILE_COUNT);
    stop();
}

TEST(a_deletion_needs_the_rights_to_each_file_that_it_cascades_to)
{
    start_group();
    OK(ON_DAUGHTERS(at(RECORD_AT_LAST, 1), daughter("a")));
    protect(ids[DAUGHTERS], (struct bfs_protection){.rights.owner = ACCESS_READ});
    EXPECT(STATUS_DENIED,
           run_batch(task, ids[MOTHERS], 0, ACTIONS({RECORD_DELETE, .key = integer_key(1)})));
    assert_string_equal(all_records(ids[MOTHERS]), "Ann Bea end");
    assert_string_equal(walk(RECORD_AT_FIRST, 1), "a end");
    stop();
}

TEST(a_dropped_group_leaves_the_records_and_its_links_are_swept_in_steps)
{
    struct bfs_dropped_group dropped = {0};
    size_t steps = 0;

    start_group();
    for (size_t i = 0; i < 2100; i += 3)
        OK(ON_DAUGHTERS(at(RECORD_AT_LAST, 1), daughter("a"), daughter("b"), daughter("c")));
    for (size_t i = 0; i < FILE_COUNT; i++) {
        CHANGE(STATUS_CHAINED, bfs_require_unchained(task, latch(ids[i])));
        EXPECT(STATUS_CHAINED, DO(ids[i], UNLINK));
    }

    const uint64_t allocated = describe(ids[DAUGHTERS]).info.allocated;

    CHANGE(STATUS_NOT_FOUND, bfs_drop_group(task, latch(ids[MOTHERS]), "other", &dropped));
    CHANGE(STATUS_OK, bfs_drop_group(task, latch(ids[MOTHERS]), "family", &dropped));
    assert_sound(ids, FILE_COUNT);
    for (bool more = true; more; steps++)
        CHANGE(STATUS_OK, bfs_sweep_group(task, dropped, &more));
    assert_true(steps > 1);
    assert_true(describe(ids[DAUGHTERS]).info.allocated < allocated);
    assert_int_equal(describe_records(ids[DAUGHTERS]).records, 2100);
    for (size_t i = 0; i < FILE_COUNT; i++)
        CHANGE(STATUS_OK, bfs_require_unchained(task, latch(ids[i])));
    assert_sound(ids, FILE_COUNT);
    stop();
}

#define ROUNDS 300

/* The numbers of a mother's daughters, in order. */
struct model {
    uint64_t numbers[ROUNDS];
    size_t count;
};

static void alter(struct model *chain, int64_t mother)
{
    const size_t position = random_below(&test_random, chain->count + 1);
    uint64_t *here = chain->numbers + position;
    const size_t rest = chain->count - position;

    if (rest > 0 && random_below(&test_random, 3) == 0) {
        OK(ON_DAUGHTERS({RECORD_DELETE, .number = *here}));
        memmove(here, here + 1, (rest - 1) * sizeof *here);
        chain->count--;
        return;
    }
    if (rest > 0)
        OK(ON_DAUGHTERS({RECORD_AT_BEFORE, .number = *here, .count = GROUP}, daughter("d")));
    else
        OK(ON_DAUGHTERS(at(RECORD_AT_LAST, mother), daughter("d")));
    memmove(here + 1, here, rest * sizeof *here);
    *here = result_at(&batch.results, 0).number;
    chain->count++;
}

TEST(random_changes_to_chains_match_a_model)
{
    struct model chains[2] = {0};

    start_group();
    for (size_t round = 1; round <= ROUNDS; round++) {
        const int64_t mother = 1 + (int64_t)random_below(&test_random, COUNT_OF(chains));
        struct model *chain = &chains[mother - 1];

        alter(chain, mother);
        if (round % 100 == 0) {
            reopen();
            assert_sound(ids, FILE_COUNT);
        }
        walk(RECORD_AT_FIRST, mother);
        for (size_t i = 0; i < chain->count; i++)
            assert_int_equal(result_at(&batch.results, i).number, chain->numbers[i]);
        assert_int_equal(result_at(&batch.results, chain->count).code, RECORD_END);
    }
    stop();
}
