/* Copies what can be read of one file out of a damaged store. */
#include "pentad/extract.h"

#include "base/xattr.h"

#include "base/list.h"
#include "term/verdict.h"
#include "wire/records.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

/* ---- Losses ---- */

void extract_report_loss(struct extraction *extraction, const char *format, ...)
{
    const struct lfs_salvaged *found = extraction->found;
    char loss[2 * TASK_CAUSE_SIZE];
    char *subject;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(loss, sizeof loss, format, arguments);
    va_end(arguments);
    if (asprintf(&subject, found->is_lost ? "lost+found/%s%s" : "%s:%s", found->user, found->path) <
        0)
        subject = NULL;
    term_progress_clear(&extraction->progress);
    term_print_fault(NULL,
                     found->user[0] == '\0' ? "the list of users"
                     : subject              ? subject
                                            : found->path,
                     loss);
    free(subject);
    extraction->losses++;
}

bool extract_fail(struct extraction *extraction, const char *doing)
{
    const int error = errno;

    extract_report_loss(extraction, "%s: %s", doing, strerror(error));
    extraction->is_stopped |= error == ENOSPC || error == EDQUOT || error == EROFS;
    return false;
}

static bool extract_write(struct extraction *extraction, int descriptor, uint64_t offset,
                          struct span bytes)
{
    while (bytes.size > 0) {
        const ssize_t written = pwrite(descriptor, bytes.data, bytes.size, (off_t)offset);

        if (written < 0)
            return extract_fail(extraction, "cannot write the copy");
        bytes = span_after(bytes, (size_t)written);
        offset += (uint64_t)written;
        extraction->bytes += (uint64_t)written;
    }
    if (term_progress_is_due(&extraction->progress))
        term_progress_show(&extraction->progress, "salvage: %" PRIu64 " files, %s",
                           extraction->files, term_format_size(extraction->bytes).text);
    return true;
}

/* ---- Bytes ---- */

struct copying {
    struct extraction *extraction;
    struct lfs_where where;
    int descriptor;
    uint64_t offset; /* all before it has been dealt with */
    uint64_t lost;   /* bytes just before `offset`, not yet listed */
    bool has_failed; /* to write */
};

/* Copies from `offset` up to `end`, or to the first part that cannot be read. */
static enum status copy_until(struct copying *copying, uint64_t end)
{
    struct extraction *extraction = copying->extraction;

    for (size_t done; copying->offset < end && !copying->has_failed; copying->offset += done) {
        TRY(lfs_read(extraction->session, &copying->where, copying->offset, extraction->buffer,
                     (size_t)MIN_OF(end - copying->offset, EXTRACT_BUFFER_SIZE), &done));
        copying->has_failed = !extract_write(extraction, copying->descriptor, copying->offset,
                                             (struct span){extraction->buffer, done});
    }
    return STATUS_OK;
}

static enum status copy_while_sound(struct copying *copying, uint64_t size)
{
    while (copying->offset < size && !copying->has_failed) {
        struct extent data;

        TRY(lfs_find_data(copying->extraction->session, &copying->where, copying->offset, &data));
        copying->offset = data.offset;
        TRY(copy_until(copying, data.offset + data.size));
    }
    return STATUS_OK;
}

static void list_lost(struct copying *copying, uint64_t end)
{
    if (copying->lost > 0)
        extract_report_loss(copying->extraction, "bytes %" PRIu64 " to %" PRIu64 " are lost",
                            end - copying->lost, end - 1);
    copying->lost = 0;
}

static void copy_piecemeal(struct copying *copying, uint64_t size)
{
    while (copying->offset < size && !copying->has_failed) {
        const uint64_t start = copying->offset;
        struct file_piece piece = {.end = size};
        enum status status =
            lfs_salvage_piece(copying->extraction->session, copying->where.node, start, &piece);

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

void extract_bytes(struct extraction *extraction, int descriptor)
{
    const struct lfs_info *info = &extraction->found->info;
    struct copying copying = {extraction, {.node = info->node}, .descriptor = descriptor};

    if (copy_while_sound(&copying, info->file.size) != STATUS_OK)
        copy_piecemeal(&copying, info->file.size);
    if (!copying.has_failed && ftruncate(descriptor, (off_t)info->file.size) != 0)
        extract_fail(extraction, "cannot give the copy its length");
}

/* ---- Records ---- */

#define LINES_SIZE (64 * KIB)

/* A line may be many times as long as its record, so it is formatted a window at a time. */
static bool write_line(struct extraction *extraction, int descriptor, struct wire_window *window,
                       const struct record_definition *definition,
                       const struct record_entry *record)
{
    for (const uint64_t start = window->length;; window->length = start) {
        wire_export_record(window, definition, record);
        if (window->length - window->start <= window->capacity)
            return true;
        if (!extract_write(extraction, descriptor, window->start,
                           (struct span){window->bytes, window->capacity}))
            return false;
        window->start += window->capacity;
    }
}

void extract_records(struct extraction *extraction, int descriptor)
{
    uint8_t lines[LINES_SIZE];
    struct wire_window window = {lines, .capacity = sizeof lines};
    struct record_salvage salvage = {
        .results = {extraction->buffer, .capacity = EXTRACT_BUFFER_SIZE}};
    enum status status = STATUS_OK;

    while (status == STATUS_OK && !salvage.is_done) {
        struct record_entry record;

        status = lfs_salvage_records(extraction->session, extraction->found->info.node, &salvage);
        for (struct span left = {extraction->buffer, salvage.results.size};
             status == STATUS_OK && record_entry_take(&left, &record);) {
            if (!write_line(extraction, descriptor, &window, &salvage.definition, &record))
                return;
        }
    }
    extract_write(extraction, descriptor, window.start,
                  (struct span){lines, (size_t)(window.length - window.start)});
    if (status != STATUS_OK)
        extract_report_loss(extraction, "some records are lost: %s",
                            task_cause(&extraction->task, status));
    else if (!salvage.is_defined)
        extract_report_loss(extraction, "its definition is lost, so its records have no keys");
    if (salvage.lost > 0)
        extract_report_loss(extraction, "the records of %" PRIu64 " page%s are lost", salvage.lost,
                            salvage.lost == 1 ? "" : "s");
}

/* ---- Extended attributes ---- */

struct xattr_copier {
    struct keyed_visitor visitor;
    struct extraction *extraction;
    int descriptor;
};

/* Capabilities and labels grant rights, and what is made next would inherit a default ACL. */
static bool copy_xattr(struct keyed_visitor *visitor, struct span key, struct span value)
{
    const struct xattr_copier *copier = CONTAINER_OF(visitor, struct xattr_copier, visitor);
    char name[XATTR_NAME_BYTES_MAX + 1];

    snprintf(name, sizeof name, "%.*s", (int)key.size, (const char *)key.data);
    if (xattr_is_privileged(key) || xattr_is(key, XATTR_DEFAULT_ACL))
        extract_report_loss(copier->extraction,
                            "extended attribute %s is left out: it may grant rights", name);
    else if (fsetxattr(copier->descriptor, name, value.data, value.size, 0) != 0)
        extract_report_loss(copier->extraction, "extended attribute %s is left out: %s", name,
                            strerror(errno));
    return true;
}

void extract_xattrs(struct extraction *extraction, int descriptor)
{
    struct xattr_copier copier = {{copy_xattr}, extraction, descriptor};
    struct keyed_request scan = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &copier.visitor,
                                 .skips_damage = true};
    const struct lfs_where where = {.node = extraction->found->info.node};

    if (lfs_xattr(extraction->session, &where, &scan) != STATUS_OK || scan.has_skipped)
        extract_report_loss(extraction, "some of its extended attributes are lost");
}
