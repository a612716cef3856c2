/*
 * Bad sectors. A host or an NBD server reports one as it reports a lost device: the whole transfer
 * fails with EIO. The layers above must know which it is, for they give up what a bad sector held
 * but must give up nothing while a device is merely away.
 */
#ifndef DSM_DEFECTS_H
#define DSM_DEFECTS_H

#include "dsm/core.h"

/* Transfers runs, and marks the records that fail while the device works as defective. */
enum status defects_transfer(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                             const struct run *runs, size_t count);

#endif
