/* Snapshots: what they show, what they hold, and to whom. */
#include "batch.h"

#include <sys/stat.h>

static uint64_t used(size_t volume)
{
    sync_store();
    return report()->volumes[volume].used;
}

static uint64_t held_by(const char *name)
{
    struct snapshot_request request = {.op = SNAPSHOT_NEXT_MEASURED};

    do
        OK(lfs_snapshot(me, &request));
    while (strcmp(request.info.name, name) != 0);
    return request.info.bytes / record_size;
}

/* ---- The model ---- */

#define FILES     12
#define SNAPSHOTS 6
#define STEPS     700

struct tree {
    bool exists;
    uint64_t seeds[FILES]; /* 0: no such file */
    size_t sizes[FILES];
};

static const char *numbered(const char *prefix, size_t number)
{
    static char text[16];

    snprintf(text, sizeof text, "%s%zu", prefix, number);
    return text;
}

static void compare(struct lfs_session *session, const struct tree *tree, bool b_is_away)
{
    for (size_t i = 0; i < FILES; i++) {
        if (tree->seeds[i] == 0)
            EXPECT(STATUS_NOT_FOUND, stat_status(session, numbered("/", i)));
        else if (b_is_away && i % 2 == 1)
            EXPECT(STATUS_OFFLINE, stat_status(session, numbered("/", i)));
        else
            REQUIRE(holds_seeded(session, numbered("/", i), tree->seeds[i], tree->sizes[i]));
    }
}

static void compare_all(const struct tree *now, const struct tree *then, bool b_is_away)
{
    compare(me, now, b_is_away);
    for (size_t n = 0; n < SNAPSHOTS; n++) {
        if (then[n].exists) {
            struct lfs_session *in_snapshot = enter(me, numbered("s", n));

            compare(in_snapshot, &then[n], b_is_away);
            lfs_logout(in_snapshot);
        }
    }
}

static void change_file(struct tree *now, size_t i)
{
    if (now->seeds[i] != 0 && random_below(&test_random, 3) == 0) {
        OK(lfs_delete(me, numbered("/", i)));
        now->seeds[i] = 0;
        return;
    }
    now->seeds[i] = random_next(&test_random) | 1;
    now->sizes[i] = random_below(&test_random,
                                 (random_below(&test_random, 4) ? 6 : 200) * (uint64_t)record_size);
    OK(put_seeded(me, i % 2 ? "b" : "system", numbered("/", i), now->seeds[i], now->sizes[i]));
}

TEST(random_changes_snapshots_and_restarts_match_a_model)
{
    struct tree then[SNAPSHOTS] = {0};
    struct tree now = {.exists = true};
    bool b_is_away = false;

    format_volume("a", 20000);
    format_volume("b", 20000);
    use_volumes("ab");
    open_store();

    /* The index of the VDF never shrinks, so let it grow first. */
    for (size_t i = 0; i < (size_t)2 * FILES; i++)
        OK(i < FILES ? put_seeded(me, "system", numbered("/", i), 1, 1)
                     : lfs_delete(me, numbered("/", i - FILES)));

    const uint64_t empty = used(0) + used(1);

    for (int step = 0; step < STEPS; step++) {
        const uint64_t choice = random_below(&test_random, 100);
        const size_t n = random_below(&test_random, SNAPSHOTS);

        if (choice < 70) {
            change_file(&now, random_below(&test_random, FILES) & (b_is_away ? ~1U : ~0U));
        } else if (choice < 88) {
            OK(snapshot(then[n].exists ? SNAPSHOT_DELETE : SNAPSHOT_CREATE, numbered("s", n)));
            then[n] = then[n].exists ? (struct tree){0} : now;
        } else if (choice < 92) {
            OK(b_is_away ? lfs_attach(me, scratch_path("b"), NULL) : lfs_detach(me, "b"));
            b_is_away = !b_is_away;
        } else if (choice < 96) {
            sync_store();
        } else {
            use_volumes(b_is_away ? "a" : "ab");
            finish();
            open_store();
            compare_all(&now, then, b_is_away);
        }
    }
    use_volumes("ab");
    reopen();
    compare_all(&now, then, false);
    for (size_t i = 0; i < FILES; i++)
        EXPECT(now.seeds[i] ? STATUS_OK : STATUS_NOT_FOUND, lfs_delete(me, numbered("/", i)));
    for (size_t n = 0; n < SNAPSHOTS; n++)
        EXPECT(then[n].exists ? STATUS_OK : STATUS_NOT_FOUND,
               snapshot(SNAPSHOT_DELETE, numbered("s", n)));
    assert_int_equal(used(0) + used(1), empty);
    finish();
}

/* ---- Space ---- */

TEST(a_snapshot_costs_the_same_whatever_the_store_holds_and_says_what_it_holds)
{
    start(8000);
    OK(put_seeded(me, NULL, "/shared", 1, 400 * (size_t)record_size));

    const uint64_t before = used(0);
    const uint64_t written = report()->volumes[0].records_written;

    OK(snapshot(SNAPSHOT_CREATE, "first"));
    assert_in_range(used(0) - before, 1, 4);
    assert_in_range(report()->volumes[0].records_written - written, 1, 8);
    EXPECT(STATUS_EXISTS, snapshot(SNAPSHOT_CREATE, "first"));
    EXPECT(STATUS_BAD_REQUEST, snapshot(SNAPSHOT_CREATE, "a/b"));
    OK(put_seeded(me, NULL, "/own", 2, 100 * (size_t)record_size));
    OK(snapshot(SNAPSHOT_CREATE, "2026-01-01T00:00"));
    OK(lfs_delete(me, "/shared"));
    OK(lfs_delete(me, "/own"));
    assert_in_range(held_by("first"), 1, 10);
    assert_in_range(held_by("2026-01-01T00:00"), 100, 115);
    OK(snapshot(SNAPSHOT_DELETE, "2026-01-01T00:00"));

    const uint64_t held = held_by("first");
    const uint64_t with = used(0);

    assert_in_range(held, 400, 430);
    OK(snapshot(SNAPSHOT_DELETE, "first"));
    assert_in_range(with - used(0), held, held + 6);
    finish();
}

static size_t fill_with_files(void)
{
    size_t count = 0;

    while (put_seeded(me, NULL, numbered("/", count), count, 2 * (size_t)record_size) == STATUS_OK)
        count++;
    return count;
}

TEST(a_volume_that_snapshots_have_filled_to_the_last_can_delete_them)
{
    enum status status = STATUS_OK;

    start(3000);
    OK(snapshot(SNAPSHOT_CREATE, "empty"));

    const size_t count = fill_with_files();

    for (size_t i = 0; i < count && status == STATUS_OK; i += 2) {
        snapshot(SNAPSHOT_CREATE, numbered("s", i));
        status = lfs_delete(me, numbered("/", i));
        sync_store();
    }
    for (size_t i = 1; i < count && status == STATUS_OK; i += 2)
        status = lfs_delete(me, numbered("/", i));
    EXPECT(STATUS_NO_SPACE, put_seeded(me, NULL, "/more", 1, record_size));
    assert_contains(test_task.cause, "deleting a snapshot");
    reopen();
    for (size_t i = 0; i < count; i += 2)
        REQUIRE(snapshot(SNAPSHOT_DELETE, numbered("s", i)) != STATUS_NO_SPACE);
    for (size_t i = 0; i < count; i++)
        REQUIRE(lfs_delete(me, numbered("/", i)) != STATUS_NO_SPACE);
    assert_in_range(used(0), 1, 30);
    finish();
}

/* Returns the records in use afterwards, or 0 if the deletion made no more than `writes` writes. */
static uint64_t delete_with_crash(uint64_t writes)
{
    file_copy(scratch_path("ready"), scratch_path("a"));
    open_store();
    faults_arm(FAULT_WRITE, writes, true);
    snapshot(SNAPSHOT_DELETE, "doomed");

    const bool crashed = faults_disarm();

    stop();
    assert_sound();
    open_store();
    snapshot(SNAPSHOT_DELETE, "doomed");

    const uint64_t records = used(0);

    finish();
    return crashed || writes == UINT32_MAX ? records : 0;
}

TEST(a_deletion_that_is_cut_short_is_finished_at_the_next_start)
{
    format_volume("a", 3000);
    use_volumes("a");
    open_store();
    for (size_t i = 0; i < 800; i++) {
        if (i == 400)
            OK(snapshot(SNAPSHOT_CREATE, "old"));
        OK(put_seeded(me, NULL, numbered("/", i), i, record_size));
    }
    OK(snapshot(SNAPSHOT_CREATE, "doomed"));
    for (size_t i = 0; i < 800; i++)
        OK(lfs_delete(me, numbered("/", i * 7 % 800)));
    finish();
    file_copy(scratch_path("a"), scratch_path("ready"));

    const uint64_t expected = delete_with_crash(UINT32_MAX);

    for (uint64_t writes = 0, records; (records = delete_with_crash(writes)) != 0;
         writes += 1 + writes / 4)
        assert_int_equal(records, expected);
}

static char warning[256];

static void note_warning(struct notifier *notifier, const char *text)
{
    (void)notifier;
    snprintf(warning, sizeof warning, "%s", text);
}

static uint64_t host_records(void)
{
    struct stat about;

    REQUIRE(stat(serving.locations[0], &about) == 0);
    return (uint64_t)about.st_blocks * 512 / record_size;
}

static uint64_t unpunched_records(uint64_t records)
{
    uint8_t bytes[4096];
    uint64_t count = 0;

    for (uint64_t address = 0; address < records; address++) {
        file_read(serving.locations[0], address * record_size, bytes, record_size);
        count += !bytes_are_zero(bytes, record_size);
    }
    return count;
}

TEST(space_goes_back_to_the_host_once_no_snapshot_needs_it)
{
    start(3000);
    serving.notifier = &(struct notifier){note_warning};
    warning[0] = 0;
    reopen();

    const size_t count = fill_with_files();

    OK(lfs_delete(me, "/0"));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    assert_contains(warning, "volume system is running low");
    OK(snapshot(SNAPSHOT_DELETE, "s"));
    for (size_t i = 1; i < count / 2; i++)
        OK(lfs_delete(me, numbered("/", i)));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    for (size_t i = count / 2; i < count; i++)
        OK(lfs_delete(me, numbered("/", i)));
    sync_store();
    assert_true(host_records() >= count);
    OK(snapshot(SNAPSHOT_DELETE, "s"));
    assert_in_range(unpunched_records(3000), 1, 400);
    /* The host keeps a block that two holes share, which smaller records can make them do. */
    if (record_size == 4096)
        assert_in_range(host_records(), 1, 400);
    finish();
}

/* ---- Rights ---- */

TEST(todays_rights_decide_what_a_snapshot_shows)
{
    uint32_t file;

    start(4000);
    struct lfs_session *two = new_user("two");

    for (const char *const *path = (const char *[]){"/revoked", "/deleted", NULL}; *path; path++) {
        OK(put(me, *path, "then"));
        OK(grant(me, *path, "two", ACCESS_BOTH));
        OK(lfs_link(two, "op", *path, *path, ACCESS_NONE));
    }
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(put(me, "/revoked", "now"));
    EXPECT(STATUS_DENIED,
           lfs_snapshot(two, &(struct snapshot_request){SNAPSHOT_DELETE, .name = "s"}));

    struct lfs_session *theirs = enter(two, "s");
    struct lfs_session *mine = enter(me, "s");
    struct lfs_session *late = new_user("late");
    struct lfs_session *none;

    EXPECT(STATUS_NOT_FOUND, lfs_enter_snapshot(late, "s", &none));
    EXPECT(STATUS_NOT_FOUND, lfs_enter_snapshot(me, "never", &none));
    EXPECT(STATUS_READ_ONLY, put(mine, "/revoked", "x"));
    OK(lfs_open(theirs, AT("/revoked"), ACCESS_READ, &file));
    assert_string_equal(text_of(theirs, ON(file)), "then");
    OK(grant(me, "/revoked", "two", ACCESS_NONE));
    OK(lfs_delete(me, "/deleted"));
    assert_string_equal(text_of(theirs, ON(file)), "<denied>");
    assert_string_equal(text_of(theirs, AT("/revoked")), "<denied>");
    assert_string_equal(text_of(theirs, AT("/deleted")), "<stale_link>");
    assert_string_equal(text_of(mine, AT("/deleted")), "then");
    OK(snapshot(SNAPSHOT_DELETE, "s"));
    assert_string_equal(text_of(mine, AT("/deleted")), "<not_found>");
    lfs_logout(theirs);
    lfs_logout(mine);
    lfs_logout(late);
    lfs_logout(two);
    finish();
}

TEST(a_new_grant_does_not_open_what_was_private_in_a_snapshot)
{
    start(4000);
    struct lfs_session *two = new_user("two");

    OK(put(me, "/f", "shared"));
    OK(grant(me, "/f", "two", ACCESS_READ));
    OK(lfs_link(two, "op", "/f", "/f", ACCESS_NONE));
    OK(grant(me, "/f", "two", ACCESS_NONE));
    OK(put(me, "/f", "secret"));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(put(me, "/f", "shared again"));
    OK(grant(me, "/f", "two", ACCESS_READ));

    struct lfs_session *theirs = enter(two, "s");

    assert_string_equal(text_of(two, AT("/f")), "shared again");
    assert_string_equal(text_of(theirs, AT("/f")), "<denied>");
    lfs_logout(theirs);
    lfs_logout(two);
    finish();
}

TEST(restoring_brings_back_contents_attributes_and_numbers)
{
    uint8_t value[8];
    struct keyed_request xattr = {KEYED_STORE, span_of_text("user.a"), span_of_text("b"),
                                  .into = value, .capacity = sizeof value};

    start(4000);
    OK(put(me, "/f", "then"));
    OK(lfs_write(me, AT("/f"), GIB, span_of_text("far")));
    OK(lfs_xattr(me, AT("/f"), &xattr));
    OK(make_symlink(me, "/s", "f"));
    OK(make_records(me, "/r", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    ADD(RECORD_INSERT, .data = span_of_text("one"));
    ADD(RECORD_INSERT, .data = span_of_text("two"));
    ADD(RECORD_DELETE, .number = 1);
    OK(batch_run(me, AT("/r")));
    OK(snapshot(SNAPSHOT_CREATE, "s"));

    const struct file_info then = info_of(me, "/f");
    struct lfs_session *in_snapshot = enter(me, "s");

    xattr.op = KEYED_REMOVE;
    OK(lfs_xattr(me, AT("/f"), &xattr));
    OK(put(me, "/f", "now"));
    OK(lfs_delete(me, "/r"));
    OK(lfs_restore(me, in_snapshot, "/f", "/f", 0));
    OK(lfs_restore(me, in_snapshot, "/s", "/s2", 0));
    OK(lfs_restore(me, in_snapshot, "/r", "/r", 0));
    OK(lfs_restore(me, in_snapshot, "/", "/", 0));
    lfs_logout(in_snapshot);

    const struct file_info now = info_of(me, "/f");

    assert_true(file_id_equal(now.id, then.id) && now.size == then.size &&
                now.allocated == then.allocated);
    assert_int_equal(now.attributes.mtime.tv_nsec, then.attributes.mtime.tv_nsec);
    assert_string_equal(text_of(me, AT("/s2")), "then");
    xattr.op = KEYED_GET;
    OK(lfs_xattr(me, AT("/f"), &xattr));
    ADD(RECORD_GET, .number = 2);
    ADD(RECORD_INSERT, .count = 0);
    OK(batch_run(me, AT("/r")));
    assert_string_equal(batch_words(), "two #3 ");
    finish();
}

TEST(a_volume_that_missed_a_snapshot_survives_a_crash_while_it_catches_up)
{
    format_volume("a", 2000);
    format_volume("b", 2000);
    use_volumes("ab");
    open_store();
    OK(put_seeded(me, "b", "/f", 1, 9000));
    OK(snapshot(SNAPSHOT_CREATE, "first"));
    OK(lfs_delete(me, "/f"));
    OK(lfs_detach(me, "b"));
    OK(snapshot(SNAPSHOT_CREATE, "missed"));
    stop();
    for (uint64_t flushes = 0; faults_arm(FAULT_FLUSH, flushes, true), try_open() != STATUS_OK;
         flushes++)
        EXPECT(STATUS_IO, test_task.explained);
    faults_disarm();
    finish();
}
