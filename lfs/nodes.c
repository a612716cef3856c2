/*
 * Nodes:
 *
 *     | index: 32 | 0 | low bits of the key: 23 | a link's access: 2 | volume: 6 |
 *     | index: 32 | 1 | a snapshot's tag: 23    | a link's access: 2 | volume: 6 |
 *
 * Names are still checked against the whole key; the part in a node only has to tell a file from
 * its successors in the short while before the holder hears that it is gone. In a snapshot a file
 * has no successors.
 */
#include "nodes.h"

#include "grantee.h"
#include "session.h"

#define SHIFT_LINK  6
#define SHIFT_KEY   8
#define SHIFT_INDEX 32
#define KEY_MASK    ((uint64_t)LFS_NODE_TAG_MAX << SHIFT_KEY)
#define TAGGED      (UINT64_C(1) << (SHIFT_INDEX - 1))

static_assert(STORE_VOLUMES_MAX == 1 << SHIFT_LINK, "the volume fills the lowest bits");
static_assert(LFS_NODE_LINK == (uint64_t)ACCESS_BOTH << SHIFT_LINK, "the link's access is next");

static_assert(KEY_MASK + (1 << SHIFT_KEY) == TAGGED, "the key or the tag fills the rest");

struct entry node_top(const struct lfs_session *session)
{
    const struct entry top = session->parent->top;

    return top.type != FILE_FREE ? top
                                 : (struct entry){session->user->home, .type = FILE_DIRECTORY};
}

uint64_t node_number(struct entry entry)
{
    return (uint64_t)entry.id.index << SHIFT_INDEX | (entry.id.key << SHIFT_KEY & KEY_MASK) |
           (uint64_t)entry_access(entry) << SHIFT_LINK | entry.id.volume % STORE_VOLUMES_MAX;
}

enum access node_access(uint64_t node)
{
    return (enum access)((node & LFS_NODE_LINK) >> SHIFT_LINK);
}

uint64_t node_of(const struct lfs_session *session, struct entry entry)
{
    const uint64_t tag = session->parent->tag;
    const uint64_t node = node_number(entry);

    if (tag != 0)
        return (node & ~KEY_MASK) | TAGGED | tag << SHIFT_KEY;
    return node == node_number(node_top(session)) ? LFS_NODE_HOME : node;
}

uint32_t lfs_node_tag(uint64_t node)
{
    return node >> SHIFT_INDEX != 0 && node & TAGGED ? (uint32_t)((node & KEY_MASK) >> SHIFT_KEY)
                                                     : 0;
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
    return bfs_links(file) > 0 || session->reaches_orphans ||
           bfs_held(session->bfs, file) != ACCESS_NONE;
}

enum status node_latch(struct lfs_session *session, uint64_t node, bool exclusive,
                       struct entry *entry, struct bfs_file **out)
{
    const uint64_t number = node == LFS_NODE_HOME ? node_number(node_top(session)) : node;
    const struct file_id id = {.index = (uint32_t)(number >> SHIFT_INDEX),
                               .volume = number % STORE_VOLUMES_MAX};

    TRY(session_check(session));
    if (id.index == 0)
        return STATUS_STALE_LINK;
    TRY(bfs_latch_index(session->bfs, id, exclusive, out));
    *entry = entry_for(session, *out, node_access(number));

    const bool matches = node == LFS_NODE_HOME ? file_id_equal(entry->id, node_top(session).id)
                                               : node_of(session, *entry) == node;

    return matches && may_reach(session, *out, *entry) ? STATUS_OK : STATUS_STALE_LINK;
}
