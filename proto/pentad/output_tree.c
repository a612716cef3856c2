/* Gives each file that a salvage finds a directory and a name in the local tree. */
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
#define STAGING        "+unfinished"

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
static void leave_until(struct output_tree *tree, size_t depth)
{
    while (tree->depth > depth) {
        struct level level = tree->levels[--tree->depth];
        const int outer = tree->depth > 0 ? openat(tree->directory, "..", DIRECTORY_FLAGS) : -1;

        if (tree->depth == 0) /* a user's tree stays private */
            level.attributes.mode = S_IRWXU;
        if (level.node != 0 &&
            !set_attributes(tree->directory, ".", FILE_DIRECTORY, &level.attributes)) {
            term_say("cannot set a directory's mode and times: %s", strerror(errno));
            tree->extraction->losses++;
        }
        close(tree->directory);
        tree->directory = outer;
    }
}

/* Takes over the descriptor, or reports why there is none. */
static bool enter(struct output_tree *tree, int descriptor, struct level level)
{
    if (descriptor < 0)
        return extract_fail(tree->extraction, "cannot make the directory");
    if (tree->depth == tree->capacity) {
        const size_t capacity = 2 * tree->capacity + 16;
        struct level *levels = reallocarray(tree->levels, capacity, sizeof *levels);

        if (!levels) {
            close(descriptor);
            return extract_fail(tree->extraction, "cannot enter the directory");
        }
        tree->levels = levels;
        tree->capacity = capacity;
    }
    if (tree->directory >= 0)
        close(tree->directory);
    tree->directory = descriptor;
    tree->levels[tree->depth++] = level;
    return true;
}

static int make_directory(int parent, const char *name, bool may_exist)
{
    if (mkdirat(parent, name, S_IRWXU) != 0 && !(may_exist && errno == EEXIST))
        return -1;
    return openat(parent, name, DIRECTORY_FLAGS);
}

static void take_directory(struct output_tree *tree, int parent, const char *name)
{
    const struct lfs_info *info = &tree->extraction->found->info;

    if (!enter(tree, make_directory(parent, name, false),
               (struct level){info->node, info->file.attributes}))
        return;
    extract_xattrs(tree->extraction, tree->directory);
    tree->extraction->directories++;
}

static void enter_lost_and_found(struct output_tree *tree, const char *user)
{
    const int lost = make_directory(tree->top, LOST_AND_FOUND, true);

    leave_until(tree, 0);
    enter(tree, lost < 0 ? -1 : make_directory(lost, user, true), (struct level){0});
    if (lost >= 0)
        close(lost);
}

/* ---- Other files ---- */

struct name {
    char text[LFS_NAME_MAX + 1];
};

static struct name name_in_staging(const struct lfs_info *info, bool is_partial)
{
    struct name name;

    snprintf(name.text, sizeof name.text, "%u-%" PRIu32 "%s", info->file.id.volume,
             info->file.id.index, is_partial ? ".partial" : "");
    return name;
}

static bool make_regular(struct output_tree *tree, const char *name, bool *is_partial)
{
    struct extraction *extraction = tree->extraction;
    const uint64_t losses = extraction->losses;
    const int descriptor =
        openat(tree->staging, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);

    if (descriptor < 0)
        return extract_fail(extraction, "cannot make the copy");
    if (extraction->found->info.file.organization == ORGANIZATION_DIRECT)
        extract_bytes(extraction, descriptor);
    else
        extract_records(extraction, descriptor);
    *is_partial = extraction->losses > losses;
    extract_xattrs(extraction, descriptor);
    if (close(descriptor) != 0)
        *is_partial = !extract_fail(extraction, "cannot write the copy");
    return true;
}

static bool make_other(struct output_tree *tree, const char *name)
{
    struct extraction *extraction = tree->extraction;
    const struct lfs_info *info = &extraction->found->info;
    char target[LFS_PATH_MAX + 1];

    if (info->file.type == FILE_CHARACTER || info->file.type == FILE_BLOCK) {
        extract_report_loss(extraction, "left out: a device file (%c %u %u)",
                            info->file.type == FILE_BLOCK ? 'b' : 'c', major(info->file.device),
                            minor(info->file.device));
        return false;
    }
    if (info->file.type != FILE_SYMLINK)
        return mknodat(tree->staging, name, info->file.type == FILE_FIFO ? S_IFIFO : S_IFSOCK, 0) ==
                   0 ||
               extract_fail(extraction, "cannot make the copy");

    const enum status status =
        lfs_read_symlink(extraction->session, &(struct lfs_where){.node = info->node}, target);

    if (status != STATUS_OK) {
        extract_report_loss(extraction, "%s", task_cause(&extraction->task, status));
        return false;
    }
    return symlinkat(target, tree->staging, name) == 0 ||
           extract_fail(extraction, "cannot make the copy");
}

static bool is_in_staging(const struct output_tree *tree, bool is_partial)
{
    struct stat info;

    return fstatat(tree->staging, name_in_staging(&tree->extraction->found->info, is_partial).text,
                   &info, AT_SYMLINK_NOFOLLOW) == 0;
}

/* Makes the file in the staging directory, unless it is there from an earlier hard link. */
static bool make_file(struct output_tree *tree, bool *is_partial)
{
    const struct lfs_info *info = &tree->extraction->found->info;
    const struct name name = name_in_staging(info, false);

    *is_partial = info->file.links > 1 && is_in_staging(tree, true);
    if (*is_partial || (info->file.links > 1 && is_in_staging(tree, false)))
        return true;
    if (info->file.type == FILE_REGULAR ? !make_regular(tree, name.text, is_partial)
                                        : !make_other(tree, name.text))
        return false;
    if (!set_attributes(tree->staging, name.text, info->file.type, &info->file.attributes))
        extract_fail(tree->extraction, "cannot set the copy's mode and times");
    return !*is_partial ||
           renameat(tree->staging, name.text, tree->staging, name_in_staging(info, true).text) ==
               0 ||
           extract_fail(tree->extraction, "cannot name the copy");
}

/*
 * A generated name must not displace one that is yet to come. A file's own name may be taken too,
 * where the host folds case.
 */
static bool is_taken(const struct output_tree *tree, const char *name, bool is_made_up)
{
    const struct lfs_name stored = {tree->levels[tree->depth - 1].node, name};
    struct lfs_entry entry;
    struct stat info;

    return fstatat(tree->directory, name, &info, AT_SYMLINK_NOFOLLOW) == 0 ||
           (is_made_up && stored.directory != 0 &&
            lfs_node_find(tree->extraction->session, stored, &entry) == STATUS_OK);
}

static struct name choose_name(const struct output_tree *tree, const char *own, bool is_partial)
{
    const struct file_info *info = &tree->extraction->found->info.file;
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
        if (!is_taken(tree, name.text, suffix[0] != '\0'))
            return name;
    }
}

static void take_file(struct output_tree *tree, const char *own)
{
    struct extraction *extraction = tree->extraction;
    bool is_partial;

    if (!make_file(tree, &is_partial))
        return;

    const struct name made = name_in_staging(&extraction->found->info, is_partial);
    const struct name name = choose_name(tree, own, is_partial);

    /* Where the host has no hard links, each name gets a copy of its own. */
    if ((extraction->found->info.file.links < 2 ||
         linkat(tree->staging, made.text, tree->directory, name.text, 0) != 0) &&
        renameat(tree->staging, made.text, tree->directory, name.text) != 0) {
        extract_fail(extraction, "cannot name the copy");
        return;
    }
    extraction->files++;
    if (is_partial)
        extract_report_loss(extraction, "its copy is partial: %s", name.text);
}

/* ---- The tree ---- */

static size_t count_slashes(const char *path)
{
    size_t count = 0;

    for (; *path != '\0'; path++)
        count += *path == '/';
    return count;
}

void output_tree_add(struct output_tree *tree)
{
    const struct lfs_salvaged *found = tree->extraction->found;
    const char *name = strrchr(found->path, '/') + 1;
    const size_t depth = count_slashes(found->path);

    if (strcmp(found->path, "/") == 0) {
        leave_until(tree, 0);
        take_directory(tree, tree->top, found->user);
        return;
    }
    if (found->is_lost && depth == 1)
        enter_lost_and_found(tree, found->user);
    leave_until(tree, depth);
    if (tree->depth < depth)
        extract_report_loss(tree->extraction, "left out: its directory could not be made");
    else if (found->info.file.type == FILE_DIRECTORY)
        take_directory(tree, tree->directory, choose_name(tree, name, false).text);
    else
        take_file(tree, name);
}

/* Whether a directory has any name (1 or 0); or removes them all. -1 on an error. */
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

int output_tree_begin(struct output_tree *tree, struct extraction *extraction, int top)
{
    const int names = sweep(top, false);

    if (names != 0)
        return names > 0 ? ENOTEMPTY : errno;
    *tree =
        (struct output_tree){extraction, top, make_directory(top, STAGING, false), .directory = -1};
    return tree->staging < 0 ? errno : 0;
}

void output_tree_end(struct output_tree *tree)
{
    leave_until(tree, 0);
    sweep(tree->staging, true);
    close(tree->staging);
    unlinkat(tree->top, STAGING, AT_REMOVEDIR);
    free(tree->levels);
}
