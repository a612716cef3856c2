/* Writing a staging log, one group at a time. staging_log.h has its format. */
#include "asm/backup/staging_writer.h"

/* Writes the list of a group, or the trailer. */
static enum status write_head(struct dsm_drive *drive, struct task *task, uint64_t at,
                              uint8_t *head)
{
    const uint32_t record_size = dsm_geometry(drive).record_size;

    put_le64(head, staging_checksum(head, record_size));
    TRY(dsm_grow(drive, task, (at + 1) * record_size));
    return dsm_write(drive, task, &(struct dsm_record){at, .from = head}, 1);
}

/* The list is written last, in the record that was left for it before its records. */
static enum status close_group(struct staging_writer *writer, struct task *task)
{
    if (writer->count == 0)
        return STATUS_OK;
    put_le32(writer->head + STAGING_AT_COUNT, (uint32_t)writer->count);
    TRY(write_head(writer->drive, task, writer->end - writer->count - 1, writer->head));
    memset(writer->head, 0, sizeof writer->head);
    writer->count = 0;
    return STATUS_OK;
}

enum status staging_add(struct staging_writer *writer, struct task *task, struct dsm_record *list,
                        size_t count)
{
    const uint32_t record_size = dsm_geometry(writer->drive).record_size;

    for (size_t i = 0; i < count; i++) {
        if (writer->count == staging_group_capacity(record_size))
            TRY(close_group(writer, task));
        if (writer->count == 0)
            writer->end++;
        put_le64(writer->head + STAGING_AT_ADDRESSES + 8 * writer->count++, list[i].address);
        list[i].address = writer->end++;
    }
    TRY(dsm_grow(writer->drive, task, writer->end * record_size));
    return dsm_write(writer->drive, task, list, count);
}

enum status staging_close(struct staging_writer *writer, struct task *task,
                          const struct label *label)
{
    uint8_t trailer[ASM_RECORD_MAX] = {0};

    if (writer->end == writer->start)
        return STATUS_OK;
    TRY(close_group(writer, task));
    span_copy(trailer + STAGING_AT_MAGIC, span_of_text(STAGING_MAGIC));
    put_le64(trailer + STAGING_AT_LABEL, label_checksum(label));
    put_le64(trailer + STAGING_AT_START, writer->start);
    return write_head(writer->drive, task, writer->end, trailer);
}
