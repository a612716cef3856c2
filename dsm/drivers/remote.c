/* The driver of NBD exports. All the runs of a list are in flight together. */
#include "dsm/drivers/connection.h"
#include "dsm/drivers/drivers.h"
#include "dsm/drivers/geometry.h"

#include <inttypes.h>
#include <stdlib.h>

struct remote {
    struct dsm_drive drive;
    struct connection connection;
    uint64_t size;
    size_t command_max; /* bytes */
};

static struct remote *remote_of(struct dsm_drive *drive)
{
    return CONTAINER_OF(drive, struct remote, drive);
}

bool remote_is_at(const char *location)
{
    const size_t scheme = strspn(location, "abcdefghijklmnopqrstuvwxyz+");

    return strncmp(location, "nbd", 3) == 0 && strncmp(location + scheme, "://", 3) == 0;
}

static enum status examine(struct remote *remote, struct task *task)
{
    struct nbd_handle *nbd = remote->connection.nbd;
    const struct dsm_drive *drive = &remote->drive;
    const int64_t least = MAX_OF(nbd_get_block_size(nbd, LIBNBD_SIZE_MINIMUM), 1);
    const int64_t most = nbd_get_block_size(nbd, LIBNBD_SIZE_MAXIMUM);

    if (!drive->read_only && nbd_is_read_only(nbd) != 0)
        return TASK_FAIL(task, STATUS_READ_ONLY, "%s: the export is read-only", drive->location);
    if (!drive->read_only && nbd_can_flush(nbd) != 1)
        return TASK_FAIL(task, STATUS_UNSUPPORTED,
                         "%s: the export cannot flush, so nothing written to it would be safe",
                         drive->location);
    if (drive->record_size % least != 0)
        return TASK_FAIL(task, STATUS_UNSUPPORTED,
                         "%s: the export takes only multiples of %" PRId64
                         " bytes, and a block has %" PRIu32,
                         drive->location, least, drive->record_size);
    remote->size = (uint64_t)MAX_OF(nbd_get_size(nbd), 0);
    remote->command_max = most >= least ? (size_t)(most - most % least) : SIZE_MAX;
    return STATUS_OK;
}

/* With options, the export is to take a new volume. */
static enum status reach_export(struct dsm_drive *drive, struct task *task,
                                const struct format_options *options)
{
    struct remote *remote = remote_of(drive);

    TRY(connection_open(&remote->connection, task, drive->location));

    enum status status = examine(remote, task);
    drive_measure(drive, remote->size);
    if (status == STATUS_OK && options)
        status = drive_prepare_format(drive, task, remote->size, options);
    if (status != STATUS_OK)
        connection_close(&remote->connection);
    return status;
}

static enum status remote_open(struct dsm_drive *drive, struct task *task,
                               const struct store_options *options)
{
    (void)options;
    return reach_export(drive, task, NULL);
}

static void remote_close(struct dsm_drive *drive)
{
    connection_close(&remote_of(drive)->connection);
}

static void issue(struct remote *remote, struct command_group *group, enum dsm_command command,
                  uint64_t offset, uint8_t *bytes, size_t size)
{
    struct nbd_handle *nbd = remote->connection.nbd;

    for (size_t done = 0, part; done < size; done += part) {
        part = MIN_OF(size - done, remote->command_max);
        group_issued(
            group,
            command == DSM_READ
                ? nbd_aio_pread(nbd, bytes + done, part, offset + done, group_add(group), 0)
                : nbd_aio_pwrite(nbd, bytes + done, part, offset + done, group_add(group), 0));
    }
}

/* A command takes one stretch of core, so the records pass through `staging`, end to end. */
static void stage(const struct run *runs, size_t count, size_t record_size, uint8_t *staging,
                  enum dsm_command command)
{
    for (const struct run *run = runs; run < runs + count; run++) {
        for (size_t i = 0; i < run->count; i++, staging += record_size) {
            if (command == DSM_WRITE)
                memcpy(staging, run->records[i]->from, record_size);
            else
                memcpy(run->records[i]->into, staging, record_size);
        }
    }
}

static enum status remote_transfer(struct dsm_drive *drive, struct task *task,
                                   enum dsm_command command, const struct run *runs, size_t count)
{
    const size_t record_size = drive->record_size;
    struct command_group group = {.connection = &remote_of(drive)->connection};
    size_t records = 0;

    for (size_t i = 0; i < count; i++)
        records += runs[i].count;
    if (records == 0)
        return STATUS_OK;

    uint8_t *staging = malloc(records * record_size);
    if (!staging)
        return STATUS_NO_MEMORY;
    if (command == DSM_WRITE)
        stage(runs, count, record_size, staging, command);
    for (size_t i = 0, at = 0; i < count; at += runs[i++].count * record_size)
        issue(remote_of(drive), &group, command, runs[i].records[0]->address * record_size,
              staging + at, runs[i].count * record_size);

    const enum status status =
        group_await(&group, task, command == DSM_READ ? "cannot read" : "cannot write");
    if (status == STATUS_OK && command == DSM_READ)
        stage(runs, count, record_size, staging, command);
    free(staging);
    return status;
}

static enum status remote_flush(struct dsm_drive *drive, struct task *task)
{
    struct command_group group = {.connection = &remote_of(drive)->connection};

    group_issued(&group, nbd_aio_flush(group.connection->nbd, group_add(&group), 0));
    return group_await(&group, task, "cannot flush");
}

/* Waits, since a trim that overtook a later write would destroy it. */
static bool remote_discard(struct dsm_drive *drive, uint64_t offset, uint64_t size)
{
    struct command_group group = {.connection = &remote_of(drive)->connection};
    struct nbd_handle *nbd = group.connection->nbd;
    const uint64_t most = MIN_OF(remote_of(drive)->command_max, GIB);

    if (nbd_can_trim(nbd) != 1)
        return false;
    for (uint64_t done = 0; done < size; done += most)
        group_issued(&group, nbd_aio_trim(nbd, MIN_OF(size - done, most), offset + done,
                                          group_add(&group), 0));
    return group_await(&group, &(struct task){0}, "cannot trim") == STATUS_OK;
}

static enum status remote_check_writable(struct dsm_drive *drive, struct task *task)
{
    return connection_check(&remote_of(drive)->connection, task);
}

const struct driver remote_driver = {
    .kind = DEVICE_NBD,
    .drive_size = sizeof(struct remote),
    .needs_lease = true,
    .create = reach_export,
    .open = remote_open,
    .close = remote_close,
    .transfer = remote_transfer,
    .flush = remote_flush,
    .check_writable = remote_check_writable,
    .discard = remote_discard,
};
