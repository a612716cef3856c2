/* Nodes: the numbers by which a mount names files. */
#ifndef LFS_NODES_H
#define LFS_NODES_H

#include "state.h"

/* `home` is the user's own directory, which is always LFS_NODE_HOME. */
uint64_t node_of(struct file_id home, struct entry entry);

/* Latches a node's file, and sets the entry that would lead to it. */
enum status node_latch(struct lfs_session *session, uint64_t node, bool exclusive,
                       struct entry *entry, struct bfs_file **out);

#endif
