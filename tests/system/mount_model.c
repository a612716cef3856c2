/*
 * The same random system calls on a mount and on a directory of the host must have the same results
 * and leave the same tree. Root makes them as several users. $SEED and $CALLS override the
 * defaults.
 *
 * With two concurrent mounts each call goes to either. It then leaves out what only one kernel
 * mount can share: FIFOs, mappings, and open directories, which another mount may delete. If the
 * second is a grantee's, it also leaves out what only an owner may: other ids and set-id bits.
 */
#include "base/hash.h"
#include "system/support/mounted.h"

#include <dirent.h>
#include <inttypes.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <linux/posix_acl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <sys/xattr.h>

#define CALLS        12000
#define TREE_EVERY   1000
#define SLOTS        6
#define SPAN_MAX     (300 * KIB)
#define FIRST_ID     61001
#define LONG_AGO     1000000000 /* the times that are set lie before this */
#define OUTCOME_SIZE 1024

/* One of the two places. Both draw the same numbers. */
struct side {
    const char *root;
    const char *other_root; /* with two mounts: the one that the last call did not use */
    uint64_t state;
    int files[SLOTS];
    bool counts_subdirectories; /* the host's file system does, in a directory's links */
    char call[OUTCOME_SIZE];    /* its arguments, and then what it found */
    char paths[2][64];
};

static uint8_t bytes[2 * SPAN_MAX];
static bool has_grantee;

static uint32_t draw(struct side *side, uint64_t bound)
{
    return (uint32_t)(hash_mix(++side->state) % bound);
}

#define PICK(side, type, ...)                                                                      \
    ((const type[]){__VA_ARGS__}[draw(side, COUNT_OF(((const type[]){__VA_ARGS__})))])

__attribute__((format(printf, 2, 3))) static void note(struct side *side, const char *format, ...)
{
    const size_t used = strlen(side->call);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(side->call + used, sizeof side->call - used, format, arguments);
    va_end(arguments);
}

/* ---- Arguments ---- */

static const char *draw_path(struct side *side, size_t which)
{
    char *path = side->paths[which];
    char *end = stpcpy(path, side->root);

    for (int depth = PICK(side, int, 1, 1, 2, 2, 2, 3); depth > 0; depth--)
        end += sprintf(end, "/%c", PICK(side, char, 'a', 'b', 'c', 'd', '\xe9'));
    if (draw(side, 40) == 0)
        stpcpy(end, "/");
    note(side, " %s", path + strlen(side->root));
    return path;
}

static size_t draw_size(struct side *side)
{
    const size_t size = draw(side, PICK(side, uint64_t, 2, 200, 10 * KIB, SPAN_MAX));

    note(side, " %zu", size);
    return size;
}

/* Linux 6.2 began to clear a set-group-ID bit without execute permission too, but not in FUSE. */
static mode_t draw_mode(struct side *side)
{
    const mode_t mode =
        PICK(side, mode_t, 0777, 0777, 0777, 0777, 0755, 0666, 0640, 0444, 01777, 02777, 06777, 0) &
        (has_grantee ? 01777 : 07777);

    note(side, " %o", mode);
    return mode;
}

static uint32_t draw_id(struct side *side)
{
    const uint32_t id = PICK(side, uint32_t, 0, FIRST_ID, FIRST_ID + 1, UINT32_MAX);

    note(side, " %d", (int)id);
    return has_grantee ? geteuid() : id;
}

static int draw_file(struct side *side)
{
    const uint32_t slot = draw(side, SLOTS);

    note(side, " #%" PRIu32, slot);
    return side->files[slot];
}

static const char *draw_xattr(struct side *side)
{
    static const char *const names[] = {"user.a", "user.a", "user.b", "trusted.c", "user.", "odd"};
    const char *name = names[draw(side, COUNT_OF(names))];

    note(side, " %s", name);
    return has_grantee && name[0] == 't' ? "user.c" : name;
}

/* ---- Findings ---- */

static uint64_t digest(const uint8_t *data, ssize_t size)
{
    uint64_t sum = 0;

    for (ssize_t i = 0; i < size; i++)
        sum = sum * 31 + data[i];
    return sum;
}

/* A time that was set must be the same. Of one that the clock gave, only that is known. */
static int note_stat(struct side *side, int result, const struct stat *info)
{
    if (result != 0)
        return result;

    const bool is_directory = S_ISDIR(info->st_mode);
    const struct timespec time =
        info->st_mtim.tv_sec < LONG_AGO ? info->st_mtim : (struct timespec){0};

    note(side, " mode %o ids %u:%u links %lu size %ld mtime %ld.%ld", info->st_mode, info->st_uid,
         info->st_gid, is_directory && !side->counts_subdirectories ? 0 : info->st_nlink,
         is_directory ? 0 : info->st_size, time.tv_sec, time.tv_nsec);
    return 0;
}

/* The order of names is each file system's own. */
static ssize_t note_xattrs(struct side *side, const char *path)
{
    char names[KIB];
    const ssize_t size = llistxattr(path, names, sizeof names);
    uint64_t sum = 0;

    for (const char *name = names; name < names + MAX_OF(size, 0); name += strlen(name) + 1) {
        if (strncmp(name, "security.", strlen("security.")) != 0)
            sum += hash_mix(digest((const uint8_t *)name, (ssize_t)strlen(name)) +
                            digest(bytes, lgetxattr(path, name, bytes, sizeof bytes)));
    }
    note(side, " xattrs %" PRIx64, sum);
    return MIN_OF(size, 0);
}

/* ---- The calls. Arguments are drawn in statements of their own, to fix their order. ---- */

static int64_t call_open(struct side *side)
{
    const char *path = draw_path(side, 0);
    const int access = PICK(side, int, O_RDWR, O_RDWR, O_RDWR, O_RDONLY, O_WRONLY);
    const int flags = PICK(side, int, 0, O_CREAT, O_CREAT, O_CREAT | O_EXCL, O_CREAT | O_TRUNC,
                           O_TRUNC, O_APPEND, O_NOFOLLOW, O_DIRECTORY);
    const mode_t mode = draw_mode(side);
    const uint32_t slot = draw(side, SLOTS);
    const int file = open(path, access | flags | O_NONBLOCK | O_CLOEXEC, mode);

    note(side, " flags %o as #%" PRIu32, access | flags, slot);
    if (file < 0)
        return file;

    struct stat info;

    if (side->other_root && fstat(file, &info) == 0 && S_ISDIR(info.st_mode))
        return close(file);
    close(side->files[slot]);
    side->files[slot] = file;
    return 0;
}

static int64_t call_write(struct side *side)
{
    const int file = draw_file(side);
    const size_t offset = draw_size(side);
    const size_t size = draw_size(side);

    seeded_fill(bytes, size, side->state);
    return pwrite(file, bytes, size, (off_t)offset);
}

static int64_t call_read(struct side *side)
{
    const int file = draw_file(side);
    const size_t offset = draw_size(side);
    const size_t size = draw_size(side);

    if (draw(side, 2))
        posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);

    const ssize_t done = pread(file, bytes, size, (off_t)offset);

    note(side, " %" PRIx64, digest(bytes, done));
    return done;
}

/* A store through a mapping sets the mtime only when it is written back. */
static int64_t call_map(struct side *side)
{
    const int file = draw_file(side);
    const size_t size = draw_size(side);
    struct stat info;

    if (side->other_root || fstat(file, &info) != 0 || !S_ISREG(info.st_mode) || info.st_size == 0)
        return 0;

    uint8_t *map = mmap(NULL, (size_t)info.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    if (map == MAP_FAILED)
        return -1;
    seeded_fill(map, MIN_OF(size + 1, (size_t)info.st_size), side->state);
    return munmap(map, (size_t)info.st_size);
}

static int64_t call_truncate(struct side *side)
{
    const off_t size = (off_t)draw_size(side);
    const bool by_path = draw(side, 2);
    const char *path = draw_path(side, 0);
    struct stat info;

    if (!by_path)
        return ftruncate(draw_file(side), size);
    /* File systems differ on whether that sets the times. */
    return stat(path, &info) == 0 && S_ISREG(info.st_mode) && info.st_size == size
               ? 0
               : truncate(path, size);
}

static int64_t call_fallocate(struct side *side)
{
    const int file = draw_file(side);
    const int mode = PICK(side, int, 0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE,
                          FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE);
    const off_t offset = (off_t)draw_size(side);
    const off_t size = (off_t)draw_size(side);

    note(side, " mode %d", mode);
    return fallocate(file, mode, offset, size);
}

static int64_t call_stat(struct side *side)
{
    struct stat info;
    const uint32_t way = draw(side, 3);

    return note_stat(side,
                     way == 0 ? fstat(draw_file(side), &info)
                              : (way == 1 ? stat : lstat)(draw_path(side, 0), &info),
                     &info);
}

static int64_t call_mkdir(struct side *side)
{
    const char *path = draw_path(side, 0);

    return mkdir(path, draw_mode(side));
}

static int64_t call_mknod(struct side *side)
{
    const char *path = draw_path(side, 0);
    const mode_t type = PICK(side, mode_t, S_IFIFO, S_IFSOCK, S_IFREG);

    return mknod(path, (side->other_root && type == S_IFIFO ? S_IFSOCK : type) | draw_mode(side),
                 0);
}

static int64_t call_symlink(struct side *side)
{
    static const char *const targets[] = {"a", "b/c", ".", "d/", "nowhere"};
    const char *path = draw_path(side, 0);

    return symlink(targets[draw(side, COUNT_OF(targets))], path);
}

static int64_t call_link(struct side *side)
{
    const char *from = draw_path(side, 0);

    return link(from, draw_path(side, 1));
}

static int64_t call_rename(struct side *side)
{
    const char *from = draw_path(side, 0);
    const char *to = draw_path(side, 1);
    unsigned flags = PICK(side, unsigned, 0, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE,
                          RENAME_WHITEOUT, RENAME_WHITEOUT | RENAME_NOREPLACE);
    struct stat info;

    /* Only root's mount lets a whiteout be opened. After ENOTEMPTY ext4 has set an mtime. */
    if (getuid() != 0 || (lstat(to, &info) == 0 && S_ISDIR(info.st_mode)))
        flags &= ~(unsigned)RENAME_WHITEOUT;
    note(side, " flags %u", flags);
    /* As mv does. During a rename the kernel cannot follow a directory that another mount moved. */
    if (side->other_root) {
        lstat(from, &info);
        lstat(to, &info);
    }
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, flags);
}

static int64_t call_remove(struct side *side)
{
    const char *path = draw_path(side, 0);

    return draw(side, 3) ? unlink(path) : rmdir(path);
}

/* The kernel judges fchmod and fchown by the owner that it saw last, in whichever mount. */
static int draw_seen_file(struct side *side)
{
    const int file = draw_file(side);
    struct stat info;

    if (side->other_root)
        fstat(file, &info);
    return file;
}

static int64_t call_chmod(struct side *side)
{
    const mode_t mode = draw_mode(side);

    return draw(side, 3) ? chmod(draw_path(side, 0), mode) : fchmod(draw_seen_file(side), mode);
}

static int64_t call_chown(struct side *side)
{
    const uid_t uid = draw_id(side);
    const gid_t drawn = draw_id(side);
    /* To the mount, a chown that changes neither id looks like the start of a write. */
    const gid_t gid =
        uid == UINT32_MAX && drawn == UINT32_MAX && geteuid() != 0 ? getegid() : drawn;

    return draw(side, 3) ? lchown(draw_path(side, 0), uid, gid)
                         : fchown(draw_seen_file(side), uid, gid);
}

static int64_t call_utimens(struct side *side)
{
    const char *path = draw_path(side, 0);
    const long nanoseconds = PICK(side, long, UTIME_NOW, UTIME_OMIT, 0, 1, 999999999);
    const struct timespec time = {(time_t)draw(side, LONG_AGO) - LONG_AGO / 2, nanoseconds};

    return utimensat(AT_FDCWD, path, (struct timespec[]){time, time}, AT_SYMLINK_NOFOLLOW);
}

static int64_t call_xattr(struct side *side)
{
    const char *path = draw_path(side, 0);
    const char *name = draw_xattr(side);
    const size_t size = draw(side, 200);
    const uint32_t way = draw(side, 6);

    note(side, " way %" PRIu32 " size %zu", way, size);
    seeded_fill(bytes, size, side->state);
    if (way <= XATTR_REPLACE)
        return lsetxattr(path, name, bytes, size, (int)way);
    return way == 3   ? lgetxattr(path, name, bytes, size)
           : way == 4 ? lremovexattr(path, name)
                      : note_xattrs(side, path);
}

/* Half of them are linked, which takes the place of a rename in safe saving. */
static int64_t call_tmpfile(struct side *side)
{
    const char *directory = draw(side, 2) ? side->root : draw_path(side, 0);
    const char *path = draw_path(side, 1);
    const int flags = PICK(side, int, 0, 0, O_EXCL);
    const int file = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC | flags, draw_mode(side));
    char self[32];
    struct stat info;

    if (file < 0)
        return file;
    snprintf(self, sizeof self, "/proc/self/fd/%d", file);
    note(side, " %zd", write(file, "new", 3));
    note_stat(side, fstat(file, &info), &info);

    const int result = linkat(AT_FDCWD, self, AT_FDCWD, path, AT_SYMLINK_FOLLOW);
    const int error = errno;

    close(file);
    errno = error;
    return result;
}

static int64_t call_acl(struct side *side)
{
    const char *path = draw_path(side, 0);
    const char *name = draw(side, 3) ? "system.posix_acl_access" : "system.posix_acl_default";
    const uint16_t tags[] = {ACL_USER_OBJ, ACL_USER, ACL_GROUP_OBJ, ACL_GROUP, ACL_MASK, ACL_OTHER};
    const unsigned wanted = PICK(side, unsigned, 0x25, 0x35, 0x37, 0x3d, 0x3f, 0x27, 0);
    uint8_t *end = bytes + 4;

    note(side, " %s %x", name, wanted);
    put_le32(bytes, 2);
    for (size_t i = 0; i < COUNT_OF(tags); i++) {
        put_le16(end, tags[i]);
        put_le16(end + 2, PICK(side, uint16_t, 7, 7, 7, 7, 6, 5, 0));
        put_le32(end + 4, FIRST_ID + draw(side, 2));
        end += wanted & tags[i] ? 8 : 0;
    }
    return wanted == 0 ? lremovexattr(path, name)
                       : lsetxattr(path, name, bytes, (size_t)(end - bytes), 0);
}

/* Makes other calls while a file or a directory has a flag. Both take root. */
static int64_t call_chattr(struct side *side)
{
    static int64_t (*const others[])(struct side * side) = {
        call_open,   call_truncate, call_link,  call_rename, call_remove,
        call_remove, call_chmod,    call_xattr, call_mkdir,  call_symlink};
    const int file = geteuid() == 0 && !has_grantee
                         ? open(draw_path(side, 0), O_RDONLY | O_NONBLOCK | O_CLOEXEC)
                         : -1;
    const int flag = PICK(side, int, FS_IMMUTABLE_FL, FS_APPEND_FL, FS_NODUMP_FL);
    int flags = 0;

    if (file < 0 || ioctl(file, FS_IOC_GETFLAGS, &flags) != 0 ||
        ioctl(file, FS_IOC_SETFLAGS, &(int){flags | flag}) != 0)
        return close(file) & 0;
    ioctl(file, FS_IOC_GETFLAGS, &flags);
    note(side, " flags %x", flags & (FS_IMMUTABLE_FL | FS_APPEND_FL | FS_NODUMP_FL));
    /* Where a call has two faults, the kernel finds the flag first on ext4, and last here. */
    for (int i = 0; i < 8; i++)
        note(side, " = %d;", others[draw(side, COUNT_OF(others))](side) >= 0);
    return ioctl(file, FS_IOC_SETFLAGS, &(int){flags & ~flag}) | close(file);
}

/* Whatever was at the path is opened by its handle, perhaps after it has been removed. */
static int64_t call_handle(struct side *side)
{
    struct file_handle *handle = (struct file_handle *)bytes;
    const char *path = draw_path(side, 0);
    const bool removes = draw(side, 4) == 0;
    struct stat info;
    int mount_id;

    handle->handle_bytes = MAX_HANDLE_SZ;
    if (geteuid() != 0 || side->other_root || lstat(path, &info) != 0 || !S_ISREG(info.st_mode))
        return 0;
    if (name_to_handle_at(AT_FDCWD, path, handle, &mount_id, 0) != 0 ||
        (removes && info.st_nlink > 1 && unlink(path) != 0))
        return -1;

    const int root = open(side->root, O_RDONLY | O_CLOEXEC);
    const int file = open_by_handle_at(root, handle, O_RDONLY | O_CLOEXEC);

    close(root);
    return file < 0 ? file : note_stat(side, fstat(file, &info), &info) | close(file);
}

#define CALL(name, weight)                                                                         \
    {                                                                                              \
#name, call_##name, weight                                                                 \
    }

static const struct call {
    const char *name;
    int64_t (*make)(struct side *side);
    uint32_t weight;
} calls[] = {
    CALL(open, 11),     CALL(write, 7),   CALL(read, 5),    CALL(map, 2),   CALL(truncate, 3),
    CALL(fallocate, 3), CALL(stat, 8),    CALL(mkdir, 8),   CALL(mknod, 1), CALL(symlink, 2),
    CALL(link, 4),      CALL(rename, 10), CALL(remove, 12), CALL(chmod, 4), CALL(chown, 3),
    CALL(utimens, 3),   CALL(xattr, 4),   CALL(tmpfile, 2), CALL(acl, 4),   CALL(chattr, 3),
    CALL(handle, 1),
};

/* Returns its errno, or 0. */
static int make_call(struct side *side, size_t *index)
{
    const uint32_t user =
        geteuid() == 0 && !has_grantee ? PICK(side, uint32_t, 0, 0, FIRST_ID, FIRST_ID + 1) : 0;
    uint32_t lot = draw(side, 100);

    if (side->other_root && draw(side, 2)) {
        const char *root = side->other_root;

        side->other_root = side->root;
        side->root = root;
    }
    for (*index = 0; lot >= calls[*index].weight; ++*index)
        lot -= calls[*index].weight;
    snprintf(side->call, sizeof side->call, "as %" PRIu32 ": %s", user, calls[*index].name);
    umask(PICK(side, mode_t, 0, 0, 0, 022));
    assert_true(user == 0 || (setegid(user) == 0 && seteuid(user) == 0));

    const int64_t result = calls[*index].make(side);
    const int error = result < 0 ? errno : 0;

    assert_true(user == 0 || (seteuid(0) == 0 && setegid(0) == 0));
    note(side, " = %" PRId64 " %s", result, error ? strerrorname_np(error) : "");
    return error;
}

/* ---- Trees ---- */

static void describe_file(struct side *side, const char *path, const struct stat *info)
{
    side->call[0] = '\0';
    note_stat(side, 0, info);
    note_xattrs(side, path);
    note(side, " to %" PRIx64, digest(bytes, readlink(path, (char *)bytes, sizeof bytes)));

    const int file = S_ISREG(info->st_mode) ? open(path, O_RDONLY) : -1;

    for (ssize_t size; (size = read(file, bytes, sizeof bytes)) > 0;)
        note(side, " %" PRIx64, digest(bytes, size));
    close(file);
}

static void describe_tree(struct side *side, char path[PATH_MAX], FILE *out)
{
    const size_t length = strlen(path);
    struct dirent **entries = NULL;
    const int count = scandir(path, &entries, NULL, alphasort);

    for (int i = 0; i < count; i++) {
        struct stat info;

        snprintf(path + length, PATH_MAX - length, "/%s", entries[i]->d_name);
        fprintf(out, "%s type %d", path + strlen(side->root), entries[i]->d_type);
        if (entries[i]->d_name[0] != '.' && lstat(path, &info) == 0) {
            assert_int_equal(entries[i]->d_ino, info.st_ino);
            describe_file(side, path, &info);
            fprintf(out, "%s\n", side->call);
            if (S_ISDIR(info.st_mode))
                describe_tree(side, path, out);
        }
        free(entries[i]);
    }
    free(entries);
}

static void compare_trees(struct rig *rig, struct side sides[2])
{
    for (size_t i = 0; i < 2; i++) {
        FILE *out = fopen(i == 0 ? "host.tree" : "mount.tree", "we");
        char path[PATH_MAX];

        snprintf(path, sizeof path, "%s", sides[i].root);
        describe_tree(&sides[i], path, out);
        assert_int_equal(fclose(out), 0);
    }
    PRINTS("", "test -s host.tree; diff -a host.tree mount.tree");
}

static uint64_t setting(const char *name, uint64_t fallback)
{
    const char *text = getenv(name);

    return text ? strtoull(text, NULL, 10) : fallback;
}

/* The first side is the host. */
static void compare_calls(struct rig *rig, struct side sides[2], uint64_t count)
{
    const uint64_t seed = setting("SEED", 1);
    uint64_t successes[COUNT_OF(calls)] = {0};
    struct statfs host;

    RUN("chmod 755 .; mkdir host; mkdir -p host/t m/t; chmod 777 host/t m/t");
    DOES(statfs("host", &host));
    umask(0);
    has_grantee = access("bob", F_OK) == 0;
    for (size_t i = 0; i < 2; i++) {
        sides[i].state = hash_mix(seed);
        sides[i].counts_subdirectories = host.f_type == EXT4_SUPER_MAGIC;
        memset(sides[i].files, -1, sizeof sides[i].files);
    }
    for (uint64_t step = 1; step <= count; step++) {
        size_t index;
        const int error = make_call(&sides[0], &index);

        /* What only ext4 is sure to have is not tried where the host lacks it. */
        if (error == EOPNOTSUPP && host.f_type != EXT4_SUPER_MAGIC) {
            sides[1].state = sides[0].state;
            successes[index]++;
            continue;
        }
        make_call(&sides[1], &index);
        if (strcmp(sides[0].call, sides[1].call) != 0)
            fail_msg("seed %" PRIu64 ", call %" PRIu64 ":\nhost:  %s\nmount: %s", seed, step,
                     sides[0].call, sides[1].call);
        successes[index] += error == 0;
        if (step % TREE_EVERY == 0)
            compare_trees(rig, sides);
    }
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        assert_true(successes[i] > 0);
    for (size_t slot = 0; slot < SLOTS; slot++) {
        close(sides[0].files[slot]);
        close(sides[1].files[slot]);
    }
}

SYSTEM_TEST(mounted_trees_answer_random_system_calls_as_the_host_does)
{
    struct side sides[2] = {{.root = "host/t"}, {.root = "m/t"}};

    start_mounted(rig, geteuid() == 0 ? "-o allow_other,dev" : "");
    compare_calls(rig, sides, setting("CALLS", CALLS));
    RUN("fusermount3 -u m");
    daemon_restart_with(rig, RIG_VOLUME);
    RUN("penta mount m");
    compare_trees(rig, sides);
}

SYSTEM_TEST(mounted_twice_a_tree_answers_random_system_calls_as_the_host_does)
{
    const char *options = geteuid() == 0 ? "-o concurrent,allow_other,dev" : "-o concurrent";
    struct side sides[2] = {{"host/t", .other_root = "host/t"}, {"m/t", .other_root = "n/t"}};

    start_mounted(rig, options);
    RUN("mkdir n; penta mount n %s", options);
    compare_calls(rig, sides, setting("CALLS", CALLS / 2));
}

SYSTEM_TEST(mounted_by_owner_and_grantee_a_share_answers_random_system_calls_as_the_host_does)
{
    struct side sides[2] = {{"host/t", .other_root = "host/t"}, {"m/t", .other_root = "n/t"}};

    require_root(); /* whose uid and gid are the same number */
    require_fuse();
    daemon_start(rig, "");
    rig_add_users(rig, "alice bob");
    RUN("./alice mkdir t; ./alice grant t bob rw; ./bob link alice:t t\n"
        "mkdir m n; ./alice mount m -o dev; ./bob mount n -o dev");
    compare_calls(rig, sides, setting("CALLS", CALLS / 2));
}
