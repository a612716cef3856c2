/* Writing the ASM's own records. */
#ifndef ASM_WRITE_H
#define ASM_WRITE_H

#include "asm/core.h"

/* As asm_write(), but from the margin, so the caller needs no reservation. Outside the disable. */
enum status write_own_records(struct asm_volume *volume, struct task *task, struct asm_record *list,
                              size_t count);

#endif
