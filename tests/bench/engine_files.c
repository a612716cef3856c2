/* Pentad with a small file for each record, a thousand to a directory, through pipelined calls. */
#include "engine.h"

#include <stdio.h>
#include <stdlib.h>

/* Small enough to lie in its descriptor: with a record each, a million would not fit in core. */
#define FILE_SIZE 64

#define DIRECTORY_FILES 1000
#define CALLS_AHEAD     512
#define PATH_SIZE       48

struct store {
    struct penta *session;
    struct penta *pipeline;
    struct read {
        uint8_t bytes[FILE_SIZE + 1];
        size_t size;
    } reads[CALLS_AHEAD];
};

static void make_path(uint64_t number, char path[PATH_SIZE])
{
    snprintf(path, PATH_SIZE, "/%" PRIu64 "/%016" PRIx64, number / DIRECTORY_FILES,
             hash_mix(number + 1));
}

static void collect_down_to(struct store *store, size_t pending)
{
    while (penta_pending(store->session) > pending)
        check_penta(store->session, penta_collect(store->session));
}

static struct store *open_store(const char *place, bool is_new)
{
    struct store *store = allocate(1, sizeof *store);

    (void)is_new;
    store->session = connect_to(place);
    store->pipeline = penta_pipeline(store->session);
    return store;
}

static void insert(struct store *store, uint64_t first, uint64_t count)
{
    char path[PATH_SIZE];
    uint8_t data[DATA_SIZE];

    for (uint64_t number = first; number < first + count; number++) {
        if (number % DIRECTORY_FILES == 0) {
            snprintf(path, sizeof path, "/%" PRIu64, number / DIRECTORY_FILES);
            check_penta(store->session,
                        penta_create(store->pipeline, path, PENTA_TYPE_DIRECTORY, NULL, 0));
        }
        make_path(number, path);
        make_data(number, data);
        check_penta(store->session,
                    penta_put(store->pipeline, path, data, FILE_SIZE, NULL, PENTA_NO_SYNC));
        collect_down_to(store, CALLS_AHEAD);
    }
    check_penta(store->session, penta_sync(store->pipeline));
    collect_down_to(store, 0);
}

static void check_read(const struct read *read, uint64_t number)
{
    uint8_t data[DATA_SIZE];

    make_data(number, data);
    if (read->size != FILE_SIZE || memcmp(read->bytes, data, FILE_SIZE) != 0)
        die("file %" PRIu64 " has the wrong contents", number);
}

static void get(struct store *store, uint64_t held, uint64_t count)
{
    char path[PATH_SIZE];

    for (uint64_t queued = 0, taken = 0; taken < count; taken++) {
        for (; queued < count && queued < taken + CALLS_AHEAD; queued++) {
            struct read *read = &store->reads[queued % CALLS_AHEAD];

            make_path(chosen(queued, held), path);
            check_penta(store->session, penta_read(store->pipeline, penta_at(path), 0, read->bytes,
                                                   sizeof read->bytes, &read->size));
        }
        check_penta(store->session, penta_collect(store->session));
        check_read(&store->reads[taken % CALLS_AHEAD], chosen(taken, held));
    }
}

static void close_store(struct store *store)
{
    penta_free(store->session);
    free(store);
}

const struct engine files_engine = {"files", open_store, insert, get, NULL, close_store};
