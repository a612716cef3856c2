/* The next step after a failure: "" or a clause that starts with "; ", to end its message. */
#ifndef CLI_ADVICE_H
#define CLI_ADVICE_H

#include "cli/cli.h"

/* For the call of libpenta that has just failed. It leaves that call's message as it is. */
const char *advise_on_status(struct job *job, enum penta_status status);

/* For a local file that does not exist. It may make a call. */
const char *advise_on_local(struct job *job, const char *path);

#endif
