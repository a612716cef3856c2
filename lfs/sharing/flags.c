/*
 * The directory flags that lead the search for shared files to them.
 *
 * A file does not know its names, so search.c finds them by walking the trees. The flags keep that
 * walk to the directories under which a shared file has a name. A request only sets flags, and
 * where it cannot find the directories cheaply it flags the whole tree. The search corrects them.
 */
#include "flags.h"

#include "lfs/directory.h"

#define FLAGS_AT_ONCE 64 /* directories that one request flags */

atomic_uint *flags_version(const struct lfs_session *session)
{
    return &session->lfs->flag_versions[session->tree->account.index % FLAG_VERSIONS];
}

enum status flags_set(struct lfs_session *session, struct bfs_file *directory, uint8_t mask,
                      uint8_t flags)
{
    struct bfs_directory info = bfs_directory(directory);

    info.flags = (uint8_t)((info.flags & ~mask) | flags);
    return bfs_set_directory(session->bfs, directory, info);
}

static enum status flag_whole_tree(struct lfs_session *session)
{
    struct bfs_file *home;

    TRY(directory_latch_exclusive(session, session->tree->home, &home));
    atomic_fetch_add(flags_version(session), 1);
    return flags_set(session, home, FLAG_SHARES_ANYWHERE, FLAG_SHARES_ANYWHERE);
}

/* Flags a directory and those above it. */
static enum status flag_upward(struct lfs_session *session, struct file_id id)
{
    for (uint32_t flagged = 0; flagged < FLAGS_AT_ONCE; flagged++) {
        struct bfs_file *directory;

        TRY(directory_latch_exclusive(session, id, &directory));
        if (bfs_directory(directory).flags & FLAG_SHARES_BENEATH)
            return STATUS_OK;
        TRY(flags_set(session, directory, FLAG_SHARES_BENEATH, FLAG_SHARES_BENEATH));
        if (file_id_equal(id, session->tree->home))
            return STATUS_OK;
        id = bfs_directory(directory).parent;
    }
    return flag_whole_tree(session);
}

enum status flags_note_name(struct lfs_session *session, const struct bfs_file *file,
                            struct file_id directory)
{
    const bool is_directory = bfs_type(file) == FILE_DIRECTORY;
    const bool leads_to_shares =
        bfs_is_shared(file) || (is_directory && bfs_directory(file).flags & FLAG_SHARES_BENEATH);

    if (leads_to_shares)
        TRY(flag_upward(session, directory));
    /*
     * Last, so that a search which starts later waits for this transaction's latches. Any directory
     * counts, since it may hold a shared file that no search has found and flagged yet.
     */
    if (is_directory || leads_to_shares)
        atomic_fetch_add(flags_version(session), 1);
    return STATUS_OK;
}

enum status flags_note_unknown_names(struct lfs_session *session, const struct bfs_file *file)
{
    return bfs_is_shared(file) ? flag_whole_tree(session) : STATUS_OK;
}
