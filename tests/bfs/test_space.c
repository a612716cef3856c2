/* Quotas, orphans and full volumes. */
#include "fixture.h"

static struct file_id new_large_file(void)
{
    const struct file_id id = new_file(FILE_REGULAR);

    for (uint64_t at = 0; at < 5000 * (uint64_t)record_size; at += MIB)
        OK(DO(id, WRITE, at, .bytes = data, .size = MIB));
    return id;
}

TEST(an_orphan_is_freed_at_its_last_close_or_the_next_start)
{
    start(40000);

    const uint64_t used = space().used;
    for (int crash = 0; crash < 2; crash++) {
        const struct file_id id = new_large_file();
        struct bfs_handle *handle =
            open_as(task, id, (struct bfs_requester){.account = account}, ACCESS_READ, STATUS_OK);

        OK(DO(id, UNLINK));
        assert_true(space().used > used + 5000);
        assert_sound(NULL, 0);
        bfs_close(task, handle);
        if (crash) {
            stop();
            open_store();
        }
        assert_in_range(space().used, used, used + 2);
        assert_int_equal(space().files, 1);
    }
    assert_int_equal(describe(account).balance.used, 0);
    stop();
}

TEST(truncating_a_large_file_gives_its_space_back)
{
    start(40000);

    const struct file_id id = new_large_file();
    OK(DO(id, TRUNCATE, 100000));
    assert_in_range(space().used, 100000 / record_size, 100000 / record_size + 40);
    assert_int_equal(describe(account).balance.used, describe(id).info.allocated + 256);
    assert_sound(&id, 1);
    stop();
}

TEST(a_quota_stops_growth_but_not_shrinking)
{
    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);
    OK(DO(account, QUOTA, 100000));
    OK(DO(id, WRITE, .bytes = data, .size = 80000));
    EXPECT(STATUS_QUOTA, DO(id, WRITE, 80000, .bytes = data, .size = 30000));
    OK(DO(account, QUOTA, 1000));
    OK(DO(id, WRITE, .bytes = data, .size = 80000));
    OK(DO(id, TRUNCATE, 40000));
    assert_sound(&id, 1);
    stop();
}

TEST(a_quota_is_waived_for_one_transaction_which_is_still_charged)
{
    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);

    OK(DO(account, QUOTA, 1000));
    CHANGING (task) {
        bfs_waive_quota(task);
        OK(bfs_write(task, latch(id), 0, (struct span){data, 2 * (size_t)record_size}));
    }
    assert_int_equal(describe(account).balance.used, 256 + 2 * record_size);
    EXPECT(STATUS_QUOTA, DO(id, WRITE, .bytes = data, .size = 3 * (size_t)record_size));
    assert_sound(&id, 1);
    stop();
}

TEST(a_full_volume_can_be_emptied)
{
    static struct file_id ids[30000];
    enum status status = STATUS_OK;
    size_t count = 0;

    start(1000);

    const uint64_t used = space().used;
    while (status == STATUS_OK && (status = make(task, FILE_REGULAR, &ids[count])) == STATUS_OK)
        count++;
    EXPECT(STATUS_NO_SPACE, status);
    assert_sound(ids, count);
    for (size_t i = 0; i < count; i++)
        OK(DO(ids[i * 7919 % count], UNLINK));
    assert_in_range(space().used, used, used + 4); /* two records of the VDF, with their twins */
    assert_sound(NULL, 0);
    stop();
}
