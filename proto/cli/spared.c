/* The end of a removal that has met files in chain groups. */
#include "cli/spared.h"

#include <stdlib.h>

struct spared_name {
    struct spared_name *next;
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
    name->is_directory = info->type == PENTA_TYPE_DIRECTORY;
    memcpy(name->path, path, size);
    *(spared->last ? &spared->last->next : &spared->first) = name;
    spared->last = name;
    spared->count++;
    if (!name->is_directory && !seen_find(&spared->files, seen_key_of(info->identity)))
        seen_add(job, &spared->files, seen_key_of(info->identity), path);
}

/* A file that has to stay keeps all its groups. */
static bool free_from_groups(struct job *job, const struct spared *spared, const char *path)
{
    const struct penta_group *group;
    struct penta_records *records;

    if (!job_check(job, penta_records_info(job->session, penta_at(path), &records)))
        return false;
    for (size_t i = 0; (group = penta_records_group(records, i)); i++) {
        if (!seen_find(&spared->files, seen_key_of(group->partner)))
            break;
    }

    bool is_free = !group;

    if (group)
        job_fail(job,
                 "%s: chain group %s joins it to a file that is not being removed; "
                 "'penta chain drop' ends the group",
                 path, group->name);
    for (size_t i = 0; is_free && (group = penta_records_group(records, i)); i++)
        is_free = job_check(job, penta_chain_drop(job->session, group->name, path));
    penta_records_free(records);
    return is_free;
}

void spared_remove(struct job *job, struct spared *spared)
{
    bool has_failed = false;

    job_settle(job);
    while (spared->first) {
        struct spared_name *name = spared->first;

        if (job->is_stopped ||
            (!name->is_directory && !free_from_groups(job, spared, name->path))) {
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
}
