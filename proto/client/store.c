/* The calls about the store as a whole: sync, the start of a trace, and the reports. */
#include "client/rows.h"

#include <stdlib.h>

struct penta_report {
    json_t *members; /* holds the strings that the parts point to */
    struct penta_totals totals;
    struct penta_account account;
    struct penta_volume *volumes;
    struct penta_table *tables;
    struct penta_drive *drives;
};

enum penta_status penta_sync(struct penta *session)
{
    struct request request = client_begin(session, "sync");

    return client_submit(&request, NULL);
}

enum penta_status penta_trace_start(struct penta *session)
{
    struct request request = client_begin(session, "trace_start");

    return client_submit(&request, NULL);
}

static size_t count_parts(const struct penta_report *report, const char *member)
{
    return json_array_size(json_object_get(report->members, member));
}

static const char *read_label(json_t *object, const char *member)
{
    return wire_decode_name(object, member) == STATUS_OK ? wire_text(object, member) : "";
}

static struct penta_volume read_volume(json_t *object)
{
    struct penta_volume volume = client_read_volume(object);

    volume.name = read_label(object, "name");
    return volume;
}

static struct penta_table read_table(json_t *object)
{
    return (struct penta_table){
        .layer = read_label(object, "layer"),
        .name = read_label(object, "name"),
        .entries = wire_number(object, "entries"),
        .size = wire_number(object, "size"),
        .hits = wire_number(object, "hits"),
        .misses = wire_number(object, "misses"),
        .reads = wire_number(object, "reads"),
        .writes = wire_number(object, "writes"),
    };
}

static struct penta_drive read_drive(json_t *object)
{
    return (struct penta_drive){
        .name = read_label(object, "name"),
        .generation = wire_number(object, "generation"),
        .records_read = wire_number(object, "records_read"),
        .records_written = wire_number(object, "records_written"),
        .transfers = wire_number(object, "transfers"),
        .flushes = wire_number(object, "flushes"),
        .device = client_read_device(object),
        .retired = wire_number(object, "retired"),
        .seeks = wire_number(object, "seeks"),
        .cylinders = wire_number(object, "cylinders"),
        .simulated_ms = wire_number(object, "simulated_ms"),
    };
}

static bool read_parts(struct penta_report *report)
{
    size_t i;
    json_t *part;

    report->volumes = calloc(count_parts(report, "volumes") + 1, sizeof *report->volumes);
    report->tables = calloc(count_parts(report, "tables") + 1, sizeof *report->tables);
    report->drives = calloc(count_parts(report, "drives") + 1, sizeof *report->drives);
    if (!report->volumes || !report->tables || !report->drives)
        return false;
    report->account = client_read_account(json_object_get(report->members, "user"));
    report->totals.core = wire_number(report->members, "core");
    report->totals.commits = wire_number(report->members, "commits");
    json_array_foreach (json_object_get(report->members, "volumes"), i, part)
        report->volumes[i] = read_volume(part);
    json_array_foreach (json_object_get(report->members, "tables"), i, part)
        report->tables[i] = read_table(part);
    json_array_foreach (json_object_get(report->members, "drives"), i, part)
        report->drives[i] = read_drive(part);
    return true;
}

static enum penta_status decode_report(const struct call *call, struct reply *reply)
{
    struct penta_report *report = calloc(1, sizeof *report);

    if (!report)
        return PENTA_NO_MEMORY;
    report->members = json_incref(reply->members);
    if (!read_parts(report)) {
        penta_report_free(report);
        return PENTA_NO_MEMORY;
    }
    *call->out.report = report;
    return PENTA_OK;
}

enum penta_status penta_df(struct penta *session, struct penta_report **report)
{
    struct request request = client_begin(session, "df");

    return client_submit(&request, &(struct call){decode_report, .out.report = report});
}

enum penta_status penta_stats(struct penta *session, struct penta_report **report)
{
    struct request request = client_begin(session, "stats");

    return client_submit(&request, &(struct call){decode_report, .out.report = report});
}

const struct penta_totals *penta_report_totals(const struct penta_report *report)
{
    return &report->totals;
}

const struct penta_account *penta_report_account(const struct penta_report *report)
{
    return report->account.name ? &report->account : NULL;
}

const struct penta_volume *penta_report_volume(const struct penta_report *report, size_t index)
{
    return index < count_parts(report, "volumes") ? &report->volumes[index] : NULL;
}

const struct penta_table *penta_report_table(const struct penta_report *report, size_t index)
{
    return index < count_parts(report, "tables") ? &report->tables[index] : NULL;
}

const struct penta_drive *penta_report_drive(const struct penta_report *report, size_t index)
{
    return index < count_parts(report, "drives") ? &report->drives[index] : NULL;
}

void penta_report_free(struct penta_report *report)
{
    if (!report)
        return;
    json_decref(report->members);
    free(report->volumes);
    free(report->tables);
    free(report->drives);
    free(report);
}
