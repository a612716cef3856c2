/*
 * The Allocation Strategy Module (ASM): allocates, writes, verifies and frees physical records
 * (disk blocks), and commits them. Free space is a bit map, whose segments are cached in the Active
 * Allocation Bit Map (AABM).
 *
 * The store is copy-on-write. Each volume has a label, which is its superblock. Every pointer holds
 * the checksum of its record, so a volume is a hash tree with the label at its root:
 *
 *   label --+-- anchor --> the files of the layers above
 *           +-- bit map
 *           +-- system tables: the volume table, the catalog of snapshots, snapshot roots
 *           `-- dead list
 *
 * 1. A write is an allocation: it returns a pointer to a fresh record, and never touches a record
 *    that the last commit reaches. A read is a verification against such a pointer.
 * 2. A write spends a reservation, so a full volume is reported when space is reserved, not later.
 * 3. All that is written between two commits belongs to one generation. A record released in a
 *    later generation than wrote it is not reused until that later one is durable.
 * 4. A commit writes new labels, each with one anchor, from which the layers above reach all else.
 *    The volumes of a store commit as one.
 * 5. A snapshot keeps the anchors of one commit. A record that it reaches is not freed when it is
 *    released, but put on a dead list, and is freed with the last snapshot that reaches it.
 *
 * Any number of tasks may call at once, but nobody may write or release during asm_seal(), and the
 * steps of two commits never overlap. "The task that manages" is the one task at a time that may
 * change volumes and snapshots, or open views.
 */
#ifndef ASM_H
#define ASM_H

#include "base/store.h"
#include "base/task.h"

#define ASM_RECORD_MIN   640
#define ASM_RECORD_MAX   4096
#define ASM_LIST_MAX     512
#define ASM_POINTER_SIZE 24
#define ASM_ANCHOR_SIZE  160

struct asm_store;
struct asm_volume;

/* ---- Records ---- */

#define ASM_ADDRESS_BITS 40 /* of a stored pointer's first word; the rest say where the twin is */
#define ASM_TWIN_REACH   (INT32_C(1) << (63 - ASM_ADDRESS_BITS))

/* Address 0 holds a label, so the layer above may give such pointers meanings of its own. */
struct asm_pointer {
    uint64_t address;
    uint64_t checksum;   /* XXH3-64 of the contents */
    uint64_t generation; /* that wrote the record */
    int32_t twin;        /* how far from the record a second copy lies; 0: there is none */
};

/* Reads a pointer from its ASM_POINTER_SIZE stored bytes. Nothing is validated. */
static inline struct asm_pointer asm_pointer_decode(const uint8_t *at)
{
    const uint64_t word = get_le64(at);

    return (struct asm_pointer){
        word % (UINT64_C(1) << ASM_ADDRESS_BITS), get_le64(at + 8), get_le64(at + 16),
        ((int32_t)(word >> ASM_ADDRESS_BITS) ^ ASM_TWIN_REACH) - ASM_TWIN_REACH};
}

/* Writes those bytes. */
static inline void asm_pointer_encode(uint8_t *at, struct asm_pointer pointer)
{
    put_le64(at, pointer.address | (uint64_t)(int64_t)pointer.twin << ASM_ADDRESS_BITS);
    put_le64(at + 8, pointer.checksum);
    put_le64(at + 16, pointer.generation);
}

/* How many physical records the pointer names: 1, or 2 with a twin. */
static inline size_t asm_pointer_copies(struct asm_pointer pointer)
{
    return pointer.twin != 0 ? 2 : 1;
}

/* A pointer to one copy alone: 0 is the record, and 1 its twin. Each is released by itself. */
static inline struct asm_pointer asm_pointer_copy(struct asm_pointer pointer, size_t copy)
{
    return (struct asm_pointer){pointer.address + copy * (uint64_t)(int64_t)pointer.twin,
                                pointer.checksum, pointer.generation, 0};
}

/* One entry of a list of at most ASM_LIST_MAX records. */
struct asm_record {
    struct asm_pointer pointer;
    union {
        uint8_t *into;
        const uint8_t *from;
    };
    enum status status; /* set by asm_read() */
};

/* Adjacent records that one generation wrote. */
struct asm_extent {
    uint64_t address;
    uint64_t count;
    uint64_t generation;
};

/*
 * A sequential writer, whose lists should lie end to end though others write between them. It
 * starts as zeros and owns no record, so it can be dropped at any time.
 */
struct asm_stream {
    uint64_t next; /* where its last list ended */
    uint64_t end;  /* of the room that other writers have been steered past */
    uint64_t records;
};

/*
 * Reads and verifies each record, or else its twin, and sets its status. Returns the first failure:
 * STATUS_DAMAGED for a wrong checksum or a bad sector, STATUS_IO if the device has failed.
 */
enum status asm_read(struct asm_volume *volume, struct task *task, struct asm_record *list,
                     size_t count);

/*
 * Writes the records, as nearly adjacent as may be, and sets their pointers. Spends `count`
 * reservations if it succeeds; changes nothing if it fails.
 */
enum status asm_write(struct asm_volume *volume, struct task *task, struct asm_record *list,
                      size_t count);

/*
 * As asm_write(), but spends twice the reservations to give each record a twin. One goes without
 * only if free space is so scattered that the twin would be out of a pointer's reach.
 */
enum status asm_write_twins(struct asm_volume *volume, struct task *task, struct asm_record *list,
                            size_t count);

/* As asm_write(), for the next list of a stream. */
enum status asm_write_stream(struct asm_volume *volume, struct task *task,
                             struct asm_stream *stream, struct asm_record *list, size_t count);

/* How much of the reserve a request may use, which lets a full volume still delete. */
enum asm_purpose {
    ASM_TO_STORE,
    ASM_TO_FREE,
};

/*
 * Reserves `count` records, and for a sparse image the host's space for them. STATUS_NO_SPACE if
 * there is no room; STATUS_AGAIN if there is none now, but a commit would make some.
 */
enum status asm_reserve(struct asm_volume *volume, struct task *task, uint64_t count,
                        enum asm_purpose purpose);

/* Gives back reservations that no write has spent. */
void asm_unreserve(struct asm_volume *volume, uint64_t count);

/*
 * A request may borrow from the volume's reserve while it runs. Before one that adds to the volume
 * is kept, this confirms that the reserve will be whole once `returning` records or reservations
 * have been given back. STATUS_NO_SPACE if not.
 */
enum status asm_confirm_growth(struct asm_volume *volume, struct task *task, uint64_t returning);

/*
 * Does the part of a release that can fail. That stays valid until the next asm_seal(). Set
 * `continues` if the extent adjoins the one last prepared, and the two will be released as one.
 */
enum status asm_prepare_release(struct asm_volume *volume, struct task *task,
                                struct asm_extent extent, bool continues);

/* Whether that generation has ended. Not during asm_seal(). */
bool asm_is_sealed(const struct asm_volume *volume, uint64_t generation);

/* Whether a snapshot reaches what that generation wrote, so that releasing it gives no room. */
bool asm_is_in_snapshot(const struct asm_volume *volume, uint64_t generation);

/* Frees records that were written, or prepared for release, since the last asm_seal(). */
void asm_release(struct asm_volume *volume, struct asm_extent extent);

/* Notes that `count` records can be neither reached nor freed: what pointed to them is damaged. */
void asm_abandon(struct asm_volume *volume, uint64_t count);

/* ---- Stores and commits ---- */

/* Makes a store of one volume, whose anchor is all zeros. Fails as dsm_create() does. */
enum status asm_format(struct task *task, const struct format_options *options);

/*
 * Opens a store at its last commit. The AABM keeps within `core` bytes, except for segments that
 * wait for a commit. STATUS_BAD_VOLUME for a volume that is foreign, stale or truncated;
 * STATUS_UNSUPPORTED for a newer format; STATUS_BUSY if one is in use.
 */
enum status asm_open(struct task *task, const struct store_options *options, uint64_t core,
                     struct asm_store **out);

/* Drops what has not been committed. Close every view before its store. Accepts NULL. */
void asm_close(struct asm_store *store);

/* NULL if no such volume is attached; 0 is the system volume. Valid until it is detached. */
struct asm_volume *asm_volume(struct asm_store *store, uint16_t number);

/* In bytes, from ASM_RECORD_MIN to ASM_RECORD_MAX. It never changes. */
uint32_t asm_record_size(const struct asm_volume *volume);

/* Records that new data can take; 0 if the device is known to take no writes. */
uint64_t asm_room(struct asm_volume *volume);

/* The anchor as it was read or last set. Must not overlap asm_set_anchor(). */
void asm_get_anchor(const struct asm_volume *volume, uint8_t anchor[ASM_ANCHOR_SIZE]);

/* Sets what the next commit stores. Only the task that is about to seal may call it. */
void asm_set_anchor(struct asm_volume *volume, const uint8_t anchor[ASM_ANCHOR_SIZE]);

/* Marks the store, for good, from the next commit on. Must not overlap asm_seal(). */
void asm_use_feature(struct asm_store *store, enum feature feature);

/*
 * The first step of a commit: writes the bit maps and ends the generation. If it fails the
 * generation goes on, and it can be tried again.
 */
enum status asm_seal(struct asm_store *store, struct task *task);

/*
 * The second step, during which the next generation may be written: flush, label, flush. If the
 * host has no room for a label, the next asm_seal() tries again. Any other failure is final.
 */
enum status asm_commit(struct asm_store *store, struct task *task);

/* Whether the store takes changes: not if it is read-only, nor after a final failure. */
enum status asm_check_writable(struct asm_store *store, struct task *task);

/* As asm_check_writable(), but also fails if the volume's device is known to be lost. */
enum status asm_check_volume(struct asm_volume *volume, struct task *task);

/* Whether a commit is due: segments that wait for one fill the AABM, or a host is full. */
bool asm_needs_commit(struct asm_store *store);

/* Fills in the AABM, the commits and the volumes, but not their `owner` and `files`. */
void asm_report(struct asm_store *store, struct store_report *report);

/* ---- Volumes. One task at a time manages them, and never during a commit. ---- */

/* Volumes are numbered from 0 without gaps. False past the last, attached or not. */
bool asm_identify(struct asm_store *store, uint16_t number, struct volume_identity *identity);

/*
 * The slow part of attaching a volume, which may overlap a commit: opens and checks it, and fails
 * as asm_open() does. If it succeeds, asm_attach() must follow.
 */
enum status asm_prepare_attach(struct asm_store *store, struct task *task,
                               const struct attachment *attachment);

/* Adds the prepared volume to the store, and returns its number. */
uint16_t asm_attach(struct asm_store *store);

/* Frees `volume`. Not for the system volume. All that was done to it must have been committed. */
void asm_detach(struct asm_volume *volume, struct task *task);

/* Makes the volume `size` bytes long; with 0, as long as its device. It cannot shrink. */
enum status asm_grow(struct asm_volume *volume, struct task *task, uint64_t size);

/*
 * One bounded step in discarding all free space. It counts as a write. STATUS_BUSY while a view of
 * a commit is open.
 */
enum status asm_trim(struct asm_volume *volume, struct task *task, struct trim_step *step);

/* ---- Snapshots and views. These too are for the one task that manages. ---- */

/*
 * Creates, deletes or lists snapshots. The next commit stores the change. To create or delete, call
 * it immediately after a commit.
 */
enum status asm_snapshot(struct asm_store *store, struct task *task,
                         struct snapshot_request *request);

/*
 * One bounded step in freeing what only deleted snapshots reach; repeat while `*more` is set. It
 * counts as a write. STATUS_AGAIN: commit first, to make room.
 */
enum status asm_reclaim(struct asm_store *store, struct task *task, bool *more);

/*
 * A read-only store on the same drives, none of which may be detached until it is closed. It shows
 * a snapshot or, with NULL, the commit that has just been made and that nothing has followed yet.
 * Until such a view is closed, no record of that commit is used again; there is one at a time.
 */
enum status asm_open_view(struct asm_store *store, struct task *task, const char *snapshot,
                          uint64_t core, struct asm_store **out);

/* ---- Walks. Only the layers above know what an anchor leads to, so they walk for the ASM. ---- */

/* What is done with the records of a tree, parents first. */
struct asm_visitor {
    /*
     * Takes pointers, each with a buffer. If they have children, the walk follows
     * those whose status this sets to STATUS_OK, which it has read.
     */
    enum status (*visit)(struct asm_visitor *visitor, struct asm_record *list, size_t count,
                         bool has_children);
    uint64_t since;    /* only what later generations wrote is visited */
    bool skips_damage; /* the walk goes on past a malformed descriptor ... */
    bool has_skipped;  /* ... and sets this */
};

/* Embed it in the state that `walk` needs. */
struct asm_walker {
    enum status (*walk)(struct asm_walker *walker, uint16_t volume,
                        const uint8_t anchor[ASM_ANCHOR_SIZE], struct asm_visitor *visitor);
};

/* Whether damage has been met in the volume's bit map or dead lists. False if it is read-only. */
bool asm_needs_rebuild(const struct asm_volume *volume);

/*
 * Derives the volume's bit map and dead lists afresh, for the next commit to store. For
 * the task that manages, when nothing has been written since the last commit or the opening.
 *
 * If damage hides part of a tree, unreached records and the lists stay as they are. Should the
 * whole bit map be lost too, that is STATUS_DAMAGED unless `force` is set, which frees them.
 */
enum status asm_rebuild(struct asm_volume *volume, struct task *task, struct asm_walker *walker,
                        bool force);

/* ---- Backing up a view of a commit. Closing the view gives up an unfinished backup. ---- */

/*
 * Call it immediately before the commit that is to be backed up. Each volume that is not a locked
 * file gets a new label in that commit, by which the backup can tell the volume from its copies.
 */
void asm_backup_prepare(struct asm_store *store);

/* Lets a later backup build on this one, once the store has made another commit. */
void asm_backup_announce(struct asm_store *view);

/*
 * Copies what is new, and commits the images, so that this backup replaces the earlier one.
 * STATUS_EXISTS if an image is neither blank nor provably an earlier copy.
 */
enum status asm_backup(struct asm_store *view, struct task *task, struct backup *backup,
                       struct asm_walker *walker);

/* ---- Checking (fsck) a store that nobody changes. Faults go to the audit, not the caller. ---- */

/* Verifies the labels, system tables, dead lists and bit maps, and starts to count records. */
enum status asm_audit_begin(struct asm_store *store, struct task *task, struct audit *audit);

/*
 * Counts a record as reached. False, with a fault, if it cannot be: do not follow it. In the view
 * of a snapshot, opened from the store that is being checked, it must have been counted there.
 */
bool asm_audit_count(struct asm_volume *volume, struct audit *audit, struct asm_pointer pointer);

/* Whether a record has been counted, as one must have been that a clone only borrows. */
bool asm_audit_is_counted(const struct asm_volume *volume, struct asm_pointer pointer);

/*
 * Counts a record's twin, and verifies both. If just one is lost that is a fault, and in a store
 * that takes changes it is mended from the other. If both are, that is for the caller to find.
 */
enum status asm_audit_twins(struct asm_volume *volume, struct task *task, struct audit *audit,
                            struct asm_pointer pointer);

/* Notes that a counted record and all beneath it have been found sound. */
void asm_audit_pass(struct asm_volume *volume, struct asm_pointer pointer);

/* Whether that has been noted, so that the check of a snapshot can skip what it shares. */
bool asm_audit_has_passed(const struct asm_volume *volume, struct asm_pointer pointer);

/* Compares the records reached with the bit maps: used + free = total. */
enum status asm_audit_end(struct asm_store *store, struct task *task, struct audit *audit);

#endif
