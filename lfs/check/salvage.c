/*
 * Salvage: every file that can still be found, first by name and then by going through the
 * descriptors for those that no name has led to.
 */
#include "unnamed.h"

#include "base/counts.h"
#include "lfs/handles.h"
#include "lfs/nodes.h"
#include "lfs/store.h"
#include "lfs/users/login.h"
#include "lfs/users/table.h"
#include "lfs/walk.h"

#include <inttypes.h>

struct salvage {
    struct lfs_session *session;
    struct lfs_salvager *salvager;
    struct user owner;
    bool is_lost;
    struct unnamed_search unnamed_search;
    struct counts seen[STORE_VOLUMES_MAX]; /* a bit for each index that has been seen */
};

static bool was_seen(const struct salvage *salvage, struct file_id id)
{
    const struct counts *seen = &salvage->seen[id.volume % STORE_VOLUMES_MAX];

    return counts_get(seen, id.index / 64) >> id.index % 64 & 1;
}

static enum status see(struct salvage *salvage, struct file_id id)
{
    uint64_t *bits = counts_at(&salvage->seen[id.volume], id.index / 64);

    if (!bits)
        return STATUS_NO_MEMORY;
    *bits |= UINT64_C(1) << id.index % 64;
    return STATUS_OK;
}

static enum status report(struct salvage *salvage, const char *path, enum status status,
                          const struct lfs_info *info)
{
    char cause[TASK_CAUSE_SIZE];

    if (status == STATUS_NO_MEMORY)
        return status;
    snprintf(cause, sizeof cause, "%s", task_cause(salvage->session->task, status));
    return salvage->salvager->take(salvage->salvager, salvage->session,
                                   &(struct lfs_salvaged){salvage->owner.name, path[0] ? path : "/",
                                                          salvage->is_lost, status, cause, *info});
}

/* Sets `*enter` if it is a directory that has not been walked. */
static enum status offer(struct salvage *salvage, const char *path, struct entry entry, bool *enter)
{
    struct lfs_session *session = salvage->session;
    const struct lfs_where where = {.node = node_of(session, entry)};
    struct lfs_info info = {.file = {.id = entry.id, .type = entry.type}};
    enum status status = lfs_stat(session, &where, &info);

    if (status == STATUS_STALE_LINK)
        status = TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: the name leads to no file");
    *enter =
        status == STATUS_OK && info.file.type == FILE_DIRECTORY && !was_seen(salvage, info.file.id);
    if (status == STATUS_OK)
        TRY(see(salvage, info.file.id));
    return report(salvage, path, status, &info);
}

static enum status walk_tree(struct salvage *salvage, struct tree_walk *walk)
{
    for (;;) {
        struct entry entry;
        const enum status status = walk_next(walk, &entry);
        bool enter = false;

        if (status != STATUS_OK)
            TRY(report(salvage, walk->path, status,
                       &(struct lfs_info){.file.type = FILE_DIRECTORY}));
        else if (entry.type == FILE_FREE)
            return STATUS_OK;
        else if (entry.link == ACCESS_NONE)
            TRY(offer(salvage, walk->path, entry, &enter));
        if (enter)
            TRY(walk_enter(walk, entry));
    }
}

static enum status salvage_tree(struct salvage *salvage, const char *path, struct entry top)
{
    struct tree_walk walk;
    bool enter;

    TRY(offer(salvage, path, top, &enter));
    if (!enter)
        return STATUS_OK;

    enum status status = walk_begin(&walk, salvage->session, path, top.id);

    if (status == STATUS_OK)
        status = walk_tree(salvage, &walk);
    walk_end(&walk);
    return status;
}

/* ---- Files without a name ---- */

static bool was_offered(const struct unnamed_search *search, struct file_id id)
{
    return was_seen(CONTAINER_OF(search, const struct salvage, unnamed_search), id);
}

static enum status salvage_unnamed(struct salvage *salvage)
{
    struct lfs *lfs = salvage->session->lfs;
    struct unnamed unnamed = {0};
    enum status status;

    salvage->is_lost = true;
    salvage->unnamed_search = (struct unnamed_search){salvage->session, .was_seen = was_offered};
    while ((status = unnamed_next(&salvage->unnamed_search, &unnamed)) == STATUS_OK) {
        const struct file_id at = unnamed.entry.id;
        char path[VOLUME_NAME_MAX + 16];

        if (!user_of_account(lfs, (struct file_id){.index = unnamed.owner}, &salvage->owner)) {
            salvage->owner = (struct user){.account.index = unnamed.owner, .home = BFS_ROOT};
            snprintf(salvage->owner.name, sizeof salvage->owner.name, "account#%" PRIu32,
                     unnamed.owner);
        }
        snprintf(path, sizeof path, "/%s-%" PRIu32, bfs_volume_name(lfs->bfs, at.volume), at.index);
        TRY(salvage_tree(salvage, path, unnamed.entry));
    }
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static enum status salvage_store(struct salvage *salvage)
{
    struct lfs_session *session = salvage->session;
    const enum status status = bfs_is_blank(session->lfs->bfs) ? STATUS_OK : users_load(session);

    session->user = session->tree = &salvage->owner;
    if (status != STATUS_OK)
        TRY(report(salvage, "", status, &(struct lfs_info){.file.type = FILE_DIRECTORY}));
    while (user_after(session->lfs, salvage->owner.name, &salvage->owner))
        TRY(salvage_tree(salvage, "", own_directory(salvage->owner.home)));
    return salvage_unnamed(salvage);
}

enum status lfs_salvage(struct task *task, const struct store_options *options,
                        struct lfs_salvager *salvager)
{
    struct store_options lenient = *options;
    struct salvage salvage = {.salvager = salvager};
    struct lfs *lfs;

    lenient.read_only = lenient.salvages = true;
    TRY(store_open(task, &lenient, &lfs));

    enum status status = session_new(lfs, task, &salvage.session);

    if (status == STATUS_OK)
        status = salvage_store(&salvage);
    lfs_logout(salvage.session);
    lfs_stop(lfs);
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++)
        counts_clear(&salvage.seen[i]);
    return status;
}

static enum status find_piece(struct lfs_session *session, uint64_t node, uint64_t offset,
                              struct file_piece *piece)
{
    struct bfs_file *file;

    TRY(where_admit(session, &(struct lfs_where){.node = node}, ACCESS_READ, &file));
    return bfs_find_piece(session->bfs, file, offset, piece);
}

enum status lfs_salvage_piece(struct lfs_session *session, uint64_t node, uint64_t offset,
                              struct file_piece *piece)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, find_piece(session, node, offset, piece));
}

static enum status salvage_records(struct lfs_session *session, uint64_t node,
                                   struct record_salvage *salvage)
{
    struct bfs_file *file;

    TRY(where_admit(session, &(struct lfs_where){.node = node}, ACCESS_READ, &file));
    return bfs_salvage_records(session->bfs, file, salvage);
}

enum status lfs_salvage_records(struct lfs_session *session, uint64_t node,
                                struct record_salvage *salvage)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, salvage_records(session, node, salvage));
}
