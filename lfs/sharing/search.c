/*
 * Listing the files that are shared, by a walk of each user's tree that follows the directory flags
 * (see flags.c).
 *
 * As it finishes each directory, the search makes that directory's flags exact, so that the next
 * search is short. It stops correcting once the tree has changed in a way that it could have
 * missed.
 */
#include "search.h"

#include "flags.h"

#include "lfs/directory.h"
#include "lfs/session.h"
#include "lfs/users/table.h"
#include "lfs/walk.h"

/*
 * The search goes deeper than any pathname reaches, for the flags there must be right when such a
 * directory is moved up. This bounds the memory that it takes.
 */
#define SEARCH_PATH_MAX (64 * KIB)

struct grant_listing {
    struct bfs_grant_lister grants;
    struct lfs_session *session;
    struct lfs_share share;
    struct lfs_share_lister *lister;
    bool more;
};

static void take_grant(struct bfs_grant_lister *grants, uint64_t account_key, enum access access)
{
    struct grant_listing *listing = CONTAINER_OF(grants, struct grant_listing, grants);
    struct user user;

    /* A grant to a user who has been removed stays, but names nobody. */
    if (!listing->more || account_key == 0 ||
        !user_of_account(listing->session->lfs, (struct file_id){.key = account_key}, &user))
        return;

    struct lfs_share share = listing->share;

    share.user = user.name;
    share.access = access;
    listing->more = listing->lister->take(listing->lister, &share);
}

enum status shares_list_grants(struct lfs_session *session, struct bfs_file *file, const char *path,
                               struct lfs_share_lister *lister, bool *more)
{
    const struct lfs_share share = {session->user->name, path,
                                    .is_directory = bfs_type(file) == FILE_DIRECTORY};
    struct grant_listing listing = {{take_grant}, session, share, lister, *more};

    TRY(bfs_list_grants(session->bfs, file, &listing.grants));
    *more = listing.more;
    return STATUS_OK;
}

struct search {
    struct tree_walk walk;
    struct lfs_share_lister *lister;
    bool more;
    uint8_t flags;      /* of the last directory looked at */
    size_t found_depth; /* this many directories of the walk's path are known to lead to shares */
    unsigned version;   /* flags_version() when the walk began */
    bool corrects;      /* no correction has failed so far */
    bool is_partial;    /* a directory could not be searched */
};

static enum status offer(struct search *search, struct bfs_file *file)
{
    struct lfs_session *session = search->walk.session;
    const bool own = file_id_equal(session->tree->account, session->user->account);
    struct file_info info;

    bfs_describe(file, &info);

    struct lfs_share share = {session->tree->name, search->walk.path[0] ? search->walk.path : "/",
                              NULL, info.rights.anyone, info.type == FILE_DIRECTORY};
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

/* Reads a directory's flags and, if `offers` is set, lists a file that is shared. */
static enum status look_at(struct search *search, struct entry entry, bool offers)
{
    struct bfs_file *file;

    TRY(entry_latch(search->walk.session, entry, false, &file));
    if (entry.type == FILE_DIRECTORY)
        search->flags = bfs_directory(file).flags & FLAGS_OF_SEARCH;
    if (!offers || !bfs_is_shared(file))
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

/* What has gone or is unreadable cannot be linked to either, so the listing leaves it out. */
static enum status unless_fatal(struct search *search, enum file_type type, enum status status)
{
    if (status == STATUS_AGAIN)
        return status;
    if (status != STATUS_OK && status != STATUS_STALE_LINK && status != STATUS_NOT_FOUND)
        skip(search, type);
    return status == STATUS_NO_MEMORY || status == STATUS_IO ? status : STATUS_OK;
}

static enum status consider(struct search *search, struct entry entry, bool offers)
{
    search->flags = 0;
    RETURN_TRANSACTION(search->walk.session, BFS_TO_READ, 0,
                       unless_fatal(search, entry.type, look_at(search, entry, offers)));
}

static enum status set_flags(struct search *search, uint8_t flags)
{
    struct lfs_session *session = search->walk.session;
    struct bfs_file *directory;

    bfs_will_free(session->bfs); /* it adds nothing, so a full volume need not stop it */
    TRY(directory_latch_exclusive(session, walk_directory(&search->walk), &directory));
    if (*flags_version(session) != search->version)
        return STATUS_BUSY;
    return flags_set(session, directory, FLAGS_OF_SEARCH, flags);
}

static enum status correct_flags(struct search *search, uint8_t flags)
{
    TRY(consider(search, own_directory(walk_directory(&search->walk)), false));
    /*
     * An unsearched directory may lack flags. Release 1 then needs this one, at the top, to look.
     */
    if (search->is_partial)
        flags |= search->flags & FLAG_SHARES_ANYWHERE;
    if (search->flags == flags)
        return STATUS_OK;
    RETURN_TRANSACTION(search->walk.session, BFS_TO_CHANGE, 0, set_flags(search, flags));
}

/* Flags that cannot be corrected now are left to a later search. */
static void finish_directory(struct tree_walk *walk)
{
    struct search *search = CONTAINER_OF(walk, struct search, walk);
    const uint8_t flags = search->found_depth >= walk->depth ? FLAG_SHARES_BENEATH : 0;

    if (search->corrects && correct_flags(search, flags) != STATUS_OK)
        search->corrects = false;
    search->found_depth = MIN_OF(search->found_depth, walk->depth - 1);
}

static enum status search_tree(struct search *search, struct file_id home)
{
    search->walk.finished = finish_directory;
    search->version = *flags_version(search->walk.session);
    search->found_depth = 0;
    search->corrects = true;
    search->is_partial = false;
    TRY(consider(search, own_directory(home), true));

    const bool everywhere = search->flags & FLAG_SHARES_ANYWHERE;
    for (bool wanted = search->flags != 0; wanted && search->more;) {
        struct entry entry;
        const enum status status = walk_next(&search->walk, &entry);

        TRY(unless_fatal(search, FILE_DIRECTORY, status));
        wanted = status != STATUS_OK || entry.type != FILE_FREE;
        if (entry.type == FILE_FREE || entry.link != ACCESS_NONE)
            continue;
        TRY(consider(search, entry, true));
        if (entry.type != FILE_DIRECTORY || (!everywhere && search->flags == 0))
            continue;
        if (strlen(search->walk.path) <= SEARCH_PATH_MAX)
            TRY(walk_enter(&search->walk, entry));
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
