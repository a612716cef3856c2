/*
 * Reading and replaying a staging log. A replay takes one group at a time. For reads there is a
 * table of remappings, no larger than the AABM; groups that do not fit in it are searched on the
 * device.
 */
#include "asm/staging_log.h"

#include <stdlib.h>

#define REPLAY_RECORDS 64

/* ---- Reading ---- */

struct group {
    uint64_t first; /* where its records are */
    size_t count;
    uint8_t head[ASM_RECORD_MAX];
};

/* Where a record of the group belongs. */
static uint64_t address_in(const struct group *group, size_t position)
{
    return get_le64(group->head + STAGING_AT_ADDRESSES + 8 * position);
}

/* Reads the list of the group at `*at`, and moves `*at` on to the next group. */
static enum status read_group(const struct asm_volume *volume, struct task *task, uint64_t *at,
                              struct group *group)
{
    *group = (struct group){.first = *at + 1};
    TRY(dsm_read(volume->drive, task, &(struct dsm_record){*at, .into = group->head}, 1));
    group->count = get_le32(group->head + STAGING_AT_COUNT);
    *at = group->first + group->count;

    bool is_sound = get_le64(group->head) == staging_checksum(group->head, volume->record_size) &&
                    group->count <= staging_group_capacity(volume->record_size) &&
                    *at <= volume->staging.end;

    for (size_t i = 0; i < group->count && is_sound; i++)
        is_sound =
            address_in(group, i) >= LABEL_RECORDS && address_in(group, i) < volume->label.records;
    return is_sound
               ? STATUS_OK
               : TASK_FAIL(task, STATUS_DAMAGED, "%s: the unfinished end of the backup is damaged",
                           dsm_location(volume->drive));
}

static void add_remappings(struct staging_log *staging, const struct group *group)
{
    for (size_t i = 0; i < group->count; i++) {
        if (i > 0 && address_in(group, i) == address_in(group, i - 1) + 1)
            staging->remappings[staging->count - 1].count++;
        else
            staging->remappings[staging->count++] =
                (struct remapping){address_in(group, i), 1, group->first + i};
    }
}

static int compare_remappings(const void *left, const void *right)
{
    const struct remapping *a = left;
    const struct remapping *b = right;

    return (a->address >= b->address + b->count) - (a->address + a->count <= b->address);
}

/* Verifies every group, and enters them in the table until it is full. */
static enum status read_groups(struct asm_volume *volume, struct task *task)
{
    struct staging_log *staging = &volume->staging;
    const size_t capacity = (size_t)MIN_OF(staging->end - staging->start,
                                           volume->store->core / sizeof *staging->remappings);
    struct group group;

    staging->remappings = malloc((capacity + 1) * sizeof *staging->remappings);
    if (!staging->remappings)
        return STATUS_NO_MEMORY;
    for (uint64_t at = staging->start; at < staging->end;) {
        const bool has_all_so_far = staging->unlisted == at;

        TRY(read_group(volume, task, &at, &group));
        if (has_all_so_far && staging->count + group.count <= capacity) {
            add_remappings(staging, &group);
            staging->unlisted = at;
        }
    }
    return STATUS_OK;
}

enum status staging_read(struct asm_volume *volume, struct task *task)
{
    const uint64_t end = dsm_geometry(volume->drive).records - 1;
    struct staging_log *staging = &volume->staging;
    uint8_t trailer[ASM_RECORD_MAX] = {0};

    if (end <= volume->label.records)
        return STATUS_OK;

    /* A store may have a bad sector past its end. A backup that is being written must not guess. */
    const enum status read =
        dsm_read(volume->drive, task, &(struct dsm_record){end, .into = trailer}, 1);

    TRY(volume->store->options.descriptor ? read : dsm_allow_defects(read));

    const uint64_t start = MAX_OF(get_le64(trailer + STAGING_AT_START), volume->label.records);

    if (memcmp(trailer + STAGING_AT_MAGIC, STAGING_MAGIC, strlen(STAGING_MAGIC)) != 0 ||
        get_le64(trailer) != staging_checksum(trailer, volume->record_size) ||
        get_le64(trailer + STAGING_AT_LABEL) != label_checksum(&volume->label) || start >= end)
        return STATUS_OK;
    *staging = (struct staging_log){.start = start, .unlisted = start, .end = end};

    const enum status status = read_groups(volume, task);

    if (status != STATUS_OK) /* a salvage goes on with the groups in the table */
        staging->end = staging->unlisted;
    if (staging->count > 0)
        qsort(staging->remappings, staging->count, sizeof *staging->remappings, compare_remappings);
    if (staging->unlisted < staging->end && volume->store->options.read_only)
        notify(volume->store->options.notifier,
               "%s: the backup was cut short while it was being tidied up, and is slow to read; "
               "back up again, or give a larger --core",
               dsm_location(volume->drive));
    return status;
}

static void locate_in_group(const struct group *group, struct dsm_record *list, size_t count)
{
    uint64_t lowest = UINT64_MAX;
    uint64_t highest = 0;

    for (size_t n = 0; n < count; n++) {
        lowest = MIN_OF(lowest, list[n].address);
        highest = MAX_OF(highest, list[n].address);
    }
    for (size_t i = 0; i < group->count; i++) {
        const uint64_t address = address_in(group, i);

        for (size_t n = 0; n < count && address >= lowest && address <= highest; n++) {
            if (list[n].address == address)
                list[n].address = group->first + i;
        }
    }
}

enum status staging_locate(const struct asm_volume *volume, struct task *task,
                           struct dsm_record *list, size_t count)
{
    const struct staging_log *staging = &volume->staging;

    for (size_t i = 0; i < count && staging->count > 0; i++) {
        const struct remapping *remapping =
            bsearch(&(struct remapping){list[i].address, 1, 0}, staging->remappings, staging->count,
                    sizeof *remapping, compare_remappings);

        if (remapping)
            list[i].address = remapping->at + (list[i].address - remapping->address);
    }
    for (uint64_t at = staging->unlisted; at < staging->end;) {
        struct group group;

        TRY(read_group(volume, task, &at, &group));
        locate_in_group(&group, list, count);
    }
    return STATUS_OK;
}

/* ---- Replaying ---- */

static enum status replay_groups(struct asm_volume *volume, struct task *task, uint8_t *bytes)
{
    struct dsm_record list[REPLAY_RECORDS];
    struct group group;

    for (uint64_t at = volume->staging.start; at < volume->staging.end;) {
        TRY(read_group(volume, task, &at, &group));
        for (size_t done = 0; done < group.count; done += REPLAY_RECORDS) {
            const size_t count = MIN_OF(group.count - done, REPLAY_RECORDS);

            for (size_t i = 0; i < count; i++) {
                list[i].address = group.first + done + i;
                list[i].into = bytes + i * volume->record_size;
            }
            TRY(dsm_read(volume->drive, task, list, count));
            for (size_t i = 0; i < count; i++)
                list[i].address = address_in(&group, done + i);
            TRY(dsm_write(volume->drive, task, list, count));
        }
    }
    return dsm_flush(volume->drive, task);
}

enum status staging_replay(struct asm_volume *volume, struct task *task)
{
    if (volume->staging.end == 0)
        return STATUS_OK;

    uint8_t *bytes = malloc((size_t)REPLAY_RECORDS * volume->record_size);
    const enum status status = bytes ? replay_groups(volume, task, bytes) : STATUS_NO_MEMORY;

    free(bytes);
    TRY(status);
    free(volume->staging.remappings);
    volume->staging = (struct staging_log){0};
    return STATUS_OK;
}
