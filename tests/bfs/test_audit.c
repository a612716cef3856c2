/* The audit of links and owners. */
#include "fixture.h"

TEST(the_audit_counts_links)
{
    struct findings findings;

    start(4000);

    const struct file_id id = new_file(FILE_REGULAR);
    audit(&findings, NULL, 0);
    assert_contains(findings.text, "counts 1 links, but has 0");
    audit(&findings, (struct file_id[]){id, id}, 2);
    assert_contains(findings.text, "counts 1 links, but has 2");
    stop();
}

static enum status make_and_fail(struct file_id *id)
{
    TRY(make_once(task, FILE_REGULAR, id));
    return STATUS_IO;
}

static enum status fail_to_make(struct file_id *id)
{
    RETURN_TRANSACTION(task, BFS_TO_CHANGE, make_and_fail(id));
}

/* Indexes that were handed out in vain come back only at a write-out. */
TEST(the_audit_finds_a_file_beyond_groups_that_were_never_stored)
{
    const uint32_t group = 4 * record_size;
    struct findings findings;
    struct file_id id = {0};

    start(40000);
    OK(bfs_sync(bfs, &test_task));
    stop();
    open_in_core(GIB);
    for (uint32_t index = account.index + 1; index < 2 * group; index++)
        EXPECT(STATUS_IO, fail_to_make(&id));
    id = new_file(FILE_REGULAR);
    assert_int_equal(id.index, 2 * group);
    reopen();
    assert_sound(&id, 1);
    audit(&findings, NULL, 0);
    assert_contains(findings.text, "counts 1 links, but has 0");

    const struct file_id owner = account;

    account.index = group + 5;

    const struct file_id ids[] = {id, new_file(FILE_REGULAR)};

    account = owner;
    audit(&findings, ids, 2);
    assert_contains(findings.text, "has an owner who does not exist");
    stop();
}
