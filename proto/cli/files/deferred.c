/* Removes the files in chain groups that rm has put off until its end. */
#include "cli/files/deferred.h"

#include <stdlib.h>

struct deferred_name {
    struct deferred_name *next;
    struct seen_key key;
    bool is_directory;
    char path[];
};

void deferred_add(struct job *job, struct deferred *deferred, const char *path,
                  const struct penta_info *info)
{
    const size_t size = strlen(path) + 1;
    struct deferred_name *name = malloc(sizeof *name + size);

    if (!name) {
        job_fail_local(job, path, "cannot remove");
        return;
    }
    name->next = NULL;
    name->key = seen_key_of(info->identity);
    name->is_directory = info->type == PENTA_TYPE_DIRECTORY;
    memcpy(name->path, path, size);
    *(deferred->last ? &deferred->last->next : &deferred->first) = name;
    deferred->last = name;
    deferred->count++;
    if (!name->is_directory && !seen_find(&deferred->files, name->key))
        seen_add(job, &deferred->files, name->key, path);
}

/* Whether all of the file's partners are being removed too. Reports it if not. */
static bool may_go(struct job *job, const struct deferred *deferred, const char *path)
{
    const struct penta_group *group;
    struct penta_records *records;

    if (!job_check(job, penta_records_info(job->session, penta_at(path), &records)))
        return false;
    for (size_t i = 0; (group = penta_records_group(records, i)); i++) {
        const struct seen_key partner = seen_key_of(group->partner);

        if (!seen_find(&deferred->files, partner) || seen_find(&deferred->staying, partner))
            break;
    }
    if (group)
        job_fail(job,
                 "%s: chain group %s joins it to a file that is not being removed; "
                 "'penta chain drop' ends the group",
                 path, group->name);
    penta_records_free(records);
    return group == NULL;
}

/* One pass. A file that must stay makes its partners stay in the next. */
static bool find_staying(struct job *job, struct deferred *deferred)
{
    bool has_found = false;

    for (struct deferred_name *name = deferred->first; name && !job->is_stopped;
         name = name->next) {
        if (name->is_directory || seen_find(&deferred->staying, name->key) ||
            may_go(job, deferred, name->path))
            continue;
        seen_add(job, &deferred->staying, name->key, name->path);
        job->is_stopped |= !seen_find(&deferred->staying, name->key);
        has_found = true;
    }
    return has_found;
}

static bool drop_groups(struct job *job, const char *path)
{
    const struct penta_group *group;
    struct penta_records *records;
    bool is_free = true;

    if (!job_check(job, penta_records_info(job->session, penta_at(path), &records)))
        return false;
    for (size_t i = 0; is_free && (group = penta_records_group(records, i)); i++)
        is_free = job_check(job, penta_chain_drop(job->session, group->name, path));
    penta_records_free(records);
    return is_free;
}

void deferred_remove(struct job *job, struct deferred *deferred)
{
    bool has_failed = false;

    job_collect_all(job);
    while (find_staying(job, deferred))
        continue;
    while (deferred->first) {
        struct deferred_name *name = deferred->first;

        if (job->is_stopped || seen_find(&deferred->staying, name->key) ||
            (!name->is_directory && !drop_groups(job, name->path))) {
            has_failed = true;
        } else {
            const enum penta_status status = penta_delete(job->session, name->path);

            /* A directory that stays only because of such a file is not reported. */
            if (!(status == PENTA_NOT_EMPTY && has_failed) && job_check(job, status))
                ++*(name->is_directory ? &job->directories : &job->files);
        }
        deferred->first = name->next;
        free(name);
    }
    seen_free(&deferred->files);
    seen_free(&deferred->staying);
}
