/* Bad media: a flipped bit, a lost write, a misplaced one. No read may give wrong data. */
#include "journal.h"

#include <inttypes.h>
#include <unistd.h>

struct bench {
    struct rig rig;
    struct journal journal;
    uint8_t *before; /* the run that the journal is of */
    uint8_t *after;
    struct facts truth;
    struct audit counts;
};

static void set_up_bench(struct bench *bench)
{
    static struct history history;
    char fault[TASK_CAUSE_SIZE];

    REQUIRE(rig_make(&bench->rig, record_size));
    history_run(&history, &bench->rig, random_next(&test_random), is_soaking() ? 400 : 250);
    bench->before = rig_save(&bench->rig);
    journal_start(&bench->journal, &bench->rig);
    history_run(&history, &bench->rig, random_next(&test_random), is_soaking() ? 100 : 20);
    journal_stop();
    bench->after = rig_save(&bench->rig);
    bench->rig.options.read_only = true;
    OK(rig_open(&bench->rig));
    observe(&bench->rig, &bench->truth);
    rig_close(&bench->rig);
    REQUIRE(rig_check(&bench->rig, &bench->counts, fault) == 0);
}

static void tear_down_bench(struct bench *bench)
{
    journal_free(&bench->journal);
    free(bench->before);
    free(bench->after);
    rig_free(&bench->rig);
}

/* Returns whether `check` notices anything. If it does not, all must be there. */
static bool examine(struct bench *bench, const char *what, uint64_t which)
{
    static struct facts facts;
    char fault[TASK_CAUSE_SIZE];
    const bool is_noticed = rig_check(&bench->rig, NULL, fault) != 0;
    const enum status status = rig_open(&bench->rig);

    facts = (struct facts){.damaged = status == STATUS_DAMAGED,
                           .failure = status == STATUS_DAMAGED ? STATUS_OK : status};
    if (status == STATUS_OK)
        observe(&bench->rig, &facts);
    rig_close(&bench->rig);
    if (facts.failure != STATUS_OK || !facts_are_among(&facts, &bench->truth) ||
        (facts.digest != bench->truth.digest && (!is_noticed || facts.damaged == 0)))
        harness_fail(__FILE__, __LINE__, "%s %" PRIu64 ": a read went wrong (%s)", what, which,
                     status_code(facts.failure));
    return is_noticed;
}

TEST(a_flipped_bit_in_any_used_record_is_noticed)
{
    static struct bench bench;
    uint64_t noticed = 0;

    set_up_bench(&bench);
    for (uint64_t record = 0; record < (uint64_t)RIG_VOLUMES * RIG_RECORDS; record++) {
        const char *path = bench.rig.paths[record / RIG_RECORDS];
        const uint64_t offset =
            record % RIG_RECORDS * record_size + random_below(&test_random, record_size);
        const uint8_t *here = bench.after + record * record_size;

        /* A record of zeros may be in use, but not at the end of a run of them. */
        if (record % RIG_RECORDS >= 8 &&
            bytes_are_zero(here - (size_t)8 * record_size, (size_t)9 * record_size))
            continue;
        file_flip_bit(path, offset);
        noticed += examine(&bench, "record", record);
        OK(rig_open(&bench.rig)); /* no one record takes the store with it */
        rig_close(&bench.rig);
        file_flip_bit(path, offset);
    }
    assert_int_equal(noticed, bench.counts.records_used);
    printf("records damaged in turn: %" PRIu64 "\n", noticed);
    tear_down_bench(&bench);
}

/* Replays the journal, with one write moved by `shift` records or, with 0, left out. */
static void replay(struct bench *bench, size_t faulty, uint64_t shift)
{
    static const uint8_t zeros[RIG_RECORDS * 4096];

    rig_load(&bench->rig, bench->before);
    for (size_t i = 0; i < bench->journal.count; i++) {
        const struct happening *write = &bench->journal.happenings[i];
        const uint64_t offset = write->offset + (i == faulty ? shift * record_size : 0);

        if (!write->is_flush && (i != faulty || shift != 0))
            REQUIRE(pwrite(bench->rig.files[write->volume], write->bytes ? write->bytes : zeros,
                           write->size, (off_t)offset) == (ssize_t)write->size);
    }
}

TEST(a_lost_or_misplaced_write_never_gives_wrong_data)
{
    static struct bench bench;
    uint64_t noticed = 0;

    set_up_bench(&bench);
    for (size_t i = 0; i < bench.journal.count; i++) {
        for (uint64_t shift = 0; bench.journal.happenings[i].bytes && shift < 2; shift++) {
            replay(&bench, i, shift * (1 + random_below(&test_random, 6)));
            noticed += examine(&bench, "write", i);
        }
    }
    assert_true(noticed > 10);
    tear_down_bench(&bench);
}
