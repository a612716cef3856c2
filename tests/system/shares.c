/* Shared directories, through the commands. Alice shares "/p" with bob, who has it as "/t/l". */
#include "system/support/mounted.h"

static void start_shared(struct rig *rig)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    RUN("./alice mkdir -p p/d; echo text | ./alice put - p/d/f; ./alice grant p bob rw\n"
        "./bob mkdir t; ./bob link alice:/p/ t/l");
}

SYSTEM_TEST(a_shared_directory_is_shown_as_such)
{
    start_shared(rig);
    PRINTS("GRANTED TO   ACCESS FILE\nbob          rw     alice:/p/\n", "./bob shared");
    RUN("./bob shared --json | grep '\"is_directory\":true'");
    PRINTS("d\n/t/l\n/t/l/d\n/t/l/d/f\n", "./bob ls t/l; ./bob ls -R t");
    RUN("./bob ls -l t | grep '^d.* l => (link to a directory of alice, rw)$'");
    RUN("./bob stat t/l --json | grep '\"type\":\"directory_link\".*\"in_shared_directory\":true'");
    PRINTS("text\n", "printf 'cd t/l/d\\ncat f\\n' | ./bob shell -e");
    EXPECT(0, NULL, "also shared as part of /p;", "./alice rights p/d/f");
    EXPECT(0, "", "also shared as part of /p;", "./alice revoke p/d bob");
    EXPECT(0, "", "share its directory", "echo | ./alice put - single; ./alice grant single bob r");
    RUN("./alice link single p/shortcut; ./bob ls -l t/l | grep \"shortcut => (the owner's "
        "link)\"");
    RUN("./alice revoke p bob; ./bob ls -l t | grep 'l => (revoked link)'");
    FAILS(1, "no longer allows", "./bob ls t/l");
}

SYSTEM_TEST(trees_are_copied_through_a_link_but_never_removed_or_restored_through_one)
{
    start_shared(rig);
    RUN("mkdir -p local/l/new; echo more > local/l/new/g; chown -R 12345 local 2>/dev/null || :\n"
        "./bob put -r local t; ./bob get -r t copy; diff -r local/l/new copy/l/new");
    PRINTS("text\nmore\n", "cat copy/l/d/f; ./alice cat p/new/g");
    FAILS(1, "from one owner to another", "./bob mv t/l/d/f taken");

    RUN("penta snapshot create s; echo newer | ./alice put - p/d/f; ./bob rm -r t");
    PRINTS("newer\n", "./bob restore t --at s; ./bob cat t/l/d/f");
    EXPECT(0, "", "only the link", "./bob restore t/l --at s");
    PRINTS("newer\ntext\n", "./bob cat t/l/d/f; ./bob restore t/l/. --at s; ./alice cat p/d/f");
    RUN("./bob rm -r t/l/; ./bob mkdir t/l; penta snapshot create own; ./bob rm t/l\n"
        "./bob link alice:p t/l");
    FAILS(1, "is a link, where the directory is to go", "./bob restore t --at own");
    PRINTS("d\nnew\n", "penta user remove bob --delete-files; ./alice ls p");
}

SYSTEM_TEST(a_shared_directory_survives_backup_salvage_and_repair)
{
    start_shared(rig);
    RUN("printf 'k,v\\n1,one\\n' | ./bob records import t/l/table -; penta backup copy; penta "
        "scrub");
    daemon_restart_with(rig, "copy/*.img --read-only");
    PRINTS("text\n", "./bob cat t/l/d/f; ./bob cat t/l/table | grep -q one");
    daemon_stop(rig);
    PRINTS("text\n", "pentad salvage " RIG_VOLUME " --to found > said; cat found/alice/p/d/f\n"
                     "test ! -e found/bob/t/l/d; pentad repair " RIG_VOLUME " > said");
    daemon_start(rig, "");
    PRINTS("text\n", "./bob cat t/l/d/f");
}

SYSTEM_TEST(a_mount_that_has_cached_a_directory_sees_a_grantees_changes_once_it_is_shared)
{
    require_fuse();
    start_shared(rig);
    RUN("./alice revoke p bob; mkdir m n; ./alice mount m; ./bob mount n");
    PRINTS("text\n", "cat m/p/d/f; test ! -e m/p/d/g; ./alice grant p bob rw");
    PRINTS("saved\nmade\n", "echo saved | ./bob put - t/l/d/new; ./bob mv t/l/d/new t/l/d/f\n"
                            "echo made | ./bob put - t/l/d/g; cat m/p/d/f m/p/d/g");

    const int file = DOES(open("n/t/l/d/f", O_RDONLY | O_CLOEXEC));

    assert_string_equal(text_of_open(file), "saved\n");
    REFUSES(EXDEV, rename("n/t/l/d/g", "n/t/g"));
    REFUSES(EXDEV, link("m/p/d/g", "m/g"));
    DOES(rename("m/p/d", "m/d"));
    assert_string_equal(text_of_open(file), "EACCES");
    DOES(close(file));
}

SYSTEM_TEST(a_readers_mount_shows_neither_the_owners_quota_nor_what_has_left_the_share)
{
    require_fuse();
    start_shared(rig);
    RUN("penta user set alice --quota 4M; penta snapshot create s; mkdir m past\n"
        "./bob mount m; ./bob mount past --at s");
    PRINTS("1024\n", "stat -fc %%b m/t/l");
    RUN("./alice grant p bob r; test $(stat -fc %%b m/t/l) = $(stat -fc %%b m)");

    const int file = DOES(open("past/t/l/d/f", O_RDONLY | O_CLOEXEC));

    assert_string_equal(text_of_open(file), "text\n");
    RUN("./alice mv p/d/f private");
    assert_string_equal(text_of_open(file), "EACCES");
    DOES(close(file));
}
