/* A store: opening and closing it, and attaching and detaching its volumes. */
#include "internal.h"

#include <stdlib.h>

/* However small the share of core, this much may wait for a commit: a few paths from the root. */
#define WAITING_MIN (96 * KIB)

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

void asm_close(struct asm_store *store)
{
    if (!store)
        return;
    backup_end(store);
    view_end(store);
    free(store->snapshots);
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++)
        volume_free(store->volumes[i]);
    volume_free(store->arriving);
    event_destroy(&store->unblocked);
    disable_destroy(&store->disable);
    free(store);
}

/* Enters the arriving volume. Its label stays as it was read, for it may have yet to be secured. */
static uint16_t enter_volume(struct asm_store *store)
{
    struct asm_volume *volume = store->arriving;
    const uint16_t number = volume->label.number;
    struct member *member = &store->members[number];

    disable_enter(&store->disable);
    if (number == store->member_count) {
        memcpy(member->identity.name, volume->label.name, sizeof member->identity.name);
        member->generation = volume->label.generation;
        store->member_count++;
    }
    if (store->arriving_owner != 0) {
        member->identity.owner_key = store->arriving_owner;
        store->roll_changed = true;
    }
    store->volumes[number] = volume;
    store->arriving = NULL;
    disable_leave(&store->disable);
    return number;
}

uint16_t asm_attach(struct asm_store *store)
{
    const uint16_t number = enter_volume(store);

    marks_follow(store->volumes[number]);
    return number;
}

static enum status format_store(struct asm_store *store, struct task *task,
                                const struct format_options *options)
{
    TRY(volume_format(store, task, options, &store->arriving));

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

enum status store_read_ledgers(struct asm_store *store, struct task *task)
{
    enum status status = roll_read(store, task);

    if (status == STATUS_OK)
        status = catalog_read(store, task);
    return store->options.salvages && status_is_loss(status) ? STATUS_OK : status;
}

/* The other slot has it, unless the store has been opened for writing since its last commit. */
static enum status find_previous(struct task *task, const char *location,
                                 const struct label_survey *survey, size_t *copy)
{
    for (*copy = 0; *copy < LABEL_RECORDS; ++*copy) {
        if (survey->readable[*copy] &&
            survey->copies[*copy].generation < survey->copies[survey->newest].generation)
            return STATUS_OK;
    }
    return TASK_FAIL(task, STATUS_NOT_FOUND, "%s: no label of an earlier commit is left", location);
}

static enum status open_system(struct asm_store *store, struct task *task, const char *location)
{
    struct label_survey survey;

    TRY(volume_open(store, task, location, &survey, &store->arriving));

    size_t copy = survey.newest;

    if (store->options.salvages && store->options.takes_previous)
        TRY(find_previous(task, location, &survey, &copy));

    const struct label *label = &survey.copies[copy];

    if (label->number != 0)
        return TASK_FAIL(task, STATUS_BAD_VOLUME,
                         "%s: volume %s is not the system volume of its store; name that one first",
                         location, label->name);
    TRY(volume_choose(store->arriving, task, &survey, copy));
    store->generation = label->generation + 1;
    enter_volume(store);

    const enum status status = store_read_ledgers(store, task);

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
        TRY(roll_admit(store, task, options->locations[i], &store->arriving));
        enter_volume(store);
    }
    for (size_t i = 0; i < store->member_count; i++) {
        if (store->volumes[i]) {
            TRY(volume_start(store->volumes[i], task));
            marks_follow(store->volumes[i]);
        } else {
            notify(options->notifier, "volume %s is not attached; its files are out of reach",
                   store->members[i].identity.name);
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

enum status asm_prepare_attach(struct asm_store *store, struct task *task,
                               const struct attachment *attachment)
{
    /* Securing a label gives up the other, which is safe only while the roll is known durable. */
    if (!store->options.read_only || attachment->owner_key != 0)
        TRY(asm_check_writable(store, task));

    enum status status = roll_admit(store, task, attachment->location, &store->arriving);

    if (status == STATUS_OK)
        status = volume_start(store->arriving, task);
    if (status != STATUS_OK) {
        volume_free(store->arriving);
        store->arriving = NULL;
    }
    store->arriving_owner = attachment->owner_key;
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

struct asm_volume *asm_volume(struct asm_store *store, uint16_t number)
{
    return number < STORE_VOLUMES_MAX ? store->volumes[number] : NULL;
}

bool asm_identify(struct asm_store *store, uint16_t number, struct volume_identity *identity)
{
    if (number < store->member_count)
        *identity = store->members[number].identity;
    return number < store->member_count;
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
    line->used = volume->label.used + volume->promised;
    line->available = space_available(volume);
    line->retired = volume->label.retired;
    for (size_t position = 0; position <= volume->mark_count; position++)
        line->kept += marks_dead(volume, position)->records;
    dsm_report(volume->drive, line);
}

void asm_report(struct asm_store *store, struct store_report *report)
{
    disable_enter(&store->disable);
    report->commits = store->commits;
    report->tables[TABLE_AABM] = store->table;
    report->volume_count = store->member_count;
    for (uint16_t number = 0; number < store->member_count; number++) {
        const struct member *member = &store->members[number];
        struct volume_report *line = &report->volumes[number];

        *line = (struct volume_report){
            .number = number,
            .generation = member->generation,
            .owner_key = member->identity.owner_key,
        };
        memcpy(line->name, member->identity.name, sizeof line->name);
        if (store->volumes[number])
            report_volume(store->volumes[number], line);
    }
    disable_leave(&store->disable);
}
