/*
 * The roll: the system volume's list of the store's other volumes.
 *
 * It names each one's label by its checksum, so a volume is accepted only in the very state that
 * the last commit left it in. A label that is newer belongs to a commit that never finished.
 */
#include "internal.h"

#include <inttypes.h>
#include <stdlib.h>

enum member_offset {
    AT_NAME = 0,
    AT_GENERATION = 32,
    AT_CHECKSUM = 40,
    AT_OWNER = 48,
    MEMBER_SIZE = 64,
};

#define ROLL_SIZE_MAX ((size_t)(STORE_VOLUMES_MAX - 1) * MEMBER_SIZE)

static bool decode(struct asm_store *store, struct span roll)
{
    for (size_t at = 0; at + MEMBER_SIZE <= roll.size; at += MEMBER_SIZE) {
        const uint8_t *bytes = roll.data + at;
        struct member *member = &store->members[store->member_count++];

        *member = (struct member){
            .identity.owner_key = get_le64(bytes + AT_OWNER),
            .generation = get_le64(bytes + AT_GENERATION),
            .checksum = get_le64(bytes + AT_CHECKSUM),
        };
        memcpy(member->identity.name, bytes + AT_NAME, VOLUME_NAME_MAX);
        if (!label_name_is_valid(member->identity.name) || member->generation >= store->generation)
            return false;
    }
    return roll.size % MEMBER_SIZE == 0;
}

enum status roll_read(struct asm_store *store, struct task *task)
{
    uint8_t *bytes;
    size_t size;
    enum status status =
        ledger_read(store->volumes[0], task, LEDGER_VOLUMES, ROLL_SIZE_MAX, &bytes, &size);

    if (status == STATUS_OK && !decode(store, (struct span){bytes, size}))
        status = TASK_FAIL(task, STATUS_DAMAGED, "damaged: the roll of volumes is malformed");
    free(bytes);
    return status;
}

enum status roll_write(struct asm_store *store, struct task *task)
{
    uint8_t roll[ROLL_SIZE_MAX] = {0};
    size_t size = 0;

    for (size_t i = 1; i < store->member_count; i++, size += MEMBER_SIZE) {
        const struct member *member = &store->members[i];

        span_copy(roll + size + AT_NAME, span_of_text(member->identity.name));
        put_le64(roll + size + AT_GENERATION, member->generation);
        put_le64(roll + size + AT_CHECKSUM, member->checksum);
        put_le64(roll + size + AT_OWNER, member->identity.owner_key);
    }
    return ledger_write(store->volumes[0], task, LEDGER_VOLUMES, (struct span){roll, size});
}

/* ---- Blank volumes ---- */

static bool name_is_taken(const struct asm_store *store, const char *name)
{
    for (size_t i = 0; i < store->member_count; i++) {
        if (strcmp(store->members[i].identity.name, name) == 0)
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
    for (unsigned n = store->member_count; !label_name_is_valid(name) || name_is_taken(store, name);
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
    if (store->member_count == STORE_VOLUMES_MAX)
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
    label->number = store->member_count;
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

/* The line for a label of this store's, if it has one. */
static bool find_member(struct asm_store *store, const struct label *label, struct member *member)
{
    disable_enter(&store->disable);
    *member = store->members[label->number];
    disable_leave(&store->disable);
    return is_ours(store, label) && strcmp(member->identity.name, label->name) == 0;
}

static enum status refuse(struct asm_store *store, struct task *task, const char *location,
                          const struct label *label)
{
    struct member member;

    if (!is_ours(store, label))
        return TASK_FAIL(task, STATUS_BAD_VOLUME, "%s: volume %s belongs to another store",
                         location, label->name);
    if (find_member(store, label, &member) && label->generation < member.generation)
        return TASK_FAIL(task, STATUS_BAD_VOLUME,
                         "%s: a stale copy of volume %s: it is of generation %" PRIu64
                         ", and the store needs %" PRIu64,
                         location, label->name, label->generation, member.generation);
    return TASK_FAIL(task, STATUS_BAD_VOLUME,
                     "%s: volume %s has changes that %s does not know of; one of the two is a "
                     "stale copy",
                     location, label->name, dsm_location(store->volumes[0]->drive));
}

bool roll_find_label(struct asm_store *store, const struct label_survey *survey, size_t *copy)
{
    const uint16_t number = survey->copies[survey->newest].number;

    disable_enter(&store->disable);
    const struct member member = store->members[number];
    disable_leave(&store->disable);
    for (*copy = 0; *copy < LABEL_RECORDS; ++*copy) {
        if (survey->readable[*copy] && survey->checksums[*copy] == member.checksum &&
            survey->copies[*copy].generation == member.generation &&
            survey->copies[*copy].number == number)
            return true;
    }
    return false;
}

/* Takes a volume at its newest label, whatever the roll says, or would have said. */
static enum status take_as_it_is(struct asm_volume *volume, struct task *task,
                                 const struct label_survey *survey)
{
    struct asm_store *store = volume->store;
    const struct label *label = &survey->copies[survey->newest];

    notify(store->options.notifier,
           "%s: volume %s may not be of the same time as the system volume",
           dsm_location(volume->drive), label->name);
    store->member_count = MAX_OF(store->member_count, (uint16_t)(label->number + 1));
    memcpy(store->members[label->number].identity.name, label->name, sizeof label->name);
    return volume_choose(volume, task, survey, survey->newest);
}

static enum status recognise(struct asm_volume *volume, struct task *task,
                             const struct label_survey *survey)
{
    struct asm_store *store = volume->store;
    const char *location = dsm_location(volume->drive);
    const struct label *newest = &survey->copies[survey->newest];
    struct member member;
    const bool known = find_member(store, newest, &member);
    size_t copy;

    if (known && store->volumes[newest->number])
        return TASK_FAIL(task, STATUS_EXISTS, "%s: volume %s is attached already, from %s",
                         location, newest->name,
                         dsm_location(store->volumes[newest->number]->drive));
    if (known && roll_find_label(store, survey, &copy))
        return volume_choose(volume, task, survey, copy);
    if (store->options.salvages && is_ours(store, newest) && !store->volumes[newest->number])
        return take_as_it_is(volume, task, survey);

    /* Beside the blank label there may be that of a first commit which never finished. */
    const bool unused = is_blank(newest) || (is_ours(store, newest) && !known);

    for (size_t i = 0; i < LABEL_RECORDS && unused; i++) {
        if (survey->readable[i] && is_blank(&survey->copies[i])) {
            TRY(volume_choose(volume, task, survey, i));
            return adopt(volume, task);
        }
    }
    return refuse(store, task, location, newest);
}

/* The caller frees the volume, whatever this returns. */
enum status roll_admit(struct asm_store *store, struct task *task, const char *location,
                       struct asm_volume **out)
{
    struct label_survey survey;

    for (size_t i = 0; i < store->member_count; i++) {
        if (store->volumes[i] && strcmp(dsm_location(store->volumes[i]->drive), location) == 0)
            return TASK_FAIL(task, STATUS_EXISTS, "%s: is attached already, as volume %s", location,
                             store->members[i].identity.name);
    }
    TRY(volume_open(store, task, location, &survey, out));
    return recognise(*out, task, &survey);
}
