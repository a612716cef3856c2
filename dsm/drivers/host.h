/* A file or block device of the host, locked against other processes. Drivers are built on it. */
#ifndef DSM_DRIVERS_HOST_H
#define DSM_DRIVERS_HOST_H

#include "dsm/core.h"

#include <sys/uio.h>

struct host_file {
    const char *path;
    int fd;
    uint64_t size;
    bool is_device;
    bool is_new; /* made by this host_open() */
};

enum host_mode {
    HOST_READ,
    HOST_WRITE,
    HOST_CREATE, /* write, and make the file if there is none */
};

/* `path` must outlive the file. With a descriptor, that is the file, and the path only names it. */
enum status host_open(struct host_file *file, struct task *task, const char *path,
                      const int *descriptor, enum host_mode mode);
void host_close(struct host_file *file);

/* Closes the file after a failed format, and removes it if it was made for that. */
void host_abandon(struct host_file *file);

/* Whether an image file holds only zeros. */
enum status host_is_blank(const struct host_file *file, struct task *task, bool *blank);

/* Lengthens an image file that is shorter than `size`, and measures either kind again. */
enum status host_grow(struct host_file *file, struct task *task, uint64_t size);

/* Makes an image file `size` bytes long. */
enum status host_resize(struct host_file *file, struct task *task, uint64_t size);

/* Makes an image file `size` bytes of zeros, durably, its name included. */
enum status host_reset(struct host_file *file, struct task *task, uint64_t size);

/* Transfers all of `parts`, which it uses up. */
enum status host_transfer(const struct host_file *file, struct task *task, enum dsm_command command,
                          uint64_t offset, struct iovec *parts, size_t count);

enum status host_flush(const struct host_file *file, struct task *task);

#endif
