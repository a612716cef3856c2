/*
 * Replacing a file's contents all at once.
 *
 * A draft is a file without a name, so a crash or a lost session frees it. Publishing it exchanges
 * its contents with those of the file at the pathname, which thus keeps its identifier, its rights
 * and the links to it; or, where there is no such file, gives the draft the name.
 */
#include "draft.h"

#include "acl.h"
#include "names.h"
#include "record_copy.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/handles.h"
#include "lfs/path.h"

/* What is at the pathname that new contents are meant for. */
struct destination {
    struct resolved_path resolved;
    struct bfs_file *directory;
    struct bfs_file *file; /* latched and admitted; NULL: a new file is to get the name */
};

/* A draft of records locks the record file that it replaces, so others may keep that file open. */
static struct bfs_requester requester_to(struct lfs_session *session, const struct destination *to,
                                         const struct lfs_replacement *replacement, bool is_locked)
{
    return is_locked && (replacement->records || replacement->copies)
               ? requester_at(session, to->resolved.entry, to->file)
               : requester_for(session, to->resolved.entry);
}

/* `draft` is NULL until it is published. */
static enum status latch_destination(struct lfs_session *session, const char *path, bool follow,
                                     const struct lfs_replacement *replacement,
                                     const struct handle *draft, struct destination *to)
{
    const struct entry *entry = &to->resolved.entry;

    to->file = NULL;
    TRY(path_resolve_to_change(session, from_home(path), follow ? RESOLVE_FOLLOW : RESOLVE_PARENT,
                               &to->resolved, &to->directory));
    if (entry->type == FILE_DIRECTORY)
        return STATUS_IS_DIRECTORY;
    if (replacement->is_new && entry->type != FILE_FREE)
        return STATUS_EXISTS;
    if (to->resolved.wants_directory)
        return TASK_FAIL(session->task, STATUS_NOT_FOUND, "no such directory");
    if (entry->type != FILE_REGULAR || (replacement->unlinks && entry->link != ACCESS_NONE))
        return STATUS_OK;

    const enum status status = entry_latch(session, *entry, true, &to->file);

    if (status == STATUS_DAMAGED && entry->link == ACCESS_NONE && !replacement->copies) {
        to->file = NULL; /* its descriptor is lost */
        return STATUS_OK;
    }
    TRY(status);
    TRY(bfs_check_access(
        session->bfs, to->file,
        requester_to(session, to, replacement, !draft || file_id_equal(draft->replaces, entry->id)),
        replacement->copies ? ACCESS_BOTH : ACCESS_WRITE));
    if (replacement->copies)
        return STATUS_OK;
    if (replacement->unshare && entry->link == ACCESS_NONE && bfs_links(to->file) > 1) {
        to->file = NULL;
        return STATUS_OK;
    }
    return bfs_require_unchained(session->bfs, to->file);
}

/*
 * Of another user's file a writer sets only the times, unless it is reached through its share. A
 * mode that comes with new contents is meant exactly, so it ends any ACL.
 */
static enum status set_attributes(struct lfs_session *session, const struct destination *to,
                                  struct bfs_file *file, struct file_attributes attributes)
{
    if (is_foreign(session, to->directory))
        grantee_limit_attributes(FILE_REGULAR, &attributes);
    else if (is_foreign(session, file))
        attributes.given &= ATTRIBUTE_TIMES;
    if (attributes.given & ATTRIBUTE_MODE)
        TRY(acl_drop(session, file));
    return bfs_set_attributes(session->bfs, file, &attributes);
}

static enum status make_regular(struct lfs_session *session, const struct destination *to,
                                const char *volume, struct bfs_file **out)
{
    return file_make(session, &(struct lfs_template){FILE_REGULAR, .volume = volume}, to->directory,
                     out);
}

/* A file's volume is part of its identity. */
static enum status check_volume(struct lfs_session *session, const struct destination *to,
                                const char *volume)
{
    const char *its = to->file ? bfs_volume_name(session->lfs->bfs, bfs_id(to->file).volume) : NULL;

    if (volume && its && strcmp(volume, its) != 0)
        return TASK_FAIL(session->task, STATUS_EXISTS,
                         "exists on volume %s; delete it first to store it on another", its);
    return STATUS_OK;
}

static enum status put_once(struct lfs_session *session, const struct lfs_where *where,
                            const struct lfs_replacement *replacement, struct span contents)
{
    struct destination to;

    assert(!replacement->records && !replacement->copies);
    if (contents.size > LFS_TRANSFER_MAX)
        return STATUS_TOO_LARGE;
    TRY(latch_destination(session, where->path, where->follow, replacement, NULL, &to));
    TRY(check_volume(session, &to, replacement->volume));
    if (to.file) {
        TRY(bfs_clear(session->bfs, to.file));
    } else {
        TRY(make_regular(session, &to, replacement->volume, &to.file));
        TRY(name_give(session, to.directory, &to.resolved, to.file));
    }
    TRY(bfs_write(session->bfs, to.file, 0, contents));
    return set_attributes(session, &to, to.file, replacement->attributes);
}

enum status lfs_put(struct lfs_session *session, const struct lfs_where *where,
                    const struct lfs_replacement *replacement, struct span contents)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, where->wait_ms,
                       put_once(session, where, replacement, contents));
}

/* With the file's mode and ids, in case the file is gone by the time the draft takes its name. */
static enum status make_like(struct lfs_session *session, const struct bfs_file *file,
                             struct bfs_file **out)
{
    struct file_info info;

    bfs_describe(file, &info);
    info.attributes.given = ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID;
    TRY(bfs_create_beside(session->bfs, file, out));
    return bfs_set_attributes(session->bfs, *out, &info.attributes);
}

static enum status open_draft(struct lfs_session *session, const char *path, struct handle *handle)
{
    const struct lfs_replacement *replacement = &handle->replacement;
    struct destination to;
    struct bfs_file *draft;

    handle->target = NULL;
    handle->replaces = (struct file_id){0};
    handle->locks_target = false;
    TRY(latch_destination(session, path, handle->follow, replacement, NULL, &to));
    TRY(check_volume(session, &to, replacement->volume));
    if (replacement->copies && !(to.file && bfs_has_records(to.file)))
        return to.resolved.entry.type == FILE_FREE
                   ? STATUS_NOT_FOUND
                   : TASK_FAIL(session->task, STATUS_WRONG_TYPE, "not a record file");
    if (to.file) {
        const struct bfs_requester requester = requester_to(session, &to, replacement, true);

        TRY(bfs_open(session->bfs, to.file, requester,
                     replacement->copies ? ACCESS_BOTH : ACCESS_WRITE, &handle->target));
        handle->replaces = bfs_id(to.file);
        handle->locks_target = requester.for_records;
        TRY(make_like(session, to.file, &draft));
        TRY(bfs_set_share(session->bfs, draft, bfs_share(to.file)));
        bfs_tie_draft(handle->target, draft);
    } else {
        TRY(make_regular(session, &to, replacement->volume, &draft));
    }
    if (replacement->records && !replacement->copies)
        TRY(bfs_define_records(session->bfs, draft, replacement->records));

    /* A draft of another user's file is theirs. The target's handle, or else its share, rules it.
     */
    const struct bfs_requester owner = {.account.index = bfs_owner(draft)};

    handle->entry.via = entry_access(to.resolved.directory);
    return bfs_open(session->bfs, draft, to.file ? owner : requester_for(session, handle->entry),
                    ACCESS_BOTH, &handle->open);
}

enum status lfs_open_draft(struct lfs_session *session, const struct lfs_where *where,
                           const struct lfs_replacement *replacement, uint32_t *file)
{
    enum status status = BFS_NOT_RUN;
    struct handle *handle;

    TRY(handle_new(session, where->path, ACCESS_BOTH, file, &handle));
    handle->is_draft = true;
    handle->follow = where->follow;
    handle->replacement = *replacement;
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
        status = open_draft(session, where->path, handle);
    if (status != STATUS_OK)
        handle->open = handle->target = NULL; /* undone with the transaction */
    if (status == STATUS_OK && handle->locks_target)
        status = bfs_lock(session->bfs, handle->target, 0, where->wait_ms);
    if (status == STATUS_OK && replacement->copies)
        status = records_copy(session, handle->target, session, handle,
                              (struct bfs_copy){.keeps_groups = true, .fill = replacement->fill});
    return handle_finish_open(session, *file, handle, status);
}

static enum status publish(struct lfs_session *session, const struct handle *handle)
{
    struct destination to;
    struct bfs_file *draft;

    TRY(latch_destination(session, handle->path, handle->follow, &handle->replacement, handle,
                          &to));
    TRY(handle_use(session, handle, ACCESS_WRITE, &draft));
    if ((handle->replacement.copies && !file_id_equal(to.resolved.entry.id, handle->replaces)) ||
        (to.file ? bfs_owner(to.file) != bfs_owner(draft) ||
                       bfs_id(to.file).volume != bfs_id(draft).volume
                 : bfs_owner(draft) != bfs_owner(to.directory)))
        return TASK_FAIL(session->task, STATUS_BUSY,
                         "the name was given to another file while this one was being written");
    if (to.file)
        TRY(bfs_swap(session->bfs, to.file, draft));
    else
        TRY(name_give(session, to.directory, &to.resolved, draft));
    return set_attributes(session, &to, to.file ? to.file : draft, handle->replacement.attributes);
}

enum status draft_publish(struct lfs_session *session, const struct handle *draft)
{
    if (draft->has_failed)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "not stored, because a write to the draft failed");
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, publish(session, draft));
}
