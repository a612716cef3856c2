/*
 * Power cuts. The power goes after each write and flush in turn. Of what was not yet flushed, the
 * disk keeps any part, in any order, torn at 512 bytes. The store must then be sound, and as it was
 * after some whole request no earlier than the last that was acknowledged as durable.
 *
 * The reopening is cut short in the same way. So is that after a mere kill, which loses nothing
 * itself but leaves the earlier writes still unflushed.
 */
#include "journal.h"

#include <inttypes.h>
#include <unistd.h>

#define SECTOR 512

/* For each of the two record sizes. */
#define IMAGES      1000
#define SOAK_IMAGES 50000

struct trial {
    struct rig rig;
    struct history history;
    uint8_t *flushed; /* the devices, as far as they are safe */
    struct journal unsafe;
    struct journal applied; /* to the rig's files, on top of `flushed` */
    const struct happening *cut;
    uint64_t images;
    char fault[2 * TASK_CAUSE_SIZE];
};

static uint8_t *flushed_at(const struct trial *trial, const struct happening *write)
{
    return trial->flushed + write->volume * rig_device_size(&trial->rig) + write->offset;
}

static void put_on_device(const struct trial *trial, const struct happening *write,
                          const uint8_t *bytes)
{
    static const uint8_t zeros[RIG_RECORDS * 4096];

    REQUIRE(pwrite(trial->rig.files[write->volume], bytes ? bytes : zeros, write->size,
                   (off_t)write->offset) == (ssize_t)write->size);
}

static void apply(struct trial *trial, struct happening write)
{
    put_on_device(trial, &write, write.bytes);
    journal_add(&trial->applied, write);
}

static void take_back(struct trial *trial, const struct journal *writes)
{
    for (size_t i = 0; i < writes->count; i++)
        put_on_device(trial, &writes->happenings[i], flushed_at(trial, &writes->happenings[i]));
}

static void apply_torn(struct trial *trial, struct happening write)
{
    const uint64_t end = write.offset + write.size;

    for (uint64_t from = write.offset, to; from < end; from = to) {
        to = MIN_OF(from - from % SECTOR + SECTOR, end);
        if (random_below(&test_random, 2))
            apply(trial,
                  (struct happening){write.volume, .offset = from, (size_t)(to - from),
                                     write.bytes ? write.bytes + (from - write.offset) : NULL});
    }
}

/* Applies what a disk may have kept of these writes. */
static void cut_power(struct trial *trial, struct journal *unsafe)
{
    const uint64_t kept_of_8 = random_below(&test_random, 9);
    const size_t count = unsafe->count;
    const size_t start =
        count > 0 && random_below(&test_random, 2) ? random_below(&test_random, count) : 0;
    const bool backwards = random_below(&test_random, 2);

    for (size_t i = 0; i < count; i++) {
        const size_t at = (start + (backwards ? count - i : i)) % count;

        if (random_below(&test_random, 8) < (at + 1 == count ? 6 : kept_of_8))
            (random_below(&test_random, 6) == 0 ? apply_torn : apply)(trial,
                                                                      unsafe->happenings[at]);
    }
}

/* Takes a volume's writes off the unsafe ones, and has `secure` deal with each. */
static void flush(struct trial *trial, struct journal *unsafe, size_t volume,
                  void (*secure)(struct trial *trial, struct happening write))
{
    size_t left = 0;

    for (size_t i = 0; i < unsafe->count; i++) {
        if (unsafe->happenings[i].volume == volume)
            secure(trial, unsafe->happenings[i]);
        else
            unsafe->happenings[left++] = unsafe->happenings[i];
    }
    unsafe->count = left;
}

static void make_safe(struct trial *trial, struct happening write)
{
    put_on_device(trial, &write, write.bytes);
    if (write.bytes)
        memcpy(flushed_at(trial, &write), write.bytes, write.size);
    else
        memset(flushed_at(trial, &write), 0, write.size);
}

/* Checks and opens what is on the devices, and then takes back all but the flushed part. */
static void examine(struct trial *trial, struct journal *reopening)
{
    static struct facts facts;
    char fault[TASK_CAUSE_SIZE] = "";
    struct rig *rig = &trial->rig;

    journal_start(reopening, rig);

    const enum status status = rig_check(rig, NULL, fault) == 0 ? rig_open(rig) : STATUS_DAMAGED;

    if (status == STATUS_OK)
        observe(rig, &facts);
    if (status != STATUS_OK ||
        !history_has(&trial->history, facts.digest, trial->cut->promised, trial->cut->request))
        snprintf(trial->fault, sizeof trial->fault, "cut in request %zu: %s", trial->cut->request,
                 status == STATUS_OK ? "the store is as it never was since the last sync"
                 : fault[0]          ? fault
                                     : task_cause(&rig->task, status));
    rig_close(rig);
    journal_stop();
    take_back(trial, reopening);
    take_back(trial, &trial->applied);
    trial->images++;
}

/* `earlier` is what the first reopening found: safe after a power cut, unsafe after a kill. */
static void cut_reopening(struct trial *trial, struct journal *earlier, bool is_safe,
                          const struct journal *reopening)
{
    const size_t cut = random_below(&test_random, reopening->count + 1);
    struct journal again;

    for (size_t volume = 0; volume < RIG_VOLUMES && is_safe; volume++)
        flush(trial, earlier, volume, apply);
    for (size_t i = 0; i < cut; i++) {
        if (reopening->happenings[i].is_flush)
            flush(trial, earlier, reopening->happenings[i].volume, apply);
        else
            journal_add(earlier, reopening->happenings[i]);
    }
    cut_power(trial, earlier);
    examine(trial, &again);
    journal_free(&again);
}

static void crash(struct trial *trial, bool cuts_power)
{
    struct journal reopening;

    if (cuts_power)
        cut_power(trial, &trial->unsafe);
    for (size_t i = 0; i < trial->unsafe.count && !cuts_power; i++)
        apply(trial, trial->unsafe.happenings[i]);
    examine(trial, &reopening);

    struct journal found = trial->applied;

    trial->applied = (struct journal){0};
    if (!cuts_power || random_below(&test_random, 4) == 0)
        cut_reopening(trial, &found, cuts_power, &reopening);
    trial->applied.count = 0;
    free(found.happenings);
    journal_free(&reopening);
}

/* A device that lies makes nothing of the flush that comes before the label of a commit. */
static bool is_ignored(const struct journal *journal, size_t at)
{
    const struct happening *flush = &journal->happenings[at];

    return flush->volume == 0 && flush->request > 0 && at + 1 < journal->count &&
           !flush[1].is_flush && flush[1].volume == 0 &&
           flush[1].offset < 4 * (uint64_t)record_size;
}

static void run_trial(struct trial *trial, size_t requests, bool device_lies)
{
    struct journal journal;

    REQUIRE(rig_make(&trial->rig, record_size));
    trial->flushed = rig_save(&trial->rig);
    trial->unsafe = trial->applied = (struct journal){0};
    trial->fault[0] = 0;
    journal_start(&journal, &trial->rig);
    history_run(&trial->history, &trial->rig, random_next(&test_random), requests);
    journal_stop();
    rig_load(&trial->rig, trial->flushed);

    for (size_t i = 0; i < journal.count && !trial->fault[0]; i++) {
        trial->cut = &journal.happenings[i];
        if (!trial->cut->is_flush)
            journal_add(&trial->unsafe, *trial->cut);
        else if (!device_lies || !is_ignored(&journal, i))
            flush(trial, &trial->unsafe, trial->cut->volume, make_safe);
        crash(trial, true);
        if (!trial->cut->is_flush && trial->cut->offset < 4 * (uint64_t)record_size)
            crash(trial, random_below(&test_random, 2));
    }
    free(trial->unsafe.happenings);
    free(trial->applied.happenings);
    free(trial->flushed);
    journal_free(&journal);
    rig_free(&trial->rig);
}

TEST(every_power_cut_leaves_a_sound_store_as_of_one_request)
{
    static struct trial trial;

    for (trial.images = 0; trial.images < (is_soaking() ? SOAK_IMAGES : IMAGES);) {
        run_trial(&trial, is_soaking() ? 50 + random_below(&test_random, 300) : 130, false);
        if (trial.fault[0])
            harness_fail(__FILE__, __LINE__, "%s", trial.fault);
    }
    printf("crash images: %" PRIu64 "\n", trial.images);
}

TEST(a_device_that_ignores_the_first_flush_is_caught)
{
    static struct trial trial;

    run_trial(&trial, 130, true);
    assert_contains(trial.fault, "damaged");
}
