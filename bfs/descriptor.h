/* A file descriptor: the BFS's fields, followed in its stored form by the FOSM's state. */
#ifndef BFS_DESCRIPTOR_H
#define BFS_DESCRIPTOR_H

#include "bfs.h"
#include "fosm.h"

#define DESCRIPTOR_SIZE     256
#define DESCRIPTOR_STATE_AT (DESCRIPTOR_SIZE - FOSM_STATE_SIZE)

/* Files of the store's own that belong to another file, on its volume, and die with it. */
enum companion {
    COMPANION_RIGHTS,
    COMPANION_XATTRS,
    COMPANION_COUNT,
};

struct descriptor {
    uint64_t key;
    enum file_type type;
    struct rights rights;
    uint32_t links;
    uint32_t owner;                       /* the index of an account; 0: nobody */
    uint32_t companions[COMPANION_COUNT]; /* indexes; 0: none */
    struct file_attributes attributes;
    struct timespec ctime;
    struct timespec btime;
    union {
        struct bfs_directory place; /* of a directory */
        struct bfs_balance balance; /* of an account */
        uint64_t device;
    };
};

static inline bool descriptor_is_shared(const struct descriptor *descriptor)
{
    return descriptor->rights.links && (descriptor->rights.anyone != ACCESS_NONE ||
                                        descriptor->companions[COMPANION_RIGHTS] != 0);
}

/* Writes the first DESCRIPTOR_STATE_AT bytes. */
void descriptor_encode(const struct descriptor *descriptor, uint8_t *bytes);

/* False if the DESCRIPTOR_SIZE bytes are malformed. */
bool descriptor_decode(const uint8_t *bytes, struct descriptor *descriptor);

#endif
