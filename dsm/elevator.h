/*
 * Arm scheduling by the elevator algorithm: which waiting record a drive serves next.
 *
 * 1. Only the requests ahead of the first waiting flush take part.
 * 2. An arm at rest starts towards the nearer end of what is waiting. It goes on while anything
 *    lies ahead, and then turns.
 * 3. Within a cylinder, sectors are taken as they come round.
 * 4. A request that arrives while the arm is at a cylinder cannot keep it there. So every record is
 *    served within two sweeps.
 */
#ifndef DSM_ELEVATOR_H
#define DSM_ELEVATOR_H

#include "dsm/arm.h"
#include "dsm/core.h"

/* The state of one sweep. All zeros is an arm at rest. */
struct sweep {
    bool has_started;
    bool is_upward;
    uint64_t admitted; /* the last block that had arrived when the arm came to its cylinder */
};

/*
 * Takes the next record out of its block. Called within the queue's disable, when the first block
 * has records.
 */
struct dsm_record *elevator_take(struct sweep *sweep, struct dsm_drive *drive,
                                 struct dsm_block **block);

#endif
