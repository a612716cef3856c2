/* Reading and writing the volume table. */
#include "asm/volume_table.h"

#include "asm/system_table.h"

#include <stdlib.h>

enum entry_offset {
    AT_NAME = 0,
    AT_GENERATION = 32,
    AT_CHECKSUM = 40,
    AT_OWNER = 48,
    ENTRY_SIZE = 64,
};

#define TABLE_SIZE_MAX ((size_t)(STORE_VOLUMES_MAX - 1) * ENTRY_SIZE)

static bool decode(struct asm_store *store, struct span table)
{
    for (size_t at = 0; at + ENTRY_SIZE <= table.size; at += ENTRY_SIZE) {
        const uint8_t *bytes = table.data + at;
        struct volume_entry *entry = &store->entries[store->volume_count++];

        *entry = (struct volume_entry){
            .identity.owner_key = get_le64(bytes + AT_OWNER),
            .generation = get_le64(bytes + AT_GENERATION),
            .checksum = get_le64(bytes + AT_CHECKSUM),
        };
        memcpy(entry->identity.name, bytes + AT_NAME, VOLUME_NAME_MAX);
        if (!label_name_is_valid(entry->identity.name) || entry->generation >= store->generation)
            return false;
    }
    return table.size % ENTRY_SIZE == 0;
}

enum status volume_table_read(struct asm_store *store, struct task *task)
{
    uint8_t *bytes;
    size_t size;
    enum status status = system_table_read(store->volumes[0], task, SYSTEM_TABLE_VOLUMES,
                                           TABLE_SIZE_MAX, &bytes, &size);

    if (status == STATUS_OK && !decode(store, (struct span){bytes, size}))
        status = TASK_FAIL(task, STATUS_DAMAGED, "damaged: the volume table is malformed");
    free(bytes);
    return status;
}

enum status volume_table_write(struct asm_store *store, struct task *task)
{
    uint8_t table[TABLE_SIZE_MAX] = {0};
    size_t size = 0;

    for (size_t i = 1; i < store->volume_count; i++, size += ENTRY_SIZE) {
        const struct volume_entry *entry = &store->entries[i];

        span_copy(table + size + AT_NAME, span_of_text(entry->identity.name));
        put_le64(table + size + AT_GENERATION, entry->generation);
        put_le64(table + size + AT_CHECKSUM, entry->checksum);
        put_le64(table + size + AT_OWNER, entry->identity.owner_key);
    }
    return system_table_write(store->volumes[0], task, SYSTEM_TABLE_VOLUMES,
                              (struct span){table, size});
}

bool volume_table_find_label(struct asm_store *store, const struct label_set *labels, size_t *copy)
{
    const uint16_t number = labels->copies[labels->newest].number;

    disable_enter(&store->disable);
    const struct volume_entry entry = store->entries[number];
    disable_leave(&store->disable);
    for (*copy = 0; *copy < LABEL_RECORDS; ++*copy) {
        if (labels->readable[*copy] && labels->checksums[*copy] == entry.checksum &&
            labels->copies[*copy].generation == entry.generation &&
            labels->copies[*copy].number == number)
            return true;
    }
    return false;
}
