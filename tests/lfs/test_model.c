/* Random requests, made both of the LFS and of a directory of the host, which is the model. */
#include "fixture.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define PATH_SIZE  4096
#define FILE_BYTES (60 * KIB)

static int host;
static uint8_t ours[FILE_BYTES];
static uint8_t theirs[FILE_BYTES];

static void random_path(char *path)
{
    size_t size = 0;

    for (uint64_t depth = 1 + random_below(&test_random, 3); depth > 0; depth--) {
        const uint64_t letter = random_below(&test_random, 4);
        const size_t length = letter == 0 ? LFS_NAME_MAX : 1;
        memset(path + size, 'a' + (int)letter, length);
        size += length;
        path[size++] = '/';
    }
    path[size - 1] = 0;
}

static int host_write(const char *path, int flags, uint64_t offset, struct span bytes)
{
    const int fd = openat(host, path, O_WRONLY | flags, 0600);

    if (fd < 0)
        return -1;
    REQUIRE(bytes.data ? pwrite(fd, bytes.data, bytes.size, (off_t)offset) == (ssize_t)bytes.size
                       : ftruncate(fd, (off_t)offset) == 0);
    return close(fd);
}

static void step(void)
{
    static const unsigned rename_flags[] = {0, RENAME_NOREPLACE, RENAME_EXCHANGE};
    const uint64_t offset = random_below(&test_random, FILE_BYTES / 2);
    const struct span bytes = {ours, random_below(&test_random, FILE_BYTES / 2) >> offset % 10};
    const uint64_t choice = random_below(&test_random, 11);
    char path[PATH_SIZE];
    char other[PATH_SIZE];
    enum status status;
    int result;

    random_path(path);
    random_path(other);
    random_fill(&test_random, ours, bytes.size);
    if (choice <= 1) {
        status = make(me, path, FILE_DIRECTORY);
        result = mkdirat(host, path, 0700);
    } else if (choice == 2) {
        status = lfs_put(me, AT(path), &(struct lfs_replacement){0}, bytes);
        result = host_write(path, O_CREAT | O_TRUNC, 0, bytes);
    } else if (choice == 3) {
        status = lfs_write(me, AT(path), offset, bytes);
        result = host_write(path, 0, offset, bytes);
    } else if (choice == 4) {
        status = lfs_truncate(me, AT(path), offset);
        result = host_write(path, 0, offset, (struct span){0});
    } else if (choice <= 6) {
        status = lfs_delete(me, path);
        result = unlinkat(host, path, 0) == 0 ? 0 : unlinkat(host, path, AT_REMOVEDIR);
    } else if (choice == 7) {
        status = lfs_hardlink(me, path, other, false);
        result = linkat(host, path, host, other, 0);
    } else {
        status = lfs_rename(me, path, other, (enum lfs_rename_mode)(choice - 8));
        result = renameat2(host, path, host, other, rename_flags[choice - 8]);
    }
    REQUIRE((status == STATUS_OK) == (result == 0));
}

static int is_entry(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

static void compare_tree(char *path, size_t size)
{
    const struct file_info info = info_of(me, path);
    const int fd = openat(host, path, O_RDONLY);
    struct dirent **entries;
    struct stat about;
    size_t done;

    REQUIRE(fstat(fd, &about) == 0);
    assert_int_equal(info.type, S_ISDIR(about.st_mode) ? FILE_DIRECTORY : FILE_REGULAR);
    if (info.type == FILE_REGULAR) {
        OK(lfs_read(me, AT(path), 0, ours, sizeof ours, &done));
        assert_int_equal(done, read(fd, theirs, sizeof theirs));
        assert_memory_equal(ours, theirs, done);
        assert_int_equal(info.links, about.st_nlink);
    }
    close(fd);
    if (info.type == FILE_REGULAR || size + LFS_NAME_MAX + 2 > PATH_SIZE)
        return;

    const int count = scandirat(host, path, &entries, is_entry, NULL);
    assert_int_equal(info.entries, count);
    for (int i = 0; i < count; i++) {
        const int added = snprintf(path + size, PATH_SIZE - size, "/%s", entries[i]->d_name);
        compare_tree(path, size + (size_t)added);
        free(entries[i]);
    }
    free(entries);
}

TEST(random_requests_match_the_host)
{
    start(100000);
    REQUIRE(mkdir(scratch_path("model"), 0700) == 0);
    host = open(scratch_path("model"), O_RDONLY);
    for (size_t round = 1; round <= 8000; round++) {
        step();
        if (round % 500 != 0)
            continue;
        compare_tree((char[PATH_SIZE]){"."}, 1);
        finish();
        open_store();
    }
    close(host);
    stop();
}
