/* What tables need of the direct organization. */
#ifndef FOSM_DIRECT_H
#define FOSM_DIRECT_H

#include "fosm/core.h"

/* Lengthens the file, if it is shorter, moving its bytes out of the descriptor if need be. */
enum status direct_extend(struct fosm_task *task, struct fosm_file *file, uint64_t length);

#endif
