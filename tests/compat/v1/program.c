/*
 * A program written against release 1.0.0. It is built with the penta.h beside it, linked with
 * today's library, and run on the store of volumes.tar.xz.
 */
#include "penta.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct penta *session;

static void expect(bool is_so, const char *claim)
{
    if (is_so)
        return;
    fprintf(stderr, "program.c: not so: %s (%s)\n", claim, penta_message(session));
    exit(1);
}

#define EXPECT(claim) expect(claim, #claim)
#define DOES(call)    expect((call) == PENTA_OK, #call)

static void connect_as(const char *user, const char *snapshot)
{
    penta_free(session);
    session = penta_new();
    DOES(penta_connect_at(session, NULL, user, snapshot));
}

/* A library whose struct has grown must still write only as much as this one has. */
static void describe_a_file(void)
{
    const struct penta_attributes attributes = {PENTA_SET_MODE | PENTA_SET_MTIME, 0640,
                                                .mtime = {-2, 3}};
    struct {
        struct penta_info info;
        char guard[8];
    } found = {.guard = "intact"};

    DOES(penta_put(penta_pipeline(session), "/new", "bytes", 5, &attributes, PENTA_NO_REPLACE));
    DOES(penta_stat(penta_pipeline(session), penta_at("/new"), &found.info, sizeof found.info));
    DOES(penta_collect(session));
    DOES(penta_collect(session));
    EXPECT(found.info.type == PENTA_TYPE_FILE && found.info.size == 5 && found.info.mode == 0640);
    EXPECT(found.info.mtime.seconds == -2 && found.info.mtime.nanoseconds == 3);
    EXPECT(strcmp(found.info.owner, "alice") == 0 && strcmp(found.guard, "intact") == 0);
}

static void copy_a_definition(void)
{
    struct penta_records *records;

    DOES(penta_records_info(session, penta_at("/records/raw"), &records));

    const struct penta_definition definition = *records->definition;

    penta_records_free(records);
    EXPECT(definition.field_count == 2 && definition.fields[1].is_descending);
    DOES(penta_records_create(session, "/like-raw", &definition, NULL, 0));
}

static void read_a_key(void)
{
    struct penta_bytes name;
    int64_t rank;
    double weight;
    uint32_t file;

    DOES(penta_open(session, "/records/keyed", PENTA_READ, 0, &file));

    struct penta_cursor *cursor = penta_cursor_new(session, file, 0);

    DOES(penta_cursor_next(cursor));

    struct penta_bytes key = penta_cursor_result(cursor)->which.key;

    EXPECT(penta_key_take_bytes(&key, &name) && name.size == 120);
    EXPECT(penta_key_take_integer(&key, &rank) && rank == 250);
    EXPECT(penta_key_take_real(&key, &weight) && weight == -300.5);
    penta_cursor_free(cursor);
}

static void list_links(void)
{
    struct penta_page *page;

    DOES(penta_list(session, penta_at("/"), "closed", &page));
    EXPECT(strcmp(penta_page_entry(page, 0)->name, "deleted") == 0);
    EXPECT(penta_page_entry(page, 0)->status == PENTA_STALE_LINK);
    EXPECT(penta_page_entry(page, 1)->info->link == PENTA_READ_WRITE);
    penta_page_free(page);
}

static bool note_finish(void *context, const struct penta_progress *progress)
{
    *(bool *)context = progress->is_finished && progress->done > 0;
    return true;
}

int main(void)
{
    bool is_finished = false;

    connect_as("alice", NULL);
    EXPECT(strtol(penta_version(), NULL, 10) >= 1);
    describe_a_file();
    copy_a_definition();
    connect_as("alice", "before");
    read_a_key();
    connect_as("bob", NULL);
    list_links();
    connect_as(NULL, NULL);
    DOES(penta_scrub(session, note_finish, &is_finished));
    EXPECT(is_finished);
    penta_free(session);
    return 0;
}
