/* What is known about files: attributes, the targets of symbolic links, and listings. */
#include "internal.h"

static void describe(struct lfs_session *session, const struct bfs_file *file,
                     struct lfs_info *info)
{
    const char *volume = bfs_volume_name(session->lfs->bfs, bfs_id(file).volume);

    bfs_describe(file, &info->file);
    memcpy(info->volume, volume, strlen(volume) + 1);
}

/* Visits or claims a file whose descriptor, rather than its contents, is wanted. */
static enum status reach(struct lfs_session *session, const struct lfs_where *where, bool claim,
                         struct bfs_file **out)
{
    struct handle *handle;
    struct place place;

    if (where->path)
        return path_find(session, where, claim, &place, out);
    TRY(handle_find(session, where->file, &handle));
    return bfs_use(session->bfs, handle->open, ACCESS_NONE, out);
}

static enum status stat_once(struct lfs_session *session, const struct lfs_where *where,
                             struct lfs_info *info)
{
    struct bfs_file *file;

    TRY(reach(session, where, false, &file));
    describe(session, file, info);
    return STATUS_OK;
}

enum status lfs_stat(struct lfs_session *session, const struct lfs_where *where,
                     struct lfs_info *info)
{
    RETURN_ATTEMPT(session, BFS_TO_READ, 0, stat_once(session, where, info));
}

static enum status set_attributes(struct lfs_session *session, const struct lfs_where *where,
                                  const struct file_attributes *attributes)
{
    struct bfs_file *file;

    TRY(reach(session, where, true, &file));
    return bfs_set_attributes(session->bfs, file, attributes);
}

enum status lfs_set_attributes(struct lfs_session *session, const struct lfs_where *where,
                               const struct file_attributes *attributes)
{
    enum status status = STATUS_AGAIN;

    while (bfs_attempt(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = set_attributes(session, where, attributes);
    return where_changed(session, where, status);
}

static enum status read_symlink(struct lfs_session *session, const char *path,
                                char target[LFS_PATH_MAX + 1])
{
    struct bfs_file *file;

    TRY(reach(session, &(struct lfs_where){.path = path}, false, &file));
    if (bfs_type(file) != FILE_SYMLINK)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE, "not a symbolic link");
    return symlink_read(session, file, target);
}

enum status lfs_read_symlink(struct lfs_session *session, const char *path,
                             char target[LFS_PATH_MAX + 1])
{
    RETURN_ATTEMPT(session, BFS_TO_READ, 0, read_symlink(session, path, target));
}

/* ---- Listings ---- */

static enum status describe_entry(struct lfs_session *session, struct entry entry,
                                  struct lfs_info *info, char target[LFS_PATH_MAX + 1])
{
    struct bfs_file *file;

    TRY(entry_reach(session, entry, false, &file));
    if (entry.type == FILE_SYMLINK)
        TRY(symlink_read(session, file, target));
    describe(session, file, info);
    return STATUS_OK;
}

static enum status look_again(struct lfs_session *session, struct file_id directory,
                              const char *name, struct entry *entry)
{
    RETURN_ATTEMPT(session, BFS_TO_READ, 0, directory_lookup(session, directory, name, entry));
}

/* Sets `*more` to whether the lister wants more. */
static enum status list_entry(struct lfs_session *session, struct file_id directory,
                              const char *name, struct entry entry, struct lfs_lister *lister,
                              bool *more)
{
    char target[LFS_PATH_MAX + 1];
    struct lfs_entry listed = {.name = name};

    for (;;) {
        listed.info = (struct lfs_info){.file = {.id = entry.id, .type = entry.type}};
        listed.status = STATUS_AGAIN;
        while (bfs_attempt(session->bfs, BFS_TO_READ, 0, &listed.status))
            listed.status = describe_entry(session, entry, &listed.info, target);
        if (listed.status != STATUS_STALE_LINK || entry.link != ACCESS_NONE)
            break;
        /* Since the batch was read, the name has been removed or given to another file. */
        TRY(look_again(session, directory, name, &entry));
        if (entry.type == FILE_FREE)
            return STATUS_OK;
        if (file_id_equal(entry.id, listed.info.file.id)) {
            listed.status = STATUS_DAMAGED;
            break;
        }
    }
    if (listed.status == STATUS_NO_MEMORY)
        return STATUS_NO_MEMORY;
    listed.target = listed.status == STATUS_OK && entry.type == FILE_SYMLINK ? target : NULL;
    *more = lister->take(lister, &listed);
    return STATUS_OK;
}

enum status lfs_list(struct lfs_session *session, const struct lfs_where *where, const char *after,
                     struct lfs_lister *lister)
{
    struct lfs_info info = {0};
    struct batch batch;
    bool more = true;

    TRY(lfs_stat(session, where, &info));
    if (info.file.type != FILE_DIRECTORY)
        return STATUS_NOT_DIRECTORY;
    do {
        TRY(directory_read(session, info.file.id, after, &batch));
        for (size_t i = 0; i < batch.count && more; i++)
            TRY(list_entry(session, info.file.id, batch.names[i], batch.entries[i], lister, &more));
        after = batch.names[BATCH_ENTRIES - 1];
    } while (more && batch.count == BATCH_ENTRIES);
    return STATUS_OK;
}
