/*
 * A daemon that has run out of descriptors says so, waits idly, and serves on when there are some.
 */
#include "system/support/mounted.h"
#include "system/support/talk.h"
#include "wire/passing.h"

#include <stdlib.h>
#include <sys/resource.h>

#define NONE_FREE 3 /* the standard streams have taken these */

/* Returns the limit as it was. */
static rlim_t limit_descriptors(const struct rig *rig, rlim_t count)
{
    struct rlimit before;

    DOES(prlimit(rig->daemon, RLIMIT_NOFILE, NULL, &before));
    DOES(prlimit(rig->daemon, RLIMIT_NOFILE, &(struct rlimit){count, before.rlim_max}, NULL));
    return before.rlim_cur;
}

static uint64_t processor_ticks(struct rig *rig)
{
    RUN("awk '{print $14 + $15}' /proc/%ld/stat", (long)rig->daemon);
    return strtoull(rig->output, NULL, 10);
}

/* The op's descriptor is dropped on the way in, so what it is makes no difference. */
static void offer_descriptor(int talk, const char *request)
{
    const int file = DOES(open("offered", O_RDWR | O_CREAT | O_CLOEXEC, 0600));

    ASK(talk, request, "'ready':true");
    wire_send_descriptor(talk, file);
    close(file);
    HEAR(talk, "'code':'limit','message':'the daemon has run out of file descriptors");
}

SYSTEM_TEST(without_descriptors_callers_wait_and_attach_and_backup_are_refused)
{
    daemon_start(rig, "");
    RUN("pentad format other.img --size 4M --name other");

    const int talk = talk_open();

    ASK(talk, "{'op':'hello'}", "version");

    const rlim_t usual = limit_descriptors(rig, NONE_FREE);
    const int waiter = talk_open();

    RUN("until grep -q 'cannot accept' " RIG_LOG "; do sleep 0.01; done");

    const uint64_t ticks = processor_ticks(rig);

    /* A loop that spun on the waiting caller would take all of these 50 ticks that it could get. */
    RUN("sleep 0.5");
    assert_in_range(processor_ticks(rig) - ticks, 0, 4);

    talk_send(talk, "{'op':'volume_attach','location':'%s/other.img'}\n", rig->directory);
    HEAR(talk, "Too many open files");
    talk_send(talk, "{'op':'volume_attach','location':'nbd+unix:///?socket=%s/none'}\n",
              rig->directory);
    HEAR(talk, "Too many open files");
    offer_descriptor(talk, "{'op':'backup'}");
    ASK(talk, "{'op':'put','path':'/f','bytes':4}\nkept", "{}");

    limit_descriptors(rig, usual);
    ASK(waiter, "{'op':'df'}", "volumes");
    RUN("penta volume attach other.img; penta backup copy; penta volume detach other");
    PRINTS("kept", "penta cat /f");
    daemon_stop(rig);
    RUN("pentad check " RIG_VOLUME " other.img");
}

SYSTEM_TEST(without_descriptors_a_new_mount_is_refused_and_an_old_one_serves_on)
{
    start_mounted(rig, "");

    const int talk = talk_open();

    ASK(talk, "{'op':'hello'}", "version");

    const rlim_t usual = limit_descriptors(rig, NONE_FREE);

    offer_descriptor(talk, "{'op':'mount'}");
    assert_hung_up(talk);
    RUN("echo kept > m/f; sync m/f");
    limit_descriptors(rig, usual);
    PRINTS("kept\n", "mkdir n; penta mount n; cat n/f");
}
