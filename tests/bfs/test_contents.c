/* The contents of files, and their extended attributes. */
#include "fixture.h"

#define MODEL_FILES 200

struct model {
    struct file_id ids[MODEL_FILES];
    uint64_t versions[MODEL_FILES]; /* gives the size and the contents */
};

static size_t contents_of(uint64_t version, uint8_t *bytes)
{
    const size_t size = (size_t)(version % 30000 >> version % 11);

    random_fill(&(struct random){version}, bytes, size);
    return size;
}

static void compare(const struct model *model)
{
    for (size_t i = 0; i < MODEL_FILES; i++) {
        struct step step = {READ, .bytes = data + MIB, .size = MIB};
        if (model->ids[i].key == 0)
            continue;
        OK(run(task, model->ids[i], &step));
        assert_int_equal(step.size, contents_of(model->versions[i], data));
        assert_memory_equal(step.bytes, data, step.size);
    }
    assert_sound(model->ids, MODEL_FILES);
}

TEST(a_random_run_matches_a_model)
{
    struct model now = {0};

    start(40000);
    for (size_t round = 1; round <= 5000; round++) {
        const size_t i = random_below(&test_random, MODEL_FILES);

        if (now.ids[i].key == 0) {
            now.ids[i] = new_file(FILE_REGULAR);
        } else if (random_below(&test_random, 3) == 0) {
            OK(DO(now.ids[i], UNLINK));
            now.ids[i].key = now.versions[i] = 0;
        } else {
            now.versions[i] = random_next(&test_random);

            const size_t size = contents_of(now.versions[i], data);
            OK(DO(now.ids[i], WRITE, .bytes = data, .size = size));
            OK(DO(now.ids[i], TRUNCATE, size));
        }
        if (round % 500 == 0) {
            reopen();
            compare(&now);
        }
    }
    stop();
}

TEST(an_append_goes_to_the_end_and_a_punch_leaves_a_hole)
{
    const uint64_t size = record_size;
    struct file_piece piece;
    struct extent found;
    uint64_t offset = 0;

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);

    memset(data, 1, 4 * size);
    for (uint64_t i = 0; i < 2; i++) {
        CHANGE(STATUS_OK, bfs_append(task, latch(id), (struct span){data, 2 * size}, &offset));
        assert_int_equal(offset, i * 2 * size);
    }
    CHANGE(STATUS_OK, bfs_punch(task, latch(id), (struct extent){size, 2 * size}));
    reopen();
    READING (task) {
        struct bfs_file *file = latch_shared(task, id);

        OK(bfs_find_data(task, file, size, &found));
        assert_int_equal(found.offset, 3 * size);
        assert_int_equal(found.size, size);
        OK(bfs_find_piece(task, file, size, &piece));
        assert_true(piece.is_hole);
        assert_in_range(piece.end, 2 * size, 3 * size);
        assert_int_equal(bfs_cost(file), 256 + 2 * size);

        struct fingerprint print;

        OK(bfs_fingerprint(task, file, size, 0, &print));
        assert_true(print.is_hole && print.end == piece.end);
    }
    assert_int_equal(describe(account).balance.used, 256 + 2 * size);
    assert_sound(&id, 1);
    stop();
}

TEST(a_clone_needs_a_commit_and_outlives_its_original)
{
    bool needs_commit;
    size_t done;

    start(2000);

    const struct file_id original = new_file_from((struct bfs_template){.type = FILE_REGULAR});
    const struct file_id clone = new_file_from((struct bfs_template){.type = FILE_REGULAR});

    CHANGING (task) {
        OK(bfs_write(task, latch(original), 9000, span_of_text("x")));
        EXPECT(STATUS_UNSUPPORTED, bfs_clone(task, latch(original), latch(clone), &needs_commit));
        assert_true(needs_commit);
    }
    OK(bfs_sync(bfs, &test_task));
    CHANGING (task) {
        OK(bfs_clone(task, latch(original), latch(clone), &needs_commit));
        OK(bfs_add_links(task, latch(original), -1));
    }
    CHANGING (task) {
        OK(bfs_read(task, latch(clone), 9000, data, 1, &done));
        assert_int_equal(data[0], 'x');

        uint64_t shared;

        OK(bfs_shared_size(task, latch(clone), &shared));
        assert_int_equal(shared, 0); /* the base has been merged into it */
    }
    assert_sound(&clone, 1);
    stop();
}

TEST(a_file_takes_the_requests_of_its_organization_until_it_is_cleared)
{
    struct keyed_request request = {KEYED_INSERT, span_of_text("k"), .value = span_of_text("v")};
    struct keyed_request get = {KEYED_GET, request.key, .into = data, .capacity = 1};

    start(2000);

    const struct file_id id =
        new_file_from((struct bfs_template){FILE_DIRECTORY, .organization = ORGANIZATION_KEYED});

    CHANGING (task) {
        OK(bfs_keyed(task, latch(id), &request));
        EXPECT(STATUS_EXISTS, bfs_keyed(task, latch(id), &request));
    }
    reopen();
    CHANGE(STATUS_OK, bfs_keyed(task, latch(id), &get));
    assert_int_equal(data[0], 'v');
    EXPECT(STATUS_WRONG_TYPE, DO(id, WRITE, .bytes = data, .size = 1));
    EXPECT(STATUS_WRONG_TYPE, DO(id, READ, .bytes = data, .size = 1));
    EXPECT(STATUS_WRONG_TYPE, DO(id, TRUNCATE));
    CHANGE(STATUS_OK, bfs_clear(task, latch(id)));
    CHANGE(STATUS_WRONG_TYPE, bfs_keyed(task, latch(id), &get));
    assert_int_equal(describe(id).info.size, 0);
    assert_int_equal(describe(account).balance.used, 256);
    stop();
}

TEST(a_file_is_replaced_by_a_swap_with_a_nameless_one_which_is_then_freed)
{
    struct bfs_file *draft;

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);

    write_text(id, "old");
    CHANGING (task) {
        OK(bfs_create_beside(task, latch(id), &draft));
        assert_int_equal(bfs_links(draft), 0);
        assert_int_equal(bfs_owner(draft), account.index);
        OK(bfs_write(task, draft, TEXT_OFFSET, span_of_text("newer")));
        OK(bfs_swap(task, latch(id), draft));
    }
    assert_int_equal(space().files, 2);
    reopen();
    assert_string_equal(read_text(task, id), "newer");
    assert_sound(&id, 1);
    stop();
}

TEST(extended_attributes_take_an_auxiliary_file_only_while_there_are_any)
{
    struct keyed_request get = {KEYED_GET, span_of_text("user.a"), .into = data, .capacity = 9};

    start(2000);

    const struct file_id id = new_file(FILE_REGULAR);

    EXPECT(STATUS_NOT_FOUND, xattr(id, KEYED_UPDATE, "user.a", "x"));
    EXPECT(STATUS_TOO_LARGE, xattr(id, KEYED_STORE, "", "x"));
    OK(xattr(id, KEYED_INSERT, "user.a", "one"));
    EXPECT(STATUS_EXISTS, xattr(id, KEYED_INSERT, "user.a", "x"));
    reopen();
    CHANGE(STATUS_OK, bfs_xattr(task, latch(id), &get));
    assert_int_equal(get.size, 3);
    assert_memory_equal(data, "one", 3);
    assert_int_equal(space().files, 3);
    assert_sound(&id, 1);
    OK(xattr(id, KEYED_REMOVE, "user.a", ""));
    assert_int_equal(space().files, 2);
    stop();
}
