/* penta cp, and cp in a mount. */
#include "system/support/mounted.h"

#define USED "used() { penta sync; penta df --json | grep -Po '\"used\":\\K\\d+' | sed -n 1p; }\n"

static void finish(struct rig *rig)
{
    daemon_stop(rig);
    RUN("pentad check " RIG_VOLUME);
}

SYSTEM_TEST(cp_forks_a_tree_that_then_goes_its_own_way)
{
    static const char *const list = "find . -printf '%p %y %m %n %T@ %l\\n' | sort";

    start_mounted(rig, "");
    RUN("mkdir -p m/t/d; cd m/t; head -c 8M /dev/urandom > big; cp big ../../big; echo x > d/x\n"
        "ln d/x y; ln -s big s; mkfifo p; setfattr -n user.a -v 1 big; setfacl -m u:7:r d/x\n"
        "setfacl -d -m u:8:r d; printf 'id,n\\n1,a\\n' | penta records import /t/r - --key id");
    RUN(USED
        "before=$(used); penta cp -r /t /u; (($(used) - before < 500000 && before > 8000000))\n"
        "penta diff /t /u; cmp <(cd m/t; %s) <(cd m/u; %s)",
        list, list);
    PRINTS(
        "modified   big\nmodified   r\n",
        "echo more >> m/u/big; penta records delete /u/r 1; penta diff /t /u || cmp big m/t/big");
    RUN("penta rm -r /t; cmp -n 8M big m/u/big; penta umount m");
    finish(rig);
}

SYSTEM_TEST(cp_leaves_nothing_behind_when_it_fails)
{
    daemon_start(rig, "");
    RUN("penta user add bob --quota 3M; penta --as bob mkdir /t\n"
        "head -c 1M /dev/urandom > f; penta --as bob put f /t/a; penta --as bob put f /t/b");
    FAILS(1, "quota", "penta --as bob cp -r /t /u");
    FAILS(1, "into itself", "penta --as bob cp -r /t /t/0");
    FAILS(1, "add -r", "penta --as bob cp /t /u");
    FAILS(1, "/t/b: already exists", "penta --as bob cp /t/a /t/b");
    FAILS(1, "/none: no such", "penta --as bob cp -r /t /none/u");
    PRINTS("t\na\nb\n", "penta --as bob ls /; penta --as bob ls /t");
    finish(rig);
}

/* 1 MiB is 256 blocks and two sections. The directory has one block. */
SYSTEM_TEST(du_tells_apparent_stored_and_shared_sizes_apart)
{
    start_mounted(rig, "");
    RUN("mkdir m/t; head -c 1M /dev/urandom > m/t/f; ln m/t/f m/t/g; truncate -s 1G m/t/hole");
    PRINTS("{\"path\":\"/t\",\"apparent\":1074790400,\"stored\":1060864,\"shared\":0}\n",
           "penta du /t --json");
    PRINTS("{\"path\":\"/u\",\"apparent\":1074790400,\"stored\":1060864,\"shared\":1048576}\n",
           "penta cp -r /t /u; echo x 1<> m/u/f; penta du /u --json");
    PRINTS("  apparent     stored     shared\n   2.0 GiB    2.0 MiB    2.0 MiB  /\n", "penta du");
    FAILS(1, "no such", "penta du /none");
}

SYSTEM_TEST(cp_gives_no_way_round_a_quota)
{
    daemon_start(rig, "");
    RUN("penta user add bob --quota 5M; head -c 2M /dev/urandom > f; penta --as bob put f /a\n"
        "penta --as bob cp /a /b; penta --as bob truncate /a 100; penta --as bob truncate /b 100");
    FAILS(1, "quota", "penta --as bob put f /c");
    RUN("penta scrub; penta --as bob rm /a; penta --as bob put f /c; penta --as bob cp /c /d");
    finish(rig);
}

SYSTEM_TEST(cp_copies_another_users_file_and_gives_it_no_grants)
{
    daemon_start(rig, "");
    RUN("penta user add alice; penta user add bob; head -c 1M /dev/urandom > f; chmod 6755 f\n"
        "penta --as alice put f /f; penta --as alice grant /f bob r; penta --as bob link alice:/f "
        "/l\n"
        "penta --as bob cp /l /mine; penta --as alice cp /f /g; penta --as alice rm /f\n"
        "penta --as bob cat /mine | cmp - f");
    PRINTS("3565\n493\n", "for name in 'alice stat /g' 'bob stat /mine'; do\n"
                          "  penta --as $name --json | grep -Po '\"mode\":\\K\\d+'\n"
                          "done");
    FAILS(1, "", "penta --as bob link alice:/g /g");
    finish(rig);
}

SYSTEM_TEST(cp_in_a_mount_clones_a_whole_file_and_copies_a_part)
{
    start_mounted(rig, "");
    RUN(USED
        "head -c 8M /dev/urandom > f; cp f m/a; cp m/a m/b; cp m/b m/c; (($(used) < 10000000))\n"
        "cmp f m/c; echo x | dd of=m/b conv=notrunc status=none; cmp f m/a; cmp f m/c");
    RUN("python3 -c 'import os\n"
        "assert os.copy_file_range(os.open(\"m/a\", 0), os.open(\"m/d\", 65), 5000) == 5000'\n"
        "head -c 5000 f | cmp - m/d; penta snapshot create s; cp m/.penta-snapshots/s/a m/e\n"
        "cmp f m/e; penta umount m");
    finish(rig);
}

SYSTEM_TEST(cp_makes_clones_that_backups_copy_once_and_damage_reports_name)
{
    daemon_start(rig, "");
    RUN("{ echo needle-in-a-clone; head -c 8M /dev/urandom; } > f; penta put f /a; penta cp /a /b\n"
        "(($(penta backup b --json | grep -Po '\"copied\":\\K\\d+') < 10000000))\n"
        "penta cp /b /c; penta truncate /c 1M; penta rm /a; penta backup b; pentad check b/*.img\n"
        "penta scrub; pentad salvage b/*.img --to saved; cmp f saved/*/b");
    daemon_stop(rig);
    RUN("at=$(grep -abo needle-in-a-clone " RIG_VOLUME " | cut -d : -f 1)\n"
        "printf X | dd of=" RIG_VOLUME " bs=1 seek=$at conv=notrunc status=none\n"
        "pentad check " RIG_VOLUME " > report || true; grep :/b report; grep :/c report");
}
