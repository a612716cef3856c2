/*
 * Ledgers: the ASM's own small tables, read whole and rewritten whole.
 *
 * A ledger is a chain of records from the label. The store cannot do without it, so each record is
 * written twice, and each link leads to both copies.
 */
#include "internal.h"

#include <stdlib.h>

enum ledger_offset {
    AT_SIZE = LEDGER_LINK_SIZE, /* after the link to the next record */
    AT_BYTES = AT_SIZE + 8,
};

static size_t capacity_of(const struct asm_volume *volume)
{
    assert(volume->record_size >= ASM_RECORD_MIN);
    return volume->record_size - AT_BYTES;
}

enum status ledger_read_record(struct asm_volume *volume, struct task *task,
                               struct ledger_link link, uint8_t record[ASM_RECORD_MAX])
{
    enum status status = STATUS_DAMAGED;

    for (size_t i = 0; i < LEDGER_COPIES && status_is_loss(status); i++)
        status = asm_read(volume, task, &(struct asm_record){link.copies[i], .into = record}, 1);
    return status;
}

/* Appends the bytes of one record, and moves `*link` on to the next. */
static enum status read_record(struct asm_volume *volume, struct task *task, struct ledger *ledger,
                               struct ledger_link *link, uint8_t **bytes, size_t *size)
{
    uint8_t record[ASM_RECORD_MAX] = {0};

    TRY(ledger_read_record(volume, task, *link, record));

    const size_t part = MIN_OF(get_le32(record + AT_SIZE), capacity_of(volume));
    struct ledger_link *links = realloc(ledger->links, (ledger->count + 1) * sizeof *links);

    if (!links)
        return STATUS_NO_MEMORY;
    ledger->links = links;
    ledger->links[ledger->count++] = *link;

    uint8_t *grown = realloc(*bytes, *size + part + 1);

    if (!grown)
        return STATUS_NO_MEMORY;
    *bytes = grown;
    memcpy(grown + *size, record + AT_BYTES, part);
    *size += part;
    *link = ledger_link_decode(record);
    return STATUS_OK;
}

enum status ledger_read(struct asm_volume *volume, struct task *task, enum ledger_id id,
                        size_t size_max, uint8_t **bytes, size_t *size)
{
    struct ledger *ledger = &volume->ledgers[id];

    *bytes = NULL;
    *size = 0;
    for (struct ledger_link link = volume->label.ledgers[id]; link.copies[0].address != 0;) {
        TRY(read_record(volume, task, ledger, &link, bytes, size));
        if (*size > size_max || ledger->count > divide_up(size_max, capacity_of(volume)))
            return TASK_FAIL(task, STATUS_DAMAGED, "damaged: a ledger of volume %s is too long",
                             volume->label.name);
    }
    return STATUS_OK;
}

/*
 * Writes the chain from its end, since a link holds the checksum of what it leads to. The links of
 * the records that a failure leaves unwritten stay null.
 */
static enum status write_chain(struct asm_volume *volume, struct task *task, struct span bytes,
                               const struct ledger *ledger)
{
    for (size_t i = ledger->count; i-- > 0;) {
        const size_t from = i * capacity_of(volume);
        const size_t part = MIN_OF(bytes.size - from, capacity_of(volume));
        uint8_t record[ASM_RECORD_MAX] = {0};
        struct asm_record list[LEDGER_COPIES] = {{.from = record}, {.from = record}};

        ledger_link_encode(record, ledger->links[i + 1]);
        put_le32(record + AT_SIZE, (uint32_t)part);
        memcpy(record + AT_BYTES, bytes.data + from, part);
        TRY(transfer_write_own(volume, task, list, LEDGER_COPIES));
        ledger->links[i] = (struct ledger_link){{list[0].pointer, list[1].pointer}};
    }
    return STATUS_OK;
}

static struct asm_extent extent_of(const struct ledger *ledger, size_t n)
{
    const struct asm_pointer pointer = ledger->links[n / LEDGER_COPIES].copies[n % LEDGER_COPIES];

    return (struct asm_extent){pointer.address, 1, pointer.generation};
}

/* Changes nothing if it fails. */
enum status ledger_write(struct asm_volume *volume, struct task *task, enum ledger_id id,
                         struct span bytes)
{
    const size_t count = (size_t)divide_up(bytes.size, capacity_of(volume));
    const struct ledger old = volume->ledgers[id];
    const struct ledger new = {calloc(count + 1, sizeof *new.links), count}; /* the last is null */

    if (!new.links)
        return STATUS_NO_MEMORY;

    enum status status = write_chain(volume, task, bytes, &new);

    disable_enter(&volume->store->disable);
    for (size_t n = 0; n < old.count * LEDGER_COPIES && status == STATUS_OK; n++)
        status = space_prepare_release(volume, task, extent_of(&old, n));

    const struct ledger *loser = status == STATUS_OK ? &old : &new;

    for (size_t n = 0; n < loser->count * LEDGER_COPIES; n++) {
        if (extent_of(loser, n).address != 0)
            space_release(volume, extent_of(loser, n));
    }
    if (status == STATUS_OK) {
        volume->ledgers[id] = new;
        volume->label.ledgers[id] = new.links[0];
        volume->changed = true;
    }
    disable_leave(&volume->store->disable);
    free(loser->links);
    return status;
}

enum status ledger_audit(struct asm_volume *volume, struct task *task, enum ledger_id id,
                         struct audit *audit)
{
    const struct ledger *ledger = &volume->ledgers[id];

    for (size_t i = 0; i < ledger->count; i++) {
        const struct asm_pointer *copies = ledger->links[i].copies;
        const bool has_first = asm_audit_count(volume, audit, copies[0]);

        if (asm_audit_count(volume, audit, copies[1]) && has_first)
            TRY(audit_damage(audit, task, audit_copies(volume, task, audit, copies[0], copies[1])));
    }
    return STATUS_OK;
}
