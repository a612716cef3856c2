/* Pathnames under construction, and the walk of a directory of the store that extends them. */
#include "cli/cli.h"

bool path_set(struct job *job, struct path *path, const char *text)
{
    path_cut(path, 0);
    if (!path_push(job, path, text))
        return false;
    while (path->length > 1 && path->text[path->length - 1] == '/')
        path_cut(path, path->length - 1);
    return true;
}

bool path_push(struct job *job, struct path *path, const char *name)
{
    const size_t length = strlen(name);
    const bool needs_slash = path->length > 0 && path->text[path->length - 1] != '/';

    if (path->length + needs_slash + length > PENTA_PATH_MAX) {
        job_fail(job, "%s%s%.255s: a pathname may have %d bytes", path->text,
                 needs_slash ? "/" : "", name, PENTA_PATH_MAX);
        return false;
    }
    if (needs_slash)
        path->text[path->length++] = '/';
    memcpy(path->text + path->length, name, length + 1);
    path->length += length;
    return true;
}

void path_cut(struct path *path, size_t length)
{
    path->length = length;
    path->text[length] = '\0';
}

const char *path_last_name(const char *text)
{
    const char *slash = strrchr(text, '/');

    return slash ? slash + 1 : text;
}

bool path_means_directory(const char *operand)
{
    const char *name = path_last_name(operand);

    return name[0] == '\0' || strcmp(name, ".") == 0 || strcmp(name, "..") == 0;
}

bool cli_resolve(struct job *job, const char *operand, struct path *path)
{
    struct path joined;

    if (operand[0] == '/')
        return path_set(job, path, operand);
    return path_set(job, &joined, job->cli->directory) && path_push(job, &joined, operand) &&
           path_set(job, path, joined.text);
}

void name_just_before(const char *name, char before[PENTA_NAME_MAX + 1])
{
    const size_t length = strnlen(name, PENTA_NAME_MAX);

    memset(before, 0xff, PENTA_NAME_MAX);
    memcpy(before, name, length);
    /* A last byte of 1 becomes the NUL that ends it. */
    if (length > 0)
        before[length - 1] = (char)((uint8_t)name[length - 1] - 1);
    before[length > 0 ? PENTA_NAME_MAX : 0] = '\0';
}

/* Visits the entries of a page, and leaves the name of the last in `after`. */
static void visit_page(struct walk *walk, const struct penta_page *page,
                       char after[PENTA_NAME_MAX + 1])
{
    const size_t length = walk->path.length;
    const struct penta_entry *entry;

    for (size_t i = 0; !walk->job->is_stopped && (entry = penta_page_entry(page, i)); i++) {
        /* Were a name to come twice, what was made for the first could divert the second. */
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
