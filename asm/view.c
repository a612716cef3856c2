/*
 * Views: the store as a snapshot has it, or as one commit left it.
 *
 * A view of a commit includes the bit maps and ledgers, which no snapshot keeps. It pins them, and
 * all else, by having allocation avoid what that commit's own bit map calls used. That map is read
 * a segment at a time as the live one is, so a pin takes no core, and leaves no trace after a
 * crash.
 */
#include "internal.h"

/* ---- Pins ---- */

/* Reads the segment that starts at `first`, as the pinned commit has it. */
static enum status read_pinned(struct asm_volume *volume, struct task *task, const struct pin *pin,
                               uint64_t first, uint8_t bytes[ASM_RECORD_MAX])
{
    struct asm_pointer pointer = pin->map;
    uint64_t used = 0;

    for (uint32_t level = pin->root_level; first < pin->records && pointer.address != 0; level--) {
        TRY(asm_read(volume, task, &(struct asm_record){pointer, .into = bytes}, 1));
        if (level == 0)
            return STATUS_OK;

        const uint8_t *entry =
            bytes + first % volume->spans[level] / volume->spans[level - 1] * MAP_ENTRY_SIZE;

        pointer = asm_pointer_decode(entry);
        used = get_le64(entry + ASM_POINTER_SIZE);
    }
    memset(bytes, used > 0 ? UINT8_MAX : 0, ASM_RECORD_MAX);
    return STATUS_OK;
}

enum status pin_load(struct map_node *segment, struct task *task)
{
    struct asm_volume *volume = segment->volume;
    struct asm_store *store = volume->store;
    const struct pin pin = volume->pin;
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    if (segment->pointer.address != 0 && segment->pointer.generation <= pin.generation) {
        memcpy(segment->pinned, segment->bytes, volume->record_size);
        return STATUS_OK;
    }
    segment->blocked = true;
    disable_leave(&store->disable);

    const enum status status = read_pinned(volume, task, &pin, segment->first, bytes);

    disable_enter(&store->disable);
    segment->blocked = false;
    event_announce(&store->unblocked);
    if (status == STATUS_DAMAGED)
        memset(bytes, UINT8_MAX, sizeof bytes);
    if (volume->pin.generation != 0)
        memcpy(segment->pinned, bytes, volume->record_size);
    return status == STATUS_DAMAGED ? STATUS_OK : status;
}

static void pin_segments(struct map_node *node, bool is_pinned)
{
    if (node && node->level == 0 && is_pinned)
        memcpy(node->pinned, node->bytes, node->volume->record_size);
    else if (node && node->level == 0)
        memset(node->pinned, 0, node->volume->record_size);
    for (size_t slot = 0; node && node->level > 0 && slot < node->volume->fanout; slot++)
        pin_segments(node->children[slot], is_pinned);
}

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
        volume->scavenging = false;
        pin_segments(volume->root, is_pinned);
    }
    disable_leave(&view->origin->disable);
}

/* ---- Views ---- */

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

    for (size_t i = 0; i < store->member_count; i++) {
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
    for (; view->member_count < store->member_count; view->member_count++) {
        const struct asm_volume *origin = store->volumes[view->member_count];
        const size_t mark = origin ? marks_find(origin, store->snapshots[position].generation) : 0;

        view->members[view->member_count].identity = store->members[view->member_count].identity;
        if (origin && mark < origin->mark_count)
            memcpy(view->volumes[view->member_count]->label.anchor, origin->marks[mark].anchor,
                   ASM_ANCHOR_SIZE);
    }
    return STATUS_OK;
}

/* Reads the labels from the medium. Sets `*is_sound` if all are; `sound` says which. */
static enum status read_labels(struct asm_volume *volume, struct task *task,
                               bool sound[LABEL_RECORDS], bool *is_sound)
{
    struct label_survey survey;
    bool is_there = false;

    dsm_uncache(volume->drive, 0, LABEL_RECORDS);

    const enum status status = label_survey(volume->drive, task, false, &survey);

    for (size_t i = 0; i < LABEL_RECORDS; i++)
        is_there |= survey.readable[i] && survey.copies[i].generation == volume->label.generation;
    *is_sound = true;
    for (size_t i = 0; i < LABEL_RECORDS; i++)
        *is_sound &= sound[i] = survey.sound[i] && is_there;
    return status == STATUS_NO_MEMORY || status == STATUS_IO ? status : STATUS_OK;
}

/* Finds and mends damaged labels now, while no commit is writing them. */
static enum status inspect_labels(struct asm_volume *volume, struct task *task)
{
    struct task unheard = task_child(task);
    bool before[LABEL_RECORDS];
    bool after[LABEL_RECORDS] = {false};
    bool is_sound;

    TRY(read_labels(volume, task, before, &is_sound));
    if (!is_sound && asm_check_volume(volume->origin, &unheard) == STATUS_OK &&
        volume_write_labels(volume->origin, &unheard) == STATUS_OK)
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
    view->members[view->member_count++] = store->members[0];
    disable_leave(&store->disable);
    if (is_pinned)
        return view_is_busy(task);
    TRY(borrow_volumes(view));
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        if (view->volumes[i]) {
            TRY(inspect_labels(view->volumes[i], task));
            TRY(marks_read(view->volumes[i], task));
        }
    }
    TRY(store_read_ledgers(view, task));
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
        asm_close(view);
    return status;
}

void view_end(struct asm_store *view)
{
    if (view->shows_commit)
        set_pins(view, false);
}
