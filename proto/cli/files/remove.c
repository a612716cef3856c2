/*
 * penta rm, and the removal of a whole tree.
 *
 * A tree may be deeper than any pathname reaches. So a directory that lies too deep is first moved
 * up, under a temporary name, and is removed from there.
 */
#include "cli/files/remove.h"
#include "base/list.h"

#include <inttypes.h>
#include <time.h>
#include <unistd.h>

#define REMOVAL_DEPTH_MAX 128

struct removal {
    struct walk walk;
    uint64_t kept; /* files on volumes that are not attached, which keep their directories too */
    struct deferred *deferred;
    bool lifts_flags; /* so that nothing immutable stays */
    size_t depth;
    struct path top; /* the directory that deep ones are moved to */
    char prefix[32]; /* of their temporary names, which end in a number; empty until one is moved */
    uint64_t moved;
    uint64_t moved_and_removed;
};

static void remove_entry(struct walk *walk, const struct penta_entry *entry);

/* ---- Directories that lie too deep ---- */

static bool is_too_deep(const struct removal *removal, const struct penta_info *directory)
{
    return directory->entries > 0 &&
           (removal->depth == REMOVAL_DEPTH_MAX ||
            removal->walk.path.length + 1 + PENTA_NAME_MAX > PENTA_PATH_MAX);
}

static bool temporary_path(const struct removal *removal, uint64_t number, struct path *path)
{
    char name[PENTA_NAME_MAX + 1];

    snprintf(name, sizeof name, "%s%" PRIu64, removal->prefix, number);
    *path = removal->top;
    return path_push(removal->walk.job, path, name);
}

static bool was_moved(const struct removal *removal, const char *name)
{
    return removal->moved > 0 && name &&
           strncmp(name, removal->prefix, strlen(removal->prefix)) == 0;
}

static void move_up(struct removal *removal)
{
    struct job *job = removal->walk.job;
    struct path to;

    if (removal->moved == 0)
        snprintf(removal->prefix, sizeof removal->prefix, ".penta-rm-%" PRIx32 "-%" PRIx32 "-",
                 (uint32_t)getpid(), (uint32_t)time(NULL));
    if (temporary_path(removal, removal->moved, &to))
        removal->moved += job_check(
            job, penta_rename(job->session, removal->walk.path.text, to.text, PENTA_NO_REPLACE));
}

/* Removing one may move more. */
static void remove_moved(struct removal *removal)
{
    struct walk *walk = &removal->walk;
    const struct path path = walk->path;
    struct penta_info info;

    removal->depth++;
    while (removal->moved_and_removed < removal->moved && !walk->job->is_stopped) {
        if (temporary_path(removal, removal->moved_and_removed++, &walk->path) &&
            job_check(walk->job, penta_stat(walk->job->session, penta_at_name(walk->path.text),
                                            &info, sizeof info)))
            remove_entry(walk, &(struct penta_entry){.info = &info});
    }
    removal->depth--;
    walk->path = path;
}

/* ---- Removing ---- */

static void empty_directory(struct removal *removal)
{
    removal->depth++;
    walk_directory(&removal->walk);
    removal->depth--;
    if (removal->depth == 0)
        remove_moved(removal);
}

static void remove_record_file(struct removal *removal, const struct penta_info *info)
{
    struct job *job = removal->walk.job;
    const char *path = removal->walk.path.text;
    const enum penta_status status = penta_delete(job->session, path);

    if (status == PENTA_CHAINED)
        deferred_add(job, removal->deferred, path, info);
    else
        job_advance(job, job_check(job, status), 0);
}

static void lift_flags(struct job *job, const char *path)
{
    const uint32_t flags = PENTA_FILE_IMMUTABLE | PENTA_FILE_APPEND_ONLY;

    job_queue(job, penta_setflags(job->pipeline, penta_at_name(path), flags, 0));
}

static void remove_entry(struct walk *walk, const struct penta_entry *entry)
{
    struct removal *removal = CONTAINER_OF(walk, struct removal, walk);
    struct job *job = walk->job;
    const bool is_directory = entry->info->type == PENTA_TYPE_DIRECTORY;
    const uint64_t kept = removal->kept;
    const uint64_t deferred = removal->deferred->count;

    if (was_moved(removal, entry->name))
        return;
    if (removal->lifts_flags && entry->info->flags != 0 && entry->info->link == PENTA_NO_ACCESS)
        lift_flags(job, walk->path.text);
    if (is_directory && is_too_deep(removal, entry->info)) {
        move_up(removal);
        return;
    }
    if (entry->status == PENTA_OFFLINE && entry->info->link == PENTA_NO_ACCESS)
        removal->kept += !walk_check(walk, entry);
    /* A directory that cannot be listed is still tried: the daemon decides whether it may go. */
    else if (is_directory)
        empty_directory(removal);
    if (job->is_stopped || removal->kept > kept)
        return;
    if (removal->deferred->count > deferred) {
        deferred_add(job, removal->deferred, walk->path.text, entry->info);
    } else if (entry->info->organization != PENTA_DIRECT) {
        remove_record_file(removal, entry->info);
    } else {
        job_queue(job, penta_delete(job->pipeline, walk->path.text));
        job->directories += is_directory;
        job_advance(job, !is_directory, 0);
    }
}

void remove_everything(struct job *job)
{
    struct deferred deferred = {0};
    struct removal removal = {
        .walk = {.job = job, .visit = remove_entry}, .deferred = &deferred, .lifts_flags = true};
    struct penta_info info;

    if (penta_stat(job->session, penta_at("/"), &info, sizeof info) == PENTA_OK && info.flags != 0)
        lift_flags(job, "/");
    path_set(job, &removal.walk.path, "/");
    removal.top = removal.walk.path;
    empty_directory(&removal);
    deferred_remove(job, &deferred);
}

void remove_name(struct job *job, struct deferred *deferred, const char *operand, bool is_recursive)
{
    struct removal removal = {.walk = {.job = job, .visit = remove_entry}, .deferred = deferred};
    const char *path = removal.walk.path.text;
    struct penta_info info;

    if (!cli_resolve(job, operand, &removal.walk.path))
        return;
    if (path_means_directory(path)) {
        job_fail(job, "%s: refusing to remove /, . or ..; name what is to go", operand);
        return;
    }

    const enum penta_status status =
        penta_stat(job->session, penta_at_name(path), &info, sizeof info);

    /* What cannot be described can still be deleted: a damaged file, a link that leads nowhere. */
    if (status == PENTA_DAMAGED || status == PENTA_STALE_LINK || status == PENTA_DENIED ||
        status == PENTA_OFFLINE)
        info = (struct penta_info){0};
    else if (!job_check(job, status))
        return;
    if (info.type == PENTA_TYPE_DIRECTORY && info.entries > 0 && !is_recursive) {
        job_fail(job, "%s: the directory is not empty; add -r to remove all that is in it", path);
        return;
    }
    /* Deep directories are moved to within the operand, unless its own path is too long. */
    path_set(job, &removal.top, removal.walk.path.length < PENTA_PATH_MAX / 2 ? path : "/");
    remove_entry(&removal.walk, &(struct penta_entry){.info = &info});
    remove_moved(&removal);
}

static void run_rm(struct job *job)
{
    struct deferred deferred = {0};

    for (size_t i = 0; i < job->line->operand_count && !job->is_stopped; i++)
        remove_name(job, &deferred, job->line->operands[i], term_flag(job->line, "recursive"));
    deferred_remove(job, &deferred);
}

static const struct cli_command command_rm = {
    .syntax.name = "rm",
    .syntax.operands = "PATH...",
    .syntax.least = 1,
    .syntax.most = TERM_ANY_NUMBER,
    .syntax.summary = "remove files, empty directories or whole trees",
    .syntax.details =
        "Of a link, only the link is removed. Files that chain groups join go all or none.\n"
        "A record file that another session has locked stays. Directories more than 128 deep are\n"
        "first moved up, to names that start with .penta-rm-.\n",
    .syntax.example = "rm -r /notes/old",
    .syntax.options =
        (const struct term_option[]){
            {"recursive", 'r', NULL, "remove a directory with all that is in it"},
            {0},
        },
    .run = run_rm,
    .changes_store = true,
};

const struct term_command *const remove_commands[] = {&command_rm.syntax, NULL};
