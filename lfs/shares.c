/*
 * Finding the files that are shared.
 *
 * A file does not know its names, so they are found by walking the trees. Marks on directories keep
 * the walk to the few branches in which a shared file has ever had a name.
 */
#include "walk.h"

/* ---- Marking ---- */

/* Marks a directory and those above it. */
static enum status mark(struct lfs_session *session, struct file_id id, uint8_t marks)
{
    for (;;) {
        struct bfs_file *directory;

        TRY(directory_claim(session, id, &directory));

        struct bfs_place place = bfs_place(directory);
        if ((place.marks & marks) == marks)
            return STATUS_OK;
        place.marks |= marks;
        TRY(bfs_set_place(session->bfs, directory, place));
        if (file_id_equal(id, session->user->home))
            return STATUS_OK;
        id = place.parent;
    }
}

enum status shares_note_name(struct lfs_session *session, const struct bfs_file *file,
                             struct file_id directory)
{
    const bool leads_to_shares = bfs_type(file) == FILE_DIRECTORY
                                     ? bfs_place(file).marks & MARK_SHARES_BENEATH
                                     : bfs_is_shared(file);

    return leads_to_shares ? mark(session, directory, MARK_SHARES_BENEATH) : STATUS_OK;
}

enum status shares_note_unknown_names(struct lfs_session *session, const struct bfs_file *file)
{
    return bfs_is_shared(file) ? mark(session, session->user->home, MARK_SHARES_ANYWHERE)
                               : STATUS_OK;
}

/* ---- Listing ---- */

struct grant_listing {
    struct bfs_grant_lister grants;
    struct lfs_session *session;
    const char *path;
    struct lfs_share_lister *lister;
    bool more;
};

static void take_grant(struct bfs_grant_lister *grants, uint64_t account_key, enum access access)
{
    struct grant_listing *listing = CONTAINER_OF(grants, struct grant_listing, grants);
    struct user user;

    /* A grant to a user who has been removed stays, but names nobody. */
    if (listing->more && account_key != 0 &&
        user_of_account(listing->session->lfs, (struct file_id){.key = account_key}, &user))
        listing->more = listing->lister->take(
            listing->lister,
            &(struct lfs_share){listing->session->user->name, listing->path, user.name, access});
}

enum status shares_list_grants(struct lfs_session *session, struct bfs_file *file, const char *path,
                               struct lfs_share_lister *lister, bool *more)
{
    struct grant_listing listing = {{take_grant}, session, path, lister, *more};

    TRY(bfs_list_grants(session->bfs, file, &listing.grants));
    *more = listing.more;
    return STATUS_OK;
}

struct search {
    struct tree_walk walk;
    struct lfs_share_lister *lister;
    bool more;
    uint8_t marks; /* of the last directory looked at */
};

static enum status offer(struct search *search, struct bfs_file *file)
{
    struct lfs_session *session = search->walk.session;
    const bool own = file_id_equal(session->tree->account, session->user->account);
    struct file_info info;

    bfs_describe(file, &info);

    struct lfs_share share = {session->tree->name, search->walk.path, NULL, info.rights.anyone};
    if (!own)
        TRY(bfs_allowed(session->bfs, file,
                        (struct bfs_asker){session->user->account, .link = ACCESS_BOTH},
                        &share.access));
    if (share.access != info.rights.anyone)
        share.user = session->user->name;
    if (share.access != ACCESS_NONE)
        search->more = search->lister->take(search->lister, &share);
    return own ? shares_list_grants(session, file, share.path, search->lister, &search->more)
               : STATUS_OK;
}

static enum status look_at(struct search *search, struct entry entry)
{
    struct bfs_file *file;

    TRY(entry_reach(search->walk.session, entry, false, &file));
    if (entry.type == FILE_DIRECTORY)
        search->marks = bfs_place(file).marks;
    return entry.type == FILE_REGULAR && bfs_is_shared(file) ? offer(search, file) : STATUS_OK;
}

/* What has gone, or cannot be read, cannot be linked to either, so it is simply left out. */
static enum status unless_fatal(enum status status)
{
    return status == STATUS_NO_MEMORY || status == STATUS_IO ? status : STATUS_OK;
}

static enum status consider(struct search *search, struct entry entry)
{
    search->marks = 0;
    if (entry.link != ACCESS_NONE)
        return STATUS_OK;
    RETURN_ATTEMPT(search->walk.session, BFS_TO_READ, 0, unless_fatal(look_at(search, entry)));
}

static enum status search_tree(struct search *search, struct file_id home)
{
    TRY(consider(search, (struct entry){.id = home, .type = FILE_DIRECTORY}));

    const bool everywhere = search->marks & MARK_SHARES_ANYWHERE;
    for (bool wanted = search->marks != 0; wanted && search->more;) {
        struct entry entry;
        const enum status status = walk_next(&search->walk, &entry);

        TRY(unless_fatal(status));
        wanted = status != STATUS_OK || entry.type != FILE_FREE;
        if (entry.type == FILE_FREE || strlen(search->walk.path) > LFS_PATH_MAX)
            continue;
        TRY(consider(search, entry));
        if (entry.type == FILE_DIRECTORY && (everywhere || search->marks != 0))
            TRY(walk_enter(&search->walk, entry.id));
    }
    return STATUS_OK;
}

enum status lfs_list_shares(struct lfs_session *session, struct lfs_share_lister *lister)
{
    struct search search = {.lister = lister, .more = true};
    enum status status = session_check(session);
    struct user owner = {0};

    while (status == STATUS_OK && search.more && user_after(session->lfs, owner.name, &owner)) {
        session->tree = &owner;
        status = walk_begin(&search.walk, session, "", owner.home);
        if (status == STATUS_OK)
            status = search_tree(&search, owner.home);
        walk_end(&search.walk);
        session->tree = session->user;
    }
    return status;
}
