/*
 * Making local files. Each is one name in a directory that is already open, and no symbolic link is
 * followed. A file gets its name atomically, once it is complete. Failures are reported.
 */
#ifndef CLI_FILES_LOCAL_H
#define CLI_FILES_LOCAL_H

#include "cli/files/transfer.h"

#define LOCAL_TEMPORARY_SIZE 32

struct local_name {
    int directory;
    const char *name;
    const char *shown;         /* its path, for messages */
    struct penta_where source; /* the stored file, which is asked for any extended attributes */
};

/* A regular file that is being written. */
struct new_file {
    struct local_name at;
    struct local_file file;
    char temporary[LOCAL_TEMPORARY_SIZE]; /* its temporary name, if it has one */
};

bool local_begin_file(struct job *job, struct local_name at, struct new_file *new_file);

/* Gives the file its attributes and its name or, if `info` is NULL, removes it. Closes it. */
bool local_end_file(struct job *job, struct new_file *new_file, const struct penta_info *info);

/* Makes a symbolic link to `target`, or a special file. */
bool local_make_node(struct job *job, struct local_name at, const struct penta_info *info,
                     const char *target);

/* Makes a hard link to the file at the relative path `first` beneath the directory `root`. */
bool local_make_link(struct job *job, struct local_name at, int root, const char *first);

/* Makes or finds a directory, in which files can then be made. Returns its descriptor, or -1. */
int local_open_directory(struct job *job, struct local_name at, bool follow);

/* Sets the extended attributes, the mode and the times of an open file. */
bool local_restore(struct job *job, struct local_name at, int descriptor,
                   const struct penta_info *info);

#endif
