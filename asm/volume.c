/* One volume: making it, opening it at one of its labels, and making it larger. */
#include "asm/volume.h"

#include "asm/alloc/aabm.h"
#include "asm/alloc/discard.h"
#include "asm/alloc/reserve.h"
#include "asm/alloc/space.h"
#include "asm/snapshots/roots.h"
#include "asm/staging_log.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>

enum status volume_new(struct asm_store *store, struct asm_volume **out)
{
    *out = calloc(1, sizeof **out);
    if (!*out)
        return STATUS_NO_MEMORY;
    (*out)->store = store;
    list_init(&(*out)->waiting);
    return STATUS_OK;
}

void volume_free(struct asm_volume *volume)
{
    if (!volume)
        return;
    disable_enter(&volume->store->disable);
    aabm_drop(volume);
    disable_leave(&volume->store->disable);
    if (!volume->origin)
        dsm_close(volume->drive);
    volume->store->waiting_bytes -=
        volume->pending_dead.capacity * sizeof *volume->pending_dead.extents;
    free(volume->pending_dead.extents);
    free(volume->roots);
    free(volume->staging.remappings);
    free(volume->passed);
    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++)
        free(volume->tables[id].links);
    free(volume->reached);
    free(volume);
}

enum status volume_format(struct asm_store *store, struct task *task,
                          const struct format_options *options, struct asm_volume **out)
{
    struct asm_extent labels;

    TRY(volume_new(store, out));

    struct asm_volume *volume = *out;

    if (getrandom(volume->label.store, STORE_ID_SIZE, 0) != STORE_ID_SIZE)
        return task_fail_errno(task, errno, options->location, "cannot draw an identifier");
    TRY(dsm_create(task, options, &volume->drive));
    snprintf(volume->label.name, sizeof volume->label.name, "%s", options->name);
    volume->record_size = volume->label.record_size = dsm_geometry(volume->drive).record_size;
    volume->label.records = dsm_geometry(volume->drive).records;
    aabm_measure(volume);

    disable_enter(&store->disable);
    const enum status status = space_allocate(volume, task, LABEL_RECORDS, &labels);
    disable_leave(&store->disable);
    return status;
}

static enum status open_drive(struct asm_volume *volume, struct task *task, const char *location,
                              const struct store_options *options, struct label_set *labels)
{
    dsm_close(volume->drive);
    volume->drive = NULL;
    TRY(dsm_open(task, location, options, &volume->drive));
    return label_read_all(volume->drive, task, !options->read_only, labels);
}

enum status volume_open(struct asm_store *store, struct task *task, const char *location,
                        struct label_set *labels, struct asm_volume **out)
{
    struct store_options small = store->options;
    struct task quiet = task_child(task);

    TRY(volume_new(store, out));

    const enum status status = open_drive(*out, task, location, &store->options, labels);

    if ((status != STATUS_BAD_VOLUME && status != STATUS_DAMAGED) || small.record_size != 0)
        return status;
    /* The backup of a cartridge is an image file with the cartridge's records. */
    small.record_size = ASM_RECORD_MIN;
    return open_drive(*out, &quiet, location, &small, labels) == STATUS_OK ? STATUS_OK : status;
}

enum status volume_choose(struct asm_volume *volume, struct task *task,
                          const struct label_set *labels, size_t copy)
{
    const size_t other = (copy + 1) % LABEL_SLOTS;

    if (!volume->store->options.salvages)
        TRY(label_check_fit(volume->drive, task, &labels->copies[copy]));
    volume->label = labels->copies[copy];
    volume->record_size = volume->label.record_size;
    volume->slot = copy % LABEL_SLOTS;
    aabm_measure(volume);
    for (size_t i = 0; i < LABEL_RECORDS; i++)
        volume->label_states[i] = labels->sound[i] ? LABEL_SOUND : LABEL_DAMAGED;
    if (volume->label.number == 0 && !labels->sound[other] && !labels->sound[other + LABEL_SLOTS])
        notify(volume->store->options.notifier,
               "%s: both copies of one label are damaged; if it was the newer, the last commit "
               "is lost",
               dsm_location(volume->drive));

    enum status status = staging_read(volume, task);

    if (status == STATUS_OK)
        status = roots_read(volume, task);
    return volume->store->options.salvages && status_is_loss(status) ? STATUS_OK : status;
}

enum status volume_write_labels(struct asm_volume *volume, struct task *task)
{
    for (size_t i = 1; i <= LABEL_SLOTS; i++) {
        TRY(label_write(volume->drive, task, &volume->label, (volume->slot + i) % LABEL_SLOTS));
        TRY(dsm_flush(volume->drive, task));
    }
    return STATUS_OK;
}

/*
 * The label that was found must be safe before the records that it freed are used again. It may
 * have reached only one of its two records, or only the host's cache; and after a failed flush the
 * host takes that for written, so it has to be written anew.
 */
enum status volume_make_durable(struct asm_volume *volume, struct task *task)
{
    /* A blank volume that is joining the store keeps its own label until the commit. */
    if (volume->store->options.read_only || volume->changed)
        return STATUS_OK;
    TRY(volume_write_labels(volume, task));
    return staging_replay(volume, task);
}

enum status volume_read_map(struct asm_volume *volume, struct task *task)
{
    struct map_node *root;

    disable_enter(&volume->store->disable);
    const enum status status = aabm_root(volume, task, &root);
    if (status == STATUS_OK)
        aabm_unpin(root);
    disable_leave(&volume->store->disable);
    return status;
}

enum status volume_start(struct asm_volume *volume, struct task *task)
{
    TRY(volume_make_durable(volume, task));
    if (volume->store->options.read_only)
        return STATUS_OK;

    const enum status status = volume_read_map(volume, task);

    if (status == STATUS_OK)
        discard_if_bloated(volume, task);
    dsm_keep_room(volume->drive, space_host_need(volume));
    return status == STATUS_DAMAGED ? STATUS_OK : status; /* it now needs a rebuild */
}

enum status asm_grow(struct asm_volume *volume, struct task *task, uint64_t size)
{
    const uint64_t records = volume->label.records;

    TRY(asm_check_volume(volume, task));
    if (size != 0 && size / volume->record_size < records)
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "volume %s has %" PRIu64 " bytes already, and cannot shrink",
                         volume->label.name, records * volume->record_size);
    TRY(dsm_grow(volume->drive, task, size));

    const uint64_t wanted =
        size != 0 ? size / volume->record_size : dsm_geometry(volume->drive).records;

    if (wanted <= records && size == 0)
        return TASK_FAIL(task, STATUS_NO_SPACE,
                         "volume %s fills its device; give a size, or enlarge the device first",
                         volume->label.name);
    disable_enter(&volume->store->disable);
    const enum status status = aabm_grow(volume, task, wanted);
    disable_leave(&volume->store->disable);
    return status;
}

uint32_t asm_record_size(const struct asm_volume *volume)
{
    return volume->record_size;
}
