/* A drive against a copy in memory. */
#ifndef TESTS_DSM_MODEL_H
#define TESTS_DSM_MODEL_H

#include "dsm.h"
#include "support/harness.h"

/* Reads and writes random lists within [first, first + count), which must start as zeros. */
void run_model(struct dsm_drive *drive, struct task *task, struct random *random, uint64_t first,
               size_t count, size_t rounds);

#endif
