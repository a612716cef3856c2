/* Admitting a volume to a store. */
#ifndef ASM_ADMIT_H
#define ASM_ADMIT_H

#include "asm/core.h"

/*
 * Opens a volume that is in the volume table, or a blank one, which gets a number and a name. The
 * caller frees the volume, whatever this returns.
 */
enum status admit_volume(struct asm_store *store, struct task *task, const char *location,
                         struct asm_volume **out);

#endif
