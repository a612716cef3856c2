/* Recording what a change does, and keeping or undoing it. change.h has the rules. */
#include "fosm/change.h"

/* A list that has grown past this many entries is not kept for the next change. */
#define EXTENTS_KEPT 1024

#define INSERTIONS_MAX 32768

void change_init(struct fosm_task *task, struct fosm *fosm, struct task *base)
{
    *task = (struct fosm_task){.fosm = fosm, .task = base};
    list_init(&task->files);
    list_init(&task->made);
    list_init(&task->replaced);
}

void change_destroy(struct fosm_task *task)
{
    assert(list_is_empty(&task->files));
    free(task->written.items);
    free(task->released.items);
    free(task->insertions.items);
}

enum status fosm_task_new(struct fosm *fosm, struct task *task, struct fosm_task **out)
{
    *out = malloc(sizeof **out);
    if (!*out)
        return STATUS_NO_MEMORY;
    change_init(*out, fosm, task);
    return STATUS_OK;
}

void fosm_task_free(struct fosm_task *task)
{
    if (task)
        change_destroy(task);
    free(task);
}

/* ---- Recording ---- */

static enum status extents_make_room(struct extent_list *list, size_t more)
{
    if (list->count + more <= list->capacity)
        return STATUS_OK;

    const size_t capacity = MAX_OF(2 * list->capacity, list->count + more + 15);
    struct volume_extent *items = realloc(list->items, capacity * sizeof *items);
    if (!items)
        return STATUS_NO_MEMORY;
    list->items = items;
    list->capacity = capacity;
    return STATUS_OK;
}

/* Whether the record follows the last one in the list, and so lengthens that extent. */
static bool extents_continue(const struct extent_list *list, const struct volume *volume,
                             struct asm_pointer pointer)
{
    const struct volume_extent *last = list->count > 0 ? &list->items[list->count - 1] : NULL;

    return last && last->volume == volume && last->extent.generation == pointer.generation &&
           last->extent.address + last->extent.count == pointer.address;
}

static void extents_add(struct extent_list *list, struct volume *volume, struct asm_pointer pointer)
{
    assert(list->items && list->count < list->capacity);
    if (extents_continue(list, volume, pointer))
        list->items[list->count - 1].extent.count++;
    else
        list->items[list->count++] =
            (struct volume_extent){volume, {pointer.address, 1, pointer.generation}};
}

void change_join(struct fosm_task *task, struct fosm_file *file)
{
    if (!list_is_empty(&file->changed))
        return;
    file->before = file->state;
    file->abandoned = 0;
    list_append(&task->files, &file->changed);
}

bool change_note_insertion(struct fosm_task *task, struct fosm_file *file,
                           struct insertion insertion)
{
    struct insertion_list *list = &task->insertions;

    /* Only a write-out, or its owner, changes the state of a buffer that this task has pinned. */
    if (insertion.leaf->state != BUFFER_DIRTY || list->count == INSERTIONS_MAX)
        return false;
    change_join(task, file);
    if (insertion.leaf->owner == task)
        return true;
    if (list->count == list->capacity) {
        const size_t capacity = MAX_OF(2 * list->capacity, 16);
        struct insertion *items = realloc(list->items, capacity * sizeof *items);

        if (!items)
            return false;
        *list = (struct insertion_list){items, list->count, capacity};
    }
    list->items[list->count++] = insertion;
    return true;
}

enum status change_reserve(struct fosm_task *task, struct volume *volume, uint64_t count)
{
    TRY(asm_reserve(volume->space, task->task, count, task->purpose));
    task->taken[volume->number] += count;
    return STATUS_OK;
}

void change_unreserve(struct fosm_task *task, struct volume *volume, uint64_t count)
{
    asm_unreserve(volume->space, count);
    task->taken[volume->number] -= count;
}

enum status change_write(struct fosm_task *task, struct fosm_file *file, struct asm_record *list,
                         size_t count)
{
    TRY(extents_make_room(&task->written, count));
    TRY(asm_write_stream(file->volume->space, task->task, &file->stream, list, count));
    for (size_t i = 0; i < count; i++)
        extents_add(&task->written, file->volume, list[i].pointer);
    return STATUS_OK;
}

static enum status release_record(struct fosm_task *task, struct volume *volume,
                                  struct asm_pointer pointer)
{
    TRY(extents_make_room(&task->released, 1));
    TRY(asm_prepare_release(volume->space, task->task,
                            (struct asm_extent){pointer.address, 1, pointer.generation},
                            extents_continue(&task->released, volume, pointer)));
    extents_add(&task->released, volume, pointer);
    task->returning[volume->number] += !asm_is_in_snapshot(volume->space, pointer.generation);
    return STATUS_OK;
}

/* Within the disable. */
static void drop_made(struct fosm_task *task, struct buffer *buffer)
{
    change_unreserve(task, &task->fosm->volumes[buffer->volume], buffer->copies);
    bct_drop(&task->fosm->bct, buffer);
}

enum status change_discard(struct fosm_task *task, struct fosm_file *file,
                           struct asm_pointer pointer, uint32_t level)
{
    struct bct *bct = &task->fosm->bct;

    if (pointer_is_hole(pointer))
        return STATUS_OK;
    file->state.records -= file->state.records > 0;
    if (is_borrowed(file, pointer))
        return STATUS_OK;
    for (size_t copy = 0; pointer.address != 0 && copy < asm_pointer_copies(pointer); copy++)
        TRY(release_record(task, file->volume, asm_pointer_copy(pointer, copy)));

    disable_enter(&bct->disable);
    struct buffer *buffer = bct_find(bct, name_in(file, pointer, level));
    if (buffer && buffer->owner == task) {
        drop_made(task, buffer);
    } else if (buffer && buffer->state == BUFFER_DIRTY) {
        list_move(&task->replaced, &buffer->link);
        task->returning[buffer->volume] += buffer->copies;
    } else if (buffer && buffer->pins == 0) {
        bct_drop(bct, buffer);
    }
    disable_leave(&bct->disable);
    return STATUS_OK;
}

/* A dirty buffer with the contents of `old`, or zeros. Unpins `old`. */
static struct buffer *make_buffer(struct fosm_task *task, const struct fosm_file *file,
                                  uint32_t level, struct buffer *old)
{
    struct bct *bct = &task->fosm->bct;
    const uint32_t size = file->volume->record_size;

    disable_enter(&bct->disable);
    /* A clean buffer need not be copied: if the change is undone, the device has its contents. */
    const bool take_over = old && old->state == BUFFER_CLEAN && old->pins == 1;
    struct buffer *buffer =
        take_over ? old : bct_add(bct, name_in(file, (struct asm_pointer){0}, level), size);
    if (buffer) {
        bct_make_dirty(bct, buffer);
        buffer->owner = task;
        buffer->copies = file->copies;
        list_append(&task->made, &buffer->link);
        task->made_count++;
    }
    disable_leave(&bct->disable);
    if (take_over)
        return buffer;
    if (buffer && old) {
        memcpy(buffer->bytes, old->bytes, size);
        atomic_store_explicit(&buffer->checked, old->checked, memory_order_relaxed);
    } else if (buffer) {
        memset(buffer->bytes, 0, size);
    }
    buffer_unpin(old);
    return buffer;
}

enum status change_own(struct fosm_task *task, struct fosm_file *file, uint8_t *slot,
                       uint32_t level, struct buffer *old, struct buffer **out)
{
    const struct asm_pointer replaced = asm_pointer_decode(slot);

    if (old && old->owner == task) {
        buffer_unpin(old);
        *out = old;
        return STATUS_OK;
    }

    const enum status status = change_reserve(task, file->volume, file->copies);
    if (status != STATUS_OK) {
        buffer_unpin(old);
        return status;
    }
    *out = make_buffer(task, file, level, old);
    if (!*out) {
        change_unreserve(task, file->volume, file->copies);
        return STATUS_NO_MEMORY;
    }
    asm_pointer_encode(slot, (*out)->pointer);
    file->state.records++;
    return change_discard(task, file, replaced, level);
}

/* ---- Ending ---- */

void fosm_will_free(struct fosm_task *task)
{
    task->purpose = ASM_TO_FREE;
}

enum status fosm_confirm(struct fosm_task *task)
{
    if (task->purpose == ASM_TO_FREE)
        return STATUS_OK;
    LIST_EACH (link, &task->files) {
        const struct volume *volume = CONTAINER_OF(link, struct fosm_file, changed)->volume;
        const uint64_t returning = task->returning[volume->number];
        if (task->taken[volume->number] > returning)
            TRY(asm_confirm_growth(volume->space, task->task, returning));
    }
    return STATUS_OK;
}

static void forget_extents(struct extent_list *list)
{
    list->count = 0;
    if (list->capacity > EXTENTS_KEPT) {
        free(list->items);
        *list = (struct extent_list){0};
    }
}

/* Frees the records that are no longer needed, and readies the task for its next change. */
static void finish(struct fosm_task *task, const struct extent_list *unneeded)
{
    for (size_t i = 0; i < unneeded->count; i++)
        asm_release(unneeded->items[i].volume->space, unneeded->items[i].extent);
    forget_extents(&task->written);
    forget_extents(&task->released);
    task->insertions.count = 0;
    if (task->insertions.capacity > EXTENTS_KEPT) {
        free(task->insertions.items);
        task->insertions = (struct insertion_list){0};
    }
    LIST_EACH (link, &task->files) {
        const uint16_t volume = CONTAINER_OF(link, struct fosm_file, changed)->volume->number;
        task->taken[volume] = 0;
        task->returning[volume] = 0;
        list_remove(link);
    }
    task->made_count = 0;
    task->purpose = ASM_TO_STORE;
}

void fosm_keep(struct fosm_task *task)
{
    struct bct *bct = &task->fosm->bct;

    disable_enter(&bct->disable);
    LIST_EACH (link, &task->made) {
        CONTAINER_OF(link, struct buffer, link)->owner = NULL;
        list_move(&bct->dirty, link);
    }
    LIST_EACH (link, &task->replaced) {
        struct buffer *buffer = CONTAINER_OF(link, struct buffer, link);
        asm_unreserve(task->fosm->volumes[buffer->volume].space, buffer->copies);
        bct_drop(bct, buffer);
    }
    LIST_EACH (link, &task->files) {
        struct fosm_file *file = CONTAINER_OF(link, struct fosm_file, changed);
        if (list_is_empty(&file->dirty))
            list_append(&file->volume->dirty[file->class], &file->dirty);
        if (file->abandoned > 0)
            asm_abandon(file->volume->space, file->abandoned);
    }
    disable_leave(&bct->disable);
    finish(task, &task->released);
}

void fosm_undo(struct fosm_task *task)
{
    struct bct *bct = &task->fosm->bct;

    for (size_t i = task->insertions.count; i-- > 0;) {
        const struct insertion *insertion = &task->insertions.items[i];

        insertion->undo(insertion->leaf, insertion->position);
    }
    disable_enter(&bct->disable);
    LIST_EACH (link, &task->made)
        drop_made(task, CONTAINER_OF(link, struct buffer, link));
    LIST_EACH (link, &task->replaced)
        list_move(&bct->dirty, link);
    disable_leave(&bct->disable);
    LIST_EACH (link, &task->files) {
        struct fosm_file *file = CONTAINER_OF(link, struct fosm_file, changed);
        file->state = file->before;
    }
    finish(task, &task->written);
}
