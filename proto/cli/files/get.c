/* penta get and penta cat: copy a stored file or tree out of the store. */
#include "base/list.h"
#include "cli/files/local.h"
#include "cli/seen.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILES_IN_FLIGHT 32

/* A small file of the current directory, to be fetched with one pipelined read. */
struct small_file {
    char name[PENTA_NAME_MAX + 1];
    struct penta_info info;
    uint8_t *bytes;
    size_t size;
};

struct get {
    struct walk walk;
    struct path local;  /* of the current directory */
    struct path stored; /* where that is in the store */
    size_t top_length;  /* of the stored tree's own path */
    int top;            /* the local tree */
    int directory;
    size_t depth;
    struct seen firsts; /* files with several names, by the first one's path within the tree */
    struct small_file small_files[FILES_IN_FLIGHT];
    size_t small_count;
};

static bool get_regular(struct job *job, struct local_name at)
{
    struct new_file new_file;
    struct penta_info info;

    if (!local_begin_file(job, at, &new_file))
        return false;

    const bool is_whole = download_file(job, at.source, new_file.file, true, &info);

    return local_end_file(job, &new_file, is_whole ? &info : NULL);
}

/* ---- Small files, many at a time ---- */

/* Writes a small file out. If it has changed since it was listed, it is fetched again instead. */
static void write_small_file(struct get *get, const struct small_file *small_file)
{
    struct job *job = get->walk.job;
    const size_t local_length = get->local.length;
    const size_t stored_length = get->stored.length;
    const struct local_name at = {get->directory, small_file->name, get->local.text,
                                  penta_at_name(get->stored.text)};
    struct new_file new_file;

    if (!path_push(job, &get->local, small_file->name))
        return;
    if (small_file->size != small_file->info.size) {
        if (path_push(job, &get->stored, small_file->name))
            job_advance(job, get_regular(job, at), 0);
    } else if (local_begin_file(job, at, &new_file)) {
        const bool is_whole = download_from_memory(
            job, (struct span){small_file->bytes, small_file->size}, new_file.file);

        job_advance(job, local_end_file(job, &new_file, is_whole ? &small_file->info : NULL), 0);
    }
    path_cut(&get->local, local_length);
    path_cut(&get->stored, stored_length);
}

/* Each is written as it arrives, but fetching one again must wait until no call is pending. */
static void collect_small_files(struct get *get)
{
    struct job *job = get->walk.job;
    bool has_changed[FILES_IN_FLIGHT] = {false};

    for (size_t i = 0; i < get->small_count; i++) {
        const struct small_file *small_file = &get->small_files[i];

        if (job_check(job, penta_collect(job->session)) && !job->is_stopped) {
            has_changed[i] = small_file->size != small_file->info.size;
            if (!has_changed[i])
                write_small_file(get, small_file);
        }
    }
    for (size_t i = 0; i < get->small_count; i++) {
        if (has_changed[i] && !job->is_stopped)
            write_small_file(get, &get->small_files[i]);
        free(get->small_files[i].bytes);
    }
    get->small_count = 0;
}

/* Asks for one byte more than the listed size, to detect that the file has grown. */
static void request_small_file(struct get *get, const struct penta_entry *entry)
{
    struct job *job = get->walk.job;
    struct small_file *small_file = &get->small_files[get->small_count];
    const size_t room = entry->info->size + 1;
    struct penta_where where = penta_at_name(get->walk.path.text);

    where.flags |= download_opening(job);
    small_file->info = *entry->info;
    small_file->bytes = malloc(room);
    memcpy(small_file->name, entry->name, strlen(entry->name) + 1);
    if (!small_file->bytes) {
        job_fail_local(job, get->walk.path.text, "cannot copy");
    } else if (!job_check(job, penta_read(job->pipeline, where, 0, small_file->bytes, room,
                                          &small_file->size))) {
        free(small_file->bytes);
    } else if (++get->small_count == FILES_IN_FLIGHT) {
        collect_small_files(get);
    }
}

/* ---- Trees ---- */

static void get_leaf(struct get *get, struct local_name at, const struct penta_entry *entry)
{
    struct job *job = get->walk.job;
    const struct penta_info *info = entry->info;
    const struct seen_key key = seen_key_of(info->identity);
    const char *first = has_other_names(info) ? seen_find(&get->firsts, key) : NULL;
    const char *within = get->walk.path.text + get->top_length;
    bool is_made;

    if (first)
        is_made = local_make_link(job, at, get->top, first);
    else if (info->type == PENTA_TYPE_FILE)
        is_made = get_regular(job, at);
    else
        is_made = local_make_node(job, at, info, entry->target);
    if (is_made && !first && has_other_names(info))
        seen_add(job, &get->firsts, key, within + (within[0] == '/'));
    job_advance(job, is_made, 0);
}

static void get_directory(struct get *get, struct local_name at, const struct penta_info *info)
{
    struct job *job = get->walk.job;
    const int outer = get->directory;
    const size_t outer_length = get->stored.length;

    if (get->depth == TREE_DEPTH_MAX) {
        job_fail(job, "%s: a tree may be %d directories deep", get->walk.path.text, TREE_DEPTH_MAX);
        return;
    }

    const int descriptor = local_open_directory(job, at, get->depth == 0);

    if (descriptor < 0)
        return;
    if (get->depth++ == 0)
        get->top = descriptor;
    get->directory = descriptor;
    path_set(job, &get->stored, get->walk.path.text);
    walk_directory(&get->walk);
    collect_small_files(get);
    /*
     * Attributes come last: each new entry changes a directory's time, and its mode may forbid
     * them.
     */
    local_restore(job, at, descriptor, info);
    close(descriptor);
    path_cut(&get->stored, outer_length);
    get->directory = outer;
    get->depth--;
    job->directories++;
}

static void get_entry(struct walk *walk, const struct penta_entry *entry)
{
    struct get *get = CONTAINER_OF(walk, struct get, walk);
    const struct penta_info *info = entry->info;
    const struct local_name at = {get->directory, entry->name, get->local.text,
                                  penta_at_name(walk->path.text)};
    const size_t length = get->local.length;

    if (!walk_check(walk, entry))
        return;
    /* A small file gets its mode from the listing, and a grantee may write the file after that. */
    if (info->type == PENTA_TYPE_FILE && info->organization == PENTA_DIRECT &&
        info->size < TRANSFER_CHUNK && info->links <= 1 && !info->has_xattrs &&
        !(info->mode & (S_ISUID | S_ISGID))) {
        request_small_file(get, entry);
        return;
    }
    collect_small_files(get);
    if (walk->job->is_stopped || !path_push(walk->job, &get->local, entry->name))
        return;
    if (leads_to_directory(info))
        get_directory(get, at, info);
    else
        get_leaf(get, at, entry);
    path_cut(&get->local, length);
}

static void get_tree(struct job *job, const struct path *path, const char *local,
                     const struct penta_info *info)
{
    struct get *get = calloc(1, sizeof *get);

    if (!get) {
        job_fail_local(job, local, "cannot copy");
        return;
    }
    get->walk = (struct walk){job, *path, get_entry};
    get->top_length = path->length;
    if (path_set(job, &get->local, local))
        get_directory(
            get, (struct local_name){AT_FDCWD, local, get->local.text, penta_at(path->text)}, info);
    seen_free(&get->firsts);
    free(get);
}

/* ---- One file ---- */

static void stream_to(struct job *job, const char *path, struct local_file to)
{
    struct penta_info info;

    job_advance(job, download_file(job, penta_at(path), to, false, &info), 0);
}

static void stream_to_output(struct job *job, const char *path)
{
    job->has_printed = true;
    /* The progress line would land among the file's bytes, or on a pager's screen. */
    job->progress.is_wanted &= lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0 && !isatty(STDOUT_FILENO);
    fflush(stdout);
    stream_to(job, path, (struct local_file){STDOUT_FILENO, "standard output"});
}

static void stream_to_special(struct job *job, const char *path, const char *local)
{
    const int descriptor = open(local, O_WRONLY | O_NOCTTY | O_CLOEXEC);

    if (descriptor < 0) {
        job_fail_local(job, local, "cannot open");
        return;
    }
    stream_to(job, path, (struct local_file){descriptor, local});
    if (close(descriptor) != 0)
        job_fail_local(job, local, "cannot write");
}

/* The operand is the user's own choice, so a symbolic link there is followed. */
static void replace_file(struct job *job, const char *path, const char *local)
{
    char real[PATH_MAX];
    char parent[PATH_MAX];
    const char *full = realpath(local, real) ? real : local;
    const char *name = path_last_name(full);

    snprintf(parent, sizeof parent, "%.*s.", (int)(name - full), full);

    const int directory = open(parent, O_PATH | O_DIRECTORY | O_CLOEXEC);

    if (directory < 0) {
        job_fail_local(job, local, "cannot create");
        return;
    }
    job_advance(job, get_regular(job, (struct local_name){directory, name, local, penta_at(path)}),
                0);
    close(directory);
}

static bool is_standard_output(const struct stat *info)
{
    struct stat output;

    return fstat(STDOUT_FILENO, &output) == 0 && output.st_dev == info->st_dev &&
           output.st_ino == info->st_ino;
}

static void get_one_file(struct job *job, const char *path, const char *operand)
{
    struct path local;
    struct stat info;

    if (!path_set(job, &local, operand) ||
        (path_means_directory(operand) && !path_push(job, &local, path_last_name(path))))
        return;

    const bool exists = stat(local.text, &info) == 0;

    if (exists && S_ISDIR(info.st_mode))
        job_fail(job, "%s: is a directory; to get the file into it, write %s/", local.text,
                 local.text);
    else if (exists && is_standard_output(&info))
        stream_to_output(job, path);
    else if (exists && !S_ISREG(info.st_mode))
        stream_to_special(job, path, local.text);
    else
        replace_file(job, path, local.text);
}

static void run_get(struct job *job)
{
    const char *local = job->line->operands[1];
    const bool is_output = strcmp(local, "-") == 0;
    struct penta_info info;
    struct path path;

    job->has_printed = is_output;
    if (!cli_resolve(job, job->line->operands[0], &path) ||
        !job_check(job, penta_stat(job->session, penta_at(path.text), &info, sizeof info)))
        return;
    if (is_output)
        stream_to_output(job, path.text);
    else if (info.type != PENTA_TYPE_DIRECTORY)
        get_one_file(job, path.text, local);
    else if (term_flag(job->line, "recursive"))
        get_tree(job, &path, local, &info);
    else
        job_fail(job, "%s: is a directory; add -r to copy it with all that is in it", path.text);
}

static void run_cat(struct job *job)
{
    struct path path;

    for (size_t i = 0; i < job->line->operand_count && !job->is_stopped; i++) {
        if (cli_resolve(job, job->line->operands[i], &path))
            stream_to_output(job, path.text);
    }
}

#define OPTION_NOW                                                                                 \
    {                                                                                              \
        "now", 0, NULL, "read each file as it is at one instant, whoever holds it"                 \
    }

static const struct cli_command command_get = {
    .syntax.name = "get",
    .syntax.operands = "PATH LOCAL|-",
    .syntax.least = 2,
    .syntax.most = 2,
    .syntax.summary = "make LOCAL a copy of a stored file or tree",
    .syntax.details =
        "A local file is replaced only by a whole copy. A LOCAL that ends with /, or is .,\n"
        "is the directory to get a file into. A tree keeps its modes, times, links, holes,\n"
        "ACLs and extended attributes, and is merged with a directory that is at LOCAL.\n",
    .syntax.example = "get -r /notes copy",
    .syntax.options =
        (const struct term_option[]){
            {"recursive", 'r', NULL, "copy a directory with all that is in it"},
            OPTION_NOW,
            CLI_OPTION_AT,
            {0},
        },
    .run = run_get,
};

static const struct cli_command command_cat = {
    .syntax.name = "cat",
    .syntax.operands = "PATH...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "write files to standard output",
    .syntax.example = "cat /notes/todo.txt",
    .syntax.options = (const struct term_option[]){OPTION_NOW, CLI_OPTION_AT, {0}},
    .run = run_cat,
};

const struct term_command *const get_commands[] = {&command_get.syntax, &command_cat.syntax, NULL};
