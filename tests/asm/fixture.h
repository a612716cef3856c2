/* A store, and records to put in it. The harness keeps their pointers in place of a FOSM. */
#ifndef TESTS_ASM_FIXTURE_H
#define TESTS_ASM_FIXTURE_H

#include "asm.h"
#include "support/faults.h"
#include "support/images.h"

#define AABM_CORE   (16 * KIB)
#define LABEL_COUNT 4

extern struct asm_store *store;
extern struct asm_volume *volume; /* the one that is written to; at first the system volume */

/* Formats and opens a store, and returns its path. */
const char *start(uint64_t records);
enum status try_open(bool read_only);

/* Drops what has not been committed, as a crash would. */
void reopen(void);
void commit(void);

/* Of the system volume. */
struct volume_report space(void);

/* The first byte of the anchor. */
void set_anchor(uint8_t first);
uint8_t get_anchor(void);

/* Formats the volume "second" if need be, attaches it and commits. */
struct asm_volume *attach_second(void);

/* Creates or deletes a snapshot, straight after a commit, and commits that. */
enum status snapshot(enum snapshot_op op, const char *name);

/* Frees what only deleted snapshots reach, and commits. */
void reclaim(void);

/* ---- Items: records whose contents follow from a number ---- */

struct item {
    struct asm_pointer pointer;
    uint64_t number;
};

enum status put_items(struct task *task, struct item *items, size_t count);
struct item put_item(uint64_t number);
enum status get_item(struct task *task, struct item item);
void release_item(struct task *task, struct item item);
void audit_items(struct findings *findings, const struct item *items, size_t count);
void assert_sound(const struct item *items, size_t count);

/* ---- A copy-on-write tree: the anchor points to one index record, and that to the leaves ---- */

#define LEAVES 20

struct tree {
    struct asm_pointer index;
    struct item leaves[LEAVES];
};

/* Replaces some leaves of a tree that starts as zeros, then its index, and commits. */
void tree_change(struct tree *tree, size_t first, size_t count);

/* That the anchor of `in` leads to the tree's contents. */
void assert_tree(struct asm_volume *in, const struct tree *tree);

/* That the audit of a store with one volume and this tree finds no fault. */
void assert_tree_sound(const struct tree *tree);

extern struct asm_walker tree_walker;

#endif
