/*
 * The staging log of a backup's image: a redo log past the end of the volume.
 *
 * A backup keeps each record at its address, where the earlier backup may have one that it still
 * needs. Such records are first written to the log, and copied to their addresses only once the new
 * label is durable. If that is cut short, whoever opens the volume finds a log that names its
 * label, and either reads through it or replays it.
 *
 *   | the volume | list | records ... | list | records ... | trailer |
 *                `------ group -------'
 *
 * A list gives the addresses of the records that follow it. The trailer has the start of the log
 * and the checksum of the label. Call these functions outside the disable.
 */
#ifndef ASM_STAGING_LOG_H
#define ASM_STAGING_LOG_H

#include "asm/checksum.h"
#include "asm/core.h"

#define STAGING_MAGIC "PENTADTL"

/* A group's list and the trailer each begin with the checksum of the rest of their record. */
enum staging_offset {
    STAGING_AT_COUNT = 8,
    STAGING_AT_ADDRESSES = 16,

    STAGING_AT_MAGIC = 8,
    STAGING_AT_LABEL = 16,
    STAGING_AT_START = 24,
};

static inline size_t staging_group_capacity(uint32_t record_size)
{
    return (record_size - STAGING_AT_ADDRESSES) / 8;
}

static inline uint64_t staging_checksum(const uint8_t *record, uint32_t record_size)
{
    return checksum_of(record + 8, record_size - 8);
}

/* Loads the volume's log, if it has one that names its label. */
enum status staging_read(struct asm_volume *volume, struct task *task);

/* Redirects those of the records that are in the log. */
enum status staging_locate(const struct asm_volume *volume, struct task *task,
                           struct dsm_record *list, size_t count);

/* Replays the log, flushes, and forgets it. To do so twice does no harm. */
enum status staging_replay(struct asm_volume *volume, struct task *task);

#endif
