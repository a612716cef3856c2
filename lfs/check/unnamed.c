/* The search for nameless files, for a salvage or a repair. */
#include "unnamed.h"

static bool is_due(struct stray_search *search, const struct bfs_file *file)
{
    struct bfs_file *parent;

    if (search->round == ROUND_REST || bfs_type(file) != FILE_DIRECTORY)
        return search->round == ROUND_REST;

    const struct file_id id = bfs_directory(file).parent;

    return search->round == ROUND_DIRECTORIES || file_id_equal(id, BFS_ROOT) ||
           search->was_seen(search, id) ||
           bfs_latch_shared(search->session->bfs, id, &parent) != STATUS_OK;
}

static enum status find_in_round(struct stray_search *search, struct stray *stray)
{
    for (;;) {
        struct bfs_file *file;

        TRY(bfs_latch_next(search->session->bfs, &search->at, &file));
        *stray = (struct stray){{bfs_id(file), bfs_type(file), ACCESS_NONE}, bfs_owner(file)};
        if (!search->was_seen(search, search->at) && bfs_type(file) <= FILE_BLOCK &&
            stray->owner != 0 && is_due(search, file))
            return STATUS_OK;
    }
}

static enum status find(struct stray_search *search, struct stray *stray)
{
    enum status status;

    while ((status = find_in_round(search, stray)) == STATUS_NOT_FOUND &&
           search->round < ROUND_REST) {
        search->round++;
        search->at = (struct file_id){0};
    }
    return status;
}

enum status stray_next(struct stray_search *search, struct stray *stray)
{
    RETURN_TRANSACTION(search->session, BFS_TO_READ, 0, find(search, stray));
}
