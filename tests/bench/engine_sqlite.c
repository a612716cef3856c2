/* SQLite, in this process: a table WITHOUT ROWID, prepared statements, a transaction per phase. */
#include "engine.h"

#include <sqlite3.h>
#include <stdlib.h>

struct store {
    sqlite3 *database;
};

static void expect(const struct store *store, int code, int wanted)
{
    if (code != wanted)
        die("SQLite: %s", sqlite3_errmsg(store->database));
}

static void execute(struct store *store, const char *sql)
{
    expect(store, sqlite3_exec(store->database, sql, NULL, NULL, NULL), SQLITE_OK);
}

static sqlite3_stmt *begin(struct store *store, const char *sql)
{
    sqlite3_stmt *statement;

    execute(store, "BEGIN");
    expect(store, sqlite3_prepare_v2(store->database, sql, -1, &statement, NULL), SQLITE_OK);
    return statement;
}

static void commit(struct store *store, sqlite3_stmt *statement)
{
    expect(store, sqlite3_finalize(statement), SQLITE_OK);
    execute(store, "COMMIT");
}

static struct span column(sqlite3_stmt *statement, int index)
{
    const uint8_t *bytes = sqlite3_column_blob(statement, index);

    return (struct span){bytes, (size_t)sqlite3_column_bytes(statement, index)};
}

static struct store *open_store(const char *place, bool is_new)
{
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    struct store *store = allocate(1, sizeof *store);

    expect(store, sqlite3_open_v2(place, &store->database, flags, NULL), SQLITE_OK);
    /* In KiB: the daemon's default --core. */
    execute(store, "PRAGMA cache_size = -262144; PRAGMA synchronous = FULL");
    if (is_new)
        execute(store, "CREATE TABLE records (key BLOB PRIMARY KEY, data BLOB) WITHOUT ROWID");
    return store;
}

static void insert(struct store *store, uint64_t first, uint64_t count)
{
    sqlite3_stmt *statement = begin(store, "INSERT INTO records VALUES (?, ?)");
    uint8_t key[KEY_SIZE];
    uint8_t data[DATA_SIZE];

    for (uint64_t number = first; number < first + count; number++) {
        make_key(number, key);
        make_data(number, data);
        expect(store, sqlite3_bind_blob(statement, 1, key, KEY_SIZE, SQLITE_STATIC), SQLITE_OK);
        expect(store, sqlite3_bind_blob(statement, 2, data, DATA_SIZE, SQLITE_STATIC), SQLITE_OK);
        expect(store, sqlite3_step(statement), SQLITE_DONE);
        sqlite3_reset(statement);
    }
    commit(store, statement);
}

static void get(struct store *store, uint64_t held, uint64_t count)
{
    sqlite3_stmt *statement = begin(store, "SELECT data FROM records WHERE key = ?");
    uint8_t key[KEY_SIZE];

    for (uint64_t turn = 0; turn < count; turn++) {
        const uint64_t number = chosen(turn, held);

        make_key(number, key);
        expect(store, sqlite3_bind_blob(statement, 1, key, KEY_SIZE, SQLITE_STATIC), SQLITE_OK);
        expect(store, sqlite3_step(statement), SQLITE_ROW);
        check_data(number, column(statement, 0));
        sqlite3_reset(statement);
    }
    commit(store, statement);
}

static void scan_all(struct store *store, struct scan *scan)
{
    sqlite3_stmt *statement = begin(store, "SELECT key, data FROM records ORDER BY key");

    while (sqlite3_step(statement) == SQLITE_ROW)
        check_next(scan, column(statement, 0), column(statement, 1));
    commit(store, statement);
}

static void close_store(struct store *store)
{
    expect(store, sqlite3_close(store->database), SQLITE_OK);
    free(store);
}

const struct engine sqlite_engine = {"sqlite", open_store, insert, get, scan_all, close_store};
