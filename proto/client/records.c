/* The calls on record files as wholes: making, describing, locking and joining them. */
#include "wire/records.h"
#include "base/list.h"
#include "client/rows.h"

#include <stdio.h>
#include <stdlib.h>

_Static_assert((int)PENTA_KEYED == ORGANIZATION_KEYED && (int)PENTA_LIST == ORGANIZATION_LIST &&
                   (int)PENTA_DUPLICATES_FIFO == DUPLICATES_FIFO &&
                   (int)PENTA_DUPLICATES_LIFO == DUPLICATES_LIFO &&
                   (int)PENTA_FIELD_BYTES == FIELD_BYTES &&
                   (int)PENTA_FIELD_INTEGER == FIELD_INTEGER &&
                   (int)PENTA_FIELD_REAL == FIELD_REAL && PENTA_FIELDS_MAX == RECORD_FIELDS_MAX &&
                   PENTA_GROUP_NAME_MAX == CHAIN_NAME_MAX,
               "penta.h must mirror a definition");

/* ---- Definitions ---- */

static bool lower(const struct penta_definition *given, struct record_definition *definition)
{
    if (given->options & ~(uint32_t)PENTA_HOLDS_JSON || given->fill > 100 ||
        (given->organization != PENTA_KEYED && given->organization != PENTA_LIST) ||
        (unsigned)given->duplicates > PENTA_DUPLICATES_LIFO ||
        given->field_count > PENTA_FIELDS_MAX)
        return false;
    definition->organization = (enum organization)given->organization;
    definition->duplicates = (enum duplicates)given->duplicates;
    definition->fill = (uint8_t)given->fill;
    definition->holds_json = given->options & PENTA_HOLDS_JSON;
    definition->field_count = given->field_count;
    for (size_t i = 0; i < given->field_count; i++) {
        const struct penta_field field = given->fields[i];

        if ((unsigned)field.type > PENTA_FIELD_REAL)
            return false;
        definition->fields[i] =
            (struct record_field){(enum field_type)field.type, field.is_descending};
    }
    return true;
}

static bool read_definition(const json_t *object, struct penta_definition *out)
{
    struct record_definition definition;

    if (!wire_read_definition(object, &definition))
        return false;
    *out = (struct penta_definition){
        .options = definition.holds_json ? PENTA_HOLDS_JSON : 0,
        .organization = (enum penta_organization)definition.organization,
        .duplicates = (enum penta_duplicates)definition.duplicates,
        .fill = definition.fill,
        .field_count = (uint32_t)definition.field_count,
    };
    for (size_t i = 0; i < definition.field_count; i++)
        out->fields[i] = (struct penta_field){(enum penta_field_type)definition.fields[i].type,
                                              definition.fields[i].is_descending};
    return true;
}

static void put_definition(struct request *request, const struct penta_definition *given)
{
    struct record_definition definition;

    if (given && lower(given, &definition))
        wire_put_definition(&request->line, "records", &definition);
    else
        client_refuse(request, PENTA_BAD_REQUEST, "a member of the definition is out of range");
}

size_t penta_result_json(const struct penta_definition *definition,
                         const struct penta_result *result, char *json, size_t size)
{
    uint8_t *bytes = (uint8_t *)json;
    struct wire_window window = {bytes, .capacity = size};
    struct record_definition lowered;
    const struct record_entry record = {
        .key = {result->which.key.data, result->which.key.size},
        .data = {result->data.data, result->data.size},
        .number = result->which.number,
    };

    if (lower(definition, &lowered))
        wire_export_record(&window, &lowered, &record);
    return (size_t)window.length;
}

/* ---- Making ---- */

enum penta_status penta_records_create(struct penta *session, const char *path,
                                       const struct penta_definition *definition,
                                       const struct penta_attributes *attributes, uint32_t flags)
{
    struct request request = client_begin_create(session, path, PENTA_TYPE_FILE, attributes, flags);

    put_definition(&request, definition);
    return client_submit(&request, NULL);
}

enum penta_status penta_records_draft(struct penta *session, const char *path,
                                      const struct penta_definition *definition,
                                      const struct penta_attributes *attributes, uint32_t flags,
                                      uint32_t *file)
{
    struct request request = client_begin_draft(session, path, attributes, flags);

    if (definition)
        put_definition(&request, definition);
    else
        wire_put_flag(&request.line, "copy", true);
    return client_submit_open(&request, file);
}

enum penta_status penta_records_reorganize(struct penta *session, const char *path, uint32_t fill)
{
    struct request request = client_begin(session, "reorganize");

    client_put_path(&request, "path", path);
    client_put_wait(&request);
    if (fill != 0)
        wire_put_number(&request.line, "fill", fill);
    return client_submit(&request, NULL);
}

/* ---- Describing ---- */

struct group {
    struct penta_group shown;
    struct penta_definition mother;
    char name[CHAIN_NAME_MAX + 1];
};

struct description {
    struct penta_records shown;
    struct penta_definition definition;
    size_t group_count;
    struct group groups[CHAIN_GROUPS_MAX];
    uint8_t note[];
};

static bool read_group(json_t *object, struct group *group)
{
    const json_t *partner = json_object_get(object, "partner");
    const char *name = client_read_name(object, "name", CHAIN_NAME_MAX);
    const char *role = wire_text(object, "role");

    if (!name || !role)
        return false;
    snprintf(group->name, sizeof group->name, "%s", name);
    group->shown = (struct penta_group){
        .name = group->name,
        .number = (uint32_t)wire_number(object, "number"),
        .is_mother = strcmp(role, "mother") == 0,
        .partner = {wire_number(partner, "key"), (uint32_t)wire_number(partner, "index"),
                    (uint32_t)wire_number(partner, "volume_number")},
        .mother = &group->mother,
    };
    return read_definition(json_object_get(object, "mother"), &group->mother);
}

static enum penta_status fill_description(struct description *description, struct reply *reply)
{
    const json_t *members = reply->members;
    const json_t *groups = json_object_get(members, "groups");

    description->shown = (struct penta_records){
        .definition = &description->definition,
        .records = wire_number(members, "records"),
        .bytes = wire_number(members, "data_bytes"),
        .last_number = wire_number(members, "last_number"),
        .reads = wire_number(members, "reads"),
        .writes = wire_number(members, "writes"),
        .levels = (uint32_t)wire_number(members, "levels"),
        .is_locked = json_is_true(json_object_get(members, "locked")),
        .note = {description->note, reply->payload_size},
    };
    description->group_count = json_array_size(groups);
    if (description->group_count > CHAIN_GROUPS_MAX ||
        !read_definition(json_object_get(members, "definition"), &description->definition))
        return PENTA_UNSUPPORTED;
    for (size_t i = 0; i < description->group_count; i++) {
        if (!read_group(json_array_get(groups, i), &description->groups[i]))
            return PENTA_UNSUPPORTED;
    }
    return client_receive_payload(reply, description->note);
}

static enum penta_status decode_description(const struct call *call, struct reply *reply)
{
    struct description *description = malloc(sizeof *description + reply->payload_size);

    if (!description)
        return PENTA_NO_MEMORY;

    const enum penta_status status = fill_description(description, reply);

    if (status == PENTA_OK)
        *call->out.records = &description->shown;
    else
        free(description);
    return status;
}

enum penta_status penta_records_info(struct penta *session, struct penta_where where,
                                     struct penta_records **records)
{
    struct request request = client_begin(session, "records_info");

    client_put_where(&request, where);
    return client_submit(&request, &(struct call){decode_description, .out.records = records});
}

const struct penta_group *penta_records_group(const struct penta_records *records, size_t index)
{
    const struct description *description = CONTAINER_OF(records, const struct description, shown);

    return index < description->group_count ? &description->groups[index].shown : NULL;
}

void penta_records_free(struct penta_records *records)
{
    if (records)
        free(CONTAINER_OF(records, struct description, shown));
}

/* ---- Locks and chain groups ---- */

void client_put_combination(struct request *request, uint64_t combination)
{
    if (combination > INT64_MAX)
        client_refuse(request, PENTA_BAD_REQUEST, "a combination is at most 2^63 - 1");
    if (combination != 0)
        wire_put_number(&request->line, "combination", combination);
}

void penta_set_combination(struct penta *session, uint64_t combination)
{
    session->connection->combination = combination;
}

enum penta_status penta_lock(struct penta *session, uint32_t file, uint64_t combination)
{
    struct request request = client_begin(session, "lock");

    wire_put_number(&request.line, "file", file);
    client_put_combination(&request, combination);
    client_put_wait(&request);
    return client_submit(&request, NULL);
}

enum penta_status penta_unlock(struct penta *session, struct penta_where where)
{
    struct request request = client_begin(session, "unlock");

    client_put_where(&request, where);
    client_put_combination(&request, session->connection->combination);
    return client_submit(&request, NULL);
}

enum penta_status penta_chain_define(struct penta *session, const char *name, const char *mother,
                                     const char *daughter)
{
    struct request request = client_begin(session, "chain_define");

    client_put_path(&request, "name", name);
    client_put_path(&request, "mother", mother);
    client_put_path(&request, "daughter", daughter);
    client_put_wait(&request);
    return client_submit(&request, NULL);
}

enum penta_status penta_chain_drop(struct penta *session, const char *name, const char *path)
{
    struct request request = client_begin(session, "chain_drop");

    client_put_path(&request, "name", name);
    client_put_path(&request, "path", path);
    client_put_wait(&request);
    return client_submit(&request, NULL);
}
