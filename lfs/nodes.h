/* Nodes: the numbers by which a mount names files. */
#ifndef LFS_NODES_H
#define LFS_NODES_H

#include "state.h"

/* The directory above which the session's nodes do not lead. */
struct entry node_top(const struct lfs_session *session);

/* The node of a file in the live store, unless it is a session's top. */
uint64_t node_number(struct entry entry);

/* The access of the link, if any, by which a node other than the top was found. */
enum access node_access(uint64_t node);

uint64_t node_of(const struct lfs_session *session, struct entry entry);

/* Latches a node's file, and sets the entry that would lead to it. */
enum status node_latch(struct lfs_session *session, uint64_t node, bool exclusive,
                       struct entry *entry, struct bfs_file **out);

#endif
