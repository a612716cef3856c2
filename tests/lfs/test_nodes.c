/* What a mount needs: nodes, clones, watchers and extended attributes. */
#include "base/disable.h"
#include "fixture.h"

#include <sys/stat.h>

#define NODE(number)  (&(struct lfs_where){.node = (number)})
#define IN_HOME(path) ((struct lfs_name){LFS_NODE_HOME, path})

static struct lfs_entry find(struct lfs_session *session, const char *path)
{
    struct lfs_entry entry;

    OK(lfs_node_find(session, IN_HOME(path), &entry));
    return entry;
}

static enum status stat_node(struct lfs_session *session, uint64_t node)
{
    struct lfs_info info;

    return lfs_stat(session, NODE(node), &info);
}

static enum status set_xattr(struct lfs_session *session, const char *path, enum keyed_op op,
                             const char *name, struct span value)
{
    return lfs_xattr(session, AT(path),
                     &(struct keyed_request){op, span_of_text(name), .value = value});
}

TEST(a_node_follows_its_file_and_ends_with_it)
{
    const struct lfs_template shared = {
        FILE_DIRECTORY, .attributes = {ATTRIBUTE_MODE | ATTRIBUTE_GID, S_ISGID | 0770, .gid = 77}};
    struct lfs_info directory;
    struct lfs_info made;
    struct lfs_entry entry;
    uint32_t file;

    start(4000);
    assert_int_equal(find(me, "..").info.node, LFS_NODE_HOME);
    OK(lfs_node_create(me, IN_HOME("d"), &shared, &directory));

    const struct lfs_name inner = {directory.node, "f"};

    OK(lfs_node_create(me, inner, &(struct lfs_template){.type = FILE_REGULAR}, &made));
    assert_int_equal(made.file.attributes.gid, 77);
    assert_int_equal(find(me, "d/f").info.node, made.node);
    EXPECT(STATUS_NOT_DIRECTORY, lfs_node_find(me, (struct lfs_name){made.node, "x"}, &entry));
    EXPECT(STATUS_NOT_DIRECTORY, lfs_node_delete(me, inner, true));
    EXPECT(STATUS_IS_DIRECTORY, lfs_node_delete(me, IN_HOME("d"), false));
    OK(lfs_node_rename(me, inner, IN_HOME("g"), LFS_RENAME_REPLACE, NULL));
    OK(lfs_write(me, NODE(made.node), 0, span_of_text("hello")));
    assert_string_equal(text_of(me, AT("/g")), "hello");

    OK(lfs_open(me, NODE(made.node), ACCESS_BOTH, &file));
    OK(lfs_node_delete(me, IN_HOME("g"), false));
    OK(lfs_truncate(me, NODE(made.node), 4));
    assert_string_equal(text_of(me, NODE(made.node)), "hell");
    EXPECT(STATUS_NOT_FOUND, lfs_node_hardlink(me, made.node, inner));
    OK(close_file(me, file));
    sync_store();
    OK(put(me, "/next", "other"));
    assert_int_equal(info_of(me, "/next").id.index, made.file.id.index);
    EXPECT(STATUS_STALE_LINK, stat_node(me, made.node));
    finish();
}

TEST(no_number_reaches_what_the_user_has_no_right_to)
{
    start(4000);
    struct lfs_session *two = new_user("two");
    size_t reached = 0;

    OK(make(me, "/d", FILE_DIRECTORY));
    OK(put(me, "/d/private", "secret"));
    OK(put(me, "/shared", "public"));
    OK(grant(me, "/shared", "two", ACCESS_READ));
    OK(put(two, "/own", "own"));
    OK(set_xattr(two, "/own", KEYED_STORE, "user.a", span_of_text("b")));
    for (uint64_t index = 1; index < 16; index++) {
        for (uint64_t rest = 0; rest < UINT64_C(16) << 8; rest += 1 << 6) {
            const uint64_t node = index << 32 | rest;
            const char *text = text_of(two, NODE(node));

            REQUIRE(text[0] == '<' || strcmp(text, "own") == 0 || strcmp(text, "public") == 0);
            reached += stat_node(two, node) == STATUS_OK;
        }
    }
    /* Its own file, plain and by three kinds of link; the shared one by the two that read. */
    assert_int_equal(reached, 6);
    lfs_logout(two);
    finish();
}

TEST(a_links_node_has_the_links_rights)
{
    uint32_t file;

    start(4000);
    struct lfs_session *two = new_user("two");

    OK(put(me, "/f", "text"));
    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/f", "/l", ACCESS_READ));

    const uint64_t node = find(two, "l").info.node;

    assert_int_equal(node & ~LFS_NODE_LINK, find(me, "f").info.node);
    EXPECT(STATUS_DENIED, lfs_truncate(two, NODE(node), 0));
    OK(grant(me, "/f", "two", ACCESS_NONE));
    assert_string_equal(text_of(two, NODE(node)), "<denied>");
    EXPECT(STATUS_DENIED, find(two, "l").status);

    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(lfs_open(two, NODE(node), ACCESS_READ, &file));
    OK(lfs_delete(me, "/f"));
    assert_string_equal(text_of(two, NODE(node)), "text");
    OK(stat_node(two, node));
    assert_int_equal(find(two, "l").info.node, LFS_NODE_STALE);
    OK(close_file(two, file));
    assert_string_equal(text_of(two, NODE(node)), "<stale_link>");
    EXPECT(STATUS_STALE_LINK, stat_node(two, LFS_NODE_STALE));
    OK(lfs_node_delete(two, IN_HOME("l"), false));
    lfs_logout(two);
    finish();
}

static char heard[1024];

static bool hear(struct lfs_watcher *watcher, const struct lfs_change *change)
{
    const size_t used = strlen(heard);

    (void)watcher;
    snprintf(heard + used, sizeof heard - used, "%s%s%s ",
             change->name                    ? change->name
             : change->node == LFS_NODE_HOME ? "home"
                                             : "file",
             change->is_drastic ? "!" : "", change->is_foreign ? "?" : "");
    return true;
}

static void assert_heard(const char *expected)
{
    assert_string_equal(heard, expected);
    heard[0] = 0;
}

TEST(a_watcher_hears_what_others_do_to_what_it_can_see)
{
    start(4000);
    struct lfs_session *mount = login(&test_task, NULL);
    struct lfs_session *two = new_user("two");

    heard[0] = 0;
    lfs_watch(mount, &(struct lfs_watcher){hear});
    OK(put(mount, "/own", ""));
    OK(put(two, "/private", ""));
    assert_heard("");
    OK(put(me, "/new", ""));
    assert_heard("new home! ");
    OK(put(me, "/new", "x"));
    OK(lfs_set_attributes(me, AT("/new"), &(struct file_attributes){.given = ATTRIBUTE_MODE}));
    assert_heard("file! file ");
    OK(grant(two, "/private", "op", ACCESS_READ));
    OK(grant(two, "/private", "op", ACCESS_NONE));
    OK(put(two, "/private", "x"));
    assert_heard("file!? file!? ");
    lfs_await_watchers(me); /* returns although the watcher never acts */
    lfs_logout(mount);
    lfs_logout(two);
    finish();
}

TEST(a_clone_waits_for_watchers_to_act_on_what_another_clone_did)
{
    struct lfs_session *clones[2];

    start(4000);
    struct lfs_session *mount = login(&test_task, NULL);

    heard[0] = 0;
    lfs_watch(mount, &(struct lfs_watcher){hear});
    OK(lfs_clone_session(me, &test_task, &clones[0]));
    OK(lfs_clone_session(me, &test_task, &clones[1]));

    const uint64_t start_ns = monotonic_ns();

    OK(make(clones[0], "/d", FILE_DIRECTORY));
    lfs_await_watchers(clones[1]);
    REQUIRE(monotonic_ns() - start_ns >= LFS_WATCHER_PATIENCE_MS * NS_PER_MS);
    lfs_logout(clones[0]);
    lfs_logout(clones[1]);
    lfs_logout(mount);
    finish();
}

#define APPENDS 200

static void append_own_number(struct worker *worker)
{
    struct lfs_session *clone;
    const uint8_t bytes[3] = {(uint8_t)worker->number, 1, 2};

    OK(lfs_clone_session(me, &worker->task, &clone));
    for (int i = 0; i < APPENDS; i++) {
        uint8_t back[sizeof bytes];
        uint64_t offset;
        size_t done;

        OK(lfs_append(clone, AT("/log"), (struct span){bytes, sizeof bytes}, &offset));
        OK(lfs_extend(clone, AT("/log"), offset)); /* which must cut off nobody's append */
        OK(lfs_read(clone, AT("/log"), offset, back, sizeof back, &done));
        REQUIRE(done == sizeof back && memcmp(back, bytes, done) == 0);
    }
    lfs_logout(clone);
}

TEST(concurrent_appends_each_get_a_place_of_their_own)
{
    uint64_t offset;

    start(4000);
    OK(put(me, "/log", ""));
    run_workers(4, append_own_number);
    assert_int_equal(info_of(me, "/log").size, 4 * APPENDS * 3);
    OK(lfs_truncate(me, AT("/log"), FILE_SIZE_MAX));
    EXPECT(STATUS_TOO_LARGE, lfs_append(me, AT("/log"), span_of_text("x"), &offset));
    finish();
}

static bool hear_and_never_act(struct lfs_watcher *watcher, const struct lfs_change *change)
{
    (void)watcher, (void)change;
    return true;
}

/* Waiting for each watcher, or for each change, would take twice as long as is allowed here. */
TEST(waits_for_stuck_watchers_do_not_add_up)
{
    struct lfs_watcher stuck = {hear_and_never_act};
    struct lfs_session *mounts[40];

    start(4000);
    for (size_t i = 0; i < COUNT_OF(mounts); i++) {
        mounts[i] = login(&test_task, NULL);
        lfs_watch(mounts[i], &stuck);
    }

    const uint64_t start_ns = monotonic_ns();

    for (size_t i = 0; i < COUNT_OF(mounts); i++) {
        OK(put(me, "/f", "text"));
        lfs_await_watchers(me);
    }
    assert_in_range((monotonic_ns() - start_ns) / NS_PER_MS, LFS_WATCHER_PATIENCE_MS,
                    LFS_WATCHER_PATIENCE_MS * COUNT_OF(mounts) / 2);
    for (size_t i = 0; i < COUNT_OF(mounts); i++)
        lfs_logout(mounts[i]);
    finish();
}

static void note_warning(struct notifier *notifier, const char *text)
{
    (void)notifier;
    snprintf(heard, sizeof heard, "%s", text);
}

TEST(saving_by_rename_over_a_shared_file_is_logged)
{
    start(4000);
    serving.notifier = &(struct notifier){note_warning};
    reopen();
    heard[0] = 0;
    for (enum access access = ACCESS_NONE; access <= ACCESS_READ; access++) {
        assert_heard("");
        OK(put(me, "/f", ""));
        OK(grant(me, "/f", NULL, access));
        OK(put(me, "/tmp", ""));
        OK(lfs_node_rename(me, IN_HOME("tmp"), IN_HOME("f"), LFS_RENAME_REPLACE, NULL));
    }
    assert_contains(heard, "op's shared file f was replaced");
    finish();
}

static uint64_t common_node;

static void open_on_a_clone(struct worker *worker)
{
    struct lfs_session *clone;
    uint32_t file;

    OK(lfs_clone_session(me, &worker->task, &clone));
    for (int round = 0; round < 200; round++) {
        OK(lfs_open(clone, NODE(common_node), ACCESS_BOTH, &file));
        OK(lfs_write(clone, NODE(common_node), worker->number, span_of_text("x")));
        if (round > 0)
            OK(close_file(clone, file));
    }
    lfs_logout(clone);
}

TEST(concurrent_clones_are_one_session)
{
    start(4000);
    struct lfs_session *other = login(&test_task, NULL);

    OK(put(me, "/f", ""));
    common_node = find(me, "f").info.node;
    run_workers(4, open_on_a_clone);
    assert_string_equal(text_of(other, AT("/f")), "<busy>");
    lfs_logout(me);
    me = other;
    assert_string_equal(text_of(me, AT("/f")), "xxxx");
    finish();
}

TEST(extended_attributes_last_as_long_as_their_file)
{
    static uint8_t value[XATTR_VALUE_BYTES_MAX + 1];
    static uint8_t back[sizeof value];
    struct keyed_request get = {KEYED_GET, span_of_text("user.a"), .into = back,
                                .capacity = sizeof back};
    const struct span most = {value, XATTR_VALUE_BYTES_MAX};
    enum status status = STATUS_OK;

    start(8000);
    struct lfs_session *two = new_user("two");

    random_fill(&test_random, value, sizeof value);
    OK(put(me, "/f", ""));
    EXPECT(STATUS_NOT_FOUND, lfs_xattr(me, AT("/f"), &get));
    EXPECT(STATUS_NOT_FOUND, set_xattr(me, "/f", KEYED_UPDATE, "user.a", most));
    EXPECT(STATUS_TOO_LARGE,
           set_xattr(me, "/f", KEYED_STORE, "user.a", (struct span){value, sizeof value}));
    OK(set_xattr(me, "/f", KEYED_INSERT, "user.a", most));
    EXPECT(STATUS_EXISTS, set_xattr(me, "/f", KEYED_INSERT, "user.a", most));
    for (char name[] = "a"; status == STATUS_OK; name[0]++)
        status = set_xattr(me, "/f", KEYED_STORE, name, most);
    EXPECT(STATUS_LIMIT, status);

    OK(grant(me, "/f", "two", ACCESS_BOTH));
    OK(lfs_link(two, "op", "/f", "/w", ACCESS_WRITE));
    EXPECT(STATUS_DENIED, lfs_xattr(two, AT("/w"), &get));
    EXPECT(STATUS_DENIED, set_xattr(two, "/w", KEYED_REMOVE, "user.a", (struct span){0}));
    lfs_logout(two);
    finish();

    open_store();
    OK(lfs_xattr(me, AT("/f"), &get));
    assert_int_equal(get.size, most.size);
    assert_memory_equal(back, value, most.size);

    const uint64_t files = report()->volumes[0].files;

    OK(lfs_delete(me, "/f"));
    sync_store();
    assert_int_equal(report()->volumes[0].files, files - 3);
    finish();
}

TEST(a_deleted_file_is_reopened_only_in_the_grace_period)
{
    const struct lfs_template regular = {.type = FILE_REGULAR};
    struct lfs_info info;
    uint32_t file;

    start(4000);
    serving.keeps_orphans = true;
    OK(lfs_count_mount(me, true));
    OK(lfs_node_create_open(me, IN_HOME(NULL), &regular, ACCESS_BOTH, LFS_INTERLOCKED, &info,
                            &file));
    OK(lfs_write(me, ON(file), 0, span_of_text("text")));
    OK(lfs_park(me));
    stop();
    assert_sound();

    for (int run = 0; run < 2; run++) {
        const struct lfs_where where = {.node = info.node, .file = 7};

        open_store();
        assert_int_equal(lfs_awaited_mounts(lfs), run == 0);
        EXPECT(STATUS_STALE_LINK, stat_node(me, info.node));
        EXPECT(run == 0 ? STATUS_OK : STATUS_STALE_LINK,
               lfs_reopen(me, &where, ACCESS_READ, false));
        EXPECT(STATUS_EXISTS, lfs_reopen(me, &where, ACCESS_READ, false));
        assert_int_equal(lfs_handle_access(me, 7), run == 0 ? ACCESS_READ : ACCESS_NONE);
        assert_int_equal(lfs_epoch(lfs), run);
        OK(lfs_end_grace(me));
        assert_string_equal(text_of(me, &where), run == 0 ? "text" : "<stale_link>");
        EXPECT(run == 0 ? STATUS_NOT_FOUND : STATUS_STALE_LINK,
               lfs_node_hardlink(me, info.node, IN_HOME("f")));
        OK(close_file(me, 7));
        finish();
    }
}
