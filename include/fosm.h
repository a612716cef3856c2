/*
 * The File Organization Strategy Modules (FOSM): from a file address, or a record key, to physical
 * records. A file's records hang from its File Index Table (FIT), a radix tree of sections. The
 * sections in core are the Active File Index Table (AFIT); the other records in core are the
 * buffers of the Buffer Control Table (BCT).
 *
 * 1. All that a task alters makes one change, until that is kept or undone as a whole. Neither of
 *    those two can fail. After any error, the only thing to do with a change is to undo it.
 * 2. The caller lets nobody else use a file from the first time a change alters it until the
 *    change ends. Otherwise any number of tasks may read it.
 * 3. Kept changes stay in core until fosm_write_out(). No change may be under way during that or
 *    fosm_seal(). Reads may.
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
#define FOSM_FILE_CORE   432 /* the most bytes that a struct fosm_file takes */

struct fosm;
struct fosm_task;
struct fosm_file;

/* ---- Stores. These pass on the ASM's promises. ---- */

enum status fosm_format(struct task *task, const struct format_options *options);

/* This layer and those beneath keep within `core` bytes, except for what waits to be written. */
enum status fosm_open(struct task *task, const struct store_options *options, uint64_t core,
                      struct fosm **out);

/* Every file must have been closed. Accepts NULL. */
void fosm_close(struct fosm *fosm);

/* An entry of the symbolic volume map. */
struct fosm_volume_info {
    struct volume_identity identity;
    uint32_t record_size; /* 0: not attached */
};

/* False past the store's last volume. */
bool fosm_volume_info(struct fosm *fosm, uint16_t volume, struct fosm_volume_info *info);

/* Bytes that new data can take on an attached volume. */
uint64_t fosm_room(struct fosm *fosm, uint16_t volume);

/* One task at a time manages volumes. Only the first of these may overlap a change or a commit. */
enum status fosm_prepare_attach(struct fosm *fosm, struct task *task,
                                const struct attachment *attachment);
uint16_t fosm_attach(struct fosm *fosm);
void fosm_detach(struct fosm *fosm, struct task *task, uint16_t volume);
enum status fosm_grow(struct fosm *fosm, struct task *task, uint16_t volume, uint64_t size);

/* A step of trimming counts as a change. */
enum status fosm_trim(struct fosm *fosm, struct task *task, uint16_t volume,
                      struct trim_step *step);

void fosm_get_anchor(struct fosm *fosm, uint16_t volume, uint8_t anchor[FOSM_ANCHOR_SIZE]);
void fosm_set_anchor(struct fosm *fosm, uint16_t volume, const uint8_t anchor[FOSM_ANCHOR_SIZE]);

/* Snapshots and views, on the ASM's terms. A step of reaping counts as a change. */
enum status fosm_snapshot(struct fosm *fosm, struct task *task, struct snapshot_request *request);
enum status fosm_reclaim(struct fosm *fosm, struct task *task, bool *more);
enum status fosm_open_view(struct fosm *fosm, struct task *task, const char *snapshot,
                           uint64_t core, struct fosm **out);

enum fosm_pressure {
    FOSM_NO_PRESSURE,
    FOSM_NEEDS_WRITE_OUT,
    FOSM_NEEDS_COMMIT,
};

enum fosm_pressure fosm_pressure(struct fosm *fosm);

/* Tables are written after the other files, because they are patched with those files' states. */
enum fosm_class {
    FOSM_ORDINARY,
    FOSM_TABLE,
};

/* Writes the kept changes of a class of files. What a failure leaves unwritten stays in core. */
enum status fosm_write_out(struct fosm *fosm, struct task *task, enum fosm_class class);

/* The two steps of a commit. Changes may go on during the second. */
enum status fosm_seal(struct fosm *fosm, struct task *task);
enum status fosm_commit(struct fosm *fosm, struct task *task);

enum status fosm_check_writable(struct fosm *fosm, struct task *task);
void fosm_report(struct fosm *fosm, struct store_report *report);

/* ---- Tasks and changes ---- */

enum status fosm_task_new(struct fosm *fosm, struct task *task, struct fosm_task **out);
void fosm_task_free(struct fosm_task *task);

/* Lets the change under way use up the reserve of a full volume, because it gives space back. */
void fosm_will_free(struct fosm_task *task);

/* Whether the volumes have room to keep the change. */
enum status fosm_confirm(struct fosm_task *task);

void fosm_keep(struct fosm_task *task);
void fosm_undo(struct fosm_task *task);

/* ---- Files ---- */

struct fosm_file_info {
    enum organization organization;
    uint64_t length;    /* of its address space */
    uint64_t allocated; /* bytes in its physical records, those of the FIT included, but no twin */
    uint64_t entries;   /* cells of its tree */
    uint64_t content;   /* bytes in their keys and values */
};

/* Makes a handle from a stored state, which is checked. */
enum status fosm_file_open(struct fosm *fosm, struct task *task, uint16_t volume,
                           enum fosm_class class, const uint8_t state[FOSM_STATE_SIZE],
                           struct fosm_file **out);

/* Whether each record is written with a twin, as a table's always is. No record may be dirty. */
void fosm_write_twice(struct fosm_file *file, bool twice);

/* Changes that have not been written out are lost. Accepts NULL. */
void fosm_file_close(struct fosm_file *file);

/* The state to store. The file must have been written out since it last changed. */
void fosm_file_state(const struct fosm_file *file, uint8_t state[FOSM_STATE_SIZE]);

struct fosm_file_info fosm_file_info(const struct fosm_file *file);

/* Chooses the organization of an empty file. */
void fosm_organize(struct fosm_task *task, struct fosm_file *file, enum organization organization);

/* Exchanges the contents of two files of one volume. */
void fosm_swap(struct fosm_task *task, struct fosm_file *a, struct fosm_file *b);

/* Whether the file has more records, or more index to read, than one change should free. */
bool fosm_is_large(const struct fosm_file *file);

/*
 * Frees all of a file that is not bulky, leaving it empty and direct. Of a bulky one it frees a
 * part and leaves the rest fit only for more of the same. Damage does not stop it.
 */
enum status fosm_free_some(struct fosm_task *task, struct fosm_file *file);

/* ---- The direct organization ---- */

/* Reads up to `size` bytes; fewer only at the end of the file. Holes read as zeros. */
enum status fosm_read(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                      uint8_t *bytes, size_t size, size_t *done);

enum status fosm_write(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                       struct span bytes);

/* Takes most of what is cut from a bulky file, to be shed later. */
struct fosm_orphan {
    struct fosm_file *file; /* empty, and of the same volume */
    uint64_t records;       /* that the cut removes, counted since the file last changed */
};

/* Count for a scrap. These two only read, but they read all of the index that is to be cut away. */
enum status fosm_count_truncate(struct fosm_task *task, struct fosm_file *file, uint64_t length,
                                uint64_t *records);
enum status fosm_count_punch(struct fosm_task *task, struct fosm_file *file, struct extent hole,
                             uint64_t *records);

/* These two free what they cut away. `scrap` is NULL unless the file is bulky. */
enum status fosm_truncate(struct fosm_task *task, struct fosm_file *file, uint64_t length,
                          const struct fosm_orphan *scrap);
enum status fosm_punch(struct fosm_task *task, struct fosm_file *file, struct extent hole,
                       const struct fosm_orphan *scrap);

/* The first run of data at or after `offset`; if there is none, an empty one at the file's end. */
enum status fosm_find_data(struct fosm_task *task, struct fosm_file *file, uint64_t offset,
                           struct extent *data);

/* The piece that holds `offset`, however damaged the file is. */
struct file_piece fosm_find_piece(struct fosm_task *task, struct fosm_file *file, uint64_t offset);

/* ---- Tables: direct files that are patched in place. A record of zeros is not stored. ---- */

/*
 * Does the part of a patch that can fail, for the record that holds `offset`; this holds good until
 * tables are next written out. It is a change of its own, kept at once, and is made from within
 * another, whose purpose it shares.
 */
enum status fosm_prepare_patch(struct fosm_task *task, struct fosm_file *table, uint64_t offset);

/* The bytes at `offset` in a prepared record, for the task that is about to write tables out. */
uint8_t *fosm_patch(struct fosm_file *table, uint64_t offset);

/* ---- The keyed organization ---- */

/* STATUS_EXISTS and STATUS_NOT_FOUND alter nothing: the change may go on after them. */
enum status fosm_keyed(struct fosm_task *task, struct fosm_file *file,
                       struct keyed_request *request);

/*
 * ---- Record files: the keyed and list organizations as users have them, each on one tree. ----
 *
 * STATUS_EXISTS and STATUS_NOT_FOUND alter nothing. A result that does not fit gives
 * STATUS_TOO_LARGE and marks the output as full. A record's *id* is its stored key or, in a list
 * file, its number as key_add_number() has it.
 */

/* Keys of the tree that start with this byte are the caller's, to use through fosm_keyed(). */
#define FOSM_CALLER_PREFIX 2

#define FOSM_DEFINITION_SIZE 24

void fosm_definition_encode(const struct record_definition *definition,
                            uint8_t bytes[FOSM_DEFINITION_SIZE]);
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
    uint64_t last_cluster; /* these two are counted by the caller */
    uint32_t last_group;
    bool is_changed;
};

/* Makes an empty file a record file. */
enum status fosm_records_define(struct fosm_task *task, struct fosm_file *file,
                                const struct record_definition *definition);

enum status fosm_records_begin(struct fosm_task *task, struct fosm_file *file,
                               struct fosm_records *records);
enum status fosm_records_end(struct fosm_records *records);

/* Fills in all but the lock and the groups. */
enum status fosm_records_describe(const struct fosm_records *records, struct record_info *info);

/* Gets ready for the first few of these actions, which is only for speed, and returns how many. */
size_t fosm_records_prefetch(const struct fosm_records *records, struct span actions);

/* RECORD_GET, and the four scans. */
enum status fosm_records_get(const struct fosm_records *records, const struct record_entry *action,
                             struct record_output *output);
enum status fosm_records_scan(const struct fosm_records *records, const struct record_entry *action,
                              struct record_output *output);

/* The id of the record that an action names, which exists. */
enum status fosm_records_find(const struct fosm_records *records, const struct record_entry *action,
                              struct key_buffer *id);

/* Gives a record as a result; with no output, only looks for it. `cluster` is a hint, or 0. */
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
enum status fosm_records_remove(struct fosm_records *records, struct span id);

/* Gives the next few records, however damaged the rest of the file is. */
enum status fosm_records_salvage(struct fosm_task *task, struct fosm_file *file,
                                 struct record_salvage *salvage);

/* ---- Walks of whole volumes, for backups and rebuilds on the ASM's terms ---- */

struct fosm_walk;

/* The layer above, which knows what an anchor holds. It calls fosm_walk_file() for each file. */
struct fosm_walker {
    enum status (*walk)(struct fosm_walker *walker, uint16_t volume,
                        const uint8_t anchor[FOSM_ANCHOR_SIZE], const struct fosm_walk *walk);
};

/* Is shown those logical records of a file that the walk has not dealt with before. */
struct fosm_record_reader {
    enum status (*read)(struct fosm_record_reader *reader, uint64_t index, const uint8_t *bytes);
};

/* Adds the records of the file in this state to the walk. `reader` may be NULL. */
enum status fosm_walk_file(const struct fosm_walk *walk, const uint8_t state[FOSM_STATE_SIZE],
                           struct fosm_record_reader *reader);

bool fosm_needs_rebuild(struct fosm *fosm, uint16_t volume);
enum status fosm_rebuild(struct fosm *fosm, struct task *task, uint16_t volume,
                         struct fosm_walker *walker, bool insists);

void fosm_backup_prepare(struct fosm *fosm);
void fosm_backup_announce(struct fosm *view);
enum status fosm_backup(struct fosm *view, struct task *task, struct backup *backup,
                        struct fosm_walker *walker);

/* ---- Checking a store that nobody changes. Faults go to the audit; errors are returned. ---- */

enum status fosm_audit_begin(struct fosm_task *task, struct audit *audit);

/*
 * Reads every record of the file from its device, and checks its FIT and its organization. In a
 * snapshot it only reads the records that have not been found sound already.
 */
enum status fosm_audit_file(struct fosm_task *task, struct fosm_file *file, struct audit *audit);

/* For a record file in which fosm_audit_file() has found no fault. STATUS_DAMAGED says why not. */
enum status fosm_audit_records(const struct fosm_records *records);
enum status fosm_audit_end(struct fosm_task *task, struct audit *audit);

#endif
