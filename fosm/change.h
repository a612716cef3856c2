/*
 * Changes: the FOSM's transactions. A change is all or nothing in core, as a commit is on the
 * device, and by the same means: copy-on-write.
 *
 * A change never alters a buffer that it did not make. It copies the record and the sections above
 * it, and notes what the copies replace. To undo it is to drop the copies and restore the files'
 * old roots; to keep it is to drop the originals. Neither needs memory or the device.
 *
 * The one exception is the commonest change to a B+tree: a cell that fits in a leaf which is dirty
 * already is inserted in place. That is undone by removing the cell.
 */
#ifndef FOSM_CHANGE_H
#define FOSM_CHANGE_H

#include "fosm/core.h"

void change_init(struct fosm_task *task, struct fosm *fosm, struct task *base);
void change_destroy(struct fosm_task *task);

/* Call before altering a file's state. */
void change_join(struct fosm_task *task, struct fosm_file *file);

/* Call before inserting a cell in place. False if the leaf must be copied instead. */
bool change_note_insertion(struct fosm_task *task, struct fosm_file *file,
                           struct insertion insertion);

/*
 * Copy-on-write: makes the record that `slot` points to this change's own to alter, in a buffer
 * that needs no pin and lasts until change_write_early(). `old` is the record's pinned buffer,
 * which this unpins, or NULL to start from zeros.
 */
enum status change_own(struct fosm_task *task, struct fosm_file *file, uint8_t *slot,
                       uint32_t level, struct buffer *old, struct buffer **out);

/* Frees the record at `pointer` if the change is kept. The caller must not have it pinned. */
enum status change_discard(struct fosm_task *task, struct fosm_file *file,
                           struct asm_pointer pointer, uint32_t level);

/* Writes records, for which reservations are held, as part of the change. */
enum status change_write(struct fosm_task *task, struct fosm_file *file, struct asm_record *list,
                         size_t count);

/* As asm_reserve() and asm_unreserve(), counted against the change. */
enum status change_reserve(struct fosm_task *task, struct volume *volume, uint64_t count);
void change_unreserve(struct fosm_task *task, struct volume *volume, uint64_t count);

#endif
