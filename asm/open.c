/* Formatting, opening and closing a store, and attaching and detaching its volumes. */
#include "asm/admit.h"
#include "asm/backup/backup.h"
#include "asm/snapshots/roots.h"
#include "asm/store.h"
#include "asm/view.h"
#include "asm/volume.h"

/* Adds the volume being attached. Its label stays as read: it may yet have to be made durable. */
static uint16_t enter_volume(struct asm_store *store)
{
    struct asm_volume *volume = store->attaching;
    const uint16_t number = volume->label.number;
    struct volume_entry *entry = &store->entries[number];

    disable_enter(&store->disable);
    if (number == store->volume_count) {
        memcpy(entry->identity.name, volume->label.name, sizeof entry->identity.name);
        entry->generation = volume->label.generation;
        store->volume_count++;
    }
    if (store->attaching_owner != 0) {
        entry->identity.owner_key = store->attaching_owner;
        store->volume_table_changed = true;
    }
    store->volumes[number] = volume;
    store->attaching = NULL;
    disable_leave(&store->disable);
    return number;
}

uint16_t asm_attach(struct asm_store *store)
{
    const uint16_t number = enter_volume(store);

    roots_sync(store->volumes[number]);
    return number;
}

static enum status format_store(struct asm_store *store, struct task *task,
                                const struct format_options *options)
{
    TRY(volume_format(store, task, options, &store->attaching));

    const struct asm_volume *volume = store->volumes[enter_volume(store)];

    TRY(asm_seal(store, task));
    /* Fill both slots, so that no label of an earlier volume survives. */
    TRY(label_write(volume->drive, task, &volume->sealed, volume->slot));
    return asm_commit(store, task);
}

enum status asm_format(struct task *task, const struct format_options *options)
{
    struct format_options named = *options;
    struct asm_store *store;

    if (!named.name)
        named.name = VOLUME_NAME_DEFAULT;
    if (!label_name_is_valid(named.name))
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a volume's name is 1 to %d " PLAIN_NAME_RULE, options->location,
                         VOLUME_NAME_MAX);
    TRY(store_new(&(struct store_options){0}, WAITING_MIN, &store));

    const enum status status = format_store(store, task, &named);

    asm_close(store);
    return status;
}

/* The other slot has it, unless the store has been opened for writing since its last commit. */
static enum status find_previous(struct task *task, const char *location,
                                 const struct label_set *labels, size_t *copy)
{
    for (*copy = 0; *copy < LABEL_RECORDS; ++*copy) {
        if (labels->readable[*copy] &&
            labels->copies[*copy].generation < labels->copies[labels->newest].generation)
            return STATUS_OK;
    }
    return TASK_FAIL(task, STATUS_NOT_FOUND, "%s: no label of an earlier commit is left", location);
}

static enum status open_system(struct asm_store *store, struct task *task, const char *location)
{
    struct label_set labels;

    TRY(volume_open(store, task, location, &labels, &store->attaching));

    size_t copy = labels.newest;

    if (store->options.salvages && store->options.takes_previous)
        TRY(find_previous(task, location, &labels, &copy));

    const struct label *label = &labels.copies[copy];

    if (label->number != 0)
        return TASK_FAIL(task, STATUS_BAD_VOLUME,
                         "%s: volume %s is not the system volume of its store; name that one first",
                         location, label->name);
    TRY(volume_choose(store->attaching, task, &labels, copy));
    store->durable_generation = label->generation;
    store->generation = label->generation + 1;
    enter_volume(store);

    const enum status status = store_read_tables(store, task);

    if (status != STATUS_OK)
        return TASK_FAIL(task, status, "%s: %s", location, task_cause(task, status));
    backup_note_opening(store);
    return STATUS_OK;
}

/* Nothing is written until every volume has been accepted, and then the system volume first. */
static enum status open_volumes(struct asm_store *store, struct task *task,
                                const struct store_options *options)
{
    TRY(open_system(store, task, options->locations[0]));
    for (size_t i = 1; i < options->location_count; i++) {
        TRY(admit_volume(store, task, options->locations[i], &store->attaching));
        enter_volume(store);
    }
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i]) {
            TRY(volume_start(store->volumes[i], task));
            roots_sync(store->volumes[i]);
        } else {
            notify(options->notifier, "volume %s is not attached; its files are out of reach",
                   store->entries[i].identity.name);
        }
    }
    return STATUS_OK;
}

enum status asm_open(struct task *task, const struct store_options *options, uint64_t core,
                     struct asm_store **out)
{
    struct asm_store *store;

    assert(options->location_count > 0);
    TRY(store_new(options, core, &store));

    const enum status status = open_volumes(store, task, options);

    if (status == STATUS_OK)
        *out = store;
    else
        asm_close(store);
    return status;
}

void asm_close(struct asm_store *store)
{
    if (!store)
        return;
    backup_end(store);
    view_end(store);
    store_free(store);
}

enum status asm_prepare_attach(struct asm_store *store, struct task *task,
                               const struct attachment *attachment)
{
    /* Rewriting a label loses the other slot, which is safe only if the volume table is durable. */
    if (!store->options.read_only || attachment->owner_key != 0)
        TRY(asm_check_writable(store, task));

    enum status status = admit_volume(store, task, attachment->location, &store->attaching);

    if (status == STATUS_OK)
        status = volume_start(store->attaching, task);
    if (status != STATUS_OK) {
        volume_free(store->attaching);
        store->attaching = NULL;
    }
    store->attaching_owner = attachment->owner_key;
    return status;
}

void asm_detach(struct asm_volume *volume, struct task *task)
{
    struct asm_store *store = volume->store;
    const enum status status =
        store->options.read_only ? STATUS_OK : dsm_flush(volume->drive, task);

    assert(volume->label.number != 0);
    if (status != STATUS_OK) /* only the spare label was waiting */
        notify(store->options.notifier, "%s", task_cause(task, status));
    disable_enter(&store->disable);
    store->volumes[volume->label.number] = NULL;
    disable_leave(&store->disable);
    volume_free(volume);
}
