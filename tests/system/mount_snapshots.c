/* The directory of snapshots at the top of a mount. */
#include "system/support/mounted.h"

#define S "m/.penta-snapshots"

SYSTEM_TEST(snapshots_in_a_concurrent_mount_are_browsed_copied_and_compared)
{
    start_mounted(rig, "-o concurrent");
    RUN("cp -a /usr/include/linux/netfilter m/d; echo old > m/f; ln m/f m/g; ln -s f m/l\n"
        "setfacl -m u:7:r m/f; printf 'id,n\\n1,a\\n' | penta records import /r -\n"
        "sqlite3 m/db 'create table t(n); insert into t values (7)'\n"
        "for name in one 'two.b' {10..16}; do penta snapshot create $name; done; echo new > m/f");
    PRINTS(".\n..\nd\ndb\nf\ng\nl\nr\n9\n", "ls -a m; ls " S " | wc -l");
    PRINTS("old\n{\"id\":\"1\",\"n\":\"a\"}\n7\n",
           "cd " S "/one; cat l r; sqlite3 db 'select * from t'");
    PRINTS("f\ng\nl\n", "{ diff -rq " S "/one m || :; } | sed 's|.*m/\\(.*\\) differ|\\1|'");
    PRINTS("10\n", "stat -c %%i m/f " S "/*/f | sort -u | wc -l");
    PRINTS("old\n2\n",
           "cp -a " S "/one/f m/f; cat m/f; cp -a " S "/two.b copy; stat -c %%h copy/f\n"
           "getfacl -n copy/f | grep -q user:7:r; for name in " S
           "/*; do diff -r $name/d m/d & done; wait");
    REFUSES(EROFS, open(S "/one/f", O_WRONLY | O_CLOEXEC));
    REFUSES(EROFS, mkdir(S "/three", 0755));
    REFUSES(EROFS, unlink(S "/one/f"));
    REFUSES(EXDEV, rename(S "/one/f", "m/h"));
    REFUSES(EXDEV, rename("m/f", S "/one/h"));
    REFUSES(EXDEV, link(S "/one/f", "m/h"));
    REFUSES(EEXIST, mkdir(S, 0755));
}

SYSTEM_TEST(snapshots_in_a_mount_come_and_go_and_keep_no_volume_attached)
{
    start_mounted(rig, "");
    RUN("pentad format more.img --size 8M --name more; penta volume attach more.img\n"
        "echo old | penta put - /f --volume system; ls " S "; penta snapshot create s");

    const int file = DOES(open(S "/s/f", O_RDONLY | O_CLOEXEC));

    PRINTS("new\n", "penta snapshot delete s; test ! -e " S "/s; echo new > m/f\n"
                    "penta snapshot create s; cat " S "/s/f");
    assert_string_equal(text_of_open(file), "ENOENT");
    DOES(close(file));
    RUN("until penta volume detach more; do sleep 0.1; done");
    PRINTS("real\n", "echo real | penta put - /.penta-snapshots; cat " S);
    RUN("mkdir n; penta mount n --at s; test -e n/f -a ! -e n/.penta-snapshots");
}

SYSTEM_TEST(snapshots_in_a_mount_are_under_todays_rights)
{
    require_fuse();
    daemon_start(rig, "");
    RUN("penta snapshot create before");
    rig_add_users(rig, "alice bob");
    RUN("./alice mkdir p; echo text | ./alice put - p/f; ./alice grant p bob r; ./bob link alice:p "
        "p\n"
        "penta snapshot create s; mkdir m; ./bob mount m");
    PRINTS("s\n", "ls " S);

    const int file = DOES(open(S "/s/p/f", O_RDONLY | O_CLOEXEC));

    assert_string_equal(text_of_open(file), "text\n");
    RUN("./alice revoke p bob");
    assert_string_equal(text_of_open(file), "EACCES");
    assert_string_equal(text_at(S "/s/p/f"), "EACCES");
    DOES(close(file));
}
