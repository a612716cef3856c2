/* Removing a whole tree, for commands other than rm. */
#ifndef CLI_FILES_REMOVE_H
#define CLI_FILES_REMOVE_H

#include "cli/files/deferred.h"

/* As rm does with one operand. End with deferred_remove(). Calls may be left pending. */
void remove_name(struct job *job, struct deferred *deferred, const char *operand,
                 bool is_recursive);

/* Deletes all that is in the tree of the job's session. Calls may be left pending. */
void remove_everything(struct job *job);

#endif
