/* A difference as part of a patch. */
#ifndef CLI_SNAPSHOTS_PATCH_H
#define CLI_SNAPSHOTS_PATCH_H

#include "cli/snapshots/comparison.h"

/* For what is being visited, which is no directory. What no patch can hold is named in a message.
 */
void patch_print(const struct comparison *comparison, const struct penta_difference *difference);

#endif
