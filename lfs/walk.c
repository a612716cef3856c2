/*
 * Walking a tree of directories. Reading a directory resumes after the last name in the pathname.
 */
#include "walk.h"

#include "directory.h"

enum status walk_enter(struct tree_walk *walk, struct entry directory)
{
    const size_t path_size = strlen(walk->path);
    const size_t needed = path_size + LFS_NAME_MAX + 2;

    if (walk->path_capacity < needed) {
        char *path = realloc(walk->path, 2 * needed);
        if (!path)
            return STATUS_NO_MEMORY;
        walk->path = path;
        walk->path_capacity = 2 * needed;
    }
    if (walk->depth == walk->level_capacity) {
        const size_t capacity = 2 * walk->depth + 8;
        struct walk_level *levels = realloc(walk->levels, capacity * sizeof *levels);
        if (!levels)
            return STATUS_NO_MEMORY;
        walk->levels = levels;
        walk->level_capacity = capacity;
    }
    walk->levels[walk->depth++] = (struct walk_level){directory, path_size, false};
    walk->is_fresh = false;
    return STATUS_OK;
}

enum status walk_begin(struct tree_walk *walk, struct lfs_session *session, const char *prefix,
                       struct file_id top)
{
    *walk = (struct tree_walk){session, strdup(prefix), .batch = malloc(sizeof *walk->batch)};
    return walk->path && walk->batch ? walk_enter(walk, own_directory(top)) : STATUS_NO_MEMORY;
}

static void leave(struct tree_walk *walk)
{
    walk->path[walk->levels[--walk->depth].path_size] = 0;
    walk->is_fresh = false;
}

enum status walk_next(struct tree_walk *walk, struct entry *entry)
{
    struct batch *batch = walk->batch;

    *entry = (struct entry){.type = FILE_FREE};
    while (walk->depth > 0) {
        char *last = walk->path + walk->levels[walk->depth - 1].path_size;

        if (!walk->is_fresh || walk->next == BATCH_ENTRIES) {
            batch->skips_damage = true;

            const enum status status = directory_read(
                walk->session, walk->levels[walk->depth - 1].directory, last + (*last != 0), batch);
            if (status != STATUS_OK) {
                leave(walk);
                return status;
            }
            walk->next = 0;
            walk->is_fresh = true;
            walk->levels[walk->depth - 1].has_skipped |= batch->has_skipped;
        }
        if (walk->next < batch->count) {
            snprintf(last, LFS_NAME_MAX + 2, "/%s", batch->names[walk->next]);
            *entry = batch->entries[walk->next++];
            break;
        }

        const bool has_skipped = walk->levels[walk->depth - 1].has_skipped;

        if (!has_skipped && walk->finished)
            walk->finished(walk);
        leave(walk);
        if (has_skipped)
            return TASK_FAIL(walk->session->task, STATUS_DAMAGED,
                             "damaged: some of its entries cannot be read");
    }
    return STATUS_OK;
}

struct file_id walk_directory(const struct tree_walk *walk)
{
    return walk->levels[walk->depth - 1].directory.id;
}

void walk_end(struct tree_walk *walk)
{
    free(walk->path);
    free(walk->levels);
    free(walk->batch);
}
