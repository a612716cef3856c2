/* The BFS's structures. Unless a field says otherwise, the AVDF's disable guards it. */
#ifndef BFS_INTERNAL_H
#define BFS_INTERNAL_H

#include "descriptor.h"

#include "base/counts.h"
#include "base/disable.h"
#include "base/hash.h"
#include "base/list.h"

#include <stdatomic.h>

/* Many readers or one writer. Unlike a disable it is held while its holder waits for a device. */
struct latch {
    const struct bfs_task *writer; /* it holds the latch once the readers have left */
    uint32_t readers;
    struct event released;
};

/* What the VDF's map says of an index. */
enum standing {
    STANDING_FREE,
    STANDING_LINKED,
    STANDING_ORPHAN, /* in use without links: to be freed at the next start */
};

/* The first five fields change only while the gate is held, too. The name is set once. */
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
    uint64_t restart;    /* where that goes back to at the next write-out */
    /* During a check, by index: */
    uint64_t audit_end;
    struct counts links_found;
};

/* A place in the queue for a record file's lock. Whoever is first has it. */
struct locker {
    struct list link;
    const struct bfs_task *leader;
    uint64_t combination;
    bool is_turn; /* no lock, but one request's turn to make a change */
};

/* What stopped an attempt. */
enum obstacle {
    OBSTACLE_CLAIM,
    OBSTACLE_INTERLOCK,
    OBSTACLE_LOCK,
};

/* An entry of the AVDF. */
struct bfs_file {
    struct hash_link hashed;
    struct list link; /* dirty: in `dirty`; else, if unpinned, in `aged` */
    struct volume *volume;
    uint32_t index;
    uint32_t pins;
    bool blocked; /* being read */
    atomic_bool dirty;
    bool map_prepared;
    enum standing stored; /* in the VDF's map */
    struct latch latch;   /* its event also tells of a closed handle, and of the lock */
    struct list handles;
    struct list revoked; /* handles that allow nothing: they pin the entry, but not the file */
    struct list lockers;

    /* Guarded by the latch; an account's balance, by the disable. */
    struct descriptor descriptor;
    struct fosm_file *contents;

    /* These belong to the task that has claimed it. */
    struct list claimed;
    bool touched; /* then `before` and `cost_before` are set */
    bool drastic; /* as in struct bfs_change */
    struct descriptor before;
    uint64_t cost_before;
};

struct bfs_handle {
    struct list link;
    struct bfs_file *file;         /* pinned */
    const struct bfs_task *leader; /* of the task that opened it */
    struct bfs_requester asker;
    enum access mode;    /* less what has been revoked; altered only by who claims the file */
    enum access pending; /* what `mode` becomes if the claimer's attempt is kept */
    struct locker lock;
    struct file_id draft; /* see bfs_tie_draft(); key 0: none */
    struct list discard;  /* in the `discards` of the task that has revoked it */
};

struct bfs {
    struct fosm *fosm;
    struct notifier *notifier;
    bool read_only;
    bool salvages;
    bool repairs;
    struct bfs *origin; /* of a view */
    atomic_uint views;
    struct volume volumes[STORE_VOLUMES_MAX];
    uint16_t volume_count;
    atomic_uint_fast64_t tickets;
    struct counts costs_found; /* during a check: by the index of an account */

    struct disable disable;
    struct event unblocked;
    struct hash_table table;
    struct list aged; /* the least recently used first */
    struct list dirty;
    atomic_size_t dirty_count;
    size_t capacity;
    struct table_report report;

    /* The gate keeps changing attempts out of a write-out. Its disable guards the rest. */
    struct disable gate;
    struct event gate_moved;
    uint32_t changing;
    bool shut;
    bool committing;
    bool managing;                /* somebody is dealing with volumes, snapshots or views */
    atomic_bool is_failing;       /* the last write-out or commit failed */
    atomic_uint_fast64_t changes; /* finished so far */
    atomic_uint_fast64_t durable; /* how many of them are */
};

#define TASK_HANDLES_MAX 2
#define TASK_ORPHANS_MAX 4

/* Only its own thread uses these fields, but for `ticket`, `is_paused` and `lingers`. */
struct bfs_task {
    struct bfs *bfs;
    struct task *task;
    struct fosm_task *fosm;
    const struct bfs_task *leader; /* itself, unless it has joined another */
    uint32_t account;              /* the index of the one it works for; 0: the store itself */
    atomic_bool lingers;
    struct bfs_task *present; /* see bfs_task_check_rights_by() */
    struct bfs_observer *observer;
    uint64_t ticket; /* the age of its request; fixed while it has claims */
    bool attempting;
    bool is_paused; /* outside the gate, with its claims; see bfs_pause() */
    enum bfs_purpose purpose;
    bool freeing;
    bool waives_quota;
    bool must_free;   /* there is no room to commit what is waiting already */
    bool shedding;    /* it is freeing what its last request left behind */
    bool altered;     /* the attempt has left something for a commit to do, even if it is undone */
    uint32_t commits; /* made to find room for this request */
    uint64_t deadline_ns;
    bool had_grace; /* the deadline has been put off for a task that lingers */
    struct bfs_file *visited;
    struct list claims;
    struct bfs_file *obstacle; /* pinned: what stopped the attempt */
    enum obstacle obstacle_kind;
    enum access wanted; /* these two, of an interlock */
    bool wanted_records;
    struct locker turn;
    struct bfs_file *turn_at; /* pinned; NULL: it is in no queue */

    struct bfs_handle *opened[TASK_HANDLES_MAX];
    size_t opened_count;
    struct file_id orphans[TASK_ORPHANS_MAX]; /* left by the attempt, to be shed after it */
    size_t orphan_count;
    struct list discards; /* revoked handles whose drafts are to be freed; within the disable */
    bool has_discards;    /* spares every other request the disable */
};

static inline enum standing standing_of(const struct descriptor *descriptor)
{
    return descriptor->type == FILE_FREE ? STANDING_FREE
           : descriptor->links > 0       ? STANDING_LINKED
                                         : STANDING_ORPHAN;
}

/* ---- vdf.c: the Volume Descriptor File ---- */

enum status vdf_open(struct bfs *bfs, struct task *task, struct volume *volume);
void vdf_close(struct volume *volume);
enum status vdf_read(struct bfs_task *task, struct volume *volume, uint32_t index,
                     uint8_t bytes[DESCRIPTOR_SIZE]);

/* Make it certain that the next write-out can store a file's descriptor, or its standing. */
enum status vdf_prepare_descriptor(struct bfs_task *task, const struct bfs_file *file);
enum status vdf_prepare_standing(struct bfs_task *task, struct bfs_file *file);

/* One past the highest index that can be in use. */
uint64_t vdf_end(struct bfs_task *task, struct volume *volume);

/* Passes over the groups of which nothing is stored: all their indexes are free. */
uint64_t vdf_skip_holes(struct bfs_task *task, struct volume *volume, uint64_t index);

/* The next index that can be in use; it looks for holes only at the start of a group. */
uint64_t vdf_next(struct bfs_task *task, struct volume *volume, uint64_t index);

/* The next index worth trying after one that cannot be read: a lost section hides whole groups. */
uint64_t vdf_skip_damage(struct bfs_task *task, struct volume *volume, uint64_t index);

/* Moves `*index` up to the first whose stored standing is the one asked for; UINT64_MAX: none. */
enum status vdf_seek(struct bfs_task *task, struct volume *volume, enum standing standing,
                     uint64_t *index);

/* An index that the map calls free, and that no other task has been given. */
enum status vdf_take_index(struct bfs_task *task, struct volume *volume, uint32_t *index);

/* Stores the dirty descriptors and the VDFs, and sets the anchors. The gate must be shut. */
enum status vdf_write_out(struct bfs *bfs, struct task *task);

/* Leads a walk through a VDF and the files in it. */
struct vdf_walker {
    struct fosm_walker walker;
    struct fosm *fosm;
};

struct vdf_walker vdf_walker_for(const struct bfs *bfs);

/* ---- avdf.c: descriptors in core ---- */

enum status avdf_init(struct bfs *bfs, uint64_t core);
void avdf_destroy(struct bfs *bfs);
enum status avdf_pin(struct bfs_task *task, uint16_t volume, uint32_t index, struct bfs_file **out);
void avdf_unpin(struct bfs *bfs, struct bfs_file *file); /* accepts NULL */
enum status avdf_make_dirty(struct bfs_task *task, struct bfs_file *file);
bool avdf_is_pressed(const struct bfs *bfs);

/* These are called within the disable. */
enum status avdf_pin_within(struct bfs_task *task, uint16_t volume, uint32_t index,
                            struct bfs_file **out);
void avdf_pin_again(struct bfs_file *file);
void avdf_unpin_within(struct bfs *bfs, struct bfs_file *file);
void avdf_make_clean(struct bfs *bfs, struct bfs_file *file);

/* Drops the entries of a committed volume that is not online. False if one of them is open. */
bool avdf_vacate(struct bfs *bfs, const struct volume *volume);

/* ---- latch.c: who may use a file now ---- */

/* For a VDF. Called outside the disable. */
void latch_enter(struct bfs_task *task, struct latch *latch, bool to_write);
void latch_leave(struct bfs_task *task, struct latch *latch);

/* Visits or claims a file that a handle pins. */
enum status latch_pinned(struct bfs_task *task, struct bfs_file *file, bool to_write);

/* As bfs_latch_exclusive(), for whatever file has the index. */
enum status claim_index(struct bfs_task *task, uint16_t volume, uint32_t index,
                        struct bfs_file **out);

/* Call before altering a claimed file. */
enum status claim_touch(struct bfs_task *task, struct bfs_file *file);

/* Ends the visit and the claims, putting the descriptors back unless they are to be kept. */
void claims_release(struct bfs_task *task, bool keep);

/* Notes, within the disable, what the task should wait for before its next attempt. */
void obstacle_set(struct bfs_task *task, struct bfs_file *file, enum obstacle kind);

/* ---- attempt.c ---- */

/* Within the disable: sleeps a while on the file. False if the request has waited long enough. */
bool attempt_wait(struct bfs_task *task, struct bfs_file *file);

/* ---- lock.c ---- */

/* Whether the task may change a claimed record file now. */
enum status lock_check(struct bfs_task *task, struct bfs_file *file, uint64_t combination);

/* STATUS_BUSY if another task has locked a claimed file, which is then not to be deleted. */
enum status lock_check_deletion(struct bfs_task *task, struct bfs_file *file);
bool lock_is_set(struct bfs *bfs, const struct bfs_file *file);

/* Within the disable. A turn lasts until it is ended. False if it did not come in time. */
bool lock_await_turn(struct bfs_task *task, struct bfs_file *file);
void lock_end_turn(struct bfs_task *task);

/* ---- gate.c: commits ---- */

/* Sets `*must_free` if only an attempt that gives space back is to be kept. */
enum status gate_enter(struct bfs *bfs, struct task *task, bool *must_free);
void gate_leave(struct bfs *bfs, bool changed);

/* For an attempt that has paused. */
void gate_reenter(struct bfs *bfs);

/* Keeps changing attempts and commits out, so that the holder may alter the store itself. */
void gate_hold(struct bfs *bfs);
enum status gate_commit_held(struct bfs *bfs, struct task *task);
void gate_release(struct bfs *bfs);

/* One task at a time manages the store's volumes. */
void gate_begin_managing(struct bfs *bfs);
enum status gate_end_managing(struct bfs *bfs, enum status status);

/* ---- store.c ---- */

/* Everything but the FOSM. The caller stops the store, whatever this returns. */
enum status store_begin(uint64_t core, struct bfs **out);

/* What is left of `core` for the layers beneath. */
uint64_t store_core_beneath(uint64_t core);

/* ---- snapshots.c ---- */

/* Frees what only deleted snapshots reach. For the task that manages the store. */
enum status snapshots_reap(struct bfs *bfs, struct task *task);

/* ---- upkeep.c: for the task that manages the store ---- */

/* The gate is held, and nothing has been written to the volume since its last commit. */
enum status upkeep_rebuild(struct bfs *bfs, struct task *task, uint16_t volume);

/* As bfs_rebuild(). */
enum status upkeep_mend(struct bfs *bfs, struct task *task, bool all, bool *has_mended);

/* ---- volumes.c ---- */

/* Takes up the volumes that the FOSM has opened. */
enum status volumes_start(struct bfs *bfs, struct task *task);

/* Within the disable: whether the volume's files can be reached. */
enum status volume_check(struct bfs *bfs, struct task *task, uint16_t number);

/* ---- settle.c: the end of a changing attempt ---- */

/* Frees what the attempt has left without links, and charges the owners. Nothing fails after it. */
enum status settle(struct bfs_task *task);

/* Frees a file, in as many attempts as that takes, if it has no links and is not open. */
void settle_orphan(struct bfs_task *task, struct file_id id);

/* Frees the drafts of the handles that the task's last attempt revoked. */
void settle_drafts(struct bfs_task *task);

/* Frees the files that were open but nameless at the volume's last commit. */
enum status settle_volume(struct bfs *bfs, struct task *task, struct volume *volume);

/* ---- companion.c ---- */

/* Pins a file's companion, which that file's latch guards. NULL if it has none. */
enum status companion_pin(struct bfs_task *task, const struct bfs_file *file, enum companion which,
                          struct bfs_file **out);

enum status companion_drop(struct bfs_task *task, struct bfs_file *file, enum companion which);

/* A request that changes nothing. A file without that companion has an empty one. */
enum status companion_read(struct bfs_task *task, const struct bfs_file *file, enum companion which,
                           struct keyed_request *request);

/* Makes the companion if need be, and drops it once it is empty. Sets `*holds` to what is left. */
enum status companion_change(struct bfs_task *task, struct bfs_file *file, enum companion which,
                             struct keyed_request *request, struct fosm_file_info *holds);

/* ---- file.c ---- */

/* The root directory and each user's own cannot be removed, so no one record may take them. */
bool file_needs_twins(const struct bfs_file *file);

/* Makes and claims a file with the volume and the owner of `like`. */
enum status file_create_beside(struct bfs_task *task, const struct bfs_file *like,
                               enum file_type type, enum organization organization,
                               struct bfs_file **out);

/*
 * Touches a file and sets its ctime, and its mtime too if its contents change. See
 * bfs_task_act_for() for what another user's change clears.
 */
enum status file_stamp(struct bfs_task *task, struct bfs_file *file, bool contents);

/* ---- access.c ---- */

static inline const char *access_verb(enum access mode)
{
    return mode & ACCESS_WRITE ? "writing" : "reading";
}

/* What today's rights allow of a file in a snapshot. */
enum status access_defer(struct bfs_task *task, const struct bfs_file *file,
                         struct bfs_requester asker, enum access *allowed);

/* STATUS_DENIED unless the rights let the account have `mode`, by its own name or by a link. */
enum status access_require(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                           enum access mode);

/* Other users may read on, but no longer write: the owner has no name left to revoke them by. */
void access_note_deletion(struct bfs_file *file);

/* ---- handle.c. These are called within the disable. ---- */

/* A handle of another's that rules `mode` out; NULL if there is none. */
const struct bfs_handle *interlock_find(const struct bfs_file *file, const struct bfs_task *task,
                                        enum access mode, bool for_records);

/* At the end of a claim: takes from the file's handles what they were to lose, if `keep` is set. */
void handles_update(struct bfs_task *task, struct bfs_file *file, bool keep);
void handle_free(struct bfs *bfs, struct bfs_handle *handle);

#endif
