/*
 * Discarding (trimming) free records, so that the host gets their space back.
 *
 * Call these outside the disable.
 */
#ifndef ASM_ALLOC_DISCARD_H
#define ASM_ALLOC_DISCARD_H

#include "asm/core.h"

/* After a commit: discards what has been freed, where there is enough of it. */
void discard_released(struct asm_volume *volume, struct task *task);

/* For when the host is full: discards all that it can. */
void discard_for_host(struct asm_volume *volume, const struct task *task);

/* On opening: trims an image that takes much more of the host than its contents. */
void discard_if_bloated(struct asm_volume *volume, const struct task *task);

/* Discards on `drive` what is free in the parts of the bit map that are newer than `since`. */
enum status discard_free(struct asm_volume *volume, struct task *task, struct dsm_drive *drive,
                         uint64_t since);

#endif
