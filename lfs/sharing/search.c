/*
 * Finding the files that are shared.
 *
 * A file does not know its names, so they are found by walking the trees. Marks on directories keep
 * the walk to the few branches in which a shared file has a name.
 *
 * A request only adds marks. Where it cannot find the directories cheaply, it marks the whole tree.
 * The search then makes the marks exact, as it finishes each directory, and so the next is short.
 */
#include "lfs/walk.h"

#define MARKS_AT_ONCE 64 /* directories that one request marks */

/*
 * The search goes deeper than any pathname reaches, for the flags there must be right when such a
 * directory is moved up. This bounds the memory that it takes.
 */
#define SEARCH_PATH_MAX (64 * KIB)

/* ---- Marking ---- */

static atomic_uint *version_of(const struct lfs_session *session)
{
    return &session->lfs->mark_versions[session->tree->account.index % MARK_VERSIONS];
}

static enum status mark_whole_tree(struct lfs_session *session)
{
    struct bfs_file *home;

    TRY(directory_claim(session, session->user->home, &home));
    atomic_fetch_add(version_of(session), 1);

    struct bfs_directory place = bfs_directory(home);
    place.flags |= MARK_SHARES_ANYWHERE;
    return bfs_set_directory(session->bfs, home, place);
}

/* Marks a directory and those above it. */
static enum status mark(struct lfs_session *session, struct file_id id)
{
    for (uint32_t marked = 0; marked < MARKS_AT_ONCE; marked++) {
        struct bfs_file *directory;

        TRY(directory_claim(session, id, &directory));

        struct bfs_directory place = bfs_directory(directory);
        if (place.flags & MARK_SHARES_BENEATH)
            return STATUS_OK;
        place.flags |= MARK_SHARES_BENEATH;
        TRY(bfs_set_directory(session->bfs, directory, place));
        if (file_id_equal(id, session->user->home))
            return STATUS_OK;
        id = place.parent;
    }
    return mark_whole_tree(session);
}

enum status shares_note_name(struct lfs_session *session, const struct bfs_file *file,
                             struct file_id directory)
{
    const bool is_directory = bfs_type(file) == FILE_DIRECTORY;
    const bool leads_to_shares =
        is_directory ? bfs_directory(file).flags & MARK_SHARES_BENEATH : bfs_is_shared(file);

    if (leads_to_shares)
        TRY(mark(session, directory));
    /*
     * Last, so that a search which starts later waits for the claims. Any directory counts: it may
     * hold a shared file that no search has found, and so marked, yet.
     */
    if (is_directory || leads_to_shares)
        atomic_fetch_add(version_of(session), 1);
    return STATUS_OK;
}

enum status shares_note_unknown_names(struct lfs_session *session, const struct bfs_file *file)
{
    return bfs_is_shared(file) ? mark_whole_tree(session) : STATUS_OK;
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
    uint8_t marks;      /* of the last directory looked at */
    size_t found_depth; /* this many directories of the walk's path are known to lead to shares */
    unsigned version;   /* of the tree's marks, when the walk began */
    bool corrects;      /* no correction has failed so far */
    bool is_partial;    /* a directory could not be searched */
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
                        (struct bfs_requester){session->user->account, .link = ACCESS_BOTH},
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
        search->marks = bfs_directory(file).flags;
    if (entry.type != FILE_REGULAR || !bfs_is_shared(file))
        return STATUS_OK;
    search->found_depth = search->walk.depth;
    return strlen(search->walk.path) <= LFS_PATH_MAX ? offer(search, file) : STATUS_OK;
}

/* What cannot be searched may be shared, so the directories above it keep their flags. */
static void skip(struct search *search, enum file_type type)
{
    if (type == FILE_REGULAR || type == FILE_DIRECTORY)
        search->found_depth = search->walk.depth;
    search->is_partial |= type == FILE_DIRECTORY;
}

/* What has gone, or cannot be read, cannot be linked to either, so it is left out of the listing.
 */
static enum status unless_fatal(struct search *search, enum file_type type, enum status status)
{
    if (status != STATUS_OK && status != STATUS_STALE_LINK && status != STATUS_NOT_FOUND)
        skip(search, type);
    return status == STATUS_NO_MEMORY || status == STATUS_IO ? status : STATUS_OK;
}

static enum status consider(struct search *search, struct entry entry)
{
    search->marks = 0;
    if (entry.link != ACCESS_NONE)
        return STATUS_OK;
    RETURN_TRANSACTION(search->walk.session, BFS_TO_READ, 0,
                       unless_fatal(search, entry.type, look_at(search, entry)));
}

static enum status set_marks(struct search *search, uint8_t marks)
{
    struct lfs_session *session = search->walk.session;
    struct bfs_file *directory;

    bfs_will_free(session->bfs); /* it adds nothing, so a full volume need not stop it */
    TRY(directory_claim(session, walk_directory(&search->walk), &directory));
    if (*version_of(session) != search->version)
        return STATUS_BUSY;
    return bfs_set_directory(session->bfs, directory,
                             (struct bfs_directory){bfs_directory(directory).parent, marks});
}

static enum status correct_marks(struct search *search, uint8_t marks)
{
    TRY(consider(search,
                 (struct entry){.id = walk_directory(&search->walk), .type = FILE_DIRECTORY}));
    /* A directory that was not searched may lack flags. Only this one makes every release look. */
    if (search->is_partial)
        marks |= search->marks & MARK_SHARES_ANYWHERE;
    if (search->marks == marks)
        return STATUS_OK;
    RETURN_TRANSACTION(search->walk.session, BFS_TO_CHANGE, 0, set_marks(search, marks));
}

/* Marks that cannot be corrected now are left to a later search. */
static void finish_directory(struct tree_walk *walk)
{
    struct search *search = CONTAINER_OF(walk, struct search, walk);
    const uint8_t marks = search->found_depth >= walk->depth ? MARK_SHARES_BENEATH : 0;

    if (search->corrects && correct_marks(search, marks) != STATUS_OK)
        search->corrects = false;
    search->found_depth = MIN_OF(search->found_depth, walk->depth - 1);
}

static enum status search_tree(struct search *search, struct file_id home)
{
    search->walk.finished = finish_directory;
    search->version = *version_of(search->walk.session);
    search->found_depth = 0;
    search->corrects = true;
    search->is_partial = false;
    TRY(consider(search, (struct entry){.id = home, .type = FILE_DIRECTORY}));

    const bool everywhere = search->marks & MARK_SHARES_ANYWHERE;
    for (bool wanted = search->marks != 0; wanted && search->more;) {
        struct entry entry;
        const enum status status = walk_next(&search->walk, &entry);

        TRY(unless_fatal(search, FILE_DIRECTORY, status));
        wanted = status != STATUS_OK || entry.type != FILE_FREE;
        if (entry.type == FILE_FREE)
            continue;
        TRY(consider(search, entry));
        if (entry.type != FILE_DIRECTORY || (!everywhere && search->marks == 0))
            continue;
        if (strlen(search->walk.path) <= SEARCH_PATH_MAX)
            TRY(walk_enter(&search->walk, entry.id));
        else
            skip(search, FILE_DIRECTORY);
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
