/* Shared directories. The operator shares "/p" with "two", who has it as "/l". */
#include "batch.h"

static struct lfs_session *two;

static void share_project(enum access access)
{
    two = new_user("two");
    OK(put(me, "/secret", "private"));
    OK(make(me, "/p", FILE_DIRECTORY));
    OK(make(me, "/p/d", FILE_DIRECTORY));
    OK(put(me, "/p/d/f", "shared"));
    OK(grant(me, "/p", "two", access));
    OK(lfs_link(two, "op", "/p", "/l", ACCESS_NONE));
}

static void start_shared(enum access access)
{
    start(4000);
    share_project(access);
}

static void finish_shared(void)
{
    lfs_logout(two);
    finish();
}

static enum status move(struct lfs_session *session, const char *from, const char *to)
{
    return lfs_rename(session, from, to, LFS_RENAME_REPLACE);
}

static uint32_t open_file(struct lfs_session *session, const char *path, enum access mode)
{
    uint32_t file;

    OK(lfs_open(session, &(struct lfs_where){path, .opening = LFS_CONCURRENT}, mode, &file));
    return file;
}

static enum status set_xattr(struct lfs_session *session, const char *path, const char *name)
{
    return lfs_xattr(
        session, AT(path),
        &(struct keyed_request){KEYED_STORE, span_of_text(name), .value = span_of_text("v")});
}

static uint64_t used_by(struct lfs_session *session)
{
    struct lfs_user_info info;

    OK(lfs_own_user(session, &info));
    return info.used;
}

/* ---- What a grantee may do ---- */

TEST(a_writer_of_a_share_works_in_it_on_the_owners_quota)
{
    start_shared(ACCESS_BOTH);

    const uint64_t owners = used_by(me);
    const uint64_t grantees = used_by(two);

    OK(make(two, "/l/e", FILE_DIRECTORY));
    OK(put_seeded(two, NULL, "/l/e/new", 1, 50000));
    OK(move(two, "/l/e/new", "/l/d/f"));
    OK(lfs_hardlink(two, "/l/d/f", "/l/g", false));
    OK(move(two, "/l/d", "/l/e/d"));
    REQUIRE(holds_seeded(me, "/p/e/d/f", 1, 50000));
    assert_string_equal(names_in(me, "/p"), "e g ");
    REQUIRE(used_by(me) > owners + 50000 && used_by(two) == grantees);

    OK(lfs_set_user(me, "op", &(struct lfs_user_settings){.sets_quota = true, .quota = 1}));
    EXPECT(STATUS_QUOTA, put_seeded(two, NULL, "/l/more", 1, 50000));
    OK(lfs_delete(two, "/l/g"));
    OK(grant(me, "/p", "two", ACCESS_NONE));
    finish_shared();
}

TEST(a_writer_of_a_share_gains_no_privilege_by_it)
{
    const struct file_attributes set_id = {ATTRIBUTE_MODE, .mode = 06755};

    start_shared(ACCESS_BOTH);
    OK(lfs_create(two, "/l/x", &(struct lfs_template){FILE_REGULAR, .attributes = set_id}, false));
    OK(lfs_set_attributes(two, AT("/l/d/f"), &set_id));
    assert_int_equal(info_of(me, "/p/x").attributes.mode, 0755);
    assert_int_equal(info_of(me, "/p/d/f").attributes.mode, 0755);
    EXPECT(STATUS_DENIED,
           lfs_set_attributes(two, AT("/l/x"), &(struct file_attributes){ATTRIBUTE_UID, .uid = 0}));
    OK(set_xattr(two, "/l/x", "user.note"));
    EXPECT(STATUS_DENIED, set_xattr(two, "/l/x", "security.capability"));
    EXPECT(STATUS_DENIED, make(two, "/l/disk", FILE_BLOCK));
    EXPECT(STATUS_DENIED, grant(two, "/l/x", NULL, ACCESS_READ));
    EXPECT(STATUS_DENIED, grant(two, "/l", NULL, ACCESS_READ));
    finish_shared();
}

TEST(a_reader_of_a_share_changes_nothing)
{
    const struct file_attributes times = {.given = ATTRIBUTE_TIMES};
    uint32_t file;

    start_shared(ACCESS_READ);
    OK(make_records(me, "/p/r", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(put(two, "/own", "text"));
    sync_store();
    assert_string_equal(text_of(two, AT("/l/d/f")), "shared");
    EXPECT(STATUS_DENIED, put(two, "/l/d/f", "changed"));
    EXPECT(STATUS_DENIED, put(two, "/l/new", "changed"));
    EXPECT(STATUS_DENIED, lfs_open_draft(two, AT("/l/new"), &(struct lfs_replacement){0}, &file));
    EXPECT(STATUS_DENIED, lfs_truncate(two, AT("/l/d/f"), 0));
    EXPECT(STATUS_DENIED, make(two, "/l/e", FILE_DIRECTORY));
    EXPECT(STATUS_DENIED, lfs_delete(two, "/l/d/f"));
    EXPECT(STATUS_DENIED, move(two, "/l/d/f", "/taken"));
    EXPECT(STATUS_DENIED, move(two, "/own", "/l/own"));
    EXPECT(STATUS_DENIED, lfs_hardlink(two, "/l/d/f", "/taken", false));
    EXPECT(STATUS_DENIED, lfs_set_attributes(two, AT("/l"), &times));
    EXPECT(STATUS_DENIED, lfs_set_attributes(two, AT("/l/d/f"), &times));
    EXPECT(STATUS_DENIED, set_xattr(two, "/l/d", "user.note"));
    ADD(RECORD_INSERT, .data = span_of_text("row"));
    EXPECT(STATUS_DENIED, batch_run(two, AT("/l/r")));
    REQUIRE(!lfs_is_dirty(lfs));
    batch_end();
    finish_shared();
}

TEST(nothing_outside_a_share_is_reached_through_it)
{
    struct lfs_info secret;

    start_shared(ACCESS_BOTH);
    OK(make_symlink(me, "/p/up", "../secret"));
    OK(make_symlink(me, "/p/top", "/secret"));
    OK(make_symlink(me, "/p/inner", "/d/f"));
    OK(lfs_link(me, NULL, "/secret", "/p/shortcut", ACCESS_NONE));
    assert_string_equal(text_of(two, AT("/l/../secret")), "<not_found>");
    assert_string_equal(text_of(two, AT("/l/d/../../../secret")), "<not_found>");
    assert_string_equal(text_of(two, AT("/l/up")), "<not_found>");
    assert_string_equal(text_of(two, AT("/l/top")), "<not_found>");
    assert_string_equal(text_of(two, AT("/l/inner")), "shared");
    assert_string_equal(text_of(two, AT("/l/shortcut")), "<denied>");
    EXPECT(STATUS_DENIED, lfs_link(two, "op", "/p/shortcut", "/s", ACCESS_NONE));

    OK(lfs_stat(me, AT("/secret"), &secret));
    for (uint64_t link = 0; link <= LFS_NODE_LINK; link += LFS_NODE_LINK / ACCESS_BOTH)
        REQUIRE(text_of(two, &(struct lfs_where){.node = secret.node | link})[0] == '<');
    finish_shared();
}

TEST(record_files_in_a_share_are_chained_by_its_writers)
{
    start_shared(ACCESS_BOTH);
    OK(make_records(two, "/l/mothers", ORGANIZATION_KEYED, 1, DUPLICATES_NONE));
    OK(make_records(two, "/l/daughters", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    OK(make_records(me, "/outside", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    ADD(RECORD_INSERT, .key = text_key("k"), .data = span_of_text("row"));
    OK(batch_run(two, AT("/l/mothers")));
    OK(lfs_define_group(two, "inner", "/l/mothers", "/l/daughters", 0));
    OK(lfs_define_group(me, "outer", "/p/mothers", "/outside", 0));
    EXPECT(STATUS_DENIED, lfs_drop_group(two, "outer", "/l/mothers", 0));
    OK(lfs_drop_group(two, "inner", "/l/mothers", 0));
    batch_end();
    finish_shared();
}

/* ---- The boundary ---- */

TEST(a_share_holds_no_other_and_no_hard_link_crosses_its_boundary)
{
    start_shared(ACCESS_BOTH);
    EXPECT(STATUS_BAD_REQUEST, grant(me, "/p/d", "two", ACCESS_READ));
    EXPECT(STATUS_BAD_REQUEST, grant(me, "/", "two", ACCESS_READ));
    assert_contains(test_task.cause, "./p: is shared");
    EXPECT(STATUS_BAD_REQUEST, grant(me, "/p", "two", ACCESS_WRITE));
    EXPECT(STATUS_BOUNDARY, lfs_hardlink(me, "/secret", "/p/x", false));
    EXPECT(STATUS_BOUNDARY, lfs_hardlink(two, "/l/d/f", "/x", false));
    EXPECT(STATUS_BOUNDARY, move(two, "/l/d", "/x"));

    OK(make(me, "/q", FILE_DIRECTORY));
    OK(lfs_hardlink(me, "/secret", "/q/alias", false));
    EXPECT(STATUS_BOUNDARY, move(me, "/q", "/p/q"));
    EXPECT(STATUS_BOUNDARY, grant(me, "/q", "two", ACCESS_READ));
    assert_contains(test_task.cause, "./alias: has a hard link outside");
    OK(move(me, "/secret", "/q/secret"));
    OK(lfs_rename(me, "/q", "/p/d", LFS_RENAME_EXCHANGE));
    assert_string_equal(text_of(two, AT("/l/d/alias")), "private");

    OK(grant(me, "/p", "two", ACCESS_NONE));
    OK(lfs_hardlink(me, "/p/d/alias", "/x", false));
    OK(grant(me, "/", "two", ACCESS_READ));
    finish_shared();
}

TEST(a_link_to_a_directory_follows_a_rename_and_goes_stale)
{
    start_shared(ACCESS_BOTH);
    OK(move(me, "/p", "/renamed"));
    OK(move(two, "/l", "/k"));
    assert_string_equal(text_of(two, AT("/k/d/f")), "shared");
    OK(lfs_link(two, "op", "/renamed/d", "/part", ACCESS_READ));
    EXPECT(STATUS_DENIED, lfs_delete(two, "/part/f"));
    OK(lfs_delete(two, "/part"));
    OK(lfs_delete(me, "/renamed/d/f"));
    OK(lfs_delete(me, "/renamed/d"));
    OK(lfs_delete(me, "/renamed"));
    OK(make(me, "/renamed", FILE_DIRECTORY));
    OK(grant(me, "/renamed", "two", ACCESS_BOTH));
    EXPECT(STATUS_STALE_LINK, put(two, "/k/f", "lost"));
    OK(lfs_unlink(two, "/k"));
    finish_shared();
}

TEST(what_is_moved_out_or_revoked_is_out_of_reach_at_once)
{
    const struct advisory_lock lock = {ADVISORY_FLOCK, ADVISORY_EXCLUSIVE, .last = FILE_SIZE_MAX};
    struct lfs_info directory;
    struct lfs_entry entry;
    uint32_t draft;

    start_shared(ACCESS_BOTH);
    OK(put(two, "/l/g", "stays"));
    OK(lfs_stat(two, AT("/l/d"), &directory));

    const uint32_t moved = open_file(two, "/l/d/f", ACCESS_BOTH);
    const uint32_t staying = open_file(two, "/l/g", ACCESS_BOTH);

    OK(move(me, "/p/d", "/d"));
    assert_string_equal(text_of(two, ON(moved)), "<denied>");
    EXPECT(STATUS_DENIED, lfs_node_find(two, (struct lfs_name){directory.node, "f"}, &entry));

    OK(lfs_advisory_set(two, staying, &lock, NULL));
    OK(lfs_open_draft(two, AT("/l/new"), &(struct lfs_replacement){0}, &draft));
    OK(grant(me, "/p", "two", ACCESS_READ));
    EXPECT(STATUS_DENIED, close_file(two, draft));
    EXPECT(STATUS_DENIED, lfs_write(two, ON(staying), 0, span_of_text("x")));
    assert_string_equal(text_of(two, ON(staying)), "stays");
    OK(grant(me, "/p", "two", ACCESS_NONE));
    OK(lfs_advisory_set(me, open_file(me, "/p/g", ACCESS_READ), &lock, NULL));
    OK(grant(me, "/p", "two", ACCESS_BOTH));
    assert_string_equal(text_of(two, ON(staying)), "<denied>");
    assert_string_equal(names_in(two, "/l"), "g ");
    finish_shared();
}

static void note_waking(struct advisory_wait *wait)
{
    (void)wait;
}

TEST(a_revocation_hands_no_lock_to_another_handle_that_it_revokes)
{
    const struct advisory_lock lock = {ADVISORY_FLOCK, ADVISORY_EXCLUSIVE, .last = FILE_SIZE_MAX};
    struct advisory_wait wait = {.wake = note_waking};

    start_shared(ACCESS_BOTH);

    struct lfs_session *waiter = login(&test_task, "two");

    OK(lfs_advisory_set(two, open_file(two, "/l/d/f", ACCESS_READ), &lock, NULL));
    EXPECT(STATUS_AGAIN,
           lfs_advisory_set(waiter, open_file(waiter, "/l/d/f", ACCESS_READ), &lock, &wait));
    OK(grant(me, "/p", "two", ACCESS_NONE));
    EXPECT(STATUS_DENIED, lfs_advisory_end_wait(waiter, &wait));
    lfs_logout(waiter);
    finish_shared();
}

/* ---- With other features ---- */

TEST(a_grantee_reads_a_snapshot_with_the_rights_of_both_then_and_now)
{
    start_shared(ACCESS_BOTH);
    OK(put(me, "/p/leaves", "old"));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(lfs_delete(two, "/l/d/f"));
    OK(move(me, "/p/leaves", "/left"));

    struct lfs_session *past = enter(two, "s");

    assert_string_equal(text_of(past, AT("/l/leaves")), "<denied>");
    OK(lfs_restore(two, past, "/l/d/f", "/l/d/f", 0));
    assert_string_equal(text_of(me, AT("/p/d/f")), "shared");
    OK(lfs_unlink(two, "/l"));
    OK(lfs_restore(two, past, "/l", "/l", 0));
    assert_string_equal(names_in(two, "/l"), "d ");
    OK(grant(me, "/p", "two", ACCESS_NONE));
    assert_string_equal(text_of(past, AT("/l/d/f")), "<denied>");
    lfs_logout(past);
    finish_shared();
}

TEST(a_share_spans_volumes_and_is_revoked_while_one_is_away)
{
    format_volume("a", 4000);
    format_volume("b", 4000);
    use_volumes("a");
    open_store();
    OK(lfs_attach(me, scratch_path("b"), NULL));
    share_project(ACCESS_BOTH);
    OK(put_seeded(two, "b", "/l/far", 1, 9000));
    OK(lfs_detach(me, "b"));
    OK(grant(me, "/p", "two", ACCESS_NONE));
    EXPECT(STATUS_DENIED, stat_status(two, "/l/d/f"));
    OK(make(me, "/q", FILE_DIRECTORY));
    OK(grant(me, "/q", "two", ACCESS_READ));
    OK(lfs_attach(me, scratch_path("b"), NULL));
    OK(lfs_hardlink(me, "/p/far", "/outside", false));
    use_volumes("ab");
    finish_shared();
}

TEST(a_full_volume_does_not_keep_a_share_from_ending)
{
    char path[32];

    start(400);
    share_project(ACCESS_BOTH);
    for (size_t size = 4 * (size_t)record_size, count = 0; size > 0; count++) {
        snprintf(path, sizeof path, "/l/d/%zu", count);
        size /= put_seeded(two, NULL, path, count, size) == STATUS_OK ? 1 : 2;
    }
    OK(grant(me, "/p", "two", ACCESS_NONE));
    EXPECT(STATUS_DENIED, stat_status(two, "/l/d/0"));
    OK(lfs_delete(me, "/p/d/0"));
    OK(lfs_delete(me, "/p/d/1"));
    OK(lfs_hardlink(me, "/p/d/f", "/outside", false));
    finish_shared();
}

/* Returns whether the fault has cut the spreading of stamps short. */
static bool move_out_with_fault(uint64_t n)
{
    struct lfs_info file;

    OK(lfs_stat(two, AT("/l/d/f"), &file));
    faults_arm(FAULT_ALLOCATION, n, true);

    const enum status status = move(me, "/p/d", "/d");
    const bool is_unfinished = status != STATUS_OK && strstr(test_task.cause, "done, but");

    faults_disarm();
    finish_shared();
    open_store();
    two = login(&test_task, "two");
    assert_string_equal(text_of(two, &(struct lfs_where){.node = file.node}),
                        status == STATUS_OK || is_unfinished ? "<denied>" : "shared");
    if (status == STATUS_OK || is_unfinished)
        OK(move(me, "/d", "/p/d"));
    return is_unfinished;
}

TEST(a_move_that_is_cut_short_is_finished_at_the_next_start)
{
    size_t unfinished = 0;

    start_shared(ACCESS_BOTH);
    for (uint64_t n = 0; n == 0 || faults_have_fired(); n++)
        unfinished += move_out_with_fault(n);
    REQUIRE(unfinished > 0);
    finish_shared();
}

/* Cuts the spreading of a grant short, so that "/p/d/f" has no stamp. */
static void fail_a_grant(void)
{
    for (uint64_t n = 0; stat_status(two, "/l") != STATUS_OK; n++) {
        faults_arm(FAULT_ALLOCATION, n, true);
        REQUIRE(grant(me, "/p", "two", ACCESS_BOTH) != STATUS_OK);
        faults_disarm();
    }
    EXPECT(STATUS_DENIED, stat_status(two, "/l/d/f"));
}

TEST(no_request_relies_on_stamps_that_a_failure_has_left_wrong)
{
    start_shared(ACCESS_BOTH);
    OK(make(me, "/other", FILE_DIRECTORY));
    OK(grant(me, "/other", NULL, ACCESS_READ));
    for (size_t request = 0; request < 3; request++) {
        OK(grant(me, "/p", "two", ACCESS_NONE));
        sync_store();
        fail_a_grant();
        if (request == 0)
            EXPECT(STATUS_BAD_REQUEST, move(me, "/other", "/p/d/other"));
        else if (request == 1)
            EXPECT(STATUS_BOUNDARY, lfs_hardlink(me, "/p/d/f", "/outside", false));
        else
            OK(grant(me, "/p", "two", ACCESS_BOTH));
        OK(stat_status(two, "/l/d/f"));
    }
    finish_shared();
}

/* "/p/d/z" has a name outside "/p/d", whatever names the grantee adds and removes. */
static void move_among_hard_links(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, worker->number == 0 ? NULL : "two");

    for (size_t i = 0; i < 1500; i++) {
        if (worker->number == 0)
            REQUIRE(move(session, "/p/d", "/d") != STATUS_OK);
        else
            REQUIRE(lfs_hardlink(session, "/l/kept", "/l/d/y", false) == STATUS_OK &&
                    lfs_delete(session, "/l/d/y") == STATUS_OK);
    }
    lfs_logout(session);
}

TEST(a_hard_link_across_the_boundary_is_found_among_concurrent_deletions)
{
    start_shared(ACCESS_BOTH);
    for (char path[] = "/p/d/aa"; path[6] <= 'z'; path[6]++)
        OK(put(me, path, ""));
    OK(put(me, "/p/kept", "text"));
    OK(lfs_hardlink(me, "/p/kept", "/p/d/z", false));
    run_workers(2, move_among_hard_links);
    finish_shared();
}

/* The owner moves a tree in and out, and grants and revokes, while grantees work in it. */
static void work_at_the_boundary(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, worker->number == 0 ? NULL : "two");
    char path[32];

    for (size_t i = 0; i < 300 && worker->number == 0; i++) {
        REQUIRE(move(session, i % 2 ? "/d" : "/p/d", i % 2 ? "/p/d" : "/d") == STATUS_OK);
        if (i % 10 == 1)
            REQUIRE(grant(session, "/p", "two", ACCESS_NONE) == STATUS_OK &&
                    grant(session, "/p", "two", ACCESS_BOTH) == STATUS_OK);
    }
    for (size_t i = 0; i < 600 && worker->number > 0; i++) {
        uint32_t file;

        snprintf(path, sizeof path, "/l/d/%d", (int)random_below(&worker->random, 12));
        if (i % 3 == 0)
            put(session, path, "text");
        else if (i % 3 == 1 && lfs_open(session, AT(path), ACCESS_READ, &file) == STATUS_OK)
            close_file(session, file);
        else if (make(session, "/l/made", FILE_DIRECTORY) == STATUS_OK)
            move(session, "/l/made", path);
    }
    lfs_logout(session);
}

TEST(stamps_stay_right_under_concurrent_moves_and_grants)
{
    start_shared(ACCESS_BOTH);
    run_workers(4, work_at_the_boundary);
    finish_shared();
}

/* ---- Watchers ---- */

struct spy {
    struct lfs_watcher watcher;
    uint64_t largest_size;
    size_t recalls;
};

static bool note_change(struct lfs_watcher *watcher, const struct lfs_change *change)
{
    struct spy *spy = CONTAINER_OF(watcher, struct spy, watcher);

    spy->largest_size = MAX_OF(spy->largest_size, change->size);
    spy->recalls += change->is_recall;
    return false;
}

TEST(a_watcher_hears_no_size_of_a_file_that_it_does_not_hold)
{
    struct spy spy = {.watcher = {note_change}};

    start_shared(ACCESS_READ);
    lfs_watch(two, &spy.watcher);
    OK(lfs_write(me, AT("/p/d/f"), 100, span_of_text("x")));
    assert_int_equal(spy.largest_size, 0);
    open_file(two, "/l/d/f", ACCESS_READ);
    OK(lfs_write(me, &(struct lfs_where){"/p/d/f", .opening = LFS_CONCURRENT}, 200,
                 span_of_text("x")));
    assert_int_equal(spy.largest_size, 201);
    lfs_watch(two, NULL);
    finish_shared();
}

TEST(only_a_read_that_is_allowed_recalls_pages)
{
    struct spy spy = {.watcher = {note_change}};

    start_shared(ACCESS_READ);
    lfs_watch(me, &spy.watcher);
    open_file(me, "/p/d/f", ACCESS_BOTH);
    OK(lfs_link(two, "op", "/p/d/f", "/f", ACCESS_NONE));
    assert_string_equal(text_of(two, &(struct lfs_where){"/f", .opening = LFS_NOW}), "shared");
    assert_int_equal(spy.recalls, 1);
    OK(grant(me, "/p", "two", ACCESS_NONE));
    assert_string_equal(text_of(two, &(struct lfs_where){"/f", .opening = LFS_NOW}), "<denied>");
    assert_int_equal(spy.recalls, 1);
    lfs_watch(me, NULL);
    finish_shared();
}
