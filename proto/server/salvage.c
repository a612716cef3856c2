/* pentad salvage: gives each file that can be found in a store a place in a local tree. */
#include "base/list.h"
#include "base/name.h"
#include "server/commands.h"
#include "server/rescue.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

/* No user's name has a plus sign. */
#define LOST_AND_FOUND "lost+found"
#define WORKSHOP       "+unfinished"

#define DIRECTORY_FLAGS (O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
#define MODE_KEPT       (ACCESSPERMS | S_ISVTX)
#define SUFFIX_MAX      48

struct level {
    uint64_t node;
    struct file_attributes attributes;
};

struct salvage {
    struct lfs_salvager salvager;
    struct rescue rescue;
    int top; /* DIR */
    /*
     * A file is made here, under its identity, and gets its name once it is known whether it is
     * whole. One with several names stays until the end, for the others to be linked to.
     */
    int workshop;
    int directory; /* of the last level; -1 if there is none */
    size_t depth;
    size_t capacity;
    struct level *levels; /* from a user's own directory down */
};

/* ---- Directories ---- */

static bool set_attributes(int directory, const char *name, enum file_type type,
                           const struct file_attributes *attributes)
{
    const struct timespec times[] = {attributes->atime, attributes->mtime};

    return utimensat(directory, name, times, AT_SYMLINK_NOFOLLOW) == 0 &&
           (type == FILE_SYMLINK ||
            fchmodat(directory, name, attributes->mode & MODE_KEPT, 0) == 0);
}

/* Attributes come last: each new entry changes a directory's time, and its mode may forbid them. */
static void leave_until(struct salvage *salvage, size_t depth)
{
    while (salvage->depth > depth) {
        struct level level = salvage->levels[--salvage->depth];
        const int outer =
            salvage->depth > 0 ? openat(salvage->directory, "..", DIRECTORY_FLAGS) : -1;

        if (salvage->depth == 0) /* a user's tree stays private */
            level.attributes.mode = S_IRWXU;
        if (level.node != 0 &&
            !set_attributes(salvage->directory, ".", FILE_DIRECTORY, &level.attributes)) {
            term_say("cannot set a directory's mode and times: %s", strerror(errno));
            salvage->rescue.losses++;
        }
        close(salvage->directory);
        salvage->directory = outer;
    }
}

/* Takes over the descriptor, or reports why there is none. */
static bool enter(struct salvage *salvage, int descriptor, struct level level)
{
    if (descriptor < 0)
        return rescue_fail(&salvage->rescue, "cannot make the directory");
    if (salvage->depth == salvage->capacity) {
        const size_t capacity = 2 * salvage->capacity + 16;
        struct level *levels = reallocarray(salvage->levels, capacity, sizeof *levels);

        if (!levels) {
            close(descriptor);
            return rescue_fail(&salvage->rescue, "cannot enter the directory");
        }
        salvage->levels = levels;
        salvage->capacity = capacity;
    }
    if (salvage->directory >= 0)
        close(salvage->directory);
    salvage->directory = descriptor;
    salvage->levels[salvage->depth++] = level;
    return true;
}

static int make_directory(int parent, const char *name, bool may_exist)
{
    if (mkdirat(parent, name, S_IRWXU) != 0 && !(may_exist && errno == EEXIST))
        return -1;
    return openat(parent, name, DIRECTORY_FLAGS);
}

static void take_directory(struct salvage *salvage, int parent, const char *name)
{
    const struct lfs_info *info = &salvage->rescue.find->info;

    if (!enter(salvage, make_directory(parent, name, false),
               (struct level){info->node, info->file.attributes}))
        return;
    rescue_xattrs(&salvage->rescue, salvage->directory);
    salvage->rescue.directories++;
}

static void enter_lost_and_found(struct salvage *salvage, const char *user)
{
    const int lost = make_directory(salvage->top, LOST_AND_FOUND, true);

    leave_until(salvage, 0);
    enter(salvage, lost < 0 ? -1 : make_directory(lost, user, true), (struct level){0});
    if (lost >= 0)
        close(lost);
}

/* ---- Other files ---- */

struct name {
    char text[LFS_NAME_MAX + 1];
};

static struct name name_in_workshop(const struct lfs_info *info, bool is_partial)
{
    struct name name;

    snprintf(name.text, sizeof name.text, "%u-%" PRIu32 "%s", info->file.id.volume,
             info->file.id.index, is_partial ? ".partial" : "");
    return name;
}

static bool make_regular(struct salvage *salvage, const char *name, bool *is_partial)
{
    struct rescue *rescue = &salvage->rescue;
    const uint64_t losses = rescue->losses;
    const int descriptor =
        openat(salvage->workshop, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

    if (descriptor < 0)
        return rescue_fail(rescue, "cannot make the copy");
    if (rescue->find->info.file.organization == ORGANIZATION_DIRECT)
        rescue_bytes(rescue, descriptor);
    else
        rescue_records(rescue, descriptor);
    *is_partial = rescue->losses > losses;
    rescue_xattrs(rescue, descriptor);
    if (close(descriptor) != 0)
        *is_partial = !rescue_fail(rescue, "cannot write the copy");
    return true;
}

static bool make_other(struct salvage *salvage, const char *name)
{
    struct rescue *rescue = &salvage->rescue;
    const struct lfs_info *info = &rescue->find->info;
    char target[LFS_PATH_MAX + 1];

    if (info->file.type == FILE_CHARACTER || info->file.type == FILE_BLOCK) {
        rescue_lose(rescue, "left out: a device file (%c %u %u)",
                    info->file.type == FILE_BLOCK ? 'b' : 'c', major(info->file.device),
                    minor(info->file.device));
        return false;
    }
    if (info->file.type != FILE_SYMLINK)
        return mknodat(salvage->workshop, name, info->file.type == FILE_FIFO ? S_IFIFO : S_IFSOCK,
                       0) == 0 ||
               rescue_fail(rescue, "cannot make the copy");

    const enum status status =
        lfs_read_symlink(rescue->session, &(struct lfs_where){.node = info->node}, target);

    if (status != STATUS_OK) {
        rescue_lose(rescue, "%s", task_cause(&rescue->task, status));
        return false;
    }
    return symlinkat(target, salvage->workshop, name) == 0 ||
           rescue_fail(rescue, "cannot make the copy");
}

static bool is_in_workshop(const struct salvage *salvage, bool is_partial)
{
    struct stat info;

    return fstatat(salvage->workshop,
                   name_in_workshop(&salvage->rescue.find->info, is_partial).text, &info,
                   AT_SYMLINK_NOFOLLOW) == 0;
}

/* Makes the file in the workshop, unless an earlier name of it has. */
static bool make_file(struct salvage *salvage, bool *is_partial)
{
    const struct lfs_info *info = &salvage->rescue.find->info;
    const struct name name = name_in_workshop(info, false);

    *is_partial = info->file.links > 1 && is_in_workshop(salvage, true);
    if (*is_partial || (info->file.links > 1 && is_in_workshop(salvage, false)))
        return true;
    if (info->file.type == FILE_REGULAR ? !make_regular(salvage, name.text, is_partial)
                                        : !make_other(salvage, name.text))
        return false;
    if (!set_attributes(salvage->workshop, name.text, info->file.type, &info->file.attributes))
        rescue_fail(&salvage->rescue, "cannot set the copy's mode and times");
    return !*is_partial ||
           renameat(salvage->workshop, name.text, salvage->workshop,
                    name_in_workshop(info, true).text) == 0 ||
           rescue_fail(&salvage->rescue, "cannot name the copy");
}

/* A name that is made up must not take the place of one that is yet to come. */
static bool is_taken(const struct salvage *salvage, const char *name)
{
    const struct lfs_name stored = {salvage->levels[salvage->depth - 1].node, name};
    struct lfs_entry entry;
    struct stat info;

    return fstatat(salvage->directory, name, &info, AT_SYMLINK_NOFOLLOW) == 0 ||
           (stored.directory != 0 &&
            lfs_node_find(salvage->rescue.session, stored, &entry) == STATUS_OK);
}

static struct name choose_name(const struct salvage *salvage, const char *own, bool is_partial)
{
    const struct file_info *info = &salvage->rescue.find->info.file;
    const bool has_records =
        info->type == FILE_REGULAR && info->organization != ORGANIZATION_DIRECT;
    struct name name;

    for (uint64_t attempt = 1;; attempt++) {
        char number[24] = "";
        char suffix[SUFFIX_MAX];

        if (attempt > 1)
            snprintf(number, sizeof number, ".%" PRIu64, attempt);
        snprintf(suffix, sizeof suffix, "%s%s%s", number, has_records ? ".jsonl" : "",
                 is_partial ? ".partial" : "");
        snprintf(name.text, sizeof name.text - strlen(suffix), "%s", own);
        memcpy(name.text + strlen(name.text), suffix, strlen(suffix) + 1);
        if (suffix[0] == '\0' || !is_taken(salvage, name.text))
            return name;
    }
}

static void take_file(struct salvage *salvage, const char *own)
{
    struct rescue *rescue = &salvage->rescue;
    bool is_partial;

    if (!make_file(salvage, &is_partial))
        return;

    const struct name made = name_in_workshop(&rescue->find->info, is_partial);
    const struct name name = choose_name(salvage, own, is_partial);

    /* Where the host has no hard links, each name gets a copy of its own. */
    if ((rescue->find->info.file.links < 2 ||
         linkat(salvage->workshop, made.text, salvage->directory, name.text, 0) != 0) &&
        renameat(salvage->workshop, made.text, salvage->directory, name.text) != 0) {
        rescue_fail(rescue, "cannot name the copy");
        return;
    }
    rescue->files++;
    if (is_partial)
        rescue_lose(rescue, "its copy is partial: %s", name.text);
}

/* ---- The walk ---- */

static size_t count_slashes(const char *path)
{
    size_t count = 0;

    for (; *path != '\0'; path++)
        count += *path == '/';
    return count;
}

static void place(struct salvage *salvage, const struct lfs_find *find)
{
    const char *name = strrchr(find->path, '/') + 1;
    const size_t depth = count_slashes(find->path);

    if (strcmp(find->path, "/") == 0) {
        leave_until(salvage, 0);
        take_directory(salvage, salvage->top, find->user);
        return;
    }
    if (find->is_lost && depth == 1)
        enter_lost_and_found(salvage, find->user);
    leave_until(salvage, depth);
    if (salvage->depth < depth)
        rescue_lose(&salvage->rescue, "left out: its directory could not be made");
    else if (find->info.file.type == FILE_DIRECTORY)
        take_directory(salvage, salvage->directory, name);
    else
        take_file(salvage, name);
}

static enum status take_find(struct lfs_salvager *salvager, struct lfs_session *session,
                             const struct lfs_find *find)
{
    struct salvage *salvage = CONTAINER_OF(salvager, struct salvage, salvager);
    struct rescue *rescue = &salvage->rescue;

    rescue->session = session;
    rescue->find = find;
    task_reset(&rescue->task);
    if (find->status != STATUS_OK)
        rescue_lose(rescue, "%s", find->cause);
    else if (!name_is_plain(find->user, LFS_USER_NAME_MAX, "@$#"))
        rescue_lose(rescue, "left out: the user's name is malformed");
    else
        place(salvage, find);
    if (rescue->is_stopped)
        return TASK_FAIL(&rescue->task, STATUS_NO_SPACE,
                         "stopped, because the copies cannot be written; salvage to a place with "
                         "more room");
    return STATUS_OK;
}

/* ---- DIR ---- */

/* Counts the names in a directory, up to the first; or removes them all. -1 if it cannot. */
static int sweep(int directory, bool removes)
{
    const int descriptor = openat(directory, ".", DIRECTORY_FLAGS);
    DIR *stream = descriptor < 0 ? NULL : fdopendir(descriptor);
    const struct dirent *entry;
    int count = 0;

    if (!stream)
        return -1;
    while (count == 0 && (entry = readdir(stream))) {
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            count += !removes || unlinkat(directory, entry->d_name, 0) != 0;
    }
    closedir(stream);
    return count;
}

static enum term_exit fill_top(struct salvage *salvage, const struct store_options *options,
                               const char *to)
{
    struct rescue *rescue = &salvage->rescue;

    if (sweep(salvage->top, false) != 0)
        return TERM_FAIL("%s: is not empty; name a new directory", to);
    salvage->workshop = make_directory(salvage->top, WORKSHOP, false);
    if (salvage->workshop < 0)
        return TERM_FAIL("%s: cannot write there: %s", to, strerror(errno));
    term_progress_begin(&rescue->progress);

    const enum status status = lfs_salvage(&rescue->task, options, &salvage->salvager);

    leave_until(salvage, 0);
    sweep(salvage->workshop, true);
    close(salvage->workshop);
    unlinkat(salvage->top, WORKSHOP, AT_REMOVEDIR);
    term_progress_clear(&rescue->progress);
    if (status != STATUS_OK)
        return TERM_FAIL("%s", task_cause(&rescue->task, status));
    if (syncfs(salvage->top) != 0)
        return TERM_FAIL("%s: cannot flush the copies: %s", to, strerror(errno));
    printf("Salvaged %" PRIu64 " files and %" PRIu64 " directories, %s. %s\n", rescue->files,
           rescue->directories, term_format_size(rescue->bytes).text,
           rescue->losses == 0 ? "Nothing was lost." : "What is listed above was lost.");
    return rescue->losses == 0 ? TERM_DONE : TERM_FAILED;
}

static enum term_exit salvage_to(struct salvage *salvage, const struct store_options *options,
                                 const char *to)
{
    const bool is_new = mkdir(to, S_IRWXU) == 0;

    if (!is_new && errno != EEXIST)
        return TERM_FAIL("%s: cannot make the directory: %s", to, strerror(errno));
    salvage->top = open(to, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (salvage->top < 0)
        return TERM_FAIL("%s: cannot open the directory: %s", to, strerror(errno));

    const enum term_exit code = fill_top(salvage, options, to);

    close(salvage->top);
    if (is_new && code != TERM_DONE)
        rmdir(to); /* unless anything is in it */
    return code;
}

static void warn(struct notifier *notifier, const char *text)
{
    (void)notifier;
    term_say("%s", text);
}

static enum term_exit run_salvage(const struct term_line *line)
{
    const char *to = term_value(line, "to");
    struct salvage salvage = {.salvager = {take_find}, .directory = -1};
    struct store_options options = {
        .locations = (const char *const *)line->operands,
        .location_count = line->operand_count,
        .core = CORE_DEFAULT,
        .notifier = &(struct notifier){warn},
    };

    if (!to || to[0] == '\0')
        return term_misuse(line, "name the directory for the copies with --to");
    if (!term_size_value(line, "core", CORE_MIN, CORE_MAX, &options.core))
        return TERM_MISUSED;
    salvage.rescue.buffer = malloc(RESCUE_BUFFER_SIZE);
    if (!salvage.rescue.buffer)
        return TERM_FAIL("out of memory");

    const enum term_exit code = salvage_to(&salvage, &options, to);

    free(salvage.rescue.buffer);
    free(salvage.levels);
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
            {"core", 0, "SIZE", "memory for caches and tables (default: 256M)"},
            {0},
        },
    .run = run_salvage,
};
