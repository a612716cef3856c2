/*
 * The driver of an IBM 2315 cartridge, kept in a file as the SIMH emulator keeps it.
 *
 * A sector is 321 little-endian words: its own number, and 320 of data. As on the real drive, that
 * number is read before the data is touched, and a sector that has the wrong one is defective.
 */
#include "dsm/arm.h"
#include "dsm/drivers/drivers.h"
#include "dsm/drivers/geometry.h"
#include "dsm/drivers/host.h"

#include <stdlib.h>
#include <sys/stat.h>

#define SECTORS        ((size_t)ARM_CYLINDERS * (size_t)ARM_CYLINDER_SECTORS)
#define ADDRESS_SIZE   2
#define DATA_SIZE      640
#define SECTOR_SIZE    (ADDRESS_SIZE + DATA_SIZE)
#define CARTRIDGE_SIZE (SECTORS * SECTOR_SIZE)

static_assert(CARTRIDGE_SIZE < VOLUME_SIZE_MIN, "so its size tells a cartridge from an image");

struct cartridge {
    struct dsm_drive drive;
    struct host_file file;
    struct arm arm;
};

static struct cartridge *cartridge_of(struct dsm_drive *drive)
{
    return CONTAINER_OF(drive, struct cartridge, drive);
}

bool cartridge_is_at(const char *location)
{
    struct stat about;

    return stat(location, &about) == 0 && S_ISREG(about.st_mode) && about.st_size == CARTRIDGE_SIZE;
}

static void load(struct cartridge *cartridge, bool realtime)
{
    arm_init(&cartridge->arm, realtime);
    cartridge->drive.arm = &cartridge->arm;
    cartridge->drive.record_size = DATA_SIZE;
    cartridge->drive.records = SECTORS;
    cartridge->drive.locks_file = true;
}

/* Blank is all zeros, or all zeros but for the sectors' numbers. `bytes` is room for all of it. */
static enum status require_blank(struct cartridge *cartridge, struct task *task, uint8_t *bytes)
{
    const struct host_file *file = &cartridge->file;
    bool blank = true;

    if (file->size == CARTRIDGE_SIZE) {
        TRY(host_transfer(file, task, DSM_READ, 0, &(struct iovec){bytes, CARTRIDGE_SIZE}, 1));
        for (size_t n = 0; n < SECTORS && blank; n++) {
            const uint8_t *sector = bytes + n * SECTOR_SIZE;
            blank = (get_le16(sector) == n || get_le16(sector) == 0) &&
                    bytes_are_zero(sector + ADDRESS_SIZE, DATA_SIZE);
        }
    } else {
        TRY(host_is_blank(file, task, &blank));
    }
    return blank ? STATUS_OK : drive_not_blank(&cartridge->drive, task);
}

static enum status initialize(struct cartridge *cartridge, struct task *task, bool force,
                              uint8_t *bytes)
{
    struct host_file *file = &cartridge->file;

    if (file->is_device)
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a cartridge is kept in a file, not on a device", file->path);
    if (!force)
        TRY(require_blank(cartridge, task, bytes));
    for (size_t n = 0; n < SECTORS; n++)
        put_le16(bytes + n * SECTOR_SIZE, (uint16_t)n);
    TRY(host_reset(file, task, CARTRIDGE_SIZE));
    return host_transfer(file, task, DSM_WRITE, 0, &(struct iovec){bytes, CARTRIDGE_SIZE}, 1);
}

static enum status cartridge_create(struct dsm_drive *drive, struct task *task,
                                    const struct format_options *options)
{
    struct cartridge *cartridge = cartridge_of(drive);

    if (options->size != 0)
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "%s: a cartridge has one size, %zu sectors of %d bytes; leave --size out",
                         drive->location, SECTORS, DATA_SIZE);
    TRY(host_open(&cartridge->file, task, drive->location, NULL, HOST_CREATE));

    uint8_t *bytes = calloc(1, CARTRIDGE_SIZE);
    const enum status status =
        bytes ? initialize(cartridge, task, options->force, bytes) : STATUS_NO_MEMORY;
    free(bytes);
    if (status == STATUS_OK)
        load(cartridge, false);
    else
        host_abandon(&cartridge->file);
    return status;
}

static enum status cartridge_open(struct dsm_drive *drive, struct task *task,
                                  const struct store_options *options)
{
    load(cartridge_of(drive), options->realtime);
    return host_open(&cartridge_of(drive)->file, task, drive->location, NULL,
                     options->read_only ? HOST_READ : HOST_WRITE);
}

static void cartridge_close(struct dsm_drive *drive)
{
    host_close(&cartridge_of(drive)->file);
}

static enum status transfer_sector(const struct host_file *file, struct task *task,
                                   enum dsm_command command, struct dsm_record *record)
{
    const uint64_t offset = record->address * SECTOR_SIZE;
    uint8_t address[ADDRESS_SIZE];

    TRY(host_transfer(file, task, DSM_READ, offset, &(struct iovec){address, sizeof address}, 1));
    record->defective = get_le16(address) != record->address;
    if (record->defective)
        return STATUS_OK;
    return host_transfer(file, task, command, offset + ADDRESS_SIZE,
                         &(struct iovec){record->into, DATA_SIZE}, 1);
}

static enum status cartridge_transfer(struct dsm_drive *drive, struct task *task,
                                      enum dsm_command command, const struct run *runs,
                                      size_t count)
{
    for (const struct run *run = runs; run < runs + count; run++) {
        for (size_t i = 0; i < run->count; i++)
            TRY(transfer_sector(&cartridge_of(drive)->file, task, command, run->records[i]));
    }
    return STATUS_OK;
}

static enum status cartridge_flush(struct dsm_drive *drive, struct task *task)
{
    return host_flush(&cartridge_of(drive)->file, task);
}

const struct driver cartridge_driver = {
    .kind = DEVICE_IBM1130,
    .drive_size = sizeof(struct cartridge),
    .create = cartridge_create,
    .open = cartridge_open,
    .close = cartridge_close,
    .transfer = cartridge_transfer,
    .flush = cartridge_flush,
};
