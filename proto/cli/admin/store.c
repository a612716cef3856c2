/* penta sync, df and stats: the store as a whole. */
#include "cli/listing.h"

#include <inttypes.h>

static void run_sync(struct job *job)
{
    job_check(job, penta_sync(job->session));
}

static const struct cli_command command_sync = {
    .syntax.name = "sync",
    .syntax.operands = "",
    .syntax.summary = "make every change so far durable",
    .syntax.details = "Commands of penta do this themselves. It is for other clients' changes.\n",
    .syntax.example = "sync",
    .run = run_sync,
};

/* Asks for a report and prints it, as the daemon's JSON or with `print`. */
static void show_report(struct job *job,
                        enum penta_status (*ask)(struct penta *, struct penta_report **),
                        void (*print)(const struct penta_report *))
{
    struct penta_report *report;

    job->has_printed = true;
    if (!job_check(job, ask(job->session, &report)))
        return;
    if (job->json)
        puts(penta_reply_json(job->session));
    else
        print(report);
    penta_report_free(report);
}

static void print_account(const struct penta_account *account)
{
    const uint64_t quota = account->quota;

    printf("\n%-*s %11s %11s %11s %5s\n", COLUMN_WIDTH, "USER", "QUOTA", "USED", "AVAILABLE",
           "USE");
    print_column(account->name);
    if (quota == 0)
        printf(" %11s %11s %11s %5s\n", "none", term_format_size(account->used).text, "-", "-");
    else
        printf(" %11s %11s %11s %4.0f%%\n", term_format_size(quota).text,
               term_format_size(account->used).text,
               term_format_size(less_or_zero(quota, account->used)).text,
               100 * (double)account->used / (double)quota);
}

static void print_volumes(const struct penta_report *report)
{
    const struct penta_volume *volume;
    uint64_t kept = 0;

    print_column("VOLUME");
    printf(" %11s %11s %11s %5s %11s\n", "SIZE", "USED", "AVAILABLE", "USE", "FILES");
    for (size_t i = 0; (volume = penta_report_volume(report, i)); i++) {
        const double usable = (double)volume->used + (double)volume->available;

        kept += volume->kept;
        print_column(volume->name);
        if (!volume->is_attached) {
            puts(" (not attached)");
            continue;
        }
        printf(" %11s %11s %11s %4.0f%% %11" PRIu64 "\n", term_format_size(volume->total).text,
               term_format_size(volume->used).text, term_format_size(volume->available).text,
               usable > 0 ? 100 * (double)volume->used / usable : 0, volume->files);
    }
    if (kept > 0)
        printf("Of what is used, %s is kept only for snapshots.\n", term_format_size(kept).text);
    if (penta_report_account(report))
        print_account(penta_report_account(report));
}

static void run_df(struct job *job)
{
    show_report(job, penta_df, print_volumes);
}

static const struct cli_command command_df = {
    .syntax.name = "df",
    .syntax.operands = "",
    .syntax.summary = "show the space on each volume, and your quota",
    .syntax.example = "df --json",
    .run = run_df,
};

static void print_counts(const uint64_t *counts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        printf(" %11" PRIu64, counts[i]);
    putchar('\n');
}

static void print_tables(const struct penta_report *report)
{
    const struct penta_table *table;

    print_column("LAYER TABLE");
    printf(" %11s %11s %11s %11s %11s %11s\n", "SIZE", "ENTRIES", "HITS", "MISSES", "READS",
           "WRITES");
    for (size_t i = 0; (table = penta_report_table(report, i)); i++) {
        const uint64_t counts[] = {table->entries, table->hits, table->misses, table->reads,
                                   table->writes};
        char name[4 * COLUMN_WIDTH];

        snprintf(name, sizeof name, "%-5s %s", table->layer, table->name);
        print_column(name);
        printf(" %11s", term_format_size(table->size).text);
        print_counts(counts, COUNT_OF(counts));
    }
}

static void print_drives(const struct penta_report *report)
{
    const struct penta_drive *drive;

    print_column("DSM   DRIVE");
    printf(" %11s %11s %11s %11s %11s %11s\n", "BLOCKS IN", "BLOCKS OUT", "TRANSFERS", "FLUSHES",
           "RETIRED", "GENERATION");
    for (size_t i = 0; (drive = penta_report_drive(report, i)); i++) {
        const uint64_t counts[] = {drive->records_read, drive->records_written, drive->transfers,
                                   drive->flushes,      drive->retired,         drive->generation};

        print_column(drive->name);
        print_counts(counts, COUNT_OF(counts));
    }
}

static void print_arms(const struct penta_report *report)
{
    const struct penta_drive *drive;
    size_t count = 0;

    for (size_t i = 0; (drive = penta_report_drive(report, i)); i++) {
        if (drive->device != PENTA_DEVICE_IBM1130)
            continue;
        if (count++ == 0)
            printf("\n%-*s %11s %11s %11s\n", COLUMN_WIDTH, "DSM   ARM", "SEEKS", "CYLINDERS",
                   "SIMULATED");
        print_column(drive->name);
        printf(" %11" PRIu64 " %11" PRIu64 " %9.3f s\n", drive->seeks, drive->cylinders,
               (double)drive->simulated_ms / 1000);
    }
}

static void print_stats(const struct penta_report *report)
{
    const struct penta_totals *totals = penta_report_totals(report);

    printf("core %s, %" PRIu64 " commits\n\n", term_format_size(totals->core).text,
           totals->commits);
    print_tables(report);
    putchar('\n');
    print_drives(report);
    print_arms(report);
}

static void run_stats(struct job *job)
{
    show_report(job, penta_stats, print_stats);
}

static const struct cli_command command_stats = {
    .syntax.name = "stats",
    .syntax.operands = "",
    .syntax.summary = "show each layer's table and each drive, since the daemon started",
    .syntax.details =
        "For the operator only.\n"
        "A table's reads and writes are entries moved from and to the layer beneath.\n"
        "A drive's transfers are runs of adjacent blocks; retired blocks are defective.\n"
        "A simulated drive also has its seeks, cylinders travelled and busy time.\n",
    .syntax.example = "stats",
    .run = run_stats,
};

const struct term_command *const store_commands[] = {
    &command_df.syntax,
    &command_sync.syntax,
    &command_stats.syntax,
    NULL,
};
