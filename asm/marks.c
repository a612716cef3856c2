/*
 * Marks: what one volume keeps for the store's snapshots.
 *
 * A mark stands for the snapshots taken since the mark before, so a volume that was away for many
 * catches up with one. A mark that stands for none is spent. It is done away with by sifting the
 * list after it: what was written since the mark before is freed, and the rest joins the spent
 * mark's own list, which at last takes the other's place. Every step leaves the volume sound.
 */
#include "internal.h"

#include <stdlib.h>

enum mark_offset {
    AT_GENERATION = 0,
    AT_DEAD = 8,
    AT_ANCHOR = 48,
    MARK_SIZE = AT_ANCHOR + ASM_ANCHOR_SIZE,
};

/* Spent marks count too, and a deletion that fails leaves one. */
#define MARKS_MAX ((size_t)2 * SNAPSHOTS_MAX)

enum status marks_make_room(struct asm_volume *volume)
{
    if (volume->mark_count == MARKS_MAX)
        return STATUS_LIMIT;
    disable_enter(&volume->store->disable);
    struct mark *marks = realloc(volume->marks, (volume->mark_count + 1) * sizeof *marks);
    if (marks)
        volume->marks = marks;
    disable_leave(&volume->store->disable);
    return marks ? STATUS_OK : STATUS_NO_MEMORY;
}

static uint64_t generation_before(const struct asm_volume *volume, size_t position)
{
    return position > 0 ? volume->marks[position - 1].generation : 0;
}

static enum status decode(struct asm_volume *volume, struct task *task, struct span ledger)
{
    volume->marks = calloc(ledger.size / MARK_SIZE + 1, sizeof *volume->marks);
    if (!volume->marks)
        return STATUS_NO_MEMORY;
    for (; ledger.size > 0; ledger = span_after(ledger, MARK_SIZE)) {
        struct mark *mark = &volume->marks[volume->mark_count];

        if (ledger.size >= MARK_SIZE) {
            mark->generation = get_le64(ledger.data + AT_GENERATION);
            mark->dead = dead_list_decode(ledger.data + AT_DEAD);
            memcpy(mark->anchor, ledger.data + AT_ANCHOR, ASM_ANCHOR_SIZE);
        }
        if (mark->generation <= generation_before(volume, volume->mark_count) ||
            mark->generation > volume->label.generation)
            return TASK_FAIL(task, STATUS_DAMAGED, "damaged: the marks of volume %s are malformed",
                             volume->label.name);
        volume->mark_count++;
    }
    return STATUS_OK;
}

enum status marks_read(struct asm_volume *volume, struct task *task)
{
    uint8_t *bytes;
    size_t size;
    enum status status =
        ledger_read(volume, task, LEDGER_MARKS, MARKS_MAX * MARK_SIZE, &bytes, &size);

    if (status == STATUS_OK)
        status = decode(volume, task, (struct span){bytes, size});
    free(bytes);
    return status;
}

enum status marks_write(struct asm_volume *volume, struct task *task)
{
    if (!volume->marks_changed)
        return STATUS_OK;

    uint8_t *bytes = calloc(volume->mark_count + 1, MARK_SIZE);

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < volume->mark_count; i++) {
        put_le64(bytes + i * MARK_SIZE + AT_GENERATION, volume->marks[i].generation);
        dead_list_encode(bytes + i * MARK_SIZE + AT_DEAD, volume->marks[i].dead);
        memcpy(bytes + i * MARK_SIZE + AT_ANCHOR, volume->marks[i].anchor, ASM_ANCHOR_SIZE);
    }

    const enum status status = ledger_write(volume, task, LEDGER_MARKS,
                                            (struct span){bytes, volume->mark_count * MARK_SIZE});

    volume->marks_changed = status != STATUS_OK;
    free(bytes);
    return status;
}

size_t marks_find(const struct asm_volume *volume, uint64_t generation)
{
    size_t position = 0;

    while (position < volume->mark_count && volume->marks[position].generation < generation)
        position++;
    return position;
}

/* How many snapshots a mark stands for. */
size_t marks_snapshots(const struct asm_volume *volume, size_t position)
{
    return catalog_count(volume->store, generation_before(volume, position),
                         volume->marks[position].generation);
}

struct dead_list *marks_dead(struct asm_volume *volume, size_t position)
{
    return position < volume->mark_count ? &volume->marks[position].dead : &volume->label.dead;
}

void marks_follow(struct asm_volume *volume)
{
    struct asm_store *store = volume->store;
    const uint64_t newest =
        store->snapshot_count > 0 ? store->snapshots[store->snapshot_count - 1].generation : 0;

    if (store->options.read_only)
        return;
    disable_enter(&store->disable);
    if (newest > generation_before(volume, volume->mark_count)) {
        struct mark *mark = &volume->marks[volume->mark_count++];

        *mark = (struct mark){newest, .dead = volume->label.dead};
        memcpy(mark->anchor, volume->label.anchor, ASM_ANCHOR_SIZE);
        volume->label.dead = (struct dead_list){0};
        volume->marks_changed = true;
    }
    volume->floor = newest != 0 ? volume->marks[marks_find(volume, newest)].generation : 0;
    disable_leave(&store->disable);
}

/* For a spent mark. Its list takes the place of the next, which is empty. */
static void drop_mark(struct asm_volume *volume, size_t position)
{
    struct mark *mark = &volume->marks[position];

    disable_enter(&volume->store->disable);
    *marks_dead(volume, position + 1) = mark->dead;
    memmove(mark, mark + 1, (--volume->mark_count - position) * sizeof *mark);
    disable_leave(&volume->store->disable);
}

enum status marks_clear_dead(struct asm_volume *volume, struct task *task)
{
    volume->marks_changed |= volume->mark_count > 0;
    for (size_t position = volume->mark_count + 1; position-- > 0;) {
        TRY(dead_clear(volume, task, marks_dead(volume, position)));
        if (position < volume->mark_count && marks_snapshots(volume, position) == 0)
            drop_mark(volume, position);
    }
    return STATUS_OK;
}

static enum status reap_mark(struct asm_volume *volume, struct task *task, size_t position)
{
    struct dead_list *next = marks_dead(volume, position + 1);
    struct mark *mark = &volume->marks[position];

    /* On a full host each step must give its space back before the next takes any. */
    if (!dsm_keep_room(volume->drive, space_host_need(volume))) {
        discard_for_host(volume, task);
        volume->store->wants_commit = true;
    }
    volume->marks_changed = true;
    if (next->head.address != 0)
        return dead_sift(volume, task, next, generation_before(volume, position), &mark->dead);
    drop_mark(volume, position);
    return STATUS_OK;
}

enum status asm_reclaim(struct asm_store *store, struct task *task, bool *more)
{
    *more = true;
    for (size_t i = 0; i < store->member_count; i++) {
        for (size_t position = 0; store->volumes[i] && position < store->volumes[i]->mark_count;
             position++) {
            if (marks_snapshots(store->volumes[i], position) == 0)
                return reap_mark(store->volumes[i], task, position);
        }
    }
    *more = false;
    return STATUS_OK;
}
