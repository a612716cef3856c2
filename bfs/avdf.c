/*
 * The Active Volume Descriptor File (AVDF): the cache of descriptors, by volume and index, like an
 * inode cache.
 *
 * An entry stays while it is pinned or dirty. The others are evicted, least recently used first,
 * when room is needed. The AVDF's disable (its mutex) is never held during I/O.
 */
#include "avdf.h"

#include "describe.h"
#include "vdf.h"
#include "volume_table.h"

#include <inttypes.h>

#define ENTRY_CORE (sizeof(struct bfs_file) + FOSM_FILE_CORE)

/* Dirty entries may take this many quarters of the table before they must be written. */
#define DIRTY_QUARTERS 3

/* How often a task that waits for the last readers of a volume looks again. */
#define EVICT_POLL_NS (2 * NS_PER_MS)

enum status avdf_init(struct bfs *bfs, uint64_t core)
{
    disable_init(&bfs->disable, RANK_AVDF);
    event_init(&bfs->unblocked);
    list_init(&bfs->lru);
    list_init(&bfs->dirty);
    list_init(&bfs->advisory_waits);
    list_init(&bfs->guests);
    bfs->report = (struct table_report){.layer = "BFS", .name = "AVDF"};
    bfs->capacity = (size_t)(core / (ENTRY_CORE + 2 * sizeof(struct hash_bucket)));
    return hash_init(&bfs->table, bfs->capacity);
}

static void entry_free(struct bfs *bfs, struct bfs_file *file)
{
    assert(list_is_empty(&file->handles));
    hash_remove(&bfs->table, &file->hashed);
    list_remove(&file->link);
    bfs->report.entries--;
    bfs->report.bytes -= ENTRY_CORE;
    fosm_file_close(file->contents);
    event_destroy(&file->latch.released);
    free(file);
}

void avdf_destroy(struct bfs *bfs)
{
    LIST_EACH (link, &bfs->lru)
        entry_free(bfs, CONTAINER_OF(link, struct bfs_file, link));
    LIST_EACH (link, &bfs->dirty)
        entry_free(bfs, CONTAINER_OF(link, struct bfs_file, link));
    assert(bfs->table.count == 0);
    hash_destroy(&bfs->table);
    event_destroy(&bfs->unblocked);
    disable_destroy(&bfs->disable);
}

static uint64_t hash_of(uint16_t volume, uint32_t index)
{
    /* hash_mix() is one to one, so equal hashes mean the same entry. */
    return hash_mix((uint64_t)volume << 32 | index);
}

static struct bfs_file *find(const struct bfs *bfs, uint64_t hash)
{
    struct hash_link *link = hash_chain(&bfs->table, hash);

    while (link && link->hash != hash)
        link = link->next;
    return link ? CONTAINER_OF(link, struct bfs_file, hashed) : NULL;
}

static struct bfs_file *add(struct bfs *bfs, struct volume *volume, uint32_t index)
{
    LIST_EACH (link, &bfs->lru) {
        if (bfs->table.count < bfs->capacity)
            break;
        entry_free(bfs, CONTAINER_OF(link, struct bfs_file, link));
    }

    struct bfs_file *file = malloc(sizeof *file);
    if (!file)
        return NULL;
    *file = (struct bfs_file){.volume = volume, .index = index, .pins = 1, .blocked = true};
    list_init(&file->link);
    list_init(&file->handles);
    list_init(&file->revoked);
    list_init(&file->lockers);
    list_init(&file->advisories);
    list_init(&file->latched);
    event_init(&file->latch.released);
    hash_add(&bfs->table, &file->hashed, hash_of(volume->number, index));
    bfs->report.entries++;
    bfs->report.bytes += ENTRY_CORE;
    return file;
}

static bool suits_type(const struct bfs_file *file)
{
    const enum organization organization = fosm_file_info(file->contents).organization;
    const enum file_type type = file->descriptor.type;

    /* A file that is being freed has lost its organization. */
    if (type == FILE_REGULAR || file->descriptor.links == 0)
        return true;
    return organization == (type == FILE_DIRECTORY || type == FILE_RIGHTS || type == FILE_XATTRS
                                ? ORGANIZATION_KEYED
                                : ORGANIZATION_DIRECT);
}

static enum status load(struct bfs_task *task, struct bfs_file *file)
{
    uint8_t bytes[DESCRIPTOR_SIZE];

    TRACE(task->task, "BFS", "not in the AVDF: read descriptor %" PRIu32 " from the VDF",
          file->index);
    TRY(vdf_read(task, file->volume, file->index, bytes));
    TRY(fosm_file_open(task->bfs->fosm, task->task, file->volume->number, FOSM_ORDINARY,
                       bytes + DESCRIPTOR_STATE_AT, &file->contents));
    if (!descriptor_decode(bytes, &file->descriptor) || !suits_type(file))
        return TASK_FAIL(task->task, STATUS_DAMAGED, "damaged: the descriptor is malformed");
    fosm_set_base(file->contents, descriptor_decode_base(bytes));
    file->stored = index_state_of(&file->descriptor);
    fosm_write_twice(file->contents, file_needs_twins(file));
    return STATUS_OK;
}

/* Within the disable, which it leaves while it reads. */
static enum status bring_in(struct bfs_task *task, struct volume *volume, uint32_t index,
                            struct bfs_file **out)
{
    struct bfs *bfs = task->bfs;
    struct bfs_file *file = add(bfs, volume, index);

    if (!file)
        return STATUS_NO_MEMORY;
    bfs->report.misses++;
    bfs->report.reads++;
    disable_leave(&bfs->disable);
    const enum status status = load(task, file);
    disable_enter(&bfs->disable);
    event_announce(&bfs->unblocked);
    file->blocked = false;
    if (status == STATUS_OK)
        *out = file;
    else
        entry_free(bfs, file);
    return status;
}

enum status avdf_pin_within(struct bfs_task *task, uint16_t volume, uint32_t index,
                            struct bfs_file **out)
{
    struct bfs *bfs = task->bfs;
    const uint64_t hash = hash_of(volume, index);

    if (index == 0 || index == UINT32_MAX)
        return TASK_FAIL(task->task, STATUS_DAMAGED, "damaged: the identifier is of no file");
    while ((*out = find(bfs, hash)) && (*out)->blocked)
        disable_wait(&bfs->disable, &bfs->unblocked);
    TRY(volume_check(bfs, task->task, volume));
    if (!*out)
        return bring_in(task, &bfs->volumes[volume], index, out);
    bfs->report.hits++;
    avdf_pin_again(*out);
    return STATUS_OK;
}

enum status avdf_pin(struct bfs_task *task, uint16_t volume, uint32_t index, struct bfs_file **out)
{
    disable_enter(&task->bfs->disable);
    const enum status status = avdf_pin_within(task, volume, index, out);
    disable_leave(&task->bfs->disable);
    return status;
}

void avdf_pin_again(struct bfs_file *file)
{
    if (file->pins++ == 0 && !file->dirty)
        list_remove(&file->link);
}

void avdf_unpin_within(struct bfs *bfs, struct bfs_file *file)
{
    assert(file->pins > 0);
    if (--file->pins == 0 && !file->dirty)
        list_append(&bfs->lru, &file->link);
}

void avdf_unpin(struct bfs *bfs, struct bfs_file *file)
{
    if (!file)
        return;
    disable_enter(&bfs->disable);
    avdf_unpin_within(bfs, file);
    disable_leave(&bfs->disable);
}

enum status avdf_make_dirty(struct bfs_task *task, struct bfs_file *file)
{
    struct bfs *bfs = task->bfs;

    /* Only a write-out cleans an entry, and none runs while this task is inside the barrier. */
    if (file->dirty)
        return STATUS_OK;
    task->altered = true;
    TRY(vdf_prepare_descriptor(task, file));
    disable_enter(&bfs->disable);
    if (!file->dirty) {
        file->dirty = true;
        bfs->dirty_count++;
        list_append(&bfs->dirty, &file->link);
    }
    disable_leave(&bfs->disable);
    return STATUS_OK;
}

static void make_clean(struct bfs *bfs, struct bfs_file *file)
{
    file->dirty = false;
    bfs->dirty_count--;
    bfs->report.writes++;
    list_remove(&file->link);
    if (file->pins == 0)
        list_append(&bfs->lru, &file->link);
}

enum status avdf_write_out(struct bfs *bfs, struct task *task)
{
    disable_enter(&bfs->disable);
    LIST_EACH (link, &bfs->dirty) {
        struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, link);
        vdf_patch(file);
        make_clean(bfs, file);
    }
    disable_leave(&bfs->disable);
    return vdf_write_out(bfs, task);
}

bool avdf_is_under_pressure(const struct bfs *bfs)
{
    return bfs->dirty_count > bfs->capacity / 4 * DIRTY_QUARTERS;
}

/* A task with a turn at the lock, or a paused one, keeps its pin while it waits at the barrier. */
static bool is_in_use(const struct bfs_file *file)
{
    return !list_is_empty(&file->handles) || !list_is_empty(&file->revoked) ||
           !list_is_empty(&file->lockers) || file->latch.writer;
}

/* Evicts a volume's unpinned entries. Returns one that is left, preferring one that is in use. */
static const struct bfs_file *drop_unpinned(struct bfs *bfs, const struct volume *volume)
{
    const struct bfs_file *left = NULL;

    for (size_t bucket = 0; bucket <= bfs->table.mask; bucket++) {
        for (struct hash_link *link = hash_chain(&bfs->table, bucket), *next; link; link = next) {
            struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, hashed);

            next = link->next;
            if (file->volume == volume && file->pins == 0)
                entry_free(bfs, file);
            else if (file->volume == volume && (!left || is_in_use(file)))
                left = file;
        }
    }
    return left;
}

bool avdf_evict_volume(struct bfs *bfs, const struct volume *volume)
{
    const struct bfs_file *left;

    while ((left = drop_unpinned(bfs, volume)) && !is_in_use(left))
        disable_wait_until(&bfs->disable, &bfs->unblocked, monotonic_ns() + EVICT_POLL_NS);
    return !left;
}
