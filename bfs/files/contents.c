/*
 * Reading and altering a file's contents. The FOSM does the work; this adds the checks and times.
 */
#include "attributes.h"

#include "bfs/handle.h"

static enum status require_direct(struct bfs_task *task, const struct bfs_file *file)
{
    if (fosm_file_info(file->contents).organization == ORGANIZATION_DIRECT)
        return STATUS_OK;
    return TASK_FAIL(task->task, STATUS_WRONG_TYPE, "holds records, not bytes");
}

enum status bfs_read(struct bfs_task *task, struct bfs_file *file, uint64_t offset, uint8_t *bytes,
                     size_t size, size_t *done)
{
    TRY(require_direct(task, file));
    return fosm_read(task->fosm, file->contents, offset, bytes, size, done);
}

enum status bfs_find_data(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                          struct extent *data)
{
    TRY(require_direct(task, file));
    return fosm_find_data(task->fosm, file->contents, offset, data);
}

enum status bfs_find_piece(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                           struct file_piece *piece)
{
    TRY(require_direct(task, file));
    *piece = fosm_find_piece(task->fosm, file->contents, offset);
    return STATUS_OK;
}

enum status bfs_fingerprint(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                            uint32_t level, struct fingerprint *out)
{
    return fosm_fingerprint(task->fosm, file->contents, offset, level, out);
}

enum status bfs_write(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                      struct span bytes)
{
    const uint64_t length = fosm_file_info(file->contents).length;

    TRY(require_direct(task, file));
    if (bytes.size > 0)
        TRY(file_stamp(task, file, offset == length ? ALTER_BY_ADDING : ALTER_CONTENTS));
    if (bytes.size > 0 && offset < length)
        handles_note_overwrite(file);
    return fosm_write(task->fosm, file->contents, offset, bytes);
}

enum status bfs_append(struct bfs_task *task, struct bfs_file *file, struct span bytes,
                       uint64_t *offset)
{
    *offset = fosm_file_info(file->contents).length;
    return bfs_write(task, file, *offset, bytes);
}

/*
 * Stamps a file that is to lose blocks. A large one gets an orphan to take them, which is then
 * freed in steps.
 */
static enum status prepare_cut(struct bfs_task *task, struct bfs_file *file,
                               struct fosm_file **orphan)
{
    struct bfs_file *made;

    *orphan = NULL;
    TRY(file_stamp(task, file, ALTER_CONTENTS));
    handles_note_overwrite(file);
    if (!fosm_is_large(file->contents))
        return STATUS_OK;
    TRY(bfs_create_beside(task, file, &made));
    *orphan = made->contents;
    return STATUS_OK;
}

enum status bfs_truncate(struct bfs_task *task, struct bfs_file *file, uint64_t length)
{
    struct fosm_orphan orphan = {0};

    TRY(require_direct(task, file));
    if (length >= fosm_file_info(file->contents).length) {
        TRY(file_stamp(task, file, ALTER_CONTENTS));
        return fosm_truncate(task->fosm, file->contents, length, NULL);
    }
    if (fosm_is_large(file->contents)) {
        bfs_pause(task);
        const enum status status =
            fosm_count_truncate(task->fosm, file->contents, length, &orphan.records);
        bfs_resume(task);
        TRY(status);
    }
    bfs_will_free(task);
    TRY(prepare_cut(task, file, &orphan.file));
    return fosm_truncate(task->fosm, file->contents, length, orphan.file ? &orphan : NULL);
}

enum status bfs_punch(struct bfs_task *task, struct bfs_file *file, struct extent hole)
{
    struct fosm_orphan orphan = {0};

    TRY(require_direct(task, file));
    if (fosm_is_large(file->contents)) {
        bfs_pause(task);
        const enum status status =
            fosm_count_punch(task->fosm, file->contents, hole, &orphan.records);
        bfs_resume(task);
        TRY(status);
    }
    bfs_will_free(task);
    TRY(prepare_cut(task, file, &orphan.file));
    return fosm_punch(task->fosm, file->contents, hole, orphan.file ? &orphan : NULL);
}

enum status bfs_clear(struct bfs_task *task, struct bfs_file *file)
{
    struct fosm_file *orphan;

    TRY(prepare_cut(task, file, &orphan));
    if (orphan)
        fosm_swap(task->fosm, file->contents, orphan);
    return fosm_free_some(task->fosm, file->contents);
}

enum status bfs_keyed(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request)
{
    if (fosm_file_info(file->contents).organization == ORGANIZATION_DIRECT)
        return TASK_FAIL(task->task, STATUS_WRONG_TYPE, "holds bytes, not records");
    if (keyed_op_changes(request->op))
        TRY(file_stamp(task, file, request->op == KEYED_INSERT ? ALTER_BY_ADDING : ALTER_CONTENTS));
    return fosm_keyed(task->fosm, file->contents, request);
}

enum status bfs_swap(struct bfs_task *task, struct bfs_file *a, struct bfs_file *b)
{
    TRY(file_stamp(task, a, ALTER_CONTENTS));
    TRY(file_stamp(task, b, ALTER_CONTENTS));
    handles_note_overwrite(a);
    handles_note_overwrite(b);
    fosm_swap(task->fosm, a->contents, b->contents);
    return STATUS_OK;
}
