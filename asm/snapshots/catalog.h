/*
 * The catalog: the system volume's table of snapshots, and of the commits that were backed up.
 *
 * Call these outside the disable.
 */
#ifndef ASM_SNAPSHOTS_CATALOG_H
#define ASM_SNAPSHOTS_CATALOG_H

#include "asm/core.h"

enum status catalog_read(struct asm_store *store, struct task *task);

/* Only a seal may call it. */
enum status catalog_write(struct asm_store *store, struct task *task);

/* Whether a snapshot may have that name. */
bool catalog_name_is_valid(const char *name);

/* Finds a snapshot by name; STATUS_NOT_FOUND if there is none. */
enum status catalog_find(const struct asm_store *store, struct task *task, const char *name,
                         size_t *position);

/* The position of the first snapshot after that generation. */
size_t catalog_position_after(const struct asm_store *store, uint64_t generation);

/* Counts the snapshots whose generation is after `after`, and at most `upto`. */
size_t catalog_count(const struct asm_store *store, uint64_t after, uint64_t upto);

/* Records a commit as backed up. If there is no room, the next backup copies everything. */
void catalog_add_point(struct asm_store *store, struct backup_point point);

/* Returns whether the commit is recorded as backed up, and forgets it if asked to. */
bool catalog_find_point(struct asm_store *store, struct backup_point point, bool remove);

#endif
