/*
 * The File Organization Strategy Modules (FOSM): from a file address, or a record key, to physical
 * records (disk blocks). A direct file is an array of bytes; a keyed file is a B+tree.
 *
 * A file's physical records hang from its File Index Table (FIT), a radix tree like an inode's
 * indirect blocks, whose nodes are called sections. The buffer cache has two parts: the Active File
 * Index Table (AFIT) holds sections, and the Buffer Control Table (BCT) all other records.
 *
 * 1. All that a task alters makes one change: a transaction, which is kept or undone as a whole.
 *    Neither of those two can fail. After any error, the only thing to do with a change is to undo
 *    it.
 * 2. The caller lets nobody else use a file from the first time a change alters it until the change
 *    ends. Otherwise any number of tasks may read it.
 * 3. Kept changes stay in core until fosm_write_out(). No change may be under way during that or
 *    fosm_seal(). Reads may.
 *
 * Any call that reads a file may give STATUS_DAMAGED, STATUS_IO or STATUS_NO_MEMORY. One that
 * alters a file may also give STATUS_NO_SPACE, or STATUS_AGAIN if a commit would make room. A
 * `volume` is the number of an attached volume unless a comment says otherwise.
 */
#ifndef FOSM_H
#define FOSM_H

#include "base/file.h"
#include "base/keyed.h"
#include "base/records.h"
#include "base/store.h"
#include "base/task.h"

#define FOSM_STATE_SIZE  136 /* the FOSM's part of a descriptor; all zeros is an empty file */
#define FOSM_ANCHOR_SIZE 160
#define FOSM_FILE_CORE   480 /* the most bytes that a struct fosm_file takes */

struct fosm;
struct fosm_task;
struct fosm_file;

/* ---- Stores. Most of these calls pass through to the ASM, whose rules apply. ---- */

/* Makes a store of one empty volume, whose anchor is all zeros. */
enum status fosm_format(struct task *task, const struct format_options *options);

/*
 * Opens a store at its last commit. This layer and those beneath keep within `core` bytes, except
 * for what waits to be written.
 */
enum status fosm_open(struct task *task, const struct store_options *options, uint64_t core,
                      struct fosm **out);

/* Drops what has not been committed. Every file must have been closed. Accepts NULL. */
void fosm_close(struct fosm *fosm);

/* An entry of the symbolic volume map. */
struct fosm_volume_info {
    struct volume_identity identity;
    uint32_t record_size; /* 0: not attached */
};

/* Describes any volume, attached or not. False past the store's last. */
bool fosm_volume_info(struct fosm *fosm, uint16_t volume, struct fosm_volume_info *info);

/* Bytes that new data can take on an attached volume. */
uint64_t fosm_room(struct fosm *fosm, uint16_t volume);

/*
 * The slow part of attaching a volume: opens and checks its device. One task at a time manages
 * volumes, and only this call of the four may overlap a change or a commit.
 */
enum status fosm_prepare_attach(struct fosm *fosm, struct task *task,
                                const struct attachment *attachment);

/* Attaches the volume that has been prepared successfully, and returns its number. */
uint16_t fosm_attach(struct fosm *fosm);

/* Not for volume 0. Its files must be closed, and all that was done to it committed. */
void fosm_detach(struct fosm *fosm, struct task *task, uint16_t volume);

/* Makes the volume `size` bytes long; with 0, as long as its device. It cannot shrink. */
enum status fosm_grow(struct fosm *fosm, struct task *task, uint16_t volume, uint64_t size);

/* One bounded step in discarding the free space of a volume. It counts as a change. */
enum status fosm_trim(struct fosm *fosm, struct task *task, uint16_t volume,
                      struct trim_step *step);

/* Gets the anchor: the bytes in the volume's label from which the layer above reaches all files. */
void fosm_get_anchor(struct fosm *fosm, uint16_t volume, uint8_t anchor[FOSM_ANCHOR_SIZE]);

/* Sets the anchor that the next commit stores. Only for the task that is about to seal. */
void fosm_set_anchor(struct fosm *fosm, uint16_t volume, const uint8_t anchor[FOSM_ANCHOR_SIZE]);

/* As asm_use_feature(). */
void fosm_use_feature(struct fosm *fosm, enum feature feature);

/* Creates, deletes or lists snapshots, as asm_snapshot(). Call it immediately after a commit. */
enum status fosm_snapshot(struct fosm *fosm, struct task *task, struct snapshot_request *request);

/* One bounded step in freeing what only deleted snapshots reach. It counts as a change. */
enum status fosm_reclaim(struct fosm *fosm, struct task *task, bool *more);

/*
 * Opens a read-only store, with its own `core`, that shows a snapshot or, with NULL, the commit
 * that has just been made; see asm_open_view(). Close it with fosm_close(), before `fosm`.
 */
enum status fosm_open_view(struct fosm *fosm, struct task *task, const char *snapshot,
                           uint64_t core, struct fosm **out);

enum fosm_pressure {
    FOSM_NO_PRESSURE,
    FOSM_NEEDS_WRITE_OUT,
    FOSM_NEEDS_COMMIT,
};

/* What the caller should do to relieve core or space. Any task may ask at any time. */
enum fosm_pressure fosm_pressure(struct fosm *fosm);

/* Tables are written after the other files, because they are patched with those files' states. */
enum fosm_class {
    FOSM_ORDINARY,
    FOSM_TABLE,
};

/* Writes the kept changes of a class of files. What a failure leaves unwritten stays in core. */
enum status fosm_write_out(struct fosm *fosm, struct task *task, enum fosm_class class);

/*
 * The first step of a commit: ends the generation. Both classes must have been written out. After a
 * failure it can be tried again.
 */
enum status fosm_seal(struct fosm *fosm, struct task *task);

/* The second step: makes the sealed generation durable, as asm_commit(). Changes may go on. */
enum status fosm_commit(struct fosm *fosm, struct task *task);

/* Fails if the store takes no changes: it is read-only, or a commit has failed for good. */
enum status fosm_check_writable(struct fosm *fosm, struct task *task);

/* Fills in the AFIT and the BCT, and the parts of the layers beneath. */
void fosm_report(struct fosm *fosm, struct store_report *report);

/* ---- Tasks and changes ---- */

/* Makes the FOSM's state for `task`, which must outlive it. One thread at a time may use it. */
enum status fosm_task_new(struct fosm *fosm, struct task *task, struct fosm_task **out);

/* Its last change must have been kept or undone. Accepts NULL. */
void fosm_task_free(struct fosm_task *task);

/* Lets the change under way use up the reserve of a full volume, because it gives space back. */
void fosm_will_free(struct fosm_task *task);

/*
 * Call it before fosm_keep(). STATUS_NO_SPACE if keeping the change would leave a volume's reserve
 * short; the change must then be undone.
 */
enum status fosm_confirm(struct fosm_task *task);

/* Ends the change, and leaves it for the next write-out. It is not durable until a commit. */
void fosm_keep(struct fosm_task *task);

/* Ends the change, and puts every file that it altered back as it was. */
void fosm_undo(struct fosm_task *task);

/* ---- Files ---- */

/* The file from which a clone borrows records; see "Clones". All zeros: there is none. */
struct fosm_base {
    uint64_t generation; /* what this one or an earlier one wrote is borrowed */
    uint32_t index;      /* these two are the caller's name for the base */
    uint16_t key;
    uint32_t records; /* the most that it, or a base of its own, was given; at most UINT32_MAX */
};

struct fosm_file_info {
    enum organization organization;
    uint64_t length;    /* of its address space */
    uint64_t allocated; /* bytes in its physical records, those of the FIT included, but no twin */
    uint64_t entries;   /* cells of its tree */
    uint64_t content;   /* bytes in their keys and values */
    struct fosm_base base;
};

/*
 * Makes a handle from a stored state; STATUS_DAMAGED if that is malformed. It reads no device. The
 * caller must not have two handles on a file that changes.
 */
enum status fosm_file_open(struct fosm *fosm, struct task *task, uint16_t volume,
                           enum fosm_class class, const uint8_t state[FOSM_STATE_SIZE],
                           struct fosm_file **out);

/* Sets whether each record is written with a twin, as in a table. No record may be dirty. */
void fosm_write_twice(struct fosm_file *file, bool twice);

/* Changes that have not been written out are lost. None may be under way. Accepts NULL. */
void fosm_file_close(struct fosm_file *file);

/* The state to store. The file must have been written out since it last changed. */
void fosm_file_state(const struct fosm_file *file, uint8_t state[FOSM_STATE_SIZE]);

/* The file as it is in core, with the change under way. It reads no device. */
struct fosm_file_info fosm_file_info(const struct fosm_file *file);

/* The fingerprint of the largest part that holds `offset`, at a level no higher than `level`. */
enum status fosm_fingerprint(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                             uint32_t level, struct fingerprint *out);

/* Chooses the organization of an empty file. */
void fosm_organize(struct fosm_task *task, struct fosm_file *file, enum organization organization);

/* Exchanges the contents of two files of one volume. */
void fosm_swap(struct fosm_task *task, struct fosm_file *a, struct fosm_file *b);

/* Whether the file has more records, or more index to read, than one change should free. */
bool fosm_is_large(const struct fosm_file *file);

/*
 * Frees all of a file that is not large, leaving it empty and direct. Of a large one it frees a
 * part, and the rest can then only be freed: call it again, in a new change, until the length is 0.
 * Damage does not stop it.
 */
enum status fosm_free_some(struct fosm_task *task, struct fosm_file *file);

/*
 * ---- Clones. A record always has one owner, who alone releases it. ----
 *
 * A file is cloned by giving its records to a *base*: a file that nobody reads. The file and its
 * clones, the base's *users*, then borrow from it. A base may be the user of an older one. Whatever
 * moves contents to another file takes their base along. The caller stores each file's base, counts
 * the users, and frees a base only when it has none.
 */

/* For a file that has just been opened. */
void fosm_set_base(struct fosm_file *file, struct fosm_base base);

enum fosm_cloning {
    FOSM_CLONE_NOW,          /* the file owns no records */
    FOSM_CLONE_WITH_BASE,    /* after fosm_make_base() */
    FOSM_CLONE_AFTER_COMMIT, /* it has changed in this generation */
};

/* What must be done before the file can be cloned. */
enum fosm_cloning fosm_cloning(const struct fosm_file *file);

/* Gives the file's records to an empty one of its volume, which the caller calls `name`. */
void fosm_make_base(struct fosm_task *task, struct fosm_file *file, struct fosm_file *base,
                    struct fosm_base name);

/* Gives an empty file of the volume the same contents and base. It needs FOSM_CLONE_NOW. */
void fosm_clone(struct fosm_task *task, const struct fosm_file *file, struct fosm_file *clone);

/* Counts the bytes of the records that it borrows. It reads only the sections that it owns. */
enum status fosm_count_borrowed(struct fosm_task *task, struct fosm_file *file, uint64_t *bytes);

/*
 * For a base's last user: frees the records that it no longer reaches, gives it the others, and
 * leaves the base empty. STATUS_LIMIT if that is too much for one change; see fosm_shed().
 */
enum status fosm_absorb(struct fosm_task *task, struct fosm_file *user, struct fosm_file *base);

/*
 * One step in freeing those records, while the base goes on owning the others. `*position` is 0 at
 * first, and UINT64_MAX after the last step. The user may change between steps.
 */
enum status fosm_shed(struct fosm_task *task, struct fosm_file *user, struct fosm_file *base,
                      uint64_t *position);

/* ---- The direct organization ---- */

/* Reads up to `size` bytes; fewer only at the end of the file. Holes read as zeros. */
enum status fosm_read(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                      uint8_t *bytes, size_t size, size_t *done);

/*
 * Writes all the bytes, and lengthens the file if need be; a gap becomes a hole. The bytes are not
 * needed after the call. STATUS_TOO_LARGE past FILE_SIZE_MAX.
 */
enum status fosm_write(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                       struct span bytes);

/* Receives most of what is cut from a large file. The caller frees it later, in steps. */
struct fosm_orphan {
    struct fosm_file *file; /* empty, and of the same volume */
    uint64_t records;       /* that the cut removes, counted since the file last changed */
};

/*
 * Counts the physical records that fosm_truncate() would remove, for `struct fosm_orphan`. It
 * alters nothing, but reads all of the index that is to be cut away, and so may take long.
 */
enum status fosm_count_truncate(struct fosm_task *task, struct fosm_file *file, uint64_t length,
                                uint64_t *records);

/* The same for fosm_punch(). */
enum status fosm_count_punch(struct fosm_task *task, struct fosm_file *file, struct extent hole,
                             uint64_t *records);

/*
 * Sets the length: adds a hole, or frees what is cut away. `orphan` is NULL unless the file is
 * large. STATUS_TOO_LARGE past FILE_SIZE_MAX.
 */
enum status fosm_truncate(struct fosm_task *task, struct fosm_file *file, uint64_t length,
                          const struct fosm_orphan *orphan);

/* Zeroes a range and frees the records wholly within it. The length stays. `orphan` is as above. */
enum status fosm_punch(struct fosm_task *task, struct fosm_file *file, struct extent hole,
                       const struct fosm_orphan *orphan);

/* The first run of data at or after `offset`; if there is none, an empty one at the file's end. */
enum status fosm_find_data(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                           struct extent *data);

/* The record, hole or unreadable part of the index in which `offset` lies. It cannot fail. */
struct file_piece fosm_find_piece(struct fosm_task *task, struct fosm_file *file, uint64_t offset);

/* ---- Tables: direct files that are patched in place. A record of zeros is not stored. ---- */

/*
 * Does the part of a patch that can fail, for the record that holds `offset`. That stays valid
 * until tables are next written out. Call it from within a change: it makes a nested one, which is
 * kept at once and may use the reserve if the outer one may.
 */
enum status fosm_prepare_patch(struct fosm_task *task, struct fosm_file *table, uint64_t offset);

/* The bytes at `offset` in a prepared record, for the task that is about to write tables out. */
uint8_t *fosm_patch(struct fosm_file *table, uint64_t offset);

/* ---- The keyed organization ---- */

/*
 * Runs one request on a file that is not direct. STATUS_EXISTS and STATUS_NOT_FOUND alter nothing:
 * the change may go on after them. STATUS_TOO_LARGE if the key or the value is too long.
 */
enum status fosm_keyed(struct fosm_task *task, struct fosm_file *file,
                       struct keyed_request *request);

/*
 * ---- Record files: the keyed and list organizations as users have them, each on one tree. ----
 *
 * Here a record is a user's row. STATUS_EXISTS and STATUS_NOT_FOUND alter nothing. A malformed
 * action gives STATUS_BAD_REQUEST. A result that does not fit gives STATUS_TOO_LARGE and marks the
 * output as full. A record's *id* is its stored key or, in a list file, its number as
 * key_add_number() has it.
 */

/* Keys of the tree that start with this byte are the caller's, to use through fosm_keyed(). */
#define FOSM_CALLER_PREFIX 2

#define FOSM_DEFINITION_SIZE 24

/* The stored form of a definition, which has at most RECORD_FIELDS_MAX fields. */
void fosm_definition_encode(const struct record_definition *definition,
                            uint8_t bytes[FOSM_DEFINITION_SIZE]);

/* False if the bytes are not a valid definition. */
bool fosm_definition_decode(const uint8_t bytes[FOSM_DEFINITION_SIZE],
                            struct record_definition *definition);

/* A record file while one request uses it. Whoever alters a field sets `is_changed`. */
struct fosm_records {
    struct fosm_task *task;
    struct fosm_file *file;
    struct record_definition definition;
    uint64_t count;
    uint64_t bytes;
    uint64_t last_number;
    uint64_t last_cluster; /* the caller allocates these two */
    uint32_t last_group;
    bool is_changed;
};

/* Makes an empty file a record file. STATUS_BAD_REQUEST if the definition is not valid. */
enum status fosm_records_define(struct fosm_task *task, struct fosm_file *file,
                                const struct record_definition *definition);

/* Reads the file's header into `records`, which holds nothing that needs freeing. */
enum status fosm_records_begin(struct fosm_task *task, struct fosm_file *file,
                               struct fosm_records *records);

/*
 * Writes the header back if `is_changed` is set. Call it before the change is kept.
 * STATUS_BAD_REQUEST if the definition has been made invalid.
 */
enum status fosm_records_end(struct fosm_records *records);

/* Fills in all but the lock and the groups. */
enum status fosm_records_describe(const struct fosm_records *records, struct record_info *info);

/* Prefetches the B+tree paths of the first few actions, and returns how many. Only for speed. */
size_t fosm_records_prefetch(const struct fosm_records *records, struct span actions);

/* Runs RECORD_GET. STATUS_NOT_FOUND if there is no such record. */
enum status fosm_records_get(const struct fosm_records *records, const struct record_entry *action,
                             struct record_output *output);

/*
 * Runs one of the four scans, and adds RECORD_END if the records run out. If the output fills up,
 * the results so far stay in it.
 */
enum status fosm_records_scan(const struct fosm_records *records, const struct record_entry *action,
                              struct record_output *output);

/* Sets the id of the record that an action names. STATUS_NOT_FOUND if there is no such record. */
enum status fosm_records_find(const struct fosm_records *records, const struct record_entry *action,
                              struct key_buffer *id);

/* Adds a record to the output; with NULL, only looks for it. `cluster` is a hint, or 0. */
enum status fosm_records_read(const struct fosm_records *records, struct span id, uint64_t cluster,
                              const struct record_entry *action, struct record_output *output);

/* Adds a result that has no record. */
enum status fosm_records_answer(struct record_output *output, enum record_result result,
                                uint64_t number);

/*
 * RECORD_INSERT, _UPDATE, _STORE and _NOTE. New records of a list file that are given the same
 * `cluster`, if it is not 0, are stored together. `*number` is the record's, or its duplicate's.
 */
enum status fosm_records_put(struct fosm_records *records, const struct record_entry *action,
                             uint64_t cluster, uint64_t *number);

/* Removes a record and its entry in the index. STATUS_NOT_FOUND if there is no such record. */
enum status fosm_records_remove(struct fosm_records *records, struct span id);

/* Gives the next few records, however damaged the rest of the file is. Repeat until `is_done`. */
enum status fosm_records_salvage(struct fosm_task *task, struct fosm_file *file,
                                 struct record_salvage *salvage);

/* ---- Walks of whole volumes, for the ASM's backups and rebuilds ---- */

struct fosm_walk;

/* The layer above, which knows what an anchor holds. It calls fosm_walk_file() for each file. */
struct fosm_walker {
    enum status (*walk)(struct fosm_walker *walker, uint16_t volume,
                        const uint8_t anchor[FOSM_ANCHOR_SIZE], const struct fosm_walk *walk);
};

/* Receives those logical records of a file that the walk has not seen before. */
struct fosm_record_reader {
    enum status (*read)(struct fosm_record_reader *reader, uint64_t index, const uint8_t *bytes);
};

/* Adds the records that the file in this state owns to the walk. `reader` may be NULL. */
enum status fosm_walk_file(const struct fosm_walk *walk, const uint8_t state[FOSM_STATE_SIZE],
                           struct fosm_base base, struct fosm_record_reader *reader);

/* Whether damage has been met in the volume's bit map or dead lists. */
bool fosm_needs_rebuild(struct fosm *fosm, uint16_t volume);

/* Derives those afresh by walking every file, as asm_rebuild(), which explains `force`. */
enum status fosm_rebuild(struct fosm *fosm, struct task *task, uint16_t volume,
                         struct fosm_walker *walker, bool force);

/* Call it immediately before the commit that is to be backed up; see asm_backup_prepare(). */
void fosm_backup_prepare(struct fosm *fosm);

/* Lets a later backup build on this one, once the store has made another commit. */
void fosm_backup_announce(struct fosm *view);

/* Copies what is new in a view of a commit to the targets, as asm_backup(). */
enum status fosm_backup(struct fosm *view, struct task *task, struct backup *backup,
                        struct fosm_walker *walker);

/* ---- Checking a store that nobody changes. Faults go to the audit; errors are returned. ---- */

/* Verifies the labels and bit maps, and starts to count the records that files reach. */
enum status fosm_audit_begin(struct fosm_task *task, struct audit *audit);

/*
 * Reads every record of the file from its device, and checks its FIT and its organization. In a
 * snapshot or a clone it skips data that has been found sound. A base comes before its users.
 */
enum status fosm_audit_file(struct fosm_task *task, struct fosm_file *file, struct audit *audit);

/*
 * Checks the records against the header and the index, once fosm_audit_file() has found no fault. A
 * fault is returned, as STATUS_DAMAGED.
 */
enum status fosm_audit_records(const struct fosm_records *records);

/* Compares the records that were reached with the bit maps. Every file must have been audited. */
enum status fosm_audit_end(struct fosm_task *task, struct audit *audit);

#endif
