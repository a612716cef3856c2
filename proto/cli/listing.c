/* What the commands that print tables share: paging, columns and times. */
#include "cli/listing.h"

#include <inttypes.h>
#include <time.h>

static void show_page(struct listing *listing, const struct penta_listing *page)
{
    for (size_t i = 0; i < penta_listing_count(page); i++) {
        if (listing->job->json && !listing->takes_json)
            puts(penta_listing_json(page, i));
        else
            listing->take(listing, page, i);
        listing->rows++;
    }
}

bool listing_run(struct listing *listing)
{
    struct job *job = listing->job;
    struct penta_listing *page = NULL;
    const char *cursor = NULL;

    do {
        struct penta_listing *next = NULL;
        const bool has_next =
            !job_is_interrupted(job) && job_check(job, listing->ask(listing, cursor, &next));

        penta_listing_free(page);
        if (!has_next)
            return false;
        page = next;
        if (!cursor && listing->begin)
            listing->begin(listing, page);
        show_page(listing, page);
        cursor = penta_listing_cursor(page);
    } while (cursor);
    penta_listing_free(page);
    return true;
}

void print_column(const char *name)
{
    term_print_name(name);
    printf("%*s", COLUMN_WIDTH - (int)strnlen(name, COLUMN_WIDTH), "");
}

struct label format_time(struct penta_time time, bool is_exact)
{
    const time_t seconds = time.seconds;
    struct label label;
    struct tm parts;

    if (!localtime_r(&seconds, &parts)) {
        snprintf(label.text, sizeof label.text, "@%" PRId64, time.seconds);
        return label;
    }

    size_t length = strftime(label.text, sizeof label.text, "%Y-%m-%d %H:%M", &parts);

    if (is_exact) {
        length += (size_t)snprintf(label.text + length, sizeof label.text - length,
                                   ":%02d.%09" PRIu32, parts.tm_sec, time.nanoseconds);
        strftime(label.text + length, sizeof label.text - length, " %z", &parts);
    }
    return label;
}
