/* A mount among other sessions: what they change, what they hold, and links. */
#include "system/support/mounted.h"

#include <dirent.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <sys/xattr.h>

#ifndef RWF_NOAPPEND
#define RWF_NOAPPEND 0x20
#endif

static void put_text(struct penta *session, const char *path, const char *text)
{
    assert_done(session, penta_put(session, path, text, strlen(text), NULL, PENTA_NO_SYNC));
}

static void assert_stored(struct penta *session, const char *path, const char *text)
{
    char stored[64] = "";
    size_t size;

    assert_done(session, penta_read(session, penta_at(path), 0, stored, sizeof stored - 1, &size));
    assert_string_equal(stored, text);
}

/* The session does not wait for interlocks. Most texts are as long as the one before. */
SYSTEM_TEST(mounted_and_socket_concurrent_writers_take_a_thousand_turns)
{
    char text[32];

    start_mounted(rig, "");

    struct penta *session = rig_session(rig);

    for (int turn = 0; turn < 1000; turn++) {
        snprintf(text, sizeof text, "mount  %d", turn);
        write_text("m/f", O_TRUNC, text);
        assert_stored(session, "/f", text);
        assert_string_equal(text_at("m/f"), text);
        assert_int_equal(stat_of("m/f").st_size, strlen(text));
        snprintf(text, sizeof text, "socket %d", turn * (turn % 5 ? 1 : 1000));
        put_text(session, "/f", text);
        assert_int_equal(stat_of("m/f").st_size, strlen(text));
        assert_string_equal(text_at("m/f"), text);
    }
    PRINTS("x\ny\n", "echo x > m/f; penta cat /f; echo y | penta put - /f; cat m/f");
}

SYSTEM_TEST(mounted_names_and_attributes_follow_other_sessions)
{
    start_mounted(rig, "");

    struct penta *session = rig_session(rig);

    RUN("mkdir m/d");
    assert_string_equal(text_at("m/d/e/f"), "ENOENT");
    assert_string_equal(text_at("m/d/g"), "ENOENT");
    RUN("penta mkdir /d/e");
    assert_int_equal(stat_of("m/d").st_nlink, 3);
    put_text(session, "/d/e/f", "text");
    assert_string_equal(text_at("m/d/e/f"), "text");
    assert_done(session, penta_rename(session, "/d/e/f", "/d/g", 0));
    assert_string_equal(text_at("m/d/e/f"), "ENOENT");
    assert_string_equal(text_at("m/d/g"), "text");
    assert_done(session, penta_hardlink(session, "/d/g", "/d/h", 0));
    assert_int_equal(stat_of("m/d/g").st_nlink, 2);
    RUN("penta truncate /d/h 2");
    assert_string_equal(text_at("m/d/g"), "te");

    const int held = DOES(open("m/d/g", O_RDONLY | O_CLOEXEC));

    PRINTS("", "penta rm -r /d; ls m");
    assert_int_equal(stat_of_open(held).st_nlink, 0);
    assert_string_equal(text_of_open(held), "te");
    DOES(close(held));
}

/* Each change races with the first look at its file, for which the kernel has no inode yet. */
SYSTEM_TEST(mounted_concurrent_lookups_never_keep_attributes_from_before_a_change)
{
    char path[32];
    int start[2];
    int status;

    start_mounted(rig, "");

    struct penta *session = rig_session(rig);
    uint8_t byte;

    DOES(pipe2(start, O_CLOEXEC));
    RUN("mkdir m/d");

    const pid_t looker = fork();

    if (looker == 0) {
        close(start[1]);
        setpriority(PRIO_PROCESS, 0, 19);
        while (read(start[0], path, sizeof path) == sizeof path) {
            if (access(path, F_OK) != 0)
                _exit(1);
        }
        _exit(0);
    }
    for (int round = 0; round < 1000; round++) {
        snprintf(path, sizeof path, "m/d/%d", round);
        put_text(session, path + 1, "old");
        DOES(write(start[1], path, sizeof path));
        seeded_fill(&byte, 1, (uint64_t)round);
        usleep(byte % 64);
        put_text(session, path + 1, "newer");
        assert_int_equal(stat_of(path).st_size, 5);
    }
    close(start[0]);
    close(start[1]);
    assert_int_equal(waitpid(looker, &status, 0), looker);
    assert_int_equal(status, 0);
}

SYSTEM_TEST(mounted_twice_concurrent_appends_are_all_kept)
{
    start_mounted(rig, "");
    RUN("mkdir n; penta mount n\n"
        "append() { for i in {1..150}; do echo $1 $i >> $1/log; done; }\n"
        "append m & m=$!; append n & wait $!; wait $m");
    PRINTS("300\n", "penta cat /log | grep -x '[mn] [0-9]*' | sort -u | wc -l");
    RUN("cmp m/log n/log");
    PRINTS("new\n", "test ! -e n/f; echo new > m/f; sync m/f; cat n/f");
}

SYSTEM_TEST(mounted_concurrent_appends_through_two_names_are_all_kept_whole)
{
    start_mounted(rig, "");
    RUN("touch m/log; penta link /log /short; exec 3>> m/log 4>> m/short 5< m/log\n"
        "for i in {1..20}; do echo line $i >&$((3 + i %% 2)); read -r line <&5\n"
        "  test \"$line\" = \"line $i\"; done\n"
        "seq -f 'line %%g' 20 | tee wanted | cmp - m/log; cmp wanted m/short; : > m/log");
    /* Most of these lines cross the end of a page. */
    RUN("append() { for i in {1..200}; do printf '%%s %%03000d\\n' $1 $i; done >> m/$1; }\n"
        "append log & log=$!; append short & wait $!; wait $log");
    PRINTS("400\n",
           "grep -E '^(log|short) [0-9]*$' m/log | awk 'length($2) == 3000' | sort -u | wc -l");
}

/* This is how musl's pwrite() writes. */
SYSTEM_TEST(mounted_appenders_can_write_at_an_offset)
{
    char capital[] = "O";

    start_mounted(rig, "");
    RUN("echo one > m/f; penta link /f /short");

    const int file = DOES(open("m/f", O_WRONLY | O_APPEND | O_CLOEXEC));
    const ssize_t written = pwritev2(file, &(struct iovec){capital, 1}, 1, 0, RWF_NOAPPEND);

    if (written < 0 && errno == EOPNOTSUPP) {
        close(file);
        rig_skip("RWF_NOAPPEND needs Linux 6.9");
    }
    assert_int_equal(written, 1);
    DOES(write(file, "two\n", 4));
    assert_string_equal(text_at("m/f"), "One\ntwo\n");

    /* A stale size is not taken for an offset, even if the link was never open. */
    DOES(truncate("m/short", 4));
    DOES(write(file, "three\n", 6));
    DOES(close(file));
    assert_string_equal(text_at("m/f"), "One\nthree\n");
}

/* Each write has a page locked that the other's must have dropped. They must not wait in turn. */
SYSTEM_TEST(mounted_concurrent_overwrites_through_two_names_do_not_jam)
{
    start_mounted(rig, "");
    RUN("touch m/f; penta link /f /short; printf %%2000s > m/f\n"
        "fill() { printf %%1000s | tr ' ' $2 | timeout 60 dd of=m/$1 bs=1 seek=$3 conv=notrunc; }\n"
        "fill f a 0 & first=$!; fill short b 1000; wait $first");
    RUN("grep -xE 'a{1000}b{1000}' m/f; cmp m/f m/short");
    /* Either name might now be mapped, so each write first asks for a write-back of the other. */
    RUN("exec 3<> m/f 4<> m/short\n"
        "fill() { printf %%1000s | tr ' ' $2 | timeout 60 dd of=m/$1 bs=1 seek=$3 conv=notrunc; }\n"
        "fill f c 0 & first=$!; fill short d 1000; wait $first");
    RUN("grep -xE 'c{1000}d{1000}' m/f; cmp m/f m/short");
}

/* Stores to every other page of a mapping under one name, then makes a change under the other. */
static void change_beside_a_mapping(struct rig *rig, const char *mapped_name,
                                    const char *other_name, char change)
{
    const size_t last = 64 * KIB;
    const size_t size = last + 16;
    char tail[17] = "";

    RUN("printf %%0%zud 0 > m/f", size);

    const int mapped = DOES(open(mapped_name, O_RDWR | O_CLOEXEC));
    const int other = DOES(open(other_name, O_RDWR | O_CLOEXEC));
    char *map = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, mapped, 0);

    for (size_t at = 0; at <= last; at += 8 * KIB)
        map[at] = 'M';
    if (change == 'w')
        DOES(pwrite(other, "WRITE", 5, (off_t)last + 10));
    else if (change == 't')
        DOES(ftruncate(other, (off_t)last + 3));
    else
        DOES(fallocate(other, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)last + 2, 4));
    DOES(fsync(other));
    DOES(munmap(map, size));
    DOES(close(mapped));
    DOES(close(other));

    const int reader = DOES(open("m/f", O_RDONLY | O_CLOEXEC));

    assert_int_equal(pread(reader, tail, 16, (off_t)last), change == 't' ? 3 : 16);
    assert_string_equal(tail, change == 'w' ? "M000000000WRITE0" : change == 't' ? "M00" : "M0");
    DOES(close(reader));
}

SYSTEM_TEST(mounted_mappings_do_not_undo_changes_through_another_name)
{
    start_mounted(rig, "");
    RUN("touch m/f; penta link /f /short");
    for (const char *change = "wtp"; *change; change++) {
        change_beside_a_mapping(rig, "m/f", "m/short", *change);
        change_beside_a_mapping(rig, "m/short", "m/f", *change);
    }
}

/* ---- Interlocks ---- */

static void do_nothing(int signal)
{
    (void)signal;
}

SYSTEM_TEST(mounted_concurrent_opens_wait_for_another_session_and_stall_nothing)
{
    const struct itimerval soon = {.it_value.tv_usec = 100000};
    uint32_t file;

    start_mounted(rig, "");

    struct penta *session = rig_session(rig);

    RUN("echo old > m/f");
    assert_done(session, penta_open(session, "/f", PENTA_WRITE, 0, &file));
    assert_done(session, penta_write(session, penta_at_file(file), 0, "held\n", 5));

    /* Of forty, most are turned away at once, so that threads are left for other requests. */
    RUN("for i in {1..40}; do { cat m/f; touch done.$i; } > out.$i 2>&1 || : & done\n"
        "until (($(grep -l busy out.* | wc -l) >= 28)); do sleep 0.01; done; echo other > m/g");
    assert_done(session, penta_close(session, file, 0));
    PRINTS("cat: m/f: Device or resource busy\nheld\n",
           "until (($(ls done.* | wc -l) == 40)); do sleep 0.01; done; sort -u out.*");

    struct sigaction before;
    struct itimerval patience;

    assert_done(session, penta_open(session, "/f", PENTA_READ, 0, &file));
    assert_string_equal(text_at("m/f"), "held\n");
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, &before);
    setitimer(ITIMER_REAL, &soon, &patience);

    const int error = open("m/f", O_WRONLY) < 0 ? errno : 0;

    setitimer(ITIMER_REAL, &patience, NULL);
    sigaction(SIGALRM, &before, NULL);
    assert_int_equal(error, EINTR);
    FAILS(1, "busy", "exec 3>> m/g; penta --wait 0 cat /g");
}

/* ---- Links ---- */

/* Bob's tree is mounted, and m/l is a link to alice's /f. Returns her session. */
static struct penta *mount_a_link(struct rig *rig, const char *access)
{
    require_fuse();
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    RUN("echo text | ./alice put - /f; ./alice grant /f bob %s; ./bob link alice:/f /l\n"
        "mkdir m; ./bob mount m",
        access);
    return rig_session_as(rig, "alice");
}

SYSTEM_TEST(mounted_links_have_the_links_rights)
{
    struct penta *alice = mount_a_link(rig, "rw");

    RUN("./bob link alice:/f /r r; ./bob link alice:/f /w w");
    PRINTS("-rw------- 5\n-r-------- 5\n--w------- 5\n", "stat -c '%%A %%s' m/l m/r m/w");
    assert_int_equal(stat_of("m/l").st_uid, geteuid());
    assert_string_equal(text_at("m/w"), "EACCES");
    REFUSES(EACCES, open("m/r", O_WRONLY));
    REFUSES(EACCES, truncate("m/r", 0));
    REFUSES(EPERM, chmod("m/l", 0777));
    REFUSES(EPERM, link("m/l", "m/hard"));
    REFUSES(EACCES, setxattr("m/l", "user.a", "b", 1, 0));
    assert_string_equal(text_at("m/r"), "text\n");
    put_text(alice, "/f", "next\n");

    const int reader = DOES(open("m/r", O_RDONLY | O_CLOEXEC));

    assert_string_equal(text_of_open(reader), "next\n");
    write_text("m/w", 0, "N");
    assert_string_equal(text_of_open(reader), "Next\n");
    DOES(close(reader));
    write_text("m/l", O_APPEND, "more\n");
    assert_stored(alice, "/f", "Next\nmore\n");
    RUN("mv m/l m/moved; rm m/r m/w");
    PRINTS("Next\nmore\n", "./bob cat /moved");

    /* A link to one's own file is another inode to the kernel. */
    RUN("echo own > m/own; ./bob link /own /short; exec 3< m/short; cat m/own m/short");
    write_text("m/short", 0, "O");
    assert_string_equal(text_at("m/own"), "Own\n");
}

SYSTEM_TEST(mounted_links_lose_their_cached_pages_to_a_revocation)
{
    mount_a_link(rig, "r");

    const int file = DOES(open("m/l", O_RDONLY | O_CLOEXEC));
    char byte;

    assert_string_equal(text_of_open(file), "text\n");
    RUN("./alice revoke /f bob");
    REFUSES(EACCES, pread(file, &byte, 1, 0));
    assert_string_equal(text_at("m/l"), "EACCES");
    PRINTS("---------- 0\n", "ls -l m > /dev/null; stat -c '%%A %%s' m/l");
    REFUSES(EACCES, pread(file, &byte, 1, 0));
    DOES(close(file));
    PRINTS("text\n", "./alice grant /f bob r; cat m/l");
}

SYSTEM_TEST(mounted_descriptors_that_were_revoked_stay_so_after_a_new_grant)
{
    struct penta *alice = mount_a_link(rig, "rw");
    const int appender = DOES(open("m/l", O_WRONLY | O_APPEND | O_CLOEXEC));
    const int old = DOES(open("m/l", O_RDWR | O_CLOEXEC));

    RUN("./alice revoke /f bob; ./alice grant /f bob rw");
    put_text(alice, "/f", "hers\n");
    assert_string_equal(text_of_open(old), "EACCES");
    REFUSES(EACCES, write(appender, "his\n", 4));
    REFUSES(EACCES, ftruncate(old, 0));
    REFUSES(EACCES, fallocate(old, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 5));

    /* A new descriptor works, whichever one the kernel names when it writes a mapping back. */
    const int new = DOES(open("m/l", O_RDWR | O_CLOEXEC));
    char *new_map = mmap(NULL, 5, PROT_READ | PROT_WRITE, MAP_SHARED, new, 0);
    char *old_map = mmap(NULL, 5, PROT_READ | PROT_WRITE, MAP_SHARED, old, 0);

    REFUSES(EACCES, write(old, "his\n", 4));
    new_map[0] = 'H';
    DOES(msync(new_map, 5, MS_SYNC));
    DOES(munmap(new_map, 5));
    DOES(munmap(old_map, 5));
    DOES(close(new));
    assert_stored(alice, "/f", "Hers\n");
    close(old);
    close(appender);

    /* The same goes for an owner's own rights. */
    FAILS(1, "Permission denied",
          "exec 3> m/own; ./bob rights /own --owner r; ./bob rights /own --owner rw; echo x >&3");
}

SYSTEM_TEST(mounted_listings_give_the_inode_numbers_that_stat_does)
{
    mount_a_link(rig, "r");
    RUN("for name in stale revoked; do\n"
        "  echo | ./alice put - $name; ./alice grant $name bob r; ./bob link alice:$name /\n"
        "done; ./alice rm stale; ./alice revoke revoked bob; mkdir m/d; ln -s d m/s");

    DIR *directory = opendir("m");
    size_t count = 0;

    for (const struct dirent *entry; (entry = readdir(directory));) {
        struct stat info;

        if (entry->d_name[0] == '.')
            continue;
        DOES(fstatat(dirfd(directory), entry->d_name, &info, AT_SYMLINK_NOFOLLOW));
        assert_int_equal(entry->d_ino, info.st_ino);
        assert_int_equal(DTTOIF(entry->d_type), info.st_mode & S_IFMT);
        count++;
    }
    closedir(directory);
    assert_int_equal(count, 5);
}

SYSTEM_TEST(mounted_links_that_are_stale_say_so_and_can_be_removed)
{
    mount_a_link(rig, "rw");

    const int file = DOES(open("m/l", O_RDONLY | O_CLOEXEC));

    RUN("mkdir a; ./alice mount a; echo saved > a/f.new; mv a/f.new a/f");
    RUN("grep \"alice's shared file f was replaced\" " RIG_LOG);
    assert_string_equal(text_of_open(file), "text\n");
    DOES(close(file));
    assert_string_equal(text_at("m/l"), "ESTALE");
    REFUSES(ESTALE, open("m/l", O_WRONLY | O_CREAT | O_TRUNC, 0644));
    PRINTS("l\n", "ls -l m > /dev/null; ls m; rm m/l; ./bob ls");
}
