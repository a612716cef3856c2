/*
 * The volume label: the superblock, and the root of the volume's hash tree.
 *
 *   record    0        1        2        3
 *           slot 0   slot 1   slot 0   slot 1
 *
 * Commits alternate between two slots, so that a torn write leaves the last commit intact. Each
 * slot is stored twice, so that one damaged record does not roll the volume back.
 */
#ifndef ASM_LABEL_H
#define ASM_LABEL_H

#include "asm.h"
#include "dsm.h"

#include "base/name.h"

#define LABEL_SLOTS   2
#define LABEL_RECORDS 4 /* slot s is in records s and s + 2 */

#define TABLE_COPIES 2

/* The system tables: the ASM's own tables on a volume. */
enum system_table_id {
    SYSTEM_TABLE_VOLUMES, /* on the system volume: the volume table */
    SYSTEM_TABLE_CATALOG, /* on the system volume: the snapshots */
    SYSTEM_TABLE_ROOTS,   /* this volume's snapshot roots */
    SYSTEM_TABLE_COUNT,
};

/* The copies of one record of a system table. */
struct table_link {
    struct asm_pointer copies[TABLE_COPIES];
};

/* A chain of records that list extents which have been released, but which a snapshot reaches. */
struct dead_list {
    struct asm_pointer head;
    uint64_t records; /* in the extents, and those of the chain */
};

static inline struct dead_list dead_list_decode(const uint8_t *at)
{
    return (struct dead_list){asm_pointer_decode(at), get_le64(at + ASM_POINTER_SIZE)};
}

static inline void dead_list_encode(uint8_t *at, struct dead_list list)
{
    asm_pointer_encode(at, list.head);
    put_le64(at + ASM_POINTER_SIZE, list.records);
}

struct label {
    uint8_t store[STORE_ID_SIZE];
    char name[VOLUME_NAME_MAX + 1];
    uint16_t number;
    bool is_backup; /* of a system volume, and not opened for writing since */
    uint32_t record_size;
    uint64_t read_features;
    uint64_t write_features; /* with one that is unknown, the volume is only read */
    uint64_t generation;
    uint64_t records;
    uint64_t used;      /* bits set in the bit map */
    uint64_t retired;   /* of those: defective records */
    uint64_t abandoned; /* of those: cut off by damage */
    struct asm_pointer map;
    struct table_link tables[SYSTEM_TABLE_COUNT];
    struct dead_list dead; /* since the last snapshot root */
    uint8_t anchor[ASM_ANCHOR_SIZE];
};

/* What the four records of the label hold. */
struct label_set {
    struct label copies[LABEL_RECORDS];
    uint64_t checksums[LABEL_RECORDS];
    bool readable[LABEL_RECORDS];
    bool sound[LABEL_RECORDS]; /* as it was written, or as a power cut may have left it */
    size_t newest;
    bool role_is_guessed; /* the newest has none, but looks like a backup */
};

bool label_name_is_valid(const char *name);

/* Reads the labels. Fails, naming the reason, if the drive has none that can be used. */
enum status label_read_all(struct dsm_drive *drive, struct task *task, bool writing,
                           struct label_set *labels);

/* Whether the drive is large enough for the volume. */
enum status label_check_fit(struct dsm_drive *drive, struct task *task, const struct label *label);

/* Identifies the commit. It is the same in a backup. */
uint64_t label_checksum(const struct label *label);

/* Both copies of a slot, on their way to the device. */
struct label_transfer {
    uint8_t record[DSM_RECORD_MAX];
    struct dsm_record list[LABEL_RECORDS / LABEL_SLOTS];
};

/* Encodes the label for a slot. The caller then writes `transfer->list`. */
void label_prepare(struct label_transfer *transfer, const struct label *label, size_t slot);

/* After that write: fails if neither copy could be written. */
enum status label_confirm(const struct label_transfer *transfer, struct dsm_drive *drive,
                          struct task *task);

/* Those two, with the writing between them. Does not flush. */
enum status label_write(struct dsm_drive *drive, struct task *task, const struct label *label,
                        size_t slot);

#define TABLE_LINK_SIZE ((size_t)TABLE_COPIES * ASM_POINTER_SIZE)

static inline struct table_link table_link_decode(const uint8_t *at)
{
    return (struct table_link){{asm_pointer_decode(at), asm_pointer_decode(at + ASM_POINTER_SIZE)}};
}

static inline void table_link_encode(uint8_t *at, struct table_link link)
{
    asm_pointer_encode(at, link.copies[0]);
    asm_pointer_encode(at + ASM_POINTER_SIZE, link.copies[1]);
}

#endif
