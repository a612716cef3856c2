/* Ops about the store's volumes: volume_list, volume_attach, volume_detach, volume_grow. */
#include "server/listing.h"
#include "wire/location.h"

void reply_put_volume(struct wire_writer *writer, const struct volume_report *volume)
{
    wire_put_name(writer, "name", volume->name);
    wire_put_flag(writer, "attached", volume->is_attached);
    wire_put_flag(writer, "personal", volume->owner_key != 0);
    if (volume->owner[0] != '\0')
        wire_put_name(writer, "owner", volume->owner);
    if (volume->is_attached)
        wire_put_text(writer, "device", wire_devices[volume->device]);
    wire_put_number(writer, "record_size", volume->record_size);
    wire_put_number(writer, "total", volume->total * volume->record_size);
    wire_put_number(writer, "used", volume->used * volume->record_size);
    wire_put_number(writer, "available", volume->available * volume->record_size);
    wire_put_number(writer, "kept", volume->kept * volume->record_size);
    wire_put_number(writer, "files", volume->files);
}

/* Reports absolute locations, which can be attached again from any working directory. */
static void report_absolute(const struct session *session, struct store_report *report)
{
    char absolute[WIRE_LOCATION_MAX + 1];
    struct task task = {0};

    lfs_report(session->service->lfs, report);
    for (size_t i = 0; i < report->volume_count; i++) {
        struct volume_report *volume = &report->volumes[i];

        if (volume->is_attached &&
            wire_location_absolute(&task, volume->location, absolute) == STATUS_OK)
            memcpy(volume->location, absolute, strlen(absolute) + 1);
    }
}

static enum status op_volume_list(struct request *request)
{
    const bool is_operator = lfs_is_operator(request->session->user);
    struct listing listing = listing_begin(request);
    struct store_report report = {0};
    struct position next;

    TRY(listing_read_position(request, &next));
    report_absolute(request->session, &report);
    for (; next.row < report.volume_count; next.row++) {
        const struct volume_report *volume = &report.volumes[next.row];
        struct wire_writer row = listing_begin_row(&listing);

        reply_put_volume(&row, volume);
        if (is_operator && volume->is_attached)
            wire_put_name(&row, "location", volume->location);
        if (!listing_add_row(&listing, row))
            break;
    }
    listing_reply_at(request, &listing, next);
    return STATUS_OK;
}

static enum status op_volume_attach(struct request *request)
{
    struct session *session = request->session;
    const char *location = request_name(request, "location");
    struct store_report report = {0};

    TRY(wire_location_check(&session->task, location));
    if (wire_location_is_relative(location))
        return REQUEST_REFUSE(request, "\"location\" must not hold a relative path");

    const enum status status = lfs_attach(session->user, location, request_name(request, "owner"));

    if (status != STATUS_OK && status != STATUS_BUSY)
        return status;
    report_absolute(session, &report);
    for (size_t i = 0; i < report.volume_count; i++) {
        const struct volume_report *volume = &report.volumes[i];

        if (strcmp(volume->location, location) != 0)
            continue;
        if (status == STATUS_BUSY)
            return TASK_FAIL(&session->task, STATUS_EXISTS, "%s: is attached already, as volume %s",
                             location, volume->name);
        reply_put_volume(&request->reply, volume);
        break;
    }
    return status;
}

static enum status op_volume_detach(struct request *request)
{
    return lfs_detach(request->session->user, request_name(request, "name"));
}

static enum status op_volume_grow(struct request *request)
{
    return lfs_grow(request->session->user, request_name(request, "name"),
                    request_number(request, "size", 0));
}

const struct member members_volume[] = {
    {"volume", MEMBER_NAME, OPTIONAL, .most = VOLUME_NAME_MAX},
    {0},
};

static const struct member attach_members[] = {
    {"location", MEMBER_NAME, REQUIRED, .most = WIRE_LOCATION_MAX},
    {"owner", MEMBER_NAME, OPTIONAL, .most = USER_NAME_MAX},
    {0},
};

static const struct member name_members[] = {
    {"name", MEMBER_NAME, REQUIRED, .most = VOLUME_NAME_MAX},
    {0},
};

static const struct member grow_members[] = {
    {"size", MEMBER_NUMBER, OPTIONAL, .most = INT64_MAX},
    {0},
};

const struct op ops_volumes[] = {
    {"volume_list", op_volume_list, .members = {members_cursor}},
    {"volume_attach", op_volume_attach, .members = {attach_members}},
    {"volume_detach", op_volume_detach, .members = {name_members}},
    {"volume_grow", op_volume_grow, .members = {name_members, grow_members}},
    {0},
};
