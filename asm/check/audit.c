/*
 * The ASM's part of a check (fsck): the labels, the system tables and the dead lists, and then the
 * bit map against the records that were reached.
 */
#include "asm/alloc/aabm.h"
#include "asm/snapshots/dead_list.h"
#include "asm/snapshots/roots.h"

#include <inttypes.h>
#include <stdlib.h>

/* How the bit map and the records reached compare. */
struct tally {
    uint64_t unreached; /* marked as used, but nothing points to them */
    uint64_t unmarked;  /* pointed to, but marked as free */
    uint64_t first_unmarked;
};

/* The volume that is being checked: for a snapshot's view, the one that it was opened from. */
static const struct asm_volume *checked(const struct asm_volume *volume)
{
    return volume->reached ? volume : volume->origin;
}

bool asm_audit_count(struct asm_volume *volume, struct audit *audit, struct asm_pointer pointer)
{
    const bool in_snapshot = checked(volume) != volume;
    const char *fault = NULL;

    if (pointer.address >= volume->label.records)
        fault = "is past the end of the volume";
    else if (bit_is_set(checked(volume)->reached, pointer.address) && !in_snapshot)
        fault = "is in use twice";
    else if (!bit_is_set(checked(volume)->reached, pointer.address) && in_snapshot &&
             audit->faults == 0)
        fault = "is not kept for the snapshot";
    else if (pointer.generation == 0 || pointer.generation > volume->label.generation)
        fault = "belongs to no generation of the volume";
    if (fault) {
        audit_fault(audit, "block %" PRIu64 " %s", pointer.address, fault);
        return false;
    }
    if (in_snapshot)
        return true;
    bit_set(volume->reached, pointer.address);
    if (++audit->records % 4096 == 0 && audit->advanced)
        audit->advanced(audit);
    return true;
}

/*
 * The one write to a record that a commit reaches. It was lost already, so no crash can make it
 * worse, and the view that is being checked keeps its address from being used again.
 * Returns what became of it, for the report.
 */
static const char *mend(struct asm_volume *volume, struct task *task, struct audit *audit,
                        uint64_t address, const uint8_t *bytes)
{
    struct asm_store *store = volume_origin(volume)->store;
    struct dsm_record record = {address, .from = bytes};

    if (store->options.read_only)
        return "its twin is sound, and 'penta scrub' mends it";
    if (asm_check_writable(store, task) != STATUS_OK ||
        dsm_write(volume->drive, task, &record, 1) != STATUS_OK)
        return "its twin is sound, but the device does not let it be mended";
    audit->mended++;
    return "nothing was lost, and it is now mended from its twin";
}

/* Verifies two copies of a record, and mends one from the other. Fails only if neither reads. */
static enum status audit_copies(struct asm_volume *volume, struct task *task, struct audit *audit,
                                struct asm_pointer first, struct asm_pointer second)
{
    uint8_t bytes[2][ASM_RECORD_MAX];
    struct asm_record copies[] = {{first, .into = bytes[0]}, {second, .into = bytes[1]}};
    struct task quiet = task_child(task);
    const enum status status = asm_read(volume, task, copies, COUNT_OF(copies));
    const size_t lost = copies[0].status == STATUS_OK;

    if (!status_is_loss(status) || copies[!lost].status != STATUS_OK)
        return status;
    audit_fault(audit, "%s; %s", task_cause(task, status),
                mend(volume, &quiet, audit, copies[lost].pointer.address, bytes[!lost]));
    return STATUS_OK;
}

enum status asm_audit_twins(struct asm_volume *volume, struct task *task, struct audit *audit,
                            struct asm_pointer pointer)
{
    const struct asm_pointer twin = asm_pointer_copy(pointer, 1);

    if (pointer.twin == 0 || !asm_audit_count(volume, audit, twin))
        return STATUS_OK;

    const enum status status =
        audit_copies(volume, task, audit, asm_pointer_copy(pointer, 0), twin);

    return status_is_loss(status) ? STATUS_OK : status;
}

/* Never 0. It tells all but one in 255 from a record that has wrongly taken the same address. */
static uint8_t fingerprint(struct asm_pointer pointer)
{
    return (uint8_t)(1 + pointer.checksum % UINT8_MAX);
}

bool asm_audit_is_counted(const struct asm_volume *volume, struct asm_pointer pointer)
{
    return pointer.address < volume->label.records &&
           bit_is_set(checked(volume)->reached, pointer.address);
}

void asm_audit_pass(struct asm_volume *volume, struct asm_pointer pointer)
{
    if (checked(volume)->passed)
        checked(volume)->passed[pointer.address] = fingerprint(pointer);
}

bool asm_audit_has_passed(const struct asm_volume *volume, struct asm_pointer pointer)
{
    return checked(volume)->passed &&
           checked(volume)->passed[pointer.address] == fingerprint(pointer);
}

static void compare_segment(const struct asm_volume *volume, const uint8_t *bits, uint64_t first,
                            uint64_t span, struct tally *tally)
{
    const uint8_t *reached = volume->reached + first / 8;

    for (uint64_t at = 0; at < divide_up(span, 8); at++) {
        const unsigned marked = bits ? bits[at] : 0;
        const unsigned unmarked = reached[at] & ~marked;
        if (marked == reached[at])
            continue;
        if (unmarked != 0 && tally->unmarked == 0)
            tally->first_unmarked = first + at * 8 + (uint64_t)__builtin_ctz(unmarked);
        tally->unmarked += (uint64_t)__builtin_popcount(unmarked);
        tally->unreached += (uint64_t)__builtin_popcount(marked & ~(unsigned)reached[at]);
    }
}

/* Without a tally, counts the map's own records and reports damage; with one, compares. */
static enum status walk(struct map_node *node, struct task *task, struct audit *audit,
                        struct tally *tally)
{
    struct asm_volume *volume = node->volume;

    if (!tally && node->pointer.address != 0 && !asm_audit_count(volume, audit, node->pointer))
        return STATUS_OK;
    if (tally && node->level == 0)
        compare_segment(volume, node->bytes, node->first, aabm_span(volume, 0, node->first), tally);
    for (size_t slot = 0; node->level > 0 && slot < volume->fanout; slot++) {
        const uint64_t first = node->first + slot * volume->spans[node->level - 1];
        const uint64_t span = aabm_span(volume, node->level - 1, first);
        struct map_node *child;

        if (bytes_are_zero(node->bytes + slot * MAP_ENTRY_SIZE, MAP_ENTRY_SIZE)) {
            if (tally && span > 0 && !bytes_are_zero(volume->reached + first / 8, span / 8 + 1))
                compare_segment(volume, NULL, first, span, tally);
            continue;
        }

        enum status status = aabm_child(node, task, slot, &child);
        if (status == STATUS_OK) {
            status = walk(child, task, audit, tally);
            aabm_unpin(child);
        } else if (status_is_loss(status)) {
            if (!tally)
                audit_fault(audit, "%s", task_cause(task, status));
            continue;
        }
        TRY(status);
    }
    return STATUS_OK;
}

static enum status walk_map(struct asm_volume *volume, struct task *task, struct audit *audit,
                            struct tally *tally)
{
    struct map_node *root;

    audit->subject = "the bit map";
    disable_enter(&volume->store->disable);
    enum status status = aabm_root(volume, task, &root);
    if (status == STATUS_OK) {
        status = walk(root, task, audit, tally);
        aabm_unpin(root);
    }
    disable_leave(&volume->store->disable);
    if (status_is_loss(status) && !tally)
        audit_fault(audit, "%s", task_cause(task, status));
    return status_is_loss(status) ? STATUS_OK : status;
}

static enum status audit_table(struct asm_volume *volume, struct task *task,
                               enum system_table_id id, struct audit *audit)
{
    const struct system_table *table = &volume->tables[id];

    for (size_t i = 0; i < table->count; i++) {
        const struct asm_pointer *copies = table->links[i].copies;
        const bool has_first = asm_audit_count(volume, audit, copies[0]);

        if (asm_audit_count(volume, audit, copies[1]) && has_first)
            TRY(audit_damage(audit, task, audit_copies(volume, task, audit, copies[0], copies[1])));
    }
    return STATUS_OK;
}

static bool count_page(struct asm_volume *volume, const struct dead_page *page, struct audit *audit)
{
    for (const struct asm_extent *extent = page->extents; extent < page->extents + page->count;
         extent++) {
        for (uint64_t i = 0; i < extent->count; i++) {
            if (!asm_audit_count(
                    volume, audit,
                    (struct asm_pointer){extent->address + i, .generation = extent->generation}))
                return false;
        }
    }
    return true;
}

static enum status audit_dead_list(struct asm_volume *volume, struct task *task,
                                   struct dead_list list, struct audit *audit)
{
    const uint64_t before = audit->records;
    struct dead_page page;

    for (struct asm_pointer pointer = list.head; pointer.address != 0; pointer = page.next) {
        if (!asm_audit_count(volume, audit, pointer))
            return STATUS_OK;

        const enum status status = dead_page_read(volume, task, pointer, &page);

        if (status != STATUS_OK || !count_page(volume, &page, audit))
            return audit_damage(audit, task, status);
    }
    if (audit->records - before != list.records)
        audit_fault(audit, "a list of dead blocks is not as long as it is said to be");
    return STATUS_OK;
}

static enum status begin_volume(struct asm_volume *volume, struct task *task, struct audit *audit)
{
    free(volume->reached);
    volume->reached = calloc((size_t)(volume->label.records / 8 + 2), 1);
    free(volume->passed);

    const struct asm_store *store = volume->store;
    const bool has_sharing =
        store->snapshot_count > 0 || store->volumes[0]->label.read_features & FEATURE_CLONES;

    volume->passed = has_sharing ? calloc((size_t)volume->label.records, 1) : NULL;
    if (!volume->reached || (!volume->passed && has_sharing))
        return STATUS_NO_MEMORY;
    dsm_uncache(volume->drive, 0, volume->label.records);
    audit->records_total += volume->label.records;
    audit->records_used += volume->label.used;
    audit->records_free += volume->label.records - volume->label.used;
    audit->subject = "the label";
    for (uint64_t address = 0; address < LABEL_RECORDS; address++) {
        asm_audit_count(volume, audit,
                        (struct asm_pointer){address, .generation = volume->label.generation});
        audit->mended += volume->label_states[address] == LABEL_MENDED;
        if (volume->label_states[address] != LABEL_SOUND)
            audit_fault(audit, "damaged: the copy in block %" PRIu64 " of volume %s%s", address,
                        volume->label.name,
                        volume->label_states[address] == LABEL_MENDED
                            ? "; nothing was lost, and it is now mended"
                            : "");
    }
    audit->subject = "the volume table";
    TRY(audit_table(volume, task, SYSTEM_TABLE_VOLUMES, audit));
    audit->subject = "the catalog of snapshots";
    TRY(audit_table(volume, task, SYSTEM_TABLE_CATALOG, audit));
    TRY(audit_table(volume, task, SYSTEM_TABLE_ROOTS, audit));

    const uint64_t faults = audit->faults;

    audit->subject = "the lists of dead blocks";
    for (size_t position = 0; position <= volume->root_count; position++)
        TRY(audit_dead_list(volume, task, *roots_dead_list(volume, position), audit));
    TRY(walk_map(volume, task, audit, NULL));
    if (audit->faults > faults)
        volume_request_rebuild(volume);
    return STATUS_OK;
}

enum status asm_audit_begin(struct asm_store *store, struct task *task, struct audit *audit)
{
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i]) {
            TRY(begin_volume(store->volumes[i], task, audit));
            continue;
        }
        audit->volumes_missing++;
        if (audit->missed)
            audit->missed(audit, store->entries[i].identity.name);
    }
    return STATUS_OK;
}

static enum status end_volume(struct asm_volume *volume, struct task *task, struct audit *audit,
                              bool complete)
{
    const struct label *label = &volume->label;
    struct tally tally = {0};

    TRY(walk_map(volume, task, audit, &tally));
    if (tally.unmarked > 0)
        audit_fault(audit,
                    "%" PRIu64 " blocks of volume %s are in use but marked as free, from %" PRIu64,
                    tally.unmarked, label->name, tally.first_unmarked);
    if (complete &&
        (tally.unreached < label->retired || tally.unreached > label->retired + label->abandoned))
        audit_fault(audit,
                    "%" PRIu64 " blocks of volume %s are marked as used and belong to nothing; "
                    "the label accounts for %" PRIu64,
                    tally.unreached, label->name, label->retired + label->abandoned);
    if (tally.unmarked > 0 || (complete && tally.unreached > label->retired))
        volume_request_rebuild(volume);
    return STATUS_OK;
}

enum status asm_audit_end(struct asm_store *store, struct task *task, struct audit *audit)
{
    /* Damage hides what lies beneath it, so after any fault unreached records prove nothing. */
    const bool complete = audit->faults == 0;

    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++) {
        if (store->volumes[i])
            TRY(end_volume(store->volumes[i], task, audit, complete));
    }
    return STATUS_OK;
}
