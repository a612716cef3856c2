/* The requests of the workload. They draw on few names, so that they often meet. */
#include "workload.h"

#include "base/xattr.h"

#define AT(text) (&(struct lfs_where){.path = (text)})

static uint64_t below(struct rig *rig, uint64_t bound)
{
    return random_below(&rig->random, bound);
}

static const char *any_path(struct rig *rig)
{
    static const char *const paths[] = {"/a", "/b",   "/c",   "/a", "/b",
                                        "/d", "/d/a", "/d/b", "/e", "/e/a"};

    return paths[below(rig, COUNT_OF(paths))];
}

/* Mostly short, and now and then long enough to go straight to the device. */
static struct span any_bytes(struct rig *rig)
{
    static uint8_t bytes[40 * 4096];
    const uint64_t kind = below(rig, 12);
    const size_t size =
        (size_t)(kind == 0 ? 32 * (uint64_t)rig->record_size + below(rig, 4000)
                           : below(rig, kind < 4 ? 90 : 3 * (uint64_t)rig->record_size));

    random_fill(&rig->random, bytes, size);
    return (struct span){bytes, size};
}

/* ---- Bytes and names ---- */

static enum status put(struct rig *rig)
{
    const char *path = any_path(rig);

    return lfs_put(rig->users[0], AT(path), &(struct lfs_replacement){0}, any_bytes(rig));
}

static enum status alter(struct rig *rig)
{
    const size_t user = below(rig, 4) == 0;
    const char *path = user == 0 ? any_path(rig) : "/link";
    const uint64_t offset = below(rig, 7 * (uint64_t)rig->record_size);
    const uint64_t kind = below(rig, 4);

    if (kind == 0)
        return lfs_truncate(rig->users[user], AT(path), offset);
    if (kind == 1)
        return lfs_punch(rig->users[user], AT(path), (struct extent){offset / 2, offset});
    return lfs_write(rig->users[user], AT(path), offset, any_bytes(rig));
}

/* A clone, if the original has been committed. Only a new regular file is made in one step. */
static enum status copy(struct rig *rig)
{
    const char *paths[16];
    const char *from = NULL;
    enum status status = STATUS_EXISTS;

    for (size_t i = 0; i < COUNT_OF(paths); i++)
        paths[i] = any_path(rig);
    for (size_t i = 0; i < COUNT_OF(paths) && !from; i++) {
        struct lfs_info info;
        const enum status found = lfs_stat(rig->users[0], AT(paths[i]), &info);

        if (found != STATUS_NOT_FOUND && found != STATUS_NOT_DIRECTORY)
            TRY(found);
        if (found == STATUS_OK && info.file.type == FILE_REGULAR && info.file.allocated > 0)
            from = paths[i];
    }
    for (size_t i = 0; i < COUNT_OF(paths) && from; i++) {
        status = lfs_copy(rig->users[0], AT(from), paths[i], false);
        if (status != STATUS_EXISTS && status != STATUS_NOT_FOUND && status != STATUS_NOT_DIRECTORY)
            break;
    }
    return status;
}

static enum status make(struct rig *rig)
{
    const bool is_directory = below(rig, 4) > 0;
    const char *path = is_directory ? (below(rig, 2) ? "/d" : "/e") : any_path(rig);

    return lfs_create(rig->users[0], path,
                      &(struct lfs_template){is_directory ? FILE_DIRECTORY : FILE_SYMLINK,
                                             .target = "a",
                                             .volume = below(rig, 2) ? "other" : NULL},
                      false);
}

static enum status move(struct rig *rig)
{
    const char *from = any_path(rig);
    const char *to = any_path(rig);
    const uint64_t kind = below(rig, 5);

    if (kind < 2)
        return lfs_rename(rig->users[0], from, to, kind ? LFS_RENAME_EXCHANGE : LFS_RENAME_REPLACE);
    return kind == 2 ? lfs_hardlink(rig->users[0], from, to, true)
                     : lfs_delete(rig->users[0], from);
}

static enum status share(struct rig *rig)
{
    const uint64_t kind = below(rig, 8);

    if (kind == 0)
        return lfs_unlink(rig->users[1], "/link");
    if (kind < 4)
        return lfs_link(rig->users[1], "one", "/a", "/link", ACCESS_NONE);
    return lfs_protect(
        rig->users[0], "/a",
        &(struct lfs_protection){.user = "two", .grant = kind == 4 ? ACCESS_NONE : ACCESS_BOTH});
}

static enum status share_directory(struct rig *rig)
{
    const uint64_t kind = below(rig, 8);

    if (kind < 3)
        return lfs_link(rig->users[1], "one", "/d", "/dir", ACCESS_NONE);
    if (kind == 3 && below(rig, 3) == 0)
        return lfs_unlink(rig->users[1], "/dir");
    return lfs_protect(
        rig->users[0], "/d",
        &(struct lfs_protection){.user = "two", .grant = kind == 3 ? ACCESS_NONE : ACCESS_BOTH});
}

static enum status work_as_grantee(struct rig *rig)
{
    const char *path = below(rig, 2) ? "/dir/a" : "/dir/b";
    const uint64_t kind = below(rig, 4);

    if (kind == 0)
        return lfs_delete(rig->users[1], path);
    if (kind == 1)
        return lfs_rename(rig->users[1], path, "/dir/a", LFS_RENAME_REPLACE);
    return lfs_put(rig->users[1], AT(path), &(struct lfs_replacement){0}, any_bytes(rig));
}

static enum status set_xattr(struct rig *rig)
{
    const char *path = any_path(rig);
    const enum keyed_op op = below(rig, 3) ? KEYED_STORE : KEYED_REMOVE;
    struct span value = any_bytes(rig);

    value.size = MIN_OF(value.size, 5000);
    return lfs_xattr(rig->users[0], AT(path),
                     &(struct keyed_request){op, span_of_text("user.x"), .value = value});
}

/* A default ACL is inherited by what is put there later. */
static enum status set_acl_or_flag(struct rig *rig)
{
    static const uint8_t acl[] = {2, 0, 0, 0, 1, 0, 7,  0, 0, 0, 0, 0, 2, 0,  5,
                                  0, 9, 0, 0, 0, 4, 0,  5, 0, 0, 0, 0, 0, 16, 0,
                                  7, 0, 0, 0, 0, 0, 32, 0, 0, 0, 0, 0, 0, 0};
    const char *path = any_path(rig);
    const uint64_t kind = below(rig, 4);

    if (kind < 2)
        return lfs_set_flags(rig->users[0], AT(path), FILE_FLAGS_ALL,
                             below(rig, 4) ? FILE_NO_DUMP : FILE_APPEND_ONLY);
    return lfs_xattr(
        rig->users[0], AT(path),
        &(struct keyed_request){KEYED_STORE,
                                span_of_text(kind == 2 ? XATTR_ACCESS_ACL : XATTR_DEFAULT_ACL),
                                .value = {acl, sizeof acl}});
}

static enum status whiteout(struct rig *rig)
{
    const struct lfs_name from = {LFS_NODE_HOME, any_path(rig)};

    return lfs_node_rename(rig->users[0], from, (struct lfs_name){LFS_NODE_HOME, "/c"},
                           LFS_RENAME_REPLACE, &(struct lfs_template){.type = FILE_CHARACTER});
}

static enum status end_handle(struct rig *rig, uint32_t *file)
{
    const uint32_t number = *file;
    bool changed;

    *file = 0;
    return lfs_close(rig->users[0], number, false, &changed);
}

static enum status draft(struct rig *rig)
{
    uint32_t file;

    if (rig->draft != 0 && below(rig, 2))
        return end_handle(rig, &rig->draft);
    if (rig->draft != 0)
        return lfs_write(rig->users[0], &(struct lfs_where){.file = rig->draft}, 0, any_bytes(rig));
    TRY(lfs_open_draft(rig->users[0], AT(any_path(rig)), &(struct lfs_replacement){0}, &file));
    rig->draft = file;
    return STATUS_OK;
}

/* So that files are deleted while they are open. */
static enum status hold(struct rig *rig)
{
    uint32_t file;

    if (rig->held != 0)
        return end_handle(rig, &rig->held);
    TRY(lfs_open(rig->users[0], AT("/b"), ACCESS_READ, &file));
    rig->held = file;
    return STATUS_OK;
}

/* ---- Records ---- */

static uint8_t *add_action(struct rig *rig, uint8_t *at, enum record_action code, uint8_t flags)
{
    uint8_t key[8];
    struct record_entry action = {
        (uint8_t)code, flags | RECORD_OPTIONAL, {key, sizeof key}, .count = 1};

    put_le64(key, below(rig, 8));
    if (code == RECORD_STORE || code == RECORD_INSERT) {
        action.data = any_bytes(rig);
        action.data.size = MIN_OF(action.data.size, below(rig, 8) == 0 ? 5000 : 200);
    }
    record_entry_begin(at, &action);
    return span_copy(span_copy(at + RECORD_ENTRY_SIZE, action.key), action.data);
}

static enum status run_batch(struct rig *rig)
{
    static uint8_t actions[64 * KIB];
    static uint8_t results[64 * KIB];
    const bool of_mothers = below(rig, 2);
    uint8_t *end = actions;

    for (uint64_t left = 1 + below(rig, 6); left > 0; left--) {
        if (below(rig, 5) == 0) {
            end = add_action(rig, end, RECORD_DELETE, 0);
        } else {
            end = of_mothers ? end : add_action(rig, end, RECORD_AT_LAST, 0);
            end = add_action(rig, end, of_mothers ? RECORD_STORE : RECORD_INSERT,
                             of_mothers ? 0 : RECORD_IN_CHAIN);
        }
    }
    return lfs_records(rig->users[0], AT(of_mothers ? "/mothers" : "/daughters"),
                       &(struct record_batch){{actions, (size_t)(end - actions)},
                                              .results = {results, .capacity = sizeof results}});
}

static enum status reorganize(struct rig *rig)
{
    uint32_t file;

    TRY(lfs_open_draft(rig->users[0], AT("/daughters"), &(struct lfs_replacement){.copies = true},
                       &file));
    return end_handle(rig, &file);
}

/* ---- What commits ---- */

static enum status sync_all(struct rig *rig)
{
    return lfs_sync(rig->lfs, &rig->task);
}

static enum status snapshot(struct rig *rig)
{
    const char *name = below(rig, 2) ? "p" : "q";

    return lfs_snapshot(
        rig->users[0], &(struct snapshot_request){below(rig, 2) ? SNAPSHOT_CREATE : SNAPSHOT_DELETE,
                                                  .name = name});
}

static enum status grow(struct rig *rig)
{
    const uint64_t records = MIN_OF(1800 + 200 * rig->growths, RIG_RECORDS);

    rig->growths++;
    return lfs_grow(rig->users[0], below(rig, 2) ? "system" : "other", records * rig->record_size);
}

static const struct {
    enum status (*request)(struct rig *rig);
    uint32_t share; /* of a hundred */
    bool is_durable;
} kinds[] = {
    {put, 12, false},
    {alter, 9, false},
    {copy, 7, false},
    {set_acl_or_flag, 3, false},
    {whiteout, 1, false},
    {make, 5, false},
    {move, 8, false},
    {share, 5, false},
    {share_directory, 6, false},
    {work_as_grantee, 5, false},
    {set_xattr, 3, false},
    {draft, 6, false},
    {hold, 2, false},
    {run_batch, 9, false},
    {reorganize, 1, false},
    {sync_all, 11, true},
    {snapshot, 6, true},
    {grow, 1, true},
};

static size_t draw_kind(struct random *random)
{
    size_t kind = 0;

    for (uint64_t draw = random_below(random, 100); draw >= kinds[kind].share; kind++)
        draw -= kinds[kind].share;
    return kind;
}

bool rig_next_commits(struct random random)
{
    return kinds[draw_kind(&random)].is_durable;
}

bool rig_next_may_restamp(struct random random)
{
    const size_t kind = draw_kind(&random);

    return kinds[kind].request == move || kinds[kind].request == whiteout ||
           kinds[kind].request == share_directory || kinds[kind].request == share;
}

enum status rig_step(struct rig *rig, bool *is_durable)
{
    const size_t kind = draw_kind(&rig->random);
    const enum status status = kinds[kind].request(rig);

    *is_durable = kinds[kind].is_durable && status == STATUS_OK;
    return status;
}
