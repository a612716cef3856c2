/* Advisory locks. */
#include "fixture.h"

#define OWNERS 3
#define BYTES  24

static atomic_uint count;

struct counted_wait {
    struct advisory_wait wait;
    int wakes;
};

static void note_wake(struct advisory_wait *wait)
{
    CONTAINER_OF(wait, struct counted_wait, wait)->wakes++;
}

static enum status set(struct bfs_handle *handle, uint64_t owner, enum advisory_mode mode,
                       uint64_t first, uint64_t last, struct counted_wait *wait)
{
    const struct advisory_lock lock = {ADVISORY_RANGE, mode, first, last, owner, .pid = 7};

    if (wait)
        *wait = (struct counted_wait){.wait.wake = note_wake};
    return bfs_advisory_set(task, handle, &lock, &count, wait ? &wait->wait : NULL);
}

static struct bfs_handle *open_own(struct file_id id)
{
    return open_as(task, id, (struct bfs_requester){.account = account}, ACCESS_BOTH, STATUS_OK);
}

/* Each run of one mode in the model must be exactly one lock. Returns how many there are. */
static unsigned assert_locks(struct bfs_handle *handle, uint64_t owner,
                             const enum advisory_mode model[BYTES])
{
    unsigned runs = 0;

    for (uint64_t first = 0, last = 0; first < BYTES; first = ++last) {
        while (last + 1 < BYTES && model[last + 1] == model[first])
            last++;

        struct advisory_lock own = {.first = first, last, owner};

        OK(bfs_advisory_test(task, handle, &own));
        assert_int_equal(own.mode, model[first]);
        REQUIRE(own.mode == ADVISORY_NONE || (own.first == first && own.last == last));
        runs += own.mode != ADVISORY_NONE;
    }
    return runs;
}

TEST(advisory_ranges_split_merge_and_conflict_as_a_model_of_bytes_does)
{
    enum advisory_mode model[OWNERS][BYTES] = {0};

    start(2000);

    struct bfs_handle *handle = open_own(new_file(FILE_REGULAR));

    for (int step = 0; step < 5000; step++) {
        const uint64_t owner = random_below(&test_random, OWNERS);
        const enum advisory_mode mode = (enum advisory_mode)random_below(&test_random, 3);
        const uint64_t first = random_below(&test_random, BYTES);
        const uint64_t last = first + random_below(&test_random, MIN_OF(BYTES - first, 8));
        bool is_blocked = false;
        unsigned runs = 0;

        for (uint64_t other = 0; other < OWNERS; other++) {
            for (uint64_t at = first; at <= last && other != owner && mode != ADVISORY_NONE; at++)
                is_blocked |= model[other][at] != ADVISORY_NONE &&
                              (mode == ADVISORY_EXCLUSIVE || model[other][at] != mode);
        }
        EXPECT(is_blocked ? STATUS_BUSY : STATUS_OK, set(handle, owner, mode, first, last, NULL));
        for (uint64_t at = first; at <= last && !is_blocked; at++)
            model[owner][at] = mode;
        for (uint64_t each = 0; each < OWNERS; each++)
            runs += assert_locks(handle, each, model[each]);
        assert_int_equal(count, runs);
    }
    bfs_close(task, handle);
    assert_int_equal(count, 0);
    stop();
}

TEST(advisory_waits_are_granted_in_turn_cancelled_or_refused_as_deadlocks)
{
    struct counted_wait waits[3];

    start(2000);

    struct bfs_handle *a = open_own(new_file(FILE_REGULAR));
    struct bfs_handle *b = open_own(new_file(FILE_REGULAR));

    OK(set(a, 1, ADVISORY_EXCLUSIVE, 0, 9, NULL));
    OK(set(b, 2, ADVISORY_EXCLUSIVE, 0, 9, NULL));
    EXPECT(STATUS_AGAIN, set(a, 2, ADVISORY_EXCLUSIVE, 5, 5, &waits[0]));
    EXPECT(STATUS_LOOP, set(b, 1, ADVISORY_SHARED, 0, 0, &waits[1]));
    EXPECT(STATUS_AGAIN, set(a, 3, ADVISORY_EXCLUSIVE, 5, 5, &waits[1]));
    EXPECT(STATUS_AGAIN, set(a, 4, ADVISORY_SHARED, 0, 0, &waits[2]));
    OK(set(a, 1, ADVISORY_SHARED, 0, 9, NULL));
    REQUIRE(waits[0].wakes == 0 && waits[1].wakes == 0 && waits[2].wakes == 1);
    OK(set(a, 1, ADVISORY_NONE, 0, 9, NULL));
    REQUIRE(waits[0].wakes == 1 && waits[1].wakes == 0);
    OK(bfs_advisory_end_wait(task, &waits[0].wait));
    EXPECT(STATUS_BUSY, bfs_advisory_end_wait(task, &waits[1].wait));
    OK(bfs_advisory_end_wait(task, &waits[2].wait));
    bfs_close(task, a);
    bfs_close(task, b);
    REQUIRE(count == 0 && waits[1].wakes == 0);
    stop();
}

TEST(advisory_locks_and_waits_end_with_the_access_that_they_need)
{
    struct counted_wait waits[2];
    struct advisory_lock found = {.mode = ADVISORY_EXCLUSIVE, .last = FILE_SIZE_MAX, .owner = 1};

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    const struct bfs_requester guest = {new_file(FILE_ACCOUNT), .link = ACCESS_BOTH};

    OK(DO(id, GRANT, .requester = guest, .access = ACCESS_BOTH));

    struct bfs_handle *own = open_own(id);
    struct bfs_handle *granted = open_as(task, id, guest, ACCESS_BOTH, STATUS_OK);

    OK(set(granted, 2, ADVISORY_EXCLUSIVE, 0, 0, NULL));
    OK(set(granted, 2, ADVISORY_SHARED, 1, 1, NULL));
    EXPECT(STATUS_AGAIN, set(own, 1, ADVISORY_EXCLUSIVE, 0, 0, &waits[0]));
    OK(DO(id, GRANT, .requester = guest, .access = ACCESS_READ));
    OK(bfs_advisory_end_wait(task, &waits[0].wait));
    EXPECT(STATUS_DENIED, set(granted, 2, ADVISORY_EXCLUSIVE, 5, 5, NULL));
    OK(bfs_advisory_test(task, own, &found));
    REQUIRE(found.mode == ADVISORY_SHARED && found.first == 1 && found.pid == 0);

    EXPECT(STATUS_AGAIN, set(granted, 2, ADVISORY_SHARED, 0, 0, &waits[1]));
    OK(DO(id, GRANT, .requester = guest, .access = ACCESS_NONE));
    EXPECT(STATUS_DENIED, bfs_advisory_end_wait(task, &waits[1].wait));
    EXPECT(STATUS_DENIED, bfs_advisory_test(task, granted, &found));
    assert_int_equal(count, 1);
    bfs_close(task, granted);
    bfs_close(task, own);
    stop();
}

TEST(advisory_locks_stop_at_their_limit_and_change_nothing_then)
{
    start(2000);

    struct bfs_handle *handle = open_own(new_file(FILE_REGULAR));

    count = ADVISORY_LOCKS_MAX - 1;
    OK(set(handle, 1, ADVISORY_EXCLUSIVE, 0, 9, NULL));
    EXPECT(STATUS_LIMIT, set(handle, 1, ADVISORY_EXCLUSIVE, 20, 20, NULL));
    EXPECT(STATUS_LIMIT, set(handle, 1, ADVISORY_NONE, 5, 5, NULL));
    EXPECT(STATUS_BUSY, set(handle, 2, ADVISORY_SHARED, 5, 5, NULL));
    OK(set(handle, 1, ADVISORY_NONE, 0, FILE_SIZE_MAX, NULL));
    assert_int_equal(atomic_exchange(&count, 0), ADVISORY_LOCKS_MAX - 1);
    bfs_close(task, handle);
    stop();
}
