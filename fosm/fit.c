/*
 * Reading through a File Index Table: from the index of a logical record to its buffer.
 *
 * A write-out turns provisional pointers into real ones while readers are at work. So a slot is
 * read, and its buffer found, without leaving the disable in between.
 */
#include "fosm/fit.h"

#define AHEAD_FIRST 4   /* records read at the start of a file */
#define AHEAD_MAX   128 /* ... doubling up to this while it is read in order */
#define AHEAD_SHARE 8   /* ... but never more than this part of core */

/* Sections lie together, away from their records, so a reader in order gets this many at once. */
#define SECTIONS_AHEAD 32

/* A slot and those that follow it in its section. */
struct position {
    struct buffer *section; /* NULL: the root */
    const uint8_t *slot;
    uint64_t remaining; /* slots, this one included */
    uint32_t level;
    struct buffer *guess; /* from the hint, which may save a lookup; or NULL */
};

bool fit_slots_are_sound(const uint8_t *slots, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (pointer_is_provisional(asm_pointer_decode(slots + i * ASM_POINTER_SIZE)))
            return false;
    }
    return true;
}

/* Adds blocked buffers for the records that the next `wanted` slots point to and core lacks. */
static size_t block_buffers(struct fosm_file *file, struct position at, uint64_t wanted,
                            struct buffer **buffers)
{
    struct bct *bct = &file->volume->fosm->bct;
    const uint32_t size = file->volume->record_size;
    const uint64_t most = MIN_OF(AHEAD_MAX, bct->core / AHEAD_SHARE / size + 1);
    size_t count = 0;

    if (at.section)
        buffer_pin(at.section);
    for (uint64_t i = 0; i < MIN_OF(MIN_OF(wanted, at.remaining), most); i++) {
        const struct buffer_name name =
            name_in(file, asm_pointer_decode(at.slot + i * ASM_POINTER_SIZE), at.level);
        if (name.pointer.address == 0 || bct_find(bct, name))
            continue;
        buffers[count] = bct_add(bct, name, size);
        if (!buffers[count])
            break;
        count++;
    }
    if (at.section)
        buffer_unpin(at.section);
    return count;
}

static void read_buffers(struct fosm_task *task, const struct volume *volume,
                         struct buffer *const *buffers, struct asm_record *list, size_t count)
{
    for (size_t i = 0; i < count; i++)
        list[i] = (struct asm_record){buffers[i]->pointer, .into = buffers[i]->bytes};
    asm_read(volume->space, task->task, list, count);
    for (size_t i = 0; i < count; i++) {
        if (list[i].status == STATUS_OK && buffers[i]->is_section &&
            !fit_slots_are_sound(buffers[i]->bytes, volume->fanout))
            list[i].status = FILE_DAMAGED(task, "a section of the file index table is malformed");
    }
}

/* Reads the record at a slot, and others after it, leaving the disable meanwhile. */
static enum status load(struct fosm_task *task, struct fosm_file *file, struct position at,
                        uint64_t wanted, struct buffer **out)
{
    struct bct *bct = &task->fosm->bct;
    struct buffer *buffers[AHEAD_MAX];
    struct asm_record list[AHEAD_MAX];
    const size_t count = block_buffers(file, at, wanted, buffers);

    if (count == 0)
        return STATUS_NO_MEMORY;
    bct->reports[at.level > 0].reads += count;
    file->reads += count;
    disable_leave(&bct->disable);
    TRACE(task->task, "FOSM", "not in the %s: buffers to fill %zu", at.level > 0 ? "AFIT" : "BCT",
          count);
    read_buffers(task, file->volume, buffers, list, count);
    disable_enter(&bct->disable);
    *out = buffers[0];
    /* A record that was only read ahead is no error until somebody asks for it. */
    for (size_t i = 0; i < count; i++) {
        if (list[i].status == STATUS_OK)
            bct_unblock(bct, buffers[i]);
        else
            bct_drop(bct, buffers[i]);
    }
    event_announce(&bct->unblocked);
    return list[0].status;
}

/*
 * The buffer for a slot that is not a hole, unpinned, and so good only until the caller leaves the
 * disable. With `wanted` 0 a miss yields NULL. STATUS_AGAIN: the task slept, and `at` is stale.
 */
static enum status buffer_at(struct fosm_task *task, struct fosm_file *file, struct position at,
                             uint64_t wanted, struct buffer **out)
{
    struct bct *bct = &task->fosm->bct;
    struct table_report *report = &bct->reports[at.level > 0];
    const struct asm_pointer pointer = asm_pointer_decode(at.slot);

    const struct buffer_name name = name_in(file, pointer, at.level);

    *out = buffer_is_named(at.guess, name) ? at.guess : bct_find(bct, name);
    if (!*out) {
        assert(pointer.address != 0);
        report->misses++;
        report->reads += wanted == 0;
        return wanted == 0 ? STATUS_OK : load(task, file, at, wanted, out);
    }
    if ((*out)->state == BUFFER_BLOCKED) {
        disable_wait(&bct->disable, &bct->unblocked);
        return STATUS_AGAIN;
    }
    report->hits++;
    (*out)->chances = MAX_OF((*out)->chances, CHANCES_OF_DATA);
    return STATUS_OK;
}

/* Goes down towards `index`, to level 0 or to the first hole. `remaining` is 0 past the root. */
static enum status descend_to(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                              uint32_t level, uint64_t wanted, struct position *at)
{
    const struct volume *volume = file->volume;
    const uint8_t *slots = file->state.root;
    uint64_t count = ROOT_SLOTS;

    *at = (struct position){.level = file->state.height};
    for (;; at->level--) {
        const uint64_t span = volume->spans[at->level];
        const uint64_t position = index / span;

        if (position >= count)
            return STATUS_OK;
        index %= span;
        at->slot = slots + position * ASM_POINTER_SIZE;
        at->remaining = count - position;
        if (at->level <= level || pointer_is_hole(asm_pointer_decode(at->slot)))
            return STATUS_OK;
        TRY(buffer_at(task, file, *at, (index + wanted - 1) / span + 1, &at->section));
        assert(at->section);
        at->section->chances = CHANCES_OF_INDEX;
        slots = at->section->bytes;
        count = volume->fanout;
    }
}

/* How many records to read on a miss at `index`. */
static uint64_t read_ahead(struct fosm_file *file, uint64_t index, uint64_t wanted)
{
    if (index == 0)
        file->window = AHEAD_FIRST;
    else if (index == file->expected)
        file->window = MIN_OF(2 * file->window + 1, AHEAD_MAX);
    else
        file->window = 1;
    return MAX_OF(wanted, file->window);
}

static enum status find(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                        uint64_t wanted, enum fetch fetch, struct found *out)
{
    const bool in_order = index > 0 && index == file->expected;
    struct bct *bct = &task->fosm->bct;
    uint32_t *hint = bct_hint(bct, file, index);
    struct position at;

    frames_prefetch(&bct->frames, *hint);
    *out = (struct found){0};
    TRY(descend_to(
        task, file, index, 0,
        in_order ? MAX_OF(wanted, (uint64_t)SECTIONS_AHEAD * file->volume->fanout) : wanted, &at));
    if (at.remaining == 0 || at.level > 0)
        return STATUS_OK;
    out->pointer = asm_pointer_decode(at.slot);
    if (pointer_is_hole(out->pointer))
        return STATUS_OK;
    at.guess = frames_at(&bct->frames, *hint);
    if (fetch == FETCH_AHEAD && !bct_find(bct, name_in(file, out->pointer, 0)))
        wanted = read_ahead(file, index, wanted);
    if (fetch == FETCH_IF_IN_CORE || fetch == FETCH_AHEAD)
        file->expected = index + 1;
    TRY(buffer_at(task, file, at, fetch == FETCH_IF_IN_CORE ? 0 : wanted, &out->buffer));
    if (out->buffer) {
        buffer_pin(out->buffer);
        if (fetch == FETCH_BRANCH)
            out->buffer->chances = CHANCES_OF_INDEX;
        *hint = frames_number(&bct->frames, out->buffer);
    }
    return STATUS_OK;
}

enum status fit_find(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                     uint64_t wanted, enum fetch fetch, struct found *out)
{
    enum status status;

    disable_enter(&task->fosm->bct.disable);
    do
        status = find(task, file, index, wanted, fetch, out);
    while (status == STATUS_AGAIN);
    disable_leave(&task->fosm->bct.disable);
    return status;
}

enum status fit_fetch(struct fosm_task *task, struct fosm_file *file, struct asm_pointer pointer,
                      uint32_t level, struct buffer **out)
{
    uint8_t slot[ASM_POINTER_SIZE];
    enum status status;

    asm_pointer_encode(slot, pointer);
    disable_enter(&task->fosm->bct.disable);
    do
        status = buffer_at(task, file, (struct position){NULL, slot, 1, level, NULL}, 1, out);
    while (status == STATUS_AGAIN);
    if (status == STATUS_OK)
        buffer_pin(*out);
    disable_leave(&task->fosm->bct.disable);
    return status;
}

/* Moves `*index` through one section. Leaves it alone if it is already what is sought. */
static enum status seek_step(struct fosm_task *task, struct fosm_file *file, bool data,
                             uint64_t *index)
{
    struct position at;

    TRY(descend_to(task, file, *index, 0, 1, &at));
    if (at.remaining == 0 && data)
        *index = UINT64_MAX;

    const uint64_t span = file->volume->spans[at.level];
    for (uint64_t i = 0; i < at.remaining; i++) {
        if (pointer_is_hole(asm_pointer_decode(at.slot + i * ASM_POINTER_SIZE)) != data)
            break;
        *index += span - *index % span;
    }
    return STATUS_OK;
}

enum status fit_seek(struct fosm_task *task, struct fosm_file *file, bool data, uint64_t end,
                     uint64_t *index)
{
    for (uint64_t before = UINT64_MAX; *index < end && *index != before;) {
        enum status status;

        before = *index;
        disable_enter(&task->fosm->bct.disable);
        do
            status = seek_step(task, file, data, index);
        while (status == STATUS_AGAIN);
        disable_leave(&task->fosm->bct.disable);
        TRY(status);
    }
    *index = MIN_OF(*index, end);
    return STATUS_OK;
}

enum status fit_find_subtree(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                             uint32_t level, struct subtree *out)
{
    struct position at;
    enum status status;

    disable_enter(&task->fosm->bct.disable);
    do
        status = descend_to(task, file, index, level, 1, &at);
    while (status == STATUS_AGAIN);
    *out = (struct subtree){.level = at.level, .end = UINT64_MAX};
    if (status == STATUS_OK && at.remaining > 0)
        out->pointer = asm_pointer_decode(at.slot);
    disable_leave(&task->fosm->bct.disable);

    const struct volume *volume = file->volume;
    const uint64_t span = volume->spans[at.level];

    if (at.remaining > 0 && index - index % span + span <= FILE_SIZE_MAX / volume->record_size)
        out->end = (index - index % span + span) * volume->record_size;
    return status;
}

/* ---- Counting ---- */

struct count {
    struct fosm_task *task;
    struct fosm_file *file;
    struct record_range range;
    uint64_t records;
};

/* Within the disable: pins the section at a slot, reading the next few with it. */
static enum status pin_section(const struct count *count, struct position at, uint64_t wanted,
                               struct buffer **out)
{
    enum status status;

    do
        status = buffer_at(count->task, count->file, at, MIN_OF(wanted, SECTIONS_AHEAD), out);
    while (status == STATUS_AGAIN);
    TRY(status);
    assert(*out);
    buffer_pin(*out);
    return STATUS_OK;
}

/* Within the disable: counts at and beneath the slots from `at`, whose first index is `first`. */
static enum status count_slots(struct count *count, struct position at, uint64_t first)
{
    const struct volume *volume = count->file->volume;
    const struct record_range range = count->range;
    const uint64_t span = volume->spans[at.level];

    for (; at.remaining > 0 && first < range.to;
         at.remaining--, at.slot += ASM_POINTER_SIZE, first += span) {
        struct buffer *section;

        if (first + span <= range.from || pointer_is_hole(asm_pointer_decode(at.slot)))
            continue;
        count->records += range.from <= first && first + span <= range.to;
        if (count->records > count->file->state.records)
            return FILE_DAMAGED(count->task, "the file has more blocks than its descriptor says");
        if (at.level == 0)
            continue;
        TRY(pin_section(count, at, (range.to - first - 1) / span + 1, &section));
        /* Other tasks get their turn even if the whole index is in core. */
        disable_leave(&volume->fosm->bct.disable);
        disable_enter(&volume->fosm->bct.disable);

        const struct position beneath = {section, section->bytes, volume->fanout, at.level - 1,
                                         NULL};
        const enum status status = count_slots(count, beneath, first);

        buffer_unpin(section);
        TRY(status);
    }
    return STATUS_OK;
}

enum status fit_count(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                      uint64_t *records)
{
    const struct position root = {NULL, file->state.root, ROOT_SLOTS, file->state.height, NULL};
    struct count count = {task, file, range, 0};

    disable_enter(&task->fosm->bct.disable);
    const enum status status = count_slots(&count, root, 0);
    disable_leave(&task->fosm->bct.disable);
    *records = count.records;
    return status;
}
