/* The walk of a directory of the store, a page at a time. */
#include "cli/cli.h"

/* Visits the entries of a page, and leaves the name of the last in `after`. */
static void visit_page(struct walk *walk, const struct penta_page *page,
                       char after[PENTA_NAME_MAX + 1])
{
    const size_t length = walk->path.length;
    const struct penta_entry *entry;

    for (size_t i = 0; !walk->job->is_stopped && (entry = penta_page_entry(page, i)); i++) {
        /* If a name came twice, a symbolic link made for the first could redirect the second. */
        if (strcmp(entry->name, after) <= 0) {
            job_fail(walk->job, "%s: the daemon lists it out of order", walk->path.text);
            walk->job->is_stopped = true;
        } else if (path_push(walk->job, &walk->path, entry->name)) {
            walk->visit(walk, entry);
            path_cut(&walk->path, length);
        }
        memcpy(after, entry->name, strlen(entry->name) + 1);
    }
}

bool walk_directory(struct walk *walk)
{
    struct job *job = walk->job;
    const struct penta_where where = {walk->path.text, .flags = PENTA_SKIP_DAMAGE};
    char after[PENTA_NAME_MAX + 1] = "";
    bool has_skipped = false;

    for (bool has_more = true; has_more && !job_is_interrupted(job) && !job->is_stopped;) {
        struct penta_page *page;

        if (!job_check(job, penta_list(job->session, where, after, &page)))
            return false;
        visit_page(walk, page, after);
        has_more = penta_page_has_more(page);
        has_skipped |= penta_page_has_skipped(page);
        penta_page_free(page);
    }
    if (has_skipped)
        job_fail(job,
                 "%s: damaged: some of its entries cannot be read; 'pentad salvage' can find their "
                 "files",
                 walk->path.text);
    return !job->is_stopped && !has_skipped;
}

bool walk_check(struct walk *walk, const struct penta_entry *entry)
{
    if (entry->status != PENTA_OK)
        job_fail(walk->job, "%s: %s", walk->path.text, entry->message);
    return entry->status == PENTA_OK;
}
