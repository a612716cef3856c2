/* Makes the local files that `penta get` fetches. */
#include "cli/files/local.h"

#include "cli/files/xattrs.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <time.h>
#include <unistd.h>

#define CREATE_FLAGS    (O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC)
#define OWN_DESCRIPTORS "/proc/self/fd"
#define SET_ID_BITS     (S_ISUID | S_ISGID)

/* ---- Attributes ---- */

static struct xattr_file acl_of(struct local_file file)
{
    return (struct xattr_file){file.descriptor, .shown = file.name};
}

/* No call on extended attributes takes a directory's descriptor, so the path goes through it. */
struct proc_path {
    char text[sizeof OWN_DESCRIPTORS + 16 + PENTA_NAME_MAX];
};

static struct xattr_file acl_at(struct local_name at, struct proc_path *path)
{
    snprintf(path->text, sizeof path->text, OWN_DESCRIPTORS "/%d/%s", at.directory, at.name);
    return (struct xattr_file){-1, path->text, at.shown};
}

struct times {
    struct timespec pair[2];
};

static struct times times_of(const struct penta_info *info)
{
    return (struct times){{{info->atime.seconds, info->atime.nanoseconds},
                           {info->mtime.seconds, info->mtime.nanoseconds}}};
}

/*
 * A set-id bit grants the rights of the file's owner, so it is kept only if the copy has the owner
 * that was stored. Users may store any owner, so it is never kept for another user's file.
 */
static mode_t safe_mode(const struct job *job, int descriptor, const struct penta_info *info,
                        mode_t mode)
{
    struct stat copy;

    mode &= ~(mode_t)SET_ID_BITS;
    if (!(info->mode & SET_ID_BITS) || job->cli->is_impersonating ||
        strcmp(info->owner, penta_user(job->session)) != 0 || fstat(descriptor, &copy) != 0)
        return mode;
    if (copy.st_uid == info->uid)
        mode |= info->mode & (copy.st_gid == info->gid ? SET_ID_BITS : S_ISUID);
    return mode;
}

bool local_restore(struct job *job, struct local_name at, int descriptor,
                   const struct penta_info *info)
{
    const struct local_file file = {descriptor, at.shown};
    const mode_t wanted = xattrs_get(job, at.source, info, acl_of(file));
    const mode_t mode = acl_mode_for_merge(acl_of(file), safe_mode(job, descriptor, info, wanted));

    if (fchmod(file.descriptor, mode) != 0)
        return job_fail_local(job, file.name, "cannot set its mode");
    if (futimens(file.descriptor, times_of(info).pair) != 0)
        return job_fail_local(job, file.name, "cannot set its times");
    return true;
}

/* ---- Replacing ---- */

/* The name is only ever created exclusively, so a clash is an error and never an overwrite. */
static void make_temporary_name(char name[LOCAL_TEMPORARY_SIZE])
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    snprintf(name, LOCAL_TEMPORARY_SIZE, ".penta-%" PRIx32 "-%" PRIx32, (uint32_t)getpid(),
             (uint32_t)now.tv_nsec);
}

static bool move_into_place(struct job *job, struct local_name at, const char *temporary)
{
    const struct local_name copy = {at.directory, .name = temporary};

    acl_warn_of_replacing(acl_at(at, &(struct proc_path){""}),
                          acl_at(copy, &(struct proc_path){""}));
    if (renameat(at.directory, temporary, at.directory, at.name) == 0)
        return true;
    job_fail_local(job, at.shown, "cannot replace");
    unlinkat(at.directory, temporary, 0);
    return false;
}

/* ---- Regular files ---- */

/* Uses O_TMPFILE where the host has it, so that a killed get leaves no partial file. */
bool local_begin_file(struct job *job, struct local_name at, struct new_file *new_file)
{
    int descriptor = -1;

    *new_file = (struct new_file){.at = at};
    if (access(OWN_DESCRIPTORS, X_OK) == 0)
        descriptor = openat(at.directory, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    if (descriptor < 0) {
        make_temporary_name(new_file->temporary);
        descriptor = openat(at.directory, new_file->temporary, CREATE_FLAGS, 0600);
    }
    new_file->file = (struct local_file){descriptor, at.shown};
    return descriptor >= 0 || job_fail_local(job, at.shown, "cannot create");
}

/* Links an O_TMPFILE file under its own name or, if that is taken, a temporary one. */
static bool give_name(struct job *job, struct new_file *new_file)
{
    const struct local_name at = new_file->at;
    char self[sizeof OWN_DESCRIPTORS + 16];

    snprintf(self, sizeof self, OWN_DESCRIPTORS "/%d", new_file->file.descriptor);
    if (linkat(AT_FDCWD, self, at.directory, at.name, AT_SYMLINK_FOLLOW) == 0)
        return true;
    if (errno != EEXIST)
        return job_fail_local(job, at.shown, "cannot create");
    make_temporary_name(new_file->temporary);
    if (linkat(AT_FDCWD, self, at.directory, new_file->temporary, AT_SYMLINK_FOLLOW) == 0)
        return true;
    new_file->temporary[0] = '\0';
    return job_fail_local(job, at.shown, "cannot replace");
}

bool local_end_file(struct job *job, struct new_file *new_file, const struct penta_info *info)
{
    const struct local_name at = new_file->at;

    /* A host that keeps no modes or times still gets the contents. */
    if (info && acl_remove_inherited(job, acl_of(new_file->file)))
        local_restore(job, at, new_file->file.descriptor, info);

    const bool is_named = new_file->temporary[0] != '\0' || (info && give_name(job, new_file));
    const bool is_temporary = new_file->temporary[0] != '\0';
    bool is_whole = info && is_named;

    if (close(new_file->file.descriptor) != 0 && is_whole)
        is_whole = job_fail_local(job, at.shown, "cannot write");
    if (is_whole)
        return !is_temporary || move_into_place(job, at, new_file->temporary);
    if (is_named)
        unlinkat(at.directory, is_temporary ? new_file->temporary : at.name, 0);
    return false;
}

/* ---- Other files ---- */

static int make_node(int directory, const char *name, const struct penta_info *info,
                     const char *target)
{
    static const mode_t kinds[] = {
        [PENTA_TYPE_FIFO] = S_IFIFO,
        [PENTA_TYPE_SOCKET] = S_IFSOCK,
        [PENTA_TYPE_CHARACTER] = S_IFCHR,
        [PENTA_TYPE_BLOCK] = S_IFBLK,
    };

    if (info->type == PENTA_TYPE_SYMLINK)
        return symlinkat(target, directory, name);
    return mknodat(directory, name, kinds[info->type] | 0600, info->device);
}

static bool restore_node(struct job *job, struct local_name at, const struct penta_info *info)
{
    struct proc_path path;
    const struct xattr_file file = acl_at(at, &path);

    if (!acl_remove_inherited(job, file))
        return false;

    const mode_t mode = xattrs_get(job, at.source, info, file) & ~(mode_t)SET_ID_BITS;

    if (info->type != PENTA_TYPE_SYMLINK &&
        fchmodat(at.directory, at.name, mode, AT_SYMLINK_NOFOLLOW) != 0)
        return job_fail_local(job, at.shown, "cannot set its mode");
    if (utimensat(at.directory, at.name, times_of(info).pair, AT_SYMLINK_NOFOLLOW) != 0)
        return job_fail_local(job, at.shown, "cannot set its times");
    return true;
}

bool local_make_node(struct job *job, struct local_name at, const struct penta_info *info,
                     const char *target)
{
    const bool is_device = info->type == PENTA_TYPE_CHARACTER || info->type == PENTA_TYPE_BLOCK;
    char temporary[LOCAL_TEMPORARY_SIZE];

    if (info->type < PENTA_TYPE_SYMLINK || info->type > PENTA_TYPE_BLOCK) {
        job_fail(job, "%s: left out: its type is unknown to this penta", at.shown);
        return false;
    }
    if (is_device && job->cli->is_impersonating) {
        job_fail(job, "%s: left out: another user's device file would open that device to them",
                 at.shown);
        return false;
    }
    if (make_node(at.directory, at.name, info, target) == 0)
        return restore_node(job, at, info);
    make_temporary_name(temporary);
    if (errno != EEXIST || make_node(at.directory, temporary, info, target) != 0)
        return job_fail_local(job, at.shown, "cannot create");
    return move_into_place(job, at, temporary) && restore_node(job, at, info);
}

/* Opens the directory that holds a relative path's last name, one step at a time. */
static int open_parent(int root, const char *path)
{
    int directory = fcntl(root, F_DUPFD_CLOEXEC, 0);

    for (const char *slash; directory >= 0 && (slash = strchr(path, '/')); path = slash + 1) {
        char name[PENTA_NAME_MAX + 1];

        snprintf(name, sizeof name, "%.*s", (int)(slash - path), path);

        const int inner = openat(directory, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);

        close(directory);
        directory = inner;
    }
    return directory;
}

bool local_make_link(struct job *job, struct local_name at, int root, const char *first)
{
    const char *name = path_last_name(first);
    const int parent = open_parent(root, first);
    char temporary[LOCAL_TEMPORARY_SIZE];
    bool is_made = parent >= 0 && linkat(parent, name, at.directory, at.name, 0) == 0;

    if (!is_made) {
        make_temporary_name(temporary);
        is_made = errno == EEXIST && linkat(parent, name, at.directory, temporary, 0) == 0
                      ? move_into_place(job, at, temporary)
                      : job_fail_local(job, at.shown, "cannot make the hard link");
    }
    if (parent >= 0)
        close(parent);
    return is_made;
}

int local_open_directory(struct job *job, struct local_name at, bool follow)
{
    const bool is_new = mkdirat(at.directory, at.name, S_IRWXU) == 0;
    struct stat info;

    if (!is_new && errno != EEXIST) {
        job_fail_local(job, at.shown, "cannot make the directory");
        return -1;
    }

    const int descriptor = openat(at.directory, at.name,
                                  O_RDONLY | O_DIRECTORY | O_CLOEXEC | (follow ? 0 : O_NOFOLLOW));

    if (descriptor < 0 && (errno == ENOTDIR || errno == ELOOP))
        job_fail(job, "%s: not a directory, so none can be copied over it; remove it first",
                 at.shown);
    else if (descriptor < 0)
        job_fail_local(job, at.shown, "cannot open");
    else if (is_new)
        acl_remove_inherited(job, acl_of((struct local_file){descriptor, at.shown}));
    else if (fstat(descriptor, &info) == 0 && (info.st_mode & S_IRWXU) != S_IRWXU)
        fchmod(descriptor, (info.st_mode & ALLPERMS) | S_IRWXU); /* until local_restore() */
    return descriptor;
}
