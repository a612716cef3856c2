/* Users: who a caller is, quotas, and what happens to sessions and grants when users go. */
#include "fixture.h"

static enum status bind(const char *name, enum lfs_binding binding, uint32_t to, bool add)
{
    return (add ? lfs_add_user
                : lfs_set_user)(me, name, &(struct lfs_user_settings){true, binding, to, false, 0});
}

/* The user that a caller becomes, or the code of the refusal. */
static const char *user_for(uint32_t uid, uint32_t gid, uint32_t group, const char *as)
{
    static char name[USER_NAME_MAX + 1];
    struct lfs_session *session;
    const enum status status = lfs_login(
        lfs, &test_task, &(struct lfs_caller){uid, gid, 1, &group, 1, uid == 0}, as, &session);

    if (status != STATUS_OK)
        return status_code(status);
    snprintf(name, sizeof name, "%s", lfs_user_name(session));
    lfs_logout(session);
    return name;
}

TEST(a_uid_beats_a_group_and_strangers_are_refused)
{
    start(1000);
    OK(bind("staff", LFS_BY_GID, 50, true));
    OK(bind("class", LFS_BY_GID, 60, true));
    OK(bind("solo", LFS_BY_UID, 7, true));
    EXPECT(STATUS_EXISTS, bind("twin", LFS_BY_UID, 7, true));
    EXPECT(STATUS_EXISTS, bind("solo", LFS_BY_UID, 8, true));
    EXPECT(STATUS_BAD_REQUEST, bind("a/b", LFS_BY_UID, 9, true));
    reopen();
    assert_string_equal(user_for(7, 50, 60, NULL), "solo");
    assert_string_equal(user_for(8, 50, 60, NULL), "staff");
    assert_string_equal(user_for(8, 1, 60, NULL), "class");
    assert_string_equal(user_for(8, 1, 2, NULL), "denied");
    assert_string_equal(user_for(7, 1, 2, "op"), "denied");
    assert_string_equal(user_for(0, 50, 60, NULL), "op");
    assert_string_equal(user_for(0, 0, 0, "solo"), "solo");
    assert_string_equal(user_for(0, 0, 0, "nobody"), "not_found");

    struct lfs_session *solo = login(&test_task, "solo");
    struct lfs_user_info info;
    EXPECT(STATUS_DENIED, lfs_add_user(solo, "x", &(struct lfs_user_settings){0}));
    EXPECT(STATUS_DENIED,
           lfs_set_user(solo, "solo", &(struct lfs_user_settings){.sets_quota = true}));
    EXPECT(STATUS_DENIED, lfs_remove_user(solo, "staff"));
    EXPECT(STATUS_DENIED, lfs_next_user(solo, "", &info));
    lfs_logout(solo);
    OK(lfs_next_user(me, "op", &info));
    assert_string_equal(info.name, "solo");
    EXPECT(STATUS_NOT_FOUND, lfs_next_user(me, "staff", &info));
    finish();
}

TEST(a_new_binding_ends_the_sessions_of_the_old_one)
{
    struct lfs_session *session;

    start(1000);
    OK(bind("solo", LFS_BY_UID, 7, true));
    OK(lfs_login(lfs, &test_task, &(struct lfs_caller){.uid = 7}, NULL, &session));
    OK(bind("solo", LFS_BY_UID, 7, false));
    OK(put(session, "/f", "x"));
    OK(bind("solo", LFS_BY_UID, 8, false));
    assert_string_equal(text_of(session, AT("/f")), "<denied>");
    lfs_logout(session);
    finish();
}

static uint64_t use_of(struct lfs_session *session)
{
    struct lfs_user_info info;

    OK(lfs_own_user(session, &info));
    return info.used;
}

TEST(what_a_grantee_writes_counts_against_the_owner)
{
    static const uint8_t bytes[8 * KIB] = {1};
    enum status status = STATUS_OK;

    start(1000);
    struct lfs_session *owner = new_user("owner");
    OK(lfs_set_user(me, "owner",
                    &(struct lfs_user_settings){.sets_quota = true, .quota = 64 * KIB}));
    OK(put(owner, "/f", ""));
    OK(grant(owner, "/f", "op", ACCESS_WRITE));
    OK(lfs_link(me, "owner", "/f", "/l", ACCESS_NONE));

    const uint64_t mine = use_of(me);
    const uint64_t theirs = use_of(owner);
    for (uint64_t offset = 0; status == STATUS_OK; offset += sizeof bytes)
        status = lfs_write(me, AT("/l"), offset, (struct span){bytes, sizeof bytes});
    EXPECT(STATUS_QUOTA, status);
    assert_in_range(use_of(owner), 64 * KIB - 2 * sizeof bytes, 64 * KIB);
    assert_int_equal(use_of(me), mine);
    OK(lfs_set_user(me, "owner", &(struct lfs_user_settings){.sets_quota = true, .quota = 1}));
    OK(lfs_truncate(owner, AT("/f"), 0));
    assert_int_equal(use_of(owner), theirs);
    lfs_logout(owner);
    finish();
}

TEST(a_user_added_again_inherits_nothing)
{
    uint32_t held;

    start(1000);
    struct lfs_session *two = new_user("two");
    OK(put(me, "/f", "x"));
    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(put(two, "/g", "y"));
    OK(grant(two, "/g", "op", ACCESS_READ));
    OK(lfs_link(me, "two", "/g", "/l", ACCESS_NONE));
    OK(lfs_open(me, AT("/l"), ACCESS_READ, &held));
    EXPECT(STATUS_DENIED, lfs_remove_user(me, "op"));
    EXPECT(STATUS_NOT_EMPTY, lfs_remove_user(me, "two"));
    OK(lfs_delete(two, "/g"));
    lfs_logout(two);
    EXPECT(STATUS_BUSY, lfs_remove_user(me, "two"));
    OK(close_file(me, held));
    OK(lfs_remove_user(me, "two"));
    EXPECT(STATUS_NOT_FOUND, lfs_remove_user(me, "two"));
    sync_store();
    two = new_user("two");
    EXPECT(STATUS_DENIED, lfs_link(two, "op", "/f", "/l", ACCESS_NONE));
    assert_string_equal(text_of(me, AT("/l")), "<stale_link>");
    lfs_logout(two);
    finish();
}

struct holdings {
    struct lfs_session_lister lister;
    char text[256];
};

static void note_session(struct lfs_session_lister *lister, const struct lfs_session_info *session)
{
    char *text = CONTAINER_OF(lister, struct holdings, lister)->text;

    snprintf(text + strlen(text), 64, "%s(%u) ", session->user, session->handles);
}

static bool note_file(struct lfs_session_lister *lister, const char *path, enum access mode)
{
    char *text = CONTAINER_OF(lister, struct holdings, lister)->text;

    snprintf(text + strlen(text), 64, "%s=%d ", path ? path : "?", mode);
    return true;
}

TEST(only_the_operator_sees_what_others_hold)
{
    struct holdings theirs = {.lister = {note_session, note_file}};
    struct holdings mine = theirs;
    uint32_t file;

    start(1000);
    struct lfs_session *two = new_user("two");
    OK(put(me, "/f", "x"));
    OK(put(two, "/g", "x"));
    OK(lfs_open(me, AT("/f"), ACCESS_READ, &file));
    OK(lfs_open(two, AT("/g"), ACCESS_WRITE, &file));
    lfs_list_sessions(me, &mine.lister);
    lfs_list_sessions(two, &theirs.lister);
    assert_string_equal(mine.text, "op(1) /f=1 two(1) /g=2 ");
    assert_string_equal(theirs.text, "op(1) ?=1 two(1) /g=2 ");
    lfs_logout(two);
    finish();
}

TEST(a_user_has_only_so_many_sessions_and_open_files)
{
    static struct lfs_session *sessions[LFS_USER_SESSIONS_MAX];
    uint32_t file;

    start(1000);
    sessions[0] = new_user("two");
    OK(put(sessions[0], "/f", "x"));
    for (size_t i = 1; i < LFS_USER_SESSIONS_MAX; i++)
        sessions[i] = login(&test_task, "two");
    assert_string_equal(user_for(0, 0, 0, "two"), "limit");
    assert_string_equal(user_for(0, 0, 0, NULL), "op");
    for (size_t i = 0; i < LFS_USER_SESSIONS_MAX; i++) {
        char path[32];

        snprintf(path, sizeof path, "/%zu", i % 64);
        if (i < 64)
            OK(put(sessions[0], path, "x"));
        for (size_t n = 0; n < LFS_USER_HANDLES_MAX / LFS_USER_SESSIONS_MAX; n++)
            OK(lfs_open(sessions[i], AT(path), ACCESS_READ, &file));
    }
    EXPECT(STATUS_LIMIT, lfs_open(sessions[0], AT("/f"), ACCESS_READ, &file));
    lfs_logout(sessions[1]);
    sessions[1] = NULL;
    OK(lfs_open(sessions[0], AT("/f"), ACCESS_READ, &file));
    for (size_t i = 0; i < LFS_USER_SESSIONS_MAX; i++)
        lfs_logout(sessions[i]);
    finish();
}

static void come_and_go(struct worker *worker)
{
    const struct lfs_caller caller = {OPERATOR_UID, .is_operator = true};
    struct lfs_session *operator= login(&worker->task, NULL);

    for (int i = 0; i < 150; i++) {
        struct lfs_session *session;
        struct lfs_user_info info;
        enum status status;

        if (worker->number < 2) {
            status = i % 2 ? lfs_remove_user(operator, "two")
                           : lfs_add_user(operator, "two", &(struct lfs_user_settings){0});
            REQUIRE(status == STATUS_OK || status == (i % 2 ? STATUS_NOT_FOUND : STATUS_EXISTS));
        } else if (lfs_login(lfs, &worker->task, &caller, "two", &session) == STATUS_OK) {
            status = stat_status(session, "/");
            REQUIRE(status == STATUS_OK || status == STATUS_DENIED);
            lfs_logout(session);
        }
        status = lfs_next_user(operator, "op", &info);
        REQUIRE(status == STATUS_OK || status == STATUS_NOT_FOUND);
    }
    lfs_logout(operator);
}

TEST(concurrent_users_come_and_go)
{
    start(1000);
    run_workers(5, come_and_go);
    /* The last thing that each manager did was to remove the user. */
    EXPECT(STATUS_NOT_FOUND, lfs_next_user(me, "op", &(struct lfs_user_info){0}));
    finish();
}
