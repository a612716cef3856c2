/* The state of a backup in progress, and its targets: the images that it writes to. */
#ifndef ASM_BACKUP_TARGET_H
#define ASM_BACKUP_TARGET_H

#include "asm/backup/staging_writer.h"

/* The copy of one volume. */
struct target {
    struct asm_volume *image; /* as the earlier backup left it; without one, only its drive */
    bool is_fresh;            /* there is no earlier copy to keep */
    bool is_unfinished;       /* it holds a first backup that was cut short */
    bool is_begun;            /* this backup may have added records to it */
    uint64_t since;
    struct backup_point skipped; /* its label, if it is in the catalog for having been skipped */
    struct staging_writer staging;
};

struct backup_job {
    struct backup *backup;
    struct asm_store *earlier; /* has the images */
    struct target targets[STORE_VOLUMES_MAX];
    struct backup_point base; /* generation 0: none */
    struct backup_point point;
    bool has_labelled; /* some of the backup may be in place */
};

/* Opens the images, finds out what they hold, and makes them ready to be written. */
enum status targets_open(struct asm_store *view, struct task *task);

/* Makes what has been copied the backup, and tidies up. */
enum status targets_commit(struct asm_store *view, struct task *task);

/* After a failure before any label was written: gives back the space that the images have taken. */
void targets_abandon(struct asm_store *view);

#endif
