/* Defining and dropping chain groups. */
#include "record_file.h"

#include "base/name.h"

#define SWEEP_CELLS 4096 /* removed by one transaction */

#define REFUSE(who, status, ...) TASK_FAIL((who)->task, status, __VA_ARGS__)

static const struct chain_group *group_named(const struct record_file *rfile, const char *name)
{
    for (size_t i = 0; i < rfile->group_count; i++) {
        if (strcmp(rfile->groups[i].name, name) == 0)
            return &rfile->groups[i];
    }
    return NULL;
}

/* ---- Defining ---- */

/* Files that groups join. */
struct family {
    size_t count;
    struct file_id files[CHAIN_FILES_MAX];
};

static bool family_has(const struct family *family, struct file_id id)
{
    for (size_t i = 0; i < family->count; i++) {
        if (file_id_equal(family->files[i], id))
            return true;
    }
    return false;
}

static enum status family_add(struct family *family, struct bfs_task *task, struct file_id id)
{
    if (family_has(family, id))
        return STATUS_OK;
    if (family->count == CHAIN_FILES_MAX)
        return REFUSE(task, STATUS_LIMIT, "chain groups join at most %d files", CHAIN_FILES_MAX);
    family->files[family->count++] = id;
    return STATUS_OK;
}

/* Adds the daughters of every member, and theirs; and likewise the mothers, if asked. */
static enum status family_spread(struct family *family, struct bfs_task *task, bool upward)
{
    for (size_t i = 0; i < family->count; i++) {
        struct record_file rfile;
        const enum status status = record_file_latch(&rfile, task, family->files[i]);

        if (status == STATUS_NOT_FOUND)
            continue;
        TRY(status);
        for (size_t n = 0; n < rfile.group_count; n++) {
            if (upward || rfile.groups[n].is_mother)
                TRY(family_add(family, task, rfile.groups[n].partner));
        }
    }
    return STATUS_OK;
}

/* Every file on the way stays latched exclusively, so no other task closes a loop meanwhile. */
static enum status check_family(const struct record_file *mother,
                                const struct record_file *daughter)
{
    struct family family = {1, {daughter->id}};
    struct bfs_task *task = mother->task;

    TRY(family_spread(&family, task, false));
    if (family_has(&family, mother->id))
        return REFUSE(task, STATUS_LOOP, "the group would make a file its own descendant");
    TRY(family_add(&family, task, mother->id));
    return family_spread(&family, task, true);
}

static enum status check_room(const struct record_file *rfile, const char *name)
{
    if (group_named(rfile, name))
        return REFUSE(rfile->task, STATUS_EXISTS, "one of the files is in a group %s already",
                      name);
    if (rfile->group_count == CHAIN_GROUPS_MAX || rfile->records.last_group == UINT32_MAX)
        return REFUSE(rfile->task, STATUS_LIMIT, "a file is in at most %d chain groups",
                      CHAIN_GROUPS_MAX);
    return STATUS_OK;
}

static enum status enter_group(struct record_file *rfile, struct chain_group *group)
{
    TRY(record_file_touch(rfile, 0, ALTER_CONTENTS));
    rfile->records.last_group = group->number;
    rfile->records.is_changed = true;
    TRY(group_store(rfile, group));
    return record_file_close(rfile);
}

enum status bfs_define_group(struct bfs_task *task, struct bfs_file *mother,
                             struct bfs_file *daughter, const char *name)
{
    struct record_file rfiles[2];

    if (!name_is_plain(name, CHAIN_NAME_MAX, ""))
        return REFUSE(task, STATUS_BAD_REQUEST, "a group's name is 1 to %d " PLAIN_NAME_RULE,
                      CHAIN_NAME_MAX);
    TRY(record_file_open(&rfiles[0], task, mother));
    TRY(record_file_open(&rfiles[1], task, daughter));
    if (rfiles[1].records.definition.organization != ORGANIZATION_LIST)
        return REFUSE(task, STATUS_WRONG_TYPE, "the daughter of a chain group is a list file");
    TRY(check_room(&rfiles[0], name));
    TRY(check_room(&rfiles[1], name));
    TRY(check_family(&rfiles[0], &rfiles[1]));

    const uint32_t numbers[] = {rfiles[0].records.last_group + 1, rfiles[1].records.last_group + 1};

    for (size_t side = 0; side < 2; side++) {
        struct chain_group group = {numbers[side],  "",
                                    side == 0,      rfiles[!side].id,
                                    numbers[!side], rfiles[0].records.definition};

        span_copy((uint8_t *)group.name, span_of_text(name));
        TRY(enter_group(&rfiles[side], &group));
    }
    return STATUS_OK;
}

/* ---- Dropping ---- */

enum status bfs_drop_group(struct bfs_task *task, struct bfs_file *file, const char *name,
                           struct bfs_dropped_group *left)
{
    struct record_file partner;
    struct record_file rfile;

    bfs_will_free(task);
    TRY(record_file_open(&rfile, task, file));

    const struct chain_group *group = group_named(&rfile, name);

    if (!group)
        return REFUSE(task, STATUS_NOT_FOUND, "is in no chain group %.64s", name);
    *left = group->is_mother ? (struct bfs_dropped_group){group->partner, group->partners_number}
                             : (struct bfs_dropped_group){rfile.id, group->number};
    TRY(record_file_touch(&rfile, 0, ALTER_CONTENTS));
    TRY(group_erase(&rfile, group->number));

    /* The group can be dropped even if the other file is damaged. */
    const enum status status = record_file_latch(&partner, task, group->partner);

    if (status == STATUS_NOT_FOUND || status == STATUS_DAMAGED ||
        (status == STATUS_OK && !record_file_is_partner(&partner, &rfile, group))) {
        left->group = group->is_mother ? GROUP_OF_GROUPS : left->group;
        return STATUS_OK;
    }
    TRY(status);
    if (task->account != 0 && task->account != bfs_owner(file) &&
        !file_id_equal(bfs_share(file), bfs_share(partner.file)))
        return REFUSE(task, STATUS_DENIED, "only the owner ends chain group %.64s", name);
    TRY(record_file_touch(&partner, 0, ALTER_CONTENTS));
    return group_erase(&partner, group->partners_number);
}

enum status bfs_sweep_group(struct bfs_task *task, struct bfs_dropped_group remains, bool *more)
{
    struct key_buffer value;
    struct key_buffer key;
    struct record_file rfile;

    *more = false;
    if (remains.group == GROUP_OF_GROUPS)
        return STATUS_OK;
    bfs_will_free(task);
    TRY(record_file_latch(&rfile, task, remains.daughter));
    chain_cell_key(&key, remains.group);
    for (size_t i = 0; i < SWEEP_CELLS; i++) {
        const enum status status = chain_cell_next(&rfile, &key, GROUP_PREFIX_SIZE, &value);

        if (status != STATUS_OK)
            return status == STATUS_NOT_FOUND ? STATUS_OK : status;
        TRY(record_file_touch(&rfile, 0, ALTER_CONTENTS));
        TRY(chain_cell_change(&rfile, KEYED_REMOVE, &key, (struct span){0}));
    }
    *more = true;
    return STATUS_OK;
}

enum status bfs_require_unchained(struct bfs_task *task, struct bfs_file *file)
{
    struct record_file rfile;

    if (!bfs_has_records(file))
        return STATUS_OK;

    const enum status status = record_file_open(&rfile, task, file);

    if (status != STATUS_OK) /* a damaged file can always be deleted */
        return status == STATUS_DAMAGED ? STATUS_OK : status;
    if (rfile.group_count == 0)
        return STATUS_OK;
    return REFUSE(task, STATUS_CHAINED, "is in chain group %s; 'penta chain drop' ends the group",
                  rfile.groups[0].name);
}
