/* The end of a removal that has met files in chain groups. */
#include "cli/files/deferred.h"

#include <stdlib.h>

struct spared_name {
    struct spared_name *next;
    struct seen_key key;
    bool is_directory;
    char path[];
};

void spared_add(struct job *job, struct spared *spared, const char *path,
                const struct penta_info *info)
{
    const size_t size = strlen(path) + 1;
    struct spared_name *name = malloc(sizeof *name + size);

    if (!name) {
        job_fail_local(job, path, "cannot remove");
        return;
    }
    name->next = NULL;
    name->key = seen_key_of(info->identity);
    name->is_directory = info->type == PENTA_TYPE_DIRECTORY;
    memcpy(name->path, path, size);
    *(spared->last ? &spared->last->next : &spared->first) = name;
    spared->last = name;
    spared->count++;
    if (!name->is_directory && !seen_find(&spared->files, name->key))
        seen_add(job, &spared->files, name->key, path);
}

/* Reports a file that is joined to one that stays. */
static bool may_go(struct job *job, const struct spared *spared, const char *path)
{
    const struct penta_group *group;
    struct penta_records *records;

    if (!job_check(job, penta_records_info(job->session, penta_at(path), &records)))
        return false;
    for (size_t i = 0; (group = penta_records_group(records, i)); i++) {
        const struct seen_key partner = seen_key_of(group->partner);

        if (!seen_find(&spared->files, partner) || seen_find(&spared->staying, partner))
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

/* One round. A file that is found to stay holds back its partners in the next. */
static bool find_staying(struct job *job, struct spared *spared)
{
    bool has_found = false;

    for (struct spared_name *name = spared->first; name && !job->is_stopped; name = name->next) {
        if (name->is_directory || seen_find(&spared->staying, name->key) ||
            may_go(job, spared, name->path))
            continue;
        seen_add(job, &spared->staying, name->key, name->path);
        job->is_stopped |= !seen_find(&spared->staying, name->key);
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

void spared_remove(struct job *job, struct spared *spared)
{
    bool has_failed = false;

    job_settle(job);
    while (find_staying(job, spared))
        continue;
    while (spared->first) {
        struct spared_name *name = spared->first;

        if (job->is_stopped || seen_find(&spared->staying, name->key) ||
            (!name->is_directory && !drop_groups(job, name->path))) {
            has_failed = true;
        } else {
            const enum penta_status status = penta_delete(job->session, name->path);

            /* That a directory stays for the sake of such a file need not be said. */
            if (!(status == PENTA_NOT_EMPTY && has_failed) && job_check(job, status))
                ++*(name->is_directory ? &job->directories : &job->files);
        }
        spared->first = name->next;
        free(name);
    }
    seen_free(&spared->files);
    seen_free(&spared->staying);
}
