/* Pentad with one keyed file, through pipelined batches. */
#include "engine.h"

#include <stdlib.h>

#define FILE_PATH "/bench-records"

/* Of results: each has 24 bytes, the key with its 2-byte size, and the data. */
#define ROOM ((size_t)(BATCH_RECORDS + 1) * (24 + 2 + KEY_SIZE + DATA_SIZE))

struct store {
    struct penta *session;
    uint32_t file;
    struct penta_batch *batches[BATCHES_AHEAD];
};

static void add(struct penta_batch *batch, const struct penta_action *action)
{
    const enum penta_status status = penta_batch_add(batch, action);

    if (status != PENTA_OK)
        die("cannot add to a batch: %s", penta_status_code(status));
}

static void add_for_record(struct penta_batch *batch, struct penta_action action, uint64_t number)
{
    uint8_t bytes[KEY_SIZE];
    struct penta_key key;

    make_key(number, bytes);
    key.size = 0;
    penta_key_add_bytes(&key, bytes, KEY_SIZE);
    action.which = penta_by_key(&key);
    add(batch, &action);
}

/* The batch that holds the action of this turn. */
static struct penta_batch *batch_of(const struct store *store, uint64_t turn)
{
    return store->batches[turn / BATCH_RECORDS % BATCHES_AHEAD];
}

static uint64_t end_of_batch(uint64_t turn, uint64_t count)
{
    return count - turn < BATCH_RECORDS ? count : turn + BATCH_RECORDS;
}

static void send_batch(struct store *store, struct penta_batch *batch, size_t room)
{
    check_penta(store->session, penta_batch_run(penta_pipeline(store->session),
                                                penta_at_file(store->file), batch, room));
    penta_flush(store->session);
}

static void collect(struct store *store)
{
    check_penta(store->session, penta_collect(store->session));
}

static struct span span_from(struct penta_bytes bytes)
{
    return (struct span){bytes.data, bytes.size};
}

static struct store *open_store(const char *place, bool is_new)
{
    const struct penta_definition definition = {
        .organization = PENTA_KEYED, .field_count = 1, .fields = {{.type = PENTA_FIELD_BYTES}}};
    struct store *store = allocate(1, sizeof *store);
    struct penta *session = connect_to(place);

    if (is_new)
        check_penta(session,
                    penta_records_create(session, FILE_PATH, &definition, NULL, PENTA_REPLACE));
    check_penta(session, penta_open(session, FILE_PATH, PENTA_READ_WRITE, 0, &store->file));
    for (size_t i = 0; i < BATCHES_AHEAD; i++)
        if ((store->batches[i] = penta_batch_new()) == NULL)
            die("no memory for a batch");
    store->session = session;
    return store;
}

static void insert(struct store *store, uint64_t first, uint64_t count)
{
    uint8_t data[DATA_SIZE];
    const struct penta_action action = {
        .verb = PENTA_INSERT, .flags = PENTA_QUIET, .data = {data, DATA_SIZE}};

    for (uint64_t turn = 0; turn < count;) {
        struct penta_batch *batch = batch_of(store, turn);

        if (penta_pending(store->session) == BATCHES_AHEAD)
            collect(store);
        penta_batch_clear(batch);
        for (const uint64_t end = end_of_batch(turn, count); turn < end; turn++) {
            make_data(first + turn, data);
            add_for_record(batch, action, first + turn);
        }
        send_batch(store, batch, 0);
    }
    check_penta(store->session, penta_sync(penta_pipeline(store->session)));
    while (penta_pending(store->session) > 0)
        collect(store);
}

static void get(struct store *store, uint64_t held, uint64_t count)
{
    for (uint64_t queued = 0, taken = 0; taken < count;) {
        while (queued < count && penta_pending(store->session) < BATCHES_AHEAD) {
            struct penta_batch *batch = batch_of(store, queued);

            penta_batch_clear(batch);
            for (const uint64_t end = end_of_batch(queued, count); queued < end; queued++)
                add_for_record(batch, (struct penta_action){.verb = PENTA_GET},
                               chosen(queued, held));
            send_batch(store, batch, ROOM);
        }
        collect(store);
        for (const uint64_t end = end_of_batch(taken, count); taken < end; taken++) {
            const struct penta_result *result = penta_batch_next(batch_of(store, taken));

            if (result == NULL || result->outcome != PENTA_FOUND)
                die("record %" PRIu64 " was not found", chosen(taken, held));
            check_data(chosen(taken, held), span_from(result->data));
        }
    }
}

static void ask_for_run(struct store *store, struct penta_batch *batch, enum penta_verb verb,
                        struct penta_bytes key)
{
    penta_batch_clear(batch);
    add(batch, &(struct penta_action){.verb = verb, .which.key = key, .count = BATCH_RECORDS});
    send_batch(store, batch, ROOM);
}

struct found {
    struct penta_bytes fields;
    struct penta_bytes data;
};

/* Fewer than BATCH_RECORDS at the end of the file. */
static size_t take_run(struct penta_batch *batch, struct found run[BATCH_RECORDS])
{
    size_t count = 0;

    for (const struct penta_result *result; count < BATCH_RECORDS &&
                                            (result = penta_batch_next(batch)) != NULL &&
                                            result->outcome != PENTA_END;)
        run[count++] = (struct found){result->which.key, result->data};
    return count;
}

/* Each batch starts after the last key of the one before, and runs while that one is checked. */
static void scan_all(struct store *store, struct scan *scan)
{
    struct found *run = allocate(BATCH_RECORDS, sizeof *run);
    size_t count = BATCH_RECORDS;

    ask_for_run(store, batch_of(store, 0), PENTA_FROM, (struct penta_bytes){0});
    for (uint64_t turn = 0; count == BATCH_RECORDS; turn += count) {
        collect(store);
        count = take_run(batch_of(store, turn), run);
        if (count == BATCH_RECORDS)
            ask_for_run(store, batch_of(store, turn + count), PENTA_AFTER, run[count - 1].fields);
        for (size_t i = 0; i < count; i++) {
            struct penta_bytes key;

            if (!penta_key_take_bytes(&run[i].fields, &key))
                die("the scan gave a record with no key");
            check_next(scan, span_from(key), span_from(run[i].data));
        }
    }
    free(run);
}

static void close_store(struct store *store)
{
    penta_free(store->session);
    for (size_t i = 0; i < BATCHES_AHEAD; i++)
        penta_batch_free(store->batches[i]);
    free(store);
}

const struct engine pentad_engine = {"pentad", open_store, insert, get, scan_all, close_store};
