/*
 * The mount's structures.
 *
 * The kernel's inode number is the LFS's node, so no table is kept of what it has looked up. It
 * caches names, attributes and pages, and the invalidator drops those that other sessions change.
 *
 * To the kernel a link is another inode, an alias of its file, with a page cache of its own. Of a
 * link it caches only pages, and those only from one open to the next. All that a grantee reaches
 * in a shared directory has a link's node too. A disable is a mutex.
 *
 * A file is *concurrent* in a shared directory, and everywhere in a concurrent mount. Of such a
 * file the kernel caches only pages: a request on a name holds its directory's lock, so it could
 * not wait for other mounts to drop that name without risking deadlock.
 *
 * A mount that has a ledger (wire/ledger.h) is *lasting*: it outlasts the daemon.
 */
#ifndef MOUNT_INTERNAL_H
#define MOUNT_INTERNAL_H

#define FUSE_USE_VERSION 35

#include "base/hash.h"
#include "mount/mount.h"
#include "wire/kernel.h"
#include "wire/ledger.h"

#include <fuse3/fuse_lowlevel.h>
#include <linux/fuse.h>
#include <semaphore.h>
#include <stdatomic.h>

#define WORKERS_MAX        16
#define TRANSFER_MAX       MIB
#define INTERRUPTS_KEPT    (2 * WORKERS_MAX)
#define INTERLOCK_MS       5000
#define CACHE_SECONDS      60.0
#define TOP_NAME_SECONDS   1.0 /* see invalidator_resync() */
#define LISTINGS_MAX       LEDGER_LISTINGS
#define OPEN_FILE_BUCKETS  1024
#define TOMBSTONES_MAX     256
#define RECENT_LOOKUPS_MAX 256
#define CHANGE_SLOTS       256
#define REREAD_SLOTS       16384
#define IDLE_VIEWS_MAX     4
#define LOCKED_SLOTS       4096
#define WAKE_SIGNAL        SIGURG /* interrupts a worker's read of the device */

/* The directory of snapshots, which is no file of the store. */
#define NODE_SNAPSHOTS UINT64_C(3)
#define SNAPSHOTS_NAME ".penta-snapshots"

/* A link's node is its file's, plus its access times this. */
#define NODE_LINK_UNIT (LFS_NODE_LINK / ACCESS_BOTH)

/* One of the threads that serve requests. */
struct worker {
    struct mount *mount;
    pthread_t thread;
    struct task task;
    struct lfs_session *session; /* a clone of the mount's or, for one request, of a view's */
    uint8_t *memory;
    uint8_t *buffer; /* TRANSFER_MAX bytes for a reply; a long request overlaps them */
    const struct fuse_in_header *request; /* being served */
    uint64_t changed[2];                  /* the nodes that it changes, or 0 */
    uint64_t handle;                      /* the open file that it needs, or 0 */
    bool is_waiting;                      /* for an interlock */
    bool is_reading;                      /* within the pool's disable */
    bool may_release;       /* likewise: it is reading, or is serving a FUSE_RELEASE */
    uint64_t taken_before;  /* likewise: the pool's `taken` when it began to read */
    uint32_t queued;        /* requests in a row that it found waiting */
    uint32_t backoff;       /* grows with each poll that finds nothing */
    uint32_t polls_to_skip; /* one for each request */
};

struct worker_pool {
    struct disable disable; /* RANK_SERVER */
    struct event wanted;
    size_t count;
    size_t listening; /* reading the descriptor, or about to */
    size_t idle;
    size_t woken;   /* of the idle ones */
    uint64_t taken; /* requests so far */
    bool has_watchdog;
    bool is_ending;
    atomic_bool is_cut_off; /* the kernel has ended the connection */
    atomic_uint waiting;
    atomic_uint interrupt_count;
    _Atomic uint64_t interrupts[INTERRUPTS_KEPT];
    struct worker workers[WORKERS_MAX];
};

/* The last directory in which a thread of some program looked up or listed names. */
struct recent_lookup {
    uint32_t thread;
    uint64_t directory;
};

/* Invalidations, packed. */
struct batch {
    uint8_t *bytes;
    size_t size;
    size_t last;       /* where the last one starts */
    uint64_t acks_due; /* for lfs_watcher_done(), once they have been sent */
};

/* The queue of invalidations. Within the mount's disable. */
struct invalidator {
    struct lfs_watcher watcher;
    struct event posted;
    struct event delivered;
    struct batch batches[2]; /* the first is being filled */
    uint64_t rounds_begun;
    uint64_t rounds_done;
    uint64_t round_began_ns;
    uint64_t lost; /* changes that did not fit, since the last resync */
    uint64_t acks_after_resync;
    uint64_t restamped_ns; /* when a file last entered or left a shared directory */
    uint64_t losses;       /* such changes in all */
    /* By a node's hash: which one has been opened without its old pages since the last loss. */
    uint64_t reread[REREAD_SLOTS];
    bool is_ending;
    bool has_ended;
    struct recent_lookup recent_lookups[RECENT_LOOKUPS_MAX];
    size_t lookup_count;
    uint64_t changed_ns[CHANGE_SLOTS]; /* by a node's hash: when its contents were last changed */
    struct disable session_guard;      /* RANK_SERVER; guards the next member */
    struct lfs_session *session;       /* NULL once it may have been logged out */
};

struct open_file {
    uint64_t node; /* 0: not open */
    enum access access;
    uint32_t next; /* the next handle in its bucket; 0: none */
    bool is_concurrent;
    bool is_foreign;        /* another user's, so the kernel knows it only by links */
    bool is_direct;         /* its reads and writes bypass the kernel's page cache */
    bool kernel_knows_size; /* nothing has changed the file but through this node */
    bool is_nameless;       /* made by O_TMPFILE */
    uint64_t losses;        /* the invalidator's, when it was opened */
};

/* Within the mount's disable. */
struct open_files {
    struct open_file *by_handle;
    uint32_t buckets[OPEN_FILE_BUCKETS]; /* by a hash of the file: its handles, in rising order */
    atomic_size_t link_count;            /* handles whose nodes are links */
};

/* A file that the mount has deleted, and the kernel has yet to forget. */
struct tombstone {
    uint64_t node;
    uint32_t handle; /* 0: none */
    struct stat last;
};

/* Within the mount's disable. */
struct tombstones {
    struct tombstone all[TOMBSTONES_MAX];
    size_t count;
};

/* Open directories. Within the mount's disable. */
struct listings {
    struct listing *by_handle[LISTINGS_MAX];
    size_t first_free; /* no slot before this is free */
    atomic_size_t memory;
};

/* A session in a snapshot, for requests on nodes with its tag. */
struct view {
    struct lfs_session *session; /* NULL: none */
    uint32_t tag;
    uint32_t users;
    uint64_t used_ns;
};

struct views {
    struct disable disable; /* RANK_SERVER */
    struct view all[WORKERS_MAX + IDLE_VIEWS_MAX];
};

struct mount {
    struct mounts *mounts;
    struct list link;
    char user[USER_NAME_MAX + 1];
    bool is_freed;   /* within the disable of `mounts` */
    bool is_serving; /* likewise */
    struct lfs_session *session;
    struct task *task;
    uint32_t uid;
    uint32_t gid;
    const char *subdirectory; /* until it has started */
    struct file_id home;
    uint64_t top;  /* the node that the top would have in a mount of the whole tree */
    uint64_t salt; /* of the generations in file handles */
    char *description;
    int descriptor;
    struct kernel kernel;
    bool is_concurrent;
    bool enforces_acls;
    bool is_snapshot;
    struct fuse_session *fuse;
    sem_t wakeup; /* wakes the session's thread */
    atomic_bool is_stopping;
    atomic_bool is_parking;    /* it is lasting, and it is the daemon that stops */
    atomic_bool clears_set_id; /* the kernel leaves that to the mount */
    /* The invalidator, or the closer of a refused descriptor. The client can block either. */
    pthread_t background;
    bool has_background;

    struct disable ledger_disable; /* RANK_SERVER; guards what the next two lead to */
    struct ledger *ledger;         /* NULL unless it is lasting */
    struct ledger_tags *tags;      /* the ledger's, if there is one */
    int ledger_descriptor;
    bool is_counted; /* among the store's lasting mounts */
    struct views views;

    struct disable disable; /* RANK_WATCHER */
    struct worker_pool pool;
    struct invalidator invalidator;
    struct open_files files;
    struct tombstones tombstones;
    struct listings listings;
    struct list lock_waits;
    atomic_bool was_locked[LOCKED_SLOTS]; /* by a node's hash: fcntl(2) has locked the file */
    struct bookmarks *bookmarks;          /* NULL until a record file is read */
};

static inline bool node_is_link(uint64_t node)
{
    return (node & LFS_NODE_LINK) != 0;
}

/* Whether it is the directory of snapshots, or lies beneath it. */
static inline bool node_is_in_snapshots(uint64_t node)
{
    return node == NODE_SNAPSHOTS || lfs_node_tag(node) != 0;
}

static inline bool is_concurrent(const struct mount *mount, const struct lfs_info *info)
{
    return mount->is_concurrent || info->in_share;
}

/* Whether the user has it as a grantee of its shared directory. */
static inline bool is_granted(const struct lfs_info *info)
{
    return info->in_share && info->is_foreign;
}

/* A directory in which a request looks up, makes or lists names. */
struct parent {
    uint64_t node;
    bool is_concurrent;
};

/* How long the kernel may remember what a name in the directory leads to. */
static inline double name_seconds(const struct mount *mount, struct parent directory)
{
    if (!mount->kernel.drops_names || directory.is_concurrent)
        return 0;
    return directory.node == LFS_NODE_HOME ? TOP_NAME_SECONDS : CACHE_SECONDS;
}

/* Has the session's thread take the mount down. */
static inline void mount_request_stop(struct mount *mount)
{
    atomic_store(&mount->is_stopping, true);
    sem_post(&mount->wakeup);
}

static inline enum lfs_opening opening_for(bool is_concurrent)
{
    return is_concurrent ? LFS_CONCURRENT : LFS_INTERLOCKED;
}

static inline uint64_t hash_of_file(uint64_t node)
{
    return hash_mix(node & ~LFS_NODE_LINK);
}

#endif
