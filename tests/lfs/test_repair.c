/* Damage to what can be derived: bit maps that are rebuilt, and a repair of names and counts. */
#include "fixture.h"

#include <unistd.h>

#define AT_GENERATION 48 /* in a label */
#define AT_MAP        88
#define ADDRESS_MASK  ((UINT64_C(1) << 40) - 1)

static uint64_t pointer_at(const char *path, uint64_t offset)
{
    uint8_t bytes[8];

    file_read(path, offset, bytes, sizeof bytes);
    return get_le64(bytes) & ADDRESS_MASK;
}

static uint64_t map_root(const char *path)
{
    const bool is_second =
        pointer_at(path, record_size + AT_GENERATION) > pointer_at(path, AT_GENERATION);

    return pointer_at(path, is_second * record_size + AT_MAP);
}

static void damage(const char *path, uint64_t address)
{
    file_flip_bit(path, address * record_size + 100);
}

static char repairs[64 * KIB];

static void note_repair(struct lfs_repairer *repairer, const char *subject, const char *what)
{
    (void)repairer;
    snprintf(repairs + strlen(repairs), sizeof repairs - strlen(repairs), "%s: %s\n", subject,
             what);
}

static uint64_t repair(void)
{
    struct findings findings;

    findings_init(&findings);
    repairs[0] = '\0';
    OK(lfs_repair(&test_task, &serving, &(struct lfs_repairer){note_repair}, &findings.audit));
    return findings.audit.faults;
}

TEST(a_damaged_segment_is_set_aside_until_a_scrub)
{
    struct findings findings;

    start((uint64_t)record_size * 8 * 3);
    OK(put_seeded(me, NULL, "/a", 1, 50000));
    finish();
    damage(serving.locations[0],
           pointer_at(serving.locations[0], map_root(serving.locations[0]) * record_size));
    open_store();
    OK(put_seeded(me, NULL, "/b", 2, 50000));
    sync_store();
    REQUIRE(report()->volumes[0].used > 8 * (uint64_t)record_size);

    reopen();
    findings_init(&findings);
    OK(lfs_scrub(me, &findings.audit));
    REQUIRE(report()->volumes[0].used < 300);
    REQUIRE(holds_seeded(me, "/a", 1, 50000) && holds_seeded(me, "/b", 2, 50000));
    finish();
}

TEST(a_volume_whose_bit_map_is_lost_is_rebuilt_as_it_is_attached)
{
    format_volume("a", 2000);
    format_volume("b", (uint64_t)record_size * 8 * 25);
    use_volumes("ab");
    open_store();
    OK(put_seeded(me, "b", "/old", 1, 50000));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(put_seeded(me, "b", "/old", 2, 50000));
    OK(lfs_detach(me, "b"));
    OK(snapshot(SNAPSHOT_CREATE, "meanwhile"));
    damage(scratch_path("b"), map_root(scratch_path("b")));

    OK(lfs_attach(me, scratch_path("b"), NULL));
    REQUIRE(report()->volumes[1].used < 400);
    OK(put_seeded(me, "b", "/new", 3, 50000));

    struct lfs_session *in_snapshot = enter(me, "s");

    REQUIRE(holds_seeded(in_snapshot, "/old", 1, 50000) && holds_seeded(me, "/old", 2, 50000));
    lfs_logout(in_snapshot);
    finish();
}

static void damage_all_with(struct span bytes, size_t at_most)
{
    static uint8_t record[4096];

    for (uint64_t address = 4; address < 8000 && at_most > 0; address++) {
        file_read(serving.locations[0], address * record_size, record, record_size);
        if (memmem(record, record_size, bytes.data, bytes.size)) {
            damage(serving.locations[0], address);
            at_most--;
        }
    }
}

/* The only index section of the file that starts with this text. */
static void damage_index_of(const char *text)
{
    uint8_t address[8];

    put_le64(address, file_find(serving.locations[0], span_of_text(text)) / record_size);
    for (uint64_t at = 4; at < 8000; at++) {
        uint8_t first[8];

        file_read(serving.locations[0], at * record_size, first, sizeof first);
        if (memcmp(first, address, sizeof first) == 0)
            damage(serving.locations[0], at);
    }
}

TEST(only_a_repair_gives_up_what_a_lost_bit_map_and_a_lost_index_hide)
{
    char text[20 * 4096] = "the first record";

    start(8000);
    memset(text + strlen(text), 'x', 19 * (size_t)record_size);
    OK(put(me, "/long", text));
    OK(put(me, "/other", "other"));
    finish();
    damage_index_of("the first record");
    damage(serving.locations[0], map_root(serving.locations[0]));

    EXPECT(STATUS_DAMAGED, try_open());
    assert_contains(test_task.cause, "pentad repair");
    assert_int_equal(repair(), 1);
    open_store();
    assert_string_equal(text_of(me, AT("/other")), "other");
    OK(lfs_delete(me, "/long"));
    finish();
}

TEST(what_passing_damage_hides_from_a_repair_is_not_freed_with_a_snapshot)
{
    static char text[20 * 4096];
    uint8_t read[sizeof text];
    size_t done;

    for (int loses_map = 0; loses_map < 2; loses_map++) {
        unlink(scratch_options().locations[0]);
        start(8000);
        memset(text, 0, sizeof text);
        memset(text, 'x', 19 * (size_t)record_size);
        OK(put(me, "/long", text));
        OK(snapshot(SNAPSHOT_CREATE, "s"));
        OK(lfs_write(me, AT("/long"), 0, span_of_text("the first record")));
        finish();
        damage_index_of("the first record");
        if (loses_map)
            damage(serving.locations[0], map_root(serving.locations[0]));
        REQUIRE(repair() > 0);
        damage_index_of("the first record"); /* which puts the bit back */

        open_store();
        OK(snapshot(SNAPSHOT_DELETE, "s"));
        OK(lfs_trim(me, &(struct trim){0}));
        OK(lfs_read(me, AT("/long"), record_size, read, sizeof read, &done));
        assert_int_equal(done, 18 * (size_t)record_size);
        assert_memory_equal(read, text, done);
        stop();
    }
}

#define NAMES 300

struct reader {
    struct lfs_lister lister;
    size_t count;
    char names[NAMES][40];
};

static bool take_name(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct reader *reader = CONTAINER_OF(lister, struct reader, lister);

    snprintf(reader->names[reader->count++], sizeof reader->names[0], "%s", entry->name);
    return true;
}

/* Adds up the numbers in the files named "n" in the directories of `path`. */
static size_t sum_beneath(struct lfs_session *session, const char *path)
{
    static struct reader reader;
    size_t sum = 0;

    reader = (struct reader){.lister.take = take_name};
    OK(lfs_list(session, AT(path), "", &reader.lister));
    for (size_t i = 0; i < reader.count; i++) {
        char inner[128];

        snprintf(inner, sizeof inner, "%s/%s/n", path, reader.names[i]);
        sum += strtoul(text_of(session, AT(inner)), NULL, 10);
    }
    return sum;
}

TEST(a_repair_keeps_readable_names_and_puts_the_rest_in_lost_and_found)
{
    start(8000);

    struct lfs_session *two = new_user("two");

    OK(make(two, "/d", FILE_DIRECTORY));
    OK(put(two, "/lost+found", "a file is in the way"));
    for (size_t i = 1; i <= NAMES; i++) {
        char path[64];
        char text[16];

        snprintf(path, sizeof path, "/d/a-name-of-some-length-%03zu", i);
        OK(make(two, path, FILE_DIRECTORY));
        snprintf(path + strlen(path), sizeof path - strlen(path), "/n");
        snprintf(text, sizeof text, "%zu", i);
        OK(put(two, path, text));
    }
    OK(lfs_hardlink(two, "/lost+found", "/d/a-name-of-some-length-001-too", false));
    OK(grant(two, "/d/a-name-of-some-length-001/n", NULL, ACCESS_READ));
    OK(lfs_set_user(me, "two", &(struct lfs_user_settings){.sets_quota = true, .quota = 1}));
    lfs_logout(two);
    finish();
    damage_all_with(span_of_text("length-001"), SIZE_MAX);

    assert_int_equal(repair(), 0);
    assert_contains(repairs, "two:/d: dropped the entries that cannot be read\n");
    assert_contains(repairs, "two:/lost+found.2/system-");
    assert_contains(repairs, "corrected its count of links from 2 to 1\n");
    assert_sound();
    assert_int_equal(repair(), 0);
    assert_string_equal(repairs, "store: rebuilt the bit maps and the dead lists: 0 KiB "
                                 "came free\n");

    open_store();
    two = login(&test_task, "two");

    const size_t found = sum_beneath(two, "/lost+found.2");

    REQUIRE(found > 0);
    assert_int_equal(found + sum_beneath(two, "/d"), NAMES * (NAMES + 1) / 2);
    lfs_logout(two);
    finish();
}

TEST(a_users_own_directory_outlives_either_copy_and_a_repair_outlives_both)
{
    start(8000);
    OK(put(me, "/a-name-in-the-home", "text"));
    finish();
    damage_all_with(span_of_text("a-name-in-the-home"), 1);
    open_store();
    assert_string_equal(text_of(me, AT("/a-name-in-the-home")), "text");
    OK(put(me, "/another", "more"));
    finish();

    damage_all_with(span_of_text("another"), SIZE_MAX);
    assert_int_equal(repair(), 0);
    open_store();
    assert_string_equal(names_in(me, "/"), "lost+found ");
    assert_string_equal(text_of(me, AT("/lost+found/system-4")), "text");
    finish();
}

TEST(a_repair_drops_unreadable_attributes_and_charges_only_for_files_that_are_left)
{
    struct lfs_user_info user;

    start(8000);
    OK(lfs_xattr(me, AT("/"),
                 &(struct keyed_request){KEYED_STORE, span_of_text("user.x"),
                                         .value = span_of_text("an attribute")}));
    for (size_t i = 0; i < 64; i++) {
        char text[32];

        snprintf(text, sizeof text, "/the text of %02zu", i);
        OK(put(me, text + 10, text));
    }
    OK(lfs_own_user(me, &user));
    finish();
    damage_all_with(span_of_text("an attribute"), SIZE_MAX);
    damage_all_with(span_of_text("the text of 40"), SIZE_MAX);

    const uint64_t used = user.used;

    REQUIRE(repair() > 0); /* descriptors cannot be derived */
    assert_contains(repairs, ":/: dropped the attributes that cannot be read\n");
    assert_contains(repairs, ":/of 40: removed the name");
    assert_contains(repairs, "corrected the bytes that count against the quota");
    open_store();
    OK(lfs_own_user(me, &user));
    REQUIRE(user.used <= used - 2 * (uint64_t)record_size);
    stop();
}

TEST(a_scrub_mends_each_copy_of_the_label)
{
    struct findings findings;

    start(2000);
    for (uint64_t address = 0; address < 4; address++) {
        damage(serving.locations[0], address);
        findings_init(&findings);
        OK(lfs_scrub(me, &findings.audit));
        assert_contains(findings.text, "it is now mended");
        assert_int_equal(findings.audit.faults, 1);
    }
    finish();
}
