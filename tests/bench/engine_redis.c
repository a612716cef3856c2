/* Redis on a Unix socket, pipelined through hiredis. Its one sync is a SAVE. */
#include "engine.h"

#include <hiredis/hiredis.h>
#include <stdlib.h>

struct store {
    redisContext *context;
};

static void check(const struct store *store, int code)
{
    if (code != REDIS_OK)
        die("Redis: %s", store->context->errstr);
}

static redisReply *take_reply(struct store *store, int type)
{
    void *taken;

    check(store, redisGetReply(store->context, &taken));

    redisReply *reply = taken;

    if (reply->type != type)
        die("Redis: %s", reply->type == REDIS_REPLY_ERROR ? reply->str : "an unexpected reply");
    return reply;
}

/* Queues a SET if `stores`, else a GET. */
static void queue(struct store *store, uint64_t number, bool stores)
{
    uint8_t key[KEY_SIZE];
    uint8_t data[DATA_SIZE];
    const char *words[] = {stores ? "SET" : "GET", (const char *)key, (const char *)data};
    const size_t sizes[] = {3, KEY_SIZE, DATA_SIZE};

    make_key(number, key);
    if (stores)
        make_data(number, data);
    check(store, redisAppendCommandArgv(store->context, stores ? 3 : 2, words, sizes));
}

/* Having queued `queued` commands of `count`: how many replies should have been taken by now. */
static uint64_t replies_due(struct store *store, uint64_t queued, uint64_t count)
{
    const uint64_t ahead = (uint64_t)(BATCHES_AHEAD - 1) * BATCH_RECORDS;

    if (queued % BATCH_RECORDS != 0 && queued < count)
        return 0;
    for (int is_sent = 0; !is_sent;)
        check(store, redisBufferWrite(store->context, &is_sent));
    return queued == count ? count : less_or_zero(queued, ahead);
}

static struct store *open_store(const char *place, bool is_new)
{
    struct store *store = allocate(1, sizeof *store);

    (void)is_new;
    store->context = redisConnectUnix(place);
    if (store->context == NULL)
        die("no memory for a connection");
    check(store, store->context->err);
    return store;
}

static void insert(struct store *store, uint64_t first, uint64_t count)
{
    for (uint64_t queued = 0, taken = 0; queued < count;) {
        queue(store, first + queued++, true);
        for (const uint64_t due = replies_due(store, queued, count); taken < due; taken++)
            freeReplyObject(take_reply(store, REDIS_REPLY_STATUS));
    }
    check(store, redisAppendCommand(store->context, "SAVE"));
    freeReplyObject(take_reply(store, REDIS_REPLY_STATUS));
}

static void get(struct store *store, uint64_t held, uint64_t count)
{
    for (uint64_t queued = 0, taken = 0; queued < count;) {
        queue(store, chosen(queued++, held), false);
        for (const uint64_t due = replies_due(store, queued, count); taken < due; taken++) {
            redisReply *reply = take_reply(store, REDIS_REPLY_STRING);

            check_data(chosen(taken, held), (struct span){(uint8_t *)reply->str, reply->len});
            freeReplyObject(reply);
        }
    }
}

static void close_store(struct store *store)
{
    redisFree(store->context);
    free(store);
}

const struct engine redis_engine = {"redis", open_store, insert, get, NULL, close_store};
