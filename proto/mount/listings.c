/*
 * Open directories. The kernel resumes a listing from a cookie, and the LFS after a name. So each
 * listing keeps the names that it has returned in a stream, and a cookie is an offset in that
 * stream. Whatever is made or removed meanwhile, no other entry is skipped or repeated.
 *
 * The beginning of a long stream is discarded. A cookie from there is found by counting the
 * directory's names again, which is exact if they have not changed.
 */
#include "mount/listings.h"

#include "mount/attributes.h"
#include "mount/invalidator.h"
#include "mount/ledger.h"
#include "mount/names.h"
#include "mount/records.h"
#include "mount/request.h"
#include "mount/snapshots.h"

#include <stdlib.h>

#define STREAM_LEAST KIB
#define STREAM_MOST  (2 * MIB)
#define STREAMS_MOST (8 * MIB) /* what a mount's streams may grow by, together */

enum cookie {
    COOKIE_START,
    COOKIE_DOT,
    COOKIE_DOTS,
    COOKIE_NAMES, /* that of the name at the start of the stream */
};

struct listing {
    bool is_in_use;
    char *names;   /* each with its NUL */
    uint64_t base; /* the offset of names[0] in the stream */
    size_t size;
    size_t capacity;
};

/* ---- The stream ---- */

static bool grow(struct listings *listings, struct listing *listing)
{
    const size_t more = listing->capacity;

    if (more == STREAM_MOST)
        return false;

    char *names = atomic_fetch_add(&listings->memory, more) + more <= STREAMS_MOST
                      ? realloc(listing->names, 2 * more)
                      : NULL;

    if (!names) {
        atomic_fetch_sub(&listings->memory, more);
        return false;
    }
    listing->names = names;
    listing->capacity += more;
    return true;
}

static void drop_older_half(struct listing *listing)
{
    const size_t half = listing->size / 2;
    const size_t dropped = half + strlen(listing->names + half) + 1;

    listing->size -= dropped;
    listing->base += dropped;
    memmove(listing->names, listing->names + dropped, listing->size);
}

/* Empty if that part of the stream is not kept. */
static const char *name_at(const struct listing *listing, uint64_t position)
{
    return position - listing->base < listing->size ? listing->names + (position - listing->base)
                                                    : "";
}

/* ---- Filling a reply ---- */

struct filler {
    struct lfs_lister lister;
    fuse_req_t request;
    struct worker *worker;
    struct listing *listing;
    struct parent directory;
    uint64_t next; /* where the next name is, if it has been given before */
    bool has_names;
    size_t size;
    size_t capacity;
};

static bool fits(const struct filler *filler, const char *name)
{
    return fuse_add_direntry_plus(filler->request, NULL, 0, name, NULL, 0) <=
           filler->capacity - filler->size;
}

static void add(struct filler *filler, const char *name, const struct fuse_entry_param *entry,
                uint64_t cookie)
{
    filler->size +=
        fuse_add_direntry_plus(filler->request, (char *)filler->worker->buffer + filler->size,
                               filler->capacity - filler->size, name, entry, (off_t)cookie);
}

/* Sets `next` to the name's offset. False if that would discard names of this very reply. */
static bool locate_name(struct filler *filler, const char *name)
{
    struct listing *listing = filler->listing;
    const size_t size = strlen(name) + 1;

    if (strcmp(name_at(listing, filler->next), name) == 0)
        return true;
    if (size > listing->capacity - listing->size &&
        !grow(&filler->worker->mount->listings, listing)) {
        if (filler->has_names)
            return false;
        drop_older_half(listing);
    }
    filler->next = listing->base + listing->size;
    memcpy(listing->names + listing->size, name, size);
    listing->size += size;
    return true;
}

/* An entry without a node is listed, and looked up if it is wanted. */
static struct fuse_entry_param brief_entry(const struct lfs_info *info)
{
    return (struct fuse_entry_param){
        .attr = {.st_ino = inode_of(info), .st_mode = mode_of_type(info->file.type)}};
}

static bool take(struct lfs_lister *lister, const struct lfs_entry *listed)
{
    struct filler *filler = CONTAINER_OF(lister, struct filler, lister);
    struct fuse_entry_param entry = brief_entry(&listed->info);

    if (!fits(filler, listed->name) || !locate_name(filler, listed->name))
        return false;
    /* The size of a record file may take long to find, so that waits for a lookup. */
    if (listed->status == STATUS_OK && listed->info.link == ACCESS_NONE &&
        !is_record_file(&listed->info.file))
        describe_entry(filler->worker->mount, filler->directory, &listed->info, &entry);
    if (listed->status != STATUS_OK && listed->info.link != ACCESS_NONE) {
        describe_placeholder(filler->worker->mount, listed, &entry);
        entry.ino = 0; /* only its inode number is wanted, so that it is the one that stat shows */
    }
    add(filler, listed->name, &entry, COOKIE_NAMES + filler->next);
    filler->next += strlen(listed->name) + 1;
    filler->has_names = true;
    return true;
}

static enum status add_dots(struct filler *filler, const char *name, enum cookie cookie)
{
    struct lfs_entry found;

    TRY(find_name(filler->worker, (struct lfs_name){filler->directory.node, name}, &found));
    if (!fits(filler, name))
        return STATUS_BAD_REQUEST;

    const struct fuse_entry_param entry = brief_entry(&found.info);

    add(filler, name, &entry, cookie);
    return STATUS_OK;
}

/* Finds the name at an offset that the stream has discarded. */
struct recount {
    struct lfs_lister lister;
    uint64_t wanted;
    uint64_t next;
    char *name;
};

static bool count(struct lfs_lister *lister, const struct lfs_entry *listed)
{
    struct recount *recount = CONTAINER_OF(lister, struct recount, lister);
    const size_t size = strlen(listed->name) + 1;

    memcpy(recount->name, listed->name, size);
    recount->next += size;
    return recount->next <= recount->wanted;
}

static enum status list(const struct filler *filler, const char *after, struct lfs_lister *lister)
{
    const struct lfs_where where = {.node = filler->directory.node};

    return where.node == NODE_SNAPSHOTS ? snapshots_list(filler->worker, after, lister)
                                        : lfs_list(filler->worker->session, &where, after, lister);
}

static enum status fill(struct filler *filler, uint64_t cookie)
{
    char after[LFS_NAME_MAX + 1] = "";

    if (cookie == COOKIE_START)
        TRY(add_dots(filler, ".", COOKIE_DOT));
    if (cookie <= COOKIE_DOT)
        TRY(add_dots(filler, "..", COOKIE_DOTS));
    if (cookie >= COOKIE_NAMES) {
        const uint64_t position = cookie - COOKIE_NAMES;
        const char *name = name_at(filler->listing, position);
        struct recount recount = {{count, .is_brief = true}, position, .name = after};

        if (name[0] != 0)
            memcpy(after, name, strlen(name) + 1);
        else
            TRY(list(filler, "", &recount.lister));
        filler->next = name[0] != 0 ? position + strlen(name) + 1 : recount.next;
    }
    /* The stream goes on from here, so that the directory is counted only once. */
    if (filler->next < filler->listing->base ||
        filler->next > filler->listing->base + filler->listing->size) {
        filler->listing->base = filler->next;
        filler->listing->size = 0;
    }
    return list(filler, after, &filler->lister);
}

/* ---- Handles ---- */

static void listing_free(struct listings *listings, struct listing *listing)
{
    if (!listing)
        return;
    atomic_fetch_sub(&listings->memory, listing->capacity - STREAM_LEAST);
    free(listing->names);
    free(listing);
}

void listings_destroy(struct listings *listings)
{
    for (size_t i = 0; i < LISTINGS_MAX; i++)
        listing_free(listings, listings->by_handle[i]);
}

/* NULL unless it is open and not in use. With `for_good` it is also taken out of the table. */
static struct listing *borrow(struct mount *mount, uint64_t handle, bool for_good)
{
    struct listings *listings = &mount->listings;

    if (handle >= LISTINGS_MAX)
        return NULL;
    disable_enter(&mount->disable);

    struct listing *listing = listings->by_handle[handle];

    if (listing && listing->is_in_use)
        listing = NULL;
    if (listing)
        listing->is_in_use = true;
    if (listing && for_good) {
        listings->by_handle[handle] = NULL;
        listings->first_free = MIN_OF(listings->first_free, handle);
    }
    disable_leave(&mount->disable);
    return listing;
}

/* NULL if there is no memory. */
static struct listing *listing_new(void)
{
    struct listing *listing = malloc(sizeof *listing);
    char *names = listing ? malloc(STREAM_LEAST) : NULL;

    if (!names) {
        free(listing);
        return NULL;
    }
    *listing = (struct listing){.names = names, .capacity = STREAM_LEAST};
    return listing;
}

static enum status open_listing(struct mount *mount, uint64_t node, uint64_t *handle)
{
    struct listings *listings = &mount->listings;
    struct listing *listing = listing_new();

    if (!listing)
        return STATUS_NO_MEMORY;
    disable_enter(&mount->disable);
    while (listings->first_free < LISTINGS_MAX && listings->by_handle[listings->first_free])
        listings->first_free++;
    *handle = listings->first_free;

    const bool has_room = *handle < LISTINGS_MAX;

    if (has_room)
        listings->by_handle[*handle] = listing;
    disable_leave(&mount->disable);
    if (!has_room) {
        listing_free(listings, listing);
        return STATUS_LIMIT;
    }
    ledger_note_listing(mount, *handle, node);
    return STATUS_OK;
}

static void close_listing(struct mount *mount, uint64_t handle)
{
    if (handle < LISTINGS_MAX)
        ledger_note_listing(mount, handle, 0);
    listing_free(&mount->listings, borrow(mount, handle, true));
}

void serve_opendir(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    struct mount *mount = worker_self()->mount;
    const enum status status = placeholder_status(node) != STATUS_OK
                                   ? placeholder_status(node)
                                   : open_listing(mount, node, &file->fh);

    if (status != STATUS_OK)
        reply_status(request, status);
    else if (fuse_reply_open(request, file) != 0)
        close_listing(mount, file->fh);
}

void serve_releasedir(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)node;
    close_listing(worker_self()->mount, file->fh);
    reply_status(request, STATUS_OK);
}

void serve_readdirplus(fuse_req_t request, fuse_ino_t node, size_t size, off_t cookie,
                       struct fuse_file_info *file)
{
    struct worker *worker = worker_self();
    struct filler filler = {
        .lister.take = take,
        .request = request,
        .worker = worker,
        .listing = borrow(worker->mount, file->fh, false),
        .capacity = MIN_OF(size, TRANSFER_MAX),
    };

    if (!filler.listing) {
        fuse_reply_err(request, EBADF);
        return;
    }
    filler.directory = invalidator_note_lookup(worker, request, node);

    const enum status status = fill(&filler, (uint64_t)cookie);

    disable_enter(&worker->mount->disable);
    filler.listing->is_in_use = false;
    disable_leave(&worker->mount->disable);
    if (filler.directory.is_concurrent)
        invalidator_before_attributes(worker->mount, node);
    if (status == STATUS_OK || filler.has_names)
        fuse_reply_buf(request, (const char *)worker->buffer, filler.size);
    else
        reply_status(request, status);
}

/* ---- Restarts ---- */

static_assert(LISTINGS_MAX * STREAM_LEAST + STREAMS_MOST <= LEDGER_NAMES, "all streams fit");

void listings_save(struct mount *mount)
{
    size_t at = 0;

    for (size_t handle = 0; handle < LISTINGS_MAX; handle++) {
        const struct listing *listing = mount->listings.by_handle[handle];

        if (!listing)
            continue;
        mount->ledger->streams[handle] =
            (struct ledger_stream){listing->base, (uint32_t)at, (uint32_t)listing->size};
        memcpy(mount->ledger->names + at, listing->names, listing->size);
        at += listing->size;
    }
}

static bool is_stream(const char *names, size_t size)
{
    size_t at = 0;

    while (at < size && strnlen(names + at, size - at) <= LFS_NAME_MAX)
        at += strnlen(names + at, size - at) + 1;
    return at == size;
}

/* A stream that is not loaded is found again by counting, as one that has been discarded is. */
static void load_stream(struct mount *mount, struct listing *listing, struct ledger_stream stream)
{
    if (stream.at > LEDGER_NAMES || stream.size > LEDGER_NAMES - stream.at)
        return;
    while (listing->capacity < stream.size) {
        if (!grow(&mount->listings, listing))
            return;
    }
    memcpy(listing->names, mount->ledger->names + stream.at, stream.size);
    if (is_stream(listing->names, stream.size)) {
        listing->base = stream.base;
        listing->size = stream.size;
    }
}

enum status listings_load(struct mount *mount, bool has_streams)
{
    for (size_t handle = 0; handle < LISTINGS_MAX; handle++) {
        if (mount->ledger->listings[handle].node == 0)
            continue;

        struct listing *listing = mount->listings.by_handle[handle] = listing_new();

        if (!listing)
            return STATUS_NO_MEMORY;
        if (has_streams)
            load_stream(mount, listing, mount->ledger->streams[handle]);
    }
    return STATUS_OK;
}
