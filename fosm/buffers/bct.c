/* The buffer cache: a hash table of buffers, with CLOCK (second chance) eviction of clean ones. */
#include "fosm/buffers/bct.h"

/* Dirty buffers may take this many quarters of the table before they must be written. */
#define DIRTY_QUARTERS 3

#define NEIGHBOURS 64

/* Adjacent records get adjacent buckets, which saves misses in the processor's cache. */
static uint64_t hash_of(struct asm_pointer pointer)
{
    const uint64_t number = pointer.address != 0 ? pointer.address : pointer.checksum;

    return hash_mix(number / NEIGHBOURS) + number % NEIGHBOURS;
}

enum status bct_init(struct bct *bct, uint64_t core)
{
    *bct = (struct bct){
        .reports = {{.layer = "FOSM", .name = "BCT"}, {.layer = "FOSM", .name = "AFIT"}},
    };
    disable_init(&bct->disable, RANK_BCT);
    event_init(&bct->unblocked);
    list_init(&bct->clean);
    list_init(&bct->dirty);
    TRY(hash_init(&bct->table, (size_t)(core / ASM_RECORD_MAX)));
    bct->hints = calloc(bct->table.mask + 1, sizeof *bct->hints);
    if (!bct->hints)
        return STATUS_NO_MEMORY;
    bct->core = core - MIN_OF(core / 2, (bct->table.mask + 1) *
                                            (sizeof *bct->table.buckets + sizeof *bct->hints));
    frames_init(&bct->frames, bct->core);
    return STATUS_OK;
}

void bct_destroy(struct bct *bct)
{
    LIST_EACH (link, &bct->clean)
        bct_drop(bct, CONTAINER_OF(link, struct buffer, link));
    LIST_EACH (link, &bct->dirty)
        bct_drop(bct, CONTAINER_OF(link, struct buffer, link));
    assert(bct->reports[0].entries + bct->reports[1].entries == 0);
    hash_destroy(&bct->table);
    free(bct->hints);
    frames_destroy(&bct->frames);
    event_destroy(&bct->unblocked);
    disable_destroy(&bct->disable);
}

static bool is_hashed(struct asm_pointer pointer)
{
    return pointer.address != 0 || (pointer.checksum != 0 && pointer.generation == 0);
}

struct buffer *bct_find(const struct bct *bct, struct buffer_name name)
{
    const uint64_t hash = hash_of(name.pointer);

    if (!is_hashed(name.pointer)) {
        struct buffer *buffer = frames_at(&bct->frames, name.pointer.generation);

        return buffer_is_named(buffer, name) ? buffer : NULL;
    }
    for (struct hash_link *link = hash_chain(&bct->table, hash); link; link = link->next) {
        if (link->hash == hash && buffer_is_named(CONTAINER_OF(link, struct buffer, hashed), name))
            return CONTAINER_OF(link, struct buffer, hashed);
    }
    return NULL;
}

void bct_prefetch(const struct bct *bct, struct asm_pointer pointer, enum bct_part part)
{
    if (!is_hashed(pointer))
        frames_prefetch(&bct->frames, (uint32_t)pointer.generation);
    else if (part == BCT_BUCKET)
        __builtin_prefetch(&bct->table.buckets[hash_of(pointer) & bct->table.mask]);
    else
        __builtin_prefetch(hash_chain(&bct->table, hash_of(pointer)));
}

static void rename_buffer(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer)
{
    if (is_hashed(buffer->pointer))
        hash_remove(&bct->table, &buffer->hashed);
    buffer->pointer = pointer;
    if (is_hashed(pointer))
        hash_add(&bct->table, &buffer->hashed, hash_of(pointer));
}

/* Takes a buffer out of whichever list it is in. */
static void unlist(struct bct *bct, struct buffer *buffer)
{
    bct->clean_count -= buffer->state == BUFFER_CLEAN;
    list_remove(&buffer->link);
}

static void list_as_clean(struct bct *bct, struct buffer *buffer)
{
    buffer->state = BUFFER_CLEAN;
    bct->clean_count++;
    list_append(&bct->clean, &buffer->link);
}

void bct_drop(struct bct *bct, struct buffer *buffer)
{
    struct table_report *report = &bct->reports[buffer->is_section];

    report->entries--;
    report->bytes -= frames_cost(buffer->size);
    if (buffer->state == BUFFER_DIRTY)
        bct->dirty_bytes -= frames_cost(buffer->size);
    rename_buffer(bct, buffer, (struct asm_pointer){0});
    unlist(bct, buffer);
    frames_free(&bct->frames, buffer);
}

/* Evicts clean buffers. One that is pinned, or has a chance left, goes to the back of the list. */
static void make_room(struct bct *bct, uint32_t size)
{
    for (size_t looks = (CHANCES_OF_INDEX + 1) * bct->clean_count;
         looks > 0 && bct->clean_count > 0 &&
         bct->reports[0].bytes + bct->reports[1].bytes + frames_cost(size) > bct->core;
         looks--) {
        struct buffer *buffer = CONTAINER_OF(bct->clean.next, struct buffer, link);

        if (buffer->chances == 0 && buffer->pins == 0) {
            bct_drop(bct, buffer);
            continue;
        }
        if (buffer->chances > 0)
            buffer->chances--;
        list_move(&bct->clean, &buffer->link);
    }
}

struct buffer *bct_add(struct bct *bct, struct buffer_name name, uint32_t size)
{
    make_room(bct, size);

    struct buffer *buffer = frames_allocate(&bct->frames, size);

    if (!buffer)
        return NULL;
    *buffer = (struct buffer){
        .bytes = buffer->bytes,
        .pins = 1,
        .volume = name.volume,
        .size = (uint16_t)size,
        .state = BUFFER_BLOCKED,
        .is_section = name.is_section,
    };
    list_init(&buffer->link);
    rename_buffer(bct, buffer, name.pointer);
    bct->reports[name.is_section].entries++;
    bct->reports[name.is_section].bytes += frames_cost(size);
    return buffer;
}

void bct_make_dirty(struct bct *bct, struct buffer *buffer)
{
    assert(buffer->pins == 1 && buffer->state != BUFFER_DIRTY);
    rename_buffer(bct, buffer,
                  (struct asm_pointer){0, ++bct->serial, frames_number(&bct->frames, buffer), 0});
    unlist(bct, buffer);
    atomic_store_explicit(&buffer->pins, 0, memory_order_relaxed);
    buffer->state = BUFFER_DIRTY;
    bct->dirty_bytes += frames_cost(buffer->size);
}

void bct_make_clean(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer)
{
    rename_buffer(bct, buffer, pointer);
    buffer->owner = NULL;
    bct->dirty_bytes -= frames_cost(buffer->size);
    bct->reports[buffer->is_section].writes++;
    unlist(bct, buffer);
    list_as_clean(bct, buffer);
}

void bct_unblock(struct bct *bct, struct buffer *buffer)
{
    list_as_clean(bct, buffer);
    buffer_unpin(buffer);
}

bool bct_is_under_pressure(const struct bct *bct)
{
    return bct->dirty_bytes > bct->core / 4 * DIRTY_QUARTERS;
}
