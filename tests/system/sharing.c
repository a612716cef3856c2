/* Users, grants and links through the commands, with the operator acting as each user. */
#include "system/support/talk.h"

static struct penta_identity identity_of(struct penta *session, const char *path)
{
    struct penta_info info;

    assert_done(session, penta_stat(session, penta_at(path), &info, sizeof info));
    return info.identity;
}

/* Alice's /f holds "text\n", and bob's /l is a link to it. */
static void share_one_file(struct rig *rig, const char *access)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob carol");
    RUN("echo text | ./alice put - /f; ./alice grant /f bob %s; ./bob link alice:/f /l", access);
}

/* Figures 2.2 and 2.3 of the thesis, and its account of keys. */
LONG_TEST(the_examples_of_the_thesis_hold)
{
    daemon_start(rig, "");
    rig_add_users(rig, "1 2 3");
    RUN("./1 mkdir -p B/B A/B; ./2 mkdir C; echo 1.B.X | ./1 put - B/X; echo 2.X | ./2 put - X\n"
        "echo 1.B.B.X | ./1 put - B/B/X; echo 3.Z | ./3 put - Z; echo 1.A.B.Y | ./1 put - A/B/Y");
    PRINTS("1.B.X\n2.X\n1.B.B.X\n", "./1 cat B/X; ./2 cat X; ./1 cat B/B/X");
    FAILS(1, "/X: no such file", "./3 cat X");
    FAILS(1, "no such file is shared with you", "./2 link 1:A/B/Y C/Y2");
    PRINTS("1.A.B.Y\n", "./1 grant A/B/Y 2 r; ./2 link 1:A/B/Y C/Y2; ./2 cat C/Y2");
    FAILS(1, "not made for writing", "./2 truncate C/Y2 0");
    FAILS(1, "no such file is shared with you", "./3 link 1:A/B/Y Y");
    PRINTS("1.A.B.Y\n", "./1 link A/B/Y Y; ./1 cat Y");

    struct penta *one = rig_session_as(rig, "1");
    struct penta *two = rig_session_as(rig, "2");
    const struct penta_identity old = identity_of(one, "A/B/Y");
    const struct penta_identity linked = identity_of(two, "C/Y2");
    uint32_t file;

    assert_memory_equal(&linked, &old, sizeof old);
    RUN("./1 rm A/B/Y");
    assert_int_equal(penta_open(two, "C/Y2", PENTA_READ, 0, &file), PENTA_STALE_LINK);

    /* The same name, the same grant and the same index: only the key tells the files apart. */
    RUN("echo newer | ./1 put - A/B/Y; ./1 grant A/B/Y 2 r");

    const struct penta_identity newer = identity_of(one, "A/B/Y");

    assert_true(newer.volume == old.volume && newer.index == old.index);
    assert_int_not_equal(newer.key, old.key);
    assert_int_equal(penta_open(two, "C/Y2", PENTA_READ, 0, &file), PENTA_STALE_LINK);
    assert_int_equal(penta_open(one, "Y", PENTA_READ, 0, &file), PENTA_STALE_LINK);
    daemon_crash_and_restart(rig);
    EXPECT(1, "", "has been deleted", "./2 cat C/Y2");
    RUN("./2 ls -l C | grep ' Y2 => (stale link)$'");
    PRINTS("newer\n", "./2 unlink C/Y2; ./2 link 1:A/B/Y C/Y2; ./2 cat C/Y2");
}

SYSTEM_TEST(a_link_follows_its_file_and_cannot_be_passed_on)
{
    share_one_file(rig, "rw");
    PRINTS("new\n", "./alice mv /f /g; echo new | ./alice put - /g; ./bob cat /l");
    PRINTS("bob\n", "./bob mkdir d; ./bob mv l d/; echo bob | ./bob put - d/l; ./alice cat g");
    FAILS(1, "owner", "./bob grant d/l carol r");
    FAILS(1, "no such file is shared with you", "./carol link bob:/d/l /l");
    FAILS(1, "not a link", "./alice unlink /g");
    FAILS(1, "not made for reading", "./bob link alice:g d/ w; ./bob cat d/g");
    RUN("./bob ls -l d/g | grep -F '/d/g => (link to a file of alice, w)'");
    RUN("./bob stat d/l --json | grep -F '\"link\":\"rw\",\"owner\":\"alice\",\"allowed\":\"rw\"'");
    PRINTS("bob\n", "./bob rm -r d; ./bob ls; ./alice cat /g");
}

SYSTEM_TEST(a_revocation_stops_the_next_request_on_an_open_handle)
{
    share_one_file(rig, "rw");

    const int bob = talk_open();

    ASK(bob, "{'op':'hello','as':'bob'}", "'user':'bob'");
    ASK(bob, "{'op':'open','path':'/l','mode':'rw'}", "'file':1");
    ASK(bob, "{'op':'write','file':1,'offset':0,'bytes':1}\nn", "{}");
    RUN("./alice grant /f bob r");
    ASK(bob, "{'op':'write','file':1,'offset':0,'bytes':1}\nx", "'code':'denied'");
    ASK(bob, "{'op':'read','file':1,'offset':0,'count':9}", "'bytes':5");
    HEAR(bob, "next");
    RUN("./alice revoke /f bob");
    ASK(bob, "{'op':'read','file':1,'offset':0,'count':9}", "'code':'denied'");
    ASK(bob, "{'op':'close','file':1}", "{}");
}

LONG_TEST(rights_and_shares_are_shown_and_what_is_left_over_is_said)
{
    share_one_file(rig, "rw");
    RUN("./alice grant /f --all r; ./alice grant /f carol w");
    PRINTS("owner: r\nlinks: allowed\n  all: r\ngrant: bob rw\ngrant: carol w\n",
           "./alice rights /f --owner r");
    FAILS(1, "own rights", "./alice truncate /f 0");
    PRINTS("GRANTED TO   ACCESS FILE\n(all)        r      alice:/f\nbob          rw     alice:/f\n"
           "carol        w      alice:/f\n",
           "./alice shared");
    EXPECT(0, "", "bob still has 'r'", "./alice revoke /f bob");
    PRINTS("{\"owner\":\"alice\",\"path\":\"/f\",\"access\":\"r\"}\n", "./bob shared --json");
    FAILS(1, "no longer allows", "./alice rights /f --links no; ./bob stat /l");
    EXPECT(0, "", "links to it are forbidden", "./alice grant /f bob r");
    PRINTS("text\n", "./alice rights /f --links yes >&2; ./bob cat /l");
    PRINTS("{\"path\":\"/f\",\"linkable\":true,\"anyone_access\":\"none\",\"owner_access\":\"r\","
           "\"grants\":[]}\n",
           "./alice revoke /f --all; ./alice rights /f --json; ./bob shared");
    FAILS(1, "dave: no such user", "./alice grant /f dave r");
}

SYSTEM_TEST(commands_on_trees_cope_with_stale_and_revoked_links)
{
    share_one_file(rig, "r");
    RUN("./bob mkdir t; ./bob mv l t/live; echo own | ./bob put - t/own; echo x > x; chmod 4755 x\n"
        "for name in stale revoked setuid; do\n"
        "  ./alice put x $name; ./alice grant $name bob rw; ./bob link alice:$name t/\n"
        "done; ./alice rm stale; ./alice revoke revoked bob");
    PRINTS("live => (link to a file of alice, r)\nown\nrevoked => (revoked link)\n"
           "setuid => (link to a file of alice, rw)\nstale => (stale link)\n",
           "./bob ls -l t | cut -c46-");
    FAILS(1, "has been deleted", "./bob stat t/stale");
    assert_contains(rig->output, "/t/stale => (stale link)\n     link: made for rw\n");
    FAILS(1, "/t/stale: the file that this link was made to", "./bob get -r t out");
    assert_contains(rig->errors, "/t/revoked: the owner no longer allows this link");
    PRINTS("live\nown\nsetuid\ntext\n", "ls -A out; cat out/live");
    FAILS(1, "'penta unlink'", "./bob put x t/stale");
    PRINTS("f\nrevoked\nsetuid\n", "./bob mv t/stale old; ./bob rm old t/revoked; ./bob rm -r t\n"
                                   "./bob ls; ./alice ls");

    /* The copy has the stored uid, but another user chose that uid and the mode. */
    PRINTS("755\n", "./alice grant setuid --all r; penta link alice:setuid s; penta get s s\n"
                    "stat -c %%a s");
}

LONG_TEST(a_quota_counts_what_a_grantee_writes_against_the_owner)
{
    share_one_file(rig, "w");
    seeded_file("large", 2 * MIB, 1);
    RUN("penta user set alice --quota 1M; ./alice df | grep '^alice  *1.0 MiB '");
    FAILS(1, "quota", "./alice put large /large");
    FAILS(1, "quota", "./bob put large /l");
    PRINTS("text\n", "./bob put large /own; ./alice cat /f");
    RUN("penta user set alice --quota none; ./bob put large /l; ./alice cat /f | cmp - large");
    RUN("penta user list | grep -E '^alice +- +none +2.0 MiB'");
    RUN("./alice df --json | grep '\"user\":{\"name\":\"alice\",.*\"quota\":0,\"used\":21'");
}

SYSTEM_TEST(a_removed_user_loses_sessions_files_and_grants)
{
    share_one_file(rig, "r");

    const int bob = talk_open();

    ASK(bob, "{'op':'hello','as':'bob'}", "'user':'bob'");
    ASK(bob, "{'op':'create','path':'/d','type':'directory'}", "{}");
    ASK(bob, "{'op':'create','path':'/d/f'}", "{}");
    FAILS(1, "add --delete-files", "penta user remove bob");
    ASK(bob, "{'op':'open','path':'/d/f','mode':'rw'}", "'file':1");
    FAILS(1, "only the operator", "./alice user remove bob --delete-files");
    RUN("penta user remove bob --delete-files");
    assert_hung_up(bob);
    EXPECT(0, "", "unbound", "penta user add no-such-account");
    PRINTS("text\n", "penta user add bob --unbound; ./bob ls; ./bob shared; ./alice cat /f");
    FAILS(1, "no such file is shared with you", "./bob link alice:/f /l");
    FAILS(1, "operator's own user", "penta mkdir /kept; penta user remove %s --delete-files",
          penta_user(rig_session(rig)));
    PRINTS("kept\n", "penta ls");
}

SYSTEM_TEST(who_shows_pathnames_and_processes_only_to_their_user_and_the_operator)
{
    uint32_t file;

    share_one_file(rig, "r");

    struct penta *alice = rig_session_as(rig, "alice");

    assert_done(alice, penta_open(alice, "/f", PENTA_WRITE, 0, &file));
    FAILS(1, "see 'penta who'", "./bob cat /l --wait 0.05");
    RUN("penta who | grep -x ' *w  */f'; ./alice who | grep -x ' *w  */f'");
    RUN("./bob who | grep -E ' alice +- +- '; ./bob who | grep -x ' *w  *(not shown)'");
    RUN("./alice who --json");
    assert_contains(rig->output, "\"path\"");
    assert_contains(rig->output, "\"alice\",\"uid\"");
    RUN("./bob who --json");
    assert_contains(rig->output, "\"alice\"");
    assert_lacks(rig->output, "\"path\"");
    assert_lacks(rig->output, "\"alice\",\"uid\"");
}

/* Each row is several hundred bytes or there are thousands, so each listing takes several pages. */
SYSTEM_TEST(long_listings_lose_and_repeat_nothing)
{
    char name[PENTA_NAME_MAX];
    uint32_t file;

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    struct penta_protection grant = {PENTA_PROTECT_USER, .user = name, .access = PENTA_READ};

    assert_done(session, penta_create(session, "/f", PENTA_TYPE_FILE, NULL, 0));
    for (int i = 0; i < 700; i++) {
        snprintf(name, sizeof name, "user-%027d", i);
        assert_done(session, penta_user_add(session, name, NULL));
        assert_done(session, penta_protect(session, "/f", &grant));
        assert_done(session, penta_create(session, name, PENTA_TYPE_FILE, NULL, 0));
        assert_done(session, penta_open(session, name, PENTA_READ, 0, &file));
    }
    PRINTS("700 700\n700 700\n700 700\n700 700\n",
           "for command in 'user list' 'rights /f' shared who; do\n"
           "  penta $command | grep -o 'user-[0-9]*' > names\n"
           "  echo $(wc -l < names) $(sort -u names | wc -l)\n"
           "done");
}

LONG_TEST(a_file_deleted_while_open_gives_its_space_back_at_the_close_or_after_a_crash)
{
    uint8_t byte;
    uint32_t file;
    size_t done;

    share_one_file(rig, "r");
    seeded_file("large", MIB, 1);
    for (int crashes = 0; crashes <= 1; crashes++) {
        struct penta *bob = rig_session_as(rig, "bob");

        RUN("./alice put large g; ./alice grant g bob r; ./bob rm l; ./bob link alice:g l");
        assert_done(bob, penta_open(bob, "/l", PENTA_READ, 0, &file));
        RUN("./alice rm g; ./alice df | grep -E '^alice +none +1.0 MiB'");
        assert_done(bob, penta_read(bob, penta_at_file(file), MIB - 1, &byte, 1, &done));
        assert_int_equal(done, 1);
        if (crashes)
            daemon_crash_and_restart(rig);
        else
            assert_done(bob, penta_close(bob, file, 0));
        RUN("./alice df | grep -E '^alice +none +[0-9.]+ (B|KiB)'");
    }
}
