/*
 * Writing physical records. Copy-on-write: every write allocates fresh ones, and retries on
 * defects.
 */
#include "asm/write.h"

#include "asm/alloc/discard.h"
#include "asm/alloc/space.h"
#include "asm/checksum.h"

static_assert(ASM_LIST_MAX <= DSM_LIST_MAX, "a list is passed down whole");
static_assert(ASM_RECORD_MIN == DSM_RECORD_MIN && ASM_RECORD_MAX == DSM_RECORD_MAX,
              "the layers agree on the size of a record");
static_assert(VOLUME_RECORDS_MAX <= UINT64_C(1) << ASM_ADDRESS_BITS, "a pointer holds an address");

/* Gives an address to each record that has none, turning reservations into used records. */
static enum status allocate(struct asm_volume *volume, struct task *task, struct asm_stream *stream,
                            struct asm_record *list, size_t count)
{
    enum status status = STATUS_OK;

    disable_enter(&volume->store->disable);
    for (size_t i = 0; i < count && status == STATUS_OK;) {
        struct asm_extent run = {0};
        size_t wanted = 0;

        while (i + wanted < count && list[i + wanted].pointer.address == 0)
            wanted++;
        if (wanted == 0) {
            i++;
            continue;
        }
        status = stream ? space_allocate_stream(volume, task, stream, wanted, &run)
                        : space_allocate(volume, task, wanted, &run);
        volume->reserved -= run.count;
        for (uint64_t n = 0; n < run.count; n++)
            list[i++].pointer = (struct asm_pointer){run.address + n, .generation = run.generation};
    }
    disable_leave(&volume->store->disable);
    return status;
}

static void deallocate(struct asm_volume *volume, struct asm_record *list, size_t count)
{
    disable_enter(&volume->store->disable);
    for (size_t i = 0; i < count; i++) {
        const struct asm_pointer pointer = list[i].pointer;
        if (pointer.address == 0)
            continue;
        space_release(volume, (struct asm_extent){pointer.address, 1, pointer.generation});
        volume->reserved++;
    }
    disable_leave(&volume->store->disable);
}

/* Writes the records not yet written. One that lands on a defect loses its address again. */
static enum status write_pending(struct asm_volume *volume, struct task *task,
                                 struct asm_stream *stream, struct asm_record *list, size_t count,
                                 size_t *defects)
{
    struct dsm_record records[ASM_LIST_MAX];
    size_t pending = 0;

    TRY(allocate(volume, task, stream, list, count));
    for (size_t i = 0; i < count; i++) {
        if (list[i].status != STATUS_OK)
            records[pending++] = (struct dsm_record){list[i].pointer.address, .from = list[i].from};
    }
    TRY(dsm_allow_defects(dsm_write(volume->drive, task, records, pending)));
    *defects = 0;
    for (size_t i = 0, next = 0; i < count; i++) {
        if (list[i].status == STATUS_OK)
            continue;
        if (!records[next++].defective) {
            list[i].pointer.checksum = checksum_of(list[i].from, volume->record_size);
            list[i].status = STATUS_OK;
            continue;
        }
        disable_enter(&volume->store->disable);
        space_retire(volume, list[i].pointer.address);
        volume->reserved++;
        disable_leave(&volume->store->disable);
        list[i].pointer.address = 0;
        ++*defects;
    }
    return STATUS_OK;
}

static enum status write_list(struct asm_volume *volume, struct task *task,
                              struct asm_stream *stream, struct asm_record *list, size_t count)
{
    enum status status = STATUS_OK;

    for (size_t i = 0; i < count; i++) {
        list[i].pointer = (struct asm_pointer){0};
        list[i].status = STATUS_AGAIN;
    }
    for (size_t left = count; left > 0 && status == STATUS_OK;)
        status = write_pending(volume, task, stream, list, count, &left);
    if (status != STATUS_OK)
        deallocate(volume, list, count);
    return status;
}

enum status asm_write_stream(struct asm_volume *volume, struct task *task,
                             struct asm_stream *stream, struct asm_record *list, size_t count)
{
    assert(count <= ASM_LIST_MAX);
    TRY(asm_check_writable(volume->store, task));
    TRACE(task, "ASM", "allocate and write on volume %s: blocks %zu", volume->label.name, count);

    const enum status status = write_list(volume, task, stream, list, count);

    if (status != STATUS_NO_SPACE)
        return status;
    discard_for_host(volume, task);
    return write_list(volume, task, stream, list, count);
}

enum status asm_write(struct asm_volume *volume, struct task *task, struct asm_record *list,
                      size_t count)
{
    return asm_write_stream(volume, task, NULL, list, count);
}

enum status asm_write_twins(struct asm_volume *volume, struct task *task, struct asm_record *list,
                            size_t count)
{
    struct asm_record twins[ASM_LIST_MAX];

    TRY(asm_write(volume, task, list, count));
    memcpy(twins, list, count * sizeof *list);

    const enum status status = asm_write(volume, task, twins, count);

    if (status != STATUS_OK) {
        deallocate(volume, list, count);
        return status;
    }
    for (size_t i = 0; i < count; i++) {
        const struct asm_pointer twin = twins[i].pointer;
        const int64_t distance = (int64_t)twin.address - (int64_t)list[i].pointer.address;

        if (distance >= -ASM_TWIN_REACH && distance < ASM_TWIN_REACH) {
            list[i].pointer.twin = (int32_t)distance;
            continue;
        }
        disable_enter(&volume->store->disable);
        space_release(volume, (struct asm_extent){twin.address, 1, twin.generation});
        disable_leave(&volume->store->disable);
    }
    return STATUS_OK;
}

enum status write_own_records(struct asm_volume *volume, struct task *task, struct asm_record *list,
                              size_t count)
{
    disable_enter(&volume->store->disable);
    volume->reserved += count;
    disable_leave(&volume->store->disable);

    const enum status status = asm_write(volume, task, list, count);

    if (status != STATUS_OK)
        asm_unreserve(volume, count);
    return status;
}
