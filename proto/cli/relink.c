/* Defines the chain groups of restored files again, and copies their chains from the snapshot. */
#include "cli/relink.h"

#include <stdlib.h>

#define SCAN_COUNT  1024 /* records that one read asks for */
#define CONNECT_MAX 4096 /* actions that gather before they are run */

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
    struct relink *relink;
    struct pair then;
    struct pair now;
    struct penta_batch *mothers;
    struct penta_batch *daughters;
    struct penta_batch *connections;
    size_t gathered; /* in `connections` */
};

static bool add(struct job *job, struct penta_batch *batch, struct penta_action action)
{
    if (penta_batch_add(batch, &action) == PENTA_OK)
        return true;
    job_fail(job, "out of memory");
    return false;
}

static bool run(struct job *job, const char *path, struct penta_batch *batch)
{
    return !job_is_interrupted(job) &&
           job_check(job, penta_batch_run(job->session, penta_at(path), batch, 0));
}

static bool run_connections(struct linking *linking)
{
    const bool is_done = linking->gathered == 0 ||
                         run(linking->relink->job, linking->now.daughter, linking->connections);

    penta_batch_clear(linking->connections);
    linking->gathered = 0;
    return is_done;
}

static bool gather(struct linking *linking, struct penta_action action)
{
    linking->gathered++;
    return add(linking->relink->job, linking->connections, action);
}

/* Reads on in a chain, after the daughter `last` (0: from the start). */
static bool read_daughters(struct linking *linking, struct penta_which mother, uint64_t last)
{
    struct job *reading = linking->relink->reading;
    const struct penta_action place = {last == 0 ? PENTA_AT_FIRST : PENTA_AT_AFTER,
                                       .which = last == 0 ? mother : penta_by_number(last),
                                       .count = linking->then.group};

    penta_batch_clear(linking->daughters);
    return add(reading, linking->daughters, place) &&
           add(reading, linking->daughters,
               (struct penta_action){PENTA_WALK, PENTA_PART, .count = SCAN_COUNT}) &&
           run(reading, linking->then.daughter, linking->daughters);
}

static bool copy_chain(struct linking *linking, struct penta_which mother)
{
    const struct penta_action place = {PENTA_AT_LAST, .which = mother, .count = linking->now.group};

    for (uint64_t last = 0; read_daughters(linking, mother, last);) {
        const struct penta_result *result;

        if (linking->gathered >= CONNECT_MAX && !run_connections(linking))
            break;
        for (bool is_first = true; (result = penta_batch_next(linking->daughters));
             is_first = false) {
            if (result->outcome != PENTA_FOUND)
                return true;
            last = result->which.number;
            if ((is_first && !gather(linking, place)) ||
                !gather(linking, (struct penta_action){PENTA_CONNECT, PENTA_QUIET,
                                                       .which = penta_by_number(last)}))
                return false;
        }
    }
    return false;
}

static bool copy_chains(struct linking *linking, bool is_list)
{
    struct job *reading = linking->relink->reading;
    struct penta_action scan = {PENTA_FROM, PENTA_PART | (is_list ? PENTA_BY_ARRIVAL : 0),
                                .count = SCAN_COUNT};

    for (;; scan.verb = PENTA_AFTER) {
        const struct penta_result *result;

        penta_batch_clear(linking->mothers);
        if (!add(reading, linking->mothers, scan) ||
            !run(reading, linking->then.mother, linking->mothers))
            return false;
        while ((result = penta_batch_next(linking->mothers))) {
            if (result->outcome == PENTA_END)
                return run_connections(linking);
            scan.which = is_list ? penta_by_number(result->which.number) : result->which;
            if (!copy_chain(linking, scan.which))
                return false;
        }
    }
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
        relink,
        {seen_find(&relink->sources, mother), seen_find(&relink->sources, daughter), group->number},
        {seen_find(&relink->copies, mother), seen_find(&relink->copies, daughter), 0},
        penta_batch_new(),
        penta_batch_new(),
        .connections = penta_batch_new(),
    };

    if (!linking.mothers || !linking.daughters || !linking.connections)
        job_fail(relink->job, "%s: out of memory, so its chains are left out",
                 linking.now.daughter);
    else if (define_group(&linking, group->name) &&
             !copy_chains(&linking, group->mother->organization == PENTA_LIST))
        job_fail(relink->job,
                 "%s: the chains of group %s are incomplete; drop the group, and restore again",
                 linking.now.daughter, group->name);
    penta_batch_free(linking.mothers);
    penta_batch_free(linking.daughters);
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
