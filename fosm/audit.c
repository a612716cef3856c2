/* The FOSM's part of a check (fsck): reads every record of a file, and checks its FIT. */
#include "fosm/btree/audit.h"
#include "fosm/fit.h"

#include <inttypes.h>

struct fit_audit {
    struct fosm_task *task;
    struct fosm_file *file;
    struct audit *audit;
    uint64_t records;
    uint64_t damaged;
    char first_damage[TASK_CAUSE_SIZE];
};

/* Reads a list from the device, noting damage. */
static enum status read_list(struct fit_audit *walk, struct asm_record *list, size_t count)
{
    const enum status status = asm_read(walk->file->volume->space, walk->task->task, list, count);

    if (!status_is_loss(status))
        return status;
    if (walk->damaged == 0)
        snprintf(walk->first_damage, TASK_CAUSE_SIZE, "%s", task_cause(walk->task->task, status));
    for (size_t i = 0; i < count; i++)
        walk->damaged += list[i].status != STATUS_OK;
    return STATUS_OK;
}

static enum status audit_slots(struct fit_audit *walk, const uint8_t *slots, uint32_t count,
                               uint32_t level, uint64_t first);

/* Counts a record that the file owns. */
static bool must_read(struct fit_audit *walk, struct asm_pointer pointer)
{
    struct asm_volume *space = walk->file->volume->space;

    if (!asm_audit_count(space, walk->audit, pointer))
        return false;
    walk->records++;
    return !walk->audit->snapshot || !asm_audit_has_passed(space, pointer);
}

/* Damage is read again, so that each clone that has it is named. So are sections, for the count. */
static bool must_read_borrowed(struct fit_audit *walk, struct asm_pointer pointer, uint32_t level)
{
    const struct asm_volume *space = walk->file->volume->space;
    const bool is_counted = asm_audit_is_counted(space, pointer);

    if (!is_counted && walk->audit->faults == 0)
        audit_fault(walk->audit, "block %" PRIu64 " is not kept by its base", pointer.address);
    if (++walk->records > walk->file->state.records)
        return false;
    return !is_counted || !asm_audit_has_passed(space, pointer) ||
           (level > 0 && !walk->audit->snapshot);
}

static enum status audit_contents(struct fit_audit *walk, const uint8_t *bytes, uint32_t level,
                                  uint64_t first)
{
    const struct volume *volume = walk->file->volume;
    const uint64_t within = walk->file->state.length - first * volume->record_size;

    if (level > 0 && !fit_slots_are_sound(bytes, volume->fanout))
        audit_fault(walk->audit, "a section of the file index table is malformed");
    else if (level > 0)
        return audit_slots(walk, bytes, volume->fanout, level - 1, first);
    else if (within < volume->record_size &&
             !bytes_are_zero(bytes + within, volume->record_size - (size_t)within))
        audit_fault(walk->audit, "there is data past the end of the file");
    return STATUS_OK;
}

static enum status audit_slots(struct fit_audit *walk, const uint8_t *slots, uint32_t count,
                               uint32_t level, uint64_t first)
{
    const struct volume *volume = walk->file->volume;
    const uint64_t end = divide_up(walk->file->state.length, volume->record_size);
    struct asm_record list[ASM_RECORD_MAX / ASM_POINTER_SIZE];
    uint64_t firsts[COUNT_OF(list)];
    uint8_t *bytes = malloc((size_t)count * volume->record_size);
    enum status status = STATUS_OK;
    size_t listed = 0;

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < count && status == STATUS_OK; i++, first += volume->spans[level]) {
        const struct asm_pointer pointer = asm_pointer_decode(slots + i * ASM_POINTER_SIZE);
        const bool borrows = is_borrowed(walk->file, pointer);

        if (pointer.address == 0 ||
            !(borrows ? must_read_borrowed(walk, pointer, level) : must_read(walk, pointer)))
            continue;
        if (!borrows)
            status = asm_audit_twins(volume->space, walk->task->task, walk->audit, pointer);
        if (first >= end) {
            audit_fault(walk->audit, "there is a block past the end of the file");
            continue;
        }
        firsts[listed] = first;
        list[listed] = (struct asm_record){pointer, .into = bytes + listed * volume->record_size};
        listed++;
    }
    if (status == STATUS_OK && listed > 0)
        status = task_check_wanted(walk->task->task);
    if (status == STATUS_OK)
        status = read_list(walk, list, listed);
    for (size_t i = 0; i < listed && status == STATUS_OK; i++) {
        const uint64_t flaws = walk->damaged + walk->audit->faults;

        if (list[i].status != STATUS_OK)
            continue;
        status = audit_contents(walk, list[i].from, level, firsts[i]);
        if (walk->damaged + walk->audit->faults == flaws)
            asm_audit_pass(volume->space, list[i].pointer);
    }
    free(bytes);
    return status;
}

static enum status audit_fit(struct fosm_task *task, struct fosm_file *file, struct audit *audit)
{
    struct fit_audit walk = {.task = task, .file = file, .audit = audit};
    const uint64_t faults = audit->faults;

    TRY(audit_slots(&walk, file->state.root, ROOT_SLOTS, file->state.height, 0));
    if (walk.damaged == 1)
        audit_fault(audit, "%s", walk.first_damage);
    else if (walk.damaged > 1)
        audit_fault(audit, "%s, and %" PRIu64 " more", walk.first_damage, walk.damaged - 1);
    else if (audit->faults == faults && !audit->snapshot && walk.records != file->state.records)
        audit_fault(audit, "has %" PRIu64 " blocks, but its descriptor says %" PRIu64, walk.records,
                    file->state.records);
    return STATUS_OK;
}

enum status fosm_audit_file(struct fosm_task *task, struct fosm_file *file, struct audit *audit)
{
    const uint64_t faults = audit->faults;

    if (file_is_inline(&file->state))
        return STATUS_OK;
    TRY(audit_fit(task, file, audit));
    if (file->state.organization == ORGANIZATION_DIRECT || audit->faults > faults ||
        audit->snapshot)
        return STATUS_OK;
    return tree_audit((struct tree){task, file}, audit);
}

enum status fosm_audit_begin(struct fosm_task *task, struct audit *audit)
{
    return asm_audit_begin(task->fosm->store, task->task, audit);
}

enum status fosm_audit_end(struct fosm_task *task, struct audit *audit)
{
    return asm_audit_end(task->fosm->store, task->task, audit);
}
