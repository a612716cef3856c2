/* The wrappers that the linker puts in the place of the host's calls. */
#include "faults.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define STUTTER_SIZE 100

void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
char *__real_strdup(const char *text);
ssize_t __real_preadv64(int fd, const struct iovec *parts, int count, off_t offset);
ssize_t __real_pwritev64(int fd, const struct iovec *parts, int count, off_t offset);
int __real_fdatasync(int fd);
int __real_fallocate64(int fd, int mode, off_t offset, off_t size);

__typeof__(__real_malloc) __wrap_malloc;
__typeof__(__real_calloc) __wrap_calloc;
__typeof__(__real_realloc) __wrap_realloc;
__typeof__(__real_strdup) __wrap_strdup;
__typeof__(__real_preadv64) __wrap_preadv64;
__typeof__(__real_pwritev64) __wrap_pwritev64;
__typeof__(__real_fdatasync) __wrap_fdatasync;
__typeof__(__real_fallocate64) __wrap_fallocate64;

static _Atomic enum fault armed = FAULT_KINDS;
static atomic_int_fast64_t countdown;
static atomic_bool persists;
static atomic_bool fired;
static bool stuttering;
static const struct device_observer *watcher;

static struct {
    _Atomic enum bad_sector how;
    struct stat file;
    uint64_t start;
    uint64_t end;
} spoilt;

void faults_spoil(const char *path, uint64_t offset, uint64_t size, enum bad_sector how)
{
    spoilt.start = offset;
    spoilt.end = offset + size;
    spoilt.how = stat(path, &spoilt.file) == 0 ? how : SECTOR_SOUND;
}

static bool touches_spoilt(int fd, const struct iovec *parts, int count, off_t offset)
{
    uint64_t end = (uint64_t)offset;
    struct stat file;

    if (spoilt.how == SECTOR_SOUND)
        return false;
    for (int i = 0; i < count; i++)
        end += parts[i].iov_len;
    if ((uint64_t)offset >= spoilt.end || end <= spoilt.start || fstat(fd, &file) != 0)
        return false;
    errno = EIO;
    return file.st_dev == spoilt.file.st_dev && file.st_ino == spoilt.file.st_ino;
}

void faults_arm(enum fault fault, uint64_t skip, bool persistent)
{
    countdown = (int64_t)skip;
    persists = persistent;
    fired = false;
    armed = fault;
}

bool faults_disarm(void)
{
    armed = FAULT_KINDS;
    return fired;
}

bool faults_have_fired(void)
{
    return fired;
}

void faults_stutter(bool on)
{
    stuttering = on;
}

void faults_observe(const struct device_observer *observer)
{
    watcher = observer;
}

void faults_reset(void)
{
    faults_disarm();
    spoilt.how = SECTOR_SOUND;
    faults_stutter(false);
    faults_observe(NULL);
}

static bool fails(enum fault fault, int error)
{
    if (atomic_load_explicit(&armed, memory_order_relaxed) != fault)
        return false;

    const int64_t left = countdown--;
    if (left > 0 || (left < 0 && !persists))
        return false;
    fired = true;
    errno = error;
    return true;
}

void *__wrap_malloc(size_t size)
{
    return fails(FAULT_ALLOCATION, ENOMEM) ? NULL : __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return fails(FAULT_ALLOCATION, ENOMEM) ? NULL : __real_calloc(count, size);
}

void *__wrap_realloc(void *block, size_t size)
{
    return fails(FAULT_ALLOCATION, ENOMEM) ? NULL : __real_realloc(block, size);
}

char *__wrap_strdup(const char *text)
{
    return fails(FAULT_ALLOCATION, ENOMEM) ? NULL : __real_strdup(text);
}

static ssize_t stutter(__typeof__(__real_preadv64) *call, int fd, const struct iovec *parts,
                       off_t offset)
{
    static bool interrupt;

    interrupt = !interrupt;
    errno = EINTR;
    if (interrupt)
        return -1;
    return call(fd, &(struct iovec){parts->iov_base, MIN_OF(parts->iov_len, STUTTER_SIZE)}, 1,
                offset);
}

ssize_t __wrap_preadv64(int fd, const struct iovec *parts, int count, off_t offset)
{
    if (fails(FAULT_READ, EIO) || touches_spoilt(fd, parts, count, offset))
        return -1;
    return stuttering ? stutter(__real_preadv64, fd, parts, offset)
                      : __real_preadv64(fd, parts, count, offset);
}

ssize_t __wrap_pwritev64(int fd, const struct iovec *parts, int count, off_t offset)
{
    uint64_t at = (uint64_t)offset;

    if (fails(FAULT_WRITE, EIO) || fails(FAULT_HOST_FULL, ENOSPC))
        return -1;
    if (spoilt.how == SECTOR_DEAD && touches_spoilt(fd, parts, count, offset))
        return -1;
    if (spoilt.how == SECTOR_PENDING && touches_spoilt(fd, parts, count, offset))
        spoilt.how = SECTOR_SOUND;
    for (int i = 0; watcher && i < count; at += parts[i++].iov_len)
        watcher->written(fd, at, (struct span){parts[i].iov_base, parts[i].iov_len});
    return stuttering ? stutter(__real_pwritev64, fd, parts, offset)
                      : __real_pwritev64(fd, parts, count, offset);
}

int __wrap_fdatasync(int fd)
{
    if (fails(FAULT_FLUSH, EIO))
        return -1;
    if (!watcher)
        return __real_fdatasync(fd);
    watcher->flushed(fd);
    return 0;
}

int __wrap_fallocate64(int fd, int mode, off_t offset, off_t size)
{
    if (watcher && watcher->discarded)
        watcher->discarded(fd, (uint64_t)offset, (uint64_t)size);
    return __real_fallocate64(fd, mode, offset, size);
}
