/* Opening a record file for a request: its header, its chain groups, and its chain cells. */
#include "record_file.h"

#include "lock.h"

#include "bfs/files/attributes.h"

#include <inttypes.h>

enum group_offset {
    AT_PARTNER_KEY = 0,
    AT_PARTNER_INDEX = 8,
    AT_PARTNER_VOLUME = 12,
    AT_IS_MOTHER = 14,
    AT_PARTNERS_NUMBER = 16,
    AT_DEFINITION = 24,
    AT_NAME = AT_DEFINITION + FOSM_DEFINITION_SIZE,
    GROUP_SIZE = AT_NAME + CHAIN_NAME_MAX + 1,
};

/* ---- Chain cells ---- */

void chain_cell_key(struct key_buffer *key, uint32_t group)
{
    key_start(key, FOSM_CALLER_PREFIX);
    put_le32(key->bytes + 1, __builtin_bswap32(group));
    key->size = GROUP_PREFIX_SIZE;
}

enum status chain_cell_get(const struct record_file *rfile, const struct key_buffer *key,
                           struct key_buffer *value)
{
    struct keyed_request request = {KEYED_GET, key_span(key), .into = value->bytes,
                                    .capacity = RECORD_KEY_MAX};

    TRY(fosm_keyed(rfile->task->fosm, rfile->file->contents, &request));
    value->size = request.size;
    return request.size <= RECORD_KEY_MAX ? STATUS_OK : chain_cell_expect(rfile, STATUS_NOT_FOUND);
}

enum status chain_cell_change(struct record_file *rfile, enum keyed_op op,
                              const struct key_buffer *key, struct span value)
{
    struct keyed_request request = {op, key_span(key), .value = value};

    assert(rfile->is_stamped);
    return chain_cell_expect(rfile, fosm_keyed(rfile->task->fosm, rfile->file->contents, &request));
}

struct step {
    struct keyed_visitor visitor;
    struct key_buffer *key;
    size_t kept;
    struct key_buffer *value;
    bool found;
};

static bool take_step(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct step *step = CONTAINER_OF(visitor, struct step, visitor);

    step->found = span_starts_with(key, (struct span){step->key->bytes, step->kept}) &&
                  span_compare(key, key_span(step->key)) > 0;
    if (step->found) {
        key_set(step->key, key);
        key_set(step->value, (struct span){value.data, MIN_OF(value.size, RECORD_KEY_MAX)});
    }
    return false;
}

enum status chain_cell_next(const struct record_file *rfile, struct key_buffer *key, size_t kept,
                            struct key_buffer *value)
{
    struct step step = {{take_step}, key, kept, value, false};
    struct keyed_request request = {KEYED_SCAN, key_span(key), .start = KEYED_AFTER,
                                    .visitor = &step.visitor};

    TRY(fosm_keyed(rfile->task->fosm, rfile->file->contents, &request));
    return step.found ? STATUS_OK : STATUS_NOT_FOUND;
}

/* ---- Groups ---- */

static void group_key(struct key_buffer *key, uint32_t number)
{
    chain_cell_key(key, GROUP_OF_GROUPS);
    key_add_number(key, number);
}

enum status group_store(struct record_file *rfile, const struct chain_group *group)
{
    uint8_t bytes[GROUP_SIZE] = {0};
    struct key_buffer key;

    put_le64(bytes + AT_PARTNER_KEY, group->partner.key);
    put_le32(bytes + AT_PARTNER_INDEX, group->partner.index);
    put_le16(bytes + AT_PARTNER_VOLUME, group->partner.volume);
    bytes[AT_IS_MOTHER] = group->is_mother;
    put_le32(bytes + AT_PARTNERS_NUMBER, group->partners_number);
    fosm_definition_encode(&group->mother, bytes + AT_DEFINITION);
    span_copy(bytes + AT_NAME, span_of_text(group->name));
    group_key(&key, group->number);
    return chain_cell_change(rfile, KEYED_INSERT, &key, (struct span){bytes, sizeof bytes});
}

enum status group_erase(struct record_file *rfile, uint32_t number)
{
    struct key_buffer key;

    group_key(&key, number);
    return chain_cell_change(rfile, KEYED_REMOVE, &key, (struct span){0});
}

static bool group_decode(const struct record_file *rfile, const struct key_buffer *key,
                         const struct key_buffer *value, struct chain_group *group)
{
    const uint8_t *bytes = value->bytes;

    if (key->size != GROUP_PREFIX_SIZE + sizeof(uint64_t) || value->size != GROUP_SIZE)
        return false;
    *group = (struct chain_group){
        .number = (uint32_t)get_be64(key->bytes + GROUP_PREFIX_SIZE),
        .is_mother = bytes[AT_IS_MOTHER] != 0,
        .partner = {get_le64(bytes + AT_PARTNER_KEY), get_le32(bytes + AT_PARTNER_INDEX),
                    get_le16(bytes + AT_PARTNER_VOLUME)},
        .partners_number = get_le32(bytes + AT_PARTNERS_NUMBER),
    };
    memcpy(group->name, bytes + AT_NAME, CHAIN_NAME_MAX);
    return fosm_definition_decode(bytes + AT_DEFINITION, &group->mother) &&
           group->number != GROUP_OF_GROUPS && group->partners_number != GROUP_OF_GROUPS &&
           group->number <= rfile->records.last_group &&
           !file_id_equal(group->partner, rfile->id) &&
           (group->is_mother || rfile->records.definition.organization == ORGANIZATION_LIST);
}

static enum status load_groups(struct record_file *rfile)
{
    struct key_buffer value;
    struct key_buffer key;

    for (chain_cell_key(&key, GROUP_OF_GROUPS);; rfile->group_count++) {
        const enum status status = chain_cell_next(rfile, &key, GROUP_PREFIX_SIZE, &value);

        if (status != STATUS_OK)
            return status == STATUS_NOT_FOUND ? STATUS_OK : status;
        if (rfile->group_count == CHAIN_GROUPS_MAX ||
            !group_decode(rfile, &key, &value, &rfile->groups[rfile->group_count]))
            return TASK_FAIL(rfile->task->task, STATUS_DAMAGED,
                             "damaged: a chain group is malformed");
    }
}

enum status record_file_group(const struct record_file *rfile, uint32_t number,
                              const struct chain_group **out)
{
    for (*out = rfile->groups; *out < rfile->groups + rfile->group_count; ++*out) {
        if ((*out)->number == number && !(*out)->is_mother)
            return STATUS_OK;
    }
    return TASK_FAIL(rfile->task->task, STATUS_BAD_REQUEST,
                     "the file is not the daughter of a chain group %" PRIu32, number);
}

bool record_file_is_partner(const struct record_file *partner, const struct record_file *rfile,
                            const struct chain_group *group)
{
    for (size_t i = 0; i < partner->group_count; i++) {
        const struct chain_group *theirs = &partner->groups[i];

        if (theirs->number == group->partners_number)
            return theirs->partners_number == group->number &&
                   theirs->is_mother != group->is_mother &&
                   file_id_equal(theirs->partner, rfile->id);
    }
    return false;
}

/* ---- Opening and closing ---- */

enum status record_file_open(struct record_file *rfile, struct bfs_task *task,
                             struct bfs_file *file)
{
    rfile->task = task;
    rfile->file = file;
    rfile->id = bfs_id(file);
    rfile->is_stamped = false;
    rfile->group_count = 0;
    if (!bfs_has_records(file))
        return TASK_FAIL(task->task, STATUS_WRONG_TYPE, "holds bytes, not records");
    TRY(fosm_records_begin(task->fosm, file->contents, &rfile->records));
    return rfile->records.last_group == 0 ? STATUS_OK : load_groups(rfile);
}

enum status record_file_latch(struct record_file *rfile, struct bfs_task *task, struct file_id id)
{
    struct bfs_file *file;
    const enum status status =
        (task->purpose == BFS_TO_CHANGE ? bfs_latch_exclusive : bfs_latch_shared)(task, id, &file);

    /* Only a damaged file is deleted or replaced while it is in a group. */
    if (status == STATUS_STALE_LINK || (status == STATUS_OK && !bfs_has_records(file)))
        return TASK_FAIL(task->task, STATUS_NOT_FOUND, "the chain group's other file has gone");
    TRY(status);
    return record_file_open(rfile, task, file);
}

enum status record_file_touch(struct record_file *rfile, uint64_t combination,
                              enum alteration alteration)
{
    if (rfile->is_stamped)
        return file_check_flags(rfile->task, rfile->file, alteration);
    TRY(lock_check(rfile->task, rfile->file, combination));
    TRY(file_stamp(rfile->task, rfile->file, alteration));
    rfile->is_stamped = true;
    return STATUS_OK;
}

enum status record_file_close(struct record_file *rfile)
{
    return rfile->is_stamped ? fosm_records_end(&rfile->records) : STATUS_OK;
}

enum status bfs_define_records(struct bfs_task *task, struct bfs_file *file,
                               const struct record_definition *definition)
{
    TRY(file_stamp(task, file, ALTER_CONTENTS));
    return fosm_records_define(task->fosm, file->contents, definition);
}

enum status bfs_describe_records(struct bfs_task *task, struct bfs_file *file,
                                 struct record_info *info)
{
    struct record_file rfile;

    TRY(record_file_open(&rfile, task, file));
    info->is_locked = lock_is_set(task->bfs, file);
    info->group_count = rfile.group_count;
    memcpy(info->groups, rfile.groups, rfile.group_count * sizeof *rfile.groups);
    return fosm_records_describe(&rfile.records, info);
}

enum status bfs_salvage_records(struct bfs_task *task, struct bfs_file *file,
                                struct record_salvage *salvage)
{
    if (!bfs_has_records(file))
        return TASK_FAIL(task->task, STATUS_WRONG_TYPE, "holds bytes, not records");
    return fosm_records_salvage(task->fosm, file->contents, salvage);
}
