/*
 * Deciding whether a volume may join the store: it is in the volume table and current, or it is
 * blank. Stale copies and other stores' volumes are refused.
 */
#include "asm/admit.h"

#include "asm/volume.h"
#include "asm/volume_table.h"

#include <inttypes.h>

/* ---- Blank volumes ---- */

static bool name_is_taken(const struct asm_store *store, const char *name)
{
    for (size_t i = 0; i < store->volume_count; i++) {
        if (strcmp(store->entries[i].identity.name, name) == 0)
            return true;
    }
    return strcmp(name, VOLUME_NAME_DEFAULT) == 0;
}

/* A volume that was formatted without a name is called after its file, or else its number. */
static void invent_name(const struct asm_store *store, const char *location,
                        char name[VOLUME_NAME_MAX + 1])
{
    const char *slash = strrchr(location, '/');
    const char *base = slash ? slash + 1 : location;

    snprintf(name, VOLUME_NAME_MAX + 1, "%.*s", (int)strcspn(base, "."), base);
    for (unsigned n = store->volume_count; !label_name_is_valid(name) || name_is_taken(store, name);
         n++)
        snprintf(name, VOLUME_NAME_MAX + 1, "volume%u", n);
}

static enum status adopt(struct asm_volume *volume, struct task *task)
{
    const struct asm_store *store = volume->store;
    const char *location = dsm_location(volume->drive);
    struct label *label = &volume->label;

    if (store->options.read_only || store->options.repairs)
        return TASK_FAIL(task, STATUS_READ_ONLY,
                         "%s: a blank volume, which is not part of this store", location);
    TRY(asm_check_writable(volume->store, task));
    if (store->volume_count == STORE_VOLUMES_MAX)
        return TASK_FAIL(task, STATUS_LIMIT, "%s: a store has at most %d volumes", location,
                         STORE_VOLUMES_MAX);
    if (strcmp(label->name, VOLUME_NAME_DEFAULT) == 0)
        invent_name(store, location, label->name);
    if (name_is_taken(store, label->name))
        return TASK_FAIL(task, STATUS_EXISTS,
                         "%s: the store has a volume %s already; format this one with another "
                         "--name",
                         location, label->name);
    memcpy(label->store, store->volumes[0]->label.store, STORE_ID_SIZE);
    label->number = store->volume_count;
    volume->changed = true;
    return STATUS_OK;
}

/* ---- Recognising ---- */

static bool is_ours(const struct asm_store *store, const struct label *label)
{
    return memcmp(label->store, store->volumes[0]->label.store, STORE_ID_SIZE) == 0;
}

static bool is_blank(const struct label *label)
{
    return label->generation == FIRST_GENERATION && label->number == 0;
}

/* Gets the entry with the label's number. False unless it is of this store and has that name. */
static bool find_entry(struct asm_store *store, const struct label *label,
                       struct volume_entry *entry)
{
    disable_enter(&store->disable);
    *entry = store->entries[label->number];
    disable_leave(&store->disable);
    return is_ours(store, label) && strcmp(entry->identity.name, label->name) == 0;
}

static enum status refuse(struct asm_store *store, struct task *task, const char *location,
                          const struct label *label)
{
    struct volume_entry entry;

    if (!is_ours(store, label))
        return TASK_FAIL(task, STATUS_BAD_VOLUME, "%s: volume %s belongs to another store",
                         location, label->name);
    if (find_entry(store, label, &entry) && label->generation < entry.generation)
        return TASK_FAIL(task, STATUS_BAD_VOLUME,
                         "%s: a stale copy of volume %s: it is of generation %" PRIu64
                         ", and the store needs %" PRIu64,
                         location, label->name, label->generation, entry.generation);
    return TASK_FAIL(task, STATUS_BAD_VOLUME,
                     "%s: volume %s has changes that %s does not know of; one of the two is a "
                     "stale copy",
                     location, label->name, dsm_location(store->volumes[0]->drive));
}

/* Takes a volume at its newest label, whatever the volume table says, or would have said. */
static enum status take_as_it_is(struct asm_volume *volume, struct task *task,
                                 const struct label_set *labels)
{
    struct asm_store *store = volume->store;
    const struct label *label = &labels->copies[labels->newest];

    notify(store->options.notifier,
           "%s: volume %s may not be of the same time as the system volume",
           dsm_location(volume->drive), label->name);
    store->volume_count = MAX_OF(store->volume_count, (uint16_t)(label->number + 1));
    memcpy(store->entries[label->number].identity.name, label->name, sizeof label->name);
    return volume_choose(volume, task, labels, labels->newest);
}

static enum status recognise(struct asm_volume *volume, struct task *task,
                             const struct label_set *labels)
{
    struct asm_store *store = volume->store;
    const char *location = dsm_location(volume->drive);
    const struct label *newest = &labels->copies[labels->newest];
    struct volume_entry entry;
    const bool known = find_entry(store, newest, &entry);
    size_t copy;

    if (known && store->volumes[newest->number])
        return TASK_FAIL(task, STATUS_EXISTS, "%s: volume %s is attached already, from %s",
                         location, newest->name,
                         dsm_location(store->volumes[newest->number]->drive));
    if (known && volume_table_find_label(store, labels, &copy))
        return volume_choose(volume, task, labels, copy);
    if (store->options.salvages && is_ours(store, newest) && !store->volumes[newest->number])
        return take_as_it_is(volume, task, labels);

    /* Beside the blank label there may be that of a first commit which never finished. */
    const bool unused = is_blank(newest) || (is_ours(store, newest) && !known);

    for (size_t i = 0; i < LABEL_RECORDS && unused; i++) {
        if (labels->readable[i] && is_blank(&labels->copies[i])) {
            TRY(volume_choose(volume, task, labels, i));
            return adopt(volume, task);
        }
    }
    return refuse(store, task, location, newest);
}

enum status admit_volume(struct asm_store *store, struct task *task, const char *location,
                         struct asm_volume **out)
{
    struct label_set labels;

    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i] && strcmp(dsm_location(store->volumes[i]->drive), location) == 0)
            return TASK_FAIL(task, STATUS_EXISTS, "%s: is attached already, as volume %s", location,
                             store->entries[i].identity.name);
    }
    TRY(volume_open(store, task, location, &labels, out));
    return recognise(*out, task, &labels);
}
