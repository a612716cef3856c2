/* The Active File Directory: a hash table that evicts its least recently used entry when full. */
#include "afd.h"

#include <xxhash.h>

/* A name of ordinary length, the allocator's overhead and a bucket. */
#define TYPICAL_EXTRA 48

struct active_entry {
    struct hash_link hashed;
    struct list link;
    struct file_id directory;
    struct entry entry;
    char name[];
};

static uint64_t cost_of(const char *name)
{
    return sizeof(struct active_entry) + strlen(name) + TYPICAL_EXTRA;
}

static uint64_t hash_of(struct file_id directory, const char *name)
{
    return XXH3_64bits_withSeed(name, strlen(name), directory.key << 8 ^ directory.volume);
}

enum status afd_init(struct afd *afd, uint64_t core)
{
    *afd = (struct afd){.core = core, .report = {.layer = "LFS", .name = "AFD"}};
    disable_init(&afd->disable, RANK_AFD);
    list_init(&afd->lru);
    return hash_init(&afd->table, (size_t)(core / cost_of("")));
}

static void evict(struct afd *afd, struct active_entry *active)
{
    afd->report.entries--;
    afd->report.bytes -= cost_of(active->name);
    hash_remove(&afd->table, &active->hashed);
    list_remove(&active->link);
    free(active);
}

void afd_clear(struct afd *afd)
{
    disable_enter(&afd->disable);
    LIST_EACH (link, &afd->lru)
        evict(afd, CONTAINER_OF(link, struct active_entry, link));
    disable_leave(&afd->disable);
}

void afd_destroy(struct afd *afd)
{
    afd_clear(afd);
    hash_destroy(&afd->table);
    disable_destroy(&afd->disable);
}

static struct active_entry *find(const struct afd *afd, uint64_t hash, struct file_id directory,
                                 const char *name)
{
    for (struct hash_link *link = hash_chain(&afd->table, hash); link; link = link->next) {
        struct active_entry *active = CONTAINER_OF(link, struct active_entry, hashed);
        if (link->hash == hash && file_id_equal(active->directory, directory) &&
            strcmp(active->name, name) == 0)
            return active;
    }
    return NULL;
}

bool afd_find(struct afd *afd, struct file_id directory, const char *name, struct entry *entry)
{
    const uint64_t hash = hash_of(directory, name);

    disable_enter(&afd->disable);
    struct active_entry *active = find(afd, hash, directory, name);
    if (active) {
        *entry = active->entry;
        list_move(&afd->lru, &active->link);
    }
    afd->report.hits += active != NULL;
    afd->report.misses += active == NULL;
    disable_leave(&afd->disable);
    return active != NULL;
}

void afd_add(struct afd *afd, struct file_id directory, const char *name, struct entry entry)
{
    const uint64_t hash = hash_of(directory, name);
    const size_t name_size = strlen(name) + 1;
    struct active_entry *active = malloc(sizeof *active + name_size);

    if (!active)
        return; /* the directory still has it */
    *active = (struct active_entry){.directory = directory, .entry = entry};
    memcpy(active->name, name, name_size);

    disable_enter(&afd->disable);
    struct active_entry *older = find(afd, hash, directory, name);
    if (older)
        evict(afd, older);
    LIST_EACH (link, &afd->lru) {
        if (afd->report.bytes + cost_of(name) <= afd->core)
            break;
        evict(afd, CONTAINER_OF(link, struct active_entry, link));
    }
    hash_add(&afd->table, &active->hashed, hash);
    list_append(&afd->lru, &active->link);
    afd->report.entries++;
    afd->report.bytes += cost_of(name);
    afd->report.reads++;
    disable_leave(&afd->disable);
}

void afd_drop(struct afd *afd, struct file_id directory, const char *name)
{
    const uint64_t hash = hash_of(directory, name);

    disable_enter(&afd->disable);
    struct active_entry *active = find(afd, hash, directory, name);
    if (active)
        evict(afd, active);
    afd->report.writes++;
    disable_leave(&afd->disable);
}

struct table_report afd_report(struct afd *afd)
{
    disable_enter(&afd->disable);
    const struct table_report report = afd->report;
    disable_leave(&afd->disable);
    return report;
}
