/* The system calls beneath an image file or block device, with their short counts and EINTRs. */
#include "dsm/drivers/host.h"

#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* A daemon that has just been killed holds its volume for a moment longer. */
#define HOLD_TRIES    50
#define HOLD_PAUSE_US 20000

#define SCAN_SIZE (16 * KIB)

static enum status fail(const struct host_file *file, struct task *task, const char *doing)
{
    return task_fail_errno(task, errno, file->path, doing);
}

static enum status open_path(struct host_file *file, struct task *task, enum host_mode mode)
{
    /* O_NONBLOCK: a FIFO is to be refused, not waited for. O_EXCL: not a mounted device. */
    const int flags = O_CLOEXEC | O_NOCTTY | O_NONBLOCK | (mode == HOST_READ ? O_RDONLY : O_RDWR);
    struct stat about;
    const bool exists = stat(file->path, &about) == 0;
    const bool is_exclusive = exists && S_ISBLK(about.st_mode) && mode != HOST_READ;

    file->is_new = !exists && mode == HOST_CREATE;
    if (exists && !S_ISREG(about.st_mode) && !S_ISBLK(about.st_mode))
        return TASK_FAIL(task, STATUS_BAD_VOLUME, "%s: neither an image file nor a block device",
                         file->path);
    file->is_device = exists && S_ISBLK(about.st_mode);
    file->fd = open(file->path,
                    flags | (file->is_new   ? O_CREAT | O_EXCL
                             : is_exclusive ? O_EXCL
                                            : 0),
                    S_IRUSR | S_IWUSR);
    if (file->fd < 0 && is_exclusive && errno == EBUSY)
        return TASK_FAIL(task, STATUS_BUSY, "%s: mounted, or in use by another pentad", file->path);
    if (file->fd < 0)
        return fail(file, task, file->is_new ? "cannot create" : "cannot open");
    return STATUS_OK;
}

static enum status take_descriptor(struct host_file *file, struct task *task, int descriptor)
{
    struct stat about;

    if (fstat(descriptor, &about) != 0 || !S_ISREG(about.st_mode) ||
        (fcntl(descriptor, F_GETFL) & (O_ACCMODE | O_APPEND)) != O_RDWR)
        return TASK_FAIL(task, STATUS_BAD_VOLUME,
                         "%s: not a regular file that is open for reading and writing", file->path);
    file->fd = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    return file->fd < 0 ? fail(file, task, "cannot open") : STATUS_OK;
}

static enum status open_and_hold(struct host_file *file, struct task *task, const int *descriptor,
                                 enum host_mode mode)
{
    TRY(descriptor ? take_descriptor(file, task, *descriptor) : open_path(file, task, mode));
    if (flock(file->fd, LOCK_NB | (mode == HOST_READ ? LOCK_SH : LOCK_EX)) == 0)
        return STATUS_OK;

    const enum status status =
        errno == EWOULDBLOCK
            ? TASK_FAIL(task, STATUS_BUSY, "%s: in use by another pentad; stop that one first",
                        file->path)
            : fail(file, task, "cannot lock");
    close(file->fd);
    return status;
}

static enum status measure(struct host_file *file, struct task *task)
{
    const off_t size = lseek(file->fd, 0, SEEK_END);

    if (size < 0)
        return fail(file, task, "cannot find the size");
    file->size = (uint64_t)size;
    return STATUS_OK;
}

enum status host_open(struct host_file *file, struct task *task, const char *path,
                      const int *descriptor, enum host_mode mode)
{
    *file = (struct host_file){.path = path, .fd = -1};

    enum status status = open_and_hold(file, task, descriptor, mode);
    for (int tries = 1; status == STATUS_BUSY && tries < HOLD_TRIES; tries++) {
        usleep(HOLD_PAUSE_US);
        status = open_and_hold(file, task, descriptor, mode);
    }
    TRY(status);
    status = measure(file, task);
    if (status != STATUS_OK)
        host_abandon(file);
    return status;
}

void host_close(struct host_file *file)
{
    flock(file->fd, LOCK_UN); /* which a descriptor that was handed over would keep */
    close(file->fd);
}

void host_abandon(struct host_file *file)
{
    if (file->is_new)
        unlink(file->path);
    host_close(file);
}

enum status host_is_blank(const struct host_file *file, struct task *task, bool *blank)
{
    uint8_t bytes[SCAN_SIZE];

    *blank = true;
    for (uint64_t from = 0; from < file->size && *blank;) {
        const off_t data = lseek(file->fd, (off_t)from, SEEK_DATA);
        if (data < 0 && errno == ENXIO)
            break;
        from = data < 0 ? from : MIN_OF((uint64_t)data, file->size);

        const size_t size = (size_t)MIN_OF(file->size - from, sizeof bytes);
        TRY(host_transfer(file, task, DSM_READ, from, &(struct iovec){bytes, size}, size > 0));
        *blank = bytes_are_zero(bytes, size);
        from += size;
    }
    return STATUS_OK;
}

/* A new file's name is not durable until its directory has been flushed. */
static enum status flush_directory(const struct host_file *file, struct task *task)
{
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s", file->path);
    const int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return fail(file, task, "cannot open its directory");

    const enum status status =
        fsync(fd) == 0 ? STATUS_OK : fail(file, task, "cannot flush its directory");
    close(fd);
    return status;
}

enum status host_reset(struct host_file *file, struct task *task, uint64_t size)
{
    /* Grow first: if the host cannot hold the size, the old contents are still there. */
    if (ftruncate(file->fd, (off_t)MAX_OF(size, file->size)) != 0 || ftruncate(file->fd, 0) != 0 ||
        ftruncate(file->fd, (off_t)size) != 0)
        return fail(file, task, "cannot set the size");
    file->size = size;
    if (fsync(file->fd) != 0)
        return fail(file, task, "cannot flush");
    return file->is_new ? flush_directory(file, task) : STATUS_OK;
}

enum status host_grow(struct host_file *file, struct task *task, uint64_t size)
{
    TRY(measure(file, task));
    return file->is_device || size <= file->size ? STATUS_OK : host_resize(file, task, size);
}

enum status host_resize(struct host_file *file, struct task *task, uint64_t size)
{
    /* The new size is durable with the next flush, which comes before any label that needs it. */
    if (ftruncate(file->fd, (off_t)size) != 0)
        return fail(file, task, "cannot set the size");
    file->size = size;
    return STATUS_OK;
}

enum status host_transfer(const struct host_file *file, struct task *task, enum dsm_command command,
                          uint64_t offset, struct iovec *parts, size_t count)
{
    const bool reading = command == DSM_READ;

    while (count > 0) {
        const int batch = (int)MIN_OF(count, IOV_MAX);
        const ssize_t moved = reading ? preadv(file->fd, parts, batch, (off_t)offset)
                                      : pwritev(file->fd, parts, batch, (off_t)offset);
        if (moved < 0 && errno == EINTR)
            continue;
        if (moved < 0)
            return fail(file, task, reading ? "cannot read" : "cannot write");
        if (moved == 0)
            return TASK_FAIL(task, STATUS_IO, "%s: ends early, at byte %" PRIu64, file->path,
                             offset);

        size_t left = (size_t)moved;
        offset += left;
        for (; count > 0 && left >= parts->iov_len; parts++, count--)
            left -= parts->iov_len;
        if (count > 0)
            *parts = (struct iovec){(uint8_t *)parts->iov_base + left, parts->iov_len - left};
    }
    return STATUS_OK;
}

enum status host_flush(const struct host_file *file, struct task *task)
{
    while (fdatasync(file->fd) != 0) {
        if (errno != EINTR)
            return fail(file, task, "cannot flush");
    }
    return STATUS_OK;
}
