/* Ending one volume's generation, for asm_commit() to make durable. */
#ifndef ASM_COMMIT_H
#define ASM_COMMIT_H

#include "asm/core.h"

/*
 * Writes the bit map of a volume that has changed, and fixes the label that the commit will write.
 * Call it within the disable, which it leaves meanwhile.
 */
enum status commit_seal_volume(struct asm_volume *volume, struct task *task);

#endif
