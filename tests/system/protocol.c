/*
 * The protocol as any language would speak it: good requests, bad ones, and clients that misbehave.
 */
#include "system/support/talk.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define NOBODY 65534

static uint8_t large[2 * MIB];

SYSTEM_TEST(the_documented_conversation_holds)
{
    uint8_t bytes[5];

    daemon_start(rig, "");

    const int talk = talk_open();

    ASK(talk, "{'id':1,'op':'create','path':'/notes'}", "{'id':1}");
    ASK(talk, "\n\r\n{'id':2,'op':'open','path':'/notes','mode':'rw'}\r", "{'id':2,'file':1}");
    ASK(talk, "{'id':3,'op':'write','file':1,'offset':0,'bytes':5}\nhello", "{'id':3}");
    ASK(talk, "{'id':4,'op':'read','file':1,'offset':0,'count':4096}", "{'id':4,'bytes':5}");
    talk_receive_bytes(talk, bytes, sizeof bytes);
    assert_memory_equal(bytes, "hello", sizeof bytes);
    ASK(talk, "{'id':5,'op':'open','path':'/nope','mode':'r'}",
        "{'id':5,'error':{'code':'not_found','message':'/nope: no such file'}}");
    ASK(talk, "{'id':'six','op':'close','file':1}", "{'id':'six'}");
}

SYSTEM_TEST(requests_may_arrive_in_any_pieces_and_before_a_half_close)
{
    static const char script[] = "{\"op\":\"put\",\"path\":\"/f\",\"bytes\":3}\nabc"
                                 "{\"op\":\"stat\",\"path\":\"/f\"}\n{\"op\":";

    daemon_start(rig, "");

    const int talk = talk_open();

    for (const char *byte = script; *byte != '\0'; byte++)
        assert_true(talk_send_bytes(talk, (struct span){(const uint8_t *)byte, 1}));
    shutdown(talk, SHUT_WR);
    HEAR(talk, "{}");
    HEAR(talk, "'size':3");
    HEAR(talk, "ended within a request");
    assert_hung_up(talk);
}

SYSTEM_TEST(names_travel_exactly_and_listings_come_in_pages)
{
    daemon_start(rig, "");

    const int talk = talk_open();

    ASK(talk, "{'op':'create','path':{'hex':'2f61E9'},'attributes':{'mtime':[-5,7]}}", "{}");
    ASK(talk, "{'op':'create','path':'/b\\u001b','type':'symlink','target':{'hex':'ff'}}", "{}");
    ASK(talk, "{'op':'stat','path':{'hex':'61e9'}}", "'mtime':[-5,7]");
    ASK(talk, "{'op':'list','path':'/','limit':1}", "'more':true");
    HEAR(talk, "{'name':{'hex':'61e9'},'type':'file'");
    ASK(talk, "{'op':'list','path':'/','after':{'hex':'61e9'}}", "'more':false");
    HEAR(talk, "{'name':'b\\u001b','type':'symlink'");
    ASK(talk, "{'op':'stat','path':'/b\\u001b','follow':false}", "'target':{'hex':'ff'}");
    ASK(talk, "{'op':'stat','path':{'hex':'2ffe'}}", "'message':'/\\\\xfe: no such file'");
}

SYSTEM_TEST(a_bad_request_is_refused_by_name_and_the_session_goes_on)
{
    static const char *const cases[][2] = {
        {"not json", "one JSON object"},
        {"[1,2]", "one JSON object"},
        {"{'op':'df','op':'df'}", "duplicate"},
        {"{'op':'stat','path':'a\\u0000b'}", "one JSON object"},
        {"{'op':'read','file':1,'offset':18446744073709551616,'count':1}", "too big"},
        {"{'id':1}", "op"},
        {"{'op':7}", "op"},
        {"{'op':'launch'}", "unknown op"},
        {"{'op':'launch','bytes':12}\n{'op':'df'}", "unknown op"},
        {"{'op':'df','id':[]}", "id"},
        {"{'op':'df','colour':1}", "colour"},
        {"{'op':'open','path':'/f'}", "mode"},
        {"{'op':'open','path':'/f','mode':''}", "mode"},
        {"{'op':'open','path':7,'mode':'r'}", "path"},
        {"{'op':'open','path':{'hex':'2f00'},'mode':'r'}", "path"},
        {"{'op':'open','path':{'hex':'2f6'},'mode':'r'}", "path"},
        {"{'op':'open','path':'/f','mode':'r','wait':3600001}", "wait"},
        {"{'op':'open','path':'/f','mode':'r','draft':true}", "draft"},
        {"{'op':'read','file':1,'offset':-1,'count':1}", "offset"},
        {"{'op':'read','file':1,'offset':0.5,'count':1}", "offset"},
        {"{'op':'read','file':1,'offset':0,'count':2097153}", "count"},
        {"{'op':'read','file':4294967297,'offset':0,'count':1}", "file"},
        {"{'op':'stat'}", "either"},
        {"{'op':'stat','path':'/','file':1}", "either"},
        {"{'op':'stat','path':'/','follow':1}", "follow"},
        {"{'op':'setattr','path':'/','attributes':{'mode':4096}}", "mode"},
        {"{'op':'setattr','path':'/','attributes':{'mtime':[0,1000000000]}}", "mtime"},
        {"{'op':'setattr','path':'/','attributes':{'op':1}}", "unknown member"},
        {"{'op':'create','path':'/l','type':'symlink'}", "target"},
        {"{'op':'create','path':'/l','device':1}", "device"},
        {"{'op':'protect','path':'/f','user':'bob'}", "access"},
        {"{'op':'protect','path':'/f','owner_access':'none'}", "owner_access"},
        {"{'op':'link','path':'/l'}", "target"},
        {"{'op':'user_add','name':'bob','uid':1,'gid':1}", "only one"},
        {"{'op':'user_add','name':'bob','uid':4294967295}", "uid"},
        {"{'op':'user_add','name':'../bob'}", "name"},
        {"{'op':'who','cursor':'1.-1'}", "cursor"},
        {"{'op':'shared','cursor':''}", "cursor"},
    };

    daemon_start(rig, "");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const int talk = talk_open();

        talk_send(talk, "%s\n{'id':9,'op':'sync'}\n", cases[i][0]);

        const char *reply = talk_line(talk);

        assert_contains(reply, "\"code\":\"bad_request\"");
        assert_contains(strstr(reply, "message"), cases[i][1]);
        assert_string_equal(talk_line(talk), "{\"id\":9}");
        talk_close(talk);
    }
}

SYSTEM_TEST(a_request_whose_end_is_unknown_ends_the_session)
{
    static const char *const cases[][2] = {
        {"{'op':'put','path':'/f','bytes':2097153}", "too_large"},
        {"{'op':'put','path':'/f','bytes':-1}", "bad_request"},
        {"{'op':'put','path':'/f','bytes':'9'}", "bad_request"},
        {"{'op':'put','path':'/f','bytes':40,}", "bad_request"},
        {"{'op':'hello','version':2}", "unsupported"},
        {"{'op':'hello','as':'nobody-at-all'}", "error"},
    };

    daemon_start(rig, "");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const int talk = talk_open();

        talk_send(talk, "%s\n{'op':'create','path':'/smuggled'}\n", cases[i][0]);
        HEAR(talk, cases[i][1]);
        assert_hung_up(talk);
    }

    const int late = talk_open();

    ASK(late, "{'op':'sync'}\n{'op':'hello'}\n{'op':'create','path':'/smuggled'}", "{}");
    HEAR(late, "first request");
    assert_hung_up(late);
    PRINTS("", "penta ls");
}

SYSTEM_TEST(limits_hold_to_the_byte)
{
    daemon_start(rig, "");

    const int talk = talk_open();
    const int padding = 64 * KIB - strlen("{'op':'sync'}");

    talk_send(talk, "{'op':'put','path':'/f','bytes':%zu}\n", sizeof large);
    assert_true(talk_send_bytes(talk, (struct span){large, sizeof large}));
    HEAR(talk, "{}");
    ASK(talk, "{'op':'write','path':'/f','offset':9223372036854775807,'bytes':1}\nx", "too_large");
    ASK(talk, "{'op':'read','path':'/f','offset':9223372036854775807,'count':9}", "{'bytes':0}");
    talk_send(talk, "{'op':'create','path':'/%0255d'}\n{'op':'create','path':'/%0256d'}\n", 1, 1);
    HEAR(talk, "{}");
    HEAR(talk, "name_too_long");
    talk_send(talk, "{'op':'stat','path':'/%04095d'}\n", 1);
    HEAR(talk, "name_too_long");
    talk_send(talk, "{'op':'sync'%*s}\n", padding, "");
    HEAR(talk, "{}");
    talk_send(talk, "{'op':'sync'%*s}", padding + 1, "");
    HEAR(talk, "too_large");
    assert_hung_up(talk);
}

SYSTEM_TEST(a_handle_belongs_to_its_session)
{
    daemon_start(rig, "");

    const int owner = talk_open();
    const int other = talk_open();

    ASK(owner, "{'op':'put','path':'/f','bytes':4}\nmine", "{}");
    ASK(owner, "{'op':'open','path':'/f','mode':'rw'}", "'file':1");
    ASK(other, "{'op':'read','file':1,'offset':0,'count':4}", "bad_request");
    ASK(other, "{'op':'write','file':1,'offset':0,'bytes':4}\nours", "bad_request");
    ASK(other, "{'op':'close','file':1}", "bad_request");
    ASK(other, "{'op':'close','file':4294967295}", "bad_request");
    ASK(owner, "{'op':'close','file':1}", "{}");
    PRINTS("mine", "penta cat /f");
}

SYSTEM_TEST(a_draft_that_missed_a_write_is_not_published)
{
    static const char *const refused[] = {
        "{'op':'write','file':1,'offset':-3,'bytes':1}\nx",
        "{'op':'write','file':'1','offset':3,'bytes':1}\nx",
        "{'op':'wirte','file':1,'offset':3,'bytes':1}\nx",
        "{'op':'truncate','file':1}",
        "{'op':'write','file':1,'offset':9223372036854775807,'bytes':1}\nx",
    };

    daemon_start(rig, "");

    const int talk = talk_open();

    ASK(talk, "{'op':'put','path':'/f','bytes':3}\nold", "{}");
    for (size_t i = 0; i <= COUNT_OF(refused); i++) {
        const bool is_spoiled = i < COUNT_OF(refused);

        ASK(talk, "{'op':'open','path':'/f','mode':'w','draft':true}", "'file':1");
        ASK(talk, "{'op':'write','file':1,'offset':0,'bytes':3}\nnew", "{}");
        if (is_spoiled)
            ASK(talk, refused[i], "error");
        ASK(talk, "{'op':'close','file':1}", is_spoiled ? "'message':'/f: " : "{}");
        PRINTS(is_spoiled ? "old" : "new", "penta cat /f");
    }
}

SYSTEM_TEST(concurrent_sessions_outlive_one_that_vanishes_mid_write)
{
    daemon_start(rig, "");
    RUN("printf old | penta put - /f");

    const int talk = talk_open();

    ASK(talk, "{'op':'open','path':'/f','mode':'w','draft':true}", "'file':1");
    ASK(talk, "{'op':'write','file':1,'offset':0,'bytes':3}\nnew", "{}");
    talk_send(talk, "{'op':'write','file':1,'offset':3,'bytes':1000000}\npartial");
    talk_close(talk);
    PRINTS("old", "penta cat /f");
}

SYSTEM_TEST(concurrent_sessions_outlive_clients_that_never_read)
{
    daemon_start(rig, "");
    seeded_file("file", sizeof large, 1);
    RUN("penta put file /f");
    /* Together they stall on more memory than the daemon lends to one user. */
    for (int i = 0; i < 5; i++) {
        const int talk = talk_open();

        for (int j = 0; j < 8; j++)
            talk_send(talk, "{'op':'read','path':'/f','offset':0,'count':%zu}\n", sizeof large);
        if (i < 4)
            HEAR(talk, "'bytes':2097152");
    }
    RUN("echo small | penta put - /small; penta ls -l; penta cat /f | cmp - file");
    RUN("grep -q 'disconnected a stalled client' " RIG_LOG);
    daemon_stop(rig);
}

SYSTEM_TEST(concurrent_writers_take_turns)
{
    daemon_start(rig, "");

    const int holder = talk_open();
    const int waiter = talk_open();
    const int forever = talk_open();

    ASK(holder, "{'op':'create','path':'/f'}", "{}");
    ASK(holder, "{'op':'open','path':'/f','mode':'w'}", "'file':1");
    ASK(waiter, "{'op':'open','path':'/f','mode':'r'}", "'code':'busy'");
    ASK(waiter, "{'op':'open','path':'/f','mode':'r','wait':20}", "'code':'busy'");
    /* The first reply comes although the second request has to wait. */
    ASK(waiter, "{'op':'df'}\n{'op':'open','path':'/f','mode':'w','wait':3600000}", "volumes");
    talk_close(holder);
    HEAR(waiter, "'file':1");
    ASK(forever, "{'op':'df'}\n{'op':'open','path':'/f','mode':'w','wait':3600000}", "volumes");
    assert_int_equal(daemon_signal(rig, SIGINT), 0);
}

SYSTEM_TEST(a_stranger_is_denied)
{
    if (geteuid() != 0)
        rig_skip("only root can call as another user");
    daemon_start(rig, "");
    assert_int_equal(chmod(".", 0711), 0);
    assert_int_equal(seteuid(NOBODY), 0);

    const int talk = talk_try_connect(RIG_SOCKET);

    assert_int_equal(seteuid(0), 0);
    assert_true(talk >= 0);
    ASK(talk, "{'id':1,'op':'hello','as':'root'}\n{'op':'df'}", "{'id':1,'error':{'code':'denied'");
    assert_hung_up(talk);
    close(talk);
}
