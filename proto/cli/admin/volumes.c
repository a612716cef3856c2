/* penta volume list, attach, detach and grow. */
#include "cli/listing.h"

/* ---- volume list ---- */

static enum penta_status ask_volumes(struct listing *listing, const char *cursor,
                                     struct penta_listing **page)
{
    return penta_list_volumes(listing->job->session, cursor, page);
}

static void print_heading(struct listing *listing, const struct penta_listing *first)
{
    const struct penta_volume *system = penta_listing_volume(first, 0);

    if (!listing->job->json)
        printf("%-*s %-*s %-8s %11s %11s%s\n", COLUMN_WIDTH, "VOLUME", COLUMN_WIDTH, "OWNER",
               "DEVICE", "SIZE", "AVAILABLE", system && system->location ? "  LOCATION" : "");
}

static void print_volume(struct listing *listing, const struct penta_listing *page, size_t index)
{
    const struct penta_volume *volume = penta_listing_volume(page, index);
    const char *no_owner = volume->is_personal ? "(removed)" : "-";

    (void)listing;
    print_column(volume->name);
    putchar(' ');
    print_column(volume->owner ? volume->owner : no_owner);
    if (!volume->is_attached) {
        puts(" (not attached)");
        return;
    }
    printf(" %-8s %11s %11s", penta_device_name(volume->device),
           term_format_size(volume->total).text, term_format_size(volume->available).text);
    if (volume->location) {
        fputs("  ", stdout);
        term_print_name(volume->location);
    }
    putchar('\n');
}

static void run_list(struct job *job)
{
    job->has_printed = true;
    listing_run(&(struct listing){job, ask_volumes, print_heading, .take = print_volume});
}

static const struct cli_command command_volume_list = {
    .syntax.name = "volume list",
    .syntax.operands = "",
    .syntax.summary = "list the store's volumes, attached or not",
    .syntax.details = "A volume with an owner is personal. Only the operator sees locations.\n",
    .syntax.example = "volume list",
    .run = run_list,
};

/* ---- volume attach, detach, grow. The daemon commits each before it answers. ---- */

static void run_attach(struct job *job)
{
    char name[PENTA_VOLUME_NAME_MAX + 1];

    job->has_printed = true;
    if (!job_check_admin(job, penta_volume_attach(job->session, job->line->operands[0],
                                                  term_value(job->line, "owner"), name)))
        return;
    if (job->json) {
        puts(penta_reply_json(job->session));
        return;
    }
    fputs("Attached volume ", stdout);
    term_print_name(name);
    puts(".");
}

static const struct cli_command command_volume_attach = {
    .syntax.name = "volume attach",
    .syntax.operands = "LOCATION",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "attach one of the store's volumes, or add a blank one",
    .syntax.details =
        "For the operator only. LOCATION is an image file, a block device or an NBD URI,\n"
        "and the daemon opens it. 'pentad format' makes a blank volume. To have it attached\n"
        "after a restart, name it to 'pentad serve' too.\n",
    .syntax.example = "volume attach alice.img --owner alice",
    .syntax.options =
        (const struct term_option[]){
            {"owner", 0, "USER", "make it that user's personal volume"},
            {0},
        },
    .run = run_attach,
};

static void run_detach(struct job *job)
{
    job_check_admin(job, penta_volume_detach(job->session, job->line->operands[0]));
}

static const struct cli_command command_volume_detach = {
    .syntax.name = "volume detach",
    .syntax.operands = "NAME",
    .syntax.least = 1,
    .syntax.most = 1,
    .syntax.summary = "commit a volume and let go of its device",
    .syntax.details =
        "For the operator only. No file on it may be open. Its files keep their names, and\n"
        "are out of reach until it is attached again.\n",
    .syntax.example = "volume detach archive",
    .run = run_detach,
};

/* Without the operand the size is 0, which stands for the device's. */
static bool read_size(const struct term_line *line, uint64_t *size)
{
    *size = 0;
    return line->operand_count < 2 || (term_parse_size(line->operands[1], size) && *size > 0);
}

static enum term_exit check_grow(const struct term_line *line)
{
    uint64_t size;

    if (!read_size(line, &size))
        return term_misuse(line, "'%s' is not a size for a volume; " TERM_SIZE_HINT,
                           line->operands[1]);
    return TERM_DONE;
}

static void run_grow(struct job *job)
{
    uint64_t size;

    read_size(job->line, &size);
    job_check_admin(job, penta_volume_grow(job->session, job->line->operands[0], size));
}

static const struct cli_command command_volume_grow = {
    .syntax.name = "volume grow",
    .syntax.operands = "NAME [SIZE]",
    .syntax.least = 1,
    .syntax.most = 2,
    .syntax.summary = "enlarge a volume to SIZE, or to the size of its device",
    .syntax.details =
        "For the operator only. An image file is lengthened. A block device or an NBD export\n"
        "must have been enlarged first, and the export attached again since.\n",
    .syntax.example = "volume grow system 100G",
    .check = check_grow,
    .run = run_grow,
};

const struct term_command *const volume_commands[] = {
    &command_volume_list.syntax,
    &command_volume_attach.syntax,
    &command_volume_detach.syntax,
    &command_volume_grow.syntax,
    NULL,
};
