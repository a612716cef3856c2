/* Rights, handles and interlocks. */
#include "fixture.h"

TEST(many_readers_or_one_writer_and_revocation)
{
    struct bfs_task *other;

    start(4000);
    OK(bfs_task_new(bfs, &test_task, &other));

    const struct file_id ids[] = {new_file(FILE_REGULAR), new_file(FILE_ACCOUNT)};
    const struct bfs_requester owner = {account, .link = ACCESS_NONE};
    const struct bfs_requester guest = {ids[1], .link = ACCESS_BOTH};
    open_as(other, ids[0], guest, ACCESS_READ, STATUS_DENIED);
    OK(DO(ids[0], GRANT, .requester = guest, .access = ACCESS_READ));
    open_as(other, ids[0], guest, ACCESS_WRITE, STATUS_DENIED);

    struct bfs_handle *reader = open_as(other, ids[0], guest, ACCESS_READ, STATUS_OK);
    struct step use = {USE, .handle = reader, .access = ACCESS_READ};
    bfs_close(task, open_as(task, ids[0], owner, ACCESS_READ, STATUS_OK));
    open_as(task, ids[0], owner, ACCESS_WRITE, STATUS_BUSY);
    assert_sound(ids, 2);
    EXPECT(STATUS_IO, DO(ids[0], GRANT, .requester = guest, .then = STATUS_IO));
    OK(run(other, ids[0], &use));
    OK(DO(ids[0], GRANT, .requester = guest, .access = ACCESS_NONE));
    EXPECT(STATUS_DENIED, run(other, ids[0], &use));
    /* A revoked handle holds nobody up. */
    bfs_close(task, open_as(task, ids[0], owner, ACCESS_WRITE, STATUS_OK));
    bfs_close(other, reader);
    bfs_task_free(other);
    assert_sound(ids, 2);
    stop();
}

static enum access allowed(struct bfs_task *who, struct file_id id, struct file_id user,
                           enum access link)
{
    enum access access = ACCESS_NONE;

    READING (who)
        OK(bfs_allowed(who, latch_shared(who, id), (struct bfs_requester){user, .link = link},
                       &access));
    return access;
}

TEST(what_is_allowed_follows_from_the_rights_the_grant_and_the_link)
{
    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    const struct file_id guest = new_file(FILE_ACCOUNT);

    /* Every combination of one flag and four sets of two bits. */
    for (unsigned bits = 0; bits < 1 << 9; bits++) {
        const struct rights rights = {bits >> 8, bits & 3, bits >> 2 & 3};
        const enum access grant = bits >> 4 & 3;
        const enum access link = bits >> 6 & 3;
        const enum access through = rights.links ? link : ACCESS_NONE;

        protect(id, (struct bfs_protection){rights, .grantee = guest, .grant = grant});
        assert_int_equal(allowed(task, id, guest, link), through & (rights.anyone | grant));
        assert_int_equal(allowed(task, id, account, link),
                         link == ACCESS_NONE ? rights.owner : through & rights.owner);
        READING (task)
            assert_int_equal(bfs_is_shared(latch_shared(task, id)),
                             rights.links && (rights.anyone | grant) != ACCESS_NONE);
    }
    stop();
}

/* What is granted to each account, by its key. */
struct grants {
    struct bfs_grant_lister lister;
    enum access of[8];
    size_t count;
};

static void take_grant(struct bfs_grant_lister *lister, uint64_t account_key, enum access access)
{
    struct grants *grants = CONTAINER_OF(lister, struct grants, lister);

    REQUIRE(account_key < COUNT_OF(grants->of));
    grants->of[account_key] = access;
    grants->count++;
}

static struct grants grants_of(struct file_id id)
{
    struct grants grants = {.lister = {take_grant}};

    READING (task)
        OK(bfs_list_grants(task, latch_shared(task, id), &grants.lister));
    return grants;
}

TEST(grants_are_listed_until_they_are_dropped)
{
    start(2000);

    const struct file_id ids[] = {new_file(FILE_REGULAR), new_file(FILE_ACCOUNT),
                                  new_file(FILE_ACCOUNT)};

    OK(DO(ids[0], GRANT, .requester.account = ids[1], .access = ACCESS_READ));
    OK(DO(ids[0], GRANT, .requester.account = ids[2], .access = ACCESS_BOTH));
    reopen();
    assert_int_equal(grants_of(ids[0]).count, 2);
    assert_int_equal(grants_of(ids[0]).of[ids[1].key], ACCESS_READ);
    assert_int_equal(grants_of(ids[0]).of[ids[2].key], ACCESS_BOTH);
    protect(ids[0], (struct bfs_protection){.drops_grants = true});
    assert_int_equal(grants_of(ids[0]).count, 0);
    assert_sound(ids, COUNT_OF(ids));
    stop();
}

static enum status check_access(struct bfs_task *who, struct file_id id, bool for_records)
{
    const struct bfs_requester owner = {account, .for_records = for_records};

    RETURN_TRANSACTION(who, BFS_TO_READ,
                       bfs_check_access(who, latch_shared(who, id), owner, ACCESS_READ));
}

static enum access held(struct bfs_task *who, struct file_id id)
{
    enum access access = ACCESS_NONE;

    READING (who)
        access = bfs_held(who, latch_shared(who, id));
    return access;
}

TEST(an_interlock_stops_neither_a_joined_task_nor_one_that_comes_for_records)
{
    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    struct bfs_task *other = new_task(bfs);
    struct bfs_handle *handle = open_as(
        task, id, (struct bfs_requester){account, .for_records = true}, ACCESS_WRITE, STATUS_OK);

    EXPECT(STATUS_BUSY, check_access(other, id, false));
    OK(check_access(other, id, true));
    assert_int_equal(held(other, id), ACCESS_NONE);
    bfs_task_join(other, task);
    OK(check_access(other, id, false));
    assert_int_equal(held(other, id), ACCESS_WRITE);
    bfs_close(task, handle);
    assert_int_equal(held(task, id), ACCESS_NONE);
    bfs_task_free(other);
    stop();
}

static bool has_waited;

/* A task is asked this before each wait. */
static bool note_wait(struct task *waiting)
{
    (void)waiting;
    has_waited = true;
    return true;
}

TEST(the_interlock_of_a_task_that_closes_late_is_waited_for)
{
    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    struct bfs_task *other = new_task(bfs);
    struct bfs_handle *handle =
        open_as(task, id, (struct bfs_requester){.account = account}, ACCESS_WRITE, STATUS_OK);

    has_waited = false;
    test_task.is_abandoned = note_wait;
    EXPECT(STATUS_BUSY, check_access(other, id, false));
    assert_false(has_waited);
    bfs_task_closes_late(task);
    EXPECT(STATUS_BUSY, check_access(other, id, false));
    assert_true(has_waited);
    bfs_close(task, handle);
    bfs_task_free(other);
    stop();
}

TEST(narrowing_a_handle_is_for_good_and_frees_its_draft)
{
    struct bfs_handle *draft_handle = NULL;
    struct bfs_file *draft;

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    const struct bfs_requester owner = {.account = account};
    struct bfs_handle *handle = open_as(task, id, owner, ACCESS_BOTH, STATUS_OK);

    CHANGING (task) {
        OK(bfs_create_beside(task, latch(id), &draft));
        OK(bfs_open(task, draft, owner, ACCESS_WRITE, &draft_handle));
        bfs_tie_draft(handle, draft);
    }
    assert_int_equal(space().files, 3);
    assert_int_equal(bfs_handle_mode(handle), ACCESS_BOTH);
    protect(id, (struct bfs_protection){.rights.owner = ACCESS_READ});
    protect(id, (struct bfs_protection){.rights.owner = ACCESS_BOTH});
    assert_int_equal(bfs_handle_mode(handle), ACCESS_READ);
    assert_int_equal(space().files, 2);
    CHANGE(STATUS_DENIED, bfs_use(task, draft_handle, ACCESS_WRITE, &draft));
    bfs_close(task, draft_handle);
    bfs_close(task, handle);
    assert_sound(&id, 1);
    stop();
}

TEST(a_change_by_another_user_clears_set_id_bits_and_capabilities)
{
    start(2000);

    const struct file_id id = new_file_from(
        (struct bfs_template){FILE_REGULAR, .attributes = {ATTRIBUTE_MODE, .mode = 06755}});

    OK(xattr(id, KEYED_STORE, "security.capability", "x"));
    bfs_task_act_for(task, account);
    write_text(id, "by the owner");
    assert_int_equal(describe(id).info.attributes.mode, 06755);
    OK(xattr(id, KEYED_GET, "security.capability", ""));
    bfs_task_act_for(task, new_file(FILE_ACCOUNT));
    write_text(id, "by a guest");
    assert_int_equal(describe(id).info.attributes.mode, 0755);
    EXPECT(STATUS_NOT_FOUND, xattr(id, KEYED_GET, "security.capability", ""));
    stop();
}

TEST(in_a_snapshot_a_guest_needs_the_right_both_then_and_now)
{
    struct bfs *view;

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    const struct file_id guest = new_file(FILE_ACCOUNT);

    OK(DO(id, GRANT, .requester.account = guest, .access = ACCESS_READ));
    OK(bfs_snapshot(bfs, &test_task, &(struct snapshot_request){SNAPSHOT_CREATE, .name = "old"}));
    OK(bfs_open_view(bfs, &test_task, "old", CORE_MIN, &view));

    struct bfs_task *reader = new_task(view);

    bfs_task_check_rights_by(reader, task);
    OK(DO(id, GRANT, .requester.account = guest, .access = ACCESS_BOTH));
    assert_int_equal(allowed(reader, id, guest, ACCESS_BOTH), ACCESS_READ);
    OK(DO(id, GRANT, .requester.account = guest, .access = ACCESS_NONE));
    assert_int_equal(allowed(reader, id, guest, ACCESS_BOTH), ACCESS_NONE);
    bfs_task_free(reader);
    bfs_stop(view);
    stop();
}

static enum access held_by_others(struct bfs_task *who, struct file_id id)
{
    enum access access = ACCESS_NONE;

    READING (who)
        access = bfs_held_by_others(who, latch_shared(who, id));
    return access;
}

TEST(an_interlock_lets_in_those_who_share_it_and_those_who_ignore_it)
{
    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);
    const struct bfs_requester concurrent = {account, .is_concurrent = true};
    const struct bfs_requester ignoring = {account, .ignores_interlock = true};
    struct bfs_task *other = new_task(bfs);
    struct bfs_handle *reader = open_as(other, id, ignoring, ACCESS_READ, STATUS_OK);
    struct bfs_handle *first = open_as(task, id, concurrent, ACCESS_WRITE, STATUS_OK);

    assert_int_equal(held_by_others(task, id), ACCESS_NONE);
    EXPECT(STATUS_BUSY, check_access(other, id, false));

    struct bfs_handle *second = open_as(other, id, concurrent, ACCESS_BOTH, STATUS_OK);

    assert_int_equal(held_by_others(task, id), ACCESS_BOTH);
    assert_int_equal(held_by_others(other, id), ACCESS_WRITE);
    bfs_close(other, reader);
    bfs_close(other, second);
    bfs_close(task, first);
    bfs_task_free(other);
    stop();
}

TEST(a_share_allows_what_it_grants_in_the_files_that_it_stamps)
{
    start(2000);

    const struct file_id share = new_file_from(
        (struct bfs_template){FILE_DIRECTORY, ORGANIZATION_KEYED, .owner = account.index});
    const struct file_id file = new_file(FILE_REGULAR);
    const struct bfs_requester guest = {new_file(FILE_ACCOUNT), .link = ACCESS_BOTH};
    enum access by_share = ACCESS_NONE;

    OK(DO(share, GRANT, .requester = guest, .access = ACCESS_BOTH));
    CHANGE(STATUS_OK, bfs_set_share(task, latch(file), share));
    assert_int_equal(allowed(task, file, guest.account, ACCESS_BOTH), ACCESS_NONE);
    CHANGE(STATUS_OK, bfs_set_share(task, latch(share), share));
    reopen();

    struct bfs_task *other = new_task(bfs);

    READING (other) {
        REQUIRE(bfs_has_grants(latch_shared(other, share)));
        REQUIRE(file_id_equal(bfs_share(latch_shared(other, file)), share));
        OK(bfs_share_allows(other, latch_shared(other, file), guest, &by_share));
    }
    assert_int_equal(by_share, ACCESS_BOTH);

    struct bfs_handle *handle = open_as(other, file, guest, ACCESS_BOTH, STATUS_OK);

    OK(DO(share, GRANT, .requester = guest, .access = ACCESS_READ));
    OK(bfs_review_handles(task, account));
    assert_int_equal(bfs_handle_mode(handle), ACCESS_READ);
    CHANGE(STATUS_OK, bfs_set_share(task, latch(file), (struct file_id){0}));
    assert_int_equal(bfs_handle_mode(handle), ACCESS_NONE);
    bfs_close(other, handle);
    bfs_task_free(other);
    stop();
}
