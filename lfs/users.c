/* Users and their sessions. All users are kept in core, as the root directory has them. */
#include "internal.h"

#include <inttypes.h>

/* A user's entry in the root directory goes on with these fields. */
enum user_offset {
    AT_ACCOUNT_KEY = ENTRY_SIZE,
    AT_ACCOUNT_INDEX = 24,
    AT_BOUND_TO = 28,
    AT_BINDING = 32,
    AT_IS_FIRST = 33,
    USER_SIZE = 34,
};

#define FALLBACK_NAME "operator"

static bool user_name_is_valid(const char *name)
{
    const size_t size = strlen(name);

    return size > 0 && size <= LFS_USER_NAME_MAX && name[0] != '-' && name[0] != '.' &&
           strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789._-@$") ==
               size;
}

/* ---- The root directory ---- */

static bool user_decode(struct span name, struct span value, struct user *user)
{
    const uint8_t *bytes = value.data;
    struct entry entry;

    if (value.size != USER_SIZE || name.size > LFS_USER_NAME_MAX ||
        !entry_decode(name, (struct span){bytes, ENTRY_SIZE}, &entry))
        return false;
    *user = (struct user){
        .home = entry.id,
        .account = {get_le64(bytes + AT_ACCOUNT_KEY), get_le32(bytes + AT_ACCOUNT_INDEX), 0},
        .is_first = bytes[AT_IS_FIRST],
        .binding = (enum binding)bytes[AT_BINDING],
        .bound_to = get_le32(bytes + AT_BOUND_TO),
    };
    span_copy((uint8_t *)user->name, name);
    return user_name_is_valid(user->name) && user->binding <= BINDING_GID &&
           entry.type == FILE_DIRECTORY && user->account.index != 0;
}

static enum status user_store(struct lfs_session *session, struct bfs_file *root,
                              const struct user *user, enum keyed_op op)
{
    uint8_t bytes[USER_SIZE];
    struct keyed_request request = {op, span_of_text(user->name), .value = {bytes, sizeof bytes}};

    entry_encode((struct entry){.id = user->home, .type = FILE_DIRECTORY}, bytes);
    put_le64(bytes + AT_ACCOUNT_KEY, user->account.key);
    put_le32(bytes + AT_ACCOUNT_INDEX, user->account.index);
    put_le32(bytes + AT_BOUND_TO, user->bound_to);
    bytes[AT_BINDING] = (uint8_t)user->binding;
    bytes[AT_IS_FIRST] = user->is_first;
    return bfs_keyed(session->bfs, root, &request);
}

struct loader {
    struct keyed_visitor visitor;
    struct lfs_session *session;
    enum status status;
};

static bool load_user(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct loader *loader = CONTAINER_OF(visitor, struct loader, visitor);
    struct user *user = malloc(sizeof *user);

    if (user && user_decode(key, value, user)) {
        list_append(&loader->session->lfs->users, &user->link);
        return true;
    }
    loader->status = user ? TASK_FAIL(loader->session->task, STATUS_DAMAGED,
                                      "damaged: a user's entry is malformed")
                          : STATUS_NO_MEMORY;
    free(user);
    return false;
}

static enum status load_users(struct lfs_session *session)
{
    struct loader loader = {{load_user}, session, STATUS_OK};
    struct keyed_request request = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &loader.visitor};
    struct bfs_file *root;
    const enum status status = bfs_visit(session->bfs, BFS_ROOT, &root);

    if (status == STATUS_STALE_LINK || (status == STATUS_OK && bfs_type(root) != FILE_DIRECTORY))
        return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: there is no root directory");
    TRY(status);
    TRY(bfs_keyed(session->bfs, root, &request));
    return loader.status;
}

enum status users_load(struct lfs_session *session)
{
    RETURN_ATTEMPT(session, BFS_TO_READ, 0, load_users(session));
}

void users_free(struct lfs *lfs)
{
    LIST_EACH (link, &lfs->users)
        free(CONTAINER_OF(link, struct user, link));
    list_init(&lfs->users);
}

/* Makes a user's account and directory, and enters them in the root. */
static enum status user_make(struct lfs_session *session, struct bfs_file *root, struct user *user)
{
    const bool has_uid = user->binding == BINDING_UID;
    struct bfs_template template = {.type = FILE_ACCOUNT};
    struct bfs_file *file;

    TRY(bfs_create(session->bfs, &template, &file));
    TRY(bfs_add_links(session->bfs, file, 1));
    user->account = bfs_id(file);
    template = (struct bfs_template){
        .type = FILE_DIRECTORY,
        .organization = ORGANIZATION_KEYED,
        .owner = user->account.index,
        .attributes = {ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID, has_uid ? 0755 : 0775,
                       has_uid ? user->bound_to : 0, has_uid ? 0 : user->bound_to},
    };
    TRY(bfs_create(session->bfs, &template, &file));
    TRY(bfs_add_links(session->bfs, file, 2));
    TRY(bfs_set_place(session->bfs, file, (struct bfs_place){.parent = BFS_ROOT}));
    user->home = bfs_id(file);
    return user_store(session, root, user, KEYED_INSERT);
}

static enum status make_root(struct lfs_session *session, struct user *first)
{
    const struct bfs_template template = {FILE_DIRECTORY, ORGANIZATION_KEYED, .volume = 0};
    struct bfs_file *root;

    TRY(bfs_create(session->bfs, &template, &root));
    if (!file_id_equal(bfs_id(root), BFS_ROOT))
        return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: the store is not blank");
    TRY(bfs_add_links(session->bfs, root, 1));
    return user_make(session, root, first);
}

enum status users_add_first(struct lfs_session *session, const char *name, uint32_t uid)
{
    struct user first = {.is_first = true, .binding = BINDING_UID, .bound_to = uid};

    snprintf(first.name, sizeof first.name, "%s", user_name_is_valid(name) ? name : FALLBACK_NAME);
    RETURN_ATTEMPT(session, BFS_TO_CHANGE, 0, make_root(session, &first));
}

/* ---- Sessions ---- */

/* How well a user suits a caller: a uid beats the caller's own group, and that any other. */
static uint32_t suitability(const struct user *user, const struct lfs_caller *caller)
{
    if (user->binding == BINDING_UID && user->bound_to == caller->uid)
        return 4;
    if (caller->is_operator)
        return user->is_first ? 3 : 0;
    if (user->binding != BINDING_GID)
        return 0;
    if (user->bound_to == caller->gid)
        return 2;
    for (size_t i = 0; i < caller->group_count; i++) {
        if (user->bound_to == caller->groups[i])
            return 1;
    }
    return 0;
}

static struct user *choose_user(struct lfs *lfs, const struct lfs_caller *caller, const char *as)
{
    struct user *best = NULL;
    uint32_t best_suitability = 0;

    LIST_EACH (link, &lfs->users) {
        struct user *user = CONTAINER_OF(link, struct user, link);
        const uint32_t suits = as ? strcmp(user->name, as) == 0 : suitability(user, caller);
        if (suits > best_suitability) {
            best = user;
            best_suitability = suits;
        }
    }
    return best;
}

enum status session_new(struct lfs *lfs, struct task *task, struct lfs_session **out)
{
    struct lfs_session *session = calloc(1, sizeof *session);

    if (!session)
        return STATUS_NO_MEMORY;
    session->lfs = lfs;
    session->task = task;

    const enum status status = bfs_task_new(lfs->bfs, task, &session->bfs);
    if (status == STATUS_OK)
        *out = session;
    else
        free(session);
    return status;
}

enum status lfs_login(struct lfs *lfs, struct task *task, const struct lfs_caller *caller,
                      const char *as, struct lfs_session **out)
{
    if (as && !caller->is_operator)
        return TASK_FAIL(task, STATUS_DENIED, "only the operator may act as another user");

    disable_enter(&lfs->users_disable);
    struct user *user = choose_user(lfs, caller, as);
    disable_leave(&lfs->users_disable);
    if (!user && as)
        return TASK_FAIL(task, STATUS_NOT_FOUND, "%s: no such user", as);
    if (!user)
        return TASK_FAIL(task, STATUS_DENIED,
                         "uid %" PRIu32 " is not a user of this store; its operator can add you",
                         caller->uid);
    TRY(session_new(lfs, task, out));
    (*out)->user = user;
    (*out)->caller =
        (struct lfs_caller){caller->uid, caller->gid, caller->pid, NULL, 0, caller->is_operator};
    return STATUS_OK;
}

void lfs_logout(struct lfs_session *session)
{
    if (!session)
        return;
    for (uint32_t number = 1; number <= session->handle_capacity; number++)
        handle_drop(session, number);
    free(session->handles);
    bfs_task_free(session->bfs);
    free(session);
}

const char *lfs_user_name(const struct lfs_session *session)
{
    return session->user->name;
}
