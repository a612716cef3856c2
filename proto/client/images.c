/* Creates and opens a backup's directory and images, and removes them after a failure. */
#include "client/images.h"

#include "base/name.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define IMAGE_FLAGS (O_RDWR | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC)

bool images_name(struct images *images, const json_t *volumes)
{
    const size_t count = json_array_size(volumes);

    for (size_t i = 0; i < count; i++) {
        const char *name = json_string_value(json_array_get(volumes, i));

        if (i == STORE_VOLUMES_MAX || !name || !name_is_plain(name, VOLUME_NAME_MAX, ""))
            return false;
        snprintf(images->files[i].name, sizeof images->files[i].name, "%s.img", name);
    }
    images->count = count;
    return count > 0;
}

static enum status open_image(struct images *images, struct task *task, struct image *image)
{
    char path[TASK_CAUSE_SIZE / 2];
    struct stat info;

    snprintf(path, sizeof path, "%.200s/%s", images->path, image->name);
    image->descriptor =
        openat(images->directory, image->name, IMAGE_FLAGS | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    image->is_new = image->descriptor >= 0;
    if (!image->is_new && errno != EEXIST)
        return task_fail_errno(task, errno, path, "cannot create");
    if (!image->is_new &&
        fstatat(images->directory, image->name, &info, AT_SYMLINK_NOFOLLOW) == 0 &&
        !S_ISREG(info.st_mode))
        return TASK_FAIL(task, STATUS_EXISTS, "%s: is no regular file; move it away", path);
    if (!image->is_new)
        image->descriptor = openat(images->directory, image->name, IMAGE_FLAGS);
    if (image->descriptor < 0)
        return task_fail_errno(task, errno, path, "cannot open");
    images->opened++;
    return STATUS_OK;
}

/* A parent that cannot be read is flushed with the rest of its file system. */
static int sync_parent(int directory)
{
    const int parent = openat(directory, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (parent < 0)
        return syncfs(directory);

    const int result = fsync(parent);

    close(parent);
    return result;
}

enum status images_open(struct images *images, struct task *task)
{
    images->is_new = mkdir(images->path, S_IRWXU) == 0;
    images->directory = -1;
    if (!images->is_new && errno != EEXIST)
        return task_fail_errno(task, errno, images->path, "cannot make the directory");
    images->directory = open(images->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (images->directory < 0)
        return task_fail_errno(task, errno, images->path, "cannot open the directory");
    for (size_t i = 0; i < images->count; i++)
        TRY(open_image(images, task, &images->files[i]));
    if (fsync(images->directory) != 0 || (images->is_new && sync_parent(images->directory) != 0))
        return task_fail_errno(task, errno, images->path, "cannot flush the directory");
    return STATUS_OK;
}

void images_close(struct images *images, bool discards)
{
    for (const struct image *image = images->files; image < images->files + images->opened;
         image++) {
        struct stat info;

        if (image->is_new &&
            (discards || (fstat(image->descriptor, &info) == 0 && info.st_size == 0)))
            unlinkat(images->directory, image->name, 0);
        close(image->descriptor);
    }
    if (images->directory >= 0)
        close(images->directory);
    if (images->is_new)
        rmdir(images->path); /* unless anything is in it */
}
