/* Remembers the first pathname of each file that has several, so that a copy can link the rest. */
#ifndef CLI_SEEN_H
#define CLI_SEEN_H

#include "cli/cli.h"

/* Zero is an empty set. */
struct seen {
    void *tree; /* of tsearch(3) */
};

/* A local file's device and inode, or a stored file's identity. */
struct seen_key {
    uint64_t high;
    uint64_t low;
};

static inline struct seen_key seen_key_of(struct penta_identity identity)
{
    return (struct seen_key){(uint64_t)identity.volume << 32 | identity.index, identity.key};
}

/* A link is copied by itself, whatever other names its file has. */
static inline bool has_other_names(const struct penta_info *info)
{
    return info->links > 1 && info->link == PENTA_NO_ACCESS;
}

/* NULL if the file has not been added. */
const char *seen_find(const struct seen *seen, struct seen_key key);

/* Reports a lack of memory. */
void seen_add(struct job *job, struct seen *seen, struct seen_key key, const char *path);

void seen_free(struct seen *seen);

#endif
