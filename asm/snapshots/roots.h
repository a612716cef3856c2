/*
 * Snapshot roots: what one volume keeps for the store's snapshots.
 *
 *   older                                                          newer
 *      root 0                 root 1                 the label
 *      anchor: its tree       anchor: its tree       anchor: the live tree
 *      dead list 0            dead list 1            dead list 2
 *
 * A dead list has what the tree before it reaches, but its own tree does not. So list 1 has what
 * was released between root 0 and root 1.
 *
 * A root stands for all the snapshots taken since the root before, so a volume that was detached
 * for many catches up with one. A root whose snapshots have all been deleted is removed by merging
 * the list after it into its own. Of that list, what was written since the root before is freed,
 * since no other snapshot reaches it. The merged list then replaces the emptied one. Every step
 * leaves the volume sound.
 *
 * Call those that take a task, and roots_make_room() and roots_sync(), outside the disable.
 */
#ifndef ASM_SNAPSHOTS_ROOTS_H
#define ASM_SNAPSHOTS_ROOTS_H

#include "asm/core.h"

enum status roots_read(struct asm_volume *volume, struct task *task);

/* Does nothing unless they have changed. Only a seal may call it. */
enum status roots_write(struct asm_volume *volume, struct task *task);

/* Makes sure that there is memory for one more root. STATUS_LIMIT if there are too many. */
enum status roots_make_room(struct asm_volume *volume);

/* Adds a root if the catalog has a newer snapshot, and sets `snapshot_generation`. */
void roots_sync(struct asm_volume *volume);

/* The first root from `generation` on; `root_count` if the volume is still as it was then. */
size_t roots_find(const struct asm_volume *volume, uint64_t generation);

/* How many snapshots a root stands for; 0 if they have all been deleted. */
size_t roots_count_snapshots(const struct asm_volume *volume, size_t position);

/* The dead list of a root or, at `root_count`, that of the label. */
struct dead_list *roots_dead_list(struct asm_volume *volume, size_t position);

/* Empties every list, and drops the deleted roots. The records that were listed stay in use. */
enum status roots_clear_dead(struct asm_volume *volume, struct task *task);

#endif
