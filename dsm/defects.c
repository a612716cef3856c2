/* A transfer that fails is made again a record at a time, to find the records that are to blame. */
#include "dsm/defects.h"

/* A device that can read none of its first few records is taken to be lost. */
#define PROBE_RECORDS 4

/* A device that fails this many writes in a row is taken to be lost, not to have bad sectors. */
#define FAILED_WRITES_MAX 8

void dsm_uncache(struct dsm_drive *drive, uint64_t address, uint64_t count)
{
    if (drive->driver->uncache)
        drive->driver->uncache(drive, address * drive->record_size, count * drive->record_size);
}

/* From the medium, not from the host's cache. */
static bool can_read(struct dsm_drive *drive, uint64_t address)
{
    uint8_t bytes[DSM_RECORD_MAX];

    dsm_uncache(drive, address, 1);
    return drive_transfer_one(drive, &(struct task){0}, DSM_READ,
                              &(struct dsm_record){address, .into = bytes}) == STATUS_OK;
}

static bool device_answers(struct dsm_drive *drive)
{
    for (uint64_t address = 0; address < MIN_OF(PROBE_RECORDS, drive->records); address++) {
        if (can_read(drive, address))
            return true;
    }
    return false;
}

/* ---- Suspects ---- */

/* Within the disable. */
static void remove_suspect(struct defects *defects, size_t position)
{
    defects->suspect_count--;
    memmove(&defects->suspects[position], &defects->suspects[position + 1],
            (defects->suspect_count - position) * sizeof *defects->suspects);
}

/* Takes a record off the list, and returns whether it was there. */
static bool take_suspect(struct defects *defects, uint64_t address)
{
    size_t position = 0;

    disable_enter(&defects->disable);
    while (position < defects->suspect_count && defects->suspects[position] != address)
        position++;

    const bool found = position < defects->suspect_count;

    if (found)
        remove_suspect(defects, position);
    disable_leave(&defects->disable);
    return found;
}

static void add_suspect(struct defects *defects, uint64_t address)
{
    take_suspect(defects, address);
    disable_enter(&defects->disable);
    if (defects->suspect_count == SUSPECTS_MAX)
        remove_suspect(defects, 0);
    defects->suspects[defects->suspect_count++] = address;
    disable_leave(&defects->disable);
}

/* A disk usually remaps a bad sector when it is written. One that has not must not get new data. */
static void verify_suspects(struct dsm_drive *drive, const struct run *runs, size_t count)
{
    for (const struct run *run = runs; run < runs + count; run++) {
        for (size_t i = 0; i < run->count; i++) {
            struct dsm_record *record = run->records[i];

            if (take_suspect(&drive->defects, record->address) &&
                !can_read(drive, record->address)) {
                add_suspect(&drive->defects, record->address);
                record->defective = true;
            }
        }
    }
}

/* ---- Transfers ---- */

static enum status retry_record(struct dsm_drive *drive, struct task *task,
                                enum dsm_command command, struct dsm_record *record)
{
    struct defects *defects = &drive->defects;
    const enum status status = drive_transfer_one(drive, task, command, record);

    if (status == STATUS_OK && command == DSM_WRITE)
        defects->failed_writes = 0;
    if (status != STATUS_IO || !device_answers(drive))
        return status;
    if (command == DSM_READ)
        add_suspect(defects, record->address);
    else if (++defects->failed_writes > FAILED_WRITES_MAX)
        return status;
    record->defective = true;
    return STATUS_OK;
}

enum status defects_transfer(struct dsm_drive *drive, struct task *task, enum dsm_command command,
                             const struct run *runs, size_t count)
{
    const enum status status = drive->driver->transfer(drive, task, command, runs, count);

    if (status != STATUS_IO)
        TRY(status);
    for (const struct run *run = runs; status == STATUS_IO && run < runs + count; run++) {
        for (size_t i = 0; i < run->count; i++)
            TRY(retry_record(drive, task, command, run->records[i]));
    }
    if (command == DSM_READ || count == 0)
        return STATUS_OK;
    if (status == STATUS_OK)
        drive->defects.failed_writes = 0;
    if (drive->defects.suspect_count > 0)
        verify_suspects(drive, runs, count);
    return STATUS_OK;
}
