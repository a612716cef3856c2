/* Walking two trees side by side, a page of differences at a time, and printing those. */
#include "cli/snapshots/comparison.h"

static struct penta_pair pair_of(const struct comparison *comparison, bool has_old, bool has_new)
{
    return (struct penta_pair){has_old ? comparison->snapshot : NULL,
                               has_old ? comparison->old.text : NULL,
                               has_new ? comparison->new.text : NULL, comparison->flags};
}

static void visit(struct comparison *comparison, const struct penta_difference *difference)
{
    struct penta_difference half = {difference->name, .old_type = difference->old_type,
                                    .new_type = difference->new_type};

    job_advance(comparison->job, 0, 0);
    if (!difference->has_old || !difference->has_new ||
        difference->old_type == difference->new_type) {
        comparison->visit(comparison, difference);
        return;
    }
    for (int i = 0; i < 2 && !comparison->job->is_stopped; i++) {
        half.has_old = i == 0;
        half.has_new = i == 1;
        comparison->visit(comparison, &half);
    }
}

/* Leaves the last name in `after`. */
static void visit_page(struct comparison *comparison, const struct penta_differences *page,
                       char after[PENTA_NAME_MAX + 1])
{
    struct job *job = comparison->job;
    const size_t old_length = comparison->old.length;
    const size_t new_length = comparison->new.length;
    const struct penta_difference *row;

    for (size_t i = 0; !job->is_stopped && (row = penta_differences_row(page, i)); i++) {
        if (path_push(job, &comparison->old, row->name) &&
            path_push(job, &comparison->new, row->name))
            visit(comparison, row);
        path_cut(&comparison->old, old_length);
        path_cut(&comparison->new, new_length);
        memcpy(after, row->name, strlen(row->name) + 1);
    }
}

void comparison_enter(struct comparison *comparison, const struct penta_difference *difference)
{
    struct job *job = comparison->job;
    const struct penta_pair pair = pair_of(comparison, difference->has_old, difference->has_new);
    char after[PENTA_NAME_MAX + 1] = "";
    bool has_more = is_of_directory(difference);

    while (has_more && !job_is_interrupted(job) && !job->is_stopped) {
        struct penta_differences *page;

        if (!job_check(job, penta_compare_entries(job->session, pair, after, &page)))
            return;
        visit_page(comparison, page, after);
        has_more = penta_differences_have_more(page);
        penta_differences_free(page);
    }
}

static enum penta_status look_at(const struct comparison *comparison, struct penta *session,
                                 const struct path *top)
{
    struct penta_info info;

    return penta_stat(session, (struct penta_where){top->text, .flags = comparison->flags}, &info,
                      sizeof info);
}

void comparison_run(struct comparison *comparison)
{
    struct job *job = comparison->job;
    const enum penta_status old = look_at(comparison, comparison->past, &comparison->old);
    const enum penta_status new = look_at(comparison, job->session, &comparison->new);
    const bool may_lack = comparison->snapshot && (old == PENTA_OK || new == PENTA_OK);
    struct penta_differences *page;

    comparison->top_length = comparison->new.length;
    if (old != PENTA_OK && !(old == PENTA_NOT_FOUND && may_lack)) {
        job_fail(job, "%s", penta_message(comparison->past));
    } else if ((new == PENTA_NOT_FOUND &&may_lack) || job_check(job, new)) {
        const struct penta_pair pair = pair_of(comparison, old == PENTA_OK, new == PENTA_OK);

        if (job_check(job, penta_compare(job->session, pair, &page))) {
            visit(comparison, penta_differences_row(page, 0));
            penta_differences_free(page);
        }
    }
}

/* ---- Printing ---- */

const char *comparison_path(const struct comparison *comparison,
                            const struct penta_difference *difference)
{
    const char *rest = comparison->new.text + comparison->top_length;

    if (*rest != '\0')
        return rest + (*rest == '/');
    return is_of_directory(difference) ? "." : path_last_name(comparison->new.text);
}

static uint32_t shown_ways(const struct penta_difference *difference)
{
    return difference->differs & ~(uint32_t)PENTA_DIFFERS_IN_LINKS &
           ~(is_of_directory(difference) ? (uint32_t)PENTA_DIFFERS_IN_MTIME : 0U);
}

bool is_worth_showing(const struct penta_difference *difference)
{
    return difference->has_old != difference->has_new || shown_ways(difference) != 0;
}

static void print_json(const char *change, const char *path,
                       const struct penta_difference *difference)
{
    static const char *const ways[] = {"contents", "mode", "owner", "mtime", "xattrs", "flags"};
    const char *separator = "";
    char name[PENTA_JSON_NAME_SIZE];

    if (!penta_json_name(path, name, sizeof name))
        return;
    printf("{\"change\":\"%s\",\"path\":%s,\"type\":\"%s\",\"differs\":[", change, name,
           penta_type_name(difference->has_old ? difference->old_type : difference->new_type));
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        if (shown_ways(difference) & 1U << i) {
            printf("%s\"%s\"", separator, ways[i]);
            separator = ",";
        }
    }
    puts("]}");
}

void comparison_print(const struct comparison *comparison,
                      const struct penta_difference *difference, bool is_reversed)
{
    const char *path = comparison_path(comparison, difference);
    const char *change =
        difference->differs & PENTA_DIFFERS_IN_CONTENTS ? "modified" : "attributes";

    if (difference->has_old != difference->has_new)
        change = difference->has_new != is_reversed ? "added" : "removed";
    term_progress_clear(&comparison->job->progress);
    if (comparison->job->json) {
        print_json(change, path, difference);
        return;
    }
    printf("%-11s", change);
    term_print_name(path);
    puts(is_of_directory(difference) ? "/" : "");
}
