/* The FOSM harness's store. */
#include "fixture.h"

struct fosm *fosm;
struct fosm_task *task;
struct fosm_file *files[FILES];

static uint8_t states[FILES][FOSM_STATE_SIZE];
static uint64_t core;

void open_store(void)
{
    const struct store_options options = scratch_options();

    OK(fosm_open(&test_task, &options, core, &fosm));
    OK(fosm_task_new(fosm, &test_task, &task));
    for (size_t i = 0; i < FILES; i++)
        OK(fosm_file_open(fosm, &test_task, 0, i + 1 == FILES ? FOSM_TABLE : FOSM_ORDINARY,
                          states[i], &files[i]));
}

void start_in_core(uint64_t records, uint64_t bytes)
{
    const struct format_options options = scratch_format(records);

    core = bytes;
    memset(states, 0, sizeof states);
    OK(fosm_format(&test_task, &options));
    open_store();
}

void start(uint64_t records)
{
    start_in_core(records, CORE_MIN);
}

void stop(void)
{
    for (size_t i = 0; i < FILES; i++)
        fosm_file_close(files[i]);
    fosm_task_free(task);
    fosm_close(fosm);
}

void write_out(void)
{
    OK(fosm_write_out(fosm, &test_task, FOSM_ORDINARY));
    OK(fosm_write_out(fosm, &test_task, FOSM_TABLE));
}

void commit(void)
{
    uint8_t anchor[FOSM_ANCHOR_SIZE] = {0};

    write_out();
    for (size_t i = 0; i < FILES; i++)
        fosm_file_state(files[i], states[i]);
    memcpy(anchor, states[0], FOSM_STATE_SIZE);
    fosm_set_anchor(fosm, 0, anchor);
    OK(fosm_seal(fosm, &test_task));
    OK(fosm_commit(fosm, &test_task));
}

void reopen(void)
{
    commit();
    stop();
    open_store();
}

void keep(void)
{
    OK(fosm_confirm(task));
    fosm_keep(task);
    if (fosm_pressure(fosm) != FOSM_NO_PRESSURE)
        write_out();
}

void free_in_steps(struct fosm_file *file)
{
    do {
        OK(fosm_free_some(task, file));
        keep();
    } while (fosm_file_info(file).length > 0);
}

struct store_report *report(void)
{
    static struct store_report report;

    fosm_report(fosm, &report);
    return &report;
}

uint64_t records_of(const struct fosm_file *file)
{
    return fosm_file_info(file).allocated / record_size;
}

void audit(struct findings *findings)
{
    commit();
    findings_init(findings);
    OK(fosm_audit_begin(task, &findings->audit));
    for (size_t i = 0; i < FILES; i++)
        OK(fosm_audit_file(task, files[i], &findings->audit));
    OK(fosm_audit_end(task, &findings->audit));
}

void assert_sound(void)
{
    struct findings findings;

    audit(&findings);
    assert_string_equal(findings.text, "");
    /* No reservation is left over. */
    assert_int_equal(report()->volumes[0].used, findings.audit.records_used);
}

static struct span version_of(uint64_t version)
{
    static uint8_t bytes[VERSION_RECORDS * (4 * KIB)];

    random_fill(&(struct random){version}, bytes, sizeof bytes);
    return (struct span){bytes, VERSION_RECORDS * (size_t)record_size};
}

void write_version(struct fosm_file *file, uint64_t version)
{
    OK(fosm_write(task, file, 0, version_of(version)));
    keep();
}

void assert_version(struct fosm *in, uint16_t volume, uint64_t version)
{
    static uint8_t bytes[VERSION_RECORDS * (4 * KIB)];
    uint8_t anchor[FOSM_ANCHOR_SIZE];
    struct fosm_task *reader;
    struct fosm_file *file;
    size_t done;

    fosm_get_anchor(in, volume, anchor);
    OK(fosm_task_new(in, &test_task, &reader));
    OK(fosm_file_open(in, &test_task, volume, FOSM_ORDINARY, anchor, &file));
    OK(fosm_read(reader, file, 0, bytes, sizeof bytes, &done));
    REQUIRE(span_compare((struct span){bytes, done}, version_of(version)) == 0);
    fosm_file_close(file);
    fosm_task_free(reader);
}
