/* Making a file: a free descriptor gets a new key and its first attributes. */
#include "create.h"

#include "describe.h"
#include "file_latch.h"
#include "vdf.h"

static enum status allocate_descriptor(struct bfs_task *task, struct volume *volume,
                                       struct bfs_file **out)
{
    for (;;) {
        uint32_t index;

        TRY(vdf_take_index(task, volume, &index));
        const enum status status = file_latch_index(task, volume->number, index, out);
        if (status == STATUS_OK && (*out)->descriptor.type == FILE_FREE)
            return file_touch(task, *out);
        if (status != STATUS_DAMAGED)
            TRY(status);
    }
}

enum status bfs_create(struct bfs_task *task, const struct bfs_template *template,
                       struct bfs_file **out)
{
    struct volume *volume = &task->bfs->volumes[template->volume];
    const struct timespec time = descriptor_now();
    struct descriptor descriptor = {
        .type = template->type,
        .rights = {.links = true, .anyone = ACCESS_NONE, .owner = ACCESS_BOTH},
        .owner = template->owner,
        .attributes = {.atime = time, .mtime = time},
        .ctime = time,
        .btime = time,
    };

    attributes_apply(&descriptor.attributes, &template->attributes);
    if (template->type == FILE_CHARACTER || template->type == FILE_BLOCK)
        descriptor.device = template->device;
    TRY(allocate_descriptor(task, volume, out));
    disable_enter(&task->bfs->disable);
    descriptor.key = ++volume->last_key;
    (*out)->descriptor = descriptor;
    disable_leave(&task->bfs->disable);
    fosm_organize(task->fosm, (*out)->contents, template->organization);
    fosm_write_twice((*out)->contents, file_needs_twins(*out));
    return STATUS_OK;
}

enum status file_create_beside(struct bfs_task *task, const struct bfs_file *like,
                               enum file_type type, enum organization organization,
                               struct bfs_file **out)
{
    const struct bfs_template template = {
        .type = type,
        .organization = organization,
        .volume = like->volume->number,
        .owner = like->descriptor.owner,
    };

    return bfs_create(task, &template, out);
}

enum status bfs_create_beside(struct bfs_task *task, const struct bfs_file *like,
                              struct bfs_file **out)
{
    return file_create_beside(task, like, FILE_REGULAR, ORGANIZATION_DIRECT, out);
}
