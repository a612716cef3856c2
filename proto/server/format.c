/* pentad format: makes an empty store. */
#include "lfs.h"
#include "server/commands.h"

static enum term_exit run_format(const struct term_line *line)
{
    const char *device = term_value(line, "device");
    struct task task = {0};
    struct format_options options = {
        .location = line->operands[0],
        .name = term_value(line, "name"),
        .force = term_flag(line, "force"),
    };

    if (!term_size_value(line, "size", VOLUME_SIZE_MIN, VOLUME_SIZE_MAX, &options.size))
        return TERM_MISUSED;
    if (device && strcmp(device, "file") != 0)
        return term_misuse(line, "--device: '%s' is not a kind of device; use 'file'", device);

    const enum status status = lfs_format(&task, &options);

    if (status != STATUS_OK)
        return TERM_FAIL("%s", task_cause(&task, status));
    fputs("Formatted ", stdout);
    term_print_name(options.location);
    fputs(". 'pentad serve' takes it from here.\n", stdout);
    return TERM_DONE;
}

const struct daemon_command command_format = {
    .syntax.name = "format",
    .syntax.operands = "VOLUME",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "make an empty store in an image file or on a block device",
    .syntax.details = "An image file is sparse: it takes room on its host only as it fills.\n",
    .syntax.example = "format store.img --size 10G",
    .syntax.options =
        (const struct term_option[]){
            {"size", 0, "SIZE", "its size (default: 64G, or all of a device)"},
            {"name", 0, "NAME", "its symbolic name (default: system)"},
            {"device", 0, "KIND", "its kind of device: file, for an image or a block device"},
            {"force", 0, NULL, "overwrite whatever is there"},
            {0},
        },
    .run = run_format,
};
