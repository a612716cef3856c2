/* penta chain: defines chain groups between record files, and works on their chains. */
#include "cli/records/records.h"

#include <inttypes.h>

/* clang-format off */
#define OPTION_MOTHER_NUMBER {"mother-number", 0, "N", "name a mother in a list file by its number"}
#define PLACE_OPTIONS                                                                              \
    {"mother", 'm', "KEY", "put it last in this mother's chain"},                                  \
    OPTION_MOTHER_NUMBER,                                                                          \
    {"first", 0, NULL, "first in that chain, not last"},                                           \
    {"after", 0, "N", "put it after this daughter"},                                               \
    {"before", 0, "N", "put it before this daughter"},                                             \
    OPTION_COMBINATION
/* clang-format on */

/* ---- define, drop ---- */

static void run_define(struct job *job)
{
    char *const *operands = job->line->operands;
    struct path mother;
    struct path daughter;

    if (cli_resolve(job, operands[1], &mother) && cli_resolve(job, operands[2], &daughter))
        job_check(job, penta_chain_define(job->session, operands[0], mother.text, daughter.text));
}

static const struct cli_command command_chain_define = {
    .syntax.name = "chain define",
    .syntax.operands = "GROUP MOTHER DAUGHTER",
    .syntax.least = 3,
    .syntax.most = 3,
    .syntax.summary = "join a record file to a list file in a chain group",
    .syntax.details =
        "Each record of MOTHER can then have a chain of records of DAUGHTER. Neither\n"
        "file can be deleted until the group is dropped.\n",
    .syntax.example = "chain define placed /customers /orders",
    .run = run_define,
    .changes_store = true,
};

static void run_drop(struct job *job)
{
    struct path path;

    if (cli_resolve(job, job->line->operands[1], &path))
        job_check(job, penta_chain_drop(job->session, job->line->operands[0], path.text));
}

static const struct cli_command command_chain_drop = {
    .syntax.name = "chain drop",
    .syntax.operands = "GROUP PATH",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "end a chain group, by either of its files; the records stay",
    .syntax.example = "chain drop placed /orders",
    .run = run_drop,
    .changes_store = true,
};

/* ---- Positions in a chain ---- */

/* The group that the first operand names. */
static const struct penta_group *find_group(struct record_file *file)
{
    const char *name = file->job->line->operands[0];
    const struct penta_group *group;

    for (size_t i = 0; (group = penta_records_group(file->info, i)); i++) {
        if (strcmp(group->name, name) == 0)
            break;
    }
    if (!group)
        job_fail(file->job, "%s: is in no chain group %s; 'penta records info' lists its groups",
                 file->path.text, name);
    else if (group->is_mother)
        job_fail(file->job, "%s: is the mother in group %s; name the daughter file",
                 file->path.text, name);
    return group && !group->is_mother ? group : NULL;
}

struct spot {
    const struct penta_group *group;
    struct choice choice;
    struct penta_place place;
};

/* The position at one end of a mother's chain. The words, or --mother-number, name the mother. */
static bool find_end(struct record_file *file, char *const *words, size_t count, bool is_first,
                     struct spot *spot)
{
    spot->group = find_group(file);
    if (!spot->group ||
        !choice_read(file->job, spot->group->mother, term_value(file->job->line, "mother-number"),
                     words, count, &spot->choice))
        return false;
    spot->place = (struct penta_place){
        spot->group->number, is_first ? PENTA_AT_FIRST : PENTA_AT_LAST, spot->choice.which};
    return true;
}

static bool find_spot(struct record_file *file, struct spot *spot)
{
    const struct term_line *line = file->job->line;
    const uint64_t after = number_option(line, "after");
    const uint64_t sister = after != 0 ? after : number_option(line, "before");
    char *mother = (char *)term_value(line, "mother");

    if (sister == 0)
        return find_end(file, &mother, mother != NULL, term_flag(line, "first"), spot);
    spot->group = find_group(file);
    if (spot->group)
        spot->place =
            (struct penta_place){spot->group->number, after != 0 ? PENTA_AT_AFTER : PENTA_AT_BEFORE,
                                 penta_by_number(sister)};
    return spot->group != NULL;
}

static void refuse_loose(struct record_file *file, uint64_t daughter)
{
    job_fail(file->job, "%s: no record %" PRIu64 " is in a chain of group %s", file->path.text,
             daughter, file->job->line->operands[0]);
}

static void refuse_spot(struct record_file *file, const struct spot *spot)
{
    if (spot->place.at >= PENTA_AT_AFTER)
        refuse_loose(file, spot->place.which.number);
    else
        job_fail(file->job, "%s: no mother in group %s has %s", file->path.text, spot->group->name,
                 phrase_which(spot->group->mother, spot->place.which).text);
}

static bool is_absent(const struct record_file *file, enum penta_status status)
{
    return status == PENTA_OK && penta_cursor_result(file->cursor)->outcome == PENTA_ABSENT;
}

static enum term_exit check_place(const struct term_line *line)
{
    const int mothers = term_flag(line, "mother") + term_flag(line, "mother-number");

    if (mothers + term_flag(line, "after") + term_flag(line, "before") != 1 ||
        (term_flag(line, "first") && mothers == 0))
        return term_misuse(line, "say where it goes, with one of --mother, --after and --before");
    return check_record_options(line);
}

static enum term_exit check_mother(const struct term_line *line)
{
    if ((line->operand_count > 2) == term_flag(line, "mother-number"))
        return term_misuse(line, "%s needs either a KEY or --mother-number", line->command->name);
    return check_record_options(line);
}

/* ---- insert, connect, disconnect ---- */

static void insert_daughter(struct record_file *file)
{
    struct penta_key key;
    struct span data;
    struct spot spot;

    if (!find_spot(file, &spot) || !record_file_parse(file, 2, &key, &data))
        return;

    const enum penta_status status =
        penta_chain_insert(file->cursor, spot.place, &key, data.data, data.size);

    if (is_absent(file, status))
        refuse_spot(file, &spot);
    else if (record_file_check(file, status, penta_by_key(&key)))
        record_file_tell_number(file);
}

static void run_insert(struct job *job)
{
    with_record_file(job, job->line->operands[1], PENTA_WRITE, insert_daughter);
}

static const struct cli_command command_chain_insert = {
    .syntax.name = "chain insert",
    .syntax.operands = "GROUP DAUGHTER [KEY...] RECORD",
    .syntax.least = 3,
    .syntax.most = PENTA_FIELDS_MAX + 3,
    .syntax.summary = "add a record to a chain, near its sisters, and print its number",
    .syntax.details = "RECORD is as for 'records insert'.\n",
    .syntax.example = "chain insert placed /orders '{\"item\":\"bolt\"}' --mother 17",
    .syntax.options = (const struct term_option[]){PLACE_OPTIONS, {0}},
    .check = check_place,
    .run = run_insert,
    .takes_text = true,
    .changes_store = true,
};

static void connect_daughter(struct record_file *file)
{
    struct job *job = file->job;
    struct spot spot;
    uint64_t number;

    if (!find_spot(file, &spot) || !parse_record_number(job, job->line->operands[2], &number))
        return;

    const enum penta_status status = penta_chain_connect(file->cursor, spot.place, number);

    if (is_absent(file, status))
        job_fail(job, "%s: record %" PRIu64 " is not there, or the place in group %s is not",
                 file->path.text, number, spot.group->name);
    else if (job_check(job, status) && penta_cursor_result(file->cursor)->outcome != PENTA_FOUND)
        job_fail(job, "%s: record %" PRIu64 " is in a chain of group %s; disconnect it first",
                 file->path.text, number, spot.group->name);
}

static void run_connect(struct job *job)
{
    with_record_file(job, job->line->operands[1], PENTA_WRITE, connect_daughter);
}

static const struct cli_command command_chain_connect = {
    .syntax.name = "chain connect",
    .syntax.operands = "GROUP DAUGHTER NUMBER",
    .syntax.least = 3,
    .syntax.most = 3,
    .syntax.summary = "put a record that is stored already into a chain",
    .syntax.details = "A record is in at most one chain of each group.\n",
    .syntax.example = "chain connect ordered /orders 1 --mother bolt",
    .syntax.options = (const struct term_option[]){PLACE_OPTIONS, {0}},
    .check = check_place,
    .run = run_connect,
    .changes_store = true,
};

/* Makes a call on the daughter that the last operand names. NULL if it failed or found nothing. */
static const struct penta_group *call_on_daughter(struct record_file *file,
                                                  enum penta_status (*call)(struct penta_cursor *,
                                                                            uint32_t, uint64_t))
{
    const struct penta_group *group = find_group(file);
    uint64_t number;

    if (!group || !parse_record_number(file->job, file->job->line->operands[2], &number))
        return NULL;

    const enum penta_status status = call(file->cursor, group->number, number);

    if (!is_absent(file, status))
        return job_check(file->job, status) ? group : NULL;
    refuse_loose(file, number);
    return NULL;
}

static void disconnect_daughter(struct record_file *file)
{
    call_on_daughter(file, penta_chain_disconnect);
}

static void run_disconnect(struct job *job)
{
    with_record_file(job, job->line->operands[1], PENTA_WRITE, disconnect_daughter);
}

static const struct cli_command command_chain_disconnect = {
    .syntax.name = "chain disconnect",
    .syntax.operands = "GROUP DAUGHTER NUMBER",
    .syntax.least = 3,
    .syntax.most = 3,
    .syntax.summary = "take a record out of its chain, and keep it",
    .syntax.example = "chain disconnect ordered /orders 1",
    .syntax.options = (const struct term_option[]){OPTION_COMBINATION, {0}},
    .check = check_record_options,
    .run = run_disconnect,
    .changes_store = true,
};

/* ---- head, walk, delete ---- */

static void print_mother(struct record_file *file)
{
    const struct penta_group *group = call_on_daughter(file, penta_chain_head);

    if (group)
        print_record(file->job, group->mother, penta_cursor_result(file->cursor), STANDARD_OUTPUT);
}

static void run_head(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[1], PENTA_READ, print_mother);
}

static const struct cli_command command_chain_head = {
    .syntax.name = "chain head",
    .syntax.operands = "GROUP DAUGHTER NUMBER",
    .syntax.least = 3,
    .syntax.most = 3,
    .syntax.summary = "print the mother of a record",
    .syntax.example = "chain head placed /orders 1",
    .syntax.options = (const struct term_option[]){OPTION_NUMBERED, CLI_OPTION_AT, {0}},
    .run = run_head,
};

static void walk_chain(struct record_file *file)
{
    const struct term_line *line = file->job->line;
    struct output output;
    struct spot spot;

    if (!find_end(file, line->operands + 2, line->operand_count - 2, !term_flag(line, "reverse"),
                  &spot) ||
        !output_open(&output, file->job, file->definition, STANDARD_OUTPUT))
        return;

    struct scan scan = {
        .place = {spot.place.at, .which = spot.place.which, .count = spot.place.group},
        .action.verb = PENTA_WALK,
        .limit = number_option(line, "limit"),
    };

    scan_run(file->job, penta_at_file(file->handle), &scan, &output.taker);
    output_close(&output);
    if (scan.is_absent && scan.count == 0)
        refuse_spot(file, &spot);
    else if (scan.is_absent)
        job_fail(file->job, "%s: the chain was changed during the walk; try again",
                 file->path.text);
}

static void run_walk(struct job *job)
{
    job->has_printed = true;
    with_record_file(job, job->line->operands[1], PENTA_READ, walk_chain);
}

static const struct cli_command command_chain_walk = {
    .syntax.name = "chain walk",
    .syntax.operands = "GROUP DAUGHTER KEY...",
    .syntax.least = 2,
    .syntax.most = PENTA_FIELDS_MAX + 2,
    .syntax.summary = "print the daughters of the mother with that key, as JSON Lines",
    .syntax.example = "chain walk placed /orders 17 --numbered",
    .syntax.options = (const struct term_option[]){OPTION_MOTHER_NUMBER,
                                                   OPTION_REVERSE,
                                                   OPTION_LIMIT,
                                                   OPTION_NUMBERED,
                                                   CLI_OPTION_AT,
                                                   {0}},
    .check = check_mother,
    .run = run_walk,
    .takes_text = true,
};

static void delete_chain(struct record_file *file)
{
    const struct term_line *line = file->job->line;
    struct spot spot;

    if (!find_end(file, line->operands + 2, line->operand_count - 2, true, &spot))
        return;

    const enum penta_status status = penta_chain_delete(file->cursor, spot.place);

    if (is_absent(file, status)) {
        refuse_spot(file, &spot);
    } else if (job_check(file->job, status) && file->job->json) {
        file->job->has_printed = true;
        printf("{\"records\":%" PRIu64 "}\n", penta_cursor_result(file->cursor)->which.number);
    }
}

static void run_delete(struct job *job)
{
    with_record_file(job, job->line->operands[1], PENTA_WRITE, delete_chain);
}

static const struct cli_command command_chain_delete = {
    .syntax.name = "chain delete",
    .syntax.operands = "GROUP DAUGHTER KEY...",
    .syntax.least = 2,
    .syntax.most = PENTA_FIELDS_MAX + 2,
    .syntax.summary = "delete the daughters of the mother with that key, and theirs",
    .syntax.details = "The mother stays. The daughters go from every chain that they are in.\n",
    .syntax.example = "chain delete placed /orders 17",
    .syntax.options = (const struct term_option[]){OPTION_MOTHER_NUMBER, OPTION_COMBINATION, {0}},
    .check = check_mother,
    .run = run_delete,
    .takes_text = true,
    .changes_store = true,
};

const struct term_command *const chain_commands[] = {
    &command_chain_define.syntax,  &command_chain_drop.syntax,       &command_chain_insert.syntax,
    &command_chain_connect.syntax, &command_chain_disconnect.syntax, &command_chain_walk.syntax,
    &command_chain_head.syntax,    &command_chain_delete.syntax,     NULL,
};
