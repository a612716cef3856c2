/* penta records get, scan and info. */
#include "cli/records/records.h"

#include <inttypes.h>
#include <stdlib.h>

/* ---- get ---- */

static bool get_one(struct record_file *file, struct output *output, struct penta_which which)
{
    struct scan scan = {
        .action = {which.number != 0 ? PENTA_GET : PENTA_FROM, .which = which, .data = which.key}};

    if (!scan_run(file->job, penta_at_file(file->handle), &scan, &output->taker))
        return false;
    fflush(output->stream);
    if (scan.count == 0)
        record_file_refuse_absent(file, which);
    return true;
}

static void get_records(struct record_file *file)
{
    struct output output;
    struct choice choice;

    if (!output_open(&output, file->job, file->definition, STANDARD_OUTPUT))
        return;
    for (size_t i = 0; i < record_file_choices(file); i++) {
        if (!record_file_choose(file, i, &choice) || !get_one(file, &output, choice.which))
            break;
    }
    output_close(&output);
}

static void run_get(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[0], PENTA_READ, get_records);
}

static const struct cli_command command_records_get = {
    .syntax.name = "records get",
    .syntax.operands = "PATH KEY...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "print the records that have a key, as JSON Lines",
    .syntax.details =
        "Give one word for each field of the key, and as many keys as you like. Fewer words\n"
        "match on the first fields. In a list file without a key, KEY is a record's number.\n"
        "Put -- before a KEY that starts with a dash.\n",
    .syntax.example = "records get /vendors 080030",
    .syntax.options =
        (const struct term_option[]){OPTION_NUMBER, OPTION_NUMBERED, CLI_OPTION_AT, {0}},
    .check = check_record_selection,
    .run = run_get,
    .takes_text = true,
};

/* ---- scan ---- */

/* In order of arrival, the number is also written as a key: that is how a scan takes its end. */
static bool read_bound(struct record_file *file, const char *option, struct choice *bound)
{
    const struct term_line *line = file->job->line;
    const struct penta_definition *definition = file->definition;
    char *text = (char *)term_value(line, option);

    *bound = (struct choice){0};
    if (!text)
        return true;
    if (definition->organization == PENTA_KEYED ||
        (definition->field_count > 0 && !term_flag(line, "arrival")))
        return choice_read(file->job, definition, NULL, &text, 1, bound);
    if (!choice_read(file->job, definition, text, NULL, 0, bound))
        return false;
    penta_key_add_integer(&bound->key, (int64_t)bound->which.number);
    return true;
}

static void scan_records(struct record_file *file)
{
    const struct term_line *line = file->job->line;
    const bool is_reversed = term_flag(line, "reverse");
    struct output output;
    struct choice start;
    struct choice end;

    if (!read_bound(file, is_reversed ? "to" : "from", &start) ||
        !read_bound(file, is_reversed ? "from" : "to", &end) ||
        !output_open(&output, file->job, file->definition, STANDARD_OUTPUT))
        return;

    struct scan scan = {
        .action = {is_reversed ? PENTA_DOWN_FROM : PENTA_FROM,
                   term_flag(line, "arrival") ? PENTA_BY_ARRIVAL : 0, start.which,
                   .data = penta_key_bytes(&end.key)},
        .limit = number_option(line, "limit"),
    };

    scan_run(file->job, penta_at_file(file->handle), &scan, &output.taker);
    output_close(&output);
}

static void run_scan(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[0], PENTA_READ, scan_records);
}

static const struct cli_command command_records_scan = {
    .syntax.name = "records scan",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "print records in the order of their keys, as JSON Lines",
    .syntax.details =
        "Both ends are included. Part the fields of a key with commas; later ones may be left\n"
        "out. A list file without a key comes in order of arrival, and KEY is a number.\n",
    .syntax.example = "records scan /vendors --from 080000 --to 08FFFF",
    .syntax.options =
        (const struct term_option[]){
            {"from", 0, "KEY", "the first key, in the file's order"},
            {"to", 0, "KEY", "the last"},
            {"arrival", 0, NULL, "go through a list file by number, whatever its key"},
            OPTION_REVERSE,
            OPTION_LIMIT,
            OPTION_NUMBERED,
            CLI_OPTION_AT,
            {0},
        },
    .check = check_record_options,
    .run = run_scan,
};

/* ---- info ---- */

static void print_info_json(const struct record_file *file)
{
    char *note = file->note ? json_dumps(file->note, JSON_COMPACT | JSON_ENSURE_ASCII) : NULL;
    json_t *reply = json_loads(penta_reply_json(file->job->session), 0, NULL);
    char name[PENTA_JSON_NAME_SIZE];

    /* In the reply, "bytes" is only the size of the note. */
    json_object_set(reply, "bytes", json_object_get(reply, "data_bytes"));
    json_object_del(reply, "data_bytes");

    char *members = json_dumps(reply, JSON_COMPACT | JSON_EMBED);

    if (members && penta_json_name(file->path.text, name, sizeof name))
        printf("{\"path\":%s,%s,\"note\":%s}\n", name, members, note ? note : "null");
    else
        job_fail(file->job, "out of memory");
    free(members);
    free(note);
    json_decref(reply);
}

static void print_definition(const struct record_file *file)
{
    static const char *const orders[] = {"no", "fifo", "lifo"};
    const struct penta_definition *definition = file->definition;

    printf("organization: %s\n         key: ",
           definition->organization == PENTA_LIST ? "list" : "keyed");
    for (size_t i = 0; i < definition->field_count; i++) {
        fputs(i > 0 ? "," : "", stdout);
        term_print_name(file->names[i] ? file->names[i] : "");
        fputs(field_suffix(definition->fields[i]) + !file->names[i], stdout);
    }
    puts(definition->field_count == 0 ? "none" : "");
    if (definition->field_count > 0)
        printf("  duplicates: %s\n", orders[definition->duplicates]);
    printf("       holds: %s\n", definition->options & PENTA_HOLDS_JSON ? "JSON objects" : "bytes");
    printf("        fill: %" PRIu32 "%%\n", definition->fill != 0 ? definition->fill : 100);
}

static void print_info(struct record_file *file)
{
    const struct penta_records *info = file->info;
    const struct penta_group *group;

    if (file->job->json) {
        print_info_json(file);
        return;
    }
    fputs("        path: ", stdout);
    term_print_name(file->path.text);
    putchar('\n');
    print_definition(file);
    printf("     records: %" PRIu64 "\n", info->records);
    printf("       bytes: %" PRIu64 " (%s)\n", info->bytes, term_format_size(info->bytes).text);
    if (file->definition->organization == PENTA_LIST)
        printf(" last number: %" PRIu64 "\n", info->last_number);
    printf("      levels: %" PRIu32 "\n", info->levels);
    printf("   transfers: %" PRIu64 " read, %" PRIu64 " written\n", info->reads, info->writes);
    printf("      locked: %s\n", info->is_locked ? "yes" : "no");
    for (size_t i = 0; (group = penta_records_group(info, i)); i++) {
        fputs(" chain group: ", stdout);
        term_print_name(group->name);
        printf(", as the %s\n", group->is_mother ? "mother" : "daughter");
    }
}

static void run_info(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[0], PENTA_NO_ACCESS, print_info);
}

static const struct cli_command command_records_info = {
    .syntax.name = "records info",
    .syntax.operands = "PATH",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "show a record file's key, counts and chain groups",
    .syntax.example = "records info /vendors",
    .syntax.options = (const struct term_option[]){CLI_OPTION_AT, {0}},
    .run = run_info,
};

const struct term_command *const record_read_commands[] = {
    &command_records_get.syntax,
    &command_records_scan.syntax,
    &command_records_info.syntax,
    NULL,
};
