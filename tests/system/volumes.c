/* Stores of several volumes, as the operator and the users see them. */
#include "system/support/talk.h"

#define BOTH RIG_VOLUME " b.img"

/* The second is blank, and joins as volume b. */
static void start_two(struct rig *rig)
{
    RUN("pentad format " RIG_VOLUME " --size 64M; pentad format b.img --size 16M\n"
        "echo 'for f; do penta stat $f | sed -nE \"s/.*identity: volume ([^,]+),.*/\\1/p\"; done'"
        " > on; chmod +x on; echo text > text");
    daemon_start(rig, "b.img");
}

SYSTEM_TEST(put_and_mkdir_use_the_volume_that_is_named)
{
    start_two(rig);
    seeded_file("large", MIB, 1);
    RUN("mkdir -p t/d; cp text large t/d; ln -s d t/link; mkfifo t/pipe; ln t/d/text t/twin\n"
        "penta put -r t /t --volume b; penta put text /free; penta put - /piped --volume b < text\n"
        "penta mkdir -p /m/n --volume b; penta put text /m/n/roomy");
    PRINTS("b\n", "./on /t $(penta ls -R /t) /piped /m /m/n | uniq");
    PRINTS("system\nsystem\n", "./on /free /m/n/roomy");
    FAILS(1, "/free: exists on volume system", "penta put text /free --volume b");
    FAILS(1, "/free: exists on volume system", "penta put large /free --volume b");
    FAILS(1, "no volume c;", "penta mkdir /x --volume c");
    EXPECT(1, "1\n", NULL, "penta put -r t /m --volume c 2>&1 | wc -l");
    assert_int_equal(daemon_signal(rig, SIGKILL), 128 + SIGKILL);
    daemon_start(rig, "b.img");
    RUN("penta get -r /t out; diff -r t/d out/d; test -L out/link -a -p out/pipe");
    daemon_stop(rig);
    RUN("pentad check " BOTH " --json | grep '\"sound\":true,.*\"unchecked\":\\[\\]}'");
}

LONG_TEST(files_on_a_detached_volume_are_named_and_the_rest_is_served)
{
    start_two(rig);
    RUN("penta mkdir -p /t/in; penta mkdir /t/in/d --volume b; penta put text /t/f --volume b\n"
        "penta put text /t/here; penta link /t/f /t/link; penta link /t/f /link");
    FAILS(1, "a file on volume b is open", "printf 'open /t/f\\nvolume detach b\\n' | penta shell");
    RUN("until penta volume detach b; do sleep 0.01; done");
    FAILS(1, "/t/f: volume b is not attached; the operator", "penta cat /t/f");
    FAILS(1, "/t/f: volume b is not attached", "penta stat /t/f");
    FAILS(1, "volume b is not attached", "penta put text /new --volume b");
    PRINTS("f\nhere\nin\nlink\n", "penta ls /t");
    RUN("penta ls -l /t | grep -F '? f (on volume b, not attached)'");
    RUN("penta ls /t --json | grep '\"name\":\"f\".*\"volume\":\"b\".*\"code\":\"offline\"'");
    FAILS(1, "/t/in/d: volume b is not attached", "penta ls -R /t");
    PRINTS("2\n", "{ penta df; penta volume list; } | grep -c '^b .*(not attached)$'");
    PRINTS("", "penta stats | sed -n '/^b /p'");
    FAILS(1, "/t/f: volume b is not attached", "penta get -r /t out");
    RUN("cmp text out/here; test ! -e out/f; penta rm /link");
    FAILS(1, "", "penta rm -r /t");
    assert_string_equal(rig->errors, "penta: /t/f: volume b is not attached\n"
                                     "penta: /t/in/d: volume b is not attached\n");
    PRINTS("Attached volume b.\n", "mkdir below; cd below; penta volume attach ../b.img");
    PRINTS("/t\n/t/f\n/t/in\n/t/in/d\ntext\n", "penta ls -R; penta cat /t/f");
}

SYSTEM_TEST(a_volume_that_is_left_out_is_reported_by_serve_and_check)
{
    start_two(rig);
    RUN("penta put text /f --volume b");
    daemon_restart_with(rig, RIG_VOLUME);
    RUN("grep 'volume b is not attached' " RIG_LOG);
    daemon_stop(rig);
    EXPECT(0, NULL, "volume b was not given", "pentad check " RIG_VOLUME);
    assert_contains(rig->output, "that were given are sound");
    RUN("pentad check " RIG_VOLUME " --json | grep -F '\"unchecked\":[\"b\"]'");
    daemon_start(rig, "--read-only");
    PRINTS("text\n", "penta volume attach b.img >&2; penta cat /f");
}

SYSTEM_TEST(a_stale_copy_and_a_volume_of_another_store_are_refused)
{
    start_two(rig);
    RUN("penta volume detach b; cp b.img old.img; penta volume attach b.img\n"
        "penta put text /f --volume b; penta volume detach b; cp old.img before");
    FAILS(1, "old.img: a stale copy of volume b", "penta volume attach old.img");
    FAILS(1, "attached already, as volume system", "penta volume attach " RIG_VOLUME);
    FAILS(1, "/text: ", "penta volume attach text");
    daemon_stop(rig);
    FAILS(1, "a stale copy of volume b", "pentad serve " RIG_VOLUME " old.img");
    FAILS(1, "a stale copy of volume b", "pentad check " RIG_VOLUME " old.img");
    FAILS(1, "name that one first", "pentad serve b.img " RIG_VOLUME);
    FAILS(1, "volume b belongs to another store",
          "pentad format other.img --size 4M; pentad serve other.img b.img");
    RUN("cmp old.img before; pentad check " BOTH);
}

SYSTEM_TEST(only_the_operator_manages_volumes_and_sees_where_they_are)
{
    start_two(rig);
    rig_add_users(rig, "alice bob");
    RUN("pentad format p.img --size 4M --name hers");
    FAILS(1, "only the operator", "./alice volume attach p.img");
    FAILS(1, "only the operator", "./alice volume detach b");
    FAILS(1, "only the operator", "./alice volume grow b 1G");
    FAILS(1, "carol", "penta volume attach p.img --owner carol");
    RUN("penta volume attach p.img --owner alice --json | grep '\"hers\".*\"owner\":\"alice\"'");
    RUN("./alice put text /f --volume hers; ./alice stat /f | grep 'volume hers'");
    FAILS(1, "another user's personal volume", "./bob put text /f --volume hers");
    PRINTS("3\n", "penta volume list | grep -c \" $PWD/[a-z]*.img$\"");
    RUN("./bob volume list > seen; grep '^hers  *alice  *file' seen\n"
        "for c in 'volume list' df; do ./bob $c --json; done >> seen; cat seen");
    assert_lacks(rig->output, "img");
}

SYSTEM_TEST(a_full_volume_grows_while_it_is_served)
{
    start_two(rig);
    seeded_file("large", 17 * MIB, 1);
    FAILS(1, "no space", "penta put large /f --volume b");
    FAILS(1, "cannot shrink", "penta volume grow b 8M");
    FAILS(1, "fills its device", "penta volume grow b");
    RUN("penta volume grow b 32M; penta put large /f --volume b; penta cat /f | cmp - large");
    RUN("truncate -s 40M b.img; penta volume grow b; penta df | grep '^b  *40.0 MiB'");
}

/* In JSON they take several pages. */
SYSTEM_TEST(a_store_lists_all_64_volumes_at_long_locations)
{
    daemon_start(rig, "");
    RUN("far=0$(printf '\\1%%.0s' {1..200}); mkdir -p $far; cd $far\n"
        "'%s/bin/pentad' format blank --size 1M; for n in {1..64}; do cp blank v$n; done\n"
        "for n in {1..63}; do echo volume attach v$n; done | penta shell -e",
        rig->build);
    FAILS(1, "at most 64 volumes", "penta volume attach 0*/v64");
    FAILS(1, "may have 255 bytes", "penta volume attach %0250d", 0);
    PRINTS("64\n63\n63\n63\n",
           "penta volume list --json | sort -u | wc -l\n"
           "for c in 'volume list' df stats; do penta $c | grep -c '^v[0-9]'; done");
}

SYSTEM_TEST(the_ops_of_volumes_check_their_members)
{
    start_two(rig);

    const int talk = talk_open();

    ASK(talk, "{'op':'volume_attach','location':'b.img'}", "relative");
    ASK(talk, "{'op':'volume_attach','location':''}", "relative");
    ASK(talk, "{'op':'volume_attach','location':'nbd+unix:///?socket=s'}", "relative");
    ASK(talk, "{'op':'volume_attach','location':'nbd+unix://u:p@/?socket=s'}", "password");
    ASK(talk, "{'op':'volume_list','cursor':'0.99'}", "'bytes':0");
    ASK(talk, "{'op':'create','path':'/f','volume':'c'}", "not_found");
    ASK(talk, "{'op':'open','path':'/f','mode':'w','volume':'b'}", "only a draft");
    ASK(talk, "{'op':'setattr','path':'/','volume':'b'}", "unknown member");
}
