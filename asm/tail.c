/*
 * The tail of a backup's image.
 *
 * A backup keeps each record at its address, where the earlier backup may have one that it needs.
 * Such records are first written past the end of the volume, and put in their places only once the
 * new label is durable. Should that be cut short, whoever opens the volume finds a tail that names
 * its label, and reads through it or finishes the work.
 *
 * A tail is groups, each a list of addresses followed by their records, and then a trailer.
 * Writing it and putting it in place take one group at a time. To read through it there is a table
 * of its runs, no larger than the AABM; the groups that do not fit are searched on the device.
 */
#include "checksum.h"
#include "internal.h"

#include <stdlib.h>

#define TRAILER_MAGIC "PENTADTL"
#define APPLY_RECORDS 64

/* Both begin with the checksum of the rest of their record. */
enum tail_offset {
    AT_COUNT = 8,
    AT_ADDRESSES = 16,

    AT_MAGIC = 8,
    AT_LABEL = 16,
    AT_START = 24,
};

static size_t group_capacity(uint32_t record_size)
{
    return (record_size - AT_ADDRESSES) / 8;
}

static uint64_t sum_of(const uint8_t *record, uint32_t record_size)
{
    return checksum_of(record + 8, record_size - 8);
}

/* ---- Writing ---- */

/* Writes the list of a group, or the trailer. */
static enum status write_head(struct dsm_drive *drive, struct task *task, uint64_t at,
                              uint8_t *head)
{
    const uint32_t record_size = dsm_geometry(drive).record_size;

    put_le64(head, sum_of(head, record_size));
    TRY(dsm_grow(drive, task, (at + 1) * record_size));
    return dsm_write(drive, task, &(struct dsm_record){at, .from = head}, 1);
}

/* The list is written last, in the place that was left for it before its records. */
static enum status close_group(struct tail_writer *writer, struct task *task)
{
    if (writer->count == 0)
        return STATUS_OK;
    put_le32(writer->head + AT_COUNT, (uint32_t)writer->count);
    TRY(write_head(writer->drive, task, writer->end - writer->count - 1, writer->head));
    memset(writer->head, 0, sizeof writer->head);
    writer->count = 0;
    return STATUS_OK;
}

/* Alters the addresses in the list. */
enum status tail_add(struct tail_writer *writer, struct task *task, struct dsm_record *list,
                     size_t count)
{
    const uint32_t record_size = dsm_geometry(writer->drive).record_size;

    for (size_t i = 0; i < count; i++) {
        if (writer->count == group_capacity(record_size))
            TRY(close_group(writer, task));
        if (writer->count == 0)
            writer->end++;
        put_le64(writer->head + AT_ADDRESSES + 8 * writer->count++, list[i].address);
        list[i].address = writer->end++;
    }
    TRY(dsm_grow(writer->drive, task, writer->end * record_size));
    return dsm_write(writer->drive, task, list, count);
}

enum status tail_close(struct tail_writer *writer, struct task *task, const struct label *label)
{
    uint8_t trailer[ASM_RECORD_MAX] = {0};

    if (writer->end == writer->start)
        return STATUS_OK;
    TRY(close_group(writer, task));
    span_copy(trailer + AT_MAGIC, span_of_text(TRAILER_MAGIC));
    put_le64(trailer + AT_LABEL, label_checksum(label));
    put_le64(trailer + AT_START, writer->start);
    return write_head(writer->drive, task, writer->end, trailer);
}

/* ---- Reading ---- */

struct group {
    uint64_t first; /* where its records are */
    size_t count;
    uint8_t head[ASM_RECORD_MAX];
};

/* Where a record of the group belongs. */
static uint64_t address_in(const struct group *group, size_t position)
{
    return get_le64(group->head + AT_ADDRESSES + 8 * position);
}

/* Reads the list of the group at `*at`, and moves `*at` on to the next group. */
static enum status read_group(const struct asm_volume *volume, struct task *task, uint64_t *at,
                              struct group *group)
{
    *group = (struct group){.first = *at + 1};
    TRY(dsm_read(volume->drive, task, &(struct dsm_record){*at, .into = group->head}, 1));
    group->count = get_le32(group->head + AT_COUNT);
    *at = group->first + group->count;

    bool is_sound = get_le64(group->head) == sum_of(group->head, volume->record_size) &&
                    group->count <= group_capacity(volume->record_size) && *at <= volume->tail.end;

    for (size_t i = 0; i < group->count && is_sound; i++)
        is_sound =
            address_in(group, i) >= LABEL_RECORDS && address_in(group, i) < volume->label.records;
    return is_sound
               ? STATUS_OK
               : TASK_FAIL(task, STATUS_DAMAGED, "%s: the unfinished end of the backup is damaged",
                           dsm_location(volume->drive));
}

static void add_detours(struct tail *tail, const struct group *group)
{
    for (size_t i = 0; i < group->count; i++) {
        if (i > 0 && address_in(group, i) == address_in(group, i - 1) + 1)
            tail->detours[tail->count - 1].count++;
        else
            tail->detours[tail->count++] =
                (struct detour){address_in(group, i), 1, group->first + i};
    }
}

static int compare_detours(const void *left, const void *right)
{
    const struct detour *a = left;
    const struct detour *b = right;

    return (a->address >= b->address + b->count) - (a->address + a->count <= b->address);
}

/* Verifies every group, and enters them in the table until it is full. */
static enum status read_groups(struct asm_volume *volume, struct task *task)
{
    struct tail *tail = &volume->tail;
    const size_t capacity =
        (size_t)MIN_OF(tail->end - tail->start, volume->store->core / sizeof *tail->detours);
    struct group group;

    tail->detours = malloc((capacity + 1) * sizeof *tail->detours);
    if (!tail->detours)
        return STATUS_NO_MEMORY;
    for (uint64_t at = tail->start; at < tail->end;) {
        const bool has_all_so_far = tail->unlisted == at;

        TRY(read_group(volume, task, &at, &group));
        if (has_all_so_far && tail->count + group.count <= capacity) {
            add_detours(tail, &group);
            tail->unlisted = at;
        }
    }
    return STATUS_OK;
}

enum status tail_read(struct asm_volume *volume, struct task *task)
{
    const uint64_t end = dsm_geometry(volume->drive).records - 1;
    struct tail *tail = &volume->tail;
    uint8_t trailer[ASM_RECORD_MAX] = {0};

    if (end <= volume->label.records)
        return STATUS_OK;

    /* A store may have a bad sector past its end. A backup that is being written must not guess. */
    const enum status read =
        dsm_read(volume->drive, task, &(struct dsm_record){end, .into = trailer}, 1);

    TRY(volume->store->options.descriptor ? read : dsm_allow_defects(read));

    const uint64_t start = MAX_OF(get_le64(trailer + AT_START), volume->label.records);

    if (memcmp(trailer + AT_MAGIC, TRAILER_MAGIC, strlen(TRAILER_MAGIC)) != 0 ||
        get_le64(trailer) != sum_of(trailer, volume->record_size) ||
        get_le64(trailer + AT_LABEL) != label_checksum(&volume->label) || start >= end)
        return STATUS_OK;
    *tail = (struct tail){.start = start, .unlisted = start, .end = end};

    const enum status status = read_groups(volume, task);

    if (status != STATUS_OK) /* a salvage goes on with the groups in the table */
        tail->end = tail->unlisted;
    if (tail->count > 0)
        qsort(tail->detours, tail->count, sizeof *tail->detours, compare_detours);
    if (tail->unlisted < tail->end && volume->store->options.read_only)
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

enum status tail_locate(const struct asm_volume *volume, struct task *task, struct dsm_record *list,
                        size_t count)
{
    const struct tail *tail = &volume->tail;

    for (size_t i = 0; i < count && tail->count > 0; i++) {
        const struct detour *detour =
            bsearch(&(struct detour){list[i].address, 1, 0}, tail->detours, tail->count,
                    sizeof *detour, compare_detours);

        if (detour)
            list[i].address = detour->at + (list[i].address - detour->address);
    }
    for (uint64_t at = tail->unlisted; at < tail->end;) {
        struct group group;

        TRY(read_group(volume, task, &at, &group));
        locate_in_group(&group, list, count);
    }
    return STATUS_OK;
}

/* ---- Putting it in its place. To do so twice does no harm. ---- */

static enum status apply_groups(struct asm_volume *volume, struct task *task, uint8_t *bytes)
{
    struct dsm_record list[APPLY_RECORDS];
    struct group group;

    for (uint64_t at = volume->tail.start; at < volume->tail.end;) {
        TRY(read_group(volume, task, &at, &group));
        for (size_t done = 0; done < group.count; done += APPLY_RECORDS) {
            const size_t count = MIN_OF(group.count - done, APPLY_RECORDS);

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

enum status tail_apply(struct asm_volume *volume, struct task *task)
{
    if (volume->tail.end == 0)
        return STATUS_OK;

    uint8_t *bytes = malloc((size_t)APPLY_RECORDS * volume->record_size);
    const enum status status = bytes ? apply_groups(volume, task, bytes) : STATUS_NO_MEMORY;

    free(bytes);
    TRY(status);
    free(volume->tail.detours);
    volume->tail = (struct tail){0};
    return STATUS_OK;
}
