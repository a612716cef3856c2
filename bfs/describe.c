/* Reading the descriptor of a file that is in core. Nothing here does I/O or fails. */
#include "describe.h"

struct file_id bfs_id(const struct bfs_file *file)
{
    return (struct file_id){file->descriptor.key, file->index, file->volume->number};
}

enum file_type bfs_type(const struct bfs_file *file)
{
    return file->descriptor.type;
}

uint32_t bfs_links(const struct bfs_file *file)
{
    return file->descriptor.links;
}

uint32_t bfs_owner(const struct bfs_file *file)
{
    return file->descriptor.owner;
}

void bfs_describe(const struct bfs_file *file, struct file_info *info)
{
    const struct descriptor *descriptor = &file->descriptor;
    const struct fosm_file_info contents = fosm_file_info(file->contents);
    const bool is_device = descriptor->type == FILE_CHARACTER || descriptor->type == FILE_BLOCK;

    *info = (struct file_info){
        .id = bfs_id(file),
        .type = descriptor->type,
        .organization = contents.organization,
        .attributes = descriptor->attributes,
        .rights = descriptor->rights,
        .has_grants = descriptor->auxiliaries[AUXILIARY_RIGHTS] != 0,
        .has_xattrs = descriptor->auxiliaries[AUXILIARY_XATTRS] != 0,
        .flags = descriptor->flags,
        .ctime = descriptor->ctime,
        .btime = descriptor->btime,
        .links = descriptor->links,
        .device = is_device ? descriptor->device : 0,
        .size = contents.length,
        .allocated = contents.allocated,
        .entries = descriptor->type == FILE_DIRECTORY ? contents.entries : 0,
    };
}

struct bfs_directory bfs_directory(const struct bfs_file *directory)
{
    assert(directory->descriptor.type == FILE_DIRECTORY);
    return directory->descriptor.directory;
}

/* A clone that shrinks goes on paying for its base, which nobody else is charged for. */
uint64_t bfs_cost(const struct bfs_file *file)
{
    if (file->descriptor.type == FILE_FREE)
        return 0;

    const struct fosm_file_info info = fosm_file_info(file->contents);

    return DESCRIPTOR_SIZE +
           MAX_OF(info.allocated, (uint64_t)info.base.records * file->volume->record_size);
}

struct bfs_balance bfs_balance(struct bfs_task *task, const struct bfs_file *account)
{
    assert(account->descriptor.type == FILE_ACCOUNT);
    disable_enter(&task->bfs->disable);
    const struct bfs_balance balance = account->descriptor.balance;
    disable_leave(&task->bfs->disable);
    return balance;
}

bool bfs_is_shared(const struct bfs_file *file)
{
    return descriptor_is_shared(&file->descriptor);
}

bool bfs_has_grants(const struct bfs_file *file)
{
    return descriptor_has_grants(&file->descriptor);
}

struct file_id bfs_share(const struct bfs_file *file)
{
    return file->descriptor.share;
}

bool bfs_has_records(const struct bfs_file *file)
{
    return file->descriptor.type == FILE_REGULAR &&
           fosm_file_info(file->contents).organization != ORGANIZATION_DIRECT;
}

bool file_needs_twins(const struct bfs_file *file)
{
    return file_id_equal(bfs_id(file), BFS_ROOT) ||
           (file->descriptor.type == FILE_DIRECTORY &&
            file_id_equal(file->descriptor.directory.parent, BFS_ROOT));
}
