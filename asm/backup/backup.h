/*
 * A backup: a copy of one commit, record for record at the same addresses.
 *
 * 1. A record written no later than the earlier backup's generation, and still in use, is in that
 *    backup already, if the backup is of an earlier commit of this store. The catalog knows if it
 *    is.
 * 2. Until the new labels are durable, nothing that the earlier backup uses is overwritten
 *    (staging_log.h).
 * 3. The labels are written as a commit writes them, the system volume's last.
 * 4. No image is written to until each is known to be blank or an earlier copy (target.c).
 */
#ifndef ASM_BACKUP_BACKUP_H
#define ASM_BACKUP_BACKUP_H

#include "asm/core.h"

/* If the store was opened from a backup, lets its next backup build on that one. */
void backup_note_opening(struct asm_store *store);

/* Frees the state of a backup, and abandons an unfinished one. Does nothing if there is none. */
void backup_end(struct asm_store *view);

#endif
