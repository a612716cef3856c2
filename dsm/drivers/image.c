/* The driver of image files and block devices: one vectored system call for each run. */
#include "dsm/drivers/drivers.h"
#include "dsm/drivers/geometry.h"
#include "dsm/drivers/headroom.h"

#include "base/list.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

/* Whenever this much has been written it is sent on, so that the next flush finds little to do. */
#define EAGER_SIZE MIB

#define SECTOR_MAX (4 * KIB) /* of a block device */
#define FOLIO_MAX  (2 * MIB) /* of the host's cache, which drops only whole folios */

struct image {
    struct dsm_drive drive;
    struct host_file file;
    struct headroom headroom;
    atomic_uint_fast64_t unsent; /* bytes that the host has only in its cache */
};

static struct image *image_of(struct dsm_drive *drive)
{
    return CONTAINER_OF(drive, struct image, drive);
}

/* Once its file is open. */
static void image_init(struct image *image)
{
    image->drive.locks_file = !image->file.is_device;
    headroom_init(&image->headroom);
}

static enum status prepare(struct image *image, struct task *task,
                           const struct format_options *options)
{
    struct host_file *file = &image->file;
    uint64_t size = options->size;
    bool blank = true;

    if (file->is_device)
        return drive_prepare_format(&image->drive, task, file->size, options);
    if (!options->force)
        TRY(host_is_blank(file, task, &blank));
    if (!blank)
        return drive_not_blank(&image->drive, task);
    if (size == 0)
        size = file->size >= VOLUME_SIZE_MIN ? file->size : VOLUME_SIZE_DEFAULT;
    drive_measure(&image->drive, size);
    return host_reset(file, task, size);
}

static enum status image_create(struct dsm_drive *drive, struct task *task,
                                const struct format_options *options)
{
    struct image *image = image_of(drive);

    TRY(host_open(&image->file, task, drive->location, options->descriptor, HOST_CREATE));

    const enum status status = prepare(image, task, options);
    if (status == STATUS_OK)
        image_init(image);
    else
        host_abandon(&image->file);
    return status;
}

static enum status image_open(struct dsm_drive *drive, struct task *task,
                              const struct store_options *options)
{
    struct host_file *file = &image_of(drive)->file;

    TRY(host_open(file, task, drive->location, options->descriptor,
                  options->read_only ? HOST_READ : HOST_WRITE));
    drive_measure(drive, file->size);
    image_init(image_of(drive));
    return STATUS_OK;
}

static void image_close(struct dsm_drive *drive)
{
    headroom_destroy(&image_of(drive)->headroom);
    host_close(&image_of(drive)->file);
}

static enum status transfer_run(struct image *image, struct task *task, enum dsm_command command,
                                const struct run *run)
{
    const size_t record_size = image->drive.record_size;
    const uint64_t offset = run->records[0]->address * record_size;
    const size_t size = run->count * record_size;
    struct iovec parts[DSM_LIST_MAX];
    size_t count = 0;

    for (size_t i = 0; i < run->count; i++) {
        if (i > 0 && run->records[i]->into == run->records[i - 1]->into + record_size)
            parts[count - 1].iov_len += record_size;
        else
            parts[count++] = (struct iovec){run->records[i]->into, record_size};
    }
    TRY(host_transfer(&image->file, task, command, offset, parts, count));
    if (command == DSM_WRITE && atomic_fetch_add(&image->unsent, size) + size >= EAGER_SIZE) {
        image->unsent = 0;
        /* Only a hint. It does not wait, so it leaves any error for the flush to report. */
        sync_file_range(image->file.fd, 0, 0, SYNC_FILE_RANGE_WRITE);
    }
    return STATUS_OK;
}

static enum status image_transfer(struct dsm_drive *drive, struct task *task,
                                  enum dsm_command command, const struct run *runs, size_t count)
{
    struct image *image = image_of(drive);
    enum status status = STATUS_OK;

    for (const struct run *run = runs; run < runs + count && status == STATUS_OK; run++) {
        do
            status = transfer_run(image, task, command, run);
        while (status == STATUS_NO_SPACE &&
               headroom_spend(&image->headroom, run->count * drive->record_size));
    }
    return status;
}

static enum status image_flush(struct dsm_drive *drive, struct task *task)
{
    image_of(drive)->unsent = 0;
    return host_flush(&image_of(drive)->file, task);
}

static enum status image_grow(struct dsm_drive *drive, struct task *task, uint64_t size)
{
    struct host_file *file = &image_of(drive)->file;

    TRY(host_grow(file, task, size));
    drive_measure(drive, file->size);
    return STATUS_OK;
}

static enum status image_shrink(struct dsm_drive *drive, struct task *task, uint64_t size)
{
    TRY(host_resize(&image_of(drive)->file, task, size));
    drive_measure(drive, size);
    return STATUS_OK;
}

/* A hole that is punched in a block device must read as zeros, which it may have to write. */
static bool image_discard(struct dsm_drive *drive, uint64_t offset, uint64_t size)
{
    const struct host_file *file = &image_of(drive)->file;
    const uint64_t start = divide_up(offset, SECTOR_MAX) * SECTOR_MAX;
    const uint64_t range[] = {start, less_or_zero(offset + size, start) / SECTOR_MAX * SECTOR_MAX};

    if (file->is_device)
        return range[1] > 0 && ioctl(file->fd, BLKDISCARD, range) == 0;
    return fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset,
                     (off_t)size) == 0;
}

static uint64_t image_footprint(struct dsm_drive *drive)
{
    struct stat about;

    return fstat(image_of(drive)->file.fd, &about) == 0 ? (uint64_t)about.st_blocks * S_BLKSIZE : 0;
}

static bool image_keep_room(struct dsm_drive *drive, uint64_t size)
{
    return headroom_grow(&image_of(drive)->headroom, &image_of(drive)->file, size);
}

static void image_release_room(struct dsm_drive *drive, uint64_t size)
{
    headroom_shrink(&image_of(drive)->headroom, size);
}

static void image_uncache(struct dsm_drive *drive, uint64_t offset, uint64_t size)
{
    const uint64_t start = offset / FOLIO_MAX * FOLIO_MAX;

    posix_fadvise(image_of(drive)->file.fd, (off_t)start,
                  (off_t)(divide_up(offset + size - start, FOLIO_MAX) * FOLIO_MAX),
                  POSIX_FADV_DONTNEED);
}

const struct driver image_driver = {
    .kind = DEVICE_FILE,
    .drive_size = sizeof(struct image),
    .create = image_create,
    .open = image_open,
    .close = image_close,
    .transfer = image_transfer,
    .flush = image_flush,
    .grow = image_grow,
    .shrink = image_shrink,
    .discard = image_discard,
    .footprint = image_footprint,
    .keep_room = image_keep_room,
    .release_room = image_release_room,
    .uncache = image_uncache,
};
