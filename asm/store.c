/* A store in core: making and freeing it, finding its volumes, and reporting on them. */
#include "asm/store.h"

#include "asm/alloc/reserve.h"
#include "asm/snapshots/catalog.h"
#include "asm/snapshots/roots.h"
#include "asm/volume.h"
#include "asm/volume_table.h"

#include <stdlib.h>

enum status store_new(const struct store_options *options, uint64_t core, struct asm_store **out)
{
    struct asm_store *store = calloc(1, sizeof *store);

    if (!store)
        return STATUS_NO_MEMORY;
    disable_init(&store->disable, RANK_AABM);
    event_init(&store->unblocked);
    list_init(&store->idle);
    store->options = *options;
    store->options.locations = NULL;
    store->generation = FIRST_GENERATION;
    store->core = core;
    store->table = (struct table_report){.layer = "ASM", .name = "AABM"};
    *out = store;
    return STATUS_OK;
}

void store_free(struct asm_store *store)
{
    if (!store)
        return;
    free(store->snapshots);
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++)
        volume_free(store->volumes[i]);
    volume_free(store->attaching);
    event_destroy(&store->unblocked);
    disable_destroy(&store->disable);
    free(store);
}

enum status store_read_tables(struct asm_store *store, struct task *task)
{
    enum status status = volume_table_read(store, task);

    if (status == STATUS_OK)
        status = catalog_read(store, task);
    return store->options.salvages && status_is_loss(status) ? STATUS_OK : status;
}

struct asm_volume *asm_volume(struct asm_store *store, uint16_t number)
{
    return number < STORE_VOLUMES_MAX ? store->volumes[number] : NULL;
}

bool asm_identify(struct asm_store *store, uint16_t number, struct volume_identity *identity)
{
    if (number < store->volume_count)
        *identity = store->entries[number].identity;
    return number < store->volume_count;
}

bool asm_needs_commit(struct asm_store *store)
{
    return store->wants_commit || store->waiting_bytes > MAX_OF(store->core, WAITING_MIN);
}

static void report_volume(struct asm_volume *volume, struct volume_report *line)
{
    line->is_attached = true;
    line->record_size = volume->record_size;
    line->total = volume->label.records;
    line->used = volume->label.used + volume->reserved;
    line->available = space_available(volume);
    line->retired = volume->label.retired;
    for (size_t position = 0; position <= volume->root_count; position++)
        line->kept += roots_dead_list(volume, position)->records;
    dsm_report(volume->drive, line);
}

void asm_report(struct asm_store *store, struct store_report *report)
{
    disable_enter(&store->disable);
    memcpy(report->id, store->volumes[0]->label.store, sizeof report->id);
    report->durable_generation = store->durable_generation;
    report->commits = store->commits;
    report->tables[TABLE_AABM] = store->table;
    report->volume_count = store->volume_count;
    for (uint16_t number = 0; number < store->volume_count; number++) {
        const struct volume_entry *entry = &store->entries[number];
        struct volume_report *line = &report->volumes[number];

        *line = (struct volume_report){
            .number = number,
            .generation = entry->generation,
            .owner_key = entry->identity.owner_key,
        };
        memcpy(line->name, entry->identity.name, sizeof line->name);
        if (store->volumes[number])
            report_volume(store->volumes[number], line);
    }
    disable_leave(&store->disable);
}
