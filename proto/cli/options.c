/* Operands and options that commands of several subjects take. */
#include "cli/cli.h"

/* ---- r, w and rw ---- */

enum penta_access cli_parse_mode(const char *word)
{
    for (enum penta_access mode = PENTA_READ; mode <= PENTA_READ_WRITE; mode++) {
        if (strcmp(word, penta_access_name(mode)) == 0)
            return mode;
    }
    return PENTA_NO_ACCESS;
}

enum term_exit cli_check_mode(const struct term_line *line, const char *word)
{
    if (cli_parse_mode(word) == PENTA_NO_ACCESS)
        return term_misuse(line, "'%s' is not one of r, w and rw", word);
    return TERM_DONE;
}

/* ---- --volume ---- */

struct penta_attributes cli_add_volume(const struct job *job, struct penta_attributes attributes)
{
    attributes.volume = term_value(job->line, "volume");
    if (attributes.volume)
        attributes.given |= PENTA_SET_VOLUME;
    return attributes;
}

static const struct penta_volume *find_volume(const struct penta_report *report, const char *name)
{
    const struct penta_volume *volume;

    for (size_t i = 0; (volume = penta_report_volume(report, i)); i++) {
        if (strcmp(volume->name, name) == 0)
            break;
    }
    return volume;
}

bool cli_check_volume(struct job *job)
{
    const char *name = term_value(job->line, "volume");
    const uint64_t failures = job->failures;
    struct penta_report *report;

    if (!name || !job_check(job, penta_df(job->session, &report)))
        return !name;

    const struct penta_volume *volume = find_volume(report, name);

    if (!volume)
        job_fail(job, "the store has no volume %s; 'penta volume list' shows those it has", name);
    else if (!volume->is_attached)
        job_fail(job, "volume %s is not attached" CLI_OFFLINE_HINT, name);
    else if (volume->is_personal &&
             (!volume->owner || strcmp(volume->owner, penta_user(job->session)) != 0))
        job_fail(job, "volume %s is another user's personal volume", name);
    penta_report_free(report);
    return job->failures == failures;
}
