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

static inline struct lfs_where at_node(uint64_t node)
{
    return (struct lfs_where){.node = node, .wait_ms = INTERLOCK_MS};
}

/* ---- kernel.c ---- */

struct kernel kernel_describe(void);

/* ---- crew.c ---- */

void crew_init(struct crew *crew);
void crew_destroy(struct crew *crew);
enum status crew_start(struct mount *mount);

/* Waits for the requests in hand, and takes no more. */
void crew_stop(struct mount *mount);

/* The calling thread; NULL if it is not of a crew. */
struct worker *worker_self(void);

/* The error that a program is to see; 0 for STATUS_OK. */
int errno_of(enum status status);
void reply_status(fuse_req_t request, enum status status);

/* ---- courier.c ---- */

enum status courier_init(struct courier *courier);
void courier_destroy(struct courier *courier);
enum status courier_start(struct mount *mount);

/* Waits a little for its end, for which it may need the crew. Returns whether it has ended. */
bool courier_stop(struct mount *mount);

/* On the session's thread: makes up for the changes that were lost, if any were. */
void courier_sweep(struct mount *mount);

/* Called before the entries are read that are to answer a request on a directory. */
void courier_note_look(struct mount *mount, fuse_req_t request, uint64_t directory);

/*
 * Before a write, truncation or allocation through `node`: has the kernel write back the dirty
 * pages of the file's other nodes. Written later, they would undo the change. Waits a little.
 */
void courier_before_change(struct mount *mount, uint64_t node);

/* After a change made through `node`: has the kernel drop what it has of the file's other nodes. */
void courier_tell_aliases(struct mount *mount, uint64_t node, bool waits);

/* If it `waits`, the request in hand must not be one for which the kernel has a page locked. */
void courier_drop_pages(struct mount *mount, uint64_t node, bool waits);

/* What became of the stores that programs may have made through shared mappings of a file. */
enum write_back {
    WRITE_BACK_NEEDLESS, /* nobody can have it mapped for writing */
    WRITE_BACK_DONE,
    WRITE_BACK_LATE, /* the kernel may still hold some */
};

/* Has the kernel write them back, for every node of the file but `except`, and waits a little. */
enum write_back courier_write_back(struct mount *mount, uint64_t node, uint64_t except);

/* Within the mount's disable, for a file just opened: false if its cached size may be stale. */
bool courier_kernel_knows_size(struct courier *courier, uint64_t node);

/* For a file that has just been opened: whether the kernel may keep its pages. May wait a little.
 */
bool courier_catch_up(struct mount *mount, uint64_t node);

/* ---- attributes.c ---- */

mode_t mode_of_type(enum file_type type);
ino_t inode_of(struct file_id id);
void describe_entry(const struct mount *mount, uint64_t directory, const struct lfs_info *info,
                    struct fuse_entry_param *entry);

/* What stands for a link that leads nowhere, so that it can be listed and removed. */
void describe_placeholder(const struct mount *mount, const struct lfs_entry *link,
                          struct fuse_entry_param *entry);

/* Why the link is of no use; STATUS_OK if the node is no placeholder. */
enum status placeholder_status(uint64_t node);

void serve_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_setattr(fuse_req_t request, fuse_ino_t node, struct stat *wanted, int given,
                   struct fuse_file_info *file);
void serve_statfs(fuse_req_t request, fuse_ino_t node);

/* libfuse 3.14 does not know this request, so it is answered by hand. */
#define OPCODE_STATX 52
void serve_statx(struct worker *worker);

/* Before a direct write: clears the set-id bits and capabilities, as the kernel does for others. */
enum status clear_privileges(fuse_req_t request, uint64_t node);

/* ---- graves.c ---- */

/* Before a name is deleted or replaced. With `keeps_contents` the file can still be opened. */
struct grave grave_prepare(struct worker *worker, struct lfs_name name, bool keeps_contents);

/* Afterwards, and before the reply. */
void grave_settle(struct worker *worker, const struct grave *grave, bool was_deleted);

/* Applies `change`, if that is not NULL, and describes the file. False if it has no grave. */
bool grave_visit(struct mount *mount, uint64_t node, const struct file_attributes *change,
                 struct stat *attributes);

void serve_forget(fuse_req_t request, fuse_ino_t node, uint64_t lookups);

/* ---- names.c ---- */

/* What a file of this mode starts with, if the caller makes it. */
struct lfs_template template_for(fuse_req_t request, mode_t mode);

void serve_lookup(fuse_req_t request, fuse_ino_t directory, const char *name);
void serve_mknod(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                 dev_t device);
void serve_mkdir(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode);
void serve_symlink(fuse_req_t request, const char *target, fuse_ino_t directory, const char *name);
void serve_readlink(fuse_req_t request, fuse_ino_t node);
void serve_link(fuse_req_t request, fuse_ino_t node, fuse_ino_t directory, const char *name);
void serve_unlink(fuse_req_t request, fuse_ino_t directory, const char *name);
void serve_rmdir(fuse_req_t request, fuse_ino_t directory, const char *name);
void serve_rename(fuse_req_t request, fuse_ino_t from, const char *old_name, fuse_ino_t to,
                  const char *new_name, unsigned flags);

/* ---- files.c ---- */

/* Within the mount's disable: a bit for the access of each link by which the file is open. */
unsigned open_links_to(const struct open_files *files, uint64_t node);

/* Within the mount's disable, before a link changes the file: clears `kernel_knows_size`. */
void distrust_size(struct open_files *files, uint64_t node);

/* The first handle after `after` by which the node is open for all of `access`; 0 if none is. */
uint32_t find_handle(struct mount *mount, uint64_t node, enum access access, uint32_t after);

/* The node, and with it the handle if that was opened for `access`. `file` may be NULL. */
struct lfs_where at_open_file(struct mount *mount, uint64_t node, const struct fuse_file_info *file,
                              enum access access);

/* Closes a handle of the LFS. Accepts 0. */
void handle_close(struct worker *worker, uint32_t handle);

void serve_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_create(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                  struct fuse_file_info *file);
void serve_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                struct fuse_file_info *file);
void serve_write(fuse_req_t request, fuse_ino_t node, const char *bytes, size_t size, off_t offset,
                 struct fuse_file_info *file);
void serve_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t size,
                     struct fuse_file_info *file);
void serve_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence,
                 struct fuse_file_info *file);
void serve_fsync(fuse_req_t request, fuse_ino_t node, int data_only, struct fuse_file_info *file);
void serve_fsyncdir(fuse_req_t request, fuse_ino_t node, int data_only,
                    struct fuse_file_info *file);

/* ---- records.c ---- */

static inline bool is_record_file(const struct file_info *file)
{
    return file->type == FILE_REGULAR && file->organization != ORGANIZATION_DIRECT;
}

/* Unless the file holds JSON objects, this reads all of it once after each change. */
enum status export_size(struct worker *worker, uint64_t node, uint64_t *size);

/* As lfs_read(), into the worker's room. */
enum status export_read(struct worker *worker, uint64_t node, uint64_t handle, struct extent wanted,
                        size_t *done);

/* ---- listings.c ---- */

void listings_destroy(struct listings *listings);

void serve_opendir(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_readdirplus(fuse_req_t request, fuse_ino_t node, size_t size, off_t cookie,
                       struct fuse_file_info *file);
void serve_releasedir(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);

/* ---- xattrs.c ---- */

void serve_getxattr(fuse_req_t request, fuse_ino_t node, const char *name, size_t size);
void serve_setxattr(fuse_req_t request, fuse_ino_t node, const char *name, const char *value,
                    size_t size, int flags);
void serve_listxattr(fuse_req_t request, fuse_ino_t node, size_t size);
void serve_removexattr(fuse_req_t request, fuse_ino_t node, const char *name);

#endif
