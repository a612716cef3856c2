/* Directories: keyed files (B+trees) in which a name is the record key and an entry the value. */
#include "directory.h"

#include "grantee.h"
#include "watch.h"

#include <inttypes.h>

enum entry_offset {
    AT_KEY = 0,
    AT_INDEX = 8,
    AT_VOLUME = 12,
    AT_TYPE = 14,
    AT_LINK = 15,
};

void entry_encode(struct entry entry, uint8_t bytes[ENTRY_SIZE])
{
    put_le64(bytes + AT_KEY, entry.id.key);
    put_le32(bytes + AT_INDEX, entry.id.index);
    put_le16(bytes + AT_VOLUME, entry.id.volume);
    bytes[AT_TYPE] = (uint8_t)entry.type;
    bytes[AT_LINK] = (uint8_t)entry.link;
}

static bool name_is_valid(struct span name)
{
    return name.size > 0 && name.size <= LFS_NAME_MAX && !memchr(name.data, '/', name.size) &&
           !memchr(name.data, 0, name.size) &&
           !(name.size <= 2 && memcmp(name.data, "..", name.size) == 0);
}

bool entry_decode(struct span name, struct span value, struct entry *entry)
{
    const uint8_t *bytes = value.data;

    if (value.size != ENTRY_SIZE || !name_is_valid(name))
        return false;
    *entry = (struct entry){
        .id = {get_le64(bytes + AT_KEY), get_le32(bytes + AT_INDEX), get_le16(bytes + AT_VOLUME)},
        .type = (enum file_type)bytes[AT_TYPE],
        .link = (enum access)bytes[AT_LINK],
    };
    return entry->type >= FILE_REGULAR && entry->type <= FILE_BLOCK && entry->link <= ACCESS_BOTH &&
           (entry->link == ACCESS_NONE || entry->type == FILE_REGULAR ||
            entry->type == FILE_DIRECTORY);
}

/* An entry as one sees it who has come `via` a link. The owner's own links tell a grantee nothing.
 */
static struct entry entry_seen(struct entry entry, enum access via)
{
    if (via != ACCESS_NONE && entry.link != ACCESS_NONE)
        entry = (struct entry){.type = FILE_REGULAR, .link = ACCESS_READ};
    entry.via = via;
    return entry;
}

static enum status malformed(struct lfs_session *session)
{
    return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: a directory entry is malformed");
}

enum status entry_latch(struct lfs_session *session, struct entry entry, bool exclusive,
                        struct bfs_file **out)
{
    if (entry.link != ACCESS_NONE && entry.via != ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, LFS_OWNERS_LINK);
    TRY((exclusive ? bfs_latch_exclusive : bfs_latch_shared)(session->bfs, entry.id, out));
    if (bfs_links(*out) == 0) /* it has lost its last name, and may be half freed */
        return STATUS_STALE_LINK;
    if (bfs_type(*out) != entry.type ||
        (entry_access(entry) == ACCESS_NONE && bfs_owner(*out) != session->tree->account.index))
        return TASK_FAIL(session->task, STATUS_DAMAGED,
                         "damaged: the directory entry and the descriptor disagree");
    return STATUS_OK;
}

enum status directory_latch(struct lfs_session *session, struct entry directory, enum access mode,
                            struct bfs_file **out)
{
    const enum status status = entry_latch(session, directory, mode & ACCESS_WRITE, out);

    TRY(status == STATUS_STALE_LINK && directory.link == ACCESS_NONE ? STATUS_NOT_FOUND : status);
    return grantee_require(session, *out, directory, mode);
}

enum status directory_latch_shared(struct lfs_session *session, struct file_id id,
                                   struct bfs_file **out)
{
    return directory_latch(session, own_directory(id), ACCESS_READ, out);
}

enum status directory_latch_exclusive(struct lfs_session *session, struct file_id id,
                                      struct bfs_file **out)
{
    return directory_latch(session, own_directory(id), ACCESS_WRITE, out);
}

enum status directory_find(struct lfs_session *session, struct bfs_file *directory, enum access via,
                           const char *name, struct entry *entry)
{
    uint8_t bytes[ENTRY_SIZE];
    struct keyed_request request = {KEYED_GET, span_of_text(name), .into = bytes,
                                    .capacity = sizeof bytes};
    const enum status status = bfs_keyed(session->bfs, directory, &request);

    *entry = (struct entry){.type = FILE_FREE};
    if (status == STATUS_NOT_FOUND)
        return STATUS_OK;
    TRY(status);
    if (!entry_decode(request.key, (struct span){bytes, request.size}, entry))
        return malformed(session);
    *entry = entry_seen(*entry, via);
    return STATUS_OK;
}

static void trace_entry(struct lfs_session *session, const char *name, struct entry entry,
                        const char *where)
{
    if (entry.type == FILE_FREE)
        TRACE(session->task, "LFS", "%s: not in %s", name, where);
    else
        TRACE(session->task, "LFS", "%s: in %s, file %" PRIu32 " of volume %s, key %" PRIu64, name,
              where, entry.id.index, bfs_volume_name(session->lfs->bfs, entry.id.volume),
              entry.id.key);
}

/* A grantee does without the AFD, since rights are checked at each directory. */
enum status directory_lookup(struct lfs_session *session, struct entry directory, const char *name,
                             struct entry *entry)
{
    const enum access via = entry_access(directory);
    struct bfs_file *file;

    if (via == ACCESS_NONE && afd_find(&session->lfs->afd, directory.id, name, entry)) {
        trace_entry(session, name, *entry, "the AFD");
        return STATUS_OK;
    }
    TRY(directory_latch(session, directory, ACCESS_READ, &file));
    TRY(directory_find(session, file, via, name, entry));
    trace_entry(session, name, *entry, "its directory");
    if (via == ACCESS_NONE && entry->type != FILE_FREE)
        afd_add(&session->lfs->afd, directory.id, name, *entry);
    return STATUS_OK;
}

/* Before an entry is altered: invalidates the AFD's copy and those of the watchers. */
static void forget_name(struct lfs_session *session, struct bfs_file *directory, const char *name)
{
    afd_drop(&session->lfs->afd, bfs_id(directory), name);
    watch_tell_name(session, directory, name);
}

enum status directory_store(struct lfs_session *session, struct bfs_file *directory,
                            const char *name, struct entry entry)
{
    uint8_t bytes[ENTRY_SIZE];
    struct keyed_request request = {KEYED_INSERT, span_of_text(name),
                                    .value = {bytes, sizeof bytes}};

    entry_encode(entry, bytes);
    if (entry.type == FILE_DIRECTORY && entry.link != ACCESS_NONE)
        bfs_use_feature(session->bfs, FEATURE_DIRECTORY_LINKS);
    TRACE(session->task, "LFS", "%s: enter in its directory", name);
    forget_name(session, directory, name);

    const enum status status = bfs_keyed(session->bfs, directory, &request);

    request.op = KEYED_UPDATE; /* which an append-only directory refuses */
    return status == STATUS_EXISTS ? bfs_keyed(session->bfs, directory, &request) : status;
}

enum status directory_remove(struct lfs_session *session, struct bfs_file *directory,
                             const char *name)
{
    struct keyed_request request = {.op = KEYED_REMOVE, .key = span_of_text(name)};

    TRACE(session->task, "LFS", "%s: remove from its directory", name);

    forget_name(session, directory, name);
    return bfs_keyed(session->bfs, directory, &request);
}

static bool add_to_batch(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct batch *batch = CONTAINER_OF(visitor, struct batch, visitor);

    batch->malformed = !entry_decode(key, value, &batch->entries[batch->count]);
    if (batch->malformed)
        return false;
    batch->entries[batch->count] = entry_seen(batch->entries[batch->count], batch->via);
    *span_copy((uint8_t *)batch->names[batch->count], key) = 0;
    return ++batch->count < BATCH_ENTRIES;
}

static enum status read_batch(struct lfs_session *session, struct entry entry, const char *after,
                              struct batch *batch)
{
    struct keyed_request request = {KEYED_SCAN, span_of_text(after), .start = KEYED_AFTER,
                                    .visitor = &batch->visitor,
                                    .skips_damage = batch->skips_damage};
    struct bfs_file *directory;

    batch->visitor.visit = add_to_batch;
    batch->malformed = false;
    batch->count = 0;
    batch->via = entry_access(entry);
    TRY(directory_latch(session, entry, ACCESS_READ, &directory));
    TRY(bfs_keyed(session->bfs, directory, &request));
    batch->has_skipped = request.has_skipped;
    /* Names out of order would make a listing go round for ever. */
    if (batch->malformed ||
        (batch->count > 0 && strcmp(batch->names[batch->count - 1], after) <= 0))
        return malformed(session);
    return STATUS_OK;
}

enum status directory_is_lost(struct lfs_session *session, struct bfs_file *directory, bool *lost)
{
    struct batch batch = {.visitor = {add_to_batch}};
    struct keyed_request request = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &batch.visitor,
                                    .skips_damage = true};

    TRY(bfs_keyed(session->bfs, directory, &request));
    *lost = batch.count == 0 && request.has_skipped;
    return STATUS_OK;
}

enum status directory_read(struct lfs_session *session, struct entry directory, const char *after,
                           struct batch *batch)
{
    char start[LFS_NAME_MAX + 1];

    snprintf(start, sizeof start, "%s", after);
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, read_batch(session, directory, start, batch));
}
