/* Copying the records of a commit to a backup. */
#include "asm/backup/backup.h"

#include "asm/alloc/aabm.h"
#include "asm/backup/target.h"
#include "asm/snapshots/catalog.h"
#include "asm/snapshots/dead_list.h"
#include "asm/snapshots/roots.h"
#include "asm/store.h"
#include "asm/system_table.h"

#include <stdlib.h>

static struct backup_point point_of(const struct asm_store *store)
{
    const struct label *label = &store->volumes[0]->label;

    return (struct backup_point){label->generation, label_checksum(label)};
}

void asm_backup_prepare(struct asm_store *store)
{
    for (size_t i = 0; i < store->volume_count && !store->options.read_only; i++) {
        struct asm_volume *volume = store->volumes[i];

        if (!volume || dsm_locks_file(volume->drive) ||
            dsm_check_writable(volume->drive, &(struct task){0}) != STATUS_OK)
            continue;
        disable_enter(&store->disable);
        volume->changed = true;
        disable_leave(&store->disable);
    }
}

void backup_note_opening(struct asm_store *store)
{
    struct label *label = &store->volumes[0]->label;

    if (!label->is_backup || store->options.read_only)
        return;
    label->is_backup = false;
    catalog_add_point(store, point_of(store));

    /* A backup that is served but not changed keeps its commit, and can be brought up to date. */
    store->catalog_is_deferred = store->catalog_changed;
    store->catalog_changed = false;
}

void asm_backup_announce(struct asm_store *view)
{
    if (!view->origin->options.read_only)
        catalog_add_point(view->origin, point_of(view));
}

/* Such a feature may have records that no walk of ours would reach. */
static enum status refuse_unknown_features(const struct asm_store *view, struct task *task)
{
    for (size_t i = 0; i < view->volume_count; i++) {
        if (view->volumes[i] && view->volumes[i]->label.write_features & ~FEATURES_TO_WRITE)
            return TASK_FAIL(task, STATUS_UNSUPPORTED,
                             "volume %s uses features that this pentad cannot copy; use a newer "
                             "pentad",
                             view->volumes[i]->label.name);
    }
    return STATUS_OK;
}

static enum status begin(struct asm_store *view, struct task *task, struct backup *backup)
{
    TRY(refuse_unknown_features(view, task));

    struct backup_job *job = calloc(1, sizeof *job);

    assert(view->shows_commit);
    if (!job)
        return STATUS_NO_MEMORY;
    view->job = job;
    job->backup = backup;
    job->point = point_of(view);
    TRY(store_new(&(struct store_options){0}, view->core, &job->earlier));
    TRY(targets_open(view, task));
    backup->generation = job->point.generation;
    backup->since = job->base.generation;
    backup->used = backup->copied = 0;
    for (size_t i = 0; i < view->volume_count; i++)
        backup->used +=
            view->volumes[i] ? view->volumes[i]->label.used * view->volumes[i]->record_size : 0;
    return STATUS_OK;
}

void backup_end(struct asm_store *view)
{
    struct backup_job *job = view->job;

    if (!job)
        return;
    if (!job->has_labelled)
        targets_abandon(view);
    if (!job->has_labelled && job->point.checksum != job->base.checksum)
        catalog_find_point(view->origin, job->point, true);
    store_free(job->earlier);
    free(job);
}

/* ---- Records ---- */

static enum status is_in_use(const struct target *target, struct task *task, uint64_t address,
                             bool *used)
{
    struct asm_volume *image = target->image;
    struct map_node *segment;

    *used = false;
    if (target->is_fresh || address >= image->label.records)
        return STATUS_OK;
    disable_enter(&image->store->disable);
    const enum status status = aabm_segment(image, task, address, &segment);
    if (status == STATUS_OK) {
        *used = bit_is_set(segment->bytes, address - segment->first);
        aabm_unpin(segment);
    }
    disable_leave(&image->store->disable);
    return status;
}

/* Sets the status of each record to STATUS_OK if the image has it already. */
static enum status find_in_image(const struct target *target, struct task *task,
                                 struct asm_record *list, size_t count)
{
    uint8_t *bytes = malloc(count * target->image->record_size);
    struct task quiet = task_child(task);

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < count; i++)
        list[i].into = bytes + i * target->image->record_size;
    asm_read(target->image, &quiet, list, count);
    free(bytes);
    return STATUS_OK;
}

/*
 * Adds to the staging log the records whose addresses the earlier backup uses. If the two backups
 * have no known commit in common, most of these may still be the same in both, and need no second
 * copy.
 */
static enum status put_in_log(struct target *target, struct task *task,
                              const struct asm_record *list, size_t count, size_t *written)
{
    struct asm_record found[ASM_LIST_MAX];
    struct dsm_record records[ASM_LIST_MAX];

    for (size_t i = 0; i < count; i++)
        found[i] =
            (struct asm_record){asm_pointer_copy(list[i].pointer, 0), .status = STATUS_NOT_FOUND};
    if (target->since == 0)
        TRY(find_in_image(target, task, found, count));
    *written = 0;
    for (size_t i = 0; i < count; i++) {
        if (found[i].status != STATUS_OK)
            records[(*written)++] =
                (struct dsm_record){list[i].pointer.address, .from = list[i].from};
    }
    return *written > 0 ? staging_add(&target->staging, task, records, *written) : STATUS_OK;
}

static enum status put_records(struct asm_volume *volume, struct task *task,
                               const struct asm_record *list, size_t count)
{
    struct backup *backup = volume->store->job->backup;
    struct target *target = volume->target;
    struct dsm_record direct[ASM_LIST_MAX];
    struct asm_record clashing[ASM_LIST_MAX];
    size_t direct_count = 0;
    size_t staged_count = 0;

    for (size_t i = 0; i < count; i++) {
        bool used;

        TRY(is_in_use(target, task, list[i].pointer.address, &used));
        if (used)
            clashing[i - direct_count] = list[i];
        else
            direct[direct_count++] =
                (struct dsm_record){list[i].pointer.address, .from = list[i].from};
    }
    TRY(dsm_write(target->image->drive, task, direct, direct_count));
    if (direct_count < count)
        TRY(put_in_log(target, task, clashing, count - direct_count, &staged_count));
    backup->copied += (direct_count + staged_count) * volume->record_size;
    if (backup->advanced)
        backup->advanced(backup);
    return task_check_wanted(task);
}

struct copier {
    struct asm_visitor visitor;
    struct asm_volume *volume;
    struct task *task;
};

static enum status copy_records(struct asm_visitor *visitor, struct asm_record *list, size_t count,
                                bool has_children)
{
    struct asm_volume *volume = CONTAINER_OF(visitor, struct copier, visitor)->volume;
    struct task *task = CONTAINER_OF(visitor, struct copier, visitor)->task;
    const enum status status = asm_read(volume, task, list, count);

    (void)has_children; /* all are read */
    if (status == STATUS_DAMAGED)
        return TASK_FAIL(task, status, "%s; 'penta scrub' names the file",
                         task_cause(task, status));
    TRY(status);
    TRY(put_records(volume, task, list, count));

    struct asm_record twins[ASM_LIST_MAX];
    size_t twin_count = 0;

    for (size_t i = 0; i < count; i++) {
        if (list[i].pointer.twin != 0)
            twins[twin_count++] =
                (struct asm_record){asm_pointer_copy(list[i].pointer, 1), .from = list[i].from};
    }
    return twin_count > 0 ? put_records(volume, task, twins, twin_count) : STATUS_OK;
}

/* ---- The ASM's own records ---- */

static enum status copy_map(struct copier *copier, struct asm_pointer pointer, uint32_t level)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    if (pointer.address == 0 || pointer.generation <= copier->visitor.since)
        return STATUS_OK;
    TRY(copy_records(&copier->visitor, &(struct asm_record){pointer, .into = bytes}, 1, true));
    for (size_t slot = 0; level > 0 && slot < copier->volume->fanout; slot++)
        TRY(copy_map(copier, asm_pointer_decode(bytes + slot * MAP_ENTRY_SIZE), level - 1));
    return STATUS_OK;
}

static enum status copy_table(struct asm_volume *volume, struct task *task,
                              const struct system_table *table)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    for (const struct table_link *link = table->links; link < table->links + table->count; link++) {
        const struct asm_record copies[TABLE_COPIES] = {{link->copies[0], .from = bytes},
                                                        {link->copies[1], .from = bytes}};

        if (link->copies[0].generation <= volume->target->since)
            continue;
        TRY(system_table_read_record(volume, task, *link, bytes));
        TRY(put_records(volume, task, copies, TABLE_COPIES));
    }
    return STATUS_OK;
}

static enum status copy_own(struct asm_volume *volume, struct task *task)
{
    struct copier copier = {{copy_records, .since = volume->target->since}, volume, task};

    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++) {
        if (volume->tables[id].count > 0)
            TRY(copy_table(volume, task, &volume->tables[id]));
    }

    enum status status = copy_map(&copier, volume->label.map, volume->root_level);

    for (size_t position = 0; position <= volume->root_count && status == STATUS_OK; position++)
        status = dead_walk(*roots_dead_list(volume, position), &copier.visitor);
    if (status == STATUS_DAMAGED)
        volume_request_rebuild(volume);
    return status;
}

/* ---- The whole backup ---- */

/* What one tree shares with an older one is copied with that. Deleted roots have no tree. */
static enum status copy_trees(struct asm_volume *volume, struct task *task,
                              struct asm_walker *walker)
{
    struct copier copier = {{copy_records, .since = volume->target->since}, volume, task};

    for (size_t position = 0; position < volume->root_count; position++) {
        const struct snapshot_root *root = &volume->roots[position];

        if (roots_count_snapshots(volume, position) == 0)
            continue;
        TRY(walker->walk(walker, volume->label.number, root->anchor, &copier.visitor));
        copier.visitor.since = MAX_OF(copier.visitor.since, root->generation);
    }
    return walker->walk(walker, volume->label.number, volume->label.anchor, &copier.visitor);
}

enum status asm_backup(struct asm_store *view, struct task *task, struct backup *backup,
                       struct asm_walker *walker)
{
    TRY(begin(view, task, backup));

    const struct backup_job *job = view->job;

    /* The ASM's own go first: if they are damaged, little is lost by starting again. */
    for (size_t i = 0; i < view->volume_count; i++)
        TRY(view->volumes[i] ? copy_own(view->volumes[i], task) : STATUS_OK);
    for (size_t i = 0; i < view->volume_count; i++)
        TRY(view->volumes[i] ? copy_trees(view->volumes[i], task, walker) : STATUS_OK);
    TRY(targets_commit(view, task));
    if (job->base.checksum != job->point.checksum)
        catalog_find_point(view->origin, job->base, true);
    return STATUS_OK;
}
