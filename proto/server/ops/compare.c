/* Ops that compare an old file with a new one: compare, compare_entries. */
#include "server/listing.h"

static enum status read_sides(struct request *request, struct lfs_side sides[2])
{
    struct session *session = request->session;
    const char *paths[2] = {request_name(request, "old"), request_name(request, "new")};
    const char *at = request_name(request, "at");

    if (!paths[0] && !paths[1])
        return REQUEST_REFUSE(request, "give \"old\", \"new\" or both");
    if (at)
        TRY(session_enter_source(session, at));
    request->subject = paths[1] ? paths[1] : paths[0];
    for (size_t i = 0; i < 2; i++) {
        struct lfs_session *reader = i == 0 && at ? session->source : session->user;

        sides[i] = (struct lfs_side){paths[i] ? reader : NULL,
                                     {paths[i], .follow = request_flag(request, "follow", true)}};
    }
    return STATUS_OK;
}

struct page {
    struct lfs_comparer comparer;
    struct listing listing;
    struct task *task;
};

static bool add_row(struct page *page, const struct lfs_comparison *comparison)
{
    struct wire_writer row = listing_begin_row(&page->listing);

    wire_put_name(&row, "name", comparison->name);
    for (size_t i = 0; i < 2; i++) {
        const enum file_type type = comparison->types[i];

        if (type != FILE_FREE)
            wire_put_text(&row, i == 0 ? "old" : "new",
                          type == FILE_DIRECTORY && comparison->is_link[i] ? WIRE_DIRECTORY_LINK
                                                                           : wire_file_types[type]);
    }
    for (size_t i = 0; wire_differences[i]; i++) {
        if (comparison->differs & 1U << i)
            wire_put_flag(&row, wire_differences[i], true);
    }
    if (comparison->status != STATUS_OK)
        wire_put_error(&row, status_code(comparison->status),
                       task_cause(page->task, comparison->status));
    return listing_add_row(&page->listing, row);
}

static enum status op_compare(struct request *request)
{
    struct page page = {.listing = listing_begin(request), .task = &request->session->task};
    struct lfs_comparison comparison;
    struct lfs_side sides[2];

    TRY(read_sides(request, sides));
    TRY(lfs_compare(sides, &comparison));
    add_row(&page, &comparison);
    request_reply_with(request, wire_written(&page.listing.lines));
    return STATUS_OK;
}

/* Two directories get a row even if they are alike, since what they hold may not be. */
static bool take_comparison(struct lfs_comparer *comparer, const struct lfs_comparison *comparison)
{
    const bool is_same = comparison->status == STATUS_OK && comparison->differs == 0 &&
                         comparison->types[0] == comparison->types[1] &&
                         (comparison->types[0] != FILE_DIRECTORY || comparison->is_link[0]);

    return is_same || add_row(CONTAINER_OF(comparer, struct page, comparer), comparison);
}

static enum status op_compare_entries(struct request *request)
{
    struct page page = {{take_comparison}, listing_begin(request), &request->session->task};
    const char *after = request_name(request, "after");
    struct lfs_side sides[2];

    TRY(read_sides(request, sides));
    TRY(lfs_compare_entries(sides, after ? after : "", &page.comparer));
    wire_put_flag(&request->reply, "more", page.listing.is_full);
    request_reply_with(request, wire_written(&page.listing.lines));
    return STATUS_OK;
}

static const struct member side_members[] = {
    {"old", MEMBER_NAME, OPTIONAL, .most = LFS_PATH_MAX},
    {"new", MEMBER_NAME, OPTIONAL, .most = LFS_PATH_MAX},
    {"at", MEMBER_NAME, OPTIONAL, .most = SNAPSHOT_NAME_MAX},
    {"follow", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

static const struct member entries_members[] = {
    {"after", MEMBER_NAME, OPTIONAL, .most = LFS_NAME_MAX},
    {0},
};

const struct op ops_compare[] = {
    {"compare", op_compare, .members = {side_members}},
    {"compare_entries", op_compare_entries, .members = {side_members, entries_members}},
    {0},
};
