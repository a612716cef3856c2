/*
 * All that a client sends in one session, through the daemon's own framing, dispatch and ops, to a
 * store in memory. Every reply must be well formed, and the store must be sound afterwards.
 *
 * Nothing reaches the host: the linker diverts attaching and mounting, and no descriptor is ever
 * sent, so a backup has nowhere to write.
 */
#include "crash/workload.h"
#include "fuzz.h"
#include "server/connection.h"
#include "server/op.h"

#include <sys/socket.h>
#include <unistd.h>

static struct rig rig;
static uint8_t *original;
static struct service service;
static uint64_t commits_at_start;

// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names
__typeof__(lfs_attach) __wrap_lfs_attach;
__typeof__(mount_start) __wrap_mount_start;
__typeof__(request_check) __wrap_request_check, __real_request_check;

enum status __wrap_lfs_attach(struct lfs_session *session, const char *location, const char *owner)
{
    (void)session, (void)location, (void)owner;
    return STATUS_DENIED;
}

enum status __wrap_mount_start(struct mount *mount, int descriptor)
{
    (void)mount, (void)descriptor;
    abort();
}

/* A wait is checked like any member, and then forgotten. */
enum status __wrap_request_check(struct request *request, const struct op *op)
{
    TRY(__real_request_check(request, op));
    json_object_del(request->members, "wait");
    return STATUS_OK;
}
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static void prepare(void)
{
    bool is_durable;

    json_object_seed(1);
    FUZZ_REQUIRE(rig_make(&rig, 640) && rig_open(&rig) == STATUS_OK);
    for (int i = 0; i < 40; i++)
        rig_step(&rig, &is_durable);
    FUZZ_REQUIRE(lfs_sync(rig.lfs, &rig.task) == STATUS_OK);
    rig_close(&rig);
    original = rig_save(&rig);
    FUZZ_REQUIRE(pool_init(&service.pool) == STATUS_OK);
    refusals_init(&service.refusals);
    /* There is no loop to wake, so the committer is told that its timer runs already. */
    atomic_store(&service.committer.is_armed, true);
}

static uint64_t count_commits(void)
{
    struct store_report report = {0};

    lfs_report(rig.lfs, &report);
    return report.commits;
}

static void open_store(void)
{
    FUZZ_REQUIRE(lfs_start(&rig.task, &rig.options, "one", 0, &rig.lfs) == STATUS_OK);
    service.lfs = service.committer.lfs = rig.lfs;
    service_init_mounts(&service, "/socket");
    commits_at_start = count_commits();
}

static void check_and_reset_store(void)
{
    char fault[TASK_CAUSE_SIZE] = "";

    FUZZ_REQUIRE(lfs_sync(rig.lfs, &rig.task) == STATUS_OK);
    mounts_destroy(&service.mounts);
    rig_close(&rig);

    const int64_t faults = rig_check(&rig, NULL, fault);

    fputs(fault, stderr);
    FUZZ_REQUIRE(faults == 0);
    rig_load(&rig, original);
}

static void *check_replies(void *argument)
{
    static uint8_t payload[WIRE_PAYLOAD_MAX];
    struct wire_channel *channel = argument;
    enum wire_result result;
    struct span line;

    while ((result = wire_receive_line(channel, &line)) == WIRE_OK) {
        json_error_t error;
        json_t *reply = wire_parse(line, &error);
        const char *code = wire_text(json_object_get(reply, "error"), "code");
        size_t size;

        FUZZ_REQUIRE(reply && wire_payload_size(reply, &size) == STATUS_OK);
        FUZZ_REQUIRE(!code || strcmp(code, status_code(STATUS_DAMAGED)) != 0);
        FUZZ_REQUIRE(wire_receive_into(channel, payload, size) == WIRE_OK);
        json_decref(reply);
    }
    FUZZ_REQUIRE(result == WIRE_CLOSED);
    return NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct wire_channel client;
    pthread_t reader;
    int ends[2];

    if (!original)
        prepare();
    if (!rig.lfs)
        open_store();
    FUZZ_REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0);
    FUZZ_REQUIRE(send(ends[0], data, size, MSG_DONTWAIT) == (ssize_t)size);
    shutdown(ends[0], SHUT_WR);
    wire_init(&client, ends[0]);
    FUZZ_REQUIRE(pthread_create(&reader, NULL, check_replies, &client) == 0);
    connection_serve(&service, ends[1]);
    shutdown(ends[1], SHUT_WR);
    pthread_join(reader, NULL);
    close(ends[0]);
    close(ends[1]);
    FUZZ_REQUIRE(list_is_empty(&service.pool.credits) && list_is_empty(&service.pool.loans));
    if (lfs_is_dirty(rig.lfs) || count_commits() != commits_at_start)
        check_and_reset_store();
    return 0;
}
