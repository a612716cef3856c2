/*
 * Chains after a restore. A restored record file has its records, with their numbers, but is in no
 * chain group. A group whose two files were both restored is defined and connected again.
 */
#ifndef CLI_SNAPSHOTS_RELINK_H
#define CLI_SNAPSHOTS_RELINK_H

#include "cli/seen.h"

struct restored_file;

/* Zero is a valid value for all but the first two. */
struct relink {
    struct job *job;
    struct job *reading; /* in the snapshot */
    struct restored_file *files;
    struct seen sources; /* their pathnames, by identity in the snapshot */
    struct seen copies;
};

/* Notes that the record file `from` has been restored as `to`. */
void relink_note(struct relink *relink, const struct penta_info *info, const char *from,
                 const char *to);

/* Restores the groups that it can, warns of the others, and frees what was noted. */
void relink_finish(struct relink *relink);

#endif
