/*
 * The mechanics of the IBM 2310 drive: an arm over a turning cartridge, on a clock of its own.
 *
 * The clock stands still while the drive is idle, so a run takes the same time whenever it is made.
 * In real time it keeps up with the host's clock instead. Only the drive's worker moves the arm.
 */
#ifndef DSM_ARM_H
#define DSM_ARM_H

#include "base/trace.h"

#include <stdatomic.h>

#define ARM_CYLINDERS        203
#define ARM_TRACK_SECTORS    4
#define ARM_CYLINDER_SECTORS (2 * ARM_TRACK_SECTORS)

struct arm {
    bool realtime;
    uint64_t epoch_ns; /* the host's time when the clock stood at 0 */
    uint64_t clock_ms;
    uint32_t cylinder;
    atomic_uint_fast64_t seeks;
    atomic_uint_fast64_t cylinders;
    atomic_uint_fast64_t busy_ms;
};

static inline uint32_t cylinder_of(uint64_t address)
{
    return (uint32_t)address / ARM_CYLINDER_SECTORS;
}

void arm_init(struct arm *arm, bool realtime);

/* Call it when a request arrives at an idle drive. */
void arm_wake(struct arm *arm);

/* What reaching and transferring a sector would take now. */
struct arm_move arm_plan(const struct arm *arm, uint64_t address);

/* Makes that move, and advances the clock. */
struct arm_move arm_reach(struct arm *arm, uint64_t address);

/* In real time, sleeps until the host's clock has caught up. */
void arm_keep_time(const struct arm *arm);

#endif
