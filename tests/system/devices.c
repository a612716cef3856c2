/* The whole stack on a simulated cartridge, and on an NBD export. */
#include "system/support/talk.h"
#include "wire/location.h"

#include <poll.h>

#define RECORD_SIZE 640
#define LARGE       (600 * KIB)

/* ---- Cartridges ---- */

static void start_cartridge(struct rig *rig)
{
    RUN("pentad format " RIG_VOLUME " --device ibm1130");
    daemon_start(rig, "");
}

static void store_large_file(struct rig *rig)
{
    start_cartridge(rig);
    seeded_file("large", LARGE, 1);
    RUN("penta put large /large");
}

SYSTEM_TEST(a_cartridge_holds_600_kb_of_real_files_across_a_restart)
{
    start_cartridge(rig);
    RUN("mkdir t; total=0\n"
        "for f in $(find /usr/include -maxdepth 1 -type f -size -64k | sort); do\n"
        "  if ((total < 600 * 1024)); then cp -p $f t; total=$((total + $(stat -c %%s $f))); fi\n"
        "done; ((total >= 600 * 1024)); penta put -r t /t");
    daemon_crash_and_restart(rig);
    RUN("penta get -r /t out; diff -r t out");
    PRINTS("1042608\n", "stat -c %%s " RIG_VOLUME);
    RUN("penta stats | grep -A1 'SEEKS *CYLINDERS *SIMULATED' | grep -E '^system +[1-9].* s$'");
    FAILS(1, "no space", "penta put -r t /again");
}

SYSTEM_TEST(a_cartridge_that_holds_something_else_is_left_alone)
{
    seeded_file("dms.dsk", 1042608, 1);
    RUN("cp dms.dsk before");
    FAILS(1, "--force", "pentad format dms.dsk --device ibm1130");
    FAILS(1, "dms.dsk", "pentad serve dms.dsk");
    FAILS(1, "leave --size out", "pentad format new.dsk --device ibm1130 --size 2M");
    RUN("cmp dms.dsk before; test ! -e new.dsk");
}

SYSTEM_TEST(stats_counts_the_defective_sectors_that_were_retired)
{
    start_cartridge(rig);
    daemon_stop(rig);
    RUN("for n in 200 300; do\n"
        "  printf XX | dd of=" RIG_VOLUME " bs=1 seek=$((n * 642)) conv=notrunc status=none\n"
        "done");
    daemon_start(rig, "");
    seeded_file("large", LARGE, 1);
    RUN("penta put large /large");
    daemon_crash_and_restart(rig);
    RUN("penta cat /large | cmp - large");
    assert_int_equal(daemon_drive(rig_session(rig)).retired, 2);
}

/* The drive's time for a `penta get` from a daemon that has just started. */
static uint64_t simulate_get(struct rig *rig, const char *arguments, const char *name)
{
    daemon_restart_with(rig, arguments);

    struct penta *session = rig_session(rig);
    const uint64_t before_ms = daemon_drive(session).simulated_ms;

    RUN("penta get /%s out; cmp %s out", name, name);
    return daemon_drive(session).simulated_ms - before_ms;
}

SYSTEM_TEST(get_reads_a_large_file_at_70_percent_of_the_streaming_rate)
{
    const uint64_t streaming_ms = LARGE / RECORD_SIZE / 8 * 120;

    store_large_file(rig);
    assert_in_range(simulate_get(rig, RIG_VOLUME, "large"), streaming_ms, streaming_ms * 100 / 70);
}

/* Records lie in the order in which they were committed, which here jumps about the file. */
SYSTEM_TEST(the_elevator_reads_a_scattered_file_sooner_than_fifo)
{
    static uint8_t bytes[64 * RECORD_SIZE];

    start_cartridge(rig);
    seeded_fill(bytes, sizeof bytes, 1);

    struct penta *session = rig_session(rig);

    assert_done(session, penta_create(session, "/f", PENTA_TYPE_FILE, NULL, 0));
    for (size_t i = 0; i < 64; i++) {
        const size_t offset = i * 27 % 64 * RECORD_SIZE;

        assert_done(session,
                    penta_write(session, penta_at("/f"), offset, bytes + offset, RECORD_SIZE));
        assert_done(session, penta_put(session, "/other", bytes, sizeof bytes / 5, NULL, 0));
    }
    RUN("penta get /f f");

    const uint64_t sorted_ms = simulate_get(rig, RIG_VOLUME " --schedule elevator", "f");

    assert_true(2 * sorted_ms < simulate_get(rig, RIG_VOLUME " --schedule fifo", "f"));
}

static void read_first_byte(struct penta *session)
{
    uint8_t byte;
    size_t done;

    assert_done(session, penta_read(session, penta_at("/large"), 0, &byte, 1, &done));
    assert_int_equal(done, 1);
}

/*
 * A drive counts a move as it sets off. So if it has counted a long one, and no other by the time
 * that the cached read is answered, and its own session is still waiting, the arm is under way.
 */
SYSTEM_TEST(a_cached_read_is_answered_during_a_concurrent_realtime_seek)
{
    store_large_file(rig);
    daemon_restart_with(rig, RIG_VOLUME " --realtime --read-only");

    struct penta *reader = rig_session(rig);
    struct pollfd seeker = {.fd = talk_open(), .events = POLLIN};
    bool was_answered_meanwhile = false;

    read_first_byte(reader);

    struct penta_drive earlier = daemon_drive(reader);

    talk_send(seeker.fd, "{'op':'read','path':'/large','offset':614000,'count':1}\n");
    while (!was_answered_meanwhile && poll(&seeker, 1, 0) == 0) {
        const struct penta_drive before = daemon_drive(reader);

        read_first_byte(reader);
        was_answered_meanwhile = before.cylinders >= earlier.cylinders + 50 &&
                                 daemon_drive(reader).simulated_ms == before.simulated_ms &&
                                 poll(&seeker, 1, 0) == 0;
        earlier = before;
        rig_pause();
    }
    assert_true(was_answered_meanwhile);
    HEAR(seeker.fd, "'bytes':1");
}

/* ---- NBD ---- */

#define URI "'nbd+unix:///?socket=nbd'"

/* What has not been flushed is only in the server's cache, and is lost with it. */
static void start_export(struct rig *rig)
{
    RUN("test -e disk || truncate -s 32M disk");
    assert_true(
        export_start(&rig->served, "nbd",
                     (const char *[]){"--filter=cache", "file", "disk", "cache=writeback", NULL}));
}

LONG_TEST(a_killed_nbd_server_gives_an_error_and_loses_nothing_acknowledged)
{
    start_export(rig);
    seeded_file("large", 3 * MIB, 1);
    RUN("pentad format " URI);
    FAILS(1, "--force", "pentad format " URI);
    daemon_start_with(rig, "", URI, RIG_SOCKET);
    rig_add_users(rig, "alice");
    RUN("penta put -r /usr/include/asm-generic /t; ./alice put large /large");
    export_stop(&rig->served, SIGKILL);
    FAILS(1, "socket=nbd: the connection to the server is lost", "penta put large /never");
    FAILS(1, "volume system: the connection to the server is lost", "./alice put large /large");
    assert_null(strstr(rig->errors, "nbd"));
    FAILS(1, "is lost", "./alice mkdir /never");
    assert_null(strstr(rig->errors, "nbd"));
    daemon_stop(rig); /* it has taken no change that it cannot commit */

    start_export(rig);
    daemon_start_with(rig, "", URI, RIG_SOCKET);
    RUN("penta get -r /t out; diff -r /usr/include/asm-generic out; ./alice cat /large | cmp - "
        "large");
    PRINTS("t\nlarge\n", "penta ls; ./alice ls");
    daemon_stop(rig);
    RUN("pentad check " URI "; pentad check disk");
}

LONG_TEST(an_export_joins_a_store_and_grows_once_it_is_attached_again)
{
    daemon_start(rig, "");
    start_export(rig);
    RUN("pentad format " URI " --name far; mkdir 'a b&c'; cd 'a b&c'\n"
        "penta volume attach 'nbd+unix:///?socket=../nbd'; echo text | penta put - /f --volume "
        "far");
    RUN("penta volume list | grep '^far .* nbd .*socket=/.*/a%%20b%%26c/../nbd$'");
    FAILS(1, "the device has only", "penta volume grow far 48M");
    RUN("penta volume detach far; truncate -s 48M disk");
    export_stop(&rig->served, SIGKILL);
    FAILS(1, "cannot connect", "penta volume attach " URI);
    start_export(rig);
    RUN("penta volume attach " URI "; penta volume grow far; penta df | grep '^far  *48.0 MiB'");
    PRINTS("text\n", "penta cat /f");
}

SYSTEM_TEST(an_export_that_takes_one_client_keeps_a_second_daemon_off)
{
    RUN("pentad format disk --size 8M");
    assert_true(export_start(&rig->served, "nbd",
                             (const char *[]){"--filter=limit", "file", "disk", "limit=1", NULL}));
    daemon_start_with(rig, "", URI, RIG_SOCKET);
    FAILS(1, "cannot connect", "pentad serve " URI " --socket second");
    FAILS(1, "cannot connect", "pentad format " URI " --force");
    RUN("penta mkdir /still-served");
}

SYSTEM_TEST(a_password_in_a_uri_is_refused_and_never_repeated)
{
    static const char *const commands[] = {"pentad format", "pentad serve", "pentad check --json",
                                           "penta volume attach"};
    static const char *const with[] = {"nbd://u:secret@host", "nbds://u:se/c?ret@host:10809/x",
                                       "nbd://u:1234@host", "nbd://host/?a=b&password=secret"};
    static const char *const without[] = {"nbd://u@host:10809", "nbd://host:10809/image@snapshot",
                                          "nbd://[::1]:10809/?tls-psk-file=/a@b", "/srv/u:x@y"};
    struct task task = {0};

    for (size_t i = 0; i < COUNT_OF(with); i++) {
        assert_int_equal(wire_location_check(&task, with[i]), STATUS_BAD_REQUEST);
        assert_int_equal(wire_location_check(&task, without[i]), STATUS_OK);
    }
    daemon_start(rig, "");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        EXPECT(1, "", "holds a password", "%s 'nbd+unix://u:secret@/?socket=nbd'", commands[i]);
        assert_null(strstr(rig->errors, "secret"));
    }
}
