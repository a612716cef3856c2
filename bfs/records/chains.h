/*
 * Chains between record files.
 *
 * A chain group joins a mother file to a daughter list file. Each of the two has a chain cell (see
 * record_file.h) that defines the group. All other cells are in the daughter file, under the
 * group's number:
 *
 *   head    mother's id      -> chain
 *   mother  chain            -> mother's id
 *   link    chain, daughter  -> the daughters before and after
 *   member  daughter         -> chain
 *
 * A chain's links form a ring, in which daughter 0 stands for the mother. An empty chain has no
 * cells. A chain's number is also the cluster in which the daughters inserted into it are stored.
 */
#ifndef BFS_RECORDS_CHAINS_H
#define BFS_RECORDS_CHAINS_H

#include "record_file.h"

enum chain_cell {
    CELL_HEAD = 1,
    CELL_MOTHER,
    CELL_LINK,
    CELL_MEMBER,
};

/* Who is running a batch. */
struct actor {
    struct file_id account;
    uint64_t combination;
    uint64_t deleted; /* records so far */
};

/* One chain of a daughter file. */
struct chain {
    struct record_file *rfile;
    uint32_t group;
    uint64_t number;
};

struct links {
    uint64_t before;
    uint64_t after;
};

/*
 * These two set `chain->number`. STATUS_NOT_FOUND if the mother has no daughter, or the daughter is
 * in no chain.
 */
enum status chain_of_mother(struct chain *chain, struct span mother);
enum status chain_of_daughter(struct chain *chain, uint64_t daughter);

enum status chain_mother(const struct chain *chain, struct key_buffer *mother);
enum status chain_links(const struct chain *chain, uint64_t daughter, struct links *links);

/* Makes the cells of a new chain, to which a daughter must then be added. */
enum status chain_begin(const struct chain *chain, struct span mother);
enum status chain_add(const struct chain *chain, uint64_t daughter, struct links between);
enum status chain_remove(const struct chain *chain, uint64_t daughter);

/* Delete a record, or a chain's daughters, with all their descendants. Touch the file first. */
enum status cascade_record(struct record_file *rfile, struct actor *actor, struct span id,
                           uint32_t depth);
enum status cascade_chain(const struct chain *chain, struct actor *actor, uint32_t depth);

#endif
