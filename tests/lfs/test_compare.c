/* Comparing files and directories, and what that costs. */
#include "fixture.h"

static uint64_t blocks_read(void)
{
    return report()->volumes[0].records_read;
}

static uint32_t differences(struct lfs_session *past, const char *old, const char *new)
{
    const struct lfs_side sides[2] = {{past, {.path = old}}, {me, {.path = new}}};
    struct lfs_comparison comparison;

    OK(lfs_compare(sides, &comparison));
    return comparison.differs;
}

TEST(a_comparison_reads_only_what_the_two_files_do_not_share)
{
    const size_t size = (size_t)500 * record_size;
    uint8_t last;
    size_t done;

    start(9000);
    OK(put_seeded(me, NULL, "/f", 1, size));
    OK(put_seeded(me, NULL, "/copy", 1, size));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(lfs_read(me, AT("/f"), size - 1, &last, 1, &done));
    OK(lfs_write(me, AT("/f"), size - 1, (struct span){&last, 1}));
    sync_store();
    reopen();

    struct lfs_session *past = enter(me, "s");
    const uint64_t before = blocks_read();

    assert_int_equal(differences(past, "/copy", "/copy"), 0);
    assert_int_equal(differences(past, "/f", "/f"), DIFFERS_IN_MTIME);
    last ^= 1;
    OK(lfs_write(me, AT("/f"), size - 1, (struct span){&last, 1}));
    assert_int_equal(differences(past, "/f", "/f"), DIFFERS_IN_MTIME | DIFFERS_IN_CONTENTS);
    assert_in_range(blocks_read() - before, 1, 60);
    assert_false(differences(past, "/f", "/copy") & DIFFERS_IN_CONTENTS);
    assert_true(blocks_read() - before > 900);
    lfs_logout(past);
    finish();
}

struct notes {
    struct lfs_comparer comparer;
    char text[64];
};

static bool note(struct lfs_comparer *comparer, const struct lfs_comparison *comparison)
{
    struct notes *notes = CONTAINER_OF(comparer, struct notes, comparer);
    const size_t size = strlen(notes->text);

    snprintf(notes->text + size, sizeof notes->text - size, "%s%s ", comparison->name,
             comparison->status != STATUS_OK             ? "?"
             : comparison->types[0] == FILE_FREE         ? "+"
             : comparison->types[1] == FILE_FREE         ? "-"
             : comparison->differs & DIFFERS_IN_CONTENTS ? "*"
                                                         : "");
    return true;
}

TEST(a_comparison_of_directories_goes_on_past_a_file_that_cannot_be_read)
{
    char text[300] = "unreadable";
    struct notes notes = {{note}, ""};

    memset(text + strlen(text), 'x', 200);
    start(4000);
    OK(put(me, "/a", "one"));
    OK(put(me, "/b", "two"));
    OK(put(me, "/c", text));
    OK(put(me, "/e", "same"));
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(lfs_delete(me, "/a"));
    OK(put(me, "/b", "too"));
    text[0] = 'U';
    OK(put(me, "/c", text));
    OK(put(me, "/d", "new"));
    sync_store();
    stop();
    damage_record_with(text);
    open_store();

    struct lfs_session *past = enter(me, "s");
    const struct lfs_side sides[2] = {{past, {.path = "/"}}, {me, {.path = "/"}}};

    OK(lfs_compare_entries(sides, "", &notes.comparer));
    assert_string_equal(notes.text, "a- b* c? d+ e ");
    OK(lfs_restore(me, past, "/c", "/c", 0));
    assert_int_equal(differences(past, "/c", "/c"), 0);
    lfs_logout(past);
    finish();
}
