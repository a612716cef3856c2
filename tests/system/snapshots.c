/* Snapshots as the operator and the users meet them, and bringing files back. */
#include "system/support/mounted.h"
#include "system/support/talk.h"

#include <sys/xattr.h>

/* Alice has the local tree t at /t, and snapshot s is of that. */
static void start_with_snapshot(struct rig *rig)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    seeded_file("large", 3 * MIB, 1);
    RUN("mkdir -p t/d/empty; echo old > t/f; cp large t/d; ln t/f t/d/twin; ln -s f t/link\n"
        "echo other > t/g; mkfifo t/pipe; truncate -s 1G t/sparse; chmod 751 t/d\n"
        "touch -d @1000000000 t/d t/f t\n"
        "echo 'cd $1; find . -printf \"%%p %%y %%m %%n %%T@ %%l\\n\" | sort' > describe\n"
        "./alice put -r t /t; penta snapshot create s");
}

static void assert_tree_is_back(struct rig *rig, const char *path)
{
    RUN("rm -rf out; ./alice get -r %s out; diff <(sh describe t) <(sh describe out)\n"
        "for f in f g d/large d/twin; do cmp t/$f out/$f; done; test $(stat -c %%b out/sparse) = 0",
        path);
}

SYSTEM_TEST(a_snapshot_shows_each_user_their_tree_as_it_was)
{
    start_with_snapshot(rig);
    RUN("echo new | ./alice put - /t/f; ./alice rm -r /t/d; ./alice mkdir /since");
    daemon_crash_and_restart(rig);
    PRINTS("old\nnew\nt\n", "./alice cat /t/f --at s; ./alice cat /t/f; ./alice ls --at s");
    RUN("./alice stat /t/d/large --at s | grep 'size: 3145728'");
    assert_tree_is_back(rig, "/t --at s");
    PRINTS("", "./bob ls -R --at s");
    PRINTS("old\nnew\n", "printf 'cd /t\\ncat f --at s\\ncat f\\n' | ./alice shell -e");
    FAILS(1, "no snapshot nope", "./alice ls --at nope");
    FAILS(1, "no snapshot", "./alice ls --at ''");
    FAILS(2, "--at", "./alice rm /t/f --at s");
    FAILS(1, "not yet a user", "penta user add carol --unbound; penta --as carol ls --at s");
}

LONG_TEST(only_the_operator_manages_snapshots_and_sees_what_they_hold)
{
    start_with_snapshot(rig);
    FAILS(1, "only the operator", "./alice snapshot create mine");
    FAILS(1, "only the operator", "./alice snapshot delete s");
    FAILS(1, "there is a snapshot s already", "penta snapshot create s");
    FAILS(1, "a snapshot's name is", "penta snapshot create 'a b'");
    RUN("./alice rm /t/d/large; penta snapshot create 2026-01-01T10:00 --json | grep '\"time\":'");
    RUN("penta snapshot list | grep -E '^s +[-0-9]+ [:0-9]+ +3.[01] MiB$'\n"
        "penta df | grep -E '3.[01] MiB is kept only for snapshots'");
    PRINTS("SNAPSHOT 2\ns 3\n2026-01-01T10:00 3\n",
           "./bob snapshot list | while read -ra row; do echo $row ${#row[@]}; done");
    PRINTS("", "./bob snapshot list --json | sed -n /holds/p");
    RUN("penta snapshot delete s 2026-01-01T10:00; penta df --json | grep '\"kept\":0,'");
    PRINTS("", "penta snapshot list");
    FAILS(1, "no snapshot s", "penta snapshot delete s");
}

SYSTEM_TEST(a_list_of_snapshots_goes_on_from_page_to_page)
{
    rig->flavour = ".";
    daemon_start(rig, "");
    RUN("seq -f %%063g 300 > names; sed 's/^/snapshot create /' names | penta shell -e\n"
        "penta snapshot list | tail -n +2 | cut -c -63 | cmp - names; penta snapshot delete "
        "$(<names)");
}

SYSTEM_TEST(a_snapshot_does_not_reopen_a_file_whose_grant_was_revoked)
{
    start_with_snapshot(rig);
    RUN("./alice grant /t/g bob r; ./bob link alice:/t/g /g; penta snapshot create shared");
    PRINTS("other\n", "./bob cat /g --at shared");
    RUN("./alice revoke /t/g bob");
    FAILS(1, "/g: ", "./bob cat /g --at shared");
    FAILS(1, "/g: ", "./bob restore /g --at shared --to /copy");
    FAILS(1, "no such file", "./bob cat /copy");
}

SYSTEM_TEST(a_session_in_a_snapshot_only_reads_and_ends_with_it)
{
    start_with_snapshot(rig);

    const int talk = talk_open();

    ASK(talk, "{'op':'hello','as':'alice','at':'s'}", "'user':'alice'");
    ASK(talk, "{'op':'create','path':'/new'}", "read_only");
    ASK(talk, "{'op':'open','path':'/t/f','mode':'w'}", "read_only");
    ASK(talk, "{'op':'restore','path':'/t/f','at':'s'}", "read_only");
    ASK(talk, "{'op':'snapshot_delete','name':'s'}", "read_only");
    ASK(talk, "{'op':'df'}", "'name':'alice'");
    ASK(talk, "{'op':'open','path':'/t/f','mode':'r'}", "'file':1");
    RUN("penta snapshot delete s");
    ASK(talk, "{'op':'read','file':1,'offset':0,'count':9}", "snapshot s has been deleted");
}

SYSTEM_TEST(a_snapshot_is_mounted_read_only_and_attributes_are_restored)
{
    char value[8] = "";

    start_mounted(rig, "");
    write_text("m/f", O_CREAT, "old");
    DOES(setxattr("m/f", "user.a", "then", 4, 0));
    RUN("penta snapshot create s; echo new > m/f; setfattr -x user.a m/f\n"
        "mkdir past; penta mount past --at s -o rw");
    assert_string_equal(text_at("past/f"), "old");
    REFUSES(EROFS, open("past/f", O_WRONLY));
    RUN("grep \"$PWD/past .* ro,\" /proc/mounts; penta restore /f --at s");
    assert_string_equal(text_at("m/f"), "old");
    DOES((int)getxattr("m/f", "user.a", value, sizeof value));
    assert_string_equal(value, "then");
    RUN("fusermount3 -u past");
}

LONG_TEST(restore_brings_back_a_tree_and_leaves_newer_names_alone)
{
    start_with_snapshot(rig);
    RUN("./alice restore /t --at s --to /copy; ./alice mkdir /in; ./alice restore /t --at s --to "
        "/in/");
    assert_tree_is_back(rig, "/copy");
    assert_tree_is_back(rig, "/in/t");
    RUN("./alice grant /t/f bob r; ./bob link alice:/t/f /f; echo new | ./alice put - /t/f\n"
        "./alice rm -r /t/d /t/link; ./alice put large /t/link; ./alice put large /t/since\n"
        "./alice restore /t --at s");
    daemon_crash_and_restart(rig);
    PRINTS("old\n", "./bob cat /f; ./alice cat /t/since | cmp - large; ./alice rm /t/since");
    RUN("./alice restore / --at s --json | grep '\"files\":7,\"directories\":4,.*\"failures\":0'");
    assert_tree_is_back(rig, "/t");
}

SYSTEM_TEST(restore_parts_names_that_have_become_one_file)
{
    start_with_snapshot(rig);

    struct penta *alice = rig_session_as(rig, "alice");

    assert_done(alice, penta_hardlink(alice, "/t/g", "/t/f", PENTA_REPLACE));
    RUN("./alice grant /t/g bob r; ./bob link alice:/t/g /g; ./alice restore /t --at s");
    PRINTS("other\n", "./bob cat /g");
    assert_tree_is_back(rig, "/t");
}

LONG_TEST(restore_says_what_stands_in_its_way)
{
    start_with_snapshot(rig);
    FAILS(2, "name the snapshot with --at", "./alice restore /t");
    FAILS(2, "--to", "./alice restore /t --at s --to ''");
    FAILS(1, "no snapshot x", "./alice restore /t --at x");
    FAILS(1, "/t: not in snapshot s", "./bob restore /t --at s");
    FAILS(1, "/no/f: no such", "./alice restore /t/f --at s --to /no/f");
    RUN("./alice rm /t/f /t/g; ./alice mkdir /t/g");
    FAILS(1, "/t/g: is a directory; or restore it elsewhere", "./alice restore /t --at s");
    PRINTS("old\n", "./alice cat /t/f");
    FAILS(1, "quota", "penta user set alice --quota 4M; ./alice restore /t --at s --to /more");
    assert_ptr_equal(strchr(rig->errors, '\n'), strrchr(rig->errors, '\n'));
    RUN("./alice rm -r /t/d; echo new | ./alice put - /t/d");
    FAILS(1, "/t/d: is a file, where the directory is to go", "./alice restore /t --at s");
    FAILS(1, "/t/d: is a file", "./alice restore /t --at s --to /t/d");
    PRINTS("new\n", "./alice cat /t/d");
}

SYSTEM_TEST(restore_follows_a_snapshot_whose_name_was_given_anew)
{
    start_with_snapshot(rig);

    struct penta *alice = rig_session_as(rig, "alice");

    assert_done(alice, penta_restore(alice, "s", "/t/f", "/first"));
    RUN("echo new | ./alice put - /t/f; penta snapshot delete s; penta snapshot create s");
    assert_done(alice, penta_restore(alice, "s", "/t/f", "/second"));
    PRINTS("old\nnew\n", "./alice cat /first /second");
    assert_done(alice, penta_sync(alice));
    RUN("pentad format b.img --size 4M; penta volume attach b.img\n"
        "until penta volume detach b; do sleep 0.01; done");
}

/* ---- Record files ---- */

/*
 * In /d, 2000 customers; their orders, of which the last customer has more than one batch takes;
 * and lines of the first order. `./chains DIR` prints all that.
 */
static void start_with_chains(struct rig *rig)
{
    rig->flavour = ".";
    daemon_start(rig, "");
    RUN("{ echo id; seq 2000; } > ids; penta mkdir -p /d/e; penta records import /d/c ids --key "
        "id:int\n"
        "{ echo records create /d/e/o; echo records create /d/a; echo chain define by /d/c /d/e/o\n"
        "  echo chain define of /d/e/o /d/a; echo chain insert by /d/e/o {} --mother 1\n"
        "  echo chain insert by /d/e/o {} --mother 1 --first; echo records insert /d/e/o {}\n"
        "  echo chain insert of /d/a {} --mother-number 1; } | penta shell -e\n"
        "echo 'd=$1; shift; for m in 1 2 2000; do penta chain walk by $d/e/o $m -N $@; done\n"
        "  penta chain head of $d/a 1 -N $@; penta records scan $d/e/o -N $@' > chains; chmod +x "
        "chains");

    struct penta *session = rig_session(rig);
    struct penta_batch *batch = penta_batch_new();
    struct penta_key last = {0};

    penta_key_add_integer(&last, 2000);
    penta_batch_add(batch,
                    &(struct penta_action){PENTA_AT_FIRST, 0, penta_by_key(&last), .count = 1});
    for (size_t i = 0; i < 5000; i++)
        penta_batch_add(batch, &(struct penta_action){PENTA_INSERT, PENTA_IN_CHAIN | PENTA_QUIET,
                                                      .data = {"{}", 2}});

    const enum penta_status status = penta_batch_run(session, penta_at("/d/e/o"), batch, 0);

    penta_batch_free(batch);
    assert_done(session, status);
    PRINTS("10006\n", "./chains /d | tee before | wc -l; penta snapshot create s");
}

LONG_TEST(records_and_chains_are_read_in_a_snapshot_and_restored_together)
{
    start_with_chains(rig);
    RUN("penta records delete /d/c 1; penta records delete /d/c 2000\n"
        "./chains /d --at s | cmp - before\n"
        "penta records get /d/c 1 --at s; penta records info /d/c --at s | grep 2000\n"
        "penta records export /d/c --format csv --at s | tr -d '\\r' | cmp - ids");
    RUN("penta restore /d --at s --to /copy; ./chains /copy | cmp - before");
    EXPECT(0, "", "/alone: the chains of group by are left out",
           "penta restore /d/c --at s --to /alone");
    RUN("penta records get /alone 2000");
    FAILS(1, "/d/c: is in chain group by; 'penta chain drop'", "penta restore /d/c --at s");
    RUN("penta chain drop by /d/c; penta chain drop of /d/a; penta restore /d --at s\n"
        "./chains /d | cmp - before");
}

/* ---- Space ---- */

static void assert_space_goes_back(struct rig *rig, const char *image)
{
    seeded_file("large", 16 * MIB, 1);
    RUN("penta put large /f; penta snapshot create s; penta rm /f; test $(du -m %s | cut -f1) -ge "
        "16\n"
        "penta cat /f --at s | cmp - large; penta snapshot delete s; penta mkdir /d\n"
        "test $(du -m %s | cut -f1) -le 2",
        image, image);
}

SYSTEM_TEST(an_image_gives_space_back_once_no_snapshot_needs_it)
{
    daemon_start(rig, "");
    assert_space_goes_back(rig, RIG_VOLUME);
}

SYSTEM_TEST(an_export_is_trimmed_once_no_snapshot_needs_the_space)
{
    RUN("pentad format disk --size 64M");
    assert_true(export_start(&rig->served, "nbd", (const char *[]){"file", "disk", NULL}));
    daemon_start_with(rig, "", "'nbd+unix:///?socket=nbd'", RIG_SOCKET);
    assert_space_goes_back(rig, "disk");
}

SYSTEM_TEST(the_log_warns_of_a_volume_that_snapshots_are_filling)
{
    RUN("pentad format " RIG_VOLUME " --size 8M");
    daemon_start(rig, "");
    seeded_file("large", 3800 * KIB, 1);
    RUN("penta put large /f; penta snapshot create s; penta rm /f");
    FAILS(1, "", "grep 'running low' " RIG_LOG);
    RUN("penta put large /g");
    PRINTS("1\n", "grep -c \"volume system is running low.*'penta snapshot list'\" " RIG_LOG);
    FAILS(1, "no space", "penta put large /h");
    RUN("penta snapshot delete s; penta put large /h");
}
