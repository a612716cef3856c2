/*
 * Record files: how one is defined, and the batches of actions that are run on it. Here a record is
 * a user's row, not a disk block.
 *
 * A batch is a sequence of entries, and so are its results. Both travel unchanged between a client
 * and the FOSM, so the encoding below is part of the protocol. Enumerators are stored: only append.
 *
 * In an entry a record key is its fields in order: an integer or a real in 8 little-endian bytes,
 * text or bytes after a 2-byte size. Where a key only bounds a search, later fields may be left
 * out.
 */
#ifndef BASE_RECORDS_H
#define BASE_RECORDS_H

#include "base/file.h"

#define RECORD_FIELDS_MAX 16
/* Of a key as it is stored: a number takes 8 bytes, text one more than it has, bytes 9 for 8. */
#define RECORD_KEY_MAX       288
#define RECORD_ENTRY_KEY_MAX (RECORD_KEY_MAX + RECORD_FIELDS_MAX)
#define RECORD_DATA_MAX      (2 * MIB - 4 * KIB)
#define RECORD_NOTE_MAX      (256 * KIB)

#define CHAIN_NAME_MAX    31
#define CHAIN_GROUPS_MAX  32       /* that one file is in */
#define CHAIN_FILES_MAX   64       /* that groups join together */
#define CHAIN_CASCADE_MAX 10000000 /* records that one batch deletes */

/* ---- Definitions ---- */

enum field_type {
    FIELD_TEXT, /* any bytes but NUL */
    FIELD_BYTES,
    FIELD_INTEGER, /* signed */
    FIELD_REAL,    /* IEEE 754 binary64, but no NaN; -0 is 0 */
};

struct record_field {
    enum field_type type;
    bool is_descending;
};

/* In what order the records of a list file that have one key are retrieved. */
enum duplicates {
    DUPLICATES_NONE,
    DUPLICATES_FIFO,
    DUPLICATES_LIFO,
};

struct record_definition {
    enum organization organization; /* keyed, which needs a field, or list */
    enum duplicates duplicates;
    uint8_t fill;    /* how full, in percent, an ascending load leaves pages; 0: entirely */
    bool holds_json; /* each record must be one line, from '{' to '}' */
    size_t field_count;
    struct record_field fields[RECORD_FIELDS_MAX];
};

/* A chain group, as one of its two files has it. */
struct chain_group {
    uint32_t number; /* in this file; what an action on the daughter file gives as `count` */
    char name[CHAIN_NAME_MAX + 1];
    bool is_mother; /* whether this file is the mother */
    struct file_id partner;
    uint32_t partners_number;
    struct record_definition mother;
};

struct record_info {
    struct record_definition definition;
    uint64_t records;
    uint64_t bytes;       /* in their data */
    uint64_t last_number; /* given out by a list file */
    uint32_t levels;      /* of the tree */
    uint64_t reads;       /* physical records, since the file's descriptor came into core */
    uint64_t writes;
    bool is_locked;
    size_t group_count;
    struct chain_group groups[CHAIN_GROUPS_MAX];

    uint8_t *note; /* the caller's: takes the first `note_capacity` bytes of the note */
    size_t note_capacity;
    size_t note_size;
};

/* ---- Batches ---- */

/*
 * A record is named by `number` if that is not 0, else by `key`; of duplicates, the first.
 *
 * The scans give up to `count` records, and then RECORD_END if they have run out. They start at
 * `key` (none: at the end), and among duplicates at `number`. `data` is the last key that is
 * wanted. In order of arrival they start at `number`, and `data` may be the last number, in 8
 * bytes.
 */
enum record_action {
    RECORD_GET = 1,
    RECORD_FROM,
    RECORD_AFTER,
    RECORD_DOWN_FROM,
    RECORD_BEFORE,

    /* These set the batch's position in a chain of group `count`, and have no result. */
    RECORD_AT_FIRST = 16, /* of the mother that `key` or `number` names */
    RECORD_AT_LAST,
    RECORD_AT_AFTER, /* the daughter `number` */
    RECORD_AT_BEFORE,
    RECORD_WALK, /* scans from the position: onward from FIRST and AFTER, else back */
    RECORD_HEAD, /* gives the mother, in group `count`, of the daughter `number` */

    /* The rest change the file. */
    RECORD_INSERT = 32,
    RECORD_UPDATE, /* by number it may give a record a new `key` */
    RECORD_STORE,  /* inserts or updates, by key */
    RECORD_DELETE,
    RECORD_TAKE,       /* gives a record and deletes it; with no key or number, the first */
    RECORD_CONNECT,    /* puts `number`, or with 0 the record last inserted, at the position */
    RECORD_DISCONNECT, /* takes `number` out of its chain in group `count` */
    RECORD_CLEAR,      /* deletes the daughters of the current chain; the result counts them */
    RECORD_NOTE,       /* keeps `data` with the file, for its clients' own use */
};

enum record_action_flag {
    RECORD_BY_ARRIVAL = 1 << 0, /* a list file that has keys is scanned or taken from by number */
    RECORD_PART = 1 << 1,       /* give only the first `size` bytes of the data */
    RECORD_OPTIONAL = 1 << 2,   /* a change that is not possible is a result, not the batch's end */
    RECORD_QUIET = 1 << 3,      /* a change that is made has no result */
    RECORD_IN_CHAIN = 1 << 4,   /* an insert goes to the position, and is stored near its chain */
    RECORD_ACTION_FLAGS = (1 << 5) - 1,
};

/* In a result `size` is that of the whole data, and `count` the action's index in the batch. */
enum record_result {
    RECORD_FOUND,   /* or done */
    RECORD_NEAREST, /* a scan's starting key is not there; this is the record beyond it */
    RECORD_NOT_FOUND,
    RECORD_END,
    RECORD_DUPLICATE, /* or connected already */
};

enum record_result_flag {
    RECORD_MORE = 1 << 0, /* the next record in this order has the same key */
};

#define RECORD_ENTRY_SIZE 24 /* before the key and the data */

struct record_entry {
    uint8_t code; /* an action or a result */
    uint8_t flags;
    struct span key;
    struct span data;
    uint64_t number;
    uint32_t size;
    uint32_t count;
};

static inline size_t record_entry_size(const struct record_entry *entry)
{
    return RECORD_ENTRY_SIZE + entry->key.size + entry->data.size;
}

/* Writes the first RECORD_ENTRY_SIZE bytes. The key and then the data must follow them. */
static inline void record_entry_begin(uint8_t *at, const struct record_entry *entry)
{
    at[0] = entry->code;
    at[1] = entry->flags;
    put_le16(at + 2, (uint16_t)entry->key.size);
    put_le32(at + 4, (uint32_t)entry->data.size);
    put_le64(at + 8, entry->number);
    put_le32(at + 16, entry->size);
    put_le32(at + 20, entry->count);
}

/* Takes the first entry off `*entries`. False if it is not all there. */
static inline bool record_entry_take(struct span *entries, struct record_entry *entry)
{
    const uint8_t *at = entries->data;

    if (entries->size < RECORD_ENTRY_SIZE)
        return false;

    const size_t key_size = get_le16(at + 2);
    const size_t data_size = get_le32(at + 4);

    if ((uint64_t)key_size + data_size > entries->size - RECORD_ENTRY_SIZE)
        return false;
    *entry = (struct record_entry){
        .code = at[0],
        .flags = at[1],
        .key = {at + RECORD_ENTRY_SIZE, key_size},
        .data = {at + RECORD_ENTRY_SIZE + key_size, data_size},
        .number = get_le64(at + 8),
        .size = get_le32(at + 16),
        .count = get_le32(at + 20),
    };
    *entries = span_after(*entries, record_entry_size(entry));
    return true;
}

/* Where results go. */
struct record_output {
    uint8_t *bytes;
    size_t capacity;
    size_t size;
    uint32_t action; /* the index of the current one; at the end, how many were finished */
    bool is_full;
};

/*
 * A batch that changes the file does so whole or not at all; after an error `results.action` says
 * which action failed. One that only reads stops early, perhaps within a scan, if room runs out.
 */
struct record_batch {
    struct span actions;
    uint64_t combination; /* opens the lock that another session holds; 0: none */
    struct record_output results;
    bool is_locked; /* set if the file is */
};

/* A search of a damaged record file, page by page. It finds records in no order. */
struct record_salvage {
    struct record_output results; /* needs room for the longest record; keys only if `is_defined` */
    uint32_t page;                /* these two start at 0, and say where it goes on */
    uint32_t cell;
    bool is_done;
    bool is_defined;
    struct record_definition definition;
    uint64_t lost; /* pages and long records, so far */
};

#endif
