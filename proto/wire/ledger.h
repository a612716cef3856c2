/*
 * The ledger: what a mount needs to outlast its daemon. It is a file in memory, which the mount's
 * keeper makes, and passes to one daemon after another.
 *
 * A daemon maps it and keeps it up to date, so that it is of use after a crash too. It holds a
 * POSIX lock on the file meanwhile. The keeper touches the ledger only when it can have that lock
 * itself. Neither trusts what the other has written.
 *
 * A later release reads what an earlier one wrote, so members are only ever added, at the end.
 */
#ifndef WIRE_LEDGER_H
#define WIRE_LEDGER_H

#include "base/bytes.h"

#include <linux/fuse.h>

#define LEDGER_FILES    (16384 + 1) /* by handle, from 1 */
#define LEDGER_LISTINGS 4096
#define LEDGER_LOCKS    16384
#define LEDGER_CHANGES  65536
#define LEDGER_TAGS     4096
#define LEDGER_NAMES    (12 * MIB)

/* Requests of the kernel that are newer than some of its headers. */
#define OPCODE_TMPFILE 51
#define OPCODE_STATX   52

enum ledger_state {
    LEDGER_BLANK,
    LEDGER_SERVING, /* if no daemon has the lock, it died: its last requests may be half answered */
    LEDGER_CRASHED, /* the keeper has dealt with those */
    LEDGER_PARKED,  /* it stopped cleanly, and has saved the locks and the listings */
};

enum ledger_flag {
    LEDGER_CONCURRENT = 1 << 0,
    LEDGER_DIRECT = 1 << 1,
    LEDGER_NAMELESS = 1 << 2,
    LEDGER_LOCKED = 1 << 3,   /* it may hold an advisory lock */
    LEDGER_LOST = 1 << 4,     /* a crash took its file, its locks or perhaps its writes */
    LEDGER_UNSYNCED = 1 << 5, /* its next fsync must say that a crash took changes */
};

/* An open file or directory. */
struct ledger_handle {
    uint64_t node; /* 0: not open */
    uint32_t access;
    uint32_t flags; /* a set of enum ledger_flag */
};

struct ledger_lock {
    uint64_t first;
    uint64_t last;
    uint64_t owner;
    uint32_t pid;
    uint16_t handle; /* 0: it has ended since */
    uint8_t kind;
    uint8_t mode;
};

/* Where in `names` an open directory's stream lies; see mount/listings.c. */
struct ledger_stream {
    uint64_t base;
    uint32_t at;
    uint32_t size;
};

/* A file that has been changed. The entry is free once that is durable, and any loss reported. */
struct ledger_change {
    uint64_t node;
    uint64_t number;        /* the store's count of changes */
    uint32_t is_guarded;    /* all that is not durable came through handles that held a lock */
    uint32_t is_unreported; /* a crash took an earlier change, and no fsync has said so */
};

/* The snapshots that tags in nodes stand for. Each is at its tag, modulo LEDGER_TAGS. */
struct ledger_tags {
    uint64_t last;
    struct {
        uint64_t tag;
        uint64_t generation;
    } all[LEDGER_TAGS];
};

struct ledger {
    uint32_t state;              /* enum ledger_state */
    uint32_t has_missed_changes; /* the kernel's caches may be out of date */
    uint8_t store[16];
    uint64_t home_key;
    uint64_t top;
    uint64_t generation; /* of the last commit that the mount knows of */
    uint64_t durable;    /* changes up to this number are */
    uint32_t offer[16];  /* the kernel's FUSE_INIT */
    uint64_t epoch;      /* lfs_epoch(), when it was parked */
    uint64_t lock_count;
    struct ledger_handle files[LEDGER_FILES];
    struct ledger_handle listings[LEDGER_LISTINGS];
    struct ledger_change changes[LEDGER_CHANGES];
    struct ledger_tags tags;
    struct ledger_lock locks[LEDGER_LOCKS];
    struct ledger_stream streams[LEDGER_LISTINGS];
    char names[LEDGER_NAMES];
};

/* Whether a request of the kernel may change the store, and so must not be served twice. */
static inline bool opcode_changes(uint32_t opcode)
{
    switch (opcode) {
    case FUSE_SETATTR:
    case FUSE_SYMLINK:
    case FUSE_MKNOD:
    case FUSE_MKDIR:
    case FUSE_UNLINK:
    case FUSE_RMDIR:
    case FUSE_RENAME:
    case FUSE_RENAME2:
    case FUSE_LINK:
    case FUSE_WRITE:
    case FUSE_SETXATTR:
    case FUSE_REMOVEXATTR:
    case FUSE_CREATE:
    case OPCODE_TMPFILE:
    case FUSE_FALLOCATE:
    case FUSE_COPY_FILE_RANGE:
        return true;
    default:
        return false;
    }
}

#endif
