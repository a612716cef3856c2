/* The check of chains: each is one ring of records that exist, under a mother who does. */
#include "chains.h"

struct survey {
    struct sheet *daughter;
    struct sheet *mother; /* NULL: out of reach */
    uint32_t group;
    uint64_t cells; /* that the chains account for */
};

static enum status check_daughter(const struct chain *chain, uint64_t daughter)
{
    struct chain its = *chain;
    uint8_t id[sizeof daughter];

    put_be64(id, daughter);
    TRY(fosm_records_read(&chain->sheet->records, (struct span){id, sizeof id}, 0, NULL, NULL));
    TRY(chain_of_daughter(&its, daughter));
    return its.number == chain->number ? STATUS_OK : STATUS_NOT_FOUND;
}

/* STATUS_NOT_FOUND if it is broken. */
static enum status check_chain(struct survey *survey, uint64_t number, struct span mother)
{
    struct chain chain = {survey->daughter, .group = survey->group};
    uint64_t at = 0;
    struct links links;

    TRY(chain_of_mother(&chain, mother));
    if (chain.number != number || number > survey->daughter->records.last_cluster)
        return STATUS_NOT_FOUND;
    if (survey->mother)
        TRY(fosm_records_read(&survey->mother->records, mother, 0, NULL, NULL));
    TRY(chain_links(&chain, 0, &links));
    if (links.after == 0)
        return STATUS_NOT_FOUND;

    /* Each link names the one before, so the walk cannot come to any but the first twice. */
    for (survey->cells += 3;; survey->cells += 2) {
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

static enum status check_chains(struct survey *survey)
{
    const size_t number_at = GROUP_PREFIX_SIZE + 1;
    struct key_buffer value;
    struct key_buffer key;
    enum status status;
    uint64_t cells = 0;

    annex_key(&key, survey->group);
    for (; (status = annex_next(survey->daughter, &key, GROUP_PREFIX_SIZE, &value)) == STATUS_OK;
         cells++) {
        if (key.size == number_at + sizeof(uint64_t) && key.bytes[GROUP_PREFIX_SIZE] == CELL_MOTHER)
            TRY(check_chain(survey, get_be64(key.bytes + number_at), key_span(&value)));
    }
    return status == STATUS_NOT_FOUND && cells == survey->cells ? STATUS_OK : status;
}

static enum status check_group(struct sheet *sheet, const struct chain_group *group)
{
    struct survey survey = {sheet, .group = group->number};
    struct bfs_file *file = NULL;
    struct sheet mother;
    enum status status = avdf_pin(sheet->task, group->partner.volume, group->partner.index, &file);

    if (status != STATUS_OK)
        file = NULL;
    else if (file_id_equal(bfs_id(file), group->partner))
        status = sheet_open(&mother, sheet->task, file);
    else
        status = STATUS_STALE_LINK;
    if (status == STATUS_OK && sheet_is_partner(&mother, sheet, group))
        survey.mother = &mother;

    /* What is wrong with the mother file is found when its own turn comes. */
    if (status != STATUS_NO_MEMORY && status != STATUS_IO)
        status = annex_expect(sheet, check_chains(&survey));
    avdf_unpin(sheet->task->bfs, file);
    return status;
}

enum status survey_records(struct bfs_task *task, struct bfs_file *file)
{
    struct sheet sheet;

    TRY(sheet_open(&sheet, task, file));
    TRY(fosm_audit_records(&sheet.records));
    for (size_t i = 0; i < sheet.group_count; i++) {
        if (!sheet.groups[i].is_mother)
            TRY(check_group(&sheet, &sheet.groups[i]));
    }
    return STATUS_OK;
}
