/* Copying a record file. */
#ifndef LFS_FILES_RECORD_COPY_H
#define LFS_FILES_RECORD_COPY_H

#include "lfs/state.h"

/* Fills a draft with the records of a file that `reader`, perhaps of another store, has open. */
enum status records_copy(struct lfs_session *reader, const struct bfs_handle *from,
                         struct lfs_session *session, const struct handle *draft,
                         struct bfs_copy copy);

#endif
