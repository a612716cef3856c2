/*
 * Every combination of the owner's rights, whether links are allowed, any user's access, a grant
 * and the access of a link, against every call that takes a pathname or a handle.
 */
#include "fixture.h"

enum call {
    CALL_READ,
    CALL_FIND_DATA,
    CALL_WRITE,
    CALL_TRUNCATE,
    CALL_STAT,
    CALL_SET_TIMES,
    CALL_SET_MODE,
    /* These take only a pathname. */
    CALL_OPEN_R,
    CALL_OPEN_W,
    CALL_OPEN_RW,
    CALL_PUT,
    CALL_DRAFT,
    CALL_PROTECT,
    CALL_RIGHTS,
    CALL_HARDLINK,
    CALL_LINK_AGAIN,
    CALL_COUNT,
};

/*
 * What each call needs: all of `access`, some access or other, ownership, and no link on the way.
 */
static const struct {
    enum access access;
    bool any;
    bool owner;
    bool own_name;
} needs[CALL_COUNT] = {
    [CALL_READ] = {ACCESS_READ},
    [CALL_FIND_DATA] = {ACCESS_READ},
    [CALL_WRITE] = {ACCESS_WRITE},
    [CALL_TRUNCATE] = {ACCESS_WRITE},
    [CALL_STAT] = {.any = true},
    [CALL_SET_TIMES] = {.any = true},
    [CALL_SET_MODE] = {.any = true, .owner = true},
    [CALL_OPEN_R] = {ACCESS_READ},
    [CALL_OPEN_W] = {ACCESS_WRITE},
    [CALL_OPEN_RW] = {ACCESS_BOTH},
    [CALL_PUT] = {ACCESS_WRITE},
    [CALL_DRAFT] = {ACCESS_WRITE},
    [CALL_PROTECT] = {.owner = true},
    [CALL_RIGHTS] = {.owner = true},
    [CALL_HARDLINK] = {.own_name = true},
    [CALL_LINK_AGAIN] = {.any = true},
};

static bool ignore_share(struct lfs_share_lister *lister, const struct lfs_share *share)
{
    return lister && share;
}

static enum status then_close(struct lfs_session *who, enum status status, const uint32_t *file)
{
    return status == STATUS_OK ? close_file(who, *file) : status;
}

static enum status then_delete(struct lfs_session *who, enum status status)
{
    return status == STATUS_OK ? lfs_delete(who, "/second") : status;
}

static enum status make_call(struct lfs_session *who, const struct lfs_where *where, enum call call)
{
    const struct lfs_replacement plain = {0};
    struct lfs_info info;
    struct rights rights;
    struct extent data;
    uint8_t byte;
    uint32_t file;
    size_t done;

    switch (call) {
    case CALL_READ:
        return lfs_read(who, where, 0, &byte, 1, &done);
    case CALL_FIND_DATA:
        return lfs_find_data(who, where, 0, &data);
    case CALL_WRITE:
        return lfs_write(who, where, 0, span_of_text("x"));
    case CALL_TRUNCATE:
        return lfs_truncate(who, where, 3);
    case CALL_STAT:
        return lfs_stat(who, where, &info);
    case CALL_SET_TIMES:
    case CALL_SET_MODE:
        return lfs_set_attributes(who, where,
                                  &(struct file_attributes){.given = call == CALL_SET_MODE
                                                                         ? ATTRIBUTE_MODE
                                                                         : ATTRIBUTE_MTIME});
    case CALL_PUT:
        return lfs_put(who, where, &plain, span_of_text("new"));
    case CALL_DRAFT:
        return then_close(who, lfs_open_draft(who, where, &plain, &file), &file);
    case CALL_PROTECT:
        return lfs_protect(who, where->path, &(struct lfs_protection){0});
    case CALL_RIGHTS:
        return lfs_rights(who, where->path, &rights, &(struct lfs_share_lister){ignore_share});
    case CALL_HARDLINK:
        return then_delete(who, lfs_hardlink(who, where->path, "/second", false));
    case CALL_LINK_AGAIN:
        return then_delete(who, lfs_link(who, NULL, where->path, "/second", ACCESS_NONE));
    default:
        return then_close(who, lfs_open(who, where, needs[call].access, &file), &file);
    }
}

/* One way to the file, under one set of rights. */
struct way {
    struct lfs_session *who;
    const char *path;
    bool is_owner;
    enum access link; /* ACCESS_NONE: by the file's own name */
};

struct setting {
    struct rights rights;
    enum access grant;
};

static enum access allowed_by(struct setting setting, struct way way)
{
    if (way.link == ACCESS_NONE)
        return setting.rights.owner;
    if (!setting.rights.links)
        return ACCESS_NONE;
    return way.link & (way.is_owner ? setting.rights.owner : setting.rights.anyone | setting.grant);
}

static bool may(enum call call, struct way way, enum access allowed, struct setting setting)
{
    if (call == CALL_SET_TIMES && !way.is_owner)
        return allowed & ACCESS_WRITE;
    if (call == CALL_LINK_AGAIN && !setting.rights.links)
        return false;
    return !(needs[call].access & ~allowed) && (!needs[call].any || allowed != ACCESS_NONE) &&
           (!needs[call].owner || way.is_owner) &&
           (!needs[call].own_name || way.link == ACCESS_NONE);
}

static void protect(struct lfs_session *owner, struct setting setting)
{
    OK(lfs_protect(owner, "/file",
                   &(struct lfs_protection){true, true, true, setting.rights, .user = "guest",
                                            .grant = setting.grant}));
}

static void try_calls(struct way way, const struct lfs_where *where, enum access allowed,
                      struct setting setting)
{
    for (enum call call = 0; call < (where->path ? CALL_COUNT : CALL_OPEN_R); call++) {
        const enum status wanted = may(call, way, allowed, setting) ? STATUS_OK : STATUS_DENIED;
        const enum status status = make_call(way.who, where, call);

        if (status != wanted)
            harness_fail(__FILE__, __LINE__,
                         "call %d on %s%s: %s, with links %d, anyone %d, owner %d, grant %d", call,
                         where->path ? "" : "a handle on ", way.path, status_code(status),
                         setting.rights.links, setting.rights.anyone, setting.rights.owner,
                         setting.grant);
    }
}

/* Handles are opened while everything is allowed, and must feel the narrowing, for good. */
static void try_way(struct lfs_session *owner, struct way way, struct setting setting)
{
    const struct setting open = {{true, ACCESS_BOTH, ACCESS_BOTH}, ACCESS_NONE};
    const enum access allowed = allowed_by(setting, way);
    uint32_t files[ACCESS_BOTH + 1] = {0};

    protect(owner, open);
    for (enum access mode = ACCESS_READ; mode <= ACCESS_BOTH; mode++) {
        if (!(mode & ~allowed_by(open, way)))
            OK(lfs_open(way.who, AT(way.path), mode, &files[mode]));
    }
    protect(owner, setting);
    try_calls(way, AT(way.path), allowed, setting);
    for (int pass = 0; pass < 2; pass++) {
        for (enum access mode = ACCESS_READ; mode <= ACCESS_BOTH; mode++) {
            if (files[mode] != 0)
                try_calls(way, ON(files[mode]), allowed & mode, setting);
        }
        protect(owner, open);
    }
    for (enum access mode = ACCESS_READ; mode <= ACCESS_BOTH; mode++) {
        if (files[mode] != 0)
            OK(close_file(way.who, files[mode]));
    }
}

static void try_new_links(struct lfs_session *guest, struct setting setting)
{
    const enum access allowed = allowed_by(setting, (struct way){.link = ACCESS_BOTH});
    struct lfs_info info;

    for (enum access asked = ACCESS_NONE; asked <= ACCESS_BOTH; asked++) {
        const bool works = allowed != ACCESS_NONE && !(asked & ~allowed);

        EXPECT(works ? STATUS_OK : STATUS_DENIED, lfs_link(guest, "op", "/file", "/new", asked));
        if (!works)
            continue;
        OK(lfs_stat(guest, AT("/new"), &info));
        assert_int_equal(info.link, asked != ACCESS_NONE ? asked : allowed);
        OK(lfs_unlink(guest, "/new"));
    }
}

TEST(rights_decide_every_call)
{
    static const char *const names[] = {"/file", "/r", "/w", "/rw"};

    start(1000);
    struct lfs_session *guest = new_user("guest");
    OK(put(me, "/file", "contents"));
    OK(grant(me, "/file", NULL, ACCESS_BOTH));
    for (enum access link = ACCESS_READ; link <= ACCESS_BOTH; link++) {
        OK(lfs_link(me, NULL, "/file", names[link], link));
        OK(lfs_link(guest, "op", "/file", names[link], link));
    }
    for (unsigned bits = 0; bits < 2 * 4 * 4 * 3; bits++) {
        const struct setting setting = {
            {bits & 1, (enum access)(bits >> 1 & 3), (enum access)((bits >> 5) + 1)},
            (enum access)(bits >> 3 & 3)};

        for (enum access link = ACCESS_NONE; link <= ACCESS_BOTH; link++) {
            try_way(me, (struct way){me, names[link], true, link}, setting);
            if (link != ACCESS_NONE)
                try_way(me, (struct way){guest, names[link], false, link}, setting);
        }
        protect(me, setting);
        try_new_links(guest, setting);
    }
    lfs_logout(guest);
    finish();
}

TEST(a_link_is_only_a_name_to_its_holder)
{
    char target[LFS_PATH_MAX + 1];

    start(1000);
    struct lfs_session *guest = new_user("guest");
    OK(put(me, "/file", "contents"));
    OK(grant(me, "/file", "guest", ACCESS_BOTH));
    OK(lfs_link(guest, "op", "/file", "/a", ACCESS_NONE));
    EXPECT(STATUS_WRONG_TYPE, lfs_read_symlink(guest, &(struct lfs_where){.path = "/a"}, target));
    EXPECT(STATUS_NOT_DIRECTORY, lfs_list(guest, AT("/a"), "", NULL));
    EXPECT(STATUS_EXISTS, make(guest, "/a", FILE_REGULAR));
    OK(lfs_rename(guest, "/a", "/b", LFS_RENAME_REPLACE));
    OK(put(guest, "/c", "mine"));
    OK(lfs_rename(guest, "/c", "/b", LFS_RENAME_REPLACE));
    OK(lfs_link(guest, "op", "/file", "/d", ACCESS_NONE));
    OK(lfs_create(guest, "/d", &(struct lfs_template){.type = FILE_FIFO}, true));
    OK(lfs_link(guest, "op", "/file", "/e", ACCESS_NONE));
    OK(lfs_delete(guest, "/e"));
    EXPECT(STATUS_WRONG_TYPE, lfs_unlink(guest, "/b"));
    assert_string_equal(text_of(me, AT("/file")), "contents");
    assert_int_equal(info_of(me, "/file").links, 1);
    lfs_logout(guest);
    finish();
}
