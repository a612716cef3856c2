/* The symbolic volume map, and the space on a volume. */
#include "fixture.h"

static void attach_second(void)
{
    OK(fosm_prepare_attach(fosm, &test_task, &(struct attachment){scratch_path("second"), 77}));
    assert_int_equal(fosm_attach(fosm), 1);
}

TEST(a_volume_keeps_its_files_while_it_is_detached)
{
    const struct format_options options = image_format("second", 2000);
    uint8_t anchor[FOSM_ANCHOR_SIZE];
    struct fosm_volume_info info;
    struct fosm_file *file;

    OK(fosm_format(&test_task, &options));
    start(2000);
    assert_false(fosm_volume_info(fosm, 1, &info));
    attach_second();
    assert_true(fosm_volume_info(fosm, 1, &info));
    assert_int_equal(info.record_size, record_size);
    fosm_get_anchor(fosm, 1, anchor);
    assert_true(bytes_are_zero(anchor, sizeof anchor));
    OK(fosm_file_open(fosm, &test_task, 1, FOSM_ORDINARY, anchor, &file));
    write_version(file, 1);
    write_version(files[0], 2);
    write_out();
    fosm_file_state(file, anchor);
    fosm_set_anchor(fosm, 1, anchor);
    commit();
    fosm_file_close(file);

    fosm_detach(fosm, &test_task, 1);
    assert_true(fosm_volume_info(fosm, 1, &info));
    assert_int_equal(info.record_size, 0);
    assert_string_equal(info.identity.name, "second");
    assert_int_equal(info.identity.owner_key, 77);
    reopen();
    attach_second();
    assert_version(fosm, 1, 1);
    assert_version(fosm, 0, 2);
    stop();
}

TEST(room_is_taken_by_data_and_added_by_growth)
{
    start(4000);

    const uint64_t room = fosm_room(fosm, 0) / record_size;

    write_version(files[0], 1);
    assert_in_range(room - fosm_room(fosm, 0) / record_size, VERSION_RECORDS, VERSION_RECORDS + 8);
    EXPECT(STATUS_BAD_REQUEST, fosm_grow(fosm, &test_task, 0, 3000 * (uint64_t)record_size));
    OK(fosm_grow(fosm, &test_task, 0, 8000 * (uint64_t)record_size));
    reopen();
    assert_in_range(fosm_room(fosm, 0) / record_size, room + 3700, room + 3900);
    assert_version(fosm, 0, 1);
    assert_sound();
    stop();
}

TEST(a_trim_gives_a_freed_file_back_to_the_host)
{
    struct trim_step step = {0};

    start(4000);
    for (size_t i = 0; i < 4; i++)
        write_version(files[i], i);
    commit();
    for (size_t i = 1; i < 4; i++)
        free_in_steps(files[i]);
    commit();
    do {
        OK(fosm_trim(fosm, &test_task, 0, &step));
    } while (step.next < step.end);
    assert_in_range(image_footprint("volume") / record_size, VERSION_RECORDS, 2 * VERSION_RECORDS);
    reopen();
    assert_version(fosm, 0, 0);
    stop();
}

TEST(a_feature_is_flagged_once_it_is_used)
{
    start(2000);
    reopen();
    assert_int_equal(image_features(), 0);
    fosm_use_feature(fosm, FEATURE_SHARES);
    reopen();
    assert_int_equal(image_features(), FEATURE_SHARES);
    stop();
}
