/*
 * The Basic File System (BFS): from a file's identifier to its descriptor (its inode). It checks
 * keys, access rights, interlocks and quotas, and decides when to commit. Each volume keeps its
 * descriptors in a Volume Descriptor File (VDF). The Active Volume Descriptor File (AVDF) caches
 * them in core (memory).
 *
 * All work on files is done in transactions; see bfs_transact():
 *
 *     enum status status = BFS_NOT_RUN;
 *     while (bfs_transact(task, BFS_TO_CHANGE, wait_ms, &status))
 *         status = work(task);
 *
 * 1. A transaction whose work returns an error is undone. One that is kept is visible at once, and
 *    durable after the next commit. A commit holds all of a transaction or none of it.
 * 2. A transaction latches a file shared to read it, and exclusively to alter it. It has one shared
 *    latch at a time. Exclusive latches last to its end, and may be taken in any order: where two
 *    tasks could deadlock, the younger one's transaction is undone and run again. So the work must
 *    pass every STATUS_AGAIN up, and must be safe to repeat.
 * 3. A file lives while it has links, or is open by a handle that has not been revoked.
 * 4. A file may be stamped with a *share*: a directory whose grants then count for it too.
 * 5. An alteration that would set a file's ctime gives STATUS_IMMUTABLE if its flags forbid it.
 *
 * A `struct bfs` serves many threads, and a `struct bfs_task` one at a time. A function that takes
 * a `struct bfs_file` needs it latched, and latched exclusively to alter it. Any call that reads
 * may give STATUS_DAMAGED, STATUS_IO or STATUS_NO_MEMORY, and any that alters, STATUS_NO_SPACE too.
 */
#ifndef BFS_H
#define BFS_H

#include "base/advisory.h"
#include "base/file.h"
#include "base/keyed.h"
#include "base/records.h"
#include "base/store.h"
#include "base/task.h"

#include <stdatomic.h>

#define BFS_GRANTS_MAX 4096 /* users named in one file's Access Rights File */
#define BFS_KEYS_RESERVED                                                                          \
    (UINT64_C(1) << 20) /* far more files than are made between two commits                        \
                         */

/* The first file made in a store. */
#define BFS_ROOT ((struct file_id){.key = 1, .index = 1, .volume = 0})

struct bfs;
struct bfs_task;
struct bfs_file;
struct bfs_handle;

/* ---- Stores ---- */

/* Makes a store of one volume, without files. Refuses a location in use, unless `force` is set. */
enum status bfs_format(struct task *task, const struct format_options *options);

/*
 * Opens a store at its last commit, within `core` bytes for this layer and those beneath. Unless it
 * is read-only or keeps orphans, it frees the files that had no links then. `*out` lasts until
 * bfs_stop().
 */
enum status bfs_start(struct task *task, const struct store_options *options, uint64_t core,
                      struct bfs **out);

/* Drops what has not been committed. Every task and view must have gone. Accepts NULL. */
void bfs_stop(struct bfs *bfs);

/* Whether no file has ever been made in the store. */
bool bfs_is_blank(struct bfs *bfs);

/*
 * Commits: makes every finished transaction durable. Concurrent calls share one commit. After a
 * failure the changes stay in core, and the next call tries again. Not within a transaction.
 */
enum status bfs_sync(struct bfs *bfs, struct task *task);

/* It never blocks. */
struct store_progress bfs_progress(struct bfs *bfs);

/* From now on closing a file without links does not free it, as if the store were crashing. */
void bfs_keep_orphans(struct bfs *bfs);

/* Ends that, and frees those that are not open. Not within a transaction. */
enum status bfs_free_orphans(struct bfs *bfs, struct task *task);

/*
 * A crash forgets the keys that were given out since the last commit, so they would be given out
 * again. While this is set, each commit says that BFS_KEYS_RESERVED more have been. It takes effect
 * with the next bfs_sync().
 */
void bfs_reserve_keys(struct bfs *bfs, bool reserves);

/* Fills in the volumes and the tables of this layer and those beneath. It does no I/O. */
void bfs_report(struct bfs *bfs, struct store_report *report);

/* ---- Volumes. These are durable when they return, and are not for transactions. ---- */

/* Attaches one of the store's volumes, or a blank one, which joins it. Frees its orphans. */
enum status bfs_attach(struct bfs *bfs, struct task *task, const struct attachment *attachment);

/*
 * STATUS_BUSY while a file on it or any view is open; STATUS_BAD_REQUEST for the first volume.
 * Afterwards its files give STATUS_OFFLINE.
 */
enum status bfs_detach(struct bfs *bfs, struct task *task, const char *name);

/* Grows a volume to `size` bytes; with 0, to the size of its device. */
enum status bfs_grow(struct bfs *bfs, struct task *task, const char *name, uint64_t size);

/* Gives the free space of the attached volumes back to their hosts, in bounded steps. */
enum status bfs_trim(struct bfs_task *task, struct trim *trim);

/*
 * Rebuilds the bit maps in which damage has been met or, with `all`, every one. Changes wait
 * meanwhile. Starting, attaching, a backup and deleting a snapshot do this by themselves. While a
 * backup or a scrub is running it does nothing, and succeeds.
 */
enum status bfs_rebuild(struct bfs *bfs, struct task *task, bool all, bool *has_mended);

/* Of a volume, attached or not; empty if the store has no such volume. It lasts as `bfs` does. */
const char *bfs_volume_name(struct bfs *bfs, uint16_t volume);

/* ---- Snapshots, views and backups. Not to be called within a transaction. ---- */

/* A creation or deletion is durable, and a deleted snapshot's space is free, when this returns. */
enum status bfs_snapshot(struct bfs *bfs, struct task *task, struct snapshot_request *request);

/*
 * Opens a read-only store that shows a snapshot or, with NULL, a commit that is made now; of the
 * latter there is one at a time. No volume is detached until bfs_stop() has closed it.
 */
enum status bfs_open_view(struct bfs *bfs, struct task *task, const char *snapshot, uint64_t core,
                          struct bfs **out);

/* Copies a commit that is made now, while the store goes on. It takes `core` bytes meanwhile. */
enum status bfs_backup(struct bfs *bfs, struct task *task, uint64_t core, struct backup *backup);

/* ---- Tasks and transactions ---- */

/* Makes one thread's state for transactions. `task` takes error causes, and must outlive it. */
enum status bfs_task_new(struct bfs *bfs, struct task *task, struct bfs_task **out);

/* Its handles must have been closed, and no transaction may be under way. Accepts NULL. */
void bfs_task_free(struct bfs_task *task);

/* Makes the task share the handles, interlocks and account of `leader`, which must outlive it. */
void bfs_task_join(struct bfs_task *task, const struct bfs_task *leader);

/*
 * Says whose account the task works for. Whatever it changes in another's regular file then clears
 * that file's set-user-ID and set-group-ID bits and its capabilities.
 */
void bfs_task_act_for(struct bfs_task *task, struct file_id account);

/*
 * For a task in a snapshot's view: has its rights looked up at each use by `live`, a task of the
 * live store that is between transactions then.
 */
void bfs_task_check_rights_by(struct bfs_task *task, struct bfs_task *live);

/* FUSE reports closes late, so other tasks allow this task's interlocks 250 ms to clear. */
void bfs_task_closes_late(struct bfs_task *task);

/* What a transaction that was kept did to a file that it did not make. */
struct bfs_change {
    const struct bfs_file *file; /* still latched, but perhaps free by now */
    struct file_id id;
    uint32_t owner;
    bool is_shared;     /* before or after: by grants of its own, or as below */
    bool in_share;      /* before or after */
    bool is_restamped;  /* it has another share now */
    bool is_drastic;    /* its contents, its rights or its existence, not only its attributes */
    bool narrows_share; /* it is a share, and may allow less now */
    uint64_t size;      /* afterwards, of a regular file of bytes; else 0 */
};

/* Embed it in the state that `changed` needs. It is called while the file is still latched. */
struct bfs_observer {
    void (*changed)(struct bfs_observer *observer, const struct bfs_change *change);
};

/* Has the observer told of this task's own changes. NULL ends that. */
void bfs_task_observe(struct bfs_task *task, struct bfs_observer *observer);

/* What to set a status to before the first bfs_transact(), which does not read it. */
#define BFS_NOT_RUN STATUS_AGAIN

enum bfs_purpose {
    BFS_TO_READ, /* takes only shared latches, and so never waits for a commit */
    BFS_TO_CHANGE,
};

/*
 * Ends the task's transaction, if it is in one, with the result `*status`. Then it either begins
 * one and returns true, or returns false with the final result in `*status`.
 *
 *              first call
 *                  |
 *                  v        read-only, or earlier changes cannot be stored
 *     +-------> BEGIN ---------------------------------------------------> false, error
 *     |            | true
 *     |            v
 *     |          WORK <---> PAUSED     bfs_pause(), bfs_resume()
 *     |            | next call
 *     |            v          STATUS_OK, and within quota and space
 *     |           END ---------------------------------------> KEPT -----> false, STATUS_OK
 *     |            | otherwise
 *     |            v          any other error
 *     |         UNDONE ---------------------------------------------------> false, error
 *     |            | STATUS_AGAIN, or STATUS_BUSY from an interlock or a lock
 *     |            v          `wait_ms` is over; 8 commits made no room
 *     +--------- WAIT ----------------------------------------------------> false, error
 *
 * KEPT and UNDONE release all latches. After KEPT, large files that lost their last link are freed
 * in further transactions, before the call returns.
 *
 * STATUS_AGAIN is never the final result. Within the loop it has three meanings:
 * 1. Not run yet: the caller's first value, spelt BFS_NOT_RUN.
 * 2. A latch conflict: the work asked for a file that it may not wait for without risking deadlock.
 *    WAIT lasts until that latch is released, whatever `wait_ms` is.
 * 3. No room until a commit, which a layer beneath reports. WAIT commits. If 8 commits have not
 *    helped, the result is STATUS_NO_SPACE.
 * The work need not tell 2 from 3: the task remembers whether it met a conflict.
 */
bool bfs_transact(struct bfs_task *task, enum bfs_purpose purpose, uint32_t wait_ms,
                  enum status *status);

/*
 * Call this before long reading in a changing transaction, so that commits need not wait for it,
 * nor other users for those commits. Until bfs_resume() the transaction keeps its exclusive latches
 * and may only read. It does nothing once the transaction has altered something.
 */
void bfs_pause(struct bfs_task *task);

/* If the task has paused: releases its shared latch, and waits for any write-out to end. */
void bfs_resume(struct bfs_task *task);

/*
 * Declares that this transaction gives space back, so that neither a full volume nor a quota stops
 * it. It may use the volume's reserve, so it must not be one that can be repeated to take more.
 */
void bfs_will_free(struct bfs_task *task);

/* Lets this transaction take the owner over quota. It is still charged; a full volume stops it. */
void bfs_waive_quota(struct bfs_task *task);

/* Marks the store as using an addition to the format, even if the transaction is undone. */
void bfs_use_feature(struct bfs_task *task, enum feature feature);

/*
 * Latches a file to read it. STATUS_STALE_LINK if the key is not its key; STATUS_OFFLINE if its
 * volume is detached. `*out` is good until the task next latches or makes a file, or to the end of
 * the transaction if the task has the file latched exclusively.
 */
enum status bfs_latch_shared(struct bfs_task *task, struct file_id id, struct bfs_file **out);

/* Likewise to alter it, in a changing transaction. `*out` is good to the end of the transaction. */
enum status bfs_latch_exclusive(struct bfs_task *task, struct file_id id, struct bfs_file **out);

/*
 * Moves `*id`, at first all zeros, on to the next file that has links, and latches it shared. It
 * sets no key, and skips damage and detached volumes. STATUS_NOT_FOUND after the last.
 */
enum status bfs_latch_next(struct bfs_task *task, struct file_id *id, struct bfs_file **out);

/* Latches the descriptor with that volume and index, even a free one. The key is not checked. */
enum status bfs_latch_index(struct bfs_task *task, struct file_id id, bool exclusive,
                            struct bfs_file **out);

/* ---- Descriptors. Altering one sets its ctime, unless the function says otherwise. ---- */

struct bfs_template {
    enum file_type type;
    enum organization organization;
    uint16_t volume;
    uint32_t owner; /* the index of an account; 0: the store itself, which has no quota */
    struct file_attributes attributes;
    uint64_t device;
};

/* Where a new file is to go. */
struct bfs_placement {
    struct file_id account;
    const char *name; /* of a system volume or the account's own; NULL: choose */
    uint16_t near;    /* the volume of its directory */
    bool stays_near;  /* else it leaves a system volume for the one with most room */
};

/*
 * Within a changing transaction. A volume that is named may give STATUS_NOT_FOUND, STATUS_OFFLINE
 * or, if it is another user's, STATUS_DENIED.
 */
enum status bfs_choose_volume(struct bfs_task *task, const struct bfs_placement *placement,
                              uint16_t *volume);

/*
 * Makes a file and latches it exclusively. It has no links, so it is freed at the end of the
 * transaction unless it gets one or is opened.
 */
enum status bfs_create(struct bfs_task *task, const struct bfs_template *template,
                       struct bfs_file **out);

/* The identifier. Its key is never given to another file of the volume. */
struct file_id bfs_id(const struct bfs_file *file);

/* FILE_FREE only for a descriptor that bfs_latch_index() found unused. */
enum file_type bfs_type(const struct bfs_file *file);

/* The count that bfs_add_links() keeps. 0: the file is deleted, or has no name yet. */
uint32_t bfs_links(const struct bfs_file *file);

/* Copies out all that the descriptor says. It checks no rights. */
void bfs_describe(const struct bfs_file *file, struct file_info *info);

/* The index of the owner's account, which lasts as long as the file does. */
uint32_t bfs_owner(const struct bfs_file *file);

/* As bfs_create(), for a regular file with the volume and the owner of `like`. */
enum status bfs_create_beside(struct bfs_task *task, const struct bfs_file *like,
                              struct bfs_file **out);

/*
 * `count` may be negative. STATUS_LIMIT for too many links. Removing the last deletes the file, or
 * gives STATUS_BUSY if another task has locked it, or STATUS_CHAINED if it is in a chain group.
 */
enum status bfs_add_links(struct bfs_task *task, struct bfs_file *file, int32_t count);

/* Sets those that `attributes->given` names. It checks no rights. */
enum status bfs_set_attributes(struct bfs_task *task, struct bfs_file *file,
                               const struct file_attributes *attributes);

/* Sets all of enum file_flag at once. It checks no rights. */
enum status bfs_set_flags(struct bfs_task *task, struct bfs_file *file, uint32_t flags);

/* What the layer above keeps in a directory's descriptor. */
struct bfs_directory {
    struct file_id parent;
    uint8_t flags;  /* the LFS's; the BFS only stores them */
    uint8_t mounts; /* likewise */
};

/* The file must be a directory. */
struct bfs_directory bfs_directory(const struct bfs_file *directory);

/* Sets no times. The file must be a directory. */
enum status bfs_set_directory(struct bfs_task *task, struct bfs_file *directory,
                              struct bfs_directory info);

/* A file costs its owner its descriptor and its blocks (physical records), in bytes. */
struct bfs_balance {
    uint64_t quota; /* 0: none */
    uint64_t used;
};

/* What the file costs its owner now. Owners are charged as a transaction ends: STATUS_QUOTA. */
uint64_t bfs_cost(const struct bfs_file *file);

/* Of an account. Other tasks may charge it even while it is latched. */
struct bfs_balance bfs_balance(struct bfs_task *task, const struct bfs_file *account);

/* It may be less than is in use, and 0 is none. Sets no times. The file must be an account. */
enum status bfs_set_quota(struct bfs_task *task, struct bfs_file *account, uint64_t quota);

/* ---- Contents. STATUS_WRONG_TYPE if the file has another organization. ---- */

/* Sets `*done` to less than `size` only at the end of the file. Holes read as zeros. */
enum status bfs_read(struct bfs_task *task, struct bfs_file *file, uint64_t offset, uint8_t *bytes,
                     size_t size, size_t *done);

/* The first run of data at or after `offset`. If there is none, an empty one at the file's end. */
enum status bfs_find_data(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                          struct extent *data);

/* The piece that holds `offset`, so that a salvage can step over holes and damage. */
enum status bfs_find_piece(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                           struct file_piece *piece);

/* Of the largest part that holds `offset`, at a level no higher than `level`. For any file. */
enum status bfs_fingerprint(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                            uint32_t level, struct fingerprint *out);

/*
 * Writes all the bytes, leaving a hole if `offset` is past the end. STATUS_TOO_LARGE beyond
 * FILE_SIZE_MAX. Like every change of contents it sets the mtime, unless `bytes` is empty.
 */
enum status bfs_write(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                      struct span bytes);

/* Writes at the end of the file, and sets `*offset` to where that was. */
enum status bfs_append(struct bfs_task *task, struct bfs_file *file, struct span bytes,
                       uint64_t *offset);

/* Shortens a file, which counts as freeing, or lengthens it with a hole. It may pause. */
enum status bfs_truncate(struct bfs_task *task, struct bfs_file *file, uint64_t length);

/* Makes a range a hole, and keeps the length. It counts as freeing, and may pause. */
enum status bfs_punch(struct bfs_task *task, struct bfs_file *file, struct extent hole);

/* A request on a keyed file. The transaction may go on after STATUS_EXISTS or STATUS_NOT_FOUND. */
enum status bfs_keyed(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request);

/* Leaves a file empty and direct, whatever it was, and damaged or not. */
enum status bfs_clear(struct bfs_task *task, struct bfs_file *file);

/*
 * Gives an empty regular file the contents of another, by sharing its blocks. Both are latched
 * exclusively, and only the clone's times change. STATUS_UNSUPPORTED if they differ in volume or
 * owner, or the file is in a chain group. So too, with `*needs_commit`, if it has changed since the
 * last commit began.
 */
enum status bfs_clone(struct bfs_task *task, struct bfs_file *file, struct bfs_file *clone,
                      bool *needs_commit);

/* How many of the file's allocated bytes it has had in common with a clone, and not replaced. */
enum status bfs_shared_size(struct bfs_task *task, struct bfs_file *file, uint64_t *bytes);

/* Exchanges the contents of two files of one volume. */
enum status bfs_swap(struct bfs_task *task, struct bfs_file *a, struct bfs_file *b);

/*
 * A request on the file's extended attributes, whose names are the record keys. STATUS_TOO_LARGE
 * for a name or a value out of bounds; STATUS_LIMIT for too many. It checks no rights.
 */
enum status bfs_xattr(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request);

/* ---- Rights and interlocks ---- */

/* Who asks for a file, and how they came to it. */
struct bfs_requester {
    struct file_id account;
    enum access link;   /* what their link may do; ACCESS_NONE: they came by the owner's own name */
    bool for_records;   /* two such requesters never conflict */
    bool is_concurrent; /* nor do two of these */
    bool ignores_interlock; /* a reader who conflicts with nobody; see bfs_use() */
};

/*
 * What the rights let the requester do. STATUS_STALE_LINK for a link to a deleted file, unless its
 * share allows something. Like all that looks up rights, it may give STATUS_AGAIN.
 */
enum status bfs_allowed(struct bfs_task *task, struct bfs_file *file,
                        struct bfs_requester requester, enum access *allowed);

/*
 * Checks the rights (STATUS_DENIED), and then the interlock (STATUS_BUSY): between tasks a file has
 * many readers or one writer. The answer holds while the file stays latched.
 */
enum status bfs_check_access(struct bfs_task *task, struct bfs_file *file,
                             struct bfs_requester requester, enum access mode);

/*
 * As bfs_check_access(), but holds the interlock until bfs_close(). If the transaction is undone,
 * the handle is freed. A transaction opens at most two files, and one that it has latched only
 * shared must be the last that it latches.
 */
enum status bfs_open(struct bfs_task *task, struct bfs_file *file, struct bfs_requester requester,
                     enum access mode, struct bfs_handle **out);

/*
 * Says that a nameless file holds new contents for the file of `target`, which is latched
 * exclusively. Whoever narrows what that handle allows frees the draft too, although it is open.
 */
void bfs_tie_draft(struct bfs_handle *target, const struct bfs_file *draft);

/*
 * Latches the handle's file, exclusively in a changing transaction. STATUS_DENIED if the handle
 * does not allow `mode`, or has been revoked. One that ignores the interlock gives STATUS_BUSY once
 * the file has done anything but grow, so all that it reads is of one instant.
 */
enum status bfs_use(struct bfs_task *task, const struct bfs_handle *handle, enum access mode,
                    struct bfs_file **out);

/* What the handle still allows. For a task that is using it. */
enum access bfs_handle_mode(const struct bfs_handle *handle);

/* What the task's handles on a file allow between them. */
enum access bfs_held(struct bfs_task *task, const struct bfs_file *file);

/* What other tasks' handles allow between them, but for those that ignore the interlock. */
enum access bfs_held_by_others(struct bfs_task *task, const struct bfs_file *file);

/* Whether its own rights let links of other users lead to the file. */
bool bfs_is_shared(const struct bfs_file *file);

/* Whether it grants anything to other users, even if links to it are forbidden for now. */
bool bfs_has_grants(const struct bfs_file *file);

/*
 * Lifts the handle's interlock and locks, and frees the file if it has no links and no other
 * handle. Not within a transaction. Accepts NULL.
 */
void bfs_close(struct bfs_task *task, struct bfs_handle *handle);

struct bfs_protection {
    struct rights rights;
    bool drops_grants;      /* all of them, first */
    struct file_id grantee; /* an account; key 0: none */
    enum access grant;      /* ACCESS_NONE revokes */
};

/*
 * Sets the rights, and takes from open handles, for good, whatever those do not allow. STATUS_LIMIT
 * beyond BFS_GRANTS_MAX. The caller checks that the owner is asking. For a share it then calls
 * bfs_review_handles().
 */
enum status bfs_protect(struct bfs_task *task, struct bfs_file *file,
                        const struct bfs_protection *protection);

/* Takes the entries of an Access Rights File. Embed it in the state that `take` needs. */
struct bfs_grant_lister {
    void (*take)(struct bfs_grant_lister *lister, uint64_t account_key, enum access access);
};

/* Lists every grant, also those to accounts that have been deleted. */
enum status bfs_list_grants(struct bfs_task *task, struct bfs_file *file,
                            struct bfs_grant_lister *lister);

/* ---- Shares. The layer above decides which files bear a share's stamp. ---- */

/* The directory whose grants count for the file; key 0: none. A share is stamped with itself. */
struct file_id bfs_share(const struct bfs_file *file);

/* Sets no times. Open handles lose, for good, whatever the rights then do not allow. */
enum status bfs_set_share(struct bfs_task *task, struct bfs_file *file, struct file_id share);

/* The part of bfs_allowed() that another user has from the file's share. */
enum status bfs_share_allows(struct bfs_task *task, struct bfs_file *file,
                             struct bfs_requester requester, enum access *allowed);

/*
 * After a share has been protected or deleted: takes from other users' handles on the owner's files
 * what is no longer allowed, a file at a time. Not within a transaction.
 */
enum status bfs_review_handles(struct bfs_task *task, struct file_id owner);

/* ---- Advisory locks. These need no transaction, never block, and record no cause. ---- */

/*
 * Gives `lock->owner` that mode over the range, in place of whatever it had there. The lock lasts
 * until the handle is closed, or loses the access that it needs (else STATUS_DENIED): reading for a
 * shared range, writing for an exclusive one, and either for ADVISORY_FLOCK. Locks and waits are
 * counted in `*count`, which must outlive them: STATUS_LIMIT beyond ADVISORY_LOCKS_MAX.
 *
 * If another owner's lock is in the way, an ADVISORY_FLOCK that the owner had is lost. The result
 * is then STATUS_BUSY if `wait` is NULL, and STATUS_LOOP if waiting for a range would deadlock.
 * Otherwise it is STATUS_AGAIN: the request is queued, and bfs_advisory_end_wait() must follow.
 */
enum status bfs_advisory_set(struct bfs_task *task, const struct bfs_handle *handle,
                             const struct advisory_lock *lock, atomic_uint *count,
                             struct advisory_wait *wait);

/*
 * The outcome of a wait that has been woken. Any other is cancelled, and gives STATUS_BUSY.
 * Afterwards `wait` may be freed.
 */
enum status bfs_advisory_end_wait(struct bfs_task *task, struct advisory_wait *wait);

/*
 * Replaces `*lock` with the lowest lock in its way or, if its mode is ADVISORY_NONE, the owner's
 * own in that range. If there is none the mode becomes ADVISORY_NONE. Another account's pid reads
 * as 0. STATUS_DENIED if the handle has been revoked.
 */
enum status bfs_advisory_test(struct bfs_task *task, const struct bfs_handle *handle,
                              struct advisory_lock *lock);

/* Counts the locks that were last set by this handle, and gives the first `capacity` of them. */
size_t bfs_advisory_list(struct bfs_task *task, const struct bfs_handle *handle,
                         struct advisory_lock *locks, size_t capacity);

/* ---- Record files and chains. STATUS_WRONG_TYPE if the file holds bytes. ---- */

/* Whether it is a regular file that holds a user's records, not bytes. */
bool bfs_has_records(const struct bfs_file *file);

/* Makes an empty, regular file a record file. */
enum status bfs_define_records(struct bfs_task *task, struct bfs_file *file,
                               const struct record_definition *definition);

/* The definition, the counts, the chain groups, and whether the file is locked. */
enum status bfs_describe_records(struct bfs_task *task, struct bfs_file *file,
                                 struct record_info *info);

/* Gives `salvage` each record that can still be read, going on past damage. */
enum status bfs_salvage_records(struct bfs_task *task, struct bfs_file *file,
                                struct record_salvage *salvage);

/*
 * Checks the form of a batch (STATUS_BAD_REQUEST), and finds the access that it needs. It needs no
 * transaction. After an error `batch->results.action` is the number of the action at fault.
 */
enum status bfs_validate_batch(struct bfs_task *task, struct record_batch *batch,
                               enum access *mode);

/*
 * Runs a validated batch on a file to which `account` has been admitted. Where a chain leads to
 * another file the account needs rights to that too. STATUS_BUSY if a lock forbids a change. It may
 * release the task's shared latch.
 */
enum status bfs_run_batch(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                          struct record_batch *batch);

/*
 * Joins two files of one owner, both latched exclusively. The daughter must be a list file.
 * STATUS_EXISTS if either has a group of that name; STATUS_LOOP if a file would descend from
 * itself.
 */
enum status bfs_define_group(struct bfs_task *task, struct bfs_file *mother,
                             struct bfs_file *daughter, const char *name);

/* Where the cells of a dropped group still lie. */
struct bfs_dropped_group {
    struct file_id daughter;
    uint32_t group;
};

/*
 * Ends a group, by either of its files, and sets `*left`. STATUS_NOT_FOUND if there is none. A task
 * that works for another than the owner gets STATUS_DENIED unless both files have one share.
 */
enum status bfs_drop_group(struct bfs_task *task, struct bfs_file *file, const char *name,
                           struct bfs_dropped_group *left);

/* Frees some of those cells. Call it in one transaction after another while it sets `*more`. */
enum status bfs_sweep_group(struct bfs_task *task, struct bfs_dropped_group remains, bool *more);

/* STATUS_CHAINED if the file is in a chain group, and so must keep its records. */
enum status bfs_require_unchained(struct bfs_task *task, struct bfs_file *file);

/* The copying of a record file, a part at a time. The caller zeroes it, and frees `cells`. */
struct bfs_copy {
    bool keeps_groups;
    uint8_t fill; /* 0: as the file has it */
    enum organization organization;
    struct key_buffer last; /* of the cells taken out */
    uint8_t *cells;
    size_t size; /* 0 once all has been copied */
    size_t capacity;
};

/* Reads the next part into `copy`. The caller keeps the file from changing between parts. */
enum status bfs_copy_out(struct bfs_task *task, struct bfs_file *file, struct bfs_copy *copy);

/* Adds that part to a file that was empty at first, and that may be in another store. */
enum status bfs_copy_in(struct bfs_task *task, struct bfs_file *file, const struct bfs_copy *copy);

/*
 * Locks a record file that is open for writing, until it is unlocked or the handle is closed or
 * loses that right. Tasks get the lock in order of arrival, or STATUS_BUSY after `wait_ms`.
 * Meanwhile only this task, and those that give the combination, change the file; with a
 * combination of 0 nobody does. No other task deletes it, and a deleted file gives
 * STATUS_NOT_FOUND. Not within a transaction.
 */
enum status bfs_lock(struct bfs_task *task, struct bfs_handle *handle, uint64_t combination,
                     uint32_t wait_ms);

/*
 * A combination of 0 does for the task's own lock. STATUS_DENIED for a wrong one;
 * STATUS_BAD_REQUEST if the file is not locked. Undoing the transaction does not lock it again.
 */
enum status bfs_unlock(struct bfs_task *task, struct bfs_file *file, uint64_t combination);

/* ---- Repairing a store that only one task uses ---- */

/* In which of a file's parts some records could not be read. */
struct bfs_losses {
    bool entries; /* of a directory */
    bool grants;
    bool xattrs;
};

/* Leaves in each of those parts of a file only the records that can be read. */
enum status bfs_drop_damage(struct bfs_task *task, struct bfs_file *file,
                            struct bfs_losses *losses);

/*
 * Adds up what each account's files cost. Not within a transaction. All volumes must be attached.
 */
enum status bfs_count_costs(struct bfs_task *task);

/* Sets what an account has used to that sum. */
enum status bfs_correct_balance(struct bfs_task *task, struct bfs_file *account);

/* ---- Checking a store that nobody changes. Faults go to the audit; errors are returned. ---- */

/* Starts a check, with the volumes and their VDFs. Not within a transaction. */
enum status bfs_audit_begin(struct bfs_task *task, struct audit *audit);

/*
 * Counts `links` links to a file. The first time, it sets `*first` and checks all that the file
 * holds.
 */
enum status bfs_audit_file(struct bfs_task *task, struct bfs_file *file, uint32_t links,
                           struct audit *audit, bool *first);

/* Checks the files not yet seen and, but for a snapshot, links, accounts and the free space. */
enum status bfs_audit_end(struct bfs_task *task, struct audit *audit);

#endif
