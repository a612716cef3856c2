/* bench-posix: the system calls that no standard tool makes at full speed, in any directory. */
#include "driver.h"

#include "base/bytes.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define BLOCK_SIZE 4096

static const char usage[] =
    "usage: bench-posix create DIRECTORY N    makes the empty files file-0, file-1...\n"
    "       bench-posix append FILE N         appends 4 KiB and calls fsync, N times;\n"
    "                                         each block repeats its number, in 8 bytes\n";

static void create_files(const char *path, uint64_t count)
{
    const int directory = open(path, O_RDONLY | O_DIRECTORY);
    char name[32];

    check_host(directory >= 0, path);

    const double start = seconds_now();

    for (uint64_t i = 0; i < count; i++) {
        snprintf(name, sizeof name, "file-%" PRIu64, i);

        const int file = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL, 0644);

        check_host(file >= 0 && close(file) == 0, name);
    }
    report("create", count, start);
    close(directory);
}

static void append_blocks(const char *path, uint64_t count)
{
    const int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND, 0644);
    uint8_t block[BLOCK_SIZE];

    check_host(file >= 0, path);

    const double start = seconds_now();

    for (uint64_t i = 0; i < count; i++) {
        for (size_t offset = 0; offset < BLOCK_SIZE; offset += sizeof i)
            put_le64(block + offset, i);
        check_host(write(file, block, BLOCK_SIZE) == BLOCK_SIZE && fsync(file) == 0, path);
    }
    report("append", count, start);
    check_host(close(file) == 0, path);
}

int main(int argc, char **argv)
{
    if (argc == 4 && strcmp(argv[1], "create") == 0) {
        create_files(argv[2], parse_count(argv[3], 1, UINT32_MAX));
    } else if (argc == 4 && strcmp(argv[1], "append") == 0) {
        append_blocks(argv[2], parse_count(argv[3], 1, UINT32_MAX));
    } else {
        fputs(usage, stderr);
        return 2;
    }
    return 0;
}
