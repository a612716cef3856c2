/*
 * Dead lists: the records that have been released, but that a snapshot still reaches.
 *
 * A list is a chain of pages of extents, the newest first, and grows by rewriting its first page.
 * Releases wait in core until the seal. roots.h shows which list belongs to which snapshot.
 *
 * Call the first two functions within the disable, and the rest outside it.
 */
#ifndef ASM_SNAPSHOTS_DEAD_LIST_H
#define ASM_SNAPSHOTS_DEAD_LIST_H

#include "asm/core.h"

#define DEAD_HEADER_SIZE      32
#define DEAD_EXTENT_SIZE      24
#define DEAD_PAGE_EXTENTS_MAX ((ASM_RECORD_MAX - DEAD_HEADER_SIZE) / DEAD_EXTENT_SIZE)

/* One record of a dead list, decoded. */
struct dead_page {
    struct asm_pointer next;
    size_t count;
    struct asm_extent extents[DEAD_PAGE_EXTENTS_MAX];
};

/* Reserves memory and disk space for one more dead_add(). */
enum status dead_prepare(struct asm_volume *volume, struct task *task);

/* Notes that an extent has been released. Cannot fail. */
void dead_add(struct asm_volume *volume, struct asm_extent extent);

/* For the seal: appends what was released to the label's list. After a failure the rest waits. */
enum status dead_write(struct asm_volume *volume, struct task *task);

/* Adds at most a page of extents, or nothing if it fails. */
enum status dead_append(struct asm_volume *volume, struct task *task, struct dead_list *list,
                        const struct asm_extent *extents, size_t count);

/*
 * Takes the first page of `from`: frees what was written after `after`, and adds the rest to `to`.
 * STATUS_AGAIN: there is no room until a commit.
 */
enum status dead_merge_page(struct asm_volume *volume, struct task *task, struct dead_list *from,
                            uint64_t after, struct dead_list *to);

/* Empties a list, and releases those of its pages that can be found. */
enum status dead_clear(struct asm_volume *volume, struct task *task, struct dead_list *list);

/* STATUS_DAMAGED if the page is lost or malformed. */
enum status dead_page_read(struct asm_volume *volume, struct task *task, struct asm_pointer pointer,
                           struct dead_page *page);

/* Shows the visitor the list's own pages. */
enum status dead_walk(struct dead_list list, struct asm_visitor *visitor);

#endif
