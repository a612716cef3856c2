/* The calls that compare two files, or the entries of two directories. */
#include "base/list.h"
#include "client/rows.h"

#include <stdlib.h>

_Static_assert((int)PENTA_DIFFERS_IN_LINKS == DIFFERS_IN_LINKS, "a bit indexes wire_differences");

struct penta_differences {
    struct row_taker taker;
    struct rows rows;
    struct penta_difference *slots;
    size_t count;
    bool is_of_entries;
    bool have_more;
};

static enum penta_status add_row(struct row_taker *taker, const char *line, json_t *object)
{
    struct penta_differences *all = CONTAINER_OF(taker, struct penta_differences, taker);
    struct penta_difference *row = &all->slots[all->count];

    (void)line;
    *row = (struct penta_difference){
        .name = client_read_name(object, "name", PENTA_NAME_MAX),
        .has_old = json_object_get(object, "old") != NULL,
        .has_new = json_object_get(object, "new") != NULL,
        .old_type = client_read_type(object, "old"),
        .new_type = client_read_type(object, "new"),
    };
    for (size_t i = 0; wire_differences[i]; i++)
        row->differs |= (uint32_t)json_is_true(json_object_get(object, wire_differences[i])) << i;
    row->status = client_read_error(object, &row->message);
    if (!row->message)
        row->message = status_message((enum status)row->status);
    if (all->is_of_entries ? !client_name_may_follow(row->name, all->count > 0 ? row[-1].name : "")
                           : !row->name)
        return PENTA_DISCONNECTED;
    if (!client_rows_keep(&all->rows, object, "name") ||
        !client_rows_keep(&all->rows, object, "error"))
        return PENTA_NO_MEMORY;
    all->count++;
    return PENTA_OK;
}

static enum penta_status fill(struct penta_differences *all, struct reply *reply)
{
    const json_t *more = json_object_get(reply->members, "more");
    const enum penta_status status = client_rows_receive(&all->rows, reply);

    if (status != PENTA_OK)
        return status;
    all->taker.take = add_row;
    all->is_of_entries = more != NULL;
    all->have_more = json_is_true(more);
    if (all->rows.count == 0 && (all->have_more || !all->is_of_entries))
        return PENTA_DISCONNECTED;
    all->slots = calloc(all->rows.count + 1, sizeof *all->slots);
    return all->slots ? client_rows_parse(&all->rows, &all->taker) : PENTA_NO_MEMORY;
}

static enum penta_status decode_differences(const struct call *call, struct reply *reply)
{
    struct penta_differences *all = calloc(1, sizeof *all);
    const enum penta_status status = all ? fill(all, reply) : PENTA_NO_MEMORY;

    if (status == PENTA_OK)
        *call->out.differences = all;
    else
        penta_differences_free(all);
    return status;
}

static enum penta_status submit(struct request request, struct penta_pair pair, const char *after,
                                struct penta_differences **differences)
{
    static const char *const members[] = {"at", "old", "new", "after"};
    const char *const names[] = {pair.snapshot, pair.old_path, pair.new_path, after};

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (names[i])
            client_put_path(&request, members[i], names[i]);
    }
    client_put_flags(&request, pair.flags, PENTA_NO_FOLLOW);
    return client_submit(&request,
                         &(struct call){decode_differences, .out.differences = differences});
}

enum penta_status penta_compare(struct penta *session, struct penta_pair pair,
                                struct penta_differences **differences)
{
    return submit(client_begin(session, "compare"), pair, NULL, differences);
}

enum penta_status penta_compare_entries(struct penta *session, struct penta_pair pair,
                                        const char *after, struct penta_differences **differences)
{
    return submit(client_begin(session, "compare_entries"), pair, after, differences);
}

const struct penta_difference *penta_differences_row(const struct penta_differences *differences,
                                                     size_t index)
{
    return index < differences->count ? &differences->slots[index] : NULL;
}

bool penta_differences_have_more(const struct penta_differences *differences)
{
    return differences->have_more;
}

void penta_differences_free(struct penta_differences *differences)
{
    if (!differences)
        return;
    client_rows_free(&differences->rows);
    free(differences->slots);
    free(differences);
}
