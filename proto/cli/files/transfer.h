/* Moving one file's contents between a local descriptor and the store. Failures are reported. */
#ifndef CLI_FILES_TRANSFER_H
#define CLI_FILES_TRANSFER_H

#include "cli/cli.h"

#include <sys/stat.h>

#define TREE_DEPTH_MAX 256 /* of a copied tree; each level holds one descriptor */

struct upload {
    struct local_file from;
    const struct stat *info; /* if it is a regular file, read from its start; else NULL */
    const char *path;
    const struct penta_attributes *attributes; /* may be NULL */
    uint32_t flags;                            /* of a draft */
};

/*
 * Makes `path` a copy of the file, all or nothing, using a buffer of TRANSFER_CHUNK bytes. The last
 * call may be left pending.
 */
void upload_file(struct job *job, const struct upload *upload, uint8_t *buffer);

/* The flag with which a download opens a file: PENTA_NOW after --now, else PENTA_CONCURRENT. */
uint32_t download_opening(const struct job *job);

/*
 * Writes a stored file to a descriptor, holding it open meanwhile, and describes it in `info`.
 * With `keep_holes` the descriptor must be an empty regular file. No call may be pending.
 */
bool download_file(struct job *job, struct penta_where where, struct local_file to, bool keep_holes,
                   struct penta_info *info);

/* Writes a whole file that is in memory to an empty one. Its blocks of zeros become holes. */
bool download_from_memory(struct job *job, struct span contents, struct local_file to);

#endif
