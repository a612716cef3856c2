/* Write-behind before the commit, for when core runs short or much new data has gathered. */
#ifndef FOSM_WRITEOUT_H
#define FOSM_WRITEOUT_H

#include "fosm/core.h"

/* Whether so much new data has gathered that it should be written before the commit. */
bool write_out_has_backlog(const struct fosm *fosm);

/* Writes the change's logical records early if it has grown large and core is short. */
enum status change_write_early(struct fosm_task *task);

#endif
