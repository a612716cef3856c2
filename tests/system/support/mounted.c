/* Mounting, and system calls that are checked. */
#include "system/support/mounted.h"

#include <stdlib.h>

void require_fuse(void)
{
    if (access("/dev/fuse", R_OK | W_OK) != 0)
        rig_skip("FUSE is not available: there is no access to /dev/fuse");
    /* A container may have the device and still not be allowed to mount. */
    // NOLINTNEXTLINE(cert-env33-c): a fixed command
    if (geteuid() == 0 && system("unshare --mount true 2>/dev/null") != 0)
        rig_skip("FUSE is not available: root may not mount here");
}

void require_root(void)
{
    if (geteuid() != 0)
        rig_skip("this test needs root");
}

void start_mounted(struct rig *rig, const char *options)
{
    require_fuse();
    daemon_start(rig, "");
    RUN("mkdir m; penta mount m %s", options);
}

pid_t keeper_of(struct rig *rig)
{
    RUN("until (($(penta who --json | tee sessions | grep -c '\"pid\"') == 2)); do :; done\n"
        "grep -v '\"this\":true' sessions | grep -o '\"pid\":[0-9]*' | cut -d: -f2");

    const long keeper = strtol(rig->output, NULL, 10);

    assert_true(keeper > 1);
    return (pid_t)keeper;
}

int rig_check_call(int64_t result, int error, const char *call, const char *file, int line)
{
    const int outcome = result < 0 ? errno : 0;

    if (outcome != error) {
        fprintf(stderr, "%s: %s, not %s\n", call, strerror(outcome), strerror(error));
        _fail(file, line);
    }
    return (int)result;
}

struct stat stat_of(const char *path)
{
    struct stat info;

    DOES(lstat(path, &info));
    return info;
}

struct stat stat_of_open(int file)
{
    struct stat info;

    DOES(fstat(file, &info));
    return info;
}

const char *text_of_open(int file)
{
    static char text[256];
    const ssize_t size = pread(file, text, sizeof text - 1, 0);

    if (size < 0)
        return strerrorname_np(errno);
    text[size] = '\0';
    return text;
}

const char *text_at(const char *path)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);

    if (file < 0)
        return strerrorname_np(errno);

    const char *text = text_of_open(file);

    close(file);
    return text;
}

void write_text(const char *path, int flags, const char *text)
{
    const int file = DOES(open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0644));

    assert_int_equal(write(file, text, strlen(text)), strlen(text));
    DOES(close(file));
}
