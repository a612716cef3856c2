/* put -r and get -r: what a tree keeps, how it merges, and what happens when part of it fails. */
#include "system/support/mounted.h"

#include <errno.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <linux/posix_acl.h>

/* Everything that a copy must keep but contents, which diff compares. */
#define DESCRIBE "describe() { (cd $1; find . -printf '%%p %%y %%m %%n %%T@ %%l\\n' | sort); }\n"

static void make_awkward_tree(struct rig *rig)
{
    RUN("mkdir -p in/{empty,locked,a/b/c,many}; cd in\n"
        "echo one > a/one; ln a/one a/b/c/two; ln a/one z; : > nothing\n"
        "echo latin > $'caf\\xe9'; echo odd > $'new\\nline \"\\\\'; echo long > %0255d\n"
        "ln -s a/one link; ln -s /nowhere dangling; ln -s $'\\xff' a/raw; ln -s .. a/up\n"
        "ln -P link link2; mkfifo -m 640 pipe\n"
        "truncate -s 64M sparse; echo middle | dd of=sparse bs=1M seek=9 conv=notrunc status=none\n"
        "truncate -s 100K gap; echo end >> gap; truncate -s 8K hole\n"
        "for i in {1..300}; do echo $i > many/$i; done\n"
        "echo secret > locked/f; chmod 400 locked/f; chmod 555 locked; chmod 1777 empty\n"
        "chmod 6755 nothing; touch -h -d '1969-07-20 20:17:40.123456789' link a a/one",
        7);
    seeded_file("in/a/large", 3 * MIB + 5, 1);
}

LONG_TEST(a_tree_keeps_all_that_it_is_across_a_kill)
{
    make_awkward_tree(rig);
    daemon_start(rig, "");
    RUN("penta put -r in /t");
    daemon_crash_and_restart(rig);
    /* The second round lands on what the first made, at both ends. */
    for (int round = 0; round < 2; round++) {
        RUN("penta get -r /t out; diff -r --no-dereference -x pipe in out");
        RUN(DESCRIBE "diff -a <(describe in) <(describe out)");
        RUN("test out/a/one -ef out/a/b/c/two; test out/a/one -ef out/z");
        RUN("for f in sparse gap hole; do\n"
            "  test $(stat -c %%b out/$f) -le $(($(stat -c %%b in/$f) + 16))\n"
            "done");
        RUN("penta put -r in/ /t/");
    }
    PRINTS("", "penta rm -r /t; penta ls");
}

SYSTEM_TEST(a_merge_keeps_other_files_and_follows_changes_in_hard_links)
{
    daemon_start(rig, "");
    RUN("mkdir in; cd in; echo 1 > a; ln a b; echo 2 > p; ln p q; echo 3 > kept; penta put -r . "
        "/t");
    RUN("cd in; rm *; echo A > a; ln a c; echo B > b; ln b d; echo P > p; penta put -r . /t");
    PRINTS("A\nB\nA\nB\nP\n2\n3\n", "penta cat /t/{a,b,c,d,p,q,kept}");
}

SYSTEM_TEST(neither_direction_writes_through_a_symbolic_link)
{
    daemon_start(rig, "");
    RUN("mkdir -p in/d out outside; echo new | tee in/d/f in/f in/g; echo old > outside/f\n"
        "ln -s ../outside out/d; ln -s ../outside/f out/f; ln outside/f out/g; penta put -r in /t");
    FAILS(1, "out/d: not a directory", "penta get -r /t out");
    PRINTS("old\nnew\nnew\nf\n", "cat outside/f out/f out/g; ls outside");

    RUN("mkdir links; ln -s /outside links/d; ln -s /outside/f links/f\n"
        "penta put -r outside /outside; penta put -r links /u");
    FAILS(1, "/u/d: not a directory", "penta put -r in /u");
    PRINTS("old\nnew\n", "penta cat /outside/f /u/f");
}

SYSTEM_TEST(one_failure_does_not_stop_the_rest)
{
    daemon_start(rig, "");
    RUN("mkdir -p in out/b; echo | tee in/{a,b,c}; penta mkdir -p /t/b");
    FAILS(1, "/t/b: is a directory", "penta put -r in /t");
    PRINTS("a\nb\nc\n", "penta ls /t; penta put -r in /u");
    FAILS(1, "out/b: cannot replace", "penta get -r /u out");
    PRINTS("a\nb\nc\n", "ls -A out");
}

SYSTEM_TEST(a_tree_that_is_too_deep_is_refused_within_few_descriptors)
{
    daemon_start(rig, "");
    RUN("mkdir -p in/$(printf 'd/%%.0s' {1..255}); ulimit -n 280\n"
        "penta put -r in /t; penta get -r /t out; diff -r in out; mkdir top; mv in top");
    FAILS(1, "256 directories deep", "penta put -r top /u");
    FAILS(1, "256 directories deep", "penta get -r / all");
    PRINTS("", "penta rm -r /t /u; penta ls");
}

SYSTEM_TEST(set_id_bits_stay_with_the_owner_who_set_them)
{
    struct penta_attributes attributes = {
        .given = PENTA_SET_MODE | PENTA_SET_UID | PENTA_SET_GID,
        .mode = 06755,
        .uid = geteuid(),
        .gid = getegid(),
    };

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session, penta_put(session, "/mine", "", 0, &attributes, 0));
    attributes.gid++;
    assert_done(session, penta_put(session, "/ours", "", 0, &attributes, 0));
    attributes.uid++;
    assert_done(session, penta_put(session, "/theirs", "", 0, &attributes, 0));
    PRINTS("6755\n4755\n755\n", "penta get -r / out; stat -c %%a out/*");
    PRINTS("755\n", "penta --as '%s' get /mine f; stat -c %%a f", penta_user(session));
}

#define ACCESS_ACL  "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

/* An ACL with one entry, of that `tag`, for somebody else. The owner has all access. */
struct acl {
    uint16_t tag, named, group, mask, others;
};

static void set_acl(const char *path, const char *name, struct acl acl)
{
    const bool names_user = acl.tag == ACL_USER;
    const uint16_t entries[][2] = {
        {ACL_USER_OBJ, 7},
        {names_user ? ACL_USER : ACL_GROUP_OBJ, names_user ? acl.named : acl.group},
        {names_user ? ACL_GROUP_OBJ : ACL_GROUP, names_user ? acl.group : acl.named},
        {ACL_MASK, acl.mask},
        {ACL_OTHER, acl.others},
    };
    uint8_t bytes[4 + 8 * COUNT_OF(entries)] = {2};

    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        put_le16(bytes + 4 + 8 * i, entries[i][0]);
        put_le16(bytes + 6 + 8 * i, entries[i][1]);
        put_le32(bytes + 8 + 8 * i, geteuid() + 1);
    }

    const int result = setxattr(path, name, bytes, sizeof bytes, 0);

    if (result != 0 && errno == ENOTSUP) {
        print_message("the scratch directory cannot have ACLs\n");
        skip();
    }
    assert_int_equal(result, 0);
}

SYSTEM_TEST(put_and_get_carry_acls_or_else_widen_no_access_and_say_so)
{
    RUN("mkdir -p in/dir; cd in; touch one barred masked team plain; mkfifo pipe; chmod 664 plain");
    set_acl("in/one", ACCESS_ACL, (struct acl){ACL_USER, 6, 0, 6, 0});
    set_acl("in/barred", ACCESS_ACL, (struct acl){ACL_USER, 0, 4, 4, 4});
    set_acl("in/masked", ACCESS_ACL, (struct acl){ACL_USER, 6, 6, 4, 6});
    set_acl("in/team", ACCESS_ACL, (struct acl){ACL_GROUP, 0, 6, 6, 4});
    set_acl("in/pipe", ACCESS_ACL, (struct acl){ACL_GROUP, 6, 4, 6, 0});
    set_acl("in/dir", ACCESS_ACL, (struct acl){ACL_USER, 7, 5, 7, 0});
    set_acl("in", DEFAULT_ACL, (struct acl){ACL_USER, 7, 5, 7, 0});
    daemon_start(rig, "");
    RUN("penta put -r in /t 2> said; penta get -r /t out 2>> said; test ! -s said\n"
        "dump() { (cd $1; find . | sort | xargs getfacl); }; diff <(dump in) <(dump out)");

    /* ramfs has no ACLs. */
    require_root();
    PRINTS("7\n-rwx------ barred\ndrwxr-x--- dir\n-rwxr--r-- masked\n-rwx------ one\n"
           "prwxr----- pipe\n-rw-rw-r-- plain\n-rwxrw---- team\n",
           "mkdir ram; unshare --mount sh -ec 'mount -t ramfs none ram; penta get -r /t ram/t 2> "
           "said\n"
           "grep -c \"is not copied\" said; cd ram/t; stat -c \"%%A %%n\" *'");
}

SYSTEM_TEST(put_and_get_carry_extended_attributes_but_no_other_users_privileges)
{
    require_root();
    RUN("mkdir -p in/d; echo x > in/f; ln -s f in/l; ln in/f in/d/g; head -c 1M /dev/zero > "
        "in/big\n"
        "setfattr -n user.a -v 0x00ff in/f in/d in/big; setfattr -n user.empty in; chmod 444 "
        "in/big\n"
        "setfattr -h -n trusted.t -v text in/l in/f");
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    RUN("penta put -r in /t; penta get -r /t out\n"
        "dump() { (cd $1; find . | sort | xargs getfattr -h -d -m - -e hex); }\n"
        "diff <(dump in) <(dump out); dump out | grep -c =");
    assert_string_equal(rig->output, "8\n");
    EXPECT(0, "user.a\n", "trusted.t is not copied: it could give another user privileges",
           "./alice put -r in /t; ./alice get -r /t hers; getfattr -m - hers/f | grep '^[ut]'");
}

SYSTEM_TEST(get_gives_nobody_access_through_a_local_acl)
{
    RUN("mkdir -p in/d out; touch in/f in/d/g out/f; mkfifo in/p; chmod 640 in/{f,p,d/g}\n"
        "chmod 770 in in/d");
    set_acl("out", DEFAULT_ACL, (struct acl){ACL_USER, 7, 5, 7, 0});
    set_acl("out", ACCESS_ACL, (struct acl){ACL_USER, 7, 5, 5, 0});
    set_acl("out/f", ACCESS_ACL, (struct acl){ACL_USER, 4, 0, 4, 0});
    daemon_start(rig, "");
    RUN("penta put -r in /t; penta get -r /t out");
    assert_contains(rig->errors, "out/d: has the stored mode, and not its directory's default ACL");
    assert_contains(rig->errors, "out/f: is replaced, and its ACL with it");
    assert_contains(rig->errors, "out: keeps its ACL");
    PRINTS("750 .\n770 ./d\n640 ./d/g\n640 ./f\n640 ./p\n",
           "cd out; find . -printf '%%m %%p\\n' | sort -k2");
    PRINTS("# file: out\n", "getfattr -R -m posix_acl out | grep '^#'");
}

/* Nests a tree in itself, and so makes it deeper than any pathname reaches. */
static void make_deep_tree(struct rig *rig, const char *user, const char *name, int depth)
{
    RUN("path=$(printf '/%s%%.0s' {1..%d})\n"
        "for round in 1 2 3; do\n"
        "  ./%s mkdir -p /new$path; echo x | ./%s put - /new$path/f\n"
        "  test $round = 1 || ./%s mv /t /new$path/t\n"
        "  ./%s mv /new /t\n"
        "done",
        name, depth, user, user, user, user);
}

LONG_TEST(a_tree_that_is_deeper_than_any_pathname_is_removed)
{
    char long_name[PENTA_NAME_MAX + 1] = "";

    memset(long_name, 'n', PENTA_NAME_MAX);
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    make_deep_tree(rig, "alice", "-----------", 150);
    PRINTS("", "./alice rm -r /t; ./alice ls");
    make_deep_tree(rig, "alice", long_name, 15);
    PRINTS("t\n", "./alice rm -r /t$(printf '/%s%%.0s' {1..15}); ./alice ls", long_name);
    RUN("./alice rm -r /t");
    make_deep_tree(rig, "alice", long_name, 15);
    RUN("penta user remove alice --delete-files");
}
