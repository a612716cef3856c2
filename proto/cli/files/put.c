/* penta put: copies a local file or tree into the store. */
#include "cli/files/xattrs.h"
#include "cli/seen.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

struct put {
    struct job *job;
    struct path local;   /* of the current file, for messages */
    struct path path;    /* where it goes */
    struct seen sources; /* local files with several names, by where the first went */
    struct seen copies;  /* the stored files that those became */
    size_t depth;
    bool is_grantee; /* the current directory is another user's */
    uint8_t buffer[TRANSFER_CHUNK];
};

/* The current file. `descriptor` is -1 for a kind of file that is not opened. */
static struct xattr_file local_of(const struct put *put, int descriptor)
{
    return (struct xattr_file){descriptor, put->local.text, put->local.text};
}

/* A file that has extended attributes is copied with no other call pending. */
struct carrying {
    struct xattr_file file;
    bool has_xattrs;
    uint64_t failures; /* of the job, before */
};

static struct carrying begin_carrying(struct put *put, int descriptor)
{
    const struct xattr_file file = local_of(put, descriptor);
    const bool has_xattrs = xattrs_exist(file);

    if (has_xattrs)
        job_collect_all(put->job);
    return (struct carrying){file, has_xattrs, put->job->failures};
}

/* If the copy has been made since, gives it the extended attributes. */
static void end_carrying(struct put *put, const struct carrying *carrying, struct penta_where copy)
{
    if (carrying->has_xattrs && job_collect_all(put->job) &&
        put->job->failures == carrying->failures)
        xattrs_put(put->job, carrying->file, copy);
}

static struct penta_attributes attributes_of(const struct carrying *carrying,
                                             const struct stat *info)
{
    return (struct penta_attributes){
        .given = PENTA_SET_MODE | PENTA_SET_UID | PENTA_SET_GID | PENTA_SET_ATIME | PENTA_SET_MTIME,
        .mode = carrying->has_xattrs ? acl_mode_for_copy(carrying->file, info)
                                     : info->st_mode & ALLPERMS,
        .uid = info->st_uid,
        .gid = info->st_gid,
        .atime = {info->st_atim.tv_sec, (uint32_t)info->st_atim.tv_nsec},
        .mtime = {info->st_mtim.tv_sec, (uint32_t)info->st_mtim.tv_nsec},
    };
}

/* Of a pipe or a device, only what can be read from it is copied. */
static void put_contents(struct put *put, int descriptor, const struct stat *info, uint32_t flags)
{
    const bool is_regular = info && S_ISREG(info->st_mode);
    const struct carrying carrying =
        is_regular ? begin_carrying(put, descriptor) : (struct carrying){0};
    const struct penta_attributes attributes = cli_add_volume(
        put->job, is_regular ? attributes_of(&carrying, info) : (struct penta_attributes){0});
    const struct upload upload = {
        .from = {descriptor, put->local.text},
        .info = is_regular ? info : NULL,
        .path = put->path.text,
        .attributes = &attributes,
        .flags = flags,
    };

    upload_file(put->job, &upload, put->buffer);
    end_carrying(put, &carrying,
                 (struct penta_where){upload.path, .flags = flags & PENTA_NO_FOLLOW});
}

/* ---- The files of a tree. Each is `name` in the local `directory`. ---- */

/* O_NONBLOCK, in case it has just been replaced by a FIFO. */
static void put_regular(struct put *put, int directory, const char *name, uint32_t flags)
{
    const int descriptor = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat info;

    if (descriptor < 0 || fstat(descriptor, &info) != 0)
        job_fail_local(put->job, put->local.text, "cannot open");
    else if (!S_ISREG(info.st_mode))
        job_fail(put->job, "%s: it changed while it was being copied", put->local.text);
    else
        put_contents(put, descriptor, &info, PENTA_NO_FOLLOW | flags);
    if (descriptor >= 0)
        close(descriptor);
}

static void put_symlink(struct put *put, int directory, const char *name,
                        struct penta_attributes attributes)
{
    char *target = (char *)put->buffer;
    const ssize_t length = readlinkat(directory, name, target, TRANSFER_CHUNK - 1);

    if (length < 0) {
        job_fail_local(put->job, put->local.text, "cannot read the link");
        return;
    }
    target[length] = '\0';
    job_queue(put->job, penta_symlink(put->job->pipeline, target, put->path.text, &attributes,
                                      PENTA_REPLACE));
    job_advance(put->job, 1, 0);
}

static void put_special(struct put *put, const struct stat *info,
                        struct penta_attributes attributes)
{
    struct job *job = put->job;
    const char *path = put->path.text;

    if (S_ISCHR(info->st_mode) || S_ISBLK(info->st_mode)) {
        const enum penta_type type =
            S_ISCHR(info->st_mode) ? PENTA_TYPE_CHARACTER : PENTA_TYPE_BLOCK;

        job_queue(job, penta_create_device(job->pipeline, path, type, info->st_rdev, &attributes,
                                           PENTA_REPLACE));
    } else {
        const enum penta_type type = S_ISFIFO(info->st_mode) ? PENTA_TYPE_FIFO : PENTA_TYPE_SOCKET;

        job_queue(job, penta_create(job->pipeline, path, type, &attributes, PENTA_REPLACE));
    }
    job_advance(job, 1, 0);
}

static void put_leaf(struct put *put, int directory, const char *name, const struct stat *info,
                     uint32_t flags)
{
    if (S_ISREG(info->st_mode)) {
        put_regular(put, directory, name, flags);
        return;
    }

    const struct carrying carrying = begin_carrying(put, -1);
    const struct penta_attributes attributes =
        cli_add_volume(put->job, attributes_of(&carrying, info));

    if (S_ISLNK(info->st_mode))
        put_symlink(put, directory, name, attributes);
    else
        put_special(put, info, attributes);
    end_carrying(put, &carrying, penta_at_name(put->path.text));
}

/*
 * Copies the first name of a file with hard links. The stored file keeps its identity and its other
 * names, unless an earlier local file was copied to it. Later names are linked only to a complete
 * copy.
 */
static void put_first_name(struct put *put, int directory, const char *name,
                           const struct stat *info)
{
    struct job *job = put->job;
    const struct penta_where where = penta_at_name(put->path.text);
    struct penta_info stored;

    job_collect_all(job);

    const uint64_t failures = job->failures;
    const bool is_claimed = penta_stat(job->session, where, &stored, sizeof stored) == PENTA_OK &&
                            seen_find(&put->copies, seen_key_of(stored.identity));

    put_leaf(put, directory, name, info, is_claimed ? PENTA_UNSHARE : 0);
    job_collect_all(job);
    if (job->failures == failures &&
        job_check(job, penta_stat(job->session, where, &stored, sizeof stored))) {
        seen_add(job, &put->sources, (struct seen_key){info->st_dev, info->st_ino}, where.path);
        seen_add(job, &put->copies, seen_key_of(stored.identity), "");
    }
}

static void put_linked(struct put *put, int directory, const char *name, const struct stat *info)
{
    const char *first = seen_find(&put->sources, (struct seen_key){info->st_dev, info->st_ino});

    if (!first) {
        put_first_name(put, directory, name, info);
        return;
    }
    job_queue(put->job, penta_hardlink(put->job->pipeline, first, put->path.text, PENTA_REPLACE));
    job_advance(put->job, 1, 0);
}

/* ---- Directories. A `fresh` one was made by this job, so nothing in it is in the way. ---- */

static void put_directory(struct put *put, int descriptor, bool in_fresh);

static void put_entry(struct put *put, int directory, const char *name, bool in_fresh)
{
    struct stat info;

    if (fstatat(directory, name, &info, AT_SYMLINK_NOFOLLOW) != 0) {
        job_fail_local(put->job, put->local.text, "cannot examine");
    } else if (!S_ISDIR(info.st_mode)) {
        if (info.st_nlink > 1)
            put_linked(put, directory, name, &info);
        else
            put_leaf(put, directory, name, &info, PENTA_UNSHARE);
    } else if (put->depth == TREE_DEPTH_MAX) {
        job_fail(put->job, "%s: a tree may be %d directories deep", put->local.text,
                 TREE_DEPTH_MAX);
    } else {
        const int inner = openat(directory, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);

        if (inner < 0) {
            job_fail_local(put->job, put->local.text, "cannot open");
            return;
        }
        put_directory(put, inner, in_fresh);
        close(inner);
    }
}

static int is_real_entry(const struct dirent *entry)
{
    return !path_means_directory(entry->d_name);
}

static int by_bytes(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

/* In the store's own order, so that the files lie on the volume as they will be read back. */
static void put_entries(struct put *put, int directory, bool is_fresh)
{
    const size_t local_length = put->local.length;
    const size_t path_length = put->path.length;
    struct dirent **entries;
    const int count = scandirat(directory, ".", &entries, is_real_entry, by_bytes);

    if (count < 0) {
        job_fail_local(put->job, put->local.text, "cannot list");
        return;
    }
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;

        if (!put->job->is_stopped && path_push(put->job, &put->local, name) &&
            path_push(put->job, &put->path, name))
            put_entry(put, directory, name, is_fresh);
        path_cut(&put->local, local_length);
        path_cut(&put->path, path_length);
        free(entries[i]);
    }
    free(entries);
}

/* With a mode, so that it inherits no ACL. */
static enum penta_status create_directory(const struct put *put, struct penta *session)
{
    const struct penta_attributes attributes = cli_add_volume(
        put->job,
        (struct penta_attributes){PENTA_SET_MODE, .mode = ACCESSPERMS & ~(S_IWGRP | S_IWOTH)});

    return penta_create(session, put->path.text, PENTA_TYPE_DIRECTORY, &attributes, 0);
}

/*
 * Makes the directory, or finds one there. Only the operand itself may be a symbolic link to one.
 */
static bool make_or_find_directory(struct put *put, bool *is_fresh)
{
    struct job *job = put->job;
    const char *path = put->path.text;
    struct penta_info stored;
    const struct penta_where where = put->depth == 0 ? penta_at(path) : penta_at_name(path);
    enum penta_status status = penta_stat(job->session, where, &stored, sizeof stored);

    *is_fresh = status == PENTA_NOT_FOUND;
    if (*is_fresh && (status = create_directory(put, job->session)) == PENTA_OK)
        status = penta_stat(job->session, where, &stored, sizeof stored);
    if (!job_check(job, status))
        return false;
    if (!leads_to_directory(&stored))
        job_fail(job, "%s: not a directory, so %s cannot be copied over it; remove it first", path,
                 put->local.text);
    put->is_grantee = strcmp(stored.owner, penta_user(job->session)) != 0;
    return leads_to_directory(&stored);
}

static void fill_directory(struct put *put, int descriptor, const struct stat *info, bool is_fresh)
{
    struct job *job = put->job;

    job->directories++;
    put->depth++;
    put_entries(put, descriptor, is_fresh);
    put->depth--;

    /* Attributes come last, since each new entry changes a directory's time. */
    const struct carrying carrying = begin_carrying(put, descriptor);
    struct penta_attributes attributes = attributes_of(&carrying, info);

    if (put->is_grantee)
        attributes.given &= ~(uint32_t)(PENTA_SET_UID | PENTA_SET_GID);
    if (!job->is_stopped)
        job_queue(job, penta_setattr(job->pipeline, penta_at(put->path.text), &attributes));
    end_carrying(put, &carrying, penta_at(put->path.text));
}

static void put_directory(struct put *put, int descriptor, bool in_fresh)
{
    struct job *job = put->job;
    const bool was_grantee = put->is_grantee;
    struct stat info;
    bool is_fresh = true;

    if (fstat(descriptor, &info) != 0) {
        job_fail_local(job, put->local.text, "cannot examine");
        return;
    }
    if (in_fresh)
        job_queue(job, create_directory(put, job->pipeline));
    if (in_fresh || make_or_find_directory(put, &is_fresh))
        fill_directory(put, descriptor, &info, is_fresh);
    put->is_grantee = was_grantee;
}

/* ---- The operands ---- */

/* `info` is NULL for standard input. */
static void put_one_file(struct put *put, int descriptor, const struct stat *info)
{
    struct job *job = put->job;
    struct penta_info stored;

    if (info && path_means_directory(job->line->operands[1]) &&
        !path_push(job, &put->path, path_last_name(put->local.text)))
        return;

    const char *path = put->path.text;

    if (penta_stat(job->session, penta_at(path), &stored, sizeof stored) == PENTA_OK &&
        stored.type == PENTA_TYPE_DIRECTORY)
        job_fail(job, "%s: is a directory; to put the file inside it, write %s/%s", path, path,
                 info ? "" : "NAME");
    else
        put_contents(put, descriptor, info, 0);
}

static void put_operand(struct put *put, const char *operand)
{
    struct job *job = put->job;
    const int descriptor = open(operand, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    struct stat info;

    if (descriptor < 0 || fstat(descriptor, &info) != 0)
        job_fail_local(job, operand, "cannot open");
    else if (!S_ISDIR(info.st_mode))
        put_one_file(put, descriptor, &info);
    else if (term_flag(job->line, "recursive"))
        put_directory(put, descriptor, false);
    else
        job_fail(job, "%s: is a directory; add -r to copy it with all that is in it", operand);
    if (descriptor >= 0)
        close(descriptor);
}

static void run_put(struct job *job)
{
    const char *local = job->line->operands[0];
    const bool is_input = strcmp(local, "-") == 0;

    if (is_input && job->cli->input_is_script) {
        job_fail(job, "put: standard input is the script; name a file, or use open and write");
        return;
    }

    struct put *put = calloc(1, sizeof *put);

    if (!put) {
        job_fail_local(job, local, "cannot copy");
        return;
    }
    put->job = job;
    if (cli_check_volume(job) && path_set(job, &put->local, is_input ? "standard input" : local) &&
        cli_resolve(job, job->line->operands[1], &put->path)) {
        if (is_input)
            put_one_file(put, STDIN_FILENO, NULL);
        else
            put_operand(put, local);
    }
    seen_free(&put->sources);
    seen_free(&put->copies);
    free(put);
}

static enum term_exit check_put(const struct term_line *line)
{
    if (strcmp(line->operands[0], "-") == 0 && path_means_directory(line->operands[1]))
        return term_misuse(line, "put: standard input has no name; give the file's whole PATH");
    return TERM_DONE;
}

static const struct cli_command command_put = {
    .syntax.name = "put",
    .syntax.operands = "LOCAL|- PATH",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "make PATH a copy of a local file or tree",
    .syntax.details =
        "Each file is replaced all or nothing. A PATH that ends with / is the directory to\n"
        "put a file in. A tree keeps its modes, times, links, holes, ACLs and extended\n"
        "attributes, and is merged with a directory that is already at PATH.\n",
    .syntax.example = "put -r ~/notes /notes",
    .syntax.options =
        (const struct term_option[]){
            {"recursive", 'r', NULL, "copy a directory with all that is in it"},
            {"volume", 0, "NAME", "make every new file and directory on this volume"},
            {0},
        },
    .check = check_put,
    .run = run_put,
    .changes_store = true,
};

const struct term_command *const put_commands[] = {&command_put.syntax, NULL};
