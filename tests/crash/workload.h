/*
 * A store of two volumes, and a seeded stream of requests of every kind on it: bytes, directories,
 * links, rights, shares, extended attributes, ACLs, flags, drafts, record files, chains, snapshots
 * and growth.
 */
#ifndef TESTS_CRASH_WORKLOAD_H
#define TESTS_CRASH_WORKLOAD_H

#include "lfs.h"
#include "support/random.h"

#define RIG_VOLUMES 2
#define RIG_RECORDS 2400 /* on each device; the volumes start smaller */

/* The volumes are files in memory. */
struct rig {
    uint32_t record_size;
    int files[RIG_VOLUMES];
    char paths[RIG_VOLUMES][32];
    const char *locations[RIG_VOLUMES];
    struct store_options options;
    size_t written; /* past this byte, all that has been saved is zeros */

    struct task task;
    struct lfs *lfs;
    struct lfs_session *users[2];
    struct random random;
    uint32_t draft; /* 0: none is open */
    uint32_t held;
    uint64_t growths;
};

/* Makes the store, with its users and record files, and closes it. False if the host cannot. */
bool rig_make(struct rig *rig, uint32_t record_size);
void rig_free(struct rig *rig);

size_t rig_device_size(const struct rig *rig);

/* All the bytes of the devices, end to end. The caller frees them. */
uint8_t *rig_save(struct rig *rig);
void rig_load(const struct rig *rig, const uint8_t *saved);

/* Call rig_close() whatever this returns. It commits nothing. */
enum status rig_open(struct rig *rig);
void rig_close(struct rig *rig);

/* The faults that `check` finds in the closed store; -1 if it cannot run. `text` gets the first. */
int64_t rig_check(struct rig *rig, struct audit *counts, char text[TASK_CAUSE_SIZE]);

/* Makes the next request. Many are refused. `*is_durable`: it acknowledges all before it. */
enum status rig_step(struct rig *rig, bool *is_durable);

/* Whether the request that is drawn next ends in a commit, and so can take effect and yet fail. */
bool rig_next_commits(struct random random);

/* Whether it may stamp a tree, in further steps which a failure leaves to the next start. */
bool rig_next_may_restamp(struct random random);

#endif
