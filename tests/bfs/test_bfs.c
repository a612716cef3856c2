/* The BFS: descriptors, keys, attempts, orphans, quotas, rights and interlocks. */
#include "bfs.h"
#include "support/faults.h"
#include "support/harness.h"

static struct bfs *bfs;
static struct bfs_task *task;
static struct file_id account;
static uint8_t data[2 * MIB];

/* Does `work` as one request, and returns its status. */
#define RETURN_REQUEST(who, purpose, work)                                                         \
    do {                                                                                           \
        enum status result = STATUS_AGAIN;                                                         \
        while (bfs_transact(who, purpose, 0, &result))                                             \
            result = (work);                                                                       \
        return result;                                                                             \
    } while (0)

static void open_in_core(uint64_t core)
{
    const struct store_options options = scratch_options();

    OK(bfs_start(&test_task, &options, core, &bfs));
    OK(bfs_task_new(bfs, &test_task, &task));
}

static void open_store(void)
{
    open_in_core(CORE_MIN);
}

static void stop(void)
{
    bfs_task_free(task);
    bfs_stop(bfs);
}

static void reopen(void)
{
    OK(bfs_sync(bfs, &test_task));
    stop();
    open_store();
}

static enum status make_once(struct bfs_task *who, enum file_type type, struct file_id *id)
{
    const struct bfs_template template = {type, .owner = type == FILE_ACCOUNT ? 0 : account.index};
    struct bfs_file *file;

    TRY(bfs_create(who, &template, &file));
    *id = bfs_id(file);
    return bfs_add_links(who, file, 1);
}

static enum status make(struct bfs_task *who, enum file_type type, struct file_id *id)
{
    RETURN_REQUEST(who, BFS_TO_CHANGE, make_once(who, type, id));
}

static struct file_id new_file(enum file_type type)
{
    struct file_id id;

    OK(make(task, type, &id));
    return id;
}

static void start(uint64_t records)
{
    const struct format_options options = scratch_format(records);

    OK(bfs_format(&test_task, &options));
    open_store();
    account = new_file(FILE_ACCOUNT);
}

/* One thing to do to one file. */
struct step {
    enum {
        WRITE,
        TRUNCATE,
        UNLINK,
        QUOTA,
        GRANT,
        OPEN,
        USE,
        READ,
        DESCRIBE
    } op;
    uint64_t number; /* an offset, a length or a quota */
    size_t size;
    struct bfs_requester asker;
    enum access access;
    struct bfs_handle *handle;
    uint8_t *bytes;
    struct file_info info;
    struct bfs_balance balance;
    enum status then; /* returned after the step has been done */
};

static enum status step_once(struct bfs_task *who, struct file_id id, struct step *step)
{
    struct bfs_file *file;

    if (step->op == USE)
        return bfs_use(who, step->handle, step->access, &file);
    if (step->op == UNLINK)
        bfs_will_free(who);
    TRY((step->op < OPEN ? bfs_latch_exclusive : bfs_latch_shared)(who, id, &file));
    if (step->op == WRITE)
        TRY(bfs_write(who, file, step->number, (struct span){step->bytes, step->size}));
    else if (step->op == TRUNCATE)
        TRY(bfs_truncate(who, file, step->number));
    else if (step->op == UNLINK)
        TRY(bfs_add_links(who, file, -1));
    else if (step->op == QUOTA)
        TRY(bfs_set_quota(who, file, step->number));
    else if (step->op == GRANT)
        TRY(bfs_protect(who, file,
                        &(struct bfs_protection){{true, ACCESS_NONE, ACCESS_BOTH},
                                                 .grantee = step->asker.account,
                                                 .grant = step->access}));
    else if (step->op == OPEN)
        TRY(bfs_open(who, file, step->asker, step->access, &step->handle));
    else if (step->op == READ)
        TRY(bfs_read(who, file, step->number, step->bytes, step->size, &step->size));
    bfs_describe(file, &step->info);
    if (step->info.type == FILE_ACCOUNT)
        step->balance = bfs_balance(who, file);
    return step->then;
}

static enum status run(struct bfs_task *who, struct file_id id, struct step *step)
{
    RETURN_REQUEST(who, step->op < OPEN ? BFS_TO_CHANGE : BFS_TO_READ, step_once(who, id, step));
}

#define DO(id, ...) run(task, id, &(struct step){.op = __VA_ARGS__})

static struct step describe(struct file_id id)
{
    struct step step = {.op = DESCRIBE};

    OK(run(task, id, &step));
    return step;
}

static struct volume_report space(void)
{
    static struct store_report report;

    OK(bfs_sync(bfs, &test_task));
    bfs_report(bfs, &report);
    return report.volumes[0];
}

static enum status audit_once(struct file_id id, struct audit *audit)
{
    struct bfs_file *file;
    bool first;

    TRY(bfs_latch_shared(task, id, &file));
    return bfs_audit_file(task, file, 1, audit, &first);
}

static enum status audit_file(struct file_id id, struct audit *audit)
{
    RETURN_REQUEST(task, BFS_TO_READ, audit_once(id, audit));
}

static void audit(struct findings *findings, const struct file_id *ids, size_t count)
{
    OK(bfs_sync(bfs, &test_task));
    findings_init(findings);
    OK(bfs_audit_begin(task, &findings->audit));
    OK(audit_file(account, &findings->audit));
    for (size_t i = 0; i < count; i++) {
        if (ids[i].key != 0)
            OK(audit_file(ids[i], &findings->audit));
    }
    OK(bfs_audit_end(task, &findings->audit));
}

static void assert_sound(const struct file_id *ids, size_t count)
{
    struct findings findings;

    audit(&findings, ids, count);
    assert_string_equal(findings.text, "");
}

TEST(an_index_is_reused_but_never_a_key)
{
    start(4000);
    assert_true(file_id_equal(account, BFS_ROOT));

    const struct file_id first = new_file(FILE_REGULAR);
    OK(DO(first, UNLINK));
    reopen();

    const struct file_id second = new_file(FILE_REGULAR);
    assert_int_equal(second.index, first.index);
    assert_true(second.key > first.key);
    EXPECT(STATUS_STALE_LINK, DO(first, DESCRIBE));
    assert_sound(&second, 1);
    stop();
}

TEST(a_failed_attempt_leaves_no_trace)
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

static struct bfs_handle *open_as(struct bfs_task *who, struct file_id id,
                                  struct bfs_requester asker, enum access mode,
                                  enum status expected)
{
    struct step step = {OPEN, .asker = asker, .access = mode};

    EXPECT(expected, run(who, id, &step));
    return step.handle;
}

static struct file_id new_bulky_file(void)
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
        const struct file_id id = new_bulky_file();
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

TEST(truncating_a_bulky_file_gives_its_space_back)
{
    start(40000);

    const struct file_id id = new_bulky_file();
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

TEST(many_readers_or_one_writer_and_revocation)
{
    struct bfs_task *other;

    start(4000);
    OK(bfs_task_new(bfs, &test_task, &other));

    const struct file_id ids[] = {new_file(FILE_REGULAR), new_file(FILE_ACCOUNT)};
    const struct bfs_requester owner = {account, .link = ACCESS_NONE};
    const struct bfs_requester guest = {ids[1], .link = ACCESS_BOTH};
    open_as(other, ids[0], guest, ACCESS_READ, STATUS_DENIED);
    OK(DO(ids[0], GRANT, .asker = guest, .access = ACCESS_READ));
    open_as(other, ids[0], guest, ACCESS_WRITE, STATUS_DENIED);

    struct bfs_handle *reader = open_as(other, ids[0], guest, ACCESS_READ, STATUS_OK);
    struct step use = {USE, .handle = reader, .access = ACCESS_READ};
    bfs_close(task, open_as(task, ids[0], owner, ACCESS_READ, STATUS_OK));
    open_as(task, ids[0], owner, ACCESS_WRITE, STATUS_BUSY);
    assert_sound(ids, 2);
    EXPECT(STATUS_IO, DO(ids[0], GRANT, .asker = guest, .then = STATUS_IO));
    OK(run(other, ids[0], &use));
    OK(DO(ids[0], GRANT, .asker = guest, .access = ACCESS_NONE));
    EXPECT(STATUS_DENIED, run(other, ids[0], &use));
    /* A revoked handle holds nobody up. */
    bfs_close(task, open_as(task, ids[0], owner, ACCESS_WRITE, STATUS_OK));
    bfs_close(other, reader);
    bfs_task_free(other);
    assert_sound(ids, 2);
    stop();
}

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
    RETURN_REQUEST(task, BFS_TO_CHANGE, make_and_fail(id));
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

#define MODEL_FILES 200

struct model {
    struct file_id ids[MODEL_FILES];
    uint64_t versions[MODEL_FILES]; /* gives the size and the contents */
};

static size_t contents_of(uint64_t version, uint8_t *bytes)
{
    const size_t size = (size_t)(version % 30000 >> version % 11);

    random_fill(&(struct random){version}, bytes, size);
    return size;
}

static void compare(const struct model *model)
{
    for (size_t i = 0; i < MODEL_FILES; i++) {
        struct step step = {READ, .bytes = data + MIB, .size = MIB};
        if (model->ids[i].key == 0)
            continue;
        OK(run(task, model->ids[i], &step));
        assert_int_equal(step.size, contents_of(model->versions[i], data));
        assert_memory_equal(step.bytes, data, step.size);
    }
    assert_sound(model->ids, MODEL_FILES);
}

TEST(a_random_run_matches_a_model)
{
    struct model now = {0};

    start(40000);
    for (size_t round = 1; round <= 5000; round++) {
        const size_t i = random_below(&test_random, MODEL_FILES);

        if (now.ids[i].key == 0) {
            now.ids[i] = new_file(FILE_REGULAR);
        } else if (random_below(&test_random, 3) == 0) {
            OK(DO(now.ids[i], UNLINK));
            now.ids[i].key = now.versions[i] = 0;
        } else {
            now.versions[i] = random_next(&test_random);

            const size_t size = contents_of(now.versions[i], data);
            OK(DO(now.ids[i], WRITE, .bytes = data, .size = size));
            OK(DO(now.ids[i], TRUNCATE, size));
        }
        if (round % 500 == 0) {
            reopen();
            compare(&now);
        }
    }
    stop();
}

#define PURSES 5

static struct file_id purses[PURSES];

/* Moves a coin between two files, claimed in any order, or counts the coins in all. */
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
    RETURN_REQUEST(who, BFS_TO_CHANGE, move_coin(who, order, count));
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

TEST(concurrent_claims_in_any_order_neither_deadlock_nor_mix)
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
