/* penta du. */
#include "base/list.h"
#include "cli/seen.h"

#include <inttypes.h>

struct usage {
    struct walk walk;
    struct seen counted; /* files that have several names */
    uint64_t apparent;
    uint64_t stored;
    uint64_t shared;
};

/* Sparse files can add up to more than any number. */
static void add(uint64_t *total, uint64_t bytes)
{
    *total += MIN_OF(bytes, INT64_MAX - *total);
}

static void count_file(struct usage *usage, struct penta_where where, const struct penta_info *info)
{
    struct job *job = usage->walk.job;
    uint64_t shared = 0;

    if (info->type != PENTA_TYPE_DIRECTORY && has_other_names(info)) {
        if (seen_find(&usage->counted, seen_key_of(info->identity)))
            return;
        seen_add(job, &usage->counted, seen_key_of(info->identity), "");
    }
    if (info->type == PENTA_TYPE_FILE && info->allocated > 0)
        job_check(job, penta_shared_size(job->session, where, &shared));
    add(&usage->apparent, info->type == PENTA_TYPE_DIRECTORY ? 0 : info->size);
    add(&usage->stored, info->allocated);
    add(&usage->shared, shared);
    job_advance(job, 1, 0);
    if (info->type == PENTA_TYPE_DIRECTORY)
        walk_directory(&usage->walk);
}

static void count_entry(struct walk *walk, const struct penta_entry *entry)
{
    if (entry->info->link == PENTA_NO_ACCESS && walk_check(walk, entry))
        count_file(CONTAINER_OF(walk, struct usage, walk), penta_at_name(walk->path.text),
                   entry->info);
}

static void print_usage(const struct usage *usage, bool is_first)
{
    char name[PENTA_JSON_NAME_SIZE];

    term_progress_clear(&usage->walk.job->progress);
    if (!usage->walk.job->json) {
        if (is_first)
            printf("%10s %10s %10s\n", "apparent", "stored", "shared");
        printf("%10s %10s %10s  ", term_format_size(usage->apparent).text,
               term_format_size(usage->stored).text, term_format_size(usage->shared).text);
        term_print_name(usage->walk.path.text);
        putchar('\n');
    } else if (penta_json_name(usage->walk.path.text, name, sizeof name)) {
        printf("{\"path\":%s,\"apparent\":%" PRIu64 ",\"stored\":%" PRIu64 ",\"shared\":%" PRIu64
               "}\n",
               name, usage->apparent, usage->stored, usage->shared);
    }
}

static void run_du(struct job *job)
{
    const size_t count = job->line->operand_count;
    const char *here = job->cli->directory ? job->cli->directory : ".";
    bool is_first = true;

    job->has_printed = true;
    for (size_t i = 0; i < MAX_OF(count, 1) && !job->is_stopped; i++) {
        struct usage usage = {.walk = {job, .visit = count_entry}};
        const struct penta_where where = penta_at(usage.walk.path.text);
        struct penta_info info;

        if (!cli_resolve(job, count > 0 ? job->line->operands[i] : here, &usage.walk.path) ||
            !job_check(job, penta_stat(job->session, where, &info, sizeof info)))
            continue;
        count_file(&usage, where, &info);
        seen_free(&usage.counted);
        if (!job->is_stopped)
            print_usage(&usage, is_first);
        is_first = false;
    }
}

static const struct cli_command command_du = {
    .syntax.name = "du",
    .syntax.operands = "[PATH...]",
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "show how much space trees take",
    .syntax.details =
        "Apparent is the sum of the files' lengths, stored is what their blocks take, and shared\n"
        "is the part of that which they have in common with clones. Within a tree, hard links\n"
        "count once, and links to other users' files not at all.\n",
    .syntax.example = "du /app /app.try",
    .syntax.options = (const struct term_option[]){CLI_OPTION_AT, {0}},
    .run = run_du,
};

const struct term_command *const du_commands[] = {&command_du.syntax, NULL};
