/* The operator's long ops: backup, scrub and trim. */
#include "server/findings.h"
#include "server/interim.h"
#include "wire/location.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

/* ---- Backup ---- */

struct copy {
    struct backup backup;
    struct interim interim;
    struct backup_target targets[STORE_VOLUMES_MAX];
    char volumes[STORE_VOLUMES_MAX][VOLUME_NAME_MAX + 1];
    char locations[STORE_VOLUMES_MAX][WIRE_LOCATION_MAX + VOLUME_NAME_MAX + sizeof "/.img"];
};

/* Makes every check that it can now, before the client has created a file. */
static enum status choose_targets(const struct request *request, struct copy *copy)
{
    struct session *session = request->session;
    const char *directory = request_name(request, "directory");
    struct store_report report = {0};

    if (!lfs_is_operator(session->live))
        return TASK_FAIL(&session->task, STATUS_DENIED, "only the operator makes backups");
    lfs_report(session->service->lfs, &report);
    for (size_t i = 0; i < report.volume_count; i++) {
        const struct volume_report *volume = &report.volumes[i];
        const size_t n = copy->backup.target_count;

        if (!volume->is_attached && !copy->backup.skips_detached)
            return TASK_FAIL(&session->task, STATUS_OFFLINE,
                             "volume %s is not attached, and the backup would lack it",
                             volume->name);
        if (!volume->is_attached)
            continue;
        memcpy(copy->volumes[n], volume->name, sizeof copy->volumes[n]);
        snprintf(copy->locations[n], sizeof copy->locations[n], "%s/%s.img",
                 directory ? directory : ".", volume->name);
        copy->targets[n] = (struct backup_target){copy->volumes[n], copy->locations[n], -1};
        copy->backup.target_count++;
    }
    return STATUS_OK;
}

static void put_volumes(struct wire_writer *writer, const struct copy *copy)
{
    wire_begin_array(writer, "volumes");
    for (size_t i = 0; i < copy->backup.target_count; i++)
        wire_put_name(writer, NULL, copy->volumes[i]);
    wire_end_array(writer);
}

static bool is_image(int descriptor)
{
    struct stat info;

    return descriptor >= 0 && fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode) &&
           (fcntl(descriptor, F_GETFL) & (O_ACCMODE | O_APPEND)) == O_RDWR;
}

static enum status receive_images(struct request *request, struct copy *copy)
{
    struct wire_writer first = request->reply;

    put_volumes(&first, copy);
    request_say_ready(request, first);
    for (size_t i = 0; i < copy->backup.target_count; i++) {
        struct backup_target *target = &copy->targets[i];

        TRY(request_receive_descriptor(request, &target->descriptor));
        if (!is_image(target->descriptor))
            return REQUEST_REFUSE(request,
                                  "after \"ready\", send for volume %s one newline with a regular "
                                  "file, open to read and write, as SCM_RIGHTS",
                                  target->volume);
    }
    return STATUS_OK;
}

static void put_backup(struct wire_writer *writer, const struct backup *backup)
{
    wire_put_number(writer, "copied", backup->copied);
    wire_put_number(writer, "used", backup->used);
    wire_put_flag(writer, "incremental", backup->since != 0);
}

static void tell_of_backup(struct backup *backup)
{
    struct interim *interim = &CONTAINER_OF(backup, struct copy, backup)->interim;

    if (!interim_is_due(interim))
        return;

    struct wire_writer line = interim_begin_line(interim);

    put_backup(&line, backup);
    interim_add_line(interim, line);
}

static enum status make_copy(struct request *request, struct copy *copy)
{
    TRY(receive_images(request, copy));
    TRY(interim_begin(&copy->interim, request));
    return lfs_backup(request->session->user, &copy->backup);
}

static enum status op_backup(struct request *request)
{
    struct copy copy = {
        .backup.advanced = tell_of_backup,
        .backup.skips_detached = request_flag(request, "skip_detached", false),
    };

    copy.backup.targets = copy.targets;
    if (wire_has_line(&request->session->channel))
        return REQUEST_REFUSE(request, "no request may follow backup before its last reply");
    TRY(choose_targets(request, &copy));

    const enum status status = make_copy(request, &copy);

    for (size_t i = 0; i < copy.backup.target_count && copy.targets[i].descriptor >= 0; i++)
        close(copy.targets[i].descriptor);
    interim_end(&copy.interim);
    put_backup(&request->reply, &copy.backup);
    put_volumes(&request->reply, &copy);
    return status;
}

/* ---- Scrub ---- */

struct scrub {
    struct audit audit;
    struct interim interim;
    struct unchecked unchecked;
    uint64_t omitted; /* faults that had no line */
};

static void tell_of_fault(struct audit *audit, const char *subject, const char *fault)
{
    struct scrub *scrub = CONTAINER_OF(audit, struct scrub, audit);
    struct wire_writer line = interim_begin_line(&scrub->interim);

    findings_put_fault(&line, "found", audit, subject, fault);
    scrub->omitted += !interim_add_line(&scrub->interim, line);
}

static void tell_of_scrub(struct audit *audit)
{
    struct interim *interim = &CONTAINER_OF(audit, struct scrub, audit)->interim;

    if (!interim_is_due(interim))
        return;

    struct wire_writer line = interim_begin_line(interim);

    wire_put_number(&line, "records_checked", audit->records);
    wire_put_number(&line, "records_used", audit->records_used);
    interim_add_line(interim, line);
}

static void note_unchecked(struct audit *audit, const char *volume)
{
    findings_note_unchecked(&CONTAINER_OF(audit, struct scrub, audit)->unchecked, audit, volume);
}

static enum status op_scrub(struct request *request)
{
    struct scrub scrub = {
        .audit = {.found = tell_of_fault, .advanced = tell_of_scrub, .missed = note_unchecked}};

    TRY(interim_begin(&scrub.interim, request));

    const enum status status = lfs_scrub(request->session->user, &scrub.audit);

    interim_end(&scrub.interim);
    wire_put_number(&request->reply, "omitted", scrub.omitted);
    findings_put_summary(&request->reply, &scrub.audit, &scrub.unchecked, true);
    return status;
}

/* ---- Trim ---- */

struct trimming {
    struct trim trim;
    struct interim interim;
};

static void put_trim(struct wire_writer *writer, const struct trim *trim)
{
    wire_put_number(writer, "trimmed", trim->discarded);
    wire_put_number(writer, "done", trim->done);
    wire_put_number(writer, "total", trim->total);
}

static void tell_of_trim(struct trim *trim)
{
    struct interim *interim = &CONTAINER_OF(trim, struct trimming, trim)->interim;

    if (!interim_is_due(interim))
        return;

    struct wire_writer line = interim_begin_line(interim);

    put_trim(&line, trim);
    interim_add_line(interim, line);
}

static enum status op_trim(struct request *request)
{
    struct trimming trimming = {.trim.advanced = tell_of_trim};

    TRY(interim_begin(&trimming.interim, request));

    const enum status status = lfs_trim(request->session->user, &trimming.trim);

    interim_end(&trimming.interim);
    put_trim(&request->reply, &trimming.trim);
    return status;
}

static const struct member backup_members[] = {
    {"directory", MEMBER_NAME, OPTIONAL, .most = WIRE_LOCATION_MAX},
    {"skip_detached", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

const struct op ops_maintenance[] = {
    {"backup", op_backup, .members = {backup_members, members_interim}},
    {"scrub", op_scrub, .members = {members_interim}},
    {"trim", op_trim, .members = {members_interim}},
    {0},
};
