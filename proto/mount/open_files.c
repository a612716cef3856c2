/* The table of open files: for each handle of the LFS, the node and the access that it has. */
#include "mount/open_files.h"

static uint32_t first_handle(const struct open_files *files, uint64_t node)
{
    return files->buckets[hash_of_file(node) % OPEN_FILE_BUCKETS];
}

struct openings openings_of(const struct open_files *files, uint64_t node)
{
    struct openings openings = {0};

    for (uint32_t at = first_handle(files, node); at != 0; at = files->by_handle[at].next) {
        const struct open_file *file = &files->by_handle[at];

        if ((file->node ^ node) & ~LFS_NODE_LINK)
            continue;
        openings.nodes |= bit_of_node(file->node);
        if (file->access & ACCESS_READ && !file->is_direct)
            openings.cached |= bit_of_node(file->node);
        if (file->access == ACCESS_BOTH && !file->is_direct)
            openings.mappable |= bit_of_node(file->node);
        openings.is_foreign = file->is_foreign;
    }
    return openings;
}

void distrust_size(struct open_files *files, uint64_t node)
{
    for (uint32_t at = first_handle(files, node); at != 0; at = files->by_handle[at].next) {
        if (files->by_handle[at].node == node)
            files->by_handle[at].kernel_knows_size = false;
    }
}

uint32_t find_handle(struct mount *mount, uint64_t node, enum access access, uint32_t after)
{
    const struct open_file *all = mount->files.by_handle;

    disable_enter(&mount->disable);

    uint32_t at = first_handle(&mount->files, node);

    while (at != 0 && (at <= after || all[at].node != node || access & ~all[at].access))
        at = all[at].next;
    disable_leave(&mount->disable);
    return at;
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

struct lfs_where at_open_file(struct mount *mount, uint64_t node, uint64_t handle,
                              enum access access)
{
    const struct open_file file = open_files_get(mount, handle);

    return (struct lfs_where){.node = node,
                              .file = file.access & access ? (uint32_t)handle : 0,
                              .opening = opening_for(file.is_concurrent)};
}

/* What leads to the handle's place in its bucket. */
static uint32_t *place_of(struct open_files *files, uint64_t node, uint32_t handle)
{
    uint32_t *place = &files->buckets[hash_of_file(node) % OPEN_FILE_BUCKETS];

    while (*place != 0 && *place < handle)
        place = &files->by_handle[*place].next;
    return place;
}

void open_files_add(struct open_files *files, uint32_t handle, struct open_file file)
{
    uint32_t *place = place_of(files, file.node, handle);

    file.next = *place;
    *place = handle;
    files->by_handle[handle] = file;
    files->link_count += node_is_link(file.node);
}

bool open_files_remove(struct mount *mount, uint64_t handle)
{
    struct open_file *file = file_at(mount, handle);

    if (!file)
        return false;
    disable_enter(&mount->disable);

    const uint64_t node = file->node;

    if (node != 0)
        *place_of(&mount->files, node, (uint32_t)handle) = file->next;
    mount->files.link_count -= node_is_link(node);
    *file = (struct open_file){0};
    disable_leave(&mount->disable);
    return node != 0;
}

void handle_close(struct worker *worker, uint32_t handle)
{
    bool changed;

    if (handle != 0)
        lfs_close(worker->session, handle, false, &changed);
}
