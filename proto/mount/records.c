/*
 * A record file reads as its JSON Lines export. No index leads from an offset to a record, so each
 * read leaves a bookmark, and the next one scans on from the nearest that lies before it.
 *
 * A bookmark is valid for one version of its file. One at the end gives the size. A long seek
 * leaves more, each at half of the remaining distance, so that a file can be read backwards too.
 */
#include "mount/records.h"

#include "wire/records.h"

#include <stdlib.h>

#define BOOKMARKS_MAX        1024
#define HANDLE_BOOKMARKS_MAX 8 /* the kernel reads ahead, and not always in order */
#define SHORT_SEEK           (256 * KIB)
#define USUAL_ROOM           (64 * KIB)

/* Every change sets the time; the counts guard against a clock that is coarse or is set back. */
struct file_version {
    struct file_id id;
    struct timespec ctime;
    uint64_t records;
    uint64_t bytes;
};

/* The line of the record after this one starts at `offset`. */
struct bookmark {
    struct file_version version;
    uint64_t offset;
    bool is_end;
    uint64_t handle; /* that left it; 0 for stat(2) and during a seek */
    uint64_t age;    /* the least is the oldest */
    uint64_t number;
    size_t key_size;
    uint8_t key[RECORD_ENTRY_KEY_MAX];
};

struct bookmarks {
    uint64_t left;
    size_t count;
    struct bookmark all[BOOKMARKS_MAX];
};

struct reading {
    struct worker *worker;
    struct lfs_where where;
    struct record_definition definition;
    struct bookmark mark;
    struct wire_window window;
    struct record_output results;
};

/* ---- Bookmarks ---- */

static bool is_same_edition(const struct file_version *a, const struct file_version *b)
{
    return file_id_equal(a->id, b->id) && a->ctime.tv_sec == b->ctime.tv_sec &&
           a->ctime.tv_nsec == b->ctime.tv_nsec && a->records == b->records && a->bytes == b->bytes;
}

/* Moves `mark` on to the last one that is not past `offset`. */
static void find_bookmark(struct mount *mount, uint64_t offset, struct bookmark *mark)
{
    disable_enter(&mount->disable);
    for (size_t i = 0; mount->bookmarks && i < mount->bookmarks->count && !mark->is_end; i++) {
        const struct bookmark *other = &mount->bookmarks->all[i];

        if (other->offset >= mark->offset && other->offset <= offset &&
            is_same_edition(&other->version, &mark->version))
            *mark = *other;
    }
    disable_leave(&mount->disable);
}

/* A busy reader replaces its own bookmarks, so that a slow one keeps those that it has. */
static struct bookmark *choose_slot(struct bookmarks *bookmarks, uint64_t handle)
{
    struct bookmark *oldest = bookmarks->all;
    struct bookmark *own = NULL;
    size_t own_count = 0;

    for (struct bookmark *mark = bookmarks->all; mark < bookmarks->all + bookmarks->count; mark++) {
        if (mark->age < oldest->age)
            oldest = mark;
        if (handle != 0 && mark->handle == handle && (own_count++ == 0 || mark->age < own->age))
            own = mark;
    }
    if (own_count >= HANDLE_BOOKMARKS_MAX)
        return own;
    return bookmarks->count < BOOKMARKS_MAX ? &bookmarks->all[bookmarks->count++] : oldest;
}

static void leave_bookmark(struct mount *mount, const struct bookmark *mark, uint64_t handle)
{
    disable_enter(&mount->disable);
    if (!mount->bookmarks)
        mount->bookmarks = calloc(1, sizeof *mount->bookmarks);
    if (mount->bookmarks) {
        struct bookmark *slot = choose_slot(mount->bookmarks, handle);

        *slot = *mark;
        slot->handle = handle;
        slot->age = ++mount->bookmarks->left;
    }
    disable_leave(&mount->disable);
}

/* ---- Scanning ---- */

static enum status run_scan(struct reading *reading, size_t buffer)
{
    const struct bookmark *mark = &reading->mark;
    const struct record_entry scan = {RECORD_AFTER,
                                      RECORD_BY_ARRIVAL,
                                      {mark->key, mark->key_size},
                                      .number = mark->number,
                                      .count = UINT32_MAX};
    uint8_t action[RECORD_ENTRY_SIZE + RECORD_ENTRY_KEY_MAX];
    struct record_batch batch = {{action, record_entry_size(&scan)}, .results = reading->results};

    record_entry_begin(action, &scan);
    span_copy(action + RECORD_ENTRY_SIZE, scan.key);
    if (buffer > batch.results.capacity) {
        free(batch.results.bytes);
        batch.results = (struct record_output){malloc(buffer), .capacity = buffer};
    }

    const enum status status = batch.results.bytes
                                   ? lfs_records(reading->worker->session, &reading->where, &batch)
                                   : STATUS_NO_MEMORY;

    reading->results = batch.results;
    return status;
}

/* Returns whether the window has room for more. The bookmark stays before a record that is cut. */
static bool spell_results(struct reading *reading)
{
    struct span rest = {reading->results.bytes, reading->results.size};
    struct wire_window *window = &reading->window;
    struct bookmark *mark = &reading->mark;
    struct record_entry record;

    while (record_entry_take(&rest, &record)) {
        mark->is_end = record.code == RECORD_END;
        if (mark->is_end)
            return false;
        wire_export_record(window, &reading->definition, &record);
        if (window->length > window->start + window->capacity)
            return false;
        mark->offset = window->length;
        mark->number = record.number;
        mark->key_size = (size_t)(span_copy(mark->key, record.key) - mark->key);
    }
    return true;
}

/* Where a seek that has reached `mark` leaves its next bookmark. */
static uint64_t halfway(const struct reading *reading)
{
    const uint64_t from = reading->mark.offset;
    const uint64_t to = reading->window.start;

    return from + SHORT_SEEK < to ? from + (to - from) / 2 : UINT64_MAX;
}

/* Fills the window, or runs to the end of the file. */
static enum status read_on(struct reading *reading, uint64_t handle)
{
    struct mount *mount = reading->worker->mount;
    enum status status = STATUS_OK;

    find_bookmark(mount, reading->window.start, &reading->mark);
    reading->window.length = reading->mark.offset;
    if (reading->mark.is_end)
        return STATUS_OK;

    uint64_t milestone = halfway(reading);

    do {
        if (reading->mark.offset >= milestone) {
            leave_bookmark(mount, &reading->mark, 0);
            milestone = halfway(reading);
        }
        status = atomic_load(&mount->is_stopping) ? STATUS_BUSY : run_scan(reading, USUAL_ROOM);
        if (status == STATUS_TOO_LARGE)
            status = run_scan(reading, LFS_TRANSFER_MAX);
    } while (status == STATUS_OK && spell_results(reading));
    free(reading->results.bytes);
    if (status == STATUS_OK)
        leave_bookmark(mount, &reading->mark, handle);
    return status;
}

static enum status begin_reading(struct worker *worker, uint64_t node, struct reading *reading)
{
    struct record_info records = {0};
    struct lfs_info info;

    *reading = (struct reading){worker, .where.node = node};
    TRY(lfs_stat(worker->session, &reading->where, &info));
    TRY(lfs_describe_records(worker->session, &reading->where, &records));
    reading->definition = records.definition;
    reading->mark.version =
        (struct file_version){info.file.id, info.file.ctime, records.records, records.bytes};
    return STATUS_OK;
}

/* ---- The interface ---- */

enum status export_size(struct worker *worker, uint64_t node, uint64_t *size)
{
    struct reading reading;
    const struct file_version *version = &reading.mark.version;

    TRY(begin_reading(worker, node, &reading));
    if (reading.definition.holds_json || version->records == 0) {
        *size = version->bytes + version->records;
        return STATUS_OK;
    }
    reading.window.start = FILE_SIZE_MAX;
    TRY(read_on(&reading, 0));
    *size = reading.window.length;
    return STATUS_OK;
}

enum status export_read(struct worker *worker, uint64_t node, uint64_t handle, struct extent wanted,
                        size_t *done)
{
    struct reading reading;

    TRY(begin_reading(worker, node, &reading));
    reading.window = (struct wire_window){worker->buffer, (size_t)wanted.size,
                                          .start = MIN_OF(wanted.offset, FILE_SIZE_MAX)};
    TRY(read_on(&reading, handle));

    const uint64_t end = MAX_OF(reading.window.length, reading.window.start);

    *done = (size_t)MIN_OF(end - reading.window.start, wanted.size);
    return STATUS_OK;
}
