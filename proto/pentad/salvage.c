/* pentad salvage: copies all that can be found in a damaged store to a local directory. */
#include "base/list.h"
#include "base/name.h"
#include "pentad/commands.h"
#include "pentad/output_tree.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

struct salvage {
    struct lfs_salvager salvager;
    struct extraction extraction;
    struct output_tree tree;
};

static enum status take_found(struct lfs_salvager *salvager, struct lfs_session *session,
                              const struct lfs_salvaged *found)
{
    struct salvage *salvage = CONTAINER_OF(salvager, struct salvage, salvager);
    struct extraction *extraction = &salvage->extraction;

    extraction->session = session;
    extraction->found = found;
    task_reset(&extraction->task);
    if (found->status != STATUS_OK)
        extract_report_loss(extraction, "%s", found->cause);
    else if (!name_is_plain(found->user, USER_NAME_MAX, "@$#"))
        extract_report_loss(extraction, "left out: the user's name is malformed");
    else
        output_tree_add(&salvage->tree);
    if (extraction->is_stopped)
        return TASK_FAIL(&extraction->task, STATUS_NO_SPACE,
                         "stopped, because the copies cannot be written; salvage to a place with "
                         "more room");
    return STATUS_OK;
}

static enum term_exit fill_top(struct salvage *salvage, const struct store_options *options,
                               const char *to, int top)
{
    struct extraction *extraction = &salvage->extraction;
    const int error = output_tree_begin(&salvage->tree, extraction, top);

    if (error == ENOTEMPTY)
        return TERM_FAIL("%s: is not empty; name a new directory", to);
    if (error != 0)
        return TERM_FAIL("%s: cannot write there: %s", to, strerror(error));
    term_progress_begin(&extraction->progress);

    const enum status status = lfs_salvage(&extraction->task, options, &salvage->salvager);

    output_tree_end(&salvage->tree);
    term_progress_clear(&extraction->progress);
    if (status != STATUS_OK)
        return TERM_FAIL("%s", task_cause(&extraction->task, status));
    if (syncfs(top) != 0)
        return TERM_FAIL("%s: cannot flush the copies: %s", to, strerror(errno));
    printf("Salvaged %" PRIu64 " files and %" PRIu64 " directories, %s. %s\n", extraction->files,
           extraction->directories, term_format_size(extraction->bytes).text,
           extraction->losses == 0 ? "Nothing was lost." : "What is listed above was lost.");
    if (options->takes_previous)
        puts("The copies lack the changes of the last commit.");
    else if (extraction->losses > 0)
        puts("A second salvage, with --previous, may find older copies of it.");
    return extraction->losses == 0 ? TERM_DONE : TERM_FAILED;
}

static enum term_exit salvage_to(struct salvage *salvage, const struct store_options *options,
                                 const char *to)
{
    const bool is_new = mkdir(to, S_IRWXU) == 0;

    if (!is_new && errno != EEXIST)
        return TERM_FAIL("%s: cannot make the directory: %s", to, strerror(errno));

    const int top = open(to, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (top < 0)
        return TERM_FAIL("%s: cannot open the directory: %s", to, strerror(errno));

    const enum term_exit code = fill_top(salvage, options, to, top);

    close(top);
    if (is_new && code != TERM_DONE)
        rmdir(to); /* unless anything is in it */
    return code;
}

static enum term_exit run_salvage(const struct term_line *line)
{
    const char *to = term_value(line, "to");
    struct salvage salvage = {.salvager = {take_found}};
    struct store_options options = {
        .locations = (const char *const *)line->operands,
        .location_count = line->operand_count,
        .core = CORE_DEFAULT,
        .takes_previous = term_flag(line, "previous"),
        .notifier = &(struct notifier){daemon_warn},
    };

    if (!to || to[0] == '\0')
        return term_misuse(line, "name the directory for the copies with --to");
    if (!term_size_value(line, "core", CORE_MIN, CORE_MAX, &options.core))
        return TERM_MISUSED;
    salvage.extraction.buffer = malloc(EXTRACT_BUFFER_SIZE);
    if (!salvage.extraction.buffer)
        return TERM_FAIL("out of memory");

    const enum term_exit code = salvage_to(&salvage, &options, to);

    free(salvage.extraction.buffer);
    return code;
}

const struct daemon_command command_salvage = {
    .syntax.name = "salvage",
    .syntax.operands = "VOLUME... --to DIR",
    .syntax.least = 1,
    .syntax.most = STORE_VOLUMES_MAX,
    .syntax.summary = "copy all that is still readable out of a damaged store",
    .syntax.details =
        "The store must not be served, and is never written. Each user's tree goes to\n"
        "DIR/USER, and files that no name leads to go to DIR/lost+found/USER. A copy that\n"
        "lacks something is called NAME.partial, and a record file becomes NAME.jsonl.\n"
        "Snapshots, grants, chains and links between users are not copied.\n"
        "Lists all that is lost, and exits 1 if anything is.\n",
    .syntax.example = "salvage store.img --to rescued",
    .syntax.options =
        (const struct term_option[]){
            {"to", 0, "DIR", "a new or empty directory for the copies"},
            {"previous", 0, NULL, "read the commit before the last, if the last has lost much"},
            {"core", 0, "SIZE", "memory for caches and tables (default: 256M)"},
            {0},
        },
    .run = run_salvage,
};
