/* The images of a backup: opening them, and committing what has been copied to them. */
#include "backup.h"

/* In place of a label, until a first backup is finished. */
#define UNFINISHED "An unfinished backup of a Pentad volume.\n"

/* ---- Opening ---- */

static bool is_unfinished(struct dsm_drive *drive, struct task *task)
{
    uint8_t record[ASM_RECORD_MAX] = {0};

    return dsm_read(drive, task, &(struct dsm_record){0, .into = record}, 1) == STATUS_OK &&
           memcmp(record, UNFINISHED, strlen(UNFINISHED)) == 0;
}

static enum status start_afresh(struct target *target, struct task *task, const struct label *label,
                                const struct backup_target *file, bool overwrite)
{
    const struct format_options options = {
        .location = file->location,
        .size = MAX_OF(label->records * label->record_size, VOLUME_SIZE_MIN),
        .record_size = label->record_size,
        .force = overwrite,
        .descriptor = &file->descriptor,
    };
    uint8_t record[ASM_RECORD_MAX] = UNFINISHED;
    struct dsm_drive **drive = &target->image->drive;

    dsm_close(*drive);
    *drive = NULL;
    target->is_fresh = true;

    const enum status status = dsm_create(task, &options, drive);

    if (status == STATUS_EXISTS)
        return TASK_FAIL(task, status, "%s: holds something that is no backup, or a damaged one",
                         file->location);
    TRY(status);
    TRY(dsm_write(*drive, task, &(struct dsm_record){0, .from = record}, 1));
    return dsm_flush(*drive, task);
}

static enum status take_up_system(struct asm_store *view, struct task *task,
                                  const struct label_survey *survey)
{
    struct copying *copying = view->copying;
    struct asm_store *earlier = copying->earlier;
    const struct backup_point point = {survey->copies[survey->newest].generation,
                                       survey->checksums[survey->newest]};

    TRY(volume_choose(earlier->volumes[0], task, survey, survey->newest));
    earlier->generation = point.generation + 1;
    earlier->member_count = 1;
    TRY(roll_read(earlier, task));
    if (point.checksum == copying->point.checksum || catalog_find_point(view->origin, point, false))
        copying->base = point;
    return STATUS_OK;
}

static enum status open_target(struct asm_store *view, struct task *task, const struct label *label,
                               const struct backup_target *file)
{
    struct asm_store *earlier = view->copying->earlier;
    struct target *target = &view->copying->targets[label->number];
    struct label_survey survey;
    size_t copy;

    earlier->options.record_size = label->record_size;
    earlier->options.descriptor = &file->descriptor;

    const enum status status =
        volume_open(earlier, task, file->location, &survey, &earlier->volumes[label->number]);

    target->image = earlier->volumes[label->number];
    if (status == STATUS_BAD_VOLUME && target->image->drive)
        return start_afresh(target, task, label, file, is_unfinished(target->image->drive, task));
    TRY(status);
    if (memcmp(survey.copies[survey.newest].store, label->store, STORE_ID_SIZE) != 0 ||
        survey.copies[survey.newest].number != label->number)
        return TASK_FAIL(task, STATUS_EXISTS, "%s: holds another volume, or one of another store",
                         file->location);
    if (label->number == 0)
        TRY(take_up_system(view, task, &survey));
    else if (roll_find_label(earlier, &survey, &copy))
        TRY(volume_choose(target->image, task, &survey, copy));
    else /* it is no part of the earlier backup */
        return start_afresh(target, task, label, file, true);
    target->since = view->copying->base.generation;
    return volume_secure(target->image, task);
}

/* Makes the image as long as both backups need, and no longer. */
static enum status begin_tail(struct target *target, struct task *task, const struct label *label)
{
    struct dsm_drive *drive = target->image->drive;
    const uint64_t start = MAX_OF(label->records, target->image->label.records);

    target->tail = (struct tail_writer){drive, start, start};
    TRY(dsm_shrink(drive, task, start));
    return dsm_grow(drive, task, start * label->record_size);
}

static enum status find_files(const struct asm_store *view, struct task *task,
                              const struct backup_target *files[STORE_VOLUMES_MAX])
{
    const struct backup *backup = view->copying->backup;

    for (size_t i = 0; i < view->member_count; i++) {
        const char *name = view->members[i].identity.name;

        for (size_t n = 0; n < backup->target_count && !files[i]; n++)
            files[i] = strcmp(backup->targets[n].volume, name) == 0 ? &backup->targets[n] : NULL;
        if (!view->volumes[i] && !backup->skips_detached)
            return TASK_FAIL(task, STATUS_OFFLINE,
                             "volume %s is not attached, and the backup would lack it", name);
        if (view->volumes[i] && !files[i])
            return TASK_FAIL(task, STATUS_BAD_REQUEST, "no file is given for volume %s", name);
    }
    return STATUS_OK;
}

enum status targets_open(struct asm_store *view, struct task *task)
{
    const struct backup_target *files[STORE_VOLUMES_MAX] = {0};

    TRY(find_files(view, task, files));
    for (size_t i = 0; i < view->member_count; i++) {
        struct asm_volume *volume = view->volumes[i];

        if (!volume)
            continue;
        volume->target = &view->copying->targets[i];
        TRY(open_target(view, task, &volume->label, files[i]));
        TRY(begin_tail(volume->target, task, &volume->label));
    }
    return STATUS_OK;
}

/* ---- Committing ---- */

/* Writes the label to the slot that the earlier backup needs less. */
static enum status write_label(const struct asm_volume *volume, struct task *task)
{
    struct asm_volume *image = volume->target->image;

    image->slot = (image->slot + 1) % LABEL_SLOTS;
    TRY(label_write(image->drive, task, &volume->label, image->slot));
    return dsm_flush(image->drive, task);
}

static enum status flush_target(const struct asm_volume *volume, struct task *task)
{
    TRY(tail_close(&volume->target->tail, task, &volume->label));
    return dsm_flush(volume->target->image->drive, task);
}

static void discard_segment(const struct map_node *segment, struct dsm_drive *drive,
                            struct task *task)
{
    const uint64_t span = aabm_span(segment->volume, 0, segment->first);

    for (uint64_t bit = 0, start = 0; bit <= span; bit++) {
        if (bit < span && !bit_is_set(segment->bytes, bit))
            continue;
        if (bit > start)
            dsm_discard(drive, task, segment->first + start, bit - start);
        start = bit + 1;
    }
}

/* Punches out what is free in the parts of the bit map that have changed. Within the disable. */
static enum status discard_free(struct map_node *node, struct task *task)
{
    struct asm_volume *volume = node->volume;
    const struct target *target = volume->target;
    enum status status = STATUS_OK;

    if (node->level == 0 || node->used == 0) {
        disable_leave(&volume->store->disable);
        if (node->used == 0)
            dsm_discard(target->image->drive, task, node->first,
                        aabm_span(volume, node->level, node->first));
        else
            discard_segment(node, target->image->drive, task);
        disable_enter(&volume->store->disable);
        return STATUS_OK;
    }
    for (size_t slot = 0; slot < volume->fanout && status == STATUS_OK; slot++) {
        const struct asm_pointer pointer = asm_pointer_decode(node->bytes + slot * MAP_ENTRY_SIZE);
        struct map_node *child;

        if (node->first + slot * volume->spans[node->level - 1] >= volume->label.records ||
            (pointer.address != 0 && pointer.generation <= target->since))
            continue;
        TRY(aabm_child(node, task, slot, &child));
        status = discard_free(child, task);
        aabm_unpin(child);
    }
    return status;
}

static enum status tidy_up(struct asm_volume *volume, struct task *task)
{
    struct asm_volume *image = volume->target->image;
    struct map_node *root;

    if (volume->target->is_fresh)
        return STATUS_OK;
    image->label = volume->label;
    TRY(tail_read(image, task));
    TRY(tail_apply(image, task));
    TRY(dsm_shrink(image->drive, task, volume->label.records));

    disable_enter(&volume->store->disable);
    enum status status = aabm_root(volume, task, &root);
    if (status == STATUS_OK) {
        status = discard_free(root, task);
        aabm_unpin(root);
    }
    disable_leave(&volume->store->disable);
    return status == STATUS_OK ? dsm_flush(image->drive, task) : status;
}

enum status targets_commit(struct asm_store *view, struct task *task)
{
    struct asm_volume *const *volumes = view->volumes;

    for (size_t i = 0; i < view->member_count; i++)
        TRY(volumes[i] ? flush_target(volumes[i], task) : STATUS_OK);
    view->copying->has_labelled = true;
    for (size_t i = view->member_count; i-- > 0;)
        TRY(volumes[i] ? write_label(volumes[i], task) : STATUS_OK);
    /* The system volume's second first: the earlier backup may be of a later generation. */
    for (size_t i = 0; i < view->member_count; i++)
        TRY(volumes[i] ? write_label(volumes[i], task) : STATUS_OK);
    for (size_t i = 0; i < view->member_count; i++)
        TRY(volumes[i] ? tidy_up(volumes[i], task) : STATUS_OK);
    return STATUS_OK;
}
