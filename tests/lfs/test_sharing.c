/* Links and keys, interlocks between users, and the list of what is shared. */
#include "fixture.h"

#include <sched.h>
#include <stdatomic.h>

struct shares {
    struct lfs_share_lister lister;
    char text[1024];
};

static bool add_share(struct lfs_share_lister *lister, const struct lfs_share *share)
{
    struct shares *shares = CONTAINER_OF(lister, struct shares, lister);
    const size_t used = strlen(shares->text);

    snprintf(shares->text + used, sizeof shares->text - used, "%s:%s>%s=%d ", share->owner,
             share->path, share->user ? share->user : "*", share->access);
    return true;
}

static const char *shares_of(struct lfs_session *session)
{
    static _Thread_local struct shares shares = {.lister = {add_share}};

    shares.text[0] = 0;
    OK(lfs_list_shares(session, &shares.lister));
    return shares.text;
}

TEST(a_link_follows_its_file_and_never_finds_another)
{
    start(1000);
    struct lfs_session *two = new_user("two");
    OK(put(me, "/Y", "first"));
    OK(grant(me, "/Y", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/Y", "/Y2", ACCESS_NONE));
    OK(lfs_rename(me, "/Y", "/Z", LFS_RENAME_REPLACE));
    OK(put(me, "/Z", "second"));
    assert_string_equal(text_of(two, AT("/Y2")), "second");

    const struct file_id old = info_of(me, "/Z").id;
    uint32_t held;
    OK(lfs_open(two, AT("/Y2"), ACCESS_BOTH, &held));
    OK(lfs_delete(me, "/Z"));
    assert_string_equal(text_of(two, AT("/Y2")), "<stale_link>");
    assert_string_equal(text_of(two, ON(held)), "second");
    EXPECT(STATUS_DENIED, lfs_write(two, ON(held), 0, span_of_text("more")));
    OK(close_file(two, held));
    sync_store();
    OK(put(me, "/Z", "secret"));
    OK(grant(me, "/Z", NULL, ACCESS_BOTH));
    assert_int_equal(info_of(me, "/Z").id.index, old.index);
    assert_string_equal(text_of(two, AT("/Y2")), "<stale_link>");
    EXPECT(STATUS_STALE_LINK, put(two, "/Y2", "overwritten"));
    OK(lfs_unlink(two, "/Y2"));
    lfs_logout(two);
    finish();
}

TEST(every_refusal_of_a_link_looks_the_same)
{
    static const char *const paths[] = {"/none",    "/private",   "/d",
                                        "/d/none",  "/private/x", "/d/../public",
                                        "/pointer", "/borrowed",  "/public/"};

    start(1000);
    struct lfs_session *two = new_user("two");
    struct lfs_session *three = new_user("three");
    OK(put(three, "/theirs", "x"));
    OK(grant(three, "/theirs", NULL, ACCESS_BOTH));
    OK(lfs_link(me, "three", "/theirs", "/borrowed", ACCESS_NONE));
    OK(put(me, "/private", "x"));
    OK(put(me, "/public", "x"));
    OK(grant(me, "/public", NULL, ACCESS_READ));
    OK(make(me, "/d", FILE_DIRECTORY));
    OK(make_symlink(me, "/pointer", "/public"));
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        char wanted[128];

        EXPECT(STATUS_DENIED, lfs_link(two, "op", paths[i], "/l", ACCESS_NONE));
        snprintf(wanted, sizeof wanted, "op:%s: no such file is shared with you", paths[i]);
        assert_string_equal(task_cause(&test_task, STATUS_DENIED), wanted);
    }
    OK(lfs_link(two, "op", "/public", "/l", ACCESS_NONE));
    lfs_logout(two);
    lfs_logout(three);
    finish();
}

TEST(a_revocation_spoils_a_draft_and_lifts_its_interlock)
{
    uint32_t draft;

    start(1000);
    struct lfs_session *two = new_user("two");
    OK(put(me, "/f", "old"));
    OK(grant(me, "/f", "two", ACCESS_WRITE));
    OK(lfs_link(two, "op", "/f", "/l", ACCESS_NONE));
    OK(lfs_open_draft(two, AT("/l"), &(struct lfs_replacement){0}, &draft));
    OK(lfs_write(two, ON(draft), 0, span_of_text("new")));
    assert_string_equal(text_of(me, AT("/f")), "<busy>");
    OK(grant(me, "/f", "two", ACCESS_NONE));
    assert_string_equal(text_of(me, AT("/f")), "old");
    EXPECT(STATUS_DENIED, close_file(two, draft));
    assert_string_equal(text_of(me, AT("/f")), "old");
    lfs_logout(two);
    finish();
}

TEST(shared_files_are_found_wherever_they_move)
{
    start(1000);
    struct lfs_session *two = new_user("two");
    struct lfs_session *three = new_user("three");
    OK(make(me, "/a", FILE_DIRECTORY));
    OK(make(me, "/a/b", FILE_DIRECTORY));
    OK(make(me, "/c", FILE_DIRECTORY));
    OK(make(me, "/d", FILE_DIRECTORY));
    OK(put(me, "/a/b/f", "x"));
    OK(put(two, "/g", "x"));
    assert_string_equal(shares_of(me), "");
    OK(grant(me, "/a/b/f", "two", ACCESS_WRITE));
    OK(grant(two, "/g", NULL, ACCESS_READ));
    assert_string_equal(shares_of(me), "op:/a/b/f>two=2 two:/g>*=1 ");
    assert_string_equal(shares_of(three), "two:/g>*=1 ");
    OK(lfs_rename(me, "/a/b", "/c/b", LFS_RENAME_REPLACE));
    OK(lfs_hardlink(me, "/c/b/f", "/d/h", false));
    assert_string_equal(shares_of(two), "op:/c/b/f>two=2 op:/d/h>two=2 two:/g>*=1 ");

    /* Shared through a shortcut, so that nobody knows where its name is. */
    OK(make(three, "/deep", FILE_DIRECTORY));
    OK(put(three, "/deep/k", "x"));
    OK(lfs_link(three, NULL, "/deep/k", "/short", ACCESS_NONE));
    OK(grant(three, "/short", "op", ACCESS_BOTH));
    OK(lfs_protect(two, "/g", &(struct lfs_protection){.sets_links = true}));
    assert_string_equal(shares_of(three), "three:/deep/k>op=3 ");
    lfs_logout(two);
    lfs_logout(three);
    finish();
}

TEST(a_full_volume_still_lets_a_grant_be_taken_back)
{
    char path[32];
    enum status status = STATUS_OK;

    start(300);
    lfs_logout(new_user("two"));
    lfs_logout(new_user("three"));
    OK(put(me, "/f", "x"));
    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(grant(me, "/f", "three", ACCESS_BOTH));
    for (unsigned i = 0; status == STATUS_OK; i++) {
        snprintf(path, sizeof path, "/%u", i);
        status = put(me, path, "x");
    }
    EXPECT(STATUS_NO_SPACE, status);
    OK(grant(me, "/f", "two", ACCESS_NONE));
    assert_string_equal(shares_of(me), "op:/f>three=3 ");
    finish();
}

/* How many changes to the grant have begun and ended. Each odd one revokes, each even one grants.
 */
static atomic_uint changes_begun;
static atomic_uint changes_ended;
static atomic_uint next_revocation; /* may begin, now that a handle has been written to */

#define GRANT_CHANGES 40

static void revoke_and_grant(struct lfs_session *session)
{
    for (unsigned change = 1; change <= GRANT_CHANGES; change++) {
        while (change % 2 == 1 && next_revocation != change)
            sched_yield();
        changes_begun++;
        OK(grant(session, "/f", "two", change % 2 ? ACCESS_NONE : ACCESS_BOTH));
        changes_ended++;
        shares_of(session);
    }
}

/* Writes until the handle is revoked, which must be neither too early nor too late. */
static void write_until_revoked(struct lfs_session *session, uint32_t file, unsigned granted)
{
    for (enum status status = STATUS_OK; status == STATUS_OK;) {
        const unsigned ended = changes_ended;

        status = lfs_write(session, ON(file), 0, span_of_text("y"));
        REQUIRE(status == STATUS_OK ? ended == granted
                                    : status == STATUS_DENIED && changes_begun > granted);
        if (status == STATUS_OK)
            next_revocation = granted + 1;
    }
}

static void use_each_grant(struct lfs_session *session)
{
    for (unsigned granted = 0; granted < GRANT_CHANGES; granted += 2) {
        uint32_t file;

        while (changes_ended < granted)
            sched_yield();
        OK(lfs_open(session, AT("/l"), ACCESS_BOTH, &file));
        write_until_revoked(session, file, granted);
        OK(close_file(session, file));
    }
}

/* Takes no interlock. What it is told must agree with the grant, unless that changed meanwhile. */
static void watch_the_grant(struct lfs_session *session)
{
    for (unsigned ended = 0; ended < GRANT_CHANGES; sched_yield()) {
        ended = changes_ended;

        const enum status status = stat_status(session, "/l");

        if (changes_begun == ended)
            EXPECT(ended % 2 ? STATUS_DENIED : STATUS_OK, status);
    }
}

static void grant_or_use(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, worker->number > 0 ? "two" : NULL);

    if (worker->number == 0)
        revoke_and_grant(session);
    else if (worker->number == 1)
        use_each_grant(session);
    else
        watch_the_grant(session);
    lfs_logout(session);
}

TEST(concurrent_grants_and_uses)
{
    start(1000);
    struct lfs_session *two = new_user("two");
    OK(put(me, "/f", "x"));
    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/f", "/l", ACCESS_NONE));
    lfs_logout(two);
    changes_begun = changes_ended = next_revocation = 0;
    run_workers(4, grant_or_use);
    finish();
}
