/* Reservations. Space is reserved when a buffer becomes dirty, so a write-out cannot run out. */
#include "asm/alloc/reserve.h"

#include "asm/alloc/discard.h"

#include <inttypes.h>

#define RECLAIM_RECORDS 2   /* that a step of asm_reclaim() may write */
#define LOW_SHARE       20  /* a volume with less than this part available is running low */
#define HOST_MARGIN     128 /* records of the host's space, kept for deletions and commits */

#define SNAPSHOT_HINT "; deleting a snapshot may free some"

/*
 * In use, reserved, or needed to rewrite the bit map and the system tables, each of which may grow
 * by a record.
 */
static uint64_t records_taken(const struct asm_volume *volume)
{
    const uint64_t pairs = volume->pin.generation != 0 ? 2 : 1; /* a view keeps the old ones */
    uint64_t count = volume->label.used + volume->reserved + volume->margin + volume->pin.freed;

    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++)
        count += (volume->tables[id].count * pairs + 1) * TABLE_COPIES;
    return count;
}

/* The last few are for deleting snapshots, which is all that helps once the reserve is spent. */
static uint64_t records_left(const struct asm_volume *volume)
{
    return less_or_zero(volume->label.records,
                        records_taken(volume) + (volume->root_count > 0 ? 8 * RECLAIM_RECORDS : 0));
}

uint64_t space_spare(const struct asm_volume *volume)
{
    return less_or_zero(records_left(volume), volume->held[0] + volume->held[1]);
}

bool space_can_reclaim(const struct asm_volume *volume)
{
    return volume->label.records >=
           records_taken(volume) + volume->held[0] + volume->held[1] + RECLAIM_RECORDS;
}

uint64_t space_available(const struct asm_volume *volume)
{
    return less_or_zero(records_left(volume), volume->reserve);
}

uint64_t asm_room(struct asm_volume *volume)
{
    if (dsm_check_writable(volume->drive, &(struct task){0}) != STATUS_OK)
        return 0;
    disable_enter(&volume->store->disable);
    const uint64_t room = space_available(volume);
    disable_leave(&volume->store->disable);
    return room;
}

void space_warn_if_low(struct asm_volume *volume)
{
    const uint64_t available = space_available(volume);
    const uint64_t low = volume->label.records / LOW_SHARE;

    if (available < low && !volume->is_low)
        notify(
            volume->store->options.notifier, "volume %s is running low: %" PRIu64 " KiB are left%s",
            volume->label.name, available * volume->record_size / KIB,
            volume->snapshot_generation != 0 ? "; 'penta snapshot list' shows what snapshots hold"
                                             : "");
    volume->is_low = available < (volume->is_low ? 2 * low : low);
}

enum status space_is_full(const struct asm_volume *volume, struct task *task)
{
    return TASK_FAIL(task, STATUS_NO_SPACE, "no space left on volume %s%s", volume->label.name,
                     volume->snapshot_generation != 0 ? SNAPSHOT_HINT : "");
}

enum status space_reserve(struct asm_volume *volume, struct task *task, uint64_t count,
                          uint64_t leaving)
{
    if (count + leaving > space_spare(volume))
        return count + leaving <= records_left(volume) ? STATUS_AGAIN : space_is_full(volume, task);
    volume->reserved += count;
    return STATUS_OK;
}

/* Within the disable. A node of the bit map that waits for a commit takes four records of core. */
static uint64_t host_need(const struct asm_volume *volume)
{
    uint64_t count =
        volume->reserved + HOST_MARGIN + volume->store->waiting_bytes / 4 / volume->record_size;

    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++)
        count += volume->tables[id].count * TABLE_COPIES;
    return count;
}

uint64_t space_host_need(struct asm_volume *volume)
{
    disable_enter(&volume->store->disable);
    const uint64_t need = host_need(volume);
    disable_leave(&volume->store->disable);
    return need;
}

/* For records that the volume has reserved, but for which its host had no room. */
static enum status find_host_room(struct asm_volume *volume, struct task *task, uint64_t count,
                                  enum asm_purpose purpose)
{
    discard_for_host(volume, task);
    if (dsm_keep_room(volume->drive, space_host_need(volume)))
        return STATUS_OK;
    /*
     * A deletion draws on the margin, which is enough if each has a commit of its own. But under a
     * snapshot it may free nothing, so half of the margin is left for deleting the snapshot.
     */
    if (purpose == ASM_TO_FREE &&
        (volume->snapshot_generation == 0 ||
         dsm_keep_room(volume->drive, space_host_need(volume) - HOST_MARGIN / 2))) {
        volume->store->wants_commit = true;
        return STATUS_OK;
    }
    disable_enter(&volume->store->disable);
    volume->reserved -= count;
    const bool commit_would_help = volume->held[0] + volume->held[1] > HOST_MARGIN / 4;
    disable_leave(&volume->store->disable);
    task_explain(task, STATUS_NO_SPACE, "no space left on the host's disk that holds volume %s%s",
                 volume->label.name, volume->snapshot_generation != 0 ? SNAPSHOT_HINT : "");
    return commit_would_help ? STATUS_AGAIN : STATUS_NO_SPACE;
}

enum status asm_reserve(struct asm_volume *volume, struct task *task, uint64_t count,
                        enum asm_purpose purpose)
{
    TRY(dsm_check_writable(volume->drive, task));
    disable_enter(&volume->store->disable);
    const enum status status =
        space_reserve(volume, task, count, purpose == ASM_TO_FREE ? 0 : volume->reserve / 2);
    const uint64_t need = host_need(volume);
    disable_leave(&volume->store->disable);
    if (status != STATUS_OK || dsm_keep_room(volume->drive, need))
        return status;
    return find_host_room(volume, task, count, purpose);
}

void asm_unreserve(struct asm_volume *volume, uint64_t count)
{
    disable_enter(&volume->store->disable);
    assert(volume->reserved >= count);
    volume->reserved -= count;
    disable_leave(&volume->store->disable);
}

enum status asm_confirm_growth(struct asm_volume *volume, struct task *task, uint64_t returning)
{
    disable_enter(&volume->store->disable);
    const bool fits = records_left(volume) + returning >= volume->reserve;
    disable_leave(&volume->store->disable);
    return fits ? STATUS_OK : space_is_full(volume, task);
}
