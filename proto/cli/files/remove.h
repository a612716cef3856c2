/* Removing a whole tree, for commands other than rm. */
#ifndef CLI_FILES_REMOVE_H
#define CLI_FILES_REMOVE_H

#include "cli/cli.h"

/* Deletes all that is in the tree of the job's session. Calls may be left pending. */
void remove_everything(struct job *job);

#endif
