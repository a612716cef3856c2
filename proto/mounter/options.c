/* The options of a mount: those for the kernel, for the daemon, and for mount(8) alone. */
#include "mounter/options.h"

#include <sys/mount.h>
#include <unistd.h>

enum treatment {
    KERNEL_SETS, /* the flag in `value`, if any */
    KERNEL_CLEARS,
    KERNEL_LIFTS, /* a default; only for root, since fusermount3 would silently drop it */
    DAEMON_SETS,
    DAEMON_CLEARS,
    IGNORED, /* always in force, of no effect here, or for mount(8) and systemd */
    ALLOW_OTHER,
    REMOUNT,
    RECONNECT,
    NO_RECONNECT,
    RECONNECT_WITHIN,
    SUBDIR,
    AS,
    AT,
    UID,
    GID,
};

static const struct option {
    const char *names; /* with a space between them; one that ends with = or - takes more */
    enum treatment treatment;
    unsigned long value;
} all_options[] = {
    {"ro", KERNEL_SETS, MS_RDONLY},
    {"rw", KERNEL_CLEARS, MS_RDONLY},
    {"noexec", KERNEL_SETS, MS_NOEXEC},
    {"exec", KERNEL_CLEARS, MS_NOEXEC},
    {"sync", KERNEL_SETS, MS_SYNCHRONOUS},
    {"async", KERNEL_CLEARS, MS_SYNCHRONOUS},
    {"nodev", KERNEL_SETS, MS_NODEV},
    {"dev", KERNEL_LIFTS, MS_NODEV},
    {"nosuid", KERNEL_SETS, MS_NOSUID},
    {"suid", KERNEL_LIFTS, MS_NOSUID},
    {"context= fscontext= defcontext= rootcontext=", KERNEL_SETS, 0},
    {"allow_other", ALLOW_OTHER, 0},
    {"concurrent", DAEMON_SETS, PENTA_MOUNT_CONCURRENT},
    {"noconcurrent", DAEMON_CLEARS, PENTA_MOUNT_CONCURRENT},
    {"acl", DAEMON_SETS, PENTA_MOUNT_ACL},
    {"reconnect", RECONNECT, 0},
    {"noreconnect", NO_RECONNECT, 0},
    {"reconnect=", RECONNECT_WITHIN, 0},
    {"subdir=", SUBDIR, 0},
    {"as=", AS, 0},
    {"at=", AT, 0},
    {"uid=", UID, 0},
    {"gid=", GID, 0},
    {"remount", REMOUNT, 0},
    {"defaults default_permissions auto_unmount user_xattr user_id= group_id=", IGNORED, 0},
    {"atime noatime diratime nodiratime relatime norelatime strictatime nostrictatime lazytime "
     "nolazytime",
     IGNORED, 0},
    {"auto noauto nofail _netdev user user= users nouser owner group comment= x- X-", IGNORED, 0},
};

/* Sets `*value` to what follows the name. */
static const struct option *find_option(const char *word, const char **value)
{
    for (const struct option *option = all_options; option < all_options + COUNT_OF(all_options);
         option++) {
        for (const char *name = option->names; *name != '\0'; name += strspn(name, " ")) {
            const size_t length = strcspn(name, " ");

            if (strncmp(word, name, length) == 0 &&
                (word[length] == '\0' || strchr("=-", name[length - 1]))) {
                *value = word + length;
                return option;
            }
            name += length;
        }
    }
    return NULL;
}

static bool read_number(const char *text, uint64_t least, uint64_t most, uint32_t *number)
{
    uint64_t wide;

    if (!term_parse_number(text, &wide) || wide < least || wide > most)
        return false;
    *number = (uint32_t)wide;
    return true;
}

static void pass(struct mounter_options *options, const char *word)
{
    stpcpy(stpcpy(strchr(options->for_kernel, '\0'), word), ",");
}

/* False if the value is no good. */
static bool apply(struct mounter_options *options, const struct option *option, const char *word,
                  const char *value)
{
    struct penta_mount_options *daemon = &options->daemon;

    switch (option->treatment) {
    case KERNEL_SETS:
        options->flags |= option->value;
        options->lifted &= ~option->value;
        pass(options, word);
        return !strpbrk(value, ",\\");
    case KERNEL_LIFTS:
    case KERNEL_CLEARS:
        options->flags &= ~option->value;
        options->lifted |= option->value;
        pass(options, word);
        return true;
    case ALLOW_OTHER:
        daemon->flags |= PENTA_MOUNT_ACL;
        pass(options, word);
        return true;
    case DAEMON_SETS:
        daemon->flags |= (uint32_t)option->value;
        return true;
    case DAEMON_CLEARS:
        daemon->flags &= ~(uint32_t)option->value;
        return true;
    case RECONNECT:
    case NO_RECONNECT:
        daemon->reconnect_ms = option->treatment == RECONNECT ? MOUNTER_RECONNECT_MS : 0;
        return true;
    case RECONNECT_WITHIN:
        if (!read_number(value, 1, MOUNTER_RECONNECT_MAX, &daemon->reconnect_ms))
            return false;
        daemon->reconnect_ms *= 1000;
        return true;
    case SUBDIR:
        return *(daemon->subdir = value) != '\0';
    case AS:
        return *(options->as = value) != '\0';
    case AT:
        return *(options->snapshot = value) != '\0';
    case UID:
        return (options->has_uid = read_number(value, 0, UINT32_MAX - 1, &daemon->uid));
    case GID:
        return (options->has_gid = read_number(value, 0, UINT32_MAX - 1, &daemon->gid));
    case REMOUNT:
        options->is_remount = true;
        return true;
    default:
        return true;
    }
}

/* Copies the next option, in which double quotes keep commas, as for mount(8). Returns its end. */
static char *take_word(const char **text, char *word)
{
    for (bool is_quoted = false; **text != '\0' && (is_quoted || **text != ','); ++*text) {
        if (**text == '"')
            is_quoted = !is_quoted;
        else
            *word++ = **text;
    }
    *word = '\0';
    return word;
}

#define MISUSE(line, ...)                                                                          \
    ((line) ? term_misuse(line, __VA_ARGS__)                                                       \
            : (term_say(__VA_ARGS__), (enum term_exit)TERM_MISUSED))

enum term_exit mounter_read_options(const char *text, const struct term_line *line,
                                    struct mounter_options *options)
{
    char *word = options->words;

    if (strlen(text) > MOUNTER_OPTIONS_MAX)
        return MISUSE(line, "-o takes at most %d bytes", MOUNTER_OPTIONS_MAX);
    for (char *end; *(text += strspn(text, ",")) != '\0'; word = end + 1) {
        const char *value;

        end = take_word(&text, word);

        const struct option *option = find_option(word, &value);

        if (!option && !options->is_sloppy)
            return MISUSE(line, "unknown mount option '%s'", word);
        if (option && option->treatment == KERNEL_LIFTS && geteuid() != 0)
            return TERM_FAIL("only root can mount with '%s'", word);
        if (option && !apply(options, option, word, value))
            return MISUSE(line, "the mount option '%s' has a value that it cannot take", word);
    }
    return TERM_DONE;
}

enum term_exit mounter_read_line(const struct term_line *line, struct mounter_options *options)
{
    if (term_is_repeated(line, "options"))
        return term_misuse(line, "give -o once, with commas between the options");

    const enum term_exit code = mounter_read_options(
        term_flag(line, "options") ? term_value(line, "options") : "", line, options);

    return code == TERM_DONE && options->is_remount
               ? term_misuse(line, "'mount -o remount,OPTIONS DIR' changes a mount")
               : code;
}
