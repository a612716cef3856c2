/*
 * Three users make random requests in their own and each other's directories, and a model says
 * which must succeed. The model has no stamps: it finds a file's share by going up from its name.
 */
#include "fixture.h"

#define USERS     3
#define NAMES     3 /* in a directory: "a", "b" and "c" */
#define HANDLES   4 /* of a user */
#define ROUNDS    40000
#define DEPTH_MAX 5

struct name {
    struct file *file; /* NULL: free */
    enum access link;
};

struct file {
    size_t owner;
    bool is_directory;
    uint32_t links;
    struct file *parent;     /* where it got its last name */
    struct file *last_share; /* once it is deleted */
    struct name names[NAMES];
    enum access grants[USERS];
    char text[16];
};

struct held {
    uint32_t number; /* 0: not open */
    struct file *file;
    enum access link;
    enum access mode;
};

static const char *const user_names[USERS] = {"ann", "ben", "cat"};
static struct lfs_session *sessions[USERS];
static struct file files[USERS + ROUNDS]; /* the homes come first */
static size_t file_count;
static struct held handles[USERS][HANDLES];
static size_t user; /* who makes this request */

static uint64_t below(uint64_t bound)
{
    return random_below(&test_random, bound);
}

/* ---- The rules ---- */

static bool has_grants(const struct file *file)
{
    return file->grants[0] | file->grants[1] | file->grants[2];
}

static struct file *share_of(struct file *file)
{
    if (file->links == 0)
        return file->last_share;
    while (file && !has_grants(file))
        file = file->parent;
    return file;
}

static enum access allowed(size_t who, struct file *file, enum access link)
{
    const struct file *share = share_of(file);

    if (file->owner == who)
        return ACCESS_BOTH;
    return share && share->links > 0 ? share->grants[who] & link : ACCESS_NONE;
}

static bool lies_within(const struct file *file, const struct file *top)
{
    while (file && file != top)
        file = file->parent;
    return file != NULL;
}

static uint32_t count_names(const struct file *directory, const struct file *file)
{
    uint32_t count = 0;

    for (const struct name *name = directory->names; name < directory->names + NAMES; name++) {
        if (name->file && name->link == ACCESS_NONE)
            count += (name->file == file) + count_names(name->file, file);
    }
    return count;
}

/* Whether `file`, which is `top` or lies beneath it, lets `top` cross a boundary. */
static bool may_cross(const struct file *top, const struct file *file, bool into_share)
{
    if (!file->is_directory)
        return file->links == (file == top ? 1 : count_names(top, file));
    for (const struct name *name = file->names; name < file->names + NAMES; name++) {
        if (name->file && name->link == ACCESS_NONE && !may_cross(top, name->file, into_share))
            return false;
    }
    return !(into_share && has_grants(file));
}

/* A handle loses for good what the rights stop allowing. */
static void narrow_handles(void)
{
    for (size_t who = 0; who < USERS; who++) {
        for (struct held *held = handles[who]; held < handles[who] + HANDLES; held++) {
            if (held->number != 0)
                held->mode &= allowed(who, held->file, held->link);
        }
    }
}

/* ---- Pathnames ---- */

struct place {
    char path[8 * DEPTH_MAX];
    struct file *directory; /* NULL: the path does not lead that far */
    enum access via;        /* the link by which it was reached */
    struct name *name;
};

/* The file that the name leads to, if the user may use it so. */
static struct file *follow(const struct place *place, enum access mode, enum access *link)
{
    if (!place->directory || !place->name->file || (place->via && place->name->link))
        return NULL;

    struct file *file = place->name->file;

    *link = place->via | place->name->link;
    return file->links > 0 && !(mode & ~allowed(user, file, *link)) ? file : NULL;
}

/* Mostly through directories that exist, even where the user may not go. */
static struct place draw_place(size_t home, size_t depth_max)
{
    struct place place = {.directory = &files[home], .name = files[home].names};
    const struct file *at = place.directory;
    char *end = place.path;

    for (size_t depth = 1;; depth++) {
        const size_t letter = below(NAMES);
        const struct file *next = at->names[letter].file;

        end += sprintf(end, "/%c", (char)('a' + letter));
        if (place.directory)
            place.name = &place.directory->names[letter];
        if (!next || !next->is_directory || depth >= depth_max || below(6) == 0)
            return place;
        if (home != user && at->names[letter].link != ACCESS_NONE)
            place.directory = NULL;
        if (home == user)
            place.directory = follow(&place, ACCESS_READ, &place.via);
        else if (place.directory)
            place.directory = place.name->file;
        at = next;
        if (home == user && place.directory && below(8) == 0) {
            end = stpcpy(end, "/..");
            if (!place.via || !has_grants(place.directory))
                at = place.directory = place.directory->parent;
            depth++;
        }
    }
}

static bool may_change(const struct place *place)
{
    return place->directory && allowed(user, place->directory, place->via) & ACCESS_WRITE;
}

/* The last name in a home is kept for links, or few would ever be made. */
static bool is_for_links(const struct place *place)
{
    return place->name == &files[user].names[NAMES - 1];
}

static bool is_free(const struct place *place)
{
    return may_change(place) && !place->name->file;
}

/* ---- The requests. Each returns whether it has succeeded. ---- */

#define PREDICT(prediction, call) predict(prediction, call, #call)

static bool predict(bool succeeds, enum status status, const char *call)
{
    if (succeeds != (status == STATUS_OK))
        harness_fail(__FILE__, __LINE__, "%s as %s: %s", call, user_names[user],
                     status == STATUS_OK ? "done" : task_cause(&test_task, status));
    return succeeds;
}

static bool create(const struct place *place)
{
    const bool is_directory = below(3) > 0;

    if (is_for_links(place) ||
        !PREDICT(is_free(place),
                 make(sessions[user], place->path, is_directory ? FILE_DIRECTORY : FILE_REGULAR)))
        return false;
    files[file_count] =
        (struct file){place->directory->owner, is_directory, 1, .parent = place->directory};
    *place->name = (struct name){.file = &files[file_count++]};
    return true;
}

static void find_parent(struct file *file)
{
    for (struct file *directory = files; directory < files + file_count; directory++) {
        for (size_t i = 0; i < NAMES; i++) {
            if (directory->names[i].file == file && directory->names[i].link == ACCESS_NONE)
                file->parent = directory;
        }
    }
}

static bool delete_name(const struct place *place)
{
    const struct name name = may_change(place) ? *place->name : (struct name){0};
    const bool may_go =
        name.file && (name.link || !(name.file->names[0].file || name.file->names[1].file ||
                                     name.file->names[2].file));

    if (!PREDICT(may_go, lfs_delete(sessions[user], place->path)))
        return false;
    *place->name = (struct name){0};
    if (name.link == ACCESS_NONE) {
        name.file->last_share = share_of(name.file);
        name.file->links--;
        find_parent(name.file);
    }
    return true;
}

static bool may_move(const struct place *from, const struct place *to)
{
    if (!may_change(from) || !from->name->file || !is_free(to) ||
        from->directory->owner != to->directory->owner)
        return false;

    const struct file *share = share_of(to->directory);
    const bool crosses = share_of(from->directory) != share;
    const struct file *file = from->name->file;

    if (from->directory->owner != user && (crosses || from->name->link))
        return false;
    return from->name->link || (!lies_within(to->directory, file) &&
                                (!crosses || may_cross(file, file, share != NULL)));
}

static bool move(const struct place *from)
{
    const struct place to = draw_place(user, DEPTH_MAX);

    if (is_for_links(&to) ||
        !PREDICT(may_move(from, &to),
                 lfs_rename(sessions[user], from->path, to.path, LFS_RENAME_NO_REPLACE)))
        return false;
    *to.name = *from->name;
    *from->name = (struct name){0};
    find_parent(to.name->file);
    return true;
}

static bool hardlink(const struct place *from)
{
    const struct place to = draw_place(user, DEPTH_MAX);
    enum access link;
    struct file *file = follow(from, ACCESS_WRITE, &link);
    const bool may_link = file && !file->is_directory && !from->name->link && is_free(&to) &&
                          file->owner == to.directory->owner &&
                          share_of(file) == share_of(to.directory);

    if (is_for_links(&to) ||
        !PREDICT(may_link, lfs_hardlink(sessions[user], from->path, to.path, false)))
        return false;
    *to.name = (struct name){.file = file};
    file->links++;
    return true;
}

static bool protect(const struct place *place)
{
    static const enum access choices[] = {ACCESS_NONE, ACCESS_BOTH, ACCESS_READ, ACCESS_BOTH,
                                          ACCESS_BOTH};
    const enum access access = choices[below(COUNT_OF(choices))];
    const size_t grantee = (user + 1 + below(USERS - 1)) % USERS;
    enum access link;
    struct file *file = follow(place, ACCESS_NONE, &link);

    if (file && !file->is_directory)
        return false;

    const bool may_protect = file && file->owner == user &&
                             (access == ACCESS_NONE || has_grants(file) ||
                              (!share_of(file) && may_cross(file, file, true)));

    if (!PREDICT(may_protect, grant(sessions[user], place->path, user_names[grantee], access)))
        return false;
    file->grants[grantee] = access;
    return true;
}

static bool make_link(const struct place *place)
{
    const size_t owner = (user + 1 + below(USERS - 1)) % USERS;
    const struct place target = draw_place(owner, 1 + below(2));
    struct file *file = target.directory && !target.name->link ? target.name->file : NULL;
    const enum access link = file ? allowed(user, file, ACCESS_BOTH) : ACCESS_NONE;

    if (link && file->is_directory && is_for_links(place) && place->name->file)
        delete_name(place);
    if (!PREDICT(
            link && is_free(place) && place->directory->owner == user,
            lfs_link(sessions[user], user_names[owner], target.path, place->path, ACCESS_NONE)))
        return false;
    *place->name = (struct name){file, link};
    return true;
}

static bool open_file(const struct place *place)
{
    struct held *held = &handles[user][below(HANDLES)];
    struct held opened = {.mode = below(2) ? ACCESS_READ : ACCESS_BOTH};

    opened.file = follow(place, opened.mode, &opened.link);
    if (!PREDICT(opened.file && !opened.file->is_directory,
                 lfs_open(sessions[user],
                          &(struct lfs_where){place->path, .opening = LFS_CONCURRENT}, opened.mode,
                          &opened.number)))
        return false;
    if (held->number != 0)
        OK(close_file(sessions[user], held->number));
    *held = opened;
    return true;
}

static bool use_handle(const struct place *unused)
{
    const struct held *held = &handles[user][below(HANDLES)];
    char text[sizeof held->file->text];

    (void)unused;
    if (held->number == 0)
        return false;
    assert_string_equal(text_of(sessions[user], ON(held->number)),
                        held->mode & ACCESS_READ ? held->file->text : "<denied>");
    snprintf(text, sizeof text, "%08x", (unsigned)below(UINT32_MAX));
    if (!PREDICT(held->mode & ACCESS_WRITE,
                 lfs_write(sessions[user], ON(held->number), 0, span_of_text(text))))
        return false;
    memcpy(held->file->text, text, sizeof text);
    return true;
}

static const struct {
    bool (*make)(const struct place *place);
    uint32_t weight;
    size_t depth_max;
} requests[] = {
    {create, 4, DEPTH_MAX},    {delete_name, 3, DEPTH_MAX},
    {move, 5, DEPTH_MAX},      {hardlink, 6, DEPTH_MAX},
    {open_file, 4, DEPTH_MAX}, {use_handle, 3, DEPTH_MAX},
    {protect, 2, 1},           {protect, 1, 3},
    {make_link, 6, 1},         {make_link, 1, 3},
};

#define GRANTEES_REQUESTS 6 /* the first so many also work through a link */

/* ---- The trees, as each user sees them ---- */

static void compare_tree(struct place place, size_t length)
{
    char expected[2 * NAMES + 1] = "";

    for (size_t i = 0; i < NAMES; i++) {
        if (place.directory->names[i].file)
            sprintf(expected + strlen(expected), "%c ", (char)('a' + i));
    }
    assert_string_equal(names_in(sessions[user], place.path), expected);
    for (size_t i = 0; i < NAMES && length + 3 < sizeof place.path; i++) {
        struct place inner = place;

        sprintf(inner.path + length, "/%c", (char)('a' + i));
        inner.name = &place.directory->names[i];
        inner.directory = follow(&inner, ACCESS_READ, &inner.via);
        if (!PREDICT(inner.directory != NULL, stat_status(sessions[user], inner.path)))
            continue;
        if (inner.directory->is_directory)
            compare_tree(inner, length + 2);
        else
            assert_string_equal(text_of(sessions[user], AT(inner.path)), inner.directory->text);
    }
}

static void check_everything(void)
{
    for (user = 0; user < USERS; user++)
        lfs_logout(sessions[user]);
    memset(handles, 0, sizeof handles);
    finish();
    open_store();
    for (user = 0; user < USERS; user++) {
        sessions[user] = login(&test_task, user_names[user]);
        compare_tree((struct place){.directory = &files[user]}, 0);
    }
}

TEST(random_requests_of_several_users_match_a_model_of_shares)
{
    uint32_t by_grantees[COUNT_OF(requests)] = {0};

    start(20000);
    for (file_count = 0; file_count < USERS; file_count++) {
        sessions[file_count] = new_user(user_names[file_count]);
        files[file_count] = (struct file){file_count, true, .links = 1};
    }
    for (size_t round = 1; round <= ROUNDS; round++) {
        size_t kind;

        user = below(USERS);
        do
            kind = below(COUNT_OF(requests));
        while (below(6) >= requests[kind].weight);

        const struct place place = draw_place(user, requests[kind].depth_max);

        by_grantees[kind] += requests[kind].make(&place) && place.via != ACCESS_NONE;
        narrow_handles();
        if (round % (ROUNDS / 8) == 0)
            check_everything();
    }
    for (size_t kind = 0; kind < GRANTEES_REQUESTS; kind++)
        REQUIRE(by_grantees[kind] > 0);
    for (user = 0; user < USERS; user++)
        lfs_logout(sessions[user]);
    stop();
}
