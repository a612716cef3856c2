/*
 * Forged volumes. The input is a list of patches to a store that has one of everything. Every
 * checksum is made the same number, so all of them match and the decoders are reached.
 *
 * A patch is 8 bytes: which of the records that have a structure (2), where in it (2), and a value
 * (4), whose first byte says how many of the other three are written.
 */
#include "crash/observe.h"
#include "fuzz.h"

#include <unistd.h>

#define RECORD_SIZE 640
#define PATCH_SIZE  8

uint64_t __wrap_XXH3_64bits(const void *bytes, size_t size);
uint64_t __wrap_XXH3_64bits_dispatch(const void *bytes, size_t size);

uint64_t __wrap_XXH3_64bits(const void *bytes, size_t size)
{
    (void)bytes;
    (void)size;
    return 1;
}

uint64_t __wrap_XXH3_64bits_dispatch(const void *bytes, size_t size)
{
    return __wrap_XXH3_64bits(bytes, size);
}

static struct rig rig;
static uint8_t *original;
static size_t records[RIG_VOLUMES * RIG_RECORDS];
static size_t record_count;

static void make_requests(uint64_t seed, int count)
{
    bool is_durable;

    rig.random.state = seed;
    for (int i = 0; i < count; i++)
        rig_step(&rig, &is_durable);
    lfs_sync(rig.lfs, &rig.task);
}

static void overwrite(size_t record, size_t offset, const uint8_t *bytes, size_t size)
{
    FUZZ_REQUIRE(pwrite(rig.files[record / RIG_RECORDS], bytes, size,
                        (off_t)(record % RIG_RECORDS * RECORD_SIZE + offset)) == (ssize_t)size);
}

/* Whether it matters what the record holds, with no checksum to tell. */
static bool has_structure(size_t record)
{
    const uint8_t *bytes = original + record * RECORD_SIZE;
    char fault[TASK_CAUSE_SIZE];
    uint8_t junk[RECORD_SIZE];

    if (bytes_are_zero(bytes, RECORD_SIZE))
        return false;
    overwrite(record, 0, memset(junk, UINT8_MAX, sizeof junk), sizeof junk);

    const bool matters = rig_check(&rig, NULL, fault) != 0;

    overwrite(record, 0, bytes, RECORD_SIZE);
    return matters;
}

static void prepare(void)
{
    FUZZ_REQUIRE(rig_make(&rig, RECORD_SIZE) && rig_open(&rig) == STATUS_OK);
    make_requests(1, 150);
    lfs_snapshot(rig.users[0], &(struct snapshot_request){SNAPSHOT_CREATE, .name = "p"});
    make_requests(2, 30);
    rig_close(&rig);
    original = rig_save(&rig);

    for (size_t record = 0; record < COUNT_OF(records); record++) {
        if (has_structure(record))
            records[record_count++] = record;
    }
}

static enum status read_find(struct lfs_salvager *salvager, struct lfs_session *session,
                             const struct lfs_salvaged *find)
{
    static uint8_t bytes[16 * KIB];
    struct record_salvage salvage = {.results = {bytes, .capacity = sizeof bytes}};
    size_t done;

    (void)salvager;
    if (find->status == STATUS_OK) {
        lfs_read(session, &(struct lfs_where){.node = find->info.node}, 0, bytes, sizeof bytes,
                 &done);
        lfs_salvage_records(session, find->info.node, &salvage);
    }
    return STATUS_OK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct facts facts;
    char fault[TASK_CAUSE_SIZE];

    if (!original)
        prepare();
    rig_load(&rig, original);
    for (const uint8_t *patch = data; patch + PATCH_SIZE <= data + size; patch += PATCH_SIZE)
        overwrite(records[get_le16(patch) % record_count], get_le16(patch + 2) % RECORD_SIZE,
                  patch + 5, 1 + patch[4] % 3U);
    rig_check(&rig, NULL, fault);
    lfs_salvage(&rig.task, &rig.options, &(struct lfs_salvager){read_find});
    if (rig_open(&rig) == STATUS_OK) {
        observe(&rig, &facts);
        make_requests(size, 20);
    }
    rig_close(&rig);
    return 0;
}
