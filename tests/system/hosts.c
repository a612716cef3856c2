/* What real hosts and servers do to a daemon: a full disk, bad sectors, loss, a second daemon. */
#include "system/support/mounted.h"

#include <signal.h>

#define URI "'nbd+unix:///?socket=nbd'"

/* ---- A full host ---- */

/* A 1 GiB image on a file system of 32 MiB that only the daemon has. "host/" leads to it. */
static void start_on_small_host(struct rig *rig)
{
    char setup[2 * PATH_MAX];

    require_root();
    require_fuse();
    RUN("mkdir small");
    snprintf(setup, sizeof setup,
             "exec unshare --mount sh -ec 'mount -t tmpfs -o size=32M none small\n"
             "pentad format small/image --size 1G >/dev/null\n"
             "exec \"$0\" serve small/image' '%s/%s/bin/pentad'",
             rig->build, rig->flavour);
    daemon_start_with(rig, setup, "", RIG_SOCKET);
    RUN("ln -s /proc/%d/cwd/small host", (int)rig->daemon);
    seeded_file("ten", 10 * MIB, 1);
    seeded_file("fifty", 50 * MIB, 2);
    RUN("penta put ten /ten");
}

static void assert_host_uses_at_most(struct rig *rig, int mebibytes)
{
    RUN("used=$(stat -f -c '(%%b - %%f) * %%S' host/); echo $((used)); ((used <= %d << 20))",
        mebibytes);
}

static void assert_sound_on_host(struct rig *rig)
{
    RUN("penta scrub; cp --sparse=always host/image " RIG_VOLUME);
}

SYSTEM_TEST(a_put_that_fills_the_host_is_refused_and_its_space_goes_back)
{
    start_on_small_host(rig);
    FAILS(1, "no space left on the host's disk that holds volume system", "penta put fifty /fifty");
    RUN("penta sync; penta mkdir /more");
    assert_host_uses_at_most(rig, 12);
    RUN("penta cat /ten | cmp - ten; penta rm /ten");
    assert_host_uses_at_most(rig, 2);
    assert_sound_on_host(rig);
}

LONG_TEST(deletions_work_on_a_host_that_another_program_has_filled)
{
    start_on_small_host(rig);
    RUN("mkdir tree; for n in $(seq 300); do head -c 5000 ten >tree/$n; done\n"
        "penta put -r tree /tree");
    FAILS(1, "No space", "cp fifty host/filler");
    FAILS(1, "no space", "penta put ten /again");
    RUN("penta rm -r /tree; cat fifty >>host/filler || true; penta rm /ten");
    RUN("head -c 6M ten >six; penta put six /six; penta cat /six | cmp - six; rm host/filler");
    assert_sound_on_host(rig);
}

SYSTEM_TEST(deletions_that_free_nothing_leave_room_to_delete_the_snapshot)
{
    start_on_small_host(rig);
    RUN("mkdir tree; for n in $(seq 1000 3999); do echo $n >tree/$n; done\n"
        "penta put -r tree /tree; penta snapshot create s");
    FAILS(1, "No space", "cp fifty host/filler");
    FAILS(1, "deleting a snapshot may free some", "penta rm $(seq -f /tree/%%g 1000 8 3999)");
    RUN("penta sync; penta snapshot delete s; penta rm /ten; penta mkdir /more; rm host/filler");
    assert_sound_on_host(rig);
}

SYSTEM_TEST(a_mount_on_a_full_host_refuses_the_write_and_keeps_what_it_accepted)
{
    start_on_small_host(rig);
    RUN("mkdir mnt; penta mount mnt");
    FAILS(1, "No space", "dd if=fifty of=mnt/big bs=4k status=none");
    RUN("sync mnt/big; cmp -n $(stat -c %%s mnt/big) mnt/big fifty; rm mnt/big; cp ten mnt/again\n"
        "sync mnt/again; umount mnt");
    assert_host_uses_at_most(rig, 22);
    assert_sound_on_host(rig);
}

/* ---- Trimming ---- */

static void assert_image_takes_at_most(struct rig *rig, const char *image, int kibibytes)
{
    RUN("du -k %s; (($(du -k %s | cut -f1) <= %d))", image, image, kibibytes);
}

/* As a crash leaves them: records that the host has, though no commit reaches them. */
static void litter(struct rig *rig, const char *image)
{
    RUN("dd if=/dev/urandom of=%s bs=1M seek=20 count=6 conv=notrunc status=none", image);
}

SYSTEM_TEST(what_a_crash_left_goes_back_at_the_start_or_by_a_trim)
{
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    seeded_file("one", MIB, 1);
    RUN("penta put one /one; penta snapshot create s; penta rm /one");
    litter(rig, RIG_VOLUME);
    daemon_crash_and_restart(rig);
    assert_image_takes_at_most(rig, RIG_VOLUME, 1200);
    litter(rig, RIG_VOLUME);
    FAILS(1, "only the operator", "./alice trim");
    RUN("penta trim | grep '^Trimmed .* of free space'");
    assert_image_takes_at_most(rig, RIG_VOLUME, 1200);
    RUN("penta cat /one --at s | cmp - one; penta snapshot delete s\n"
        "penta trim --json | grep -E '\"trimmed\":[1-9]'");
    assert_image_takes_at_most(rig, RIG_VOLUME, 150);
}

SYSTEM_TEST(a_trim_reaches_an_export_and_spares_a_cartridge)
{
    RUN("pentad format " RIG_VOLUME " --device ibm1130; pentad format disk --size 32M");
    daemon_start(rig, "");
    RUN("penta trim | grep '^Nothing was trimmed'");
    litter(rig, "disk");
    assert_true(export_start(&rig->served, "nbd", (const char *[]){"file", "disk", NULL}));
    RUN("penta volume attach " URI "; penta trim");
    assert_image_takes_at_most(rig, "disk", 100);
}

/* Serves `before` and a new volume "loop" on a loop device, whose file is live/loop.img. */
static void start_on_loop_device(struct rig *rig, const char *before)
{
    char arguments[64];

    require_root();
    RUN("mkdir live; truncate -s 32M live/loop.img");
    if (rig_shell(rig, "losetup --find --show live/loop.img >device") != 0)
        rig_skip("there is no loop device");
    snprintf(arguments, sizeof arguments, "%s $(cat device)", before);
    /* A device that is detached while it is open goes with its last user. */
    daemon_start_with(rig,
                      "exec 9<$(cat device); losetup -d $(cat device)\n"
                      "pentad format $(cat device) --name loop >/dev/null",
                      arguments, RIG_SOCKET);
}

SYSTEM_TEST(a_backup_does_not_take_the_file_behind_a_loop_device_for_its_copy)
{
    RUN("pentad format " RIG_VOLUME " --size 4M");
    start_on_loop_device(rig, RIG_VOLUME);
    RUN("echo kept | penta put - /f --volume loop\n"
        "penta volume detach loop; penta backup live --skip-detached\n"
        "penta volume attach $(cat device)");
    FAILS(1, "live/loop.img: holds volume loop, but is not known to be a backup",
          "penta backup live");
    PRINTS("kept\nThe store is sound.\n", "penta cat /f; penta scrub");
}

SYSTEM_TEST(a_block_device_is_discarded_not_zeroed)
{
    start_on_loop_device(rig, "");
    seeded_file("ten", 10 * MIB, 1);
    RUN("penta put ten /ten; penta rm /ten; penta trim; penta scrub");
    assert_image_takes_at_most(rig, "live/loop.img", 200);
    RUN("read -a counts </sys/block/$(basename $(cat device))/stat; ((counts[13] > 0))");
}

SYSTEM_TEST(concurrent_writers_lose_nothing_to_a_trim)
{
    daemon_start(rig, "");
    seeded_file("data", 300 * KIB, 1);
    RUN("for w in 1 2; do\n"
        "  (for n in $(seq 8); do penta put data /$w; penta cat /$w | cmp - data; done) &\n"
        "  writers+=($!)\n"
        "done\n"
        "for n in $(seq 8); do penta trim; done\n"
        "for w in ${writers[@]}; do wait $w; done");
}

SYSTEM_TEST(a_backup_leaves_the_store_in_the_page_cache)
{
    daemon_start(rig, "");
    seeded_file("ten", 10 * MIB, 1);
    RUN("penta put ten /ten; penta backup copy\n"
        "cached() { fincore --bytes --noheadings --output RES " RIG_VOLUME "; }\n"
        "before=$(cached); penta backup copy; ((before > 9 << 20 && $(cached) > 7 << 20))");
}

/* ---- A volume that is lost ---- */

static void start_with_far_volume(struct rig *rig, const char *const *server)
{
    daemon_start(rig, "");
    RUN("pentad format disk --size 1G --name far");
    assert_true(export_start(&rig->served, "nbd", server));
    RUN("penta volume attach " URI "; echo far | penta put - /far --volume far");
}

SYSTEM_TEST(healthy_volumes_go_on_when_an_idle_one_is_lost)
{
    start_with_far_volume(rig, (const char *[]){"file", "disk", NULL});
    export_stop(&rig->served, SIGKILL);
    FAILS(1, "is lost", "echo more | penta put - /far");
    FAILS(1, "is lost", "penta snapshot create s");
    RUN("echo near | penta put - /near; penta volume detach far");
    daemon_crash_and_restart(rig);
    PRINTS("near\n", "penta cat /near");
}

SYSTEM_TEST(no_change_is_taken_while_an_earlier_one_cannot_be_committed)
{
    start_with_far_volume(rig,
                          (const char *[]){"--filter=error", "file", "disk", "error-pwrite-rate=1",
                                           "error-pwrite-file=broken", NULL});

    struct penta *session = rig_session(rig);

    RUN("touch broken");
    assert_done(session, penta_write(session, penta_at("/far"), 0, "new", 3));
    assert_int_equal(penta_sync(session), PENTA_IO);
    assert_int_equal(penta_create(session, "/near", PENTA_TYPE_DIRECTORY, NULL, 0), PENTA_IO);
    assert_contains(penta_message(session), "earlier ones cannot be stored");
    RUN("rm broken; penta mkdir /near");
    daemon_crash_and_restart(rig);
    PRINTS("far (on volume far, not attached)\n",
           "penta ls -l | grep -o 'far (.*'; penta ls /near");
}

/* ---- Two daemons on one export ---- */

LONG_TEST(a_second_daemon_is_refused_until_the_first_is_gone_and_then_fences_it)
{
    RUN("pentad format disk --size 8M");
    assert_true(export_start(&rig->served, "nbd", (const char *[]){"file", "disk", NULL}));
    daemon_start_with(rig, "", URI " --socket first", "first");
    RUN("echo one | penta --socket first put - /one");
    FAILS(1, "in use by another pentad", "pentad serve " URI " --socket second");
    FAILS(1, "in use by another pentad", "pentad repair disk");

    /* To the second, a daemon that is frozen is one that has crashed. */
    RUN("trap 'kill -CONT %1$d; kill $second 2>/dev/null || true' EXIT\n"
        "kill -STOP %1$d; pentad serve " URI " & second=$!\n"
        "until [ -S " RIG_SOCKET " ]; do kill -0 $second; sleep 0.05; done\n"
        "echo two | penta put - /two; kill -CONT %1$d\n"
        "if echo lost | penta --socket first put - /lost 2>refusal; then exit 1; fi\n"
        "grep 'another pentad has taken the volume over' refusal\n"
        "echo three | penta put - /three; kill $second; wait $second",
        (int)rig->daemon);
    daemon_signal(rig, SIGTERM);
    daemon_start_with(rig, "", URI, RIG_SOCKET);
    PRINTS("one\nthree\ntwo\n", "penta ls; penta scrub >/dev/null");
}

/* ---- Bad sectors ---- */

LONG_TEST(an_export_with_a_bad_label_and_a_bad_bit_map_is_served_and_repaired)
{
    daemon_start(rig, "");
    RUN("echo text | penta put - /f");
    daemon_restart_with(rig, RIG_VOLUME); /* so that all four labels are the same */
    daemon_stop(rig);
    RUN("echo 2 $(od -An -tu4 -j88 -N4 " RIG_VOLUME ") >bad");
    assert_true(export_start(
        &rig->served, "nbd",
        (const char *[]){"eval", "get_size=stat -c %s " RIG_VOLUME, "flush=exit 0",
                         "pread=for n in $(cat bad); do\n"
                         "  [ $((n * 4096 < $4 || n * 4096 >= $4 + $3)) = 1 ] || exit 1\n"
                         "done\n"
                         "dd if=" RIG_VOLUME " skip=$4 count=$3 iflag=skip_bytes,count_bytes",
                         "pwrite=dd of=" RIG_VOLUME " seek=$4 oflag=seek_bytes conv=notrunc",
                         NULL}));
    daemon_start_with(rig, "", URI, RIG_SOCKET);
    RUN("grep 'rebuilding its bit map' " RIG_LOG);
    PRINTS("text\n", "penta mkdir /d; penta backup copy >/dev/null; penta cat /f");
    RUN("pentad check copy/system.img");
    daemon_stop(rig);
    RUN("pentad repair " RIG_VOLUME " | grep 'The store is sound'\n"
        "pentad repair " RIG_VOLUME " --json | python3 -c '\n"
        "import json, sys; r = json.load(sys.stdin)\n"
        "assert r[\"sound\"] and r[\"faults\"] == [] and r[\"repairs\"][0][\"subject\"] == "
        "\"store\"'");
}
