/* The files of a backup, which the client opens so that the daemon needs no right to them. */
#ifndef CLIENT_IMAGES_H
#define CLIENT_IMAGES_H

#include "client/call.h"

struct image {
    char name[VOLUME_NAME_MAX + sizeof ".img"];
    int descriptor;
    bool is_new;
};

struct images {
    const char *path; /* of the directory */
    int directory;
    bool is_new;
    size_t count;
    size_t opened;
    struct image files[STORE_VOLUMES_MAX];
};

/* Takes the names from the daemon's list of volumes. False if the list is malformed. */
bool images_name(struct images *images, const json_t *volumes);

/* Makes or opens the directory and each image. Whatever it returns, images_close() must follow. */
enum status images_open(struct images *images, struct task *task);

/* Removes what was made here and is still empty or, with `discards`, all that was made here. */
void images_close(struct images *images, bool discards);

#endif
