/* The table of open files: for each handle of the LFS, the node and the access that it has. */
#include "mount/open_files.h"

unsigned open_links_to(const struct open_files *files, uint64_t node)
{
    const size_t count = atomic_load(&files->link_count);
    unsigned open = 0;

    for (size_t i = 0; i < count; i++) {
        if ((files->links[i] & ~LFS_NODE_LINK) == node)
            open |= 1U << (files->links[i] & LFS_NODE_LINK) / NODE_LINK_UNIT;
    }
    return open;
}

bool may_be_mapped(const struct open_files *files, uint64_t node)
{
    for (uint32_t handle = 1; handle <= files->last_handle; handle++) {
        const struct open_file *file = &files->by_handle[handle];

        if (file->node == node && file->access == ACCESS_BOTH && !file->is_direct)
            return true;
    }
    return false;
}

void distrust_size(struct open_files *files, uint64_t node)
{
    for (uint32_t handle = 1; handle <= files->last_handle; handle++) {
        if (files->by_handle[handle].node == node)
            files->by_handle[handle].kernel_knows_size = false;
    }
}

uint32_t find_handle(struct mount *mount, uint64_t node, enum access access, uint32_t after)
{
    const struct open_files *files = &mount->files;
    uint32_t found = 0;

    disable_enter(&mount->disable);
    for (uint32_t handle = after + 1; handle <= files->last_handle && found == 0; handle++) {
        if (files->by_handle[handle].node == node && !(access & ~files->by_handle[handle].access))
            found = handle;
    }
    disable_leave(&mount->disable);
    return found;
}

/* NULL if the number is out of range. */
static struct open_file *file_at(struct mount *mount, uint64_t handle)
{
    return handle <= LFS_USER_HANDLES_MAX ? &mount->files.by_handle[handle] : NULL;
}

struct open_file open_files_get(struct mount *mount, uint64_t handle)
{
    const struct open_file *file = file_at(mount, handle);

    disable_enter(&mount->disable);
    const struct open_file found = file ? *file : (struct open_file){0};
    disable_leave(&mount->disable);
    return found;
}

struct lfs_where at_open_file(struct mount *mount, uint64_t node, const struct fuse_file_info *file,
                              enum access access)
{
    const bool allows = file && open_files_get(mount, file->fh).access & access;

    return (struct lfs_where){.node = node, .file = allows ? (uint32_t)file->fh : 0};
}

bool open_files_add(struct mount *mount, uint32_t handle, struct open_file file)
{
    struct open_files *files = &mount->files;
    const bool has_room = !node_is_link(file.node) || files->link_count < OPEN_LINKS_MAX;

    if (has_room) {
        *file_at(mount, handle) = file;
        files->last_handle = MAX_OF(files->last_handle, handle);
    }
    if (has_room && node_is_link(file.node))
        files->links[files->link_count++] = file.node;
    return has_room;
}

bool open_files_remove(struct mount *mount, uint64_t handle)
{
    struct open_files *files = &mount->files;
    struct open_file *file = file_at(mount, handle);

    if (!file)
        return false;
    disable_enter(&mount->disable);

    const uint64_t node = file->node;

    *file = (struct open_file){0};
    while (files->last_handle > 0 && files->by_handle[files->last_handle].node == 0)
        files->last_handle--;
    if (node_is_link(node)) {
        size_t i = 0;

        while (files->links[i] != node)
            i++;
        files->links[i] = files->links[--files->link_count];
    }
    disable_leave(&mount->disable);
    return node != 0;
}

void handle_close(struct worker *worker, uint32_t handle)
{
    bool changed;

    if (handle != 0)
        lfs_close(worker->session, handle, false, &changed);
}
