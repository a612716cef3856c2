/* Users: their entries in the root directory, and the copy of them all that is kept in core. */
#include "table.h"

#include "base/name.h"
#include "lfs/directory.h"
#include "lfs/session.h"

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

bool user_name_is_valid(const char *name)
{
    return name_is_plain(name, USER_NAME_MAX, "@$");
}

/* ---- The root directory ---- */

static bool user_decode(struct span name, struct span value, struct user *user)
{
    const uint8_t *bytes = value.data;
    struct entry entry;

    if (value.size != USER_SIZE || name.size > USER_NAME_MAX ||
        !entry_decode(name, (struct span){bytes, ENTRY_SIZE}, &entry))
        return false;
    *user = (struct user){
        .home = entry.id,
        .account = {get_le64(bytes + AT_ACCOUNT_KEY), get_le32(bytes + AT_ACCOUNT_INDEX), 0},
        .is_first = bytes[AT_IS_FIRST],
        .binding = (enum lfs_binding)bytes[AT_BINDING],
        .bound_to = get_le32(bytes + AT_BOUND_TO),
    };
    span_copy((uint8_t *)user->name, name);
    return user_name_is_valid(user->name) && user->binding <= LFS_BY_GID &&
           entry.type == FILE_DIRECTORY && user->account.index != 0;
}

enum status user_store(struct lfs_session *session, struct bfs_file *root, const struct user *user,
                       enum keyed_op op)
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
    struct lfs *lfs = loader->session->lfs;
    struct active_user *active = calloc(1, sizeof *active);

    if (active && user_decode(key, value, &active->user) && lfs->user_count < LFS_USERS_MAX) {
        list_append(&lfs->active_users, &active->link);
        lfs->user_count++;
        return true;
    }
    loader->status = active ? TASK_FAIL(loader->session->task, STATUS_DAMAGED,
                                        "damaged: a user's entry is malformed")
                            : STATUS_NO_MEMORY;
    free(active);
    return false;
}

static enum status load_users(struct lfs_session *session)
{
    struct loader loader = {{load_user}, session, STATUS_OK};
    struct keyed_request request = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &loader.visitor};
    struct bfs_file *root;
    const enum status status = bfs_latch_shared(session->bfs, BFS_ROOT, &root);

    if (status == STATUS_STALE_LINK || (status == STATUS_OK && bfs_type(root) != FILE_DIRECTORY))
        return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: there is no root directory");
    TRY(status);
    TRY(bfs_keyed(session->bfs, root, &request));
    return loader.status;
}

enum status users_load(struct lfs_session *session)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, load_users(session));
}

void users_free(struct lfs *lfs)
{
    LIST_EACH (link, &lfs->active_users)
        free(CONTAINER_OF(link, struct active_user, link));
}

enum status user_make(struct lfs_session *session, struct bfs_file *root, struct user *user,
                      uint64_t quota)
{
    const bool has_uid = user->binding == LFS_BY_UID;
    struct bfs_template template = {.type = FILE_ACCOUNT};
    struct bfs_file *file;

    TRY(bfs_create(session->bfs, &template, &file));
    TRY(bfs_add_links(session->bfs, file, 1));
    TRY(bfs_set_quota(session->bfs, file, quota));
    user->account = bfs_id(file);
    template = (struct bfs_template){
        .type = FILE_DIRECTORY,
        .organization = ORGANIZATION_KEYED,
        .owner = user->account.index,
        .attributes = {ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID, has_uid ? 0755 : 0775,
                       has_uid ? user->bound_to : 0, .gid = has_uid ? 0 : user->bound_to},
    };
    TRY(bfs_create(session->bfs, &template, &file));
    TRY(bfs_add_links(session->bfs, file, 2));
    TRY(bfs_set_directory(session->bfs, file, (struct bfs_directory){.parent = BFS_ROOT}));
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
    return user_make(session, root, first, 0);
}

enum status users_add_first(struct lfs_session *session, const char *name, uint32_t uid)
{
    struct user first = {.is_first = true, .binding = LFS_BY_UID, .bound_to = uid};

    snprintf(first.name, sizeof first.name, "%s", user_name_is_valid(name) ? name : FALLBACK_NAME);
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, make_root(session, &first));
}

/* ---- Finding ---- */

/* Within the disable: the first user whose name is not before `name`, or else the list's head. */
static struct list *position_of(struct lfs *lfs, const char *name)
{
    LIST_EACH (link, &lfs->active_users) {
        if (strcmp(CONTAINER_OF(link, struct active_user, link)->user.name, name) >= 0)
            return link;
    }
    return &lfs->active_users;
}

static struct active_user *active_user_at(struct lfs *lfs, struct list *link)
{
    return link == &lfs->active_users ? NULL : CONTAINER_OF(link, struct active_user, link);
}

struct active_user *active_user_named(struct lfs *lfs, const char *name)
{
    struct active_user *active = active_user_at(lfs, position_of(lfs, name));

    return active && strcmp(active->user.name, name) == 0 ? active : NULL;
}

void active_user_add(struct lfs *lfs, struct active_user *active)
{
    list_append(position_of(lfs, active->user.name), &active->link);
    lfs->user_count++;
}

enum status no_such_user(struct lfs_session *session, const char *name)
{
    return TASK_FAIL(session->task, STATUS_NOT_FOUND, "%s: no such user", name);
}

/* Leaves the disable. */
static bool copy_out(struct lfs *lfs, const struct active_user *active, struct user *user)
{
    if (active)
        *user = active->user;
    disable_leave(&lfs->users_disable);
    return active != NULL;
}

enum status user_named(struct lfs_session *session, const char *name, struct user *user)
{
    disable_enter(&session->lfs->users_disable);
    return copy_out(session->lfs, active_user_named(session->lfs, name), user)
               ? STATUS_OK
               : no_such_user(session, name);
}

bool user_after(struct lfs *lfs, const char *name, struct user *user)
{
    disable_enter(&lfs->users_disable);
    struct active_user *active = active_user_at(lfs, position_of(lfs, name));
    if (active && strcmp(active->user.name, name) == 0)
        active = active_user_at(lfs, active->link.next);
    return copy_out(lfs, active, user);
}

bool user_of_account(struct lfs *lfs, struct file_id account, struct user *user)
{
    disable_enter(&lfs->users_disable);
    LIST_EACH (link, &lfs->active_users) {
        const struct active_user *active = CONTAINER_OF(link, struct active_user, link);
        if (account.key != 0 ? account.key == active->user.account.key
                             : account.index == active->user.account.index)
            return copy_out(lfs, active, user);
    }
    return copy_out(lfs, NULL, user);
}

enum status account_latch(struct lfs_session *session, const struct user *user, bool exclusive,
                          struct bfs_file **out)
{
    TRY((exclusive ? bfs_latch_exclusive : bfs_latch_shared)(session->bfs, user->account, out));
    if (bfs_type(*out) != FILE_ACCOUNT)
        return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: the user has no account");
    return STATUS_OK;
}

static enum status describe_once(struct lfs_session *session, const struct user *user,
                                 struct lfs_user_info *info)
{
    struct bfs_file *account;

    TRY(account_latch(session, user, false, &account));

    const struct bfs_balance balance = bfs_balance(session->bfs, account);
    *info = (struct lfs_user_info){
        .binding = user->binding,
        .bound_to = user->bound_to,
        .is_first = user->is_first,
        .quota = balance.quota,
        .used = balance.used,
    };
    memcpy(info->name, user->name, sizeof info->name);
    disable_enter(&session->lfs->users_disable);
    const struct active_user *active = active_user_named(session->lfs, user->name);
    info->sessions = active ? active->sessions : 0;
    disable_leave(&session->lfs->users_disable);
    return STATUS_OK;
}

static enum status describe_user(struct lfs_session *session, const struct user *user,
                                 struct lfs_user_info *info)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, describe_once(session, user, info));
}

enum status lfs_next_user(struct lfs_session *session, const char *after,
                          struct lfs_user_info *info)
{
    enum status status = STATUS_STALE_LINK; /* what a user who has just been removed gives */
    struct user user;

    TRY(require_operator(session, "lists users"));
    snprintf(user.name, sizeof user.name, "%s", after);
    while (status == STATUS_STALE_LINK)
        status = user_after(session->lfs, user.name, &user) ? describe_user(session, &user, info)
                                                            : STATUS_NOT_FOUND;
    return status;
}

static enum status describe_named(struct lfs_session *session, const char *name,
                                  struct lfs_user_info *info)
{
    struct user user;

    if (session->live)
        return describe_named(session->live, name, info);
    TRY(user_named(session, name, &user));
    return describe_user(session, &user, info);
}

enum status lfs_own_user(struct lfs_session *session, struct lfs_user_info *info)
{
    return describe_named(session, session->user->name, info);
}

enum status lfs_charged_user(struct lfs_session *session, const struct lfs_info *directory,
                             struct lfs_user_info *info)
{
    const bool may_write = directory->in_share && directory->allowed & ACCESS_WRITE;

    return describe_named(session, may_write ? directory->owner : session->user->name, info);
}

enum status user_owning(struct lfs_session *session, const struct bfs_file *file,
                        struct user *owner)
{
    if (bfs_owner(file) == session->user->account.index)
        *owner = (struct user){.home = session->user->home, .account = session->user->account};
    else if (!user_of_account(session->lfs, (struct file_id){.index = bfs_owner(file)}, owner))
        return TASK_FAIL(session->task, STATUS_DAMAGED, "damaged: its owner is no user");
    return STATUS_OK;
}
