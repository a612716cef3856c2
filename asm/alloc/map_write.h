/* Writing a volume's bit map. Call it within the disable, which it leaves meanwhile. */
#ifndef ASM_ALLOC_MAP_WRITE_H
#define ASM_ALLOC_MAP_WRITE_H

#include "asm/core.h"

/* Writes the dirty part of the bit map and enters it in the label. */
enum status map_write(struct asm_volume *volume, struct task *task);

#endif
