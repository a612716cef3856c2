/* A file's auxiliary files. The file's own latch guards them. */
#ifndef BFS_AUXILIARY_H
#define BFS_AUXILIARY_H

#include "state.h"

/* Sets `*out` to NULL if the file has none of that kind. */
enum status auxiliary_pin(struct bfs_task *task, const struct bfs_file *file, enum auxiliary which,
                          struct bfs_file **out);

/* Has it freed when the transaction finishes. One that is damaged is only forgotten. */
enum status auxiliary_drop(struct bfs_task *task, struct bfs_file *file, enum auxiliary which);

/* For a request that changes nothing. A missing auxiliary file reads as an empty one. */
enum status auxiliary_read(struct bfs_task *task, const struct bfs_file *file, enum auxiliary which,
                           struct keyed_request *request);

/* Makes the auxiliary file if need be, and drops it once it is empty. `*holds` is what is left. */
enum status auxiliary_change(struct bfs_task *task, struct bfs_file *file, enum auxiliary which,
                             struct keyed_request *request, struct fosm_file_info *holds);

#endif
