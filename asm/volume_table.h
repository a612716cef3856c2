/*
 * The volume table: the system volume's list of the store's other volumes.
 *
 * It names each one's label by its checksum, so a volume is accepted only in exactly the state that
 * the last commit left it in. A newer label belongs to a commit that never finished.
 *
 * Call these outside the disable.
 */
#ifndef ASM_VOLUME_TABLE_H
#define ASM_VOLUME_TABLE_H

#include "asm/core.h"

/* Appends the stored entries to those of the store, which has only that of the system volume. */
enum status volume_table_read(struct asm_store *store, struct task *task);

/* Only a seal may call it. */
enum status volume_table_write(struct asm_store *store, struct task *task);

/* Finds the copy of the label that the table names. False if there is none. */
bool volume_table_find_label(struct asm_store *store, const struct label_set *labels, size_t *copy);

#endif
