/* ACLs, extended attributes and flags, through the commands and in a mount. */
#include "system/support/real_users.h"

SYSTEM_TEST(extended_attributes_are_listed_set_and_removed)
{
    daemon_start(rig, "");
    RUN(": | penta put - /f; penta xattr set /f user.b 'two words'; penta xattr set /f user.e ''\n"
        "printf 'a\\0\\377' | penta xattr set /f user.a; penta snapshot create s");
    PRINTS("user.a\nuser.b\nuser.e\ntwo words", "penta xattr list /f; penta xattr get /f user.b");
    PRINTS("{\"value\":{\"hex\":\"6100ff\"}}\n{\"name\":\"user.b\"}\n",
           "penta xattr get /f user.a --json; penta xattr remove /f user.a\n"
           "penta xattr list /f --json | sed -n 1p; penta xattr get /f user.a --at s > /dev/null");
    FAILS(1, "/f: no such extended attribute", "penta xattr get /f user.a");
    FAILS(1, "\"user.\", \"trusted.\"", "penta xattr set /f colour red");
    FAILS(1, "a value of up to 65536", "penta xattr set /f user.big < /dev/zero");
    FAILS(1, "not a valid ACL", "penta xattr set /f system.posix_acl_access junk");
    FAILS(1, "not a valid ACL", "penta xattr set /f system.posix_acl_access ''");
}

SYSTEM_TEST(flags_guard_against_every_command_until_the_owner_lifts_them)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    RUN("./alice mkdir d; echo old | ./alice put - d/f; ./alice grant d bob rw; ./bob link alice:d "
        "d\n"
        "printf 'id,n\\n1,a\\n' | ./alice records import d/r - --key id; penta snapshot create s");
    PRINTS("  immutable: yes\nappend-only: no\n    no-dump: no\n",
           "./alice flags d/f --immutable yes");
    FAILS(1, "the file is immutable; its owner can lift that with 'penta flags'",
          "./alice rm -r d/f");
    FAILS(1, "immutable", "echo new | ./bob put - d/f");
    FAILS(1, "immutable", "./alice mv d/f g");
    FAILS(1, "immutable", "./alice restore d/f --at s");
    FAILS(1, "only its owner", "./bob flags d/f --immutable no");
    RUN("./alice flags d/r --append-only yes; ./bob records insert d/r '{\"id\":\"2\"}'");
    FAILS(1, "append-only", "./bob records delete d/r 1");
    RUN("./alice flags d --append-only yes; ./bob mkdir d/e; ./alice flags / --immutable yes");
    FAILS(1, "the directory is append-only", "./bob rm d/e");
    RUN("./alice revoke d bob; mkdir copy; penta backup copy; pentad check copy/system.img");
    RUN("penta user remove alice --delete-files");
}

SYSTEM_TEST(mounted_acls_are_carried_in_and_out_without_a_warning)
{
    start_mounted(rig, "");
    RUN("mkdir -p in/d; touch in/f in/d/g; setfacl -m u:7:rw,g::- in/f; setfacl -dm g:8:rx in/d\n"
        "setfattr -n user.a -v b in/f; dump() { (cd $1; find . | sort | xargs getfattr -d -m -); "
        "}\n"
        "exec 2> said; cp -a in m/cp; rsync -aAX in/ m/rsync; cp -a in moving; mv moving m/mv\n"
        "mkdir m/tar out; tar --acls --xattrs -cC in . | tar --acls --xattrs -xpC m/tar\n"
        "for way in cp rsync mv tar; do mv m/$way out; diff <(dump in) <(dump out/$way); done\n"
        "test ! -s said");
}

SYSTEM_TEST(mounted_acls_are_enforced_at_once_and_inherited_over_the_socket)
{
    require_root();
    start_mounted(rig, "-o allow_other");
    RUN("chmod 755 .; mkdir n m/d; penta mount n -o allow_other; echo text > m/f; chmod 600 m/f\n"
        "echo 'exec setpriv --reuid %d --regid %d --clear-groups \"$@\"' > as; chmod +x as",
        ALICE, ALICE);
    FAILS(1, "Permission denied", "./as cat n/f");
    PRINTS("text\n", "setfacl -m u:%d:r m/f; sync m/f; ./as cat n/f", ALICE);
    FAILS(1, "Permission denied",
          "echo other | penta put - /f; chmod 640 .output; penta put .output /f; ./as cat n/f");
    PRINTS("text\n", "setfacl -dm u:%d:r,o::- m/d; echo text | penta put - /d/g; ./as cat n/d/g",
           ALICE);
}

SYSTEM_TEST(mounted_allocations_fail_where_the_writes_would)
{
    require_fuse();
    RUN("pentad format " RIG_VOLUME " --size 64M");
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    RUN("mkdir m n; penta mount m; penta user set alice --quota 8M; ./alice mount n");
    FAILS(1, "No space left", "fallocate -l 10G m/f");
    FAILS(1, "Disk quota exceeded", "fallocate -l 9M n/f");
    PRINTS("0\n0\n", "stat -c %%s m/f n/f");
    /* What is written already needs no room, and neither does what has just been deleted. */
    RUN("head -c 6M /dev/urandom > n/f; fallocate -l 7M n/f");
    RUN("head -c 40M /dev/urandom > m/f; sync m/f; rm m/f; fallocate -l 40M m/g");
}

SYSTEM_TEST(mounted_trees_take_an_overlay)
{
    require_root();
    start_mounted(rig, "");
    PRINTS("b\ne\n1\n2\nc a\n",
           "mkdir -p m/upper m/work lower/d merged; echo 1 > lower/a; touch lower/d/f\n"
           "unshare --mount sh -ec 'mount -t overlay none merged -o "
           "lowerdir=lower,upperdir=m/upper,workdir=m/work\n"
           "cd merged; mv a b; echo 2 >> b; rm -r d; mkdir e; ls; cat b'; find m/upper -name a "
           "-printf '%%y %%f\\n'");
}
