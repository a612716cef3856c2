/* Backups of a store that is in use, whole and incremental, finished and cut short. */
#include "system/support/talk.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#define WRITERS   16
#define FILE_SIZE (40 * KIB)
#define SLOW_URI  "'nbd+unix:///?socket=nbd'"

static uint64_t copied_by_backup(struct rig *rig, const char *is_incremental)
{
    RUN("penta backup copy --json | sed -nE 's/.*\"copied\":([0-9]+).*\"incremental\":%s.*/\\1/p'"
        " | grep .",
        is_incremental);
    return strtoull(rig->output, NULL, 10);
}

/* ---- Under load ---- */

/* Each round replaces /a and then /b with contents that start with the round's number. */
struct writer {
    struct penta *session;
    pthread_t thread;
    const atomic_bool *stops;
    _Atomic uint64_t rounds;
    _Atomic enum penta_status status;
    char paths[2][16];
};

static void fill_round(uint8_t bytes[FILE_SIZE], uint64_t round)
{
    seeded_fill(bytes, FILE_SIZE, round + 1);
    put_le64(bytes, round);
}

static void *write_rounds(void *argument)
{
    struct writer *writer = argument;
    uint8_t bytes[FILE_SIZE];

    for (; writer->status == PENTA_OK && !*writer->stops; writer->rounds++) {
        fill_round(bytes, writer->rounds);
        for (size_t i = 0; i < 2 && writer->status == PENTA_OK; i++)
            writer->status = penta_put(writer->session, writer->paths[i], bytes, sizeof bytes, NULL,
                                       writer->rounds % 4 == 3 ? 0 : PENTA_NO_SYNC);
    }
    return NULL;
}

static uint64_t round_in(struct penta *session, const char *path)
{
    uint8_t expected[FILE_SIZE];
    uint8_t bytes[FILE_SIZE];
    size_t size;

    assert_done(session, penta_read(session, penta_at(path), 0, bytes, sizeof bytes, &size));
    assert_int_equal(size, sizeof bytes);
    fill_round(expected, get_le64(bytes));
    assert_memory_equal(bytes, expected, sizeof bytes);
    return get_le64(bytes);
}

static void await_round(struct writer *writer, uint64_t *reached)
{
    for (const uint64_t first = writer->rounds;
         (*reached = writer->rounds) == first && writer->status == PENTA_OK;)
        rig_pause();
}

LONG_TEST(a_backup_under_16_concurrent_writers_is_sound_and_of_one_moment)
{
    static struct writer writers[WRITERS];
    static atomic_bool stops;
    uint64_t reached[WRITERS];
    int failures = 0;

    RUN("pentad format b.img --size 64M");
    daemon_start(rig, "b.img");
    rig_add_users(rig, "alice bob");
    RUN("echo plan | ./alice put - /plan --volume b; ./alice grant /plan bob r\n"
        "./bob link alice:/plan /link; penta user set bob --quota 9M; penta snapshot create s\n"
        "./alice stat /plan --json > before");
    RUN("printf '%%s\\n' 'records create /c --key id' 'records create /o' 'chain define by /c "
        "/o'\\\n"
        "  \"records insert /c '{\\\"id\\\":\\\"x\\\"}'\" 'chain insert by /o {} --mother x' |\n"
        "  ./bob shell -e");
    for (size_t i = 0; i < WRITERS; i++) {
        writers[i] = (struct writer){rig_session_as(rig, "alice"), .stops = &stops};
        for (size_t n = 0; n < 2; n++)
            snprintf(writers[i].paths[n], sizeof writers[i].paths[n], "/%c%zu", "ab"[n], i);
    }
    for (size_t i = 0; i < WRITERS; i++)
        assert_int_equal(pthread_create(&writers[i].thread, NULL, write_rounds, &writers[i]), 0);
    for (size_t pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < WRITERS; i++)
            await_round(&writers[i], &reached[i]);
        failures +=
            rig_shell(rig, "penta scrub; penta backup copy; pentad check copy/{system,b}.img");
    }
    stops = true;
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(writers[i].thread, NULL);
    assert_int_equal(failures, 0);
    assert_contains(rig->output, "an incremental backup");
    assert_contains(rig->output, "pentad check copy/system.img copy/b.img\n");
    PRINTS("700\n600\n600\n", "stat -c %%a copy copy/*");

    daemon_restart_with(rig, "copy/system.img copy/b.img");

    struct penta *alice = rig_session_as(rig, "alice");

    for (size_t i = 0; i < WRITERS; i++) {
        const uint64_t second = round_in(alice, writers[i].paths[1]);

        assert_int_equal(writers[i].status, PENTA_OK);
        assert_in_range(second + 1, reached[i], writers[i].rounds);
        assert_in_range(round_in(alice, writers[i].paths[0]), second, second + 1);
    }
    PRINTS("plan\nplan\n",
           "./bob cat /link; ./alice ls --at s\n"
           "./alice stat /plan --json | cmp - before; ./bob df | grep -q '9.0 MiB'");
    PRINTS("{\"id\":\"x\"}\n", "./bob chain head by /o 1");
    FAILS(1, "/link: ", "echo mine | ./bob put - /link");
}

SYSTEM_TEST(a_second_backup_copies_only_what_has_changed)
{
    static uint8_t bytes[4 * KIB];

    rig->flavour = ".";
    daemon_start(rig, "");
    seeded_file("large", 64 * MIB, 1);
    RUN("penta put large /large");
    assert_in_range(copied_by_backup(rig, "false"), 64 * MIB, 66 * MIB);

    struct penta *session = rig_session(rig);

    seeded_fill(bytes, sizeof bytes, 2);
    for (uint64_t offset = 0; offset < 64 * MIB; offset += 64 * sizeof bytes)
        assert_done(session, penta_write(session, penta_at("/large"), offset, bytes, sizeof bytes));
    assert_in_range(copied_by_backup(rig, "true"), MIB, 2 * MIB);
    RUN("penta get /large now; test $(du -m copy | cut -f1) -le 68; pentad check copy/system.img");
    daemon_restart_with(rig, "copy/system.img");
    RUN("penta cat /large | cmp - now");
}

/* ---- Cut short ---- */

/* The store is on an export whose reads wait, while there is a file "hold", until it is gone. */
static void start_held_backup(struct rig *rig)
{
    static const char reader[] =
        "pread=if [ -e hold ] && [ $3 -ge 65536 ]; then\n"
        "  if [ -e first ]; then touch held; while [ -e hold ]; do sleep 0.01; done; fi\n"
        "  touch first\n"
        "fi; dd if=disk skip=$4 count=$3 bs=1M iflag=count_bytes,skip_bytes status=none";
    static const char *const plugin[] = {
        "eval",       "get_size=stat -c %s disk",
        reader,       "pwrite=dd of=disk seek=$4 bs=1M conv=notrunc oflag=seek_bytes status=none",
        "flush=true", NULL,
    };

    RUN("pentad format disk --size 32M");
    assert_true(export_start(&rig->served, "nbd", plugin));
    daemon_start_with(rig, "", SLOW_URI, RIG_SOCKET);
    seeded_file("large", 6 * MIB, 1);
    RUN("echo earlier | penta put - /f; penta backup copy; penta put large /f; touch hold\n"
        "{ penta backup copy & echo $! > pid; wait $! || echo $? > code; } &> said &\n"
        "until [ -e held -a -s pid ]; do sleep 0.01; done");
}

static void assert_earlier_backup_is_there(struct rig *rig)
{
    RUN("pentad check copy/system.img; cp --sparse=always copy/system.img earlier.img");
    daemon_start_with(rig, "", "earlier.img", RIG_SOCKET);
    PRINTS("earlier\n", "penta cat /f");
    daemon_restart_with(rig, SLOW_URI);
    assert_in_range(copied_by_backup(rig, "true"), 6 * MIB, 7 * MIB);
    daemon_restart_with(rig, "copy/system.img");
    RUN("penta cat /f | cmp - large");
}

LONG_TEST(a_killed_client_ends_its_backup_and_the_earlier_one_stays)
{
    start_held_backup(rig);
    RUN("kill -KILL $(<pid); until [ -s code ]; do sleep 0.01; done; rm hold\n"
        "until penta scrub; do sleep 0.01; done");
    daemon_stop(rig);
    assert_earlier_backup_is_there(rig);
}

LONG_TEST(a_daemon_that_is_killed_in_a_backup_leaves_the_earlier_one)
{
    start_held_backup(rig);
    daemon_signal(rig, SIGKILL);
    PRINTS("1\n", "rm hold; until [ -s code ]; do sleep 0.01; done; cat code; grep -q lost said");
    assert_earlier_backup_is_there(rig);
}

SYSTEM_TEST(the_next_backup_gives_back_the_space_of_one_whose_daemon_was_killed)
{
    daemon_start(rig, "");
    RUN("penta backup copy; stat -c %%s copy/system.img > size");

    /* What it leaves: records where the earlier backup has none, and the start of a tail. */
    seeded_file("large", 4 * MIB, 1);
    RUN("dd if=large of=copy/system.img bs=1M seek=900 conv=notrunc; cat large >> copy/system.img");
    RUN("penta backup copy; stat -c %%s copy/system.img | cmp - size\n"
        "test $(du -k copy | cut -f1) -le 1024; pentad check copy/system.img");
}

/* ---- Refusals ---- */

SYSTEM_TEST(a_backup_that_is_refused_leaves_nothing_and_harms_nothing)
{
    RUN("pentad format b.img --size 4M; pentad format system.img --size 4M");
    daemon_start_with(rig, "", "system.img b.img", RIG_SOCKET);
    rig_add_users(rig, "alice");
    FAILS(1, "only the operator", "./alice backup copy");
    FAILS(1, "only the operator", "./alice scrub");
    FAILS(1, "no/copy: cannot make the directory", "penta backup no/copy");
    FAILS(1, "./system.img: ", "penta backup .");
    RUN("mkdir junk linked other; echo mine > junk/b.img; ln -s ../target linked/b.img\n"
        "pentad format other/system.img --size 4M");
    FAILS(1, "junk/b.img: ", "penta backup junk");
    FAILS(1, "linked/b.img: is no regular file", "penta backup linked");
    FAILS(1, "another store", "penta backup other");
    PRINTS("junk/b.img linked/b.img other/system.img\nmine\n",
           "echo junk/* linked/* other/*; cat junk/b.img; test ! -e target");
    FAILS(1, "b is not attached, and the backup would lack it; attach it, or add --skip-detached",
          "penta volume detach b; penta backup copy");
    RUN("test ! -e copy");
    EXPECT(0, NULL, "volume b is not attached",
           "penta backup \"it's here/\" --skip-detached > said");
    RUN("eval \"$(sed 's/.*: pentad/pentad/' said)\"");
    PRINTS("The attached volumes are sound.\n/\n", "printf 'scrub\\npwd\\n' | penta shell -e");
}

/* An NBD server takes no lock on its file. */
LONG_TEST(a_backup_does_not_take_a_volume_behind_an_export_for_its_copy)
{
    static const char *const plugin[] = {"file", "live/arc.img", NULL};
    static const char refusal[] = "live/arc.img: in use by another pentad";

    RUN("mkdir live; pentad format live/arc.img --size 4M --name arc");
    assert_true(export_start(&rig->served, "nbd", plugin));
    daemon_start(rig, SLOW_URI);
    RUN("echo kept | penta put - /f --volume arc");
    FAILS(1, refusal, "penta backup live");
    PRINTS("arc.img\n", "ls live");

    /* Now the volume table of a real backup names it. */
    RUN("penta volume detach arc; penta backup live --skip-detached; penta volume "
        "attach " SLOW_URI);
    FAILS(1, refusal, "penta backup live");
    RUN("penta backup copy; penta backup copy; pentad check copy/{system,arc}.img");
    PRINTS("kept\nThe store is sound.\n", "penta cat /f; penta scrub");
    daemon_stop(rig);
}

SYSTEM_TEST(a_backup_does_not_take_the_system_volume_behind_an_export_for_its_copy)
{
    static const char *const plugin[] = {"file", "system.img", NULL};

    RUN("pentad format system.img --size 4M");
    assert_true(export_start(&rig->served, "nbd", plugin));
    daemon_start_with(rig, "", SLOW_URI, RIG_SOCKET);
    RUN("echo kept | penta put - /f; penta backup copy");
    FAILS(1, "system.img: in use by another pentad", "penta backup .");
    daemon_restart_with(rig, SLOW_URI " --read-only");
    RUN("penta backup copy; penta backup copy");
    PRINTS("kept\nThe store is sound.\n", "penta cat /f; penta scrub");
    daemon_stop(rig);
}

SYSTEM_TEST(the_long_ops_answer_once_unless_interim_lines_are_asked_for)
{
    daemon_start(rig, "");
    seeded_file("large", 20 * MIB, 1);
    RUN("penta put large /large");

    const int talk = talk_open();

    ASK(talk, "{'id':1,'op':'scrub'}", "{'id':1,'omitted':0,'sound':true,");
    ASK(talk, "{'id':2,'op':'backup'}", "{'id':2,'volumes':['system'],'ready':true}");
    ASK(talk, "", "bad_request");
    ASK(talk, "{'op':'backup'}\n{'id':3,'op':'sync'}", "no request may follow");
    HEAR(talk, "{'id':3}");
    ASK(talk, "{'id':4,'op':'scrub','interim':true}", "{'id':4,'interim':true,'records_checked':");
}
