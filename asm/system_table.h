/*
 * System tables: the ASM's own small tables, which are read whole and rewritten whole.
 *
 * A table is a chain of records that starts at the label. The store cannot do without it, so each
 * record is written twice, and each link leads to both copies.
 *
 * Call these outside the disable.
 */
#ifndef ASM_SYSTEM_TABLE_H
#define ASM_SYSTEM_TABLE_H

#include "asm/core.h"

/* Reads a whole table. The caller frees `*bytes`, whatever this returns. */
enum status system_table_read(struct asm_volume *volume, struct task *task, enum system_table_id id,
                              size_t size_max, uint8_t **bytes, size_t *size);

/* Replaces a table. Only a seal may call it. Changes nothing if it fails. */
enum status system_table_write(struct asm_volume *volume, struct task *task,
                               enum system_table_id id, struct span bytes);

/* Reads either copy of one record of a table. */
enum status system_table_read_record(struct asm_volume *volume, struct task *task,
                                     struct table_link link, uint8_t record[ASM_RECORD_MAX]);

#endif
