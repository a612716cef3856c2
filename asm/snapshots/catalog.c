/* The stored form of the catalog, and searches in it. */
#include "asm/snapshots/catalog.h"

#include "asm/alloc/reserve.h"
#include "asm/system_table.h"

#include <stdlib.h>

enum entry_offset {
    AT_GENERATION = 0,
    AT_SECONDS = 8, /* of a backup: the checksum of its label */
    AT_NANOSECONDS = 16,
    AT_NAME = 32, /* of a backup: empty */
    ENTRY_SIZE = AT_NAME + SNAPSHOT_NAME_MAX + 1,
};

#define CATALOG_SIZE_MAX ((size_t)(SNAPSHOTS_MAX + BACKUP_POINTS_MAX) * ENTRY_SIZE)

/* The system tables that a new entry may lengthen need this many records beyond their margin. */
#define ENTRY_RECORDS ((uint64_t)4 * TABLE_COPIES)

/* Names may hold a time of day. */
bool catalog_name_is_valid(const char *name)
{
    return name_is_plain(name, SNAPSHOT_NAME_MAX, ":+@");
}

/* ---- Storing ---- */

static bool decode_entry(struct asm_store *store, const uint8_t *entry)
{
    const uint64_t generation = get_le64(entry + AT_GENERATION);
    struct snapshot_info *info = &store->snapshots[store->snapshot_count];

    if (entry[AT_NAME] == 0 && store->point_count < BACKUP_POINTS_MAX) {
        store->points[store->point_count++] =
            (struct backup_point){generation, get_le64(entry + AT_SECONDS)};
        return true;
    }
    info->generation = generation;
    info->time = (struct timespec){(time_t)get_le64(entry + AT_SECONDS),
                                   (long)(get_le32(entry + AT_NANOSECONDS) % NS_PER_SECOND)};
    memcpy(info->name, entry + AT_NAME, SNAPSHOT_NAME_MAX);
    if (!catalog_name_is_valid(info->name) || generation >= store->generation ||
        generation <= (store->snapshot_count > 0 ? info[-1].generation : 0))
        return false;
    return ++store->snapshot_count <= SNAPSHOTS_MAX;
}

enum status catalog_read(struct asm_store *store, struct task *task)
{
    uint8_t *bytes;
    size_t size;
    enum status status = system_table_read(store->volumes[0], task, SYSTEM_TABLE_CATALOG,
                                           CATALOG_SIZE_MAX, &bytes, &size);

    store->snapshots = calloc(size / ENTRY_SIZE + 1, sizeof *store->snapshots);
    if (!store->snapshots)
        status = STATUS_NO_MEMORY;
    for (size_t at = 0; at < size && status == STATUS_OK; at += ENTRY_SIZE) {
        if (size - at < ENTRY_SIZE || !decode_entry(store, bytes + at))
            status =
                TASK_FAIL(task, STATUS_DAMAGED, "damaged: the catalog of snapshots is malformed");
    }
    free(bytes);
    return status;
}

enum status catalog_write(struct asm_store *store, struct task *task)
{
    uint8_t *bytes = calloc(store->snapshot_count + BACKUP_POINTS_MAX, ENTRY_SIZE);
    uint8_t *entry = bytes;

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < store->snapshot_count; i++, entry += ENTRY_SIZE) {
        const struct snapshot_info *info = &store->snapshots[i];

        put_le64(entry + AT_GENERATION, info->generation);
        put_le64(entry + AT_SECONDS, (uint64_t)info->time.tv_sec);
        put_le32(entry + AT_NANOSECONDS, (uint32_t)info->time.tv_nsec);
        span_copy(entry + AT_NAME, span_of_text(info->name));
    }
    disable_enter(&store->disable);
    for (size_t i = 0; i < store->point_count; i++, entry += ENTRY_SIZE) {
        put_le64(entry + AT_GENERATION, store->points[i].generation);
        put_le64(entry + AT_SECONDS, store->points[i].checksum);
    }
    disable_leave(&store->disable);

    const enum status status = system_table_write(store->volumes[0], task, SYSTEM_TABLE_CATALOG,
                                                  (struct span){bytes, (size_t)(entry - bytes)});

    free(bytes);
    return status;
}

/* ---- Backups ---- */

static void remove_point(struct asm_store *store, size_t position)
{
    memmove(&store->points[position], &store->points[position + 1],
            (--store->point_count - position) * sizeof *store->points);
    store->catalog_changed = true;
}

void catalog_add_point(struct asm_store *store, struct backup_point point)
{
    disable_enter(&store->disable);
    if (store->point_count == BACKUP_POINTS_MAX)
        remove_point(store, 0);
    if (space_spare(store->volumes[0]) >= ENTRY_RECORDS) {
        store->points[store->point_count++] = point;
        store->catalog_changed = true;
    }
    disable_leave(&store->disable);
}

bool catalog_find_point(struct asm_store *store, struct backup_point point, bool remove)
{
    size_t at = 0;

    disable_enter(&store->disable);
    while (at < store->point_count && (store->points[at].generation != point.generation ||
                                       store->points[at].checksum != point.checksum))
        at++;

    const bool found = at < store->point_count;

    if (found && remove)
        remove_point(store, at);
    disable_leave(&store->disable);
    return found;
}

/* ---- Snapshots ---- */

size_t catalog_position_after(const struct asm_store *store, uint64_t generation)
{
    size_t low = 0;

    for (size_t high = store->snapshot_count; low < high;) {
        const size_t middle = (low + high) / 2;

        if (store->snapshots[middle].generation <= generation)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t catalog_count(const struct asm_store *store, uint64_t after, uint64_t upto)
{
    return catalog_position_after(store, upto) - catalog_position_after(store, after);
}

enum status catalog_find(const struct asm_store *store, struct task *task, const char *name,
                         size_t *position)
{
    for (*position = 0; *position < store->snapshot_count; ++*position) {
        if (strcmp(store->snapshots[*position].name, name) == 0)
            return STATUS_OK;
    }
    return TASK_FAIL(task, STATUS_NOT_FOUND,
                     "there is no snapshot %.80s; 'penta snapshot list' shows those there are",
                     name);
}
