/* What a grantee's changes, drafts and locks mean for the owner. */
#include "batch.h"

#define CAPABILITY "security.capability"

static struct lfs_session *two;

/* Lets "two" write the operator's file at `path`, by the same pathname. */
static void share(const char *path)
{
    OK(grant(me, path, "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", path, path, ACCESS_NONE));
}

static void start_with_grantee(uint64_t records)
{
    start(records);
    two = new_user("two");
    OK(put(me, "/f", "the owner's program"));
    share("/f");
}

static void finish_with_grantee(void)
{
    lfs_logout(two);
    finish();
}

/* ---- Set-id bits and capabilities ---- */

static enum status xattr(const char *path, enum keyed_op op, const char *name)
{
    return lfs_xattr(me, AT(path),
                     &(struct keyed_request){op, span_of_text(name), .value = span_of_text("v")});
}

static void give_privileges(const char *path)
{
    OK(lfs_set_attributes(me, AT(path), &(struct file_attributes){ATTRIBUTE_MODE, .mode = 07745}));
    OK(xattr(path, KEYED_STORE, CAPABILITY));
}

static void assert_privileges(const char *path, bool kept)
{
    assert_int_equal(info_of(me, path).attributes.mode, kept ? 07745 : 01745);
    EXPECT(kept ? STATUS_OK : STATUS_NOT_FOUND, xattr(path, KEYED_GET, CAPABILITY));
}

enum change {
    PUT,
    DRAFT,
    WRITE,
    SHORTEN,
    LENGTHEN,
    PUNCH,
    TOUCH,
    CHANGE_COUNT
};

static enum status change(struct lfs_session *session, enum change which)
{
    uint32_t draft;

    switch (which) {
    case PUT:
        return put(session, "/f", "another program");
    case DRAFT:
        TRY(lfs_open_draft(session, AT("/f"), &(struct lfs_replacement){0}, &draft));
        return close_file(session, draft);
    case WRITE:
        return lfs_write(session, AT("/f"), 3, span_of_text("more"));
    case SHORTEN:
        return lfs_truncate(session, AT("/f"), 1);
    case LENGTHEN:
        return lfs_truncate(session, AT("/f"), 5000);
    case PUNCH:
        return lfs_punch(session, AT("/f"), (struct extent){0, 2});
    default:
        return lfs_set_attributes(session, AT("/f"),
                                  &(struct file_attributes){.given = ATTRIBUTE_MTIME});
    }
}

TEST(any_change_by_another_user_clears_set_id_bits_and_capabilities)
{
    start_with_grantee(1000);
    for (enum change which = 0; which < CHANGE_COUNT; which++) {
        give_privileges("/f");
        OK(change(me, which));
        text_of(two, AT("/f"));
        assert_privileges("/f", true);
        OK(change(two, which));
        assert_privileges("/f", false);
    }

    OK(xattr("/f", KEYED_STORE, "user.kept"));
    give_privileges("/f");
    EXPECT(STATUS_TOO_LARGE, lfs_write(two, AT("/f"), FILE_SIZE_MAX, span_of_text("fails")));
    assert_privileges("/f", true);
    OK(change(two, WRITE));
    OK(xattr("/f", KEYED_GET, "user.kept"));

    OK(make_records(me, "/r", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    share("/r");
    give_privileges("/r");
    ADD(RECORD_INSERT, .data = span_of_text("row"));
    OK(batch_run(two, AT("/r")));
    assert_privileges("/r", false);
    batch_end();
    finish_with_grantee();
}

/* ---- Quotas ---- */

static uint64_t used(void)
{
    struct lfs_user_info info;

    OK(lfs_own_user(me, &info));
    return info.used;
}

static uint32_t draft_of(uint64_t records)
{
    static const uint8_t bytes[256 * KIB] = {1};
    uint32_t draft;

    OK(lfs_open_draft(two, AT("/f"), &(struct lfs_replacement){0}, &draft));
    for (uint64_t at = 0; at < records * record_size; at += sizeof bytes)
        OK(lfs_write(two, ON(draft), at, (struct span){bytes, sizeof bytes}));
    return draft;
}

TEST(a_revocation_frees_the_grantees_drafts)
{
    uint32_t drafts[6];

    start_with_grantee(8000);
    const uint64_t before = used();
    for (size_t i = 0; i < COUNT_OF(drafts); i++)
        drafts[i] = draft_of(i == 0 ? 4200 : 1);
    sync_store();
    OK(grant(me, "/f", "two", ACCESS_READ));
    assert_int_equal(used(), before);

    /* Their descriptors are used again, and a new grant does not bring the drafts back. */
    sync_store();
    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(put(me, "/secret", "secret"));
    assert_string_equal(text_of(two, ON(drafts[0])), "<denied>");
    for (size_t i = 0; i < COUNT_OF(drafts); i++)
        EXPECT(STATUS_DENIED, close_file(two, drafts[i]));
    assert_string_equal(text_of(me, AT("/f")), "the owner's program");
    assert_string_equal(text_of(me, AT("/secret")), "secret");
    finish_with_grantee();
}

TEST(a_deleted_file_is_held_by_neither_a_draft_nor_a_revoked_handle)
{
    uint32_t reader;

    start_with_grantee(1000);
    draft_of(1);
    OK(lfs_delete(me, "/f"));
    const uint64_t empty = used();
    assert_in_range(empty, 1, 256 + record_size);

    OK(put_seeded(me, NULL, "/g", 1, 50000));
    share("/g");
    OK(lfs_open(two, AT("/g"), ACCESS_READ, &reader));
    OK(grant(me, "/g", "two", ACCESS_NONE));
    OK(lfs_delete(me, "/g"));
    assert_int_equal(used(), empty);
    assert_string_equal(text_of(two, ON(reader)), "<denied>");
    finish_with_grantee();
}

static void revoke_or_draft(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, worker->number == 0 ? NULL : "two");

    for (int round = 0; round < 200; round++) {
        uint32_t draft;

        if (worker->number == 0) {
            OK(grant(session, "/f", "two", round % 2 ? ACCESS_NONE : ACCESS_BOTH));
            OK(put(session, "/secret", "secret"));
            OK(lfs_delete(session, "/secret"));
        } else if (lfs_open_draft(session, AT("/f"), &(struct lfs_replacement){0}, &draft) ==
                   STATUS_OK) {
            lfs_write(session, ON(draft), 0, span_of_text("draft"));

            const char *text = text_of(session, ON(draft));
            REQUIRE(strcmp(text, "draft") == 0 || strcmp(text, "<denied>") == 0);
            close_file(session, draft);
        }
    }
    lfs_logout(session);
}

TEST(concurrent_revocations_and_drafts_leak_nothing)
{
    start_with_grantee(1000);
    const uint64_t before = used();
    run_workers(3, revoke_or_draft);
    assert_in_range(used(), 1, before);
    finish_with_grantee();
}

/* ---- Locks ---- */

TEST(only_its_locker_deletes_or_replaces_a_locked_file)
{
    uint32_t file;

    start_with_grantee(1000);
    OK(make_records(me, "/r", ORGANIZATION_LIST, 0, DUPLICATES_NONE));
    share("/r");
    OK(snapshot(SNAPSHOT_CREATE, "s"));
    OK(lfs_open(two, AT("/r"), ACCESS_BOTH, &file));
    OK(lfs_lock(two, file, 7, 0));

    struct lfs_session *in_snapshot = enter(me, "s");
    EXPECT(STATUS_BUSY, lfs_delete(me, "/r"));
    EXPECT(STATUS_BUSY, lfs_node_delete(me, (struct lfs_name){LFS_NODE_HOME, "r"}, false));
    EXPECT(STATUS_BUSY, lfs_rename(me, "/f", "/r", LFS_RENAME_REPLACE));
    EXPECT(STATUS_BUSY, lfs_hardlink(me, "/f", "/r", true));
    EXPECT(STATUS_BUSY, lfs_create(me, "/r", &(struct lfs_template){.type = FILE_FIFO}, true));
    EXPECT(STATUS_BUSY, put(me, "/r", "bytes"));
    EXPECT(STATUS_BUSY, lfs_restore(me, in_snapshot, "/r", "/r", 0));
    lfs_logout(in_snapshot);

    /* The file itself stays through all of these. */
    OK(lfs_hardlink(me, "/r", "/second", false));
    OK(lfs_delete(me, "/r"));
    OK(lfs_rename(me, "/second", "/r", LFS_RENAME_REPLACE));
    OK(lfs_unlock(two, ON(file), 0));

    struct lfs_session *other = login(&test_task, NULL);
    uint32_t late;
    OK(lfs_open(other, AT("/r"), ACCESS_BOTH, &late));
    OK(lfs_open(me, AT("/r"), ACCESS_BOTH, &file));
    OK(lfs_lock(me, file, 7, 0));
    OK(lfs_delete(me, "/r"));
    OK(close_file(me, file));
    EXPECT(STATUS_NOT_FOUND, lfs_lock(other, late, 7, 0));
    lfs_logout(other);
    finish_with_grantee();
}
