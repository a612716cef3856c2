/* A fact is the hash of who looked, where, and what they saw. */
#include "observe.h"

#include "base/list.h"

#include <xxhash.h>

#define ENTRIES_MAX 16
#define DEPTH_MAX   6

struct looker {
    struct facts *facts;
    struct lfs_session *session;
    uint64_t viewpoint;
};

static uint8_t seen[MIB];

static uint64_t mix(uint64_t hash, struct span bytes)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.size, hash);
}

/* Adds a fact, or counts the error. A link that is stale or refused is a fact like any other. */
static bool note(const struct looker *looker, const char *path, const char *aspect,
                 enum status status, struct span value)
{
    struct facts *facts = looker->facts;
    const uint64_t subject =
        mix(mix(looker->viewpoint + status, span_of_text(path)), span_of_text(aspect));

    if (status == STATUS_DAMAGED) {
        facts->damaged++;
    } else if (status != STATUS_OK && status != STATUS_STALE_LINK && status != STATUS_DENIED) {
        facts->failure = facts->failure == STATUS_OK ? status : facts->failure;
    } else if (facts->count == FACTS_MAX) {
        facts->failure = STATUS_LIMIT;
    } else {
        facts->hashes[facts->count] = status == STATUS_OK ? mix(subject, value) : subject;
        facts->digest += facts->hashes[facts->count++];
    }
    return status == STATUS_OK;
}

static void look_at_records(const struct looker *looker, const char *path, bool has_chains)
{
    uint8_t actions[17 * (RECORD_ENTRY_SIZE + 8)] = {0};
    uint8_t *end = actions + RECORD_ENTRY_SIZE;

    record_entry_begin(actions, &(struct record_entry){RECORD_FROM, .count = UINT32_MAX});
    for (uint64_t mother = 0; has_chains && mother < 8; mother++) {
        record_entry_begin(end, &(struct record_entry){RECORD_AT_FIRST, .key.size = 8, .count = 1});
        put_le64(end + RECORD_ENTRY_SIZE, mother);
        end += RECORD_ENTRY_SIZE + 8;
        record_entry_begin(end, &(struct record_entry){RECORD_WALK, .count = 10000});
        end += RECORD_ENTRY_SIZE;
    }

    struct record_batch batch = {{actions, (size_t)(end - actions)},
                                 .results = {seen, .capacity = sizeof seen}};
    const enum status status =
        lfs_records(looker->session, &(struct lfs_where){.path = path}, &batch);

    note(looker, path, "records", status, (struct span){seen, batch.results.size});
}

static void look_at_file(const struct looker *looker, const char *path, const struct lfs_info *info)
{
    const struct lfs_where where = {.path = path};
    struct keyed_request xattr = {KEYED_GET, span_of_text("user.x"), .into = seen,
                                  .capacity = sizeof seen};
    enum status status = lfs_xattr(looker->session, &where, &xattr);
    size_t size = 0;

    if (status != STATUS_NOT_FOUND)
        note(looker, path, "xattr", status, (struct span){seen, MIN_OF(xattr.size, sizeof seen)});
    if (info->file.type != FILE_REGULAR || info->link != ACCESS_NONE || info->is_foreign)
        return; /* the owner sees the contents, and may be holding them */
    if (info->file.organization != ORGANIZATION_DIRECT) {
        look_at_records(looker, path, info->file.organization == ORGANIZATION_LIST);
        return;
    }
    status = lfs_read(looker->session, &where, 0, seen, sizeof seen, &size);
    note(looker, path, "bytes", status, (struct span){seen, size});
}

struct listing {
    struct lfs_lister lister;
    const struct looker *looker;
    const char *directory;
    size_t count;
    char paths[ENTRIES_MAX][64];
    struct lfs_info infos[ENTRIES_MAX];
};

static bool take_entry(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct listing *listing = CONTAINER_OF(lister, struct listing, lister);
    const struct lfs_info *info = &entry->info;
    const uint64_t about[] = {info->file.type,
                              info->file.links,
                              info->file.organization == ORGANIZATION_DIRECT ? info->file.size : 0,
                              info->file.has_grants,
                              info->file.has_xattrs,
                              info->file.flags,
                              info->file.attributes.mode,
                              info->link,
                              info->allowed,
                              info->in_share,
                              info->file.id.volume,
                              entry->target ? mix(0, span_of_text(entry->target)) : 0};
    char *path = listing->paths[listing->count];

    snprintf(path, sizeof listing->paths[0], "%.40s/%.16s", listing->directory, entry->name);
    if (note(listing->looker, path, "entry", entry->status,
             (struct span){(const uint8_t *)about, sizeof about}))
        listing->infos[listing->count++] = *info;
    return listing->count < ENTRIES_MAX;
}

static void look_at_tree(const struct looker *looker, const char *directory, size_t depth)
{
    struct listing listing = {{.take = take_entry}, looker, directory, .count = 0};

    note(looker, directory, "listing",
         lfs_list(looker->session, &(struct lfs_where){.path = directory}, "", &listing.lister),
         (struct span){0});
    for (size_t i = 0; i < listing.count; i++) {
        look_at_file(looker, listing.paths[i], &listing.infos[i]);
        if (listing.infos[i].file.type == FILE_DIRECTORY && depth < DEPTH_MAX)
            look_at_tree(looker, listing.paths[i], depth + 1);
    }
}

void observe(struct rig *rig, struct facts *facts)
{
    struct snapshot_request request = {.op = SNAPSHOT_NEXT};

    facts->count = facts->digest = facts->damaged = 0;
    facts->failure = STATUS_OK;
    for (size_t user = 0; user < COUNT_OF(rig->users); user++)
        look_at_tree(&(struct looker){facts, rig->users[user], 100 * user}, "", 0);
    while (lfs_snapshot(rig->users[0], &request) == STATUS_OK) {
        struct looker looker = {facts, NULL, mix(0, span_of_text(request.info.name))};

        if (note(&looker, "", "snapshot",
                 lfs_enter_snapshot(rig->users[0], request.info.name, &looker.session),
                 (struct span){0}))
            look_at_tree(&looker, "", 0);
        lfs_logout(looker.session);
    }
}

bool facts_are_among(const struct facts *some, const struct facts *all)
{
    for (size_t i = 0; i < some->count; i++) {
        size_t at = 0;

        while (at < all->count && all->hashes[at] != some->hashes[i])
            at++;
        if (at == all->count)
            return false;
    }
    return true;
}
