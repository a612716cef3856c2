/* The elevator. */
#include "sweep.h"

#include "driver.h"

#define NO_CYLINDER UINT32_MAX

/* Where the waiting records lie, seen from the arm. */
struct survey {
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

static struct survey survey_queue(const struct sweep *sweep, struct queue *queue, uint32_t arm)
{
    struct survey survey = {arm, NO_CYLINDER, NO_CYLINDER, arm, false};
    const struct dsm_block *block;

    EACH_BLOCK_BEFORE_FLUSH (block, queue) {
        for (size_t i = 0; i < block->count; i++) {
            const uint32_t cylinder = cylinder_of(block->records[i]->address);

            survey.lowest = MIN_OF(survey.lowest, cylinder);
            survey.highest = MAX_OF(survey.highest, cylinder);
            if (cylinder == arm)
                survey.here |= block->serial <= sweep->admitted;
            else if (cylinder > arm)
                survey.above = MIN_OF(survey.above, cylinder);
            else if (survey.below == NO_CYLINDER || cylinder > survey.below)
                survey.below = cylinder;
        }
    }
    return survey;
}

static uint32_t choose_cylinder(struct sweep *sweep, struct queue *queue, uint32_t arm)
{
    if (!sweep->has_set_off)
        sweep->admitted = queue->serial;

    const struct survey survey = survey_queue(sweep, queue, arm);
    if (!sweep->has_set_off)
        sweep->is_upward = survey.highest - arm < arm - survey.lowest;
    sweep->has_set_off = true;
    if (survey.here)
        return arm;
    sweep->admitted = queue->serial;
    if (survey.above == NO_CYLINDER && survey.below == NO_CYLINDER)
        return arm;
    if ((sweep->is_upward ? survey.above : survey.below) == NO_CYLINDER)
        sweep->is_upward = !sweep->is_upward;
    return sweep->is_upward ? survey.above : survey.below;
}

/*
 * Sets `*chosen` to the block, and returns the place in it, of the sector that comes round first.
 */
static size_t choose_sector(const struct sweep *sweep, struct dsm_drive *drive, uint32_t cylinder,
                            struct dsm_block **chosen)
{
    uint32_t least_ms = UINT32_MAX;
    struct dsm_block *block;
    size_t place = 0;

    EACH_BLOCK_BEFORE_FLUSH (block, &drive->queue) {
        for (size_t i = 0; i < block->count && block->serial <= sweep->admitted; i++) {
            const struct arm_move move = arm_plan(drive->arm, block->records[i]->address);
            if (move.to == cylinder && move.turn_ms < least_ms) {
                least_ms = move.turn_ms;
                *chosen = block;
                place = i;
            }
        }
    }
    return place;
}

struct dsm_record *sweep_take(struct sweep *sweep, struct dsm_drive *drive,
                              struct dsm_block **block)
{
    size_t place = 0;

    *block = CONTAINER_OF(drive->queue.blocks.next, struct dsm_block, link);
    if (drive->schedule == SCHEDULE_ELEVATOR)
        place = choose_sector(sweep, drive,
                              choose_cylinder(sweep, &drive->queue, drive->arm->cylinder), block);

    struct dsm_record **records = (*block)->records;
    struct dsm_record *record = records[place];
    memmove(&records[place], &records[place + 1],
            (--(*block)->count - place) * sizeof(struct dsm_record *));
    return record;
}
