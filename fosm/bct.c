/* The records in core. When the table is full the oldest clean buffer makes way. */
#include "bct.h"

/* Dirty buffers may take this many quarters of the table before they must be written. */
#define DIRTY_QUARTERS 3

/* What the host's allocator adds to each block. */
#define ALLOCATOR_OVERHEAD 16

static uint64_t cost_of(uint32_t size)
{
    return sizeof(struct buffer) + size + ALLOCATOR_OVERHEAD;
}

static uint64_t hash_of(struct asm_pointer pointer)
{
    return hash_mix(pointer.checksum ^ pointer.address << 24);
}

enum status bct_init(struct bct *bct, uint64_t core)
{
    *bct = (struct bct){
        .reports = {{.layer = "FOSM", .name = "BCT"}, {.layer = "FOSM", .name = "AFIT"}},
    };
    disable_init(&bct->disable, RANK_BCT);
    event_init(&bct->unblocked);
    list_init(&bct->aged);
    list_init(&bct->dirty);
    TRY(hash_init(&bct->table, (size_t)(core / ASM_RECORD_MAX)));
    bct->core = core - MIN_OF(core / 2, (bct->table.mask + 1) * sizeof *bct->table.buckets);
    return STATUS_OK;
}

void bct_destroy(struct bct *bct)
{
    LIST_EACH (link, &bct->aged)
        bct_drop(bct, CONTAINER_OF(link, struct buffer, link));
    LIST_EACH (link, &bct->dirty)
        bct_drop(bct, CONTAINER_OF(link, struct buffer, link));
    assert(bct->table.count == 0);
    hash_destroy(&bct->table);
    event_destroy(&bct->unblocked);
    disable_destroy(&bct->disable);
}

struct buffer *bct_find(const struct bct *bct, struct buffer_name name)
{
    const uint64_t hash = hash_of(name.pointer);

    for (struct hash_link *link = hash_chain(&bct->table, hash); link; link = link->next) {
        struct buffer *buffer = CONTAINER_OF(link, struct buffer, hashed);
        if (link->hash == hash && buffer->pointer.address == name.pointer.address &&
            buffer->pointer.checksum == name.pointer.checksum &&
            buffer->pointer.generation == name.pointer.generation &&
            buffer->volume == name.volume && buffer->is_section == name.is_section)
            return buffer;
    }
    return NULL;
}

static void detach(struct bct *bct, struct buffer *buffer)
{
    struct table_report *report = &bct->reports[buffer->is_section];

    report->entries--;
    report->bytes -= cost_of(buffer->size);
    if (buffer->state == BUFFER_DIRTY)
        bct->dirty_bytes -= cost_of(buffer->size);
    hash_remove(&bct->table, &buffer->hashed);
    list_remove(&buffer->link);
}

void bct_drop(struct bct *bct, struct buffer *buffer)
{
    detach(bct, buffer);
    free(buffer);
}

/* Makes room for a buffer of `size` bytes, and returns the last one evicted if it has that size. */
static struct buffer *make_room(struct bct *bct, uint32_t size)
{
    struct buffer *evicted = NULL;

    LIST_EACH (link, &bct->aged) {
        if (bct->reports[0].bytes + bct->reports[1].bytes + cost_of(size) <= bct->core)
            break;
        free(evicted);
        evicted = CONTAINER_OF(link, struct buffer, link);
        detach(bct, evicted);
    }
    if (!evicted || evicted->size == size)
        return evicted;
    free(evicted);
    return NULL;
}

struct buffer *bct_add(struct bct *bct, struct buffer_name name, uint32_t size)
{
    struct buffer *buffer = make_room(bct, size);

    if (!buffer)
        buffer = malloc(sizeof *buffer + size);
    if (!buffer)
        return NULL;
    *buffer = (struct buffer){
        .pointer = name.pointer,
        .pins = 1,
        .volume = name.volume,
        .size = (uint16_t)size,
        .state = BUFFER_BLOCKED,
        .is_section = name.is_section,
    };
    list_init(&buffer->link);
    hash_add(&bct->table, &buffer->hashed, hash_of(name.pointer));
    bct->reports[name.is_section].entries++;
    bct->reports[name.is_section].bytes += cost_of(size);
    return buffer;
}

static void rename_buffer(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer)
{
    hash_remove(&bct->table, &buffer->hashed);
    buffer->pointer = pointer;
    hash_add(&bct->table, &buffer->hashed, hash_of(pointer));
}

void bct_make_dirty(struct bct *bct, struct buffer *buffer)
{
    assert(buffer->pins == 1 && buffer->state != BUFFER_DIRTY);
    rename_buffer(bct, buffer, (struct asm_pointer){.checksum = ++bct->serial});
    buffer->pins = 0;
    buffer->state = BUFFER_DIRTY;
    bct->dirty_bytes += cost_of(buffer->size);
}

void bct_make_clean(struct bct *bct, struct buffer *buffer, struct asm_pointer pointer)
{
    rename_buffer(bct, buffer, pointer);
    buffer->state = BUFFER_CLEAN;
    buffer->maker = NULL;
    bct->dirty_bytes -= cost_of(buffer->size);
    bct->reports[buffer->is_section].writes++;
    list_remove(&buffer->link);
    if (buffer->pins == 0)
        list_append(&bct->aged, &buffer->link);
}

void bct_pin(struct buffer *buffer)
{
    if (buffer->pins++ == 0 && buffer->state == BUFFER_CLEAN)
        list_remove(&buffer->link);
}

void bct_unpin(struct bct *bct, struct buffer *buffer)
{
    assert(buffer->pins > 0);
    if (--buffer->pins == 0 && buffer->state == BUFFER_CLEAN)
        list_append(&bct->aged, &buffer->link);
}

bool bct_is_pressed(const struct bct *bct)
{
    return bct->dirty_bytes > bct->core / 4 * DIRTY_QUARTERS;
}
