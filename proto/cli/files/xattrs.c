/* Copying extended attributes and ACLs, for put and get. */
#include "cli/files/xattrs.h"

#include "base/xattr.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#define GROUP_SHIFT      3
#define GROUP_AND_OTHERS ((mode_t)(S_IRWXG | S_IRWXO))
#define HOST_LABEL       "security.selinux" /* the host's policy gives each new file its own */

struct buffers {
    char names[PENTA_XATTR_LIST_MAX];
    uint8_t value[PENTA_XATTR_VALUE_MAX];
};

/* ---- Local files ---- */

/* Returns the size of the names; 0 if there are none, or none can be had. */
static size_t list_local(struct xattr_file file, char *names, size_t capacity)
{
    const ssize_t size = file.descriptor >= 0 ? flistxattr(file.descriptor, names, capacity)
                                              : llistxattr(file.path, names, capacity);

    return (size_t)MAX_OF(size, 0);
}

static ssize_t read_local(struct xattr_file file, const char *name, uint8_t *bytes, size_t capacity)
{
    return file.descriptor >= 0 ? fgetxattr(file.descriptor, name, bytes, capacity)
                                : lgetxattr(file.path, name, bytes, capacity);
}

static bool write_local(struct xattr_file file, const char *name, struct span value)
{
    return (file.descriptor >= 0 ? fsetxattr(file.descriptor, name, value.data, value.size, 0)
                                 : lsetxattr(file.path, name, value.data, value.size, 0)) == 0;
}

/* If in doubt, true. */
static bool has_acl(struct xattr_file file, const char *name)
{
    return read_local(file, name, NULL, 0) >= 0 ||
           (errno != ENODATA && errno != ENOTSUP && errno != ENOENT);
}

/*
 * The mode that stands for an ACL. Without it, a user whom it names counts as a member of the
 * file's group or as one of the others, and a member of a group that it names may count as one of
 * the others.
 */
static mode_t narrow(mode_t mode, uid_t owner, struct span acl)
{
    const mode_t mask = (mode & S_IRWXG) >> GROUP_SHIFT;
    mode_t group = acl.size > 0 ? mask : 0;
    mode_t others = acl.size > 0 ? mode & S_IRWXO : 0;

    for (size_t i = 0; i < acl_count(acl); i++) {
        const struct acl_entry entry = acl_entry_at(acl, i);
        const bool names_user = entry.tag == ACL_USER && entry.id != owner;

        if (names_user || entry.tag == ACL_GROUP_OBJ)
            group &= entry.permissions & mask;
        if (names_user || entry.tag == ACL_GROUP)
            others &= entry.permissions & mask;
    }
    return (mode & ALLPERMS & ~GROUP_AND_OTHERS) | group << GROUP_SHIFT | others;
}

static void say_left_out(const char *shown, const char *name, const char *cause)
{
    if (strcmp(name, XATTR_ACCESS_ACL) == 0)
        term_say("%s: its ACL is not copied, and the copy's mode gives nobody more access: %s",
                 shown, cause);
    else
        term_say("%s: its extended attribute %s is not copied: %s", shown, name, cause);
}

/* ---- Into the store ---- */

bool xattrs_exist(struct xattr_file file)
{
    char names[sizeof HOST_LABEL];
    const size_t size = list_local(file, NULL, 0);

    return size > 0 && (size != sizeof names || list_local(file, names, size) != size ||
                        memcmp(names, HOST_LABEL, size) != 0);
}

mode_t acl_mode_for_copy(struct xattr_file file, const struct stat *info)
{
    uint8_t bytes[PENTA_XATTR_VALUE_MAX];

    if (S_ISLNK(info->st_mode) || !has_acl(file, XATTR_ACCESS_ACL))
        return info->st_mode & ALLPERMS;

    const ssize_t size = read_local(file, XATTR_ACCESS_ACL, bytes, sizeof bytes);

    return narrow(info->st_mode, info->st_uid, (struct span){bytes, (size_t)MAX_OF(size, 0)});
}

static void put_one(struct job *job, struct xattr_file from, struct penta_where to,
                    const char *name, uint8_t value[PENTA_XATTR_VALUE_MAX])
{
    const ssize_t size = read_local(from, name, value, PENTA_XATTR_VALUE_MAX);

    if (size < 0) {
        say_left_out(from.shown, name, strerror(errno));
        return;
    }

    const enum penta_status status = penta_xattr_set(job->session, to, name, value, (size_t)size);

    /* A daemon of release 1 does not know the request. */
    if (status == PENTA_DENIED || status == PENTA_UNSUPPORTED || status == PENTA_BAD_REQUEST ||
        status == PENTA_TOO_LARGE || status == PENTA_LIMIT)
        say_left_out(from.shown, name, penta_message(job->session));
    else
        job_check(job, status);
}

void xattrs_put(struct job *job, struct xattr_file from, struct penta_where to)
{
    struct buffers *buffers = malloc(sizeof *buffers);

    if (!buffers) {
        job_fail_local(job, from.shown, "cannot copy its extended attributes");
        return;
    }

    const char *end = buffers->names + list_local(from, buffers->names, sizeof buffers->names);

    for (const char *name = buffers->names; name < end && !job->is_stopped;
         name += strlen(name) + 1) {
        if (strcmp(name, HOST_LABEL) != 0)
            put_one(job, from, to, name, buffers->value);
    }
    free(buffers);
}

/* ---- Out of it ---- */

struct fetch {
    struct job *job;
    struct penta_where from;
    const struct penta_info *info;
    struct xattr_file to;
    mode_t mode;
    struct buffers *buffers;
};

/* Users may store any capability, and a grantee may put other contents under its name. */
static bool may_bring_privileges(const struct fetch *fetch)
{
    return !fetch->job->cli->is_impersonating && !fetch->info->in_shared_directory &&
           strcmp(fetch->info->owner, penta_user(fetch->job->session)) == 0;
}

static void get_one(struct fetch *fetch, const char *name)
{
    struct job *job = fetch->job;
    struct span value = {fetch->buffers->value, 0};

    if (xattr_is_privileged(span_of_text(name)) && !may_bring_privileges(fetch)) {
        say_left_out(fetch->to.shown, name, "it could give another user privileges");
        return;
    }
    if (job_check(job, penta_xattr_get(job->session, fetch->from, name, fetch->buffers->value,
                                       &value.size))) {
        if (write_local(fetch->to, name, value))
            return;
        say_left_out(fetch->to.shown, name, strerror(errno));
    }
    if (strcmp(name, XATTR_ACCESS_ACL) == 0)
        fetch->mode = narrow(fetch->mode, geteuid(), value);
}

/* Last to first, since "user." takes a right to write, which the ACL may end. */
static bool get_all(struct fetch *fetch)
{
    struct job *job = fetch->job;
    char *names = fetch->buffers->names;
    size_t size;

    if (!job_check(job, penta_xattr_list(job->session, fetch->from, names, &size)))
        return false;
    while (size > 0 && !job->is_stopped) {
        const char *before = memrchr(names, '\0', size - 1);

        size = before ? (size_t)(before - names) + 1 : 0;
        if (strcmp(names + size, HOST_LABEL) != 0)
            get_one(fetch, names + size);
    }
    return !job->is_stopped;
}

mode_t xattrs_get(struct job *job, struct penta_where from, const struct penta_info *info,
                  struct xattr_file to)
{
    if (!info->has_xattrs)
        return info->mode;

    struct fetch fetch = {job, from, info, to, info->mode, malloc(sizeof *fetch.buffers)};
    const bool is_whole =
        fetch.buffers ? get_all(&fetch)
                      : job_fail_local(job, to.shown, "cannot copy its extended attributes");

    free(fetch.buffers);
    return is_whole ? fetch.mode : info->mode & ~GROUP_AND_OTHERS;
}

static bool remove_acl(struct xattr_file file, const char *name)
{
    return (file.descriptor >= 0 ? fremovexattr(file.descriptor, name)
                                 : lremovexattr(file.path, name)) == 0;
}

bool acl_remove_inherited(struct job *job, struct xattr_file file)
{
    const bool has_access = has_acl(file, XATTR_ACCESS_ACL);
    const bool has_default = has_acl(file, XATTR_DEFAULT_ACL);

    if ((has_access && !remove_acl(file, XATTR_ACCESS_ACL)) ||
        (has_default && !remove_acl(file, XATTR_DEFAULT_ACL)))
        return job_fail_local(job, file.shown, "cannot remove the ACL that it has inherited");
    if (has_access || has_default)
        term_say("%s: has the stored mode, and not its directory's default ACL", file.shown);
    return true;
}

mode_t acl_mode_for_merge(struct xattr_file file, mode_t mode)
{
    struct stat info;

    if (!has_acl(file, XATTR_ACCESS_ACL) || fstat(file.descriptor, &info) != 0 ||
        ((info.st_mode ^ mode) & GROUP_AND_OTHERS) == 0)
        return mode;
    term_say("%s: keeps its ACL, and not the stored mode %04o", file.shown, (unsigned)mode);
    return (mode & ~GROUP_AND_OTHERS) | (info.st_mode & GROUP_AND_OTHERS);
}

void acl_warn_of_replacing(struct xattr_file file, struct xattr_file copy)
{
    if (has_acl(file, XATTR_ACCESS_ACL) && !has_acl(copy, XATTR_ACCESS_ACL))
        term_say("%s: is replaced, and its ACL with it", file.shown);
}
