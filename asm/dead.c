/*
 * Lists of dead records: those that have been released, but that a snapshot still reaches.
 *
 * A list is a chain of pages, the newest first. It is added to by rewriting its first page.
 */
#include "internal.h"

#include <stdlib.h>

enum page_offset {
    AT_COUNT = ASM_POINTER_SIZE, /* after the pointer to the next */
    AT_EXTENTS = 32,
    EXTENT_SIZE = 24,
};

#define PAGE_EXTENTS_MAX ((ASM_RECORD_MAX - AT_EXTENTS) / EXTENT_SIZE)

struct page {
    struct asm_pointer next;
    size_t count;
    struct asm_extent extents[PAGE_EXTENTS_MAX];
};

static size_t page_capacity(const struct asm_volume *volume)
{
    return (volume->record_size - AT_EXTENTS) / EXTENT_SIZE;
}

static enum status page_decode(const struct asm_volume *volume, struct task *task,
                               const uint8_t *bytes, struct page *page)
{
    const uint64_t records = volume->label.records;

    page->next = asm_pointer_decode(bytes);
    page->count = MIN_OF(get_le32(bytes + AT_COUNT), page_capacity(volume));
    for (size_t i = 0; i < page->count; i++) {
        const uint8_t *at = bytes + AT_EXTENTS + i * EXTENT_SIZE;
        const struct asm_extent extent = {get_le64(at), get_le64(at + 8), get_le64(at + 16)};

        if (extent.address < LABEL_RECORDS || extent.address >= records ||
            extent.count > records - extent.address)
            return TASK_FAIL(task, STATUS_DAMAGED,
                             "damaged: a list of dead records leads outside volume %s",
                             volume->label.name);
        page->extents[i] = extent;
    }
    return STATUS_OK;
}

static enum status page_read(struct asm_volume *volume, struct task *task,
                             struct asm_pointer pointer, struct page *page)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    TRY(asm_read(volume, task, &(struct asm_record){pointer, .into = bytes}, 1));
    return page_decode(volume, task, bytes, page);
}

/* Writes the page, and empties it to be the one before. */
static enum status page_write(struct asm_volume *volume, struct task *task, struct page *page)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};
    struct asm_record record = {.from = bytes};

    asm_pointer_encode(bytes, page->next);
    put_le32(bytes + AT_COUNT, (uint32_t)page->count);
    for (size_t i = 0; i < page->count; i++) {
        uint8_t *at = bytes + AT_EXTENTS + i * EXTENT_SIZE;

        put_le64(at, page->extents[i].address);
        put_le64(at + 8, page->extents[i].count);
        put_le64(at + 16, page->extents[i].generation);
    }
    TRY(transfer_write_own(volume, task, &record, 1));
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
    struct dying *dying = &volume->dying;

    if (dying->prepared == dying->capacity) {
        const size_t capacity = 2 * dying->capacity + 16;
        struct asm_extent *extents = realloc(dying->extents, capacity * sizeof *extents);

        if (!extents)
            return STATUS_NO_MEMORY;
        volume->store->waiting_bytes += (capacity - dying->capacity) * sizeof *extents;
        dying->extents = extents;
        dying->capacity = capacity;
    }
    if (dying->prepared % page_capacity(volume) == 0) {
        const uint64_t count = dying->prepared == 0 ? 2 : 1; /* the first page is rewritten */

        TRY(space_reserve(volume, task, count, 0));
        dying->promised += count;
    }
    dying->prepared++;
    return STATUS_OK;
}

void dead_add(struct asm_volume *volume, struct asm_extent extent)
{
    assert(volume->dying.count < volume->dying.prepared);
    volume->dying.extents[volume->dying.count++] = extent;
}

/* Starts `page` as the list's first, if that has room for `wanted` more; else as a new one. */
static enum status reopen(struct asm_volume *volume, struct task *task, struct dead_list list,
                          size_t wanted, struct page *page, bool *is_reopened)
{
    enum status status = STATUS_OK;

    *is_reopened = list.head.address != 0 &&
                   page_read(volume, task, list.head, page) == STATUS_OK &&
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
    struct page page;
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

/* What a failure leaves unwritten waits for the next seal. */
enum status dead_write(struct asm_volume *volume, struct task *task)
{
    struct dying *dying = &volume->dying;
    enum status status = STATUS_OK;
    size_t done = 0;

    if (dying->capacity == 0)
        return STATUS_OK;
    while (done < dying->count && status == STATUS_OK) {
        const size_t part = MIN_OF(dying->count - done, page_capacity(volume));

        status = dead_append(volume, task, &volume->label.dead, dying->extents + done, part);
        done += status == STATUS_OK ? part : 0;
    }
    dying->count -= done;
    memmove(dying->extents, dying->extents + done, dying->count * sizeof *dying->extents);
    TRY(status);
    volume->store->waiting_bytes -= dying->capacity * sizeof *dying->extents;
    asm_unreserve(volume, dying->promised);
    free(dying->extents);
    *dying = (struct dying){0};
    return STATUS_OK;
}

/* ---- Freeing ---- */

/* Sorts the extents that are kept to the front of the page, and prepares to release the others. */
static enum status prepare_sift(struct asm_volume *volume, struct task *task, struct page *page,
                                uint64_t after, size_t *kept)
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

enum status dead_sift(struct asm_volume *volume, struct task *task, struct dead_list *from,
                      uint64_t after, struct dead_list *to)
{
    struct disable *disable = &volume->store->disable;
    struct page page;
    size_t kept = 0;
    enum status status = page_read(volume, task, from->head, &page);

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
        space_lets_reap(volume) ? prepare_sift(volume, task, &page, after, &kept) : STATUS_AGAIN;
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
    struct page page;

    for (struct asm_pointer pointer = list->head; pointer.address != 0; pointer = page.next) {
        enum status status = page_read(volume, task, pointer, &page);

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

/* ---- Reading ---- */

static struct asm_pointer head_of(struct asm_volume *volume, size_t position)
{
    disable_enter(&volume->store->disable);
    const struct asm_pointer head = marks_dead(volume, position)->head;
    disable_leave(&volume->store->disable);
    return head;
}

enum status dead_count(struct asm_volume *volume, struct task *task, size_t position,
                       uint64_t after, uint64_t *count)
{
    struct asm_pointer head = head_of(volume, position);
    struct page page;

    *count = 0;
    for (struct asm_pointer pointer = head; pointer.address != 0; pointer = page.next) {
        const enum status status = page_read(volume, task, pointer, &page);

        /* Commits may have rewritten the first page, and used its record again. */
        if (status == STATUS_DAMAGED && pointer.address == head.address) {
            page = (struct page){.next = head = head_of(volume, position)};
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

static bool claim_page(struct asm_volume *volume, const struct page *page, struct audit *audit)
{
    for (const struct asm_extent *extent = page->extents; extent < page->extents + page->count;
         extent++) {
        for (uint64_t i = 0; i < extent->count; i++) {
            if (!asm_audit_count(
                    volume, audit,
                    (struct asm_pointer){extent->address + i, .generation = extent->generation}))
                return false;
        }
    }
    return true;
}

enum status dead_audit(struct asm_volume *volume, struct task *task, struct dead_list list,
                       struct audit *audit)
{
    const uint64_t before = audit->records;
    struct page page;

    for (struct asm_pointer pointer = list.head; pointer.address != 0; pointer = page.next) {
        if (!asm_audit_count(volume, audit, pointer))
            return STATUS_OK;

        const enum status status = page_read(volume, task, pointer, &page);

        if (status != STATUS_OK || !claim_page(volume, &page, audit))
            return audit_damage(audit, task, status);
    }
    if (audit->records - before != list.records)
        audit_fault(audit, "a list of dead records is not as long as it is said to be");
    return STATUS_OK;
}

/* Shows the visitor the list's own pages. */
enum status dead_walk(struct dead_list list, struct asm_visitor *visitor)
{
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    for (struct asm_pointer pointer = list.head;
         pointer.address != 0 && pointer.generation > visitor->since;
         pointer = asm_pointer_decode(bytes))
        TRY(visitor->visit(visitor, &(struct asm_record){pointer, .into = bytes}, 1, true));
    return STATUS_OK;
}
