/* The 2310's timing, as IBM's Functional Characteristics of the 1130 gives it. */
#include "dsm/arm.h"

#include "base/disable.h"

#include <errno.h>

#define SECTOR_MS 10
#define TURN_MS   (ARM_TRACK_SECTORS * SECTOR_MS)
#define STEP_MS   15 /* for one cylinder or two */
#define SETTLE_MS 25

void arm_init(struct arm *arm, bool realtime)
{
    *arm = (struct arm){.realtime = realtime, .epoch_ns = monotonic_ns()};
}

void arm_wake(struct arm *arm)
{
    const uint64_t now_ms = (monotonic_ns() - arm->epoch_ns) / NS_PER_MS;

    if (arm->realtime && now_ms > arm->clock_ms)
        arm->clock_ms = now_ms;
}

static uint32_t distance_of(const struct arm_move *move)
{
    return move->to > move->from ? move->to - move->from : move->from - move->to;
}

struct arm_move arm_plan(const struct arm *arm, uint64_t address)
{
    const uint32_t sector_at = (uint32_t)address % ARM_TRACK_SECTORS * SECTOR_MS;
    struct arm_move move = {
        .address = address,
        .from = arm->cylinder,
        .to = cylinder_of(address),
        .start_ms = arm->clock_ms,
        .transfer_ms = SECTOR_MS,
    };

    if (move.to != move.from)
        move.seek_ms = STEP_MS * ((distance_of(&move) + 1) / 2) + SETTLE_MS;

    const uint32_t head_at = (uint32_t)((arm->clock_ms + move.seek_ms) % (uint64_t)TURN_MS);
    move.turn_ms = (sector_at + TURN_MS - head_at) % TURN_MS;
    return move;
}

struct arm_move arm_reach(struct arm *arm, uint64_t address)
{
    const struct arm_move move = arm_plan(arm, address);
    const uint32_t taken_ms = move.seek_ms + move.turn_ms + move.transfer_ms;

    arm->cylinder = move.to;
    arm->clock_ms += taken_ms;
    arm->busy_ms += taken_ms;
    arm->seeks += move.to != move.from;
    arm->cylinders += distance_of(&move);
    return move;
}

void arm_keep_time(const struct arm *arm)
{
    const uint64_t until_ns = arm->epoch_ns + arm->clock_ms * NS_PER_MS;
    const struct timespec until = {(time_t)(until_ns / NS_PER_SECOND),
                                   (long)(until_ns % NS_PER_SECOND)};

    while (arm->realtime && clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
}
