/* What keeps users apart, tried with real and distinct uids against a daemon that is not root. */
#include "system/support/real_users.h"
#include "system/support/talk.h"

#include <poll.h>
#include <unistd.h>

#define STRANGER 61003
#define TEAM     61100

SYSTEM_TEST(no_pathname_leads_one_real_user_to_another)
{
    static const char *const paths[] = {
        "../alice/secret", "/../alice/secret", "d/../../alice/secret",
        "/alice/secret",   "up/alice/secret",  "root/alice/secret",
        "direct",
    };

    start_for_real_users(rig, "64M");
    RUN("echo secret | ./alice put - /secret; ./alice mkdir private; ./bob mkdir d; mkdir t\n"
        "ln -s ../.. t/up; ln -s / t/root; ln -s ../alice/secret t/direct; ./bob put -r t /");
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        EXPECT(1, "", "no such", "./bob cat %s", paths[i]);
        FAILS(1, "no such", "./bob link %s /l", paths[i]);
        FAILS(1, "no such", "./bob grant %s --all r", paths[i]);
    }
    PRINTS("d\ndirect\nroot\nup\n", "./bob ls /../..; ./bob shared");
    PRINTS("penta: alice:X: no such file is shared with you; see 'penta shared'\n",
           "echo open | ./alice put - /open; ./alice grant /open bob r\n"
           "for path in secret missing private secret/x private/../open missing/../open; do\n"
           "  ./bob link alice:$path /l 2> said && echo linked; sed \"s|:$path:|:X:|\" said\n"
           "done | uniq");
    FAILS(1, "Permission denied", "setpriv --reuid %d --regid %d --clear-groups cat " RIG_VOLUME,
          BOB, BOB);
}

SYSTEM_TEST(no_handle_and_no_op_leads_one_real_user_to_another)
{
    static const char *const refused[] = {
        "{'op':'user_add','name':'mine','uid':61003}",
        "{'op':'user_set','name':'alice','gid':61002}",
        "{'op':'user_set','name':'bob','quota':0}",
        "{'op':'user_remove','name':'alice'}",
        "{'op':'user_list'}",
        "{'op':'stats'}",
        "{'op':'trace_start'}",
        "{'op':'volume_grow','name':'system'}",
    };

    start_for_real_users(rig, "64M");

    const int alice = talk_open_as(ALICE);
    const int bob = talk_open_as(BOB);

    ASK(alice, "{'op':'put','path':'/secret','bytes':6}\nsecret", "{}");
    ASK(alice, "{'op':'open','path':'/secret','mode':'rw'}", "'file':1");
    for (int file = 0; file < 4; file++) {
        talk_send(bob, "{'op':'read','file':%d,'offset':0,'count':6}\n", file);
        talk_send(bob, "{'op':'truncate','file':%d,'size':0}\n", file);
        talk_send(bob, "{'op':'stat','file':%d}\n{'op':'close','file':%d}\n", file, file);
        for (int i = 0; i < 4; i++)
            HEAR(bob, "not open in this session");
    }
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        ASK(bob, refused[i], "'code':'denied'");
    EXPECT(1, "", "only the operator", "./bob --as alice ls");
    EXPECT(1, "", "only the operator", "./bob --as nobody-at-all ls");
    RUN("./bob who | grep alice; ./operator who | grep /secret");

    char uid[32];

    snprintf(uid, sizeof uid, "\"uid\":%d,", ALICE);
    RUN("./operator who --json");
    assert_contains(rig->output, uid);
    RUN("./bob who --json");
    assert_contains(rig->output, "\"alice\"");
    assert_lacks(rig->output, "secret");
    assert_lacks(rig->output, uid);
    ASK(alice, "{'op':'close','file':1}", "{}");
    PRINTS("secret", "./operator --as alice cat /secret");
    talk_close(alice);
    talk_close(bob);
}

/* Alice fills the volume, so whatever records bob gets have held her bytes. */
SYSTEM_TEST(a_new_or_extended_file_never_shows_the_bytes_of_a_deleted_one)
{
    start_for_real_users(rig, "4M");
    RUN("head -c 65536 /dev/zero | tr '\\0' S > secret");
    FAILS(1, "no space", "for i in $(seq 100); do echo put secret $i; done | ./alice shell -e");
    RUN("./alice ls | sed 's/^/rm /' | ./alice shell");
    RUN("for i in $(seq 100); do\n"
        "  echo \"open -c $i w\"; echo 'write 1 x'; echo \"write 1 x -o $((i * 211))\"\n"
        "  echo 'close 1'; echo \"truncate $i 32K\"\n"
        "done | ./bob shell -e");
    PRINTS("3276800\n0\n",
           "./bob cat $(seq 100) > all; wc -c < all; tr -d 'x\\n\\0' < all | wc -c");
    RUN("head -c 6000 secret | ./alice put - f; ./alice truncate f 10; ./alice grant f bob rw");
    PRINTS("SSSSSSSSSS", "./bob link alice:f l; ./bob truncate l 9K; ./bob cat l | tr -d '\\0'");
}

SYSTEM_TEST(a_group_is_a_class_of_users_and_a_uid_comes_first)
{
    start_for_real_users(rig, "64M");
    make_caller(rig, "stranger", STRANGER, STRANGER, STRANGER);
    make_caller(rig, "member", STRANGER, TEAM, TEAM);
    make_caller(rig, "guest", STRANGER + 1, STRANGER, TEAM);
    make_caller(rig, "alice-in-team", ALICE, TEAM, TEAM);
    PRINTS("ours\n",
           "./operator user add team --gid %d; echo ours | ./member put - f; ./guest cat f", TEAM);
    FAILS(1, "no such file", "./alice-in-team cat f");
    FAILS(1, "not a user of this store", "./stranger ls");
    EXPECT(0, "", "uid 0", "./operator user add root");

    const int bob = talk_open_as(BOB);

    ASK(bob, "{'op':'hello'}", "'user':'bob'");
    RUN("./operator user set bob --uid %d; ./stranger df | grep ^bob", STRANGER);
    assert_hung_up(bob);
    FAILS(1, "not a user of this store", "./bob ls");
    talk_close(bob);
}

/* Nothing is sent, so a caller with a place is answered only when its wait is over. */
SYSTEM_TEST(a_stranger_has_few_connections_waiting_at_a_time)
{
    struct pollfd talks[64];
    int answered;

    start_for_real_users(rig, "64M");
    for (size_t i = 0; i < COUNT_OF(talks); i++)
        talks[i] = (struct pollfd){talk_open_as(STRANGER), POLLIN, 0};
    while ((answered = poll(talks, COUNT_OF(talks), -1)) < (int)COUNT_OF(talks) - 8)
        rig_pause();
    assert_int_equal(answered, COUNT_OF(talks) - 8);
    for (size_t i = 0; i < COUNT_OF(talks); i++) {
        HEAR(talks[i].fd, "'code':'denied'");
        talk_close(talks[i].fd);
    }
}

SYSTEM_TEST(mounted_by_a_real_user_with_no_root_on_either_side)
{
    require_fuse();
    start_for_real_users(rig, "64M");
    RUN("./operator user add late --unbound; ./operator user set late --uid %d", NOBODY);
    RUN("cat > as-user <<'END'\n"
        "mkdir m; bin/penta mount m -o dev 2>&1 || :; bin/penta mount m\n"
        "umask 222; echo written > m/f; cat m/f; stat -c '%%a %%u' m/f; sync m/f\n"
        "{ echo more >> m/f; } 2>&1 | grep -o 'Permission denied' || :\n"
        "echo > killable\n"
        "timeout 30 sh -c 'while grep -q \" $PWD/m \" /proc/mounts; do sleep 0.01; done'\n"
        "END\n"
        "mkfifo -m 666 killable");
    make_desktop(rig);
    PRINTS("penta: only root can mount with 'dev'\nwritten\n444 65534\nPermission denied\n",
           "{ read < killable; kill -KILL %ld; } & trap 'kill $! || :' EXIT\n"
           "./desktop setpriv --reuid %d --regid %d --clear-groups bash -e as-user",
           (long)rig->daemon, NOBODY, NOBODY);
    daemon_crash_and_restart(rig);
    PRINTS("written\n", "penta --as late cat /f");
}
