/* The elevator algorithm: first the cylinder, then the sector within it. */
#include "dsm/elevator.h"

#define NO_CYLINDER UINT32_MAX

/* Where the waiting records lie, seen from the arm. */
struct demand {
    uint32_t lowest;
    uint32_t below; /* the nearest */
    uint32_t above;
    uint32_t highest;
    bool here; /* some that may keep the arm where it is */
};

static struct dsm_block *block_at(struct queue *queue, struct list *link)
{
    struct dsm_block *block =
        link == &queue->blocks ? NULL : CONTAINER_OF(link, struct dsm_block, link);

    return block && block->command != DSM_FLUSH ? block : NULL;
}

#define EACH_BLOCK_BEFORE_FLUSH(each, queue)                                                       \
    for ((each) = block_at(queue, (queue)->blocks.next); (each);                                   \
         (each) = block_at(queue, (each)->link.next))

static struct demand measure_demand(const struct sweep *sweep, struct queue *queue, uint32_t arm)
{
    struct demand demand = {arm, NO_CYLINDER, NO_CYLINDER, arm, false};
    const struct dsm_block *block;

    EACH_BLOCK_BEFORE_FLUSH (block, queue) {
        for (size_t i = 0; i < block->count; i++) {
            const uint32_t cylinder = cylinder_of(block->records[i]->address);

            demand.lowest = MIN_OF(demand.lowest, cylinder);
            demand.highest = MAX_OF(demand.highest, cylinder);
            if (cylinder == arm)
                demand.here |= block->serial <= sweep->admitted;
            else if (cylinder > arm)
                demand.above = MIN_OF(demand.above, cylinder);
            else if (demand.below == NO_CYLINDER || cylinder > demand.below)
                demand.below = cylinder;
        }
    }
    return demand;
}

static uint32_t choose_cylinder(struct sweep *sweep, struct queue *queue, uint32_t arm)
{
    if (!sweep->has_started)
        sweep->admitted = queue->serial;

    const struct demand demand = measure_demand(sweep, queue, arm);
    if (!sweep->has_started)
        sweep->is_upward = demand.highest - arm < arm - demand.lowest;
    sweep->has_started = true;
    if (demand.here)
        return arm;
    sweep->admitted = queue->serial;
    if (demand.above == NO_CYLINDER && demand.below == NO_CYLINDER)
        return arm;
    if ((sweep->is_upward ? demand.above : demand.below) == NO_CYLINDER)
        sweep->is_upward = !sweep->is_upward;
    return sweep->is_upward ? demand.above : demand.below;
}

/* Finds the sector that comes round first: sets its block, and returns its position there. */
static size_t choose_sector(const struct sweep *sweep, struct dsm_drive *drive, uint32_t cylinder,
                            struct dsm_block **chosen)
{
    uint32_t least_ms = UINT32_MAX;
    struct dsm_block *block;
    size_t position = 0;

    EACH_BLOCK_BEFORE_FLUSH (block, &drive->queue) {
        for (size_t i = 0; i < block->count && block->serial <= sweep->admitted; i++) {
            const struct arm_move move = arm_plan(drive->arm, block->records[i]->address);
            if (move.to == cylinder && move.turn_ms < least_ms) {
                least_ms = move.turn_ms;
                *chosen = block;
                position = i;
            }
        }
    }
    return position;
}

struct dsm_record *elevator_take(struct sweep *sweep, struct dsm_drive *drive,
                                 struct dsm_block **block)
{
    size_t position = 0;

    *block = CONTAINER_OF(drive->queue.blocks.next, struct dsm_block, link);
    if (drive->schedule == SCHEDULE_ELEVATOR)
        position = choose_sector(
            sweep, drive, choose_cylinder(sweep, &drive->queue, drive->arm->cylinder), block);

    struct dsm_record **records = (*block)->records;
    struct dsm_record *record = records[position];
    memmove(&records[position], &records[position + 1],
            (--(*block)->count - position) * sizeof(struct dsm_record *));
    return record;
}
