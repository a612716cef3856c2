/*
 * The images of a backup: opening them, and committing what has been copied to them.
 *
 * A file in the backup's directory may be a volume that somebody needs, even one of this store's
 * own, reached through an NBD server or a loop device that takes no lock on it. So an image that
 * has a label is written to only with this proof that it is an earlier copy:
 *
 * - Of the system volume: its label says that it is a backup, which opening it for writing ends;
 *   or the catalog has that label, so it holds nothing that this store has not had.
 * - Of another volume: it lies beside such an image, is not the attached volume itself, and is
 *   in that image's volume table. Or a backup has skipped it, and has entered its label in the
 * catalog. Or the first backup was cut short, and it is no newer than the volume that is to replace
 * it.
 */
#include "asm/backup/target.h"

#include "asm/alloc/discard.h"
#include "asm/snapshots/catalog.h"
#include "asm/volume.h"
#include "asm/volume_table.h"

/* In place of a label, until a first backup is finished. */
#define UNFINISHED "An unfinished backup of a Pentad volume.\n"

/* ---- Finding out what the images hold. Nothing here writes to them. ---- */

static enum status find_files(const struct asm_store *view, struct task *task,
                              const struct backup_target *files[STORE_VOLUMES_MAX])
{
    const struct backup *backup = view->job->backup;

    for (size_t i = 0; i < view->volume_count; i++) {
        const char *name = view->entries[i].identity.name;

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

static bool is_unfinished(struct dsm_drive *drive, struct task *task)
{
    uint8_t record[ASM_RECORD_MAX] = {0};
    struct task quiet = task_child(task);

    return dsm_read(drive, &quiet, &(struct dsm_record){0, .into = record}, 1) == STATUS_OK &&
           memcmp(record, UNFINISHED, strlen(UNFINISHED)) == 0;
}

static enum status refuse_unproved(const struct asm_volume *volume, struct task *task)
{
    return TASK_FAIL(task, STATUS_EXISTS,
                     "%s: holds volume %s, but is not known to be a backup: it may be in use, or "
                     "have changes of its own; back up into another directory, or move it away",
                     dsm_location(volume->target->image->drive), volume->label.name);
}

static enum status accept_system(struct asm_volume *volume, struct task *task,
                                 const struct label_set *labels)
{
    struct backup_job *job = volume->store->job;
    struct asm_store *earlier = job->earlier;
    const struct label *label = &labels->copies[labels->newest];
    const struct backup_point point = {label->generation, label_checksum(label)};

    /* A store that is served read-only records no backup in its catalog, and never moves on. */
    if (point.checksum == job->point.checksum
            ? label->is_backup
            : catalog_find_point(volume->store->origin, point, false))
        job->base = point;
    else if (!label->is_backup || labels->role_is_guessed)
        return refuse_unproved(volume, task);
    TRY(volume_choose(volume->target->image, task, labels, labels->newest));
    volume->target->image->label.is_backup = true;
    volume->target->since = job->base.generation;
    earlier->generation = point.generation + 1;
    earlier->volume_count = 1;
    return volume_table_read(earlier, task);
}

/*
 * Had the image been a volume's own file, the lock on that would have kept it from being opened.
 * Any other volume has just had a new label (asm_backup_prepare), which no earlier copy has.
 */
static bool is_attached(const struct asm_volume *volume, const struct label_set *labels)
{
    bool has_label = false;

    for (size_t i = 0; i < LABEL_RECORDS; i++)
        has_label |= labels->readable[i] && labels->checksums[i] == label_checksum(&volume->label);
    return has_label && !volume->store->origin->options.read_only && !dsm_locks_file(volume->drive);
}

/* Finds a label that note_skipped() has entered in the catalog. */
static bool find_skipped(struct asm_volume *volume, const struct label_set *labels, size_t *copy)
{
    for (*copy = 0; *copy < LABEL_RECORDS; ++*copy) {
        const struct backup_point point = {labels->copies[*copy].generation,
                                           labels->checksums[*copy]};

        if (labels->readable[*copy] && catalog_find_point(volume->store->origin, point, false)) {
            volume->target->skipped = point;
            return true;
        }
    }
    return false;
}

static enum status accept_other(struct asm_volume *volume, struct task *task,
                                const struct label_set *labels)
{
    struct backup_job *job = volume->store->job;
    const struct target *system = &job->targets[0];
    size_t copy = labels->newest;

    if (is_attached(volume, labels))
        return refuse_unproved(volume, task);
    if (system->is_fresh) {
        if (!system->is_unfinished || labels->copies[copy].generation > volume->label.generation)
            return refuse_unproved(volume, task);
    } else if (volume_table_find_label(job->earlier, labels, &copy)) {
        volume->target->since = job->base.generation;
    } else if (!find_skipped(volume, labels, &copy)) {
        return refuse_unproved(volume, task);
    }
    return volume_choose(volume->target->image, task, labels, copy);
}

/* The image of a volume that this backup skips is about to leave the volume table. */
static void note_skipped(struct asm_store *view, size_t number)
{
    const struct asm_store *earlier = view->job->earlier;
    const struct backup_point point = {earlier->entries[number].generation,
                                       earlier->entries[number].checksum};

    if (number < earlier->volume_count && point.checksum != view->entries[number].checksum &&
        !view->origin->options.read_only && !catalog_find_point(view->origin, point, false))
        catalog_add_point(view->origin, point);
}

static enum status open_target(struct asm_volume *volume, struct task *task,
                               const struct backup_target *file)
{
    const struct label *label = &volume->label;
    struct asm_store *earlier = volume->store->job->earlier;
    struct target *target = volume->target;
    struct label_set labels;

    earlier->options.record_size = label->record_size;
    earlier->options.descriptor = &file->descriptor;

    const enum status status =
        volume_open(earlier, task, file->location, &labels, &earlier->volumes[label->number]);

    target->image = earlier->volumes[label->number];
    if ((status == STATUS_BAD_VOLUME || status == STATUS_DAMAGED) && target->image->drive) {
        target->is_unfinished = is_unfinished(target->image->drive, task);
        target->is_fresh = target->is_unfinished || status == STATUS_BAD_VOLUME;
    }
    if (status != STATUS_OK)
        return target->is_fresh ? STATUS_OK : status;
    if (memcmp(labels.copies[labels.newest].store, label->store, STORE_ID_SIZE) != 0 ||
        labels.copies[labels.newest].number != label->number)
        return TASK_FAIL(task, STATUS_EXISTS, "%s: holds another volume, or one of another store",
                         file->location);
    return (label->number == 0 ? accept_system : accept_other)(volume, task, &labels);
}

/* ---- Giving space back to the host ---- */

/* Leaves in the image only what `volume` uses. The image has that label, and no log to replay. */
static enum status trim_image(struct dsm_drive *drive, struct task *task, struct asm_volume *volume,
                              uint64_t since)
{
    const enum status status = discard_free(volume, task, drive, since);

    TRY(dsm_shrink(drive, task, volume->label.records));
    return status == STATUS_OK ? dsm_flush(drive, task) : status;
}

void targets_abandon(struct asm_store *view)
{
    struct task quiet = {0}; /* the backup's own may have been cancelled */

    for (size_t i = 0; i < view->volume_count; i++) {
        const struct target *target = &view->job->targets[i];

        /* The system image goes on saying that the images beside it are a backup's. */
        if (target->is_begun && target->is_fresh)
            dsm_shrink(target->image->drive, &quiet, i == 0 ? LABEL_RECORDS : 0);
        else if (target->is_begun)
            trim_image(target->image->drive, &quiet, target->image, 0);
    }
}

/* ---- Making them ready ---- */

/* Refuses a file that is neither blank nor an unfinished backup. */
static enum status start_afresh(struct target *target, struct task *task, const struct label *label,
                                const struct backup_target *file)
{
    const struct format_options options = {
        .location = file->location,
        .size = MAX_OF(label->records * label->record_size, VOLUME_SIZE_MIN),
        .record_size = label->record_size,
        .descriptor = &file->descriptor,
    };
    const uint8_t record[ASM_RECORD_MAX] = UNFINISHED;
    struct dsm_record labels[LABEL_RECORDS];
    struct dsm_drive **drive = &target->image->drive;

    if (!target->is_unfinished) {
        dsm_close(*drive);
        *drive = NULL;

        const enum status status = dsm_create(task, &options, drive);

        if (status == STATUS_EXISTS)
            return TASK_FAIL(task, status,
                             "%s: holds something that is no backup, or a damaged one",
                             file->location);
        TRY(status);
    }
    target->is_begun = true;
    /* All four, so that the host has given the labels their space before anything else has it. */
    for (size_t i = 0; i < LABEL_RECORDS; i++)
        labels[i] = (struct dsm_record){i, .from = record};
    TRY(dsm_shrink(*drive, task, LABEL_RECORDS));
    TRY(dsm_grow(*drive, task, label->records * label->record_size));
    TRY(dsm_write(*drive, task, labels, LABEL_RECORDS));
    return dsm_flush(*drive, task);
}

/*
 * While a backup is under way the image is longer than its volume, by a record at least. By that
 * the next one knows whether one that was killed may have left records behind.
 */
static enum status start_update(struct target *target, struct task *task, const struct label *label)
{
    struct asm_volume *image = target->image;
    const uint64_t start = MAX_OF(label->records, image->label.records);

    TRY(volume_make_durable(image, task));
    if (dsm_geometry(image->drive).records > image->label.records)
        TRY(trim_image(image->drive, task, image, 0));
    target->is_begun = true;
    target->staging = (struct staging_writer){image->drive, .start = start, .end = start};
    return dsm_grow(image->drive, task, (start + 1) * label->record_size);
}

enum status targets_open(struct asm_store *view, struct task *task)
{
    const struct backup_target *files[STORE_VOLUMES_MAX] = {0};
    struct asm_volume *const *volumes = view->volumes;
    struct target *targets = view->job->targets;

    TRY(find_files(view, task, files));
    for (size_t i = 0; i < view->volume_count; i++) {
        if (volumes[i]) {
            volumes[i]->target = &targets[i];
            TRY(open_target(volumes[i], task, files[i]));
        }
    }
    for (size_t i = 0; i < view->volume_count; i++) {
        if (volumes[i] && targets[i].is_fresh)
            TRY(start_afresh(&targets[i], task, &volumes[i]->label, files[i]));
        else if (volumes[i])
            TRY(start_update(&targets[i], task, &volumes[i]->label));
        else
            note_skipped(view, i);
    }
    return STATUS_OK;
}

/* ---- Committing ---- */

/* Writes the label to the slot that the earlier backup needs less. */
static enum status write_label(const struct asm_volume *volume, struct task *task)
{
    struct asm_volume *image = volume->target->image;

    image->label = volume->label;
    image->label.is_backup = volume->label.number == 0;
    image->slot = (image->slot + 1) % LABEL_SLOTS;
    TRY(label_write(image->drive, task, &image->label, image->slot));
    return dsm_flush(image->drive, task);
}

static enum status flush_target(const struct asm_volume *volume, struct task *task)
{
    TRY(staging_close(&volume->target->staging, task, &volume->label));
    return dsm_flush(volume->target->image->drive, task);
}

static enum status tidy_up(struct asm_volume *volume, struct task *task)
{
    struct asm_volume *image = volume->target->image;

    if (volume->target->is_fresh)
        return STATUS_OK;
    TRY(staging_read(image, task));
    if (image->staging.end == 0 && volume->target->staging.end > volume->target->staging.start)
        return TASK_FAIL(task, STATUS_DAMAGED, "%s: does not read back as it was written",
                         dsm_location(image->drive));
    TRY(staging_replay(image, task));
    catalog_find_point(volume->store->origin, volume->target->skipped, true);
    return trim_image(image->drive, task, volume, volume->target->since);
}

enum status targets_commit(struct asm_store *view, struct task *task)
{
    struct asm_volume *const *volumes = view->volumes;

    for (size_t i = 0; i < view->volume_count; i++)
        TRY(volumes[i] ? flush_target(volumes[i], task) : STATUS_OK);
    view->job->has_labelled = true;
    for (size_t i = view->volume_count; i-- > 0;)
        TRY(volumes[i] ? write_label(volumes[i], task) : STATUS_OK);
    /* The system volume's second first: the earlier backup may be of a later generation. */
    for (size_t i = 0; i < view->volume_count; i++)
        TRY(volumes[i] ? write_label(volumes[i], task) : STATUS_OK);
    for (size_t i = 0; i < view->volume_count; i++)
        TRY(volumes[i] ? tidy_up(volumes[i], task) : STATUS_OK);
    return STATUS_OK;
}
