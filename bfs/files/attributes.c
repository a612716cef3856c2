/* Altering a descriptor: its times, attributes and flags, a directory's info, an account's quota.
 */
#include "attributes.h"

#include "bfs/auxiliary.h"
#include "bfs/describe.h"
#include "bfs/file_latch.h"

#include <sys/stat.h>

#define CAPABILITY_XATTR "security.capability"

/* Clears set-id bits and capabilities, which the owner gave only to the contents as they were. */
static enum status drop_privileges(struct bfs_task *task, struct bfs_file *file)
{
    struct keyed_request request = {KEYED_GET, .key = span_of_text(CAPABILITY_XATTR)};
    const enum status status = auxiliary_read(task, file, AUXILIARY_XATTRS, &request);
    struct fosm_file_info holds;

    file->descriptor.attributes.mode &= ~(uint32_t)(S_ISUID | S_ISGID);
    if (status != STATUS_OK)
        return status == STATUS_NOT_FOUND ? STATUS_OK : status;
    request.op = KEYED_REMOVE;
    return auxiliary_change(task, file, AUXILIARY_XATTRS, &request, &holds);
}

enum status file_check_flags(struct bfs_task *task, const struct bfs_file *file,
                             enum alteration alteration)
{
    const uint32_t flags = file->descriptor.flags;
    const char *kind = file->descriptor.type == FILE_DIRECTORY ? "directory" : "file";

    if (alteration == ALTER_PROTECTION || task->bfs->repairs)
        return STATUS_OK;
    if (flags & FILE_IMMUTABLE)
        return TASK_FAIL(task->task, STATUS_IMMUTABLE, "the %s is immutable", kind);
    if (flags & FILE_APPEND_ONLY && alteration != ALTER_BY_ADDING && alteration != ALTER_BY_NESTING)
        return TASK_FAIL(task->task, STATUS_IMMUTABLE, "the %s is append-only", kind);
    return STATUS_OK;
}

enum status file_stamp(struct bfs_task *task, struct bfs_file *file, enum alteration alteration)
{
    const bool contents = alteration == ALTER_CONTENTS || alteration == ALTER_BY_ADDING;

    TRY(file_check_flags(task, file, alteration));
    TRY(file_touch(task, file));
    if (file->descriptor.type == FILE_REGULAR && task->account != 0 &&
        task->account != file->descriptor.owner)
        TRY(drop_privileges(task, file));
    file->descriptor.ctime = descriptor_now();
    file->is_drastic |= contents;
    if (contents)
        file->descriptor.attributes.mtime = file->descriptor.ctime;
    return STATUS_OK;
}

enum status bfs_set_attributes(struct bfs_task *task, struct bfs_file *file,
                               const struct file_attributes *attributes)
{
    TRY(file_stamp(task, file, ALTER_ATTRIBUTES));
    attributes_apply(&file->descriptor.attributes, attributes);
    return STATUS_OK;
}

enum status bfs_set_flags(struct bfs_task *task, struct bfs_file *file, uint32_t flags)
{
    assert(!(flags & ~FILE_FLAGS_ALL));
    TRY(file_stamp(task, file, ALTER_PROTECTION));
    if (flags != 0)
        bfs_use_feature(task, FEATURE_FILE_FLAGS);
    file->descriptor.flags = flags;
    return STATUS_OK;
}

enum status bfs_set_directory(struct bfs_task *task, struct bfs_file *directory,
                              struct bfs_directory info)
{
    assert(directory->descriptor.type == FILE_DIRECTORY);
    TRY(file_touch(task, directory));
    directory->descriptor.directory = info;
    if (fosm_file_info(directory->contents).length == 0)
        fosm_write_twice(directory->contents, file_needs_twins(directory));
    return STATUS_OK;
}

enum status bfs_set_quota(struct bfs_task *task, struct bfs_file *account, uint64_t quota)
{
    assert(account->descriptor.type == FILE_ACCOUNT);
    TRY(file_touch(task, account));
    disable_enter(&task->bfs->disable);
    account->descriptor.balance.quota = quota;
    disable_leave(&task->bfs->disable);
    return STATUS_OK;
}
