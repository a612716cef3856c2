/* The file that holds an image's headroom. */
#include "dsm/drivers/headroom.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define STEP_SIZE MIB

/* A write also takes room in the host's own tables. */
#define SPEND_MIN (64 * KIB)

void headroom_init(struct headroom *headroom)
{
    headroom->fd = -1;
    pthread_mutex_init(&headroom->mutex, NULL);
}

void headroom_destroy(struct headroom *headroom)
{
    if (headroom->fd >= 0)
        close(headroom->fd);
    pthread_mutex_destroy(&headroom->mutex);
}

/* Returns 0 or an errno. */
static int make_file(struct headroom *headroom, const struct host_file *image)
{
    char path[PATH_MAX];
    struct stat of_image;
    struct stat of_directory;

    if (image->is_device || !realpath(image->path, path))
        return ENOTSUP;

    const char *directory = dirname(path);

    if (fstat(image->fd, &of_image) != 0 || stat(directory, &of_directory) != 0 ||
        of_image.st_dev != of_directory.st_dev)
        return ENOTSUP;
    headroom->fd = open(directory, O_TMPFILE | O_EXCL | O_WRONLY | O_CLOEXEC, S_IRUSR | S_IWUSR);
    return headroom->fd < 0 ? errno : 0;
}

/* The mutex is held. */
static void cut_to(struct headroom *headroom, uint64_t size)
{
    if (ftruncate(headroom->fd, (off_t)size) == 0)
        headroom->size = size;
}

/* The mutex is held. Returns 0 or an errno. */
static int extend_to(struct headroom *headroom, uint64_t size)
{
    int error = EINTR;

    while (error == EINTR)
        error = fallocate(headroom->fd, 0, (off_t)headroom->size, (off_t)(size - headroom->size))
                    ? errno
                    : 0;
    cut_to(headroom, error == 0 ? size : headroom->size); /* a failure may have allocated a part */
    return error;
}

bool headroom_grow(struct headroom *headroom, const struct host_file *image, uint64_t size)
{
    int error = 0;

    if (size <= headroom->size || headroom->is_impossible)
        return true;
    pthread_mutex_lock(&headroom->mutex);
    if (headroom->fd < 0)
        error = make_file(headroom, image);
    if (error == 0 && size > headroom->size)
        error = extend_to(headroom, divide_up(size, STEP_SIZE) * STEP_SIZE);
    if (error == ENOSPC && headroom->fd >= 0) /* less than a whole step may be left */
        error = extend_to(headroom, size);
    pthread_mutex_unlock(&headroom->mutex);

    const enum status status = error == 0 ? STATUS_OK : status_from_errno(error);

    /* A lack of space, of descriptors or of memory may pass. */
    if (status != STATUS_OK && status != STATUS_NO_SPACE && status != STATUS_LIMIT &&
        status != STATUS_NO_MEMORY)
        headroom->is_impossible = true;
    return status != STATUS_NO_SPACE;
}

void headroom_shrink(struct headroom *headroom, uint64_t size)
{
    size = divide_up(size, STEP_SIZE) * STEP_SIZE;
    if (headroom->size <= size)
        return;
    pthread_mutex_lock(&headroom->mutex);
    cut_to(headroom, MIN_OF(size, headroom->size));
    pthread_mutex_unlock(&headroom->mutex);
}

bool headroom_spend(struct headroom *headroom, uint64_t size)
{
    pthread_mutex_lock(&headroom->mutex);

    const uint64_t before = headroom->size;

    if (before > 0)
        cut_to(headroom, less_or_zero(before, MAX_OF(size, SPEND_MIN)));

    const bool has_spent = headroom->size < before;

    pthread_mutex_unlock(&headroom->mutex);
    return has_spent;
}
