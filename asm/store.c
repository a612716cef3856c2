/* Making, opening and closing a store's volumes. */
#include "internal.h"

#include <stdlib.h>
#include <sys/random.h>

#define DEFAULT_NAME "system"

/* However small the share of core, this much may wait for a commit: a few paths from the root. */
#define WAITING_MIN (96 * KIB)

static enum status store_new(uint64_t core, struct asm_store **out)
{
    struct asm_store *store = calloc(1, sizeof *store);

    if (!store)
        return STATUS_NO_MEMORY;
    disable_init(&store->disable, RANK_AABM);
    event_init(&store->unblocked);
    list_init(&store->idle);
    store->core = core;
    store->table = (struct table_report){.layer = "ASM", .name = "AABM"};
    *out = store;
    return STATUS_OK;
}

void asm_close(struct asm_store *store)
{
    if (!store)
        return;
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        struct asm_volume *volume = store->volumes[i];
        if (!volume)
            continue;
        aabm_drop(volume);
        dsm_close(volume->drive);
        free(volume->reached);
        free(volume);
    }
    event_destroy(&store->unblocked);
    disable_destroy(&store->disable);
    free(store);
}

static enum status volume_new(struct asm_store *store, struct asm_volume **out)
{
    struct asm_volume *volume = calloc(1, sizeof *volume);

    if (!volume)
        return STATUS_NO_MEMORY;
    volume->store = store;
    list_init(&volume->waiting);
    store->volumes[0] = volume;
    *out = volume;
    return STATUS_OK;
}

static enum status format_volume(struct asm_store *store, struct task *task,
                                 const struct format_options *options, const char *name)
{
    struct asm_volume *volume;
    struct asm_extent labels;

    TRY(volume_new(store, &volume));
    if (getrandom(volume->label.store, STORE_ID_SIZE, 0) != STORE_ID_SIZE)
        return task_fail_errno(task, errno, options->location, "cannot draw an identifier");
    TRY(dsm_create(task, options, &volume->drive));
    snprintf(volume->label.name, sizeof volume->label.name, "%s", name);
    volume->record_size = volume->label.record_size = dsm_geometry(volume->drive).record_size;
    volume->label.records = dsm_geometry(volume->drive).records;
    aabm_measure(volume);
    store->generation = 1;

    disable_enter(&store->disable);
    const enum status status = space_allocate(volume, task, LABEL_RECORDS, &labels);
    disable_leave(&store->disable);
    TRY(status);
    TRY(asm_seal(store, task));
    /* Fill both slots, so that no label of an earlier volume survives. */
    TRY(label_write(volume->drive, task, &volume->sealed, volume->slot));
    return asm_commit(store, task);
}

enum status asm_format(struct task *task, const struct format_options *options)
{
    const char *name = options->name ? options->name : DEFAULT_NAME;
    struct asm_store *store;

    if (!label_name_is_valid(name))
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a volume's name is 1 to %d letters, digits, '_', '.' or '-', and "
                         "starts with neither of the last two",
                         options->location, VOLUME_NAME_MAX);
    TRY(store_new(WAITING_MIN, &store));
    const enum status status = format_volume(store, task, options, name);
    asm_close(store);
    return status;
}

static void note_damaged_labels(struct asm_volume *volume, const struct label_survey *survey)
{
    const size_t other = (volume->slot + 1) % LABEL_SLOTS;

    for (size_t i = 0; i < LABEL_RECORDS; i++)
        volume->label_damaged[i] = !survey->sound[i];
    if (!survey->sound[other] && !survey->sound[other + LABEL_SLOTS])
        notify(volume->store->notifier,
               "%s: both copies of one label are damaged; if it was the newer, the last commit "
               "is lost",
               dsm_location(volume->drive));
}

/*
 * The label that was found must be safe before the records that it freed are used again. It may
 * have reached only one of its two places, or only the host's cache; and after a failed flush the
 * host takes that for written, so it has to be written anew.
 */
static enum status secure_label(struct asm_volume *volume, struct task *task)
{
    for (size_t i = 0; i < LABEL_SLOTS; i++) {
        volume->slot = (volume->slot + 1) % LABEL_SLOTS;
        TRY(label_write(volume->drive, task, &volume->label, volume->slot));
        TRY(dsm_flush(volume->drive, task));
    }
    return STATUS_OK;
}

static enum status open_volume(struct asm_store *store, struct task *task, const char *location,
                               const struct store_options *options)
{
    struct label_survey survey;
    struct asm_volume *volume;

    TRY(volume_new(store, &volume));
    TRY(dsm_open(task, location, options, &volume->drive));
    TRY(label_survey(volume->drive, task, !options->read_only, &survey));
    volume->label = survey.copies[survey.newest];
    volume->record_size = volume->label.record_size;
    volume->slot = survey.newest % LABEL_SLOTS;
    aabm_measure(volume);
    note_damaged_labels(volume, &survey);
    store->generation = volume->label.generation + 1;
    return options->read_only ? STATUS_OK : secure_label(volume, task);
}

enum status asm_open(struct task *task, const struct store_options *options, uint64_t core,
                     struct asm_store **out)
{
    struct asm_store *store;

    if (options->location_count != 1)
        return TASK_FAIL(task, STATUS_UNSUPPORTED, "a store has one volume");
    TRY(store_new(core, &store));
    store->read_only = options->read_only;
    store->notifier = options->notifier;

    const enum status status = open_volume(store, task, options->locations[0], options);
    if (status == STATUS_OK)
        *out = store;
    else
        asm_close(store);
    return status;
}

struct asm_volume *asm_volume(struct asm_store *store, uint16_t number)
{
    return number < STORE_VOLUMES_MAX ? store->volumes[number] : NULL;
}

uint32_t asm_record_size(const struct asm_volume *volume)
{
    return volume->record_size;
}

const char *asm_volume_name(const struct asm_volume *volume)
{
    return volume->label.name;
}

bool asm_is_pressed(struct asm_store *store)
{
    return store->waiting_bytes > MAX_OF(store->core, WAITING_MIN);
}

void asm_report(struct asm_store *store, struct store_report *report)
{
    disable_enter(&store->disable);
    report->commits = store->commits;
    report->tables[TABLE_AABM] = store->table;
    report->volume_count = 0;
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        const struct asm_volume *volume = store->volumes[i];
        if (!volume)
            continue;

        struct volume_report *line = &report->volumes[report->volume_count++];
        *line = (struct volume_report){
            .number = volume->label.number,
            .record_size = volume->record_size,
            .generation = volume->label.generation,
            .total = volume->label.records,
            .used = volume->label.used + volume->promised,
            .available = space_available(volume),
        };
        memcpy(line->name, volume->label.name, sizeof line->name);
        dsm_report(volume->drive, line);
    }
    disable_leave(&store->disable);
}
