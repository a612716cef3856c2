/*
 * The tail of a backup's image.
 *
 * A backup keeps each record at its address, where the earlier backup may have one that it needs.
 * Such records are first written past the end of the volume, and put in their places only once the
 * new label is durable. Should that be cut short, whoever opens the volume finds a tail that names
 * its label, and reads through it or finishes the work.
 *
 * A tail is groups, each a list of addresses followed by their records, and then a trailer.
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

/* Writes a list or a trailer, and the records that follow it. */
static enum status write_part(struct tail_writer *writer, struct task *task, uint8_t *head,
                              struct dsm_record *list, size_t count)
{
    const uint32_t record_size = dsm_geometry(writer->drive).record_size;

    put_le64(head, sum_of(head, record_size));
    TRY(dsm_grow(writer->drive, task, (writer->end + 1 + count) * record_size));
    TRY(dsm_write(writer->drive, task, &(struct dsm_record){writer->end++, .from = head}, 1));
    for (size_t i = 0; i < count; i++)
        list[i].address = writer->end++;
    return dsm_write(writer->drive, task, list, count);
}

/* Alters the addresses in the list. */
enum status tail_add(struct tail_writer *writer, struct task *task, struct dsm_record *list,
                     size_t count)
{
    const size_t capacity = group_capacity(dsm_geometry(writer->drive).record_size);

    for (size_t done = 0; done < count; done += capacity) {
        const size_t part = MIN_OF(count - done, capacity);
        uint8_t head[ASM_RECORD_MAX] = {0};

        put_le32(head + AT_COUNT, (uint32_t)part);
        for (size_t i = 0; i < part; i++)
            put_le64(head + AT_ADDRESSES + 8 * i, list[done + i].address);
        TRY(write_part(writer, task, head, list + done, part));
    }
    return STATUS_OK;
}

enum status tail_close(struct tail_writer *writer, struct task *task, const struct label *label)
{
    uint8_t trailer[ASM_RECORD_MAX] = {0};

    if (writer->end == writer->start)
        return STATUS_OK;
    span_copy(trailer + AT_MAGIC, span_of_text(TRAILER_MAGIC));
    put_le64(trailer + AT_LABEL, label_checksum(label));
    put_le64(trailer + AT_START, writer->start);
    return write_part(writer, task, trailer, NULL, 0);
}

/* ---- Reading ---- */

static enum status add_detour(struct tail *tail, uint64_t address, uint64_t at)
{
    if (tail->count > 0) {
        struct detour *last = &tail->detours[tail->count - 1];

        if (last->address + last->count == address && last->at + last->count == at) {
            last->count++;
            return STATUS_OK;
        }
    }
    if ((tail->count & (tail->count - 1)) == 0) { /* it doubles */
        struct detour *detours = realloc(tail->detours, (2 * tail->count + 1) * sizeof *detours);

        if (!detours)
            return STATUS_NO_MEMORY;
        tail->detours = detours;
    }
    tail->detours[tail->count++] = (struct detour){address, 1, at};
    return STATUS_OK;
}

static enum status read_group(struct asm_volume *volume, struct task *task, uint64_t *at,
                              uint64_t end)
{
    uint8_t head[ASM_RECORD_MAX] = {0};

    TRY(dsm_read(volume->drive, task, &(struct dsm_record){(*at)++, .into = head}, 1));

    const size_t count = get_le32(head + AT_COUNT);
    bool is_sound = get_le64(head) == sum_of(head, volume->record_size) &&
                    count <= MIN_OF(group_capacity(volume->record_size), end - *at);

    for (size_t i = 0; i < count && is_sound; i++) {
        const uint64_t address = get_le64(head + AT_ADDRESSES + 8 * i);

        is_sound = address >= LABEL_RECORDS && address < volume->label.records;
        TRY(add_detour(&volume->tail, address, (*at)++));
    }
    return is_sound
               ? STATUS_OK
               : TASK_FAIL(task, STATUS_DAMAGED, "%s: the unfinished end of the backup is damaged",
                           dsm_location(volume->drive));
}

static int compare_detours(const void *left, const void *right)
{
    const struct detour *a = left;
    const struct detour *b = right;

    return (a->address >= b->address + b->count) - (a->address + a->count <= b->address);
}

enum status tail_read(struct asm_volume *volume, struct task *task)
{
    const uint64_t end = dsm_geometry(volume->drive).records - 1;
    uint8_t trailer[ASM_RECORD_MAX] = {0};

    if (end <= volume->label.records)
        return STATUS_OK;
    TRY(dsm_read(volume->drive, task, &(struct dsm_record){end, .into = trailer}, 1));
    if (memcmp(trailer + AT_MAGIC, TRAILER_MAGIC, strlen(TRAILER_MAGIC)) != 0 ||
        get_le64(trailer) != sum_of(trailer, volume->record_size) ||
        get_le64(trailer + AT_LABEL) != label_checksum(&volume->label))
        return STATUS_OK;
    for (uint64_t at = MAX_OF(get_le64(trailer + AT_START), volume->label.records); at < end;)
        TRY(read_group(volume, task, &at, end));
    if (volume->tail.count > 0)
        qsort(volume->tail.detours, volume->tail.count, sizeof(struct detour), compare_detours);
    return STATUS_OK;
}

uint64_t tail_locate(const struct tail *tail, uint64_t address)
{
    const struct detour *detour = tail->count == 0
                                      ? NULL
                                      : bsearch(&(struct detour){address, 1, 0}, tail->detours,
                                                tail->count, sizeof *detour, compare_detours);

    return detour ? detour->at + (address - detour->address) : address;
}

/* ---- Putting it in its place. To do so twice does no harm. ---- */

static enum status apply_detour(struct asm_volume *volume, struct task *task, struct detour detour,
                                uint8_t *bytes)
{
    struct dsm_record list[APPLY_RECORDS];

    for (uint64_t done = 0; done < detour.count; done += APPLY_RECORDS) {
        const size_t count = (size_t)MIN_OF(detour.count - done, APPLY_RECORDS);

        for (size_t i = 0; i < count; i++) {
            list[i].address = detour.at + done + i;
            list[i].into = bytes + i * volume->record_size;
        }
        TRY(dsm_read(volume->drive, task, list, count));
        for (size_t i = 0; i < count; i++)
            list[i].address = detour.address + done + i;
        TRY(dsm_write(volume->drive, task, list, count));
    }
    return STATUS_OK;
}

enum status tail_apply(struct asm_volume *volume, struct task *task)
{
    struct tail *tail = &volume->tail;

    if (tail->count == 0)
        return STATUS_OK;

    uint8_t *bytes = malloc((size_t)APPLY_RECORDS * volume->record_size);
    enum status status = bytes ? STATUS_OK : STATUS_NO_MEMORY;

    for (size_t i = 0; i < tail->count && status == STATUS_OK; i++)
        status = apply_detour(volume, task, tail->detours[i], bytes);
    free(bytes);
    TRY(status);
    TRY(dsm_flush(volume->drive, task));
    free(tail->detours);
    *tail = (struct tail){0};
    return STATUS_OK;
}
