/* Checking chains: each must be one ring of records that exist, under a mother that exists. */
#include "audit.h"

#include "chains.h"
#include "record_file.h"

#include "bfs/avdf.h"

struct group_check {
    struct record_file *daughter;
    struct record_file *mother; /* NULL: it cannot be read */
    uint32_t group;
    uint64_t cells; /* that the chains account for */
};

static enum status check_daughter(const struct chain *chain, uint64_t daughter)
{
    struct chain its = *chain;
    uint8_t id[sizeof daughter];

    put_be64(id, daughter);
    TRY(fosm_records_read(&chain->rfile->records, (struct span){id, sizeof id}, 0, NULL, NULL));
    TRY(chain_of_daughter(&its, daughter));
    return its.number == chain->number ? STATUS_OK : STATUS_NOT_FOUND;
}

/* STATUS_NOT_FOUND if it is broken. */
static enum status check_chain(struct group_check *check, uint64_t number, struct span mother)
{
    struct chain chain = {check->daughter, .group = check->group};
    uint64_t at = 0;
    struct links links;

    TRY(chain_of_mother(&chain, mother));
    if (chain.number != number || number > check->daughter->records.last_cluster)
        return STATUS_NOT_FOUND;
    if (check->mother)
        TRY(fosm_records_read(&check->mother->records, mother, 0, NULL, NULL));
    TRY(chain_links(&chain, 0, &links));
    if (links.after == 0)
        return STATUS_NOT_FOUND;

    /* Each link names the one before it, so the walk can come round again only to its start. */
    for (check->cells += 3;; check->cells += 2) {
        const uint64_t next = links.after;

        TRY(chain_links(&chain, next, &links));
        if (links.before != at)
            return STATUS_NOT_FOUND;
        if (next == 0)
            return STATUS_OK;
        TRY(check_daughter(&chain, next));
        at = next;
    }
}

static enum status check_chains(struct group_check *check)
{
    const size_t number_at = GROUP_PREFIX_SIZE + 1;
    struct key_buffer value;
    struct key_buffer key;
    enum status status;
    uint64_t cells = 0;

    chain_cell_key(&key, check->group);
    for (;
         (status = chain_cell_next(check->daughter, &key, GROUP_PREFIX_SIZE, &value)) == STATUS_OK;
         cells++) {
        if (key.size == number_at + sizeof(uint64_t) && key.bytes[GROUP_PREFIX_SIZE] == CELL_MOTHER)
            TRY(check_chain(check, get_be64(key.bytes + number_at), key_span(&value)));
    }
    return status == STATUS_NOT_FOUND && cells == check->cells ? STATUS_OK : status;
}

static enum status check_group(struct record_file *rfile, const struct chain_group *group)
{
    struct group_check check = {rfile, .group = group->number};
    struct bfs_file *file = NULL;
    struct record_file mother;
    enum status status = avdf_pin(rfile->task, group->partner.volume, group->partner.index, &file);

    if (status != STATUS_OK)
        file = NULL;
    else if (file_id_equal(bfs_id(file), group->partner))
        status = record_file_open(&mother, rfile->task, file);
    else
        status = STATUS_STALE_LINK;
    if (status == STATUS_OK && record_file_is_partner(&mother, rfile, group))
        check.mother = &mother;

    /* Faults of the mother file are reported when that file is checked. */
    if (status != STATUS_NO_MEMORY && status != STATUS_IO)
        status = chain_cell_expect(rfile, check_chains(&check));
    avdf_unpin(rfile->task->bfs, file);
    return status;
}

enum status audit_record_file(struct bfs_task *task, struct bfs_file *file)
{
    struct record_file rfile;

    TRY(record_file_open(&rfile, task, file));
    TRY(fosm_audit_records(&rfile.records));
    for (size_t i = 0; i < rfile.group_count; i++) {
        if (!rfile.groups[i].is_mother)
            TRY(check_group(&rfile, &rfile.groups[i]));
    }
    return STATUS_OK;
}
