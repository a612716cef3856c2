/* What programs count on in a mount. mount_model.c tries the rest of POSIX at random. */
#include "system/support/mounted.h"

#include <dirent.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <sys/xattr.h>

SYSTEM_TEST(mounted_open_files_follow_renames_and_outlive_their_names)
{
    start_mounted(rig, "");
    DOES(mkdir("m/d", 0755));

    const int file = DOES(open("m/f", O_RDWR | O_CREAT, 0444));
    const ino_t inode = stat_of("m/f").st_ino;

    DOES(rename("m/f", "m/d/g"));
    DOES(write(file, "renamed", 7));
    assert_string_equal(text_at("m/d/g"), "renamed");
    assert_int_equal(stat_of("m/d/g").st_ino, inode);

    DOES(unlink("m/d/g"));
    DOES(rmdir("m/d"));
    DOES(fchmod(file, 0600));
    DOES(ftruncate(file, 6));
    assert_int_equal(stat_of_open(file).st_nlink, 0);
    assert_int_equal(stat_of_open(file).st_mode, S_IFREG | 0600);
    assert_int_equal(posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED), 0);
    assert_string_equal(text_of_open(file), "rename");
    DOES(close(file));
    PRINTS("", "penta ls");

    /* The daemon hears of no open for these. */
    PRINTS("fifo 0\nword\n", "mkfifo m/p; exec 3<>m/p; rm m/p; stat -L -c '%%F %%h' /dev/fd/3\n"
                             "echo word >&3; head -1 <&3");
    PRINTS("directory 0\n", "mkdir m/e; cd m/e; rmdir ../e; ls; stat -c '%%F %%h' .");
}

SYSTEM_TEST(mounted_concurrent_readers_always_find_a_file_that_is_being_replaced)
{
    start_mounted(rig, "");
    write_text("m/f", 0, "whole");

    const pid_t saver = fork();

    for (int round = 0; saver == 0; round++) {
        const int file = open("m/new", O_WRONLY | O_CREAT | O_EXCL, 0644);

        if (write(file, "whole", 5) != 5 || close(file) != 0 || rename("m/new", "m/f") != 0)
            _exit(1);
        if (round == 1000)
            _exit(0);
    }

    int status = -1;

    while (waitpid(saver, &status, WNOHANG) == 0)
        assert_string_equal(text_at("m/f"), "whole");
    assert_int_equal(status, 0);
}

/* ---- Listings ---- */

/* Entry N of m/d is N, filled with zeros to `width`. They are hard links, made over the socket. */
static void make_entries(struct rig *rig, int count, int width)
{
    struct penta *session = rig_session(rig);
    char path[PATH_MAX];

    RUN("mkdir m/d; touch m/seed");
    for (int i = 0; i < count; i++) {
        snprintf(path, sizeof path, "/d/%0*d", width, i);
        assert_done(session, penta_hardlink(penta_pipeline(session), "/seed", path, 0));
        while (penta_pending(session) > (i + 1 < count ? 500 : 0))
            assert_done(session, penta_collect(session));
    }
}

/* -1 at the end. */
static long next_entry(DIR *directory)
{
    const struct dirent *entry;

    errno = 0;
    while ((entry = readdir(directory)) && entry->d_name[0] == '.')
        continue;
    assert_int_equal(errno, 0);
    return entry ? strtol(entry->d_name, NULL, 10) : -1;
}

static void unlink_entry(long number)
{
    char path[32];

    snprintf(path, sizeof path, "m/d/%05ld", number);
    DOES(unlink(path));
}

SYSTEM_TEST(mounted_listings_skip_and_repeat_nothing_while_entries_are_unlinked)
{
    static long places[3000];

    start_mounted(rig, "");
    make_entries(rig, COUNT_OF(places), 5);

    DIR *directory = opendir("m/d");

    for (long i = 0; i < (long)COUNT_OF(places); i++) {
        places[i] = telldir(directory);
        assert_int_equal(next_entry(directory), i);
        if (i % 3 != 0)
            unlink_entry(i);
    }
    assert_int_equal(next_entry(directory), -1);
    for (long i = 2997; i >= 0; i -= 111) {
        seekdir(directory, places[i]);
        assert_int_equal(next_entry(directory), i);
        assert_int_equal(next_entry(directory), i == 2997 ? -1 : i + 3);
    }
    write_text("m/d/00001", 0, "");
    rewinddir(directory);
    assert_int_equal(next_entry(directory), 0);
    assert_int_equal(next_entry(directory), 1);
    seekdir(directory, LONG_MAX);
    assert_int_equal(next_entry(directory), -1);
    closedir(directory);
    PRINTS("seed\n", "rm -r m/d; penta ls");
}

SYSTEM_TEST(mounted_listings_seek_back_past_the_names_that_are_kept)
{
    static long places[9000];

    start_mounted(rig, "");
    make_entries(rig, COUNT_OF(places), 255);

    DIR *directory = opendir("m/d");

    for (long i = 0; i < (long)COUNT_OF(places); i++) {
        places[i] = telldir(directory);
        assert_int_equal(next_entry(directory), i);
    }
    for (long i = 0; i < 4; i++) {
        const long wanted = (const long[]){7, 8990, 4500, 0}[i];

        seekdir(directory, places[wanted]);
        for (long next = wanted; next < MIN_OF(wanted + 300, 9000); next++)
            assert_int_equal(next_entry(directory), next);
    }
    closedir(directory);
}

/* ---- Attributes ---- */

SYSTEM_TEST(mounted_copies_keep_their_times_and_their_names_in_any_encoding)
{
    start_mounted(rig, "");
    RUN("mkdir t; echo text > t/$'caf\\xe9'; touch -d '1969-07-20 20:17:40.123456789' t/*\n"
        "cp -p t/* m; tar --format=posix -c t | tar -x --warning=no-timestamp -C m\n"
        "fusermount3 -u m; penta mount m");
    PRINTS("1969-07-20 20:17:40.123456789 +0000\n1969-07-20 20:17:40.123456789 +0000\n",
           "stat -c %%y m/caf* m/t/caf*");
    PRINTS("caf\xe9\ntext\n", "ls m/t; penta cat $'/caf\\xe9'");
    FAILS(1, "File name too long", "touch m/$(printf %%0256d 0)");
}

static bool is_later(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

SYSTEM_TEST(mounted_changes_set_the_right_times)
{
    static const struct {
        const char *command;
        const char *changes; /* the mtime and ctime of the file, then those of its directory */
    } cases[] = {
        {"cat f; ls", "----"},        {"echo more >> f", "mc--"},
        {"truncate -s 2 f", "mc--"},  {"fallocate -p -l 1 f", "mc--"},
        {"fallocate -l 1 f", "mc--"}, {"touch f", "mc--"},
        {"touch -a f", "-c--"},       {"chmod 600 f", "-c--"},
        {"chgrp $(id -g) f", "-c--"}, {"ln f g", "-cmc"},
        {"mv g ..", "-cmc"},          {"rm ../g", "-c--"},
        {"mkdir e", "--mc"},
    };

    start_mounted(rig, "");
    RUN("mkdir m/d; echo text > m/d/f");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct stat before[] = {stat_of("m/d/f"), stat_of("m/d")};
        char changes[] = "----";

        RUN("cd m/d; %s", cases[i].command);
        for (size_t j = 0; j < 2; j++) {
            const struct stat after = stat_of(j == 0 ? "m/d/f" : "m/d");

            changes[2 * j] = is_later(after.st_mtim, before[j].st_mtim) ? 'm' : '-';
            changes[2 * j + 1] = is_later(after.st_ctim, before[j].st_ctim) ? 'c' : '-';
        }
        if (strcmp(changes, cases[i].changes) != 0)
            fail_msg("%s: %s, not %s", cases[i].command, changes, cases[i].changes);
    }
}

SYSTEM_TEST(mounted_extended_attributes_have_limits)
{
    static uint8_t value[64 * KIB];
    static uint8_t back[sizeof value];
    char name[] = "user.a";

    start_mounted(rig, "");
    write_text("m/f", 0, "");
    seeded_fill(value, sizeof value, 1);
    while (setxattr("m/f", name, value, sizeof value, XATTR_CREATE) == 0)
        name[5]++;
    assert_int_equal(errno, ENOSPC);
    assert_int_equal(DOES(listxattr("m/f", NULL, 0)), 15 * sizeof name);
    assert_int_equal(DOES(getxattr("m/f", "user.o", back, sizeof back)), sizeof back);
    assert_memory_equal(back, value, sizeof value);
    REFUSES(EOPNOTSUPP, setxattr("m/f", "system.other", value, 1, 0));
}

SYSTEM_TEST(mounted_devices_and_set_id_programs_work_only_when_asked_for)
{
    require_root();
    start_mounted(rig, "");
    DOES(mknod("m/zero", S_IFCHR | 0666, makedev(1, 5)));
    DOES(mknod("m/big", S_IFBLK | 0600, makedev(4000, 1000000)));
    RUN("cp $(command -v id) m; chown 61001 m/id; chmod 4755 m/id");
    assert_string_equal(text_at("m/zero"), "EACCES");
    PRINTS("0\n", "m/id -u");
    RUN("fusermount3 -u m; penta mount m -o dev,suid");
    PRINTS("61001\n", "m/id -u; cmp -n 9 m/zero /dev/zero");
    assert_int_equal(stat_of("m/big").st_rdev, makedev(4000, 1000000));
}

SYSTEM_TEST(mounted_set_id_bits_are_cleared_by_a_writer_and_by_no_stranger)
{
    require_root();
    start_mounted(rig, "-o allow_other");
    RUN("chmod 755 .; echo > m/f; chmod 6777 m/f; echo root >> m/f\n"
        "echo 'exec setpriv --reuid 61001 --regid 61001 --clear-groups \"$@\"' > other");
    FAILS(1, "not permitted", "sh other chown : m/f");
    assert_int_equal(stat_of("m/f").st_mode, S_IFREG | 06777);
    RUN("sh other sh -c 'echo other >> m/f'");
    assert_int_equal(stat_of("m/f").st_mode, S_IFREG | 0777);
}

/* ---- Contents ---- */

SYSTEM_TEST(mounted_files_have_holes)
{
    static uint8_t bytes[3 * MIB];

    start_mounted(rig, "");

    const int file = DOES(open("m/f", O_RDWR | O_CREAT, 0644));

    DOES(write(file, "x", 1));
    assert_int_equal(stat_of_open(file).st_blocks, 1);
    seeded_fill(bytes, sizeof bytes, 1);
    assert_int_equal(pwrite(file, bytes, sizeof bytes, TIB), sizeof bytes);
    assert_in_range(stat_of_open(file).st_blocks, 3 * MIB / 512, 4 * MIB / 512);
    DOES(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, TIB + MIB, MIB));
    assert_in_range(stat_of_open(file).st_blocks, 2 * MIB / 512, 3 * MIB / 512 - 1);
    assert_int_equal(lseek(file, 0, SEEK_HOLE), 4096);
    assert_int_equal(lseek(file, 5000, SEEK_HOLE), 5000);
    assert_int_equal(lseek(file, 5000, SEEK_DATA), TIB);
    assert_int_equal(lseek(file, TIB + 1, SEEK_DATA), TIB + 1);
    assert_int_equal(lseek(file, TIB, SEEK_HOLE), TIB + MIB);
    assert_int_equal(lseek(file, TIB + 2 * MIB, SEEK_HOLE), TIB + 3 * MIB);
    REFUSES(ENXIO, lseek(file, TIB + 3 * MIB, SEEK_HOLE));
    REFUSES(ENXIO, lseek(file, -1, SEEK_DATA));
    REFUSES(ENOSPC, fallocate(file, 0, 0, 2 * TIB));
    DOES(fallocate(file, 0, 2 * TIB - MIB, MIB));
    assert_int_equal(stat_of_open(file).st_size, 2 * TIB);
    REFUSES(ENXIO, lseek(file, TIB + 3 * MIB, SEEK_DATA));
    assert_int_equal(lseek(file, TIB + 4 * MIB, SEEK_HOLE), TIB + 4 * MIB);
    DOES(close(file));
}

SYSTEM_TEST(mounted_concurrent_copies_of_a_sparse_file_have_what_is_stored_in_its_mapping)
{
    static const char *const names[] = {"m/f", "m/short"};
    static const char *const copies[] = {"cp m/f copy", "tar -C m -Sc f | tar -xO > copy",
                                         "cp m/short copy", "cat m/f > copy"};

    start_mounted(rig, "");
    RUN("touch m/f; penta link /f /short");
    for (size_t i = 0; i < COUNT_OF(names) * COUNT_OF(copies); i++) {
        RUN("truncate -s 0 m/f; truncate -s 1M m/f");

        const int file = DOES(open(names[i % COUNT_OF(names)], O_RDWR | O_CLOEXEC));
        uint8_t *map = mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

        assert_int_equal(stat_of("m/f").st_blocks, 0);
        REFUSES(ENXIO, lseek(file, 0, SEEK_DATA));
        memcpy(map + 512 * KIB, "hello", sizeof "hello");
        PRINTS("hello", "%s; tr -d '\\0' < copy", copies[i / COUNT_OF(names)]);
        map[516 * KIB] = '!';
        assert_int_equal(lseek(file, 512 * KIB, SEEK_HOLE), 520 * KIB);
        DOES(munmap(map, MIB));
        DOES(close(file));
    }
}

SYSTEM_TEST(mounted_appenders_can_map_their_file_and_have_it_made_durable)
{
    start_mounted(rig, "");

    struct penta *session = rig_session(rig);
    const int file = DOES(open("m/f", O_RDWR | O_CREAT | O_APPEND | O_DSYNC | O_CLOEXEC, 0644));

    for (int i = 0; i < 3; i++) {
        const uint64_t generation = daemon_drive(session).generation;

        DOES(write(file, "ab", 2));
        assert_true(daemon_drive(session).generation > generation);
    }

    char *map = mmap(NULL, 6, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    assert_ptr_not_equal(map, MAP_FAILED);
    map[0] = 'A';
    DOES(write(file, "c", 1));
    assert_string_equal(map, "Abababc");
    DOES(munmap(map, 6));
    DOES(close(file));
    PRINTS("Abababc", "penta cat /f");
}

SYSTEM_TEST(mounted_appends_clear_capabilities)
{
    static const uint8_t capabilities[20] = {[3] = 2, [4] = 1};

    require_root();
    start_mounted(rig, "");
    write_text("m/f", 0, "text");
    DOES(setxattr("m/f", "security.capability", capabilities, sizeof capabilities, 0));
    write_text("m/f", O_APPEND, "more");
    REFUSES(ENODATA, getxattr("m/f", "security.capability", NULL, 0));
}

SYSTEM_TEST(mounted_files_are_not_made_by_an_open_that_is_refused)
{
    uint32_t file;

    start_mounted(rig, "");
    write_text("m/f", 0, "");
    RUN("until penta who --json > sessions; ! grep -q '\"path\"' sessions; do :; done");

    struct penta *session = NULL;

    for (int i = 0; i < 16384; i++) {
        session = i % 4096 == 0 ? rig_session(rig) : session;
        assert_done(session, penta_open(session, "/f", PENTA_READ, 0, &file));
    }
    REFUSES(ENFILE, open("m/new", O_WRONLY | O_CREAT | O_EXCL, 0644));
    PRINTS("f\n", "penta ls");
    assert_done(session, penta_close(session, file, 0));
    write_text("m/new", O_EXCL, "text");
}

SYSTEM_TEST(mounted_files_show_their_time_of_birth)
{
    struct statx born;
    struct statx later;

    start_mounted(rig, "");
    DOES(mkfifo("m/p", 0640));
    DOES(statx(AT_FDCWD, "m/p", 0, STATX_BASIC_STATS | STATX_BTIME, &born));
    RUN("touch -d 2001-02-03 m/p; fusermount3 -u m; penta mount m");
    DOES(statx(AT_FDCWD, "m/p", 0, STATX_BASIC_STATS | STATX_BTIME, &later));
    assert_int_equal(later.stx_mode, S_IFIFO | 0640);
    assert_int_equal(later.stx_ino, stat_of("m/p").st_ino);
    assert_int_equal(later.stx_mtime.tv_sec, 981158400);
    if (rig_shell(rig, "printf '6.6\\n%s\\n' $(uname -r) | sort -CV") != 0)
        return; /* earlier kernels do not ask for it */
    assert_true(later.stx_mask & STATX_BTIME);
    assert_int_equal(later.stx_btime.tv_sec, born.stx_mtime.tv_sec);
    assert_int_equal(later.stx_btime.tv_nsec, born.stx_mtime.tv_nsec);
}

SYSTEM_TEST(mounted_free_space_is_what_a_new_file_there_could_have)
{
    struct statvfs space;

    require_fuse();
    RUN("pentad format " RIG_VOLUME " --size 8M; pentad format p.img --size 4M --name hers");
    daemon_start(rig, "");
    rig_add_users(rig, "alice");
    RUN("penta volume attach p.img --owner alice; ./alice mkdir /own --volume hers\n"
        "mkdir m; ./alice mount m");
    PRINTS("2048\n1024\n", "stat -f -c %%b m m/own");
    RUN("penta user set alice --quota 6M; head -c 5M /dev/urandom | penta put - /others");
    DOES(statvfs("m", &space));
    assert_int_equal(space.f_blocks * space.f_frsize, 6 * MIB);
    assert_in_range(space.f_bfree * space.f_frsize, 2 * MIB, 3 * MIB);
    RUN("fusermount3 -u m; until penta volume detach hers; do sleep 0.01; done");
}

SYSTEM_TEST(mounted_files_can_be_mapped_locked_and_made_durable)
{
    const struct flock whole = {.l_type = F_WRLCK};

    start_mounted(rig, "");
    seeded_file("wanted", 3 * MIB + 5, 1);

    const int wanted = DOES(open("wanted", O_RDONLY));
    const int file = DOES(open("m/f", O_RDWR | O_CREAT | O_CLOEXEC, 0644));
    const int other = DOES(open("m/f", O_RDWR));

    DOES(flock(file, LOCK_EX));
    REFUSES(EWOULDBLOCK, flock(other, LOCK_SH | LOCK_NB));
    DOES(fcntl(file, F_OFD_SETLK, &whole));
    REFUSES(EAGAIN, fcntl(other, F_OFD_SETLK, &whole));
    DOES(close(other));

    DOES(ftruncate(file, 3 * MIB + 5));

    uint8_t *map = mmap(NULL, 3 * MIB + 5, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    assert_int_equal(read(wanted, map, 3 * MIB + 5), 3 * MIB + 5);
    DOES(msync(map, 3 * MIB + 5, MS_SYNC));
    daemon_crash_and_restart(rig);
    munmap(map, 3 * MIB + 5);
    close(file);
    close(wanted);
    RUN("penta mount m; cmp wanted m/f; mv m/f m/g; sync m");
    daemon_crash_and_restart(rig);
    PRINTS("g\n", "penta ls");
}

SYSTEM_TEST(mounted_volumes_that_are_full_of_small_files_can_be_emptied)
{
    struct statvfs empty;
    struct statvfs space;

    RUN("pentad format " RIG_VOLUME " --size 2M");
    start_mounted(rig, "");
    DOES(statvfs("m", &empty));
    assert_int_equal(empty.f_blocks * empty.f_frsize, 2 * MIB);
    FAILS(1, "No space left on device",
          "mkdir m/d; for ((i = 0; ; i++)); do printf %%500d $i > m/d/$i; done");
    FAILS(1, "No space left on device", "for ((i = 0; ; i++)); do : > m/d/e$i; done");
    DOES(statvfs("m", &space));
    assert_in_range(space.f_bavail, 0, 16);
    RUN("mv m/d/0 m/d/1; rm -r m/d; sync m; head -c 1M /dev/urandom > m/f; rm m/f; sync m");
    DOES(statvfs("m", &space));
    assert_in_range(space.f_bavail, empty.f_bavail * 3 / 4, empty.f_bavail);
}

SYSTEM_TEST(mounted_quotas_and_damage_are_errors_of_their_own)
{
    require_fuse();
    daemon_start(rig, "");
    RUN("penta user add alice --unbound --quota 1M; mkdir m; penta --as alice mount m");
    PRINTS("256\n", "stat -f -c %%b m");
    FAILS(1, "Disk quota exceeded", "head -c 2M /dev/urandom > m/big");
    RUN("rm m/big; printf 'a rare text %%5000s' . > m/f; fusermount3 -u m");
    daemon_stop(rig);
    RUN("at=$(grep -abo -m1 'a rare text' <(head -c 64M " RIG_VOLUME ") | cut -d: -f1)\n"
        "printf A | dd of=" RIG_VOLUME " bs=1 seek=$at conv=notrunc");
    daemon_start(rig, "");
    RUN("penta --as alice mount m");
    assert_string_equal(text_at("m/f"), "EIO");
    RUN("rm m/f");
}
