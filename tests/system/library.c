/* libpenta's contract: pipelining, results, refusals, and a peer that cannot be trusted. */
#include "system/support/talk.h"

#include <signal.h>
#include <sys/wait.h>

#define ROUNDS 24

static uint8_t sent[ROUNDS][MIB];
static uint8_t received[ROUNDS][MIB];

SYSTEM_TEST(concurrent_large_writes_and_replies_do_not_deadlock)
{
    size_t sizes[ROUNDS];
    uint32_t file;

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    struct penta *pipeline = penta_pipeline(session);

    assert_done(session, penta_create(session, "/f", PENTA_TYPE_FILE, NULL, 0));
    assert_done(session, penta_open(session, "/f", PENTA_READ_WRITE, 0, &file));
    for (size_t i = 0; i < ROUNDS; i++) {
        seeded_fill(sent[i], MIB, i);
        assert_done(session, penta_write(pipeline, penta_at_file(file), i, sent[i], MIB));
        assert_done(session,
                    penta_read(pipeline, penta_at_file(file), i, received[i], MIB, &sizes[i]));
    }
    while (penta_pending(session) > 0)
        assert_done(session, penta_collect(session));
    for (size_t i = 0; i < ROUNDS; i++)
        assert_true(sizes[i] == MIB && memcmp(sent[i], received[i], MIB) == 0);
}

SYSTEM_TEST(each_queued_call_keeps_its_own_result)
{
    struct penta_info info;
    char path[32];

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);
    struct penta *pipeline = penta_pipeline(session);

    for (int i = 0; i < PENTA_PIPELINE_MAX; i++) {
        snprintf(path, sizeof path, i % 2 ? "/no/%d" : "/%d", i);
        assert_done(session, penta_create(pipeline, path, PENTA_TYPE_FIFO, NULL, 0));
    }
    assert_int_equal(penta_sync(pipeline), PENTA_LIMIT);
    assert_done(session, penta_stat(session, penta_at("/"), &info, sizeof info));
    assert_int_equal(info.entries, PENTA_PIPELINE_MAX / 2);
    /* The last few are left for penta_free(). */
    for (int i = 0; i < PENTA_PIPELINE_MAX - 4; i++) {
        snprintf(path, sizeof path, "/no/%d: ", i);
        assert_int_equal(penta_collect(session), i % 2 ? PENTA_NOT_FOUND : PENTA_OK);
        if (i % 2)
            assert_contains(penta_message(session), path);
    }
    assert_int_equal(penta_pending(session), 4);
}

SYSTEM_TEST(the_library_refuses_bad_arguments_and_fills_structs_of_any_age)
{
    struct {
        struct penta_info info;
        uint64_t newer;
    } future = {.newer = 1};
    struct penta_info past = {.mode = 1};
    char target[PENTA_PATH_MAX + 1];

    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_int_equal(penta_collect(session), PENTA_BAD_REQUEST);
    assert_int_equal(penta_connect(session, RIG_SOCKET, NULL), PENTA_BAD_REQUEST);
    assert_int_equal(penta_delete(session, NULL), PENTA_BAD_REQUEST);
    assert_int_equal(penta_rename(session, "/a", "/b", PENTA_DISCARD), PENTA_BAD_REQUEST);
    assert_int_equal(penta_put(session, "/f", sent, PENTA_TRANSFER_MAX + 1, NULL, 0),
                     PENTA_TOO_LARGE);
    assert_int_equal(penta_truncate(session, penta_at("/f"), UINT64_MAX), PENTA_TOO_LARGE);
    assert_int_equal(penta_readlink(session, "/", target), PENTA_WRONG_TYPE);
    assert_done(session, penta_stat(session, penta_at("/"), &future.info, sizeof future));
    assert_true(future.info.type == PENTA_TYPE_DIRECTORY && future.newer == 0);
    assert_done(session,
                penta_stat(session, penta_at("/"), &past, offsetof(struct penta_info, mode)));
    assert_true(past.type == PENTA_TYPE_DIRECTORY && past.mode == 1);
}

SYSTEM_TEST(rename_can_refuse_or_exchange)
{
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session, penta_put(session, "/a", "1", 1, NULL, PENTA_NO_SYNC));
    assert_done(session, penta_put(session, "/b", "2", 1, NULL, PENTA_NO_SYNC));
    assert_int_equal(penta_rename(session, "/a", "/b", PENTA_NO_REPLACE), PENTA_EXISTS);
    assert_done(session, penta_rename(session, "/a", "/b", PENTA_EXCHANGE));
    PRINTS("21", "penta cat /a /b");
}

SYSTEM_TEST(a_flush_sends_queued_calls_without_collecting_them)
{
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    assert_done(session, penta_create(penta_pipeline(session), "/f", PENTA_TYPE_FILE, NULL, 0));
    penta_flush(session);
    RUN("until penta stat /f; do sleep 0.01; done");
    assert_int_equal(penta_pending(session), 1);
}

SYSTEM_TEST(every_pending_call_fails_when_the_daemon_dies)
{
    daemon_start(rig, "");

    struct penta *session = rig_session(rig);

    daemon_signal(rig, SIGKILL);
    assert_done(session, penta_put(penta_pipeline(session), "/f", sent, MIB, NULL, 0));
    assert_done(session, penta_sync(penta_pipeline(session)));
    assert_int_equal(penta_collect(session), PENTA_DISCONNECTED);
    assert_int_equal(penta_collect(session), PENTA_DISCONNECTED);
    assert_int_equal(penta_sync(session), PENTA_DISCONNECTED);
    assert_contains(penta_message(session), "connection to the daemon was lost");
}

SYSTEM_TEST(names_from_a_false_daemon_lead_nowhere)
{
    static const char *const listings[] = {
        "{'name':'../escaped','type':'fifo'}\n",
        "{'name':'..','type':'directory'}\n",
        "{'name':{'hex':'2e2e2f65736361706564'},'type':'fifo'}\n",
        "{'name':'a','type':'symlink','target':'..'}\n{'name':'a','type':'directory'}\n",
        "{'name':'a','type':'symlink'}\n",
        "nonsense\n",
    };
    char script[KIB];

    for (size_t i = 0; i < COUNT_OF(listings); i++) {
        snprintf(script, sizeof script,
                 "{'user':'me'}\n{'type':'directory','mode':448}\n{'more':false,'bytes':%zu}\n%s",
                 strlen(listings[i]), listings[i]);

        const pid_t impostor = talk_impersonate(RIG_SOCKET, script);

        FAILS(1, "makes no sense", "mkdir -p jail; penta get -r / jail/out");
        assert_int_equal(waitpid(impostor, NULL, 0), impostor);
        PRINTS("jail\njail/out\n", "find jail");
    }
}

SYSTEM_TEST(the_shared_library_exports_only_its_own_names)
{
    PRINTS("",
           "nm -D --defined-only '%s/lib/libpenta.so' >names; grep -q ' penta_new@' names\n"
           "sed '/ penta_/d; / PENTA_1$/d' names",
           rig->build);
}
