/* Handles, drafts, full volumes and damage. */
#include "fixture.h"

#include <stdatomic.h>

static uint8_t data[MIB];

static uint32_t open_draft(struct lfs_session *session, const char *path)
{
    uint32_t file;

    OK(lfs_open_draft(session, AT(path), &(struct lfs_replacement){0}, &file));
    return file;
}

TEST(a_handle_allows_only_what_it_was_opened_for)
{
    uint32_t file;

    start(4000);
    OK(put(me, "/f", "text"));

    struct lfs_session *other = login(&test_task, NULL);
    OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    assert_int_equal(file, 1);
    EXPECT(STATUS_DENIED, lfs_write(me, ON(file), 0, span_of_text("x")));
    assert_string_equal(text_of(other, ON(file)), "<bad_request>");
    EXPECT(STATUS_BUSY, put(other, "/f", "new"));
    OK(lfs_delete(other, "/f"));
    assert_string_equal(text_of(me, ON(file)), "text");
    OK(close_file(me, file));
    EXPECT(STATUS_BAD_REQUEST, close_file(me, file));
    EXPECT(STATUS_IS_DIRECTORY, lfs_open(me, AT("/"), ACCESS_READ, &file));
    lfs_logout(other);
    finish();
}

TEST(a_session_has_a_limit_of_handles)
{
    uint32_t file;

    start(4000);
    OK(put(me, "/f", ""));
    for (size_t i = 0; i < LFS_HANDLES_MAX; i++)
        OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    EXPECT(STATUS_LIMIT, lfs_open(me, AT("/f"), ACCESS_READ, &file));
    OK(close_file(me, 17));
    OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    assert_int_equal(file, 17);
    finish();
}

TEST(a_draft_replaces_all_at_once_and_keeps_the_identity)
{
    start(4000);
    OK(put(me, "/f", "old"));

    const struct file_id id = info_of(me, "/f").id;
    uint32_t file = open_draft(me, "/f");
    OK(lfs_write(me, ON(file), 0, (struct span){data, 200000}));
    sync_store();
    stop(); /* a crash, with the draft on the device */
    assert_sound();
    open_store();
    assert_string_equal(text_of(me, AT("/f")), "old");

    file = open_draft(me, "/f");
    OK(lfs_write(me, ON(file), 0, span_of_text("new")));
    assert_string_equal(text_of(me, AT("/f")), "old");
    OK(close_file(me, file));
    assert_string_equal(text_of(me, AT("/f")), "new");
    assert_true(file_id_equal(info_of(me, "/f").id, id));

    file = open_draft(me, "/f");
    EXPECT(STATUS_TOO_LARGE, lfs_write(me, ON(file), FILE_SIZE_MAX, span_of_text("x")));
    EXPECT(STATUS_BAD_REQUEST, close_file(me, file));
    assert_string_equal(text_of(me, AT("/f")), "new");
    finish();
}

TEST(unshare_leaves_other_hard_links_alone)
{
    start(4000);
    OK(put(me, "/a", "old"));
    OK(lfs_hardlink(me, "/a", "/b", false));
    OK(put(me, "/a", "both"));
    OK(lfs_put(me, AT("/a"), &(struct lfs_replacement){.unshare = true}, span_of_text("mine")));
    assert_string_equal(text_of(me, AT("/a")), "mine");
    assert_string_equal(text_of(me, AT("/b")), "both");
    finish();
}

TEST(a_full_volume_refuses_the_write_and_still_deletes)
{
    enum status status = STATUS_OK;
    uint32_t count = 0;
    char path[32];

    start(2000);

    const uint64_t used = report()->volumes[0].used;
    for (size_t size = 100000; size > 0; size /= status == STATUS_OK ? 1 : 4) {
        snprintf(path, sizeof path, "/%u", count);
        status = lfs_put(me, AT(path), &(struct lfs_replacement){0}, (struct span){data, size});
        REQUIRE(status == STATUS_OK || status == STATUS_NO_SPACE);
        count += status == STATUS_OK;
    }
    EXPECT(STATUS_NOT_FOUND, stat_status(me, path));
    reopen();
    OK(lfs_write(me, AT("/0"), 0, span_of_text("overwritten")));
    while (count-- > 0) {
        snprintf(path, sizeof path, "/%u", count);
        OK(lfs_delete(me, path));
    }
    sync_store();
    assert_in_range(report()->volumes[0].used, used, used + 2);
    finish();
}

TEST(damage_names_its_file_and_spares_the_others)
{
    struct findings findings;

    start(4000);
    random_fill(&test_random, data, 30000);
    OK(make(me, "/d", FILE_DIRECTORY));
    OK(lfs_put(me, AT("/d/hurt"), &(struct lfs_replacement){0}, (struct span){data, 30000}));
    OK(put(me, "/d/well", "fine"));
    finish();
    file_flip_bit(scratch_path("volume"),
                  file_find(scratch_path("volume"), (struct span){data + 20500, 16}));
    check(&findings);
    assert_int_equal(findings.audit.faults, 1);
    assert_contains(findings.text, "op:/d/hurt: damaged");
    open_store();
    assert_string_equal(text_of(me, AT("/d/hurt")), "<damaged>");
    assert_string_equal(text_of(me, AT("/d/well")), "fine");
    OK(put(me, "/d/hurt", "mended"));
    finish();
}

static void write_own_file(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    uint8_t *bytes = malloc(400000);
    char path[16];
    size_t done;

    REQUIRE(bytes);
    snprintf(path, sizeof path, "/%zu", worker->number);
    for (size_t round = 0; round < 4; round++) {
        const size_t size = random_below(&worker->random, 200000);
        const uint32_t file = open_draft(session, path);

        random_fill(&worker->random, bytes, size);
        OK(lfs_write(session, ON(file), size / 8,
                     (struct span){bytes + size / 8, size - size / 8}));
        OK(lfs_write(session, ON(file), 0, (struct span){bytes, size / 8}));
        OK(close_file(session, file));
        OK(lfs_sync(lfs, &worker->task));
        OK(lfs_read(session, AT(path), 0, bytes + 200000, 200000, &done));
        REQUIRE(done == size && memcmp(bytes, bytes + 200000, size) == 0);
    }
    free(bytes);
    lfs_logout(session);
}

TEST(concurrent_sessions_write_and_verify_their_own_files)
{
    start(100000);
    run_workers(64, write_own_file);
    finish();
}

TEST(a_draft_whose_target_goes_still_has_a_mode)
{
    uint32_t draft;

    start(1000);
    OK(put(me, "/f", "old"));
    OK(lfs_open_draft(me, AT("/f"), &(struct lfs_replacement){0}, &draft));
    OK(lfs_delete(me, "/f"));
    OK(close_file(me, draft));
    assert_int_equal(info_of(me, "/f").attributes.mode, 0644);
    assert_int_equal(info_of(me, "/f").attributes.uid, OPERATOR_UID);
    finish();
}

#define LARGE_RECORDS 4400

static atomic_bool replacing;

static void replace_or_read(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    const uint64_t last = (uint64_t)LARGE_RECORDS * record_size - 1;
    uint8_t byte;
    size_t done;

    if (worker->number == 0) {
        OK(lfs_rename(session, "/new", "/f", LFS_RENAME_REPLACE));
        replacing = false;
    }
    while (replacing) {
        OK(lfs_read(session, AT("/f"), last, &byte, 1, &done));
        REQUIRE(done == 0 || byte == 0xff);
    }
    lfs_logout(session);
}

TEST(concurrent_readers_never_see_a_file_half_freed)
{
    static uint8_t ones[100 * 4096];

    memset(ones, 0xff, sizeof ones);
    start(3 * (uint64_t)LARGE_RECORDS);
    for (int round = 0; round < 10; round++) {
        for (uint64_t at = 0; at < LARGE_RECORDS; at += 100) {
            if (at == 0)
                OK(put(me, "/f", ""));
            OK(lfs_write(me, AT("/f"), at * record_size,
                         (struct span){ones, 100 * (size_t)record_size}));
        }
        OK(put(me, "/new", ""));
        replacing = true;
        run_workers(5, replace_or_read);
    }
    finish();
}
