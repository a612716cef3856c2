/* pentad format: makes an empty store. */
#include "lfs.h"
#include "pentad/commands.h"
#include "wire/protocol.h"

static enum term_exit run_format(const struct term_line *line)
{
    const char *device = term_value(line, "device");
    const int kind = device ? wire_find_word(wire_devices, device) : DEVICE_RECOGNISED;
    struct task task = {0};
    struct format_options options = {
        .location = line->operands[0],
        .name = term_value(line, "name"),
        .force = term_flag(line, "force"),
    };

    if (!term_size_value(line, "size", VOLUME_SIZE_MIN, VOLUME_SIZE_MAX, &options.size))
        return TERM_MISUSED;
    if (kind < 0 || kind == DEVICE_NBD)
        return term_misuse(
            line, "--device: '%s' is neither file nor ibm1130; an NBD export is known by its URI",
            device);
    options.device = (enum device_kind)kind;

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
    .syntax.summary = "make an empty store, or a blank volume to add to one",
    .syntax.details =
        "VOLUME is an image file, a block device or an NBD URI. An image file is sparse: it\n"
        "takes room on its host only as it fills.\n",
    .syntax.example = "format store.img --size 10G",
    .syntax.options =
        (const struct term_option[]){
            {"size", 0, "SIZE", "its size (default: 64G, or all of a device)"},
            {"name", 0, "NAME",
             "its symbolic name (default: system; added to a store, its file's)"},
            {"device", 0, "KIND", "file, or ibm1130 for a simulated cartridge of 1,624 sectors"},
            {"force", 0, NULL, "overwrite whatever is there"},
            {0},
        },
    .run = run_format,
};
