/* The released daemon, under a cap on its memory, at its limits and beset by rude clients. */
#include "system/support/mounted.h"
#include "system/support/talk.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>

#define BATCH 64 /* requests whose replies the socket holds */

static void start_capped(struct rig *rig, unsigned cap_mib)
{
    char setup[64];

    rig->flavour = ".";
    snprintf(setup, sizeof setup, "ulimit -S -s 8192 -d %u", cap_mib * 1024);
    RUN("pentad format " RIG_VOLUME " --size 256M");
    daemon_start_with(rig, setup, RIG_VOLUME " --core 8M", RIG_SOCKET);
}

static uint64_t peak_memory(struct rig *rig)
{
    RUN("sed -n 's/^VmHWM://p' /proc/%ld/status", (long)rig->daemon);
    return strtoull(rig->output, NULL, 10) * KIB;
}

static void allow_descriptors(rlim_t count)
{
    struct rlimit files;

    assert_int_equal(getrlimit(RLIMIT_NOFILE, &files), 0);
    if (files.rlim_max < count)
        rig_skip("this machine allows too few descriptors");
    files.rlim_cur = files.rlim_max;
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &files), 0);
}

/* Sends `count` requests that must succeed, each `head`, its number and `tail`. */
static void repeat(int talk, const char *head, const char *tail, int count)
{
    for (int first = 0; first < count; first += BATCH) {
        const int end = MIN_OF(first + BATCH, count);

        for (int i = first; i < end; i++)
            talk_send(talk, "%s%d%s\n", head, i, tail);
        for (int i = first; i < end; i++) {
            const char *reply = talk_line(talk);

            if (reply[0] == '\0' || strstr(reply, "\"error\""))
                fail_msg("%s%d%s: %s", head, i, tail, reply);
        }
    }
}

SYSTEM_TEST(limits_on_counts_hold_under_a_memory_cap)
{
    start_capped(rig, 128);

    const int talk = talk_open();

    ASK(talk, "{'op':'create','path':'/f'}", "{}");
    for (int i = 0; i < 4; i++) {
        const int opener = talk_open();

        repeat(opener, "{'op':'open','path':'/f','mode':'r','id':", "}", 4096);
        ASK(opener, "{'op':'open','path':'/f','mode':'r'}", "'code':'limit'");
    }
    ASK(talk, "{'op':'open','path':'/f','mode':'r'}", "'code':'limit'");

    repeat(talk, "{'op':'user_add','name':'u", "'}", 4095);
    ASK(talk, "{'op':'user_add','name':'last'}", "'code':'limit'");
    assert_in_range(peak_memory(rig), 1, 48 * MIB);
}

SYSTEM_TEST(limits_on_snapshots_hold_under_a_memory_cap)
{
    start_capped(rig, 128);

    const int talk = talk_open();

    repeat(talk, "{'op':'snapshot_create','name':'s", "'}", 1024);
    ASK(talk, "{'op':'snapshot_create','name':'last'}", "'code':'limit'");
    for (int i = 0; i <= 32; i++) {
        const int visitor = talk_open();

        talk_send(visitor, "{'op':'hello','at':'s%d'}\n", i);
        HEAR(visitor, i < 32 ? "'version':1" : "'code':'limit'");
    }
    assert_in_range(peak_memory(rig), 1, 64 * MIB);
}

SYSTEM_TEST(limits_on_sizes_hold_under_a_memory_cap)
{
    static const char *const refused[][2] = {
        {"{'op':'read','path':'/f','offset':0,'count':2097153}", "to 2097152"},
        {"{'op':'stat','path':'/f','wait':3600001}", "to 3600000"},
        {"{'op':'extents','path':'/f','limit':513}", "to 512"},
        {"{'op':'user_add','name':'a23456789012345678901234567890123'}", "32 bytes"},
        {"{'op':'volume_detach','name':'a2345678901234567890123456789012'}", "31 bytes"},
        {"{'op':'volume_grow','name':'system','size':9223372036854775807}", "'error'"},
        {"{'op':'stat','path':'/s41'}", "'code':'loop'"},
        {"{'op':'write','path':'/f','offset':0,'bytes':9223372036854775807}", "too_large"},
    };

    start_capped(rig, 128);

    const int talk = talk_open();

    ASK(talk, "{'op':'create','path':'/f'}", "{}");
    ASK(talk, "{'op':'hardlink','from':'/f','to':'/s0'}", "{}");
    for (int i = 1; i <= 41; i++) {
        talk_send(talk, "{'op':'create','path':'/s%d','type':'symlink','target':'s%d'}\n", i,
                  i - 1);
        HEAR(talk, "{}");
    }
    ASK(talk, "{'op':'truncate','path':'/s40','size':9223372036854775807}", "{}");
    talk_send(talk, "{'op':'sync','id':'%0129d'}\n", 1);
    HEAR(talk, "128 bytes");
    talk_send(talk, "{'op':'volume_attach','location':'/%0255d'}\n", 1);
    HEAR(talk, "255 bytes");
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        ASK(talk, refused[i][0], refused[i][1]);
    assert_in_range(peak_memory(rig), 1, 32 * MIB);
}

/* Sends the text again and again, until the daemon takes no more. No reply is read. */
static void flood(int talk, const char *text)
{
    static char block[60 * KIB];
    const size_t length = strlen(text);
    const size_t size = sizeof block - sizeof block % length;

    for (size_t at = 0; at < size; at++)
        block[at] = text[at % length];
    while (send(talk, block, size, MSG_DONTWAIT | MSG_NOSIGNAL) == (ssize_t)size)
        continue;
}

SYSTEM_TEST(limits_on_memory_hold_against_slow_silent_and_flooding_clients)
{
    enum {
        KINDS = 5,
        EACH = 40
    };
    static char objects[60 * KIB + 1];

    for (size_t at = 0; at < sizeof objects - 1; at++)
        objects[at] = "{},"[at % 3];
    start_capped(rig, 256);
    seeded_file("file", 4 * MIB, 1);
    RUN("penta put file /f");
    rig_add_users(rig, "alice");
    for (int i = 0; i < EACH; i++) {
        talk_open();
        talk_send(talk_open(), "{'op':'sync'%60000s", "");
        talk_send(talk_open(), "{'op':'put','path':'/g','bytes':60000}\n%59999s", "");
        flood(talk_open(), "{\"op\":\"read\",\"path\":\"/f\",\"offset\":0,\"count\":30000}\n");

        /* Parsed, this line would take a hundred times its size until the payload came. */
        const int talk = talk_open();

        talk_send(talk, "{'op':'put','bytes':1,'path':[%s{}]}\n", objects);
        shutdown(talk, SHUT_WR);
        HEAR(talk, "at most 256 values");
    }
    RUN("./alice put file /f; ./alice cat /f | cmp - file");
    /* --core, the pool and the program itself, and then the sessions. */
    assert_in_range(peak_memory(rig), 1, (8 + 16 + 12) * MIB + 320 * KIB * KINDS * EACH);
}

SYSTEM_TEST(limits_on_threads_refuse_callers_and_spare_the_commit_timer)
{
    start_capped(rig, 96);

    struct penta *session = rig_session(rig);
    const uint64_t generation = daemon_drive(session).generation;
    const char *reply;

    /* A refusal may come before the request, which then cannot be sent. */
    do {
        const int talk = talk_open();

        talk_send_bytes(talk, span_of_text("{\"op\":\"hello\"}\n"));
        reply = talk_line(talk);
    } while (strstr(reply, "version"));
    assert_true(strstr(reply, "\"limit\"") || strstr(reply, "\"no_memory\""));
    while (penta_create(session, "/f", PENTA_TYPE_FILE, NULL, 0) == PENTA_NO_MEMORY)
        talk_close_all();
    RUN("sleep 0.7");
    talk_close_all();
    while (daemon_drive(session).generation == generation)
        rig_pause();
    RUN("until penta stat /f; do sleep 0.01; done");
}

SYSTEM_TEST(limits_on_sessions_leave_some_for_the_operator)
{
    require_root();
    allow_descriptors(2048 + 64);
    rig->flavour = ".";
    daemon_start(rig, "");
    RUN("chmod 711 .");

    const int talk = talk_open();

    ASK(talk, "{'op':'user_add','name':'alice','uid':61001}", "{}");
    ASK(talk, "{'op':'user_add','name':'bob','uid':61002}", "{}");

    int sessions = 1;

    for (;; sessions++) {
        const int caller = talk_open_as((uid_t)(61001 + sessions % 2));

        talk_send_bytes(caller, span_of_text("{\"op\":\"hello\"}\n"));

        const char *reply = talk_line(caller);

        if (!strstr(reply, "version")) {
            assert_contains(reply, "all the sessions that it allows");
            break;
        }
    }
    assert_int_equal(sessions, 2048 - 16);
    RUN("penta user remove bob");
}
