/* Rebuilding bit maps, dropping damage, and correcting what accounts have used. */
#include "fixture.h"

#include <xxhash.h>

TEST(a_start_rebuilds_a_lost_bit_map)
{
    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);

    OK(DO(id, WRITE, .bytes = data, .size = 100000));

    const uint64_t used = space().used;

    stop();
    image_damage_bit_map();
    open_store();
    assert_int_equal(space().used, used);
    assert_sound(&id, 1);
    stop();
}

TEST(a_rebuild_frees_the_blocks_that_were_abandoned_beneath_damage)
{
    const size_t size = 20 * (size_t)record_size;
    bool has_mended;

    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);
    const uint64_t used = space().used;

    memset(data, 'x', size);
    memcpy(data, "first block", sizeof "first block");
    OK(DO(id, WRITE, .bytes = data, .size = size));
    reopen();

    /* The file's one section starts with the address of its first block. */
    const char *path = scratch_path("volume");
    uint8_t pointer[16];

    put_le64(pointer, file_find(path, span_of_text("first block")) / record_size);
    put_le64(pointer + 8, XXH3_64bits(data, record_size));
    file_flip_bit(path, file_find(path, (struct span){pointer, sizeof pointer}));
    EXPECT(STATUS_DAMAGED, DO(id, READ, .bytes = data, .size = 1));
    CHANGE(STATUS_OK, bfs_clear(task, latch(id)));
    OK(bfs_rebuild(bfs, &test_task, false, &has_mended));
    assert_false(has_mended);
    assert_int_equal(space().used, used + 20);
    OK(bfs_rebuild(bfs, &test_task, true, &has_mended));
    assert_true(has_mended);
    assert_int_equal(space().used, used);
    assert_sound(&id, 1);
    stop();
}

static enum status entry(struct file_id directory, enum keyed_op op, int number)
{
    char name[32];

    snprintf(name, sizeof name, "entry %04d", number);

    struct keyed_request request = {op, span_of_text(name),
                                    .value = span_of_text(number == 300 ? "damaged" : "sound")};

    RETURN_TRANSACTION(task, BFS_TO_CHANGE, bfs_keyed(task, latch(directory), &request));
}

TEST(dropping_damage_keeps_what_can_be_read)
{
    struct bfs_losses losses = {0};

    start(4000);

    const struct file_id id =
        new_file_from((struct bfs_template){FILE_DIRECTORY, .organization = ORGANIZATION_KEYED});

    for (int number = 0; number < 600; number++)
        OK(entry(id, KEYED_INSERT, number));
    OK(xattr(id, KEYED_STORE, "user.a", "an attribute"));
    OK(DO(id, GRANT, .requester.account = account, .access = ACCESS_READ));
    reopen();
    image_damage_text("damaged");
    image_damage_text("an attribute");
    EXPECT(STATUS_DAMAGED, entry(id, KEYED_GET, 300));
    CHANGE(STATUS_OK, bfs_drop_damage(task, latch(id), &losses));
    assert_true(losses.entries && losses.xattrs && !losses.grants);
    reopen();
    EXPECT(STATUS_NOT_FOUND, entry(id, KEYED_GET, 300));
    EXPECT(STATUS_NOT_FOUND, xattr(id, KEYED_GET, "user.a", ""));
    OK(entry(id, KEYED_GET, 0));
    OK(entry(id, KEYED_GET, 599));
    assert_in_range(describe(id).info.entries, 600 - record_size / 20, 599);
    assert_true(describe(id).info.has_grants);
    assert_sound(&id, 1);
    stop();
}

TEST(a_balance_is_set_to_the_costs_that_were_counted)
{
    struct findings findings;

    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);

    write_text(id, "one block");
    OK(bfs_count_costs(task));
    /* The count is now out of date, which makes the balance wrong. */
    OK(DO(id, TRUNCATE, 0));
    CHANGE(STATUS_OK, bfs_correct_balance(task, latch(account)));
    assert_int_equal(describe(account).balance.used, 256 + record_size);
    audit(&findings, &id, 1);
    assert_int_equal(findings.audit.faults, 1);
    OK(bfs_count_costs(task));
    CHANGE(STATUS_OK, bfs_correct_balance(task, latch(account)));
    reopen();
    assert_int_equal(describe(account).balance.used, 256);
    assert_sound(&id, 1);
    stop();
}
