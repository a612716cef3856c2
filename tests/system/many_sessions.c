/* Many sessions of many users at once. */
#include "system/support/talk.h"

#include <pthread.h>

#define USERS         10
#define SESSIONS      500
#define TSAN_SESSIONS 60
#define ROUNDS        2
#define OWN_SIZE_MAX  (80 * KIB) /* some need the pool, and some do not */
#define PATIENCE_MS   100000

/* Each user has a /counter that all may write. A session counts on the next user's. */
struct member {
    struct penta *session;
    pthread_t thread;
    pthread_barrier_t *start;
    unsigned number;
    const char *failed_step; /* NULL if none did */
};

struct name {
    char text[32];
};

static struct name name_of(const char *kind, unsigned number)
{
    struct name name;

    snprintf(name.text, sizeof name.text, "%s%u", kind, number);
    return name;
}

static struct span own_contents(unsigned number, uint8_t bytes[OWN_SIZE_MAX])
{
    const size_t size = 1 + number * UINT64_C(7919) % OWN_SIZE_MAX;

    seeded_fill(bytes, size, number);
    return (struct span){bytes, size};
}

static bool holds(struct penta *session, const char *path, struct span expected)
{
    uint8_t bytes[OWN_SIZE_MAX + 1];
    size_t size;

    return penta_read(session, penta_at(path), 0, bytes, sizeof bytes, &size) == PENTA_OK &&
           span_compare((struct span){bytes, size}, expected) == 0;
}

/* Only the interlock keeps another session from coming between the read and the write. */
static bool count_once(struct penta *session, const char *path)
{
    uint8_t count[sizeof(uint64_t)];
    uint32_t file;
    size_t size;

    if (penta_open(session, path, PENTA_READ_WRITE, 0, &file) != PENTA_OK ||
        penta_read(session, penta_at_file(file), 0, count, sizeof count, &size) != PENTA_OK)
        return false;
    put_le64(count, get_le64(count) + 1);
    return penta_write(session, penta_at_file(file), 0, count, sizeof count) == PENTA_OK &&
           penta_close(session, file, PENTA_NO_SYNC) == PENTA_OK;
}

static const char *work(struct penta *session, unsigned number)
{
    const struct name next = name_of("u", (number + 1) % USERS);
    const struct name own = name_of("/own", number);
    const struct name link = name_of("/link", number);
    const struct penta_protection grant = {PENTA_PROTECT_USER, .user = next.text,
                                           .access = PENTA_READ};
    uint8_t bytes[OWN_SIZE_MAX];
    const struct span contents = own_contents(number, bytes);
    struct penta_listing *who;

    if (penta_put(session, own.text, bytes, contents.size, NULL, PENTA_NO_SYNC) != PENTA_OK ||
        penta_protect(session, own.text, &grant) != PENTA_OK)
        return "put and grant";
    if (penta_link(session, next.text, "/counter", link.text, PENTA_NO_ACCESS) != PENTA_OK)
        return "link";
    for (int round = 0; round < ROUNDS; round++) {
        if (!count_once(session, link.text) || !holds(session, own.text, contents))
            return "count and read back";
    }
    if (penta_list_sessions(session, NULL, &who) != PENTA_OK)
        return "who";
    penta_listing_free(who);
    if (penta_unlink(session, link.text) != PENTA_OK || penta_sync(session) != PENTA_OK)
        return "unlink and sync";
    return NULL;
}

/* cmocka's assertions are for the main thread only. */
static void *run_member(void *argument)
{
    struct member *member = argument;

    pthread_barrier_wait(member->start);
    member->failed_step = work(member->session, member->number);
    return NULL;
}

static void add_users(struct rig *rig)
{
    const struct penta_protection grant = {PENTA_PROTECT_ANYONE, .anyone = PENTA_READ_WRITE};
    struct penta *operator_session = rig_session(rig);
    const uint64_t zero = 0;

    for (unsigned user = 0; user < USERS; user++) {
        assert_done(operator_session,
                    penta_user_add(operator_session, name_of("u", user).text, NULL));

        struct penta *session = rig_session_as(rig, name_of("u", user).text);

        assert_done(session, penta_put(session, "/counter", &zero, sizeof zero, NULL, 0));
        assert_done(session, penta_protect(session, "/counter", &grant));
    }
}

/* Each user checks their counter, and through new links the files of the user before. */
static void verify(struct rig *rig, unsigned sessions)
{
    uint8_t bytes[OWN_SIZE_MAX];

    for (unsigned user = 0; user < USERS; user++) {
        struct penta *session = rig_session_as(rig, name_of("u", user).text);
        const unsigned previous = (user + USERS - 1) % USERS;

        put_le64(bytes, (uint64_t)sessions / USERS * ROUNDS);
        assert_true(holds(session, "/counter", (struct span){bytes, sizeof(uint64_t)}));
        for (unsigned number = previous; number < sessions; number += USERS) {
            const struct name path = name_of("/own", number);

            assert_done(session, penta_link(session, name_of("u", previous).text, path.text,
                                            path.text, PENTA_READ));
            assert_true(holds(session, path.text, own_contents(number, bytes)));
        }
    }
}

LONG_TEST(concurrent_sessions_of_mixed_users_end_with_correct_contents)
{
    static struct member members[SESSIONS];
    static pthread_barrier_t start;
    const unsigned sessions = strcmp(rig->flavour, "tsan") == 0 ? TSAN_SESSIONS : SESSIONS;

    daemon_start(rig, "--core 4M");
    add_users(rig);
    assert_int_equal(pthread_barrier_init(&start, NULL, sessions), 0);
    for (unsigned i = 0; i < sessions; i++) {
        members[i] = (struct member){rig_session_as(rig, name_of("u", i % USERS).text),
                                     .start = &start, .number = i};
        penta_set_wait(members[i].session, PATIENCE_MS);
    }
    for (unsigned i = 0; i < sessions; i++)
        assert_int_equal(pthread_create(&members[i].thread, NULL, run_member, &members[i]), 0);
    for (unsigned i = 0; i < sessions; i++)
        pthread_join(members[i].thread, NULL);
    pthread_barrier_destroy(&start);
    for (unsigned i = 0; i < sessions; i++) {
        if (members[i].failed_step)
            fail_msg("session %u: %s: %s", i, members[i].failed_step,
                     penta_message(members[i].session));
    }
    RUN("test $(penta who --json | wc -l) = %u", sessions + USERS + 2);
    daemon_crash_and_restart(rig);
    verify(rig, sessions);
}

SYSTEM_TEST(concurrent_sessions_are_ended_when_their_user_is_removed)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice");

    int talks[16];

    for (size_t i = 0; i < COUNT_OF(talks); i++) {
        talks[i] = talk_open();
        ASK(talks[i], "{'op':'hello','as':'alice'}", "alice");
        for (int round = 0; round < 100; round++)
            talk_send(talks[i], "{'op':'open','path':'/f','mode':'w','draft':true}\n"
                                "{'op':'close','file':1,'discard':true}\n");
    }
    RUN("penta user remove alice");
    for (size_t i = 0; i < COUNT_OF(talks); i++) {
        while (talk_line(talks[i])[0] != '\0')
            continue;
    }
    PRINTS("1\n", "penta user list --json | wc -l");
}

SYSTEM_TEST(concurrent_stalled_clients_of_one_user_leave_memory_for_the_others)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    seeded_file("file", 2 * MIB, 1);
    RUN("./alice put file /f; ./bob put file /f");

    /* Four of them take all of alice's credit, and the rest would take all of the pool. */
    for (int i = 0; i < 40; i++) {
        const int talk = talk_open();

        ASK(talk, "{'op':'hello','as':'alice'}", "alice");
        talk_send(talk, "{'op':'read','path':'/f','offset':0,'count':2097152}\n");
    }
    RUN("./bob cat /f | cmp - file");
    /* In one queue with them, bob would have come after some 30 had been disconnected. */
    RUN("test $(penta who | grep -c alice) -gt 20");
}
