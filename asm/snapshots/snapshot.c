/*
 * Creating, deleting and listing snapshots. Creating one adds an entry to the catalog and a root to
 * each volume. Deleting one only removes the entry; asm_reclaim() frees its records later.
 */
#include "asm/alloc/reserve.h"
#include "asm/snapshots/catalog.h"
#include "asm/snapshots/dead_list.h"
#include "asm/snapshots/roots.h"

#include <stdlib.h>

static void note_change(struct asm_store *store)
{
    disable_enter(&store->disable);
    store->catalog_changed = true;
    disable_leave(&store->disable);
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i])
            roots_sync(store->volumes[i]);
    }
}

static enum status prepare_volume(struct asm_volume *volume, struct task *task)
{
    /* What has been released so far belongs before the new root. */
    assert(volume->pending_dead.count == 0);
    TRY(roots_make_room(volume));
    disable_enter(&volume->store->disable);
    const bool has_room = space_spare(volume) >= volume->reserve / 2;
    disable_leave(&volume->store->disable);
    return has_room
               ? STATUS_OK
               : TASK_FAIL(task, STATUS_NO_SPACE, "no space left on volume %s", volume->label.name);
}

static enum status create(struct asm_store *store, struct task *task,
                          struct snapshot_request *request)
{
    struct snapshot_info *info = &request->info;
    size_t position;

    if (!catalog_name_is_valid(request->name))
        return TASK_FAIL(
            task, STATUS_BAD_REQUEST,
            "a snapshot's name is 1 to %d colons, plus signs, at signs, " PLAIN_NAME_RULE,
            SNAPSHOT_NAME_MAX);
    if (catalog_find(store, task, request->name, &position) == STATUS_OK)
        return TASK_FAIL(task, STATUS_EXISTS, "there is a snapshot %s already", request->name);
    if (store->snapshot_count == SNAPSHOTS_MAX)
        return TASK_FAIL(task, STATUS_LIMIT, "a store has at most %d snapshots", SNAPSHOTS_MAX);
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i])
            TRY(prepare_volume(store->volumes[i], task));
    }

    struct snapshot_info *snapshots = realloc(store->snapshots, (position + 1) * sizeof *snapshots);

    if (!snapshots)
        return STATUS_NO_MEMORY;
    *info = (struct snapshot_info){.generation = store->generation};
    span_copy((uint8_t *)info->name, span_of_text(request->name));
    clock_gettime(CLOCK_REALTIME, &info->time);
    store->snapshots = snapshots;
    store->snapshots[store->snapshot_count++] = *info;
    note_change(store);
    return STATUS_OK;
}

static enum status delete_snapshot(struct asm_store *store, struct task *task,
                                   struct snapshot_request *request)
{
    size_t position;

    TRY(catalog_find(store, task, request->name, &position));
    request->info = store->snapshots[position];
    memmove(&store->snapshots[position], &store->snapshots[position + 1],
            (--store->snapshot_count - position) * sizeof *store->snapshots);
    note_change(store);
    return STATUS_OK;
}

static struct asm_pointer head_of(struct asm_volume *volume, size_t position)
{
    disable_enter(&volume->store->disable);
    const struct asm_pointer head = roots_dead_list(volume, position)->head;
    disable_leave(&volume->store->disable);
    return head;
}

/* Counts the records in the dead list at `position` that generations after `after` wrote. */
static enum status count_dead(struct asm_volume *volume, struct task *task, size_t position,
                              uint64_t after, uint64_t *count)
{
    struct asm_pointer head = head_of(volume, position);
    struct dead_page page;

    *count = 0;
    for (struct asm_pointer pointer = head; pointer.address != 0; pointer = page.next) {
        const enum status status = dead_page_read(volume, task, pointer, &page);

        /* Commits may have rewritten the first page, and used its record again. */
        if (status == STATUS_DAMAGED && pointer.address == head.address) {
            page = (struct dead_page){.next = head = head_of(volume, position)};
            if (head.checksum != pointer.checksum)
                continue;
        }
        if (status != STATUS_OK)
            return status == STATUS_DAMAGED ? STATUS_OK : status;
        for (size_t i = 0; i < page.count; i++)
            *count += page.extents[i].generation > after ? page.extents[i].count : 0;
    }
    return STATUS_OK;
}

/*
 * What only this snapshot reaches was written after the previous root, and released before the
 * next.
 */
static enum status measure(struct asm_volume *volume, struct task *task, struct snapshot_info *info)
{
    const size_t position = roots_find(volume, info->generation);
    uint64_t count;

    if (position == volume->root_count || roots_count_snapshots(volume, position) > 1)
        return STATUS_OK;
    TRY(count_dead(volume, task, position + 1,
                   position > 0 ? volume->roots[position - 1].generation : 0, &count));
    info->bytes += count * volume->record_size;
    return STATUS_OK;
}

enum status asm_snapshot(struct asm_store *store, struct task *task,
                         struct snapshot_request *request)
{
    const size_t position = catalog_position_after(store, request->info.generation);

    if (request->op == SNAPSHOT_CREATE || request->op == SNAPSHOT_DELETE) {
        for (size_t i = 0; i < store->volume_count; i++)
            TRY(store->volumes[i] ? asm_check_volume(store->volumes[i], task) : STATUS_OK);
        return (request->op == SNAPSHOT_CREATE ? create : delete_snapshot)(store, task, request);
    }
    if (position == store->snapshot_count)
        return STATUS_NOT_FOUND;
    request->info = store->snapshots[position];
    for (size_t i = 0; i < store->volume_count && request->op == SNAPSHOT_NEXT_MEASURED; i++) {
        if (store->volumes[i])
            TRY(measure(store->volumes[i], task, &request->info));
    }
    return STATUS_OK;
}
