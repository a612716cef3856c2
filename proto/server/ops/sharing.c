/* Ops by which users share files: protect, rights, shared, link, unlink. */
#include "server/listing.h"

#define LATER_PAGE_SIZE MIB

static enum access read_access(const struct request *request, const char *member)
{
    return (enum access)request_word(request, member, wire_access_rights, ACCESS_NONE);
}

static enum status op_protect(struct request *request)
{
    const struct lfs_protection protection = {
        .sets_links = request_has(request, "linkable"),
        .sets_anyone = request_has(request, "anyone_access"),
        .sets_owner = request_has(request, "owner_access"),
        .rights.links = request_flag(request, "linkable", false),
        .rights.anyone = read_access(request, "anyone_access"),
        .rights.owner = read_access(request, "owner_access"),
        .drops_grants = request_flag(request, "drop_grants", false),
        .user = request_name(request, "user"),
        .grant = read_access(request, "access"),
    };

    if (request_has(request, "user") != request_has(request, "access"))
        return REQUEST_REFUSE(request, "give both \"user\" and \"access\", or neither");
    return lfs_protect(request->session->user, request_name(request, "path"), &protection);
}

struct share_page {
    struct lfs_share_lister lister;
    struct listing listing;
    struct position first; /* the row that the client asked for */
    struct position next;
};

static bool take_share(struct lfs_share_lister *lister, const struct lfs_share *share)
{
    struct share_page *page = CONTAINER_OF(lister, struct share_page, lister);

    if (page->next.row >= page->first.row) {
        struct wire_writer row = listing_begin_row(&page->listing);

        wire_put_name(&row, "owner", share->owner);
        wire_put_name(&row, "path", share->path);
        if (share->user)
            wire_put_name(&row, "user", share->user);
        wire_put_text(&row, "access", wire_access_rights[share->access]);
        if (share->is_directory)
            wire_put_flag(&row, "is_directory", true);
        if (!listing_add_row(&page->listing, row))
            return false;
    }
    page->next.row++;
    return true;
}

/* Each page must skip all rows before it, so a listing that proves long gets large pages. */
static enum status begin_share_page(struct request *request, struct share_page *page)
{
    *page = (struct share_page){.lister.take = take_share, .listing = listing_begin(request)};
    TRY(listing_read_position(request, &page->first));
    if (page->first.row > 0)
        page->listing.lines =
            wire_writer_on(session_borrow(request->session, LATER_PAGE_SIZE), LATER_PAGE_SIZE);
    return STATUS_OK;
}

static enum status op_rights(struct request *request)
{
    struct share_page page;
    struct rights rights;

    TRY(begin_share_page(request, &page));
    TRY(lfs_rights(request->session->user, request_name(request, "path"), &rights, &page.lister));
    wire_put_flag(&request->reply, "linkable", rights.links);
    wire_put_text(&request->reply, "anyone_access", wire_access_rights[rights.anyone]);
    wire_put_text(&request->reply, "owner_access", wire_access_rights[rights.owner]);
    listing_reply_at(request, &page.listing, page.next);
    return STATUS_OK;
}

static enum status op_shared(struct request *request)
{
    struct share_page page;

    TRY(begin_share_page(request, &page));
    TRY(lfs_list_shares(request->session->user, &page.lister));
    listing_reply_at(request, &page.listing, page.next);
    return STATUS_OK;
}

static enum status op_link(struct request *request)
{
    request->subject = NULL; /* the cause names whichever of the two pathnames is at fault */
    return lfs_link(request->session->user, request_name(request, "owner"),
                    request_name(request, "target"), request_name(request, "path"),
                    read_access(request, "access"));
}

static enum status op_unlink(struct request *request)
{
    return lfs_unlink(request->session->user, request_name(request, "path"));
}

static const struct member protect_members[] = {
    {"linkable", MEMBER_FLAG, .is_required = OPTIONAL},
    {"anyone_access", MEMBER_WORD, OPTIONAL, .words = wire_access_rights},
    {"owner_access", MEMBER_WORD, OPTIONAL, .words = wire_access_modes},
    {"drop_grants", MEMBER_FLAG, .is_required = OPTIONAL},
    {"user", MEMBER_NAME, OPTIONAL, .most = USER_NAME_MAX},
    {"access", MEMBER_WORD, OPTIONAL, .words = wire_access_rights},
    {0},
};

static const struct member link_members[] = {
    {"owner", MEMBER_NAME, OPTIONAL, .most = USER_NAME_MAX},
    {"target", MEMBER_NAME, REQUIRED, .most = LFS_PATH_MAX},
    {"access", MEMBER_WORD, OPTIONAL, .words = wire_access_modes},
    {0},
};

const struct op ops_sharing[] = {
    {"protect", op_protect, .members = {members_path, protect_members}},
    {"rights", op_rights, .members = {members_path, members_cursor}},
    {"shared", op_shared, .members = {members_cursor}},
    {"link", op_link, .members = {members_path, link_members}},
    {"unlink", op_unlink, .members = {members_path}},
    {0},
};
