/* Writing the staging log of a backup's image. */
#ifndef ASM_BACKUP_STAGING_WRITER_H
#define ASM_BACKUP_STAGING_WRITER_H

#include "asm/staging_log.h"

struct staging_writer {
    struct dsm_drive *drive;
    uint64_t start;
    uint64_t end;
    size_t count;                 /* of the records in the last group */
    uint8_t head[ASM_RECORD_MAX]; /* their list, which is not yet written */
};

/* Writes records to the log. Alters the addresses in the list. */
enum status staging_add(struct staging_writer *writer, struct task *task, struct dsm_record *list,
                        size_t count);

/* Ends a log that is not empty with a trailer that names `label`. Does not flush. */
enum status staging_close(struct staging_writer *writer, struct task *task,
                          const struct label *label);

#endif
