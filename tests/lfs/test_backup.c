/* Backups. The volumes "a" and "b" are copied to the files "A" and "B". */
#include "fixture.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define WRITERS 16

static struct backup backup;
static bool skips; /* the volumes that are not attached */

static uint64_t stop_after; /* the images' disk is full once this much is copied; 0: never */

static void fill_disk(struct backup *so_far)
{
    if (stop_after > 0 && so_far->copied >= stop_after && so_far->copied < so_far->used / 2)
        faults_arm(FAULT_HOST_FULL, 0, true);
}

static enum status back_up_by(struct lfs_session *session)
{
    const struct backup_target targets[] = {
        {"system", "A", open(scratch_path("A"), O_RDWR | O_CREAT, 0600)},
        {"b", "B", open(scratch_path("B"), O_RDWR | O_CREAT, 0600)},
    };

    backup = (struct backup){targets, .target_count = COUNT_OF(targets), .skips_detached = skips,
                             .advanced = fill_disk};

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

static const char *path_of(char letter)
{
    return scratch_path((char[]){letter, 0});
}

static void copy_files(const char *from, const char *to)
{
    for (; *from; from++, to++)
        file_copy(path_of(*from), path_of(*to));
}

static struct stat stat_of(char letter)
{
    struct stat about;

    REQUIRE(stat(path_of(letter), &about) == 0);
    return about;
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

    struct lfs_session *in_snapshot = enter(me, "second");

    assert_true(holds_both(me, 3) && holds_both(in_snapshot, 2) &&
                holds_seeded(two, "/link", 3, 100000));
    lfs_logout(in_snapshot);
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
    copy_files("abAB", "wxyz");

    for (uint64_t skip = 0, failed = true; failed; skip += 1 + skip / 60) {
        copy_files("wxyz", "abAB");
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

/* ---- Power cuts ---- */

#define SECTOR       512
#define CUT_SIZE_MAX (3 * MIB)

struct content {
    size_t size;
    uint8_t bytes[CUT_SIZE_MAX];
};

static struct content flushed[2]; /* of "A" and "B" */
static ino_t flushed_inodes[2];
static size_t cuts;

static void load(struct content *content, char letter)
{
    content->size = (size_t)stat_of(letter).st_size;
    REQUIRE(content->size <= CUT_SIZE_MAX);
    memset(content->bytes, 0, CUT_SIZE_MAX);
    file_read(path_of(letter), 0, content->bytes, content->size);
}

static const char *cut_path(size_t cut, size_t image)
{
    char name[32];

    snprintf(name, sizeof name, "cut%zu%c", cut, "AB"[image]);
    return scratch_path(name);
}

/* Saves what a disk may have kept of an image: either size, and any of the unflushed sectors. */
static void save_cut(size_t image)
{
    static struct content kept;
    const int out = open(cut_path(cuts, image), O_WRONLY | O_CREAT | O_TRUNC, 0600);
    const uint64_t kept_of_4 = random_below(&test_random, 5);

    load(&kept, "AB"[image]);
    for (size_t at = 0; at < CUT_SIZE_MAX; at += SECTOR) {
        if (random_below(&test_random, 4) >= kept_of_4)
            memcpy(kept.bytes + at, flushed[image].bytes + at, SECTOR);
    }
    if (random_below(&test_random, 2))
        kept.size = flushed[image].size;
    REQUIRE(write(out, kept.bytes, kept.size) == (ssize_t)kept.size && close(out) == 0);
}

static void cut_before_flush(int fd)
{
    struct stat about;

    REQUIRE(fstat(fd, &about) == 0);
    for (size_t image = 0; image < 2; image++) {
        if (about.st_ino != flushed_inodes[image])
            continue;
        save_cut(0);
        save_cut(1);
        cuts++;
        load(&flushed[image], "AB"[image]);
    }
}

static void ignore_write(int fd, uint64_t offset, struct span bytes)
{
    (void)fd, (void)offset, (void)bytes;
}

/* Backs up, and stops. Leaves a pair of images for a power cut before each of their flushes. */
static void back_up_with_cuts(void)
{
    cuts = 0;
    for (size_t image = 0; image < 2; image++) {
        load(&flushed[image], "AB"[image]);
        flushed_inodes[image] = stat_of("AB"[image]).st_ino;
    }
    faults_observe(&(const struct device_observer){ignore_write, .flushed = cut_before_flush});
    OK(back_up_by(me));
    faults_observe(NULL);
    stop();
}

static bool is_backup_of(const char *letters, uint64_t seed)
{
    use_volumes(letters);
    serving.read_only = true;
    if (try_open() != STATUS_OK)
        return false;

    const bool holds = holds_both(me, seed);

    stop();
    assert_sound();
    return holds;
}

/* Each cut must have left seed 2, or seed 1 beside the system image `earlier`, and be mendable. */
static void judge_cuts(const char *earlier)
{
    size_t outcomes[2] = {0};

    for (size_t cut = 0; cut < cuts; cut++) {
        file_copy(cut_path(cut, 0), path_of('A'));
        file_copy(cut_path(cut, 1), path_of('B'));

        const bool is_new = is_backup_of("AB", 2);

        REQUIRE(is_new || is_backup_of(earlier, 1));
        outcomes[is_new]++;
        use_volumes("ab");
        open_store();
        OK(back_up_by(me));
        stop();
        REQUIRE(is_backup_of("AB", 2));
    }
    assert_true(outcomes[0] > 3 && outcomes[1] > 3);
}

static void start_small_and_back_up(void)
{
    format_volume("a", 2 * MIB / record_size);
    format_volume("b", 2 * MIB / record_size);
    use_volumes("ab");
    open_store();
    put_both(1);
    OK(back_up_by(me));
}

TEST(a_power_cut_in_a_backup_leaves_the_earlier_or_the_later)
{
    start_small_and_back_up();
    reuse_addresses(2);
    back_up_with_cuts();
    judge_cuts("AB");
}

TEST(the_image_that_a_backup_skipped_is_kept_until_the_next_has_replaced_it)
{
    start_small_and_back_up();
    copy_files("A", "C");
    reuse_addresses(2);
    OK(lfs_detach(me, "b"));
    skips = true;
    OK(back_up_by(me));
    skips = false;
    reopen();
    back_up_with_cuts();
    judge_cuts("CB");
}

/* ---- Space ---- */

TEST(a_backup_that_fails_gives_its_space_back)
{
    size_t failures = 0;

    start_small_and_back_up();
    reuse_addresses(2);
    OK(put_seeded(me, "b", "/more", 3, 400000));
    sync_store();

    const struct stat before[] = {stat_of('A'), stat_of('B')};

    for (stop_after = 1; back_up_by(me) != STATUS_OK; stop_after += 50000, failures++) {
        REQUIRE(faults_disarm());
        for (size_t image = 0; image < 2; image++) {
            assert_int_equal(stat_of("AB"[image]).st_size, before[image].st_size);
            assert_in_range(stat_of("AB"[image]).st_blocks, 1, before[image].st_blocks + 32);
        }
    }
    stop_after = 0;
    assert_true(failures > 3);
    stop();
    REQUIRE(is_backup_of("AB", 2));
}

TEST(after_going_back_a_backup_copies_only_what_differs)
{
    start_two(2000);
    put_both(1);
    OK(back_up_by(me));
    copy_files("AB", "wx");
    for (uint64_t seed = 2; seed < 10; seed++) {
        OK(put_seeded(me, "b", "/later", seed, 5000));
        sync_store();
    }
    OK(back_up_by(me));
    copy_files("AB", "yz");
    stop();

    /* Into the backup that it came from, and into one of the future that it has left. */
    for (const char *target = "wxyz"; *target; target += 2) {
        copy_files("wx", "ab");
        copy_files((char[]){target[0], target[1], 0}, "AB");
        open_store();
        OK(put(me, "/note", "recovered"));
        reopen();
        OK(back_up_by(me));
        assert_int_equal(backup.since != 0, *target == 'w');
        assert_in_range(backup.copied, 1, 16 * record_size);
        switch_to("AB");
        assert_true(holds_both(me, 1));
        assert_string_equal(names_in(me, "/"), "a b note ");
        stop();
        use_volumes("ab");
    }
}

/* ---- Staging logs ---- */

size_t __sanitizer_get_current_allocated_bytes(void) __attribute__((weak)); // NOLINT

static size_t allocated_bytes(void)
{
    return __sanitizer_get_current_allocated_bytes ? __sanitizer_get_current_allocated_bytes()
                                                   : mallinfo2().uordblks + mallinfo2().hblkhd;
}

static void append_summed(uint8_t *record, uint64_t *end)
{
    put_le64(record, XXH3_64bits(record + 8, record_size - 8));
    file_write(path_of('a'), (*end)++ * record_size, record, record_size);
}

/* Moves every record of "a" but the labels to a staging log, last first, so that no two make a run.
 */
static void move_to_log(uint64_t records, uint64_t per_group)
{
    static const uint8_t zeros[4096];
    uint8_t record[4096] = {0};
    uint8_t label[504];
    uint64_t end = records;

    file_read(path_of('a'), 0, label, sizeof label);
    label[114] = 0; /* its role */
    for (uint64_t address = records; address > 4;) {
        const uint64_t count = MIN_OF(address - 4, per_group);

        memset(record, 0, sizeof record);
        put_le32(record + 8, (uint32_t)count);
        for (uint64_t i = 0; i < count; i++)
            put_le64(record + 16 + 8 * i, address - 1 - i);
        append_summed(record, &end);
        for (uint64_t i = 0; i < count; i++) {
            file_read(path_of('a'), --address * record_size, record, record_size);
            file_write(path_of('a'), end++ * record_size, record, record_size);
            file_write(path_of('a'), address * record_size, zeros, record_size);
        }
    }
    memset(record, 0, sizeof record);
    span_copy(record + 8, span_of_text("PENTADTL"));
    put_le64(record + 16, XXH3_64bits(label, sizeof label));
    put_le64(record + 24, records);
    append_summed(record, &end);
}

static size_t bytes_to_open(void)
{
    const size_t before = allocated_bytes();

    open_store();
    return allocated_bytes() - before;
}

TEST(a_backup_with_a_long_staging_log_is_read_in_bounded_memory)
{
    format_volume("a", 4000);
    use_volumes("a");
    open_store();
    OK(put_seeded(me, NULL, "/a", 1, 300 * (size_t)record_size));
    reopen(); /* which writes the label to both slots */
    stop();
    serving.core = CORE_MIN;
    serving.read_only = true;

    const size_t without_log = bytes_to_open();

    stop();
    move_to_log(4000, 70);
    assert_in_range(bytes_to_open(), 0, without_log + CORE_MIN / 16);
    assert_true(holds_seeded(me, "/a", 1, 300 * (size_t)record_size));
    stop();
    serving.read_only = false;
    open_store();
    stop();
    REQUIRE(truncate(path_of('a'), 4000 * (off_t)record_size) == 0);
    assert_sound();
}

/* ---- Refusals ---- */

TEST(a_backup_replaces_only_earlier_copies)
{
    start_two(2000);
    put_both(1);
    OK(back_up_by(me));
    switch_to("AB"); /* to look into it does no harm */
    switch_to("ab");
    OK(back_up_by(me));
    switch_to("AB");
    put_both(2);
    switch_to("ab");
    EXPECT(STATUS_EXISTS, back_up_by(me));
    assert_contains(test_task.cause, "A: holds volume system, but is not known to be a backup");
    copy_files("A", "C");
    REQUIRE(truncate(path_of('A'), 0) == 0);
    EXPECT(STATUS_EXISTS, back_up_by(me));
    assert_contains(test_task.cause, "B: holds volume b, but");
    assert_int_equal(stat_of('A').st_size, 0);
    copy_files("C", "A");
    switch_to("AB");
    assert_true(holds_both(me, 2));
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

TEST(a_backup_spares_a_second_volume_that_has_changes_of_its_own)
{
    start_two(2000);
    put_both(1);
    OK(back_up_by(me));
    copy_files("A", "C");
    switch_to("CB");
    OK(put_seeded(me, "b", "/only", 7, 5000));
    switch_to("ab");
    for (uint64_t seed = 2; seed < 8; seed++) { /* so that its generation is the higher */
        put_both(seed);
        sync_store();
    }
    EXPECT(STATUS_EXISTS, back_up_by(me));
    switch_to("CB");
    REQUIRE(holds_seeded(me, "/only", 7, 5000));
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
