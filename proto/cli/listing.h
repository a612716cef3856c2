/* Printing tables: of shares, users and sessions, and the columns that all tables have. */
#ifndef CLI_LISTING_H
#define CLI_LISTING_H

#include "cli/cli.h"

#define COLUMN_WIDTH 12

/* Embed it in the state that its functions need. */
struct listing {
    struct job *job;
    enum penta_status (*ask)(struct listing *listing, const char *cursor,
                             struct penta_listing **page);
    void (*begin)(struct listing *listing, const struct penta_listing *first); /* may be NULL */
    void (*take)(struct listing *listing, const struct penta_listing *page, size_t index);
    bool takes_json; /* else --json prints each row as the daemon sent it, in place of `take` */
    uint64_t rows;   /* rows before the current one */
};

/* Takes every row, holding one page at a time. False if it was cut short. */
bool listing_run(struct listing *listing);

/* Prints a name, padded to COLUMN_WIDTH. */
void print_column(const char *name);

struct label {
    char text[64];
};

/* Local time, to the minute or exactly. A time beyond the calendar is shown in seconds. */
struct label format_time(struct penta_time time, bool is_exact);

#endif
