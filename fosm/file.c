/* A file's state: its stored form, and the operations that need no more than the state. */
#include "fosm/change.h"
#include "fosm/fit.h"

enum state_offset {
    AT_ORGANIZATION = 0,
    AT_HEIGHT = 1,
    AT_FREE_PAGE = 4,
    AT_LENGTH = 8,
    AT_RECORDS = 16,
    AT_ENTRIES = 24,
    AT_CONTENT = 32,
    AT_ROOT = 40,
};

static_assert(AT_ROOT + ROOT_SIZE == FOSM_STATE_SIZE, "the root ends the state");
static_assert(sizeof(struct fosm_file) <= FOSM_FILE_CORE, "the BFS budgets for this much");

static bool is_sound(const struct file_state *state, const struct volume *volume)
{
    const uint64_t pages = state->length / volume->record_size;

    if (state->organization >= ORGANIZATION_COUNT || state->height > volume->height_max ||
        state->length > FILE_SIZE_MAX || state->records > VOLUME_RECORDS_MAX)
        return false;
    if (file_is_inline(state))
        return state->height == 0 && state->records == 0 &&
               bytes_are_zero(state->root + state->length, ROOT_SIZE - (size_t)state->length);
    if (state->organization != ORGANIZATION_DIRECT &&
        (state->length % volume->record_size != 0 || pages > UINT32_MAX ||
         pages > (state->records + 1) * volume->fanout))
        return false;
    return fit_slots_are_sound(state->root, ROOT_SLOTS);
}

enum status fosm_file_open(struct fosm *fosm, struct task *task, uint16_t volume,
                           enum fosm_class class, const uint8_t state[FOSM_STATE_SIZE],
                           struct fosm_file **out)
{
    struct file_state decoded = {
        .organization = (enum organization)state[AT_ORGANIZATION],
        .height = state[AT_HEIGHT],
        .free_page = get_le32(state + AT_FREE_PAGE),
        .length = get_le64(state + AT_LENGTH),
        .records = get_le64(state + AT_RECORDS),
        .entries = get_le64(state + AT_ENTRIES),
        .content = get_le64(state + AT_CONTENT),
    };

    memcpy(decoded.root, state + AT_ROOT, ROOT_SIZE);
    if (!is_sound(&decoded, &fosm->volumes[volume]) ||
        (class == FOSM_TABLE && (decoded.organization != ORGANIZATION_DIRECT ||
                                 decoded.length % fosm->volumes[volume].record_size != 0 ||
                                 (decoded.length == 0 && decoded.records != 0))))
        return TASK_FAIL(task, STATUS_DAMAGED, "damaged: the descriptor is malformed");

    struct fosm_file *file = malloc(sizeof *file);
    if (!file)
        return STATUS_NO_MEMORY;
    *file = (struct fosm_file){.volume = &fosm->volumes[volume],
                               .class = class,
                               .copies = class == FOSM_TABLE ? 2 : 1,
                               .state = decoded};
    list_init(&file->dirty);
    list_init(&file->changed);
    *out = file;
    return STATUS_OK;
}

void fosm_write_twice(struct fosm_file *file, bool twice)
{
    file->copies = twice ? 2 : 1;
}

void fosm_file_close(struct fosm_file *file)
{
    if (!file)
        return;
    assert(list_is_empty(&file->changed));
    disable_enter(&file->volume->fosm->bct.disable);
    list_remove(&file->dirty);
    disable_leave(&file->volume->fosm->bct.disable);
    free(file);
}

void fosm_file_state(const struct fosm_file *file, uint8_t state[FOSM_STATE_SIZE])
{
    assert(file_is_inline(&file->state) || fit_slots_are_sound(file->state.root, ROOT_SLOTS));
    memset(state, 0, AT_ROOT);
    state[AT_ORGANIZATION] = (uint8_t)file->state.organization;
    state[AT_HEIGHT] = (uint8_t)file->state.height;
    put_le32(state + AT_FREE_PAGE, file->state.free_page);
    put_le64(state + AT_LENGTH, file->state.length);
    put_le64(state + AT_RECORDS, file->state.records);
    put_le64(state + AT_ENTRIES, file->state.entries);
    put_le64(state + AT_CONTENT, file->state.content);
    memcpy(state + AT_ROOT, file->state.root, ROOT_SIZE);
}

struct fosm_file_info fosm_file_info(const struct fosm_file *file)
{
    return (struct fosm_file_info){
        .organization = file->state.organization,
        .length = file->state.length,
        .allocated = file->state.records * file->volume->record_size,
        .entries = file->state.entries,
        .content = file->state.content,
        .base = file->state.base,
    };
}

static_assert(FINGERPRINT_SIZE == ROOT_SIZE, "a whole file's fingerprint is its root");

enum status fosm_fingerprint(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                             uint32_t level, struct fingerprint *out)
{
    const struct file_state *state = &file->state;
    const bool is_inline = file_is_inline(state);
    struct subtree found;

    *out = (struct fingerprint){.end = state->length, .volume = file->volume->number};
    if (is_inline || level > state->height) {
        out->level = is_inline ? 0 : state->height + 1;
        out->is_settled = is_inline || fit_slots_are_sound(state->root, ROOT_SLOTS);
        memcpy(out->bytes, state->root, ROOT_SIZE);
        return STATUS_OK;
    }
    TRY(fit_find_subtree(task, file, offset / file->volume->record_size, level, &found));
    out->end = found.end;
    out->level = found.level;
    out->is_hole = pointer_is_hole(found.pointer);
    out->is_settled = !pointer_is_provisional(found.pointer);
    asm_pointer_encode(out->bytes, found.pointer);
    return STATUS_OK;
}

void fosm_organize(struct fosm_task *task, struct fosm_file *file, enum organization organization)
{
    assert(file->state.length == 0);
    change_join(task, file);
    file->state.organization = organization;
}

void fosm_swap(struct fosm_task *task, struct fosm_file *a, struct fosm_file *b)
{
    const struct file_state state = a->state;

    assert(a->volume == b->volume);
    change_join(task, a);
    change_join(task, b);
    a->state = b->state;
    b->state = state;
}
