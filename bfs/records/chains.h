/*
 * Record files in the BFS, and the chains between them.
 *
 * A chain group joins a mother file to a daughter list file. Each of the two has a cell for the
 * group in its annex. All else lies in the daughter's, under the group's number:
 *
 *   head    mother's id      -> chain
 *   mother  chain            -> mother's id
 *   link    chain, daughter  -> the daughters before and after
 *   member  daughter         -> chain
 *
 * A chain's links form a ring, in which daughter 0 stands for the mother. An empty chain has no
 * cells. A chain's number is also the cluster in which the daughters inserted into it are stored.
 */
#ifndef BFS_CHAINS_H
#define BFS_CHAINS_H

#include "bfs/state.h"

enum chain_cell {
    CELL_HEAD = 1,
    CELL_MOTHER,
    CELL_LINK,
    CELL_MEMBER,
};

#define GROUP_OF_GROUPS   0 /* the groups' own cells lie under this number */
#define GROUP_PREFIX_SIZE 5 /* the annex's tag, and the number */

/* A record file that a request has visited or claimed. */
struct sheet {
    struct bfs_task *task;
    struct bfs_file *file;
    struct file_id id;
    struct fosm_records records;
    bool is_stamped;
    size_t group_count;
    struct chain_group groups[CHAIN_GROUPS_MAX];
};

/* Who is running a batch. */
struct actor {
    struct file_id account;
    uint64_t combination;
    uint64_t deleted; /* records so far */
};

/* ---- sheet.c ---- */

enum status sheet_open(struct sheet *sheet, struct bfs_task *task, struct bfs_file *file);

/* Visits or claims the file, as the attempt's purpose is. STATUS_NOT_FOUND if it has gone. */
enum status sheet_reach(struct sheet *sheet, struct bfs_task *task, struct file_id id);

/* Call before each change, and sheet_close() after the last. */
enum status sheet_touch(struct sheet *sheet, uint64_t combination);
enum status sheet_close(struct sheet *sheet);

/* The group in which the sheet's file is the daughter. */
enum status sheet_group(const struct sheet *sheet, uint32_t number, const struct chain_group **out);

/* Whether the file that one of `sheet`'s groups names has that group too. */
bool sheet_is_partner(const struct sheet *partner, const struct sheet *sheet,
                      const struct chain_group *group);

/* Starts a key of the annex. */
void annex_key(struct key_buffer *key, uint32_t group);

enum status annex_get(const struct sheet *sheet, const struct key_buffer *key,
                      struct key_buffer *value);
enum status annex_change(struct sheet *sheet, enum keyed_op op, const struct key_buffer *key,
                         struct span value);

/*
 * Moves `*key` on to the next that has its first `kept` bytes. STATUS_NOT_FOUND if there is none.
 */
enum status annex_next(const struct sheet *sheet, struct key_buffer *key, size_t kept,
                       struct key_buffer *value);

/* For a cell that another says is there. */
static inline enum status annex_expect(const struct sheet *sheet, enum status status)
{
    if (status != STATUS_NOT_FOUND && status != STATUS_EXISTS)
        return status;
    return TASK_FAIL(sheet->task->task, STATUS_DAMAGED, "damaged: a chain is broken");
}

enum status group_store(struct sheet *sheet, const struct chain_group *group);
enum status group_erase(struct sheet *sheet, uint32_t number);

/* ---- chains.c ---- */

/* One chain of a daughter file. */
struct chain {
    struct sheet *sheet;
    uint32_t group;
    uint64_t number;
};

struct links {
    uint64_t before;
    uint64_t after;
};

/*
 * These two set `chain->number`. STATUS_NOT_FOUND: the mother has no daughter; or is in no chain.
 */
enum status chain_of_mother(struct chain *chain, struct span mother);
enum status chain_of_daughter(struct chain *chain, uint64_t daughter);

enum status chain_mother(const struct chain *chain, struct key_buffer *mother);
enum status chain_links(const struct chain *chain, uint64_t daughter, struct links *links);

/* Makes the cells of a new chain, to which a daughter must then be added. */
enum status chain_begin(const struct chain *chain, struct span mother);
enum status chain_add(const struct chain *chain, uint64_t daughter, struct links between);
enum status chain_remove(const struct chain *chain, uint64_t daughter);

/* Delete a record, or a chain's daughters, and all that hangs from them. The sheet is touched. */
enum status cascade_record(struct sheet *sheet, struct actor *actor, struct span id,
                           uint32_t depth);
enum status cascade_chain(const struct chain *chain, struct actor *actor, uint32_t depth);

/* ---- survey.c ---- */

/* The check of a record file and its chains. */
enum status survey_records(struct bfs_task *task, struct bfs_file *file);

#endif
