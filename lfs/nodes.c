/*
 * Nodes. From the top, a node has 32 bits of index, the low 24 of the key, 2 of a link's access and
 * 6 of volume. Names are still checked against the whole key; the part in a node only has to tell
 * a file from its successors in the short while before the holder hears that it is gone.
 */
#include "nodes.h"

#include "grantee.h"
#include "session.h"

#define SHIFT_LINK  6
#define SHIFT_KEY   8
#define SHIFT_INDEX 32
#define KEY_MASK    ((UINT64_C(1) << (SHIFT_INDEX - SHIFT_KEY)) - 1)

static_assert(STORE_VOLUMES_MAX == 1 << SHIFT_LINK, "the volume fills the lowest bits");
static_assert(LFS_NODE_LINK == (uint64_t)ACCESS_BOTH << SHIFT_LINK, "the link's access is next");

uint64_t node_of(struct file_id home, struct entry entry)
{
    if (file_id_equal(entry.id, home))
        return LFS_NODE_HOME;
    return (uint64_t)entry.id.index << SHIFT_INDEX | (entry.id.key & KEY_MASK) << SHIFT_KEY |
           (uint64_t)entry_access(entry) << SHIFT_LINK | entry.id.volume % STORE_VOLUMES_MAX;
}

/* A node does not say whether its link was to the file itself or to its share. */
static struct entry entry_for(const struct lfs_session *session, const struct bfs_file *file,
                              enum access access)
{
    const bool is_linked =
        bfs_type(file) == FILE_REGULAR && (bfs_share(file).key == 0 || !is_foreign(session, file));

    return (struct entry){bfs_id(file), bfs_type(file), .link = is_linked ? access : ACCESS_NONE,
                          .via = is_linked ? ACCESS_NONE : access};
}

/* Whether a pathname of the user's could lead to the file in this way. The caller checks rights. */
static bool may_reach(struct lfs_session *session, const struct bfs_file *file, struct entry entry)
{
    if (entry.type == FILE_FREE || entry.type > FILE_BLOCK ||
        (entry.link == ACCESS_NONE && is_foreign(session, file) != (entry.via != ACCESS_NONE)))
        return false;
    return bfs_links(file) > 0 || bfs_held(session->bfs, file) != ACCESS_NONE;
}

enum status node_latch(struct lfs_session *session, uint64_t node, bool exclusive,
                       struct entry *entry, struct bfs_file **out)
{
    const struct file_id home = session->user->home;
    const struct file_id id = {.index = (uint32_t)(node >> SHIFT_INDEX),
                               .volume = node % STORE_VOLUMES_MAX};

    TRY(session_check(session));
    if (node != LFS_NODE_HOME && id.index == 0)
        return STATUS_STALE_LINK;
    TRY(bfs_latch_index(session->bfs, node == LFS_NODE_HOME ? home : id, exclusive, out));
    *entry = entry_for(session, *out, (enum access)((node & LFS_NODE_LINK) >> SHIFT_LINK));
    return node_of(home, *entry) == node && may_reach(session, *out, *entry) ? STATUS_OK
                                                                             : STATUS_STALE_LINK;
}
