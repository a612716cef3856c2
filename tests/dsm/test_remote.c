/* The DSM on NBD exports. */
#include "model.h"
#include "support/export.h"

static struct nbd_export served;
static struct dsm_drive *drive;

#define SERVE(...)                                                                                 \
    REQUIRE(export_start(&served, scratch_path("nbd"), (const char *[]){__VA_ARGS__, NULL}))

static enum status try_open(bool read_only)
{
    return dsm_open(&test_task, served.uri,
                    &(struct store_options){.record_size = record_size, .read_only = read_only},
                    &drive);
}

static void finish(void)
{
    dsm_close(drive);
    export_stop(&served, SIGTERM);
}

static void use_own_stripe(struct worker *worker)
{
    run_model(drive, &worker->task, &worker->random, 4 + worker->number * 200, 200, 15);
    OK(dsm_flush(drive, &worker->task));
}

TEST(concurrent_tasks_keep_to_the_servers_size_limit)
{
    SERVE("--filter=blocksize-policy", "memory", "8M", "blocksize-maximum=8192",
          "blocksize-error-policy=error");
    OK(try_open(false));
    assert_int_equal(dsm_geometry(drive).records, 8 * MIB / record_size);
    run_workers(6, use_own_stripe);
    finish();
}

TEST(the_runs_of_a_list_are_in_flight_together)
{
    static uint8_t bytes[4][DSM_RECORD_MAX];
    struct dsm_record list[4];

    /* No read is answered until the server has all four, but for the opening's, of the start. */
    const char *const pread =
        "pread=[ $4 -lt 16384 ] && exec head -c $3 /dev/zero\n"
        "touch $tmpdir/r$4; n=0; while [ $(ls $tmpdir | grep -c '^r[0-9]') -lt 4 ]; do "
        "[ $((n += 1)) -lt 2000 ] || exit 1; sleep 0.01; done; head -c $3 /dev/zero";

    SERVE("eval", "get_size=echo 1048576", "thread_model=echo parallel", pread);
    OK(try_open(true));
    for (size_t i = 0; i < COUNT_OF(list); i++)
        list[i] = (struct dsm_record){100 + 2 * i, .into = bytes[i]};
    OK(dsm_read(drive, &test_task, list, COUNT_OF(list)));
    finish();
}

TEST(an_export_that_cannot_flush_is_only_read)
{
    SERVE("eval", "get_size=echo 1048576", "pread=exit 1", "pwrite=exit 1", "can_write=exit 0",
          "can_flush=exit 3");
    EXPECT(STATUS_UNSUPPORTED, try_open(false));
    assert_contains(test_task.cause, "cannot flush");
    OK(try_open(true));
    finish();
}

TEST(a_flush_reaches_the_server)
{
    SERVE("eval", "get_size=echo 1048576", "pread=exit 1", "pwrite=exit 1",
          "flush=echo ENOSPC >&2; exit 1");
    OK(try_open(false));
    EXPECT(STATUS_NO_SPACE, dsm_flush(drive, &test_task));
    finish();
}

TEST(unusable_exports_are_refused_by_name)
{
    SERVE("-r", "memory", "2M");
    EXPECT(STATUS_READ_ONLY, try_open(false));
    export_stop(&served, SIGTERM);
    EXPECT(STATUS_IO, try_open(true));
    assert_contains(test_task.cause, served.uri);

    SERVE("--filter=blocksize-policy", "memory", "2M", "blocksize-minimum=8192",
          "blocksize-preferred=8192");
    EXPECT(STATUS_UNSUPPORTED, try_open(false));
    export_stop(&served, SIGTERM);

    SERVE("data", "data=@1000 1", "size=2M");
    EXPECT(STATUS_EXISTS,
           dsm_create(&test_task, &(struct format_options){.location = served.uri}, &drive));
    export_stop(&served, SIGTERM);
}

static void read_until_lost(struct worker *worker)
{
    uint8_t bytes[DSM_RECORD_MAX];
    enum status status = STATUS_OK;

    for (int round = 0; status == STATUS_OK; round++) {
        if (worker->number == 0 && round == 100)
            export_stop(&served, SIGKILL);
        status = dsm_read(drive, &worker->task, &(struct dsm_record){9, .into = bytes}, 1);
    }
    EXPECT(STATUS_IO, status);
    assert_contains(worker->task.cause, "is lost");
}

TEST(a_lost_connection_fails_all_concurrent_requests_for_good)
{
    SERVE("memory", "2M");
    OK(try_open(false));
    run_workers(4, read_until_lost);
    SERVE("memory", "2M");
    EXPECT(STATUS_IO, dsm_flush(drive, &test_task));
    finish();
}
