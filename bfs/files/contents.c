/* Making files, and reading and altering their descriptors and contents. */
#include "bfs/state.h"

#include <sys/stat.h>

#define CAPABILITY_XATTR "security.capability"

static struct timespec now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_REALTIME, &time);
    return time;
}

/* The owner gave these to the program that was there, not to whatever another user makes of it. */
static enum status drop_privileges(struct bfs_task *task, struct bfs_file *file)
{
    struct keyed_request request = {KEYED_GET, .key = span_of_text(CAPABILITY_XATTR)};
    const enum status status = companion_read(task, file, COMPANION_XATTRS, &request);
    struct fosm_file_info holds;

    file->descriptor.attributes.mode &= ~(uint32_t)(S_ISUID | S_ISGID);
    if (status != STATUS_OK)
        return status == STATUS_NOT_FOUND ? STATUS_OK : status;
    request.op = KEYED_REMOVE;
    return companion_change(task, file, COMPANION_XATTRS, &request, &holds);
}

enum status file_stamp(struct bfs_task *task, struct bfs_file *file, bool contents)
{
    TRY(claim_touch(task, file));
    if (file->descriptor.type == FILE_REGULAR && task->account != 0 &&
        task->account != file->descriptor.owner)
        TRY(drop_privileges(task, file));
    file->descriptor.ctime = now();
    file->drastic |= contents;
    if (contents)
        file->descriptor.attributes.mtime = file->descriptor.ctime;
    return STATUS_OK;
}

static void apply_attributes(struct file_attributes *to, const struct file_attributes *from)
{
    if (from->given & ATTRIBUTE_MODE)
        to->mode = from->mode & FILE_MODE_MASK;
    if (from->given & ATTRIBUTE_UID)
        to->uid = from->uid;
    if (from->given & ATTRIBUTE_GID)
        to->gid = from->gid;
    if (from->given & ATTRIBUTE_ATIME)
        to->atime = from->atime;
    if (from->given & ATTRIBUTE_MTIME)
        to->mtime = from->mtime;
}

/* ---- Making ---- */

bool file_needs_twins(const struct bfs_file *file)
{
    return file_id_equal(bfs_id(file), BFS_ROOT) ||
           (file->descriptor.type == FILE_DIRECTORY &&
            file_id_equal(file->descriptor.place.parent, BFS_ROOT));
}

static enum status claim_free_descriptor(struct bfs_task *task, struct volume *volume,
                                         struct bfs_file **out)
{
    for (;;) {
        uint32_t index;

        TRY(vdf_take_index(task, volume, &index));
        const enum status status = claim_index(task, volume->number, index, out);
        if (status == STATUS_OK && (*out)->descriptor.type == FILE_FREE)
            return claim_touch(task, *out);
        if (status != STATUS_DAMAGED)
            TRY(status);
    }
}

enum status bfs_create(struct bfs_task *task, const struct bfs_template *template,
                       struct bfs_file **out)
{
    struct volume *volume = &task->bfs->volumes[template->volume];
    const struct timespec time = now();
    struct descriptor descriptor = {
        .type = template->type,
        .rights = {.links = true, .anyone = ACCESS_NONE, .owner = ACCESS_BOTH},
        .owner = template->owner,
        .attributes = {.atime = time, .mtime = time},
        .ctime = time,
        .btime = time,
    };

    apply_attributes(&descriptor.attributes, &template->attributes);
    if (template->type == FILE_CHARACTER || template->type == FILE_BLOCK)
        descriptor.device = template->device;
    TRY(claim_free_descriptor(task, volume, out));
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

/* ---- Descriptors ---- */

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
        .has_grants = descriptor->companions[COMPANION_RIGHTS] != 0,
        .ctime = descriptor->ctime,
        .btime = descriptor->btime,
        .links = descriptor->links,
        .device = is_device ? descriptor->device : 0,
        .size = contents.length,
        .allocated = contents.allocated,
        .entries = descriptor->type == FILE_DIRECTORY ? contents.entries : 0,
    };
}

uint32_t bfs_owner(const struct bfs_file *file)
{
    return file->descriptor.owner;
}

enum status bfs_add_links(struct bfs_task *task, struct bfs_file *file, int32_t count)
{
    const int64_t links = (int64_t)file->descriptor.links + count;

    if (count > 0 && links > (file->descriptor.type == FILE_DIRECTORY ? INT32_MAX : FILE_LINKS_MAX))
        return TASK_FAIL(task->task, STATUS_LIMIT, "too many hard links");
    if (links <= 0) {
        TRY(lock_check_deletion(task, file));
        TRY(bfs_require_unchained(task, file));
    }
    TRY(file_stamp(task, file, false));
    file->descriptor.links = (uint32_t)MAX_OF(links, 0);
    file->drastic |= links <= 0;
    if (links <= 0)
        access_note_deletion(file);
    return STATUS_OK;
}

enum status bfs_set_attributes(struct bfs_task *task, struct bfs_file *file,
                               const struct file_attributes *attributes)
{
    TRY(file_stamp(task, file, false));
    apply_attributes(&file->descriptor.attributes, attributes);
    return STATUS_OK;
}

struct bfs_directory bfs_directory(const struct bfs_file *directory)
{
    assert(directory->descriptor.type == FILE_DIRECTORY);
    return directory->descriptor.place;
}

enum status bfs_set_directory(struct bfs_task *task, struct bfs_file *directory,
                              struct bfs_directory place)
{
    assert(directory->descriptor.type == FILE_DIRECTORY);
    TRY(claim_touch(task, directory));
    directory->descriptor.place = place;
    if (fosm_file_info(directory->contents).length == 0)
        fosm_write_twice(directory->contents, file_needs_twins(directory));
    return STATUS_OK;
}

uint64_t bfs_cost(const struct bfs_file *file)
{
    return file->descriptor.type == FILE_FREE
               ? 0
               : DESCRIPTOR_SIZE + fosm_file_info(file->contents).allocated;
}

struct bfs_balance bfs_balance(struct bfs_task *task, const struct bfs_file *account)
{
    assert(account->descriptor.type == FILE_ACCOUNT);
    disable_enter(&task->bfs->disable);
    const struct bfs_balance balance = account->descriptor.balance;
    disable_leave(&task->bfs->disable);
    return balance;
}

enum status bfs_set_quota(struct bfs_task *task, struct bfs_file *account, uint64_t quota)
{
    assert(account->descriptor.type == FILE_ACCOUNT);
    TRY(claim_touch(task, account));
    disable_enter(&task->bfs->disable);
    account->descriptor.balance.quota = quota;
    disable_leave(&task->bfs->disable);
    return STATUS_OK;
}

/* ---- Contents ---- */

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

enum status bfs_write(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                      struct span bytes)
{
    TRY(require_direct(task, file));
    if (bytes.size > 0)
        TRY(file_stamp(task, file, true));
    return fosm_write(task->fosm, file->contents, offset, bytes);
}

enum status bfs_append(struct bfs_task *task, struct bfs_file *file, struct span bytes,
                       uint64_t *offset)
{
    *offset = fosm_file_info(file->contents).length;
    return bfs_write(task, file, *offset, bytes);
}

/* Readies a file to be cut. A bulky one gets a scrap file, which, having no links, is freed. */
static enum status prepare_cut(struct bfs_task *task, struct bfs_file *file,
                               struct fosm_file **scrap)
{
    struct bfs_file *made;

    *scrap = NULL;
    TRY(file_stamp(task, file, true));
    if (!fosm_is_large(file->contents))
        return STATUS_OK;
    TRY(bfs_create_beside(task, file, &made));
    *scrap = made->contents;
    return STATUS_OK;
}

enum status bfs_truncate(struct bfs_task *task, struct bfs_file *file, uint64_t length)
{
    struct fosm_orphan scrap = {0};

    TRY(require_direct(task, file));
    if (length >= fosm_file_info(file->contents).length) {
        TRY(file_stamp(task, file, true));
        return fosm_truncate(task->fosm, file->contents, length, NULL);
    }
    if (fosm_is_large(file->contents)) {
        bfs_pause(task);
        const enum status status =
            fosm_count_truncate(task->fosm, file->contents, length, &scrap.records);
        bfs_resume(task);
        TRY(status);
    }
    bfs_will_free(task);
    TRY(prepare_cut(task, file, &scrap.file));
    return fosm_truncate(task->fosm, file->contents, length, scrap.file ? &scrap : NULL);
}

enum status bfs_punch(struct bfs_task *task, struct bfs_file *file, struct extent hole)
{
    struct fosm_orphan scrap = {0};

    TRY(require_direct(task, file));
    if (fosm_is_large(file->contents)) {
        bfs_pause(task);
        const enum status status =
            fosm_count_punch(task->fosm, file->contents, hole, &scrap.records);
        bfs_resume(task);
        TRY(status);
    }
    bfs_will_free(task);
    TRY(prepare_cut(task, file, &scrap.file));
    return fosm_punch(task->fosm, file->contents, hole, scrap.file ? &scrap : NULL);
}

enum status bfs_clear(struct bfs_task *task, struct bfs_file *file)
{
    struct fosm_file *scrap;

    TRY(prepare_cut(task, file, &scrap));
    if (scrap)
        fosm_swap(task->fosm, file->contents, scrap);
    return fosm_free_some(task->fosm, file->contents);
}

enum status bfs_keyed(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request)
{
    if (fosm_file_info(file->contents).organization == ORGANIZATION_DIRECT)
        return TASK_FAIL(task->task, STATUS_WRONG_TYPE, "holds bytes, not records");
    if (keyed_op_changes(request->op))
        TRY(file_stamp(task, file, true));
    return fosm_keyed(task->fosm, file->contents, request);
}

enum status bfs_swap(struct bfs_task *task, struct bfs_file *a, struct bfs_file *b)
{
    TRY(file_stamp(task, a, true));
    TRY(file_stamp(task, b, true));
    fosm_swap(task->fosm, a->contents, b->contents);
    return STATUS_OK;
}
