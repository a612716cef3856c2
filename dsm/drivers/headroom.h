/*
 * Host space that is kept for an image file. The image is sparse, so a write that has been accepted
 * might find the host's disk full; and then no deletion could be committed to make room.
 *
 * The space is held by a nameless file beside the image, which shrinks when a write needs it. The
 * image itself stays as small as its contents, and a crash leaves nothing behind.
 */
#ifndef DSM_DRIVERS_HEADROOM_H
#define DSM_DRIVERS_HEADROOM_H

#include "dsm/drivers/host.h"

struct headroom {
    atomic_uint_fast64_t size;
    atomic_bool is_impossible; /* the host cannot make such a file */
    pthread_mutex_t mutex;     /* held while the file is resized */
    int fd;                    /* -1: not made yet */
};

void headroom_init(struct headroom *headroom);
void headroom_destroy(struct headroom *headroom);

/* Holds at least `size` bytes. False only if the host is too full for that. */
bool headroom_grow(struct headroom *headroom, const struct host_file *image, uint64_t size);

/* Holds not much more than `size` bytes. */
void headroom_shrink(struct headroom *headroom, uint64_t size);

/* Gives the host room for a write of `size` bytes. False if nothing was left to give. */
bool headroom_spend(struct headroom *headroom, uint64_t size);

#endif
