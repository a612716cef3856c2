/* An image file's size, and the space that it takes on the host. */
#include "dsm.h"
#include "support/faults.h"
#include "support/images.h"

#include <sys/stat.h>

#define RECORDS 2048

static struct dsm_drive *drive;

static void create_drive(void)
{
    const struct format_options options = scratch_format(RECORDS);

    OK(dsm_create(&test_task, &options, &drive));
}

static void write_ones(uint64_t first, uint64_t count)
{
    uint8_t bytes[DSM_RECORD_MAX];

    memset(bytes, 1, sizeof bytes);
    for (uint64_t address = first; address < first + count; address++)
        OK(dsm_write(drive, &test_task, &(struct dsm_record){address, .from = bytes}, 1));
    OK(dsm_flush(drive, &test_task));
}

static uint8_t first_byte(uint64_t address)
{
    uint8_t bytes[DSM_RECORD_MAX];

    memset(bytes, UINT8_MAX, sizeof bytes);
    OK(dsm_read(drive, &test_task, &(struct dsm_record){address, .into = bytes}, 1));
    return bytes[0];
}

static uint64_t image_records(void)
{
    struct stat about;

    REQUIRE(stat(dsm_location(drive), &about) == 0);
    return (uint64_t)about.st_size / record_size;
}

TEST(an_image_grows_and_shrinks_and_keeps_its_records)
{
    create_drive();
    write_ones(100, 1);
    EXPECT(STATUS_TOO_LARGE, dsm_grow(drive, &test_task, VOLUME_SIZE_MAX + 1));
    OK(dsm_grow(drive, &test_task, 5000 * (uint64_t)record_size));
    assert_int_equal(dsm_geometry(drive).records, 5000);
    assert_int_equal(image_records(), 5000);
    OK(dsm_shrink(drive, &test_task, 101));
    assert_int_equal(dsm_geometry(drive).records, 101);
    assert_int_equal(image_records(), 101);
    assert_int_equal(first_byte(100), 1);
    dsm_close(drive);
}

TEST(a_discard_frees_the_hosts_space_and_an_uncache_loses_nothing)
{
    create_drive();
    write_ones(32, 320);

    const uint64_t footprint = dsm_footprint(drive);

    assert_int_equal(footprint, image_footprint("volume") / record_size);
    assert_true(dsm_discard(drive, &test_task, 64, 256));
    assert_in_range(footprint - dsm_footprint(drive), 240, 270);
    dsm_uncache(drive, 0, RECORDS);
    assert_int_equal(first_byte(63), 1);
    assert_int_equal(first_byte(320), 1);
    dsm_close(drive);
}

TEST(room_that_is_kept_is_no_part_of_the_image)
{
    static const uint8_t zeros[DSM_RECORD_MAX];

    create_drive();

    const uint64_t footprint = dsm_footprint(drive);

    assert_true(dsm_keep_room(drive, 1000));
    assert_int_equal(dsm_footprint(drive), footprint);
    /* A write draws on that room when the host is full, and fails when there is none. */
    faults_arm(FAULT_HOST_FULL, 0, false);
    write_ones(100, 1);
    assert_true(faults_disarm());
    dsm_release_room(drive, 0);
    faults_arm(FAULT_HOST_FULL, 0, false);
    EXPECT(STATUS_NO_SPACE,
           dsm_write(drive, &test_task, &(struct dsm_record){100, .from = zeros}, 1));
    assert_int_equal(first_byte(100), 1);
    dsm_close(drive);
}

TEST(an_image_is_locked_and_is_writable_until_a_flush_fails)
{
    create_drive();
    assert_true(dsm_locks_file(drive));
    OK(dsm_check_writable(drive, &test_task));
    faults_arm(FAULT_FLUSH, 0, false);
    EXPECT(STATUS_IO, dsm_allow_defects(dsm_flush(drive, &test_task)));
    EXPECT(STATUS_IO, dsm_check_writable(drive, &test_task));
    OK(dsm_allow_defects(STATUS_DAMAGED));
    dsm_close(drive);
}
