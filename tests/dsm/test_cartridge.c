/* The simulated IBM 2310: its image, its timing, and the scheduling of its arm. */
#include "base/disable.h"
#include "dsm.h"
#include "support/faults.h"
#include "support/harness.h"

#include <semaphore.h>
#include <sys/stat.h>

#define SECTORS     1624
#define SECTOR_SIZE UINT64_C(642)
#define DATA_SIZE   640
#define DRIVES      5

static struct dsm_drive *drive;
static uint8_t data[DSM_LIST_MAX][DATA_SIZE];

/* Notes each move of the arm, and can stop the drive at one so that a queue builds up. */
static struct {
    struct tracer tracer;
    struct arm_move moves[2048];
    size_t count;
    bool stops;
    sem_t stopped;
    sem_t resumed;
} watch;

static void note_move(struct tracer *tracer, const struct trace_event *event)
{
    (void)tracer;
    if (!event->move)
        return;
    watch.moves[watch.count++] = *event->move;
    if (watch.stops) {
        sem_post(&watch.stopped);
        sem_wait(&watch.resumed);
    }
}

static void make_cartridge(const char *name)
{
    struct dsm_drive *made;

    OK(dsm_create(&test_task,
                  &(struct format_options){scratch_path(name), DEVICE_IBM1130, .force = true},
                  &made));
    dsm_close(made);
}

static void load(struct store_options options)
{
    make_cartridge("x.dsk");
    OK(dsm_open(&test_task, scratch_path("x.dsk"), &options, &drive));
    memset(&watch, 0, sizeof watch);
    watch.tracer.note = note_move;
    sem_init(&watch.stopped, 0, 0);
    sem_init(&watch.resumed, 0, 0);
    test_task.tracer = &watch.tracer;
}

static struct volume_report counters(void)
{
    struct volume_report report;

    dsm_report(drive, &report);
    return report;
}

static void read_sectors(const uint64_t *addresses, size_t count)
{
    struct dsm_record list[DSM_LIST_MAX];

    for (size_t i = 0; i < count; i++)
        list[i] = (struct dsm_record){addresses[i], .into = data[i]};
    OK(dsm_read(drive, &test_task, list, count));
}

static void assert_served(size_t from, const uint64_t *addresses, size_t count)
{
    assert_int_equal(watch.count, from + count);
    for (size_t i = 0; i < count; i++)
        assert_int_equal(watch.moves[from + i].address, addresses[i]);
}

#define SECTOR_LIST(...)                                                                           \
    (const uint64_t[]){__VA_ARGS__}, sizeof((const uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t)

TEST(a_cartridge_is_laid_out_as_simh_has_it)
{
    uint8_t sector[SECTOR_SIZE];
    struct stat about;

    load((struct store_options){0});
    assert_int_equal(dsm_geometry(drive).records, SECTORS);
    assert_int_equal(dsm_geometry(drive).record_size, DATA_SIZE);
    random_fill(&test_random, data[0], DATA_SIZE);
    OK(dsm_write(drive, &test_task, &(struct dsm_record){1000, .from = data[0]}, 1));
    REQUIRE(stat(dsm_location(drive), &about) == 0);
    assert_int_equal(about.st_size, 1042608);
    for (uint64_t n = 0; n < SECTORS; n++) {
        file_read(dsm_location(drive), n * SECTOR_SIZE, sector, sizeof sector);
        assert_int_equal(sector[0] + 256 * sector[1], n);
        if (n == 1000)
            assert_memory_equal(sector + 2, data[0], DATA_SIZE);
    }
    dsm_close(drive);
}

TEST(a_wrong_address_word_makes_the_sector_defective)
{
    struct dsm_record list[] = {{76, .into = data[0]}, {77, .into = data[1]}};
    uint8_t stored[DATA_SIZE];

    load((struct store_options){0});
    file_flip_bit(dsm_location(drive), 77 * SECTOR_SIZE);
    memset(data, 1, 2 * sizeof data[0]);
    EXPECT(STATUS_DAMAGED, dsm_write(drive, &test_task, list, 2));
    assert_true(!list[0].defective && list[1].defective);
    file_read(dsm_location(drive), 77 * SECTOR_SIZE + 2, stored, sizeof stored);
    assert_true(bytes_are_zero(stored, sizeof stored));
    EXPECT(STATUS_DAMAGED, dsm_read(drive, &test_task, list, 2));
    assert_true(!list[0].defective && list[1].defective);
    dsm_close(drive);
}

TEST(a_cartridge_that_holds_something_else_is_refused)
{
    const struct span other = span_of_text("// JOB");
    struct format_options options = {scratch_path("x.dsk"), .device = DEVICE_IBM1130};

    make_cartridge("x.dsk");
    OK(dsm_create(&test_task, &options, &drive)); /* numbered sectors alone are blank */
    dsm_close(drive);
    file_write(options.location, 1500 * SECTOR_SIZE + 2, other.data, other.size);
    EXPECT(STATUS_EXISTS, dsm_create(&test_task, &options, &drive));
    options.device = DEVICE_RECOGNISED;
    EXPECT(STATUS_EXISTS, dsm_create(&test_task, &options, &drive));
    assert_int_equal(file_find(options.location, other), 1500 * SECTOR_SIZE + 2);
}

TEST(access_times_are_those_of_ibms_manual)
{
    static const uint32_t manual[][2] = {{0, 30},  {1, 70},  {2, 70},     {3, 85},    {4, 85},
                                         {5, 100}, {6, 100}, {199, 1555}, {200, 1555}};

    for (size_t i = 0; i < COUNT_OF(manual); i++) {
        bool waits[4] = {false};

        for (uint64_t sector = 0; sector < 8; sector++) {
            load((struct store_options){0});
            read_sectors(SECTOR_LIST(manual[i][0] * UINT64_C(8) + sector));

            const struct arm_move move = watch.moves[0];

            /* The manual counts half a turn. Here the sector must be under the head. */
            assert_int_equal(move.seek_ms + 20 + move.transfer_ms, manual[i][1]);
            assert_int_equal((move.seek_ms + move.turn_ms) % 40, sector % 4 * 10);
            REQUIRE(move.turn_ms < 40);
            waits[move.turn_ms / 10] = true;
            assert_int_equal(counters().simulated_ms, move.seek_ms + move.turn_ms + 10);
            assert_int_equal(counters().cylinders, manual[i][0]);
            assert_int_equal(counters().seeks, manual[i][0] > 0);
            dsm_close(drive);
        }
        assert_true(waits[0] && waits[1] && waits[2] && waits[3]);
    }
}

TEST(the_drive_streams_a_cylinder_in_120_ms)
{
    uint64_t addresses[50 * 8];

    for (size_t i = 0; i < COUNT_OF(addresses); i++)
        addresses[i] = 8 + i;
    load((struct store_options){0});
    read_sectors(addresses, COUNT_OF(addresses));
    assert_int_equal(counters().simulated_ms, 50 * 120);
    dsm_close(drive);
}

TEST(a_list_is_served_upward_or_downward_from_where_the_arm_stands)
{
    load((struct store_options){0});
    read_sectors(SECTOR_LIST(600, 200, 601));
    assert_int_equal(watch.moves[0].address, 200);
    assert_int_equal(counters().cylinders, 75);

    read_sectors(SECTOR_LIST(800));
    read_sectors(SECTOR_LIST(600, 200, 601));
    assert_int_equal(watch.moves[6].address, 200);
    assert_int_equal(counters().cylinders, 100 + 75);
    dsm_close(drive);

    load((struct store_options){.schedule = SCHEDULE_FIFO});
    read_sectors(SECTOR_LIST(600, 200, 601));
    assert_served(0, SECTOR_LIST(600, 200, 601));
    assert_int_equal(counters().cylinders, 75 + 50 + 50);
    dsm_close(drive);
}

TEST(a_sweep_takes_at_most_a_quarter_of_fifos_time)
{
    for (int round = 0; round < 10; round++) {
        uint64_t addresses[64];
        uint64_t taken[2];

        for (size_t i = 0; i < COUNT_OF(addresses); i++)
            addresses[i] = random_below(&test_random, SECTORS);
        for (enum schedule schedule = SCHEDULE_ELEVATOR; schedule <= SCHEDULE_FIFO; schedule++) {
            load((struct store_options){.schedule = schedule});
            read_sectors(addresses, COUNT_OF(addresses));
            taken[schedule] = counters().simulated_ms;
            dsm_close(drive);
        }
        REQUIRE(4 * taken[SCHEDULE_ELEVATOR] <= taken[SCHEDULE_FIFO]);
    }
}

/* ---- The queue, with the drive stopped at each record until it is told to go on ---- */

static struct {
    struct dsm_record records[64];
    struct dsm_block *blocks[64];
    size_t count;
} queued;

static void enqueue(enum dsm_command command, uint64_t address)
{
    const size_t i = queued.count++;

    queued.records[i] = (struct dsm_record){address, .into = data[i]};
    OK(dsm_start(drive, &test_task, command, &queued.records[i], command != DSM_FLUSH,
                 &queued.blocks[i]));
}

static void stop_at(uint64_t address)
{
    load((struct store_options){0});
    queued.count = 0;
    watch.stops = true;
    enqueue(DSM_READ, address);
    sem_wait(&watch.stopped);
}

static void step(void)
{
    sem_post(&watch.resumed);
    sem_wait(&watch.stopped);
}

static void run_out(void)
{
    for (size_t i = 0; i < queued.count; i++)
        sem_post(&watch.resumed);
    for (size_t i = 0; i < queued.count; i++)
        OK(dsm_finish(queued.blocks[i], &test_task));
    dsm_close(drive);
}

TEST(concurrent_requests_join_the_sweep)
{
    stop_at(400);
    enqueue(DSM_READ, 1600);
    enqueue(DSM_WRITE, 100);
    enqueue(DSM_READ, 800);
    step();
    enqueue(DSM_READ, 1200); /* ahead of the arm */
    enqueue(DSM_READ, 500);  /* behind it */
    run_out();
    assert_served(0, SECTOR_LIST(400, 800, 1200, 1600, 500, 100));
}

static size_t served_before_flush;

static void ignore_write(int fd, uint64_t offset, struct span bytes)
{
    (void)fd;
    (void)offset;
    (void)bytes;
}

static void note_flush(int fd)
{
    (void)fd;
    served_before_flush = watch.count;
}

TEST(concurrent_requests_never_pass_a_flush)
{
    faults_observe(&(struct device_observer){ignore_write, .flushed = note_flush});
    stop_at(400);
    enqueue(DSM_WRITE, 8);
    enqueue(DSM_WRITE, 1600);
    enqueue(DSM_FLUSH, 0);
    enqueue(DSM_WRITE, 800);
    run_out();
    assert_served(0, SECTOR_LIST(400, 1600, 8, 800));
    assert_int_equal(served_before_flush, 3);
}

TEST(concurrent_requests_for_one_cylinder_starve_nobody)
{
    stop_at(400);
    enqueue(DSM_READ, 8);
    for (uint64_t i = 0; i < 20; i++) {
        enqueue(DSM_READ, 400 + i % 8);
        step();
    }
    run_out();
    assert_int_equal(watch.moves[1].address, 8);
}

/* Each drive stops in its seek until all five are in theirs. */
static pthread_barrier_t all_seeking;

static void meet(struct tracer *tracer, const struct trace_event *event)
{
    (void)tracer;
    if (event->move)
        pthread_barrier_wait(&all_seeking);
}

TEST(five_concurrent_drives_work_for_one_task)
{
    struct dsm_record records[DRIVES];
    struct dsm_drive *drives[DRIVES];
    struct dsm_block *blocks[DRIVES];

    pthread_barrier_init(&all_seeking, NULL, DRIVES);
    test_task.tracer = &(struct tracer){meet};
    for (size_t i = 0; i < DRIVES; i++) {
        const char name[] = {(char)('a' + i), 0};

        make_cartridge(name);
        OK(dsm_open(&test_task, scratch_path(name), &(struct store_options){0}, &drives[i]));
        memset(data[i], name[0], DATA_SIZE);
        records[i] = (struct dsm_record){900, .from = data[i]};
        OK(dsm_start(drives[i], &test_task, DSM_WRITE, &records[i], 1, &blocks[i]));
    }
    for (size_t i = 0; i < DRIVES; i++) {
        OK(dsm_finish(blocks[i], &test_task));
        assert_int_equal(file_find(dsm_location(drives[i]), (struct span){data[i], DATA_SIZE}),
                         900 * SECTOR_SIZE + 2);
        dsm_close(drives[i]);
    }
    pthread_barrier_destroy(&all_seeking);
}

TEST(in_real_time_the_drive_is_never_early)
{
    const uint64_t before_ns = monotonic_ns();

    load((struct store_options){.realtime = true});
    read_sectors(SECTOR_LIST(UINT64_C(20) * 8));
    REQUIRE(counters().simulated_ms >= 185);
    REQUIRE(monotonic_ns() - before_ns >= counters().simulated_ms * NS_PER_MS);
    dsm_close(drive);
}
