/*
 * A record of what reaches the rig's devices, beneath the real DSM, and of what the store showed.
 */
#ifndef TESTS_CRASH_JOURNAL_H
#define TESTS_CRASH_JOURNAL_H

#include "observe.h"
#include "support/faults.h"
#include "support/harness.h"

#define REQUESTS_MAX 400

/* A write of at most a record, a discard, or a flush. */
struct happening {
    size_t volume;
    bool is_flush;
    uint64_t offset;
    size_t size;
    uint8_t *bytes;  /* NULL: zeros */
    size_t request;  /* how many had been begun */
    size_t promised; /* how many had been acknowledged as durable */
};

struct journal {
    struct happening *happenings;
    size_t count;
    size_t capacity;
};

/* Records until journal_stop(). The order does not depend on how the store's threads were run. */
void journal_start(struct journal *journal, const struct rig *rig);
void journal_stop(void);
void journal_free(struct journal *journal);

/* Takes no copy of the bytes. */
void journal_add(struct journal *journal, struct happening happening);

/* What a run of the workload came to after each request; at 0, before the first. */
struct history {
    size_t requests;
    uint64_t digests[REQUESTS_MAX + 1];
    enum status outcomes[REQUESTS_MAX + 1];
};

/* Opens the rig, makes the requests, commits and closes it. */
void history_run(struct history *history, struct rig *rig, uint64_t seed, size_t requests);

/* Whether the digest is that after one of the requests from `first` to `last`. */
bool history_has(const struct history *history, uint64_t digest, size_t first, size_t last);

/* Whether this is the long run, which $SOAK asks for. */
bool is_soaking(void);

#endif
