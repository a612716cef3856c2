/*
 * Random batches on three record files against a model. A keyed file is the mother of two list
 * files, and the first of those is the mother of the second too.
 */
#include "batch.h"

#define FILES   3
#define GROUPS  3
#define ROWS    400 /* of one file at a time */
#define KEYS    150
#define BATCHES 1500

struct row {
    uint64_t number; /* in the keyed file, its key */
    int64_t key;
    uint32_t seed; /* of its data */
    uint32_t size;
    uint64_t mothers[GROUPS]; /* 0: in no chain */
    uint64_t ranks[GROUPS];   /* its place in the chain, from 1 */
};

struct table {
    struct row rows[ROWS]; /* by number */
    size_t count;
    uint64_t last;
};

static struct table tables[FILES];

static const char *const paths[FILES] = {"/keyed", "/lifo", "/unique"};

/* `number` is what the daughter file calls the group. */
static const struct {
    size_t mother;
    size_t daughter;
    uint32_t number;
} groups[GROUPS] = {{0, 1, 1}, {0, 2, 1}, {1, 2, 2}};

static uint64_t below(uint64_t bound)
{
    return random_below(&test_random, bound);
}

static struct span data_of(const struct row *row)
{
    static uint8_t data[3 * 4096];

    random_fill(&(struct random){row->seed}, data, row->size);
    return (struct span){data, row->size};
}

static struct row *row_numbered(struct table *table, uint64_t number)
{
    for (size_t i = 0; i < table->count; i++) {
        if (table->rows[i].number == number)
            return &table->rows[i];
    }
    return NULL;
}

static bool has_key(const struct table *table, int64_t key, const struct row *but)
{
    for (size_t i = 0; i < table->count; i++) {
        if (table->rows[i].key == key && &table->rows[i] != but)
            return true;
    }
    return false;
}

/* A record's number, now and then of one that is not there. */
static uint64_t pick(size_t file)
{
    const struct table *table = &tables[file];

    return table->count > 0 && below(12) > 0 ? table->rows[below(table->count)].number
                                             : 1 + below(file == 0 ? KEYS : table->last + 2);
}

static void add_naming(enum record_action code, size_t file, uint64_t number, uint32_t count)
{
    ADD((uint8_t)code, .flags = RECORD_QUIET, .count = count, .number = file == 0 ? 0 : number,
        .key = file == 0 ? number_key((int64_t)number) : (struct span){0});
}

/* ---- The model's chains ---- */

static void shift_ranks(size_t group, uint64_t mother, uint64_t from, int64_t by)
{
    struct table *table = &tables[groups[group].daughter];

    for (struct row *row = table->rows; row < table->rows + table->count; row++) {
        if (row->mothers[group] == mother && row->ranks[group] >= from)
            row->ranks[group] += (uint64_t)by;
    }
}

static struct row *ranked(size_t group, uint64_t mother, uint64_t rank)
{
    struct table *table = &tables[groups[group].daughter];

    for (struct row *row = table->rows; row < table->rows + table->count; row++) {
        if (row->mothers[group] == mother && row->ranks[group] == rank)
            return row;
    }
    return NULL;
}

static void unlink_row(struct row *row, size_t group)
{
    const uint64_t mother = row->mothers[group];

    row->mothers[group] = 0;
    if (mother != 0)
        shift_ranks(group, mother, row->ranks[group], -1);
}

static void delete_row(size_t file, struct row *row)
{
    struct table *table = &tables[file];

    for (size_t group = 0; group < GROUPS; group++) {
        unlink_row(row, group);
        for (struct row *daughter;
             groups[group].mother == file && (daughter = ranked(group, row->number, 1));)
            delete_row(groups[group].daughter, daughter);
    }
    memmove(row, row + 1, (size_t)(table->rows + --table->count - row) * sizeof *row);
}

struct spot {
    size_t group;
    uint64_t mother; /* 0: there is no such place */
    uint64_t rank;
};

static struct spot choose_spot(size_t file)
{
    struct spot spot = {.group = file == 1 ? 0 : 1 + below(2)};
    const enum record_action code = RECORD_AT_FIRST + (enum record_action)below(4);
    const size_t named = code <= RECORD_AT_LAST ? groups[spot.group].mother : file;
    const uint64_t number = pick(named);
    const struct row *row = row_numbered(&tables[named], number);

    add_naming(code, named, number, groups[spot.group].number);
    if (row && code > RECORD_AT_LAST)
        return (struct spot){spot.group, row->mothers[spot.group],
                             row->ranks[spot.group] + (code == RECORD_AT_AFTER)};
    spot.mother = row ? number : 0;
    for (spot.rank = 1; row && code == RECORD_AT_LAST && ranked(spot.group, number, spot.rank);)
        spot.rank++;
    return spot;
}

static void link_row(struct row *row, struct spot spot)
{
    shift_ranks(spot.group, spot.mother, spot.rank, 1);
    row->mothers[spot.group] = spot.mother;
    row->ranks[spot.group] = spot.rank;
}

/* ---- Actions. Each adds itself to the batch, and returns what it should come to. ---- */

static void draw_contents(struct row *row)
{
    row->seed = (uint32_t)below(UINT32_MAX);
    row->size = (uint32_t)below(below(20) == 0 ? 3 * 4096 : 90);
}

static enum status insert(size_t file)
{
    struct table *table = &tables[file];
    const bool chained = file > 0 && below(3) > 0;
    const struct spot spot = chained ? choose_spot(file) : (struct spot){0};
    struct row row = {.key = 1 + (int64_t)below(file == 2 ? 20 * KEYS : KEYS)};

    draw_contents(&row);
    ADD(RECORD_INSERT, .flags = chained ? RECORD_IN_CHAIN : 0, .key = number_key(row.key),
        .data = data_of(&row));
    if (chained && spot.mother == 0)
        return STATUS_NOT_FOUND;
    if (file != 1 && has_key(table, row.key, NULL))
        return STATUS_EXISTS;
    row.number = file == 0 ? (uint64_t)row.key : ++table->last;
    if (chained)
        link_row(&row, spot);

    size_t at = table->count++;

    for (; at > 0 && table->rows[at - 1].number > row.number; at--)
        table->rows[at] = table->rows[at - 1];
    table->rows[at] = row;
    return STATUS_OK;
}

static enum status update(size_t file)
{
    const uint64_t number = pick(file);
    struct row *row = row_numbered(&tables[file], number);
    struct row changed = row ? *row : (struct row){0};

    draw_contents(&changed);
    changed.key = file == 0 ? (int64_t)number : 1 + (int64_t)below(KEYS);
    ADD(RECORD_UPDATE, .number = file == 0 ? 0 : number, .key = number_key(changed.key),
        .data = data_of(&changed));
    if (!row)
        return STATUS_NOT_FOUND;
    if (file == 2 && has_key(&tables[file], changed.key, row))
        return STATUS_EXISTS;
    *row = changed;
    return STATUS_OK;
}

static enum status delete_one(size_t file)
{
    const uint64_t number = pick(file);
    struct row *row = row_numbered(&tables[file], number);

    add_naming(below(2) ? RECORD_DELETE : RECORD_TAKE, file, number, 0);
    if (row)
        delete_row(file, row);
    return row ? STATUS_OK : STATUS_NOT_FOUND;
}

static enum status rechain(size_t file)
{
    const struct spot spot = choose_spot(file);
    const enum record_action code = below(12) == 0  ? RECORD_CLEAR
                                    : below(4) == 0 ? RECORD_DISCONNECT
                                                    : RECORD_CONNECT;
    const uint64_t number = pick(file);
    struct row *row = row_numbered(&tables[file], number);

    add_naming(code, file, number, groups[spot.group].number);
    if (code == RECORD_DISCONNECT ? !row || row->mothers[spot.group] == 0
                                  : spot.mother == 0 || (code == RECORD_CONNECT && !row))
        return STATUS_NOT_FOUND;
    if (code == RECORD_CONNECT && row->mothers[spot.group] != 0)
        return STATUS_EXISTS;
    if (code == RECORD_CONNECT)
        link_row(row, spot);
    if (code == RECORD_DISCONNECT)
        unlink_row(row, spot.group);
    while (code == RECORD_CLEAR && (row = ranked(spot.group, spot.mother, 1)))
        delete_row(file, row);
    return STATUS_OK;
}

static void change_some(void)
{
    static struct table before[FILES];
    const size_t file = below(FILES);
    enum status expected = STATUS_OK;

    memcpy(before, tables, sizeof tables);
    for (uint64_t left = 1 + below(4); left > 0 && expected == STATUS_OK; left--) {
        const uint64_t choice = below(12);

        expected = choice < 7 && tables[file].count < ROWS ? insert(file)
                   : choice < 8                            ? delete_one(file)
                   : choice < 10 || file == 0              ? update(file)
                                                           : rechain(file);
    }
    EXPECT(expected, batch_run(me, AT(paths[file])));
    if (expected != STATUS_OK)
        memcpy(tables, before, sizeof tables);
}

/* ---- Comparing ---- */

static struct record_entry expect_row(size_t file, const struct row *row)
{
    const struct record_entry result = batch_result();

    REQUIRE(result.code <= RECORD_NEAREST && result.number == (file == 0 ? 0 : row->number));
    REQUIRE(span_compare(result.key, number_key(row->key)) == 0);
    REQUIRE(span_compare(result.data, data_of(row)) == 0);
    return result;
}

/* By key, the later arrival first. */
static int in_key_order(const void *left, const void *right)
{
    const struct row *a = left;
    const struct row *b = right;

    return a->key != b->key ? (a->key > b->key) - (a->key < b->key)
                            : (a->number < b->number) - (a->number > b->number);
}

static void compare_scans(size_t file)
{
    static struct row sorted[ROWS];
    const struct table *table = &tables[file];
    const int64_t low = (int64_t)below(KEYS);
    const int64_t high = low + (int64_t)below(KEYS);

    memcpy(sorted, table->rows, sizeof sorted);
    qsort(sorted, table->count, sizeof *sorted, in_key_order);
    ADD(RECORD_BEFORE, .flags = RECORD_BY_ARRIVAL, .count = UINT32_MAX);
    ADD(RECORD_AFTER, .key = number_key(low), .data = number_key(high), .count = UINT32_MAX);
    OK(batch_run(me, AT(paths[file])));
    for (size_t i = table->count; i-- > 0;)
        expect_row(file, &table->rows[i]);
    REQUIRE(batch_result().code == RECORD_END);
    for (size_t i = 0; i < table->count; i++) {
        if (sorted[i].key > low && sorted[i].key <= high)
            REQUIRE(expect_row(file, &sorted[i]).flags ==
                    (i + 1 < table->count && sorted[i + 1].key == sorted[i].key ? RECORD_MORE : 0));
    }
    REQUIRE(batch_result().code == RECORD_END);
    assert_int_equal(records_info(paths[file])->records, table->count);
}

static void compare_chain(size_t group, const struct row *mother)
{
    const struct row *first = ranked(group, mother->number, 1);
    const struct row *row;

    add_naming(RECORD_AT_FIRST, groups[group].mother, mother->number, groups[group].number);
    ADD(RECORD_WALK, .count = UINT32_MAX);
    if (first)
        ADD(RECORD_HEAD, .number = first->number, .count = groups[group].number);
    OK(batch_run(me, AT(paths[groups[group].daughter])));
    for (uint64_t rank = 1; (row = ranked(group, mother->number, rank)); rank++)
        expect_row(groups[group].daughter, row);
    REQUIRE(batch_result().code == RECORD_END);
    if (first)
        expect_row(groups[group].mother, mother);
}

static void compare_all(void)
{
    for (size_t file = 0; file < FILES; file++)
        compare_scans(file);
    for (size_t group = 0; group < GROUPS; group++) {
        for (size_t i = 0; i < tables[groups[group].mother].count; i++)
            compare_chain(group, &tables[groups[group].mother].rows[i]);
    }
}

TEST(random_batches_on_chained_files_match_a_model)
{
    start(16000);
    memset(tables, 0, sizeof tables);
    for (size_t file = 0; file < FILES; file++) {
        const struct record_definition definition = {
            file == 0 ? ORGANIZATION_KEYED : ORGANIZATION_LIST,
            file == 1 ? DUPLICATES_LIFO : DUPLICATES_NONE, .field_count = 1,
            .fields = {{.type = FIELD_INTEGER}}};

        OK(lfs_create(me, paths[file], &(struct lfs_template){FILE_REGULAR, .records = &definition},
                      false));
    }
    for (size_t group = 0; group < GROUPS; group++)
        OK(lfs_define_group(me, (char[]){(char)('a' + group), 0}, paths[groups[group].mother],
                            paths[groups[group].daughter], 0));
    /* The middle file is a daughter first, and then a mother. */
    assert_int_equal(records_info(paths[1])->groups[0].number, groups[0].number);
    for (int round = 1; round <= BATCHES; round++) {
        change_some();
        if (round % 100 == 0)
            compare_all();
        if (round % 170 == 0)
            reorganize(paths[below(FILES)], (uint8_t)(50 + below(51)));
        if (round % 500 == 0) {
            finish();
            serving.core = round == 500 ? 16 * MIB : CORE_MIN; /* the larger has mapped frames */
            open_store();
        }
    }
    REQUIRE(tables[1].count > 20 && tables[2].count > 20);
    finish();
}
