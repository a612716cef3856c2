/* Keeping one commit's records from reuse. Call these within the disable. */
#ifndef ASM_ALLOC_PIN_H
#define ASM_ALLOC_PIN_H

#include "asm/core.h"

/* Sets a segment's `pinned`, leaving the disable to read. Damage pins all of it. */
enum status pin_load(struct map_node *segment, struct task *task);

/* Pins what is in use now, or unpins all, in each segment in core beneath `node`. Accepts NULL. */
void pin_segments(struct map_node *node, bool is_pinned);

#endif
