/*
 * kill -9 while writers are at work on the socket and in a mount. Each writer fills its few slots
 * in turn, and waits for an acknowledgement each time. After the kill the store must be sound, and
 * each slot must hold, whole, what was last acknowledged or what was under way.
 *
 * $KILLS is the number of rounds. $SEED varies the moments of the kills.
 */
#include "support/random.h"
#include "system/support/mounted.h"

#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

#define SLOTS        4
#define BLOCK_SIZE   (4 * KIB) /* one page, which the kernel sends as one request */
#define VERSION_MAX  (300 * KIB)
#define DELAY_MAX_US 40000

struct writer {
    const char *name;
    bool (*write)(struct writer *writer, const char *path, uint64_t offset, struct span version);
    bool is_in_place; /* its slots are blocks of one file, and not files */
    atomic_bool has_failed;
    uint64_t seed;
    struct penta *session;
    pthread_t thread;
    _Atomic uint64_t acknowledged; /* so also the number of the step under way */
    char path[32];
    uint8_t bytes[VERSION_MAX];
};

/* Changed only between rounds. */
static char mountpoint[32];

static bool put_by_socket(struct writer *writer, const char *path, uint64_t offset,
                          struct span version)
{
    (void)offset;
    return penta_put(writer->session, path, version.data, version.size, NULL, 0) == PENTA_OK;
}

static bool write_by_socket(struct writer *writer, const char *path, uint64_t offset,
                            struct span version)
{
    return penta_write(writer->session, penta_at(path), offset, version.data, version.size) ==
               PENTA_OK &&
           penta_sync(writer->session) == PENTA_OK;
}

static bool write_by_mount(struct writer *writer, const char *path, uint64_t offset,
                           struct span version)
{
    char mounted[64];

    snprintf(mounted, sizeof mounted, "%s%s", mountpoint, path);

    const int file =
        open(mounted, O_WRONLY | O_CLOEXEC | (writer->is_in_place ? 0 : O_CREAT | O_TRUNC), 0644);
    const bool is_done =
        file >= 0 &&
        pwrite(file, version.data, version.size, (off_t)offset) == (ssize_t)version.size &&
        fsync(file) == 0;

    if (file >= 0)
        close(file);
    return is_done;
}

static bool replace_by_mount(struct writer *writer, const char *path, uint64_t offset,
                             struct span version)
{
    const int directory = open(mountpoint, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    const bool is_done = directory >= 0 && write_by_mount(writer, "/new", offset, version) &&
                         renameat(directory, "new", directory, path + 1) == 0 &&
                         fsync(directory) == 0;

    if (directory >= 0)
        close(directory);
    return is_done;
}

/* Sets the writer's path to that of the step's slot, and returns the slot's offset there. */
static uint64_t locate(struct writer *writer, uint64_t step)
{
    snprintf(writer->path, sizeof writer->path, "/%s%" PRIu64, writer->name,
             writer->is_in_place ? 0 : step % SLOTS);
    return writer->is_in_place ? step % SLOTS * BLOCK_SIZE : 0;
}

static struct span version_of(struct writer *writer, uint64_t step)
{
    const size_t size = writer->is_in_place ? BLOCK_SIZE : 8 + step * 104729 % (VERSION_MAX - 8);

    seeded_fill(writer->bytes, size, writer->seed << 32 | step);
    return (struct span){writer->bytes, size};
}

static void *run_writer(void *argument)
{
    struct writer *writer = argument;

    for (;; writer->acknowledged++) {
        const uint64_t offset = locate(writer, writer->acknowledged);

        if (!writer->write(writer, writer->path, offset, version_of(writer, writer->acknowledged)))
            break;
    }
    writer->has_failed = true;
    return NULL;
}

static struct writer writers[] = {
    {"put", put_by_socket, .seed = 1},
    {"also", put_by_socket, .seed = 2},
    {"written", write_by_socket, .is_in_place = true, .seed = 3},
    {"renamed", replace_by_mount, .seed = 4},
    {"synced", write_by_mount, .is_in_place = true, .seed = 5},
};

/* Every writer must have been at work, and must still be when the daemon dies. */
static void kill_under_load(struct rig *rig, useconds_t delay_us)
{
    uint64_t goals[COUNT_OF(writers)];
    const char *quitter = NULL;

    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        goals[i] = MAX_OF(writers[i].acknowledged + 1, SLOTS);
        writers[i].has_failed = false;
        writers[i].session = penta_new();
        assert_done(writers[i].session, penta_connect(writers[i].session, RIG_SOCKET, NULL));
        assert_int_equal(pthread_create(&writers[i].thread, NULL, run_writer, &writers[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        while (writers[i].acknowledged < goals[i] && !writers[i].has_failed)
            rig_pause();
    }
    usleep(delay_us);
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        quitter = writers[i].has_failed ? writers[i].name : quitter;
    assert_int_equal(daemon_signal(rig, SIGKILL), 128 + SIGKILL);
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        pthread_join(writers[i].thread, NULL);
        penta_free(writers[i].session);
    }
    if (quitter)
        fail_msg("the writer of /%s failed before the kill", quitter);
}

static void verify(struct penta *session, struct writer *writer)
{
    static uint8_t bytes[VERSION_MAX + 1];
    const uint64_t under_way = writer->acknowledged;

    for (uint64_t step = under_way - SLOTS; step < under_way; step++) {
        const uint64_t offset = locate(writer, step);
        struct span found = {bytes, 0};

        assert_done(session,
                    penta_read(session, penta_at(writer->path), offset, bytes,
                               writer->is_in_place ? BLOCK_SIZE : sizeof bytes, &found.size));
        if (span_compare(found, version_of(writer, step)) != 0 &&
            (step + SLOTS != under_way || span_compare(found, version_of(writer, under_way)) != 0))
            fail_msg("%s has lost step %" PRIu64 " of %" PRIu64, writer->path, step, under_way);
    }
}

static uint64_t setting(const char *name, uint64_t fallback)
{
    const char *text = getenv(name);

    return text ? strtoull(text, NULL, 0) : fallback;
}

SYSTEM_TEST(kills_under_socket_and_mount_load_lose_nothing_acknowledged)
{
    struct random random = {setting("SEED", 1970)};
    const uint64_t kills = setting("KILLS", 4);
    uint64_t acknowledged = 0;

    require_fuse();
    print_message("SEED=%" PRIu64 "\n", random.state);
    daemon_start(rig, "--core 1M");
    RUN("penta put - /written0; penta put - /synced0");
    for (uint64_t round = 0; round < kills; round++) {
        alarm(RIG_PATIENCE_S);
        /* A new one, since the last `penta mount` may still be unmounting. */
        snprintf(mountpoint, sizeof mountpoint, "m%" PRIu64, round);
        RUN("mkdir %s; penta mount %s", mountpoint, mountpoint);
        kill_under_load(rig, (useconds_t)random_below(&random, DELAY_MAX_US));
        RUN("'%s/%s/bin/pentad' check " RIG_VOLUME, rig->build, rig->flavour);
        daemon_start(rig, round % 2 == 0 ? "" : "--core 1M");

        struct penta *session = penta_new();

        assert_done(session, penta_connect(session, RIG_SOCKET, NULL));
        for (size_t i = 0; i < COUNT_OF(writers); i++)
            verify(session, &writers[i]);
        penta_free(session);
    }
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        acknowledged += writers[i].acknowledged;
    print_message("%" PRIu64 " kills, %" PRIu64 " acknowledged writes\n", kills, acknowledged);
}
