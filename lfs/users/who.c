/*
 * Listing the sessions and their open files.
 *
 * A mount opens files by node, and a file does not know its names. So they are first looked for in
 * the holders' trees, outside the users' disable. That costs an open nothing, and follows renames.
 */
#include "lfs/nodes.h"
#include "lfs/users/table.h"
#include "lfs/walk.h"

/* A file that a user has open by node. */
struct held_node {
    struct file_id account;
    uint64_t node;
    char *path; /* NULL until it is found */
};

/* In order of account and node, each once. */
struct held_nodes {
    struct held_node *all;
    size_t count;
    size_t capacity;
};

static const struct handle *held_at(const struct lfs_session *session, uint32_t slot)
{
    const struct handle *handle = session->handles[slot];

    return handle && handle->is_held ? handle : NULL;
}

static bool shows_paths(const struct lfs_session *requester, const struct lfs_session *session)
{
    return lfs_is_operator(requester) || session->active == requester->active;
}

/* ---- Finding names. What cannot be found, for whatever reason, goes without one. ---- */

static int compare_nodes(const void *left, const void *right)
{
    const struct held_node *a = left;
    const struct held_node *b = right;

    if (a->account.index != b->account.index)
        return a->account.index < b->account.index ? -1 : 1;
    return (a->node > b->node) - (a->node < b->node);
}

static struct held_node *find_node(const struct held_nodes *nodes, const struct user *user,
                                   uint64_t node)
{
    const struct held_node wanted = {user->account, .node = node};

    return nodes->count == 0
               ? NULL
               : bsearch(&wanted, nodes->all, nodes->count, sizeof wanted, compare_nodes);
}

static void add_node(struct held_nodes *nodes, struct held_node node)
{
    if (nodes->count == nodes->capacity) {
        const size_t capacity = 2 * nodes->capacity + 16;
        struct held_node *all = realloc(nodes->all, capacity * sizeof *all);

        if (!all)
            return;
        nodes->all = all;
        nodes->capacity = capacity;
    }
    nodes->all[nodes->count++] = node;
}

static struct held_nodes gather_nodes(const struct lfs_session *requester)
{
    struct held_nodes nodes = {0};
    size_t kept = 0;

    disable_enter(&requester->lfs->users_disable);
    LIST_EACH (link, &requester->lfs->sessions) {
        const struct lfs_session *session = CONTAINER_OF(link, struct lfs_session, link);

        for (uint32_t slot = 0; slot < session->handle_capacity; slot++) {
            const struct handle *handle = held_at(session, slot);

            if (handle && handle->node != 0 && shows_paths(requester, session))
                add_node(&nodes, (struct held_node){session->user->account, .node = handle->node});
        }
    }
    disable_leave(&requester->lfs->users_disable);
    if (nodes.count > 0)
        qsort(nodes.all, nodes.count, sizeof *nodes.all, compare_nodes);
    for (size_t i = 0; i < nodes.count; i++) {
        if (kept == 0 || compare_nodes(&nodes.all[kept - 1], &nodes.all[i]) != 0)
            nodes.all[kept++] = nodes.all[i];
    }
    nodes.count = kept;
    return nodes;
}

/* Walks the user's tree until it has named the `missing` nodes that the user holds. */
static void search_tree(struct lfs_session *session, const struct user *user,
                        const struct held_nodes *nodes, size_t missing)
{
    struct tree_walk walk;
    enum status status = walk_begin(&walk, session, "", user->home);

    for (size_t seen = 0; status == STATUS_OK && missing > 0 && seen < LFS_NAME_SEARCH_MAX;
         seen++) {
        struct entry entry;

        if (walk_next(&walk, &entry) != STATUS_OK || strlen(walk.path) > LFS_PATH_MAX)
            continue;
        if (entry.type == FILE_FREE)
            break;

        struct held_node *held = find_node(nodes, user, node_number(entry));

        if (held && !held->path) {
            held->path = strdup(walk.path);
            missing--;
        }
        if (entry.type == FILE_DIRECTORY) /* also through a link, into a share */
            status = walk_enter(&walk, entry);
    }
    walk_end(&walk);
}

static void find_names(struct lfs_session *session, const struct held_nodes *nodes)
{
    for (size_t first = 0, end = 0; first < nodes->count; first = end) {
        const struct file_id account = nodes->all[first].account;
        struct user user;

        while (end < nodes->count && nodes->all[end].account.index == account.index)
            end++;
        if (user_of_account(session->lfs, account, &user)) {
            session->tree = &user;
            search_tree(session, &user, nodes, end - first);
            session->tree = session->user;
        }
    }
}

/* ---- Listing ---- */

static const char *path_of(const struct held_nodes *nodes, const struct lfs_session *session,
                           const struct handle *handle)
{
    const struct held_node *held = find_node(nodes, session->user, handle->node);

    return held && held->path ? held->path : handle->path;
}

static void list_session(const struct lfs_session *requester, const struct lfs_session *session,
                         const struct held_nodes *nodes, struct lfs_session_lister *lister)
{
    struct lfs_session_info info = {
        .number = session->number,
        .user = session->user->name,
        .uid = session->caller.uid,
        .pid = session->caller.pid,
        .since = session->since,
        .is_this = session == requester,
    };

    for (uint32_t slot = 0; slot < session->handle_capacity; slot++)
        info.handles += held_at(session, slot) != NULL;
    lister->take(lister, &info);
    for (uint32_t slot = 0; slot < session->handle_capacity; slot++) {
        const struct handle *handle = held_at(session, slot);
        const char *path =
            handle && shows_paths(requester, session) ? path_of(nodes, session, handle) : NULL;

        if (handle && !lister->take_file(lister, path, handle->mode))
            break;
    }
}

void lfs_list_sessions(struct lfs_session *session, struct lfs_session_lister *lister)
{
    const struct held_nodes nodes = gather_nodes(session);

    find_names(session, &nodes);
    disable_enter(&session->lfs->users_disable);
    LIST_EACH (link, &session->lfs->sessions)
        list_session(session, CONTAINER_OF(link, struct lfs_session, link), &nodes, lister);
    disable_leave(&session->lfs->users_disable);
    for (size_t i = 0; i < nodes.count; i++)
        free(nodes.all[i].path);
    free(nodes.all);
}
