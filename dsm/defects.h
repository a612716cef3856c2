/*
 * Bad sectors. A host or an NBD server reports one as it reports a lost device: the whole transfer
 * fails with EIO. The layers above must know which it is, for they give up what a bad sector held
 * but must give up nothing while a device is merely away.
 */
#ifndef DSM_DEFECTS_H
#define DSM_DEFECTS_H

#include "queue.h"

#include <stdatomic.h>

#define SUSPECTS_MAX 256

struct defects {
    /* Records that could not be read. The oldest is forgotten when the list is full. */
    struct disable disable;
    uint64_t suspects[SUSPECTS_MAX];
    atomic_size_t suspect_count;

    atomic_uint failed_writes; /* records in a row */
};

/* Transfers runs, and marks the records that fail while the device works as defective. */
enum status defects_transfer(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                             const struct run *runs, size_t count);

#endif
