/*
 * The Volume Descriptor File (VDF), a volume's inode table: where each descriptor lies, and which
 * are free.
 *
 *     | map | descriptors ... | map | descriptors ... | ...
 *     '------- group 0 ------''------- group 1 -------'
 *
 * A group's map is one physical record, with two bits of state for each index. No descriptor
 * straddles two records. Descriptor 0, the VDF's own, lies in the anchor in the label (the
 * superblock).
 *
 * Descriptors are altered in the AVDF and patched into the VDF only by a write-out, so that
 * transactions on different files never contend for a block of it.
 */
#include "vdf.h"

#include "latch.h"

#define STATES_PER_BYTE 4
#define MAP_CHUNK       256 /* bytes of map read at a time */

/* Leaves room for the volume's number beside a key in 64 bits, and centuries of new files. */
#define KEY_MAX (UINT64_C(1) << 57)

/* The anchor is descriptor 0, with the volume's counters in place of the BFS's fields. */
enum anchor_offset {
    AT_LAST_KEY = 0,
    AT_FILES = 8,
    AT_ORPHANS = 16,
    AT_STATE = 24,
};

static_assert(AT_STATE + FOSM_STATE_SIZE == FOSM_ANCHOR_SIZE, "the state ends the anchor");

/* ---- Layout ---- */

static uint64_t group_indexes(const struct volume *volume)
{
    return (uint64_t)volume->record_size * STATES_PER_BYTE;
}

static uint64_t group_size(const struct volume *volume)
{
    const uint64_t per_record = volume->record_size / DESCRIPTOR_SIZE;

    return (1 + divide_up(group_indexes(volume), per_record)) * volume->record_size;
}

static uint64_t state_offset(const struct volume *volume, uint64_t index)
{
    return index / group_indexes(volume) * group_size(volume) +
           index % group_indexes(volume) / STATES_PER_BYTE;
}

static unsigned state_shift(uint64_t index)
{
    return (unsigned)(index % STATES_PER_BYTE * 2);
}

static uint64_t descriptor_offset(const struct volume *volume, uint64_t index)
{
    const uint64_t per_record = volume->record_size / DESCRIPTOR_SIZE;
    const uint64_t within = index % group_indexes(volume);

    return index / group_indexes(volume) * group_size(volume) +
           (1 + within / per_record) * volume->record_size + within % per_record * DESCRIPTOR_SIZE;
}

/* The first index of the group that holds this byte. */
static uint64_t first_index_at(const struct volume *volume, uint64_t offset)
{
    return offset / group_size(volume) * group_indexes(volume);
}

/* ---- Opening ---- */

enum status vdf_open(struct bfs *bfs, struct task *task, struct volume *volume)
{
    uint8_t anchor[FOSM_ANCHOR_SIZE];

    fosm_get_anchor(bfs->fosm, volume->number, anchor);
    volume->last_key = get_le64(anchor + AT_LAST_KEY);
    volume->files = get_le64(anchor + AT_FILES);
    volume->orphans = get_le64(anchor + AT_ORPHANS);
    volume->next_index = 1;
    volume->restart = UINT64_MAX;
    if (volume->last_key > KEY_MAX)
        return TASK_FAIL(task, STATUS_DAMAGED, "damaged: volume %s has run out of keys",
                         volume->identity.name);
    TRY(fosm_file_open(bfs->fosm, task, volume->number, FOSM_TABLE, anchor + AT_STATE,
                       &volume->vdf));
    event_init(&volume->latch.released);
    return STATUS_OK;
}

void vdf_close(struct volume *volume)
{
    if (!volume->vdf)
        return;
    fosm_file_close(volume->vdf);
    event_destroy(&volume->latch.released);
    counts_clear(&volume->links_found);
    volume->vdf = NULL;
    volume->files = 0;
}

/* ---- Reading ---- */

/* Past its end the VDF reads as zeros, which is to say free. */
static enum status read_bytes(struct bfs_task *task, struct volume *volume, uint64_t offset,
                              uint8_t *bytes, size_t size)
{
    size_t done;

    latch_enter(task, &volume->latch, false);
    const enum status status = fosm_read(task->fosm, volume->vdf, offset, bytes, size, &done);
    latch_leave(task, &volume->latch);
    memset(bytes + done, 0, size - done);
    return status;
}

enum status vdf_read(struct bfs_task *task, struct volume *volume, uint32_t index,
                     uint8_t bytes[DESCRIPTOR_SIZE])
{
    return read_bytes(task, volume, descriptor_offset(volume, index), bytes, DESCRIPTOR_SIZE);
}

uint64_t vdf_end(struct bfs_task *task, struct volume *volume)
{
    latch_enter(task, &volume->latch, false);
    const uint64_t length = fosm_file_info(volume->vdf).length;
    latch_leave(task, &volume->latch);

    const uint64_t records = length % group_size(volume) / volume->record_size;
    const uint64_t in_last = less_or_zero(records, 1) * (volume->record_size / DESCRIPTOR_SIZE);
    return MIN_OF(first_index_at(volume, length) + in_last, UINT32_MAX);
}

uint64_t vdf_skip_holes(struct bfs_task *task, struct volume *volume, uint64_t index)
{
    uint64_t offset = index / group_indexes(volume) * group_size(volume);

    latch_enter(task, &volume->latch, false);
    for (struct file_piece piece;
         (piece = fosm_find_piece(task->fosm, volume->vdf, offset)).is_hole;)
        offset = piece.end;
    latch_leave(task, &volume->latch);
    return MAX_OF(index, first_index_at(volume, offset));
}

uint64_t vdf_next(struct bfs_task *task, struct volume *volume, uint64_t index)
{
    return ++index % group_indexes(volume) == 0 ? vdf_skip_holes(task, volume, index) : index;
}

uint64_t vdf_skip_damage(struct bfs_task *task, struct volume *volume, uint64_t index)
{
    latch_enter(task, &volume->latch, false);
    const uint64_t end =
        fosm_find_piece(task->fosm, volume->vdf, descriptor_offset(volume, index)).end;
    latch_leave(task, &volume->latch);
    return MAX_OF(index + 1, first_index_at(volume, end));
}

enum status vdf_seek(struct bfs_task *task, struct volume *volume, enum index_state state,
                     uint64_t *index)
{
    const uint64_t end = state == INDEX_FREE ? UINT32_MAX : vdf_end(task, volume);

    while (*index < end) {
        const uint64_t offset = state_offset(volume, *index);
        const size_t size = MIN_OF(MAP_CHUNK, volume->record_size - offset % volume->record_size);
        const uint64_t first = *index - *index % STATES_PER_BYTE;
        uint8_t map[MAP_CHUNK];

        TRY(read_bytes(task, volume, offset, map, size));
        for (; *index < MIN_OF(end, first + size * STATES_PER_BYTE); ++*index) {
            const unsigned byte = map[(*index - first) / STATES_PER_BYTE];
            if ((byte >> state_shift(*index) & 3) == state)
                return STATUS_OK;
        }
        if (state != INDEX_FREE)
            *index = vdf_next(task, volume, *index - 1);
    }
    *index = UINT64_MAX;
    return STATUS_OK;
}

enum status vdf_take_index(struct bfs_task *task, struct volume *volume, uint32_t *index)
{
    struct disable *disable = &task->bfs->disable;

    for (bool taken = false; !taken;) {
        disable_enter(disable);
        const uint64_t start = volume->next_index;
        disable_leave(disable);

        uint64_t found = start;
        const enum status status = vdf_seek(task, volume, INDEX_FREE, &found);
        if (status == STATUS_DAMAGED) /* do without the rest of that group */
            found += group_indexes(volume) - 1 - found % group_indexes(volume);
        else
            TRY(status);
        if (found == UINT64_MAX)
            return TASK_FAIL(task->task, STATUS_NO_SPACE, "the volume has its 2^32 - 2 files");

        disable_enter(disable);
        if (volume->next_index == start) {
            volume->next_index = found + 1;
            volume->restart = MIN_OF(volume->restart, found);
            taken = status == STATUS_OK;
        }
        disable_leave(disable);
        *index = (uint32_t)found;
    }
    return STATUS_OK;
}

/* ---- Writing ---- */

static enum status prepare(struct bfs_task *task, struct volume *volume, uint64_t offset)
{
    latch_enter(task, &volume->latch, true);
    const enum status status = fosm_prepare_patch(task->fosm, volume->vdf, offset);
    latch_leave(task, &volume->latch);
    return status;
}

enum status vdf_prepare_descriptor(struct bfs_task *task, const struct bfs_file *file)
{
    return prepare(task, file->volume, descriptor_offset(file->volume, file->index));
}

enum status vdf_prepare_state(struct bfs_task *task, struct bfs_file *file)
{
    if (file->map_prepared || index_state_of(&file->descriptor) == file->stored)
        return STATUS_OK;
    TRY(prepare(task, file->volume, state_offset(file->volume, file->index)));
    file->map_prepared = true;
    return STATUS_OK;
}

static void patch_state(struct bfs_file *file, enum index_state state)
{
    struct volume *volume = file->volume;
    const unsigned shift = state_shift(file->index);
    uint8_t *byte = fosm_patch(volume->vdf, state_offset(volume, file->index));

    *byte = (uint8_t)((*byte & ~(3U << shift)) | state << shift);
    volume->files += (uint64_t)((file->stored == INDEX_FREE) - (state == INDEX_FREE));
    volume->orphans += (uint64_t)((state == INDEX_ORPHAN) - (file->stored == INDEX_ORPHAN));
    if (state == INDEX_FREE)
        volume->restart = MIN_OF(volume->restart, file->index);
    file->stored = state;
}

void vdf_patch(struct bfs_file *file)
{
    uint8_t *bytes = fosm_patch(file->volume->vdf, descriptor_offset(file->volume, file->index));

    descriptor_encode(&file->descriptor, fosm_file_info(file->contents).base, bytes);
    fosm_file_state(file->contents, bytes + DESCRIPTOR_STATE_AT);
    if (index_state_of(&file->descriptor) != file->stored)
        patch_state(file, index_state_of(&file->descriptor));
    file->map_prepared = false;
}

static void set_anchor(struct bfs *bfs, struct volume *volume)
{
    uint8_t anchor[FOSM_ANCHOR_SIZE] = {0};

    put_le64(anchor + AT_LAST_KEY, volume->last_key + (bfs->reserves_keys ? BFS_KEYS_RESERVED : 0));
    put_le64(anchor + AT_FILES, volume->files);
    put_le64(anchor + AT_ORPHANS, volume->orphans);
    fosm_file_state(volume->vdf, anchor + AT_STATE);
    fosm_set_anchor(bfs->fosm, volume->number, anchor);
    volume->next_index = MIN_OF(volume->next_index, volume->restart);
    volume->restart = UINT64_MAX;
}

enum status vdf_write_out(struct bfs *bfs, struct task *task)
{
    TRY(fosm_write_out(bfs->fosm, task, FOSM_TABLE));
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        if (bfs->volumes[i].vdf)
            set_anchor(bfs, &bfs->volumes[i]);
    }
    return STATUS_OK;
}

/* ---- Walking ---- */

struct descriptor_reader {
    struct fosm_record_reader reader;
    const struct volume *volume;
    const struct fosm_walk *walk;
};

static enum status walk_files(struct fosm_record_reader *reader, uint64_t index,
                              const uint8_t *bytes)
{
    const struct descriptor_reader *own = CONTAINER_OF(reader, struct descriptor_reader, reader);
    const struct volume *volume = own->volume;
    const bool is_map = index % (group_size(volume) / volume->record_size) == 0;

    for (size_t at = 0; at + DESCRIPTOR_SIZE <= volume->record_size && !is_map;
         at += DESCRIPTOR_SIZE)
        TRY(fosm_walk_file(own->walk, bytes + at + DESCRIPTOR_STATE_AT,
                           descriptor_decode_base(bytes + at), NULL));
    return STATUS_OK;
}

static enum status walk_vdf(struct fosm_walker *walker, uint16_t volume,
                            const uint8_t anchor[FOSM_ANCHOR_SIZE], const struct fosm_walk *walk)
{
    struct fosm_volume_info info;

    /* The volume may not be online yet, but its layout follows from its record size. */
    fosm_volume_info(CONTAINER_OF(walker, struct vdf_walker, walker)->fosm, volume, &info);

    const struct volume layout = {.record_size = info.record_size};
    struct descriptor_reader own = {{walk_files}, &layout, walk};

    return fosm_walk_file(walk, anchor + AT_STATE, (struct fosm_base){0}, &own.reader);
}

struct vdf_walker vdf_walker_for(const struct bfs *bfs)
{
    return (struct vdf_walker){{walk_vdf}, bfs->fosm};
}
