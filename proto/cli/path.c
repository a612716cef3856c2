/* Building and resolving pathnames of the store. */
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
    if (!job->cli->directory) {
        job_fail(job,
                 "%s: this place in the mount is not in your own tree; start the pathname with /",
                 operand);
        return false;
    }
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
