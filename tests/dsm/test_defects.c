/* Telling a bad sector from a device that has failed as a whole. */
#include "dsm.h"
#include "support/faults.h"
#include "support/harness.h"

#define FIRST 20
#define COUNT 5
#define BAD   2 /* its position in the list */

static struct dsm_drive *drive;
static struct dsm_record list[COUNT];
static uint8_t bytes[COUNT][DSM_RECORD_MAX];

static enum status write_all(void)
{
    for (size_t i = 0; i < COUNT; i++) {
        memset(bytes[i], (int)i + 1, sizeof bytes[i]);
        list[i] = (struct dsm_record){FIRST + i, .into = bytes[i]};
    }
    return dsm_write(drive, &test_task, list, COUNT);
}

static enum status read_all(void)
{
    memset(bytes, 0, sizeof bytes);
    return dsm_read(drive, &test_task, list, COUNT);
}

static void begin(enum bad_sector how)
{
    const struct format_options options = scratch_format(2048);

    OK(dsm_create(&test_task, &options, &drive));
    OK(write_all());
    faults_spoil(options.location, (FIRST + BAD) * (uint64_t)record_size + 100, 1, how);
}

static void assert_only_one_is_defective(void)
{
    for (size_t i = 0; i < COUNT; i++) {
        assert_int_equal(list[i].defective, i == BAD);
        REQUIRE(i == BAD || bytes[i][record_size - 1] == i + 1);
    }
}

TEST(a_bad_sector_costs_only_its_own_record)
{
    begin(SECTOR_DEAD);
    EXPECT(STATUS_DAMAGED, read_all());
    assert_contains(test_task.cause, "block 22");
    assert_only_one_is_defective();
    EXPECT(STATUS_DAMAGED, write_all());
    assert_only_one_is_defective();
    dsm_close(drive);
}

TEST(a_sector_that_the_disk_remaps_is_used_again)
{
    begin(SECTOR_PENDING);
    EXPECT(STATUS_DAMAGED, read_all());
    OK(write_all());
    OK(read_all());
    dsm_close(drive);
}

TEST(a_sector_that_takes_a_write_but_stays_unreadable_is_defective)
{
    begin(SECTOR_UNREADABLE);
    EXPECT(STATUS_DAMAGED, read_all());
    for (int round = 0; round < 2; round++) {
        EXPECT(STATUS_DAMAGED, write_all());
        assert_only_one_is_defective();
    }
    dsm_close(drive);
}

TEST(an_error_that_passes_is_no_defect)
{
    begin(SECTOR_SOUND);
    faults_arm(FAULT_READ, 0, false);
    OK(read_all());
    faults_arm(FAULT_WRITE, 0, false);
    OK(write_all());
    REQUIRE(faults_disarm());
    dsm_close(drive);
}

TEST(a_device_that_fails_throughout_has_no_defects)
{
    begin(SECTOR_SOUND);
    faults_arm(FAULT_READ, 0, true);
    EXPECT(STATUS_IO, read_all());
    faults_arm(FAULT_WRITE, 0, true);
    EXPECT(STATUS_DAMAGED, write_all()); /* so few might be a bad stretch */
    EXPECT(STATUS_IO, write_all());
    faults_disarm();
    OK(write_all());
    OK(read_all());
    dsm_close(drive);
}
