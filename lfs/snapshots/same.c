/*
 * Whether two files hold the same. Their indexes are descended side by side, and a part is read
 * only if the pointers to it differ. So the cost follows the change, not the size.
 */
#include "same.h"

#include "lfs/handles.h"

#define READ_MAX (256 * KIB)

/* ---- Pointers ---- */

static enum status fingerprint_once(const struct lfs_side *side, uint64_t offset, uint32_t level,
                                    struct fingerprint *out)
{
    struct bfs_file *file;

    TRY(where_admit(side->session, &side->where, ACCESS_READ, &file));
    return bfs_fingerprint(side->session->bfs, file, offset, level, out);
}

static enum status take_fingerprint(const struct lfs_side *side, uint64_t offset, uint32_t level,
                                    struct fingerprint *out)
{
    *out = (struct fingerprint){0};
    RETURN_TRANSACTION(side->session, BFS_TO_READ, 0, fingerprint_once(side, offset, level, out));
}

static bool fingerprints_match(const struct fingerprint *a, const struct fingerprint *b)
{
    return (a->is_hole && b->is_hole) ||
           (a->is_settled && b->is_settled && a->volume == b->volume && a->level == b->level &&
            memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0);
}

/* The part that starts at an offset: the largest whose pointers match, or else the smallest. */
struct part {
    uint64_t end;
    bool is_same;
};

/* Looks no lower than the whole files, unless `descends`. */
static enum status find_part(const struct lfs_side sides[2], uint64_t offset, bool descends,
                             struct part *part)
{
    for (uint32_t level = FINGERPRINT_WHOLE;; level--) {
        struct fingerprint a;
        struct fingerprint b;

        TRY(take_fingerprint(&sides[0], offset, level, &a));
        TRY(take_fingerprint(&sides[1], offset, level, &b));
        *part = (struct part){MIN_OF(a.end, b.end), fingerprints_match(&a, &b)};
        level = MAX_OF(a.is_hole ? 0 : a.level, b.is_hole ? 0 : b.level);
        if (part->is_same || level == 0 || !descends)
            return STATUS_OK;
    }
}

/* ---- Bytes ---- */

static enum status same_range(const struct lfs_side sides[2], struct extent range, bool *is_same)
{
    assert(range.size > 0 && range.size <= READ_MAX);

    const size_t size = (size_t)range.size;
    uint8_t *bytes = malloc(2 * size);
    enum status status = bytes ? STATUS_OK : STATUS_NO_MEMORY;
    size_t done[2];

    for (size_t i = 0; i < 2 && status == STATUS_OK; i++)
        status = lfs_read(sides[i].session, &sides[i].where, range.offset, bytes + i * size, size,
                          &done[i]);
    *is_same = status == STATUS_OK && done[0] == size && done[1] == size &&
               memcmp(bytes, bytes + size, size) == 0;
    free(bytes);
    return status;
}

/* While no pointers match, each read is as long as all before it: the files may be mere copies. */
static enum status same_bytes(const struct lfs_side sides[2], uint64_t size, bool *is_same)
{
    uint64_t unmatched = 0;

    *is_same = true;
    for (uint64_t offset = 0; offset < size && *is_same;) {
        struct part part;

        TRY(task_check_wanted(sides[0].session->task));
        TRY(find_part(sides, offset, true, &part));
        if (part.end <= offset) { /* a writer has shortened one */
            *is_same = false;
        } else if (part.is_same) {
            offset = part.end;
            unmatched = 0;
        } else {
            const uint64_t wanted = MIN_OF(MAX_OF(part.end - offset, unmatched), READ_MAX);
            const struct extent range = {offset, MIN_OF(wanted, size - offset)};

            TRY(same_range(sides, range, is_same));
            offset += range.size;
            unmatched += range.size;
        }
    }
    return STATUS_OK;
}

/* ---- Records. Their pages say nothing, so they are compared cell by cell, chains and all. ---- */

static enum status copy_out_once(const struct lfs_side *side, struct bfs_copy *copy)
{
    struct bfs_file *file;

    TRY(where_admit(side->session, &side->where, ACCESS_READ, &file));
    return bfs_copy_out(side->session->bfs, file, copy);
}

static enum status copy_out(const struct lfs_side *side, struct bfs_copy *copy)
{
    TRY(task_check_wanted(side->session->task));
    RETURN_TRANSACTION(side->session, BFS_TO_READ, 0, copy_out_once(side, copy));
}

static enum status same_cells(const struct lfs_side sides[2], struct bfs_copy copies[2],
                              bool *is_same)
{
    do {
        TRY(copy_out(&sides[0], &copies[0]));
        TRY(copy_out(&sides[1], &copies[1]));
        *is_same = span_compare((struct span){copies[0].cells, copies[0].size},
                                (struct span){copies[1].cells, copies[1].size}) == 0;
    } while (*is_same && copies[0].size > 0);
    return STATUS_OK;
}

static enum status same_records(const struct lfs_side sides[2], bool *is_same)
{
    struct bfs_copy copies[2] = {{.keeps_groups = true}, {.keeps_groups = true}};
    struct part whole;

    TRY(find_part(sides, 0, false, &whole));
    *is_same = whole.is_same;

    const enum status status = *is_same ? STATUS_OK : same_cells(sides, copies, is_same);

    free(copies[0].cells);
    free(copies[1].cells);
    return status;
}

enum status same_contents(const struct lfs_side sides[2], const struct lfs_info infos[2],
                          bool *is_same)
{
    const struct file_info *a = &infos[0].file;
    const struct file_info *b = &infos[1].file;

    *is_same = false;
    if (a->organization != b->organization)
        return STATUS_OK;
    if (a->organization != ORGANIZATION_DIRECT)
        return same_records(sides, is_same);
    return a->size == b->size ? same_bytes(sides, a->size, is_same) : STATUS_OK;
}

/* ---- Extended attributes ---- */

static bool take_xattr(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct xattr_cursor *cursor = CONTAINER_OF(visitor, struct xattr_cursor, visitor);

    cursor->is_found = span_compare(key, key_span(&cursor->name)) > 0;
    cursor->size = MIN_OF(value.size, XATTR_VALUE_BYTES_MAX);
    memcpy(cursor->value, value.data, cursor->size);
    key_set(&cursor->name, key);
    return false;
}

enum status xattr_next(const struct lfs_side *file, struct xattr_cursor *cursor)
{
    const struct key_buffer after = cursor->name;

    cursor->visitor.visit = take_xattr;
    cursor->is_found = false;
    return lfs_xattr(file->session, &file->where,
                     &(struct keyed_request){KEYED_SCAN, key_span(&after), .start = KEYED_AFTER,
                                             .visitor = &cursor->visitor});
}

static enum status pair_xattrs(const struct lfs_side sides[2], uint8_t *values, bool *is_same)
{
    struct xattr_cursor a = {0};
    struct xattr_cursor b = {0};

    a.value = values;
    b.value = values + XATTR_VALUE_BYTES_MAX;
    do {
        TRY(xattr_next(&sides[0], &a));
        TRY(xattr_next(&sides[1], &b));
        *is_same =
            a.is_found == b.is_found && span_compare(key_span(&a.name), key_span(&b.name)) == 0 &&
            span_compare((struct span){a.value, a.size}, (struct span){b.value, b.size}) == 0;
    } while (*is_same && a.is_found);
    return STATUS_OK;
}

enum status same_xattrs(const struct lfs_side sides[2], bool *is_same)
{
    uint8_t *values = malloc((size_t)2 * XATTR_VALUE_BYTES_MAX);
    const enum status status = values ? pair_xattrs(sides, values, is_same) : STATUS_NO_MEMORY;

    free(values);
    return status;
}
