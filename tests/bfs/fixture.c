/* The BFS harness's store. */
#include "fixture.h"

#include <unistd.h>

struct bfs *bfs;
struct bfs_task *task;
struct file_id account;
uint8_t data[2 * MIB];

void open_in_core(uint64_t core)
{
    const struct store_options options = scratch_options();

    OK(bfs_start(&test_task, &options, core, &bfs));
    OK(bfs_task_new(bfs, &test_task, &task));
}

void open_store(void)
{
    open_in_core(CORE_MIN);
}

void stop(void)
{
    bfs_task_free(task);
    bfs_stop(bfs);
}

void reopen(void)
{
    OK(bfs_sync(bfs, &test_task));
    stop();
    open_store();
}

enum status make_once(struct bfs_task *who, enum file_type type, struct file_id *id)
{
    const struct bfs_template template = {type, .owner = type == FILE_ACCOUNT ? 0 : account.index};
    struct bfs_file *file;

    TRY(bfs_create(who, &template, &file));
    *id = bfs_id(file);
    return bfs_add_links(who, file, 1);
}

enum status make(struct bfs_task *who, enum file_type type, struct file_id *id)
{
    RETURN_TRANSACTION(who, BFS_TO_CHANGE, make_once(who, type, id));
}

struct file_id new_file(enum file_type type)
{
    struct file_id id = {0};

    OK(make(task, type, &id));
    return id;
}

void start(uint64_t records)
{
    const struct format_options options = scratch_format(records);

    OK(bfs_format(&test_task, &options));
    open_store();
    account = new_file(FILE_ACCOUNT);
}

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
                                                 .grantee = step->requester.account,
                                                 .grant = step->access}));
    else if (step->op == OPEN)
        TRY(bfs_open(who, file, step->requester, step->access, &step->handle));
    else if (step->op == READ)
        TRY(bfs_read(who, file, step->number, step->bytes, step->size, &step->size));
    bfs_describe(file, &step->info);
    if (step->info.type == FILE_ACCOUNT)
        step->balance = bfs_balance(who, file);
    return step->then;
}

enum status run(struct bfs_task *who, struct file_id id, struct step *step)
{
    RETURN_TRANSACTION(who, step->op < OPEN ? BFS_TO_CHANGE : BFS_TO_READ,
                       step_once(who, id, step));
}

struct step describe(struct file_id id)
{
    struct step step = {.op = DESCRIBE};

    OK(run(task, id, &step));
    return step;
}

struct volume_report space(void)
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
    RETURN_TRANSACTION(task, BFS_TO_READ, audit_once(id, audit));
}

void audit(struct findings *findings, const struct file_id *ids, size_t count)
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

void assert_sound(const struct file_id *ids, size_t count)
{
    struct findings findings;

    audit(&findings, ids, count);
    assert_string_equal(findings.text, "");
}

struct bfs_handle *open_as(struct bfs_task *who, struct file_id id, struct bfs_requester requester,
                           enum access mode, enum status expected)
{
    struct step step = {OPEN, .requester = requester, .access = mode};

    EXPECT(expected, run(who, id, &step));
    return step.handle;
}

struct bfs_file *latch(struct file_id id)
{
    struct bfs_file *file;

    OK(bfs_latch_exclusive(task, id, &file));
    return file;
}

struct bfs_file *latch_shared(struct bfs_task *who, struct file_id id)
{
    struct bfs_file *file;

    OK(bfs_latch_shared(who, id, &file));
    return file;
}

void require_outcome(enum status wanted, enum status status, const char *file, int line)
{
    if (status != wanted)
        harness_fail(file, line, "the transaction gave %s (%s), not %s", status_code(status),
                     task_cause(&test_task, status), status_code(wanted));
}

struct file_id new_file_from(struct bfs_template template)
{
    struct bfs_file *file;
    struct file_id id = {0};

    template.owner = account.index;
    CHANGING (task) {
        OK(bfs_create(task, &template, &file));
        OK(bfs_add_links(task, file, 1));
        id = bfs_id(file);
    }
    return id;
}

void write_text(struct file_id id, const char *text)
{
    CHANGE(STATUS_OK, bfs_truncate(task, latch(id), 0));
    CHANGE(STATUS_OK, bfs_write(task, latch(id), TEXT_OFFSET, span_of_text(text)));
}

const char *read_text(struct bfs_task *who, struct file_id id)
{
    static uint8_t text[256];
    struct step step = {READ, TEXT_OFFSET, sizeof text - 1, .bytes = text};

    OK(run(who, id, &step));
    text[step.size] = '\0';
    return (const char *)text;
}

struct bfs_task *new_task(struct bfs *in)
{
    struct bfs_task *made;

    OK(bfs_task_new(in, &test_task, &made));
    return made;
}

void attach_second(uint64_t owner_key)
{
    const struct format_options options = image_format("second", 8000);

    if (access(options.location, F_OK) != 0)
        OK(bfs_format(&test_task, &options));
    OK(bfs_attach(bfs, &test_task, &(struct attachment){options.location, owner_key}));
}

void protect(struct file_id id, struct bfs_protection protection)
{
    CHANGE(STATUS_OK, bfs_protect(task, latch(id), &protection));
}

enum status xattr(struct file_id id, enum keyed_op op, const char *name, const char *value)
{
    struct keyed_request request = {op, span_of_text(name), .value = span_of_text(value)};

    RETURN_TRANSACTION(task, BFS_TO_CHANGE, bfs_xattr(task, latch(id), &request));
}

/* ---- Record files ---- */

struct record_batch batch;

struct file_id new_record_file(struct record_definition definition)
{
    const struct file_id id = new_file(FILE_REGULAR);

    CHANGE(STATUS_OK, bfs_define_records(task, latch(id), &definition));
    return id;
}

static enum status run_batch_once(struct bfs_task *who, struct file_id id, bool changes)
{
    struct bfs_file *file;

    TRY((changes ? bfs_latch_exclusive : bfs_latch_shared)(who, id, &file));
    return bfs_run_batch(who, file, account, &batch);
}

enum status run_batch(struct bfs_task *who, struct file_id id, uint64_t combination,
                      struct span actions)
{
    enum access mode;

    batch = (struct record_batch){actions, combination, .results = results_buffer(MIB)};
    TRY(bfs_validate_batch(who, &batch, &mode));

    const bool changes = mode & ACCESS_WRITE;

    RETURN_TRANSACTION(who, changes ? BFS_TO_CHANGE : BFS_TO_READ,
                       run_batch_once(who, id, changes));
}

const char *results_of(struct file_id id, struct span actions)
{
    OK(run_batch(task, id, 0, actions));
    return results_text(&batch.results);
}

struct record_info describe_records(struct file_id id)
{
    struct record_info info = {0};

    READING (task)
        OK(bfs_describe_records(task, latch_shared(task, id), &info));
    return info;
}
