/* penta trace: runs another command, and then shows what each layer did for it. */
#include "base/list.h"
#include "cli/admin/chart.h"
#include "cli/listing.h"

#include <inttypes.h>

#define SPAN_SECONDS_MAX 86400
#define TITLE_SIZE       256

struct trace {
    struct listing listing;
    FILE *svg; /* NULL if no picture is wanted */
    struct chart chart;
    bool chart_is_full;
    uint64_t dropped;
    char title[TITLE_SIZE];
};

/* ---- Showing the events ---- */

static enum penta_status ask_events(struct listing *listing, const char *cursor,
                                    struct penta_listing **page)
{
    return penta_list_trace(listing->job->session, cursor, page);
}

static void begin_events(struct listing *listing, const struct penta_listing *first)
{
    CONTAINER_OF(listing, struct trace, listing)->dropped = penta_listing_dropped(first);
    /* The command's own output may have left a line unfinished. */
    if (!listing->job->json)
        printf("\n%10s  %s\n", "MS", "LAYER");
}

/* Each layer is indented beneath the one that calls it. */
static int depth_of(const char *layer)
{
    static const char *const layers[] = {"LFS", "BFS", "FOSM", "ASM", "DSM"};

    for (size_t i = 0; i < COUNT_OF(layers); i++) {
        if (strcmp(layer, layers[i]) == 0)
            return (int)i + 1;
    }
    return 0;
}

/* Escaped even in a pipe: a name must not be able to forge a line of the trace. */
static void print_event(const struct penta_event *event)
{
    printf("%10.3f  %*s", (double)event->time_us / 1000, 2 * depth_of(event->layer), "");
    term_write_escaped(stdout, event->layer);
    fputs(event->move ? "    " : "  ", stdout);
    term_write_escaped(stdout, event->text);
    putchar('\n');
}

static void take_event(struct listing *listing, const struct penta_listing *page, size_t index)
{
    struct trace *trace = CONTAINER_OF(listing, struct trace, listing);
    const struct penta_event *event = penta_listing_event(page, index);

    if (listing->job->json)
        puts(penta_listing_json(page, index));
    else
        print_event(event);
    if (trace->svg && event->move)
        trace->chart_is_full |= !chart_add(&trace->chart, event->move);
}

/* ---- The picture ---- */

static bool read_span(const struct term_line *line, uint64_t *seconds)
{
    const char *text = term_value(line, "span");

    *seconds = 0;
    return !text || (term_parse_number(text, seconds) && *seconds <= SPAN_SECONDS_MAX);
}

static void finish_picture(struct trace *trace, const char *path)
{
    struct job *job = trace->listing.job;
    uint64_t seconds;

    read_span(job->line, &seconds);
    chart_draw(&trace->chart, trace->svg, trace->title, 1000 * seconds);

    const bool has_failed = ferror(trace->svg);

    if (fclose(trace->svg) != 0 || has_failed)
        job_fail_local(job, path, "cannot write");
    else if (trace->chart_is_full)
        job_fail(job, "%s: out of memory, so some moves are missing from it", path);
    else if (trace->chart.count == 0)
        term_say("%s: the picture is empty, since the command used no simulated drive", path);
    chart_free(&trace->chart);
}

/* ---- Running the command ---- */

static void make_title(char *const *words, size_t count, char title[TITLE_SIZE])
{
    snprintf(title, TITLE_SIZE, "penta");
    for (size_t i = 0; i < count; i++) {
        const size_t length = strlen(title);

        snprintf(title + length, TITLE_SIZE - length, " %s", words[i]);
    }
}

static void follow(struct trace *trace, const struct term_line *line)
{
    struct job *job = trace->listing.job;
    struct cli *cli = job->cli;
    const char *path = term_value(job->line, "svg");
    const bool json = cli->json;

    if (!job_check(job, penta_trace_start(job->session)))
        return;
    trace->svg = path ? fopen(path, "we") : NULL;
    if (path && !trace->svg) {
        job_fail_local(job, path, "cannot create");
        return;
    }
    cli->is_tracing = true;
    cli->json = job->json;
    job->code = cli_perform(cli, line);
    cli->json = json;
    cli->is_tracing = false;
    if (!cli->is_disconnected)
        listing_run(&trace->listing);
    fflush(stdout);
    if (trace->dropped > 0)
        term_say("the trace is full: the last %" PRIu64 " events were dropped", trace->dropped);
    if (trace->svg)
        finish_picture(trace, path);
}

static void run_trace(struct job *job)
{
    const size_t skipped = strcmp(job->line->operands[0], "penta") == 0;
    char **words = job->line->operands + skipped;
    const size_t count = job->line->operand_count - skipped;
    struct trace trace = {
        .listing = {job, ask_events, begin_events, take_event, .takes_json = true}};
    struct term_line line;

    job->has_printed = true;
    make_title(words, count, trace.title);
    if (job->cli->is_tracing) {
        job->code = term_misuse(job->line, "this session is being traced already");
    } else if (cli_parse(job->cli, words, count, &line, &job->code)) {
        if (term_flag(&line, "as") || term_flag(&line, "socket"))
            job->code = term_misuse(job->line, "--as and --socket go before the '--' of trace");
        else
            follow(&trace, &line);
    }
}

static enum term_exit check_trace(const struct term_line *line)
{
    uint64_t seconds;

    if (!read_span(line, &seconds))
        return term_misuse(line, "--span: '%s' is not a whole number of seconds up to %d",
                           term_value(line, "span"), SPAN_SECONDS_MAX);
    if (term_flag(line, "span") && !term_flag(line, "svg"))
        return term_misuse(line, "--span needs --svg");
    return TERM_DONE;
}

static const struct cli_command command_trace = {
    .syntax.name = "trace",
    .syntax.operands = "-- COMMAND...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "run a command, and show its way through the five layers",
    .syntax.details =
        "For the operator only, who may add --as. The trace follows the command's own\n"
        "output, and the exit code is the command's. What is in core needs no drive, so to\n"
        "see seeks, trace a change or a first read.\n",
    .syntax.example = "trace --svg arm.svg -- get /report copy",
    .syntax.options =
        (const struct term_option[]){
            {"svg", 0, "FILE", "draw each simulated drive's arm position against time"},
            {"span", 0, "SECONDS", "draw at least so much time, for pictures to one scale"},
            {0},
        },
    .check = check_trace,
    .run = run_trace,
    .takes_text = true,
};

const struct term_command *const trace_commands[] = {&command_trace.syntax, NULL};
