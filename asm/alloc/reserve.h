/*
 * How many records are free, and reserving them. Unless it says otherwise, call each function
 * within the disable.
 */
#ifndef ASM_ALLOC_RESERVE_H
#define ASM_ALLOC_RESERVE_H

#include "asm/core.h"

/* Records that new data can take, which leaves out the reserve. */
uint64_t space_available(const struct asm_volume *volume);

/* Records that are neither used, reserved, nor held until a commit is durable. */
uint64_t space_spare(const struct asm_volume *volume);

/* Whether a step of asm_reclaim() has room now. */
bool space_can_reclaim(const struct asm_volume *volume);

/* Reserves `count` records if `leaving` more are left. STATUS_AGAIN: a commit would make room. */
enum status space_reserve(struct asm_volume *volume, struct task *task, uint64_t count,
                          uint64_t leaving);

/* Explains that the volume is full, and returns STATUS_NO_SPACE. */
enum status space_is_full(const struct asm_volume *volume, struct task *task);

/* Warns once when the volume runs low, and again only after it has recovered. */
void space_warn_if_low(struct asm_volume *volume);

/* How many records' worth of the host's space the next commit may need. Outside the disable. */
uint64_t space_host_need(struct asm_volume *volume);

#endif
