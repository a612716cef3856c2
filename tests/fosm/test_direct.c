/* The direct organization, and changes. */
#include "fixture.h"

#define MODEL_SIZE (3 * MIB)

static uint8_t data[MODEL_SIZE];

static void put(struct fosm_file *file, uint64_t offset, size_t size)
{
    random_fill(&test_random, data, size);
    OK(fosm_write(task, file, offset, (struct span){data, size}));
    keep();
}

static void assert_holds(struct fosm_task *reader, struct fosm_file *file, uint64_t offset,
                         const uint8_t *expected, size_t size)
{
    uint8_t *bytes = malloc(size + 1);
    size_t done;

    REQUIRE(bytes);
    OK(fosm_read(reader, file, offset, bytes, size, &done));
    REQUIRE(done == size && memcmp(bytes, expected, size) == 0);
    free(bytes);
}

TEST(a_few_bytes_take_no_record)
{
    start(4000);
    put(files[0], 0, 96);
    reopen();
    assert_int_equal(records_of(files[0]), 0);
    OK(fosm_truncate(task, files[0], 97, NULL));
    keep();
    assert_int_equal(records_of(files[0]), 1);
    OK(fosm_truncate(task, files[0], 50, NULL));
    keep();
    assert_int_equal(records_of(files[0]), 0);
    assert_holds(task, files[0], 0, data, 50);
    assert_sound();
    stop();
}

TEST(a_byte_far_out_takes_a_handful_of_records)
{
    struct extent found;

    start(4000);
    put(files[0], TIB, 1);
    reopen();
    assert_int_equal(records_of(files[0]), record_size == 4096 ? 5 : 8);
    assert_holds(task, files[0], TIB, data, 1);
    assert_holds(task, files[0], GIB, (uint8_t[9]){0}, 9);
    OK(fosm_find_data(task, files[0], 0, &found));
    assert_int_equal(found.offset, TIB - TIB % record_size);
    assert_int_equal(found.offset + found.size, TIB + 1);
    put(files[0], FILE_SIZE_MAX - 1, 1);
    assert_holds(task, files[0], FILE_SIZE_MAX - 1, data, 1);
    EXPECT(STATUS_TOO_LARGE, fosm_write(task, files[0], FILE_SIZE_MAX, (struct span){data, 1}));
    fosm_undo(task);
    assert_sound();
    OK(fosm_truncate(task, files[0], GIB, NULL));
    keep();
    assert_int_equal(records_of(files[0]), 0);
    assert_sound();
    stop();
}

TEST(files_that_are_written_in_turn_each_lie_in_long_runs)
{
    const size_t part = 32 * (size_t)record_size;
    const size_t parts = 16;
    size_t done;

    start(6000);
    for (size_t i = 0; i < 4 * parts; i++)
        put(files[i % 4], i / 4 * part, part);
    reopen();
    const uint64_t before = report()->volumes[0].transfers;
    OK(fosm_read(task, files[1], 0, data, parts * part, &done));
    assert_in_range(report()->volumes[0].transfers - before, 1, parts / 2);
    assert_sound();
    stop();
}

TEST(small_writes_go_out_and_come_back_in_runs)
{
    const size_t size = 40 * (size_t)record_size;

    start(4000);
    const uint64_t opening = report()->volumes[0].transfers;

    random_fill(&test_random, data, size);
    for (size_t at = 0; at < size; at += 160) {
        OK(fosm_write(task, files[0], at, (struct span){data + at, 160}));
        fosm_keep(task);
    }

    write_out();
    /* One run of data and one of sections were written. */
    assert_int_equal(report()->volumes[0].transfers - opening, 2);
    reopen();
    for (size_t at = 0; at < size; at += 160)
        assert_holds(task, files[0], at, data + at, 160);
    assert_in_range(report()->tables[TABLE_BCT].misses, 1, 7);
    stop();
}

TEST(a_write_that_does_not_fit_is_refused_whole)
{
    enum status status = STATUS_OK;
    uint64_t length = 0;

    start(2000);
    for (; status == STATUS_OK; length += status == STATUS_OK ? 50000 : 0) {
        status = fosm_write(task, files[0], length, (struct span){data, 50000});
        status = status == STATUS_OK ? fosm_confirm(task) : status;
        (status == STATUS_OK ? fosm_keep : fosm_undo)(task);
    }
    EXPECT(STATUS_NO_SPACE, status);
    assert_int_equal(fosm_file_info(files[0]).length, length);
    assert_sound();
    fosm_will_free(task);
    OK(fosm_truncate(task, files[0], length / 2, NULL));
    keep();
    commit();
    put(files[1], 0, 200000);
    assert_sound();
    stop();
}

TEST(a_large_file_is_cut_through_an_orphan)
{
    const uint64_t size = 6000 * (uint64_t)record_size;

    start(20000);

    const uint64_t used = report()->volumes[0].used;
    for (uint64_t at = size; at > 0; at -= size / 12)
        put(files[0], at - size / 12, size / 12);
    assert_true(fosm_is_large(files[0]));
    commit();

    struct fosm_orphan orphan = {.file = files[1]};
    OK(fosm_count_truncate(task, files[0], 1000, &orphan.records));
    OK(fosm_truncate(task, files[0], 1000, &orphan));
    keep();
    assert_in_range(records_of(files[1]), 5800, 6300);
    assert_sound();
    OK(fosm_free_some(task, files[1]));
    keep();
    assert_int_not_equal(records_of(files[1]), 0);
    assert_sound();
    free_in_steps(files[1]);
    assert_holds(task, files[0], 0, data, 1000);
    free_in_steps(files[0]);
    assert_sound();
    assert_in_range(report()->volumes[0].used, used, used + 2);
    stop();
}

TEST(damage_stays_in_its_file_and_can_be_deleted)
{
    uint8_t stored[FOSM_STATE_SIZE];
    struct findings findings;
    size_t done;

    start(4000);
    put(files[0], 0, 20 * (size_t)record_size);
    put(files[1], 0, 9000);
    reopen();
    fosm_file_state(files[0], stored);
    file_flip_bit(scratch_path("volume"), get_le64(stored + 40) * record_size + 3);
    assert_holds(task, files[1], 0, data, 9000);
    EXPECT(STATUS_DAMAGED, fosm_read(task, files[0], 0, data, 10, &done));
    audit(&findings);
    assert_contains(findings.text, "fails its checksum");
    free_in_steps(files[0]);
    assert_sound();
    stop();
}

TEST(a_table_is_patched_in_place_and_drops_its_zeros)
{
    struct fosm_file *table;

    start(4000);
    table = files[FILES - 1];
    OK(fosm_prepare_patch(task, table, 100 * (uint64_t)record_size));
    *fosm_patch(table, 100 * (uint64_t)record_size + 5) = 42;
    reopen();
    table = files[FILES - 1];
    assert_holds(task, table, 100 * (uint64_t)record_size + 5, (uint8_t[]){42}, 1);
    OK(fosm_prepare_patch(task, table, 100 * (uint64_t)record_size));
    *fosm_patch(table, 100 * (uint64_t)record_size + 5) = 0;
    assert_sound();
    assert_int_equal(records_of(table), 0);
    stop();
}

TEST(a_swap_exchanges_contents_unless_it_is_undone)
{
    start(4000);
    write_version(files[0], 1);
    write_version(files[1], 2);
    fosm_swap(task, files[0], files[1]);
    fosm_undo(task);
    commit();
    assert_version(fosm, 0, 1);
    fosm_swap(task, files[0], files[1]);
    keep();
    reopen();
    assert_version(fosm, 0, 2);
    assert_sound();
    stop();
}

TEST(a_file_that_is_written_twice_outlives_the_loss_of_a_copy)
{
    const struct span text = span_of_text("in two places");
    struct findings findings;

    start(4000);
    fosm_write_twice(files[0], true);
    OK(fosm_write(task, files[0], 200, text));
    keep();
    reopen();
    assert_int_equal(records_of(files[0]), 1);
    image_damage_text("in two places");
    assert_holds(task, files[0], 200, text.data, text.size);
    audit(&findings);
    assert_int_equal(findings.audit.mended, 1);
    assert_sound();
    stop();
}

static void assert_piece(uint64_t offset, uint64_t end, bool is_hole)
{
    const struct file_piece piece = fosm_find_piece(task, files[0], offset);

    assert_int_equal(piece.end, end);
    assert_int_equal(piece.is_hole, is_hole);
}

static struct fingerprint fingerprint_at(uint64_t offset, uint32_t level)
{
    struct fingerprint print;

    OK(fosm_fingerprint(task, files[0], offset, level, &print));
    return print;
}

TEST(a_write_changes_the_fingerprints_above_it_and_no_others)
{
    const uint64_t size = record_size;
    const uint64_t section = size / 24 * size;

    start(4000);
    put(files[0], 0, 2 * size);
    put(files[0], 2 * section, 10);
    reopen();

    const struct fingerprint whole = fingerprint_at(0, FINGERPRINT_WHOLE);
    const struct fingerprint second = fingerprint_at(size, 0);

    assert_true(whole.is_settled && whole.level == 2 && second.end == 2 * size);
    assert_true(fingerprint_at(section, 0).is_hole);
    put(files[0], 0, 1);
    assert_false(fingerprint_at(0, FINGERPRINT_WHOLE).is_settled);
    assert_false(fingerprint_at(size, 1).is_settled);
    reopen();
    assert_memory_not_equal(fingerprint_at(0, 2).bytes, whole.bytes, FINGERPRINT_SIZE);
    assert_memory_equal(fingerprint_at(size, 0).bytes, second.bytes, FINGERPRINT_SIZE);
    stop();
}

TEST(a_piece_is_a_record_a_hole_or_all_beneath_a_damaged_section)
{
    const uint64_t size = record_size;
    const uint64_t section = size / 24 * size;
    uint8_t stored[FOSM_STATE_SIZE];

    start(4000);
    put(files[0], 0, 2 * size);
    put(files[0], 2 * section, 10);
    reopen();
    assert_piece(5, size, false);
    assert_piece(section, 2 * section, true);
    assert_piece(2 * section, 2 * section + 10, false);
    reopen();
    fosm_file_state(files[0], stored);
    file_flip_bit(scratch_path("volume"), get_le64(stored + 40) * size);
    assert_piece(5, section, false);
    stop();
}

struct model {
    uint8_t bytes[MODEL_SIZE];
    size_t length;
};

/* Sizes of every order, so that inline files, parts, and whole runs all come up. */
static size_t random_size(size_t most)
{
    return random_below(&test_random, 1 + (most >> random_below(&test_random, 16)));
}

static void alter(struct fosm_file *file, struct model *model)
{
    const size_t offset = random_size(MODEL_SIZE - 1);
    const size_t size = random_size(MIN_OF(MODEL_SIZE - offset, MIB));
    const uint64_t choice = random_below(&test_random, 10);
    const bool orphan_is_free = fosm_file_info(files[1]).length == 0;
    struct fosm_orphan counted = {.file = files[1]};
    const struct fosm_orphan *orphan =
        orphan_is_free && random_below(&test_random, 2) ? &counted : NULL;

    if (choice == 0) {
        OK(fosm_count_truncate(task, file, offset, &counted.records));
        OK(fosm_truncate(task, file, offset, orphan));
        memset(model->bytes + offset, 0, model->length - MIN_OF(offset, model->length));
        model->length = offset;
    } else if (choice == 1) {
        OK(fosm_count_punch(task, file, (struct extent){offset, size}, &counted.records));
        OK(fosm_punch(task, file, (struct extent){offset, size}, orphan));
        memset(model->bytes + offset, 0, size);
    } else if (size > 0) {
        random_fill(&test_random, model->bytes + offset, size);
        OK(fosm_write(task, file, offset, (struct span){model->bytes + offset, size}));
        model->length = MAX_OF(model->length, offset + size);
    }
}

static void compare(struct fosm_file *file, const struct model *model)
{
    const size_t offset = random_size(model->length);
    struct extent found;

    assert_int_equal(fosm_file_info(file).length, model->length);
    assert_holds(task, file, offset, model->bytes + offset, random_size(model->length - offset));
    OK(fosm_find_data(task, file, offset, &found));
    assert_in_range(found.offset, offset, model->length);
    assert_true(found.size > 0 || found.offset == model->length);
    assert_true(bytes_are_zero(model->bytes + offset, found.offset - offset));
}

TEST(random_changes_to_bytes_match_a_model)
{
    static struct model kept;
    static struct model now;

    memset(&kept, 0, sizeof kept);
    now = kept;
    start(40000);
    for (size_t round = 0; round < 700; round++) {
        for (uint64_t steps = 1 + random_below(&test_random, 4); steps > 0; steps--)
            alter(files[0], &now);
        compare(files[0], &now);
        if (random_below(&test_random, 4) == 0) {
            fosm_undo(task);
            now = kept;
        } else {
            keep();
            kept = now;
        }
        compare(files[0], &now);
        if (random_below(&test_random, 25) == 0) {
            reopen();
            assert_sound();
            assert_holds(task, files[0], 0, now.bytes, now.length);
        }
        free_in_steps(files[1]);
    }
    stop();
}

TEST(a_stream_of_new_data_does_not_push_out_what_is_in_use)
{
    const size_t piece = 16 * KIB;

    start_in_core(100 * MIB / record_size, 24 * MIB);
    put(files[0], 0, piece);
    commit();
    for (uint64_t offset = 0; offset < 64 * MIB; offset += piece) {
        OK(fosm_write(task, files[1], offset, (struct span){data, piece}));
        keep();
    }
    commit();

    const uint64_t reads = report()->tables[TABLE_BCT].reads;

    assert_holds(task, files[0], 0, data, piece);
    assert_int_equal(report()->tables[TABLE_BCT].reads, reads);
    assert_holds(task, files[1], 8 * MIB, data, piece);
    assert_sound();
    stop();
}

#define SHARED_SIZE (300 * KIB)

static void read_or_write_out(struct worker *worker)
{
    struct fosm_task *own;

    OK(fosm_task_new(fosm, &worker->task, &own));
    if (worker->number == 3)
        OK(fosm_write_out(fosm, &worker->task, FOSM_ORDINARY));
    for (size_t round = 0; round < 60; round++) {
        const size_t offset = random_below(&worker->random, SHARED_SIZE - 9000);
        assert_holds(own, files[0], offset, data + offset, random_below(&worker->random, 9000));
    }
    fosm_task_free(own);
}

TEST(concurrent_readers_go_on_through_a_write_out)
{
    start(40000);
    for (size_t round = 0; round < 10; round++) {
        random_fill(&test_random, data, SHARED_SIZE);
        for (size_t at = 0; at < SHARED_SIZE; at += SHARED_SIZE / 4) {
            OK(fosm_write(task, files[0], at, (struct span){data + at, SHARED_SIZE / 4}));
            fosm_keep(task);
        }
        run_workers(6, read_or_write_out);
    }
    assert_sound();
    stop();
}
