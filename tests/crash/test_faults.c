/*
 * Fault sweeps. The Nth allocation, read, write or flush fails, once or from then on. The request
 * that meets it must fail whole, and the store must stay sound. The sanitizer looks for leaks.
 */
#include "journal.h"

#include <inttypes.h>
#include <unistd.h>

#define PRELUDE  120 /* requests that fill the store first */
#define REQUESTS 45

/* The short run tries about this many values of N in each sweep; the soak tries them all. */
#define SHORT_RUNS 45

struct sweep {
    struct rig rig;
    struct history history;
    uint8_t *start;
    uint64_t seed;
    enum fault fault;
    bool is_persistent;
    bool is_half_stamped; /* the store may be, until it is opened again */
    uint64_t n;
};

#define DEMAND(sweep, condition)                                                                   \
    ((condition) ? (void)0                                                                         \
                 : harness_fail(__FILE__, __LINE__, "fault %d at %" PRIu64 "%s: not true: %s",     \
                                (sweep)->fault, (sweep)->n,                                        \
                                (sweep)->is_persistent ? " and after" : "", #condition))

static bool is_as_after(struct sweep *sweep, size_t first, size_t last)
{
    static struct facts facts;

    observe(&sweep->rig, &facts);
    return history_has(&sweep->history, facts.digest, first, last);
}

/*
 * Returns how many requests went as they did without the fault. `*promised`: how many are durable.
 */
static size_t run_requests(struct sweep *sweep, size_t *promised, bool *may_have_worked)
{
    sweep->is_half_stamped = false;
    for (size_t i = 1; i <= REQUESTS; i++) {
        const struct random before = sweep->rig.random;
        const bool had_fired = faults_have_fired();
        bool is_durable;
        const enum status status = rig_step(&sweep->rig, &is_durable);

        *promised = is_durable ? i : *promised;
        sweep->is_half_stamped =
            rig_next_may_restamp(before) && faults_have_fired() &&
            (!had_fired || sweep->is_persistent) &&
            (status == STATUS_OK || strstr(sweep->rig.task.cause, "done, but"));
        *may_have_worked = sweep->is_half_stamped;
        if (sweep->is_half_stamped)
            return i - 1;
        if (status == sweep->history.outcomes[i])
            continue;
        DEMAND(sweep, faults_have_fired());
        /* Of another user's tree a link tells nothing, not even that it cannot be read. */
        DEMAND(sweep, status == STATUS_IO || status == STATUS_NO_MEMORY ||
                          status == STATUS_NO_SPACE ||
                          strstr(sweep->rig.task.cause, "no such file is shared with you"));
        *may_have_worked = rig_next_commits(before);
        return i - 1;
    }
    return REQUESTS;
}

/* What follows a failure while the store is still open. */
static void carry_on(struct sweep *sweep, size_t done, size_t most, size_t *promised)
{
    struct rig *rig = &sweep->rig;

    DEMAND(sweep, sweep->is_half_stamped || is_as_after(sweep, done, most));
    if (lfs_sync(rig->lfs, &rig->task) == STATUS_OK) {
        DEMAND(sweep, sweep->fault != FAULT_FLUSH || !faults_have_fired());
        *promised = done;
    } else {
        /* Only a label or a flush that failed on the device stops the store for good. */
        DEMAND(sweep, sweep->fault == FAULT_WRITE || sweep->fault == FAULT_FLUSH ||
                          sweep->fault == FAULT_ALLOCATION);
        DEMAND(sweep, lfs_sync(rig->lfs, &rig->task) != STATUS_OK);
    }
}

/* Returns whether the fault was met. */
static bool run_once(struct sweep *sweep)
{
    struct rig *rig = &sweep->rig;
    char fault[TASK_CAUSE_SIZE];
    bool may_have_worked = false;
    size_t promised = 0;
    size_t done = 0;

    rig_load(rig, sweep->start);
    rig->random.state = sweep->seed;
    faults_arm(sweep->fault, sweep->n, sweep->is_persistent);

    const bool has_opened = rig_open(rig) == STATUS_OK;

    if (has_opened)
        done = run_requests(sweep, &promised, &may_have_worked);

    const bool was_met = faults_disarm();

    DEMAND(sweep, was_met || has_opened);
    if (has_opened)
        carry_on(sweep, done, done + may_have_worked, &promised);
    rig_close(rig);
    if (rig_check(rig, NULL, fault) != 0)
        harness_fail(__FILE__, __LINE__, "fault %d at %" PRIu64 ": %s", sweep->fault, sweep->n,
                     fault);
    OK(rig_open(rig));
    DEMAND(sweep, is_as_after(sweep, promised, done + may_have_worked));
    rig_close(rig);
    return was_met;
}

static uint64_t count_calls(struct sweep *sweep)
{
    for (sweep->n = 1; run_once(sweep);)
        sweep->n *= 4;
    return sweep->n;
}

static void sweep_fault(enum fault fault)
{
    static struct sweep sweep;
    uint64_t runs = 0;

    sweep.fault = fault;
    REQUIRE(rig_make(&sweep.rig, record_size));
    history_run(&sweep.history, &sweep.rig, random_next(&test_random), PRELUDE);
    sweep.start = rig_save(&sweep.rig);
    sweep.seed = random_next(&test_random);
    history_run(&sweep.history, &sweep.rig, sweep.seed, REQUESTS);

    const uint64_t stride = is_soaking() ? 1 : count_calls(&sweep) / 2 / SHORT_RUNS + 1;

    for (int pass = 0; pass < 2; pass++) {
        sweep.is_persistent = pass == 1;
        for (sweep.n = random_below(&test_random, stride); run_once(&sweep); sweep.n += stride)
            runs++;
    }
    REQUIRE(runs > 10);
    printf("faults injected: %" PRIu64 "\n", runs);
    free(sweep.start);
    rig_free(&sweep.rig);
}

TEST(any_allocation_may_fail)
{
    sweep_fault(FAULT_ALLOCATION);
}

TEST(any_read_may_fail)
{
    sweep_fault(FAULT_READ);
}

TEST(any_write_may_fail)
{
    sweep_fault(FAULT_WRITE);
}

TEST(the_hosts_disk_may_fill_at_any_write)
{
    sweep_fault(FAULT_HOST_FULL);
}

TEST(any_flush_may_fail_and_no_later_sync_succeeds)
{
    sweep_fault(FAULT_FLUSH);
}

static enum status back_up(struct rig *rig, const int files[RIG_VOLUMES])
{
    const struct backup_target targets[] = {{"system", "A", files[0]}, {"other", "B", files[1]}};

    return lfs_backup(rig->users[0], &(struct backup){targets, .target_count = COUNT_OF(targets)});
}

static enum status take_any(struct lfs_salvager *salvager, struct lfs_session *session,
                            const struct lfs_salvaged *find)
{
    (void)salvager;
    (void)session;
    return find->status;
}

static void ignore_fault(struct audit *audit, const char *subject, const char *fault)
{
    (void)audit;
    (void)subject;
    (void)fault;
}

/* Whether they all succeed. */
static bool do_upkeep(struct rig *rig, const int files[RIG_VOLUMES])
{
    struct audit audit = {.found = ignore_fault};
    struct lfs_session *past = NULL;
    const bool worked =
        rig_open(rig) == STATUS_OK && back_up(rig, files) == STATUS_OK &&
        lfs_scrub(rig->users[0], &audit) == STATUS_OK && audit.faults == 0 &&
        lfs_enter_snapshot(rig->users[0], "kept", &past) == STATUS_OK &&
        lfs_restore(rig->users[0], past, "/daughters", "/restored", 0) == STATUS_OK &&
        lfs_detach(rig->users[0], "other") == STATUS_BUSY;

    lfs_logout(past);
    rig_close(rig);
    return worked &&
           lfs_salvage(&rig->task, &rig->options, &(struct lfs_salvager){take_any}) == STATUS_OK;
}

TEST(upkeep_fails_cleanly_and_spares_the_store_and_the_earlier_backup)
{
    static struct history history;
    char fault[TASK_CAUSE_SIZE];
    struct rig copy;
    struct rig rig;

    REQUIRE(rig_make(&rig, record_size) && rig_make(&copy, record_size));
    REQUIRE(ftruncate(copy.files[0], 0) == 0 && ftruncate(copy.files[1], 0) == 0);
    history_run(&history, &rig, random_next(&test_random), 60);
    OK(rig_open(&rig));
    OK(lfs_snapshot(rig.users[0], &(struct snapshot_request){SNAPSHOT_CREATE, .name = "kept"}));
    rig_close(&rig);
    REQUIRE(do_upkeep(&rig, copy.files));
    history_run(&history, &rig, random_next(&test_random), 30);
    for (enum fault kind = FAULT_ALLOCATION; kind < FAULT_KINDS; kind++) {
        for (uint64_t n = 0, was_met = true; was_met; n += is_soaking() ? 1 : 1 + n / 6) {
            faults_arm(kind, n, n % 2);

            const bool worked = do_upkeep(&rig, copy.files);

            was_met = faults_disarm();
            REQUIRE(worked || was_met);
            if (rig_check(&rig, NULL, fault) != 0 || rig_check(&copy, NULL, fault) != 0)
                harness_fail(__FILE__, __LINE__, "fault %d at %" PRIu64 ": %s", kind, n, fault);
        }
    }
    rig_free(&rig);
    rig_free(&copy);
}
