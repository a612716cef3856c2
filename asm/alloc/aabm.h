/*
 * The allocation bit map, and its cache: the Active Allocation Bit Map (AABM).
 *
 * A volume's bit map is a copy-on-write tree. Each entry counts the records in use beneath it, so a
 * search skips full parts without reading them.
 *
 *   label     pointer, used
 *                |
 *                v
 *   index     | pointer, used | no pointer, 0 | ... |     level 1 and above: `fanout` entries
 *                |              (all free)
 *                v
 *   segment   | 1111 0110 0000 ... |                      level 0: one bit for each record
 *
 * An entry with no pointer stands for a part that is all free or, if its count is not 0, all used.
 * Nodes are returned pinned; the caller unpins them.
 *
 * Call these within the disable. Those that take a task may leave it for a while, to use the
 * device.
 */
#ifndef ASM_ALLOC_AABM_H
#define ASM_ALLOC_AABM_H

#include "asm/core.h"

/* Derives the shape of the bit map, and the space kept back, from the size of the volume. */
void aabm_measure(struct asm_volume *volume);

/* How many of the volume's records the node at `level` that starts at `first` covers. */
uint64_t aabm_span(const struct asm_volume *volume, uint32_t level, uint64_t first);

/* The records in use beneath one entry of an index. */
uint64_t aabm_child_used(const struct map_node *node, size_t slot);

/* These three find a node, reading it if need be, and pin it. */
enum status aabm_root(struct asm_volume *volume, struct task *task, struct map_node **out);

enum status aabm_child(struct map_node *node, struct task *task, size_t slot,
                       struct map_node **out);

enum status aabm_segment(struct asm_volume *volume, struct task *task, uint64_t address,
                         struct map_node **out);

void aabm_unpin(struct map_node *node);

/* Marks the node and those above it. They stay in core until the next seal has written them. */
void aabm_mark_dirty(struct map_node *node);

/* Carries a change in a dirty node's count up to the label. */
void aabm_add_used(struct map_node *node, int64_t count);

/* Notes that a record has been freed in that byte of the segment, so it can be discarded. */
void aabm_note_freed(struct map_node *segment, uint64_t granule);

/* Takes a node off the volume's waiting list if it has nothing more to wait for. */
void aabm_finish_waiting(struct map_node *node);

/* Frees all of a volume's nodes, dirty or not. */
void aabm_drop(struct asm_volume *volume);

/* Makes the volume longer. The new records are free, which needs no node but new roots. */
enum status aabm_grow(struct asm_volume *volume, struct task *task, uint64_t records);

#endif
