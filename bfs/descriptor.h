/* A file's descriptor (its inode). Stored, it is the BFS's fields followed by the FOSM's state. */
#ifndef BFS_DESCRIPTOR_H
#define BFS_DESCRIPTOR_H

#include "bfs.h"
#include "fosm.h"

#define DESCRIPTOR_SIZE     256
#define DESCRIPTOR_STATE_AT (DESCRIPTOR_SIZE - FOSM_STATE_SIZE)

/* The kinds of hidden file that belong to another file, and are freed with it. */
enum auxiliary {
    AUXILIARY_RIGHTS,
    AUXILIARY_XATTRS,
    AUXILIARY_COUNT,
};

struct descriptor {
    uint64_t key;
    enum file_type type;
    struct rights rights;
    uint32_t flags; /* a set of enum file_flag */
    uint32_t links;
    uint32_t owner;                        /* the index of an account; 0: nobody */
    uint32_t auxiliaries[AUXILIARY_COUNT]; /* indexes; 0: none */
    struct file_id share;                  /* key 0: none */
    struct file_attributes attributes;
    struct timespec ctime;
    struct timespec btime;
    union {
        struct bfs_directory directory; /* of a directory */
        struct bfs_balance balance;     /* of an account */
        uint32_t users; /* of a base: the XOR of their indexes, and so the index of the last one */
        uint64_t device;
    };
};

static inline bool descriptor_has_grants(const struct descriptor *descriptor)
{
    return descriptor->rights.anyone != ACCESS_NONE ||
           descriptor->auxiliaries[AUXILIARY_RIGHTS] != 0;
}

static inline bool descriptor_is_shared(const struct descriptor *descriptor)
{
    return descriptor->rights.links && descriptor_has_grants(descriptor);
}

/* Writes the first DESCRIPTOR_STATE_AT bytes. */
void descriptor_encode(const struct descriptor *descriptor, struct fosm_base base, uint8_t *bytes);

/* The base that the stored descriptor names. */
struct fosm_base descriptor_decode_base(const uint8_t *bytes);

/* False if the DESCRIPTOR_SIZE bytes are malformed. */
bool descriptor_decode(const uint8_t *bytes, struct descriptor *descriptor);

/* The time to put in a descriptor. */
struct timespec descriptor_now(void);

/* Copies the attributes that `from->given` names. */
void attributes_apply(struct file_attributes *to, const struct file_attributes *from);

#endif
