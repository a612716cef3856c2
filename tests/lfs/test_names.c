/* Pathnames, directories, renames and hard links. */
#include "fixture.h"

TEST(no_pathname_leaves_the_users_tree)
{
    start(4000);
    OK(make(me, "/d", FILE_DIRECTORY));
    OK(put(me, "f", "top"));
    OK(make_symlink(me, "/d/up", "../../../f"));
    OK(make_symlink(me, "/d/root", "/"));
    assert_string_equal(text_of(me, AT("/../../d/./../f")), "top");
    assert_string_equal(text_of(me, AT("//d//up")), "top");
    assert_string_equal(text_of(me, AT("/d/root/../d/root/f")), "top");
    assert_string_equal(names_in(me, "/.."), "d f ");
    EXPECT(STATUS_NOT_FOUND, stat_status(me, "/../op"));
    finish();
}

TEST(bad_pathnames_get_the_right_errors)
{
    char path[LFS_PATH_MAX + 2] = {0};

    start(4000);
    OK(put(me, "/f", ""));
    OK(make_symlink(me, "/loop", "loop"));
    EXPECT(STATUS_LOOP, stat_status(me, "/loop"));
    EXPECT(STATUS_NOT_DIRECTORY, stat_status(me, "/f/x"));
    EXPECT(STATUS_NOT_DIRECTORY, stat_status(me, "/f/"));
    EXPECT(STATUS_NOT_FOUND, put(me, "/none/x", ""));
    EXPECT(STATUS_IS_DIRECTORY, put(me, "/", ""));
    EXPECT(STATUS_EXISTS, make(me, "/.", FILE_DIRECTORY));
    EXPECT(STATUS_EXISTS, make(me, "/f", FILE_FIFO));
    EXPECT(STATUS_BAD_REQUEST, make(me, "/a", FILE_ACCOUNT));
    EXPECT(STATUS_BAD_REQUEST, lfs_delete(me, "/"));
    memset(path, 0xe9, LFS_NAME_MAX);
    OK(put(me, path, "latin"));
    path[LFS_NAME_MAX] = 'x';
    EXPECT(STATUS_NAME_TOO_LONG, put(me, path, ""));
    memset(path, '/', LFS_PATH_MAX + 1);
    EXPECT(STATUS_NAME_TOO_LONG, stat_status(me, path));
    finish();
}

TEST(links_are_counted_as_posix_counts_them)
{
    start(4000);
    OK(make(me, "/a", FILE_DIRECTORY));
    OK(make(me, "/a/b/", FILE_DIRECTORY));
    OK(put(me, "/a/f", "one"));
    OK(lfs_hardlink(me, "/a/f", "/g", false));
    EXPECT(STATUS_EXISTS, lfs_hardlink(me, "/a/f", "/g", false));
    OK(lfs_hardlink(me, "/a/f", "/g", true));
    EXPECT(STATUS_IS_DIRECTORY, lfs_hardlink(me, "/a", "/h", false));
    assert_int_equal(info_of(me, "/a").links, 3);
    assert_int_equal(info_of(me, "/g").links, 2);
    EXPECT(STATUS_NOT_EMPTY, lfs_delete(me, "/a"));
    OK(lfs_delete(me, "/a/f"));
    OK(lfs_rename(me, "/a/b", "/b", LFS_RENAME_REPLACE));
    assert_int_equal(info_of(me, "/a").links, 2);
    assert_string_equal(text_of(me, AT("/b/../g")), "one");
    finish();
}

TEST(renames_follow_renameat2)
{
    start(4000);
    OK(make(me, "/a", FILE_DIRECTORY));
    OK(make(me, "/a/b", FILE_DIRECTORY));
    OK(make(me, "/empty", FILE_DIRECTORY));
    OK(put(me, "/f", "f"));
    OK(put(me, "/g", "g"));
    EXPECT(STATUS_BAD_REQUEST, lfs_rename(me, "/a", "/a/b/c", LFS_RENAME_REPLACE));
    EXPECT(STATUS_BAD_REQUEST, lfs_rename(me, "/a/b", "/a", LFS_RENAME_EXCHANGE));
    EXPECT(STATUS_NOT_EMPTY, lfs_rename(me, "/empty", "/a", LFS_RENAME_REPLACE));
    EXPECT(STATUS_IS_DIRECTORY, lfs_rename(me, "/f", "/empty", LFS_RENAME_REPLACE));
    EXPECT(STATUS_NOT_DIRECTORY, lfs_rename(me, "/a", "/f", LFS_RENAME_REPLACE));
    EXPECT(STATUS_NOT_DIRECTORY, lfs_rename(me, "/f", "/new/", LFS_RENAME_REPLACE));
    EXPECT(STATUS_EXISTS, lfs_rename(me, "/f", "/g", LFS_RENAME_NO_REPLACE));
    EXPECT(STATUS_NOT_FOUND, lfs_rename(me, "/none", "/g", LFS_RENAME_REPLACE));
    assert_contains(test_task.cause, "/none: ");
    OK(lfs_rename(me, "/f", "/a/b", LFS_RENAME_EXCHANGE));
    OK(lfs_rename(me, "/g", "/a/b", LFS_RENAME_REPLACE));
    OK(lfs_rename(me, "/a", "/empty", LFS_RENAME_REPLACE));
    OK(lfs_rename(me, "/empty", "/empty", LFS_RENAME_REPLACE));
    assert_string_equal(names_in(me, "/"), "empty f ");
    assert_string_equal(text_of(me, AT("/empty/b")), "g");
    finish();
}

static uint64_t buffers_touched(void)
{
    return report()->tables[TABLE_BCT].hits + report()->tables[TABLE_BCT].misses;
}

TEST(a_look_up_in_a_large_directory_touches_few_records)
{
    char path[32];

    start(100000);
    for (uint32_t i = 0; i < 20000; i++) {
        snprintf(path, sizeof path, "/entry-%u", i * 7919 % 20000);
        OK(make(me, path, FILE_REGULAR));
    }
    reopen();

    const uint64_t before = buffers_touched();
    OK(stat_status(me, "/entry-12345"));
    assert_in_range(buffers_touched() - before, 3, 7);
    assert_int_equal(info_of(me, "/").entries, 20000);
    finish();
}

TEST(strangers_are_refused)
{
    struct lfs_session *session;

    start(4000);
    EXPECT(STATUS_DENIED,
           lfs_login(lfs, &test_task, &(struct lfs_caller){.uid = 7}, NULL, &session));
    EXPECT(STATUS_DENIED,
           lfs_login(lfs, &test_task, &(struct lfs_caller){.uid = OPERATOR_UID}, "op", &session));
    OK(lfs_login(lfs, &test_task, &(struct lfs_caller){.is_operator = true}, NULL, &session));
    assert_string_equal(lfs_user_name(session), "op");
    lfs_logout(session);
    finish();
}

#define SHUFFLED 6

/* Any of a few paths of one to three levels. */
static void random_path(struct random *random, char path[16])
{
    size_t size = 0;

    for (uint64_t depth = 1 + random_below(random, 3); depth > 0; depth--)
        size += (size_t)snprintf(path + size, 16 - size, "/%c", 'a' + (int)random_below(random, 3));
}

static void shuffle_names(struct worker *worker)
{
    struct lfs_session *session = login(&worker->task, NULL);

    for (size_t round = 0; round < 1500; round++) {
        const uint64_t choice = random_below(&worker->random, 8);
        char paths[2][16];

        random_path(&worker->random, paths[0]);
        random_path(&worker->random, paths[1]);

        const enum status status = choice <= 1   ? make(session, paths[0], FILE_DIRECTORY)
                                   : choice == 2 ? put(session, paths[0], paths[1])
                                   : choice == 3 ? lfs_delete(session, paths[0])
                                   : choice == 4 ? lfs_hardlink(session, paths[0], paths[1], true)
                                   : choice == 5 ? stat_status(session, paths[0])
                                                 : lfs_rename(session, paths[0], paths[1],
                                                              (enum lfs_rename_mode)(round % 3));
        REQUIRE(status == STATUS_OK || status == STATUS_NOT_FOUND || status == STATUS_EXISTS ||
                status == STATUS_BAD_REQUEST ||
                (status >= STATUS_NOT_DIRECTORY && status <= STATUS_NOT_EMPTY));
        /* This name is replaced again and again, but is never missing. */
        OK(put(session, worker->number % 2 ? "/spare" : "/steady", "text"));

        const enum status replaced = lfs_rename(session, "/spare", "/steady", LFS_RENAME_REPLACE);

        REQUIRE(replaced == STATUS_OK || replaced == STATUS_NOT_FOUND);
        REQUIRE(strcmp(text_of(session, AT("/steady")), "text") == 0);
        if (round % 100 == worker->number)
            OK(lfs_sync(lfs, &worker->task));
    }
    lfs_logout(session);
}

TEST(concurrent_renames_leave_a_tree)
{
    start(40000);
    OK(put(me, "/steady", "text"));
    run_workers(SHUFFLED, shuffle_names);
    finish();
}
