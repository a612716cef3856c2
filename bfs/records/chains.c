/* The links of chains, and deletions that cascade along them. */
#include "chains.h"

#include "record_file.h"

#include "bfs/files/access.h"

#define NUMBER_SIZE sizeof(uint64_t)

static void cell_key(struct key_buffer *key, const struct chain *chain, enum chain_cell kind)
{
    chain_cell_key(key, chain->group);
    key->bytes[key->size++] = (uint8_t)kind;
    if (kind == CELL_MOTHER || kind == CELL_LINK)
        key_add_number(key, chain->number);
}

/* ---- Reading ---- */

static enum status find_chain(struct chain *chain, const struct key_buffer *key)
{
    struct key_buffer value;

    TRY(chain_cell_get(chain->rfile, key, &value));
    if (value.size != NUMBER_SIZE)
        return chain_cell_expect(chain->rfile, STATUS_NOT_FOUND);
    chain->number = get_le64(value.bytes);
    return STATUS_OK;
}

enum status chain_of_mother(struct chain *chain, struct span mother)
{
    struct key_buffer key;

    cell_key(&key, chain, CELL_HEAD);
    key_add(&key, mother);
    return find_chain(chain, &key);
}

enum status chain_of_daughter(struct chain *chain, uint64_t daughter)
{
    struct key_buffer key;

    cell_key(&key, chain, CELL_MEMBER);
    key_add_number(&key, daughter);
    return find_chain(chain, &key);
}

enum status chain_mother(const struct chain *chain, struct key_buffer *mother)
{
    struct key_buffer key;

    cell_key(&key, chain, CELL_MOTHER);
    return chain_cell_expect(chain->rfile, chain_cell_get(chain->rfile, &key, mother));
}

enum status chain_links(const struct chain *chain, uint64_t daughter, struct links *links)
{
    struct key_buffer value;
    struct key_buffer key;

    cell_key(&key, chain, CELL_LINK);
    key_add_number(&key, daughter);
    TRY(chain_cell_expect(chain->rfile, chain_cell_get(chain->rfile, &key, &value)));
    if (value.size != 2 * NUMBER_SIZE)
        return chain_cell_expect(chain->rfile, STATUS_NOT_FOUND);
    *links = (struct links){get_le64(value.bytes), get_le64(value.bytes + NUMBER_SIZE)};
    return STATUS_OK;
}

/* ---- Linking. Each of these inserts, updates or removes a cell, as `op` says. ---- */

static enum status change_links(const struct chain *chain, enum keyed_op op, uint64_t daughter,
                                struct links links)
{
    uint8_t value[2 * NUMBER_SIZE];
    struct key_buffer key;

    cell_key(&key, chain, CELL_LINK);
    key_add_number(&key, daughter);
    put_le64(value, links.before);
    put_le64(value + NUMBER_SIZE, links.after);
    return chain_cell_change(chain->rfile, op, &key, (struct span){value, sizeof value});
}

/* A head or a member: the cell that leads from `id` to the chain. */
static enum status change_way_in(const struct chain *chain, enum keyed_op op, enum chain_cell kind,
                                 struct span id)
{
    uint8_t value[NUMBER_SIZE];
    struct key_buffer key;

    cell_key(&key, chain, kind);
    key_add(&key, id);
    put_le64(value, chain->number);
    return chain_cell_change(chain->rfile, op, &key, (struct span){value, sizeof value});
}

static enum status change_head(const struct chain *chain, enum keyed_op op, struct span mother)
{
    struct key_buffer key;

    cell_key(&key, chain, CELL_MOTHER);
    TRY(chain_cell_change(chain->rfile, op, &key, mother));
    TRY(change_way_in(chain, op, CELL_HEAD, mother));
    return change_links(chain, op, 0, (struct links){0});
}

static enum status change_member(const struct chain *chain, enum keyed_op op, uint64_t daughter,
                                 struct links links)
{
    uint8_t id[NUMBER_SIZE];

    put_be64(id, daughter);
    TRY(change_way_in(chain, op, CELL_MEMBER, (struct span){id, sizeof id}));
    return change_links(chain, op, daughter, links);
}

/* Makes two elements of the ring neighbours. */
static enum status join(const struct chain *chain, uint64_t before, uint64_t after)
{
    struct links links;

    TRY(chain_links(chain, before, &links));
    TRY(change_links(chain, KEYED_UPDATE, before, (struct links){links.before, after}));
    TRY(chain_links(chain, after, &links));
    return change_links(chain, KEYED_UPDATE, after, (struct links){before, links.after});
}

enum status chain_begin(const struct chain *chain, struct span mother)
{
    return change_head(chain, KEYED_INSERT, mother);
}

enum status chain_add(const struct chain *chain, uint64_t daughter, struct links between)
{
    TRY(change_member(chain, KEYED_INSERT, daughter, between));
    TRY(join(chain, between.before, daughter));
    return join(chain, daughter, between.after);
}

enum status chain_remove(const struct chain *chain, uint64_t daughter)
{
    struct key_buffer mother;
    struct links links;

    TRY(chain_links(chain, daughter, &links));
    TRY(change_member(chain, KEYED_REMOVE, daughter, links));
    if (links.before != 0 || links.after != 0)
        return join(chain, links.before, links.after);
    TRY(chain_mother(chain, &mother));
    return change_head(chain, KEYED_REMOVE, key_span(&mother));
}

/* ---- Cascades ---- */

static enum status leave_chain(struct record_file *rfile, const struct chain_group *group,
                               struct span id)
{
    struct chain chain = {rfile, .group = group->number};
    const enum status status = chain_of_daughter(&chain, get_be64(id.data));

    if (status != STATUS_OK)
        return status == STATUS_NOT_FOUND ? STATUS_OK : status;
    return chain_remove(&chain, get_be64(id.data));
}

static enum status delete_daughters(struct record_file *mother, const struct chain_group *group,
                                    struct actor *actor, struct span id, uint32_t depth)
{
    struct record_file daughter;
    struct chain chain = {&daughter, .group = group->partners_number};

    /* The daughters belong to the file that the draft is a copy of, which is still in use. */
    if (mother->file->descriptor.links == 0)
        return TASK_FAIL(mother->task->task, STATUS_CHAINED,
                         "a mother cannot be deleted from a draft");

    enum status status = record_file_latch(&daughter, mother->task, group->partner);

    if (status == STATUS_OK && !record_file_is_partner(&daughter, mother, group))
        status = STATUS_NOT_FOUND;
    if (status == STATUS_OK)
        status = chain_of_mother(&chain, id);
    if (status != STATUS_OK)
        return status == STATUS_NOT_FOUND ? STATUS_OK : status;
    TRY(access_require(daughter.task, daughter.file, actor->account, ACCESS_WRITE));
    TRY(record_file_touch(&daughter, actor->combination, ALTER_CONTENTS));
    TRY(cascade_chain(&chain, actor, depth + 1));
    return record_file_close(&daughter);
}

enum status cascade_record(struct record_file *rfile, struct actor *actor, struct span id,
                           uint32_t depth)
{
    if (depth == CHAIN_FILES_MAX)
        return TASK_FAIL(rfile->task->task, STATUS_DAMAGED, "damaged: chain groups form a loop");
    if (++actor->deleted > CHAIN_CASCADE_MAX)
        return TASK_FAIL(rfile->task->task, STATUS_LIMIT,
                         "one batch deletes at most %d records; delete some daughters first",
                         CHAIN_CASCADE_MAX);
    TRY(chain_cell_expect(rfile, fosm_records_remove(&rfile->records, id)));
    for (size_t i = 0; i < rfile->group_count; i++) {
        const struct chain_group *group = &rfile->groups[i];

        TRY(group->is_mother ? delete_daughters(rfile, group, actor, id, depth)
                             : leave_chain(rfile, group, id));
    }
    return STATUS_OK;
}

enum status cascade_chain(const struct chain *chain, struct actor *actor, uint32_t depth)
{
    struct links links;

    TRY(chain_links(chain, 0, &links));
    for (uint64_t daughter = links.after; daughter != 0; daughter = links.after) {
        uint8_t id[NUMBER_SIZE];

        TRY(chain_links(chain, daughter, &links));
        put_be64(id, daughter);
        TRY(cascade_record(chain->rfile, actor, (struct span){id, sizeof id}, depth));
    }
    return STATUS_OK;
}
