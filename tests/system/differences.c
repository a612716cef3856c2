/* penta diff, restore --exact and mv --exchange. */
#include "system/support/mounted.h"

#define TREE                                                                                       \
    "mkdir -p m/t/d/e m/t/gone/sub; cd m/t; seq 9 > a; echo b > d/b; echo c > d/e/c; : > empty\n"  \
    "echo x > gone/sub/x; ln -s a s; echo f > becomes-dir; echo m > mode; seq 99999 > big\n"       \
    "echo h > h1; ln h1 h2; echo q > 'a \"b\"'; cd ../..; penta snapshot create s"

#define CHANGES                                                                                    \
    "cd m/t; sed -i s/5/five/ a; rm -r gone empty becomes-dir h2; mkdir becomes-dir new\n"         \
    "echo y > becomes-dir/y; : > new/empty; ln -sfn big s; chmod 755 mode; echo r >> 'a \"b\"'\n"  \
    "setfattr -n user.x -v 1 d/b"

SYSTEM_TEST(diff_names_each_change_since_a_snapshot)
{
    start_mounted(rig, "");
    RUN(TREE);
    PRINTS("", "penta diff /t --at s");
    RUN(CHANGES);
    EXPECT(1,
           "modified   a\nmodified   a \"b\"\nremoved    becomes-dir\nadded      becomes-dir/\n"
           "added      becomes-dir/y\nattributes d/b\nremoved    empty\nremoved    gone/\n"
           "removed    gone/sub/\nremoved    gone/sub/x\nremoved    h2\nattributes mode\n"
           "added      new/\nadded      new/empty\nmodified   s\n",
           NULL, "penta diff /t --at s");
    EXPECT(
        1,
        "{\"change\":\"attributes\",\"path\":\"b\",\"type\":\"file\",\"differs\":[\"xattrs\"]}\n",
        NULL, "penta diff /t/d --at s --json");
    EXPECT(1, "removed    empty\n", NULL, "penta diff /t/empty --at s");
    FAILS(2, "no such", "penta diff /t /nothing");
    FAILS(2, "no such", "penta diff /nothing --at s");
    FAILS(2, "snapshot", "penta diff /t --at never");
    FAILS(2, "second tree", "penta diff /t");
    FAILS(2, "", "penta diff /t /t --socket no-socket");
}

SYSTEM_TEST(diff_makes_a_patch_that_patch_applies)
{
    start_mounted(rig, "");
    RUN(TREE "; cp -a m/t old");
    RUN(CHANGES "; rm -r becomes-dir; printf 'no newline' > \"$(printf 'odd\\n\\377')\"");
    RUN("penta diff /t --at s --patch > p || test $? = 1\n"
        "patch -s -p1 -d old < p; diff -r --no-dereference old m/t; test -x old/mode");
    EXPECT(1, "", "left out of the patch: a binary file",
           "printf 'a\\0' > m/t/big; penta diff /t/big --at s --patch");
}

/* Copies share no pointers, and have their holes in different places. */
SYSTEM_TEST(diff_finds_one_byte_anywhere_and_goes_by_contents)
{
    start_mounted(rig, "");
    RUN("head -c 3M /dev/urandom > f; truncate -s 9M f; echo end >> f\n"
        "cp -p f m/sparse; cp -p --sparse=never f m/full; penta snapshot create s");
    PRINTS("", "penta diff /sparse /full");
    RUN("for at in 0 4096 696319 696320 3145727 5000000 9437187; do\n"
        "  dd if=f bs=1 skip=$at count=1 status=none | tr '\\0-\\377' '\\1-\\377\\0' |\n"
        "    dd of=m/sparse bs=1 seek=$at conv=notrunc status=none\n"
        "  for old in '/full /sparse' '/sparse --at s'; do\n"
        "    test \"$(penta diff $old)\" = 'modified   sparse'; penta sync\n"
        "  done\n"
        "  dd if=f of=m/sparse bs=1 skip=$at seek=$at count=1 conv=notrunc status=none\n"
        "  touch -r f m/sparse; penta diff /sparse --at s\n"
        "done");
}

SYSTEM_TEST(diff_goes_through_directories_of_many_pages)
{
    start_mounted(rig, "");
    RUN("mkdir m/a m/b; (cd m/a; seq -f '%%0200g' 1 2 2000 | xargs touch -d @1)\n"
        "cd m/b; seq -f '%%0200g' 1 3 2000 | xargs touch -d @1");
    PRINTS("    333 added\n    666 removed\n",
           "{ penta diff /a /b || true; } | cut -d ' ' -f 1 | sort | uniq -c");
}

SYSTEM_TEST(diff_compares_record_files_by_their_records)
{
    daemon_start(rig, "");
    RUN("{ echo id,n; seq -f '%%g,x' 5000; } | penta records import /t - --key id\n"
        "penta snapshot create s; penta restore /t --at s --to /u; penta diff /t /u\n"
        "penta records delete /t 4999");
    EXPECT(1, "modified   t\n", NULL, "penta diff /t --at s");
    RUN("penta restore /t --at s --exact; penta diff /t /u");
}

SYSTEM_TEST(an_exact_restore_makes_the_tree_what_it_was_and_touches_nothing_else)
{
    static const char *const list = "cd m/t; find . -printf '%p %y %m %n %T@ %l\\n' | sort";

    start_mounted(rig, "");
    RUN(TREE "; (%s) > before; stat -c %%z m/t/big m/t/d/e m/t/d/e/c > times", list);
    RUN(CHANGES "; penta flags /t/d/b --no-dump yes");
    PRINTS("removed    ./\nremoved    empty\n",
           "penta restore /t --at s --exact --dry-run | grep new | sed 's,new/$,./,; s,new/,,'\n"
           "test -e m/t/new/empty");
    RUN("penta restore /t --at s --exact; penta diff /t --at s; (%s) | cmp - before\n"
        "stat -c %%z m/t/big m/t/d/e m/t/d/e/c | cmp - times; test m/t/h1 -ef m/t/h2",
        list);
    RUN("rm -r m/t; penta restore /t --at s --exact; (%s) | cmp - before", list);
    FAILS(1, "not in snapshot", "touch m/newer; penta restore /newer --at s --exact");
    RUN("test -e m/newer");
    FAILS(1, "immutable",
          "touch m/t/kept; penta flags /t/kept --immutable yes\n"
          "penta restore /t --at s --exact");
}

SYSTEM_TEST(an_exact_restore_removes_a_link_to_a_directory_and_nothing_beneath_it)
{
    daemon_start(rig, "");
    RUN("penta user add alice; penta user add bob; penta --as alice mkdir /p\n"
        "penta --as bob mkdir -p /t/p; penta snapshot create s; echo x | penta --as alice put - "
        "/p/f\n"
        "penta --as alice grant /p bob rw; penta --as bob rm /t/p; penta --as bob link alice:/p "
        "/t/p");
    EXPECT(1, "removed    p/\nadded      p\n", NULL, "penta --as bob diff /t --at s");
    FAILS(2, "", "penta --as bob diff /t/p/. --at s /t/p/f/g");
    PRINTS("x\n", "penta --as bob restore /t --at s --exact; penta --as bob diff /t --at s\n"
                  "penta --as alice cat /p/f");
}

SYSTEM_TEST(an_exact_restore_refuses_to_empty_a_directory_that_was_not_meant)
{
    start_mounted(rig, "");
    RUN("mkdir -p m/d/sub m/work/sub; touch m/note; penta snapshot create s\n"
        "touch m/work/sub/kept; rm -r m/d; ln -s work m/d");
    FAILS(1, "/work: is a directory", "penta restore /note --at s --to /work --exact");
    FAILS(1, "/d: no longer leads", "penta restore /d/sub --at s --exact");
    RUN("penta restore /d --at s --exact; test -e m/work/sub/kept -a ! -L m/d");
}

SYSTEM_TEST(mv_exchanges_two_names)
{
    daemon_start(rig, "");
    RUN("penta mkdir /a /b; echo 1 | penta put - /a/one; echo 2 | penta put - /b/two");
    PRINTS("2\n1\n", "penta mv --exchange /a /b/; penta cat /a/two /b/one");
    FAILS(1, "no such", "penta mv --exchange /a /c");
}
