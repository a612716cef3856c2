/*
 * The catalog: the system volume's list of the snapshots, and of the commits that were backed up.
 */
#include "internal.h"

#include <stdlib.h>

enum line_offset {
    AT_GENERATION = 0,
    AT_SECONDS = 8, /* of a backup: the checksum of its label */
    AT_NANOSECONDS = 16,
    AT_NAME = 32, /* of a backup: empty */
    LINE_SIZE = AT_NAME + SNAPSHOT_NAME_MAX + 1,
};

#define CATALOG_SIZE_MAX ((size_t)(SNAPSHOTS_MAX + BACKUP_POINTS_MAX) * LINE_SIZE)

/* The ledgers that a new line may lengthen need this many records more than is kept for them. */
#define LINE_RECORDS ((uint64_t)4 * LEDGER_COPIES)

/* Names may hold a time of day. */
static bool name_is_valid(const char *name)
{
    return name_is_plain(name, SNAPSHOT_NAME_MAX, ":+@");
}

/* ---- Storing ---- */

static bool decode_line(struct asm_store *store, const uint8_t *line)
{
    const uint64_t generation = get_le64(line + AT_GENERATION);
    struct snapshot_info *info = &store->snapshots[store->snapshot_count];

    if (line[AT_NAME] == 0 && store->point_count < BACKUP_POINTS_MAX) {
        store->points[store->point_count++] =
            (struct backup_point){generation, get_le64(line + AT_SECONDS)};
        return true;
    }
    info->generation = generation;
    info->time = (struct timespec){(time_t)get_le64(line + AT_SECONDS),
                                   (long)(get_le32(line + AT_NANOSECONDS) % NS_PER_SECOND)};
    memcpy(info->name, line + AT_NAME, SNAPSHOT_NAME_MAX);
    if (!name_is_valid(info->name) || generation >= store->generation ||
        generation <= (store->snapshot_count > 0 ? info[-1].generation : 0))
        return false;
    return ++store->snapshot_count <= SNAPSHOTS_MAX;
}

enum status catalog_read(struct asm_store *store, struct task *task)
{
    uint8_t *bytes;
    size_t size;
    enum status status =
        ledger_read(store->volumes[0], task, LEDGER_CATALOG, CATALOG_SIZE_MAX, &bytes, &size);

    store->snapshots = calloc(size / LINE_SIZE + 1, sizeof *store->snapshots);
    if (!store->snapshots)
        status = STATUS_NO_MEMORY;
    for (size_t at = 0; at < size && status == STATUS_OK; at += LINE_SIZE) {
        if (size - at < LINE_SIZE || !decode_line(store, bytes + at))
            status =
                TASK_FAIL(task, STATUS_DAMAGED, "damaged: the catalog of snapshots is malformed");
    }
    free(bytes);
    return status;
}

enum status catalog_write(struct asm_store *store, struct task *task)
{
    uint8_t *bytes = calloc(store->snapshot_count + BACKUP_POINTS_MAX, LINE_SIZE);
    uint8_t *line = bytes;

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < store->snapshot_count; i++, line += LINE_SIZE) {
        const struct snapshot_info *info = &store->snapshots[i];

        put_le64(line + AT_GENERATION, info->generation);
        put_le64(line + AT_SECONDS, (uint64_t)info->time.tv_sec);
        put_le32(line + AT_NANOSECONDS, (uint32_t)info->time.tv_nsec);
        span_copy(line + AT_NAME, span_of_text(info->name));
    }
    disable_enter(&store->disable);
    for (size_t i = 0; i < store->point_count; i++, line += LINE_SIZE) {
        put_le64(line + AT_GENERATION, store->points[i].generation);
        put_le64(line + AT_SECONDS, store->points[i].checksum);
    }
    disable_leave(&store->disable);

    const enum status status = ledger_write(store->volumes[0], task, LEDGER_CATALOG,
                                            (struct span){bytes, (size_t)(line - bytes)});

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

/* Where there is no room for it, the next backup copies everything. */
void catalog_add_point(struct asm_store *store, struct backup_point point)
{
    disable_enter(&store->disable);
    if (store->point_count == BACKUP_POINTS_MAX)
        remove_point(store, 0);
    if (space_spare(store->volumes[0]) >= LINE_RECORDS) {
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

/* The position of the first snapshot after that generation. */
static size_t position_after(const struct asm_store *store, uint64_t generation)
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
    return position_after(store, upto) - position_after(store, after);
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

static void note_change(struct asm_store *store)
{
    disable_enter(&store->disable);
    store->catalog_changed = true;
    disable_leave(&store->disable);
    for (size_t i = 0; i < store->member_count; i++) {
        if (store->volumes[i])
            marks_follow(store->volumes[i]);
    }
}

static enum status prepare_volume(struct asm_volume *volume, struct task *task)
{
    /* What has died so far belongs before the new mark. */
    assert(volume->dying.count == 0);
    TRY(marks_make_room(volume));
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

    if (!name_is_valid(request->name))
        return TASK_FAIL(
            task, STATUS_BAD_REQUEST,
            "a snapshot's name is 1 to %d colons, plus signs, at signs, " PLAIN_NAME_RULE,
            SNAPSHOT_NAME_MAX);
    if (catalog_find(store, task, request->name, &position) == STATUS_OK)
        return TASK_FAIL(task, STATUS_EXISTS, "there is a snapshot %s already", request->name);
    if (store->snapshot_count == SNAPSHOTS_MAX)
        return TASK_FAIL(task, STATUS_LIMIT, "a store has at most %d snapshots", SNAPSHOTS_MAX);
    for (size_t i = 0; i < store->member_count; i++) {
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

/*
 * What only this snapshot reaches died before the next mark, and was written after the one before.
 */
static enum status measure(struct asm_volume *volume, struct task *task, struct snapshot_info *info)
{
    const size_t position = marks_find(volume, info->generation);
    uint64_t count;

    if (position == volume->mark_count || marks_snapshots(volume, position) > 1)
        return STATUS_OK;
    TRY(dead_count(volume, task, position + 1,
                   position > 0 ? volume->marks[position - 1].generation : 0, &count));
    info->bytes += count * volume->record_size;
    return STATUS_OK;
}

enum status asm_snapshot(struct asm_store *store, struct task *task,
                         struct snapshot_request *request)
{
    const size_t position = position_after(store, request->info.generation);

    if (request->op == SNAPSHOT_CREATE || request->op == SNAPSHOT_DELETE) {
        for (size_t i = 0; i < store->member_count; i++)
            TRY(store->volumes[i] ? asm_check_volume(store->volumes[i], task) : STATUS_OK);
        return (request->op == SNAPSHOT_CREATE ? create : delete_snapshot)(store, task, request);
    }
    if (position == store->snapshot_count)
        return STATUS_NOT_FOUND;
    request->info = store->snapshots[position];
    for (size_t i = 0; i < store->member_count && request->op == SNAPSHOT_NEXT_MEASURED; i++) {
        if (store->volumes[i])
            TRY(measure(store->volumes[i], task, &request->info));
    }
    return STATUS_OK;
}
