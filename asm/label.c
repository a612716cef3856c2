/*
 * Encoding, decoding and choosing labels.
 *
 * A label fits in a 512-byte sector, which never tears. But the records of a cartridge do not start
 * at the sectors of the disk that has its image, so there a label can be torn. It is stamped with
 * its generation at both ends, by which a torn one is told from a damaged one.
 */
#include "asm/label.h"

#include "asm/checksum.h"

#include <inttypes.h>

#define MAGIC      "PENTADFS"
#define MAGIC_SIZE 8

enum label_offset {
    AT_VERSION = 8,
    AT_RECORD_SIZE = 12,
    AT_READ_FEATURES = 16,  /* a reader must know each of these */
    AT_WRITE_FEATURES = 24, /* a writer must know these too */
    AT_STORE = 32,
    AT_GENERATION = 48,
    AT_RECORDS = 56,
    AT_USED = 64,
    AT_RETIRED = 72,
    AT_ABANDONED = 80,
    AT_MAP = 88,
    AT_NUMBER = 112,
    AT_ROLE = 114,
    AT_FIRST_STAMP = 116,
    AT_NAME = 120,
    AT_TABLES = 152,
    AT_DEAD = 296,
    AT_ANCHOR = 344,
    AT_CHECKSUM = 504,
    LABEL_SIZE = 512,
    AT_LAST_GENERATION = LABEL_SIZE, /* these two, only in a record that is not whole sectors */
    AT_LAST_STAMP = 520,
    STAMPED_SIZE = 524,
};

/* What a system volume is. The others have none, because the volume table fixes their bytes. */
enum role {
    ROLE_NONE, /* as release 1 wrote it */
    ROLE_BACKUP,
    ROLE_STORE,
};

/* Leaves the counter room to run for millennia. */
#define GENERATION_MAX (UINT64_C(1) << 62)

bool label_name_is_valid(const char *name)
{
    return name_is_plain(name, VOLUME_NAME_MAX, "");
}

static uint32_t stamp_of(const uint8_t *generation)
{
    return (uint32_t)checksum_of(generation, sizeof(uint64_t));
}

static bool has_last_stamp(const uint8_t *record)
{
    return get_le32(record + AT_LAST_STAMP) == stamp_of(record + AT_LAST_GENERATION);
}

static bool is_torn(const uint8_t *record)
{
    return has_last_stamp(record) &&
           get_le32(record + AT_FIRST_STAMP) == stamp_of(record + AT_GENERATION) &&
           get_le64(record + AT_GENERATION) != get_le64(record + AT_LAST_GENERATION);
}

static void encode(const struct label *label, enum role role, uint8_t *bytes)
{
    span_copy(bytes, span_of_text(MAGIC));
    put_le32(bytes + AT_VERSION, STORE_FORMAT_VERSION);
    put_le32(bytes + AT_RECORD_SIZE, label->record_size);
    put_le64(bytes + AT_READ_FEATURES, label->read_features);
    put_le64(bytes + AT_WRITE_FEATURES, label->write_features);
    memcpy(bytes + AT_STORE, label->store, STORE_ID_SIZE);
    put_le64(bytes + AT_GENERATION, label->generation);
    put_le32(bytes + AT_FIRST_STAMP, stamp_of(bytes + AT_GENERATION));
    put_le64(bytes + AT_RECORDS, label->records);
    put_le64(bytes + AT_USED, label->used);
    put_le64(bytes + AT_RETIRED, label->retired);
    put_le64(bytes + AT_ABANDONED, label->abandoned);
    asm_pointer_encode(bytes + AT_MAP, label->map);
    put_le16(bytes + AT_NUMBER, label->number);
    bytes[AT_ROLE] = (uint8_t)role;
    span_copy(bytes + AT_NAME, span_of_text(label->name));
    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++)
        table_link_encode(bytes + AT_TABLES + id * TABLE_LINK_SIZE, label->tables[id]);
    dead_list_encode(bytes + AT_DEAD, label->dead);
    memcpy(bytes + AT_ANCHOR, label->anchor, ASM_ANCHOR_SIZE);
    put_le64(bytes + AT_CHECKSUM, checksum_of(bytes, AT_CHECKSUM));
}

static bool has_magic(const uint8_t *bytes)
{
    return memcmp(bytes, MAGIC, MAGIC_SIZE) == 0;
}

static bool is_intact(const uint8_t *bytes)
{
    return has_magic(bytes) && get_le64(bytes + AT_CHECKSUM) == checksum_of(bytes, AT_CHECKSUM);
}

/* False if the fields contradict one another. */
static bool decode(const uint8_t *bytes, struct label *label)
{
    *label = (struct label){
        .number = get_le16(bytes + AT_NUMBER),
        .is_backup = bytes[AT_ROLE] == ROLE_BACKUP,
        .record_size = get_le32(bytes + AT_RECORD_SIZE),
        .read_features = get_le64(bytes + AT_READ_FEATURES),
        .write_features = get_le64(bytes + AT_WRITE_FEATURES),
        .generation = get_le64(bytes + AT_GENERATION),
        .records = get_le64(bytes + AT_RECORDS),
        .used = get_le64(bytes + AT_USED),
        .retired = get_le64(bytes + AT_RETIRED),
        .abandoned = get_le64(bytes + AT_ABANDONED),
        .map = asm_pointer_decode(bytes + AT_MAP),
        .dead = dead_list_decode(bytes + AT_DEAD),
    };
    memcpy(label->store, bytes + AT_STORE, STORE_ID_SIZE);
    memcpy(label->name, bytes + AT_NAME, VOLUME_NAME_MAX);
    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++)
        label->tables[id] = table_link_decode(bytes + AT_TABLES + id * TABLE_LINK_SIZE);
    memcpy(label->anchor, bytes + AT_ANCHOR, ASM_ANCHOR_SIZE);
    return get_le32(bytes + AT_VERSION) == STORE_FORMAT_VERSION &&
           label_name_is_valid(label->name) && label->number < STORE_VOLUMES_MAX &&
           label->generation < GENERATION_MAX && label->used > LABEL_RECORDS &&
           label->used <= label->records && label->records <= VOLUME_RECORDS_MAX &&
           label->retired <= label->used && label->abandoned <= label->used &&
           label->map.address != 0;
}

static enum status refuse_if_newer(const char *location, struct task *task, const uint8_t *bytes,
                                   bool writing)
{
    const uint32_t version = get_le32(bytes + AT_VERSION);

    if (version > STORE_FORMAT_VERSION)
        return TASK_FAIL(task, STATUS_UNSUPPORTED,
                         "%s: format version %" PRIu32 " is newer than this pentad's (%d); "
                         "use a newer pentad",
                         location, version, STORE_FORMAT_VERSION);
    if (get_le64(bytes + AT_READ_FEATURES) & ~FEATURES_TO_READ)
        return TASK_FAIL(task, STATUS_UNSUPPORTED,
                         "%s: uses features newer than this pentad; use a newer pentad", location);
    if (writing && get_le64(bytes + AT_WRITE_FEATURES) & ~FEATURES_TO_WRITE)
        return TASK_FAIL(task, STATUS_UNSUPPORTED,
                         "%s: uses features that this pentad can only read; use a newer pentad, "
                         "or --read-only",
                         location);
    return STATUS_OK;
}

/* Says why none of the copies is sound. */
static enum status explain_absence(const char *location, struct task *task,
                                   const struct dsm_record *list, size_t count, bool writing)
{
    for (size_t i = 0; i < count; i++) {
        if (!list[i].defective && !has_magic(list[i].from))
            continue;
        TRY(refuse_if_newer(location, task, list[i].from, false));
        return TASK_FAIL(task, STATUS_DAMAGED, "%s: every copy of the volume label is damaged",
                         location);
    }
    return TASK_FAIL(task, STATUS_BAD_VOLUME, "%s: not a Pentad volume%s", location,
                     writing ? "; 'pentad format' makes one" : ", or one whose start is lost");
}

enum status label_check_fit(struct dsm_drive *drive, struct task *task, const struct label *label)
{
    const struct dsm_geometry geometry = dsm_geometry(drive);

    if (label->records > geometry.records)
        return TASK_FAIL(task, STATUS_BAD_VOLUME,
                         "%s: truncated: the volume has %" PRIu64 " blocks, but only %" PRIu64
                         " are there",
                         dsm_location(drive), label->records, geometry.records);
    return STATUS_OK;
}

/*
 * Release 1 wrote no role. Its backups have the same label in both slots, which its stores have
 * only from their opening to their next commit.
 */
static bool is_backup_without_role(const struct label_set *labels, const uint8_t *newest)
{
    const struct label *label = &labels->copies[labels->newest];

    for (size_t i = 0; i < LABEL_RECORDS; i++) {
        if (labels->readable[i] && labels->copies[i].generation != label->generation)
            return false;
    }
    return label->number == 0 && label->generation > 1 && newest[AT_ROLE] == ROLE_NONE;
}

enum status label_read_all(struct dsm_drive *drive, struct task *task, bool writing,
                           struct label_set *labels)
{
    const struct dsm_geometry geometry = dsm_geometry(drive);
    const size_t count = (size_t)MIN_OF(geometry.records, LABEL_RECORDS);
    uint8_t records[LABEL_RECORDS][DSM_RECORD_MAX] = {0};
    struct dsm_record list[LABEL_RECORDS];
    bool found = false;

    *labels = (struct label_set){0};
    for (size_t i = 0; i < count; i++)
        list[i] = (struct dsm_record){.address = i, .into = records[i]};
    TRY(dsm_allow_defects(dsm_read(drive, task, list, count)));
    for (size_t i = 0; i < count; i++) {
        const size_t end = has_last_stamp(records[i]) ? STAMPED_SIZE : LABEL_SIZE;

        labels->sound[i] = !list[i].defective && is_torn(records[i]);
        if (list[i].defective || !is_intact(records[i]))
            continue;
        TRY(refuse_if_newer(dsm_location(drive), task, records[i], writing));
        if (!decode(records[i], &labels->copies[i]))
            continue;
        if (labels->copies[i].record_size != geometry.record_size)
            return TASK_FAIL(
                task, STATUS_BAD_VOLUME,
                "%s: the volume has blocks of %" PRIu32 " bytes, the device of %" PRIu32,
                dsm_location(drive), labels->copies[i].record_size, geometry.record_size);
        labels->readable[i] = true;
        labels->checksums[i] = get_le64(records[i] + AT_CHECKSUM);
        labels->sound[i] = bytes_are_zero(records[i] + end, DSM_RECORD_MAX - end);
        if (!found || labels->copies[i].generation > labels->copies[labels->newest].generation)
            labels->newest = i;
        found = true;
    }
    if (found && is_backup_without_role(labels, records[labels->newest]))
        labels->copies[labels->newest].is_backup = labels->role_is_guessed = true;
    return found ? STATUS_OK : explain_absence(dsm_location(drive), task, list, count, writing);
}

uint64_t label_checksum(const struct label *label)
{
    uint8_t bytes[LABEL_SIZE] = {0};

    encode(label, ROLE_NONE, bytes);
    return get_le64(bytes + AT_CHECKSUM);
}

void label_prepare(struct label_transfer *transfer, const struct label *label, size_t slot)
{
    const enum role role = label->is_backup ? ROLE_BACKUP : ROLE_STORE;

    memset(transfer->record, 0, sizeof transfer->record);
    encode(label, label->number == 0 ? role : ROLE_NONE, transfer->record);
    if (label->record_size % LABEL_SIZE != 0) {
        put_le64(transfer->record + AT_LAST_GENERATION, label->generation);
        put_le32(transfer->record + AT_LAST_STAMP, stamp_of(transfer->record + AT_GENERATION));
    }
    for (size_t i = 0; i < COUNT_OF(transfer->list); i++)
        transfer->list[i] = (struct dsm_record){slot + i * LABEL_SLOTS, .from = transfer->record};
}

enum status label_confirm(const struct label_transfer *transfer, struct dsm_drive *drive,
                          struct task *task)
{
    if (transfer->list[0].defective && transfer->list[1].defective)
        return TASK_FAIL(task, STATUS_IO, "%s: both blocks for the label are defective",
                         dsm_location(drive));
    return STATUS_OK;
}

enum status label_write(struct dsm_drive *drive, struct task *task, const struct label *label,
                        size_t slot)
{
    struct label_transfer transfer;

    label_prepare(&transfer, label, slot);
    TRY(dsm_allow_defects(dsm_write(drive, task, transfer.list, COUNT_OF(transfer.list))));
    return label_confirm(&transfer, drive, task);
}
