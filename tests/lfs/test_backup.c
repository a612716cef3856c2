/* Backups. The volumes "a" and "b" are copied to the files "A" and "B". */
#include "fixture.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#define WRITERS 16

static struct backup backup;

static enum status back_up_by(struct lfs_session *session)
{
    const struct backup_target targets[] = {
        {"system", "A", open(scratch_path("A"), O_RDWR | O_CREAT, 0600)},
        {"b", "B", open(scratch_path("B"), O_RDWR | O_CREAT, 0600)},
    };

    backup = (struct backup){targets, .target_count = COUNT_OF(targets)};

    const enum status status = lfs_backup(session, &backup);

    close(targets[0].descriptor);
    close(targets[1].descriptor);
    return status;
}

static void start_two(uint64_t records_of_b)
{
    format_volume("a", 4000);
    format_volume("b", records_of_b);
    use_volumes("ab");
    open_store();
}

static void switch_to(const char *letters)
{
    sync_store();
    stop();
    use_volumes(letters);
    serving.record_size = 0; /* recognised from the labels */
    assert_sound();
    open_store();
}

static void put_both(uint64_t seed)
{
    OK(put_seeded(me, "system", "/a", seed, 150000));
    OK(put_seeded(me, "b", "/b", seed, 100000));
}

static bool holds_both(struct lfs_session *session, uint64_t seed)
{
    return holds_seeded(session, "/a", seed, 150000) && holds_seeded(session, "/b", seed, 100000);
}

TEST(a_backup_has_everything_and_the_next_copies_what_changed)
{
    start_two(CARTRIDGE);
    struct lfs_session *two = new_user("two");

    OK(put_seeded(me, "system", "/big", 9, 1500 * (size_t)MIN_OF(record_size, 1024)));
    put_both(1);
    OK(grant(me, "/b", "two", ACCESS_READ));
    OK(lfs_link(two, "op", "/b", "/link", ACCESS_NONE));
    EXPECT(STATUS_DENIED, back_up_by(two));
    lfs_logout(two);
    OK(snapshot(SNAPSHOT_CREATE, "first"));
    put_both(2);
    OK(back_up_by(me));
    assert_int_equal(backup.since, 0);
    assert_in_range(backup.copied, backup.used * 9 / 10, backup.used);

    OK(snapshot(SNAPSHOT_CREATE, "second"));
    OK(snapshot(SNAPSHOT_DELETE, "first"));
    reopen();
    put_both(3);
    OK(lfs_grow(me, "system", 200 * MIB));
    OK(back_up_by(me));
    assert_int_not_equal(backup.since, 0);
    assert_in_range(backup.copied, 250000, 400000);

    switch_to("AB");
    two = login(&test_task, "two");

    struct lfs_session *past = enter(me, "second");

    assert_true(holds_both(me, 3) && holds_both(past, 2) && holds_seeded(two, "/link", 3, 100000));
    lfs_logout(past);
    lfs_logout(two);
    finish();
}

/* Leaves the store with records where the backup has others. */
static void reuse_addresses(uint64_t seed)
{
    OK(lfs_delete(me, "/a"));
    OK(lfs_delete(me, "/b"));
    reopen();
    put_both(seed);
}

TEST(a_backup_that_is_cut_short_leaves_the_earlier_or_the_later)
{
    size_t outcomes[2] = {0};

    start_two(2000);
    put_both(1);
    OK(back_up_by(me));
    reuse_addresses(2);
    finish();
    for (const char *letter = "abAB"; *letter; letter++)
        file_copy(scratch_path((char[]){*letter, 0}), scratch_path((char[]){*letter, '0', 0}));

    for (uint64_t skip = 0, failed = true; failed; skip += 1 + skip / 30) {
        for (const char *letter = "abAB"; *letter; letter++)
            file_copy(scratch_path((char[]){*letter, '0', 0}), scratch_path((char[]){*letter, 0}));
        use_volumes("ab");
        open_store();
        faults_arm(FAULT_WRITE, skip, true);
        back_up_by(me);
        failed = faults_disarm();
        stop();
        use_volumes("AB");
        assert_sound();
        serving.read_only = skip % 2;
        open_store();
        REQUIRE(holds_both(me, 1) || holds_both(me, 2));
        outcomes[holds_both(me, 2)] += failed;
        stop();
        use_volumes("ab");
        open_store();
        OK(back_up_by(me));
        assert_int_not_equal(backup.since, 0);
        switch_to("AB");
        assert_true(holds_both(me, 2));
        stop();
    }
    assert_true(outcomes[0] > 3 && outcomes[1] > 3);
}

TEST(a_backup_of_another_past_is_replaced_whole_and_other_files_are_refused)
{
    start_two(2000);
    put_both(1);
    OK(back_up_by(me));
    switch_to("AB");
    for (uint64_t seed = 2; seed < 20; seed++)
        reuse_addresses(seed);
    switch_to("ab");
    OK(back_up_by(me));
    assert_int_equal(backup.since, 0);
    switch_to("AB");
    assert_true(holds_both(me, 1));
    EXPECT(STATUS_BUSY, back_up_by(me)); /* onto itself */
    stop();

    start_two(2000);
    EXPECT(STATUS_EXISTS, back_up_by(me));
    assert_contains(test_task.cause, "another store");
    REQUIRE(truncate(scratch_path("A"), 0) == 0);
    file_write(scratch_path("A"), 0, (const uint8_t *)"notes", 5);
    EXPECT(STATUS_EXISTS, back_up_by(me));
    assert_int_equal(file_find(scratch_path("A"), span_of_text("notes")), 0);
    OK(lfs_detach(me, "b"));
    EXPECT(STATUS_OFFLINE, back_up_by(me));
    finish();
}

static atomic_bool is_over;

static void write_or_back_up(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);
    const char path[] = {'/', (char)('a' + worker->number), 0};
    struct findings findings;

    for (int round = 0; worker->number == WRITERS && round < 4; round++) {
        struct store_options copy = serving;

        OK(lfs_snapshot(session, &(struct snapshot_request){
                                     round % 2 ? SNAPSHOT_DELETE : SNAPSHOT_CREATE, .name = "s"}));
        OK(back_up_by(session));
        findings_init(&findings);
        OK(lfs_scrub(session, &findings.audit));
        copy.locations = (const char *[]){scratch_path("A"), scratch_path("B")};
        OK(lfs_check(&worker->task, &copy, &findings.audit));
        REQUIRE(findings.audit.faults == 0);
    }
    while (worker->number < WRITERS && !is_over) {
        const enum status status = put_seeded(
            session, worker->number % 2 ? "b" : "system", path, random_next(&worker->random),
            random_below(&worker->random, 40 * (uint64_t)record_size));

        /* While a commit is being copied, what has been freed since is not used again. */
        REQUIRE(status == STATUS_OK || status == STATUS_NO_SPACE);
        if (worker->number == 0)
            OK(lfs_sync(lfs, &worker->task));
    }
    is_over = true;
    lfs_logout(session);
}

TEST(backups_and_scrubs_under_16_concurrent_writers_are_sound)
{
    start_two(4000);
    is_over = false;
    run_workers(WRITERS + 1, write_or_back_up);
    finish();
}
