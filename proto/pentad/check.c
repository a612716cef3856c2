/* pentad check and pentad repair, which print each fault or repair as it is found or made. */
#include "base/list.h"
#include "lfs.h"
#include "pentad/commands.h"
#include "server/findings.h"
#include "term/verdict.h"

#include <inttypes.h>

struct inspection {
    struct audit audit;
    struct term_progress progress;
    struct lfs_repairer repairer;
    uint64_t repairs;
    uint64_t printed; /* faults */
    bool json;
    bool lists_repairs; /* the JSON report has not reached the faults yet */
    struct unchecked unchecked;
};

/* The JSON report is one object, printed in pieces so that it can list any number of things. */
static void print_json_item(uint64_t position, const struct wire_writer *writer)
{
    fputs(position == 0 ? "" : ",", stdout);
    fwrite(writer->data, 1, writer->size, stdout);
}

static void end_json_repairs(struct inspection *inspection)
{
    fputs(inspection->lists_repairs ? "],\"faults\":[" : "", stdout);
    inspection->lists_repairs = false;
}

static void print_fault(struct audit *audit, const char *subject, const char *fault)
{
    struct inspection *inspection = CONTAINER_OF(audit, struct inspection, audit);
    uint8_t buffer[FINDINGS_FAULT_MAX];
    struct wire_writer writer = wire_writer_on(buffer, sizeof buffer);

    term_progress_clear(&inspection->progress);
    if (!inspection->json) {
        term_print_fault(audit->snapshot, subject ? subject : "store", fault);
        return;
    }
    end_json_repairs(inspection);
    findings_put_fault(&writer, NULL, audit, subject, fault);
    print_json_item(inspection->printed++, &writer);
}

static void print_repair(struct lfs_repairer *repairer, const char *subject, const char *what)
{
    struct inspection *inspection = CONTAINER_OF(repairer, struct inspection, repairer);
    uint8_t buffer[FINDINGS_FAULT_MAX];
    struct wire_writer writer = wire_writer_on(buffer, sizeof buffer);

    term_progress_clear(&inspection->progress);
    if (inspection->json) {
        findings_put_repair(&writer, subject, what);
        print_json_item(inspection->repairs, &writer);
    } else {
        term_print_fault(NULL, subject, what);
    }
    inspection->repairs++;
}

static void note_unchecked(struct audit *audit, const char *volume)
{
    struct inspection *inspection = CONTAINER_OF(audit, struct inspection, audit);

    findings_note_unchecked(&inspection->unchecked, audit, volume);
    term_say("volume %s was not given, so it is left out, and so are link counts%s", volume,
             inspection->repairer.repaired ? " and nameless files" : "");
}

static void show_progress(struct audit *audit)
{
    struct inspection *inspection = CONTAINER_OF(audit, struct inspection, audit);

    if (term_progress_is_due(&inspection->progress))
        term_progress_show(&inspection->progress, "checked %" PRIu64 " of %" PRIu64 " blocks",
                           audit->records, audit->records_used);
}

static void print_json_summary(const struct inspection *inspection, const struct task *task,
                               enum status status)
{
    const struct audit *audit = &inspection->audit;
    uint8_t buffer[UINT64_C(8) * TASK_CAUSE_SIZE + 2 * sizeof inspection->unchecked];
    struct wire_writer writer = wire_writer_on(buffer, sizeof buffer);

    wire_end_array(&writer);
    findings_put_summary(&writer, audit, &inspection->unchecked, status == STATUS_OK);
    if (status != STATUS_OK)
        wire_put_error(&writer, status_code(status), task_cause(task, status));
    wire_end_line(&writer);
    fwrite(writer.data, 1, writer.size, stdout);
}

static void print_summary(const struct audit *audit)
{
    printf("%" PRIu64 " files, %" PRIu64 " directories; blocks: %" PRIu64 " used, %" PRIu64
           " free, %" PRIu64 " in all\n",
           audit->files, audit->directories, audit->records_used, audit->records_free,
           audit->records_total);
    term_print_verdict(audit->faults, audit->volumes_missing > 0
                                          ? "The volumes that were given are sound."
                                          : NULL);
}

static enum term_exit inspect(const struct term_line *line, bool repairs)
{
    struct task task = {0};
    struct inspection inspection = {
        .audit = {.found = print_fault, .advanced = show_progress, .missed = note_unchecked},
        .repairer = {repairs ? print_repair : NULL},
        .json = term_flag(line, "json"),
        .lists_repairs = repairs && term_flag(line, "json"),
    };
    struct store_options options = {
        .locations = (const char *const *)line->operands,
        .location_count = line->operand_count,
        .core = CORE_DEFAULT,
        .read_only = !repairs,
    };

    if (!term_size_value(line, "core", CORE_MIN, CORE_MAX, &options.core))
        return TERM_MISUSED;
    if (inspection.json)
        fputs(repairs ? "{\"repairs\":[" : "{\"faults\":[", stdout);
    term_progress_begin(&inspection.progress);

    const enum status status =
        repairs ? lfs_repair(&task, &options, &inspection.repairer, &inspection.audit)
                : lfs_check(&task, &options, &inspection.audit);

    term_progress_clear(&inspection.progress);
    end_json_repairs(&inspection);
    if (inspection.json)
        print_json_summary(&inspection, &task, status);
    else if (status == STATUS_OK)
        print_summary(&inspection.audit);
    if (status != STATUS_OK)
        return TERM_FAIL(
            "%s%s", task_cause(&task, status),
            status == STATUS_BUSY ? ", or verify it while it is served with 'penta scrub'" : "");
    if (repairs && inspection.audit.faults > 0)
        term_say("what is left cannot be derived: replace or remove those files, delete those "
                 "snapshots, or salvage the store");
    return inspection.audit.faults == 0 ? TERM_DONE : TERM_FAILED;
}

static enum term_exit run_check(const struct term_line *line)
{
    return inspect(line, false);
}

static enum term_exit run_repair(const struct term_line *line)
{
    return inspect(line, true);
}

static const struct term_option inspection_options[] = {
    {"json", 0, NULL, "print the report as one JSON object"},
    {"core", 0, "SIZE", "memory for caches and tables (default: 256M)"},
    {0},
};

const struct daemon_command command_check = {
    .syntax.name = "check",
    .syntax.operands = "VOLUME...",
    .syntax.least = 1,
    .syntax.most = STORE_VOLUMES_MAX,
    .syntax.summary = "verify all of a store that is not being served",
    .syntax.details = "Reads every block in use, and checks its checksum, the order of each tree,\n"
                      "link counts and the allocation bit map. It never writes.\n"
                      "Name the volume that holds the root first. Those left out are reported.\n"
                      "Exits 0 if all that was given is sound, 1 if it is not.\n",
    .syntax.example = "check store.img",
    .syntax.options = inspection_options,
    .run = run_check,
};

const struct daemon_command command_repair = {
    .syntax.name = "repair",
    .syntax.operands = "VOLUME...",
    .syntax.least = 1,
    .syntax.most = STORE_VOLUMES_MAX,
    .syntax.summary = "rebuild what can be derived, in a store that is not being served",
    .syntax.details =
        "Rebuilds the bit maps, the lists that snapshots keep, and the counts of links and of\n"
        "bytes used. A damaged directory keeps the entries that can be read, and files without\n"
        "a name go to their owner's /lost+found. No file's contents are changed.\n"
        "Name every volume, the one that holds the root first. It ends with a check, and\n"
        "exits 0 if the store is then sound, 1 if it is not.\n",
    .syntax.example = "repair store.img",
    .syntax.options = inspection_options,
    .run = run_repair,
};
