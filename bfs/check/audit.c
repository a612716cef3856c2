/* The BFS's part of a check (fsck): the VDFs, the link counts, and what each account has used. */
#include "bfs/records/audit.h"
#include "bfs/auxiliary.h"
#include "bfs/avdf.h"
#include "bfs/bases.h"
#include "bfs/vdf.h"

#include <inttypes.h>

/* In `links_found`: the file's contents have been checked. */
#define SEEN (UINT64_C(1) << 63)

#define SUBJECT_SIZE 96

static enum status begin_volume(struct bfs_task *task, struct volume *volume, struct audit *audit)
{
    char subject[SUBJECT_SIZE];

    volume->audit_end = vdf_end(task, volume);
    counts_clear(&volume->links_found);
    snprintf(subject, sizeof subject, "the descriptors of volume %s",
             bfs_volume_name(task->bfs, volume->number));
    audit->subject = subject;

    const enum status status = fosm_audit_file(task->fosm, volume->vdf, audit);
    audit->subject = NULL;
    return status;
}

enum status bfs_audit_begin(struct bfs_task *task, struct audit *audit)
{
    struct bfs *bfs = task->bfs;

    if (!audit->snapshot)
        TRY(fosm_audit_begin(task->fosm, audit));
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        if (bfs->volumes[i].vdf)
            TRY(begin_volume(task, &bfs->volumes[i], audit));
    }
    counts_clear(&bfs->costs_found);
    return STATUS_OK;
}

/* Reports an owner whose index the last pass will not visit. */
static enum status charge_owner(struct bfs_task *task, const struct bfs_file *file,
                                struct audit *audit)
{
    struct volume *system = &task->bfs->volumes[0];
    const uint32_t owner = file->descriptor.owner;

    if (counts_get(&task->bfs->costs_found, owner) == 0 &&
        (owner >= system->audit_end || vdf_skip_holes(task, system, owner) != owner)) {
        audit_fault(audit, "has an owner who does not exist");
        return STATUS_OK;
    }

    uint64_t *cost = counts_at(&task->bfs->costs_found, owner);

    if (!cost)
        return STATUS_NO_MEMORY;
    *cost += bfs_cost(file);
    return STATUS_OK;
}

static enum status audit_auxiliaries(struct bfs_task *task, const struct bfs_file *file,
                                     struct audit *audit)
{
    for (enum auxiliary which = 0; which < AUXILIARY_COUNT; which++) {
        struct bfs_file *auxiliary;
        bool first;
        enum status status = auxiliary_pin(task, file, which, &auxiliary);

        if (status_is_loss(status)) {
            audit_fault(audit, "%s", task_cause(task->task, status));
            continue;
        }
        TRY(status);
        if (auxiliary)
            status = bfs_audit_file(task, auxiliary, 1, audit, &first);
        avdf_unpin(task->bfs, auxiliary);
        TRY(status);
    }
    return STATUS_OK;
}

/* ---- Bases, which are checked before their users. A chain of them may be long. ---- */

struct chain {
    uint32_t *indexes; /* of the bases that have not been seen, from the newest */
    size_t count;
    size_t capacity;
};

static enum status extend_chain(struct chain *chain, uint32_t index)
{
    if (chain->count == chain->capacity) {
        const size_t capacity = 2 * chain->capacity + 8;
        uint32_t *longer = reallocarray(chain->indexes, capacity, sizeof *longer);

        if (!longer)
            return STATUS_NO_MEMORY;
        chain->indexes = longer;
        chain->capacity = capacity;
    }
    chain->indexes[chain->count++] = index;
    return STATUS_OK;
}

/* A link that is damaged ends the chain. It is reported with the file that has it. */
static enum status find_chain(struct bfs_task *task, const struct bfs_file *user,
                              struct chain *chain)
{
    struct bfs_file *base;
    enum status status = base_pin(task, user, &base);

    while (status == STATUS_OK && base) {
        struct bfs_file *newer = base;

        base = NULL;
        if (!(counts_get(&newer->volume->links_found, newer->index) & SEEN)) {
            status = extend_chain(chain, newer->index);
            if (status == STATUS_OK)
                status = base_pin(task, newer, &base);
        }
        avdf_unpin(task->bfs, newer);
    }
    return status_is_loss(status) ? STATUS_OK : status;
}

/* Faults are put down to the user, since replacing the users is what ends them. */
static enum status audit_chain(struct bfs_task *task, const struct bfs_file *user,
                               struct audit *audit)
{
    const char *part = audit->part;
    struct chain chain = {0};
    enum status status = find_chain(task, user, &chain);

    audit->part = "in the blocks that were kept when it was cloned: ";
    while (status == STATUS_OK && chain.count > 0) {
        const uint32_t index = chain.indexes[--chain.count];
        struct bfs_file *base;
        bool first;

        status = avdf_pin(task, user->volume->number, index, &base);
        if (status == STATUS_OK) {
            status = bfs_audit_file(task, base, 0, audit, &first);
            avdf_unpin(task->bfs, base);
        }
    }
    audit->part = part;
    free(chain.indexes);
    return status;
}

static enum status audit_base(struct bfs_task *task, const struct bfs_file *user,
                              struct audit *audit)
{
    struct bfs_file *base;
    bool first;

    TRY(audit_chain(task, user, audit));

    enum status status = base_pin(task, user, &base);

    if (status != STATUS_OK || !base)
        return audit_damage(audit, task->task, status);
    if (base->descriptor.links == 1 && base->descriptor.users != user->index)
        audit_fault(audit, "has a base that names another user");
    status = bfs_audit_file(task, base, 1, audit, &first);
    avdf_unpin(task->bfs, base);
    return status;
}

/* ---- Files ---- */

enum status bfs_audit_file(struct bfs_task *task, struct bfs_file *file, uint32_t links,
                           struct audit *audit, bool *first)
{
    const struct descriptor *descriptor = &file->descriptor;
    uint64_t *found = counts_at(&file->volume->links_found, file->index);

    if (!found)
        return STATUS_NO_MEMORY;
    *first = !(*found & SEEN);
    *found = (*found + links) | SEEN;
    if (!*first)
        return STATUS_OK;
    if (descriptor->key > file->volume->last_key)
        audit_fault(audit, "has a key that has not been given out yet");
    TRY(charge_owner(task, file, audit));
    TRY(audit_base(task, file, audit));

    const uint64_t faults = audit->faults;

    TRY(fosm_audit_file(task->fosm, file->contents, audit));
    /* A draft, which has no links, may be a copy that is not finished. */
    if (audit->faults == faults && !audit->snapshot && bfs_has_records(file) &&
        descriptor->links > 0)
        TRY(audit_damage(audit, task->task, audit_record_file(task, file)));
    return audit_auxiliaries(task, file, audit);
}

/* The walks of a VDF that end a check, in order. */
enum pass {
    PASS_ORPHANS, /* no name leads to these, so they have not been seen */
    PASS_HIDDEN,  /* files whose names are behind damage, or on a missing volume */
    PASS_COUNTS,
};

struct tally {
    uint64_t states[3];
    uint64_t next[3]; /* for each state, the next index that the map has in it */
};

static void check_counts(struct bfs_task *task, const struct bfs_file *file, struct audit *audit)
{
    const struct descriptor *descriptor = &file->descriptor;
    const uint64_t links = counts_get(&file->volume->links_found, file->index) & ~SEEN;
    const uint64_t cost =
        file->volume->number == 0 ? counts_get(&task->bfs->costs_found, file->index) : 0;

    if (links != descriptor->links)
        audit_fault(audit, "counts %" PRIu32 " links, but has %" PRIu64, descriptor->links, links);
    if (descriptor->type != FILE_ACCOUNT && cost != 0)
        audit_fault(audit, "owns files, but is not an account");
    else if (descriptor->type == FILE_ACCOUNT && cost != descriptor->balance.used)
        audit_fault(audit, "is an account charged %" PRIu64 " bytes for files of %" PRIu64,
                    descriptor->balance.used, cost);
}

static enum status check_state(struct bfs_task *task, const struct bfs_file *file,
                               struct tally *tally, struct audit *audit)
{
    enum index_state mapped = INDEX_FREE;

    for (enum index_state state = INDEX_LINKED; state <= INDEX_ORPHAN; state++) {
        if (tally->next[state] < file->index) {
            tally->next[state] = file->index;
            TRY(vdf_seek(task, file->volume, state, &tally->next[state]));
        }
        if (tally->next[state] == file->index)
            mapped = state;
    }
    if (mapped != file->stored)
        audit_fault(audit, "is not what the map of descriptors says it is");
    tally->states[file->stored]++;
    return STATUS_OK;
}

static enum status check_index(struct bfs_task *task, struct volume *volume, uint32_t index,
                               enum pass pass, struct tally *tally, struct audit *audit)
{
    enum status status = STATUS_OK;
    struct bfs_file *file;
    bool first;

    TRY(avdf_pin(task, volume->number, index, &file));
    if (pass != PASS_COUNTS && file->stored != INDEX_FREE)
        status = bfs_audit_file(task, file, 0, audit, &first);
    if (pass == PASS_COUNTS) {
        check_counts(task, file, audit);
        status = check_state(task, file, tally, audit);
    }
    avdf_unpin(task->bfs, file);
    return status;
}

static enum status walk_volume(struct bfs_task *task, struct volume *volume, enum pass pass,
                               struct audit *audit)
{
    const char *name = bfs_volume_name(task->bfs, volume->number);
    char subject[SUBJECT_SIZE];
    struct tally tally = {0};
    enum status status = STATUS_OK;

    audit->subject = subject;
    for (uint64_t index = 1; status == STATUS_OK; index = vdf_next(task, volume, index)) {
        if (pass != PASS_COUNTS)
            status =
                vdf_seek(task, volume, pass == PASS_ORPHANS ? INDEX_ORPHAN : INDEX_LINKED, &index);
        snprintf(subject, sizeof subject, "file %" PRIu64 " of volume %s", index, name);
        if (status != STATUS_OK || index >= volume->audit_end)
            break;
        if (pass == PASS_COUNTS || !(counts_get(&volume->links_found, (uint32_t)index) & SEEN))
            status = check_index(task, volume, (uint32_t)index, pass, &tally, audit);
        if (pass == PASS_HIDDEN && status_is_loss(status))
            status = STATUS_OK; /* found already, with the rest of the VDF */
    }
    if (status_is_loss(status))
        audit_fault(audit, "%s", task_cause(task->task, status));
    snprintf(subject, sizeof subject, "the descriptors of volume %s", name);
    if (status == STATUS_OK && pass == PASS_COUNTS &&
        (tally.states[INDEX_ORPHAN] != volume->orphans ||
         tally.states[INDEX_ORPHAN] + tally.states[INDEX_LINKED] != volume->files))
        audit_fault(audit, "are not as many as the label says");
    audit->subject = NULL;
    return status_is_loss(status) ? STATUS_OK : status;
}

enum status bfs_audit_end(struct bfs_task *task, struct audit *audit)
{
    for (enum pass pass = PASS_ORPHANS; pass <= PASS_COUNTS; pass++) {
        /* If some names could not be read, the counts are bound to differ. */
        const bool names_hidden = audit->faults > 0 || audit->volumes_missing > 0;

        if (pass == (names_hidden ? PASS_COUNTS : PASS_HIDDEN) ||
            (pass == PASS_COUNTS && audit->snapshot))
            continue;
        for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
            if (task->bfs->volumes[i].vdf)
                TRY(walk_volume(task, &task->bfs->volumes[i], pass, audit));
        }
    }
    return audit->snapshot ? STATUS_OK : fosm_audit_end(task->fosm, audit);
}
