/* The set of files with hard links, kept with tsearch(3). */
#include "cli/seen.h"

#include <search.h>
#include <stdlib.h>

struct seen_file {
    struct seen_key key; /* first, so that a bare key can be compared with it */
    char path[];
};

static int compare_keys(const void *left, const void *right)
{
    const struct seen_key *a = left;
    const struct seen_key *b = right;

    if (a->high != b->high)
        return a->high < b->high ? -1 : 1;
    return (a->low > b->low) - (a->low < b->low);
}

const char *seen_find(const struct seen *seen, struct seen_key key)
{
    struct seen_file *const *node = tfind(&key, &seen->tree, compare_keys);

    return node ? (*node)->path : NULL;
}

void seen_add(struct job *job, struct seen *seen, struct seen_key key, const char *path)
{
    const size_t size = strlen(path) + 1;
    struct seen_file *seen_file = malloc(sizeof *seen_file + size);
    struct seen_file *const *node = NULL;

    if (seen_file) {
        seen_file->key = key;
        memcpy(seen_file->path, path, size);
        node = tsearch(seen_file, &seen->tree, compare_keys);
    }
    if (!node)
        job_fail(job, "%s: out of memory, so its other names will be separate files", path);
    if (!node || *node != seen_file)
        free(seen_file);
}

void seen_free(struct seen *seen)
{
    tdestroy(seen->tree, free);
    seen->tree = NULL;
}
