/*
 * Making a tree what another is. The old one is walked, and the daemon is asked to restore or copy
 * each name, so no contents pass through the client.
 */
#ifndef CLI_SNAPSHOTS_RESTORER_H
#define CLI_SNAPSHOTS_RESTORER_H

#include "cli/snapshots/relink.h"

struct restore {
    struct walk walk; /* with `reading` for its job */
    struct job reading;
    struct job *job;
    const char *snapshot; /* NULL: the old tree is copied from where the session is */
    struct path to;
    struct penta_identity copy; /* of the top of a copy, which the walk must not come to */
    struct relink relink;
    /* Files that had several names: */
    struct seen firsts;    /* by where the first went */
    struct seen survivors; /* by a name that still leads to the same file */
    bool may_search; /* for survivors; a copy that is made with --to has no identity to keep */
};

/* The caller then sets the two paths, and gives `reading` a session in the snapshot. */
void restore_begin(struct restore *restore, struct job *job, const char *snapshot);

/* Restores the chains, and passes the failures of `reading` on to the job. */
void restore_end(struct restore *restore);

/* These make `to` what `walk.path` is: with all beneath it; as what is no directory; by itself. */
void restore_name(struct restore *restore, const struct penta_info *info);
void restore_leaf(struct restore *restore, const struct penta_info *info);
bool restore_directory(struct restore *restore);

#endif
