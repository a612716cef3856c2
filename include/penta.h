/*
 * libpenta: a client of the Pentad file system daemon. Link with -lpenta.
 *
 * Errors.     A call returns PENTA_OK or why it failed, and penta_message() then describes the
 *             failure. A call that changes the store does all of its work or none. Results are set
 *             only on success. After PENTA_DISCONNECTED every later call fails the same way, and a
 *             change that was under way may or may not have been made.
 * Durability. A change survives a crash once penta_sync() has succeeded, or a penta_close() or
 *             penta_put() without PENTA_NO_SYNC. Otherwise the daemon commits within a second.
 * Pathnames.  Any bytes but NUL, in any encoding. They start at the user's own directory, and
 *             neither ".." nor a symbolic link leads out of it.
 * Memory.     The library keeps no pointer to a call's input after the call has returned. What it
 *             allocates is released by the function named beside it, which accepts NULL.
 * Threads.    A session serves one thread at a time, in one process. Sessions are independent. The
 *             library has no global state, raises no signal, and resumes an interrupted call.
 * Growth.     A program built with one release works with every later one. Those may add functions
 *             and enumerators, so treat an unknown status as a failure. They may add members at the
 *             end of a struct, unless it says that it will not grow. Of the others, allocate only
 *             penta_info and those that have `given`, and do not step through arrays of the rest.
 */
#ifndef PENTA_H
#define PENTA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PENTA_NAME_MAX        255
#define PENTA_PATH_MAX        4095 /* also of a symbolic link's target */
#define PENTA_VOLUME_NAME_MAX 31
#define PENTA_USER_NAME_MAX   32
#define PENTA_TRANSFER_MAX    2097152 /* bytes in one read, write or put */
#define PENTA_EXTENTS_MAX     512     /* from one call of penta_extents() */
#define PENTA_PIPELINE_MAX    1024    /* calls that have not been collected */
#define PENTA_WAIT_MS_MAX     3600000

enum penta_status {
    PENTA_OK = 0,
    PENTA_NOT_FOUND = 1,
    PENTA_EXISTS = 2,
    PENTA_DENIED = 3,
    PENTA_BUSY = 4,       /* another session holds the file */
    PENTA_STALE_LINK = 5, /* the file that a link was made to has been deleted */
    PENTA_NO_SPACE = 6,
    PENTA_QUOTA = 7,
    PENTA_DAMAGED = 8, /* what the device returned is not what was written */
    PENTA_TOO_LARGE = 9,
    PENTA_BAD_REQUEST = 10,
    PENTA_NOT_DIRECTORY = 11,
    PENTA_IS_DIRECTORY = 12,
    PENTA_NOT_EMPTY = 13,
    PENTA_WRONG_TYPE = 14,
    PENTA_LOOP = 15,
    PENTA_NAME_TOO_LONG = 16,
    PENTA_LIMIT = 17,
    PENTA_READ_ONLY = 18,
    PENTA_OFFLINE = 19, /* the file's volume is not attached */
    PENTA_BAD_VOLUME = 20,
    PENTA_UNSUPPORTED = 21,
    PENTA_IO = 22, /* also stands for a code that is newer than the library */
    PENTA_NO_MEMORY = 23,
    PENTA_DISCONNECTED = 24,
    PENTA_CHAINED = 25,
    PENTA_BOUNDARY = 26, /* a move or a hard link cannot cross that of a shared directory */
    PENTA_IMMUTABLE = 27 /* the file or its directory is immutable or append-only */
};

/* The status as the protocol spells it, such as "not_found". Static. */
const char *penta_status_code(enum penta_status status);

/* The library's version, such as "1.0.0". Static. */
const char *penta_version(void);

/* Each call names the flags that it takes, and refuses others with PENTA_BAD_REQUEST. */
enum penta_flag {
    PENTA_NO_FOLLOW = 1 << 0,  /* mean a symbolic link in the last place, not its target */
    PENTA_REPLACE = 1 << 1,    /* take the place of anything but a directory */
    PENTA_NO_REPLACE = 1 << 2, /* fail if the new name exists */
    PENTA_EXCHANGE = 1 << 3,   /* swap the two names */
    PENTA_UNSHARE = 1 << 4, /* leave a file that has other hard links; make this name a new one */
    PENTA_NO_SYNC = 1 << 5, /* do not wait until the change is durable */
    PENTA_DISCARD = 1 << 6, /* drop a draft */
    PENTA_SKIP_DAMAGE = 1 << 7,   /* list on past damaged parts of a directory */
    PENTA_SKIP_DETACHED = 1 << 8, /* back up without the volumes that are not attached */
    PENTA_CONCURRENT = 1 << 9,    /* share the file with other concurrent opens, writers too */
    PENTA_NOW = 1 << 10           /* read without the interlock, as of one instant */
};

/* ---- Sessions ---- */

struct penta;

/* A session that is not yet connected, or NULL if there is no memory. See penta_free(). */
struct penta *penta_new(void);

/*
 * Connects to the daemon at `socket` (NULL: $PENTA_SOCKET, else the default) as the calling user,
 * or as the user `as` (may be NULL), which only the operator may do. After a failure it may be
 * tried again.
 */
enum penta_status penta_connect(struct penta *session, const char *socket, const char *as);

/*
 * Ends the session. The daemon closes its files and discards its drafts. Calls that have not been
 * collected may or may not take effect; collect first any whose results must be freed.
 */
void penta_free(struct penta *session);

/*
 * Why the latest call failed, usually as "PATH: cause". It may hold control characters from a
 * pathname. Never NULL; it lasts until the next call.
 */
const char *penta_message(const struct penta *session);

/* The session's user, or "" before it is connected. It lasts as long as the session. */
const char *penta_user(const struct penta *session);

/*
 * Between sessions a file has many readers or one writer. Sets how long later calls wait for their
 * turn before they fail with PENTA_BUSY: 0 at first, and PENTA_WAIT_MS_MAX at most.
 */
void penta_set_wait(struct penta *session, uint32_t milliseconds);

/*
 * Has `is_cancelled` (NULL: none) asked every 100 ms while a call waits for its turn. If it returns
 * true, the call fails with PENTA_BUSY. Meanwhile a call that could wait is answered before it
 * returns, even in a pipeline, and one that waits for a record file's lock keeps no place in line.
 */
void penta_set_cancel(struct penta *session, bool (*is_cancelled)(void *context), void *context);

/* ---- Pipelining ---- */

/*
 * Another handle on the same session, through which calls do not wait for their replies. It lasts
 * as long as the session, and may stand for it in any call but penta_free().
 *
 * Through this handle PENTA_OK means that the call has been queued, and penta_collect() will tell
 * how it ended. Any other status means that it has not. Its input may be reused at once; the memory
 * for its results must stay until it is collected. Calls run in the order in which they were made,
 * through either handle, and one that fails does not stop the next. No order of calls can deadlock.
 */
struct penta *penta_pipeline(struct penta *session);

/* How many queued calls are not yet collected. At PENTA_PIPELINE_MAX the next gets PENTA_LIMIT. */
size_t penta_pending(const struct penta *session);

/* Waits for the oldest queued call and returns its status; PENTA_BAD_REQUEST if there is none. */
enum penta_status penta_collect(struct penta *session);

/* Sends the queued calls now. Otherwise they go in batches, and whenever a call has to wait. */
void penta_flush(struct penta *session);

/* ---- Describing files ---- */

enum penta_type {
    PENTA_TYPE_UNKNOWN = 0, /* newer than the library */
    PENTA_TYPE_FILE = 1,
    PENTA_TYPE_DIRECTORY = 2,
    PENTA_TYPE_SYMLINK = 3,
    PENTA_TYPE_FIFO = 4,
    PENTA_TYPE_SOCKET = 5,
    PENTA_TYPE_CHARACTER = 6,
    PENTA_TYPE_BLOCK = 7,
    /* A link to another user's directory, in a listing or after PENTA_NO_FOLLOW. */
    PENTA_TYPE_DIRECTORY_LINK = 8
};

/* The type as the protocol spells it, such as "directory". Static. */
const char *penta_type_name(enum penta_type type);

/* What a file is opened for, and what a user may do with it. A set of two bits. */
enum penta_access {
    PENTA_NO_ACCESS = 0,
    PENTA_READ = 1,
    PENTA_WRITE = 2,
    PENTA_READ_WRITE = 3
};

/* The access as the protocol spells it: "none", "r", "w" or "rw". Static. */
const char *penta_access_name(enum penta_access access);

/* What a regular file holds. */
enum penta_organization {
    PENTA_DIRECT = 0, /* bytes; also stands for any other type of file */
    PENTA_KEYED = 1,  /* records, by key */
    PENTA_LIST = 2    /* records, by number and perhaps by key too */
};

/* Since 1970, UTC. It will not grow. */
struct penta_time {
    int64_t seconds;
    uint32_t nanoseconds;
};

enum penta_attribute {
    PENTA_SET_MODE = 1 << 0,
    PENTA_SET_UID = 1 << 1,
    PENTA_SET_GID = 1 << 2,
    PENTA_SET_ATIME = 1 << 3,
    PENTA_SET_MTIME = 1 << 4,
    PENTA_SET_VOLUME = 1 << 5 /* not for penta_setattr() */
};

/*
 * What a user may set. The library reads only the members that `given` names. A NULL pointer gives
 * none. Mode, uid and gid are kept for POSIX's sake, and grant nothing between Pentad's users.
 */
struct penta_attributes {
    uint32_t given; /* a set of enum penta_attribute */
    uint32_t mode;  /* within 07777 */
    uint32_t uid;
    uint32_t gid;
    struct penta_time atime;
    struct penta_time mtime;
    const char *volume; /* for a new file; one whose contents are replaced must be on it already */
};

/* Equal for two names of one file, and never given to another of the store. It will not grow. */
struct penta_identity {
    uint64_t key;
    uint32_t index;
    uint32_t volume;
};

/* As of chattr(1). */
enum penta_file_flag {
    PENTA_FILE_IMMUTABLE = 1 << 0,   /* only its flags and its rights can change */
    PENTA_FILE_APPEND_ONLY = 1 << 1, /* likewise, but it takes more bytes, records or entries */
    PENTA_FILE_NO_DUMP = 1 << 2      /* only kept, for archivers */
};

struct penta_info {
    struct penta_identity identity;
    enum penta_type type;
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
    uint64_t links;
    uint64_t size;      /* bytes */
    uint64_t allocated; /* bytes that it takes on its volume */
    uint64_t entries;   /* of a directory */
    uint64_t device;    /* of a character or block special file */
    struct penta_time atime;
    struct penta_time mtime;
    struct penta_time ctime;
    struct penta_time btime; /* of its creation */
    char volume[PENTA_VOLUME_NAME_MAX + 1];
    enum penta_access link; /* what the link was made for; PENTA_NO_ACCESS if the name is no link */
    enum penta_access allowed; /* what the session may do through this name now */
    char owner[PENTA_USER_NAME_MAX + 1];
    enum penta_organization organization; /* the `size` of a record file is that of its pages */
    bool in_shared_directory; /* it is or lies in one that the user has shared, or been granted */
    bool has_xattrs;
    uint32_t flags; /* a set of enum penta_file_flag */
};

/* Which file a call is about. Make one with the functions below; it will not grow. */
struct penta_where {
    const char *path; /* or NULL, for `file` */
    uint32_t file;
    uint32_t flags; /* PENTA_NO_FOLLOW; and any that the call names */
};

/* The file at a pathname, which is held open for the one call. */
static inline struct penta_where penta_at(const char *path)
{
    const struct penta_where where = {path, 0, 0};

    return where;
}

/* The same, but a symbolic link in the last place is not followed. */
static inline struct penta_where penta_at_name(const char *path)
{
    const struct penta_where where = {path, 0, PENTA_NO_FOLLOW};

    return where;
}

/* An open file. */
static inline struct penta_where penta_at_file(uint32_t file)
{
    const struct penta_where where = {NULL, file, 0};

    return where;
}

/* `info_size` is sizeof *info. Members that the library does not know are zeroed. */
enum penta_status penta_stat(struct penta *session, struct penta_where where,
                             struct penta_info *info, size_t info_size);

/* How many of its allocated bytes a file shares with clones. Another user's shares none. */
enum penta_status penta_shared_size(struct penta *session, struct penta_where where,
                                    uint64_t *bytes);

/* Fails with PENTA_WRONG_TYPE if `path` is no symbolic link. */
enum penta_status penta_readlink(struct penta *session, const char *path,
                                 char target[PENTA_PATH_MAX + 1]);

enum penta_status penta_setattr(struct penta *session, struct penta_where where,
                                const struct penta_attributes *attributes);

/* Sets the flags that `given` names as `flags` has them. For the owner of a file or a directory. */
enum penta_status penta_setflags(struct penta *session, struct penta_where where, uint32_t given,
                                 uint32_t flags);

/*
 * ---- Extended attributes ----
 *
 * Names are as in Linux: "user.", "trusted." or "security." and more; or "system.posix_acl_access"
 * and "system.posix_acl_default", whose values are POSIX ACLs in Linux's form. An ACL is kept in
 * step with the mode, and inherited by a new file that is given no mode. New contents that come
 * with a mode end it. An attribute that is not there is PENTA_NOT_FOUND.
 */

#define PENTA_XATTR_VALUE_MAX 65536
#define PENTA_XATTR_LIST_MAX  262144

/* Gives the names in byte order, each followed by a NUL, and sets `*size` to their bytes in all. */
enum penta_status penta_xattr_list(struct penta *session, struct penta_where where,
                                   char names[PENTA_XATTR_LIST_MAX], size_t *size);

enum penta_status penta_xattr_get(struct penta *session, struct penta_where where, const char *name,
                                  uint8_t value[PENTA_XATTR_VALUE_MAX], size_t *size);

enum penta_status penta_xattr_set(struct penta *session, struct penta_where where, const char *name,
                                  const void *value, size_t size);

enum penta_status penta_xattr_remove(struct penta *session, struct penta_where where,
                                     const char *name);

/* ---- Names ---- */

/* Makes an empty file, a directory, a FIFO or a socket. Flags: PENTA_REPLACE. */
enum penta_status penta_create(struct penta *session, const char *path, enum penta_type type,
                               const struct penta_attributes *attributes, uint32_t flags);

/* Makes a character or block special file. Flags: PENTA_REPLACE. */
enum penta_status penta_create_device(struct penta *session, const char *path, enum penta_type type,
                                      uint64_t device, const struct penta_attributes *attributes,
                                      uint32_t flags);

/* Makes `path` a symbolic link to `target`. Flags: PENTA_REPLACE. */
enum penta_status penta_symlink(struct penta *session, const char *target, const char *path,
                                const struct penta_attributes *attributes, uint32_t flags);

/*
 * Gives the file at `from` the further name `to`. PENTA_BOUNDARY unless both are in the same shared
 * directory, or in none. Flags: PENTA_REPLACE.
 */
enum penta_status penta_hardlink(struct penta *session, const char *from, const char *to,
                                 uint32_t flags);

/*
 * Makes `to` a copy of one file, with its attributes and extended attributes, but neither rights,
 * chains nor what a directory holds. A regular file shares its blocks with the original where it
 * can, and appears all at once. Flags: PENTA_NO_FOLLOW; PENTA_REPLACE, to go on as penta_restore()
 * does if the name is taken.
 */
enum penta_status penta_copy(struct penta *session, const char *from, const char *to,
                             uint32_t flags);

/*
 * As rename(2). Only its owner moves things into or out of a shared directory; others get
 * PENTA_BOUNDARY. Flags: PENTA_NO_REPLACE or PENTA_EXCHANGE.
 */
enum penta_status penta_rename(struct penta *session, const char *from, const char *to,
                               uint32_t flags);

/* Removes a name, or an empty directory. Of a link, only the link goes. */
enum penta_status penta_delete(struct penta *session, const char *path);

/* ---- Listing a directory ---- */

/* Some consecutive entries. It owns them, and does not depend on the session. */
struct penta_page;

struct penta_entry {
    const char *name;   /* checked: never empty, "." or "..", and with no slash */
    const char *target; /* of a symbolic link; else NULL */
    const struct penta_info *info;
    const char *json; /* the entry as the daemon sent it: one object */
    /*
     * If this is not PENTA_OK, `info` has only `identity`, `type`, `volume` and `link`, and
     * `message` says why. A link gives PENTA_STALE_LINK once its file is deleted, and PENTA_DENIED
     * while revoked.
     */
    enum penta_status status;
    const char *message;
};

/*
 * Lists a directory in byte order, from the first name after `after` (NULL: from the start). For
 * the next page, pass the last name of this one. `where` may have PENTA_SKIP_DAMAGE. See
 * penta_page_free().
 */
enum penta_status penta_list(struct penta *session, struct penta_where where, const char *after,
                             struct penta_page **page);

/* The entry at `index`, from 0; NULL past the last. */
const struct penta_entry *penta_page_entry(const struct penta_page *page, size_t index);

/* Whether more entries follow. If so, this page is not empty. */
bool penta_page_has_more(const struct penta_page *page);

/* After PENTA_SKIP_DAMAGE: whether entries in or just after this page could not be read. */
bool penta_page_has_skipped(const struct penta_page *page);

void penta_page_free(struct penta_page *page);

/* ---- Contents ---- */

/*
 * Opens a regular file. The handle is a number from 1. Flags: PENTA_NO_FOLLOW, PENTA_CONCURRENT,
 * PENTA_NOW.
 *
 * Two concurrent opens never conflict; any other pair is interlocked. Reading, writing, appending,
 * truncating and penta_extents() also take PENTA_CONCURRENT in a `where` that is a pathname.
 *
 * PENTA_NOW opens a file of bytes to read, whoever holds it, and keeps nobody out. Calls on the
 * handle fail with PENTA_BUSY once the file has done anything but grow, so all that they read is of
 * one instant. penta_read() also takes it with a pathname, and then never fails so.
 */
enum penta_status penta_open(struct penta *session, const char *path, enum penta_access mode,
                             uint32_t flags, uint32_t *file);

/*
 * Opens a draft: an empty file that penta_close() puts at `path` in one step. A regular file that
 * is there keeps its identity; anything else but a directory is replaced. If the daemon has failed
 * a change to the draft, closing it fails and leaves `path` as it was. Flags: PENTA_NO_FOLLOW,
 * PENTA_UNSHARE, PENTA_NO_REPLACE.
 */
enum penta_status penta_open_draft(struct penta *session, const char *path,
                                   const struct penta_attributes *attributes, uint32_t flags,
                                   uint32_t *file);

/* Ends a handle, even if the daemon reports a failure. Flags: PENTA_NO_SYNC, PENTA_DISCARD. */
enum penta_status penta_close(struct penta *session, uint32_t file, uint32_t flags);

/* A draft, one write and a close, in one call. Flags: as a draft's, and PENTA_NO_SYNC. */
enum penta_status penta_put(struct penta *session, const char *path, const void *bytes, size_t size,
                            const struct penta_attributes *attributes, uint32_t flags);

/* Reads `size` bytes; fewer only at the end of the file. `*done` is how many. */
enum penta_status penta_read(struct penta *session, struct penta_where where, uint64_t offset,
                             void *bytes, size_t size, size_t *done);

enum penta_status penta_write(struct penta *session, struct penta_where where, uint64_t offset,
                              const void *bytes, size_t size);

/* Writes at the end of the file, in one piece. `*offset` (may be NULL) is where that was. */
enum penta_status penta_append(struct penta *session, struct penta_where where, const void *bytes,
                               size_t size, uint64_t *offset);

/* Shortens a file, or lengthens it with a hole. */
enum penta_status penta_truncate(struct penta *session, struct penta_where where, uint64_t size);

/* A stretch of a file. It will not grow. */
struct penta_extent {
    uint64_t offset;
    uint64_t size;
};

/*
 * Finds the stretches of data, as against holes, from `offset` on, in order. `capacity` is from 1
 * to PENTA_EXTENTS_MAX. If `*count` is less, there are no more, and `extents[*count].offset` is the
 * size of the file when that was found. (From a daemon of release 1 it is INT64_MAX.)
 */
enum penta_status penta_extents(struct penta *session, struct penta_where where, uint64_t offset,
                                struct penta_extent *extents, size_t capacity, size_t *count);

/* ---- Advisory locks. They stop other such locks, also those in mounts, and nothing else. ---- */

enum penta_lock_mode {
    PENTA_LOCK_NONE = 0, /* unlocks */
    PENTA_LOCK_SHARED = 1,
    PENTA_LOCK_EXCLUSIVE = 2
};

/*
 * As flock(2): sets the handle's lock on the whole file, until the handle is closed or revoked.
 * A conflict gives PENTA_BUSY after the session's wait, and the handle then has no lock.
 */
enum penta_status penta_flock(struct penta *session, uint32_t file, enum penta_lock_mode mode);

/*
 * As F_OFD_SETLK of fcntl(2): sets the handle's lock on `size` bytes or, with 0, on all from
 * `offset` on. The handle must read for a shared lock, and write for an exclusive one. A conflict
 * gives PENTA_BUSY after the session's wait, and changes nothing. Ranges and flocks never conflict.
 */
enum penta_status penta_lock_range(struct penta *session, uint32_t file, enum penta_lock_mode mode,
                                   uint64_t offset, uint64_t size);

/* It will not grow. */
struct penta_locked_range {
    uint64_t offset;
    uint64_t size; /* 0: it has no end */
    enum penta_lock_mode mode;
    uint32_t pid; /* of its holder, if that is a program in one of this user's mounts; else 0 */
};

/* Finds the lowest lock that would stop that call. If there is none its mode is PENTA_LOCK_NONE. */
enum penta_status penta_test_range(struct penta *session, uint32_t file, enum penta_lock_mode mode,
                                   uint64_t offset, uint64_t size,
                                   struct penta_locked_range *found);

/* ---- Record files. docs/records.md tells of them. They are opened as other files are. ---- */

#define PENTA_FIELDS_MAX     16
#define PENTA_KEY_MAX        304 /* as it is built; the daemon takes 288 as it is stored */
#define PENTA_RECORD_MAX     2093056
#define PENTA_NOTE_MAX       262144
#define PENTA_GROUP_NAME_MAX 31

enum penta_field_type {
    PENTA_FIELD_TEXT = 0, /* any bytes but NUL */
    PENTA_FIELD_BYTES = 1,
    PENTA_FIELD_INTEGER = 2,
    PENTA_FIELD_REAL = 3 /* but no NaN */
};

/* A part of a record key. It will not grow. */
struct penta_field {
    enum penta_field_type type;
    bool is_descending;
};

/* In what order the records of a list file that have one key are retrieved. */
enum penta_duplicates {
    PENTA_DUPLICATES_NONE = 0,
    PENTA_DUPLICATES_FIFO = 1,
    PENTA_DUPLICATES_LIFO = 2
};

enum penta_definition_option {
    PENTA_HOLDS_JSON = 1 << 0 /* each record must be one line, from '{' to '}' */
};

/* It will not grow, so one from the library may be copied and passed back. */
struct penta_definition {
    uint32_t options;                     /* a set of enum penta_definition_option */
    enum penta_organization organization; /* PENTA_KEYED, which needs a field, or PENTA_LIST */
    enum penta_duplicates duplicates;
    uint32_t fill; /* how full, from 10 to 100 percent, an ascending load leaves pages; 0: 100 */
    uint32_t field_count;
    struct penta_field fields[PENTA_FIELDS_MAX];
};

/* Makes an empty record file. Flags: PENTA_REPLACE. */
enum penta_status penta_records_create(struct penta *session, const char *path,
                                       const struct penta_definition *definition,
                                       const struct penta_attributes *attributes, uint32_t flags);

/*
 * As penta_open_draft(), for a load that is all or nothing however long it is. The draft is an
 * empty record file or, if `definition` is NULL, a copy of the one at `path` with its numbers and
 * chains. A record file that is there is locked meanwhile.
 */
enum penta_status penta_records_draft(struct penta *session, const char *path,
                                      const struct penta_definition *definition,
                                      const struct penta_attributes *attributes, uint32_t flags,
                                      uint32_t *file);

/* Compacts a file, and keeps its numbers and chains. A `fill` that is not 0 becomes the file's. */
enum penta_status penta_records_reorganize(struct penta *session, const char *path, uint32_t fill);

/* Bytes that someone else owns. It will not grow. */
struct penta_bytes {
    const void *data;
    size_t size;
};

/* What is known of a record file. Without the right to read, its first three counts are 0. */
struct penta_records {
    const struct penta_definition *definition;
    uint64_t records;
    uint64_t bytes;       /* in their data */
    uint64_t last_number; /* given out by a list file */
    uint64_t reads;       /* blocks, since the daemon last brought the file into core */
    uint64_t writes;
    uint32_t levels; /* of its tree */
    bool is_locked;
    struct penta_bytes note;
};

/* A chain group, as one of its two files has it. */
struct penta_group {
    const char *name;
    uint32_t number; /* in this file; chains are reached through the daughter file, by its number */
    bool is_mother;  /* this file is */
    struct penta_identity partner;
    const struct penta_definition *mother;
};

/* The result does not depend on the session. See penta_records_free(). */
enum penta_status penta_records_info(struct penta *session, struct penta_where where,
                                     struct penta_records **records);

/* The group at `index`, from 0; NULL past the last. */
const struct penta_group *penta_records_group(const struct penta_records *records, size_t index);

void penta_records_free(struct penta_records *records);

/*
 * Locks a record file that is open for writing, until it is unlocked or the handle is closed.
 * Meanwhile only this session changes it, and those that have set the same `combination`, which is
 * from 1 to INT64_MAX. Other writers and lockers wait their turn. Readers go on, and are told.
 */
enum penta_status penta_lock(struct penta *session, uint32_t file, uint64_t combination);

/* Ends the session's own lock; or, if a combination has been set, the lock that has it. */
enum penta_status penta_unlock(struct penta *session, struct penta_where where);

/* Sets what later calls offer to another session's lock. 0, as at first, is none. */
void penta_set_combination(struct penta *session, uint64_t combination);

/* The owner of both joins a record file to a list file, in a chain group called `name`. */
enum penta_status penta_chain_define(struct penta *session, const char *name, const char *mother,
                                     const char *daughter);

/* Ends a group, by either of its files. Their records stay. */
enum penta_status penta_chain_drop(struct penta *session, const char *name, const char *path);

/* ---- Record keys ---- */

/*
 * Set `size` to 0, and add the fields in order. A key that is too long is refused when it is used.
 * The struct will not grow.
 */
struct penta_key {
    size_t size;
    uint8_t bytes[PENTA_KEY_MAX + 8];
};

void penta_key_add_text(struct penta_key *key, const char *text);
void penta_key_add_bytes(struct penta_key *key, const void *bytes, size_t size); /* or text */
void penta_key_add_integer(struct penta_key *key, int64_t value);
void penta_key_add_real(struct penta_key *key, double value);

static inline struct penta_bytes penta_key_bytes(const struct penta_key *key)
{
    const struct penta_bytes bytes = {key->bytes, key->size};

    return bytes;
}

/* Each takes the first field off `*key`, or returns false. Text is bytes: no NUL ends it. */
bool penta_key_take_bytes(struct penta_bytes *key, struct penta_bytes *value);
bool penta_key_take_integer(struct penta_bytes *key, int64_t *value);
bool penta_key_take_real(struct penta_bytes *key, double *value);

/*
 * A record: the one with `number` if that is not 0, else with `key`; of duplicates, the first.
 * Where it only bounds a search, a key may lack its later fields. It will not grow.
 */
struct penta_which {
    struct penta_bytes key;
    uint64_t number;
};

static inline struct penta_which penta_by_key(const struct penta_key *key)
{
    const struct penta_which which = {{key->bytes, key->size}, 0};

    return which;
}

static inline struct penta_which penta_by_number(uint64_t number)
{
    const struct penta_which which = {{NULL, 0}, number};

    return which;
}

/* ---- Batches of actions on a record file ---- */

enum penta_verb {
    PENTA_GET = 1,
    /*
     * Scans give up to `count` records, and then PENTA_END if they have run out. They start at
     * `which` (empty: at the end), and stop at the key in `data`, if there is one; in order of
     * arrival, at the number there, which is written as a key of one integer.
     */
    PENTA_FROM = 2,
    PENTA_AFTER = 3,
    PENTA_DOWN_FROM = 4,
    PENTA_BEFORE = 5,

    /* These set the batch's place in a chain of the group numbered `count`, and have no result. */
    PENTA_AT_FIRST = 16, /* of the mother `which` */
    PENTA_AT_LAST = 17,
    PENTA_AT_AFTER = 18, /* the daughter `which.number` */
    PENTA_AT_BEFORE = 19,
    PENTA_WALK = 20, /* scans from the place: onward from FIRST and AFTER, else back */
    PENTA_HEAD = 21, /* gives the mother, in group `count`, of the daughter `which.number` */

    /* The rest change the file. */
    PENTA_INSERT = 32,
    PENTA_UPDATE = 33, /* with a number, a key is the record's new one */
    PENTA_STORE = 34,  /* inserts or updates, by key */
    PENTA_DELETE = 35,
    PENTA_TAKE = 36,       /* gives a record and deletes it; if `which` is empty, the first */
    PENTA_CONNECT = 37,    /* puts `which.number` (0: the record last inserted) at the place */
    PENTA_DISCONNECT = 38, /* takes `which.number` out of its chain in group `count` */
    PENTA_CLEAR = 39,      /* deletes the daughters of the place's chain; `number` counts them */
    PENTA_NOTE = 40        /* keeps `data` with the file, for its clients' own use */
};

enum penta_action_flag {
    PENTA_BY_ARRIVAL = 1 << 0, /* a list file that has keys is scanned or taken from by number */
    PENTA_PART = 1 << 1,       /* give only the first `size` bytes of the data */
    PENTA_OPTIONAL = 1 << 2,   /* a missing record or a duplicate is a result, not a failure */
    PENTA_QUIET = 1 << 3,      /* a change that is made has no result */
    PENTA_IN_CHAIN = 1 << 4    /* an insert goes to the place, and is stored near its sisters */
};

/* It will not grow. */
struct penta_action {
    enum penta_verb verb;
    uint32_t flags; /* a set of enum penta_action_flag */
    struct penta_which which;
    struct penta_bytes data;
    uint32_t count;
    uint32_t size;
};

enum penta_outcome {
    PENTA_FOUND = 0,   /* or done */
    PENTA_NEAREST = 1, /* the key is not there; this is the record beyond it */
    PENTA_ABSENT = 2,
    PENTA_END = 3,
    PENTA_DUPLICATE = 4 /* or connected already */
};

struct penta_result {
    enum penta_outcome outcome;
    enum penta_verb verb;
    size_t action;            /* its index in the batch */
    struct penta_which which; /* of a change, only the number */
    struct penta_bytes data;
    size_t size;    /* of the whole data */
    bool has_more;  /* the next record in this order has the same key */
    bool is_locked; /* the file was */
};

/* Actions and then their results. It keeps its memory, so use it again. */
struct penta_batch;

/* NULL if there is no memory. See penta_batch_free(). */
struct penta_batch *penta_batch_new(void);
void penta_batch_free(struct penta_batch *batch);

/* Forgets the actions and the results. */
void penta_batch_clear(struct penta_batch *batch);

/*
 * Copies an action into the batch. PENTA_LIMIT: the batch has no room for it within
 * PENTA_TRANSFER_MAX. PENTA_TOO_LARGE: no batch has. This sets no message.
 */
enum penta_status penta_batch_add(struct penta_batch *batch, const struct penta_action *action);

/*
 * Runs the actions in order, with `room` bytes for results (0: 32 KiB; at most PENTA_TRANSFER_MAX).
 * A result takes 24 bytes, its key and its data. A batch that changes the file does so whole or not
 * at all. One that only reads stops early, perhaps within a scan, if room runs out after a result.
 * Otherwise too little room is PENTA_TOO_LARGE. A queued batch must be left alone until collected.
 */
enum penta_status penta_batch_run(struct penta *session, struct penta_where where,
                                  struct penta_batch *batch, size_t room);

/* How many actions the last run finished. If it failed at an action, that one's index. */
size_t penta_batch_finished(const struct penta_batch *batch);

/*
 * The next result of the last run; NULL past the last. It lasts until the next call on the batch,
 * and the bytes that it points to until the batch is run again or freed.
 */
const struct penta_result *penta_batch_next(struct penta_batch *batch);

/* `result` lasts for the call, which must not use the session. */
typedef void penta_hook(void *context, const struct penta_result *result);

/* Has `hook` (NULL: none) called as each result of the session's batches and cursors arrives. */
void penta_set_hook(struct penta *session, penta_hook *hook, void *context);

/*
 * Spells a whole record as its line of the JSON Lines export, with a newline and no NUL. Returns
 * the line's length; if that is more than `size`, only that much was written. Returns 0 if the
 * definition is out of range.
 */
size_t penta_result_json(const struct penta_definition *definition,
                         const struct penta_result *result, char *json, size_t size);

/* ---- Cursors: one record at a time ---- */

/*
 * A place in a record file, which others' changes do not disturb. It moves to each record that it
 * reads or inserts. If that is deleted, it stands where the record was. Its calls always wait for
 * their replies. A record that is missing or a duplicate is an outcome of PENTA_OK, not a failure.
 */
struct penta_cursor;

/*
 * NULL if there is no memory. Flags: PENTA_BY_ARRIVAL; any other fails its calls. Once the session
 * is freed, the cursor is good only for penta_cursor_free().
 */
struct penta_cursor *penta_cursor_new(struct penta *session, uint32_t file, uint32_t flags);
void penta_cursor_free(struct penta_cursor *cursor);

/* Of the latest call that succeeded. It lasts until the next, to which its parts may be passed. */
const struct penta_result *penta_cursor_result(const struct penta_cursor *cursor);

/* The record on which it stands; empty after a reset. It lasts as the result does. */
struct penta_which penta_cursor_which(const struct penta_cursor *cursor);

/* Has later calls, but for a take, give only the first `size` bytes of data. SIZE_MAX: all. */
void penta_cursor_set_part(struct penta_cursor *cursor, size_t size);

/* As it was at first: the next record is the first, and the previous one the last. */
void penta_cursor_reset(struct penta_cursor *cursor);

/* By key: FOUND, NEAREST or END. By number, or by key in order of arrival: FOUND or ABSENT. */
enum penta_status penta_cursor_read(struct penta_cursor *cursor, struct penta_which which);

/* The same, without the data. */
enum penta_status penta_cursor_point(struct penta_cursor *cursor, struct penta_which which);

/* FOUND or END. */
enum penta_status penta_cursor_next(struct penta_cursor *cursor);
enum penta_status penta_cursor_previous(struct penta_cursor *cursor);

/* FOUND, with the number that a list file gave, or DUPLICATE. `key` is NULL if it has no keys. */
enum penta_status penta_cursor_insert(struct penta_cursor *cursor, const struct penta_key *key,
                                      const void *data, size_t size);

/* FOUND or ABSENT; or DUPLICATE, if `which` has a number and the key of another record. */
enum penta_status penta_cursor_update(struct penta_cursor *cursor, struct penta_which which,
                                      const void *data, size_t size);

/* FOUND or ABSENT. The record's chains go with it. */
enum penta_status penta_cursor_delete(struct penta_cursor *cursor, struct penta_which which);

/* The same, and it gives the record. If `which` is empty: the first record, or END. */
enum penta_status penta_cursor_take(struct penta_cursor *cursor, struct penta_which which);

/* A place in a chain, for a cursor in the daughter file. It will not grow. */
struct penta_place {
    uint32_t group;
    enum penta_verb at; /* from PENTA_AT_FIRST to PENTA_AT_BEFORE */
    struct penta_which which;
};

/* Reads the daughter at the place. FOUND, END, or ABSENT if there is no such place. */
enum penta_status penta_chain_read(struct penta_cursor *cursor, struct penta_place place);

/* As penta_cursor_insert(); or ABSENT. */
enum penta_status penta_chain_insert(struct penta_cursor *cursor, struct penta_place place,
                                     const struct penta_key *key, const void *data, size_t size);

/* FOUND, ABSENT, or DUPLICATE if the daughter is in a chain of the group already. */
enum penta_status penta_chain_connect(struct penta_cursor *cursor, struct penta_place place,
                                      uint64_t daughter);

/* These three: FOUND or ABSENT. The first gives the mother, and does not move the cursor. */
enum penta_status penta_chain_head(struct penta_cursor *cursor, uint32_t group, uint64_t daughter);
enum penta_status penta_chain_disconnect(struct penta_cursor *cursor, uint32_t group,
                                         uint64_t daughter);

/* Deletes all the daughters of the place's chain. The result's number counts them. */
enum penta_status penta_chain_delete(struct penta_cursor *cursor, struct penta_place place);

/* ---- Sharing. Only regular files are shared, and only their owners protect them. ---- */

enum penta_protection_part {
    PENTA_PROTECT_LINKABLE = 1 << 0,
    PENTA_PROTECT_ANYONE = 1 << 1,
    PENTA_PROTECT_OWNER = 1 << 2,
    PENTA_PROTECT_DROP_GRANTS = 1 << 3, /* those to single users, before `user` is dealt with */
    PENTA_PROTECT_USER = 1 << 4         /* `user` and `access` */
};

/* A change to a file's rights. The library reads only the members that `given` names. */
struct penta_protection {
    uint32_t given;           /* a set of enum penta_protection_part */
    bool is_linkable;         /* whether links to the file may be made and used */
    enum penta_access anyone; /* what any user's link may do */
    enum penta_access owner;  /* what the owner may do; not PENTA_NO_ACCESS */
    const char *user;
    enum penta_access access; /* what that user's links may do besides; PENTA_NO_ACCESS revokes */
};

/* The change reaches handles that are open, at their next call. */
enum penta_status penta_protect(struct penta *session, const char *path,
                                const struct penta_protection *protection);

/*
 * Makes `path` a link to the file at `target` in the tree of `owner` (NULL: the session's user),
 * for `access` (PENTA_NO_ACCESS: all that is granted now). Whatever is wrong in another user's
 * tree, the answer is the same PENTA_DENIED.
 */
enum penta_status penta_link(struct penta *session, const char *owner, const char *target,
                             const char *path, enum penta_access access);

/* As penta_delete(), but fails with PENTA_WRONG_TYPE if `path` is no link. */
enum penta_status penta_unlink(struct penta *session, const char *path);

/* ---- Users. Only the operator manages them. ---- */

/* Which callers are this user. */
enum penta_binding {
    PENTA_UNBOUND = 0, /* none: only the operator can act as this user */
    PENTA_BY_UID = 1,
    PENTA_BY_GID = 2 /* the members of a group, unless their uid is bound */
};

enum penta_user_setting {
    PENTA_USER_BINDING = 1 << 0, /* `binding` and `bound_to` */
    PENTA_USER_QUOTA = 1 << 1
};

/* The library reads only the members that `given` names. A NULL pointer gives none. */
struct penta_user_settings {
    uint32_t given; /* a set of enum penta_user_setting */
    enum penta_binding binding;
    uint32_t bound_to;
    uint64_t quota; /* bytes; 0: none */
};

/* By default the user is unbound and has no quota. */
enum penta_status penta_user_add(struct penta *session, const char *name,
                                 const struct penta_user_settings *settings);

/* A new binding ends the sessions that came in by the old one. */
enum penta_status penta_user_set(struct penta *session, const char *name,
                                 const struct penta_user_settings *settings);

/* Removes a user whose tree is empty, ending their sessions. */
enum penta_status penta_user_remove(struct penta *session, const char *name);

/* ---- Listing shares, users and sessions ---- */

/*
 * Some consecutive rows. It owns them, and does not depend on the session. Each call below takes a
 * `cursor`: NULL for the first rows, and then penta_listing_cursor() of the rows before. If things
 * change between two calls, a row may be missed or come twice. See penta_listing_free().
 */
struct penta_listing;

struct penta_rights {
    bool is_linkable;
    enum penta_access anyone;
    enum penta_access owner;
};

/* A file or a directory that can be linked to, by one user or by any. */
struct penta_share {
    const char *owner;
    const char *path; /* in the owner's tree */
    const char *user; /* NULL: any */
    enum penta_access access;
    bool is_directory;
};

/* What is known of a user. */
struct penta_account {
    const char *name;
    enum penta_binding binding;
    uint32_t bound_to;
    bool is_first; /* the store's first user, who cannot be removed */
    uint64_t sessions;
    uint64_t quota; /* bytes; 0: none */
    uint64_t used;
};

/* A session. */
struct penta_login {
    uint64_t session; /* its number */
    const char *user;
    bool is_this;     /* the session that asked */
    bool has_process; /* `uid` and `pid` are told only to the same user and to the operator */
    uint32_t uid;
    uint32_t pid;
    struct penta_time since;
    uint64_t files; /* open */
};

/* A file that a session has open. */
struct penta_hold {
    uint64_t session;
    const char *path; /* as it was opened; NULL in another user's session, but to the operator */
    enum penta_access mode;
};

/* The rights of one's own file, and a share for each grant to a single user. */
enum penta_status penta_list_rights(struct penta *session, const char *path, const char *cursor,
                                    struct penta_listing **listing);

/* A share for everything that the session's user has granted or may link to. */
enum penta_status penta_list_shared(struct penta *session, const char *cursor,
                                    struct penta_listing **listing);

/* For the operator: an account for each user, by name. */
enum penta_status penta_list_users(struct penta *session, const char *cursor,
                                   struct penta_listing **listing);

/* A login for each session, oldest first, each followed by its holds. */
enum penta_status penta_list_sessions(struct penta *session, const char *cursor,
                                      struct penta_listing **listing);

size_t penta_listing_count(const struct penta_listing *listing);

/* The row at `index`, from 0; NULL past the last, or if it is of another kind. */
const struct penta_share *penta_listing_share(const struct penta_listing *listing, size_t index);
const struct penta_account *penta_listing_account(const struct penta_listing *listing,
                                                  size_t index);
const struct penta_login *penta_listing_login(const struct penta_listing *listing, size_t index);
const struct penta_hold *penta_listing_hold(const struct penta_listing *listing, size_t index);

/* The row as the daemon sent it, one JSON object; NULL past the last. */
const char *penta_listing_json(const struct penta_listing *listing, size_t index);

/* NULL unless the listing is from penta_list_rights(). */
const struct penta_rights *penta_listing_rights(const struct penta_listing *listing);

/* NULL if no rows follow. */
const char *penta_listing_cursor(const struct penta_listing *listing);

void penta_listing_free(struct penta_listing *listing);

/* ---- The store ---- */

/* Makes every change so far durable, whichever session made it. */
enum penta_status penta_sync(struct penta *session);

/* Figures of one moment. It owns its parts, and does not depend on the session. */
struct penta_report;

enum penta_device {
    PENTA_DEVICE_UNKNOWN = 0, /* not attached, or newer than the library */
    PENTA_DEVICE_FILE = 1,    /* an image file or a block device */
    PENTA_DEVICE_IBM1130 = 2,
    PENTA_DEVICE_NBD = 3
};

/* The device as the protocol spells it, such as "nbd". Static. */
const char *penta_device_name(enum penta_device device);

/* A volume. Its space is in bytes, and all zero while it is not attached. */
struct penta_volume {
    const char *name;
    uint64_t record_size; /* of a block, in bytes */
    uint64_t total;
    uint64_t used;
    uint64_t available; /* to new data: less than total - used, by the volume's reserve */
    uint64_t files;
    bool is_attached;
    bool is_personal;
    const char *owner; /* of a personal volume, unless that user has been removed; else NULL */
    enum penta_device device;
    const char *location; /* from penta_list_volumes(), to the operator; else NULL */
    uint64_t kept;        /* of `used`: only for snapshots */
};

/* The daemon as a whole. Counts, here and below, are since it started. */
struct penta_totals {
    uint64_t core; /* bytes that its tables may take */
    uint64_t commits;
};

/* A table of one of the daemon's layers. */
struct penta_table {
    const char *layer;
    const char *name;
    uint64_t entries;
    uint64_t size; /* bytes */
    uint64_t hits;
    uint64_t misses;
    uint64_t reads;  /* entries brought in from the layer beneath */
    uint64_t writes; /* entries handed down to it */
};

/* The drive of an attached volume. Its counts are since it was attached. */
struct penta_drive {
    const char *name;      /* of its volume */
    uint64_t generation;   /* of the volume's last commit */
    uint64_t records_read; /* this and the next count blocks */
    uint64_t records_written;
    uint64_t transfers; /* runs of adjacent blocks, each one operation of the device */
    uint64_t flushes;
    enum penta_device device;
    uint64_t retired; /* defective blocks, ever */
    uint64_t seeks;   /* these three, of a simulated drive */
    uint64_t cylinders;
    uint64_t simulated_ms;
};

/* A report of volumes and of the session's own account. See penta_report_free(). */
enum penta_status penta_df(struct penta *session, struct penta_report **report);

/* For the operator: a report of totals, tables and drives. See penta_report_free(). */
enum penta_status penta_stats(struct penta *session, struct penta_report **report);

const struct penta_totals *penta_report_totals(const struct penta_report *report);

/* NULL if the report has none. */
const struct penta_account *penta_report_account(const struct penta_report *report);

/* The part at `index`, from 0; NULL past the last. */
const struct penta_volume *penta_report_volume(const struct penta_report *report, size_t index);
const struct penta_table *penta_report_table(const struct penta_report *report, size_t index);
const struct penta_drive *penta_report_drive(const struct penta_report *report, size_t index);

void penta_report_free(struct penta_report *report);

/* ---- Volumes. Only the operator changes them. Each change is durable when it is answered. ---- */

/* A volume for each of the store's, attached or not. The first holds the store's root. */
enum penta_status penta_list_volumes(struct penta *session, const char *cursor,
                                     struct penta_listing **listing);

const struct penta_volume *penta_listing_volume(const struct penta_listing *listing, size_t index);

/*
 * Attaches one of the store's volumes, or a blank one, which becomes one. `location` is an NBD URI
 * or a path, which starts at the caller's working directory. With an `owner` (may be NULL) it
 * becomes that user's personal volume. `name` (may be NULL) gets the volume's.
 */
enum penta_status penta_volume_attach(struct penta *session, const char *location,
                                      const char *owner, char name[PENTA_VOLUME_NAME_MAX + 1]);

/* Fails with PENTA_BUSY while a file on it is open. Afterwards its files give PENTA_OFFLINE. */
enum penta_status penta_volume_detach(struct penta *session, const char *name);

/* To `size` bytes; with 0, to the size of its device. */
enum penta_status penta_volume_grow(struct penta *session, const char *name, uint64_t size);

/* ---- Snapshots. Only the operator makes or deletes them, durably when it is answered. ---- */

#define PENTA_SNAPSHOT_NAME_MAX 63

struct penta_snapshot {
    const char *name;
    struct penta_time time;
    bool is_measured; /* only for the operator */
    uint64_t holds;   /* bytes that deleting it would free */
};

enum penta_status penta_snapshot_create(struct penta *session, const char *name);
enum penta_status penta_snapshot_delete(struct penta *session, const char *name);

/* A row for each snapshot, oldest first. */
enum penta_status penta_list_snapshots(struct penta *session, const char *cursor,
                                       struct penta_listing **listing);

const struct penta_snapshot *penta_listing_snapshot(const struct penta_listing *listing,
                                                    size_t index);

/*
 * As penta_connect(), for a read-only session in the user's tree as `snapshot` has it (NULL: an
 * ordinary session). It reads what today's rights allow; of another user's, only what was
 * granted then too.
 */
enum penta_status penta_connect_at(struct penta *session, const char *socket, const char *as,
                                   const char *snapshot);

/*
 * Makes `to` (NULL: `path`) what the name `path` is in a snapshot: its contents, all at once, then
 * its attributes and extended attributes; but neither rights, chains nor what a directory holds. A
 * regular file that is there keeps its identity. No volume can be detached until penta_sync().
 */
enum penta_status penta_restore(struct penta *session, const char *snapshot, const char *path,
                                const char *to);

/* ---- Comparing ---- */

/* An old file and a new one. Either pathname may be NULL, for no file. It will not grow. */
struct penta_pair {
    const char *snapshot; /* in which the old one is; NULL: where the session is */
    const char *old_path;
    const char *new_path;
    uint32_t flags; /* PENTA_NO_FOLLOW */
};

enum penta_differs {
    PENTA_DIFFERS_IN_CONTENTS = 1 << 0, /* or in type, or in where a link leads */
    PENTA_DIFFERS_IN_MODE = 1 << 1,
    PENTA_DIFFERS_IN_OWNER = 1 << 2, /* the uid or the gid */
    PENTA_DIFFERS_IN_MTIME = 1 << 3,
    PENTA_DIFFERS_IN_XATTRS = 1 << 4,
    PENTA_DIFFERS_IN_FLAGS = 1 << 5,
    PENTA_DIFFERS_IN_LINKS = 1 << 6 /* the number of names of what is not a directory */
};

struct penta_difference {
    const char *name; /* checked, as an entry's is; "." from penta_compare() */
    bool has_old;
    bool has_new;
    enum penta_type old_type;
    enum penta_type new_type;
    uint32_t differs;         /* a set of enum penta_differs; 0 unless there are both */
    enum penta_status status; /* if not PENTA_OK, they could not be compared ... */
    const char *message;      /* ... and this says why */
};

/* Some consecutive differences. It owns them, and does not depend on the session. */
struct penta_differences;

/*
 * Compares two files, but not what directories hold, and gives one row. It reads no blocks that the
 * two share, and waits for no writer. After a `snapshot` no volume can be detached until
 * penta_sync().
 */
enum penta_status penta_compare(struct penta *session, struct penta_pair pair,
                                struct penta_differences **differences);

/*
 * Likewise for the entries of two directories, in byte order, from the first name after `after`
 * (NULL: from the start). There is a row for each name that differs, and for each directory.
 */
enum penta_status penta_compare_entries(struct penta *session, struct penta_pair pair,
                                        const char *after, struct penta_differences **differences);

/* The row at `index`, from 0; NULL past the last. */
const struct penta_difference *penta_differences_row(const struct penta_differences *differences,
                                                     size_t index);

/* If so, ask again after the last name. */
bool penta_differences_have_more(const struct penta_differences *differences);

/* Accepts NULL. */
void penta_differences_free(struct penta_differences *differences);

/* ---- Backup and scrub. For the operator, one at a time. They cannot be pipelined. ---- */

struct penta_fault {
    const char *subject;  /* "USER:PATH", or one of the store's own structures */
    const char *user;     /* these two are NULL for the latter */
    const char *path;     /* it may be longer than PENTA_PATH_MAX */
    const char *snapshot; /* NULL: the store as it is now */
    const char *message;
    const char *json; /* the fault as one object */
};

struct penta_progress {
    bool is_finished; /* this is the last, and penta_reply_json() has the reply */
    uint64_t done;    /* a backup's bytes, or a scrub's blocks */
    uint64_t total;   /* in use in the store */
    /* Of a backup: */
    bool is_incremental;       /* so `done` will not reach `total` */
    const char *const *images; /* names in the directory, the system volume's first; then NULL */
    /* Of a scrub: */
    uint64_t faults;                 /* so far; at the end, even those that were never told of */
    const struct penta_fault *fault; /* just found; else NULL */
    /* Of a trim, whose `done` and `total` are bytes of the volumes, used or not: */
    uint64_t trimmed; /* bytes of free space that the hosts have been told of */
};

/*
 * Called up to ten times a second, for each fault and at the finish. `progress` lasts for the call,
 * which must make no request of the session. False stops the work by ending the session.
 */
typedef bool penta_observer(void *context, const struct penta_progress *progress);

/*
 * Copies the store as of one commit to VOLUME.img in the local `directory`, or brings an earlier
 * copy there up to date. The caller makes the files, so the daemon needs no right to them. After a
 * failure the earlier copy is still usable. `observer` may be NULL. Flags: PENTA_SKIP_DETACHED.
 */
enum penta_status penta_backup(struct penta *session, const char *directory, uint32_t flags,
                               penta_observer *observer, void *context);

/* Verifies the attached volumes. PENTA_DAMAGED if it finds a fault. `observer` may be NULL. */
enum penta_status penta_scrub(struct penta *session, penta_observer *observer, void *context);

/* Gives the free space of the attached volumes back to their hosts. `observer` may be NULL. */
enum penta_status penta_trim(struct penta *session, penta_observer *observer, void *context);

/* ---- Tracing. For the operator only, who may be acting as another user. ---- */

/* What a simulated drive did for one block. Times are on the drive's own clock. */
struct penta_move {
    const char *drive; /* its location */
    uint64_t sector;
    bool writes;
    uint32_t from; /* cylinders */
    uint32_t to;
    uint64_t start_ms;
    uint32_t seek_ms;
    uint32_t turn_ms; /* waiting for the sector to come round */
    uint32_t transfer_ms;
};

struct penta_event {
    uint64_t time_us;  /* since the trace began */
    const char *layer; /* "OP" for a request's arrival; "LFS", "BFS", "FOSM", "ASM" or "DSM" */
    const char *text;  /* for people; it may hold control characters from a pathname */
    const struct penta_move *move; /* NULL unless the event is one */
};

/* Has the daemon record what it does for this session's later calls. Any earlier trace is lost. */
enum penta_status penta_trace_start(struct penta *session);

/* Stops the recording, and gives its events. The daemon forgets them with the last rows. */
enum penta_status penta_list_trace(struct penta *session, const char *cursor,
                                   struct penta_listing **listing);

const struct penta_event *penta_listing_event(const struct penta_listing *listing, size_t index);

/* How many events, at the end of the whole trace, the daemon had no room for. */
uint64_t penta_listing_dropped(const struct penta_listing *listing);

/* ---- Mounting ---- */

/*
 * Has the daemon serve the user's tree on `fuse`, a descriptor of /dev/fuse that has just been
 * mounted with default_permissions, as by libfuse's fuse_open_channel(). Close it afterwards, and
 * after a failure unmount. It cannot be pipelined, and the session takes no call after it. The
 * mount lasts until it is unmounted or the daemon ends it, even past penta_free().
 */
enum penta_status penta_mount(struct penta *session, int fuse);

enum penta_mount_flag {
    PENTA_MOUNT_CONCURRENT = 1 << 0, /* all its opens are */
    PENTA_MOUNT_ACL = 1 << 1,        /* the kernel enforces ACLs */
    PENTA_MOUNT_IDS = 1 << 2,        /* `uid` and `gid` are given */
    PENTA_MOUNT_KEEP_ALIVE = 1 << 3  /* as penta_keep_alive() */
};

struct penta_mount_options {
    uint32_t flags; /* a set of enum penta_mount_flag */
    uint32_t uid; /* whose files links and shared directories seem to be; by default the caller's */
    uint32_t gid;
    /* If not 0, the mount outlasts its daemon, and calls wait this long for the next. */
    uint32_t reconnect_ms;
    const char *subdir; /* to be the mount's top; NULL: the user's own directory */
};

/* The same, with options. `options_size` is sizeof *options. */
enum penta_status penta_mount_with(struct penta *session, int fuse,
                                   const struct penta_mount_options *options, size_t options_size);

/*
 * Waits until the daemon has ended the session, or has died. A mount that reconnects needs this
 * call: it stands in between one daemon and the next, and returns only after the unmount.
 */
void penta_await_end(struct penta *session);

/*
 * The daemon of a `pentad mount` stops when its mount has ended. This keeps it until the session
 * has ended too, and sets `*pid` to its process; for any other daemon, to 0. For the operator only.
 */
enum penta_status penta_keep_alive(struct penta *session, uint32_t *pid);

/* It will not grow. */
struct penta_mount_place {
    char socket[PENTA_PATH_MAX + 1]; /* of the mount's daemon */
    char path[PENTA_PATH_MAX + 1];   /* in the mount's tree, unless its top has been renamed */
    uint64_t key;                    /* of the file's identity, if it is in no snapshot */
    uint32_t volume;
};

/*
 * Asks the mount in which a local file lies, which must be the caller's own or root's. Else
 * PENTA_NOT_FOUND. The session only takes the message, and need not be connected.
 */
enum penta_status penta_find_mount(struct penta *session, const char *local,
                                   struct penta_mount_place *place);

/* ---- JSON ---- */

/*
 * After a call that waited for its reply: that reply as the daemon sent it, one JSON object with no
 * newline. It lasts until the next call.
 */
const char *penta_reply_json(const struct penta *session);

#define PENTA_JSON_NAME_SIZE (6 * PENTA_PATH_MAX + 3) /* enough for any pathname */

/*
 * Spells a name as the protocol does: a JSON string, or {"hex":"..."} if it is not UTF-8. Returns
 * false if that and its NUL do not fit in `size` bytes.
 */
bool penta_json_name(const char *name, char *json, size_t size);

#ifdef __cplusplus
}
#endif

#endif
