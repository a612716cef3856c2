/* Adding to dead lists, and freeing what they hold. */
#include "asm/snapshots/dead_list.h"

#include "asm/alloc/reserve.h"
#include "asm/alloc/space.h"
#include "asm/write.h"

#include <stdlib.h>

#define AT_COUNT ASM_POINTER_SIZE /* in a page, after the pointer to the next */

static size_t page_capacity(const struct asm_volume *volume)
{
    return (volume->record_size - DEAD_HEADER_SIZE) / DEAD_EXTENT_SIZE;
}

static enum status page_decode(const struct asm_volume *volume, struct task *task,
                               const uint8_t *bytes, struct dead_page *page)
{
    const uint64_t records = volume->label.records;

    page->next = asm_pointer_decode(bytes);
    page->count = MIN_OF(get_le32(bytes + AT_COUNT), page_capacity(volume));
    for (size_t i = 0; i < page->count; i++) {
        const uint8_t *at = bytes + DEAD_HEADER_SIZE + i * DEAD_EXTENT_SIZE;
        const struct asm_extent extent = {get_le64(at), get_le64(at + 8), get_le64(at + 16)};

        if (extent.address < LABEL_RECORDS || extent.address >= records ||
            extent.count > records - extent.address)
            return TASK_FAIL(task, STATUS_DAMAGED,
                             "damaged: a list of dead blocks leads outside volume %s",
                             volume->label.name);
        page->extents[i] = extent;
    }
    return STATUS_OK;
}

enum status dead_page_read(struct asm_volume *volume, struct task *task, struct asm_pointer pointer,
                           struct dead_page *page)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    TRY(asm_read(volume, task, &(struct asm_record){pointer, .into = bytes}, 1));
    return page_decode(volume, task, bytes, page);
}

/* Writes the page, and empties it to be the one before. */
static enum status page_write(struct asm_volume *volume, struct task *task, struct dead_page *page)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};
    struct asm_record record = {.from = bytes};

    asm_pointer_encode(bytes, page->next);
    put_le32(bytes + AT_COUNT, (uint32_t)page->count);
    for (size_t i = 0; i < page->count; i++) {
        uint8_t *at = bytes + DEAD_HEADER_SIZE + i * DEAD_EXTENT_SIZE;

        put_le64(at, page->extents[i].address);
        put_le64(at + 8, page->extents[i].count);
        put_le64(at + 16, page->extents[i].generation);
    }
    TRY(write_own_records(volume, task, &record, 1));
    page->next = record.pointer;
    page->count = 0;
    return STATUS_OK;
}

static struct asm_extent extent_at(struct asm_pointer pointer)
{
    return (struct asm_extent){pointer.address, 1, pointer.generation};
}

/* ---- Adding ---- */

enum status dead_prepare(struct asm_volume *volume, struct task *task)
{
    struct pending_dead *pending = &volume->pending_dead;

    if (pending->prepared == pending->capacity) {
        const size_t capacity = 2 * pending->capacity + 16;
        struct asm_extent *extents = realloc(pending->extents, capacity * sizeof *extents);

        if (!extents)
            return STATUS_NO_MEMORY;
        volume->store->waiting_bytes += (capacity - pending->capacity) * sizeof *extents;
        pending->extents = extents;
        pending->capacity = capacity;
    }
    if (pending->prepared % page_capacity(volume) == 0) {
        const uint64_t count = pending->prepared == 0 ? 2 : 1; /* the first page is rewritten */

        TRY(space_reserve(volume, task, count, 0));
        pending->reserved += count;
    }
    pending->prepared++;
    return STATUS_OK;
}

void dead_add(struct asm_volume *volume, struct asm_extent extent)
{
    assert(volume->pending_dead.count < volume->pending_dead.prepared);
    volume->pending_dead.extents[volume->pending_dead.count++] = extent;
}

/* Starts `page` as the list's first, if that has room for `wanted` more; else as a new one. */
static enum status reopen(struct asm_volume *volume, struct task *task, struct dead_list list,
                          size_t wanted, struct dead_page *page, bool *is_reopened)
{
    enum status status = STATUS_OK;

    *is_reopened = list.head.address != 0 &&
                   dead_page_read(volume, task, list.head, page) == STATUS_OK &&
                   page->count + wanted <= page_capacity(volume);
    if (*is_reopened) {
        disable_enter(&volume->store->disable);
        status = space_prepare_release(volume, task, extent_at(list.head));
        disable_leave(&volume->store->disable);
    } else {
        page->next = list.head;
        page->count = 0;
    }
    return status;
}

enum status dead_append(struct asm_volume *volume, struct task *task, struct dead_list *list,
                        const struct asm_extent *extents, size_t count)
{
    struct dead_list longer = *list;
    struct dead_page page;
    bool is_reopened;

    TRY(reopen(volume, task, *list, count, &page, &is_reopened));
    for (size_t i = 0; i < count; i++) {
        page.extents[page.count++] = extents[i];
        longer.records += extents[i].count;
    }
    TRY(page_write(volume, task, &page));
    longer.head = page.next;
    longer.records += !is_reopened;

    disable_enter(&volume->store->disable);
    if (is_reopened)
        space_release(volume, extent_at(list->head));
    *list = longer;
    disable_leave(&volume->store->disable);
    return STATUS_OK;
}

enum status dead_write(struct asm_volume *volume, struct task *task)
{
    struct pending_dead *pending = &volume->pending_dead;
    enum status status = STATUS_OK;
    size_t done = 0;

    if (pending->capacity == 0)
        return STATUS_OK;
    while (done < pending->count && status == STATUS_OK) {
        const size_t part = MIN_OF(pending->count - done, page_capacity(volume));

        status = dead_append(volume, task, &volume->label.dead, pending->extents + done, part);
        done += status == STATUS_OK ? part : 0;
    }
    pending->count -= done;
    memmove(pending->extents, pending->extents + done, pending->count * sizeof *pending->extents);
    TRY(status);
    volume->store->waiting_bytes -= pending->capacity * sizeof *pending->extents;
    asm_unreserve(volume, pending->reserved);
    free(pending->extents);
    *pending = (struct pending_dead){0};
    return STATUS_OK;
}

/* ---- Freeing ---- */

/* Sorts the extents that are kept to the front of the page, and prepares to release the others. */
static enum status prepare_merge(struct asm_volume *volume, struct task *task,
                                 struct dead_page *page, uint64_t after, size_t *kept)
{
    *kept = 0;
    for (size_t i = 0; i < page->count; i++) {
        const struct asm_extent extent = page->extents[i];

        if (extent.generation > after) {
            TRY(space_prepare_release(volume, task, extent));
        } else {
            page->extents[i] = page->extents[*kept];
            page->extents[(*kept)++] = extent;
        }
    }
    return STATUS_OK;
}

enum status dead_merge_page(struct asm_volume *volume, struct task *task, struct dead_list *from,
                            uint64_t after, struct dead_list *to)
{
    struct disable *disable = &volume->store->disable;
    struct dead_page page;
    size_t kept = 0;
    enum status status = dead_page_read(volume, task, from->head, &page);

    if (status == STATUS_DAMAGED) { /* nobody knows which records the rest of the list had */
        asm_abandon(volume, from->records);
        volume_request_rebuild(volume);
        disable_enter(disable);
        *from = (struct dead_list){0};
        disable_leave(disable);
        return STATUS_OK;
    }
    TRY(status);
    disable_enter(disable);
    status =
        space_can_reclaim(volume) ? prepare_merge(volume, task, &page, after, &kept) : STATUS_AGAIN;
    if (status == STATUS_OK)
        status = space_prepare_release(volume, task, extent_at(from->head));
    disable_leave(disable);
    TRY(status);
    if (kept > 0)
        TRY(dead_append(volume, task, to, page.extents, kept));

    disable_enter(disable);
    space_release(volume, extent_at(from->head));
    *from = (struct dead_list){page.next, from->records - 1};
    for (size_t i = 0; i < page.count; i++) {
        from->records -= page.extents[i].count;
        if (i >= kept)
            space_release(volume, page.extents[i]);
    }
    disable_leave(disable);
    return STATUS_OK;
}

enum status dead_clear(struct asm_volume *volume, struct task *task, struct dead_list *list)
{
    struct disable *disable = &volume->store->disable;
    struct dead_page page;

    for (struct asm_pointer pointer = list->head; pointer.address != 0; pointer = page.next) {
        enum status status = dead_page_read(volume, task, pointer, &page);

        if (status == STATUS_DAMAGED)
            break;
        TRY(status);
        disable_enter(disable);
        status = space_release_own(volume, task, pointer);
        disable_leave(disable);
        TRY(status);
    }
    disable_enter(disable);
    *list = (struct dead_list){0};
    disable_leave(disable);
    return STATUS_OK;
}

enum status dead_walk(struct dead_list list, struct asm_visitor *visitor)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    for (struct asm_pointer pointer = list.head;
         pointer.address != 0 && pointer.generation > visitor->since;
         pointer = asm_pointer_decode(bytes))
        TRY(visitor->visit(visitor, &(struct asm_record){pointer, .into = bytes}, 1, true));
    return STATUS_OK;
}
