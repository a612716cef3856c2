/* The lease on an NBD export. What takes seconds is in the system tests. */
#include "dsm.h"
#include "support/export.h"
#include "support/harness.h"

#include <unistd.h>

#define RENEWED 2 /* the first of the two records that a renewal writes */

static struct nbd_export served;
static uint8_t bytes[DSM_RECORD_MAX];

static const char *image(void)
{
    return scratch_path("image");
}

static void serve_image(void)
{
    file_write(image(), 2 * MIB - 1, (const uint8_t[]){0}, 1);
    REQUIRE(export_start(&served, scratch_path("nbd"), (const char *[]){"file", image(), NULL}));
}

static enum status open_at(const char *location, bool read_only, struct dsm_drive **drive)
{
    return dsm_open(&test_task, location,
                    &(struct store_options){.record_size = record_size, .read_only = read_only},
                    drive);
}

static enum status write_to(struct dsm_drive *drive, uint64_t address)
{
    memset(bytes, 0, sizeof bytes);
    memset(bytes, 'x', record_size - DSM_TOKEN_SIZE);
    return dsm_write(drive, &test_task, &(struct dsm_record){address, .from = bytes}, 1);
}

static uint64_t token_offset(uint64_t copy)
{
    return (RENEWED + copy + 1) * record_size - DSM_TOKEN_SIZE;
}

static bool image_has_token(uint64_t copy)
{
    uint8_t token[DSM_TOKEN_SIZE];

    file_read(image(), token_offset(copy), token, sizeof token);
    return !bytes_are_zero(token, sizeof token);
}

TEST(a_concurrent_opener_is_refused_by_any_way_in)
{
    struct dsm_drive *first;
    struct dsm_drive *second;
    char process[32];

    serve_image();
    OK(open_at(served.uri, false, &first));
    OK(write_to(first, 9));
    EXPECT(STATUS_BUSY, open_at(served.uri, false, &second));
    snprintf(process, sizeof process, "process %d on", (int)getpid());
    assert_contains(test_task.cause, process);
    EXPECT(STATUS_BUSY, open_at(image(), true, &second));
    EXPECT(STATUS_BUSY, dsm_create(&test_task,
                                   &(struct format_options){served.uri, .record_size = record_size,
                                                            .force = true},
                                   &second));
    OK(write_to(first, 9));
    OK(dsm_flush(first, &test_task));
    dsm_close(first);
    export_stop(&served, SIGTERM);
}

TEST(of_two_that_open_together_only_one_writes)
{
    struct dsm_drive *drives[3];

    serve_image();
    for (size_t i = 0; i < COUNT_OF(drives); i++)
        OK(open_at(served.uri, false, &drives[i]));
    OK(write_to(drives[0], RENEWED));
    EXPECT(STATUS_BUSY, write_to(drives[1], 9));
    dsm_close(drives[0]);
    /* What this one read when it opened the device is out of date. */
    EXPECT(STATUS_BUSY, write_to(drives[2], 9));
    dsm_close(drives[1]);
    dsm_close(drives[2]);
    file_read(image(), 9 * (uint64_t)record_size, bytes, record_size);
    REQUIRE(bytes_are_zero(bytes, record_size));
    export_stop(&served, SIGTERM);
}

TEST(the_token_is_hidden_from_reads_and_goes_at_the_close)
{
    uint8_t seen[DSM_RECORD_MAX];
    struct dsm_drive *drive;

    serve_image();
    OK(open_at(served.uri, false, &drive));
    REQUIRE(!image_has_token(0) && !image_has_token(1));
    OK(write_to(drive, RENEWED));
    REQUIRE(image_has_token(0) && image_has_token(1));
    OK(dsm_read(drive, &test_task, &(struct dsm_record){RENEWED, .into = seen}, 1));
    assert_memory_equal(seen, bytes, record_size);
    dsm_close(drive);
    REQUIRE(!image_has_token(1));
    file_read(image(), RENEWED * (uint64_t)record_size, seen, record_size);
    assert_memory_equal(seen, bytes, record_size);
    export_stop(&served, SIGTERM);
}

/* What a renewal that was held up leaves: its own token in records 2 and 3, over the new owner's.
 */
TEST(a_takeover_is_noticed_though_a_late_renewal_has_overwritten_its_token)
{
    uint8_t token[DSM_TOKEN_SIZE];
    struct dsm_drive *drive;

    serve_image();
    OK(open_at(served.uri, false, &drive));
    OK(write_to(drive, 0));
    file_read(image(), record_size - DSM_TOKEN_SIZE, token, sizeof token);
    token[8] ^= 1; /* another owner's */
    file_write(image(), record_size - DSM_TOKEN_SIZE, token, sizeof token);
    for (int tries = 0; tries < 3000 && dsm_check_writable(drive, &test_task) == STATUS_OK; tries++)
        usleep(10000);
    EXPECT(STATUS_IO, write_to(drive, 9));
    assert_contains(test_task.cause, "has taken the volume over");
    dsm_close(drive);
    export_stop(&served, SIGTERM);
}
