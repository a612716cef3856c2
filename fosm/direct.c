/*
 * The direct organization: a file as an array of bytes, which may be sparse.
 *
 * A request is a leading part of a record, whole records, and a lagging part. As in the thesis, the
 * parts go through buffers, and a long run of whole records moves unbuffered between the caller's
 * core and the device. Short requests are buffered throughout, to be read ahead and written behind.
 *
 * Bytes past the end of the file are zeros wherever they are stored, so growth reveals nothing.
 */
#include "fosm/direct.h"

#include "fosm/change.h"
#include "fosm/fit_cut.h"
#include "fosm/fit_update.h"
#include "fosm/writeout.h"

#include <inttypes.h>

#define UNBUFFERED_RECORDS 32

/* The part of a request that falls in one logical record. */
struct piece {
    uint64_t index;
    size_t within;
    size_t size;
};

static struct piece piece_at(const struct fosm_file *file, uint64_t offset, uint64_t size)
{
    const uint32_t record_size = file->volume->record_size;
    const size_t within = (size_t)(offset % record_size);

    return (struct piece){offset / record_size, within, (size_t)MIN_OF(size, record_size - within)};
}

/* ---- Reading ---- */

static enum status read_records(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                                uint8_t *bytes, size_t size)
{
    const struct volume *volume = file->volume;
    const bool is_long = size / volume->record_size >= UNBUFFERED_RECORDS;
    struct asm_record list[ASM_LIST_MAX];
    size_t count = 0;

    while (size > 0) {
        const struct piece piece = piece_at(file, offset, size);
        const uint64_t wanted = divide_up(piece.within + size, volume->record_size);
        const bool unbuffered = is_long && piece.size == volume->record_size;
        struct found found;

        TRY(fit_find(task, file, piece.index, is_long && !unbuffered ? 1 : wanted,
                     unbuffered ? FETCH_IF_IN_CORE
                     : is_long  ? FETCH_EXACTLY
                                : FETCH_AHEAD,
                     &found));
        if (found.buffer)
            memcpy(bytes, found.buffer->bytes + piece.within, piece.size);
        else if (found.pointer.address == 0)
            memset(bytes, 0, piece.size);
        else
            list[count++] = (struct asm_record){found.pointer, .into = bytes};
        buffer_unpin(found.buffer);
        offset += piece.size;
        bytes += piece.size;
        size -= piece.size;
        if (count == ASM_LIST_MAX || (count > 0 && size < volume->record_size)) {
            TRY(asm_read(volume->space, task->task, list, count));
            count = 0;
        }
    }
    return STATUS_OK;
}

enum status fosm_read(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                      uint8_t *bytes, size_t size, size_t *done)
{
    const uint64_t length = file->state.length;

    assert(file->state.organization == ORGANIZATION_DIRECT);
    *done = offset < length ? (size_t)MIN_OF(size, length - offset) : 0;
    TRACE(task->task, "FOSM", "direct file: read %zu bytes at %" PRIu64, *done, offset);
    if (*done == 0)
        return STATUS_OK;
    if (!file_is_inline(&file->state))
        return read_records(task, file, offset, bytes, *done);
    memcpy(bytes, file->state.root + offset, *done);
    return STATUS_OK;
}

enum status fosm_find_data(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                           struct extent *data)
{
    const uint32_t record_size = file->volume->record_size;
    const uint64_t length = file->state.length;
    const uint64_t end = divide_up(length, record_size);
    uint64_t start = MIN_OF(offset, length);
    uint64_t stop = length;

    if (start < length && !file_is_inline(&file->state)) {
        uint64_t index = start / record_size;
        TRY(fit_seek(task, file, true, end, &index));
        start = MIN_OF(MAX_OF(start, index * record_size), length);
        TRY(fit_seek(task, file, false, end, &index));
        stop = MIN_OF(index * record_size, length);
    }
    *data = (struct extent){start, stop - start};
    return STATUS_OK;
}

struct file_piece fosm_find_piece(struct fosm_task *task, struct fosm_file *file, uint64_t offset)
{
    const uint32_t record_size = file->volume->record_size;
    const struct file_piece piece = {.end = file->state.length};

    if (offset >= piece.end || file_is_inline(&file->state))
        return piece;

    struct subtree found;
    const enum status status = fit_find_subtree(task, file, offset / record_size, 0, &found);

    return (struct file_piece){MIN_OF(found.end, piece.end),
                               status == STATUS_OK && pointer_is_hole(found.pointer)};
}

/* ---- Writing ---- */

enum status direct_extend(struct fosm_task *task, struct fosm_file *file, uint64_t length)
{
    struct file_state *state = &file->state;
    const bool was_inline = file_is_inline(state);
    uint8_t bytes[ROOT_SIZE];
    struct buffer *buffer;

    change_join(task, file);
    state->length = MAX_OF(state->length, length);
    if (!was_inline || file_is_inline(state) || bytes_are_zero(state->root, ROOT_SIZE))
        return STATUS_OK;
    memcpy(bytes, state->root, ROOT_SIZE);
    memset(state->root, 0, ROOT_SIZE);
    TRY(fit_own_record(task, file, 0, false, &buffer));
    memcpy(buffer->bytes, bytes, ROOT_SIZE);
    return STATUS_OK;
}

static enum status write_unbuffered(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                                    const uint8_t *bytes, size_t count)
{
    struct volume *volume = file->volume;
    struct asm_record list[ASM_LIST_MAX];
    uint8_t *slot = NULL;

    for (size_t i = 0; i < count; i++)
        list[i] = (struct asm_record){.from = bytes + i * volume->record_size};
    TRY(change_reserve(task, volume, count));

    const enum status status = change_write(task, file, list, count);
    if (status != STATUS_OK) {
        change_unreserve(task, volume, count);
        return status;
    }
    for (size_t i = 0; i < count; i++, index++, slot += ASM_POINTER_SIZE) {
        if (!slot || file->state.height == 0 || index % volume->fanout == 0)
            TRY(fit_own_slot(task, file, 0, index, &slot));
        TRY(change_discard(task, file, asm_pointer_decode(slot), 0));
        asm_pointer_encode(slot, list[i].pointer);
        file->state.records++;
    }
    task->fosm->bct.unbuffered_writes += count;
    return STATUS_OK;
}

static enum status write_records(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                                 struct span bytes)
{
    const uint32_t record_size = file->volume->record_size;
    const bool is_long = bytes.size / record_size >= UNBUFFERED_RECORDS;

    while (bytes.size > 0) {
        struct piece piece = piece_at(file, offset, bytes.size);

        if (is_long && piece.size == record_size) {
            const size_t count = MIN_OF(bytes.size / record_size, ASM_LIST_MAX);
            TRY(write_unbuffered(task, file, piece.index, bytes.data, count));
            piece.size *= count;
        } else {
            const bool covers = piece.within == 0 && (piece.size == record_size ||
                                                      offset + piece.size == file->state.length);
            const uint64_t records = file->state.records;
            struct buffer *buffer;
            TRY(fit_own_record(task, file, piece.index, !covers, &buffer));
            memcpy(buffer->bytes + piece.within, bytes.data, piece.size);
            if (file->state.records > records)
                atomic_fetch_add(&task->fosm->grown, record_size);
        }
        offset += piece.size;
        bytes = (struct span){bytes.data + piece.size, bytes.size - piece.size};
    }
    return STATUS_OK;
}

static enum status check_length(struct fosm_task *task, uint64_t offset, uint64_t size)
{
    if (offset > FILE_SIZE_MAX || size > FILE_SIZE_MAX - offset)
        return TASK_FAIL(task->task, STATUS_TOO_LARGE, "a file holds less than 2^63 bytes");
    return STATUS_OK;
}

enum status fosm_write(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                       struct span bytes)
{
    assert(file->state.organization == ORGANIZATION_DIRECT);
    TRY(check_length(task, offset, bytes.size));
    if (bytes.size == 0)
        return STATUS_OK;
    TRACE(task->task, "FOSM", "direct file: write %zu bytes at %" PRIu64, bytes.size, offset);
    TRY(change_write_early(task));
    TRY(direct_extend(task, file, offset + bytes.size));
    if (!file_is_inline(&file->state))
        return write_records(task, file, offset, bytes);
    span_copy(file->state.root + offset, bytes);
    return STATUS_OK;
}

/* ---- Cutting ---- */

/* Zeroes what lies of [offset, offset + size) in one logical record, unless that is a hole. */
static enum status zero_piece(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                              uint64_t size)
{
    const struct piece piece = piece_at(file, offset, size);
    struct buffer *buffer;
    struct found found;

    if (size == 0)
        return STATUS_OK;
    TRY(fit_find(task, file, piece.index, 1, FETCH_EXACTLY, &found));
    buffer_unpin(found.buffer);
    if (pointer_is_hole(found.pointer))
        return STATUS_OK;
    TRY(fit_own_record(task, file, piece.index, true, &buffer));
    memset(buffer->bytes + piece.within, 0, piece.size);
    return STATUS_OK;
}

/* The logical records that a hole covers whole; all the rest, if it reaches the end of the file. */
static struct record_range range_of(const struct fosm_file *file, struct extent hole)
{
    const uint32_t record_size = file->volume->record_size;
    const bool to_the_end = hole.size >= file->state.length - hole.offset;

    return (struct record_range){divide_up(hole.offset, record_size),
                                 to_the_end ? UINT64_MAX : (hole.offset + hole.size) / record_size};
}

enum status fosm_count_punch(struct fosm_task *task, struct fosm_file *file, struct extent hole,
                             uint64_t *records)
{
    *records = 0;
    if (hole.offset >= file->state.length || file_is_inline(&file->state))
        return STATUS_OK;
    return fit_count(task, file, range_of(file, hole), records);
}

enum status fosm_punch(struct fosm_task *task, struct fosm_file *file, struct extent hole,
                       const struct fosm_orphan *orphan)
{
    const uint32_t record_size = file->volume->record_size;
    const uint64_t length = file->state.length;

    assert(file->state.organization == ORGANIZATION_DIRECT);
    if (hole.offset >= length || hole.size == 0)
        return STATUS_OK;

    const uint64_t end = hole.offset + MIN_OF(hole.size, length - hole.offset);
    change_join(task, file);
    if (file_is_inline(&file->state)) {
        memset(file->state.root + hole.offset, 0, (size_t)(end - hole.offset));
        return STATUS_OK;
    }

    const struct record_range range = range_of(file, hole);
    TRY(zero_piece(task, file, hole.offset, MIN_OF(end, range.from * record_size) - hole.offset));
    if (range.from <= range.to && end < length)
        TRY(zero_piece(task, file, range.to * record_size, end % record_size));
    return range.from < range.to ? fit_cut(task, file, range, orphan) : STATUS_OK;
}

/* Shortens a file to what its descriptor can hold. */
static enum status make_inline(struct fosm_task *task, struct fosm_file *file, size_t length,
                               const struct fosm_orphan *orphan)
{
    uint8_t bytes[ROOT_SIZE];

    TRY(fosm_read(task, file, 0, bytes, length, &length));
    if (orphan)
        fosm_swap(task, file, orphan->file);
    while (file->state.length > 0)
        TRY(fosm_free_some(task, file));
    file->state.length = length;
    memcpy(file->state.root, bytes, length);
    return STATUS_OK;
}

enum status fosm_count_truncate(struct fosm_task *task, struct fosm_file *file, uint64_t length,
                                uint64_t *records)
{
    *records = file->state.records;
    if (length <= ROOT_SIZE)
        return STATUS_OK;
    return fosm_count_punch(task, file, (struct extent){length, UINT64_MAX}, records);
}

enum status fosm_truncate(struct fosm_task *task, struct fosm_file *file, uint64_t length,
                          const struct fosm_orphan *orphan)
{
    assert(file->state.organization == ORGANIZATION_DIRECT);
    TRY(check_length(task, length, 0));
    if (length >= file->state.length)
        return direct_extend(task, file, length);
    if (length <= ROOT_SIZE)
        return make_inline(task, file, (size_t)length, orphan);
    TRY(fosm_punch(task, file, (struct extent){length, UINT64_MAX}, orphan));
    file->state.length = length;
    return STATUS_OK;
}
