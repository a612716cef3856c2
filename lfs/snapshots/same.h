/* Whether two files hold the same. The sides' sessions must exist. */
#ifndef LFS_SNAPSHOTS_SAME_H
#define LFS_SNAPSHOTS_SAME_H

#include "lfs.h"

/* For regular files, which `infos` describe. */
enum status same_contents(const struct lfs_side sides[2], const struct lfs_info infos[2],
                          bool *is_same);

enum status same_xattrs(const struct lfs_side sides[2], bool *is_same);

/* A place among a file's extended attributes. Zero it, and give `value` XATTR_VALUE_BYTES_MAX
 * bytes. */
struct xattr_cursor {
    struct keyed_visitor visitor;
    struct key_buffer name;
    uint8_t *value;
    size_t size;
    bool is_found; /* else it is past the last */
};

enum status xattr_next(const struct lfs_side *file, struct xattr_cursor *cursor);

#endif
