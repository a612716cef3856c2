/* Removing records from a File Index Table, within a change. */
#ifndef FOSM_FIT_CUT_H
#define FOSM_FIT_CUT_H

#include "fosm/fit.h"

/* Turns logical records into holes. `orphan` may be NULL. */
enum status fit_cut(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                    const struct fosm_orphan *orphan);

#endif
