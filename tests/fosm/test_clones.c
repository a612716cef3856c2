/* Clones, with the test in the place of the BFS, which keeps track of bases. */
#include "fixture.h"

static void write_record(struct fosm_file *file, uint64_t index, uint8_t value)
{
    OK(fosm_write(task, file, index * record_size, (struct span){&value, 1}));
    keep();
}

static uint8_t read_record(struct fosm_file *file, uint64_t index)
{
    uint8_t value = 0;
    size_t done;

    OK(fosm_read(task, file, index * record_size, &value, 1, &done));
    return value;
}

static uint64_t used(void)
{
    commit();
    return report()->volumes[0].used;
}

/* Leaves files[0] as the one user of files[1], with every other record overwritten. */
static uint64_t make_last_user(void)
{
    start(9000);
    for (uint64_t i = 0; i < 3000; i++)
        write_record(files[0], i, 1);
    write_out();
    assert_int_equal(fosm_cloning(files[0]), FOSM_CLONE_AFTER_COMMIT);

    const uint64_t before = used();

    assert_int_equal(fosm_cloning(files[0]), FOSM_CLONE_WITH_BASE);
    fosm_make_base(task, files[0], files[1], (struct fosm_base){.index = 1});
    fosm_clone(task, files[0], files[2]);
    keep();
    for (uint64_t i = 0; i < 3000; i += 2)
        write_record(files[0], i, 2);
    assert_int_equal(read_record(files[2], 0), 1);

    uint64_t bytes;

    OK(fosm_count_borrowed(task, files[0], &bytes));
    assert_int_equal(bytes, UINT64_C(1500) * record_size);
    OK(fosm_count_borrowed(task, files[2], &bytes));
    assert_int_equal(bytes, fosm_file_info(files[2]).allocated);
    free_in_steps(files[2]);
    assert_true(used() >= before + 1500);
    return before;
}

static void absorb(uint64_t before)
{
    OK(fosm_absorb(task, files[0], files[1]));
    keep();
    assert_in_range(used(), before, before + 2);
    for (uint64_t i = 0; i < 3000; i++)
        assert_int_equal(read_record(files[0], i), 2 - i % 2);
    assert_sound();
    stop();
}

TEST(a_clone_absorbs_its_base_or_is_left_as_it_was)
{
    const uint64_t before = make_last_user();

    OK(fosm_absorb(task, files[0], files[1]));
    fosm_undo(task);
    assert_int_equal(fosm_file_info(files[0]).base.index, 1);
    absorb(before);
}

TEST(a_clone_can_be_stored_and_written_while_its_base_sheds)
{
    const uint64_t before = make_last_user();
    const struct fosm_base base = fosm_file_info(files[0]).base;

    for (uint64_t position = 0; position != UINT64_MAX;) {
        OK(fosm_shed(task, files[0], files[1], &position));
        keep();
        write_record(files[0], 1, 1);
        reopen();
        fosm_set_base(files[0], base);
    }
    assert_in_range(used(), before, before + 200);
    absorb(before);
}
