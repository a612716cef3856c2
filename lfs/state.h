/*
 * The structures that the whole LFS shares.
 *
 * The root directory has one entry for each user, which leads to that user's own directory and adds
 * their account and what they are bound to. A session never sees the root.
 */
#ifndef LFS_STATE_H
#define LFS_STATE_H

#include "afd.h"
#include "bfs.h"
#include "lfs.h"

#include <stdatomic.h>

/* Runs `work`, an expression, as one transaction of the session, and returns its status. */
#define RETURN_TRANSACTION(session, purpose, wait_ms, work)                                        \
    do {                                                                                           \
        enum status outcome = BFS_NOT_RUN;                                                         \
        while (bfs_transact((session)->bfs, purpose, wait_ms, &outcome))                           \
            outcome = (work);                                                                      \
        return outcome;                                                                            \
    } while (0)

/* A user, as the root directory has them. */
struct user {
    char name[USER_NAME_MAX + 1];
    struct file_id home;
    struct file_id account;
    bool is_first; /* the operator's, which cannot be removed */
    enum lfs_binding binding;
    uint32_t bound_to;
};

/* A user in core. All but the binding of `user` is fixed; the rest needs the users' disable. */
struct active_user {
    struct user user;
    struct list link;
    uint32_t sessions;
    atomic_uint handles;        /* needs no disable, since sessions in snapshots count here too */
    atomic_uint advisory_locks; /* likewise */
    uint32_t snapshot_sessions;
    bool leaving; /* being removed: no new sessions */
};

/* What a session in a snapshot has to itself, with its clones. */
struct snapshot_state {
    struct list link; /* in the live store's, within its users' disable */
    char snapshot[SNAPSHOT_NAME_MAX + 1];
    atomic_bool is_deleted;
    struct active_user active;
};

#define FLAG_VERSIONS 64

struct lfs {
    struct bfs *bfs;
    uint64_t core;
    bool read_only;
    struct notifier *notifier;
    struct afd afd;
    /* By account, several sharing one: counts the changes that a search for shares could miss. */
    atomic_uint flag_versions[FLAG_VERSIONS];

    struct disable users_disable; /* also guards each session's table of handles against readers */
    struct event users_changed;
    struct list active_users; /* in order of name */
    size_t user_count;
    struct list sessions;
    uint64_t last_session;
    struct list watches;
    atomic_uint watch_count;
    struct event watchers_moved;
    struct list snapshot_sessions;
    struct list restamps; /* see sharing/restamp.c */
    atomic_uint restamp_count;
    atomic_bool has_wrong_stamps; /* a failure has left them in some tree */
    atomic_uint awaited_mounts;   /* see restart.c */
    _Atomic uint8_t epoch;
    atomic_uint lasting_mounts;
    struct snapshot_state *snapshot_state; /* if this is a session's view of a snapshot */
    bool managing;                         /* somebody is adding, altering or removing a user */
};

/* An open file. */
struct handle {
    struct bfs_handle *open;
    enum access mode;
    struct entry entry; /* by which it was opened */
    enum lfs_opening opening;
    uint64_t node;       /* by which it was opened; 0: by pathname */
    atomic_bool is_held; /* open, and no longer only being opened */
    bool changed;
    bool is_nameless; /* its file was made without a name, and may be given one */
    /* Of a draft: */
    bool is_draft;
    bool has_failed; /* a change to it failed, so it can only be discarded */
    bool follow;
    struct file_id replaces;   /* the target's */
    struct bfs_handle *target; /* the file that it is to replace, if any */
    bool locks_target;
    struct lfs_replacement replacement; /* its pointers are followed only while it is opened */
    char path[];
};

/* A session's watcher, and how far it has got. Within the users' disable. */
struct watch {
    struct lfs_watcher *watcher;
    struct list link;
    uint64_t told;
    uint64_t done;
    uint64_t moved_ns; /* when it last acted, or last fell behind after it had caught up */
};

struct lfs_session {
    struct lfs *lfs;
    struct task *task;
    struct bfs_task *bfs;
    struct lfs_session *parent; /* itself, unless it is a clone; has the handles and the watch */
    struct lfs_session *live;   /* in a snapshot: its own clone in the live store */
    struct active_user *active; /* NULL in a session of the store's own */
    const struct user *user;
    const struct user *tree;  /* whose tree pathnames are in: the user's, except to make a link */
    struct lfs_caller caller; /* without its groups */
    bool came_by_binding;
    bool reaches_orphans; /* it is reopening a file in the grace period */
    bool is_concurrent;   /* of a parent: all its opens are */
    struct entry top;     /* of a parent: see node_top(); FILE_FREE: the user's own directory */
    uint32_t tag;         /* of a parent in a snapshot: in all its nodes; 0: none */
    atomic_bool dismissed;
    struct list link;
    uint64_t number;
    struct timespec since;
    struct handle **handles; /* by number, less one */
    uint32_t handle_capacity;
    uint32_t first_free; /* no slot before this is free */
    uint32_t handles_max;

    struct watch watch;
    struct bfs_observer observer;
    /* Of a parent: a bit for the number, modulo 64, of each session that was told of a change. */
    _Atomic uint64_t told;
    /* Whether the transaction took the last name of a shared file, or of a share. */
    bool ended_grants;
    bool ended_share;
};

#endif
