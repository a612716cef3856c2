/*
 * Batches of actions on record files. The first byte of the input chooses the file and the room for
 * results, and the rest is the batch. Whatever it does, the store must be sound afterwards.
 */
#include "crash/workload.h"
#include "fuzz.h"

static struct rig rig;
static uint8_t *original;

static void prepare(void)
{
    const struct record_definition mixed = {
        ORGANIZATION_LIST, .field_count = 3,
        .fields = {{FIELD_TEXT, true}, {FIELD_BYTES, false}, {FIELD_REAL, true}}};
    bool is_durable;

    FUZZ_REQUIRE(rig_make(&rig, 640) && rig_open(&rig) == STATUS_OK);
    for (int i = 0; i < 150; i++)
        rig_step(&rig, &is_durable);
    FUZZ_REQUIRE(lfs_create(rig.users[0], "/mixed",
                            &(struct lfs_template){FILE_REGULAR, .records = &mixed},
                            false) == STATUS_OK);
    FUZZ_REQUIRE(lfs_define_group(rig.users[0], "h", "/daughters", "/mixed", 0) == STATUS_OK);
    FUZZ_REQUIRE(lfs_sync(rig.lfs, &rig.task) == STATUS_OK);
    rig_close(&rig);
    original = rig_save(&rig);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const paths[] = {"/mothers", "/daughters", "/mixed", "/mixed"};
    char fault[TASK_CAUSE_SIZE];
    struct record_entry result;

    if (size == 0)
        return 0;
    if (!original)
        prepare();

    const size_t room = (size_t)(data[0] / 4) * (data[0] / 4) * 4 + 1;
    struct record_batch batch = {{data + 1, size - 1}, .results = {malloc(room), .capacity = room}};

    FUZZ_REQUIRE(rig.lfs || rig_open(&rig) == STATUS_OK);

    const enum status status =
        lfs_records(rig.users[0], &(struct lfs_where){.path = paths[data[0] % 4]}, &batch);
    struct span left = {batch.results.bytes, status == STATUS_OK ? batch.results.size : 0};

    FUZZ_REQUIRE(!status_is_loss(status));
    while (left.size > 0)
        FUZZ_REQUIRE(record_entry_take(&left, &result) && result.code <= RECORD_DUPLICATE);
    free(batch.results.bytes);

    /* Each input starts from the same store, which only a batch that was kept has altered. */
    if (status == STATUS_OK && lfs_is_dirty(rig.lfs)) {
        FUZZ_REQUIRE(lfs_sync(rig.lfs, &rig.task) == STATUS_OK);
        rig_close(&rig);
        FUZZ_REQUIRE(rig_check(&rig, NULL, fault) == 0);
        rig_load(&rig, original);
    }
    return 0;
}
