/* Gives each file that a salvage finds a place and a name in a local tree. */
#include "pentad/output_tree.h"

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
static void leave_until(struct refuge *refuge, size_t depth)
{
    while (refuge->depth > depth) {
        struct level level = refuge->levels[--refuge->depth];
        const int outer = refuge->depth > 0 ? openat(refuge->directory, "..", DIRECTORY_FLAGS) : -1;

        if (refuge->depth == 0) /* a user's tree stays private */
            level.attributes.mode = S_IRWXU;
        if (level.node != 0 &&
            !set_attributes(refuge->directory, ".", FILE_DIRECTORY, &level.attributes)) {
            term_say("cannot set a directory's mode and times: %s", strerror(errno));
            refuge->rescue->losses++;
        }
        close(refuge->directory);
        refuge->directory = outer;
    }
}

/* Takes over the descriptor, or reports why there is none. */
static bool enter(struct refuge *refuge, int descriptor, struct level level)
{
    if (descriptor < 0)
        return rescue_fail(refuge->rescue, "cannot make the directory");
    if (refuge->depth == refuge->capacity) {
        const size_t capacity = 2 * refuge->capacity + 16;
        struct level *levels = reallocarray(refuge->levels, capacity, sizeof *levels);

        if (!levels) {
            close(descriptor);
            return rescue_fail(refuge->rescue, "cannot enter the directory");
        }
        refuge->levels = levels;
        refuge->capacity = capacity;
    }
    if (refuge->directory >= 0)
        close(refuge->directory);
    refuge->directory = descriptor;
    refuge->levels[refuge->depth++] = level;
    return true;
}

static int make_directory(int parent, const char *name, bool may_exist)
{
    if (mkdirat(parent, name, S_IRWXU) != 0 && !(may_exist && errno == EEXIST))
        return -1;
    return openat(parent, name, DIRECTORY_FLAGS);
}

static void take_directory(struct refuge *refuge, int parent, const char *name)
{
    const struct lfs_info *info = &refuge->rescue->find->info;

    if (!enter(refuge, make_directory(parent, name, false),
               (struct level){info->node, info->file.attributes}))
        return;
    rescue_xattrs(refuge->rescue, refuge->directory);
    refuge->rescue->directories++;
}

static void enter_lost_and_found(struct refuge *refuge, const char *user)
{
    const int lost = make_directory(refuge->top, LOST_AND_FOUND, true);

    leave_until(refuge, 0);
    enter(refuge, lost < 0 ? -1 : make_directory(lost, user, true), (struct level){0});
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

static bool make_regular(struct refuge *refuge, const char *name, bool *is_partial)
{
    struct rescue *rescue = refuge->rescue;
    const uint64_t losses = rescue->losses;
    const int descriptor =
        openat(refuge->workshop, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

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

static bool make_other(struct refuge *refuge, const char *name)
{
    struct rescue *rescue = refuge->rescue;
    const struct lfs_info *info = &rescue->find->info;
    char target[LFS_PATH_MAX + 1];

    if (info->file.type == FILE_CHARACTER || info->file.type == FILE_BLOCK) {
        rescue_lose(rescue, "left out: a device file (%c %u %u)",
                    info->file.type == FILE_BLOCK ? 'b' : 'c', major(info->file.device),
                    minor(info->file.device));
        return false;
    }
    if (info->file.type != FILE_SYMLINK)
        return mknodat(refuge->workshop, name, info->file.type == FILE_FIFO ? S_IFIFO : S_IFSOCK,
                       0) == 0 ||
               rescue_fail(rescue, "cannot make the copy");

    const enum status status =
        lfs_read_symlink(rescue->session, &(struct lfs_where){.node = info->node}, target);

    if (status != STATUS_OK) {
        rescue_lose(rescue, "%s", task_cause(&rescue->task, status));
        return false;
    }
    return symlinkat(target, refuge->workshop, name) == 0 ||
           rescue_fail(rescue, "cannot make the copy");
}

static bool is_in_workshop(const struct refuge *refuge, bool is_partial)
{
    struct stat info;

    return fstatat(refuge->workshop, name_in_workshop(&refuge->rescue->find->info, is_partial).text,
                   &info, AT_SYMLINK_NOFOLLOW) == 0;
}

/* Makes the file in the workshop, unless an earlier name of it has. */
static bool make_file(struct refuge *refuge, bool *is_partial)
{
    const struct lfs_info *info = &refuge->rescue->find->info;
    const struct name name = name_in_workshop(info, false);

    *is_partial = info->file.links > 1 && is_in_workshop(refuge, true);
    if (*is_partial || (info->file.links > 1 && is_in_workshop(refuge, false)))
        return true;
    if (info->file.type == FILE_REGULAR ? !make_regular(refuge, name.text, is_partial)
                                        : !make_other(refuge, name.text))
        return false;
    if (!set_attributes(refuge->workshop, name.text, info->file.type, &info->file.attributes))
        rescue_fail(refuge->rescue, "cannot set the copy's mode and times");
    return !*is_partial ||
           renameat(refuge->workshop, name.text, refuge->workshop,
                    name_in_workshop(info, true).text) == 0 ||
           rescue_fail(refuge->rescue, "cannot name the copy");
}

/*
 * A name that is made up must not take the place of one that is yet to come. A file's own may be
 * taken too, where the host folds case.
 */
static bool is_taken(const struct refuge *refuge, const char *name, bool is_made_up)
{
    const struct lfs_name stored = {refuge->levels[refuge->depth - 1].node, name};
    struct lfs_entry entry;
    struct stat info;

    return fstatat(refuge->directory, name, &info, AT_SYMLINK_NOFOLLOW) == 0 ||
           (is_made_up && stored.directory != 0 &&
            lfs_node_find(refuge->rescue->session, stored, &entry) == STATUS_OK);
}

static struct name choose_name(const struct refuge *refuge, const char *own, bool is_partial)
{
    const struct file_info *info = &refuge->rescue->find->info.file;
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
        if (!is_taken(refuge, name.text, suffix[0] != '\0'))
            return name;
    }
}

static void take_file(struct refuge *refuge, const char *own)
{
    struct rescue *rescue = refuge->rescue;
    bool is_partial;

    if (!make_file(refuge, &is_partial))
        return;

    const struct name made = name_in_workshop(&rescue->find->info, is_partial);
    const struct name name = choose_name(refuge, own, is_partial);

    /* Where the host has no hard links, each name gets a copy of its own. */
    if ((rescue->find->info.file.links < 2 ||
         linkat(refuge->workshop, made.text, refuge->directory, name.text, 0) != 0) &&
        renameat(refuge->workshop, made.text, refuge->directory, name.text) != 0) {
        rescue_fail(rescue, "cannot name the copy");
        return;
    }
    rescue->files++;
    if (is_partial)
        rescue_lose(rescue, "its copy is partial: %s", name.text);
}

/* ---- The tree ---- */

static size_t count_slashes(const char *path)
{
    size_t count = 0;

    for (; *path != '\0'; path++)
        count += *path == '/';
    return count;
}

void refuge_place(struct refuge *refuge)
{
    const struct lfs_salvaged *find = refuge->rescue->find;
    const char *name = strrchr(find->path, '/') + 1;
    const size_t depth = count_slashes(find->path);

    if (strcmp(find->path, "/") == 0) {
        leave_until(refuge, 0);
        take_directory(refuge, refuge->top, find->user);
        return;
    }
    if (find->is_lost && depth == 1)
        enter_lost_and_found(refuge, find->user);
    leave_until(refuge, depth);
    if (refuge->depth < depth)
        rescue_lose(refuge->rescue, "left out: its directory could not be made");
    else if (find->info.file.type == FILE_DIRECTORY)
        take_directory(refuge, refuge->directory, choose_name(refuge, name, false).text);
    else
        take_file(refuge, name);
}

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

int refuge_begin(struct refuge *refuge, struct rescue *rescue, int top)
{
    const int names = sweep(top, false);

    if (names != 0)
        return names > 0 ? ENOTEMPTY : errno;
    *refuge = (struct refuge){rescue, top, make_directory(top, WORKSHOP, false), .directory = -1};
    return refuge->workshop < 0 ? errno : 0;
}

void refuge_end(struct refuge *refuge)
{
    leave_until(refuge, 0);
    sweep(refuge->workshop, true);
    close(refuge->workshop);
    unlinkat(refuge->top, WORKSHOP, AT_REMOVEDIR);
    free(refuge->levels);
}
