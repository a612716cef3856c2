/* Ops about users and their sessions: user_add, user_set, user_remove, user_list, who. */
#include "server/listing.h"

#define HOST_ID_MAX (UINT32_MAX - 1) /* the last value means "none" to the kernel */

static enum status read_settings(struct request *request, struct lfs_user_settings *settings)
{
    const bool has_uid = request_has(request, "uid");
    const bool has_gid = request_has(request, "gid");
    const int bindings = has_uid + has_gid + request_flag(request, "unbound", false);

    if (bindings > 1)
        return REQUEST_REFUSE(request, "give only one of \"uid\", \"gid\" and \"unbound\"");
    *settings = (struct lfs_user_settings){
        .sets_binding = bindings > 0,
        .binding = has_gid ? LFS_BY_GID : LFS_UNBOUND,
        .bound_to = (uint32_t)request_number(request, has_uid ? "uid" : "gid", 0),
        .sets_quota = request_has(request, "quota"),
        .quota = request_number(request, "quota", 0),
    };
    if (has_uid)
        settings->binding = LFS_BY_UID;
    return STATUS_OK;
}

static enum status op_user_add(struct request *request)
{
    struct lfs_user_settings settings;

    TRY(read_settings(request, &settings));
    return lfs_add_user(request->session->user, request_name(request, "name"), &settings);
}

static enum status op_user_set(struct request *request)
{
    struct lfs_user_settings settings;

    TRY(read_settings(request, &settings));
    return lfs_set_user(request->session->user, request_name(request, "name"), &settings);
}

static enum status op_user_remove(struct request *request)
{
    return lfs_remove_user(request->session->user, request_name(request, "name"));
}

void reply_put_user(struct wire_writer *writer, const struct lfs_user_info *user)
{
    wire_put_name(writer, "name", user->name);
    if (user->binding != LFS_UNBOUND)
        wire_put_number(writer, user->binding == LFS_BY_UID ? "uid" : "gid", user->bound_to);
    wire_put_flag(writer, "first", user->is_first);
    wire_put_number(writer, "sessions", user->sessions);
    wire_put_number(writer, "quota", user->quota);
    wire_put_number(writer, "used", user->used);
}

/* The cursor is the last name that was sent. */
static enum status op_user_list(struct request *request)
{
    const char *cursor = request_name(request, "cursor");
    struct listing listing = listing_begin(request);
    char after[LISTING_CURSOR_MAX + 1];
    struct lfs_user_info user;
    enum status status;

    snprintf(after, sizeof after, "%s", cursor ? cursor : "");
    while ((status = lfs_next_user(request->session->user, after, &user)) == STATUS_OK) {
        struct wire_writer row = listing_begin_row(&listing);

        reply_put_user(&row, &user);
        if (!listing_add_row(&listing, row))
            break;
        memcpy(after, user.name, sizeof user.name);
    }
    if (status != STATUS_OK && status != STATUS_NOT_FOUND)
        return status;
    listing_reply(request, &listing, after);
    return STATUS_OK;
}

/* A row's group is its session's number. The session is row 0, and its open files follow. */
struct who_page {
    struct lfs_session_lister lister;
    struct listing listing;
    struct position first; /* the row that the client asked for */
    struct position next;  /* the current row; it stays at one that did not fit */
    const char *requester;
    bool is_operator;
};

static bool is_wanted(const struct who_page *page)
{
    return page->next.group > page->first.group ||
           (page->next.group == page->first.group && page->next.row >= page->first.row);
}

static struct wire_writer begin_who_row(const struct who_page *page, const char *kind)
{
    struct wire_writer row = listing_begin_row(&page->listing);

    wire_put_text(&row, "kind", kind);
    wire_put_number(&row, "session", page->next.group);
    return row;
}

static void take_session(struct lfs_session_lister *lister, const struct lfs_session_info *session)
{
    struct who_page *page = CONTAINER_OF(lister, struct who_page, lister);

    if (page->listing.is_full)
        return;
    page->next = (struct position){session->number, 0};
    if (!is_wanted(page))
        return;

    struct wire_writer row = begin_who_row(page, "session");

    wire_put_name(&row, "user", session->user);
    if (page->is_operator || strcmp(session->user, page->requester) == 0) {
        wire_put_number(&row, "uid", session->uid);
        wire_put_number(&row, "pid", session->pid);
    }
    wire_put_time(&row, "since", session->since);
    wire_put_number(&row, "files", session->handles);
    wire_put_flag(&row, "this", session->is_this);
    listing_add_row(&page->listing, row);
}

static bool take_file(struct lfs_session_lister *lister, const char *path, enum access mode)
{
    struct who_page *page = CONTAINER_OF(lister, struct who_page, lister);

    if (page->listing.is_full || page->next.group < page->first.group)
        return false;
    page->next.row++;
    if (!is_wanted(page))
        return true;

    struct wire_writer row = begin_who_row(page, "file");

    if (path)
        wire_put_name(&row, "path", path);
    wire_put_text(&row, "mode", wire_access_rights[mode]);
    return listing_add_row(&page->listing, row);
}

static enum status op_who(struct request *request)
{
    struct lfs_session *user = request->session->live;
    struct who_page page = {
        .lister = {take_session, take_file},
        .listing = listing_begin(request),
        .requester = lfs_user_name(user),
        .is_operator = lfs_is_operator(user),
    };

    TRY(listing_read_position(request, &page.first));
    lfs_list_sessions(user, &page.lister);
    listing_reply_at(request, &page.listing, page.next);
    return STATUS_OK;
}

static const struct member name_members[] = {
    {"name", MEMBER_NAME, REQUIRED, .most = USER_NAME_MAX},
    {0},
};

static const struct member settings_members[] = {
    {"uid", MEMBER_NUMBER, OPTIONAL, .most = HOST_ID_MAX},
    {"gid", MEMBER_NUMBER, OPTIONAL, .most = HOST_ID_MAX},
    {"unbound", MEMBER_FLAG, .is_required = OPTIONAL},
    {"quota", MEMBER_NUMBER, OPTIONAL, .most = INT64_MAX},
    {0},
};

const struct op ops_users[] = {
    {"user_add", op_user_add, .members = {name_members, settings_members}},
    {"user_set", op_user_set, .members = {name_members, settings_members}},
    {"user_remove", op_user_remove, .members = {name_members}},
    {"user_list", op_user_list, .members = {members_cursor}},
    {"who", op_who, .members = {members_cursor}},
    {0},
};
