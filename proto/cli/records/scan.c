/* Going through a record file or a chain, in as many batches as that needs. */
#include "cli/records/records.h"

bool batch_add(struct job *job, struct penta_batch *batch, struct penta_action action)
{
    if (batch && penta_batch_add(batch, &action) == PENTA_OK)
        return true;
    job_fail(job, "out of memory");
    return false;
}

/* A large reply buffer is requested only once a long record needs it. */
static bool ask(struct job *job, struct penta_where where, struct scan *scan,
                struct penta_batch *batch)
{
    scan->action.count = (uint32_t)MIN_OF(scan->limit - scan->count, UINT32_MAX);
    if ((scan->action.verb == PENTA_WALK && !batch_add(job, batch, scan->place)) ||
        !batch_add(job, batch, scan->action))
        return false;

    const enum penta_status status = penta_batch_run(job->session, where, batch, TRANSFER_CHUNK);

    return job_check(job, status == PENTA_TOO_LARGE
                              ? penta_batch_run(job->session, where, batch, PENTA_TRANSFER_MAX)
                              : status);
}

/* `last` points into the batch's results, which stay valid until the batch is run again. */
static void go_on_after(struct scan *scan, struct penta_which last)
{
    const enum penta_verb from = scan->place.verb;
    const enum penta_verb verb = scan->action.verb;

    scan->place.verb =
        from == PENTA_AT_FIRST || from == PENTA_AT_AFTER ? PENTA_AT_AFTER : PENTA_AT_BEFORE;
    scan->place.which = penta_by_number(last.number);
    if (verb == PENTA_WALK)
        return;
    scan->action.verb = verb == PENTA_FROM || verb == PENTA_AFTER ? PENTA_AFTER : PENTA_BEFORE;
    scan->action.which = last;
}

static bool run_batches(struct job *job, struct penta_where where, struct scan *scan,
                        struct penta_batch *batch, struct record_taker *taker)
{
    while (scan->count < scan->limit) {
        struct penta_which last = {0};

        if (job_is_interrupted(job) || !ask(job, where, scan, batch))
            return false;
        for (const struct penta_result *result; (result = penta_batch_next(batch)); scan->count++) {
            scan->is_absent = result->outcome == PENTA_ABSENT;
            if (result->outcome > PENTA_NEAREST)
                return true;
            if (!taker->take(taker, result))
                return false;
            last = result->which;
        }
        go_on_after(scan, last);
        penta_batch_clear(batch);
        job_advance(job, 0, 0);
    }
    return true;
}

bool scan_run(struct job *job, struct penta_where where, struct scan *scan,
              struct record_taker *taker)
{
    struct penta_batch *batch = penta_batch_new();

    if (scan->limit == 0)
        scan->limit = scan->action.verb == PENTA_GET ? 1 : UINT64_MAX;

    const bool is_whole = run_batches(job, where, scan, batch, taker);

    penta_batch_free(batch);
    return is_whole;
}
