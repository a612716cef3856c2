/* Making, opening and checking the workload's store. */
#include "workload.h"

#include "base/list.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define FIRST_RECORDS 1700

size_t rig_device_size(const struct rig *rig)
{
    return (size_t)RIG_RECORDS * rig->record_size;
}

static enum status login(struct rig *rig, size_t user)
{
    return lfs_login(rig->lfs, &rig->task, &(struct lfs_caller){.is_operator = true},
                     user == 0 ? NULL : "two", &rig->users[user]);
}

static enum status populate(struct rig *rig)
{
    const struct record_definition keyed = {ORGANIZATION_KEYED, .field_count = 1,
                                            .fields = {{.type = FIELD_INTEGER}}};
    const struct record_definition list = {ORGANIZATION_LIST, DUPLICATES_FIFO, .field_count = 1,
                                           .fields = {{.type = FIELD_INTEGER}}};

    TRY(lfs_start(&rig->task, &rig->options, "one", 0, &rig->lfs));
    TRY(login(rig, 0));
    TRY(lfs_add_user(rig->users[0], "two", &(struct lfs_user_settings){0}));
    TRY(lfs_create(rig->users[0], "/mothers",
                   &(struct lfs_template){FILE_REGULAR, .volume = "system", .records = &keyed},
                   false));
    TRY(lfs_create(rig->users[0], "/daughters",
                   &(struct lfs_template){FILE_REGULAR, .volume = "other", .records = &list},
                   false));
    TRY(lfs_define_group(rig->users[0], "g", "/mothers", "/daughters", 0));
    return lfs_sync(rig->lfs, &rig->task);
}

bool rig_make(struct rig *rig, uint32_t record_size)
{
    *rig = (struct rig){.record_size = record_size};
    rig->options =
        (struct store_options){rig->locations, RIG_VOLUMES, CORE_MIN, .record_size = record_size};
    for (size_t i = 0; i < RIG_VOLUMES; i++) {
        const struct format_options options = {rig->paths[i], .name = i == 0 ? "system" : "other",
                                               .size = (uint64_t)FIRST_RECORDS * record_size,
                                               .record_size = record_size};

        rig->files[i] = memfd_create("volume", MFD_CLOEXEC);
        snprintf(rig->paths[i], sizeof rig->paths[i], "/proc/self/fd/%d", rig->files[i]);
        rig->locations[i] = rig->paths[i];
        if (lfs_format(&rig->task, &options) != STATUS_OK ||
            ftruncate(rig->files[i], (off_t)rig_device_size(rig)) != 0)
            return false;
    }

    const enum status status = populate(rig);

    rig_close(rig);
    return status == STATUS_OK;
}

void rig_free(struct rig *rig)
{
    for (size_t i = 0; i < RIG_VOLUMES; i++)
        close(rig->files[i]);
}

uint8_t *rig_save(struct rig *rig)
{
    const size_t size = rig_device_size(rig);
    uint8_t *saved = malloc(RIG_VOLUMES * size);

    for (size_t i = 0; i < RIG_VOLUMES; i++) {
        if (!saved || pread(rig->files[i], saved + i * size, size, 0) != (ssize_t)size)
            abort();
        while (!bytes_are_zero(saved + i * size + rig->written, size - rig->written))
            rig->written += size / 32;
    }
    return saved;
}

/* The volumes are filled from the front, so the rest is only cut off and put back. */
void rig_load(const struct rig *rig, const uint8_t *saved)
{
    const size_t size = rig_device_size(rig);

    for (size_t i = 0; i < RIG_VOLUMES; i++, saved += size) {
        const size_t used = rig->written;

        if (ftruncate(rig->files[i], (off_t)used) != 0 ||
            ftruncate(rig->files[i], (off_t)size) != 0 ||
            pwrite(rig->files[i], saved, used, 0) != (ssize_t)used)
            abort();
    }
}

enum status rig_open(struct rig *rig)
{
    TRY(lfs_start(&rig->task, &rig->options, "one", 0, &rig->lfs));
    TRY(login(rig, 0));
    return login(rig, 1);
}

void rig_close(struct rig *rig)
{
    lfs_logout(rig->users[0]);
    lfs_logout(rig->users[1]);
    lfs_stop(rig->lfs);
    rig->users[0] = rig->users[1] = NULL;
    rig->lfs = NULL;
    rig->draft = rig->held = 0;
    rig->growths = 0;
}

struct first_fault {
    struct audit audit;
    char *text;
};

static void keep_first(struct audit *audit, const char *subject, const char *fault)
{
    if (audit->faults == 1)
        snprintf(CONTAINER_OF(audit, struct first_fault, audit)->text, TASK_CAUSE_SIZE, "%s: %s",
                 subject ? subject : "", fault);
}

int64_t rig_check(struct rig *rig, struct audit *counts, char text[TASK_CAUSE_SIZE])
{
    struct first_fault first = {{.found = keep_first}, text};
    const enum status status = lfs_check(&rig->task, &rig->options, &first.audit);

    if (counts)
        *counts = first.audit;
    if (status != STATUS_OK)
        snprintf(text, TASK_CAUSE_SIZE, "%s", task_cause(&rig->task, status));
    return status == STATUS_OK ? (int64_t)first.audit.faults : -1;
}
