/*
 * Prefetching for a batch. In a large tree a search spends most of its time waiting for memory, one
 * cache miss after another. So the B+tree paths of the next few keys are first walked together, one
 * step of each at a time, and the processor overlaps their misses.
 *
 * This only warms the processor's cache: it reads no device, changes nothing and cannot fail. It
 * stays within the BCT's disable, and so needs no pins.
 */
#include "fosm/records/fields.h"

#define PROBES_MAX 16
#define PAGES_MIN  1024 /* a smaller tree stays in the cache anyway */

/* The descent towards one key. */
struct probe {
    const struct key_buffer *key;
    uint32_t page;
    uint8_t *slot;
    struct buffer_name name;
    struct buffer *buffer;
};

/* The probes that have not ended yet. */
struct probes {
    struct fosm_file *file;
    struct bct *bct;
    size_t count;
    struct probe each[PROBES_MAX];
};

/* Finds the buffers that the slots point to. A probe whose buffer is not in core ends. */
static void follow_slots(struct probes *probes, uint32_t level)
{
    struct probe *const end = probes->each + probes->count;

    for (struct probe *probe = probes->each; probe < end; probe++) {
        probe->name = name_in(probes->file, asm_pointer_decode(probe->slot), level);
        bct_prefetch(probes->bct, probe->name.pointer, BCT_BUCKET);
    }
    for (struct probe *probe = probes->each; probe < end; probe++)
        bct_prefetch(probes->bct, probe->name.pointer, BCT_HEADER);
    probes->count = 0;
    for (struct probe *probe = probes->each; probe < end; probe++) {
        probe->buffer = bct_find(probes->bct, probe->name);
        if (probe->buffer && probe->buffer->state != BUFFER_BLOCKED)
            probes->each[probes->count++] = *probe;
    }
}

/* Goes down the FIT to the buffer of each probe's page. */
static void find_pages(struct probes *probes)
{
    struct file_state *state = &probes->file->state;
    const struct volume *volume = probes->file->volume;

    for (uint32_t level = state->height + 1; level-- > 0;) {
        for (struct probe *probe = probes->each; probe < probes->each + probes->count; probe++) {
            const uint32_t position = (uint32_t)(probe->page / volume->spans[level]);

            probe->slot = level == state->height
                              ? slot_at(state->root, position % ROOT_SLOTS)
                              : slot_at(probe->buffer->bytes, position % volume->fanout);
            __builtin_prefetch(probe->slot);
        }
        follow_slots(probes, level);
    }
}

static bool is_sound_node(struct buffer *buffer)
{
    return buffer->bytes[0] == PAGE_NODE &&
           atomic_load_explicit(&buffer->checked, memory_order_relaxed);
}

/* Moves each probe on to a child of its node. One that has come to a leaf ends. */
static void search_nodes(struct probes *probes)
{
    struct probe *const end = probes->each + probes->count;

    for (struct probe *probe = probes->each; probe < end; probe++) {
        assert(probe->buffer);
        __builtin_prefetch(probe->buffer->bytes);
        __builtin_prefetch(bct_hint(probes->bct, probes->file, probe->page));
    }
    probes->count = 0;
    for (struct probe *probe = probes->each; probe < end; probe++) {
        const struct node node = node_in(probe->buffer);
        bool is_equal;

        if (!is_sound_node(probe->buffer))
            continue;
        if (node_level(node) == 0) {
            node_prefetch(node);
            continue;
        }

        const size_t position = node_search(node, key_span(probe->key), &is_equal);

        probe->page = node_child(node, position - (!is_equal && position > 0));
        probes->each[probes->count++] = *probe;
    }
}

/* False if the action does not go to one record by a sound key. */
static bool encode_key(const struct fosm_records *records, const struct record_entry *action,
                       struct key_buffer *key)
{
    const enum record_action code = action->code;

    if (action->key.size == 0 ||
        (code != RECORD_GET && code != RECORD_INSERT && code != RECORD_UPDATE &&
         code != RECORD_STORE && code != RECORD_DELETE && code != RECORD_TAKE))
        return false;
    key_start(key, is_list(records) ? TAG_INDEX : TAG_RECORD);
    if (fields_encode(records, action->key, KEY_WHOLE, key) == STATUS_OK)
        return true;
    task_reset(records->task->task); /* the action reports the error when it runs */
    return false;
}

size_t fosm_records_prefetch(const struct fosm_records *records, struct span actions)
{
    struct key_buffer keys[PROBES_MAX];
    struct probes probes;
    struct record_entry action;
    size_t seen = 0;

    if (tree_pages(tree_of(records)) < PAGES_MIN)
        return PROBES_MAX;
    probes.file = records->file;
    probes.bct = &records->task->fosm->bct;
    probes.count = 0;
    for (; seen < PROBES_MAX && record_entry_take(&actions, &action); seen++) {
        if (encode_key(records, &action, &keys[seen]))
            probes.each[probes.count++] = (struct probe){.key = &keys[seen]};
    }
    disable_enter(&probes.bct->disable);
    for (size_t depth = 0; probes.count > 1 && depth < TREE_LEVELS_MAX; depth++) {
        find_pages(&probes);
        search_nodes(&probes);
    }
    disable_leave(&probes.bct->disable);
    return seen;
}
