/* Making the path to a slot or a record of a File Index Table writable, within a change. */
#ifndef FOSM_FIT_UPDATE_H
#define FOSM_FIT_UPDATE_H

#include "fosm/core.h"

/* The slot at `level` above `index`, in a section of the change's own. */
enum status fit_own_slot(struct fosm_task *task, struct fosm_file *file, uint32_t level,
                         uint64_t index, uint8_t **slot);

/* A logical record for the change to alter, with its contents if `keep` is set, else zeroed. */
enum status fit_own_record(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                           bool keep, struct buffer **out);

/* The record or section that `slot` points to, for the change to alter. A hole gives zeros. */
enum status fit_own(struct fosm_task *task, struct fosm_file *file, uint8_t *slot, uint32_t level,
                    struct buffer **out);

#endif
