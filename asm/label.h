/*
 * The volume label: the root of a volume's hash tree.
 *
 * Commits alternate between two slots, so that a torn write spares the last commit. Each slot is
 * stored twice, so that one damaged record is not a step back in time.
 */
#ifndef ASM_LABEL_H
#define ASM_LABEL_H

#include "asm.h"
#include "dsm.h"

#define LABEL_SLOTS   2
#define LABEL_RECORDS 4 /* slot s is in records s and s + 2 */
#define STORE_ID_SIZE 16

struct label {
    uint8_t store[STORE_ID_SIZE];
    char name[VOLUME_NAME_MAX + 1];
    uint16_t number;
    uint32_t record_size;
    uint64_t generation;
    uint64_t records;
    uint64_t used;      /* bits set in the bit map */
    uint64_t retired;   /* of those: defective records */
    uint64_t abandoned; /* of those: cut off by damage */
    struct asm_pointer map;
    uint8_t anchor[ASM_ANCHOR_SIZE];
};

/* What the four records hold. */
struct label_survey {
    struct label copies[LABEL_RECORDS];
    bool sound[LABEL_RECORDS];
    size_t newest;
};

bool label_name_is_valid(const char *name);

/* Reads the labels. Fails, naming the reason, if the drive holds no volume that can be used. */
enum status label_survey(struct dsm_drive *drive, struct task *task, bool writing,
                         struct label_survey *survey);

/* Writes both copies of a slot. Does not flush. */
enum status label_write(struct dsm_drive *drive, struct task *task, const struct label *label,
                        size_t slot);

#endif
