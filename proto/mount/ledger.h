/*
 * Keeping the ledger up to date. Each call comes before the reply that makes it true, and does
 * nothing unless the mount is lasting; but every mount has tags.
 */
#ifndef MOUNT_LEDGER_H
#define MOUNT_LEDGER_H

#include "mount/internal.h"

/* With a node of 0 these note a close. */
void ledger_note_file(struct mount *mount, uint32_t handle, const struct open_file *file);
void ledger_note_listing(struct mount *mount, uint64_t handle, uint64_t node);

/* After the locks of a handle may have changed. */
void ledger_note_locks(struct mount *mount, struct lfs_session *session, uint32_t handle);

/*
 * After a change of the file, through that handle or 0. False if there is no room to note it: then
 * commit instead.
 */
bool ledger_note_change(struct mount *mount, uint64_t node, uint64_t handle);

void ledger_note_commit(struct mount *mount, uint64_t durable, uint64_t generation);

/* The entry of the node's file that a crash took a change of, or has yet to be durable; or NULL. */
struct ledger_change *ledger_find_change(struct ledger *ledger, uint64_t node);

bool ledger_is_lost(struct mount *mount, uint64_t handle);

/*
 * For an fsync: whether it must fail, because a crash took changes. As in Linux, each descriptor
 * that was open then is told once, and a later one only if none has been.
 */
bool ledger_take_loss(struct mount *mount, uint64_t node, uint64_t handle, bool is_directory);

/* The tag in the nodes of the snapshot of that generation, which is given one if need be. */
uint32_t tag_of_generation(struct mount *mount, uint64_t generation);

/* 0 if the tag stands for none. */
uint64_t generation_of_tag(struct mount *mount, uint32_t tag);

#endif
