/*
 * The Basic File System (BFS): from a file's identifier to its descriptor. It checks keys, access
 * rights, interlocks and quotas, and decides when to commit. Each volume keeps its descriptors in a
 * Volume Descriptor File (VDF); those in use are in the Active Volume Descriptor File (AVDF).
 *
 * All work on files is done in attempts:
 *
 *     enum status status = STATUS_AGAIN;
 *     while (bfs_transact(task, BFS_TO_CHANGE, wait_ms, &status))
 *         status = work(task);
 *
 * 1. An attempt that returns an error is undone. A commit holds all of an attempt or none of it.
 * 2. An attempt reads a file by visiting it, and alters one by claiming it. Claims last to its end
 *    and may be taken in any order: where two tasks could wait for each other, the younger one's
 *    attempt is undone and made again. So the work must pass every STATUS_AGAIN up, and must leave
 *    no trace outside the store that a second run would mind.
 * 3. A file lives while it has links, or is open by a handle that has not been revoked.
 */
#ifndef BFS_H
#define BFS_H

#include "base/file.h"
#include "base/keyed.h"
#include "base/records.h"
#include "base/store.h"
#include "base/task.h"

#define BFS_GRANTS_MAX 4096 /* users named in one file's Access Rights File */

/* The first file made in a store. */
#define BFS_ROOT ((struct file_id){.key = 1, .index = 1, .volume = 0})

struct bfs;
struct bfs_task;
struct bfs_file;
struct bfs_handle;

/* ---- Stores ---- */

enum status bfs_format(struct task *task, const struct format_options *options);

/*
 * Opens a store, within `core` bytes for this layer and those beneath, and frees the files that
 * were open but nameless at its last commit.
 */
enum status bfs_start(struct task *task, const struct store_options *options, uint64_t core,
                      struct bfs **out);

/* Drops what has not been committed. Every task and view must have gone. Accepts NULL. */
void bfs_stop(struct bfs *bfs);

/* Whether no file has ever been made in the store. */
bool bfs_is_blank(struct bfs *bfs);

/* Makes every finished attempt durable. Not to be called within one. */
enum status bfs_sync(struct bfs *bfs, struct task *task);
bool bfs_is_dirty(struct bfs *bfs);

void bfs_report(struct bfs *bfs, struct store_report *report);

/* ---- Volumes. These are durable when they return, and are no part of an attempt. ---- */

enum status bfs_attach(struct bfs *bfs, struct task *task, const struct attachment *attachment);

/* STATUS_BUSY while a file on it is open. Afterwards its files give STATUS_OFFLINE. */
enum status bfs_detach(struct bfs *bfs, struct task *task, const char *name);

/* To `size` bytes; with 0, to the size of its device. */
enum status bfs_grow(struct bfs *bfs, struct task *task, const char *name, uint64_t size);

/* Gives the free space of the attached volumes back to their hosts, in bounded steps. */
enum status bfs_trim(struct bfs_task *task, struct trim *trim);

/*
 * Rebuilds the bit maps in which damage has been met or, with `all`, every one. Changes wait
 * meanwhile. Starting, attaching, a backup and deleting a snapshot do this by themselves.
 */
enum status bfs_rebuild(struct bfs *bfs, struct task *task, bool all, bool *has_mended);

/* Of the volume in a file's identifier, attached or not. Empty if the store has no such volume. */
const char *bfs_volume_name(struct bfs *bfs, uint16_t volume);

/* ---- Snapshots, views and backups. Not to be called within an attempt. ---- */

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

/* ---- Tasks and attempts ---- */

enum status bfs_task_new(struct bfs *bfs, struct task *task, struct bfs_task **out);

/* Its handles must have been closed. Accepts NULL. */
void bfs_task_free(struct bfs_task *task);

/* Makes the task one with `leader` as far as handles and interlocks go. It must be freed first. */
void bfs_task_join(struct bfs_task *task, const struct bfs_task *leader);

/*
 * Says whose account the task works for. Whatever it changes in another's regular file then clears
 * that file's set-user-ID and set-group-ID bits and its capabilities.
 */
void bfs_task_act_for(struct bfs_task *task, struct file_id account);

/* For a task in a snapshot's view: has its rights looked up afresh, at each use, by `present`. */
void bfs_task_check_rights_by(struct bfs_task *task, struct bfs_task *present);

/*
 * Says that the task learns late of a close, so that others give its interlocks a moment to lift.
 */
void bfs_task_closes_late(struct bfs_task *task);

/* What a kept attempt did to a file that it did not make. */
struct bfs_change {
    struct file_id id;
    uint32_t owner;
    bool is_shared;  /* before or after */
    bool is_drastic; /* its contents, its rights or its existence, not only its attributes */
};

/* Embed it in the state that `changed` needs. It is called while the file is still claimed. */
struct bfs_observer {
    void (*changed)(struct bfs_observer *observer, const struct bfs_change *change);
};

void bfs_task_observe(struct bfs_task *task, struct bfs_observer *observer);

enum bfs_purpose {
    BFS_TO_READ, /* claims nothing, and so never waits for a commit */
    BFS_TO_CHANGE,
};

/*
 * Ends the task's attempt, if it is making one, with the result `*status`, and returns whether to
 * make another. When it returns false, `*status` is final. Work that an interlock stops is tried
 * again for `wait_ms`.
 */
bool bfs_transact(struct bfs_task *task, enum bfs_purpose purpose, uint32_t wait_ms,
                  enum status *status);

/*
 * Put these around long reading in a changing attempt, so that commits need not wait for it, nor
 * other users for those commits. In between, the attempt keeps its claims and may only read. Once
 * it has altered something it no longer pauses. Resuming from a pause ends the visit.
 */
void bfs_pause(struct bfs_task *task);
void bfs_resume(struct bfs_task *task);

/*
 * Declares that the attempt gives space back, so that neither a full volume nor a quota stops it.
 */
void bfs_will_free(struct bfs_task *task);

/* Lets this transaction take the owner over quota. It is still charged; a full volume stops it. */
void bfs_waive_quota(struct bfs_task *task);

/*
 * Finds a file to read; STATUS_STALE_LINK if the key is not its key. `*out` is good until the
 * task's next visit, claim or creation, or to the end of the attempt if the task has claimed the
 * file.
 */
enum status bfs_latch_shared(struct bfs_task *task, struct file_id id, struct bfs_file **out);

enum status bfs_latch_exclusive(struct bfs_task *task, struct file_id id, struct bfs_file **out);

/* Moves `*id`, at first all zeros, on to the next file that has links, and visits it. */
enum status bfs_latch_next(struct bfs_task *task, struct file_id *id, struct bfs_file **out);

/* Visits or claims whatever has the volume and the index, be it nothing: the key is not checked. */
enum status bfs_latch_index(struct bfs_task *task, struct file_id id, bool claim,
                            struct bfs_file **out);

/* ---- Descriptors. Functions that alter a file need it claimed, and set its times. ---- */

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

/* Within a changing attempt. */
enum status bfs_choose_volume(struct bfs_task *task, const struct bfs_placement *placement,
                              uint16_t *volume);

/* Makes and claims a file without links. */
enum status bfs_create(struct bfs_task *task, const struct bfs_template *template,
                       struct bfs_file **out);

struct file_id bfs_id(const struct bfs_file *file);
enum file_type bfs_type(const struct bfs_file *file);
uint32_t bfs_links(const struct bfs_file *file);
void bfs_describe(const struct bfs_file *file, struct file_info *info);

/* The index of the owner's account, which lasts as long as the file does. */
uint32_t bfs_owner(const struct bfs_file *file);

/* Makes and claims an empty, linkless, regular file with the volume and the owner of `like`. */
enum status bfs_create_beside(struct bfs_task *task, const struct bfs_file *like,
                              struct bfs_file **out);

enum status bfs_add_links(struct bfs_task *task, struct bfs_file *file, int32_t count);
enum status bfs_set_attributes(struct bfs_task *task, struct bfs_file *file,
                               const struct file_attributes *attributes);

/* What the layer above keeps in a directory's descriptor. */
struct bfs_directory {
    struct file_id parent;
    uint8_t flags;
};

struct bfs_directory bfs_directory(const struct bfs_file *directory);
enum status bfs_set_directory(struct bfs_task *task, struct bfs_file *directory,
                              struct bfs_directory place);

/* A file costs its owner its descriptor and its physical records, in bytes. */
struct bfs_balance {
    uint64_t quota; /* 0: none */
    uint64_t used;
};

uint64_t bfs_cost(const struct bfs_file *file);
struct bfs_balance bfs_balance(struct bfs_task *task, const struct bfs_file *account);
enum status bfs_set_quota(struct bfs_task *task, struct bfs_file *account, uint64_t quota);

/* ---- Contents. STATUS_WRONG_TYPE if the file has another organization. ---- */

enum status bfs_read(struct bfs_task *task, struct bfs_file *file, uint64_t offset, uint8_t *bytes,
                     size_t size, size_t *done);
enum status bfs_find_data(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                          struct extent *data);
enum status bfs_find_piece(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                           struct file_piece *piece);
enum status bfs_write(struct bfs_task *task, struct bfs_file *file, uint64_t offset,
                      struct span bytes);
/* Writes at the end of the file, and sets `*offset` to where that was. */
enum status bfs_append(struct bfs_task *task, struct bfs_file *file, struct span bytes,
                       uint64_t *offset);
enum status bfs_truncate(struct bfs_task *task, struct bfs_file *file, uint64_t length);
enum status bfs_punch(struct bfs_task *task, struct bfs_file *file, struct extent hole);

/* The attempt may go on after STATUS_EXISTS and STATUS_NOT_FOUND. */
enum status bfs_keyed(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request);

/* Leaves a file empty and direct, whatever it was, and damaged or not. */
enum status bfs_clear(struct bfs_task *task, struct bfs_file *file);

/* Exchanges the contents of two files of one volume. */
enum status bfs_swap(struct bfs_task *task, struct bfs_file *a, struct bfs_file *b);

/* A request on the file's extended attributes, whose names are the record keys. */
enum status bfs_xattr(struct bfs_task *task, struct bfs_file *file, struct keyed_request *request);

/*
 * ---- Rights and interlocks. Between tasks, a file has many readers or one writer; but those who
 * come for its records never shut one another out. ----
 */

/* Who asks for a file, and how they came to it. */
struct bfs_requester {
    struct file_id account;
    enum access link; /* what their link may do; ACCESS_NONE: they came by the owner's own name */
    bool for_records;
};

/*
 * What the rights let the asker do. STATUS_STALE_LINK for a link to a file that has been deleted.
 */
enum status bfs_allowed(struct bfs_task *task, struct bfs_file *file, struct bfs_requester asker,
                        enum access *allowed);

/* Checks the rights, and then the interlock, for the time of this visit or claim. */
enum status bfs_check_access(struct bfs_task *task, struct bfs_file *file,
                             struct bfs_requester asker, enum access mode);

/*
 * Admits the asker until bfs_close(). If the attempt is undone, so is this. An attempt opens at
 * most two files, and one that it has only visited must be the last that it visits.
 */
enum status bfs_open(struct bfs_task *task, struct bfs_file *file, struct bfs_requester asker,
                     enum access mode, struct bfs_handle **out);

/*
 * Says that a nameless file holds new contents for the claimed file of `target`. Whoever narrows
 * what that handle allows frees the draft too, although it is open.
 */
void bfs_tie_draft(struct bfs_handle *target, const struct bfs_file *draft);

/* Visits the handle's file, or claims it in a changing attempt. STATUS_DENIED once revoked. */
enum status bfs_use(struct bfs_task *task, const struct bfs_handle *handle, enum access mode,
                    struct bfs_file **out);

/* What the handle still allows. For a task that is using it. */
enum access bfs_handle_mode(const struct bfs_handle *handle);

/* What the task's handles on a visited file allow between them. */
enum access bfs_held(struct bfs_task *task, const struct bfs_file *file);

/* Whether links of other users may lead to the file. */
bool bfs_is_shared(const struct bfs_file *file);

/* Not to be called within an attempt. Accepts NULL. */
void bfs_close(struct bfs_task *task, struct bfs_handle *handle);

struct bfs_protection {
    struct rights rights;
    bool drops_grants;      /* all of them, first */
    struct file_id grantee; /* an account; key 0: none */
    enum access grant;      /* ACCESS_NONE revokes */
};

/* Takes from open handles, for good, whatever the new rights do not allow. */
enum status bfs_protect(struct bfs_task *task, struct bfs_file *file,
                        const struct bfs_protection *protection);

/* Takes the entries of an Access Rights File. Embed it in the state that `take` needs. */
struct bfs_grant_lister {
    void (*take)(struct bfs_grant_lister *lister, uint64_t account_key, enum access access);
};

enum status bfs_list_grants(struct bfs_task *task, struct bfs_file *file,
                            struct bfs_grant_lister *lister);

/* ---- Record files and chains. STATUS_WRONG_TYPE if the file holds bytes. ---- */

bool bfs_has_records(const struct bfs_file *file);

/* Makes an empty, regular file a record file. */
enum status bfs_define_records(struct bfs_task *task, struct bfs_file *file,
                               const struct record_definition *definition);
enum status bfs_describe_records(struct bfs_task *task, struct bfs_file *file,
                                 struct record_info *info);

enum status bfs_salvage_records(struct bfs_task *task, struct bfs_file *file,
                                struct record_salvage *salvage);

/* Checks that a batch is made of actions, and finds the access that they need. */
enum status bfs_validate_batch(struct bfs_task *task, struct record_batch *batch,
                               enum access *mode);

/*
 * Runs a batch on a file to which `account` has been admitted. Where a chain leads to another file
 * the account needs rights to that too. Ends the visit to any other file.
 */
enum status bfs_run_batch(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                          struct record_batch *batch);

/* Both files are claimed, and have one owner. */
enum status bfs_define_group(struct bfs_task *task, struct bfs_file *mother,
                             struct bfs_file *daughter, const char *name);

/* By either of its files. `*left` is set up for bfs_sweep_group(), which frees its links' space. */
struct bfs_dropped_group {
    struct file_id daughter;
    uint32_t group;
};

enum status bfs_drop_group(struct bfs_task *task, struct bfs_file *file, const char *name,
                           struct bfs_dropped_group *left);
enum status bfs_sweep_group(struct bfs_task *task, struct bfs_dropped_group remains, bool *more);

/* STATUS_CHAINED if the file is in a chain group, and so must keep its records. */
enum status bfs_require_unchained(struct bfs_task *task, struct bfs_file *file);

/* The copying of a record file, a part in each attempt. Its caller zeroes it, and frees `cells`. */
struct bfs_copy {
    bool keeps_groups;
    uint8_t fill; /* 0: as the file has it */
    enum organization organization;
    struct key_buffer last; /* of the cells taken out */
    uint8_t *cells;
    size_t size; /* 0 once all has been copied */
    size_t capacity;
};

/* The next part comes out of one file and goes into an empty one, which may be in another store. */
enum status bfs_copy_out(struct bfs_task *task, struct bfs_file *file, struct bfs_copy *copy);
enum status bfs_copy_in(struct bfs_task *task, struct bfs_file *file, const struct bfs_copy *copy);

/*
 * Locks a record file that is open for writing, until it is unlocked or the handle is closed or
 * loses that right. Tasks get their turns in order. Meanwhile only this task, and those that give
 * the combination, change the file; with a combination of 0 nobody does. No other task
 * deletes it, and a deleted file gives STATUS_NOT_FOUND. Not within an attempt.
 */
enum status bfs_lock(struct bfs_task *task, struct bfs_handle *handle, uint64_t combination,
                     uint32_t wait_ms);

/* A combination of 0 does for the task's own lock. */
enum status bfs_unlock(struct bfs_task *task, struct bfs_file *file, uint64_t combination);

/* ---- Repairing a store that only one task uses ---- */

/* In which of a file's parts some records could not be read. */
struct bfs_losses {
    bool entries; /* of a directory */
    bool grants;
    bool xattrs;
};

/* Leaves in each of those parts of a claimed file only the records that can be read. */
enum status bfs_drop_damage(struct bfs_task *task, struct bfs_file *file,
                            struct bfs_losses *losses);

/* Adds up what each account's files cost. Not within an attempt; all volumes must be attached. */
enum status bfs_count_costs(struct bfs_task *task);

/* Sets what a claimed account has used to that sum. */
enum status bfs_correct_balance(struct bfs_task *task, struct bfs_file *account);

/* ---- Checking a store that nobody changes. Faults go to the audit; errors are returned. ---- */

enum status bfs_audit_begin(struct bfs_task *task, struct audit *audit);

/* Counts `links` links to a visited file. The first time, which it reports, checks all it holds. */
enum status bfs_audit_file(struct bfs_task *task, struct bfs_file *file, uint32_t links,
                           struct audit *audit, bool *first);

/* Checks the files not yet seen and, but for a snapshot, links, accounts and the free space. */
enum status bfs_audit_end(struct bfs_task *task, struct audit *audit);

#endif
