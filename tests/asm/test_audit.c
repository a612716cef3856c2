/* The audit, which compares the records reached with the bit map. */
#include "fixture.h"

TEST(the_audit_finds_leaks_and_records_used_twice)
{
    struct findings findings;
    struct item items[3];

    start(4000);
    items[0] = items[1] = put_item(1);
    items[2] = put_item(2);
    commit();
    audit_items(&findings, items, 3);
    assert_contains(findings.text, "in use twice");
    audit_items(&findings, items, 1);
    assert_contains(findings.text, "belong to nothing");
    release_item(&test_task, items[2]);
    commit();
    audit_items(&findings, items + 1, 2);
    assert_contains(findings.text, "marked as free");
    asm_close(store);
}

static void audit_twins(struct findings *findings, struct asm_pointer pointer)
{
    findings_init(findings);
    OK(asm_audit_begin(store, &test_task, &findings->audit));
    assert_false(asm_audit_is_counted(volume, pointer));
    assert_true(asm_audit_count(volume, &findings->audit, pointer));
    assert_true(asm_audit_is_counted(volume, pointer));
    OK(asm_audit_twins(volume, &test_task, &findings->audit, pointer));
    OK(asm_audit_end(store, &test_task, &findings->audit));
}

TEST(the_audit_mends_a_lost_copy_from_its_twin_unless_read_only)
{
    static const uint8_t bytes[ASM_RECORD_MAX] = "written twice";
    const char *path = start(2000);
    struct asm_record record = {.from = bytes};
    struct findings findings;

    OK(asm_reserve(volume, &test_task, 2, ASM_TO_STORE));
    OK(asm_write_twins(volume, &test_task, &record, 1));
    commit();
    assert_int_equal(asm_pointer_copies(record.pointer), 2);
    for (size_t copy = 0; copy < 2; copy++) {
        const struct asm_pointer lost = asm_pointer_copy(record.pointer, copy);

        assert_int_equal(asm_pointer_copies(lost), 1);
        file_flip_bit(path, lost.address * record_size);
        for (size_t writable = 0; writable < 2; writable++) {
            asm_close(store);
            OK(try_open(!writable));
            audit_twins(&findings, record.pointer);
            assert_int_equal(findings.audit.faults, 1);
            assert_int_equal(findings.audit.mended, writable);
        }
        audit_twins(&findings, record.pointer);
        assert_string_equal(findings.text, "");
    }
    asm_close(store);
}

TEST(what_has_passed_the_audit_is_known_in_a_snapshot)
{
    struct findings findings;
    struct asm_store *view;

    start(2000);

    const struct item items[] = {put_item(1), put_item(2)};
    struct asm_pointer forged = items[0].pointer;

    forged.checksum++;
    commit();
    OK(snapshot(SNAPSHOT_CREATE, "old"));
    findings_init(&findings);
    OK(asm_audit_begin(store, &test_task, &findings.audit));
    for (size_t i = 0; i < COUNT_OF(items); i++)
        assert_true(asm_audit_count(volume, &findings.audit, items[i].pointer));
    asm_audit_pass(volume, items[0].pointer);
    OK(asm_open_view(store, &test_task, "old", AABM_CORE, &view));
    assert_true(asm_audit_has_passed(asm_volume(view, 0), items[0].pointer));
    assert_false(asm_audit_has_passed(asm_volume(view, 0), items[1].pointer));
    assert_false(asm_audit_has_passed(asm_volume(view, 0), forged));
    asm_close(view);
    OK(asm_audit_end(store, &test_task, &findings.audit));
    assert_string_equal(findings.text, "");
    asm_close(store);
}
