/*
 * A backup: a copy of one commit, record for record at the same addresses.
 *
 * 1. A record written no later than the earlier backup's generation, and still in use, is in that
 *    backup already, if the backup is of this store's own past. The catalog knows if it is.
 * 2. Until the new labels are durable nothing that the earlier backup uses is overwritten.
 * 3. The labels are written as a commit writes them, the system volume's last.
 * 4. No image is written to until each is known to be blank or an earlier copy (target.c).
 */
#ifndef ASM_BACKUP_H
#define ASM_BACKUP_H

#include "internal.h"

/* The copy of one volume. */
struct target {
    struct asm_volume *image; /* as the earlier backup left it; without one, only its drive */
    bool is_fresh;            /* there is no earlier copy to keep */
    bool is_unfinished;       /* it holds a first backup that was cut short */
    bool is_begun;            /* this backup may have added records to it */
    uint64_t since;
    struct backup_point
        skipped; /* its label, if the catalog has that because a backup skipped it */
    struct tail_writer tail;
};

struct copying {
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
