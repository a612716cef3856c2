/*
 * One bad record, wrong or unreadable, in each place in turn. The store must open, take changes and
 * be backed up once what a scrub names has been removed, and a repair must then leave it sound.
 */
#include "journal.h"

#include <inttypes.h>
#include <unistd.h>

#define NAMED_MAX 16

struct trial {
    struct rig rig;
    struct rig copy;
    uint8_t *start;
    struct facts truth;
    uint64_t record;
    bool is_unreadable;
};

#define DEMAND(trial, call)                                                                        \
    do {                                                                                           \
        const enum status outcome = (call);                                                        \
        if (outcome != STATUS_OK)                                                                  \
            harness_fail(__FILE__, __LINE__, "%s record %" PRIu64 ": %s: %s",                      \
                         (trial)->is_unreadable ? "unreadable" : "wrong", (trial)->record, #call,  \
                         task_cause(&(trial)->rig.task, outcome));                                 \
    } while (0)

static void ignore_repair(struct lfs_repairer *repairer, const char *subject, const char *what)
{
    (void)repairer;
    (void)subject;
    (void)what;
}

static enum status repair(struct rig *rig)
{
    struct findings findings;

    findings_init(&findings);
    TRY(lfs_repair(&rig->task, &rig->options, &(struct lfs_repairer){ignore_repair},
                   &findings.audit));
    return findings.audit.faults == 0
               ? STATUS_OK
               : TASK_FAIL(&rig->task, STATUS_DAMAGED, "%.400s", findings.text);
}

static enum status check(struct rig *rig)
{
    char fault[TASK_CAUSE_SIZE];

    return rig_check(rig, NULL, fault) == 0 ? STATUS_OK
                                            : TASK_FAIL(&rig->task, STATUS_DAMAGED, "%s", fault);
}

/* Snapshots that differ from each other and from the store, so that there are dead records. */
static void fill(struct rig *rig, size_t requests)
{
    static const char *const names[] = {"older", "newer"};
    static struct history history;

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        history_run(&history, rig, random_next(&test_random), requests);
        OK(rig_open(rig));
        OK(lfs_snapshot(rig->users[0],
                        &(struct snapshot_request){SNAPSHOT_CREATE, .name = names[i]}));
        rig_close(rig);
    }
    history_run(&history, rig, random_next(&test_random), requests);
}

/* ---- Removing what a scrub names ---- */

struct named {
    struct audit audit;
    size_t count;
    char paths[NAMED_MAX][64]; /* of the first user's files, or the names of snapshots */
};

static void note_fault(struct audit *audit, const char *subject, const char *fault)
{
    struct named *named = CONTAINER_OF(audit, struct named, audit);
    const bool is_file = subject && strncmp(subject, "one:/", 5) == 0;

    if (strstr(fault, "twin") || (!audit->snapshot && !is_file))
        return;
    REQUIRE(named->count < NAMED_MAX);
    snprintf(named->paths[named->count++], sizeof named->paths[0], "%s",
             audit->snapshot ? audit->snapshot : subject + 4);
}

/* Of the file and its directory. What is too damaged for that has none that count. */
static void lift_flags(struct lfs_session *session, const char *path)
{
    char parent[LFS_PATH_MAX + 1];

    snprintf(parent, sizeof parent, "%.*s/", (int)(strrchr(path, '/') - path), path);
    lfs_set_flags(session, &(struct lfs_where){.path = parent}, FILE_FLAGS_ALL, 0);
    lfs_set_flags(session, &(struct lfs_where){.path = path}, FILE_FLAGS_ALL, 0);
}

/* The workload's directories hold no other names than these. */
static enum status remove_tree(struct lfs_session *session, const char *path)
{
    enum status status = lfs_delete(session, path);

    lift_flags(session, path);
    if (status == STATUS_CHAINED)
        TRY(lfs_drop_group(session, "g", path, 0));
    for (const char *name = "abcde"; status == STATUS_NOT_EMPTY && *name; name++) {
        char inner[128];

        snprintf(inner, sizeof inner, "%.120s/%c", path, *name);
        remove_tree(session, inner);
    }
    if (status != STATUS_OK)
        status = lfs_delete(session, path);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

/* A scrub names a file once, so one with hard links takes several. */
static enum status remove_damaged(struct rig *rig)
{
    for (size_t round = 0; round < NAMED_MAX; round++) {
        struct named named = {.audit.found = note_fault};

        TRY(lfs_scrub(rig->users[0], &named.audit));
        if (named.count == 0)
            return STATUS_OK;
        for (const char *path = named.paths[0]; path < named.paths[named.count];
             path += sizeof named.paths[0]) {
            if (path[0] == '/')
                TRY(remove_tree(rig->users[0], path));
            else
                lfs_snapshot(rig->users[0],
                             &(struct snapshot_request){SNAPSHOT_DELETE, .name = path});
        }
    }
    return TASK_FAIL(&rig->task, STATUS_DAMAGED, "the damage does not go");
}

/* ---- The sweep ---- */

static enum status take_changes(struct rig *rig)
{
    static const uint8_t bytes[5000] = {1};

    for (size_t i = 0; i < RIG_VOLUMES; i++)
        TRY(lfs_put(rig->users[1], &(struct lfs_where){.path = i == 0 ? "/new" : "/newer"},
                    &(struct lfs_replacement){.volume = i == 0 ? "system" : "other"},
                    (struct span){bytes, sizeof bytes}));
    return lfs_sync(rig->lfs, &rig->task);
}

static enum status back_up(struct trial *trial)
{
    const int *files = trial->copy.files;
    const struct backup_target targets[] = {{"system", "A", files[0]}, {"other", "B", files[1]}};

    REQUIRE(ftruncate(files[0], 0) == 0 && ftruncate(files[1], 0) == 0);
    return lfs_backup(trial->rig.users[0],
                      &(struct backup){targets, .target_count = COUNT_OF(targets)});
}

static bool shows_nothing_wrong(struct trial *trial, uint64_t *damaged)
{
    static struct facts facts;

    observe(&trial->rig, &facts);
    *damaged = facts.damaged;
    return facts.failure == STATUS_OK && facts_are_among(&facts, &trial->truth);
}

/* Returns whether the record is in use. */
static bool try_record(struct trial *trial)
{
    struct rig *rig = &trial->rig;
    const char *path = rig->paths[trial->record / RIG_RECORDS];
    const uint64_t offset = trial->record % RIG_RECORDS * record_size + 40;
    uint64_t damaged;

    rig_load(rig, trial->start);
    if (trial->is_unreadable)
        faults_spoil(path, offset, 1, SECTOR_DEAD);
    else
        file_flip_bit(path, offset);
    if (check(rig) == STATUS_OK)
        return false;
    DEMAND(trial, rig_open(rig));
    REQUIRE(shows_nothing_wrong(trial, &damaged));
    /* Where no file is affected, nothing need be done first. */
    if (damaged == 0 && trial->record % 2 == 0 && back_up(trial) == STATUS_OK)
        DEMAND(trial, check(&trial->copy));
    DEMAND(trial, remove_damaged(rig));
    DEMAND(trial, take_changes(rig));
    DEMAND(trial, back_up(trial));
    rig_close(rig);
    faults_reset();
    DEMAND(trial, repair(rig));
    DEMAND(trial, check(rig));
    DEMAND(trial, repair(&trial->copy));
    return true;
}

TEST(a_bad_record_anywhere_stops_neither_opening_nor_changes_nor_backups)
{
    static struct trial trial;
    char fault[TASK_CAUSE_SIZE];
    struct audit counts;
    uint64_t tried = 0;

    REQUIRE(rig_make(&trial.rig, record_size) && rig_make(&trial.copy, record_size));
    fill(&trial.rig, is_soaking() ? 150 : 30);
    OK(rig_open(&trial.rig));
    observe(&trial.rig, &trial.truth);
    rig_close(&trial.rig);
    REQUIRE(rig_check(&trial.rig, &counts, fault) == 0);
    trial.start = rig_save(&trial.rig);

    for (trial.record = 0; trial.record < (uint64_t)RIG_VOLUMES * RIG_RECORDS; trial.record++) {
        if (trial.record % RIG_RECORDS >= 8 &&
            bytes_are_zero(trial.start + (trial.record - 8) * record_size, 9 * (size_t)record_size))
            continue;
        trial.is_unreadable = false;
        if (!try_record(&trial))
            continue;
        trial.is_unreadable = true;
        REQUIRE(try_record(&trial));
        tried++;
    }
    assert_int_equal(tried, counts.records_used);
    printf("bad records, each both ways: %" PRIu64 "\n", tried);
    free(trial.start);
    rig_free(&trial.rig);
    rig_free(&trial.copy);
}

/* ---- Repairs of a sound store ---- */

static uint64_t measure_snapshots(struct rig *rig)
{
    struct snapshot_request request = {.op = SNAPSHOT_NEXT_MEASURED};
    uint64_t digest = 0;

    while (lfs_snapshot(rig->users[0], &request) == STATUS_OK)
        digest = digest * 1000003 + request.info.bytes;
    return digest;
}

TEST(a_repair_of_a_sound_store_changes_nothing_wherever_it_is_cut_short)
{
    static struct history history;
    static struct facts before;
    static struct facts after;
    struct rig rig;

    REQUIRE(rig_make(&rig, record_size));
    fill(&rig, 60);
    OK(rig_open(&rig));
    observe(&rig, &before);

    const uint64_t measured = measure_snapshots(&rig);

    REQUIRE(measured != 0);
    rig_close(&rig);
    for (enum fault kind = FAULT_ALLOCATION; kind < FAULT_KINDS; kind++) {
        for (uint64_t n = 0, was_met = true; was_met; n += is_soaking() ? 1 : 1 + n / 5) {
            faults_arm(kind, n, true);

            const enum status status = repair(&rig);

            was_met = faults_disarm();
            REQUIRE(status == STATUS_OK || was_met);
            OK(check(&rig));
        }
    }
    OK(rig_open(&rig));
    observe(&rig, &after);
    assert_int_equal(after.digest, before.digest);
    assert_int_equal(measure_snapshots(&rig), measured);
    rig_close(&rig);
    history_run(&history, &rig, random_next(&test_random), 100);
    OK(check(&rig));
    rig_free(&rig);
}
