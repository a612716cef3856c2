/* The ASM harness's store. */
#include "fixture.h"

#include <unistd.h>

struct asm_store *store;
struct asm_volume *volume;

enum status try_open(bool read_only)
{
    struct store_options options = scratch_options();

    options.read_only = read_only;
    TRY(asm_open(&test_task, &options, AABM_CORE, &store));
    volume = asm_volume(store, 0);
    return STATUS_OK;
}

const char *start(uint64_t records)
{
    const struct format_options options = scratch_format(records);

    OK(asm_format(&test_task, &options));
    OK(try_open(false));
    return options.location;
}

void reopen(void)
{
    asm_close(store);
    OK(try_open(false));
}

void commit(void)
{
    OK(asm_seal(store, &test_task));
    OK(asm_commit(store, &test_task));
}

struct volume_report space(void)
{
    static struct store_report report;

    asm_report(store, &report);
    return report.volumes[0];
}

enum status put_items(struct task *task, struct item *items, size_t count)
{
    struct asm_record list[ASM_LIST_MAX];

    REQUIRE(count > 0);
    TRY(asm_reserve(volume, task, count, ASM_TO_STORE));

    uint8_t *bytes = malloc(count * record_size);
    REQUIRE(bytes);
    for (size_t i = 0; i < count; i++) {
        random_fill(&(struct random){items[i].number}, bytes + i * record_size, record_size);
        list[i] = (struct asm_record){.from = bytes + i * record_size};
    }

    const enum status status = asm_write(volume, task, list, count);
    for (size_t i = 0; i < count; i++)
        items[i].pointer = list[i].pointer;
    if (status != STATUS_OK)
        asm_unreserve(volume, count);
    free(bytes);
    return status;
}

struct item put_item(uint64_t number)
{
    struct item item = {.number = number};

    OK(put_items(&test_task, &item, 1));
    return item;
}

enum status get_item(struct task *task, struct item item)
{
    uint8_t expected[ASM_RECORD_MAX];
    uint8_t bytes[ASM_RECORD_MAX];

    TRY(asm_read(volume, task, &(struct asm_record){item.pointer, .into = bytes}, 1));
    random_fill(&(struct random){item.number}, expected, record_size);
    REQUIRE(memcmp(bytes, expected, record_size) == 0);
    return STATUS_OK;
}

void release_item(struct task *task, struct item item)
{
    const struct asm_extent extent = {item.pointer.address, 1, item.pointer.generation};

    OK(asm_prepare_release(volume, task, extent, false));
    asm_release(volume, extent);
}

void audit_items(struct findings *findings, const struct item *items, size_t count)
{
    findings_init(findings);
    OK(asm_audit_begin(store, &test_task, &findings->audit));
    for (size_t i = 0; i < count; i++)
        asm_audit_count(volume, &findings->audit, items[i].pointer);
    OK(asm_audit_end(store, &test_task, &findings->audit));
}

void assert_sound(const struct item *items, size_t count)
{
    struct findings findings;

    audit_items(&findings, items, count);
    assert_string_equal(findings.text, "");
    assert_int_equal(findings.audit.records, space().used);
    for (size_t i = 0; i < count; i++)
        OK(get_item(&test_task, items[i]));
}

void set_anchor(uint8_t first)
{
    asm_set_anchor(volume, (uint8_t[ASM_ANCHOR_SIZE]){first});
}

uint8_t get_anchor(void)
{
    uint8_t anchor[ASM_ANCHOR_SIZE];

    asm_get_anchor(volume, anchor);
    return anchor[0];
}

struct asm_volume *attach_second(void)
{
    const struct format_options options = image_format("second", 2000);

    if (access(options.location, F_OK) != 0)
        OK(asm_format(&test_task, &options));
    OK(asm_prepare_attach(store, &test_task, &(struct attachment){.location = options.location}));
    assert_int_equal(asm_attach(store), 1);
    commit();
    return asm_volume(store, 1);
}

enum status snapshot(enum snapshot_op op, const char *name)
{
    TRY(asm_snapshot(store, &test_task, &(struct snapshot_request){op, .name = name}));
    commit();
    return STATUS_OK;
}

void reclaim(void)
{
    for (bool more = true; more;)
        OK(asm_reclaim(store, &test_task, &more));
    commit();
}

void tree_change(struct tree *tree, size_t first, size_t count)
{
    uint8_t anchor[ASM_ANCHOR_SIZE] = {0};
    uint8_t bytes[ASM_RECORD_MAX] = {0};
    struct asm_record index = {.from = bytes};

    for (struct item *leaf = tree->leaves + first; leaf < tree->leaves + first + count; leaf++) {
        if (leaf->pointer.address != 0)
            release_item(&test_task, *leaf);
        *leaf = put_item(random_next(&test_random));
    }
    if (tree->index.address != 0)
        release_item(&test_task, (struct item){.pointer = tree->index});
    for (size_t i = 0; i < LEAVES; i++)
        asm_pointer_encode(bytes + i * ASM_POINTER_SIZE, tree->leaves[i].pointer);
    OK(asm_reserve(volume, &test_task, 1, ASM_TO_STORE));
    OK(asm_write(volume, &test_task, &index, 1));
    tree->index = index.pointer;
    asm_pointer_encode(anchor, tree->index);
    asm_set_anchor(volume, anchor);
    commit();
}

void assert_tree(struct asm_volume *in, const struct tree *tree)
{
    uint8_t anchor[ASM_ANCHOR_SIZE];
    uint8_t index[ASM_RECORD_MAX] = {0};
    uint8_t bytes[ASM_RECORD_MAX];
    uint8_t expected[ASM_RECORD_MAX];

    asm_get_anchor(in, anchor);
    OK(asm_read(in, &test_task, &(struct asm_record){asm_pointer_decode(anchor), .into = index},
                1));
    for (size_t i = 0; i < LEAVES; i++) {
        struct asm_record leaf = {asm_pointer_decode(index + i * ASM_POINTER_SIZE), .into = bytes};

        OK(asm_read(in, &test_task, &leaf, 1));
        random_fill(&(struct random){tree->leaves[i].number}, expected, record_size);
        REQUIRE(memcmp(bytes, expected, record_size) == 0);
    }
}

void assert_tree_sound(const struct tree *tree)
{
    struct item items[1 + LEAVES] = {{.pointer = tree->index}};
    struct findings findings;

    memcpy(items + 1, tree->leaves, sizeof tree->leaves);
    audit_items(&findings, items, COUNT_OF(items));
    assert_string_equal(findings.text, "");
    assert_tree(volume, tree);
}

static enum status walk_tree(struct asm_walker *walker, uint16_t number,
                             const uint8_t anchor[ASM_ANCHOR_SIZE], struct asm_visitor *visitor)
{
    uint8_t index_bytes[ASM_RECORD_MAX] = {0};
    uint8_t bytes[ASM_RECORD_MAX];
    struct asm_record index = {asm_pointer_decode(anchor), .into = index_bytes};

    (void)walker;
    (void)number;
    if (index.pointer.generation <= visitor->since)
        return STATUS_OK;
    TRY(visitor->visit(visitor, &index, 1, true));
    for (size_t i = 0; i < LEAVES && index.status == STATUS_OK; i++) {
        struct asm_record leaf = {asm_pointer_decode(index_bytes + i * ASM_POINTER_SIZE),
                                  .into = bytes};

        if (leaf.pointer.generation > visitor->since)
            TRY(visitor->visit(visitor, &leaf, 1, false));
    }
    return STATUS_OK;
}

struct asm_walker tree_walker = {walk_tree};
