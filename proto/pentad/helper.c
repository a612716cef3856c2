/*
 * mount.pentad, which is this program under another name. mount(8) runs it for fstab and systemd:
 *
 *     mount.pentad SOURCE DIR [-sfnv] [-o OPTIONS] [-t TYPE]
 */
#include "pentad/mount.h"

#include "wire/location.h"

#include <sys/stat.h>
#include <unistd.h>

#define EXIT_MISUSED 1
#define EXIT_FAILED  32

#define USAGE "usage: mount -t pentad SOCKET|VOLUME DIR [-o OPTIONS]"

/* Where it is not installed, mount.fuse3(8) runs `pentad SOURCE DIR -o OPTIONS`. */
bool helper_is_called(int argc, char **argv)
{
    const char *slash = argc > 0 ? strrchr(argv[0], '/') : NULL;

    if (argc > 0 && strncmp(slash ? slash + 1 : argv[0], "mount.", strlen("mount.")) == 0)
        return true;
    return argc == 5 && strpbrk(argv[1], "/:") && strcmp(argv[3], "-o") == 0;
}

static bool is_volume(const char *source)
{
    struct stat info;

    return stat(source, &info) == 0 ? S_ISREG(info.st_mode) || S_ISBLK(info.st_mode)
                                    : strstr(source, "://") != NULL;
}

static enum term_exit mount_source(const char *source, const char *directory, const char *text,
                                   bool is_sloppy, bool is_fake)
{
    const bool has_own_daemon = is_volume(source);
    struct mounter_options options = {
        .daemon = {PENTA_MOUNT_CONCURRENT,
                   .reconnect_ms = has_own_daemon ? 0 : MOUNTER_RECONNECT_MS},
        .is_sloppy = is_sloppy,
    };
    struct mounting mounting = {directory, .source = source, .options = &options};
    const struct store_options store = {&source, 1, .core = CORE_DEFAULT};
    const enum term_exit code = mounter_read_options(text, NULL, &options);
    struct task task = {0};

    if (code != TERM_DONE || is_fake)
        return code;
    if (options.is_remount)
        return mounter_remount(&mounting);
    if (wire_location_check(&task, source) != STATUS_OK)
        return TERM_FAIL("%s", task.cause);
    mounting.takes_users_ids = options.as != NULL;
    if (has_own_daemon)
        return mount_store(store, mounting, &options);
    mounting.socket = source;
    return mounter_mount(&mounting);
}

int helper_run(int argc, char **argv)
{
    const char *text = "";
    bool is_sloppy = false;
    bool is_fake = false;
    int letter;

    opterr = 0;
    while ((letter = getopt(argc, argv, "sfnvo:t:")) > 0 && letter != '?') {
        is_sloppy |= letter == 's';
        is_fake |= letter == 'f';
        text = letter == 'o' ? optarg : text;
    }
    if (letter == '?' || argc - optind != 2) {
        term_say(USAGE);
        return EXIT_MISUSED;
    }

    const enum term_exit code =
        mount_source(argv[optind], argv[optind + 1], text, is_sloppy, is_fake);

    return code == TERM_DONE ? 0 : code == TERM_MISUSED ? EXIT_MISUSED : EXIT_FAILED;
}
