/* A record file's header: its definition and its counts. */
#include "fosm/btree/page.h"
#include "fosm/records/layout.h"

enum definition_offset {
    AT_ORGANIZATION = 0,
    AT_DUPLICATES = 1,
    AT_FILL = 2,
    AT_HOLDS_JSON = 3,
    AT_FIELD_COUNT = 4,
    AT_FIELDS = 8,
};

#define FIELD_DESCENDING 0x80

enum header_offset {
    AT_COUNT = FOSM_DEFINITION_SIZE,
    AT_BYTES = 32,
    AT_LAST_NUMBER = 40,
    AT_LAST_CLUSTER = 48,
    AT_LAST_GROUP = 56,
    HEADER_SIZE = 64,
};

static_assert(AT_FIELDS + RECORD_FIELDS_MAX == FOSM_DEFINITION_SIZE, "a byte for each field");

static const uint8_t header_key[] = {TAG_HEADER};
static const uint8_t note_key[] = {TAG_NOTE};

/* What is wrong with a definition; NULL if nothing is. */
static const char *find_flaw(const struct record_definition *definition)
{
    const bool list = definition->organization == ORGANIZATION_LIST;

    if (!list && definition->organization != ORGANIZATION_KEYED)
        return "a record file is keyed or a list";
    if (definition->field_count > RECORD_FIELDS_MAX)
        return "a key has at most 16 fields";
    if (!list && definition->field_count == 0)
        return "a keyed file needs a key";
    if (definition->duplicates > DUPLICATES_LIFO ||
        (definition->duplicates != DUPLICATES_NONE && (!list || definition->field_count == 0)))
        return "only a list file with a key takes duplicates";
    if (definition->fill > 100 || (definition->fill > 0 && definition->fill < 10))
        return "pages are filled to between 10 and 100 percent";
    for (size_t i = 0; i < definition->field_count; i++) {
        if (definition->fields[i].type > FIELD_REAL)
            return "a field is text, bytes, an integer or a real";
    }
    return NULL;
}

void fosm_definition_encode(const struct record_definition *definition,
                            uint8_t bytes[FOSM_DEFINITION_SIZE])
{
    memset(bytes, 0, FOSM_DEFINITION_SIZE);
    bytes[AT_ORGANIZATION] = (uint8_t)definition->organization;
    bytes[AT_DUPLICATES] = (uint8_t)definition->duplicates;
    bytes[AT_FILL] = definition->fill;
    bytes[AT_HOLDS_JSON] = definition->holds_json;
    bytes[AT_FIELD_COUNT] = (uint8_t)definition->field_count;
    for (size_t i = 0; i < definition->field_count; i++)
        bytes[AT_FIELDS + i] =
            (uint8_t)(definition->fields[i].type |
                      (definition->fields[i].is_descending ? FIELD_DESCENDING : 0));
}

bool fosm_definition_decode(const uint8_t bytes[FOSM_DEFINITION_SIZE],
                            struct record_definition *definition)
{
    *definition = (struct record_definition){
        .organization = (enum organization)bytes[AT_ORGANIZATION],
        .duplicates = (enum duplicates)bytes[AT_DUPLICATES],
        .fill = bytes[AT_FILL],
        .holds_json = bytes[AT_HOLDS_JSON] != 0,
        .field_count = bytes[AT_FIELD_COUNT],
    };
    for (size_t i = 0; i < MIN_OF(definition->field_count, RECORD_FIELDS_MAX); i++)
        definition->fields[i] =
            (struct record_field){(enum field_type)(bytes[AT_FIELDS + i] & ~FIELD_DESCENDING),
                                  bytes[AT_FIELDS + i] & FIELD_DESCENDING};
    return !find_flaw(definition);
}

enum status fosm_records_define(struct fosm_task *task, struct fosm_file *file,
                                const struct record_definition *definition)
{
    struct fosm_records records = {task, file, *definition, .is_changed = true};

    if (find_flaw(definition))
        return RECORDS_REFUSE(&records, "%s", find_flaw(definition));
    fosm_organize(task, file, definition->organization);
    return fosm_records_end(&records);
}

enum status fosm_records_begin(struct fosm_task *task, struct fosm_file *file,
                               struct fosm_records *records)
{
    uint8_t header[HEADER_SIZE] = {0};
    struct keyed_request request = {
        KEYED_GET, {header_key, sizeof header_key}, .into = header, .capacity = sizeof header};

    *records = (struct fosm_records){.task = task, .file = file};
    TRY(records_expect(records, fosm_keyed(task, file, &request)));
    records->count = get_le64(header + AT_COUNT);
    records->bytes = get_le64(header + AT_BYTES);
    records->last_number = get_le64(header + AT_LAST_NUMBER);
    records->last_cluster = get_le64(header + AT_LAST_CLUSTER);
    records->last_group = get_le32(header + AT_LAST_GROUP);
    if (request.size != HEADER_SIZE || !fosm_definition_decode(header, &records->definition) ||
        records->definition.organization != file->state.organization ||
        records->last_number >= INT64_MAX || records->last_cluster >= INT64_MAX)
        return FILE_DAMAGED(task, "the definition of the records is malformed");
    return STATUS_OK;
}

enum status fosm_records_end(struct fosm_records *records)
{
    uint8_t header[HEADER_SIZE] = {0};
    struct keyed_request request = {
        KEYED_STORE, {header_key, sizeof header_key}, .value = {header, sizeof header}};

    if (!records->is_changed)
        return STATUS_OK;
    if (find_flaw(&records->definition))
        return RECORDS_REFUSE(records, "%s", find_flaw(&records->definition));
    records->is_changed = false;
    fosm_definition_encode(&records->definition, header);
    put_le64(header + AT_COUNT, records->count);
    put_le64(header + AT_BYTES, records->bytes);
    put_le64(header + AT_LAST_NUMBER, records->last_number);
    put_le64(header + AT_LAST_CLUSTER, records->last_cluster);
    put_le32(header + AT_LAST_GROUP, records->last_group);
    return fosm_keyed(records->task, records->file, &request);
}

enum status fosm_records_describe(const struct fosm_records *records, struct record_info *info)
{
    struct keyed_request note = {KEYED_GET,
                                 {note_key, sizeof note_key},
                                 .into = info->note,
                                 .capacity = info->note_capacity};
    struct disable *disable = &records->task->fosm->bct.disable;
    const enum status status = fosm_keyed(records->task, records->file, &note);
    struct buffer *root;

    if (status != STATUS_NOT_FOUND)
        TRY(status);
    TRY(page_read_node(tree_of(records), 0, LEVEL_ANY, &root));
    info->levels = node_level(node_in(root)) + 1;
    buffer_unpin(root);
    info->note_size = note.size;
    info->definition = records->definition;
    info->records = records->count;
    info->bytes = records->bytes;
    info->last_number = records->last_number;
    info->writes = records->file->writes;
    disable_enter(disable);
    info->reads = records->file->reads;
    disable_leave(disable);
    return STATUS_OK;
}
