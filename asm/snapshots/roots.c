/* Storing a volume's snapshot roots, and reclaiming those whose snapshots have been deleted. */
#include "asm/snapshots/roots.h"

#include "asm/alloc/discard.h"
#include "asm/alloc/reserve.h"
#include "asm/snapshots/catalog.h"
#include "asm/snapshots/dead_list.h"
#include "asm/system_table.h"

#include <stdlib.h>

enum root_offset {
    AT_GENERATION = 0,
    AT_DEAD = 8,
    AT_ANCHOR = 48,
    ROOT_SIZE = AT_ANCHOR + ASM_ANCHOR_SIZE,
};

/* Deleted roots count too, and a deletion that fails leaves one. */
#define ROOTS_MAX ((size_t)2 * SNAPSHOTS_MAX)

enum status roots_make_room(struct asm_volume *volume)
{
    if (volume->root_count == ROOTS_MAX)
        return STATUS_LIMIT;
    disable_enter(&volume->store->disable);
    struct snapshot_root *roots = realloc(volume->roots, (volume->root_count + 1) * sizeof *roots);
    if (roots)
        volume->roots = roots;
    disable_leave(&volume->store->disable);
    return roots ? STATUS_OK : STATUS_NO_MEMORY;
}

static uint64_t generation_before(const struct asm_volume *volume, size_t position)
{
    return position > 0 ? volume->roots[position - 1].generation : 0;
}

static enum status decode(struct asm_volume *volume, struct task *task, struct span table)
{
    volume->roots = calloc(table.size / ROOT_SIZE + 1, sizeof *volume->roots);
    if (!volume->roots)
        return STATUS_NO_MEMORY;
    for (; table.size > 0; table = span_after(table, ROOT_SIZE)) {
        struct snapshot_root *root = &volume->roots[volume->root_count];

        if (table.size >= ROOT_SIZE) {
            root->generation = get_le64(table.data + AT_GENERATION);
            root->dead = dead_list_decode(table.data + AT_DEAD);
            memcpy(root->anchor, table.data + AT_ANCHOR, ASM_ANCHOR_SIZE);
        }
        if (root->generation <= generation_before(volume, volume->root_count) ||
            root->generation > volume->label.generation)
            return TASK_FAIL(task, STATUS_DAMAGED,
                             "damaged: the snapshot roots of volume %s are malformed",
                             volume->label.name);
        volume->root_count++;
    }
    return STATUS_OK;
}

enum status roots_read(struct asm_volume *volume, struct task *task)
{
    uint8_t *bytes;
    size_t size;
    enum status status =
        system_table_read(volume, task, SYSTEM_TABLE_ROOTS, ROOTS_MAX * ROOT_SIZE, &bytes, &size);

    if (status == STATUS_OK)
        status = decode(volume, task, (struct span){bytes, size});
    free(bytes);
    return status;
}

enum status roots_write(struct asm_volume *volume, struct task *task)
{
    if (!volume->roots_changed)
        return STATUS_OK;

    uint8_t *bytes = calloc(volume->root_count + 1, ROOT_SIZE);

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < volume->root_count; i++) {
        put_le64(bytes + i * ROOT_SIZE + AT_GENERATION, volume->roots[i].generation);
        dead_list_encode(bytes + i * ROOT_SIZE + AT_DEAD, volume->roots[i].dead);
        memcpy(bytes + i * ROOT_SIZE + AT_ANCHOR, volume->roots[i].anchor, ASM_ANCHOR_SIZE);
    }

    const enum status status = system_table_write(
        volume, task, SYSTEM_TABLE_ROOTS, (struct span){bytes, volume->root_count * ROOT_SIZE});

    volume->roots_changed = status != STATUS_OK;
    free(bytes);
    return status;
}

size_t roots_find(const struct asm_volume *volume, uint64_t generation)
{
    size_t position = 0;

    while (position < volume->root_count && volume->roots[position].generation < generation)
        position++;
    return position;
}

size_t roots_count_snapshots(const struct asm_volume *volume, size_t position)
{
    return catalog_count(volume->store, generation_before(volume, position),
                         volume->roots[position].generation);
}

struct dead_list *roots_dead_list(struct asm_volume *volume, size_t position)
{
    return position < volume->root_count ? &volume->roots[position].dead : &volume->label.dead;
}

void roots_sync(struct asm_volume *volume)
{
    struct asm_store *store = volume->store;
    const uint64_t newest =
        store->snapshot_count > 0 ? store->snapshots[store->snapshot_count - 1].generation : 0;

    if (store->options.read_only)
        return;
    disable_enter(&store->disable);
    if (newest > generation_before(volume, volume->root_count)) {
        struct snapshot_root *root = &volume->roots[volume->root_count++];

        *root = (struct snapshot_root){newest, .dead = volume->label.dead};
        memcpy(root->anchor, volume->label.anchor, ASM_ANCHOR_SIZE);
        volume->label.dead = (struct dead_list){0};
        volume->roots_changed = true;
    }
    volume->snapshot_generation =
        newest != 0 ? volume->roots[roots_find(volume, newest)].generation : 0;
    disable_leave(&store->disable);
}

/* For a deleted root. Its list replaces the next, which is empty. */
static void drop_root(struct asm_volume *volume, size_t position)
{
    struct snapshot_root *root = &volume->roots[position];

    disable_enter(&volume->store->disable);
    *roots_dead_list(volume, position + 1) = root->dead;
    memmove(root, root + 1, (--volume->root_count - position) * sizeof *root);
    disable_leave(&volume->store->disable);
}

enum status roots_clear_dead(struct asm_volume *volume, struct task *task)
{
    volume->roots_changed |= volume->root_count > 0;
    for (size_t position = volume->root_count + 1; position-- > 0;) {
        TRY(dead_clear(volume, task, roots_dead_list(volume, position)));
        if (position < volume->root_count && roots_count_snapshots(volume, position) == 0)
            drop_root(volume, position);
    }
    return STATUS_OK;
}

static enum status reclaim_root(struct asm_volume *volume, struct task *task, size_t position)
{
    struct dead_list *next = roots_dead_list(volume, position + 1);
    struct snapshot_root *root = &volume->roots[position];

    /* On a full host each step must give its space back before the next takes any. */
    if (!dsm_keep_room(volume->drive, space_host_need(volume))) {
        discard_for_host(volume, task);
        volume->store->wants_commit = true;
    }
    volume->roots_changed = true;
    if (next->head.address != 0)
        return dead_merge_page(volume, task, next, generation_before(volume, position),
                               &root->dead);
    drop_root(volume, position);
    return STATUS_OK;
}

enum status asm_reclaim(struct asm_store *store, struct task *task, bool *more)
{
    *more = true;
    for (size_t i = 0; i < store->volume_count; i++) {
        for (size_t position = 0; store->volumes[i] && position < store->volumes[i]->root_count;
             position++) {
            if (roots_count_snapshots(store->volumes[i], position) == 0)
                return reclaim_root(store->volumes[i], task, position);
        }
    }
    *more = false;
    return STATUS_OK;
}
