/*
 * The structures that the whole BFS shares. Unless a field says otherwise, the AVDF's disable
 * (`bfs->disable`, a mutex) guards it, and "the disable" in this layer means that one.
 */
#ifndef BFS_STATE_H
#define BFS_STATE_H

#include "descriptor.h"

#include "base/counts.h"
#include "base/disable.h"
#include "base/hash.h"
#include "base/list.h"

#include <stdatomic.h>

/* A reader-writer lock; see latch.c. */
struct latch {
    const struct bfs_task *writer; /* it holds the latch once the readers have left */
    uint32_t readers;
    struct event released;
};

/* What the VDF's map says of an index. */
enum index_state {
    INDEX_FREE,
    INDEX_LINKED,
    INDEX_ORPHAN, /* to be freed at the next start: it has no links, or is a base with one */
};

/* Changing the first five fields also needs the barrier held. The name is set once. */
struct volume {
    uint16_t number;
    struct volume_identity identity;
    bool is_online; /* its files can be pinned */
    uint32_t record_size;
    struct fosm_file *vdf; /* NULL: not attached */

    struct latch latch; /* of the VDF; whoever holds it waits for no other */
    uint64_t last_key;
    uint64_t files; /* as of the last write-out, like the map */
    uint64_t orphans;
    uint64_t next_index; /* none below this is free, or if so it has been handed out */
    uint64_t restart;    /* `next_index` goes back to this at the next write-out */
    /* During a check, by index: */
    uint64_t audit_end;
    struct counts links_found;
};

/* An entry of the queue for a record file's lock. The first has the lock. */
struct locker {
    struct list link;
    const struct bfs_task *leader;
    uint64_t combination;
    bool is_turn; /* no lock, but one request's turn to make a change */
};

/* What stopped a transaction. */
enum conflict {
    CONFLICT_LATCH,
    CONFLICT_INTERLOCK,
    CONFLICT_LOCK,
};

/* An entry of the AVDF. */
struct bfs_file {
    struct hash_link hashed;
    struct list link; /* dirty: in `dirty`; else, if unpinned, in `lru` */
    struct volume *volume;
    uint32_t index;
    uint32_t pins;
    bool blocked; /* being read */
    atomic_bool dirty;
    bool map_prepared;       /* see vdf_prepare_state() */
    enum index_state stored; /* in the VDF's map */
    struct latch latch;      /* its event also tells of a closed handle, and of the lock */
    struct list handles;
    struct list revoked; /* handles that allow nothing: they pin the entry, but not the file */
    struct list lockers;
    struct list advisories; /* the advisory locks that are held */

    /* Guarded by the latch; an account's balance, by the disable. */
    struct descriptor descriptor;
    struct fosm_file *contents;

    /* These belong to the task that has latched it exclusively. */
    struct list latched; /* in that task's `exclusive` */
    bool touched;        /* then `before` and the fields after it are set */
    bool is_drastic;     /* these two as in struct bfs_change */
    bool narrows_share;
    struct descriptor before;
    uint64_t cost_before;
    struct fosm_base counted; /* the base that counts it as a user */
};

/* An entry of the list of handles on other users' files, or a place in that list. */
struct guest {
    struct list link;
    struct file_id file;
    uint32_t owner; /* 0: only a place */
};

struct bfs_handle {
    struct list link;
    struct bfs_file *file;         /* pinned */
    const struct bfs_task *leader; /* of the task that opened it */
    struct bfs_requester requester;
    enum access mode;    /* less what is revoked; changed under the file's exclusive latch */
    enum access pending; /* what `mode` becomes if that latch's transaction is kept */
    bool is_overwritten; /* since it was opened; set under the file's exclusive latch */
    struct locker lock;
    struct guest guest;
    struct file_id draft; /* see bfs_tie_draft(); key 0: none */
    struct list discard;  /* in the `discards` of the task that has revoked it */
};

struct bfs {
    struct fosm *fosm;
    struct notifier *notifier;
    bool read_only;
    bool salvages;
    bool repairs;
    atomic_bool keeps_orphans;
    atomic_bool reserves_keys;
    struct bfs *origin; /* of a view */
    atomic_uint views;
    struct volume volumes[STORE_VOLUMES_MAX];
    uint16_t volume_count;
    atomic_uint_fast64_t tickets;
    struct counts costs_found; /* during a check: by the index of an account */

    struct disable disable;
    struct event unblocked;
    struct hash_table table;
    struct list lru; /* the least recently used first */
    struct list dirty;
    atomic_size_t dirty_count;
    size_t capacity;
    struct table_report report;
    struct list advisory_waits; /* for advisory locks on any file, the oldest first */
    struct list guests;

    /* The commit barrier; see barrier.c. Its own disable guards the fields from here on. */
    struct disable barrier_disable;
    struct event barrier_moved;
    uint32_t changing; /* transactions inside */
    bool is_closed;
    bool committing;
    bool managing;                /* somebody is dealing with volumes, snapshots or views */
    atomic_bool is_failing;       /* the last write-out or commit failed */
    atomic_uint_fast64_t changes; /* finished so far */
    atomic_uint_fast64_t durable; /* how many of them are */
};

#define TASK_HANDLES_MAX 2
#define TASK_ORPHANS_MAX 4

/* Only its own thread uses these fields, but for `ticket`, `is_paused` and `closes_late`. */
struct bfs_task {
    struct bfs *bfs;
    struct task *task;
    struct fosm_task *fosm;
    const struct bfs_task *leader; /* itself, unless it has joined another */
    uint32_t account;              /* the index of the one it works for; 0: the store itself */
    atomic_bool closes_late;
    bool had_grace;        /* the deadline has been put off for another task that closes late */
    struct bfs_task *live; /* see bfs_task_check_rights_by() */
    struct bfs_observer *observer;
    uint64_t ticket; /* the age of its request; fixed while it has exclusive latches */
    bool in_transaction;
    bool is_paused; /* outside the barrier; see bfs_pause() */
    enum bfs_purpose purpose;
    bool freeing; /* see bfs_will_free() */
    bool waives_quota;
    bool must_free;         /* there is no room to commit what is waiting already */
    bool is_freeing_orphan; /* within orphan_free() */
    bool altered;           /* a commit has work to do, even if this transaction is undone */
    uint32_t commits;       /* made to find room for this request */
    uint64_t deadline_ns;
    struct bfs_file *shared;   /* the one file that it has latched shared, or NULL */
    struct list exclusive;     /* the files that it has latched exclusively */
    struct bfs_file *conflict; /* pinned: what stopped the transaction */
    enum conflict conflict_kind;
    enum access wanted; /* these two are for CONFLICT_INTERLOCK */
    struct bfs_requester wanted_by;
    struct locker turn;
    struct bfs_file *turn_at; /* pinned; NULL: it is in no queue */

    struct bfs_handle *opened[TASK_HANDLES_MAX];
    size_t opened_count;
    struct file_id orphans[TASK_ORPHANS_MAX]; /* to be freed after the transaction */
    size_t orphan_count;
    struct list discards; /* revoked handles whose drafts are to be freed; within the disable */
    bool has_discards;    /* lets other requests skip the disable */
};

static inline enum index_state index_state_of(const struct descriptor *descriptor)
{
    if (descriptor->type == FILE_FREE)
        return INDEX_FREE;
    return descriptor->links > (descriptor->type == FILE_BASE ? 1U : 0U) ? INDEX_LINKED
                                                                         : INDEX_ORPHAN;
}

#endif
