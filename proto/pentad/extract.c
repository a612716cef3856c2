/* Copying what can be read of one file out of a damaged store. */
#include "pentad/extract.h"

#include "base/list.h"
#include "term/verdict.h"
#include "wire/records.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

/* ---- Losses ---- */

void rescue_lose(struct rescue *rescue, const char *format, ...)
{
    const struct lfs_salvaged *find = rescue->find;
    char loss[2 * TASK_CAUSE_SIZE];
    char *subject;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(loss, sizeof loss, format, arguments);
    va_end(arguments);
    if (asprintf(&subject, find->is_lost ? "lost+found/%s%s" : "%s:%s", find->user, find->path) < 0)
        subject = NULL;
    term_progress_clear(&rescue->progress);
    term_print_fault(NULL,
                     find->user[0] == '\0' ? "the list of users"
                     : subject             ? subject
                                           : find->path,
                     loss);
    free(subject);
    rescue->losses++;
}

bool rescue_fail(struct rescue *rescue, const char *doing)
{
    const int error = errno;

    rescue_lose(rescue, "%s: %s", doing, strerror(error));
    rescue->is_stopped |= error == ENOSPC || error == EDQUOT || error == EROFS;
    return false;
}

static bool rescue_write(struct rescue *rescue, int descriptor, uint64_t offset, struct span bytes)
{
    while (bytes.size > 0) {
        const ssize_t written = pwrite(descriptor, bytes.data, bytes.size, (off_t)offset);

        if (written < 0)
            return rescue_fail(rescue, "cannot write the copy");
        bytes = span_after(bytes, (size_t)written);
        offset += (uint64_t)written;
        rescue->bytes += (uint64_t)written;
    }
    if (term_progress_is_due(&rescue->progress))
        term_progress_show(&rescue->progress, "salvage: %" PRIu64 " files, %s", rescue->files,
                           term_format_size(rescue->bytes).text);
    return true;
}

/* ---- Bytes ---- */

struct copying {
    struct rescue *rescue;
    struct lfs_where where;
    int descriptor;
    uint64_t offset; /* all before it has been dealt with */
    uint64_t lost;   /* bytes just before `offset`, not yet listed */
    bool has_failed; /* to write */
};

/* Copies from `offset` up to `end`, or to the first part that cannot be read. */
static enum status copy_until(struct copying *copying, uint64_t end)
{
    struct rescue *rescue = copying->rescue;

    for (size_t done; copying->offset < end && !copying->has_failed; copying->offset += done) {
        TRY(lfs_read(rescue->session, &copying->where, copying->offset, rescue->buffer,
                     (size_t)MIN_OF(end - copying->offset, RESCUE_BUFFER_SIZE), &done));
        copying->has_failed = !rescue_write(rescue, copying->descriptor, copying->offset,
                                            (struct span){rescue->buffer, done});
    }
    return STATUS_OK;
}

static enum status copy_while_sound(struct copying *copying, uint64_t size)
{
    while (copying->offset < size && !copying->has_failed) {
        struct extent data;

        TRY(lfs_find_data(copying->rescue->session, &copying->where, copying->offset, &data));
        copying->offset = data.offset;
        TRY(copy_until(copying, data.offset + data.size));
    }
    return STATUS_OK;
}

static void list_lost(struct copying *copying, uint64_t end)
{
    if (copying->lost > 0)
        rescue_lose(copying->rescue, "bytes %" PRIu64 " to %" PRIu64 " are lost",
                    end - copying->lost, end - 1);
    copying->lost = 0;
}

static void copy_piecemeal(struct copying *copying, uint64_t size)
{
    while (copying->offset < size && !copying->has_failed) {
        const uint64_t start = copying->offset;
        struct file_piece piece = {.end = size};
        enum status status =
            lfs_salvage_piece(copying->rescue->session, copying->where.node, start, &piece);

        if (status == STATUS_OK && !piece.is_hole)
            status = copy_until(copying, piece.end);
        if (status == STATUS_OK)
            list_lost(copying, start);
        else
            copying->lost += piece.end - start;
        copying->offset = piece.end;
    }
    list_lost(copying, copying->offset);
}

void rescue_bytes(struct rescue *rescue, int descriptor)
{
    const struct lfs_info *info = &rescue->find->info;
    struct copying copying = {rescue, {.node = info->node}, .descriptor = descriptor};

    if (copy_while_sound(&copying, info->file.size) != STATUS_OK)
        copy_piecemeal(&copying, info->file.size);
    if (!copying.has_failed && ftruncate(descriptor, (off_t)info->file.size) != 0)
        rescue_fail(rescue, "cannot give the copy its length");
}

/* ---- Records ---- */

#define LINES_SIZE (64 * KIB)

/* A line may be many times as long as its record, so the text is spelled a window at a time. */
static bool write_line(struct rescue *rescue, int descriptor, struct wire_window *window,
                       const struct record_definition *definition,
                       const struct record_entry *record)
{
    for (const uint64_t start = window->length;; window->length = start) {
        wire_export_record(window, definition, record);
        if (window->length - window->start <= window->capacity)
            return true;
        if (!rescue_write(rescue, descriptor, window->start,
                          (struct span){window->bytes, window->capacity}))
            return false;
        window->start += window->capacity;
    }
}

void rescue_records(struct rescue *rescue, int descriptor)
{
    uint8_t lines[LINES_SIZE];
    struct wire_window window = {lines, .capacity = sizeof lines};
    struct record_salvage salvage = {.results = {rescue->buffer, .capacity = RESCUE_BUFFER_SIZE}};
    enum status status = STATUS_OK;

    while (status == STATUS_OK && !salvage.is_done) {
        struct record_entry record;

        status = lfs_salvage_records(rescue->session, rescue->find->info.node, &salvage);
        for (struct span left = {rescue->buffer, salvage.results.size};
             status == STATUS_OK && record_entry_take(&left, &record);) {
            if (!write_line(rescue, descriptor, &window, &salvage.definition, &record))
                return;
        }
    }
    rescue_write(rescue, descriptor, window.start,
                 (struct span){lines, (size_t)(window.length - window.start)});
    if (status != STATUS_OK)
        rescue_lose(rescue, "some records are lost: %s", task_cause(&rescue->task, status));
    else if (!salvage.is_defined)
        rescue_lose(rescue, "its definition is lost, so its records have no keys");
    if (salvage.lost > 0)
        rescue_lose(rescue, "the records of %" PRIu64 " page%s are lost", salvage.lost,
                    salvage.lost == 1 ? "" : "s");
}

/* ---- Extended attributes ---- */

struct xattr_copier {
    struct keyed_visitor visitor;
    struct rescue *rescue;
    int descriptor;
};

/* Outside "user." they are capabilities, labels and access lists, which grant rights. */
static bool copy_xattr(struct keyed_visitor *visitor, struct span key, struct span value)
{
    const struct xattr_copier *copier = CONTAINER_OF(visitor, struct xattr_copier, visitor);
    char name[XATTR_NAME_BYTES_MAX + 1];

    snprintf(name, sizeof name, "%.*s", (int)key.size, (const char *)key.data);
    if (!span_starts_with(key, span_of_text("user.")))
        rescue_lose(copier->rescue, "extended attribute %s is left out: it may grant rights", name);
    else if (fsetxattr(copier->descriptor, name, value.data, value.size, 0) != 0)
        rescue_lose(copier->rescue, "extended attribute %s is left out: %s", name, strerror(errno));
    return true;
}

void rescue_xattrs(struct rescue *rescue, int descriptor)
{
    struct xattr_copier copier = {{copy_xattr}, rescue, descriptor};
    struct keyed_request scan = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &copier.visitor,
                                 .skips_damage = true};
    const struct lfs_where where = {.node = rescue->find->info.node};

    if (lfs_xattr(rescue->session, &where, &scan) != STATUS_OK || scan.has_skipped)
        rescue_lose(rescue, "some of its extended attributes are lost");
}
