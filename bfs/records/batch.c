/* Running a batch of actions on a record file. */
#include "chains.h"
#include "lock.h"
#include "record_file.h"

#include "bfs/files/access.h"

#include <inttypes.h>

/* The batch's position in a chain. It is looked up at each use, since the chain may change. */
struct position {
    enum record_action code; /* 0: nowhere yet */
    uint32_t group;
    uint64_t daughter; /* 0: at the mother */
    bool has_mother;
    struct key_buffer mother;
};

struct run {
    struct record_file rfile;
    struct actor actor;
    struct record_output *output;
    struct position position;
    uint64_t inserted; /* the number of the record last inserted */
    uint64_t number;   /* for the result of the current action */
};

#define REFUSE(who, ...) TASK_FAIL((who)->task, STATUS_BAD_REQUEST, __VA_ARGS__)

/* ---- Chains ---- */

/*
 * Finds the mother that the action names or, given `id`, outputs that one. A reader holds one latch
 * at a time, so it must latch and check its own file again afterwards.
 */
static enum status consult_mother(struct run *run, const struct record_entry *action,
                                  const struct key_buffer *id)
{
    struct bfs_task *task = run->rfile.task;
    const struct chain_group *group;
    struct record_file mother;

    TRY(record_file_group(&run->rfile, action->count, &group));

    enum status status = record_file_latch(&mother, task, group->partner);

    if (status == STATUS_OK && !record_file_is_partner(&mother, &run->rfile, group))
        status = STATUS_NOT_FOUND;
    if (status == STATUS_OK)
        status = access_require(task, mother.file, run->actor.account, ACCESS_READ);
    if (status == STATUS_OK)
        status = id ? fosm_records_read(&mother.records, key_span(id), 0, action, run->output)
                    : fosm_records_find(&mother.records, action, &run->position.mother);
    if (task->purpose == BFS_TO_READ && (status == STATUS_OK || status == STATUS_NOT_FOUND)) {
        struct bfs_file *file;

        TRY(bfs_latch_shared(task, run->rfile.id, &file));
        if (file->descriptor.links > 0) /* a deleted file is held open, and has no rights left */
            TRY(access_require(task, file, run->actor.account, ACCESS_READ));
        TRY(record_file_open(&run->rfile, task, file));
    }
    return status;
}

static enum status set_position(struct run *run, const struct record_entry *action)
{
    const bool at_mother = action->code == RECORD_AT_FIRST || action->code == RECORD_AT_LAST;
    const struct chain_group *group;
    const enum status status = at_mother ? consult_mother(run, action, NULL)
                                         : record_file_group(&run->rfile, action->count, &group);

    run->position.code = action->code;
    run->position.group = action->count;
    run->position.daughter = at_mother ? 0 : action->number;
    run->position.has_mother = at_mother && status == STATUS_OK;
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static bool faces_onward(const struct position *position)
{
    return position->code == RECORD_AT_FIRST || position->code == RECORD_AT_AFTER;
}

/* Finds the position's chain, whose number is 0 if it is empty, and the daughters on each side. */
static enum status find_position(struct run *run, struct chain *chain, struct links *between)
{
    const struct position *position = &run->position;
    struct task *task = run->rfile.task->task;
    struct links links;

    *chain = (struct chain){&run->rfile, .group = position->group};
    *between = (struct links){0};
    if (position->code == 0)
        return REFUSE(run->rfile.task, "no earlier action of the batch gives a place in a chain");
    if (position->daughter == 0 && !position->has_mother)
        return TASK_FAIL(task, STATUS_NOT_FOUND, "no such mother");

    const enum status status = position->has_mother
                                   ? chain_of_mother(chain, key_span(&position->mother))
                                   : chain_of_daughter(chain, position->daughter);

    if (status == STATUS_NOT_FOUND && position->has_mother)
        return STATUS_OK;
    if (status == STATUS_NOT_FOUND)
        return TASK_FAIL(task, STATUS_NOT_FOUND, "record %" PRIu64 " is in no chain of this group",
                         position->daughter);
    TRY(status);
    TRY(chain_links(chain, position->daughter, &links));
    *between = faces_onward(position) ? (struct links){position->daughter, links.after}
                                      : (struct links){links.before, position->daughter};
    return STATUS_OK;
}

static enum status walk(struct run *run, const struct record_entry *action)
{
    const bool onward = faces_onward(&run->position);
    struct chain chain;
    struct links links;

    TRY(find_position(run, &chain, &links));
    for (uint32_t given = 0; given < action->count; given++) {
        const uint64_t daughter = onward ? links.after : links.before;
        uint8_t id[sizeof daughter];

        if (daughter == 0)
            return fosm_records_answer(run->output, RECORD_END, 0);
        put_be64(id, daughter);
        TRY(chain_cell_expect(&run->rfile,
                              fosm_records_read(&run->rfile.records, (struct span){id, sizeof id},
                                                chain.number, action, run->output)));
        TRY(chain_links(&chain, daughter, &links));
    }
    return STATUS_OK;
}

static enum status find_membership(struct run *run, const struct record_entry *action,
                                   struct chain *chain)
{
    const struct chain_group *group;

    TRY(record_file_group(&run->rfile, action->count, &group));
    *chain = (struct chain){&run->rfile, .group = group->number};
    return chain_of_daughter(chain, action->number);
}

static enum status head(struct run *run, const struct record_entry *action)
{
    struct key_buffer mother;
    struct chain chain;

    TRY(find_membership(run, action, &chain));
    TRY(chain_mother(&chain, &mother));
    return consult_mother(run, action, &mother);
}

/* ---- Changes ---- */

static enum status touch(struct run *run, const struct record_entry *action)
{
    return record_file_touch(&run->rfile, run->actor.combination,
                             action->code == RECORD_INSERT ? ALTER_BY_ADDING : ALTER_CONTENTS);
}

/* Links the record `run->number`. A chain that is empty takes the next number. */
static enum status link_at(struct run *run, struct chain *chain, struct links between)
{
    if (chain->number == 0) {
        chain->number = ++run->rfile.records.last_cluster;
        run->rfile.records.is_changed = true;
        TRY(chain_begin(chain, key_span(&run->position.mother)));
    }
    return chain_add(chain, run->number, between);
}

static enum status put(struct run *run, const struct record_entry *action)
{
    const uint64_t last = run->rfile.records.last_number;

    TRY(touch(run, action));
    TRY(fosm_records_put(&run->rfile.records, action, 0, &run->number));
    if (run->rfile.records.last_number != last)
        run->inserted = run->number;
    return STATUS_OK;
}

static enum status insert(struct run *run, const struct record_entry *action)
{
    struct fosm_records *records = &run->rfile.records;
    struct links between;
    struct chain chain;

    run->inserted = 0;
    if (action->flags & RECORD_IN_CHAIN) {
        TRY(find_position(run, &chain, &between));
        TRY(touch(run, action));
        TRY(fosm_records_put(records, action,
                             chain.number != 0 ? chain.number : records->last_cluster + 1,
                             &run->number));
        TRY(link_at(run, &chain, between));
    } else {
        TRY(put(run, action));
    }
    run->inserted = run->number;
    return STATUS_OK;
}

static enum status connect_record(struct run *run, const struct record_entry *action)
{
    struct links between;
    struct chain chain;
    uint8_t id[sizeof run->number];

    run->number = action->number != 0 ? action->number : run->inserted;
    put_be64(id, run->number);
    TRY(find_position(run, &chain, &between));
    TRY(fosm_records_read(&run->rfile.records, (struct span){id, sizeof id}, 0, action, NULL));

    const enum status status =
        chain_of_daughter(&(struct chain){chain.rfile, chain.group, 0}, run->number);

    if (status == STATUS_OK)
        return TASK_FAIL(run->rfile.task->task, STATUS_EXISTS,
                         "record %" PRIu64 " is in a chain of this group already", run->number);
    if (status != STATUS_NOT_FOUND)
        return status;
    TRY(touch(run, action));
    return link_at(run, &chain, between);
}

static enum status disconnect_record(struct run *run, const struct record_entry *action)
{
    struct chain chain;

    TRY(find_membership(run, action, &chain));
    TRY(touch(run, action));
    run->number = action->number;
    return chain_remove(&chain, action->number);
}

static enum status clear(struct run *run, const struct record_entry *action)
{
    const uint64_t before = run->rfile.records.count;
    struct links between;
    struct chain chain;

    TRY(find_position(run, &chain, &between));
    if (chain.number == 0)
        return STATUS_OK;
    TRY(touch(run, action));
    TRY(cascade_chain(&chain, &run->actor, 0));
    run->number = before - run->rfile.records.count;
    return STATUS_OK;
}

/* RECORD_DELETE and RECORD_TAKE. */
static enum status delete_record(struct run *run, const struct record_entry *action)
{
    const struct fosm_records *records = &run->rfile.records;
    struct key_buffer id;

    TRY(fosm_records_find(records, action, &id));
    TRY(touch(run, action));
    if (action->code == RECORD_TAKE)
        TRY(fosm_records_read(records, key_span(&id), 0, &(struct record_entry){0}, run->output));
    if (records->definition.organization == ORGANIZATION_LIST)
        run->number = get_be64(id.bytes);
    return cascade_record(&run->rfile, &run->actor, key_span(&id), 0);
}

/* ---- The table of actions ---- */

static enum status get(struct run *run, const struct record_entry *action)
{
    return fosm_records_get(&run->rfile.records, action, run->output);
}

static enum status scan(struct run *run, const struct record_entry *action)
{
    return fosm_records_scan(&run->rfile.records, action, run->output);
}

struct rule {
    enum status (*act)(struct run *run, const struct record_entry *action);
    enum access mode;
    bool adds; /* it may take more space */
};

/* `act` is NULL if there is no such action. */
static struct rule rule_for(uint8_t code)
{
    static const struct rule rules[] = {
        [RECORD_GET] = {get, ACCESS_READ, false},
        [RECORD_FROM] = {scan, ACCESS_READ, false},
        [RECORD_AFTER] = {scan, ACCESS_READ, false},
        [RECORD_DOWN_FROM] = {scan, ACCESS_READ, false},
        [RECORD_BEFORE] = {scan, ACCESS_READ, false},
        [RECORD_AT_FIRST] = {set_position, ACCESS_NONE, false},
        [RECORD_AT_LAST] = {set_position, ACCESS_NONE, false},
        [RECORD_AT_AFTER] = {set_position, ACCESS_NONE, false},
        [RECORD_AT_BEFORE] = {set_position, ACCESS_NONE, false},
        [RECORD_WALK] = {walk, ACCESS_READ, false},
        [RECORD_HEAD] = {head, ACCESS_READ, false},
        [RECORD_INSERT] = {insert, ACCESS_WRITE, true},
        [RECORD_UPDATE] = {put, ACCESS_WRITE, true},
        [RECORD_STORE] = {put, ACCESS_WRITE, true},
        [RECORD_DELETE] = {delete_record, ACCESS_WRITE, false},
        [RECORD_TAKE] = {delete_record, ACCESS_BOTH, false},
        [RECORD_CONNECT] = {connect_record, ACCESS_WRITE, true},
        [RECORD_DISCONNECT] = {disconnect_record, ACCESS_WRITE, false},
        [RECORD_CLEAR] = {clear, ACCESS_WRITE, false},
        [RECORD_NOTE] = {put, ACCESS_WRITE, true},
    };

    return code < COUNT_OF(rules) ? rules[code] : (struct rule){0};
}

enum status bfs_validate_batch(struct bfs_task *task, struct record_batch *batch, enum access *mode)
{
    struct span left = batch->actions;

    *mode = ACCESS_NONE;
    batch->results.size = 0;
    for (batch->results.action = 0; left.size > 0; batch->results.action++) {
        struct record_entry action;

        if (!record_entry_take(&left, &action))
            return REFUSE(task, "the batch ends within an action");
        if (!rule_for(action.code).act || action.flags & ~RECORD_ACTION_FLAGS)
            return REFUSE(task, "there is no action %u with flags %u", action.code, action.flags);
        *mode |= rule_for(action.code).mode;
    }
    batch->results.action = 0;
    if (*mode == ACCESS_NONE)
        *mode = ACCESS_READ;
    return STATUS_OK;
}

/* Turns an action's status into its result, or into an error that ends the batch. */
static enum status conclude(struct run *run, const struct record_entry *action, enum status status)
{
    const enum access mode = rule_for(action->code).mode;
    const bool takes_any =
        action->code == RECORD_TAKE && action->key.size == 0 && action->number == 0;
    struct task *task = run->rfile.task->task;

    if (status == STATUS_OK && mode == ACCESS_WRITE && !(action->flags & RECORD_QUIET))
        return fosm_records_answer(run->output, RECORD_FOUND, run->number);
    if (status != STATUS_NOT_FOUND && status != STATUS_EXISTS)
        return status;
    if (mode & ACCESS_WRITE && !(action->flags & RECORD_OPTIONAL) && !takes_any)
        return task->explained == status ? status
               : status == STATUS_EXISTS ? TASK_FAIL(task, status, "a record has this key already")
                                         : TASK_FAIL(task, status, "no such record");
    task_reset(task);
    if (status == STATUS_EXISTS)
        return fosm_records_answer(run->output, RECORD_DUPLICATE, run->number);
    return fosm_records_answer(run->output, takes_any ? RECORD_END : RECORD_NOT_FOUND, 0);
}

static enum status run_actions(struct run *run, struct span left)
{
    struct record_entry action;

    for (size_t prefetched = 0; left.size > 0; run->output->action++, prefetched--) {
        if (prefetched == 0)
            prefetched = fosm_records_prefetch(&run->rfile.records, left);
        if (!record_entry_take(&left, &action))
            break;

        const struct rule rule = rule_for(action.code);

        assert(rule.act);
        run->number = 0;
        TRY(conclude(run, &action, rule.act(run, &action)));
    }
    return record_file_close(&run->rfile);
}

static bool only_frees(struct span left)
{
    struct record_entry action;

    while (record_entry_take(&left, &action)) {
        if (rule_for(action.code).adds)
            return false;
    }
    return true;
}

enum status bfs_run_batch(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                          struct record_batch *batch)
{
    struct record_output *output = &batch->results;
    const bool changes = task->purpose == BFS_TO_CHANGE;
    struct run run;

    *output = (struct record_output){output->bytes, .capacity = output->capacity};
    run.actor = (struct actor){account, .combination = batch->combination};
    run.output = output;
    run.position.code = 0;
    run.inserted = 0;
    TRY(record_file_open(&run.rfile, task, file));
    batch->is_locked = lock_is_set(task->bfs, file);
    /* Even if it ends up changing nothing, it must not see half of the lock holder's work. */
    if (changes)
        TRY(lock_check(task, file, batch->combination));
    if (changes && only_frees(batch->actions))
        bfs_will_free(task);

    const enum status status = run_actions(&run, batch->actions);

    if (!output->is_full)
        return status;
    if (!changes && output->size > 0)
        return STATUS_OK;
    return TASK_FAIL(task->task, STATUS_TOO_LARGE, "the results do not fit in %zu bytes",
                     output->capacity);
}
