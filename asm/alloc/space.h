/*
 * Allocating and freeing records in the bit map.
 *
 * Call these within the disable. Those that take a task may leave it for a while, to use the
 * device.
 */
#ifndef ASM_ALLOC_SPACE_H
#define ASM_ALLOC_SPACE_H

#include "asm/core.h"

/* Marks a run of 1 to `wanted` records as used. */
enum status space_allocate(struct asm_volume *volume, struct task *task, uint64_t wanted,
                           struct asm_extent *out);

/* The same, continuing a stream where it can. */
enum status space_allocate_stream(struct asm_volume *volume, struct task *task,
                                  struct asm_stream *stream, uint64_t wanted,
                                  struct asm_extent *out);

/* Keeps a defective record, which has just been allocated, out of use for good. */
void space_retire(struct asm_volume *volume, uint64_t address);

/* STATUS_DAMAGED if the extent is not within the volume, or covers a label. */
enum status space_check_extent(const struct asm_volume *volume, struct task *task,
                               struct asm_extent extent);

/* The part of a release that can fail: brings the segments into core, and dirties them. */
enum status space_prepare_release(struct asm_volume *volume, struct task *task,
                                  struct asm_extent extent);

/* Frees prepared records. Those of an earlier generation are held until this one is durable. */
void space_release(struct asm_volume *volume, struct asm_extent extent);

/* Both steps, for one of the ASM's own records. */
enum status space_release_own(struct asm_volume *volume, struct task *task,
                              struct asm_pointer pointer);

/* Lets the records released in `generation`, which is now durable, be used again. */
void space_end_hold(struct asm_volume *volume, uint64_t generation);

#endif
