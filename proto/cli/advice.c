/*
 * Hints that end an error message. Most are for a local path mistaken for a stored one, or the
 * reverse.
 */
#include "cli/advice.h"

#include <sys/stat.h>

/* Like cli_resolve(), but with no complaint: the operand need not be a pathname at all. */
static bool try_resolve(struct job *job, const char *operand, struct path *path)
{
    return job->cli->directory && strlen(job->cli->directory) + strlen(operand) < PENTA_PATH_MAX &&
           cli_resolve(job, operand, path);
}

/* The operand that the last call's error message is about, or NULL. */
static const char *find_failed_operand(struct job *job)
{
    const char *message = penta_message(job->session);
    struct path path;

    for (size_t i = 0; i < job->line->operand_count; i++) {
        if (try_resolve(job, job->line->operands[i], &path) &&
            strncmp(message, path.text, path.length) == 0 &&
            strncmp(message + path.length, ": no such ", strlen(": no such ")) == 0)
            return job->line->operands[i];
    }
    return NULL;
}

static const char *advise_on_missing(struct job *job)
{
    const char *operand = find_failed_operand(job);
    struct stat info;

    if (!operand)
        return "";
    if (lstat(operand, &info) == 0)
        return "; there is a local file of that name, but this is a path in the store";
    if (strpbrk(operand, "*?"))
        return "; wildcards are not expanded in the store";
    if (operand[strcspn(operand, ":/")] == ':')
        return "; another user's file is reached through 'penta link OWNER:PATH NAME'";
    return "";
}

static const char *advise_on_busy(const struct job *job)
{
    const char *message = penta_message(job->session);

    /* A deletion does not wait for a lock, so --wait would not help. */
    if (strstr(message, "cannot be deleted"))
        return "; see 'penta who'";
    if (term_flag(job->line, "now"))
        return "; try again, or read it from a snapshot with --at";
    for (const struct term_option *option = job->line->command->options; option && option->name;
         option++) {
        if (strcmp(option->name, "now") == 0)
            return "; see 'penta who', wait longer with --wait, or read it as it is with --now";
    }
    return "; see 'penta who', or wait longer with --wait";
}

const char *advise_on_status(struct job *job, enum penta_status status)
{
    switch (status) {
    case PENTA_NOT_FOUND:
        return advise_on_missing(job);
    case PENTA_NO_SPACE:
        return "; see 'penta df', and remove something";
    case PENTA_QUOTA:
        return "; 'penta df' shows yours";
    case PENTA_BUSY:
        return advise_on_busy(job);
    case PENTA_STALE_LINK:
        return "; 'penta unlink' removes the stale link";
    case PENTA_OFFLINE:
        return CLI_OFFLINE_HINT;
    case PENTA_IMMUTABLE:
        return "; its owner can lift that with 'penta flags'";
    case PENTA_DAMAGED:
        return "; 'penta scrub' lists all that is damaged";
    default:
        return "";
    }
}

const char *advise_on_local(struct job *job, const char *path)
{
    struct penta_info info;
    struct path stored;

    for (size_t i = 0; i < job->line->operand_count && penta_pending(job->session) == 0; i++) {
        if (strcmp(job->line->operands[i], path) == 0 && try_resolve(job, path, &stored) &&
            penta_stat(job->session, penta_at(stored.text), &info, sizeof info) == PENTA_OK)
            return "; the store has a file of that name, but this is a local path";
    }
    return "";
}
