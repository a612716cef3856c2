/* Ops on attributes and directories: stat, shared_size, setattr, setflags, list. */
#include "server/listing.h"

#define EVERY_ATTRIBUTE                                                                            \
    (ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID | ATTRIBUTE_ATIME | ATTRIBUTE_MTIME)

/*
 * Unless it is followed, a link to a directory has a type of its own. So no program that walks a
 * tree goes through one unawares, least of all one that removes the tree.
 */
static void put_identity(struct wire_writer *writer, const struct lfs_info *info, bool is_followed)
{
    const struct file_info *file = &info->file;
    const bool is_directory_link =
        file->type == FILE_DIRECTORY && info->link != ACCESS_NONE && !is_followed;

    wire_put_text(writer, "type",
                  is_directory_link ? WIRE_DIRECTORY_LINK : wire_file_types[file->type]);
    wire_put_name(writer, "volume", info->volume);
    wire_put_number(writer, "volume_number", file->id.volume);
    wire_put_number(writer, "index", file->id.index);
    wire_put_number(writer, "key", file->id.key);
    if (info->link != ACCESS_NONE)
        wire_put_text(writer, "link", wire_access_rights[info->link]);
}

static void put_info(struct wire_writer *writer, const struct lfs_info *info, const char *target,
                     bool is_followed)
{
    const struct file_info *file = &info->file;
    struct file_attributes attributes = file->attributes;

    attributes.given = EVERY_ATTRIBUTE;
    put_identity(writer, info, is_followed);
    wire_put_name(writer, "owner", info->owner);
    wire_put_text(writer, "allowed", wire_access_rights[info->allowed]);
    if (info->in_share)
        wire_put_flag(writer, "in_shared_directory", true);
    wire_put_text(writer, "organization", wire_organizations[file->organization]);
    wire_put_number(writer, "size", file->size);
    wire_put_number(writer, "allocated", file->allocated);
    wire_put_number(writer, "links", file->links);
    wire_put_attributes(writer, &attributes);
    wire_put_time(writer, "ctime", file->ctime);
    wire_put_time(writer, "btime", file->btime);
    if (file->type == FILE_DIRECTORY)
        wire_put_number(writer, "entries", file->entries);
    if (file->type == FILE_CHARACTER || file->type == FILE_BLOCK)
        wire_put_number(writer, "device", file->device);
    for (size_t i = 0; wire_file_flags[i]; i++) {
        if (file->flags & 1U << i)
            wire_put_flag(writer, wire_file_flags[i], true);
    }
    if (file->has_xattrs)
        wire_put_flag(writer, "has_xattrs", true);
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
        TRY(lfs_read_symlink(request->session->user, &(struct lfs_where){.path = where.path},
                             target));
    put_info(&request->reply, &info, has_target ? target : NULL, where.follow);
    return STATUS_OK;
}

static enum status op_shared_size(struct request *request)
{
    const struct lfs_where where = request_where(request);
    uint64_t bytes = 0;

    TRY(lfs_shared_size(request->session->user, &where, &bytes));
    wire_put_number(&request->reply, "shared", bytes);
    return STATUS_OK;
}

static enum status op_setattr(struct request *request)
{
    const struct lfs_where where = request_where(request);
    const struct file_attributes attributes = request_attributes(request);

    return lfs_set_attributes(request->session->user, &where, &attributes);
}

static enum status op_setflags(struct request *request)
{
    const struct lfs_where where = request_where(request);
    uint32_t given = 0;
    uint32_t flags = 0;

    for (size_t i = 0; wire_file_flags[i]; i++) {
        given |= (uint32_t)request_has(request, wire_file_flags[i]) << i;
        flags |= (uint32_t)request_flag(request, wire_file_flags[i], false) << i;
    }
    return lfs_set_flags(request->session->user, &where, given, flags);
}

struct page {
    struct lfs_lister lister;
    struct listing listing;
    uint64_t room; /* for entries, by the client's limit */
};

static void put_entry_error(struct wire_writer *row, const struct lfs_entry *entry)
{
    struct task why = {0};

    if (entry->status == STATUS_DENIED && entry->info.file.id.key == 0)
        task_explain(&why, entry->status, LFS_OWNERS_LINK);
    else if (entry->status == STATUS_DENIED && entry->info.link != ACCESS_NONE)
        task_explain(&why, entry->status, "the owner no longer allows this link");
    else if (entry->status == STATUS_OFFLINE)
        task_explain(&why, entry->status, "volume %s is not attached", entry->info.volume);
    wire_put_error(row, status_code(entry->status), task_cause(&why, entry->status));
}

static bool take_entry(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct page *page = CONTAINER_OF(lister, struct page, lister);
    struct wire_writer row = listing_begin_row(&page->listing);

    wire_put_name(&row, "name", entry->name);
    if (entry->status == STATUS_OK) {
        put_info(&row, &entry->info, entry->target, false);
    } else {
        put_identity(&row, &entry->info, false);
        put_entry_error(&row, entry);
    }
    page->listing.is_full |= page->room-- == 0;
    return listing_add_row(&page->listing, row);
}

static enum status op_list(struct request *request)
{
    struct session *session = request->session;
    const struct lfs_where where = request_where(request);
    const char *after = request_name(request, "after");
    struct page page = {
        .lister.take = take_entry,
        .lister.skips_damage = request_flag(request, "skip_damage", false),
        .listing = listing_begin(request),
        .room = request_number(request, "limit", UINT32_MAX),
    };

    TRY(lfs_list(session->user, &where, after ? after : "", &page.lister));
    wire_put_flag(&request->reply, "more", page.listing.is_full);
    if (page.lister.has_skipped)
        wire_put_flag(&request->reply, "skipped", true);
    request_reply_with(request, wire_written(&page.listing.lines));
    return STATUS_OK;
}

static const struct member list_members[] = {
    {"after", MEMBER_NAME, OPTIONAL, .most = LFS_NAME_MAX},
    {"limit", MEMBER_NUMBER, OPTIONAL, .least = 1, .most = UINT32_MAX},
    {"skip_damage", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member flags_members[] = {
    {"immutable", MEMBER_FLAG, .is_required = OPTIONAL},
    {"append_only", MEMBER_FLAG, .is_required = OPTIONAL},
    {"no_dump", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

const struct op ops_info[] = {
    {"stat", op_stat, .members = {members_where}},
    {"shared_size", op_shared_size, .members = {members_where}},
    {"setattr", op_setattr, {members_where, members_attributes}, .changes_file = true},
    {"setflags", op_setflags, .members = {members_where, flags_members}},
    {"list", op_list, .members = {members_where, list_members}},
    {0},
};
