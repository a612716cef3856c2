/* Ops about what is known of files: stat, setattr, list. */
#include "server/op.h"

#define EVERY_ATTRIBUTE                                                                            \
    (ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID | ATTRIBUTE_ATIME | ATTRIBUTE_MTIME)

/* JSON takes at most six bytes for one of a name. */
_Static_assert((LFS_NAME_MAX + LFS_PATH_MAX) * UINT64_C(6) + KIB <= SESSION_SCRATCH_SIZE,
               "any entry fits on a page");

static void put_identity(struct wire_writer *writer, const struct file_info *file)
{
    wire_put_text(writer, "type", wire_file_types[file->type]);
    wire_put_number(writer, "volume_number", file->id.volume);
    wire_put_number(writer, "index", file->id.index);
    wire_put_number(writer, "key", file->id.key);
}

static void put_info(struct wire_writer *writer, const struct lfs_info *info, const char *target)
{
    const struct file_info *file = &info->file;
    struct file_attributes attributes = file->attributes;

    attributes.given = EVERY_ATTRIBUTE;
    put_identity(writer, file);
    wire_put_name(writer, "volume", info->volume);
    wire_put_text(writer, "organization", wire_organizations[file->organization]);
    wire_put_number(writer, "size", file->size);
    wire_put_number(writer, "allocated", file->allocated);
    wire_put_number(writer, "links", file->links);
    wire_put_attributes(writer, &attributes);
    wire_put_time(writer, "ctime", file->ctime);
    wire_put_time(writer, "btime", file->btime);
    if (file->organization == ORGANIZATION_KEYED)
        wire_put_number(writer, "entries", file->entries);
    if (file->type == FILE_CHARACTER || file->type == FILE_BLOCK)
        wire_put_number(writer, "device", file->device);
    if (target)
        wire_put_name(writer, "target", target);
}

static enum status op_stat(struct request *request)
{
    const struct lfs_where where = request_where(request);
    char target[LFS_PATH_MAX + 1];
    struct lfs_info info;

    TRY(lfs_stat(request->session->user, &where, &info));

    const bool has_target = info.file.type == FILE_SYMLINK && where.path;

    if (has_target)
        TRY(lfs_read_symlink(request->session->user, where.path, target));
    put_info(&request->reply, &info, has_target ? target : NULL);
    return STATUS_OK;
}

static enum status op_setattr(struct request *request)
{
    const struct lfs_where where = request_where(request);
    const struct file_attributes attributes = request_attributes(request);

    return lfs_set_attributes(request->session->user, &where, &attributes);
}

/* One reply's worth of a listing: a line of JSON for each entry. */
struct page {
    struct lfs_lister lister;
    struct wire_writer lines;
    uint64_t room; /* for entries, by the client's limit */
    bool has_more;
};

static bool take_entry(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct page *page = CONTAINER_OF(lister, struct page, lister);
    struct wire_writer lines = page->lines;

    wire_begin_object(&lines, NULL);
    wire_put_name(&lines, "name", entry->name);
    if (entry->status == STATUS_OK) {
        put_info(&lines, &entry->info, entry->target);
    } else {
        put_identity(&lines, &entry->info.file);
        wire_put_error(&lines, status_code(entry->status), status_message(entry->status));
    }
    wire_end_line(&lines);
    page->has_more = lines.overflowed || page->room == 0;
    if (!page->has_more) {
        page->lines = lines;
        page->room--;
    }
    return !page->has_more;
}

static enum status op_list(struct request *request)
{
    struct session *session = request->session;
    const struct lfs_where where = request_where(request);
    const char *after = request_name(request, "after");
    struct page page = {
        .lister.take = take_entry,
        .lines = wire_writer_on(session->scratch, sizeof session->scratch),
        .room = request_number(request, "limit", UINT32_MAX),
    };

    TRY(lfs_list(session->user, &where, after ? after : "", &page.lister));
    wire_put_flag(&request->reply, "more", page.has_more);
    request_reply_with(request, wire_written(&page.lines));
    return STATUS_OK;
}

static const struct member list_members[] = {
    {"after", MEMBER_NAME, OPTIONAL, .most = LFS_NAME_MAX},
    {"limit", MEMBER_NUMBER, OPTIONAL, .least = 1, .most = UINT32_MAX},
    {0},
};

const struct op ops_info[] = {
    {"stat", op_stat, .members = {members_where}},
    {"setattr", op_setattr, {members_where, members_attributes}, .changes_file = true},
    {"list", op_list, .members = {members_where, list_members}},
    {0},
};
