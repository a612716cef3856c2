/* Labels: a volume's superblock, of which it has four copies. */
#include "fixture.h"

#include <unistd.h>
#include <xxhash.h>

TEST(one_damaged_label_is_no_step_back)
{
    struct findings findings;
    const char *path = start(4000);

    for (uint8_t copy = 0; copy < 2 * LABEL_COUNT; copy++) {
        set_anchor(copy + 1);
        commit();
        asm_close(store);
        file_flip_bit(path, copy / 2 * record_size + 60);
        OK(try_open(true));
        assert_int_equal(get_anchor(), copy + 1);
        audit_items(&findings, NULL, 0);
        assert_contains(findings.text, "the label: damaged");
        file_flip_bit(path, copy / 2 * record_size + 60);
        reopen();
    }
    asm_close(store);
}

static void forge_labels(const char *path, size_t offset, uint32_t value)
{
    uint8_t label[512];

    for (uint64_t copy = 0; copy < LABEL_COUNT; copy++) {
        file_read(path, copy * record_size, label, sizeof label);
        put_le32(label + offset, value);
        put_le64(label + 504, XXH3_64bits(label, 504));
        file_write(path, copy * record_size, label, sizeof label);
    }
}

TEST(an_unknown_feature_keeps_off_writers_and_backups_or_readers_too)
{
    const char *path = start(4000);
    struct asm_store *view;

    asm_close(store);
    for (size_t half = 0; half < 8; half += 4) {
        forge_labels(path, 16 + half, 1);
        EXPECT(STATUS_UNSUPPORTED, try_open(true));
        assert_contains(test_task.cause, "use a newer pentad");
        forge_labels(path, 16 + half, 0);
        forge_labels(path, 24 + half, 1);
        EXPECT(STATUS_UNSUPPORTED, try_open(false));
        assert_contains(test_task.cause, "--read-only");
        OK(try_open(true));
        OK(asm_open_view(store, &test_task, NULL, AABM_CORE, &view));
        EXPECT(STATUS_UNSUPPORTED, asm_backup(view, &test_task, &(struct backup){0}, NULL));
        assert_contains(test_task.cause, "cannot copy");
        asm_close(view);
        asm_close(store);
        forge_labels(path, 24 + half, 0);
    }
}

static uint64_t label_field(const char *path, size_t offset)
{
    uint8_t field[8];

    file_read(path, offset, field, sizeof field);
    return get_le64(field);
}

TEST(a_feature_is_flagged_by_the_commit_after_its_first_use)
{
    const char *path = start(4000);

    asm_use_feature(store, FEATURE_SHARES);
    assert_int_equal(label_field(path, 24), 0);
    commit();
    reopen();
    assert_int_equal(label_field(path, 16), 0);
    assert_int_equal(label_field(path, 24), 1 << 1);
    asm_use_feature(store, FEATURE_DIRECTORY_LINKS);
    commit();
    reopen();
    assert_int_equal(label_field(path, 16), 1 << 2);
    assert_int_equal(label_field(path, 24), 1 << 1);
    asm_close(store);
}

TEST(unusable_volumes_are_refused_by_name)
{
    const char *path = start(4000);

    asm_close(store);
    forge_labels(path, 8, STORE_FORMAT_VERSION + 1);
    EXPECT(STATUS_UNSUPPORTED, try_open(true));
    assert_contains(test_task.cause, "newer");
    forge_labels(path, 8, STORE_FORMAT_VERSION);
    assert_int_equal(truncate(path, 100000), 0);
    EXPECT(STATUS_BAD_VOLUME, try_open(false));
    assert_contains(test_task.cause, "truncated");
    forge_labels(path, 0, 0);
    EXPECT(STATUS_BAD_VOLUME, try_open(false));
    assert_contains(test_task.cause, "not a Pentad volume");
    assert_contains(test_task.cause, path);
}

static uint64_t label_bytes_written;

static void count_label_bytes(int fd, uint64_t offset, struct span bytes)
{
    (void)fd;
    label_bytes_written += offset < LABEL_COUNT * (uint64_t)record_size ? bytes.size : 0;
}

static void pretend_flush(int fd)
{
    (void)fd;
}

TEST(a_label_that_only_the_hosts_cache_has_is_written_again)
{
    start(1000);
    label_bytes_written = 0;
    faults_observe(&(struct device_observer){count_label_bytes, .flushed = pretend_flush});
    reopen();
    faults_observe(NULL);
    assert_int_equal(label_bytes_written, LABEL_COUNT * (uint64_t)record_size);
    asm_close(store);
}
