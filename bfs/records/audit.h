/* The record files' part of a check. */
#ifndef BFS_RECORDS_AUDIT_H
#define BFS_RECORDS_AUDIT_H

#include "bfs/state.h"

/*
 * Checks a record file and the chains of which it holds the daughters. STATUS_DAMAGED at a fault.
 */
enum status audit_record_file(struct bfs_task *task, struct bfs_file *file);

#endif
