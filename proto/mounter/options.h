/* The options of a mount, as they follow -o. */
#ifndef MOUNTER_OPTIONS_H
#define MOUNTER_OPTIONS_H

#include "penta.h"
#include "term/command.h"

#define MOUNTER_OPTIONS_MAX   8192
#define MOUNTER_RECONNECT_MS  30000
#define MOUNTER_RECONNECT_MAX 86400 /* seconds */

#define MOUNTER_OPTION_O                                                                           \
    {                                                                                              \
        "options", 'o', "OPTIONS", "mount options, with commas between them"                       \
    }

/* Set `daemon` to the defaults, and the rest to zeros. It points into itself, so do not copy it. */
struct mounter_options {
    struct penta_mount_options daemon;
    bool is_sloppy; /* unknown options are ignored */
    bool is_remount;
    bool has_uid;
    bool has_gid;
    const char *as;                           /* NULL: none */
    const char *snapshot;                     /* likewise */
    unsigned long flags;                      /* as for mount(2), beside the defaults */
    unsigned long lifted;                     /* of the defaults, nosuid and nodev */
    char for_kernel[MOUNTER_OPTIONS_MAX + 2]; /* each with a comma after it */
    char words[MOUNTER_OPTIONS_MAX + 1];
};

/* Says what is wrong, if anything. `line` may be NULL; else a misuse shows its usage. */
enum term_exit mounter_read_options(const char *text, const struct term_line *line,
                                    struct mounter_options *options);

/* The same for a line's option -o. */
enum term_exit mounter_read_line(const struct term_line *line, struct mounter_options *options);

#endif
