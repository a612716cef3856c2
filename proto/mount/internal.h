/*
 * The mount's structures.
 *
 * The kernel's number for an inode is the LFS's node, so nothing is kept for what it has looked up.
 * It caches names, attributes and pages, and the courier tells it what other sessions change. Of a
 * link it caches only pages, and those only from one open to the next.
 */
#ifndef MOUNT_INTERNAL_H
#define MOUNT_INTERNAL_H

#define FUSE_USE_VERSION 35

#include "mount/mount.h"

#include <fuse3/fuse_lowlevel.h>
#include <linux/fuse.h>
#include <semaphore.h>
#include <stdatomic.h>

#define WORKERS_MAX      16
#define TRANSFER_MAX     MIB
#define INTERRUPTS_KEPT  (2 * WORKERS_MAX)
#define INTERLOCK_MS     5000
#define CACHE_SECONDS    60.0
#define TOP_NAME_SECONDS 1.0 /* see courier_sweep() */
#define LISTINGS_MAX     4096
#define OPEN_LINKS_MAX   1024
#define GRAVES_MAX       256
#define LOOKERS_MAX      256
#define HEARD_SLOTS      256
#define NODE_LINK_UNIT                                                                             \
    (LFS_NODE_LINK / ACCESS_BOTH) /* times a link's access is its part of a node */

/* One of the threads that serve requests. */
struct worker {
    struct mount *mount;
    pthread_t thread;
    struct task task;
    struct lfs_session *session; /* a branch */
    uint8_t *memory;
    uint8_t *room; /* TRANSFER_MAX bytes for a reply; a request's long name reaches into them */
    const struct fuse_in_header *request; /* in hand */
    bool is_waiting;                      /* for an interlock */
    bool is_reading;                      /* within the crew's disable */
    uint32_t queued;                      /* requests in a row that it found waiting */
    uint32_t penalty;                     /* grows with each poll in vain */
    uint32_t abstains;                    /* from polling, for this many more requests */
};

struct crew {
    struct disable disable; /* RANK_SERVER */
    struct event wanted;
    size_t count;
    size_t listening; /* reading the descriptor, or about to */
    size_t resting;
    size_t summoned; /* of those resting */
    uint64_t taken;  /* requests so far */
    bool has_lookout;
    bool is_ending;
    atomic_bool is_cut_off; /* the kernel has ended the connection */
    atomic_uint waiting;
    atomic_uint interrupt_count;
    _Atomic uint64_t interrupts[INTERRUPTS_KEPT];
    struct worker workers[WORKERS_MAX];
};

/* The last directory in which a thread of some program was given entries. */
struct looker {
    uint32_t thread;
    uint64_t directory;
};

/* Changes, packed. */
struct mailbag {
    uint8_t *bytes;
    size_t size;
    size_t last;   /* where the last one starts */
    uint64_t owed; /* to lfs_watcher_done(), once they have been sent */
};

/* What is on its way to the kernel. Within the mount's disable. */
struct courier {
    struct lfs_watcher watcher;
    struct event posted;
    struct event delivered;
    struct mailbag bags[2]; /* the first is being filled */
    uint64_t rounds_begun;
    uint64_t rounds_done;
    uint64_t round_began_ns;
    uint64_t lost; /* changes for which there was no room, since the last sweep */
    uint64_t owed_by_sweep;
    bool has_ever_lost;
    bool is_ending;
    bool has_ended;
    struct looker lookers[LOOKERS_MAX];
    size_t looker_count;
    uint64_t heard_ns[HEARD_SLOTS]; /* by a node's hash: when its contents were last changed */
    struct disable account;         /* RANK_SERVER; guards the next member */
    struct lfs_session *session;    /* NULL once it may have been logged out */
};

struct open_file {
    uint64_t node; /* 0: not open */
    enum access access;
    bool is_direct;         /* its reads and writes bypass the kernel's page cache */
    bool kernel_knows_size; /* nothing has changed the file but through this node */
};

/* Within the mount's disable. */
struct open_files {
    struct open_file *by_handle;
    uint32_t last_handle;           /* no higher one is open */
    uint64_t links[OPEN_LINKS_MAX]; /* the nodes of those that are links */
    atomic_size_t link_count;
};

/* A file that the mount has deleted, and the kernel has yet to forget. */
struct grave {
    uint64_t node;
    uint32_t handle; /* 0: none */
    struct stat last;
};

/* Within the mount's disable. */
struct graves {
    struct grave all[GRAVES_MAX];
    size_t count;
};

/* Open directories. Within the mount's disable. */
struct listings {
    struct listing *by_handle[LISTINGS_MAX];
    size_t first_free; /* no slot before this is free */
    atomic_size_t memory;
};

/* What the running kernel can be relied on to do. */
struct kernel {
    bool drops_names;       /* when the courier tells it to; otherwise it must not cache them */
    bool writes_past_cache; /* a direct write leaves no stale page behind */
};

struct mount {
    struct mounts *mounts;
    struct list link;
    char user[USER_NAME_MAX + 1];
    bool is_freed; /* within the disable of `mounts` */
    struct lfs_session *session;
    struct task *task;
    uint32_t uid;
    uint32_t gid;
    int descriptor;
    struct kernel kernel;
    struct fuse_session *fuse;
    sem_t alarm; /* wakes the session's thread */
    atomic_bool is_stopping;
    atomic_bool clears_set_id; /* the kernel leaves that to the mount */
    /* The courier, or what closes a refused descriptor. The client can keep either from ending. */
    pthread_t straggler;
    bool has_straggler;

    struct disable disable; /* RANK_WATCHER */
    struct crew crew;
    struct courier courier;
    struct open_files files;
    struct graves graves;
    struct listings listings;
    struct bookmarks *bookmarks; /* NULL until a record file is read */
};

static inline bool node_is_link(uint64_t node)
{
    return (node & LFS_NODE_LINK) != 0;
}

/* How long the kernel may remember what a name in the directory leads to. */
static inline double name_seconds(const struct mount *mount, uint64_t directory)
{
    if (!mount->kernel.drops_names)
        return 0;
    return directory == LFS_NODE_HOME ? TOP_NAME_SECONDS : CACHE_SECONDS;
}

/* Has the session's thread take the mount down. */
static inline void mount_request_stop(struct mount *mount)
{
    atomic_store(&mount->is_stopping, true);
    sem_post(&mount->alarm);
}

static inline struct lfs_where at_node(uint64_t node)
{
    return (struct lfs_where){.node = node, .wait_ms = INTERLOCK_MS};
}

#endif
