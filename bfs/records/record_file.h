/*
 * A record file as one request has it open.
 *
 * Beside the user's records, its B+tree holds cells of the BFS's own, under FOSM_CALLER_PREFIX and
 * a chain group's number. These chain cells define the groups and link the chains; see chains.h.
 */
#ifndef BFS_RECORDS_RECORD_FILE_H
#define BFS_RECORDS_RECORD_FILE_H

#include "bfs/files/attributes.h"

#define GROUP_OF_GROUPS   0 /* the groups' own cells lie under this number */
#define GROUP_PREFIX_SIZE 5 /* FOSM_CALLER_PREFIX, and the number */

/* A record file that a transaction has latched. */
struct record_file {
    struct bfs_task *task;
    struct bfs_file *file;
    struct file_id id;
    struct fosm_records records;
    bool is_stamped;
    size_t group_count;
    struct chain_group groups[CHAIN_GROUPS_MAX];
};

enum status record_file_open(struct record_file *rfile, struct bfs_task *task,
                             struct bfs_file *file);

/* Latches the file, exclusively in a changing transaction. STATUS_NOT_FOUND if it has gone. */
enum status record_file_latch(struct record_file *rfile, struct bfs_task *task, struct file_id id);

/* Call this before each change, and record_file_close() after the last. */
enum status record_file_touch(struct record_file *rfile, uint64_t combination,
                              enum alteration alteration);
enum status record_file_close(struct record_file *rfile);

/* Finds a group in which the file is the daughter. */
enum status record_file_group(const struct record_file *rfile, uint32_t number,
                              const struct chain_group **out);

/* Whether `partner`, which one of the file's groups names, has that group too. */
bool record_file_is_partner(const struct record_file *partner, const struct record_file *rfile,
                            const struct chain_group *group);

/* Starts the key of a chain cell. */
void chain_cell_key(struct key_buffer *key, uint32_t group);

enum status chain_cell_get(const struct record_file *rfile, const struct key_buffer *key,
                           struct key_buffer *value);
enum status chain_cell_change(struct record_file *rfile, enum keyed_op op,
                              const struct key_buffer *key, struct span value);

/* Moves `*key` to the next key with the same first `kept` bytes. STATUS_NOT_FOUND if none. */
enum status chain_cell_next(const struct record_file *rfile, struct key_buffer *key, size_t kept,
                            struct key_buffer *value);

/* For a cell that another refers to: turns a missing or duplicate one into STATUS_DAMAGED. */
static inline enum status chain_cell_expect(const struct record_file *rfile, enum status status)
{
    if (status != STATUS_NOT_FOUND && status != STATUS_EXISTS)
        return status;
    return TASK_FAIL(rfile->task->task, STATUS_DAMAGED, "damaged: a chain is broken");
}

enum status group_store(struct record_file *rfile, const struct chain_group *group);
enum status group_erase(struct record_file *rfile, uint32_t number);

#endif
