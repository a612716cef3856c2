/* Reading and writing the chains of records that hold the system tables. */
#include "asm/system_table.h"

#include "asm/alloc/space.h"
#include "asm/write.h"

#include <stdlib.h>

enum table_offset {
    AT_SIZE = TABLE_LINK_SIZE, /* after the link to the next record */
    AT_BYTES = AT_SIZE + 8,
};

static size_t capacity_of(const struct asm_volume *volume)
{
    assert(volume->record_size >= ASM_RECORD_MIN);
    return volume->record_size - AT_BYTES;
}

enum status system_table_read_record(struct asm_volume *volume, struct task *task,
                                     struct table_link link, uint8_t record[ASM_RECORD_MAX])
{
    enum status status = STATUS_DAMAGED;

    for (size_t i = 0; i < TABLE_COPIES && status_is_loss(status); i++)
        status = asm_read(volume, task, &(struct asm_record){link.copies[i], .into = record}, 1);
    return status;
}

/* Appends the bytes of one record, and moves `*link` on to the next. */
static enum status read_record(struct asm_volume *volume, struct task *task,
                               struct system_table *table, struct table_link *link, uint8_t **bytes,
                               size_t *size)
{
    uint8_t record[ASM_RECORD_MAX] = {0};

    TRY(system_table_read_record(volume, task, *link, record));

    const size_t part = MIN_OF(get_le32(record + AT_SIZE), capacity_of(volume));
    struct table_link *links = realloc(table->links, (table->count + 1) * sizeof *links);

    if (!links)
        return STATUS_NO_MEMORY;
    table->links = links;
    table->links[table->count++] = *link;

    uint8_t *grown = realloc(*bytes, *size + part + 1);

    if (!grown)
        return STATUS_NO_MEMORY;
    *bytes = grown;
    memcpy(grown + *size, record + AT_BYTES, part);
    *size += part;
    *link = table_link_decode(record);
    return STATUS_OK;
}

enum status system_table_read(struct asm_volume *volume, struct task *task, enum system_table_id id,
                              size_t size_max, uint8_t **bytes, size_t *size)
{
    struct system_table *table = &volume->tables[id];

    *bytes = NULL;
    *size = 0;
    for (struct table_link link = volume->label.tables[id]; link.copies[0].address != 0;) {
        TRY(read_record(volume, task, table, &link, bytes, size));
        if (*size > size_max || table->count > divide_up(size_max, capacity_of(volume)))
            return TASK_FAIL(task, STATUS_DAMAGED,
                             "damaged: a system table of volume %s is too long",
                             volume->label.name);
    }
    return STATUS_OK;
}

/*
 * Writes the chain from its end, since a link holds the checksum of what it leads to. The links of
 * the records that a failure leaves unwritten stay null.
 */
static enum status write_chain(struct asm_volume *volume, struct task *task, struct span bytes,
                               const struct system_table *table)
{
    for (size_t i = table->count; i-- > 0;) {
        const size_t from = i * capacity_of(volume);
        const size_t part = MIN_OF(bytes.size - from, capacity_of(volume));
        uint8_t record[ASM_RECORD_MAX] = {0};
        struct asm_record list[TABLE_COPIES] = {{.from = record}, {.from = record}};

        table_link_encode(record, table->links[i + 1]);
        put_le32(record + AT_SIZE, (uint32_t)part);
        memcpy(record + AT_BYTES, bytes.data + from, part);
        TRY(write_own_records(volume, task, list, TABLE_COPIES));
        table->links[i] = (struct table_link){{list[0].pointer, list[1].pointer}};
    }
    return STATUS_OK;
}

static struct asm_extent extent_of(const struct system_table *table, size_t n)
{
    const struct asm_pointer pointer = table->links[n / TABLE_COPIES].copies[n % TABLE_COPIES];

    return (struct asm_extent){pointer.address, 1, pointer.generation};
}

enum status system_table_write(struct asm_volume *volume, struct task *task,
                               enum system_table_id id, struct span bytes)
{
    const size_t count = (size_t)divide_up(bytes.size, capacity_of(volume));
    const struct system_table old = volume->tables[id];
    const struct system_table new = {calloc(count + 1, sizeof *new.links),
                                     count}; /* the last is null */

    if (!new.links)
        return STATUS_NO_MEMORY;

    enum status status = write_chain(volume, task, bytes, &new);

    disable_enter(&volume->store->disable);
    for (size_t n = 0; n < old.count * TABLE_COPIES && status == STATUS_OK; n++)
        status = space_prepare_release(volume, task, extent_of(&old, n));

    const struct system_table *unneeded = status == STATUS_OK ? &old : &new;

    for (size_t n = 0; n < unneeded->count * TABLE_COPIES; n++) {
        if (extent_of(unneeded, n).address != 0)
            space_release(volume, extent_of(unneeded, n));
    }
    if (status == STATUS_OK) {
        volume->tables[id] = new;
        volume->label.tables[id] = new.links[0];
        volume->changed = true;
    }
    disable_leave(&volume->store->disable);
    free(unneeded->links);
    return status;
}
