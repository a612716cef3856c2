/*
 * The Active File Directory (AFD): the cache of directory entries, like a dentry cache. With it,
 * most pathnames are resolved without latching any directory.
 *
 * An entry is added only while its directory is latched shared. It is dropped before the directory,
 * latched exclusively, is altered. So the cache never holds an entry that a finished request has
 * changed or undone.
 */
#ifndef LFS_AFD_H
#define LFS_AFD_H

#include "base/disable.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/list.h"
#include "base/store.h"

/* What a directory holds under a name. */
struct entry {
    struct file_id id;
    enum file_type type;
    enum access link; /* what a link may do; ACCESS_NONE: this is a name of the file itself */
    enum access via;  /* in another user's share: what the link to that may do. Never stored. */
};

/* What the way to it allows at most; ACCESS_NONE: it is the owner's own name. */
static inline enum access entry_access(struct entry entry)
{
    return entry.link != ACCESS_NONE ? entry.link : entry.via;
}

/* A directory that is reached in its owner's tree. */
static inline struct entry own_directory(struct file_id id)
{
    return (struct entry){.id = id, .type = FILE_DIRECTORY};
}

struct afd {
    struct disable disable;
    struct hash_table table;
    struct list lru; /* the least recently used first */
    uint64_t core;
    struct table_report report;
};

enum status afd_init(struct afd *afd, uint64_t core);
void afd_destroy(struct afd *afd);

bool afd_find(struct afd *afd, struct file_id directory, const char *name, struct entry *entry);
void afd_add(struct afd *afd, struct file_id directory, const char *name, struct entry entry);
void afd_drop(struct afd *afd, struct file_id directory, const char *name);
void afd_clear(struct afd *afd);

struct table_report afd_report(struct afd *afd);

#endif
