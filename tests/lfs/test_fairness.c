/* What one user does must neither stall the others nor take core without a bound. */
#include "fixture.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>

#define PATIENCE_S 30 /* only a task that is stuck comes near it */
#define SECTIONS   300
#define DEPTH      3000

/* ---- A session that is stopped at one of its reads, as by a slow device ---- */

static struct {
    struct tracer tracer;
    const char *event; /* how the events that count begin */
    unsigned countdown;
    void *(*rival)(void *unused); /* may be NULL: asks for the stopped session's file */
    pthread_t rival_thread;
    sem_t rival_has_asked;
} slow;

static void *mkdir_and_sync(void *unused)
{
    static unsigned made;
    struct task task = {0};
    struct lfs_session *two = login(&task, "two");
    char path[32];

    snprintf(path, sizeof path, "/%u", made++);
    OK(make(two, path, FILE_DIRECTORY));
    OK(lfs_sync(lfs, &task));
    lfs_logout(two);
    return unused;
}

static void join(pthread_t thread)
{
    struct timespec deadline;

    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += PATIENCE_S;
    REQUIRE(pthread_timedjoin_np(thread, NULL, &deadline) == 0);
}

static void stop_at_event(struct tracer *tracer, const struct trace_event *event)
{
    pthread_t other;

    (void)tracer;
    if (!span_starts_with(span_of_text(event->text), span_of_text(slow.event)) ||
        slow.countdown == 0 || --slow.countdown > 0)
        return;
    if (slow.rival) {
        REQUIRE(pthread_create(&slow.rival_thread, NULL, slow.rival, NULL) == 0);
        sem_wait(&slow.rival_has_asked);
    }
    for (int round = 0; round < 3; round++) {
        REQUIRE(pthread_create(&other, NULL, mkdir_and_sync, NULL) == 0);
        join(other);
    }
}

/* With empty tables. At the operator's `count`th such event, another user has to get a commit. */
static void slow_begin(const char *event, unsigned count, void *(*rival)(void *unused))
{
    reopen();
    slow.tracer.note = stop_at_event;
    slow.event = event;
    slow.countdown = count;
    slow.rival = rival;
    sem_init(&slow.rival_has_asked, 0, 0);
    test_task.tracer = &slow.tracer;
}

static void slow_end(void)
{
    test_task.tracer = NULL;
    assert_int_equal(slow.countdown, 0);
    if (slow.rival)
        join(slow.rival_thread);
}

/* ---- Long indexes ---- */

static uint64_t section_bytes(void)
{
    return (uint64_t)record_size * (record_size / 24);
}

/* One byte under each section. */
static void start_with_long_index(void)
{
    start(4000);
    lfs_logout(new_user("two"));
    OK(put(me, "/f", ""));
    for (uint64_t i = 0; i < SECTIONS; i++)
        OK(lfs_write(me, AT("/f"), i * section_bytes(), span_of_text("x")));
}

static void note_latch(struct tracer *tracer, const struct trace_event *event)
{
    (void)tracer;
    if (strstr(event->text, ", exclusive"))
        sem_post(&slow.rival_has_asked);
}

static void *write_first_byte(void *unused)
{
    struct task task = {.tracer = &(struct tracer){note_latch}};
    struct lfs_session *session = login(&task, NULL);

    OK(lfs_write(session, AT("/f"), 0, span_of_text("y")));
    lfs_logout(session);
    return unused;
}

TEST(concurrent_commits_go_on_while_a_long_index_is_cut)
{
    const uint64_t quarter = SECTIONS / 4 * section_bytes();
    struct extent data;

    start_with_long_index();
    slow_begin("not in the AFIT", 5, write_first_byte);
    OK(lfs_punch(me, AT("/f"), (struct extent){2 * quarter, quarter}));
    slow_end();
    OK(lfs_find_data(me, AT("/f"), 2 * quarter, &data));
    assert_int_equal(data.offset, 3 * quarter);

    slow_begin("not in the AFIT", 0, write_first_byte);
    OK(lfs_write(me, AT("/f"), 1, span_of_text("z"))); /* so that a commit moves the root */
    slow.countdown = 3;
    OK(lfs_truncate(me, AT("/f"), 1000));
    slow_end();
    assert_string_equal(text_of(me, AT("/f")), "yz");
    assert_in_range(info_of(me, "/f").allocated / record_size, 1, 4);
    finish();
}

TEST(concurrent_commits_go_on_while_a_writer_waits_for_a_slow_reader)
{
    struct extent data;

    start_with_long_index();
    slow_begin("not in the AFIT", 1, write_first_byte);
    OK(lfs_find_data(me, AT("/f"), 0, &data));
    slow_end();
    assert_string_equal(text_of(me, AT("/f")), "y");
    finish();
}

static unsigned reads_since_latch;
static unsigned most_reads;

static void count_reads(struct tracer *tracer, const struct trace_event *event)
{
    (void)tracer;
    if (strstr(event->text, ", exclusive"))
        reads_since_latch = 0;
    reads_since_latch += strstr(event->text, "not in the AFIT") != NULL;
    most_reads = MAX_OF(most_reads, reads_since_latch);
}

TEST(a_sparse_file_with_a_long_index_is_freed_in_steps)
{
    struct tracer tracer = {count_reads};

    start_with_long_index();
    reopen();
    most_reads = 0;
    test_task.tracer = &tracer;
    OK(lfs_delete(me, "/f"));
    test_task.tracer = NULL;
    assert_in_range(most_reads, 1, 64);
    finish();
}

/* ---- Deep trees ---- */

static uint64_t make_in(uint64_t directory, const char *name, enum file_type type)
{
    struct lfs_info info;

    OK(lfs_node_create(me, (struct lfs_name){directory, name}, &(struct lfs_template){.type = type},
                       &info));
    return info.node;
}

/* Makes /d/d/..., and returns the last. */
static uint64_t start_with_depth(unsigned depth)
{
    uint64_t node = LFS_NODE_HOME;

    start(3 * (uint64_t)DEPTH);
    lfs_logout(new_user("two"));
    for (unsigned i = 0; i < depth; i++)
        node = make_in(node, "d", FILE_DIRECTORY);
    return node;
}

static enum status move_into(const char *path, uint64_t directory)
{
    return lfs_node_rename(me, (struct lfs_name){LFS_NODE_HOME, path},
                           (struct lfs_name){directory, "moved"}, LFS_RENAME_REPLACE, NULL);
}

static bool count_share(struct lfs_share_lister *lister, const struct lfs_share *share);

static struct {
    struct lfs_share_lister lister;
    unsigned found;
    uint64_t latches; /* of descriptors */
} search = {.lister = {count_share}};

static bool count_share(struct lfs_share_lister *lister, const struct lfs_share *share)
{
    (void)lister, (void)share;
    search.found++;
    return true;
}

static uint64_t latches(void)
{
    const struct table_report avdf = report()->tables[TABLE_AVDF];

    return avdf.hits + avdf.misses;
}

static unsigned shares_found(struct lfs_session *session)
{
    const uint64_t before = latches();

    search.found = 0;
    OK(lfs_list_shares(session, &search.lister));
    search.latches = latches() - before;
    return search.found;
}

TEST(concurrent_commits_go_on_during_a_deep_rename_which_takes_little_core)
{
    const uint64_t bottom = start_with_depth(DEPTH);

    OK(make(me, "/x", FILE_DIRECTORY));
    OK(put(me, "/x/f", "x"));
    OK(grant(me, "/x/f", "two", ACCESS_READ));
    slow_begin("not in the AVDF", 100, NULL);
    OK(move_into("x", bottom));
    slow_end();
    assert_in_range(report()->tables[TABLE_AVDF].entries, 1, 100);
    EXPECT(STATUS_BAD_REQUEST, move_into("d", bottom));
    assert_int_equal(shares_found(me), 0); /* no pathname reaches it */
    OK(lfs_node_rename(me, (struct lfs_name){bottom, "moved"},
                       (struct lfs_name){LFS_NODE_HOME, "x"}, LFS_RENAME_REPLACE, NULL));
    assert_int_equal(shares_found(me), 1);
    finish();
}

TEST(concurrent_commits_go_on_while_a_long_pathname_is_resolved)
{
    char path[2 * 200 + 2] = "";

    start_with_depth(200);
    for (size_t i = 0; i < 200; i++)
        memcpy(path + 2 * i, "d/f", 4);
    slow_begin("not in the AVDF", 100, NULL);
    OK(put(me, path, "x"));
    slow_end();

    /* More directories than one request flags. */
    OK(grant(me, path, "two", ACCESS_READ));
    assert_int_equal(shares_found(me), 1);
    assert_int_equal(shares_found(me), 1);
    finish();
}

static enum status move_numbered(const char *from, const char *to, unsigned number)
{
    char paths[2][LFS_NAME_MAX + 16];

    snprintf(paths[0], sizeof paths[0], "%s/%u", from, number);
    snprintf(paths[1], sizeof paths[1], "%s/%0255u", to, number);
    return lfs_rename(me, paths[0], paths[1], LFS_RENAME_NO_REPLACE);
}

static void start_with_directories_to_move(void)
{
    char path[32];

    start(600);
    OK(make(me, "/aside", FILE_DIRECTORY));
    OK(make(me, "/a", FILE_DIRECTORY));
    OK(make(me, "/a/b", FILE_DIRECTORY));
    for (unsigned i = 0; i < 100; i++) {
        snprintf(path, sizeof path, "/a/b/%u", i);
        OK(make(me, path, FILE_DIRECTORY));
    }
}

TEST(a_directory_moves_up_despite_a_quota)
{
    start_with_directories_to_move();
    OK(lfs_set_user(me, "op", &(struct lfs_user_settings){.sets_quota = true, .quota = 1}));
    for (unsigned i = 1; i < 100; i++)
        OK(move_numbered("/a/b", i % 2 ? "/a" : "", i));
    OK(lfs_rename(me, "/a/b/0", "/a/0", LFS_RENAME_NO_REPLACE));
    EXPECT(STATUS_QUOTA, move_numbered("/a", "/aside", 0));
    EXPECT(STATUS_QUOTA, move_numbered("/a", "/a/b", 0));
    finish();
}

TEST(moves_up_leave_a_full_volume_its_reserve)
{
    enum status status = STATUS_OK;
    char path[32];

    start_with_directories_to_move();
    for (unsigned i = 0; status == STATUS_OK; i++) {
        snprintf(path, sizeof path, "/%u", i);
        status = put(me, path, "x");
    }
    status = STATUS_OK;
    for (unsigned i = 0; status == STATUS_OK; i++)
        status = move_numbered("/a/b", "/a", i);
    EXPECT(STATUS_NO_SPACE, status);
    OK(lfs_delete(me, "/0"));
    finish();
}

/* ---- The search for shared files ---- */

static void start_with_two_names(void)
{
    char path[32];

    start(2000);
    for (unsigned i = 0; i < 30; i++) {
        snprintf(path, sizeof path, "/d%02u", i);
        OK(make(me, path, FILE_DIRECTORY));
    }
    for (unsigned i = 0; i < 600; i++) {
        snprintf(path, sizeof path, "/d%02u/%u", i % 30, i);
        OK(put(me, path, "x"));
    }
    OK(lfs_hardlink(me, "/d01/1", "/d29/second", false));
    OK(grant(me, "/d01/1", NULL, ACCESS_READ));
}

TEST(a_shared_file_with_hard_links_costs_one_walk_of_the_tree)
{
    start_with_two_names();
    struct lfs_session *two = new_user("two");
    assert_int_equal(shares_found(two), 2);
    OK(grant(me, "/d01/1", "two", ACCESS_READ));
    lfs_logout(two);
    reopen();
    two = login(&test_task, "two");
    assert_int_equal(shares_found(two), 2);
    assert_in_range(search.latches, 1, 100);

    OK(lfs_protect(me, "/d01/1",
                   &(struct lfs_protection){.sets_anyone = true, .drops_grants = true}));
    assert_int_equal(shares_found(two), 0);
    assert_int_equal(shares_found(two), 0);
    assert_in_range(search.latches, 1, 2);
    lfs_logout(two);
    finish();
}

TEST(a_directory_beyond_any_pathname_costs_one_walk_too)
{
    char name[LFS_NAME_MAX + 1];
    uint64_t above = 0;
    uint64_t bottom = LFS_NODE_HOME;

    start_with_two_names();
    snprintf(name, sizeof name, "%0255u", 0U);
    for (unsigned depth = 0; depth < 20; depth++) {
        above = bottom;
        bottom = make_in(above, name, FILE_DIRECTORY);
    }
    OK(lfs_node_hardlink(me, make_in(LFS_NODE_HOME, "f", FILE_REGULAR),
                         (struct lfs_name){make_in(bottom, "sub", FILE_DIRECTORY), "f"}));
    OK(grant(me, "/f", NULL, ACCESS_READ));
    assert_int_equal(shares_found(me), 3);
    assert_int_equal(shares_found(me), 3);
    assert_in_range(search.latches, 1, 200);
    OK(lfs_node_rename(me, (struct lfs_name){above, name}, (struct lfs_name){LFS_NODE_HOME, "up"},
                       LFS_RENAME_NO_REPLACE, NULL));
    assert_int_equal(shares_found(me), 4);
    finish();
}

TEST(a_detached_volume_hides_no_shares_once_it_is_back)
{
    start_with_two_names();
    format_volume("b", 1000);
    OK(lfs_attach(me, scratch_path("b"), NULL));
    OK(put_seeded(me, "b", "/d05/far", 1, 1));
    OK(lfs_hardlink(me, "/d05/far", "/d06/far", false));
    OK(grant(me, "/d05/far", NULL, ACCESS_READ));
    OK(lfs_detach(me, "b"));
    assert_int_equal(shares_found(me), 2);
    assert_int_equal(shares_found(me), 2);
    assert_in_range(search.latches, 1, 200);
    OK(lfs_attach(me, scratch_path("b"), NULL));
    assert_int_equal(shares_found(me), 4);

    /* The search cannot flag a directory on that volume, nor those beneath it. */
    OK(lfs_create(me, "/far", &(struct lfs_template){FILE_DIRECTORY, .volume = "b"}, false));
    OK(make(me, "/far/sub", FILE_DIRECTORY));
    OK(lfs_hardlink(me, "/d02/2", "/far/sub/f", false));
    OK(grant(me, "/d02/2", NULL, ACCESS_READ));
    OK(lfs_detach(me, "b"));
    assert_int_equal(shares_found(me), 3);
    OK(lfs_attach(me, scratch_path("b"), NULL));
    assert_int_equal(shares_found(me), 6);
    assert_int_equal(shares_found(me), 6);
    assert_in_range(search.latches, 1, 200);
    OK(lfs_detach(me, "b"));
    finish();
}

/* At the first name that a search finds, moves the second from ahead of it to behind it. */
static bool move_second_name(struct lfs_share_lister *lister, const struct lfs_share *share)
{
    (void)lister, (void)share;
    OK(lfs_rename(me, "/d29", "/a", LFS_RENAME_NO_REPLACE));
    return true;
}

TEST(a_shared_name_that_moves_during_a_search_is_found_by_the_next)
{
    struct task task = {0};

    start_with_two_names();
    struct lfs_session *searcher = login(&task, NULL);
    OK(lfs_list_shares(searcher, &(struct lfs_share_lister){move_second_name}));
    lfs_logout(searcher);
    assert_int_equal(shares_found(me), 2);
    assert_int_equal(shares_found(me), 2);
    finish();
}

/* ---- Open files ---- */

TEST(files_open_in_snapshots_count_against_their_user)
{
    struct lfs_session *in_snapshots[LFS_USER_HANDLES_MAX / LFS_HANDLES_MAX + 1];
    uint32_t file;

    start(1000);
    OK(put(me, "/f", "x"));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    for (size_t i = 0; i < COUNT_OF(in_snapshots); i++) {
        in_snapshots[i] = enter(me, "s");
        for (unsigned n = 0; i > 0 && n < LFS_HANDLES_MAX; n++)
            OK(lfs_open(in_snapshots[i], AT("/f"), ACCESS_READ, &file));
    }
    EXPECT(STATUS_LIMIT, lfs_open(in_snapshots[0], AT("/f"), ACCESS_READ, &file));
    EXPECT(STATUS_LIMIT, lfs_open(me, AT("/f"), ACCESS_READ, &file));
    for (size_t i = 0; i < COUNT_OF(in_snapshots); i++)
        lfs_logout(in_snapshots[i]);
    OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    finish();
}
