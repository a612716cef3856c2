/* Living with damage: scrubbing, deleting what is damaged, and salvage. */
#include "batch.h"

#define NAMES 400

static const char *name_of(size_t number)
{
    static char path[64];

    snprintf(path, sizeof path, "/d/a-name-of-some-length-%03zu", number);
    return path;
}

static void scrub(struct findings *findings)
{
    findings_init(findings);
    OK(lfs_scrub(me, &findings->audit));
}

TEST(a_scrub_reads_the_device_and_names_the_user_and_the_snapshot)
{
    char text[2000];
    struct findings findings;

    start(4000);
    struct lfs_session *two = new_user("two");

    snprintf(text, sizeof text, "%1999s", "only then");
    OK(put(two, "/old", text));
    snprintf(text, sizeof text, "%1999s", "then and now");
    OK(put(two, "/kept", text));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(lfs_delete(two, "/old"));
    scrub(&findings);
    assert_string_equal(findings.text, "");
    EXPECT(STATUS_DENIED, lfs_scrub(two, &findings.audit));

    damage_record_with("only then");
    damage_record_with("then and now");
    scrub(&findings);
    assert_int_equal(findings.audit.faults, 3);
    assert_contains(findings.text, "two:/kept: damaged");
    assert_contains(findings.text, "two:/kept@s: damaged");
    assert_contains(findings.text, "two:/old@s: damaged");

    OK(put(two, "/kept", "replaced"));
    OK(snapshot(SNAPSHOT_DELETE, "s"));
    lfs_logout(two);
    finish();
}

/* A directory of several pages, in which each file holds its own name. */
static void make_directory(void)
{
    start(8000);
    OK(make(me, "/d", FILE_DIRECTORY));
    for (size_t i = 0; i < NAMES; i++) {
        char text[32];

        snprintf(text, sizeof text, "the text of %03zu", i);
        OK(put(me, name_of(i), text));
    }
    OK(put(me, "/other", "other"));
    finish();
}

/* Earlier copies of a page may lie about, so this damages every one. */
static void damage_all_with(const char *text)
{
    static uint8_t record[4096];

    for (uint64_t address = 0; address < 8000; address++) {
        file_read(serving.locations[0], address * record_size, record, record_size);

        const bool is_branch = record[0] == 1 && record[1] > 0;

        if (!is_branch && memmem(record, record_size, text, strlen(text)))
            file_flip_bit(serving.locations[0], address * record_size + 7);
    }
}

struct counter {
    struct lfs_lister lister;
    size_t count;
};

static bool count_entry(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    CONTAINER_OF(lister, struct counter, lister)->count += entry->status == STATUS_OK;
    return true;
}

/* What a salvage has found. */
static struct {
    struct lfs_salvager salvager;
    size_t named;
    size_t nameless;
    size_t records;
    size_t losses;
} found;

static void salvage_records(struct lfs_session *session, uint64_t node)
{
    struct record_salvage salvage = {.results = batch_state()->results};

    salvage.results.capacity = 10000;
    while (!salvage.is_done) {
        struct record_entry entry;

        OK(lfs_salvage_records(session, node, &salvage));
        for (struct span left = {salvage.results.bytes, salvage.results.size};
             record_entry_take(&left, &entry);)
            found.records += span_starts_with(entry.data, span_of_text("/d/a-name"));
    }
    found.losses += salvage.lost;
}

static enum status take_find(struct lfs_salvager *salvager, struct lfs_session *session,
                             const struct lfs_salvaged *find)
{
    (void)salvager;
    found.losses += find->status != STATUS_OK;
    if (find->status != STATUS_OK || find->info.file.type != FILE_REGULAR)
        return STATUS_OK;
    if (find->info.file.organization != ORGANIZATION_DIRECT)
        salvage_records(session, find->info.node);
    else if (strstr(text_of(session, &(struct lfs_where){.node = find->info.node}), "the text of"))
        ++*(find->is_lost && !strstr(find->path, "a-name") ? &found.nameless : &found.named);
    return STATUS_OK;
}

static void salvage(void)
{
    memset(&found, 0, sizeof found);
    found.salvager.take = take_find;
    OK(lfs_salvage(&test_task, &serving, &found.salvager));
}

TEST(a_damaged_page_of_a_directory_hides_only_its_own_names)
{
    struct counter counter = {.lister = {.take = count_entry}};
    size_t deleted = 0;

    make_directory();
    damage_all_with("length-200");
    salvage();
    assert_int_equal(found.named + found.nameless, NAMES);
    assert_in_range(found.nameless, 1, NAMES / 4);
    assert_int_equal(found.losses, 1);

    open_store();
    EXPECT(STATUS_DAMAGED, lfs_list(me, AT("/d"), "", &counter.lister));
    counter = (struct counter){.lister = {count_entry, .skips_damage = true}};
    OK(lfs_list(me, AT("/d"), "", &counter.lister));
    assert_true(counter.lister.has_skipped);
    assert_int_equal(counter.count, found.named);
    EXPECT(STATUS_NOT_EMPTY, lfs_delete(me, "/d"));
    for (size_t i = 0; i < NAMES; i++)
        deleted += lfs_delete(me, name_of(i)) == STATUS_OK;
    assert_int_equal(deleted, found.named);
    OK(lfs_delete(me, "/d"));
    assert_string_equal(names_in(me, "/"), "other ");
    stop();
}

TEST(names_whose_descriptors_are_damaged_can_be_deleted_or_given_anew)
{
    make_directory();
    damage_all_with("the text of 200");
    salvage();
    assert_int_equal(found.losses, record_size / 256);
    assert_int_equal(found.named + found.losses, NAMES);

    open_store();
    assert_string_equal(text_of(me, AT(name_of(200))), "<damaged>");
    OK(put(me, name_of(200), "again"));
    assert_string_equal(text_of(me, AT(name_of(200))), "again");
    for (size_t i = 0; i < NAMES; i++)
        OK(lfs_delete(me, name_of(i)));
    OK(lfs_delete(me, "/d"));
    stop();
}

static size_t count_sound_files(void)
{
    size_t count = 0;

    for (size_t i = 0; i < NAMES; i++)
        count += strstr(text_of(me, AT(name_of(i))), "the text of") != NULL;
    return count;
}

/* Of each pair of equal records that lie near each other, which takes in all twins. */
static size_t damage_twins(size_t copy)
{
    static uint8_t records[8000 * 4096];
    size_t count = 0;

    file_read(serving.locations[0], 0, records, 8000 * (size_t)record_size);
    for (size_t address = 4; address < 8000; address++) {
        const uint8_t *record = records + address * record_size;

        for (size_t twin = address + 1; twin < MIN_OF(address + 600, 8000); twin++) {
            if (bytes_are_zero(record, record_size))
                break;
            if (memcmp(record, records + twin * record_size, record_size) != 0)
                continue;
            file_flip_bit(serving.locations[0], (copy == 0 ? address : twin) * record_size + 9);
            count++;
            break;
        }
    }
    return count;
}

TEST(descriptors_and_users_outlive_either_copy_and_a_scrub_mends_it)
{
    struct findings findings;

    make_directory();
    for (size_t copy = 0; copy < 2; copy++) {
        REQUIRE(damage_twins(copy) > NAMES / (record_size / 256));
        check(&findings);
        assert_contains(findings.text, "its twin is sound");

        const uint64_t faults = findings.audit.faults;

        REQUIRE(faults > NAMES / (record_size / 256));
        open_store();
        assert_int_equal(count_sound_files(), NAMES);
        scrub(&findings);
        assert_contains(findings.text, "now mended");
        assert_int_equal(findings.audit.faults, faults);
        finish();
    }
}

TEST(salvage_finds_trees_without_the_list_of_users)
{
    make_directory();
    open_store();
    lfs_logout(new_user("a-user-with-a-long-name"));
    finish();
    damage_all_with("a-user-with-a-long-name");
    EXPECT(STATUS_DAMAGED, try_open());
    salvage();
    assert_int_equal(found.named, NAMES);
}

TEST(salvage_finds_records_without_their_definition_or_branches)
{
    start(8000);
    OK(make_records(me, "/r", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    for (size_t i = 0; i < NAMES; i++)
        ADD(RECORD_INSERT, .key = text_key(name_of(i)), .data = span_of_text(name_of(i)));
    OK(batch_run(me, AT("/r")));
    finish();
    damage_all_with("length-000");
    salvage();
    assert_in_range(found.records, NAMES * 3 / 4, NAMES - 1);
    assert_int_equal(found.losses, 1);
    open_store();
    OK(lfs_delete(me, "/r"));
    finish();
}
