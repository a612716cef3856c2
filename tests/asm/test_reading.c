/* Pointers, checksums and twins. */
#include "fixture.h"

TEST(damage_and_false_pointers_are_errors)
{
    const char *path = start(4000);
    struct item item = put_item(1);

    file_flip_bit(path, (item.pointer.address + 1) * record_size - 1);
    EXPECT(STATUS_DAMAGED, get_item(&test_task, item));
    assert_contains(test_task.cause, "fails its checksum");
    item.pointer.address = UINT64_MAX;
    EXPECT(STATUS_DAMAGED, get_item(&test_task, item));
    EXPECT(STATUS_DAMAGED,
           asm_prepare_release(volume, &test_task, (struct asm_extent){2, 1, 1}, false));
    asm_close(store);
}

TEST(a_pointer_keeps_a_twin_on_either_side_at_its_farthest)
{
    static const int32_t twins[] = {0, 1, -1, ASM_TWIN_REACH - 1, -ASM_TWIN_REACH};
    uint8_t bytes[ASM_POINTER_SIZE];

    for (size_t i = 0; i < COUNT_OF(twins); i++) {
        asm_pointer_encode(bytes, (struct asm_pointer){VOLUME_RECORDS_MAX - 1, 7, 9, twins[i]});

        const struct asm_pointer pointer = asm_pointer_decode(bytes);

        assert_int_equal(asm_pointer_copy(pointer, 0).address, VOLUME_RECORDS_MAX - 1);
        assert_int_equal(asm_pointer_copy(pointer, 1).address,
                         (int64_t)VOLUME_RECORDS_MAX - 1 + twins[i]);
    }
    assert_memory_equal(bytes, "\xff\xff\xff\xff\x3f\0\0\x80", 8);
}

TEST(a_record_is_read_from_its_twin_until_both_are_lost)
{
    const char *path = start(2000);
    uint8_t written[ASM_RECORD_MAX];
    uint8_t bytes[ASM_RECORD_MAX];
    struct asm_record record = {.from = written};

    random_fill(&test_random, written, sizeof written);
    OK(asm_reserve(volume, &test_task, 2, ASM_TO_STORE));
    OK(asm_write_twins(volume, &test_task, &record, 1));
    record.into = bytes;
    file_flip_bit(path, record.pointer.address * record_size);
    OK(asm_read(volume, &test_task, &record, 1));
    assert_memory_equal(bytes, written, record_size);
    file_flip_bit(path, asm_pointer_copy(record.pointer, 1).address * record_size + 1);
    EXPECT(STATUS_DAMAGED, asm_read(volume, &test_task, &record, 1));
    asm_close(store);
}
