/*
 * Views: a read-only store that shows a snapshot, or one commit.
 *
 * A view of a commit includes the bit maps and the system tables, which no snapshot keeps. It pins
 * them, and all else that the commit reaches (alloc/pin.c).
 */
#include "asm/view.h"

#include "asm/alloc/aabm.h"
#include "asm/alloc/pin.h"
#include "asm/snapshots/catalog.h"
#include "asm/snapshots/roots.h"
#include "asm/store.h"
#include "asm/volume.h"

static void set_pins(struct asm_store *view, bool is_pinned)
{
    disable_enter(&view->origin->disable);
    view->origin->is_pinned = view->shows_commit = is_pinned;
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        struct asm_volume *volume = view->volumes[i] ? view->volumes[i]->origin : NULL;

        if (!volume)
            continue;
        volume->pin = is_pinned ? (struct pin){volume->label.generation, volume->label.map,
                                               volume->root_level, volume->label.records, 0}
                                : (struct pin){0};
        volume->is_fragmented = false;
        pin_segments(volume->map_root, is_pinned);
    }
    disable_leave(&view->origin->disable);
}

static enum status borrow_volume(struct asm_store *view, struct asm_volume *origin)
{
    struct asm_volume *volume;

    TRY(volume_new(view, &volume));
    disable_enter(&origin->store->disable);
    volume->label = origin->label;
    disable_leave(&origin->store->disable);
    volume->origin = origin;
    volume->drive = origin->drive;
    volume->record_size = origin->record_size;
    aabm_measure(volume);
    view->volumes[volume->label.number] = volume;
    return STATUS_OK;
}

static enum status borrow_volumes(struct asm_store *view)
{
    struct asm_store *store = view->origin;

    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i])
            TRY(borrow_volume(view, store->volumes[i]));
    }
    view->generation = view->volumes[0]->label.generation + 1;
    return STATUS_OK;
}

static enum status show_snapshot(struct asm_store *view, struct task *task, const char *name)
{
    struct asm_store *store = view->origin;
    size_t position;

    TRY(catalog_find(store, task, name, &position));
    TRY(borrow_volumes(view));
    for (; view->volume_count < store->volume_count; view->volume_count++) {
        const struct asm_volume *origin = store->volumes[view->volume_count];
        const size_t root = origin ? roots_find(origin, store->snapshots[position].generation) : 0;

        view->entries[view->volume_count].identity = store->entries[view->volume_count].identity;
        if (origin && root < origin->root_count)
            memcpy(view->volumes[view->volume_count]->label.anchor, origin->roots[root].anchor,
                   ASM_ANCHOR_SIZE);
    }
    return STATUS_OK;
}

/* Reads the labels from the medium. Sets `*is_sound` if all are; `sound` says which. */
static enum status read_labels(struct asm_volume *volume, struct task *task,
                               bool sound[LABEL_RECORDS], bool *is_sound)
{
    struct label_set labels;
    bool is_there = false;

    dsm_uncache(volume->drive, 0, LABEL_RECORDS);

    const enum status status = label_read_all(volume->drive, task, false, &labels);

    for (size_t i = 0; i < LABEL_RECORDS; i++)
        is_there |= labels.readable[i] && labels.copies[i].generation == volume->label.generation;
    *is_sound = true;
    for (size_t i = 0; i < LABEL_RECORDS; i++)
        *is_sound &= sound[i] = labels.sound[i] && is_there;
    return status == STATUS_NO_MEMORY || status == STATUS_IO ? status : STATUS_OK;
}

/* Finds and mends damaged labels now, while no commit is writing them. */
static enum status inspect_labels(struct asm_volume *volume, struct task *task)
{
    struct task quiet = task_child(task);
    bool before[LABEL_RECORDS];
    bool after[LABEL_RECORDS] = {false};
    bool is_sound;

    TRY(read_labels(volume, task, before, &is_sound));
    if (!is_sound && asm_check_volume(volume->origin, &quiet) == STATUS_OK &&
        volume_write_labels(volume->origin, &quiet) == STATUS_OK)
        TRY(read_labels(volume, task, after, &is_sound));
    for (size_t i = 0; i < LABEL_RECORDS; i++)
        volume->label_states[i] = before[i] ? LABEL_SOUND : after[i] ? LABEL_MENDED : LABEL_DAMAGED;
    return STATUS_OK;
}

static enum status show_commit(struct asm_store *view, struct task *task)
{
    struct asm_store *store = view->origin;

    disable_enter(&store->disable);
    const bool is_pinned = store->is_pinned;
    view->entries[view->volume_count++] = store->entries[0];
    disable_leave(&store->disable);
    if (is_pinned)
        return refuse_while_pinned(task);
    TRY(borrow_volumes(view));
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        if (view->volumes[i]) {
            TRY(inspect_labels(view->volumes[i], task));
            TRY(roots_read(view->volumes[i], task));
        }
    }
    TRY(store_read_tables(view, task));
    set_pins(view, true);
    return STATUS_OK;
}

enum status asm_open_view(struct asm_store *store, struct task *task, const char *snapshot,
                          uint64_t core, struct asm_store **out)
{
    struct asm_store *view;

    TRY(store_new(&(struct store_options){.read_only = true}, core, &view));
    view->origin = store;

    const enum status status =
        snapshot ? show_snapshot(view, task, snapshot) : show_commit(view, task);

    if (status == STATUS_OK)
        *out = view;
    else
        store_free(view);
    return status;
}

void view_end(struct asm_store *view)
{
    if (view->shows_commit)
        set_pins(view, false);
}
