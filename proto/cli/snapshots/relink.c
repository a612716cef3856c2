/* Defines the chain groups of restored files again, and copies their chains from the snapshot. */
#include "cli/snapshots/relink.h"

#include "base/list.h"
#include "cli/records/records.h"

#include <stdlib.h>

#define CONNECT_MAX 4096 /* actions in one batch */

struct restored_file {
    struct restored_file *next;
    struct seen_key key;
};

void relink_note(struct relink *relink, const struct penta_info *info, const char *from,
                 const char *to)
{
    struct restored_file *file = malloc(sizeof *file);

    if (!file) {
        job_fail(relink->job, "%s: out of memory, so its chains are left out", to);
        return;
    }
    *file = (struct restored_file){relink->files, seen_key_of(info->identity)};
    relink->files = file;
    seen_add(relink->job, &relink->sources, file->key, from);
    seen_add(relink->job, &relink->copies, file->key, to);
}

/* ---- One group ---- */

struct pair {
    const char *mother;
    const char *daughter;
    uint32_t group; /* its number in the daughter file */
};

struct linking {
    struct record_taker mothers;
    struct record_taker daughters;
    struct relink *relink;
    struct pair then;
    struct pair now;
    struct penta_which mother; /* whose chain is being copied */
    struct penta_batch *connections;
    size_t gathered; /* actions queued in that batch */
    bool has_place;  /* the batch has named this mother */
};

static bool run_connections(struct linking *linking)
{
    struct job *job = linking->relink->job;
    const struct penta_where where = penta_at(linking->now.daughter);

    if (linking->gathered == 0)
        return true;

    const bool is_done =
        job_check(job, penta_batch_run(job->session, where, linking->connections, 0));

    penta_batch_clear(linking->connections);
    linking->gathered = 0;
    linking->has_place = false;
    return is_done;
}

static bool gather(struct linking *linking, struct penta_action action)
{
    linking->gathered++;
    return batch_add(linking->relink->job, linking->connections, action);
}

static bool connect_daughter(struct record_taker *taker, const struct penta_result *daughter)
{
    struct linking *linking = CONTAINER_OF(taker, struct linking, daughters);
    const struct penta_action place = {PENTA_AT_LAST, .which = linking->mother,
                                       .count = linking->now.group};
    const struct penta_action connect = {PENTA_CONNECT, PENTA_QUIET,
                                         .which = penta_by_number(daughter->which.number)};

    linking->has_place = linking->has_place || gather(linking, place);
    return linking->has_place && gather(linking, connect) &&
           (linking->gathered < CONNECT_MAX || run_connections(linking));
}

static bool copy_chain(struct record_taker *taker, const struct penta_result *mother)
{
    struct linking *linking = CONTAINER_OF(taker, struct linking, mothers);

    linking->mother =
        mother->which.number != 0 ? penta_by_number(mother->which.number) : mother->which;
    linking->has_place = false;

    struct scan walk = {
        .place = {PENTA_AT_FIRST, .which = linking->mother, .count = linking->then.group},
        .action = {PENTA_WALK, .flags = PENTA_PART},
    };

    return scan_run(linking->relink->reading, penta_at(linking->then.daughter), &walk,
                    &linking->daughters);
}

static bool copy_chains(struct linking *linking)
{
    struct scan scan = {.action = {PENTA_FROM, .flags = PENTA_PART | PENTA_BY_ARRIVAL}};

    return scan_run(linking->relink->reading, penta_at(linking->then.mother), &scan,
                    &linking->mothers) &&
           run_connections(linking);
}

static bool define_group(struct linking *linking, const char *name)
{
    struct job *job = linking->relink->job;
    struct pair *now = &linking->now;
    const struct penta_group *group;
    struct penta_records *records;

    if (!job_check(job, penta_chain_define(job->session, name, now->mother, now->daughter)) ||
        !job_check(job, penta_records_info(job->session, penta_at(now->daughter), &records)))
        return false;
    for (size_t i = 0; (group = penta_records_group(records, i)); i++)
        now->group = strcmp(group->name, name) == 0 ? group->number : now->group;
    penta_records_free(records);
    return true;
}

static void restore_group(struct relink *relink, struct seen_key daughter,
                          const struct penta_group *group)
{
    const struct seen_key mother = seen_key_of(group->partner);
    struct linking linking = {
        {copy_chain},
        {connect_daughter},
        relink,
        {seen_find(&relink->sources, mother), seen_find(&relink->sources, daughter), group->number},
        {seen_find(&relink->copies, mother), seen_find(&relink->copies, daughter), 0},
        .connections = penta_batch_new(),
    };

    if (define_group(&linking, group->name) && !copy_chains(&linking))
        job_fail(relink->job,
                 "%s: the chains of group %s are incomplete; drop the group, and restore again",
                 linking.now.daughter, group->name);
    penta_batch_free(linking.connections);
}

/* ---- All of them ---- */

static bool is_noted(const struct relink *relink, struct seen_key key)
{
    return seen_find(&relink->sources, key) && seen_find(&relink->copies, key);
}

static void restore_groups(struct relink *relink, struct seen_key key)
{
    const struct penta_where source = penta_at(seen_find(&relink->sources, key));
    const struct penta_group *group;
    struct penta_records *records;

    if (!job_check(relink->reading, penta_records_info(relink->reading->session, source, &records)))
        return;
    for (size_t i = 0; (group = penta_records_group(records, i)); i++) {
        if (relink->job->is_stopped || !is_noted(relink, seen_key_of(group->partner)))
            term_say("%s: the chains of group %s are left out; they come back only with a tree "
                     "that holds both of its files",
                     seen_find(&relink->copies, key), group->name);
        else if (!group->is_mother)
            restore_group(relink, key, group);
    }
    penta_records_free(records);
}

void relink_finish(struct relink *relink)
{
    while (relink->files) {
        struct restored_file *file = relink->files;

        if (is_noted(relink, file->key) && !relink->reading->is_stopped)
            restore_groups(relink, file->key);
        relink->files = file->next;
        free(file);
    }
    seen_free(&relink->sources);
    seen_free(&relink->copies);
}
