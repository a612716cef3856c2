/* LMDB, in this process, with a transaction per phase. */
#include "engine.h"

#include <lmdb.h>
#include <stdlib.h>

#define MAP_SIZE ((size_t)1 << (sizeof(size_t) > 4 ? 36 : 30))

struct store {
    MDB_env *environment;
    MDB_dbi table;
};

static void check(int code)
{
    if (code != MDB_SUCCESS)
        die("LMDB: %s", mdb_strerror(code));
}

static struct span span_from(MDB_val value)
{
    return (struct span){value.mv_data, value.mv_size};
}

static MDB_txn *begin(struct store *store, unsigned flags)
{
    MDB_txn *transaction;

    check(mdb_txn_begin(store->environment, NULL, flags, &transaction));
    return transaction;
}

static struct store *open_store(const char *place, bool is_new)
{
    struct store *store = allocate(1, sizeof *store);

    check(mdb_env_create(&store->environment));
    check(mdb_env_set_mapsize(store->environment, MAP_SIZE));
    check(mdb_env_open(store->environment, place, MDB_NOSUBDIR, 0600));

    MDB_txn *transaction = begin(store, 0);

    check(mdb_dbi_open(transaction, NULL, is_new ? MDB_CREATE : 0, &store->table));
    check(mdb_txn_commit(transaction));
    return store;
}

static void insert(struct store *store, uint64_t first, uint64_t count)
{
    MDB_txn *transaction = begin(store, 0);
    uint8_t key[KEY_SIZE];
    uint8_t data[DATA_SIZE];

    for (uint64_t number = first; number < first + count; number++) {
        make_key(number, key);
        make_data(number, data);
        check(mdb_put(transaction, store->table, &(MDB_val){KEY_SIZE, key},
                      &(MDB_val){DATA_SIZE, data}, MDB_NOOVERWRITE));
    }
    check(mdb_txn_commit(transaction));
}

static void get(struct store *store, uint64_t held, uint64_t count)
{
    MDB_txn *transaction = begin(store, MDB_RDONLY);
    uint8_t key[KEY_SIZE];
    MDB_val data;

    for (uint64_t turn = 0; turn < count; turn++) {
        const uint64_t number = chosen(turn, held);

        make_key(number, key);
        check(mdb_get(transaction, store->table, &(MDB_val){KEY_SIZE, key}, &data));
        check_data(number, span_from(data));
    }
    mdb_txn_abort(transaction);
}

static void scan_all(struct store *store, struct scan *scan)
{
    MDB_txn *transaction = begin(store, MDB_RDONLY);
    MDB_cursor *cursor;
    MDB_val key;
    MDB_val data;

    check(mdb_cursor_open(transaction, store->table, &cursor));
    while (mdb_cursor_get(cursor, &key, &data, MDB_NEXT) == MDB_SUCCESS)
        check_next(scan, span_from(key), span_from(data));
    mdb_cursor_close(cursor);
    mdb_txn_abort(transaction);
}

static void close_store(struct store *store)
{
    mdb_env_close(store->environment);
    free(store);
}

const struct engine lmdb_engine = {"lmdb", open_store, insert, get, scan_all, close_store};
