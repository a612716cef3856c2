/*
 * A bill of materials with its where-used lists, the structure that opens the RC 4000 manual of
 * Connected Files. One keyed file has the parts. One list file has a record for each use of a part
 * in an assembly, with the quantity. Each use is in two chains: its assembly's "components", and
 * its part's "where-used".
 *
 *     cc parts.c $(pkg-config --cflags --libs penta) -o parts && ./parts
 *
 * It makes /parts and /uses in the tree of whoever runs it.
 */
#include "penta.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEPTH_MAX 16 /* nothing in the files keeps a part from containing itself */

static const struct {
    const char *name;
    const char *description;
} parts[] = {
    {"bicycle", "touring bicycle"}, {"frame", "steel frame"}, {"wheel", "28-inch wheel"},
    {"hub", "wheel hub"},           {"spoke", "2 mm spoke"},  {"bearing", "ball bearing"},
};

static const struct use {
    const char *assembly;
    const char *part;
    const char *quantity;
} uses[] = {
    {"bicycle", "frame", "1"}, {"bicycle", "wheel", "2"}, {"frame", "bearing", "4"},
    {"wheel", "hub", "1"},     {"wheel", "spoke", "36"},  {"hub", "bearing", "2"},
};

struct plant {
    struct penta *session;
    uint32_t parts; /* open files */
    uint32_t uses;
    uint32_t components; /* chain groups */
    uint32_t where_used;
};

static void require(bool condition, const char *cause)
{
    if (condition)
        return;
    fprintf(stderr, "parts: %s\n", cause);
    _Exit(EXIT_FAILURE);
}

static void check(const struct plant *plant, enum penta_status status)
{
    require(status == PENTA_OK, penta_message(plant->session));
}

static struct penta_key key_of(const char *name)
{
    struct penta_key key = {0};

    penta_key_add_text(&key, name);
    return key;
}

static struct penta_cursor *cursor_in(const struct plant *plant, uint32_t file)
{
    struct penta_cursor *cursor = penta_cursor_new(plant->session, file, 0);

    require(cursor != NULL, "out of memory");
    return cursor;
}

/* ---- Building ---- */

static uint32_t make_file(const struct plant *plant, const char *path,
                          struct penta_definition definition)
{
    uint32_t file;

    check(plant, penta_records_create(plant->session, path, &definition, NULL, 0));
    check(plant, penta_open(plant->session, path, PENTA_READ_WRITE, 0, &file));
    return file;
}

static uint32_t make_group(const struct plant *plant, const char *name)
{
    const struct penta_group *group;
    struct penta_records *records;
    uint32_t number = 0;

    check(plant, penta_chain_define(plant->session, name, "/parts", "/uses"));
    check(plant, penta_records_info(plant->session, penta_at_file(plant->uses), &records));
    for (size_t i = 0; (group = penta_records_group(records, i)); i++) {
        if (strcmp(group->name, name) == 0)
            number = group->number;
    }
    penta_records_free(records);
    return number;
}

static void add_parts(const struct plant *plant)
{
    struct penta_cursor *cursor = cursor_in(plant, plant->parts);

    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        const struct penta_key key = key_of(parts[i].name);
        const char *description = parts[i].description;

        check(plant, penta_cursor_insert(cursor, &key, description, strlen(description)));
    }
    penta_cursor_free(cursor);
}

/* One batch, so that no crash leaves a use in only one of its chains. */
static void add_use(const struct plant *plant, const struct use *use)
{
    const struct penta_key assembly = key_of(use->assembly);
    const struct penta_key part = key_of(use->part);
    const struct penta_action actions[] = {
        {PENTA_AT_LAST, .which = penta_by_key(&assembly), .count = plant->components},
        {PENTA_INSERT, PENTA_IN_CHAIN, .data = {use->quantity, strlen(use->quantity)}},
        {PENTA_AT_LAST, .which = penta_by_key(&part), .count = plant->where_used},
        {.verb = PENTA_CONNECT},
    };
    struct penta_batch *batch = penta_batch_new();

    require(batch != NULL, "out of memory");
    for (size_t i = 0; i < sizeof actions / sizeof *actions; i++)
        require(penta_batch_add(batch, &actions[i]) == PENTA_OK, "out of memory");
    check(plant, penta_batch_run(plant->session, penta_at_file(plant->uses), batch, 0));
    penta_batch_free(batch);
}

/* ---- Asking ---- */

static uint64_t quantity_in(const struct penta_result *use)
{
    char digits[24];

    snprintf(digits, sizeof digits, "%.*s", (int)use->data.size, (const char *)use->data.data);
    return strtoull(digits, NULL, 10);
}

static void print_part(const struct penta_result *part, int depth, uint64_t quantity)
{
    struct penta_bytes key = part->which.key;
    struct penta_bytes name;

    require(part->outcome == PENTA_FOUND && penta_key_take_bytes(&key, &name), "a part is gone");
    printf("%*s%" PRIu64 " %.*s: %.*s\n", 2 * depth, "", quantity, (int)name.size,
           (const char *)name.data, (int)part->data.size, (const char *)part->data.data);
}

/*
 * Walks a part's chain in one group. The mother of each use in the other group is the part at its
 * far end. Down "components" this explodes an assembly, and up "where-used" it tells how many of
 * the part each assembly takes.
 */
static void trace(const struct plant *plant, uint32_t group, struct penta_which part,
                  uint64_t times, int depth)
{
    const uint32_t other = group == plant->components ? plant->where_used : plant->components;
    struct penta_cursor *cursor = cursor_in(plant, plant->uses);
    const struct penta_result *result = penta_cursor_result(cursor);

    require(depth < DEPTH_MAX, "a part contains itself");
    check(plant, penta_chain_read(cursor, (struct penta_place){group, PENTA_AT_FIRST, part}));
    while (result->outcome == PENTA_FOUND) {
        const struct penta_which use = penta_by_number(result->which.number);
        const uint64_t quantity = times * quantity_in(result);

        check(plant, penta_chain_head(cursor, other, use.number));
        print_part(result, depth, quantity);
        trace(plant, group, result->which, quantity, depth + 1);
        check(plant, penta_chain_read(cursor, (struct penta_place){group, PENTA_AT_AFTER, use}));
    }
    penta_cursor_free(cursor);
}

static void report(const struct plant *plant, uint32_t group, const char *name)
{
    const struct penta_key key = key_of(name);

    printf("%s %s:\n", name, group == plant->components ? "is made of" : "is used in");
    trace(plant, group, penta_by_key(&key), 1, 1);
}

/* Its uses go with it, in both roles. */
static void withdraw(const struct plant *plant, const char *name)
{
    struct penta_cursor *cursor = cursor_in(plant, plant->parts);
    const struct penta_key key = key_of(name);

    check(plant, penta_cursor_delete(cursor, penta_by_key(&key)));
    printf("%s is withdrawn.\n", name);
    penta_cursor_free(cursor);
}

int main(void)
{
    struct plant plant = {.session = penta_new()};

    require(plant.session != NULL, "out of memory");
    check(&plant, penta_connect(plant.session, NULL, NULL));
    plant.parts = make_file(&plant, "/parts",
                            (struct penta_definition){.organization = PENTA_KEYED,
                                                      .field_count = 1,
                                                      .fields[0].type = PENTA_FIELD_TEXT});
    plant.uses = make_file(&plant, "/uses", (struct penta_definition){.organization = PENTA_LIST});
    plant.components = make_group(&plant, "components");
    plant.where_used = make_group(&plant, "where-used");
    add_parts(&plant);
    for (size_t i = 0; i < sizeof uses / sizeof *uses; i++)
        add_use(&plant, &uses[i]);

    report(&plant, plant.components, "bicycle");
    report(&plant, plant.where_used, "bearing");
    withdraw(&plant, "hub");
    report(&plant, plant.where_used, "bearing");
    check(&plant, penta_sync(plant.session));
    penta_free(plant.session);
    return EXIT_SUCCESS;
}
