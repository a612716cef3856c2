/*
 * Arm scheduling: which waiting record a drive serves next.
 *
 * 1. Only the blocks ahead of the first waiting flush take part.
 * 2. An arm at rest sets off towards the nearer end of what is waiting. It goes on while anything
 *    lies ahead, and then turns.
 * 3. Within a cylinder, sectors are taken as they come round.
 * 4. A block that arrives while the arm is at a cylinder cannot keep it there. So every record is
 *    served within two sweeps.
 */
#ifndef DSM_SWEEP_H
#define DSM_SWEEP_H

#include "arm.h"
#include "queue.h"

/* Zero is an arm at rest. */
struct sweep {
    bool has_set_off;
    bool is_upward;
    uint64_t admitted; /* the last block that had arrived when the arm came to its cylinder */
};

/*
 * Takes the next record out of its block. Called within the queue's disable, when the first block
 * has records.
 */
struct dsm_record *sweep_take(struct sweep *sweep, struct dsm_drive *drive,
                              struct dsm_block **block);

#endif
