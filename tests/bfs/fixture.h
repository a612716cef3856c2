/* A store with one account, and short ways to run transactions on its files. */
#ifndef TESTS_BFS_FIXTURE_H
#define TESTS_BFS_FIXTURE_H

#include "bfs.h"
#include "support/actions.h"
#include "support/faults.h"
#include "support/images.h"

extern struct bfs *bfs;
extern struct bfs_task *task;
extern struct file_id account; /* owns the files that are made, and runs the batches */
extern uint8_t data[2 * MIB];

/* ---- The store ---- */

void start(uint64_t records);
void open_store(void); /* with the least core */
void open_in_core(uint64_t core);

/* Drops what has not been committed, as a crash would. */
void stop(void);

/* Commits, and opens the store again with nothing in core. */
void reopen(void);

static inline bool is_dirty(void)
{
    return bfs_progress(bfs).durable < bfs_progress(bfs).finished;
}

struct bfs_task *new_task(struct bfs *in);

/* Formats the volume "second" if need be, and attaches it. */
void attach_second(uint64_t owner_key);

/* Commits, and reports on the system volume. */
struct volume_report space(void);

/* Counts one link to the account and to each file whose key is not 0. */
void audit(struct findings *findings, const struct file_id *ids, size_t count);
void assert_sound(const struct file_id *ids, size_t count);

/* ---- Transactions ---- */

/* Does `work` as one transaction, and returns its status. */
#define RETURN_TRANSACTION(who, purpose, work)                                                     \
    do {                                                                                           \
        enum status result = STATUS_AGAIN;                                                         \
        while (bfs_transact(who, purpose, 0, &result))                                             \
            result = (work);                                                                       \
        return result;                                                                             \
    } while (0)

/* Does `work` as a transaction of the main task, which must end with the status `wanted`. */
#define CHANGE(wanted, work)                                                                       \
    do {                                                                                           \
        enum status result = STATUS_AGAIN;                                                         \
        while (bfs_transact(task, BFS_TO_CHANGE, 0, &result))                                      \
            result = (work);                                                                       \
        require_outcome(wanted, result, __FILE__, __LINE__);                                       \
    } while (0)

/* Runs the next statement as a transaction that must be kept. */
#define TRANSACTION(who, purpose)                                                                  \
    for (enum status result = STATUS_AGAIN;                                                        \
         bfs_transact(who, purpose, 0, &result) ||                                                 \
         (require_outcome(STATUS_OK, result, __FILE__, __LINE__), false);                          \
         result = STATUS_OK)
#define READING(who)  TRANSACTION(who, BFS_TO_READ)
#define CHANGING(who) TRANSACTION(who, BFS_TO_CHANGE)

void require_outcome(enum status wanted, enum status status, const char *file, int line);

/* For a transaction that no other thread competes with. The first is the main task's, exclusive. */
struct bfs_file *latch(struct file_id id);
struct bfs_file *latch_shared(struct bfs_task *who, struct file_id id);

/* ---- Files. Each is made with one link. ---- */

enum status make_once(struct bfs_task *who, enum file_type type, struct file_id *id);
enum status make(struct bfs_task *who, enum file_type type, struct file_id *id);
struct file_id new_file(enum file_type type);
struct file_id new_file_from(struct bfs_template template);

/* One thing to do to one file. */
struct step {
    enum {
        WRITE,
        TRUNCATE,
        UNLINK,
        QUOTA,
        GRANT,
        OPEN,
        USE,
        READ,
        DESCRIBE
    } op;
    uint64_t number; /* an offset, a length or a quota */
    size_t size;
    struct bfs_requester requester;
    enum access access;
    struct bfs_handle *handle;
    uint8_t *bytes;
    struct file_info info;
    struct bfs_balance balance;
    enum status then; /* returned after the step has been done */
};

/* Does a step as one transaction. */
enum status run(struct bfs_task *who, struct file_id id, struct step *step);

#define DO(id, ...) run(task, id, &(struct step){.op = __VA_ARGS__})

struct step describe(struct file_id id);
struct bfs_handle *open_as(struct bfs_task *who, struct file_id id, struct bfs_requester requester,
                           enum access mode, enum status expected);
void protect(struct file_id id, struct bfs_protection protection);
enum status xattr(struct file_id id, enum keyed_op op, const char *name, const char *value);

/* A text as a file's contents, far enough in to lie in a block and not in the descriptor. */
#define TEXT_OFFSET 200

void write_text(struct file_id id, const char *text);
const char *read_text(struct bfs_task *who, struct file_id id);

/* ---- Record files ---- */

extern struct record_batch batch; /* the last that was run */

#define ACTIONS(...)                                                                               \
    actions_encode((struct record_entry[]){__VA_ARGS__},                                           \
                   COUNT_OF(((struct record_entry[]){__VA_ARGS__})))

struct file_id new_record_file(struct record_definition definition);
enum status run_batch(struct bfs_task *who, struct file_id id, uint64_t combination,
                      struct span actions);

/* Runs a batch that must succeed, and gives its results as results_text() does. */
const char *results_of(struct file_id id, struct span actions);

struct record_info describe_records(struct file_id id);

static inline struct record_entry insert(int64_t key, const char *text)
{
    return (struct record_entry){RECORD_INSERT, .key = integer_key(key),
                                 .data = span_of_text(text)};
}

static inline const char *all_records(struct file_id id)
{
    return results_of(id, ACTIONS({RECORD_FROM, .count = UINT32_MAX}));
}

#endif
