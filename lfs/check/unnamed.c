/* The search for nameless files, for a salvage or a repair. */
#include "unnamed.h"

static bool is_due(struct unnamed_search *search, const struct bfs_file *file)
{
    struct bfs_file *parent;

    if (search->round == ROUND_REST || bfs_type(file) != FILE_DIRECTORY)
        return search->round == ROUND_REST;

    const struct file_id id = bfs_directory(file).parent;

    return search->round == ROUND_DIRECTORIES || file_id_equal(id, BFS_ROOT) ||
           search->was_seen(search, id) ||
           bfs_latch_shared(search->session->bfs, id, &parent) != STATUS_OK;
}

static enum status find_in_round(struct unnamed_search *search, struct unnamed *unnamed)
{
    for (;;) {
        struct bfs_file *file;

        TRY(bfs_latch_next(search->session->bfs, &search->at, &file));
        *unnamed = (struct unnamed){{bfs_id(file), .type = bfs_type(file)}, bfs_owner(file)};
        if (!search->was_seen(search, search->at) && bfs_type(file) <= FILE_BLOCK &&
            unnamed->owner != 0 && is_due(search, file))
            return STATUS_OK;
    }
}

static enum status find(struct unnamed_search *search, struct unnamed *unnamed)
{
    enum status status;

    while ((status = find_in_round(search, unnamed)) == STATUS_NOT_FOUND &&
           search->round < ROUND_REST) {
        search->round++;
        search->at = (struct file_id){0};
    }
    return status;
}

enum status unnamed_next(struct unnamed_search *search, struct unnamed *unnamed)
{
    RETURN_TRANSACTION(search->session, BFS_TO_READ, 0, find(search, unnamed));
}
