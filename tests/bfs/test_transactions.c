/* Transactions and latches. */
#include "fixture.h"

TEST(a_failed_transaction_leaves_no_trace)
{
    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);
    OK(DO(id, WRITE, .bytes = data, .size = 5000));

    const struct step before = describe(id);
    const uint64_t used = space().used;
    EXPECT(STATUS_IO, DO(id, WRITE, .bytes = data, .size = 300000, .then = STATUS_IO));
    EXPECT(STATUS_IO, DO(id, UNLINK, .then = STATUS_IO));

    const struct step after = describe(id);
    assert_int_equal(after.info.size, 5000);
    assert_int_equal(after.info.links, 1);
    assert_int_equal(after.info.ctime.tv_nsec, before.info.ctime.tv_nsec);
    assert_int_equal(space().used, used);
    assert_sound(&id, 1);
    stop();
}

struct recorder {
    struct bfs_observer observer;
    size_t count;
    struct bfs_change last;
};

static void note_change(struct bfs_observer *observer, const struct bfs_change *change)
{
    struct recorder *recorder = CONTAINER_OF(observer, struct recorder, observer);

    recorder->count++;
    recorder->last = *change;
}

TEST(an_observer_hears_of_kept_changes_to_files_that_existed)
{
    struct recorder recorder = {.observer = {note_change}};

    start(2000);
    bfs_task_observe(task, &recorder.observer);

    const struct file_id id = new_file(FILE_REGULAR);

    EXPECT(STATUS_IO, DO(id, TRUNCATE, 5, .then = STATUS_IO));
    assert_int_equal(recorder.count, 0);
    OK(DO(id, TRUNCATE, 5));
    assert_true(file_id_equal(recorder.last.id, id));
    assert_int_equal(recorder.last.owner, account.index);
    assert_true(recorder.last.is_drastic && !recorder.last.is_shared);
    protect(id, (struct bfs_protection){.rights = {true, ACCESS_READ, ACCESS_BOTH}});
    OK(xattr(id, KEYED_STORE, "user.a", "x"));
    assert_true(!recorder.last.is_drastic && recorder.last.is_shared);
    assert_int_equal(recorder.count, 3);
    stop();
}

static void sync_store(struct worker *worker)
{
    OK(bfs_sync(bfs, &worker->task));
}

/* Without the pause, the commit would wait for ever at the barrier. */
TEST(a_concurrent_commit_does_not_wait_for_a_paused_transaction)
{
    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);

    CHANGING (task) {
        struct bfs_file *file = latch(id);

        bfs_pause(task);
        run_workers(1, sync_store);
        assert_false(is_dirty());
        bfs_resume(task);
        OK(bfs_write(task, file, TEXT_OFFSET, span_of_text("resumed")));
    }
    reopen();
    assert_string_equal(read_text(task, id), "resumed");
    stop();
}

#define PURSES 5

static struct file_id purses[PURSES];

/* Moves a coin between two files, latched in any order, or counts the coins in all. */
static enum status move_coin(struct bfs_task *who, const size_t order[2], bool count)
{
    uint64_t total = 0;

    for (size_t i = 0; i < (count ? PURSES : 2); i++) {
        uint8_t bytes[8] = {0};
        struct bfs_file *file;
        size_t done;

        TRY(bfs_latch_exclusive(who, purses[count ? (order[0] + i) % PURSES : order[i]], &file));
        TRY(bfs_read(who, file, 5000, bytes, sizeof bytes, &done));
        total += get_le64(bytes);
        put_le64(bytes, get_le64(bytes) + 2 * i - 1);
        if (!count)
            TRY(bfs_write(who, file, 5000, (struct span){bytes, sizeof bytes}));
    }
    REQUIRE(!count || total == 0);
    return STATUS_OK;
}

static enum status trade(struct bfs_task *who, const size_t order[2], bool count)
{
    RETURN_TRANSACTION(who, BFS_TO_CHANGE, move_coin(who, order, count));
}

static void keep_trading(struct worker *worker)
{
    struct bfs_task *own;
    struct file_id id;

    OK(bfs_task_new(bfs, &worker->task, &own));
    for (size_t round = 0; round < 300; round++) {
        const size_t order[] = {random_below(&worker->random, PURSES),
                                random_below(&worker->random, PURSES)};
        OK(trade(own, order, round % 7 == 0));
        OK(make(own, FILE_REGULAR, &id));
        OK(run(own, id, &(struct step){.op = UNLINK}));
        if (round % 50 == worker->number)
            OK(bfs_sync(bfs, &worker->task));
    }
    bfs_task_free(own);
}

TEST(concurrent_exclusive_latches_in_any_order_neither_deadlock_nor_mix)
{
    start(40000);
    for (size_t i = 0; i < PURSES; i++)
        purses[i] = new_file(FILE_REGULAR);
    run_workers(12, keep_trading);
    reopen();
    OK(trade(task, (size_t[2]){0}, true));
    assert_sound(purses, PURSES);
    stop();
}
