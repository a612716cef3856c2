/* All that the workload's users can see of a store, as a set of facts. Times are left out. */
#ifndef TESTS_CRASH_OBSERVE_H
#define TESTS_CRASH_OBSERVE_H

#include "workload.h"

#define FACTS_MAX 4096

struct facts {
    size_t count;
    uint64_t hashes[FACTS_MAX];
    uint64_t digest;     /* of them all */
    uint64_t damaged;    /* requests that were answered so, and gave no fact */
    enum status failure; /* the first other error, if any */
};

void observe(struct rig *rig, struct facts *facts);

/* Whether `some` has no fact that `all` lacks. */
bool facts_are_among(const struct facts *some, const struct facts *all);

#endif
