/* bench-records: times inserts, gets, scans and commits on one engine. */
#include "engine.h"

#include <stdio.h>

#define RECORDS_MAX UINT64_C(1000000000)

static const char usage[] =
    "usage: bench-records ENGINE PLACE HELD PHASE...\n"
    "  ENGINE PLACE  pentad SOCKET | files SOCKET | redis SOCKET | sqlite FILE | lmdb FILE\n"
    "  HELD          how many records earlier runs have left there\n"
    "  PHASE         insert=N (one sync) | commit=N (a sync for each) | get=N | scan\n"
    "example: bench-records pentad \"$PENTA_SOCKET\" 0 insert=1000000 get=1000000 scan\n";

struct run {
    const struct engine *engine;
    struct store *store;
    uint64_t held;
};

static const struct engine *find_engine(const char *name)
{
    const struct engine *const engines[] = {&pentad_engine, &files_engine, &sqlite_engine,
                                            &lmdb_engine,   &redis_engine, NULL};

    for (size_t i = 0; engines[i] != NULL; i++)
        if (strcmp(engines[i]->name, name) == 0)
            return engines[i];
    return NULL;
}

/* N, if `phase` is NAME=N; else 0. */
static uint64_t count_of(const char *phase, const char *name)
{
    const size_t length = strlen(name);

    if (strncmp(phase, name, length) != 0 || phase[length] != '=')
        return 0;
    return parse_count(phase + length + 1, 1, RECORDS_MAX);
}

static void run_phase(struct run *run, const char *phase)
{
    const uint64_t inserts = count_of(phase, "insert");
    const uint64_t commits = count_of(phase, "commit");
    const uint64_t gets = count_of(phase, "get");
    const double start = seconds_now();

    if (inserts > 0) {
        run->engine->insert(run->store, run->held, inserts);
        run->held += inserts;
        report("insert", inserts, start);
    } else if (commits > 0) {
        for (uint64_t i = 0; i < commits; i++)
            run->engine->insert(run->store, run->held++, 1);
        report("commit", commits, start);
    } else if (gets > 0 && run->held > 0) {
        run->engine->get(run->store, run->held, gets);
        report("get", gets, start);
    } else if (strcmp(phase, "scan") == 0 && run->engine->scan != NULL) {
        struct scan scan = {0};

        run->engine->scan(run->store, &scan);
        if (scan.records != run->held)
            die("the scan gave %" PRIu64 " records of %" PRIu64, scan.records, run->held);
        report("scan", scan.records, start);
    } else {
        die("%s cannot do '%s' with %" PRIu64 " records", run->engine->name, phase, run->held);
    }
}

int main(int argc, char **argv)
{
    struct run run = {.engine = argc > 4 ? find_engine(argv[1]) : NULL};

    if (run.engine == NULL) {
        fputs(usage, stderr);
        return 2;
    }
    run.held = parse_count(argv[3], 0, RECORDS_MAX);
    run.store = run.engine->open(argv[2], run.held == 0);
    for (int i = 4; i < argc; i++)
        run_phase(&run, argv[i]);
    run.engine->close(run.store);
    return 0;
}
