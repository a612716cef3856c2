/* The store as the FOSM sees it: the symbolic volume map, and the calls that go on to the ASM. */
#include "fosm/writeout.h"

/* The AABM gets this part of the core given to the FOSM. */
#define AABM_SHARE 16

static_assert(FOSM_ANCHOR_SIZE == ASM_ANCHOR_SIZE, "the anchor is passed down whole");

enum status fosm_format(struct task *task, const struct format_options *options)
{
    return asm_format(task, options);
}

/* Enters an attached volume in the map, with the shape that its record size gives to FITs. */
static void map_volume(struct volume *volume)
{
    volume->space = asm_volume(volume->fosm->store, volume->number);
    if (!volume->space)
        return;
    volume->record_size = asm_record_size(volume->space);
    volume->fanout = volume->record_size / ASM_POINTER_SIZE;
    volume->spans[0] = 1;

    uint32_t height = 0;
    for (; volume->spans[height] * ROOT_SLOTS <= FILE_SIZE_MAX / volume->record_size; height++)
        volume->spans[height + 1] = volume->spans[height] * volume->fanout;
    volume->height_max = height;
}

static enum status fosm_new(uint64_t core, struct fosm **out)
{
    *out = calloc(1, sizeof **out);
    return *out ? bct_init(&(*out)->bct, core - core / AABM_SHARE) : STATUS_NO_MEMORY;
}

/* Maps the volumes of the store that has been opened or, after an error, frees what there is. */
static enum status finish_open(struct fosm *fosm, enum status status, struct fosm **out)
{
    if (status != STATUS_OK) {
        fosm_close(fosm);
        return status;
    }
    for (uint16_t number = 0; number < STORE_VOLUMES_MAX; number++) {
        struct volume *volume = &fosm->volumes[number];

        *volume = (struct volume){.fosm = fosm, .number = number};
        list_init(&volume->dirty[FOSM_ORDINARY]);
        list_init(&volume->dirty[FOSM_TABLE]);
        map_volume(volume);
    }
    *out = fosm;
    return STATUS_OK;
}

enum status fosm_open(struct task *task, const struct store_options *options, uint64_t core,
                      struct fosm **out)
{
    struct fosm *fosm;
    enum status status = fosm_new(core, &fosm);

    if (status == STATUS_OK)
        status = asm_open(task, options, core / AABM_SHARE, &fosm->store);
    return finish_open(fosm, status, out);
}

enum status fosm_open_view(struct fosm *fosm, struct task *task, const char *snapshot,
                           uint64_t core, struct fosm **out)
{
    struct fosm *view;
    enum status status = fosm_new(core, &view);

    if (status == STATUS_OK)
        status = asm_open_view(fosm->store, task, snapshot, core / AABM_SHARE, &view->store);
    return finish_open(view, status, out);
}

enum status fosm_snapshot(struct fosm *fosm, struct task *task, struct snapshot_request *request)
{
    return asm_snapshot(fosm->store, task, request);
}

enum status fosm_reclaim(struct fosm *fosm, struct task *task, bool *more)
{
    return asm_reclaim(fosm->store, task, more);
}

void fosm_close(struct fosm *fosm)
{
    if (!fosm)
        return;
    bct_destroy(&fosm->bct);
    asm_close(fosm->store);
    free(fosm);
}

bool fosm_volume_info(struct fosm *fosm, uint16_t volume, struct fosm_volume_info *info)
{
    if (!asm_identify(fosm->store, volume, &info->identity))
        return false;
    info->record_size = fosm->volumes[volume].space ? fosm->volumes[volume].record_size : 0;
    return true;
}

uint64_t fosm_room(struct fosm *fosm, uint16_t volume)
{
    return asm_room(fosm->volumes[volume].space) * fosm->volumes[volume].record_size;
}

enum status fosm_prepare_attach(struct fosm *fosm, struct task *task,
                                const struct attachment *attachment)
{
    return asm_prepare_attach(fosm->store, task, attachment);
}

uint16_t fosm_attach(struct fosm *fosm)
{
    const uint16_t number = asm_attach(fosm->store);

    map_volume(&fosm->volumes[number]);
    return number;
}

void fosm_detach(struct fosm *fosm, struct task *task, uint16_t volume)
{
    /* Its clean buffers may stay: a pointer names contents, so they cannot go stale. */
    asm_detach(fosm->volumes[volume].space, task);
    fosm->volumes[volume].space = NULL;
}

enum status fosm_grow(struct fosm *fosm, struct task *task, uint16_t volume, uint64_t size)
{
    return asm_grow(fosm->volumes[volume].space, task, size);
}

enum status fosm_trim(struct fosm *fosm, struct task *task, uint16_t volume, struct trim_step *step)
{
    return asm_trim(fosm->volumes[volume].space, task, step);
}

void fosm_get_anchor(struct fosm *fosm, uint16_t volume, uint8_t anchor[FOSM_ANCHOR_SIZE])
{
    asm_get_anchor(fosm->volumes[volume].space, anchor);
}

void fosm_set_anchor(struct fosm *fosm, uint16_t volume, const uint8_t anchor[FOSM_ANCHOR_SIZE])
{
    asm_set_anchor(fosm->volumes[volume].space, anchor);
}

void fosm_use_feature(struct fosm *fosm, enum feature feature)
{
    asm_use_feature(fosm->store, feature);
}

enum fosm_pressure fosm_pressure(struct fosm *fosm)
{
    if (asm_needs_commit(fosm->store))
        return FOSM_NEEDS_COMMIT;
    return bct_is_under_pressure(&fosm->bct) || write_out_has_backlog(fosm) ? FOSM_NEEDS_WRITE_OUT
                                                                            : FOSM_NO_PRESSURE;
}

enum status fosm_seal(struct fosm *fosm, struct task *task)
{
    assert(fosm->bct.dirty_bytes == 0);
    return asm_seal(fosm->store, task);
}

enum status fosm_commit(struct fosm *fosm, struct task *task)
{
    return asm_commit(fosm->store, task);
}

enum status fosm_check_writable(struct fosm *fosm, struct task *task)
{
    return asm_check_writable(fosm->store, task);
}

void fosm_report(struct fosm *fosm, struct store_report *report)
{
    disable_enter(&fosm->bct.disable);
    report->tables[TABLE_BCT] = fosm->bct.reports[false];
    report->tables[TABLE_BCT].writes += fosm->bct.unbuffered_writes;
    report->tables[TABLE_AFIT] = fosm->bct.reports[true];
    disable_leave(&fosm->bct.disable);
    asm_report(fosm->store, report);
}
