/* The LFS harness's store. */
#include "fixture.h"

#include <limits.h>

struct lfs *lfs;
struct lfs_session *me;
struct store_options serving;

struct lfs_session *login(struct task *task, const char *user)
{
    const struct lfs_caller caller = {OPERATOR_UID, OPERATOR_UID, .is_operator = true};
    struct lfs_session *session;

    OK(lfs_login(lfs, task, &caller, user, &session));
    return session;
}

struct lfs_session *new_user(const char *name)
{
    OK(lfs_add_user(me, name, &(struct lfs_user_settings){0}));
    return login(&test_task, name);
}

enum status grant(struct lfs_session *owner, const char *path, const char *user, enum access access)
{
    return lfs_protect(
        owner, path,
        &(struct lfs_protection){
            .sets_anyone = !user, .rights.anyone = access, .user = user, .grant = access});
}

enum status try_open(void)
{
    TRY(lfs_start(&test_task, &serving, "op", OPERATOR_UID, &lfs));
    me = login(&test_task, NULL);
    return STATUS_OK;
}

void open_store(void)
{
    OK(try_open());
}

void use_volumes(const char *letters)
{
    static char paths[8][PATH_MAX];
    static const char *locations[COUNT_OF(paths)];

    serving = scratch_options();
    serving.locations = locations;
    serving.location_count = strlen(letters);
    for (size_t i = 0; letters[i]; i++) {
        snprintf(paths[i], sizeof paths[i], "%s", scratch_path((char[]){letters[i], 0}));
        locations[i] = paths[i];
    }
}

void format_volume(const char *file, uint64_t records)
{
    struct format_options options = scratch_format(records);

    options.location = scratch_path(file);
    options.force = true;
    if (records == CARTRIDGE) {
        options.device = DEVICE_IBM1130;
        options.size = 0;
    }
    OK(lfs_format(&test_task, &options));
}

void start(uint64_t records)
{
    const struct format_options options = scratch_format(records);

    OK(lfs_format(&test_task, &options));
    serving = scratch_options();
    open_store();
}

void stop(void)
{
    lfs_logout(me);
    lfs_stop(lfs);
}

void sync_store(void)
{
    OK(lfs_sync(lfs, &test_task));
}

void reopen(void)
{
    sync_store();
    stop();
    open_store();
}

void check(struct findings *findings)
{
    findings_init(findings);
    OK(lfs_check(&test_task, &serving, &findings->audit));
}

void assert_sound(void)
{
    struct findings findings;

    check(&findings);
    assert_string_equal(findings.text, "");
    assert_int_equal(findings.audit.records + findings.audit.records_free,
                     findings.audit.records_total);
}

void finish(void)
{
    sync_store();
    stop();
    assert_sound();
}

struct store_report *report(void)
{
    static struct store_report report;

    lfs_report(lfs, &report);
    return &report;
}

enum status make(struct lfs_session *session, const char *path, enum file_type type)
{
    return lfs_create(session, path, &(struct lfs_template){.type = type}, false);
}

enum status make_symlink(struct lfs_session *session, const char *path, const char *target)
{
    return lfs_create(session, path, &(struct lfs_template){FILE_SYMLINK, .target = target}, false);
}

enum status put(struct lfs_session *session, const char *path, const char *text)
{
    return lfs_put(session, AT(path), &(struct lfs_replacement){0}, span_of_text(text));
}

enum status close_file(struct lfs_session *session, uint32_t file)
{
    bool changed;

    return lfs_close(session, file, false, &changed);
}

struct file_info info_of(struct lfs_session *session, const char *path)
{
    struct lfs_info info;

    OK(lfs_stat(session, &(struct lfs_where){.path = path}, &info));
    return info.file;
}

enum status stat_status(struct lfs_session *session, const char *path)
{
    struct lfs_info info;

    return lfs_stat(session, AT(path), &info);
}

const char *text_of(struct lfs_session *session, const struct lfs_where *where)
{
    static _Thread_local char text[64 * KIB];
    size_t size;
    const enum status status = lfs_read(session, where, 0, (uint8_t *)text, sizeof text - 1, &size);

    if (status == STATUS_OK)
        text[size] = 0;
    else
        snprintf(text, sizeof text, "<%s>", status_code(status));
    return text;
}

struct names {
    struct lfs_lister lister;
    char text[16 * KIB];
};

static bool add_name(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct names *names = CONTAINER_OF(lister, struct names, lister);
    const size_t used = strlen(names->text);

    snprintf(names->text + used, sizeof names->text - used, "%s ", entry->name);
    return true;
}

const char *names_in(struct lfs_session *session, const char *path)
{
    static _Thread_local struct names names = {.lister = {add_name}};

    names.text[0] = 0;
    OK(lfs_list(session, AT(path), "", &names.lister));
    return names.text;
}

enum status snapshot(enum snapshot_op op, const char *name)
{
    return lfs_snapshot(me, &(struct snapshot_request){op, .name = name});
}

struct lfs_session *enter(struct lfs_session *session, const char *name)
{
    struct lfs_session *in_snapshot;

    OK(lfs_enter_snapshot(session, name, &in_snapshot));
    return in_snapshot;
}

enum status put_seeded(struct lfs_session *session, const char *volume, const char *path,
                       uint64_t seed, size_t size)
{
    uint8_t *bytes = __real_malloc(size + 1);

    REQUIRE(bytes);
    random_fill(&(struct random){seed}, bytes, size);

    const enum status status = lfs_put(
        session, AT(path), &(struct lfs_replacement){.volume = volume}, (struct span){bytes, size});

    free(bytes);
    return status;
}

bool holds_seeded(struct lfs_session *session, const char *path, uint64_t seed, size_t size)
{
    uint8_t *bytes = __real_malloc(2 * size + 1);
    size_t done;

    REQUIRE(bytes);
    random_fill(&(struct random){seed}, bytes, size);

    const bool holds = lfs_read(session, AT(path), 0, bytes + size, size + 1, &done) == STATUS_OK &&
                       done == size && memcmp(bytes, bytes + size, size) == 0;

    free(bytes);
    return holds;
}

void damage_record_with(const char *text)
{
    file_flip_bit(serving.locations[0], file_find(serving.locations[0], span_of_text(text)));
}
